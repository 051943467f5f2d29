"""Whether a table's units agree, and what turns one period into another."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from coopnet.base.errors import listed, quoted
from coopnet.base.periods import DAYS_IN, a_unit
from coopnet.model.member import COLUMNS
from coopnet.tables.table import Table
from coopnet.tables.values.currencies import different_currencies
from coopnet.tables.values.units import PIECE, UNIT, Link, Unit, periods_named

RATES = tuple(name for name, column in COLUMNS.items() if column.metadata["per_lot"] < 0)
TIMED = (*RATES, "holding_cost")
MONEY = tuple(name for name, column in COLUMNS.items() if column.metadata["per_lot"] > 0)
_COUNTED = (*RATES, *MONEY, "max_stock")
# Budgets count 52 weeks to the year. How many days or hours are worked, only the table can say.
_CERTAIN: tuple[Link, ...] = (
    Link(52, "week", "year"),
    Link(12, "month", "year"),
    Link(4, "quarter", "year"),
    Link(2, "week", "fortnight"),
    Link(60, "minute", "hour"),
)
_USUAL_WEEK = {"minute": "40 hours", "hour": "40 hours", "shift": "10 shifts", "day": "5 days"}


class Statement(NamedTuple):
    """The unit of some of a column's cells."""

    field: str
    heading: str
    unit: Unit


def _lengths(period: str, links: Iterable[Link]) -> dict[str, tuple[float, list[Link]]]:
    """Each period that is linked to this one: its length in this one, and the links used."""
    found: dict[str, tuple[float, list[Link]]] = {period: (1.0, [])}
    links = list(links)
    while link := next((x for x in links if (x[1] in found) != (x[2] in found)), None):
        number, short, long = link
        old, new, factor = (short, long, number) if short in found else (long, short, 1 / number)
        found[new] = found[old][0] * factor, [*found[old][1], link]
    return found


def _headings(statements: Iterable[Statement]) -> str:
    return listed(list(dict.fromkeys(quoted(each.heading) for each in statements)))


class Periods:
    """`per` is the period that every figure is put in. `asked` is the user's choice of it."""

    def __init__(
        self, table: Table, statements: Sequence[Statement], asked: str | None, by_calendar: bool
    ) -> None:
        self._table, self._asked = table, asked
        self._timed = [each for each in statements if each.field in TIMED]
        stated = [link for each in statements for link in each.unit.links]
        self._of_rates = Counter(s.unit.period for s in self._timed if s.field in RATES)
        of_holding = [s.unit.period for s in self._timed if not s.unit.percent]
        named = [period for period, _ in self._of_rates.most_common() if period] or of_holding
        self.per = asked or next(filter(None, named), None)
        # A log runs on through nights and weekends, and a working day does not.
        is_worked = self.per not in DAYS_IN or bool(stated and DAYS_IN[str(self.per)] < 7)
        if by_calendar and self.per and not asked and is_worked:
            self.per = "week"
        self._lengths = _lengths(self.per, [*stated, *_CERTAIN]) if self.per else {}
        self._unlabelled = self._period_of_unlabelled()
        self._check_links()

    def _fault(self, text: str) -> None:
        self._table.faults.add(self._table.header_place, text)

    def _period_of_unlabelled(self) -> str | None:
        bare = [each for each in self._timed if not each.unit.period]
        options = {*self._of_rates, self._asked} - {None} or {self.per}
        if bare and len(options) > 1:
            self._fault(
                f"no period is given for {_headings(bare)}, which could be "
                f"{' or '.join(sorted(map(a_unit, options)))}. Add it, as in '(per week)'."
            )
        elif bare and self.per and not self._asked:
            self._table.warn(
                f"no period is given for {_headings(bare)}, so those figures are taken to be for "
                f"{a_unit(*options)} too. If they are not, add it, as in '(per week)'."
            )
        return options.pop()

    def _check_links(self) -> None:
        for each in self._timed:
            if (period := each.unit.period or self._unlabelled) in (None, *self._lengths):
                continue
            if not self.per:
                self._fault(
                    f"{quoted(each.heading)} is for {a_unit(period)}, but the rates have no "
                    "period. Add it to their headings, as in 'own_rate (per week)', or give --per "
                    "(per, in a study)."
                )
                continue
            usual = next(_USUAL_WEEK[p] for p in (period, self.per) if p in _USUAL_WEEK)
            self._fault(
                f"{quoted(each.heading)} is for {a_unit(period)}, and other figures are for "
                f"{a_unit(self.per)}. How those compare depends on the time worked. Say so in a "
                f"heading's brackets, as in '{usual} a week', "
                "or write 'per calendar day' for all days."
            )

    def length_of(self, unit: Unit) -> tuple[float, list[Link]]:
        """Of the period that a figure is for, in `per`; and the links that this rests on."""
        length, links = self._lengths.get(unit.period or self._unlabelled or "", (1.0, []))
        return length * unit.periods, links


