"""The one reader of tables: their headings, and those of their rows that are data."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, takewhile
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from coopnet.base.errors import InputError, listed, quoted
from coopnet.tables.cells import SERIAL_ZERO, Row, Unreadable, fault_of, is_figure, text_of
from coopnet.tables.faults import Faults
from coopnet.tables.files.source import Source
from coopnet.tables.row_kinds import ASIDE, COMMENT_SIGNS, NOTE, RowKinds, first_text
from coopnet.tables.table_search import HEAD_ROWS, Header, Kind, find_header
from coopnet.tables.values.numbers import decimal_mark

# A row above the header with this many figures is more than a title and a date.
_MANY_FIGURES = 3
# Other numbers in a column of dates are fractions of a day, or digits as in 20240331.
_DAY_NUMBERS = range(20_000, 70_000)


class Record(NamedTuple):
    """A row of data, with a cell and a text under every heading."""

    place: str
    cells: Row
    texts: list[str]


def _joined(texts: list[str]) -> str:
    """A row as one sentence. A merged cell's text, which each of its cells holds, comes once."""
    return " ".join(dict.fromkeys(filter(None, texts)))


class Table:
    """A table that was found in a file. Read its `rows` or `records`, then call `finish`.

    For each of its `headings`, `units` holds what any row of units says, and `above` the text over
    the heading. `remarks` are its titles and footnotes.
    """

    def __init__(self, source: Source, kind: Kind, header: Header) -> None:
        self._source = source
        self._kind = kind
        self._header = header
        self._grid = header.grid
        self._left_out: dict[str, list[str]] = defaultdict(list)
        sheet = f"#{self._grid.sheet}" if len(source.sheets) > 1 else ""
        self.faults = Faults(Path(f"{source.path}{sheet}"))
        self.header_place = self._grid.place(header.row)

        self.headings = header.headings[header.columns]
        while not self.headings[-1]:
            self.headings.pop()
        self._known = [at - header.columns.start for at in header.known_columns]
        rows_above = header.head[: header.row]
        self.above = self._texts(rows_above[-1] if rows_above else [])
        self.remarks = [_joined([text_of(cell) for cell in row]) for row in rows_above[-5:]]

        body = [self._texts(row) for row in header.head[header.row + 1 : header.end][:HEAD_ROWS]]
        self._kinds = RowKinds(kind, self.headings, self._known, body)
        unit_rows = list(takewhile(self._kinds.is_of_units, body[:2]))
        self._first_row = header.row + 1 + len(unit_rows)
        self.sample = body[len(unit_rows) :]
        # Beside headings that run down the side, units are often in the last column.
        if self._grid.is_transposed and self.sample and self._kinds.is_of_units(body[-1]):
            unit_rows.append(body[-1])
            header.end = header.row + len(body)
        blank_row = self._texts([])
        self.units = [" ".join(texts) for texts in zip(blank_row, *unit_rows, strict=False)]

    def columns_by_field(self, field_of: Callable[[str], str | None]) -> dict[str, int]:
        """The column of each field that a heading gives. A second for one field is a fault."""
        columns: dict[str, int] = {}
        for at, heading in enumerate(self.headings):
            field = field_of(heading)
            if field in columns:
                self.faults.add(self.header_place, f"two columns give {field!r}. Keep one.")
            elif field:
                columns[field] = at
        return columns

    def warn(self, sentence: str) -> None:
        self._source.warnings.append(f"{self.faults.path}: {sentence}")

    def leave_out(self, what: str, place: str, text: str) -> None:
        """Note that a row was left out as `what`. `finish` gives one warning for each `what`."""
        self._left_out[what].append(f"{place} ({quoted(text)})" if text else place)

    def _texts(self, row: Row) -> list[str]:
        """The texts of a grid's row that lie in the table, at least one for each heading."""
        texts = [text_of(cell) for cell in row[self._header.columns]]
        return texts + [""] * (len(self.headings) - len(texts))

    def _check(self, number: int, row: Row, texts: list[str]) -> bool:
        """Add the faults of a row of data, and return whether it has none."""
        place = self._grid.place(number)
        faults_before = len(self.faults.found)
        if number in self._grid.hidden_rows and not self._kind.is_long:
            self.faults.add(
                place,
                f"{quoted(first_text(texts))} is hidden or filtered out. Show it if it "
                "counts, and otherwise delete it.",
            )
        for at in self._known:
            fault = fault_of(row[at]) if at < len(row) else None
            if fault:
                self.faults.add(f"{place}, {self.headings[at]}", fault)
        strays = [text for text in texts[len(self.headings) :] if re.match(r"[\d.]", text)]
        # In a workbook no delimiter can have shifted a row, and people do sums beside a table.
        if strays and self._source.is_workbook:
            self.leave_out("figures under no heading", place, strays[0])
        elif strays:
            self.faults.add(
                place,
                f"{quoted(strays[0])} stands under no heading. If a comma has split a cell in two, "
                "put the cell in quotes or write a decimal point; otherwise give the column a "
                "heading.",
            )
        return len(self.faults.found) == faults_before

    def _is_sound_data(
        self, number: int, row: Row, texts: list[str], after_gap: bool, last_full: Row
    ) -> bool:
        """Whether a row that is not empty is data without faults. If not, record why."""
        what = self._kinds.if_not_data(row, texts, after_gap, last_full)
        if what is None:
            return self._check(number, row, texts)
        if what != ASIDE:
            self.leave_out(what, self._grid.place(number), first_text(texts))
        if what in (ASIDE, NOTE):
            self.remarks.append(_joined(texts))
        return False

    def _with_usual_day_numbers(self, row: Row) -> Row:
        """The row, with any bare day numbers counted from the usual day and not the workbook's."""
        row = list(row)
        for at in self._kinds.date_columns:
            if isinstance(row[at], int | float) and int(row[at]) in _DAY_NUMBERS:
                row[at] += (self._grid.day_zero - SERIAL_ZERO).days
        return row

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield each row of data, after its index in the grid. They can be read once."""
        header = self._header
        width = len(self.headings)
        is_long = self._kind.is_long
        most_rows = self._kind.most_rows
        is_workbook = self._source.is_workbook
        is_cut = header.columns != slice(0, None)
        first_heading = self.headings[self._known[0]]
        # With a single index, itemgetter would return a cell and not a tuple.
        known_cells = itemgetter(*self._known, self._known[0])
        kinds = self._kinds
        usual_blanks = kinds.usual_blanks
        has_other_zero = self._grid.day_zero != SERIAL_ZERO
        all_start_with_hash = all(texts[0].startswith("#") for texts in self.sample if any(texts))
        comment_signs = () if all_start_with_hash and not kinds.date_columns else COMMENT_SIGNS

        count = 0
        previous = header.row
        last_full: Row = []
        for number, whole_row in islice(enumerate(self._grid.rows()), self._first_row, header.end):
            row = whole_row[header.columns] if is_cut else whole_row
            # Millions of rows may pass here. One that is like the rest is not looked at closely,
            # and the test for that is inline to save a call.
            is_ordinary = False
            if is_long and (len(row) == width or (len(row) > width and not any(row[width:]))):
                cells = known_cells(row)
                if is_workbook and Unreadable in map(type, cells):
                    is_ordinary = False
                elif cells.count("") > usual_blanks or cells[0] == "":
                    is_ordinary = kinds.is_plain_continuation(row)
                elif cells[0] != first_heading:
                    has_sign = type(row[0]) is str and row[0].startswith(comment_signs)
                    is_ordinary = not has_sign or kinds.is_plain_order(row)
                    last_full = row
            if not is_ordinary:
                texts = self._texts(whole_row)
                if not any(texts):
                    continue
                after_gap = number > max(previous + 1, self._first_row)
                if not self._is_sound_data(number, row, texts, after_gap, last_full):
                    continue
                row = row + [""] * (width - len(row))
            if has_other_zero:
                row = self._with_usual_day_numbers(row)
            count += 1
            if count > most_rows:
                self.limit_rows(count)
            previous = number
            yield number, row

    def limit_rows(self, rows: int) -> None:
        """Refuse the table if so many rows are more than its kind may have."""
        if rows > self._kind.most_rows:
            raise InputError(
                f"{self.faults.path}: the table has more than {self._kind.most_rows:,} rows, the "
                "limit. Give only the rows that are needed."
            )

    def records(self) -> list[Record]:
        """All the rows of data, for a table that is not long."""
        return [
            Record(self._grid.place(number), row, [text_of(cell) for cell in row])
            for number, row in self.rows()
        ]

    def decimal_mark(self, columns: Iterable[int], rows: Sequence[Row] | None = None) -> str | None:
        """The decimal mark of these columns, in these rows or else in the first ones."""
        if rows is None:
            body = self._header.head[self._first_row : self._header.end]
            rows = [row[self._header.columns] for row in body]
        texts: list[str] = []
        for at in columns:
            texts += [row[at] for row in rows if at < len(row) and type(row[at]) is str]
        return decimal_mark(texts, self._grid.usual_mark)

    def _warn_of_figures_above(self) -> None:
        places = []
        for at, row in enumerate(self._header.head[: self._header.row]):
            # A title that is merged across the table has the same text in every cell.
            is_varied = len(set(map(str, row))) > 2
            if is_varied and sum(map(is_figure, row)) >= _MANY_FIGURES:
                places.append(self._grid.place(at))
        if places:
            self.warn(f"the figures above the header were not read: {listed(places)}.")

    def _warn_of_hidden_cells(self) -> None:
        start = self._header.columns.start
        columns = [at for at in self._known if start + at in self._grid.hidden_columns]
        if columns:
            headings = [quoted(self.headings[at]) for at in columns]
            self.warn(f"hidden, but read all the same: {listed(headings)}.")
        # In a short table, a hidden row is a fault.
        if self._kind.is_long:
            rows = sum(at >= self._first_row for at in self._grid.hidden_rows)
            if rows:
                self.warn(f"{rows:,} rows are hidden or filtered out, and were read all the same.")

    def finish(self) -> None:
        """Once the rows are read, raise any faults, or else warn of what was passed over."""
        self.faults.raise_any()
        if self._grid.is_transposed:
            self.warn("the headings run down the side, so each column was read as a row.")
        for what, places in self._left_out.items():
            self.warn(f"left out as {what}: {listed(places)}.")
        if not self._source.corner:
            self._warn_of_figures_above()
        self._warn_of_hidden_cells()
        for warning in self._grid.warnings[:3]:
            self.warn(warning)


def read_table(source: Source, kind: Kind, wanted: str) -> Table:
    """Find the table of this kind in the file. If there is none, `wanted` says what it needs."""
    header = find_header(source, kind)
    if header is None:
        raise InputError(f"{source.path}: no header row was found. {wanted}")
    return Table(source, kind, header)
