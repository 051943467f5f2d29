"""From the arguments of a public function to a checked `Problem`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from coopnet.base.errors import InputError, check_choice
from coopnet.base.periods import PERIODS
from coopnet.model.buyer import Buyer, as_buyers, checked_buyers
from coopnet.model.closures import GivenClosures, checked_closures
from coopnet.model.contract import Contract
from coopnet.model.member import Member, Members, check_number, named, period_of
from coopnet.model.orders import OrderLog
from coopnet.model.plant import has_several_products, plant_features
from coopnet.model.problem import Problem
from coopnet.questions.one_product import NextYear, state_product
from coopnet.questions.plant.stating import PlantStatement, about_products_left_out, rows_in_log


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
    closed: GivenClosures | None = None,
    per: str | None = None,
    plans: bool = True,
    refuses_overloads: bool = True,
) -> Stated:
    """The arguments mean what those of `solve` do. Raises InputError if they do not fit.

    Unless `plans` are to be made on it, a log keeps just the orders that came. An overloaded line
    is then only a warning, as it is without `refuses_overloads`.
    """
    if max_stock is not None:
        check_number("max_stock", max_stock)
    rows = [limited(member, max_stock) for member in named(members)]
    closures = checked_closures(closed)
    if orders is not None and not isinstance(orders, OrderLog):
        raise InputError("orders must be a log from coopnet.read_orders(path, per='week').")
    per = _agreed(per, period_of(members, orders))
    if buyers is not None:
        per = _period_with(buyers, per)
        buyers = as_buyers(buyers)
    next_year = next_year or NextYear()

    left_out = about_products_left_out(rows, buyers, orders)
    rows, warnings = rows_in_log(rows, orders)
    product = None if has_several_products(rows) else rows[0].product
    if plant_features(rows, bool(closures)):
        table = Members(rows, per, getattr(members, "places", None))
        plant = PlantStatement(table, contract, orders, next_year, buyers, closures, plans)
        problem, more = plant.problem(refuses_overloads=plans and refuses_overloads)
    else:
        # With one product, these labels change nothing.
        rows = [replace(r, product=None, line=None) if r.product or r.line else r for r in rows]
        if buyers is not None:
            buyers = checked_buyers(buyers, getattr(orders, "product", None))
        problem, more = state_product(rows, contract, orders, next_year, buyers, plans)
    if product:
        problem = replace(problem, product=product)
    return Stated(problem, per, warnings + left_out + more)


def _agreed(asked: str | None, known: str | None) -> str | None:
    if asked is not None:
        check_choice("per", asked, PERIODS)
    if asked and known and asked != known:
        raise InputError(
            f"per is {asked}, but the figures that were read are per {known}. Leave it out, or "
            f"read them with per={asked!r}."
        )
    return asked or known


def _period_with(buyers: object, per: str | None) -> str | None:
    of_buyers = getattr(buyers, "per", None)
    if per and of_buyers and per != of_buyers:
        raise InputError(
            f"The buyers' rates are per {of_buyers}, and the members' per {per}. Give read_buyers "
            f"the same period, as in per={per!r}."
        )
    return per or of_buyers
