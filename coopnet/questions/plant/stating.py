"""From a plant's table, log and buyers to its `Problem`."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from coopnet.base.errors import InputError, listed, quoted, suggestion
from coopnet.base.periods import DAYS_IN
from coopnet.demand.logged_members import FOR_ALL_PRODUCTS
from coopnet.demand.outside_orders import stated_rates
from coopnet.demand.plant.drawn_log import drawn_log, planned_from
from coopnet.demand.plant.product_logs import at_its_makers, logs_by_product
from coopnet.demand.plant.summed import summed
from coopnet.demand.years.drift import estimated_drift
from coopnet.model.buyer import OWN_KIND, Buyer, buyers_named, terms_for
from coopnet.model.closures import Closures
from coopnet.model.contract import Contract
from coopnet.model.member import (
    Member,
    Members,
    has_several_products,
    key_among,
    product_key,
    row_key,
)
from coopnet.model.orders import KINDS, OrderLog
from coopnet.model.plant import (
    PlantOrders,
    Workshop,
    by_line,
    linked_products,
    log_of,
    plant_features,
    routing_of,
)
from coopnet.model.problem import Problem
from coopnet.questions.one_product import LEFT_OUT, NextYear, state_product
from coopnet.questions.plant.checks import (
    about_closures,
    check_names,
    check_rows,
    check_size,
    overloads,
)
from coopnet.questions.plant.new_products import may_borrow, state_borrowing
from coopnet.questions.plant.product_terms import ProductTerms

# Where more products than this have warnings of their own, the rest are only counted.
_MOST_WARNINGS = 6


def rows_in_log(rows: list[Member], orders: OrderLog | None) -> tuple[list[Member], list[str]]:
    """For a log of one product, only that product's rows; and a warning if it shares a line."""
    if orders is None or orders.products or not has_several_products(rows):
        return rows, []
    if orders.product is None:
        raise InputError(
            "The member table has several products, and no column of the log says which an order "
            "is for. Name it with --column 'HEADING=product' (columns, in a study)."
        )
    key = key_among(orders.product, list(dict.fromkeys(map(product_key, rows))))
    if key is None:
        known = list(dict.fromkeys(str(row.product) for row in rows))
        raise InputError(
            f"No member makes {quoted(orders.product)}, the log's product. "
            f"{suggestion(orders.product, known[:20])} Or add a row for it to the member table."
        )
    shared = [line for line in by_line(rows) if len(line) > 1]
    warnings = []
    if any(product_key(rows[at]) == key for line in shared for at in line):
        warnings.append(
            f"Only {orders.product} is planned, as if it had its lines to itself. It shares them, "
            "so these levels are too low. Give a log of all the products, and no --product."
        )
    return [row for row in rows if product_key(row) == key], warnings


def about_products_left_out(
    rows: Sequence[Member], buyers: Sequence[Buyer] | None, orders: OrderLog | None
) -> list[str]:
    """A warning if `rows_in_log` drops a product for which a volume is offered."""
    if orders is None or orders.products or not has_several_products(rows):
        return []
    keys = list(dict.fromkeys(map(product_key, rows)))
    offered = [buyer.product for buyer in buyers or () if buyer.rate]
    offered += [row.product for row in rows if row.external_rate]
    planned = key_among(str(orders.product), keys)
    others = [name for name in offered if name and key_among(name, keys) != planned]
    if not others:
        return []
    return [
        f"The log is of {orders.product} alone, so the advice leaves out what is offered for "
        f"{listed(list(dict.fromkeys(others)))}. To plan them together, give a log of several "
        "products, or no log and each row's own_rate."
    ]


def _by_product(table: Members) -> dict[str, list[Member]]:
    """The rows of each product, all with the spelling of its first."""
    rows: dict[str, list[Member]] = {}
    for row in table:
        others = rows.setdefault(product_key(row), [])
        others.append(replace(row, product=others[0].product) if others else row)
    return rows


def _drawn(
    rows: list[Member], buyers: Sequence[Buyer] | None, per: str, first_day: date, place: int
) -> OrderLog:
    rates = np.array([[row.external_rate] for row in rows])
    kinds: tuple[str, ...] = KINDS
    if buyers is not None:
        rates = np.transpose([stated_rates(buyer, rows) for buyer in buyers])
        kinds = (OWN_KIND, *(buyer.name for buyer in buyers))
    return drawn_log(rows, rates, kinds, per, first_day, np.random.default_rng(place))


def _for_rates(per: str | None, features: list[str], next_year: NextYear) -> NextYear:
    """The next year of plants that have no log. Their rates do not drift."""
    if per not in DAYS_IN:
        raise InputError(
            f"With {' and '.join(features)}, a plan is for 52 weeks, so the rates need a period on "
            "the calendar. Add, say, --per week (per, in Python or a study)."
        )
    if next_year.seasonal or next_year.levels_per:
        name = "seasonal" if next_year.seasonal else "levels_per"
        raise InputError(f"{name} goes with a log. Add one, or leave it out.")
    return replace(next_year, drift=next_year.drift or 0.0)


