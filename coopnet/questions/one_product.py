"""From the arguments of a public function to a checked `Problem`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import InputError
from coopnet.demand.logged_members import matched
from coopnet.demand.outside_orders import assigned, at_buyers_volumes, logged_rates, stated_rates
from coopnet.demand.years.drift import estimated_drift
from coopnet.model.buyer import Buyer, buyers_named, checked_buyers
from coopnet.model.contract import Contract
from coopnet.model.member import Member, check_number, named, period_of
from coopnet.model.orders import KINDS, OrderLog
from coopnet.model.problem import LoggedOrders, Problem, demand_from_rates
from coopnet.model.settings import DEFAULT_CONFIDENCE
from coopnet.model.suppliers import refusing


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


def contract_of(
    service_level: float | None, own_service: str, offers: Iterable[str] | None, buyers: object
) -> Contract:
    """The contract of a public function, before `state_problem` adds any buyers to it."""
    if buyers is not None and service_level is not None:
        raise InputError("Each buyer has its own service_level. Leave out the one for all.")
    if buyers is None and service_level is None:
        raise InputError("Give the promised service_level, such as 0.95, or else buyers.")
    return Contract(0 if service_level is None else service_level, own_service, offer_names(offers))


def state_problem(
    members: Iterable[Member],
    contract: Contract,
    *,
    max_stock: int | None = None,
    orders: OrderLog | None = None,
    next_year: NextYear | None = None,
    buyers: Iterable[Buyer] | None = None,
    plans: bool = True,
) -> Stated:
    """The arguments mean what those of `solve` do. Raises InputError if they do not fit.

    Unless `plans` are to be made on it, a log keeps just the orders that came.
    """
    if max_stock is not None:
        check_number("max_stock", max_stock)
    rows = [limited(member, max_stock) for member in named(members)]
    per = period_of(members, orders)
    warnings = []
    if buyers is not None:
        per = _period_with(buyers, per)
        buyers = checked_buyers(buyers, getattr(orders, "product", None))
        warnings += _about_unused_offers(rows)
        rows = [refusing(row) for row in rows]

    next_year = next_year or NextYear()
    if orders is None:
        next_year.refuse_without_a_log()
        problem = Problem(tuple(rows), demand_from_rates(rows), contract)
    else:
        rows, log, about_log = matched(rows, orders, next_year.growth, plans)
        warnings += [*log.notes, *about_log]
        if buyers is None and log.kinds != KINDS:
            log = assigned(log, ())
        problem = Problem(tuple(rows), next_year.after(log), contract)
    if buyers is None:
        return Stated(problem, per, warnings)
    problem, about_buyers = with_buyers(problem, buyers, plans)
    return Stated(problem, per, warnings + about_buyers)


def _period_with(buyers: object, per: str | None) -> str | None:
    of_buyers = getattr(buyers, "per", None)
    if per and of_buyers and per != of_buyers:
        raise InputError(
            f"The buyers' rates are per {of_buyers}, and the members' per {per}. Give read_buyers "
            f"the same period, as in per={per!r}."
        )
    return per or of_buyers


def _about_unused_offers(members: Sequence[Member]) -> list[str]:
    if not any(member.external_price for member in members):
        return []
    return ["The buyers take the place of the members' external_rate and external_price."]


def with_buyers(
    problem: Problem, buyers: Sequence[Buyer], plans: bool = True
) -> tuple[Problem, list[str]]:
    """The problem with these checked buyers as its outside business; and warnings."""
    members, demand = problem.members, problem.demand
    warnings: list[str] = []
    if isinstance(demand, LoggedOrders):
        log = assigned(demand.log, buyers)
        if plans:
            log, warnings = at_buyers_volumes(log, members, buyers)
        demand = replace(demand, log=log)
        rates = logged_rates(log, members, buyers)
    else:
        rates = np.transpose([stated_rates(buyer, members) for buyer in buyers])
    if plans:
        idle = [buyer for buyer, rate in zip(buyers, rates.T, strict=True) if not rate.any()]
        warnings += [f"{buyer.name} orders nothing, and is left out." for buyer in idle]

    offers = problem.contract.offers
    if offers is not None:
        offers = buyers_named(buyers, offers)
    contract = replace(problem.contract, offers=offers, buyers=tuple(buyers))
    return Problem(tuple(members), demand, contract).supplying(rates), warnings
