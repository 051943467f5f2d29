"""Levels at work on real orders, once, from the stock that earlier orders left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopnet.demand.logged_members import with_rates
from coopnet.demand.timeline import Selection, Timeline, logged
from coopnet.evaluation.replay.changes import Changes, from_the_start
from coopnet.evaluation.replay.promises import promised_fill_rates
from coopnet.evaluation.replay.runs import ThresholdRun, measures_of
from coopnet.model.levels import Levels, Part
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.offers import rows_taking
from coopnet.model.orders import OrderLog
from coopnet.model.problem import LoggedOrders


class PartOnLog:
    """One part of a plan, with the demand of a log of all the `members`."""

    def __init__(self, part: Part, members: Sequence[Member], log: OrderLog) -> None:
        demand = LoggedOrders(log)
        self.log = log
        self.everyone = demand.network(with_rates(members, log))
        self.network = demand.network(rows_taking(with_rates(part.members, log), part.offers))
        self.names = [str(group.name) for group in self.network.groups]
        self.selection = Selection.of(self.network, log)

    def timeline(self, seed: int, periods: int | None = None) -> Timeline:
        return logged(self.everyone, self.log, seed, periods).of(self.selection)

    def run_of(self, levels: Levels, changes: Changes | None = None) -> ThresholdRun:
        """The levels at work from full stock. They change on their dates, or with `changes`."""
        changes = changes or from_the_start(levels.days_from(self.log.first_day), self.log.per)
        thresholds = levels.thresholds(self.names)
        return ThresholdRun(self.network, thresholds, levels.routing, full=True, changes=changes)


@dataclass(frozen=True, eq=False)
class Lived:
    """What one part of a plan did: `tallies` [day, measure, producer], and its `timeline`."""

    network: Network
    timeline: Timeline
    tallies: np.ndarray
    opening_stock: np.ndarray
    closing_stock: np.ndarray

    @cached_property
    def measures(self) -> np.ndarray:
        demand = self.timeline.demand.sum(axis=0)
        return measures_of(self.network, self.tallies.sum(axis=0), demand, self.timeline.span)

    @property
    def profit(self) -> float:
        return float(self.network.member_profits(self.measures).sum())

    def promised_fill_rate(self, own_service: str) -> float:
        return float(promised_fill_rates(self.network, self.measures, own_service))


def live(
    levels: Levels,
    part: Part,
    members: Sequence[Member],
    earlier: OrderLog | None,
    later: OrderLog,
    seed: int,
    opening_stock: Mapping[str, float] | None = None,
) -> Lived:
    """Run the levels on the `later` orders.

    Stock is the `opening_stock` if that is given. Otherwise it is full before any `earlier` orders.
    """
    now = PartOnLog(part, members, later)
    run = now.run_of(levels)
    if opening_stock is not None:
        run.stock[:] = [opening_stock[name] for name in now.names]
    elif earlier is not None:
        before = PartOnLog(part, members, earlier)
        warm_up = before.run_of(levels)
        timeline = before.timeline(seed)
        warm_up.run(timeline, timeline.whole, seed)
        run.stock[:] = warm_up.stock
    opening = run.stock.copy()
    timeline = now.timeline(seed + 1, periods=later.days)
    tallies = run.run(timeline, timeline.whole.T, seed)
    return Lived(now.network, timeline, tallies, opening, run.stock)
