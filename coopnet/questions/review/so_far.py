"""What has happened so far, as the records of a review."""

from datetime import timedelta

import numpy as np

from coopnet.base.periods import DAYS_IN, WEEK
from coopnet.demand.years.updating import PLANNED_RANGE
from coopnet.evaluation.replay.lived import Lived
from coopnet.model.levels import Levels
from coopnet.model.member import row_label
from coopnet.model.network import MEAN_STOCK, ORDER_SHARE
from coopnet.model.orders import EXTERNAL, OrderLog
from coopnet.model.plant import table_rows
from coopnet.model.problem import Problem
from coopnet.model.review import (
    DemandCheck,
    ReviewedPeriod,
)


def taken_streams(problem: Problem, levels: Levels, log: OrderLog) -> np.ndarray:
    """[kind, member]: whether the levels serve those orders."""
    buyers = problem.contract.buyers
    is_taken = np.ones((len(log.kinds), len(log.names)), dtype=bool)
    for name in set(levels.offers_taken).intersection(log.names):
        is_taken[EXTERNAL:, log.names.index(name)] = False
    for buyer in set(buyers) - set(levels.buyers_among(buyers)):
        is_taken[log.kinds.index(buyer.name)] = False
    return is_taken


def demand_checks(
    problem: Problem, is_taken: np.ndarray, so_far: OrderLog, planned: np.ndarray
) -> list[DemandCheck]:
    """For each of the `taken_streams`, and for all of them. `planned` is [year, kind, member]."""
    ordered = so_far.demand.sum(axis=0)
    ranges = np.quantile(planned, PLANNED_RANGE, axis=0)
    checks = []
    for name in (str(member.name) for member in problem.members):
        for kind, kind_name in enumerate(so_far.kinds):
            cell = kind, so_far.names.index(name)
            units, low, high = (float(table[cell]) for table in (ordered, *ranges))
            if (units or high) and is_taken[cell]:
                checks.append(DemandCheck(name, kind_name, units, low, high, low <= units <= high))
    units = float(ordered[is_taken].sum())
    low, high = np.quantile(planned[:, is_taken].sum(axis=1), PLANNED_RANGE).tolist()
    return [*checks, DemandCheck(None, None, units, low, high, low <= units <= high)]


def stocks_by_member(
    problem: Problem, lives: list[Lived], stocks: list[np.ndarray]
) -> dict[str, float]:
    """The stocks of each part's producers, in the order of the member table."""
    names = [row_label(group) for lived in lives for group in lived.network.groups]
    by_name = dict(zip(names, np.concatenate(stocks).tolist(), strict=True))
    return {name: by_name[name] for name in map(row_label, table_rows(problem))}


def weeks_of(lives: list[Lived], log: OrderLog) -> list[ReviewedPeriod]:
    """Each week's figures, for all the parts together."""
    ordered = np.sum(
        [lived.timeline.demand[:, EXTERNAL:].sum(axis=(1, 2)) for lived in lives], axis=0
    )
    tallies = np.sum([lived.tallies.sum(axis=2) for lived in lives], axis=0)
    filled = tallies[:, ORDER_SHARE]
    stock = tallies[:, MEAN_STOCK] * DAYS_IN[log.per]

    def fill_rate(days: slice) -> float | None:
        return float(filled[days].sum() / ordered[days].sum()) if ordered[days].any() else None

    weeks = []
    for start in range(0, log.days, WEEK):
        week = slice(start, min(start + WEEK, log.days))
        period = ReviewedPeriod(
            first_day=str(log.first_day + timedelta(start)),
            days=week.stop - start,
            ordered=float(ordered[week].sum()),
            filled=float(filled[week].sum()),
            fill_rate=fill_rate(week),
            fill_rate_so_far=fill_rate(slice(week.stop)),
            mean_stock=float(stock[week].mean()),
        )
        weeks.append(period)
    return weeks
