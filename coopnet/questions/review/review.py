"""Is the promise holding, and should the levels change?"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from coopnet.base.errors import InputError, listed, quoted
from coopnet.base.periods import WEEK, YEAR, as_date
from coopnet.demand.log_warnings import LOST_DEMAND, about_capacity
from coopnet.demand.outside_orders import at_buyers_volumes, at_tables_volumes
from coopnet.evaluation.replay.lived import Lived, live
from coopnet.model.buyer import Buyer
from coopnet.model.levels import LevelRow, Levels, as_levels
from coopnet.model.member import Member, Members, check_number, name_key, named, period_of
from coopnet.model.orders import EXTERNAL, OrderLog
from coopnet.model.problem import Problem
from coopnet.model.results import BuyerLevel, Result
from coopnet.model.review import (
    AT_RISK,
    KEPT,
    MISSED,
    ON_TRACK,
    Review,
    ReviewedBuyer,
)
from coopnet.model.settings import FILL_SLACK, Progress, Settings, silent
from coopnet.questions.review.prospects import Future, Prospect
from coopnet.questions.review.so_far import demand_checks, stocks_by_member, taken_streams, weeks_of
from coopnet.questions.served import served_buyers
from coopnet.questions.stating import NextYear, contract_of, state_problem
from coopnet.solvers.methods import METHODS

# Fewer days before the review's first say too little about what was planned.
_FEWEST_PLANNED_DAYS = 4 * WEEK
# Demand of a kind that the plan never saw matters from this share of all the units.
_SIZEABLE = 0.05


def review(
    members: Iterable[Member],
    levels: Levels | Result,
    service_level: float | None = None,
    *,
    buyers: Iterable[Buyer] | None = None,
    orders: OrderLog,
    since: date | str,
    opening_stock: Mapping[str, float] | Sequence[float] | None = None,
    own_service: str = "free",
    max_stock: int | None = None,
    confidence: float | None = None,
    drift: float | None = None,
    growth: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Review:
    """How a promise for the 52 weeks from the day `since` is holding, on the `orders` so far.

    `levels` is from `read_levels`, or a result of `solve`. The orders before `since` are taken for
    those that the plan was made on, and stock starts as they left it. An `opening_stock` replaces
    that: by name, or one for each member. The other arguments mean what those of `solve` do.

    >>> log = coopnet.read_orders("from-orders/orders-2024.csv", per="week")
    >>> plants = coopnet.read_members("from-orders/plants.csv", orders=log)
    >>> levels = coopnet.read_levels("from-orders/levels.csv", plants)
    >>> coopnet.review(plants, levels, 0.97, orders=log, since="2024-10-01").status
    'on_track'
    """
    stated = named(members)
    members = Members(stated, period_of(members))
    contract = contract_of(service_level, own_service, None, buyers)
    problem, _, warnings = state_problem(
        members, contract, max_stock=max_stock, orders=orders, buyers=buyers, plans=False
    )
    METHODS["replay"].scope.check("review", problem)
    if problem.log is None:
        raise InputError("A review needs orders, from coopnet.read_orders(path, per='week').")
    contract = problem.contract
    levels = as_levels(levels).with_columns_for(contract.buyers)
    settings = Settings(own_service=own_service, seed=seed, progress=progress)
    earlier, so_far = _split(problem.log, as_date(since, "since"))
    opening = _opening_stocks(opening_stock, problem.members)
    warnings += _about_the_log(problem, earlier, so_far, opening is not None)

    parts = levels.parts(problem.members, contract.buyers)
    lives = [live(levels, part, problem.members, earlier, so_far, seed, opening) for part in parts]
    promises = [(part, lived) for part, lived in zip(parts, lives, strict=True) if part.offers]
    if not promises:
        raise InputError("These levels take no offer, so there is no promise to review.")
    next_year = NextYear(confidence=confidence, drift=drift, growth=growth)
    is_taken = taken_streams(problem, levels, so_far)
    future, planned, about_future = _future(
        problem, stated, next_year, earlier, so_far, is_taken, seed
    )

    checks = [] if planned is None else demand_checks(problem, is_taken, so_far, planned)
    future.is_surprising |= not all(check.as_planned for check in checks)

    if so_far.days == YEAR:
        prospects = [_at_the_end(problem, lived) for _, lived in promises]
        status = KEPT if all(prospect.chance for prospect in prospects) else MISSED
    else:
        prospects = [
            future.prospect(levels, part, lived, settings, problem) for part, lived in promises
        ]
        risks = [future.is_at_risk(prospect.chance) for prospect in prospects]
        status = AT_RISK if any(risks) else ON_TRACK
    new_rows = [row for prospect in prospects for row in prospect.new_rows]
    return Review(
        status=status,
        service_level=contract.common_level,
        own_service=own_service,
        first_day=str(so_far.first_day),
        last_day=str(so_far.last_day),
        year_end=str(so_far.first_day + timedelta(YEAR - 1)),
        fill_rate=min(lived.performance.fill_rate for _, lived in promises),
        profit=sum(lived.profit for lived in lives),
        chance_kept=min(prospect.chance for prospect in prospects),
        confidence=future.demand.confidence,
        demand_as_planned=all(check.as_planned for check in checks) if checks else None,
        new_levels=[row.record for row in new_rows] or None,
        chance_with_new_levels=min(each.new_chance for each in prospects) if new_rows else None,
        opening_stock=stocks_by_member(problem, lives, [lived.opening_stock for lived in lives]),
        closing_stock=stocks_by_member(problem, lives, [lived.closing_stock for lived in lives]),
        periods=weeks_of(lives, so_far),
        demand=checks,
        warnings=warnings + about_future + [w for each in prospects for w in each.warnings],
        assumes=f"The fill rates are a replay of the levels, not your deliveries. {LOST_DEMAND}",
        per=so_far.per,
        buyers=_reviewed_buyers(problem, [lived for _, lived in promises], prospects),
        new_levels_by_buyer=_by_buyer(levels, new_rows) or None,
        problem=problem,
        revised=levels.revised(new_rows) if new_rows else None,
    )


def _at_the_end(problem: Problem, lived: Lived) -> Prospect:
    """Once the year is over, each chance is 0 or 1."""
    buyers = lived.network.buyers
    fill_rates = lived.performance.measured_fill_rates
    chances = {
        buyer.name: float(fill_rates[at] >= buyer.service_level - FILL_SLACK)
        for at, buyer in enumerate(buyers)
    }
    chance = float(lived.keeps(problem))
    return Prospect(chance, [], chance, [], chances)


def _reviewed_buyers(
    problem: Problem, lives: list[Lived], prospects: list[Prospect]
) -> list[ReviewedBuyer]:
    served = served_buyers(problem.contract.buyers, [(lived.performance, 1) for lived in lives])
    return [
        ReviewedBuyer(**vars(buyer), chance_kept=min(p.chances[buyer.name] for p in prospects))
        for buyer in served
    ]


def _by_buyer(levels: Levels, rows: list[LevelRow]) -> list[BuyerLevel]:
    return [
        BuyerLevel(row.member, buyer, str(row.start), level)
        for row in rows
        for buyer, level in zip(levels.buyers, row.by_buyer, strict=True)
    ]


def _split(log: OrderLog, since: date) -> tuple[OrderLog | None, OrderLog]:
    """The orders before a day, if there are any, and those of the year from that day."""
    if since > log.last_day:
        raise InputError(
            f"There are no orders since {since} to review: the log ends on {log.last_day}. Add the "
            "new orders to it, or give an earlier date."
        )
    start = log.day_of(since, "since")
    so_far = log.during(start, min(log.days, start + YEAR))
    if not len(so_far):
        raise InputError(f"There are no orders from {since} to {so_far.last_day} to review.")
    return log.during(0, start) if start else None, so_far


def _opening_stocks(
    given: Mapping[str, float] | Sequence[float] | None, members: Sequence[Member]
) -> dict[str, float] | None:
    """Each member's, by its name in the member table."""
    if given is None:
        return None
    names = [str(member.name) for member in members]
    if not isinstance(given, Mapping):
        stocks = list(np.atleast_1d(np.array(given, dtype=object)))
    elif sorted(map(name_key, given)) == sorted(map(name_key, names)):
        by_key = {name_key(name): stock for name, stock in given.items()}
        stocks = [by_key[name_key(name)] for name in names]
    else:
        stocks = []
    if len(stocks) != len(names):
        raise InputError(
            f"opening_stock needs one value for each member: {listed(list(map(quoted, names)))}. "
            "Give them in that order, or by name."
        )
    for stock in stocks:
        check_number("opening_stock", stock)
    return dict(zip(names, map(float, stocks), strict=True))


