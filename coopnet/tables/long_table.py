"""A table of up to millions of rows, as columns."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np
import pyarrow as pa

from coopnet.tables.arrow_text import as_text
from coopnet.tables.cells import Labelled
from coopnet.tables.files.source import Source
from coopnet.tables.row_kinds import TOTAL
from coopnet.tables.subtotals import find_labels
from coopnet.tables.table import Table
from coopnet.tables.values.numbers import POINT_BY_DEFAULT

_CHUNK_CELLS = 200_000


@dataclass
class LongTable:
    """Columns by name, each row's number in the file, and the file's decimal mark."""

    columns: dict[str, pa.Array]
    rows: np.ndarray
    mark: str | None = POINT_BY_DEFAULT

    def only(self, kept: np.ndarray) -> "LongTable":
        """The rows for which `kept` is true."""
        columns = {name: cells.filter(kept) for name, cells in self.columns.items()}
        return LongTable(columns, self.rows[kept], self.mark)


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """The distinct texts, and each cell's index into them, so that each is parsed only once."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _exact_text(cell: object) -> str:
    """A workbook's cell as text. 1.125 becomes '1.1250', so that it is not taken for 1125."""
    if type(cell) not in (float, Labelled):
        return str(cell)
    text = f"{cell:.15g}"
    return f"{text}0" if text[-4:-3] == "." else text


def _read_parquet_columns(source: Source, table: Table, places: Mapping[str, int]) -> LongTable:
    file = source.parquet()
    table.limit_rows(file.row_count)
    columns = {name: file.column(at) for name, at in places.items()}
    return LongTable(columns, np.arange(file.row_count) + 1)


def _read_text_columns(source: Source, table: Table, places: Mapping[str, int]) -> LongTable:
    width = len(places)
    pick_cells = itemgetter(*places.values())
    rows = table.rows()
    row_numbers = array("q")
    chunks: dict[str, list[pa.Array]] = {name: [as_text(pa.array([]))] for name in places}
    while True:
        # One flat list: the garbage collector would scan a list of rows again and again.
        cells: list = []
        for number, row in islice(rows, _CHUNK_CELLS // width + 1):
            row_numbers.append(number)
            cells += pick_cells(row)
        if not cells:
            break
        texts = list(map(_exact_text, cells)) if source.is_workbook else cells
        for at, name in enumerate(places):
            chunks[name].append(as_text(pa.array(texts[at::width], pa.string())))
    # Popping frees each column's chunks before the next is joined.
    columns = {name: pa.concat_arrays(chunks.pop(name)) for name in places}
    mark = table.decimal_mark(range(len(table.headings)))
    return LongTable(columns, np.array(row_numbers) + 1, mark)


def read_columns(source: Source, table: Table, places: Mapping[str, int]) -> LongTable:
    """Read the columns that `places` gives a name and an index for.

    They hold text, except that the integers and floats of a Parquet file keep their types.
    """
    read = _read_parquet_columns if source.is_parquet else _read_text_columns
    cells = read(source, table, places)
    # A total with no blank cell looks like any other row, and is found faster in whole columns.
    labels = find_labels(cells.columns)
    if not labels:
        return cells
    kept = np.ones(len(cells.rows), dtype=bool)
    for at, label in labels.items():
        table.leave_out(TOTAL, f"row {cells.rows[at]}", label)
        kept[at] = False
    return cells.only(kept)