def _misfit(each: Statement) -> str | None:
    field, _, unit = each
    if field in RATES and unit.is_duration:
        return f"seems to be a time, but {field} is units in a period. Give that, as in 'per week'."
    if field in RATES and unit.money:
        return f"is in money, but {field} is in units. Divide it by the price."
    if field == "max_stock" and (unit.is_duration or unit.money):
        return "is not in units of stock, as max_stock must be. Give the units that it stands for."
    if unit.percent and field not in ("holding_cost", "service_level"):
        return f"is a percentage, but {field} is an amount. Give the amount, as a plain number."
    return None


def _differ(table: Table, what: str, by_name: dict[str, Statement], mend: str) -> None:
    each = [f"{name} ({quoted(statement.heading)})" for name, statement in by_name.items()]
    table.faults.add(table.header_place, f"the {what} differ: {listed(each)}. {mend}")


def check_agreement(table: Table, statements: Sequence[Statement]) -> None:
    """Money and goods are never converted: the first needs a rate, and the second a stock unit."""
    for each in statements:
        if fault := _misfit(each):
            table.faults.add(table.header_place, f"{quoted(each.heading)} {fault}")
        elif each.unit.unclear and not each.unit.period and each.field in _COUNTED:
            table.warn(
                f"in {quoted(each.heading)}, {quoted(each.unit.unclear)} is not understood. The "
                "figures are taken as they stand."
            )
        elif each.field in MONEY and each.field not in TIMED and periods_named(each.heading):
            table.warn(f"{quoted(each.heading)} names a period, but was read as for one unit.")
    priced = [each for each in statements if each.field in MONEY and not each.unit.percent]
    money = {each.unit.money: each for each in reversed(priced) if each.unit.money}
    if len(names := different_currencies(set(money))) > 1:
        _differ(table, "currencies", {n: money[n] for n in sorted(names)}, "Put all in one.")
    counted = [each for each in statements if each.field in _COUNTED]
    goods = {each.unit.measure: each for each in reversed(counted) if each.unit.measure}
    # Beside rates in tonnes or pieces, a cost for a 'unit' is for one of those.
    rates_in_units = any(s.unit.measure == UNIT for s in counted if s.field in RATES)
    is_scaled = any(" " in name for name in goods)
    if UNIT in goods and (PIECE in goods or not (rates_in_units or is_scaled)):
        del goods[UNIT]
    if len(goods) > 1:
        _differ(table, "measures of goods", goods, "Put all in the one that stock is counted in.")
    for names, among, kind in ((set(money), priced, "money"), (set(goods), counted, "measure")):
        bare = [each for each in among if not getattr(each.unit, kind)]
        if bare and len(names) == 1 and " " in (name := names.pop()):
            table.faults.add(
                table.header_place,
                f"some figures are in {name}, and {_headings(bare)} may not be. Give all in single "
                "units, or name the same scale in every heading.",
            )
