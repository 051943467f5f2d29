"""A policy running on timelines, and the measures of what it did."""

import copy
from typing import Protocol

import numpy as np

from coopnet.demand.timeline import Timeline
from coopnet.evaluation.replay.threshold_kernel import run_thresholds
from coopnet.model.network import AVAILABLE, MEAN_STOCK, MOVED_SHARE, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.orders import EXTERNAL, OWN
from coopnet.model.thresholds import ROUTINGS

# The share of sales that may come from opening stock before a replay is called unsustainable.
_USED_UP = 0.005


class PolicyRun(Protocol):
    """A policy at work. Its stock carries over from one call to the next."""

    stock: np.ndarray

    def run(self, timeline: Timeline, stretches: np.ndarray, seed: int = 0) -> np.ndarray:
        """Tallies, [stretch, measure, producer], for the periods in `stretches[stretch, place]`."""
        ...


class ThresholdRun:
    """`thresholds` is [3, group]. Stock starts full or empty."""

    def __init__(self, network: Network, thresholds: np.ndarray, routing: str, full: bool) -> None:
        self.thresholds = np.ascontiguousarray(thresholds[:, network.group_of], dtype=float)
        self.routing = ROUTINGS.index(routing)
        makes = network.parameters["production_rate"][network.group_of] > 0
        self.stock = self.thresholds[0] * makes * full

    def copy(self) -> "ThresholdRun":
        twin = copy.copy(self)
        twin.stock = self.stock.copy()
        return twin

    def run(self, timeline: Timeline, stretches: np.ndarray, seed: int = 0) -> np.ndarray:
        rule = (self.thresholds, self.routing, self.stock)
        return run_thresholds(*timeline.arguments(stretches), *rule, seed % 2**32)


def replayed(run: PolicyRun, timeline: Timeline, seed: int = 0) -> tuple[np.ndarray, float]:
    """The tallies of each period in the second of two passes, and the stock that it used up."""
    in_order = np.arange(timeline.periods)
    run.run(timeline, in_order[None], 2 * seed)
    opening = run.stock.sum()
    return run.run(timeline, in_order[:, None], 2 * seed + 1), float(opening - run.stock.sum())


def about_stock_used(used: float, tallies: np.ndarray) -> list[str]:
    """A warning if a replay's sales lean on the full stock that it started with."""
    if used <= max(_USED_UP * tallies[:, [OWN_FILL, ORDER_SHARE]].sum(), 1):
        return []
    return [
        f"The replay ends with {used:,.0f} units less than it began with. Production does not keep "
        "up with these sales, so the figures would not last."
    ]


def _served(sold: np.ndarray, wanted: np.ndarray, otherwise: float) -> np.ndarray:
    return np.divide(sold, wanted, out=np.full(sold.shape, otherwise), where=wanted > 0)


def measures_of(
    network: Network, tallies: np.ndarray, demand: np.ndarray, length: float
) -> np.ndarray:
    """Measures, [..., measure, group], from tallies and demand over a time of `length`.

    Where nothing was ordered, nothing was refused.
    """
    count = network.parameters["count"]
    if len(count) < network.size:
        firsts = (count.cumsum() - count).astype(int)
        tallies, demand = (np.add.reduceat(part, firsts, axis=-1) for part in (tallies, demand))
    pooled = demand[..., EXTERNAL, :].sum(axis=-1, keepdims=True)
    found = np.empty(tallies.shape)
    found[..., OWN_FILL, :] = _served(tallies[..., OWN_FILL, :], demand[..., OWN, :], 1.0)
    even = bool(network.external_rate) / len(count)
    found[..., ORDER_SHARE, :] = _served(tallies[..., ORDER_SHARE, :], pooled, even)
    found[..., MOVED_SHARE, :] = _served(tallies[..., MOVED_SHARE, :], pooled, 0.0)
    for row in (MEAN_STOCK, AVAILABLE):
        found[..., row, :] = tallies[..., row, :] / (length * count)
    return found


def promised_fill_rates(network: Network, measures: np.ndarray, own_service: str) -> np.ndarray:
    """The lowest of the fill rates that the promise covers."""
    fill = network.fill_rate(measures)
    if own_service == "protected":
        return np.minimum(fill, network.own_fill_rates(measures).min(axis=-1))
    return fill
