"""A policy on the states of the whole network, and its exact evaluation."""

from functools import reduce
from typing import Any

import numpy as np

from coopnet.base.errors import InputError
from coopnet.evaluation.markov.chain import Chain
from coopnet.evaluation.markov.state_space import Cohorts, StateSpace
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
)
from coopnet.model.performance import Performance
from coopnet.model.policies import KEEP_ORDER, JointPolicy, LocalPolicy, Policy

# A search evaluates many policies on the same states, so the latest are kept if they are few.
_MOST_STATES_KEPT = 200_000
_latest: dict[tuple[tuple[int, int], ...], Cohorts] = {}


def _cohorts(policy: Policy) -> Cohorts:
    shape = tuple(zip((group.count for group in policy.network.groups), policy.limits, strict=True))
    if not (cohorts := _latest.get(shape)):
        cohorts = StateSpace(policy.network, policy.limits).cohorts()
        _latest.clear()
        if len(cohorts.group) <= _MOST_STATES_KEPT:
            _latest[shape] = cohorts
    return cohorts


class Tabulated:
    """A policy's probabilities beside the cohorts that they apply to, all [state, cohort].

    `take_order` is for an order of any origin, and `moved` is the part of it from other members.
    """

    def __init__(self, policy: Policy) -> None:
        self.network = policy.network
        self.cohorts = cohorts = _cohorts(policy)
        stocked = cohorts.down > 0
        if isinstance(policy, LocalPolicy):
            cell = cohorts.group * np.int64(policy.produce.shape[1]) + cohorts.level
            produce, serve_own = policy.produce.take(cell), policy.serve_own.take(cell)
            self.willing = policy.willing.take(cell) & stocked
            take_order, moved = _route_locally(policy, cohorts, cell)
        else:
            produce, serve_own = policy.produce, policy.serve_own
            self.willing = policy.take_order.any(axis=1)
            take_order, moved = _route_jointly(policy, cohorts)
        self.produce, self.serve_own = produce * (cohorts.up > 0), serve_own * stocked
        self.take_order, self.moved = take_order * stocked, moved * stocked

    def measures(self, mass: np.ndarray) -> np.ndarray:
        """The measures when the states are occupied in these proportions."""
        cohorts, count = self.cohorts, self.network.parameters["count"]
        seen = slice(None) if mass.all() else np.flatnonzero(mass)
        groups, weight = cohorts.group[seen].ravel(), mass[seen, None]
        each = weight * cohorts.members[seen]
        found = np.empty((MEASURES, len(count)))
        for row, amounts in (
            (OWN_FILL, each * self.serve_own[seen]),
            (MEAN_STOCK, each * cohorts.level[seen]),
            (AVAILABLE, each * self.willing[seen]),
        ):
            found[row] = np.bincount(groups, amounts.ravel(), len(count)) / count
        for row, chances in ((ORDER_SHARE, self.take_order), (MOVED_SHARE, self.moved)):
            found[row] = np.bincount(groups, (weight * chances[seen]).ravel(), len(count))
        return found

    def _moves(self) -> list[Any]:
        """The sparse rates of the moves down and of those up, as shares of the event rate."""
        from scipy import sparse  # slow to load, and not needed for a plain solve

        network, cohorts = self.network, self.cohorts
        states = len(cohorts.group)
        making = (
            cohorts.members * network.parameters["production_rate"][cohorts.group] * self.produce
        )
        selling = cohorts.members * network.parameters["own_rate"][cohorts.group] * self.serve_own
        selling += network.external_rate * self.take_order
        sides = []
        for rates, steps in ((selling, -cohorts.down), (making, cohorts.up)):
            used = rates > 0
            starts = np.append(0, used.sum(axis=1).cumsum())
            targets = (np.arange(states)[:, None] + steps)[used]
            entries = (rates[used] / network.event_rate, targets, starts)
            sides.append(sparse.csr_array(entries, shape=(states, states)))
        return sides

    def refuse_if_trapped(self) -> None:
        _recurrent_states(sum(self._moves()))

    def stationary(self) -> np.ndarray:
        """The long-run distribution of a network that starts empty."""
        states, sides = len(self.cohorts.group), self._moves()
        kept = _recurrent_states(sum(sides))
        if len(kept) < states:
            sides = [side[kept][:, kept] for side in sides]
        cells = (2, max(side.nnz for side in sides))
        targets, rates = np.zeros(cells, dtype=np.uint32), np.zeros(cells)
        bandwidth = 0
        for at, side in enumerate(sides):
            targets[at, : side.nnz], rates[at, : side.nnz] = side.indices, side.data
            bandwidth = max(bandwidth, int(abs(side.tocoo().row - side.indices).max(initial=0)))
        starts = np.array([side.indptr for side in sides], dtype=np.uint32)
        mass = np.zeros(states)
        mass[kept] = Chain((starts, targets, rates), bandwidth).stationary()
        return mass


def _route_locally(
    policy: LocalPolicy, cohorts: Cohorts, cell: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`cell` is each cohort's place in the policy's flattened tables."""
    take_order, stocked = policy.take_order.take(cell), cohorts.down > 0
    willing = (take_order > 0) & stocked
    priority = np.where(willing, policy.priority.take(cell), -np.inf)
    highest = reduce(np.maximum, priority.T)[:, None]  # quicker than max() along so short an axis
    leaders = cohorts.members * (willing & (priority == highest))
    sent = leaders / np.maximum(leaders.sum(axis=1, keepdims=True), 1) * take_order
    from_one = policy.network.origin_shares[cohorts.group]
    if not policy.heeds_origin:
        return sent, sent * (1 - from_one)
    keep_order, keep_priority = (table.take(cell) for table in policy.tables[KEEP_ORDER:])
    claims = (keep_order > 0) & stocked & (keep_priority >= highest)
    claimed = from_one * cohorts.members * claims
    passed_on = np.maximum(1 - claimed.sum(axis=1, keepdims=True), 0.0)
    return claimed * keep_order + passed_on * sent, (passed_on - from_one * ~claims) * sent


def _route_jointly(policy: JointPolicy, cohorts: Cohorts) -> tuple[np.ndarray, np.ndarray]:
    from_one, routes = policy.network.origin_shares[cohorts.group], policy.take_order
    if not policy.heeds_origin:
        return routes[:, 0], routes[:, 0] * (1 - from_one)
    network, shares = policy.network, from_one * cohorts.members
    idle = (network.origin_shares * network.parameters["count"]) @ (np.array(policy.limits) == 0)
    taken = np.einsum("so,soc->sc", shares, routes[:, :-1]) + idle * routes[:, -1]
    return taken, taken - shares * routes.diagonal(axis1=1, axis2=2)


def _recurrent_states(graph: Any) -> np.ndarray:
    from scipy.sparse import csgraph

    classes, labels = csgraph.connected_components(graph, connection="strong")
    if classes == 1:
        return np.arange(len(labels))
    reached = csgraph.breadth_first_order(graph, 0, return_predecessors=False)
    edges = graph.tocoo()
    left = labels[edges.row][labels[edges.row] != labels[edges.col]]
    closed = np.setdiff1d(labels[reached], left)
    if len(closed) > 1:
        raise InputError(
            f"Under this policy the network ends up trapped in one of {len(closed)} separate sets "
            "of states, so it has no single long-run profit. Let stock be sold in every state."
        )
    return np.flatnonzero(labels == closed[0])


def evaluate_exactly(policy: Policy) -> Performance:
    table = Tabulated(policy)
    errors = np.zeros(len(policy.network.groups))
    return Performance(policy.network, table.measures(table.stationary()), errors)
