"""The figures of a table of members, buyers or cases, put into units that agree."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

from coopnet.base.errors import listed, quoted
from coopnet.base.periods import DAYS_IN, a_unit
from coopnet.io.field_numbers import SHARES, checked
from coopnet.io.figures.agreement import (
    DURATIONS,
    MONEY,
    RATES,
    TIMED,
    Periods,
    Statement,
    check_agreement,
    periods_named,
)
from coopnet.io.figures.durations import in_own_period, with_unit_in_full
from coopnet.model.member import WHOLE_RANGES
from coopnet.tables.cells import Labelled
from coopnet.tables.table import Record, Table
from coopnet.tables.totals import Entry, find_totals
from coopnet.tables.values.headings import Meaning, squeezed, unit_in
from coopnet.tables.values.numbers import hundredth, may_be_thousands, parse_figure, split_unit
from coopnet.tables.values.units import Link, Unit, parse_unit

_UNIT_COLUMNS = ("per", "period", "timeunit", "unitoftime", "unit", "units", "uom", "currency")
_VALUE_COLUMNS = ("unitvalue", "value", "stockvalue", "inventoryvalue", "itemvalue", "valueperunit")
_COLLECTIVE = re.compile(r"\b(all|overall|combined|together|network|group)\b", re.IGNORECASE)
_WORKING_TIME = re.compile("work|business|weekday|arbeits", re.IGNORECASE)
_IN_A_YEAR: dict[str | None, float] = {
    period: DAYS_IN["year"] / days for period, days in DAYS_IN.items()
}
_OF_WHAT = (
    "is a percentage, but of what? Add a column unit_value, or name a column in the heading, as "
    "in 'holding_cost (% of own_price per year)'. Or give an amount, as a plain number."
)


class Column(NamedTuple):
    """A column that gives a field: its index in the table, its heading and its unit."""

    at: int
    field: str
    heading: str
    unit: Unit


class _CellUnits(NamedTuple):
    """A cell's `whole` unit, and those that are `shared` by its column and its row.

    The cell must not contradict the shared ones.
    """

    whole: Statement
    shared: tuple[Statement, ...]


def column_at(table: Table, at: int, meaning: Meaning) -> Column:
    """The column at this index.

    Its unit is its heading's, filled in from a row of units or a heading over several columns.
    """
    above = parse_unit(table.above[at])
    if meaning.field in DURATIONS and not above.is_duration:  # such a period is that of the rates
        above = Unit()
    elif not above.is_understood:
        above = Unit(period=above.period, periods=above.periods, links=above.links)
    unit = meaning.unit.filled_from(parse_unit(table.units[at])).filled_from(above)
    return Column(at, meaning.field, table.headings[at], unit)


def _cell(column: Column, record: Record) -> object:
    cell = record.cells[column.at]
    return with_unit_in_full(cell) if column.field in DURATIONS else cell


def _number_or_none(cell: object, mark: str | None) -> float | None:
    try:
        number, _ = parse_figure(cell, mark)
    except ValueError:
        return None
    return number if isinstance(number, int | float) else None


def without_totals(
    table: Table,
    records: list[Record],
    columns: Sequence[Column],
    name_at: int | None,
    named_only: bool = False,
    may_be_total: Callable[[Record], bool] = lambda record: True,
) -> list[Record]:
    """The records, without those that are totals or averages of the others.

    With `named_only`, a total must be called one. That is for rows that may well be the sum or the
    mean of others, such as cases. A row that adds up, but not `may_be_total`, only gets a warning.
    """
    mark = table.decimal_mark([column.at for column in columns], [r.cells for r in records])
    amount_fields = (*RATES, *MONEY) if named_only else RATES
    level_fields = () if named_only else MONEY

    def numbers(record: Record, fields: Sequence[str]) -> list[float | None]:
        cells = [record.cells[column.at] for column in columns if column.field in fields]
        return [_number_or_none(cell, mark) for cell in cells]

    entries = []
    for record in records:
        counts = [count for count in numbers(record, ["count"]) if count]
        name = None if name_at is None else record.texts[name_at]
        entry = Entry(
            name=name,
            amounts=numbers(record, amount_fields),
            levels=numbers(record, level_fields),
            copies=counts[0] if counts else 1,
            is_collective=bool(name and _COLLECTIVE.search(name)),
        )
        entries.append(entry)

    totals = set()
    for at, is_sure in find_totals(entries, named_only):
        place = records[at].place
        name = entries[at].name or ""
        if is_sure and may_be_total(records[at]):
            totals.add(at)
            table.leave_out("totals or averages of other rows", place, name)
        else:
            table.warn(
                f"{place} ({quoted(name)}) looks like a sum of other rows, but was read as it is. "
                "If it is their total, remove it."
            )
    return [record for at, record in enumerate(records) if at not in totals]


@lru_cache(maxsize=1024)
def _combine_units(column: Column, cell_unit: Unit, row_texts: tuple[str, ...]) -> _CellUnits:
    """Combine a cell's own unit with its column's, and with those that its row gives."""
    # A row's unit is that of its amounts, and not of a length of time.
    row_units = [parse_unit(text) for text in row_texts if column.field not in DURATIONS]
    if column.field not in MONEY:
        row_units = [replace(unit, money=None) for unit in row_units]
    shared_units = [column.unit, *row_units]
    whole = cell_unit
    for unit in shared_units:
        whole = whole.filled_from(unit)
    # A percentage is for a year unless it says otherwise. A row's period is for its rates.
    if whole.percent and not (cell_unit.period or column.unit.period):
        whole = replace(whole, period="year", periods=1)
    shared = [Statement(column.field, column.heading, u.filled_from(whole)) for u in shared_units]
    return _CellUnits(Statement(column.field, column.heading, whole), tuple(shared))


def _unit_columns(table: Table, records: Sequence[Record], taken: set[int]) -> list[int]:
    """The indices of the columns that give each row a unit, such as one headed 'per'."""
    columns = []
    for at, heading in enumerate(table.headings):
        if squeezed(heading) in _UNIT_COLUMNS and at not in taken:
            texts = [record.texts[at] for record in records if record.texts[at]]
            if all(parse_unit(text).is_stated for text in texts):
                columns.append(at)
    return columns


class Figures:
    """Reads the numbers in a table's columns, and converts them to one period, `per`.

    Call `value` for each cell, and then `report`. `used` holds the indices of the other columns
    that gave a unit, or the base of a percentage.

    `field_of` reads headings. With `by_calendar`, the period must be one that a log can have.
    `units` are those of the columns, which must agree with another table's, given as `beside`.
    """

    def __init__(
        self,
        table: Table,
        records: Sequence[Record],
        columns: Sequence[Column],
        field_of: Callable[[str], str | None],
        per: str | None,
        by_calendar: bool = False,
        beside: Sequence[Statement] = (),
    ) -> None:
        self._table = table
        self._field_of = field_of
        self._base_column = cache(self._find_base_column)  # every row asks
        self._unit_columns = _unit_columns(table, records, {column.at for column in columns})
        self.used = set(self._unit_columns)

        units = self._distinct_units(columns, records)
        base_columns = self._base_columns(units, columns)
        number_columns = [column.at for column in (*columns, *base_columns)]
        self.mark = table.decimal_mark(number_columns, [record.cells for record in records])
        statements: list[Statement] = []
        for cell_units in units + self._distinct_units(base_columns, records):
            statements += [cell_units.whole, *cell_units.shared]
        check_agreement(table, statements, beside)
        self.units = [cell_units.whole for cell_units in units]
        self._periods = Periods(table, self.units, per, by_calendar)
        self.per = self._periods.per

        # For `report`: what each column's cells became, and on what grounds.
        self._conversions: dict[Column, list[str]] = defaultdict(list)
        self._grounds: dict[Column, list[str]] = defaultdict(list)
        self._maybe_thousands: list[str] = []

    def unit_of(self, column: Column, record: Record) -> Unit:
        """A cell's unit, from all that the cell, its column and its row say."""
        return self._units(column, record).whole.unit

    def _units(self, column: Column, record: Record) -> _CellUnits:
        cell = _cell(column, record)
        if isinstance(cell, Labelled):
            unit = parse_unit(cell.label)
            # A currency format is often laid over a whole block, whatever its headings say.
            if column.field not in MONEY or column.unit.money:
                unit = replace(unit, money=None)
        else:
            _, unit = split_unit(cell)
        row_texts = tuple(record.texts[at] for at in self._unit_columns)
        return _combine_units(column, unit, row_texts)

    def _distinct_units(
        self, columns: Sequence[Column], records: Sequence[Record]
    ) -> list[_CellUnits]:
        units = []
        for column in columns:
            units += [self._units(column, record) for record in records if record.texts[column.at]]
        return list(dict.fromkeys(units))

    def _base_columns(self, units: list[_CellUnits], known: Sequence[Column]) -> list[Column]:
        """The columns that percentages are of, besides the `known` ones."""
        places = set()
        for cell_units in units:
            unit = cell_units.whole.unit
            if unit.percent:
                places.add(self._base_column(unit.of or _VALUE_COLUMNS[0]))
        places -= {column.at for column in known}
        columns = []
        for at, heading in enumerate(self._table.headings):
            if at in places:
                # They are checked as prices are, being money for one unit too.
                meaning = Meaning("own_price", unit_in(heading), is_guess=False)
                columns.append(column_at(self._table, at, meaning))
        return columns

    def _find_base_column(self, wanted: str) -> int | None:
        """The index of the column that a percentage 'of `wanted`' refers to, if there is one.

        It has that heading, or else another word for a unit's value, or else the same field.
        """
        candidates = {
            at: heading
            for at, heading in enumerate(self._table.headings)
            if self._field_of(heading) != "holding_cost"
        }
        for at, heading in candidates.items():
            if squeezed(heading) == squeezed(wanted):
                return at
        if squeezed(wanted) in _VALUE_COLUMNS:
            for at, heading in candidates.items():
                if squeezed(heading) in _VALUE_COLUMNS:
                    return at
        wanted_field = self._field_of(wanted)
        if wanted_field:
            for at, heading in candidates.items():
                if self._field_of(heading) == wanted_field:
                    return at
        return None

    def _base(self, column: Column, unit: Unit, record: Record) -> float:
        """The amount that a holding cost is a percentage of."""
        wanted = unit.of or _VALUE_COLUMNS[0]
        at = self._base_column(wanted)
        if at is not None:
            self.used.add(at)
            cell = record.cells[at]
            name = quoted(self._table.headings[at])
        elif any(map(str.isdigit, wanted)):  # an amount, as in '20% of 150'
            cell = name = wanted
        else:
            raise ValueError(f"{quoted(record.texts[column.at])} {_OF_WHAT}")
        self._grounds[column].append(f"as a percentage of {name} for {a_unit(unit.period)}")
        try:
            number, _ = parse_figure(cell, self.mark)
            return checked("own_price", number, cell)
        except ValueError as error:
            raise ValueError(f"it is a percentage of {name}, where {error}") from None

    def _convert(self, column: Column, record: Record, number: float, cell_unit: Unit) -> float:
        """A rate or a holding cost, as an amount for the period `per`."""
        text = record.texts[column.at]
        unit = self.unit_of(column, record)
        if unit.percent:
            # Nobody holds stock for under 1% a year, so that may be a share of 1.
            percent_a_year = number * _IN_A_YEAR.get(unit.period, math.inf)
            if not cell_unit.percent and percent_a_year < 1:
                raise ValueError(
                    f"{quoted(text)} could be {number:g}% or {100 * number:g}%. "
                    "Write it with its sign."
                )
            number *= self._base(column, unit, record) / 100
        length = self._periods.length_of(unit)
        if length.value == 1 and not unit.percent:
            return number
        # Division leaves noise in the last digit, which would set equal members apart.
        number = float(f"{number / length.value:.14g}")
        self._grounds[column] += [_in_words(link) for link in length.links]
        self._conversions[column].append(f"{text} is {number:.6g}")
        return number

    def _duration(self, column: Column, record: Record, number: float) -> float:
        text = record.texts[column.at]
        if _WORKING_TIME.search(f"{column.heading} {self._table.units[column.at]} {text}"):
            self._table.warn(
                f"{record.place}, {column.field}: {quoted(text)} was read as calendar time, which "
                "runs on through nights and weekends."
            )
        unit = self.unit_of(column, record)
        return in_own_period(DURATIONS[column.field], number, unit, column.heading, text)

    def value(self, column: Column, record: Record) -> float:
        """The cell's checked and converted number. Raises ValueError that says how to fix it."""
        cell = _cell(column, record)
        number, cell_unit = parse_figure(cell, self.mark, column.field in WHOLE_RANGES)
        if may_be_thousands(cell, self.mark):
            self._maybe_thousands.append(record.texts[column.at])
        if isinstance(number, int | float) and not isinstance(number, bool) and number > 0:
            is_percent = cell_unit.percent or (column.unit.percent and number > 1)
            if column.field in TIMED:
                number = self._convert(column, record, number, cell_unit)
            elif column.field in DURATIONS:
                number = self._duration(column, record, number)
            elif column.field in SHARES and is_percent:
                number = hundredth(number)
        return checked(column.field, number, cell)

    @property
    def converted(self) -> set[str]:
        """The fields whose figures were converted."""
        return {column.field for column in self._conversions}

    def report(self) -> None:
        """Warn of what was converted, and of what may have been misread."""
        for column, conversions in self._conversions.items():
            grounds = ", ".join(dict.fromkeys(self._grounds[column]))
            basis = f" ({grounds})" if grounds else ""
            self._table.warn(
                f"{quoted(column.heading)} was converted to {column.field} for {a_unit(self.per)}"
                f"{basis}: {listed(list(dict.fromkeys(conversions)))}."
            )
        if self._maybe_thousands:
            first = self._maybe_thousands[0]
            self._table.warn(
                f"a point was read as the decimal mark. If {quoted(first)} means "
                f"{first.replace('.', '')}, write it so."
            )
        for remark in self._table.remarks:
            if periods_named(remark) - {self.per} and not self._conversions:
                self._table.warn(
                    f"the note {quoted(remark)} names a period, and nothing was converted. If "
                    "columns differ in period, say so in the headings, as in '(per year)'."
                )


def _in_words(link: Link) -> str:
    """Such as 'at 52 weeks a year'."""
    plural = "" if link.number == 1 else "s"
    return f"at {link.number:g} {link.short}{plural} {a_unit(link.long)}"
