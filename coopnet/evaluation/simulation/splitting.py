"""Sampling a small network's stocks so that rare ones, such as a stock-out, are seen often.

The method is known as RESTART. Whenever the state's rarity doubles, the run splits in two, each of
half the weight. The copy ends when the rarity falls back.

A cell is a group's stock level, or after those a level of the total stock.
"""

from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import inlined, kernel
from coopnet.evaluation.simulation.events import GOLDEN, HALF, LOW, draw, scramble
from coopnet.model.network import Network

# A run splits at most this many times over.
DEEPEST = 16
# The columns of a run's stack, after each producer's cell: the total's cell, the rarity, how often
# the copy has split, and how often it had when it was made.
_TOTAL, _RARITY, _DEPTH, _BORN = range(-4, 0)


class Sample(NamedTuple):
    """`cells` is [draw, producer], with the total's cell last. `weights` [draw] add up to 1."""

    cells: np.ndarray
    weights: np.ndarray


def cell_count(network: Network, width: int) -> int:
    return width * (len(network.groups) + network.size)


def started(cells: np.ndarray) -> np.ndarray:
    """The stack [copy, column] of a run that starts in a draw's `cells`."""
    stack = np.zeros((DEEPEST + 2, len(cells) - 1 - _TOTAL), dtype=np.int64)
    stack[0, : len(cells)] = cells
    return stack


@inlined
def _best_bidder(rank_of: np.ndarray, here: np.ndarray, producers: int, luck: np.uint64) -> int:
    best, rank, tied = 0, rank_of[np.uint64(here[0])], 1
    for producer in range(1, producers):
        other = rank_of[np.uint64(here[producer])]
        tied = 1 if other < rank else tied + (other == rank)
        best, rank = (producer, other) if other < rank else (best, rank)
    if tied > 1:
        for _ in range(luck * np.uint64(tied) >> HALF):
            best += 1
            while rank_of[here[best]] != rank:
                best += 1
    return best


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
    """The cells and weights of every `stride`-th step. The first four are as for `run_local`.

    A state's rarity is the sum of `rarity_of` [cell]. The first split is at twice `usual_rarity`.
    The last row of `stack` says how many copies are waiting under the one that runs.
    """
    producers, top = stack.shape[1] + _TOTAL, stack[-1, 0]
    cells, weights = np.empty((draws, producers + 1), np.int32), np.empty(draws)
    here, seed, order = stack[top].copy(), counter[0], np.uint64(2 * producers)
    total, depth, born = here[_TOTAL], here[_DEPTH], here[_BORN]
    rarity = rarity_of[total] + rarity_of[here[:producers]].sum()
    for at in range(draws):
        for _ in range(stride):
            seed += GOLDEN
            event = draw(alias, scramble(seed))
            seed += GOLDEN
            bits = scramble(seed)
            producer, action = event >> np.uint64(1), event & np.uint64(1)
            if event >= order:
                producer = np.uint64(_best_bidder(rank_of, here, producers, bits >> HALF))
                action = np.uint64(2)
                if keep_rank_of is not None:  # compiled away where it is None
                    origin = event - order
                    if keep_rank_of[here[origin]] <= rank_of[here[producer]]:
                        producer, action = origin, np.uint64(3)
            cell = here[producer]
            step = np.int64(bits & LOW < chances[np.uint64(cell), action]) * (1 - 2 * (action > 0))
            here[producer] = cell + step
            rarity += rarity_of[np.uint64(cell + step)] - rarity_of[np.uint64(cell)]
            rarity += rarity_of[np.uint64(total + step)] - rarity_of[np.uint64(total)]
            total += step
            while depth and rarity < usual_rarity << depth:
                depth -= 1
                if depth < born:
                    top -= 1
                    for column in range(len(here)):
                        here[column] = stack[top, column]
                    total, rarity = here[_TOTAL], here[_RARITY]
                    depth, born = here[_DEPTH], here[_BORN]
            while depth < DEEPEST and rarity >= usual_rarity << depth + 1:
                depth += 1
                here[_TOTAL], here[_RARITY], here[_DEPTH], here[_BORN] = total, rarity, depth, born
                for column in range(len(here)):
                    stack[top, column] = here[column]
                top, born = top + 1, depth
        for column in range(producers):
            cells[at, column] = here[column]
        cells[at, producers], weights[at] = total, 1.0 / (1 << depth)
    here[_TOTAL], here[_DEPTH], here[_BORN] = total, depth, born
    for column in range(len(here)):
        stack[top, column] = here[column]
    counter[0], stack[-1, 0] = seed, top
    return cells, weights
