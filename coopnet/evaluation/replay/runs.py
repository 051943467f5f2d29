"""A policy running on timelines, and the measures of what it did."""

import copy
from typing import Protocol

import numpy as np

from coopnet.demand.timeline import Timeline
from coopnet.evaluation.replay.between_orders import Schedule, State
from coopnet.evaluation.replay.changes import NO_CHANGES, Changes
from coopnet.evaluation.replay.lines import UNITS, Layout, idle_lines
from coopnet.evaluation.replay.promises import Ledger, Months
from coopnet.evaluation.replay.stocks import STOCK, new_table
from coopnet.evaluation.replay.threshold_kernel import run_thresholds
from coopnet.evaluation.replay.waiting import FILLED, Queues
from coopnet.model.network import (
    AVAILABLE,
    BY_BUYER,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
    Network,
)
from coopnet.model.orders import EXTERNAL, OWN
from coopnet.model.thresholds import ROUTINGS

# The share of sales that may come from opening stock before a replay is called unsustainable.
_USED_UP = 0.005


def measure_count(buyers: int) -> int:
    return MEASURES + (buyers if buyers > 1 else 0)


def month_ends(months: Months | None, timeline: Timeline) -> np.ndarray:
    """On the timeline's clock. Without `months`, there is one that never ends."""
    return months.ends * timeline.day if months else np.array([np.inf])


class PolicyRun(Protocol):
    """A policy at work. Its stock carries over from one call to the next."""

    stock: np.ndarray

    def run(self, timeline: Timeline, stretches: np.ndarray, seed: int = 0) -> np.ndarray:
        """Run the periods in `stretches` [stretch, place], one after another.

        Returns the tallies of each stretch, [stretch, measure, producer]: the own, external and
        moved units sold, the integral of stock, and the time for which an order would be taken.
        """
        ...


class ThresholdRun:
    """A `PolicyRun` of `thresholds`, which may have stages.

    Stock starts `full` or empty. The times of the `changes` count from the start of each call.
    So do any `months`, for which the latest call then leaves a `ledger` [restart, ...].

    With a `layout`, the network has a group for each member's row of each product. The ledger then
    has each product's buyers in turn, and `setups` counts those of the latest call, by producer.
    """

    def __init__(
        self,
        network: Network,
        thresholds: np.ndarray,
        routing: str,
        full: bool,
        changes: Changes = NO_CHANGES,
        months: Months | None = None,
        layout: Layout | None = None,
    ) -> None:
        by_stage = thresholds.reshape(len(thresholds), -1, len(network.groups)).swapaxes(0, 1)
        self.thresholds = by_stage[..., network.group_of].astype(float)
        self.routing = ROUTINGS.index(routing)
        self.changes = changes
        self.months = months
        self.ledger: Ledger | None = None
        window_days = [buyer.window_days for buyer in network.buyers] or [0.0]
        self.layout = layout or Layout.of_one_product(network.size, window_days)
        self.lines = idle_lines(self.layout)
        self.setups = np.zeros(network.size)
        self.stock = np.zeros(network.size)
        if full:
            produces = network.parameters["production_rate"][network.group_of] > 0
            self.stock[produces] = self.thresholds[changes.stages[0], 0, produces]

    @property
    def only_ledger(self) -> Ledger | None:
        """That of a call which made no restart."""
        return self.ledger and self.ledger.first

    def copy(self, changes: Changes | None = None, months: Months | None = None) -> "ThresholdRun":
        """A run that goes on from this stock by itself, perhaps with other `changes` or months."""
        twin = copy.copy(self)
        twin.stock = self.stock.copy()
        twin.changes = changes or self.changes
        twin.months = months or self.months
        return twin

    def run(
        self, timeline: Timeline, stretches: np.ndarray, seed: int = 0, restart_every: int = 0
    ) -> np.ndarray:
        """With `restart_every`, it starts again from the same stock after so many stretches."""
        months, changes, grains = self.months, self.changes, timeline.grains
        events, period_length, stretches, steady = timeline.arguments(stretches)
        times = np.append(changes.times, np.inf)
        levels = np.ascontiguousarray(self.thresholds[changes.stages]) * grains
        closed_for = np.zeros(len(levels)) if changes.closed_for is None else changes.closed_for
        schedule = Schedule(times, times.copy(), levels, closed_for, steady * grains)
        ends = month_ends(months, timeline)
        restarts = len(stretches) // restart_every if restart_every else 1
        queues = self._queues(timeline, len(stretches), restarts, len(ends))
        opening, state, scratch = self._states(grains)
        run_thresholds(
            events,
            period_length,
            stretches,
            schedule,
            self.layout.in_grains(grains),
            self.routing,
            ends,
            (opening, state, scratch),
            queues,
            seed % 2**32,
        )
        self.stock[:] = state.table[:, STOCK] / grains
        self.lines = state.lines
        self.setups = state.setups
        if grains != 1:
            queues.tallies[:, np.arange(queues.tallies.shape[1]) != AVAILABLE] /= grains
            queues.ledgers[:] /= grains
        self.lines[:, UNITS] /= grains
        self.ledger = Ledger(months, queues.ledgers) if months else None
        return queues.tallies

    def _queues(self, timeline: Timeline, stretches: int, restarts: int, months: int) -> Queues:
        """Empty ones, with room for all the orders that can come in a window."""
        buyers = self.layout.windows.shape[1]
        windows = self.layout.windows.ravel() * timeline.day
        room = 0
        if windows.any():
            periods = int(windows.max() / timeline.period_length) + 2
            room = periods * timeline.most_in_a_period * int(np.diff(self.layout.firsts).max())
        tallies = np.zeros((stretches, measure_count(buyers), len(self.stock)))
        ledgers = np.zeros((restarts, months, len(windows), FILLED + 1))
        return Queues.empty(windows, room, tallies, ledgers)

    def _states(self, grains: float) -> list[State]:
        """Three of the state that it is in. They share what says whether orders wait."""
        products, buyers = self.layout.windows.shape
        table = new_table(len(self.stock), buyers)
        table[:, STOCK] = self.stock * grains
        lines = self.lines.copy()
        lines[:, UNITS] *= grains
        some_wait = np.zeros(products, dtype=bool)
        return [
            State(table.copy(), lines.copy(), np.zeros(len(table)), some_wait) for _ in range(3)
        ]


