"""Moves for networks of so many members that to move each by itself would take too long.

Routing keeps the stocks equally far above their rationing levels. So a member that moves its base
stock and rationing levels together takes much the same orders, and affects little but itself. One
trial in which all do that therefore shows who gains by it.
"""

import numpy as np

from coopnet.model.network import MEAN_STOCK, OWN_FILL, Network
from coopnet.solvers.tuning.rule_moves import leading_sums

# Shares of the members: the worst served that rise together, and the best served that fall.
_RISING, _FALLING = (0.15, 0.4), (0.25, 0.6)


def is_local(move: np.ndarray) -> bool:
    """Whether all move alike, and keep their base stocks as far above the rationing levels."""
    return bool((move == move[..., :1]).all() and (move[1:-1] == move[0]).all())


def member_gains(
    network: Network, change: np.ndarray, total_gain: float, movers: np.ndarray
) -> np.ndarray:
    """[group]: about what each of the `movers` adds to the `total_gain` of a local move.

    `change` [measure, group] is in the measures.
    """
    rows = [OWN_FILL, MEAN_STOCK]
    its_own = (change[rows] * network.earnings[rows]).sum(axis=0) * network.parameters["count"]
    shared = (total_gain - its_own[movers].sum()) / max(movers.sum(), 1)
    return np.where(movers, its_own + shared, 0.0)


def by_those_who_gain(moves: list[np.ndarray], gains: np.ndarray, least: float) -> list[np.ndarray]:
    """Sums of the members' best parts in these `moves`, from their `gains` [move, group]."""
    everyone = np.arange(gains.shape[-1])
    parts = []
    for place in np.argsort(-gains, axis=None, kind="stable")[: (gains > least).sum()]:
        move, group = np.unravel_index(place, gains.shape)
        parts.append(moves[move] * (everyone == group))
    return leading_sums(parts)


def evening_heights(thresholds: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The move that takes each base stock halfway to the usual height above its rationing level."""
    heights = thresholds[0] - thresholds[1:-1].min(axis=0)
    move = np.zeros(thresholds.shape, dtype=int)
    move[0] = np.round((np.median(heights) - heights) / units / 2)
    return move


def evening_own_losses(thresholds: np.ndarray, measures: np.ndarray) -> list[np.ndarray]:
    """Where all own customers have one promise, only the worst served need more stock."""
    places = measures[OWN_FILL].argsort(kind="stable").argsort() / measures.shape[-1]
    together = np.ones(thresholds.shape, dtype=int)
    together[-1] = 0
    rises = [together * (places < share) for share in _RISING]
    falls = [-together * (places >= 1 - share) for share in _FALLING]
    return rises + falls
