"""The figures of a table of members or cases, put into units that agree."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, reduce
from itertools import chain, starmap
from typing import NamedTuple

from coopnet.base.errors import listed, quoted
from coopnet.base.periods import DAYS_IN, a_unit
from coopnet.io.field_numbers import SHARES, checked
from coopnet.io.members.agreement import MONEY, RATES, TIMED, Periods, Statement, check_agreement
from coopnet.model.member import WHOLE_RANGES
from coopnet.tables.cells import Labelled
from coopnet.tables.table import Record, Table
from coopnet.tables.totals import Entry, find_totals
from coopnet.tables.values.headings import Meaning, squeezed, unit_in
from coopnet.tables.values.numbers import hundredth, may_be_thousands, parse_figure, split_unit
from coopnet.tables.values.units import Link, Unit, parse_unit, periods_named

_UNIT_COLUMNS = ("per", "period", "timeunit", "unitoftime", "unit", "units", "uom", "currency")
_VALUE_COLUMNS = ("unitvalue", "value", "stockvalue", "inventoryvalue", "itemvalue", "valueperunit")
_IN_A_YEAR: dict[str | None, float] = {period: 365 / days for period, days in DAYS_IN.items()}
_OF_WHAT = (
    "is a percentage, but of what? Add a column unit_value, or name a column in the heading, as "
    "in 'holding_cost (% of own_price per year)'. Or give an amount, as a plain number."
)


class Column(NamedTuple):
    at: int
    field: str
    heading: str
    unit: Unit


def column_at(table: Table, at: int, meaning: Meaning) -> Column:
    """With what a row of units, or a heading over several columns, adds to its own."""
    above = parse_unit(table.above[at])
    if not above.is_understood:
        above = Unit(period=above.period, periods=above.periods, links=above.links)
    unit = meaning.unit.filled_from(parse_unit(table.units[at])).filled_from(above)
    return Column(at, meaning.field, table.headings[at], unit)


def without_totals(
    table: Table,
    records: list[Record],
    columns: Sequence[Column],
    name_at: int | None,
    named_only: bool = False,
) -> list[Record]:
    """`named_only` is for rows that may well be the sum or the mean of others, such as cases."""
    mark = table.decimal_mark([c.at for c in columns], [r.cells for r in records])

    def figures(record: Record, fields: Sequence[str]) -> list[float | None]:
        found: list[float | None] = []
        for cell in (record.cells[column.at] for column in columns if column.field in fields):
            try:
                number = parse_figure(cell, mark)[0]
            except ValueError:
                number = None
            found.append(number if isinstance(number, int | float) else None)
        return found

    entries = [
        Entry(
            None if name_at is None else record.texts[name_at],
            figures(record, (*RATES, *MONEY) if named_only else RATES),
            figures(record, () if named_only else MONEY),
            next(filter(None, figures(record, ["count"])), 1),
        )
        for record in records
    ]
    totals = dict(find_totals(entries, named_only))
    for at, is_sure in totals.items():
        place, name = records[at].place, entries[at].name or ""
        if is_sure:
            table.leave_out("totals or averages of other rows", place, name)
        else:
            table.warn(
                f"{place} ({quoted(name)}) looks like a sum of other rows, but was read as it is. "
                "If it is their total, remove it."
            )
    return [record for at, record in enumerate(records) if not totals.get(at)]


@lru_cache(maxsize=1024)
def _statements(column: Column, of_cell: Unit, *of_row: str) -> tuple[Statement, ...]:
    """The cell's whole unit; then its column's and its row's, which it must not contradict."""
    shared = [column.unit, *map(parse_unit, of_row)]
    if column.field not in MONEY:
        shared[1:] = [replace(unit, money=None) for unit in shared[1:]]
    whole = reduce(Unit.filled_from, shared, of_cell)
    if whole.percent and not (of_cell.period or column.unit.period):  # a row's is for its rates
        whole = replace(whole, period="year", periods=1)
    units = whole, *(unit.filled_from(whole) for unit in shared)
    return tuple(Statement(column.field, column.heading, unit) for unit in units)


