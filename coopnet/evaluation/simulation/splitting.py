"""Sampling a network's stocks so that rare ones, such as a stock-out, are seen often.

The method is known as RESTART. Whenever the state's rarity doubles, the run splits in two, each of
half the weight. The copy ends when the rarity falls back.

A cell is a group's stock level, or after those a level of the total stock.
"""

from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import inlined, kernel
from coopnet.evaluation.routing import best_bid, origin_wins, tied_bidder
from coopnet.evaluation.simulation.events import (
    GOLDEN,
    KEEP,
    MAKE,
    ONE,
    TAKE,
    draw,
    happens,
    pick,
    scramble,
)
from coopnet.model.network import Network

# A run splits at most this many times over.
DEEPEST = 16
# The columns of a run's stack, after each producer's cell: the total's cell, the rarity, how often
# the copy has split, and how often it had when it was made.
_EXTRA_COLUMNS = 4
_TOTAL, _RARITY, _DEPTH, _BORN = range(-_EXTRA_COLUMNS, 0)


class Sample(NamedTuple):
    """`cells` is [draw, producer], with the total's cell last. `weights` [draw] add up to 1."""

    cells: np.ndarray
    weights: np.ndarray


def cell_count(network: Network, width: int) -> int:
    """The number of cells, the total's included, for tables with `width` levels of stock."""
    return width * (len(network.groups) + network.size)


def new_stack(cells: np.ndarray) -> np.ndarray:
    """The stack [copy, column] of a run that starts in a draw's `cells`.

    It holds the copy that runs, on top of those that wait. The last row starts with their number.
    """
    producers = len(cells) - 1
    stack = np.zeros((DEEPEST + 2, producers + _EXTRA_COLUMNS), dtype=np.int64)
    stack[0, : len(cells)] = cells
    return stack


@inlined
def _copy_into(target: np.ndarray, source: np.ndarray, count: int) -> None:
    """Copy the first `count` items. Numba's slice assignment is slow to compile and to run."""
    for column in range(count):
        target[column] = source[column]


@inlined
def _draw_events(alias: np.ndarray, seed: np.uint64, events: np.ndarray, bits: np.ndarray) -> None:
    """Fill `events`, and the random `bits` that decide what each does. It uses two seeds for each.

    No step waits for another here, so they are drawn in vector lanes.
    """
    for step in range(len(events)):
        first = seed + np.uint64(2 * step + 1) * GOLDEN
        events[step] = scramble(first)
        bits[step] = scramble(first + GOLDEN)
    for step in range(len(events)):
        events[step] = draw(alias, events[step])


@kernel
def run_split(
    alias: np.ndarray,
    chances: np.ndarray,
    rank_of: np.ndarray,
    keep_rank_of: np.ndarray | None,
    rarity_of: np.ndarray,
    usual_rarity: int,
    stack: np.ndarray,
    counter: np.ndarray,
    draws: int,
    stride: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Continue the run on `stack`, and return the cells and weights of every `stride`-th step.

    The first four arguments are as for `events.run_local`, and the results as in a `Sample`.
    A state's rarity is the sum of `rarity_of` [cell]. The first split is at twice `usual_rarity`.
    """
    columns = stack.shape[1]
    producers = columns - _EXTRA_COLUMNS
    first_order_event = np.uint64(2 * producers)
    cells = np.empty((draws, producers + 1), np.int32)
    weights = np.empty(draws)

    seed = counter[0]
    top = stack[-1, 0]
    here = stack[top].copy()
    total = here[_TOTAL]
    depth = here[_DEPTH]
    born = here[_BORN]
    rarity = rarity_of[total] + rarity_of[here[:producers]].sum()
    events = np.empty(stride, np.uint64)
    random_bits = np.empty(stride, np.uint64)
    # The rarities within which this copy neither ends nor splits. The first step sets them.
    low = 0
    high = 0
    for drawn in range(draws):
        _draw_events(alias, seed, events, random_bits)
        seed += np.uint64(2 * stride) * GOLDEN
        for turn in range(stride):
            event = events[turn]
            bits = random_bits[turn]
            producer = event >> ONE
            action = event & ONE
            if event >= first_order_event:
                rank, bidder, tied = best_bid(rank_of, here, producers)
                if tied > 1:
                    bidder = tied_bidder(rank_of, here, bidder, int(pick(bits, np.uint64(tied))))
                producer = np.uint64(bidder)
                action = np.uint64(TAKE)
                if keep_rank_of is not None:  # compiled away where it is None
                    origin = event - first_order_event
                    if origin_wins(keep_rank_of[here[origin]], rank):
                        producer = origin
                        action = np.uint64(KEEP)

            # Without a branch: 1 for a unit made, -1 for one sold, and otherwise 0.
            cell = here[producer]
            direction = 1 - 2 * (action > MAKE)
            step = np.int64(happens(bits, chances[np.uint64(cell), action])) * direction
            here[producer] = cell + step
            rarity += rarity_of[np.uint64(cell + step)] - rarity_of[np.uint64(cell)]
            rarity += rarity_of[np.uint64(total + step)] - rarity_of[np.uint64(total)]
            total += step
            if low <= rarity < high:
                continue

            while depth and rarity < usual_rarity << depth:
                depth -= 1
                if depth < born:  # this copy ends, and the one below it goes on
                    top -= 1
                    _copy_into(here, stack[top], columns)
                    total = here[_TOTAL]
                    rarity = here[_RARITY]
                    depth = here[_DEPTH]
                    born = here[_BORN]
            while depth < DEEPEST and rarity >= usual_rarity << (depth + 1):
                # Split: this copy waits, and a new one goes on from the same state.
                depth += 1
                here[_TOTAL] = total
                here[_RARITY] = rarity
                here[_DEPTH] = depth
                here[_BORN] = born
                _copy_into(stack[top], here, columns)
                top += 1
                born = depth
            low = usual_rarity << depth if depth else 0
            high = usual_rarity << (depth + 1)

        _copy_into(cells[drawn], here, producers)
        cells[drawn, producers] = total
        weights[drawn] = 1.0 / (1 << depth)

    here[_TOTAL] = total
    here[_DEPTH] = depth
    here[_BORN] = born
    _copy_into(stack[top], here, columns)
    stack[-1, 0] = top
    counter[0] = seed
    return cells, weights
