"""Whether a table's units agree, and what turns one period into another."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from coopnet.base.errors import listed, quoted
from coopnet.base.periods import DAYS_IN, a_unit
from coopnet.model.member import COLUMNS
from coopnet.tables.table import Table
from coopnet.tables.values.currencies import different_currencies
from coopnet.tables.values.units import (
    PIECE,
    UNIT,
    Link,
    Unit,
    calendar_link,
    is_scaled,
    periods_after_per,
    periods_as_adjectives,
)

# Fields in units for a period, fields that depend on the period, and fields in money for a unit.
RATES = (*(name for name, column in COLUMNS.items() if column.metadata["per_lot"] < 0), "rate")
TIMED = (*RATES, "holding_cost")
MONEY = (
    *(name for name, column in COLUMNS.items() if column.metadata["per_lot"] > 0),
    *("price", "penalty"),
)
# Lengths of time, each with the period that it is counted in.
DURATIONS = {"window_days": "day", "setup_hours": "hour"}
# Fields that depend on the measure of goods.
_COUNTED = (*RATES, *MONEY, "max_stock", "batch_size")
# How many days or hours are worked, only the table can say. These links need no such word.
_CERTAIN: tuple[Link, ...] = (
    calendar_link("week", "year"),
    calendar_link("month", "year"),
    calendar_link("quarter", "year"),
    Link(2, "week", "fortnight"),
    Link(60, "minute", "hour"),
)
_ABOUT_FIGURES = re.compile("cost|rate|figure|demand|capacit", re.IGNORECASE)
_USUAL_WEEK = {"minute": "40 hours", "hour": "40 hours", "shift": "10 shifts", "day": "5 days"}


class Statement(NamedTuple):
    """The unit of some of a column's cells."""

    field: str
    heading: str
    unit: Unit


class Length(NamedTuple):
    """A period's length in another period, and the links that this rests on."""

    value: float
    links: list[Link]


def periods_named(sentence: str) -> set[str]:
    """The periods that a sentence gives as in 'per week' or 'weekly costs', not 'weekly report'."""
    periods = periods_after_per(sentence)
    if _ABOUT_FIGURES.search(sentence):
        periods |= periods_as_adjectives(sentence)
    return periods


def _lengths(period: str, links: Sequence[Link]) -> dict[str, Length]:
    """The length in `period` of each period that is linked to it. Earlier links win."""
    lengths = {period: Length(1.0, [])}
    while True:
        leading_on = [link for link in links if (link.short in lengths) != (link.long in lengths)]
        if not leading_on:
            return lengths
        link = leading_on[0]
        if link.short in lengths:
            known = lengths[link.short]
            lengths[link.long] = Length(known.value * link.number, [*known.links, link])
        else:
            known = lengths[link.long]
            lengths[link.short] = Length(known.value * (1 / link.number), [*known.links, link])


def _headings(statements: Iterable[Statement]) -> str:
    headings = dict.fromkeys(quoted(statement.heading) for statement in statements)
    return listed(list(headings))


def _add_fault(table: Table, fault: str) -> None:
    table.faults.add(table.header_place, fault)


def _is_working_time(period: str, stated_links: Sequence[Link]) -> bool:
    """Whether the period counts only time worked, as a shift does, or one of '5 days a week'."""
    if period not in DAYS_IN:
        return True
    return bool(stated_links) and DAYS_IN[period] < DAYS_IN["week"]


class Periods:
    """Chooses `per`, the period that all of a table's figures are converted to.

    `asked` is the user's choice of it. With `by_calendar`, it must be one that a log can have.
    """

    def __init__(
        self, table: Table, statements: Sequence[Statement], asked: str | None, by_calendar: bool
    ) -> None:
        self._table = table
        self._asked = asked
        self._timed = [s for s in statements if s.field in TIMED]
        self._rate_periods = Counter(s.unit.period for s in self._timed if s.field in RATES)
        stated_links = [link for statement in statements for link in statement.unit.links]
        self.per = asked or self._period_of_table()
        # A log runs on through nights and weekends, and a working day does not.
        if by_calendar and self.per and not asked and _is_working_time(self.per, stated_links):
            self.per = "week"
        self._lengths = _lengths(self.per, [*stated_links, *_CERTAIN]) if self.per else {}
        self._unlabelled = self._period_of_unlabelled()
        self._check_links()

    def _period_of_table(self) -> str | None:
        """The period of most rates, or else that of a holding cost in money."""
        for period, _ in self._rate_periods.most_common():
            if period:
                return period
        for statement in self._timed:
            if statement.unit.period and not statement.unit.percent:
                return statement.unit.period
        return None

    def _period_of_unlabelled(self) -> str | None:
        """The period of figures that name none. It is a fault if it could be one of several."""
        unlabelled = [s for s in self._timed if not s.unit.period]
        options = {*self._rate_periods, self._asked} - {None}
        if not options:
            options = {self.per}
        if unlabelled and len(options) > 1:
            _add_fault(
                self._table,
                f"no period is given for {_headings(unlabelled)}, which could be "
                f"{' or '.join(sorted(map(a_unit, options)))}. Add it, as in '(per week)'.",
            )
        elif unlabelled and self.per and not self._asked:
            self._table.warn(
                f"no period is given for {_headings(unlabelled)}, so those figures are taken to be "
                f"for {a_unit(*options)} too. If they are not, add it, as in '(per week)'."
            )
        return options.pop()

    def _check_links(self) -> None:
        """Add a fault for each column whose period cannot be converted to `per`."""
        for statement in self._timed:
            period = statement.unit.period or self._unlabelled
            if period is None or period in self._lengths:
                continue
            heading = quoted(statement.heading)
            if not self.per:
                _add_fault(
                    self._table,
                    f"{heading} is for {a_unit(period)}, but the rates have no period. Add it to "
                    "their headings, as in 'own_rate (per week)', or give --per (per, in a study).",
                )
                continue
            usual = _USUAL_WEEK.get(period) or _USUAL_WEEK[self.per]
            _add_fault(
                self._table,
                f"{heading} is for {a_unit(period)}, and other figures are for {a_unit(self.per)}. "
                "How those compare depends on the time worked. Say so in a heading's brackets, as "
                f"in '{usual} a week', or write 'per calendar day' for all days.",
            )

    def length_of(self, unit: Unit) -> Length:
        """The length, in `per`, of the time that a figure in this unit is for."""
        period = unit.period or self._unlabelled
        if period is None or period not in self._lengths:
            return Length(unit.periods, [])
        length = self._lengths[period]
        return Length(length.value * unit.periods, length.links)


