"""The moves of a search among threshold rules.

A rule's `thresholds` are [level, group]: the base stock, a rationing level for each buyer, and the
own rationing level. Levels that change during the year are [level, stage, group].
"""

import itertools
import math

import numpy as np

from coopnet.model.member import MOST_STOCK
from coopnet.model.network import Network

# [move, (base stock, every buyer's rationing level, own rationing level)]
_JOINT_STEPS = np.array([(1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (0, 1, -1), (1, 1, 1)])


def steps(network: Network) -> np.ndarray:
    """Return the directions [move, level] in which a search moves a group's levels, or back.

    The first move all buyers' levels together. With several buyers, each then has one of its own.
    """
    buyers = len(network.buyer_rates)
    together = _JOINT_STEPS.repeat([1, buyers, 1], axis=1)
    if buyers == 1:
        return together
    one_buyer = np.eye(buyers + 2, dtype=int)[1:-1]
    return np.vstack([together, one_buyer])


def moves(network: Network, shape: tuple[int, ...], levels_alone: int) -> list[np.ndarray]:
    """All groups take any step together. Each also moves so many levels alone, from the first."""
    both_ways = np.vstack([steps(network), -steps(network)])
    everyone = np.ones(shape[1:], dtype=int)
    listed = [np.multiply.outer(step, everyone) for step in both_ways]
    single_steps = both_ways[abs(both_ways).sum(axis=1) == 1]
    single_steps = single_steps[single_steps[:, :levels_alone].any(axis=1)]
    for group, step in itertools.product(np.eye(shape[-1], dtype=int), single_steps):
        listed.append(np.multiply.outer(step, group * everyone))
    return listed


def units_at(thresholds: np.ndarray, stride: float) -> np.ndarray:
    """What a move counts in. Powers of two let searches for different contracts meet."""
    return 2 ** np.floor(np.log2(np.maximum(thresholds[0] * stride, 1)))


def leading_sums(ranked: list[np.ndarray]) -> list[np.ndarray]:
    """The sums of the first few of these moves, of half of them, and of all."""
    counts = {math.ceil(len(ranked) / part) for part in (5, 2, 1)} - {0}
    return [np.sum(ranked[:count], axis=0) for count in sorted(counts)]


def follow_ups(helpful: list[np.ndarray]) -> list[np.ndarray]:
    """What to try once the first of the `helpful` moves is made: more of it, and the others."""
    if not helpful:
        return []
    made, *others = helpful
    sums = leading_sums(others)
    return [made, 3 * made, *sums, *(made + 2 * each for each in sums[-2:])]


def allowed(thresholds: np.ndarray, network: Network, own_service: str) -> np.ndarray:
    """Return the nearest `thresholds` that the stock limits and `own_service` allow.

    They are whole numbers, and a level that can have no effect is 0.
    """
    rule = np.maximum(thresholds, 0).astype(np.int64)
    highest = np.fmin(network.column("max_stock"), MOST_STOCK) * network.trades
    rule[0] = np.minimum(rule[0], highest)
    rule[1:] = np.minimum(rule[1:], rule[0])
    rule[-1] *= (network.parameters["own_rate"] > 0) & (own_service != "always")
    return rule