def _together(warnings: dict[str, list[str]], products: int) -> list[str]:
    """Each sentence once, with the products for which it holds, unless it holds for all."""
    of_all = [text for text, names in warnings.items() if len(names) == products]
    of_some = [f"{listed(n)}: {text}" for text, n in warnings.items() if len(n) < products]
    if len(of_some) > _MOST_WARNINGS + 1:
        more = len(of_some) - _MOST_WARNINGS
        of_some[_MOST_WARNINGS:] = [f"There are {more} more such warnings, for other products."]
    return of_all + of_some


class PlantStatement:
    """As `state_product`, for named rows that have `plant_features`: whole, or by workshop."""

    def __init__(
        self,
        table: Members,
        contract: Contract,
        orders: OrderLog | None,
        next_year: NextYear,
        buyers: list[Buyer] | None,
        closed: Closures,
        plans: bool = True,
    ) -> None:
        self.features = plant_features(table, bool(closed))
        if not has_several_products(table):
            places = {(name, ""): place for (name, _), place in table.places.items()}
            table = Members([replace(row, product=None) for row in table], table.per, places)
        check_size(table)
        check_names(table)
        if orders is None:
            next_year = _for_rates(table.per, self.features, next_year)
        self.table = table
        self.contract = contract
        self.orders = orders
        self.next_year = next_year
        self.closed = closed
        self.plans = plans
        self.terms = None if buyers is None else ProductTerms(buyers, table, orders)
        self.rows_of = _by_product(table)
        # By sentence: the products that it is about.
        self._warnings: dict[str, list[str]] = defaultdict(list)

    @cached_property
    def logs(self) -> dict[str, OrderLog]:
        """By each product's key. There are none on rates."""
        if self.orders is None:
            return {}
        if len(self.rows_of) == 1:
            self.orders.refuse_several_products(FOR_ALL_PRODUCTS)
            return {"": replace(self.orders, notes=())}
        names = {key: str(rows[0].product) for key, rows in self.rows_of.items()}
        return logs_by_product(self.orders, names)

    def borrows(self, key: str) -> bool:
        """Whether new business in this product would be planned on another's orders."""
        if not self.plans or len(self.logs) < 2:
            return False
        log = self.logs[key]
        buyers = terms_for(self.terms.buyers, self.rows_of[key][0].product) if self.terms else None
        return may_borrow(log, buyers)

    def _product(self, key: str) -> Problem:
        rows, log = self.rows_of[key], self.logs.get(key)
        buyers = self.terms.for_product(rows, log) if self.terms else None
        if log is None:
            place = sorted(self.rows_of).index(key)
            log = _drawn(rows, buyers, str(self.table.per), planned_from(self.closed), place)
        log, about_makers = at_its_makers(log, rows, [str(row.name) for row in self.table])
        contract = replace(self.contract, offers=None)
        next_year = self.next_year
        try:
            if self.borrows(key):
                others = list(self.logs.values())
                problem, notes = state_borrowing(rows, contract, log, next_year, buyers, others)
            else:
                problem, notes = state_product(rows, contract, log, next_year, buyers, self.plans)
        except InputError as error:
            which = f" (For the product {quoted(rows[0].product)}.)" if key else ""
            raise InputError(f"{error}{which}") from None
        for text in about_makers + notes if self.orders is not None else ():
            if not text.endswith(LEFT_OUT):
                self._warnings[text].append(str(rows[0].product))
        return problem

    def workshop(self, keys: Collection[str]) -> Workshop:
        """That of these products. The busiest is first, so that the table's order has no effect."""
        check_rows([row for row in self.table if product_key(row) in keys], self.table)
        products = [self._product(key) for key in self.rows_of if key in keys]
        products.sort(key=lambda each: (-log_of(each).quantity.sum(), log_of(each).digest))
        workshop = Workshop(tuple(products), self.closed, routing_of(self.table))
        if self.next_year.drift is not None:
            return workshop
        next_year = replace(self.next_year, drift=estimated_drift(workshop.demand.log))
        with_drift = [replace(each, demand=next_year.after(log_of(each))) for each in products]
        return replace(workshop, products=tuple(with_drift))

    def overloads(self, workshops: Sequence[Workshop], refuses: bool) -> list[str]:
        """Raises InputError with them, if it `refuses` any."""
        faults = [fault for each in workshops for fault in overloads(each, self.table)]
        if faults and refuses:
            raise InputError("\n".join(faults[:_MOST_WARNINGS]))
        return faults[:_MOST_WARNINGS]

    def problem(self, refuses_overloads: bool) -> tuple[Problem, list[str]]:
        workshops = tuple(map(self.workshop, linked_products(self.table)))
        demand = max((workshop.demand for workshop in workshops), key=lambda each: each.drift)
        plant = PlantOrders(
            **vars(demand),
            workshops=workshops,
            listed=tuple(map(row_key, self.table)),
            features=tuple(self.features),
            is_drawn=self.orders is None,
        )
        problem = summed(plant, self.contract)
        if self.terms and self.contract.offers is not None:
            offers = buyers_named(problem.contract.buyers, self.contract.offers)
            problem = replace(problem, contract=replace(problem.contract, offers=offers))

        warnings = list(self.orders.notes) if self.orders is not None else []
        warnings += _together(self._warnings, len(self.rows_of))
        warnings += self.overloads(workshops, refuses_overloads)
        if self.plans:
            warnings += self.terms.warnings(problem) if self.terms else []
            warnings += about_closures(plant)
        return problem, warnings
