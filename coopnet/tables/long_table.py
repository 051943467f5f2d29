"""A table of up to millions of rows, as columns."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.tables.cells import Labelled
from coopnet.tables.files.source import Source
from coopnet.tables.table import Table
from coopnet.tables.values.numbers import POINT_BY_DEFAULT

_CHUNK_CELLS = 200_000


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


def as_text(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(pc.fill_null(cells.cast(pa.string()), ""))


def _exact_text(cell: object) -> str:
    """A workbook's 1.125 must not be taken for a thousand, whatever its cells of text show."""
    if type(cell) not in (float, Labelled):
        return str(cell)
    text = f"{cell:.15g}"
    return f"{text}0" if text[-4:-3] == "." else text


def read_columns(source: Source, table: Table, places: Mapping[str, int]) -> LongTable:
    """The columns at these places, under these names: text, or as a Parquet file has them."""
    if source.is_parquet:
        with source.parquet() as file:
            table.limit_rows(file.metadata.num_rows)
            names = {name: file.schema_arrow.names[at] for name, at in places.items()}
            stored = file.read(list(names.values()))
            columns = {name: stored[own].combine_chunks() for name, own in names.items()}
            return LongTable(columns, np.arange(len(stored)) + 1)
    chunks: dict[str, list[pa.Array]] = {name: [as_text(pa.array([]))] for name in places}
    numbers, body, pick = array("q"), table.rows(), itemgetter(*places.values())
    while True:
        # One flat list: the garbage collector would scan a list of rows again and again.
        cells: list = []
        for number, row in islice(body, _CHUNK_CELLS // len(places) + 1):
            numbers.append(number)
            cells += pick(row)
        if not cells:
            break
        texts = list(map(_exact_text, cells)) if source.is_workbook else cells
        for at, name in enumerate(places):
            chunks[name].append(as_text(pa.array(texts[at :: len(places)], pa.string())))
    columns = {name: pa.concat_arrays(chunks.pop(name)) for name in places}
    mark = table.mark_in(None, range(len(table.headings)))
    return LongTable(columns, np.array(numbers) + 1, mark)
