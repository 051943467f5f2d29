"""From the arguments of a public function to a checked `Problem`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from coopnet.base.errors import InputError
from coopnet.demand.logged_members import matched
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


def state_problem(
    members: Iterable[Member],
    contract: Contract,
    *,
    max_stock: int | None = None,
    orders: OrderLog | None = None,
    confidence: float | None = None,
    seasonal: bool = False,
) -> Stated:
    """The arguments mean what those of `solve` do. Raises InputError if they do not fit."""
    if max_stock is not None:
        check_number("max_stock", max_stock)
    rows = [limited(member, max_stock) for member in named(members)]
    per = period_of(members, orders)
    if orders is None:
        if confidence is not None or seasonal:
            raise InputError("confidence and seasonal go with a log. Add one, or leave them out.")
        return Stated(Problem(tuple(rows), demand_from_rates(rows), contract), per, [])

    rows, log, warnings = matched(rows, orders)
    confidence = DEFAULT_CONFIDENCE if confidence is None else confidence
    demand = LoggedOrders(log, confidence, bool(seasonal))
    return Stated(Problem(tuple(rows), demand, contract), per, [*log.notes, *warnings])
