"""One step of policy iteration on a local policy: for an index policy, or for a threshold rule.

The values hold only near the policy that was sampled, so a step goes a `share` of the way. Each
returns tables, and the multipliers at which their refusals are the best that keep the `floors`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coopnet.model.policies import PRIORITY, PRODUCE, SERVE_OWN, TAKE_ORDER, LocalPolicy
from coopnet.solvers.index.advantages import Advantages
from coopnet.solvers.mixing import mix
from coopnet.solvers.tuning.rule_moves import allowed

# Priorities are quantiles of the draws, with this much more spread evenly over all the stocks.
_EVEN_WEIGHT = 0.1
# A step at most doubles the share of orders refused, and adds this.
_RESERVE_REACH = 0.01
# It at most doubles a rationing level, and adds this.
_LEVEL_REACH = 6
# For a rule it moves one by at most this share of the base stock more.
_OF_BASE_STOCK = 0.2
# Column generation: its rounds for each promise, and the cost of a miss, in money scales.
_ROUNDS, _PENALTY = 12, 10.0
# Multipliers this close, in money scales, are one.
_SAME = 1e-7


class Aim(NamedTuple):
    """`multipliers` and `floors` are [promise]. `refusals_only` keeps all else as it is."""

    multipliers: np.ndarray
    floors: np.ndarray
    share: float
    own_service: str
    refusals_only: bool = False

    @property
    def prices(self) -> np.ndarray:
        return np.append(1.0, self.multipliers)


# From prices to the best choice at them, and its predicted objectives.
Choose = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
Step = Callable[[Advantages, Aim], tuple[np.ndarray, np.ndarray]]


def _columns(choose: Choose, aim: Aim, scale: float) -> tuple[np.ndarray, ...]:
    """Choices, their objectives, the best mix of them that keeps the floors, and its duals."""
    multipliers, columns = aim.multipliers, []
    for _ in range(_ROUNDS * len(aim.prices)):
        columns.append(choose(np.append(1.0, last := multipliers)))
        reached = np.array([objectives for _, objectives in columns])
        weights, _, duals = mix(reached[:, 0] / scale, reached[:, 1:] - aim.floors, _PENALTY)
        if abs((multipliers := scale * duals) - last).max() <= _SAME * scale:
            break
    return np.array([choice for choice, _ in columns]), reached, weights, multipliers


def _own_levels(found: Advantages, prices: np.ndarray, aim: Aim) -> np.ndarray:
    """[group]: the best own rationing levels within reach."""
    now = (1 - found.policy.serve_own[:, 1:]).sum(axis=1, keepdims=True)
    lost = np.tensordot(prices, found.own_service(), 1).cumsum(axis=1)
    lost[found.levels > (2 * now + _LEVEL_REACH) * (aim.own_service != "always")] = np.inf
    return lost.argmin(axis=1)


def _idle(found: Advantages, aim: Aim) -> np.ndarray:
    return np.round(
        min(2 * aim.share, 1) * (not aim.refusals_only) * found.idle_stocks(aim.prices)
    ).astype(int)


def _rising(priorities: np.ndarray) -> np.ndarray:
    """The cells in order. Of equal priorities, that of the higher stock comes later."""
    stocks = np.broadcast_to(np.arange(priorities.shape[-1]), priorities.shape)
    return np.lexsort((stocks.ravel(), priorities.ravel(), stocks.ravel() > 0))


def _quantiles(priorities: np.ndarray, weights: np.ndarray) -> np.ndarray:
    found, order = np.empty(priorities.size), _rising(priorities)
    found[order] = weights.flat[order].cumsum() - weights.flat[order] / 2
    return found.reshape(priorities.shape)


def index_step(found: Advantages, aim: Aim) -> tuple[np.ndarray, np.ndarray]:
    old, levels, share = found.policy.tables, found.levels, aim.share
    base = old[PRODUCE].sum(axis=1)
    structural = share * (not aim.refusals_only)
    base += structural * (found.base_stocks(aim.prices) - base)
    weights = (found.draws / found.draws.sum() + _EVEN_WEIGHT / found.draws.size) * (levels > 0)
    weights = np.broadcast_to(weights, old[PRIORITY::2].shape)
    # Bids can be nearly flat, so that a blend of them would jump. A blend of quantiles does not.
    start, end = (_quantiles(p, weights) for p in (old[PRIORITY::2], found.priorities(aim.prices)))

    eager = old.copy()
    eager[PRODUCE], eager[TAKE_ORDER::2] = np.clip(base[:, None] - levels, 0, 1), levels > 0
    eager[PRIORITY::2] = start + structural * (end - start)
    ranks = (1 + _rising(eager[PRIORITY::2]).argsort()).reshape(weights.shape) * (levels > 0)
    (refusals, refused), unfilled = found.refusals(ranks), max(1 - found.achieved[1], 0.0)
    distance = abs(refused - unfilled)
    near = distance <= np.sort(distance)[1] + unfilled + _RESERVE_REACH
    own, if_eager = found.own_service(), found.predicted(eager)

    def choose(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tables, reserve = eager.copy(), np.where(near, prices @ refusals, np.inf).argmin()
        tables[TAKE_ORDER::2] = ranks > reserve
        change = share * ((levels > _own_levels(found, prices, aim)[:, None]) - old[SERVE_OWN])
        tables[SERVE_OWN] += change
        return tables, if_eager - refusals[:, reserve] + np.tensordot(own, change, 2)

    choices, _, mixed, multipliers = _columns(choose, aim, found.policy.network.money_scale)
    tables = eager + np.tensordot(mixed, choices - eager, 1)
    above = np.minimum(levels + _idle(found, aim)[:, None], levels[-1])
    return np.take_along_axis(tables, above[None], axis=2), multipliers


def rule_step(found: Advantages, aim: Aim, routing: str) -> tuple[np.ndarray, np.ndarray]:
    """Levels are whole numbers, so it takes the best of the choices that keep the floors."""
    network, levels = found.policy.network, found.levels
    old = found.policy.thresholds

    def tables_of(thresholds: np.ndarray) -> np.ndarray:
        return LocalPolicy.from_thresholds(network, thresholds, routing, len(levels)).tables

    def towards(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return start + np.round(aim.share * (end - start) + 0.25 * np.sign(end - start))

    # [group, move] and [group, move, objective]: each rationing level's moves, one at a time.
    reach = np.ceil(aim.share * (_LEVEL_REACH + _OF_BASE_STOCK * old[0]) / 2)[:, None]
    moves = np.clip(old[1, :, None] + np.round(reach * np.linspace(-1, 1, 5)), 0, old[0, :, None])
    effects = np.empty((*moves.shape, len(aim.prices)))
    for (group, move), level in np.ndenumerate(moves):
        moved = old.copy()
        moved[1, group] = level
        effects[group, move] = found.predicted(tables_of(moved)) - found.achieved
    groups, base = np.arange(len(moves)), towards(old[0], found.base_stocks(aim.prices))
    base = old[0] if aim.refusals_only else base

    def choose(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rationing = moves[groups, (effects @ prices).argmax(axis=1)]
        rule = np.array([base, rationing, towards(old[2], _own_levels(found, prices, aim))])
        return rule, found.predicted(tables_of(rule))

    rules, reached, _, multipliers = _columns(choose, aim, network.money_scale)
    missed = np.maximum(aim.floors - reached[:, 1:], 0).sum(axis=1)
    best = rules[(reached[:, 0] - _PENALTY * network.money_scale * missed).argmax()]
    return tables_of(allowed(best - _idle(found, aim), network, aim.own_service)), multipliers
