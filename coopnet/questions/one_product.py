"""The `Problem` of one product: its members matched to its log, and to its buyers."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from coopnet.base.errors import InputError
from coopnet.demand.logged_members import matched
from coopnet.demand.outside_orders import assigned, at_buyers_volumes, logged_rates, stated_rates
from coopnet.demand.years.drift import estimated_drift
from coopnet.model.buyer import Buyer, buyers_named
from coopnet.model.contract import Contract
from coopnet.model.member import Member
from coopnet.model.orders import KINDS, OrderLog
from coopnet.model.problem import LoggedOrders, Problem, demand_from_rates
from coopnet.model.settings import DEFAULT_CONFIDENCE
from coopnet.model.suppliers import refusing

LEFT_OUT = "orders nothing, and is left out."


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


def state_product(
    rows: Sequence[Member],
    contract: Contract,
    orders: OrderLog | None,
    next_year: NextYear,
    buyers: Sequence[Buyer] | None,
    plans: bool,
) -> tuple[Problem, list[str]]:
    """The problem of named members and checked buyers, and warnings."""
    warnings = []
    if buyers is not None:
        warnings += _about_unused_offers(rows)
        rows = [refusing(row) for row in rows]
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
        return problem, warnings
    problem, about_buyers = with_buyers(problem, buyers, plans)
    return problem, warnings + about_buyers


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
        warnings += [f"{buyer.name} {LEFT_OUT}" for buyer in idle]

    offers = problem.contract.offers
    if offers is not None:
        offers = buyers_named(buyers, offers)
    contract = replace(problem.contract, offers=offers, buyers=tuple(buyers))
    return Problem(tuple(members), demand, contract).supplying(rates), warnings