def replayed(run: PolicyRun, timeline: Timeline, seed: int = 0) -> tuple[np.ndarray, float]:
    """Run the timeline twice, the first time as a warm-up.

    Returns the second pass's tallies [period, measure, producer], and the stock that it used up.
    """
    periods = np.arange(timeline.periods)
    run.run(timeline, periods[None], 2 * seed)
    opening_stock = run.stock.sum()
    tallies = run.run(timeline, periods[:, None], 2 * seed + 1)
    return tallies, float(opening_stock - run.stock.sum())


def about_stock_used(used: float, tallies: np.ndarray) -> list[str]:
    """A warning if a replay's sales lean on the full stock that it started with."""
    sold = tallies[:, [OWN_FILL, ORDER_SHARE]].sum()
    if used <= max(_USED_UP * sold, 1):
        return []
    return [
        f"The replay ends with {used:,.0f} units less than it began with. Production does not keep "
        "up with these sales, so the figures would not last."
    ]


def _share(sold: np.ndarray, ordered: np.ndarray, if_none: float) -> np.ndarray:
    """`sold` over `ordered`, or `if_none` where nothing was ordered."""
    return np.divide(sold, ordered, out=np.full(sold.shape, if_none), where=ordered > 0)


def measures_of(
    network: Network, tallies: np.ndarray, demand: np.ndarray, length: float
) -> np.ndarray:
    """The measures [..., measure, group] over a time of `length`.

    `tallies` is [..., measure, producer], and `demand` [..., kind, producer]. Where nothing was
    ordered, nothing was refused.
    """
    count = network.parameters["count"]
    if len(count) < network.size:
        first_producers = (count.cumsum() - count).astype(int)
        tallies = np.add.reduceat(tallies, first_producers, axis=-1)
        demand = np.add.reduceat(demand, first_producers, axis=-1)
    own_demand = demand[..., OWN, :]
    by_buyer = demand[..., EXTERNAL:, :].sum(axis=-1, keepdims=True)
    pooled_demand = by_buyer.sum(axis=-2)
    even_share = 1 / len(count) if network.external_rate else 0.0

    measures = np.empty(tallies.shape)
    measures[..., OWN_FILL, :] = _share(tallies[..., OWN_FILL, :], own_demand, 1.0)
    measures[..., ORDER_SHARE, :] = _share(tallies[..., ORDER_SHARE, :], pooled_demand, even_share)
    measures[..., MOVED_SHARE, :] = _share(tallies[..., MOVED_SHARE, :], pooled_demand, 0.0)
    if network.has_several_buyers:
        measures[..., BY_BUYER, :] = _share(tallies[..., BY_BUYER, :], by_buyer, even_share)
    for row in (MEAN_STOCK, AVAILABLE):
        measures[..., row, :] = tallies[..., row, :] / (length * count)
    return measures


def profits_by_year(
    network: Network, tallies: np.ndarray, demand: np.ndarray, usual: np.ndarray, length: float
) -> np.ndarray:
    """[year], for years of this `length`. The `usual` demand is that at the network's rates."""
    measures = measures_of(network, tallies, usual[None], length)
    # That charges for the usual lost sales and penalties, and a year may have more orders.
    extra_charge = network.charge_for((demand - usual) / length)
    return network.member_profits(measures).sum(axis=-1) - extra_charge