def _about_the_log(
    problem: Problem, earlier: OrderLog | None, so_far: OrderLog, knows_stock: bool
) -> list[str]:
    assert problem.log is not None
    warnings = about_capacity(problem.log, problem.members)
    if not knows_stock and (earlier is None or earlier.days < _FEWEST_PLANNED_DAYS):
        warnings.append(
            f"The log has little or nothing before {so_far.first_day}, so stock is taken to be "
            "full at its start. If it was not, give --opening-stock."
        )
    if problem.log.last_day > so_far.last_day:
        warnings.append(f"The year ended on {so_far.last_day}. Later orders are left out.")
    return warnings


def _future(
    problem: Problem,
    stated: Sequence[Member],
    next_year: NextYear,
    earlier: OrderLog | None,
    so_far: OrderLog,
    is_taken: np.ndarray,
    seed: int,
) -> tuple[Future, np.ndarray | None, list[str]]:
    """The rest of the year, the units that were `Future.planned` if known, and warnings."""
    members = problem.members
    rough = (
        f"The rest of the year is drawn from the {so_far.days} days so far, so its chance is rough."
    )
    if earlier is None or earlier.days < _FEWEST_PLANNED_DAYS:
        future = Future(next_year.after(so_far), members, so_far, is_taken, seed)
        return future, None, [f"Too few orders come before {so_far.first_day} to plan on. {rough}"]

    demand = next_year.after(_as_planned(problem, stated, earlier.grown(next_year.growth)))
    future = Future(demand, members, so_far, is_taken, seed)
    planned = future.planned
    ordered = so_far.demand.sum(axis=0) * is_taken
    unforeseen = ordered[demand.log.demand.sum(axis=0) == 0].sum()
    if unforeseen > _SIZEABLE * ordered.sum():
        future = Future(replace(demand, log=so_far), members, so_far, is_taken, seed)
        future.is_surprising = True
        return future, planned, [f"Some of these orders are of a kind that is new. {rough}"]
    return future, planned, []


def _as_planned(problem: Problem, stated: Sequence[Member], earlier: OrderLog) -> OrderLog:
    """The orders before the year, with the business that was new then at its stated volume."""
    has_orders = earlier.demand.sum(axis=(0, 2)) > 0
    buyers = [
        buyer if has_orders[kind] or buyer.rate is not None else replace(buyer, rate=0)
        for kind, buyer in enumerate(problem.contract.buyers, start=EXTERNAL)
    ]
    if buyers:
        return at_buyers_volumes(earlier, problem.members, buyers)[0]
    return at_tables_volumes(earlier, stated)[0]
