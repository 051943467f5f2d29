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


def count_states(network: Network, limits: Sequence[int]) -> int:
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
    """For one group: fill `cohorts` [cohort, column], and where each local state's `starts`."""
    at_least = np.zeros(limit + 2, np.int64)
    at_least[0] = count
    filled = 0
    for state in range(len(starts) - 1):
        for level in range(limit + 1):
            here, higher = at_least[level], at_least[level + 1]
            if here == 0:
                break
            if here > higher:
                cohorts[filled, LEVEL] = level
                cohorts[filled, COUNT] = here - higher
                cohorts[filled, UP] = terms[level + 1, higher + 1] - terms[level + 1, higher]
                cohorts[filled, DOWN] = terms[level, here] - terms[level, here - 1]
                filled += 1
        starts[state + 1] = filled
        level = limit
        while level > 0 and at_least[level] == at_least[level - 1]:
            level -= 1
        at_least[level] += 1
        for higher_level in range(level + 1, limit + 1):
            at_least[higher_level] = 0


@lru_cache(maxsize=8)
def _local_cohorts(count: int, limit: int) -> tuple[np.ndarray, np.ndarray]:
    states = math.comb(count + limit, limit)
    starts = np.zeros(states + 1, dtype=np.int64)
    if limit == 0:
        return starts, np.zeros((0, 4), dtype=np.int32)
    cohorts = np.empty((states * min(count, limit + 1), 4), dtype=np.int32)
    _list_cohorts(count, limit, _rank_terms(count, limit), starts, cohorts)
    return starts, cohorts[: starts[-1]]


class Cohorts(NamedTuple):
    """Arrays by state and cohort. Unused cohorts have a count of 0."""

    group: np.ndarray
    level: np.ndarray
    members: np.ndarray
    up: np.ndarray
    down: np.ndarray

    def of_producers(
        self, states: np.ndarray, group_of: np.ndarray, stocks: np.ndarray
    ) -> np.ndarray:
        """The cohort of each of the `stocks` [state, producer]; past the last, if it has none."""
        groups, levels, used = self.group[states], self.level[states], self.members[states] > 0
        found = np.empty(stocks.shape, dtype=np.int64)
        for producer, group in enumerate(group_of):
            is_its = (groups == group) & (levels == stocks[:, [producer]]) & used
            found[:, producer] = np.where(is_its.any(axis=1), is_its.argmax(axis=1), used.shape[1])
        return found


class StateSpace:
    def __init__(self, network: Network, limits: Sequence[int]) -> None:
        self.limits = tuple(limits)
        self.counts = [group.count for group in network.groups]
        self.states = count_states(network, limits)
        self.width = max(1, count_cohorts(network, limits))
        self.is_box = all(count == 1 for count in self.counts)
        self._local = [_local_cohorts(*pair) for pair in zip(self.counts, limits, strict=True)]
        self.sizes = np.array([len(starts) - 1 for starts, _ in self._local])
        self.strides = self.states // np.cumprod(self.sizes)

        starts, cohorts, filled = [], [], 0
        for (local_starts, local_cohorts), stride in zip(self._local, self.strides, strict=True):
            starts.append(local_starts + filled)
            cohorts.append(local_cohorts.copy())
            cohorts[-1][:, [UP, DOWN]] *= stride
            filled += len(local_cohorts)
        firsts = np.cumsum(self.sizes + 1) - self.sizes - 1
        # For kernels: local state s of group g owns the cohorts from starts[firsts[g] + s].
        self.tables = (self.sizes, firsts, np.concatenate(starts), np.concatenate(cohorts))
        self.bandwidth = int(self.tables[3][:, UP].max(initial=0))

    def cohorts(self) -> Cohorts:
        _, firsts, starts, table = self.tables
        table = table[:, [LEVEL, COUNT, UP, DOWN]]
        spread = np.zeros((5, self.states, self.width), dtype=np.int32)
        states = np.arange(self.states)
        used = np.zeros(self.states, dtype=np.int64)
        for group, first in enumerate(firsts):
            local = first + states // self.strides[group] % self.sizes[group]
            start, length = starts[local], starts[local + 1] - starts[local]
            for cohort in range(length.max()):
                has = np.flatnonzero(length > cohort)
                spread[0, has, used[has] + cohort] = group
                spread[1:, has, used[has] + cohort] = table[start[has] + cohort].T
            used += length
        return Cohorts(*spread)

    def index(self, stocks: Sequence[np.ndarray]) -> np.ndarray:
        """The states in which each group's members, in any order, hold these rows of stocks."""
        index = np.zeros(len(stocks[0]), dtype=np.int64)
        for held, limit, stride in zip(stocks, self.limits, self.strides, strict=True):
            terms = _rank_terms(held.shape[1], limit)
            for level in range(1, limit + 1):
                index += stride * terms[level, (held >= level).sum(axis=1)]
        return index

    def clipped_into(self, smaller: "StateSpace") -> np.ndarray:
        """For each state, the state of `smaller` that is left when stocks are cut to fit."""
        index = np.zeros(1, dtype=np.int64)
        for group, (starts, cohorts) in enumerate(self._local):
            terms = _rank_terms(self.counts[group], smaller.limits[group])
            owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
            rank = np.zeros(len(starts) - 1, dtype=np.int64)
            for level in range(1, smaller.limits[group] + 1):
                held = cohorts[:, COUNT] * (cohorts[:, LEVEL] >= level)
                rank += terms[level, np.bincount(owner, held, len(rank)).astype(np.int64)]
            index = (index[:, None] + rank * smaller.strides[group]).ravel()
        return index
