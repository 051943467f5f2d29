"""What has happened so far, as the records of a review."""

from datetime import timedelta

import numpy as np

from coopnet.base.periods import DAYS_IN, WEEK
from coopnet.demand.years.updating import Planned
from coopnet.evaluation.replay.lived import Lived
from coopnet.model.levels import Levels
from coopnet.model.network import MEAN_STOCK, ORDER_SHARE
from coopnet.model.orders import EXTERNAL, OWN, OrderLog
from coopnet.model.problem import Problem
from coopnet.model.review import (
    DemandCheck,
    ReviewedPeriod,
)


def demand_checks(
    problem: Problem, levels: Levels, so_far: OrderLog, planned: Planned
) -> list[DemandCheck]:
    """For each member's own orders, for its external ones if those are taken, and for all."""
    ordered = so_far.demand.sum(axis=0)
    buyers = problem.contract.buyers
    refused = {buyer.name for buyer in set(buyers) - set(levels.buyers_among(buyers))}
    checks = []
    for name in (str(member.name) for member in problem.members):
        for kind, kind_name in enumerate(so_far.kinds):
            cell = kind, so_far.names.index(name)
            units, low, high = (float(table[cell]) for table in (ordered, *planned.by_stream))
            is_refused = kind != OWN and (name in levels.offers_taken or kind_name in refused)
            if (units or high) and not is_refused:
                checks.append(DemandCheck(name, kind_name, units, low, high, low <= units <= high))
    units, (low, high) = float(ordered.sum()), planned.total.tolist()
    return [*checks, DemandCheck(None, None, units, low, high, low <= units <= high)]


def stocks_by_member(
    problem: Problem, lives: list[Lived], stocks: list[np.ndarray]
) -> dict[str, float]:
    """The stocks of each part's producers, in the order of the member table."""
    names = [group.name for lived in lives for group in lived.network.groups]
    by_name = dict(zip(names, np.concatenate(stocks).tolist(), strict=True))
    return {str(member.name): by_name[member.name] for member in problem.members}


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
