"""A policy on the states of the whole network, and its exact evaluation."""

from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.base.errors import InputError
from coopnet.evaluation.markov.chain import Chain
from coopnet.evaluation.markov.diagonals import UP
from coopnet.evaluation.markov.krylov import Moves
from coopnet.evaluation.markov.state_space import Cohorts, StateSpace
from coopnet.evaluation.routing import route_jointly, route_locally
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
)
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.streams import all_streams, stream_shares

# A search evaluates many policies on the same states, so the latest are kept if they are few.
_MOST_STATES_KEPT = 200_000
_latest: dict[tuple[tuple[int, int], ...], Cohorts] = {}


def evaluate_exactly(policy: Policy) -> Performance:
    """What `policy` achieves in the long run, from its stationary distribution."""
    table = Tabulated(policy)
    measures = table.measures(table.stationary())
    return Performance(policy.network, measures, np.zeros(len(policy.network.groups)))


def _cohorts(policy: Policy) -> Cohorts:
    """The cohorts of every state within the policy's limits."""
    counts = [group.count for group in policy.network.groups]
    shape = tuple(zip(counts, policy.limits, strict=True))
    cohorts = _latest.get(shape)
    if cohorts is None:
        cohorts = StateSpace(policy.network, policy.limits).cohorts()
        _latest.clear()
        if len(cohorts.group) <= _MOST_STATES_KEPT:
            _latest[shape] = cohorts
    return cohorts


class Orders(NamedTuple):
    """What becomes of one buyer's orders. All are [state, cohort].

    `willing` is whether each member of the cohort would take one. `taken` is the chance that an
    order of any origin goes to the cohort, and `moved` is the part of that chance in which it came
    to another member.
    """

    willing: np.ndarray
    taken: np.ndarray
    moved: np.ndarray


class Tabulated:
    """A policy's probabilities beside the cohorts that they apply to, all [state, cohort].

    `produce` and `serve_own` are for each member of the cohort. `orders` are each buyer's, and
    `take_order` is the chance that an order of any buyer goes to the cohort.
    """

    def __init__(self, policy: Policy) -> None:
        cohorts = _cohorts(policy)
        has_room = cohorts.up > 0
        has_stock = cohorts.down > 0
        if isinstance(policy, LocalPolicy):
            cell = cohorts.group * np.int64(policy.produce.shape[1]) + cohorts.level
            produce = policy.produce.take(cell)
            serve_own = policy.serve_own.take(cell)
            routed = [
                (part.willing.take(cell) & has_stock, *route_locally(part, cohorts, cell))
                for part in policy.by_buyer
            ]
        else:
            produce = policy.produce
            serve_own = policy.serve_own
            routed = [
                (part.take_order.any(axis=1), *route_jointly(part, cohorts))
                for part in policy.by_buyer
            ]
        self.network = policy.network
        self.cohorts = cohorts
        self.produce = np.where(has_room, produce, 0.0)
        self.serve_own = np.where(has_stock, serve_own, 0.0)
        self.orders = [
            Orders(willing, np.where(has_stock, taken, 0.0), np.where(has_stock, moved, 0.0))
            for willing, taken, moved in routed
        ]
        self.take_order = self.orders[0].taken
        if self.network.has_several_buyers:
            by_buyer = [orders.taken for orders in self.orders]
            self.take_order = np.average(by_buyer, axis=0, weights=stream_shares(self.network))

    def measures(self, mass: np.ndarray) -> np.ndarray:
        """The measures [measure, group], when `mass` [state] is the share of time in each state."""
        count = self.network.parameters["count"]
        visited = slice(None) if mass.all() else np.flatnonzero(mass)  # a slice copies nothing
        groups = self.cohorts.group[visited].ravel()
        state_mass = mass[visited, None]
        member_mass = state_mass * self.cohorts.members[visited]

        def by_group(amounts: np.ndarray) -> np.ndarray:
            if len(count) == 1:  # counting into one bin is ten times slower
                return np.atleast_1d(amounts.sum())
            return np.bincount(groups, amounts.ravel(), len(count))

        by_buyer = np.empty((len(self.orders), MEASURES, len(count)))
        by_buyer[:, OWN_FILL] = by_group(member_mass * self.serve_own[visited]) / count
        by_buyer[:, MEAN_STOCK] = by_group(member_mass * self.cohorts.level[visited]) / count
        for measures, orders in zip(by_buyer, self.orders, strict=True):
            measures[AVAILABLE] = by_group(member_mass * orders.willing[visited]) / count
            measures[ORDER_SHARE] = by_group(state_mass * orders.taken[visited])
            measures[MOVED_SHARE] = by_group(state_mass * orders.moved[visited])
        return all_streams(self.network, list(by_buyer))

    def refuse_if_trapped(self) -> None:
        """Raise InputError if the long run depends on chance events early on."""
        _recurrent_states(self._chain(np.arange(len(self.produce))))

    def stationary(self) -> np.ndarray:
        """The long-run distribution [state] of a network that starts empty."""
        states = len(self.produce)
        chain = self._chain(np.arange(states))
        recurrent = _recurrent_states(chain)
        if len(recurrent) < states:
            chain = self._chain(recurrent)
        mass = np.zeros(states)
        mass[recurrent] = chain.stationary()
        return mass

    def _chain(self, states: np.ndarray) -> Chain:
        """The chain on these `states`, which no move may leave."""
        network = self.network
        own_rates = network.parameters["own_rate"] / network.event_rate
        production_rates = network.parameters["production_rate"] / network.event_rate
        rates = (own_rates, network.external_rate / network.event_rate, production_rates)
        chances = (self.serve_own, self.take_order, self.produce)
        return Chain(*_moves(self.cohorts, rates, chances, states))


