"""New business in a product that has no orders to copy. It borrows another product's."""

from collections.abc import Sequence
from dataclasses import replace

from coopnet.demand.logged_members import with_rates
from coopnet.demand.new_business import has_orders_of
from coopnet.demand.outside_orders import at_buyers_volumes, at_tables_volumes, logged_rates
from coopnet.model.buyer import OWN_KIND, Buyer
from coopnet.model.contract import Contract
from coopnet.model.member import Member
from coopnet.model.orders import OrderLog
from coopnet.model.plant import log_of
from coopnet.model.problem import Problem
from coopnet.questions.one_product import NextYear, state_product


def _has_nothing_to_copy(buyer: Buyer, log: OrderLog) -> bool:
    return not (has_orders_of(log, buyer.name) or has_orders_of(log, buyer.orders_like))


def may_borrow(log: OrderLog, buyers: Sequence[Buyer] | None) -> bool:
    """Whether a product's plan depends on the others' orders, once its new business has a rate."""
    if buyers is None:
        return not has_orders_of(log, OWN_KIND)
    return any(_has_nothing_to_copy(buyer, log) for buyer in buyers)


def state_borrowing(
    rows: Sequence[Member],
    contract: Contract,
    log: OrderLog,
    next_year: NextYear,
    buyers: Sequence[Buyer] | None,
    others: Sequence[OrderLog],
) -> tuple[Problem, list[str]]:
    """As `state_product` for a plan. What it cannot copy is added afterwards, from the `others`."""
    if buyers is None:
        problem, notes = state_product(rows, contract, log, next_year, None, plans=True)
        log, about_copies = at_tables_volumes(log_of(problem), rows, others)
        members = tuple(with_rates(problem.members, log))
        return Problem(members, next_year.after(log), problem.contract), notes + about_copies

    borrowers = [buyer for buyer in buyers if buyer.rate and _has_nothing_to_copy(buyer, log)]
    at_first = [replace(buyer, rate=0) if buyer in borrowers else buyer for buyer in buyers]
    problem, notes = state_product(rows, contract, log, next_year, at_first, plans=True)
    log, about_copies = at_buyers_volumes(log_of(problem), problem.members, borrowers, others)
    contract = replace(problem.contract, buyers=tuple(buyers))
    problem = Problem(problem.members, next_year.after(log), contract)
    return problem.supplying(logged_rates(log, problem.members, buyers)), notes + about_copies
