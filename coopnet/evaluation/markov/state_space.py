"""The states of a network in which identical members are lumped.

A group of n members with stocks up to M has C(n + M, M) local states, ranked by the number of
members at or above each level. A network's state is a mixed-radix number of local states, so a
group of one is a plain axis of a box. State 0 is empty, and producing always raises the index.

A cohort is the members of one group that hold the same stock in a state.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.model.network import Network

# The columns of a cohort table. UP and DOWN are steps in the index, and 0 where there is no move.
LEVEL, COUNT, UP, DOWN = range(4)
# As `StateSpace.tables`.
Tables = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def count_states(network: Network, limits: Sequence[int]) -> int:
    """The number of lumped states, with a stock limit for each group."""
    pairs = zip(network.groups, limits, strict=True)
    return math.prod(math.comb(group.count + limit, limit) for group, limit in pairs)


def count_cohorts(network: Network, limits: Sequence[int]) -> int:
    """The most cohorts that a state can have. A group that holds no stock has none."""
    pairs = zip(network.groups, limits, strict=True)
    return sum(min(group.count, limit + 1) for group, limit in pairs if limit)


def _rank_terms(count: int, limit: int) -> np.ndarray:
    """terms[level, t] is what t members at or above `level` add to a local state's rank."""
    terms = np.zeros((limit + 2, count + 2), dtype=np.int64)
    terms[limit] = np.arange(count + 2)
    for level in range(limit - 1, 0, -1):
        terms[level] = np.cumsum(terms[level + 1])
    return terms


@kernel
def _list_cohorts(
    count: int, limit: int, terms: np.ndarray, starts: np.ndarray, cohorts: np.ndarray
) -> None:
    """List the cohorts of each of one group's local states, in order of rank.

    Fills `cohorts` [cohort, column], and `starts` [local state + 1] with where each state's start.
    """
    at_least = np.zeros(limit + 2, np.int64)  # the number of members at or above each level
    at_least[0] = count
    filled = 0
    for state in range(len(starts) - 1):
        for level in range(limit + 1):
            here = at_least[level]
            higher = at_least[level + 1]
            if here == 0:
                break
            if here > higher:
                cohorts[filled, LEVEL] = level
                cohorts[filled, COUNT] = here - higher
                cohorts[filled, UP] = terms[level + 1, higher + 1] - terms[level + 1, higher]
                cohorts[filled, DOWN] = terms[level, here] - terms[level, here - 1]
                filled += 1
        starts[state + 1] = filled

        # On to the next state, like an odometer in which no digit may exceed the one before it.
        level = limit
        while level > 0 and at_least[level] == at_least[level - 1]:
            level -= 1
        at_least[level] += 1
        for higher_level in range(level + 1, limit + 1):
            at_least[higher_level] = 0


