"""Value iteration where no two members are alike, so that the states form a box.

Neighbouring states lie a fixed stride apart. A sweep works through blocks that fit the cache, one
member at a time, in loops that vectorise. It costs a small part of a Krylov step, and a few sweeps
carry a change of prices far enough to save whole policy evaluations.

The arguments `parameters`, `pooled`, `always` and `by_origin` are as in `sweeps`.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.evaluation.markov.state_space import StateSpace
from coopnet.solvers.exact.sweeps import extra_reward

# States in a block: a few arrays of this length fit the first-level cache.
_BLOCK = 1500
# Below this many states for each thread, handing out the work costs more than it saves.
_STATES_PER_THREAD = 50_000


@kernel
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
    """Do one Bellman step from `values` to `updated`, both [state], for a range of `blocks`.

    `shape` is the number of stock levels [member], the stride [member], and the inner level
    [member, place in a block]. A member's stock either varies within a block (its inner level) or
    is the same throughout it (its outer level). The other is 0, so the stock is their sum.

    In the loops over `at`, every load is unconditional and every choice is a min, a max or a
    product with 0 or 1. With a branch, they would not vectorise.
    """
    sizes, strides, inner_levels = shape
    length = inner_levels.shape[1]
    best_bid = np.empty(length)
    # An own customer who would lose money is refused, unless own customers are always served.
    least_own_margin = -np.inf if always else 0.0
    # Bids are for the buyer that pays most, so that a bid below 0 is of no use to any.
    top = 0
    for buyer in range(len(pooled)):
        top = buyer if extra_reward(parameters, buyer) > extra_reward(parameters, top) else top
    for block in range(blocks[0], blocks[1]):
        first = block * length
        here = values[first : first + length]
        out = updated[first : first + length]
        for at in range(length):
            out[at] = here[at]
            best_bid[at] = 0.0

        for index in range(len(sizes)):
            member = parameters[top, index]
            production_rate = member.production_rate
            own_rate = member.own_rate
            holding_cost = member.holding_cost
            own_reward = member.own_reward
            moved_reward = member.external_reward - member.transfer_cost
            stride = strides[index]
            levels = inner_levels[index]
            outer_level = float(first // stride % sizes[index])
            room = sizes[index] - 1 - outer_level

            # Production.
            above = values[first + stride : first + stride + length]
            for at in range(len(above) if room else 0):
                rise = max(above[at] - here[at], 0.0)
                out[at] += rise * (production_rate if levels[at] < room else 0.0)

            # Own sales, holding and bids. The first `stride` states have no state below them.
            skip = min(max(stride - first, 0), length)
            below = values[max(first - stride, 0) :]
            current = here[skip:]
            total = out[skip:]
            bids = best_bid[skip:]
            held = levels[skip:]
            for at in range(len(current)):
                stock = held[at] + outer_level
                has_stock = min(stock, 1.0)
                worth = current[at] - below[at]
                own_margin = max(own_reward - worth, least_own_margin)
                total[at] += has_stock * own_rate * own_margin - holding_cost * stock
                bids[at] = max(bids[at], has_stock * (moved_reward - worth))

        for buyer in range(len(pooled)):
            # An order goes to the highest bidder, or to nobody if no bid covers the discount.
            discount = extra_reward(parameters, top) - extra_reward(parameters, buyer)
            order_rate = pooled[buyer]
            for at in range(length):
                out[at] += order_rate * max(best_bid[at] - discount, 0.0)
            if not by_origin:
                continue

            # A member keeps an order that came to it if, free of the transfer cost, it bids more.
            for index in range(len(sizes)):
                external_rate = parameters[buyer, index].external_rate
                external_reward = parameters[top, index].external_reward
                stride = strides[index]
                outer_level = float(first // stride % sizes[index])
                skip = min(max(stride - first, 0), length)
                below = values[max(first - stride, 0) :]
                current = here[skip:]
                total = out[skip:]
                bids = best_bid[skip:]
                held = inner_levels[index, skip:]
                for at in range(len(current)):
                    has_stock = min(held[at] + outer_level, 1.0)
                    bid = has_stock * (external_reward - current[at] + below[at])
                    total[at] += external_rate * max(bid - max(bids[at], discount), 0.0)


@kernel
def _sweeps(
    shape: tuple[np.ndarray, np.ndarray, np.ndarray],
    parameters: np.ndarray,
    pooled: np.ndarray,
    always: bool,
    by_origin: bool,
    values: np.ndarray,
    blocks: tuple[int, int],
    sweeps: int,
) -> np.ndarray:
    """Return the values [state] after `sweeps` calls of `_sweep`. It overwrites `values`."""
    updated = np.empty(len(values))
    for _ in range(sweeps):
        _sweep(shape, parameters, pooled, always, by_origin, values, updated, blocks)
        values, updated = updated, values
    return values


class Box:
    """A box of states, cut into blocks, with a range of blocks for each thread."""

    def __init__(self, space: StateSpace, threads: int) -> None:
        # A block covers every stock of the last few members: as many as fit, and at least one.
        spans = space.sizes * space.strides
        length = int(spans[spans <= _BLOCK].max(initial=space.sizes[-1]))
        inner_levels = np.arange(length) // space.strides[:, None] % space.sizes[:, None]
        self.shape = (space.sizes, space.strides, inner_levels.astype(float))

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
        values = values - values[0]
        if len(self.block_ranges) == 1:
            return _sweeps(*problem, values, self.block_ranges[0], sweeps)

        updated = np.empty_like(values)
        with ThreadPoolExecutor(len(self.block_ranges)) as pool:
            for _ in range(sweeps):
                sweep = partial(_sweep, *problem, values, updated)
                list(pool.map(sweep, self.block_ranges))  # waits for every thread
                values, updated = updated, values
        return values
