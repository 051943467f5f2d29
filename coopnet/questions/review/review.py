"""Is the promise holding, and should the levels change?"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from coopnet.base.errors import InputError, listed, quoted
from coopnet.base.periods import YEAR, as_date
from coopnet.demand.log_warnings import LOST_DEMAND, about_capacity
from coopnet.evaluation.replay.lived import Lived
from coopnet.model.buyer import Buyer
from coopnet.model.closures import GivenClosures
from coopnet.model.levels import LevelRow, Levels, as_levels
from coopnet.model.member import Member, Members, check_number, name_key, named, row_label
from coopnet.model.orders import OrderLog
from coopnet.model.plant import common_level, plant_of, table_rows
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
from coopnet.model.settings import Progress, Settings, silent
from coopnet.questions.one_product import NextYear
from coopnet.questions.plant.stating import rows_in_log
from coopnet.questions.review.plant_standing import plant_standing_of
from coopnet.questions.review.prospects import Prospect
from coopnet.questions.review.so_far import stocks_by_member, weeks_of
from coopnet.questions.review.standing import FEWEST_PLANNED_DAYS, Reviewing, standing_of
from coopnet.questions.served import served_buyers
from coopnet.questions.stating import contract_of, state_problem
from coopnet.solvers.methods import METHODS


def review(
    members: Iterable[Member],
    levels: Levels | Result,
    service_level: float | None = None,
    *,
    buyers: Iterable[Buyer] | None = None,
    orders: OrderLog,
    since: date | str,
    opening_stock: Mapping[str, float] | Sequence[float] | None = None,
    closed: GivenClosures | None = None,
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
    that: one for each row, or by name, as in 'east' or 'east/bolt' for a product. The other
    arguments mean what those of `solve` do.

    >>> log = coopnet.read_orders("from-orders/orders-2024.csv", per="week")
    >>> plants = coopnet.read_members("from-orders/plants.csv", orders=log)
    >>> levels = coopnet.read_levels("from-orders/levels.csv", plants)
    >>> coopnet.review(plants, levels, 0.97, orders=log, since="2024-10-01").status
    'on_track'
    """
    stated = named(members)
    contract = contract_of(service_level, own_service, None, buyers)
    if orders is None:
        raise InputError("A review needs orders, from coopnet.read_orders(path, per='week').")
    problem, _, warnings = state_problem(
        Members.like(members, stated),
        contract,
        max_stock=max_stock,
        orders=orders,
        buyers=buyers,
        closed=closed,
        plans=False,
    )
    METHODS["replay"].scope.check("review", problem)
    assert problem.log is not None
    contract, plant = problem.contract, plant_of(problem)
    levels = as_levels(levels).with_columns_for(contract.buyers)
    if not plant:
        levels = levels.of_product(orders.product)
    if not any(part.offers for part in levels.parts(problem.members, contract.buyers)):
        raise InputError("These levels take no offer, so there is no promise to review.")
    start, so_far = _split(problem.log, as_date(since, "since"))
    reviewing = Reviewing(
        stated=rows_in_log(list(stated), orders)[0],
        levels=levels,
        start=start,
        days=so_far.days,
        opening_stock=_opening_stocks(opening_stock, table_rows(problem)),
        next_year=NextYear(confidence=confidence, drift=drift, growth=growth),
        settings=Settings(own_service=own_service, seed=seed, progress=progress),
    )
    warnings += _about_the_log(problem, reviewing, so_far)
    if plant:
        standing = plant_standing_of(problem, plant, reviewing)
    else:
        standing = standing_of(problem, reviewing)
    lives, promising, prospects, checks, about_future = standing

    if so_far.days == YEAR:
        status = KEPT if all(prospect.chance for prospect in prospects) else MISSED
    else:
        status = AT_RISK if any(prospect.is_at_risk for prospect in prospects) else ON_TRACK
    new_rows = [row for prospect in prospects for row in prospect.new_rows]
    return Review(
        status=status,
        service_level=common_level(problem),
        own_service=own_service,
        first_day=str(so_far.first_day),
        last_day=str(so_far.last_day),
        year_end=str(so_far.first_day + timedelta(YEAR - 1)),
        fill_rate=min((lived.performance.fill_rate for lived in promising), default=1.0),
        profit=sum(lived.profit for lived in lives),
        chance_kept=min((prospect.chance for prospect in prospects), default=1.0),
        confidence=reviewing.next_year.after(so_far).confidence,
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
        buyers=_reviewed_buyers(problem, promising, prospects),
        new_levels_by_buyer=_by_buyer(levels, new_rows) or None,
        problem=problem,
        revised=levels.revised(new_rows) if new_rows else None,
    )


def _reviewed_buyers(
    problem: Problem, lives: list[Lived], prospects: list[Prospect]
) -> list[ReviewedBuyer]:
    reviewed = []
    for buyer in served_buyers(problem, [(lived.performance, 1) for lived in lives]):
        chance = min(each.chances.get((buyer.name, buyer.product), 1.0) for each in prospects)
        reviewed.append(ReviewedBuyer(**vars(buyer), chance_kept=chance))
    return reviewed


def _by_buyer(levels: Levels, rows: list[LevelRow]) -> list[BuyerLevel]:
    return [
        BuyerLevel(row.member, buyer, str(row.start), level, row.product)
        for row in rows
        for buyer, level in zip(levels.buyers, row.by_buyer, strict=True)
    ]


def _split(log: OrderLog, since: date) -> tuple[int, OrderLog]:
    """A day's place in the log, and the orders of the year from that day."""
    if since > log.last_day:
        raise InputError(
            f"There are no orders since {since} to review: the log ends on {log.last_day}. Add the "
            "new orders to it, or give an earlier date."
        )
    start = log.day_of(since, "since")
    so_far = log.during(start, min(log.days, start + YEAR))
    if not len(so_far):
        raise InputError(f"There are no orders from {since} to {so_far.last_day} to review.")
    return start, so_far


def _opening_stocks(
    given: Mapping[str, float] | Sequence[float] | None, members: Sequence[Member]
) -> dict[str, float] | None:
    """Each row's, by its `row_label`."""
    if given is None:
        return None
    names = list(map(row_label, members))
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


def _about_the_log(problem: Problem, reviewing: Reviewing, so_far: OrderLog) -> list[str]:
    assert problem.log is not None
    warnings = about_capacity(problem.log, problem.members)
    if reviewing.opening_stock is None and reviewing.start < FEWEST_PLANNED_DAYS:
        warnings.append(
            f"The log has little or nothing before {so_far.first_day}, so stock is taken to be "
            "full at its start. If it was not, give --opening-stock."
        )
    if problem.log.last_day > so_far.last_day:
        warnings.append(f"The year ended on {so_far.last_day}. Later orders are left out.")
    return warnings
