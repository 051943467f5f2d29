"""Value iteration where no two members are alike, so that the states form a box.

Neighbouring states lie a fixed stride apart. A sweep works through blocks that fit the cache, one
member at a time, in loops that vectorise. It costs a small part of a Krylov step, and a few sweeps
carry a change of prices far enough to save whole policy evaluations.

The arguments `parameters`, `pooled`, `always` and `by_origin` are as in `sweeps`.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise, repeat

import numpy as np

from coopnet.base.compiled import fused, kernel
from coopnet.evaluation.markov.state_space import StateSpace
from coopnet.solvers.exact.sweeps import extra_reward

# States in a block: a few arrays of this length fit the first-level cache.
_BLOCK = 1500
# Below this many states for each thread, handing out the work costs more than it saves.
_STATES_PER_THREAD = 50_000


@fused
def _sweep(
    shape: tuple[np.ndarray, np.ndarray, np.ndarray],
    parameters: np.ndarray,
    pooled: np.ndarray,
    always: bool,
    by_origin: bool,
    values: np.ndarray,
    updated: np.ndarray,
    blocks: tuple[int, int],
) -> None:
    """Do one Bellman step from `values` to `updated`, for a range of `blocks`.

    Both are [state], with a block of zeros before and after, so that any neighbour can be read.
    `shape` is the number of stock levels [member], the stride [member], and the inner level
    [member, place in a block]. A member's stock either varies within a block (its inner level) or
    is the same throughout it (its outer level). The other is 0, so the stock is their sum.

    In the loops over `at`, every load is unconditional and every choice is a min, a max or a
    product with 0 or 1. With a branch, or a signed index, they would not vectorise.
    """
    sizes, strides, inner_levels = shape
    length = inner_levels.shape[1]
    block_states = np.uint64(length)
    drift = np.empty(length)
    best_bid = np.empty(length)
    # An own customer who would lose money is refused, unless own customers are always served.
    least_own_margin = -np.inf if always else 0.0
    # Bids are for the buyer that pays most, so that a bid below 0 is of no use to any.
    top = 0
    for buyer in range(len(pooled)):
        top = buyer if extra_reward(parameters, buyer) > extra_reward(parameters, top) else top
    for block in range(blocks[0], blocks[1]):
        first = block * length
        here = np.uint64(length + first)
        for at in range(block_states):
            drift[at] = 0.0
            best_bid[at] = 0.0

        for index in range(len(sizes)):
            member = parameters[top, index]
            production_rate = member.production_rate
            own_rate = member.own_rate
            holding_cost = member.holding_cost
            own_reward = member.own_reward
            moved_reward = member.external_reward - member.transfer_cost
            stride = strides[index]
            outer_level = float(first // stride % sizes[index])
            limit = float(sizes[index] - 1)
            above = here + np.uint64(stride if outer_level < limit else 0)
            below = here - np.uint64(stride if outer_level or stride < length else 0)
            if stride >= length and outer_level:
                # The whole block has stock, which halves the work. At the limit nothing rises.
                holding = holding_cost * outer_level
                for at in range(block_states):
                    value = values[here + at]
                    rise = max(values[above + at] - value, 0.0)
                    worth = value - values[below + at]
                    own_margin = max(own_reward - worth, least_own_margin)
                    drift[at] += production_rate * rise + (own_rate * own_margin - holding)
                    best_bid[at] = max(best_bid[at], moved_reward - worth)
                continue
            for at in range(block_states):
                value = values[here + at]
                stock = inner_levels[index, at] + outer_level
                has_stock = min(stock, 1.0)
                has_room = min(limit - stock, 1.0)
                rise = max(values[above + at] - value, 0.0)
                worth = value - values[below + at]
                own_margin = max(own_reward - worth, least_own_margin)
                gain = has_room * production_rate * rise + has_stock * own_rate * own_margin
                drift[at] += gain - holding_cost * stock
                best_bid[at] = max(best_bid[at], has_stock * (moved_reward - worth))

        for buyer in range(len(pooled)):
            # An order goes to the highest bidder, or to nobody if no bid covers the discount.
            discount = extra_reward(parameters, top) - extra_reward(parameters, buyer)
            order_rate = pooled[buyer]
            for at in range(block_states):
                drift[at] += order_rate * max(best_bid[at] - discount, 0.0)
            if not by_origin:
                continue

            # A member keeps an order that came to it if, free of the transfer cost, it bids more.
            for index in range(len(sizes)):
                external_rate = parameters[buyer, index].external_rate
                external_reward = parameters[top, index].external_reward
                stride = strides[index]
                outer_level = float(first // stride % sizes[index])
                below = here - np.uint64(stride if outer_level or stride < length else 0)
                for at in range(block_states):
                    has_stock = min(inner_levels[index, at] + outer_level, 1.0)
                    bid = has_stock * (external_reward - values[here + at] + values[below + at])
                    drift[at] += external_rate * max(bid - max(best_bid[at], discount), 0.0)

        for at in range(block_states):
            updated[here + at] = values[here + at] + drift[at]


@kernel
def _sweeps(
    shape: tuple[np.ndarray, np.ndarray, np.ndarray],
    parameters: np.ndarray,
    pooled: np.ndarray,
    always: bool,
    by_origin: bool,
    values: np.ndarray,
    updated: np.ndarray,
    blocks: tuple[int, int],
    sweeps: int,
) -> None:
    """Call `_sweep` so many times, from `values` to `updated` and back."""
    for _ in range(sweeps):
        _sweep(shape, parameters, pooled, always, by_origin, values, updated, blocks)
        values, updated = updated, values


class Box:
    """A box of states, cut into blocks, with a range of blocks for each thread."""

    def __init__(self, space: StateSpace, threads: int) -> None:
        # A block covers every stock of the last few members: as many as fit, and at least one.
        spans = space.sizes * space.strides
        length = int(spans[spans <= _BLOCK].max(initial=space.sizes[-1]))
        inner_levels = np.arange(length) // space.strides[:, None] % space.sizes[:, None]
        self.shape = (space.sizes, space.strides, inner_levels.astype(float))
        self._length = length

        blocks = space.states // length
        threads = max(1, min(threads, space.states // _STATES_PER_THREAD))
        cuts = [blocks * thread // threads for thread in range(threads + 1)]
        self.block_ranges = list(pairwise(cuts))

    def iterate(
        self,
        parameters: np.ndarray,
        pooled: np.ndarray,
        always: bool,
        by_origin: bool,
        values: np.ndarray,
        sweeps: int,
    ) -> np.ndarray:
        """Return the values [state] after `sweeps` steps of value iteration from `values`."""
        problem = (self.shape, parameters, pooled, always, by_origin)
        states = slice(self._length, -self._length)
        padded = np.zeros((2, len(values) + 2 * self._length))
        np.subtract(values, values[0], out=padded[0, states])
        if len(self.block_ranges) == 1:
            _sweeps(*problem, padded[0], padded[1], self.block_ranges[0], sweeps)
        else:
            with ThreadPoolExecutor(len(self.block_ranges)) as pool:
                for done in range(sweeps):
                    sweep = partial(_sweeps, *problem, padded[done % 2], padded[1 - done % 2])
                    list(pool.map(sweep, self.block_ranges, repeat(1)))  # waits for every thread
        return padded[sweeps % 2, states].copy()
