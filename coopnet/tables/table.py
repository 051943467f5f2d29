"""The one reader of tables: their headings, and those of their rows that are data."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from coopnet.base.errors import InputError, listed, quoted
from coopnet.tables.cells import Row, Unreadable, fault_of, is_figure, text_of
from coopnet.tables.faults import Faults
from coopnet.tables.files.source import Source
from coopnet.tables.row_kinds import ASIDE, COMMENT_SIGNS, NOTE, RowKinds
from coopnet.tables.table_search import HEAD_ROWS, Header, Kind, find_header
from coopnet.tables.values.numbers import decimal_mark

# A row above the header with this many figures is more than a title and a date.
_MANY_FIGURES = 3


class Record(NamedTuple):
    """A row of data, with a cell and a text under every heading."""

    place: str
    cells: Row
    texts: list[str]


def _joined(texts: list[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, texts)))


class Table:
    """`units` holds what any row of units says of each column, and `above` the cell over it.

    `remarks` are its titles and footnotes.
    """

    def __init__(self, source: Source, kind: Kind, header: Header) -> None:
        self._source, self._kind, self._header, self._grid = source, kind, header, header.grid
        sheet = f"#{self._grid.sheet}" * (len(source.sheets) > 1)
        self.faults = Faults(Path(f"{source.path}{sheet}"))
        self.header_place = self._grid.place(header.row)
        headings, start = header.headings[header.columns], header.columns.start
        self.headings = headings[: max(at for at, text in enumerate(headings) if text) + 1]
        self._known = [at - start for at in header.known_columns]
        self.above = self._texts(header.head[header.row - 1] if header.row else [])
        body = [self._texts(row) for row in header.head[header.row + 1 : header.end][:HEAD_ROWS]]
        self._kinds = RowKinds(kind, self.headings, self._known, body)
        units = list(takewhile(self._kinds.is_of_units, body[:2]))
        self._first_row, self._sample = header.row + 1 + len(units), body[len(units) :]
        # Beside headings that run down the side, units are often in the last column.
        if self._grid.is_transposed and any(map(self._kinds.is_of_units, self._sample[-1:])):
            units.append(body[-1])
            header.end = header.row + len(body)
        self.units = [" ".join(texts) for texts in zip(self._texts([]), *units, strict=False)]
        self.remarks = [_joined(list(map(text_of, row))) for row in header.head[: header.row][-5:]]
        self._left_out: dict[str, list[str]] = defaultdict(list)

    def warn(self, sentence: str) -> None:
        self._source.warnings.append(f"{self.faults.path}: {sentence}")

    def leave_out(self, what: str, place: str, text: str) -> None:
        self._left_out[what].append(f"{place} ({quoted(text)})" if text else place)

    def _texts(self, row: Row) -> list[str]:
        texts = [text_of(cell) for cell in row[self._header.columns]]
        return texts + [""] * (len(self.headings) - len(texts))

    def _check(self, number: int, row: Row, texts: list[str]) -> bool:
        place, faults = self._grid.place(number), len(self.faults.found)
        if number in self._grid.hidden_rows and not self._kind.is_long:
            self.faults.add(
                place,
                f"{quoted(next(filter(None, texts)))} is hidden or filtered out. Show it if it "
                "counts, and otherwise delete it.",
            )
        for at in self._known:
            if at < len(row) and (fault := fault_of(row[at])):
                self.faults.add(f"{place}, {self.headings[at]}", fault)
        extra = next((t for t in texts[len(self.headings) :] if re.match(r"[\d.]", t)), None)
        # In a workbook no delimiter can have shifted a row, and people do sums beside a table.
        if extra and self._source.is_workbook:
            self.leave_out("figures under no heading", place, extra)
        elif extra:
            self.faults.add(
                place,
                f"{quoted(extra)} stands under no heading. If a comma has split a cell in two, put "
                "the cell in quotes or write a decimal point; otherwise give the column a heading.",
            )
        return len(self.faults.found) == faults

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Each row of data, with its place in the grid. They can be read once."""
        header, width, known = self._header, len(self.headings), self._known
        pick = itemgetter(*known, known[0])
        sample = list(filter(any, self._sample))
        gaps = Counter(pick(texts).count("") for texts in sample).most_common(1)
        usual_gaps, heading = gaps[0][0] if gaps else 0, self.headings[known[0]]
        signs = () if all(texts[0][:1] == "#" for texts in sample) else COMMENT_SIGNS
        is_cut, is_long, last = header.columns != slice(0, None), self._kind.is_long, header.row
        found, most, may_fail = 0, self._kind.most_rows, self._source.is_workbook
        for number, whole in islice(enumerate(self._grid.rows()), self._first_row, header.end):
            row = whole[header.columns] if is_cut else whole
            # Millions of rows may pass here, so one that is like the rest is not looked at closely.
            if not (
                is_long
                and (len(row) == width or (len(row) > width and not any(row[width:])))
                and (cells := pick(row)).count("") <= usual_gaps
                and cells[0] not in ("", heading)
                and not (type(row[0]) is str and row[0].startswith(signs))
                and not (may_fail and Unreadable in map(type, cells))
            ):
                if not any(texts := self._texts(whole)):
                    continue
                after_gap = number > max(last + 1, self._first_row)
                if (what := self._kinds.if_not_data(row, texts, after_gap)) is not None:
                    if what != ASIDE:
                        self.leave_out(what, self._grid.place(number), next(filter(None, texts)))
                    if what in (ASIDE, NOTE):
                        self.remarks.append(_joined(texts))
                    continue
                if not self._check(number, row, texts):
                    continue
                row = row + [""] * (width - len(row))
            if (found := found + 1) > most:
                self.limit_rows(found)
            last = number
            yield number, row

    def limit_rows(self, rows: int) -> None:
        if rows > self._kind.most_rows:
            raise InputError(
                f"{self.faults.path}: the table has more than {self._kind.most_rows:,} rows, the "
                "limit. Give only the rows that are needed."
            )

    def records(self) -> list[Record]:
        return [
            Record(self._grid.place(number), row, [text_of(cell) for cell in row])
            for number, row in self.rows()
        ]

    def decimal_mark(self, columns: Iterable[int], rows: Iterable[Row] | None = None) -> str | None:
        """The decimal mark of these columns, in these rows or else in the first ones."""
        body = self._header.head[self._first_row : self._header.end]
        rows = [row[self._header.columns] for row in body] if rows is None else list(rows)
        cells = (row[at] for at in columns for row in rows if at < len(row))
        return decimal_mark((cell for cell in cells if type(cell) is str), self._grid.usual_mark)

    def finish(self) -> None:
        """Once the rows are read: say what was passed over, and raise any faults."""
        self.faults.raise_any()
        grid, header = self._grid, self._header
        if grid.is_transposed:
            self.warn("the headings run down the side, so each column was read as a row.")
        for what, places in self._left_out.items():
            self.warn(f"left out as {what}: {listed(places)}.")
        if not self._source.corner and (
            above := [
                grid.place(at)
                for at, row in enumerate(header.head[: header.row])
                if sum(map(is_figure, row)) >= _MANY_FIGURES and len(set(map(str, row))) > 2
            ]
        ):
            self.warn(f"the figures above the header were not read: {listed(above)}.")
        start = header.columns.start
        if hidden := [self.headings[at] for at in self._known if at + start in grid.hidden_columns]:
            self.warn(f"hidden, but read all the same: {listed(list(map(quoted, hidden)))}.")
        rows = sum(at >= self._first_row for at in grid.hidden_rows) * self._kind.is_long
        if rows:
            self.warn(f"{rows:,} rows are hidden or filtered out, and were read all the same.")
        for doubt in grid.warnings[:3]:
            self.warn(doubt)


def read_table(source: Source, kind: Kind, wanted: str) -> Table:
    """`wanted` says what such a table has, in case the file holds none."""
    if not (header := find_header(source, kind)):
        raise InputError(f"{source.path}: no header row was found. {wanted}")
    return Table(source, kind, header)
