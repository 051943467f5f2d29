"""Several threshold rules on the same orders, in one pass where the replay is plain enough."""

from typing import NamedTuple

import numpy as np

from coopnet.base.lanes import LANES, aligned_zeros
from coopnet.demand.timeline import Timeline
from coopnet.evaluation.replay import lane_kernel
from coopnet.evaluation.replay.changes import NO_CHANGES, Changes
from coopnet.evaluation.replay.promises import Ledger, Months
from coopnet.evaluation.replay.runs import ThresholdRun, measure_count, month_ends
from coopnet.evaluation.replay.waiting import FILLED
from coopnet.model.network import AVAILABLE, Network


class Ran(NamedTuple):
    """What rules did. Each part is as a `ThresholdRun`'s, with a first axis for the rule."""

    tallies: np.ndarray
    ledger: Ledger | None
    closing_stock: np.ndarray


def rules_in_a_pass(network: Network, routing: str) -> int:
    """How many rules with fixed levels take about the time of one."""
    has_windows = any(buyer.window_days for buyer in network.buyers)
    return 1 if has_windows or routing == "random" else LANES


class SideBySide(NamedTuple):
    """The `rules` [rule, ...] of one network, each with its opening `stock` [rule, producer]."""

    network: Network
    rules: np.ndarray
    routing: str
    stock: np.ndarray

    @classmethod
    def empty(cls, network: Network, rules: np.ndarray, routing: str) -> "SideBySide":
        return cls(network, rules, routing, np.zeros((len(rules), network.size)))

    def run(
        self,
        timeline: Timeline,
        stretches: np.ndarray,
        restart_every: int = 0,
        changes: Changes = NO_CHANGES,
        months: Months | None = None,
    ) -> Ran:
        """As `ThresholdRun.run`. The time for which an order would be taken may be NaN."""
        has_fixed_levels = self.rules.ndim == 3 and changes is NO_CHANGES
        if has_fixed_levels and 1 < len(self.rules) <= rules_in_a_pass(self.network, self.routing):
            return self._in_lanes(timeline, stretches, restart_every, months)

        runs = [
            ThresholdRun(self.network, rule, self.routing, False, changes, months)
            for rule in self.rules
        ]
        tallies = []
        for run, stock in zip(runs, self.stock, strict=True):
            run.stock[:] = stock
            tallies.append(run.run(timeline, stretches, restart_every=restart_every))
        units = np.array([run.ledger.units for run in runs if run.ledger])
        closing_stock = np.array([run.stock for run in runs])
        return Ran(np.array(tallies), Ledger(months, units) if months else None, closing_stock)

    def _in_lanes(
        self, timeline: Timeline, stretches: np.ndarray, restart_every: int, months: Months | None
    ) -> Ran:
        rules, levels, _ = self.rules.shape
        producers = self.network.size
        buyers = levels - 2
        grains = timeline.grains
        events, period_length, stretches, steady = timeline.arguments(stretches)
        restarts = len(stretches) // restart_every if restart_every else 1
        ends = month_ends(months, timeline)

        table = aligned_zeros(lane_kernel.BASE + levels, producers)
        table[lane_kernel.OPENING_STOCK, :, :rules] = self.stock.T * grains
        by_producer = self.rules[..., self.network.group_of]
        table[lane_kernel.BASE :, :, :rules] = np.moveaxis(by_producer, 0, -1) * grains
        figures = np.zeros((producers, lane_kernel.SINCE + 1))
        figures[:, lane_kernel.RATE] = rates = steady * grains
        np.divide(1, rates, out=figures[:, lane_kernel.PACE], where=rates > 0)
        tallies = aligned_zeros(len(stretches), measure_count(buyers), producers)
        ledgers = aligned_zeros(restarts, len(ends), FILLED + 1, buyers)
        origin_first = self.routing == "origin_first"
        lane_kernel.run_lanes(
            events, period_length, stretches, origin_first, ends, table, figures, tallies, ledgers
        )

        tallies[:, AVAILABLE] = np.nan
        by_rule = [
            tallies.transpose(3, 0, 1, 2),
            ledgers.transpose(4, 0, 1, 3, 2),
            table[lane_kernel.STOCK].T,
        ]
        # In the same order in memory as one rule's, so that their sums round alike.
        tallies, units, stock = (np.ascontiguousarray(each[:rules]) / grains for each in by_rule)
        return Ran(tallies, Ledger(months, units) if months else None, stock)
