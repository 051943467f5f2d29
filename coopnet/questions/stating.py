"""From the arguments of a public function to a checked `Problem`."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from coopnet.base.errors import InputError
from coopnet.demand.logged_members import matched
from coopnet.demand.years.drift import estimated_drift
from coopnet.model.contract import Contract
from coopnet.model.member import Member, check_number, named, period_of
from coopnet.model.orders import OrderLog
from coopnet.model.problem import LoggedOrders, Problem, demand_from_rates
from coopnet.model.settings import DEFAULT_CONFIDENCE


class Stated(NamedTuple):
    """A problem, the period of its figures if that is known, and warnings about its inputs."""

    problem: Problem
    per: str | None
    warnings: list[str]


def offer_names(offers: Iterable[str] | None) -> tuple[str, ...] | None:
    if offers is None:
        return None
    return (offers,) if isinstance(offers, str) else tuple(map(str, offers))


def limited(member: Member, max_stock: int | None) -> Member:
    """The member with the lower of its own stock limit and this one."""
    if max_stock is None or (member.max_stock is not None and member.max_stock <= max_stock):
        return member
    return replace(member, max_stock=max_stock)


@dataclass(frozen=True)
class NextYear:
    """The arguments of `solve` that say how to plan on a log. None stands for the default."""

    confidence: float | None = None
    seasonal: bool = False
    drift: float | None = None
    growth: float | None = None
    levels_per: str | None = None

    def refuse_without_a_log(self) -> None:
        for field in fields(self):
            if getattr(self, field.name) is not field.default:
                raise InputError(f"{field.name} goes with a log. Add one, or leave it out.")

    def after(self, log: OrderLog) -> LoggedOrders:
        """The demand of the year after this log, which holds any growth already."""
        confidence = DEFAULT_CONFIDENCE if self.confidence is None else self.confidence
        drift = estimated_drift(log) if self.drift is None else self.drift
        return LoggedOrders(log, confidence, self.seasonal, drift, self.levels_per)


def state_problem(
    members: Iterable[Member],
    contract: Contract,
    *,
    max_stock: int | None = None,
    orders: OrderLog | None = None,
    next_year: NextYear | None = None,
) -> Stated:
    """The arguments mean what those of `solve` do. Raises InputError if they do not fit."""
    if max_stock is not None:
        check_number("max_stock", max_stock)
    rows = [limited(member, max_stock) for member in named(members)]
    per = period_of(members, orders)
    next_year = next_year or NextYear()
    if orders is None:
        next_year.refuse_without_a_log()
        return Stated(Problem(tuple(rows), demand_from_rates(rows), contract), per, [])

    rows, log, warnings = matched(rows, orders, next_year.growth)
    problem = Problem(tuple(rows), next_year.after(log), contract)
    return Stated(problem, per, [*log.notes, *warnings])
