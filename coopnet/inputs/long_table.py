"""A CSV, xlsx or Parquet table of up to millions of rows, as columns of text."""

import io
import itertools
import warnings as python_warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.inputs import sheet
from coopnet.inputs.numbers import POINT_BY_DEFAULT, decimal_mark
from coopnet.inputs.text import decode, read_bytes
from coopnet.model.errors import InputError

MAX_BYTES = 300_000_000
MAX_ROWS = 3_000_000
_MAX_UNZIPPED = 1_000_000_000
_CHUNK_ROWS = 50_000

# From a header, and its row's number, to the place of each column that is wanted.
Choose = Callable[[list[str], int], dict[str, int]]


@dataclass
class LongTable:
    """`rows` holds each row's number in the file. `mark` is the file's decimal mark."""

    columns: dict[str, pa.Array]
    rows: np.ndarray
    mark: str | None = POINT_BY_DEFAULT

    def only(self, kept: np.ndarray) -> "LongTable":
        columns = {name: cells.filter(kept) for name, cells in self.columns.items()}
        return LongTable(columns, self.rows[kept], self.mark)


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts, and the place among them of each cell's."""
    coded = cells.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def _as_text(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    text = pc.utf8_trim_whitespace(pc.fill_null(cells.cast(pa.string()), ""))
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _refuse_if_too_long(path: Path, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{path}: the table has more than {MAX_ROWS:,} rows, the limit. Export one product, "
            "or a shorter period."
        )


def _parquet(path: Path, content: bytes, choose: Choose) -> LongTable:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        _refuse_if_too_long(path, rows := file.metadata.num_rows)
        header = file.schema_arrow.names
        names = {field: header[at] for field, at in choose(header, 0).items()}
        table = file.read(list(names.values()))
        return LongTable({f: _as_text(table[n]) for f, n in names.items()}, np.arange(rows) + 1)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: this is not a readable Parquet table ({error}).") from None


def _workbook(
    path: Path, content: bytes, known: sheet.Known, choose: Choose, warnings: list[str]
) -> LongTable | None:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(sheet.WORKBOOK):
            sheet.refuse_if_unpacks_past(path, content, _MAX_UNZIPPED)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        bodies = [s.iter_rows() for s in map(book.get_sheet_by_name, visible) if s.start]
    except (CalamineError, BadZipFile):
        raise InputError(
            f"{path}: this is not a readable workbook. Save it again as xlsx or CSV."
        ) from None
    heads: list = [list(itertools.islice(body, sheet.HEADER_WITHIN)) for body in bodies]
    if not (found := sheet.find_header(path, heads, known, warnings)):
        return None
    reading, at, head = found
    places = choose([sheet.text_of(cell) for cell in head[at]], at + 1)
    body: Iterator[list] = itertools.chain(head[at + 1 :], bodies[reading])
    rows = 0
    chunks: dict[str, list[pa.Array]] = {field: [] for field in places}
    while chunk := list(itertools.islice(body, _CHUNK_ROWS)):
        _refuse_if_too_long(path, rows := rows + len(chunk))
        for field, place in places.items():
            cells = (row[place] for row in chunk)
            texts = [f"{c:.15g}" if isinstance(c, float) else str(c) for c in cells]
            chunks[field].append(pa.array(texts))
    columns = {f: _as_text(pa.chunked_array(parts, pa.string())) for f, parts in chunks.items()}
    return LongTable(columns, np.arange(rows) + at + 2)


def _delimited(
    path: Path, text: str, known: sheet.Known, choose: Choose, warnings: list[str]
) -> LongTable | None:
    import pandas as pd

    _refuse_if_too_long(path, (lines := text.count("\n") + 1) - sheet.HEADER_WITHIN)
    start = "\n".join(text[: sheet.MAX_BYTES].split("\n", 1000)[:1000])
    if not (found := sheet.find_header(path, sheet.text_readings(path, start), known, None)):
        return None
    reading, at, head = found
    header, delimiter = [sheet.text_of(cell) for cell in head[at]], sheet.DELIMITERS[reading]
    places = choose(header, at + 1)
    # One column more than the header has shows the rows that a stray delimiter has shifted.
    beyond = max(place for place, heading in enumerate(header) if heading) + 1
    numbered = delimiter.join(map(str, range(beyond + 1)))
    try:
        with python_warnings.catch_warnings(action="ignore"):
            frame = pd.read_csv(
                io.BytesIO(f"{numbered}\n{text}".encode()),
                sep=delimiter,
                usecols=[*places.values(), beyond],
                dtype=str,
                na_filter=False,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except ValueError as error:
        raise InputError(f"{path}: {error}. Look for a quote that is not closed.") from None
    if joined := lines - len(frame):
        warnings.append(
            f"{path}: {joined:,} lines continue a quoted cell. If they are orders, close the quote."
        )
    cells = {place: _as_text(pa.array(frame[place]))[at + 1 :] for place in frame.columns}
    rows = np.arange(len(frame) - at - 1) + at + 2
    extra = cells[str(beyond)]
    if (first := pc.index(pc.match_substring_regex(extra, r"^[\d.]"), True).as_py()) >= 0:
        raise InputError(
            f"{path}, row {rows[first]}: {extra[first].as_py()!r} stands under no heading. Put "
            f"quotes around any cell that holds {delimiter!r}, or give the column a heading."
        )
    sample = (sheet.text_of(cell) for row in head[at + 1 :] for cell in row)
    mark = decimal_mark(sample, sheet.usual_mark(delimiter))
    return LongTable({field: cells[str(place)] for field, place in places.items()}, rows, mark)


def read_long_table(
    path: Path, known: sheet.Known, choose: Choose, encoding: str | None, warnings: list[str]
) -> LongTable | None:
    """The chosen columns, without blank rows. None if no row has two `known` headings."""
    content = read_bytes(path, MAX_BYTES)
    table: LongTable | None
    if content.startswith(b"PAR1"):
        table = _parquet(path, content, choose)
    elif content.startswith((sheet.WORKBOOK, sheet.OLD_WORKBOOK)):
        table = _workbook(path, content, known, choose, warnings)
    else:
        text = decode(path, content, encoding, warnings).rstrip()
        del content
        table = _delimited(path, text, known, choose, warnings)
    if not table:
        return None
    lengths = sum(pc.binary_length(cells).to_numpy() for cells in table.columns.values())
    return table.only(np.asarray(lengths) > 0)
