"""Value iteration where no two members are alike, so that the states form a box.

Neighbours lie a fixed stride apart. A sweep works through blocks that fit the cache, one member
at a time, in loops that vectorise. It costs a small part of a Krylov step, and a few
sweeps carry a change of prices far enough to save whole policy evaluations.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.evaluation.markov.state_space import StateSpace

# States in a block: a few arrays of this length fit the first-level cache.
_BLOCK = 1500
# Below this many states for each thread, handing out the work costs more than it saves.
_STATES_PER_THREAD = 50_000


@kernel
def _sweep(
    shape: tuple[np.ndarray, np.ndarray, np.ndarray],
    parameters: np.ndarray,
    pooled: float,
    always: bool,
    by_origin: bool,
    values: np.ndarray,
    updated: np.ndarray,
    blocks: tuple[int, int],
) -> None:
    """One step from `values` to `updated`, both [state], for a range of `blocks`.

    `shape` is each member's number of levels and stride, and its stock [member, place in a block].
    """
    sizes, strides, inner_levels = shape
    length = inner_levels.shape[1]
    best_bid = np.empty(length)
    floor = -np.inf if always else 0.0
    for block in range(blocks[0], blocks[1]):
        first = block * length
        here, out = values[first : first + length], updated[first : first + length]
        for at in range(length):
            out[at], best_bid[at] = here[at], 0.0
        for member in range(len(sizes)):
            stride, levels = strides[member], inner_levels[member]
            outer_level = float(first // stride % sizes[member])
            p = parameters[member]
            make, own, holding = p.production_rate, p.own_rate, p.holding_cost
            own_reward, moved_reward = p.own_reward, p.external_reward - p.transfer_cost
            room = sizes[member] - 1 - outer_level

            # Every load is unconditional and every choice a select, or the loops stay scalar.
            above = values[first + stride : first + stride + length]
            for at in range(len(above) if room else 0):
                rise = max(above[at] - here[at], 0.0)
                out[at] += rise * (make if levels[at] < room else 0.0)

            skip = min(max(stride - first, 0), length)
            below = values[max(first - stride, 0) :]
            this, total, bids, held = here[skip:], out[skip:], best_bid[skip:], levels[skip:]
            for at in range(len(this)):
                stock, worth = held[at] + outer_level, this[at] - below[at]
                stocked = min(stock, 1.0)
                total[at] += stocked * own * max(own_reward - worth, floor) - holding * stock
                bids[at] = max(bids[at], stocked * (moved_reward - worth))
        for at in range(length):
            out[at] += pooled * best_bid[at]
        # A member keeps an order that came to it if it bids more than the best of all.
        for member in range(len(sizes) if by_origin else 0):
            stride, p = strides[member], parameters[member]
            outer_level = float(first // stride % sizes[member])
            rate, reward, skip = (
                p.external_rate,
                p.external_reward,
                min(max(stride - first, 0), length),
            )
            below, held = values[max(first - stride, 0) :], inner_levels[member, skip:]
            this, total, bids = here[skip:], out[skip:], best_bid[skip:]
            for at in range(len(this)):
                bid = min(held[at] + outer_level, 1.0) * (reward - this[at] + below[at])
                total[at] += rate * max(bid - bids[at], 0.0)


@kernel
def _sweeps(
    shape: tuple[np.ndarray, np.ndarray, np.ndarray],
    parameters: np.ndarray,
    pooled: float,
    always: bool,
    by_origin: bool,
    values: np.ndarray,
    blocks: tuple[int, int],
    sweeps: int,
) -> np.ndarray:
    """As `_sweep`, several times over. It overwrites `values`."""
    updated = np.empty(len(values))
    for _ in range(sweeps):
        _sweep(shape, parameters, pooled, always, by_origin, values, updated, blocks)
        values, updated = updated, values
    return values


class Box:
    def __init__(self, space: StateSpace, threads: int) -> None:
        spans = space.sizes * space.strides
        length = int(spans[spans <= _BLOCK].max(initial=space.sizes[-1]))
        inner = np.arange(length) // space.strides[:, None] % space.sizes[:, None]
        self.shape = (space.sizes, space.strides, inner.astype(float))
        threads = max(1, min(threads, space.states // _STATES_PER_THREAD))
        cuts = [space.states // length * part // threads for part in range(threads + 1)]
        self.shares = list(pairwise(cuts))

    def iterate(
        self,
        parameters: np.ndarray,
        pooled: float,
        always: bool,
        by_origin: bool,
        values: np.ndarray,
        sweeps: int,
    ) -> np.ndarray:
        values = values - values[0]
        if len(self.shares) == 1:
            return _sweeps(
                self.shape, parameters, pooled, always, by_origin, values, self.shares[0], sweeps
            )
        updated = np.empty_like(values)
        with ThreadPoolExecutor(len(self.shares)) as pool:
            for _ in range(sweeps):
                sweep = partial(
                    _sweep, self.shape, parameters, pooled, always, by_origin, values, updated
                )
                list(pool.map(sweep, self.shares))
                values, updated = updated, values
        return values
