"""Where a plan stands after the orders so far, and what was planned for them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import WEEK, YEAR
from coopnet.demand.gaps import without_gaps
from coopnet.demand.logged_members import with_rates
from coopnet.demand.outside_orders import at_buyers_volumes, at_tables_volumes
from coopnet.demand.years.drawn_years import Draws
from coopnet.evaluation.replay.lived import Lived, live
from coopnet.model.levels import Levels
from coopnet.model.member import Member, product_key
from coopnet.model.orders import EXTERNAL, OrderLog
from coopnet.model.problem import LoggedOrders, Problem
from coopnet.model.review import DemandCheck
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.questions.one_product import NextYear
from coopnet.questions.review.prospects import Future, Prospect, prospect_of
from coopnet.questions.review.so_far import demand_checks, taken_streams
from coopnet.questions.served import promised_to

# Fewer days before the review's first say too little about what was planned.
FEWEST_PLANNED_DAYS = 4 * WEEK
# Demand of a kind that the plan never saw matters from this share of all the units.
_SIZEABLE = 0.05


class Reviewing(NamedTuple):
    """The year under review starts on this day of the log, and so many `days` of it have passed."""

    stated: Sequence[Member]
    levels: Levels
    start: int
    days: int
    opening_stock: dict[str, float] | None
    next_year: NextYear
    settings: Settings

    def rows_of(self, problem: Problem) -> list[Member]:
        """One product's rows as they were `stated`, with the table's own volumes."""
        key = product_key(problem.members[0])
        return [row for row in self.stated if not key or product_key(row) == key]

    def earlier(self, log: OrderLog) -> OrderLog:
        return log.during(0, self.start)

    def so_far(self, log: OrderLog) -> OrderLog:
        return log.during(self.start, self.start + self.days)


class Standing(NamedTuple):
    """`lives` has each part's products, and `promising` those of them that take outside orders."""

    lives: list[Lived]
    promising: list[Lived]
    prospects: list[Prospect]
    checks: list[DemandCheck]
    warnings: list[str]


def at_the_end(problem: Problem, lived: Lived) -> Prospect:
    """Once the year is over, each chance is 0 or 1."""
    fill_rates = lived.performance.measured_fill_rates
    product = lived.network.groups[0].product
    chances = {
        (buyer.name, product): float(fill_rates[at] >= buyer.service_level - FILL_SLACK)
        for at, buyer in promised_to(lived.network, problem).items()
    }
    chance = float(lived.keeps(problem))
    return Prospect(chance, [], chance, [], chances)


def as_planned(
    problem: Problem, reviewing: Reviewing, others: Sequence[OrderLog] = ()
) -> OrderLog | None:
    """One product's orders before the year, with what was new then at its stated volume.

    `others` are all the products' orders before the year, for one that had none to copy.
    """
    assert problem.log is not None
    if reviewing.start < FEWEST_PLANNED_DAYS:
        return None
    earlier = without_gaps(reviewing.earlier(problem.log)).grown(reviewing.next_year.growth)
    has_orders = earlier.demand.sum(axis=(0, 2)) > 0
    buyers = [
        buyer if has_orders[kind] or buyer.rate is not None else replace(buyer, rate=0)
        for kind, buyer in enumerate(problem.contract.buyers, start=EXTERNAL)
    ]
    if buyers:
        return at_buyers_volumes(earlier, problem.members, buyers, others)[0]
    return at_tables_volumes(earlier, reviewing.rows_of(problem), others)[0]


def has_a_new_kind(planned: OrderLog, so_far: OrderLog, is_taken: np.ndarray) -> bool:
    ordered = so_far.demand.sum(axis=0) * is_taken
    unforeseen = ordered[planned.demand.sum(axis=0) == 0].sum()
    return bool(unforeseen > _SIZEABLE * ordered.sum())


def about_drawing_from(so_far: OrderLog, has_a_plan: bool) -> str:
    """Why the plan's own years cannot be used."""
    cause = f"Too few orders come before {so_far.first_day} to plan on."
    if has_a_plan:
        cause = "Some of these orders are of a kind that is new."
    return (
        f"{cause} The rest of the year is drawn from the {so_far.days} days so far, so its chance "
        "is rough."
    )


def standing_of(problem: Problem, reviewing: Reviewing) -> Standing:
    """For one product that is made steadily."""
    assert problem.log is not None
    levels, settings, members = reviewing.levels, reviewing.settings, problem.members
    earlier = reviewing.earlier(problem.log) if reviewing.start else None
    so_far = reviewing.so_far(problem.log)
    parts = levels.parts(members, problem.contract.buyers)
    lives = [
        live(levels, part, members, earlier, so_far, settings.seed, reviewing.opening_stock)
        for part in parts
    ]
    promises = [(part, lived) for part, lived in zip(parts, lives, strict=True) if part.offers]
    is_taken = taken_streams(problem, levels, so_far)

    def future_of(demand: LoggedOrders) -> Future:
        drawn = Draws(demand, demand.network(with_rates(members, demand.log)), settings.seed)
        return Future(demand, drawn, so_far, is_taken, settings.seed)

    planned = as_planned(problem, reviewing)
    future = future_of(reviewing.next_year.after(so_far if planned is None else planned))
    checks = [] if planned is None else demand_checks(problem, is_taken, so_far, future.planned)
    warnings = []
    if planned is None or has_a_new_kind(planned, so_far, is_taken):
        warnings.append(about_drawing_from(so_far, planned is not None))
        future = future_of(replace(future.demand, log=so_far))
        future.is_surprising = planned is not None
    future.is_surprising |= not all(check.as_planned for check in checks)

    if so_far.days == YEAR:
        prospects = [at_the_end(problem, lived) for _, lived in promises]
    else:
        prospects = [prospect_of(future, levels, *each, settings, problem) for each in promises]
    return Standing(lives, [lived for _, lived in promises], prospects, checks, warnings)
