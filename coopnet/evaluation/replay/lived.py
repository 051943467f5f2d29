"""Levels at work on real orders, once, from the stock that earlier orders left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopnet.demand.logged_members import with_rates
from coopnet.demand.outside_orders import logged_rates
from coopnet.demand.timeline import Selection, Timeline, logged
from coopnet.evaluation.replay.changes import Changes, from_the_start
from coopnet.evaluation.replay.promises import (
    Ledger,
    Months,
    measured_fill_rates,
    promised_fill_rates,
)
from coopnet.evaluation.replay.runs import ThresholdRun, measures_of
from coopnet.model.levels import Levels, Part
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.offers import rows_taking
from coopnet.model.orders import OrderLog
from coopnet.model.performance import Performance
from coopnet.model.problem import LoggedOrders, Problem
from coopnet.model.settings import FILL_SLACK
from coopnet.model.suppliers import NEXT_TO_NOTHING, supplying


class PartOnLog:
    """One part of a plan, with the demand of a log of all the `members`."""

    def __init__(self, part: Part, members: Sequence[Member], log: OrderLog) -> None:
        demand = LoggedOrders(log)
        self.log = log
        self.everyone = demand.network(with_rates(members, log))
        rows = with_rates(part.members, log)
        if part.buyers:
            # A buyer that has not ordered yet keeps its place.
            rates = logged_rates(log, rows, part.buyers).clip(min=NEXT_TO_NOTHING)
            self.network = demand.network(supplying(rows, part.buyers, rates))
        else:
            self.network = demand.network(rows_taking(rows, part.offers))
        self.names = [str(group.name) for group in self.network.groups]
        self.selection = Selection.of(self.network, log)

    def timeline(self, seed: int, periods: int | None = None) -> Timeline:
        return logged(self.everyone, self.log, seed, periods).of(self.selection)

    def run_of(self, levels: Levels, changes: Changes | None = None) -> ThresholdRun:
        """The levels at work from full stock. They change on their dates, or with `changes`."""
        changes = changes or from_the_start(levels.days_from(self.log.first_day), self.log.per)
        thresholds = levels.thresholds(self.names, self.network.buyers)
        months = Months(self.log.first_day, self.log.days) if self.network.buyers else None
        return ThresholdRun(self.network, thresholds, levels.routing, True, changes, months)


@dataclass(frozen=True, eq=False)
class Lived:
    """What one part of a plan did: `tallies` [day, measure, producer], and its `timeline`."""

    network: Network
    timeline: Timeline
    tallies: np.ndarray
    opening_stock: np.ndarray
    closing_stock: np.ndarray
    ledger: Ledger | None

    @cached_property
    def measures(self) -> np.ndarray:
        demand = self.timeline.demand.sum(axis=0)
        return measures_of(self.network, self.tallies.sum(axis=0), demand, self.timeline.span)

    @property
    def profit(self) -> float:
        return float(self.network.member_profits(self.measures).sum())

    @property
    def performance(self) -> Performance:
        worst = measured_fill_rates(self.network, self.measures, self.ledger)
        no_errors = np.zeros(self.network.size)
        return Performance(self.network, self.measures, no_errors, worst_fill_rates=worst)

    def keeps(self, problem: Problem) -> bool:
        """Whether every promise of the problem's contract has held."""
        own_service = problem.contract.own_service
        worst = promised_fill_rates(self.network, self.measures, own_service, self.ledger)
        return bool(worst >= problem.promise_of(self.network) - FILL_SLACK)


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
    return Lived(now.network, timeline, tallies, opening, run.stock, run.only_ledger)
