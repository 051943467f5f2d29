"""A policy on the states of the whole network, and its exact evaluation."""

from typing import Any

import numpy as np

from coopnet.model.errors import InputError
from coopnet.model.network import AVAILABLE, MEAN_STOCK, ORDER_SHARE, OWN_FILL
from coopnet.model.performance import Performance
from coopnet.model.policies import JointPolicy, LocalPolicy, Policy
from coopnet.solvers.markov.chain import Chain
from coopnet.solvers.state_space import Cohorts, StateSpace


class Tabulated:
    """A policy's probabilities beside the cohorts that they apply to."""

    def __init__(self, policy: Policy) -> None:
        self.network = policy.network
        self.cohorts = cohorts = StateSpace(policy.network, policy.limits).cohorts()
        if isinstance(policy, LocalPolicy):
            self.willing = (policy.take_order[cohorts.group, cohorts.level] > 0) & (
                cohorts.down > 0
            )
            policy = _spread(policy, cohorts, self.willing)
        else:
            self.willing = policy.take_order > 0
        self.produce = policy.produce * (cohorts.up > 0)
        self.serve_own = policy.serve_own * (cohorts.down > 0)
        self.take_order = policy.take_order * (cohorts.down > 0)

    def measures(self, mass: np.ndarray) -> np.ndarray:
        """The measures when the states are occupied in these proportions."""
        cohorts, count = self.cohorts, self.network.parameters["count"]
        seen = np.flatnonzero(mass)
        groups, weight = cohorts.group[seen].ravel(), mass[seen, None]
        each = weight * cohorts.members[seen]
        found = np.empty((4, len(count)))
        for row, amounts in (
            (OWN_FILL, each * self.serve_own[seen]),
            (MEAN_STOCK, each * cohorts.level[seen]),
            (AVAILABLE, each * self.willing[seen]),
        ):
            found[row] = np.bincount(groups, amounts.ravel(), len(count)) / count
        taken = (weight * self.take_order[seen]).ravel()
        found[ORDER_SHARE] = np.bincount(groups, taken, len(count))
        return found

    def stationary(self) -> np.ndarray:
        """The long-run distribution of a network that starts empty."""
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
        kept = _recurrent_states(sides[0] + sides[1])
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


def _spread(policy: LocalPolicy, cohorts: Cohorts, willing: np.ndarray) -> JointPolicy:
    cell = (cohorts.group, cohorts.level)
    priority = np.where(willing, policy.priority[cell], -np.inf)
    leaders = cohorts.members * (willing & (priority == priority.max(axis=1, keepdims=True)))
    chosen = leaders / np.maximum(leaders.sum(axis=1, keepdims=True), 1)
    return JointPolicy(
        policy.network,
        policy.limits,
        policy.produce[cell],
        policy.serve_own[cell],
        chosen * policy.take_order[cell],
    )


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
