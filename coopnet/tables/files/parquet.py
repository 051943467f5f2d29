"""The rows and columns of a Parquet file."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from coopnet.base.errors import InputError, quoted
from coopnet.tables.arrow_text import as_text, plain_values
from coopnet.tables.cells import Row, Unreadable

# Arrow also fails with Python's own errors, as on a name that is not UTF-8 or a date out of range.
_FAILURES = (pa.ArrowException, OSError, ValueError, OverflowError, KeyError)
_BATCH_ROWS = 1000


def _checked(cells: pa.Array) -> pa.Array:
    """The column as numbers or as text. One of `_FAILURES` is raised if it is neither."""
    cells = plain_values(cells)
    # Reading does not check that text is UTF-8.
    cells.validate(full=True)
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return cells
    return as_text(cells)


def _fault_in(cells: pa.Array) -> Unreadable:
    """Why `_checked` fails on the column."""
    stored = plain_values(cells).type
    if pa.types.is_nested(stored):
        what = "lists or records"
    elif pa.types.is_temporal(stored):
        what = f"times that cannot be read ({stored})"
    else:
        what = "bytes that are not UTF-8 text"
    return Unreadable(f"it holds {what}. Export it with one text, number or date in each cell.")


def _python_cells(cells: pa.Array) -> Row:
    """The column's cells as a workbook would give them."""
    try:
        checked = _checked(cells)
    except _FAILURES:
        return [_fault_in(cells)] * len(cells)
    values = checked.to_pylist()
    if pa.types.is_decimal(plain_values(cells).type):
        return [float(Decimal(value)) if value else "" for value in values]
    return ["" if value is None else value for value in values]


class Parquet:
    """A Parquet file's content. Any failure to read it is an `InputError`."""

    def __init__(self, path: Path, content: bytes) -> None:
        self._path = path
        with self._refusing_damage():
            self._file = pq.ParquetFile(pa.BufferReader(content))
            self.headings: list[str] = self._file.schema_arrow.names
            self.row_count: int = self._file.metadata.num_rows

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            reason = quoted(" ".join(str(error).split()))
            raise InputError(
                f"{self._path}: this is not a readable Parquet table ({reason}). Export it again, "
                "as Parquet or CSV."
            ) from None

    def rows(self) -> Iterator[Row]:
        """The headings, and then each row."""
        yield list(self.headings)
        with self._refusing_damage():
            for batch in self._file.iter_batches(_BATCH_ROWS):
                columns = [_python_cells(cells) for cells in batch.columns]
                yield from map(list, zip(*columns, strict=True))

    def column(self, at: int) -> pa.Array:
        """The column with this index. Numbers keep their type, and all else is text."""
        heading = self.headings[at]
        with self._refusing_damage():
            # Several columns may have one heading.
            stored = self._file.read([heading])
            namesakes = stored.schema.get_all_field_indices(heading)
            cells = stored.column(namesakes[self.headings[:at].count(heading)]).combine_chunks()
            if len(cells) != self.row_count:
                raise ValueError("rows are missing")
        try:
            return _checked(cells)
        except _FAILURES:
            fault = _fault_in(cells)
            raise InputError(f"{self._path}, column {quoted(heading)}: {fault}") from None