class Figures:
    """`used` holds the places of the other columns that gave a unit, or a value for a percentage.

    `field_of` reads headings. With `by_calendar`, the period must be one that a log can have.
    """

    def __init__(
        self,
        table: Table,
        records: Sequence[Record],
        columns: Sequence[Column],
        field_of: Callable[[str], str | None],
        per: str | None,
        by_calendar: bool = False,
    ) -> None:
        self._table, self._field_of = table, field_of
        self._base_column = cache(self._find_base_column)  # every row asks
        self._unit_columns = [
            at
            for at, heading in enumerate(table.headings)
            if squeezed(heading) in _UNIT_COLUMNS
            and all(parse_unit(r.texts[at]).is_stated for r in records if r.texts[at])
        ]
        self.used = set(self._unit_columns)
        said = self._said(columns, records)
        shares = {whole.unit.of for whole, *_ in said if whole.unit.percent}
        bases = [*self._value_columns(shares, {column.at for column in columns})]
        self.mark = table.decimal_mark(
            [c.at for c in (*columns, *bases)], [r.cells for r in records]
        )
        check_agreement(table, list(chain(*said, *self._said(bases, records))))
        self._periods = Periods(table, [whole for whole, *_ in said], per, by_calendar)
        self.per = self._periods.per
        self._converted: dict[Column, list[str]] = defaultdict(list)
        self._bases: dict[Column, dict[str, None]] = defaultdict(dict)
        self._doubtful: list[str] = []

    def _units(self, column: Column, record: Record) -> tuple[Statement, ...]:
        of_row = (record.texts[at] for at in self._unit_columns)
        if not isinstance(cell := record.cells[column.at], Labelled):
            return _statements(column, split_unit(cell)[1], *of_row)
        unit = parse_unit(cell.label)
        # A currency format is often laid over a whole block, whatever its headings say.
        if column.field not in MONEY or column.unit.money:
            unit = replace(unit, money=None)
        return _statements(column, unit, *of_row)

    def _said(
        self, columns: Sequence[Column], records: Sequence[Record]
    ) -> list[tuple[Statement, ...]]:
        cells = ((c, record) for c in columns for record in records if record.texts[c.at])
        return list(dict.fromkeys(starmap(self._units, cells)))

    def _value_columns(self, wanted: set[str | None], known: set[int]) -> Iterator[Column]:
        """The columns that percentages are of. Like prices, they are money for one unit."""
        places = {self._base_column(name or _VALUE_COLUMNS[0]) for name in wanted}
        for at in sorted(at for at in places if at is not None and at not in known):
            unit = unit_in(self._table.headings[at])
            yield column_at(self._table, at, Meaning("own_price", unit, is_guess=False))

    def _find_base_column(self, wanted: str) -> int | None:
        """By its heading, as another word for a unit's value, or as the same field."""
        for matches in (
            lambda heading: squeezed(heading) == squeezed(wanted),
            lambda heading: {squeezed(heading), squeezed(wanted)} <= {*_VALUE_COLUMNS},
            lambda heading: self._field_of(heading) == (self._field_of(wanted) or ""),
        ):
            for at, heading in enumerate(self._table.headings):
                if matches(heading) and self._field_of(heading) != "holding_cost":
                    return at
        return None

    def _base(self, column: Column, unit: Unit, record: Record) -> float:
        """What a holding cost is a percentage of."""
        cell: object
        cell = name = wanted = unit.of or _VALUE_COLUMNS[0]
        if (at := self._base_column(wanted)) is not None:
            self.used.add(at)
            cell, name = record.cells[at], quoted(self._table.headings[at])
        elif not any(map(str.isdigit, wanted)):
            raise ValueError(f"{quoted(record.texts[column.at])} {_OF_WHAT}")
        self._bases[column][f"as a percentage of {name} for {a_unit(unit.period)}"] = None
        try:
            return checked("own_price", parse_figure(cell, self.mark)[0], cell)
        except ValueError as error:
            raise ValueError(f"it is a percentage of {name}, where {error}") from None

    def _converted_from(self, column: Column, record: Record, number: float, own: Unit) -> float:
        unit = self._units(column, record)[0].unit
        if unit.percent:
            # Nobody holds stock for under 1% a year, so that may be a share of 1.
            if not own.percent and number * _IN_A_YEAR.get(unit.period, math.inf) < 1:
                raise ValueError(
                    f"{quoted(record.texts[column.at])} could be {number:g}% or {100 * number:g}%. "
                    "Write it with its sign."
                )
            number *= self._base(column, unit, record) / 100
        length, links = self._periods.length_of(unit)
        if length == 1 and not unit.percent:
            return number
        self._bases[column] |= dict.fromkeys(map(_in_words, links))
        # Division leaves noise in the last digit, which would set equal members apart.
        number = float(f"{number / length:.14g}")
        self._converted[column].append(f"{record.texts[column.at]} is {number:.6g}")
        return number

    def value(self, column: Column, record: Record) -> float:
        """Raises ValueError with the cell and the mend."""
        cell = record.cells[column.at]
        number, own = parse_figure(cell, self.mark, column.field in WHOLE_RANGES)
        if may_be_thousands(cell, self.mark):
            self._doubtful.append(record.texts[column.at])
        if isinstance(number, int | float) and not isinstance(number, bool) and number > 0:
            if column.field in TIMED:
                number = self._converted_from(column, record, number, own)
            elif column.field in SHARES and (own.percent or (column.unit.percent and number > 1)):
                number = hundredth(number)
        return checked(column.field, number, cell)

    @property
    def converted(self) -> set[str]:
        return {column.field for column in self._converted}

    def report(self) -> None:
        for column, changes in self._converted.items():
            basis = f" ({', '.join(self._bases[column])})" if self._bases[column] else ""
            self._table.warn(
                f"{quoted(column.heading)} was converted to {column.field} for {a_unit(self.per)}"
                f"{basis}: {listed(list(dict.fromkeys(changes)))}."
            )
        if self._doubtful:
            first = self._doubtful[0]
            self._table.warn(
                f"a point was read as the decimal mark. If {quoted(first)} means "
                f"{first.replace('.', '')}, write it so."
            )
        for remark in self._table.remarks:
            if periods_named(remark) - {self.per} and not self._converted:
                self._table.warn(
                    f"the note {quoted(remark)} names a period, and nothing was converted. If "
                    "columns differ in period, say so in the headings, as in '(per year)'."
                )


def _in_words(link: Link) -> str:
    number, short, long = link
    return f"at {number:g} {short}{'s' * (number != 1)} {a_unit(long)}"