@kernel
def _moves(
    cohorts: Cohorts,
    rates: tuple[np.ndarray, float, np.ndarray],
    chances: tuple[np.ndarray, np.ndarray, np.ndarray],
    states: np.ndarray,
) -> tuple[Moves, int]:
    """The moves among these `states`, numbered by their places in it, and the longest's length.

    `rates` and `chances` [state, cohort] are those of own sales, of orders and of production.
    """
    own_rates, order_rate, production_rates = rates
    serve_own, take_order, produce = chances
    width = produce.shape[1]
    place_of = np.empty(len(produce), np.int64)
    for place, state in enumerate(states):
        place_of[state] = place
    starts = np.zeros((2, len(states) + 1), np.uint32)
    targets = np.empty((2, len(states) * width), np.uint32)
    move_rates = np.empty((2, len(states) * width))
    longest = 0
    for place, state in enumerate(states):
        for side in range(2):
            move = np.int64(starts[side, place])
            for cohort in range(width):
                group = cohorts.group[state, cohort]
                members = cohorts.members[state, cohort]
                if side == UP:
                    rate = members * production_rates[group] * produce[state, cohort]
                    target = state + cohorts.up[state, cohort]
                else:
                    rate = members * own_rates[group] * serve_own[state, cohort]
                    rate += order_rate * take_order[state, cohort]
                    target = state - cohorts.down[state, cohort]
                if rate > 0:
                    targets[side, move] = place_of[target]
                    move_rates[side, move] = rate
                    longest = max(longest, abs(place_of[target] - place))
                    move += 1
            starts[side, place + 1] = move
    return (starts, targets, move_rates), longest


def _recurrent_states(chain: Chain) -> np.ndarray:
    """The closed class of states that state 0 leads to. Raises InputError if there are several."""
    if chain.always_drains:
        return np.flatnonzero(chain.reached)
    from scipy.sparse import csgraph, csr_array  # slow to load

    down, up = (
        csr_array((rates[: starts[-1]], targets[: starts[-1]], starts), shape=(chain.states,) * 2)
        for starts, targets, rates in zip(*chain.moves, strict=True)
    )
    graph = down + up
    _, class_of = csgraph.connected_components(graph, connection="strong")
    reached = csgraph.breadth_first_order(graph, 0, return_predecessors=False)
    edges = graph.tocoo()
    from_class = class_of[edges.row]
    to_class = class_of[edges.col]
    transient = from_class[from_class != to_class]
    closed = np.setdiff1d(class_of[reached], transient)
    if len(closed) > 1:
        raise InputError(
            f"Under this policy the network ends up trapped in one of {len(closed)} separate sets "
            "of states, so it has no single long-run profit. Let stock be sold in every state."
        )
    return np.flatnonzero(class_of == closed[0])