def _unit_fault(field: str, unit: Unit) -> str | None:
    """Why the field cannot be in this unit, or None if it can."""
    if field in RATES and unit.is_duration:
        return f"seems to be a time, but {field} is units in a period. Give that, as in 'per week'."
    if field in RATES and unit.money:
        return f"is in money, but {field} is in units. Divide it by the price."
    if field == "max_stock" and (unit.is_duration or unit.money):
        return "is not in units of stock, as max_stock must be. Give the units that it stands for."
    if unit.percent and field not in ("holding_cost", "service_level"):
        return f"is a percentage, but {field} is an amount. Give the amount, as a plain number."
    return None


def _check_unit(table: Table, statement: Statement) -> None:
    field, heading, unit = statement
    fault = _unit_fault(field, unit)
    if fault:
        _add_fault(table, f"{quoted(heading)} {fault}")
    elif unit.unclear and not unit.period and field in _COUNTED:
        table.warn(
            f"in {quoted(heading)}, {quoted(unit.unclear)} is not understood. The figures are "
            "taken as they stand."
        )
    elif field in MONEY and field not in TIMED and periods_named(heading):
        table.warn(f"{quoted(heading)} names a period, but was read as for one unit.")


def _with_headings(names: Iterable[str], statement_of: dict[str, Statement]) -> str:
    return listed([f"{name} ({quoted(statement_of[name].heading)})" for name in names])


def _check_currencies(table: Table, priced: Sequence[Statement]) -> set[str]:
    """Add a fault if the currencies differ. Return all that are named."""
    first_use = {s.unit.money: s for s in reversed(priced) if s.unit.money}
    different = different_currencies(set(first_use))
    if len(different) > 1:
        names = _with_headings(sorted(different), first_use)
        _add_fault(table, f"the currencies differ: {names}. Put all in one.")
    return set(first_use)


def _check_measures(table: Table, counted: Sequence[Statement]) -> set[str]:
    """Add a fault if the measures of goods differ. Return those that are named."""
    first_use = {s.unit.measure: s for s in reversed(counted) if s.unit.measure}
    # Beside rates in tonnes or pieces, a cost for a 'unit' is for one of those.
    rates_in_units = any(s.unit.measure == UNIT for s in counted if s.field in RATES)
    has_scale = any(map(is_scaled, first_use))
    if PIECE in first_use or not (rates_in_units or has_scale):
        first_use.pop(UNIT, None)
    if len(first_use) > 1:
        names = _with_headings(first_use, first_use)
        _add_fault(
            table,
            f"the measures of goods differ: {names}. Put all in the one that stock is counted in.",
        )
    return set(first_use)


def _check_scale(table: Table, names: set[str], unnamed: Sequence[Statement]) -> None:
    """Add a fault if the one currency or measure has a scale, and some columns name none."""
    if not unnamed or len(names) != 1:
        return
    (name,) = names
    if is_scaled(name):
        _add_fault(
            table,
            f"some figures are in {name}, and {_headings(unnamed)} may not be. Give all in single "
            "units, or name the same scale in every heading.",
        )


def check_agreement(
    table: Table, statements: Sequence[Statement], beside: Sequence[Statement]
) -> None:
    """Add a fault for each unit that does not suit its field, or clashes with another column's.

    Money and goods are never converted: the first needs a rate, and the second a stock unit. They
    must also be those of the columns `beside` the table, which are another table's.
    """
    for statement in statements:
        _check_unit(table, statement)
    statements = [*statements, *beside]
    priced = [s for s in statements if s.field in MONEY and not s.unit.percent]
    counted = [s for s in statements if s.field in _COUNTED]
    currencies = _check_currencies(table, priced)
    measures = _check_measures(table, counted)
    _check_scale(table, currencies, [s for s in priced if not s.unit.money])
    _check_scale(table, measures, [s for s in counted if not s.unit.measure])