@kernel
def _clipped_ranks(starts: np.ndarray, cohorts: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """[local state] of one group: its rank under the lower limit whose `_rank_terms` are given."""
    limit = len(terms) - 2
    ranks = np.zeros(len(starts) - 1, np.int64)
    for state in range(len(ranks)):
        cohort = starts[state + 1] - 1
        at_least = 0
        for level in range(limit, 0, -1):
            while cohort >= starts[state] and cohorts[cohort, LEVEL] >= level:
                at_least += cohorts[cohort, COUNT]
                cohort -= 1
            ranks[state] += terms[level, at_least]
    return ranks


def _local_cohorts(count: int, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """The `starts` and `cohorts` of `_list_cohorts`, for `count` members with this stock limit."""
    states = math.comb(count + limit, limit)
    starts = np.zeros(states + 1, dtype=np.int64)
    if limit == 0:
        return starts, np.zeros((0, 4), dtype=np.int32)
    cohorts = np.empty((states * min(count, limit + 1), 4), dtype=np.int32)
    _list_cohorts(count, limit, _rank_terms(count, limit), starts, cohorts)
    return starts, cohorts[: starts[-1]]


@lru_cache(maxsize=8)
def _tables(counts: tuple[int, ...], limits: tuple[int, ...]) -> tuple[Tables, np.ndarray, int]:
    """The `tables`, `strides` and `bandwidth` of a `StateSpace`. A question's plans share them."""
    local = list(map(_local_cohorts, counts, limits))
    sizes = np.array([len(starts) - 1 for starts, _ in local])
    strides = sizes.prod() // np.cumprod(sizes)
    firsts = np.cumsum(sizes + 1) - sizes - 1

    # All groups' starts and cohorts go end to end, with steps in the network's index.
    filled = 0
    for (starts, cohorts), stride in zip(local, strides, strict=True):
        starts += filled
        cohorts[:, UP:] *= stride
        filled += len(cohorts)
    starts, cohorts = map(np.concatenate, zip(*local, strict=True))
    bandwidth = int(cohorts[:, UP].max(initial=0))
    return (sizes, firsts, starts, cohorts), strides, bandwidth


class Cohorts(NamedTuple):
    """The cohorts of every state, as arrays [state, cohort]. Unused cohorts have 0 `members`.

    `up` and `down` are as the columns UP and DOWN.
    """

    group: np.ndarray
    level: np.ndarray
    members: np.ndarray
    up: np.ndarray
    down: np.ndarray

    def of_producers(
        self, states: np.ndarray, group_of: np.ndarray, stocks: np.ndarray
    ) -> np.ndarray:
        """[state, producer]: each producer's cohort, where they hold `stocks` [state, producer].

        A producer that never holds stock has no cohort, and gets the index past the last.
        """
        groups = self.group[states]
        levels = self.level[states]
        used = self.members[states] > 0
        no_cohort = used.shape[1]
        cohort_of = np.empty(stocks.shape, dtype=np.int64)
        for producer, group in enumerate(group_of):
            matches = (groups == group) & (levels == stocks[:, [producer]]) & used
            cohort_of[:, producer] = np.where(
                matches.any(axis=1), matches.argmax(axis=1), no_cohort
            )
        return cohort_of


@kernel
def _write_out(tables: Tables, strides: np.ndarray, fields: np.ndarray) -> None:
    """Fill in the `fields` of `Cohorts`, [field, state, cohort]."""
    sizes, firsts, starts, cohorts = tables
    for state in range(fields.shape[1]):
        place = 0
        for group in range(len(sizes)):
            row = firsts[group] + state // strides[group] % sizes[group]
            for cohort in range(starts[row], starts[row + 1]):
                fields[0, state, place] = group
                for column in (LEVEL, COUNT, UP, DOWN):
                    fields[1 + column, state, place] = cohorts[cohort, column]
                place += 1


class StateSpace:
    """The lumped states of a network, with a stock limit for each group.

    Group g has `sizes[g]` local states, and the next of them is `strides[g]` further in the index.
    A state has at most `width` cohorts, and no move spans more than `bandwidth` states.

    `tables` is for kernels: (sizes, firsts, starts, cohorts). Local state s of group g owns the
    rows of `cohorts` [cohort, column] from `starts[firsts[g] + s]` up to the next start.
    """

    def __init__(self, network: Network, limits: Sequence[int]) -> None:
        self.limits = tuple(limits)
        self.counts = [group.count for group in network.groups]
        self.states = count_states(network, limits)
        self.width = max(1, count_cohorts(network, limits))
        self.is_box = all(count == 1 for count in self.counts)
        self.tables, self.strides, self.bandwidth = _tables(tuple(self.counts), self.limits)
        self.sizes = self.tables[0]

    def cohorts(self) -> Cohorts:
        """The cohorts of every state, written out in full."""
        fields = np.zeros((len(Cohorts._fields), self.states, self.width), dtype=np.int32)
        _write_out(self.tables, self.strides, fields)
        return Cohorts(*fields)

    def index(self, stocks: Sequence[np.ndarray]) -> np.ndarray:
        """[row]: the state of each row of `stocks`, which has [row, member] for each group."""
        index = np.zeros(len(stocks[0]), dtype=np.int64)
        for held, limit, stride in zip(stocks, self.limits, self.strides, strict=True):
            terms = _rank_terms(held.shape[1], limit)
            for level in range(1, limit + 1):
                index += stride * terms[level, (held >= level).sum(axis=1)]
        return index

    def clipped_into(self, smaller: "StateSpace") -> np.ndarray:
        """For each state, the state of `smaller` that is left when stocks are cut to fit."""
        sizes, firsts, starts, cohorts = self.tables
        index = np.zeros(1, dtype=np.int64)
        for group, (first, size) in enumerate(zip(firsts, sizes, strict=True)):
            terms = _rank_terms(self.counts[group], smaller.limits[group])
            rank = _clipped_ranks(starts[first : first + size + 1], cohorts, terms)
            index = (index[:, None] + rank * smaller.strides[group]).ravel()
        return index
