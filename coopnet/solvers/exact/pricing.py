"""The best deterministic policy at given prices: the columns of the decomposition.

A multiplier on a fill rate acts as a subsidy on a price. For fixed prices the network is an
unconstrained average-reward decision process, solved here by policy iteration. Whatever the
relative values v, the largest Bellman residual bounds the gain of every policy from above.
"""

import math
import time
import zlib
from dataclasses import dataclass, replace

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.evaluation.markov.chain import DIRECT_BANDWIDTH, Chain
from coopnet.evaluation.markov.krylov import Moves
from coopnet.evaluation.markov.state_space import StateSpace, count_cohorts, count_states
from coopnet.model.network import AT_LIMIT, BY_BUYER, MEAN_STOCK, MOVED_SHARE, ORDER_SHARE, Network
from coopnet.model.policies import JointPolicy
from coopnet.model.settings import Settings
from coopnet.model.streams import all_streams, moved_if_blind, stream_shares
from coopnet.solvers.exact import aiming, sweeps
from coopnet.solvers.exact.box import Box

_MONEY_FIELDS = ("own_reward", "external_reward", "transfer_cost", "holding_cost")
# Policy iteration takes some five steps. This many only ends one that cycles through ties.
_MAX_IMPROVEMENTS = 100
# Sweeps of value iteration between evaluations. They cost about half as much as one evaluation.
_BOX_SWEEPS = 10
# An evaluation has a fixed cost too, so a small chain is swept until this many states are done.
_SWEPT_STATES, _MOST_SWEEPS = 30_000, 60
# A sweep carries a change by one level, which is of no use along one member's longer range.
_SHORT_LINE = 200
# If the same policy comes back this often, rounding is what keeps the bounds apart.
_MOST_REPEATS = 4
# While the policy still changes, an evaluation to this share of the gap is as good as a fine one.
_ROUGH_SHARE = 0.02
# After this many steps the roughness itself may be what changes the policy.
_ROUGH_STEPS = 15
# A fine evaluation uses this share of the accuracy, and leaves the rest to the choice of actions.
_FINE_SHARE = 0.4
# A slope of the values that is far below any reward.
_SLIGHT_SLOPE = 1e-18
# Values are extrapolated by at most this many times the last change of prices.
_MAX_EXTRAPOLATION = 1.5
# The trends of the values need to be right only to this share of the rate of orders.
_TREND_SHARE = 0.01
# What is done in a state with less probability than this is lost in the rounding of the profit.
_RARE = 1e-13
# Below this many states, a policy takes too little room to be worth compressing.
_FEWEST_TO_COMPRESS = 5000


@dataclass(frozen=True)
class Column:
    """A deterministic policy: its measures [measure, group], and its profit without subsidies.

    `packed_actions` is its actions, compressed if many, or empty if it is not to be stored.
    """

    measures: np.ndarray
    profit: float
    fill_rate: float
    packed_actions: bytes


def parameters_by_buyer(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """Return the `parameters` [buyer, group] and `pooled` [buyer] of `sweeps`, in real time."""
    parameters = network.parameters[None].repeat(len(network.buyer_rates), axis=0)
    parameters["external_rate"] = network.buyer_rates
    parameters["external_reward"] -= network.discounts[:, None]
    return parameters, network.external_rate * stream_shares(network)


def _prices(parameters: np.ndarray) -> np.ndarray:
    """Return all `parameters` as one vector, in which only prices differ between two solves."""
    return np.frombuffer(parameters)


class Pricing:
    """The pricing problem under given stock limits, and the `columns` that it has produced."""

    def __init__(
        self, network: Network, limits: tuple[int, ...], settings: Settings, deadline: float
    ) -> None:
        self.network = network
        self.settings = settings
        self.deadline = deadline
        self._by_origin = network.has_transfer_cost
        self._always = settings.own_service == "always"

        # A state's actions must fit in 64 bits, and the number of any move in 32.
        cohorts = count_cohorts(network, limits)
        most_moves = cohorts * count_states(network, limits)
        if cohorts > sweeps.MAX_COHORTS[self._by_origin] or most_moves >= 2**32:
            raise TooLargeError("The exact method cannot index so many states. Use index.")
        self.space = StateSpace(network, limits)
        self.direct = self.space.bandwidth <= DIRECT_BANDWIDTH
        self.columns: list[Column] = []
        self._box = None
        if self.space.is_box and (len(limits) > 1 or self.space.states <= _SHORT_LINE):
            self._box = Box(self.space, settings.threads)

        # Uniformisation: the kernels' unit of time is one event.
        self._parameters, order_rates = parameters_by_buyer(network)
        self._pooled = order_rates / network.event_rate
        for rate in ("production_rate", "own_rate", "external_rate", "holding_cost"):
            self._parameters[rate] /= network.event_rate
        if not self._by_origin:
            self._parameters["transfer_cost"] = 0.0
        self._group_earnings = network.earnings * network.parameters["count"]
        self._forgone = network.discounts * order_rates  # if all of each buyer's orders are served

        # Warm starts: the (prices, values) of the last two solves, and the last distribution.
        self._recent = [(np.zeros(0), np.zeros(self.space.states))]
        self._mass: np.ndarray | None = None
        # The last solve's parameters, actions and chain, and how values move with the subsidy.
        self._last: tuple[np.ndarray, np.ndarray, Chain] | None = None
        self._trends: np.ndarray | None = None
        # Working arrays, which every chain reuses.
        self._moves: Moves | None = None
        self._latest_chain: Chain | None = None

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def relative_values(self) -> np.ndarray:
        """[state]: in money, at the last column's subsidies. They are 0 at empty stocks."""
        _, values = self._recent[-1]
        return values - values[0]

    def start_from(self, smaller: "Pricing") -> None:
        """Begin with the values found under lower stock limits."""
        prices, values = smaller._recent[-1]
        nearest_states = self.space.clipped_into(smaller.space)
        self._recent = [(prices, values[nearest_states])]

    def adopt(self, smaller: "Pricing", first: int) -> None:
        """Take the columns, from the `first` on, and the values found under lower stock limits."""
        if len(smaller.columns) > first:
            self.start_from(smaller)
        raised = np.not_equal(smaller.space.limits, self.space.limits)
        for column in smaller.columns[first:]:
            measures = column.measures.copy()
            measures[AT_LIMIT, raised] = 0.0
            self.columns.append(replace(column, measures=measures))

    def release(self) -> None:
        """Free the working arrays, which the next call makes again."""
        self._moves = None
        self._latest_chain = None
        self._mass = None
        self._last = None
        self._trends = None
        self._recent = self._recent[-1:]

    def add_best(
        self,
        subsidy: np.ndarray | float,
        accuracy: float,
        own_subsidies: np.ndarray | float = 0.0,
        with_profit: bool = True,
    ) -> float:
        """Add the column that earns most with these subsidies on each sale, within `accuracy`.

        Returns an upper bound on what any policy earns with them. `subsidy` is on external sales,
        for all buyers or as [buyer, 1], and `own_subsidies` [group] on own sales. Unless
        `with_profit`, only the subsidies count.
        """
        parameters = self._parameters.copy()
        if not with_profit:
            for name in _MONEY_FIELDS:
                parameters[name] = 0.0
        parameters["own_reward"] += own_subsidies
        parameters["external_reward"] += subsidy
        prices = _prices(parameters)

        if with_profit:
            values = self._first_values(prices)
        else:
            # With no holding cost, values that rise with the stock start production everywhere.
            # From any others, it would spread by one level a step.
            values = _SLIGHT_SLOPE * np.arange(self.space.states)

        event_rate = self.network.event_rate
        actions, chain, values, bound = self._iterate(parameters, values, accuracy / event_rate)
        self._recent = [self._recent[-1], (prices, values)]
        self._add_column(actions, chain)
        if with_profit:
            self._last = (parameters, actions, chain)
        fixed_cost = self.network.fixed_cost if with_profit else 0.0
        return bound * event_rate - fixed_cost

    def step_for(self, change: float, reach: float) -> float | None:
        """Guess how far to move the last column's subsidy for this `change` in its fill rate.

        Returns None if there is no guess within `reach`.
        """
        if self._last is None or self._mass is None or self._by_origin or len(self._pooled) > 1:
            return None
        parameters, actions, chain = self._last
        (pooled,) = self._pooled
        prices, values = self._recent[-1]
        served = pooled * sweeps.takes_orders(actions[0])
        trends = np.zeros(len(values)) if self._trends is None else self._trends
        trends = self._trends = chain.relative_values(served, trends, _TREND_SHARE * pooled)
        problem = (self.space.tables, parameters[0], pooled, self._always)
        distance = aiming.distance_for(*problem, values, trends, self._mass, change, reach)
        if distance == np.inf:
            return None
        step = math.copysign(distance, change)
        # The next solve starts on the line through these values.
        moved = parameters.copy()
        moved["external_reward"] += step
        self._recent = [(prices, values), (_prices(moved), values + step * trends)]
        return step

    def _iterate(
        self, parameters: np.ndarray, values: np.ndarray, accuracy: float
    ) -> tuple[np.ndarray, Chain, np.ndarray, float]:
        """Run policy iteration from `values` [state], until the gain is known to `accuracy`.

        Returns the last actions [buyer, state], their chain, the last values, and an upper bound on
        the gain of any policy. Gains are for one event.
        """
        problem = (parameters, self._pooled, self._always, self._by_origin)
        chain = None
        chain_actions = np.zeros((0, 0), dtype=np.int64)
        bound = np.inf
        repeats = 0
        box_sweeps = max(min(_SWEPT_STATES // self.space.states, _MOST_SWEEPS), _BOX_SWEEPS)
        for step in range(_MAX_IMPROVEMENTS):
            if self._box:
                values = self._box.iterate(*problem, values, box_sweeps)
            actions = np.empty((len(self._pooled), self.space.states), dtype=np.int64)
            lower, upper = sweeps.improve(self.space.tables, *problem, values, actions)
            bound = min(bound, upper)

            if chain is None or (actions != chain_actions).any():
                chain, rewards = self._chain(parameters, actions)
                chain_actions = actions
                repeats = 0
            else:
                repeats += 1
            if repeats == _MOST_REPEATS or bound - lower <= accuracy or self.out_of_time:
                break

            tolerance = _FINE_SHARE * accuracy
            if not repeats and step <= _ROUGH_STEPS:
                tolerance = max(tolerance, _ROUGH_SHARE * (upper - lower))
            values = chain.relative_values(rewards, values, tolerance)
        assert chain is not None
        return actions, chain, values, bound

    def _add_column(self, actions: np.ndarray, chain: Chain) -> None:
        """Measure the policy that takes `actions`, and append it to the columns."""
        network = self.network
        self._mass = chain.stationary(self._mass)
        by_buyer = [
            sweeps.tally(self.space.tables, parameters, pooled, self._by_origin, taken, self._mass)
            for parameters, pooled, taken in zip(
                self._parameters, self._pooled, actions, strict=True
            )
        ]
        measures = all_streams(network, by_buyer)
        if not self._by_origin:
            measures[MOVED_SHARE] = moved_if_blind(network, measures)
        earned = float(np.vdot(measures[: MEAN_STOCK + 1], self._group_earnings))
        if network.has_several_buyers:
            earned -= float(self._forgone @ measures[BY_BUYER].sum(axis=1))
        profit = earned - network.fixed_cost
        fill_rate = float(measures[ORDER_SHARE].sum())
        self.columns.append(Column(measures, profit, fill_rate, self._packed(actions)))

    def _packed(self, actions: np.ndarray) -> bytes:
        if not self.settings.store_policy:
            return b""
        if self.space.states < _FEWEST_TO_COMPRESS:
            return actions.tobytes()
        return zlib.compress(actions.data, 1)

    def _unpacked(self, packed: bytes) -> np.ndarray:
        if self.space.states >= _FEWEST_TO_COMPRESS:
            packed = zlib.decompress(packed)
        return np.frombuffer(packed, np.int64).reshape(len(self._pooled), -1).copy()

    def _first_values(self, prices: np.ndarray) -> np.ndarray:
        """Return values [state] from which to start at `prices`.

        Values are piecewise linear in the prices, so this follows the line through the last two.
        """
        older_prices, older_values = self._recent[0]
        newer_prices, newer_values = self._recent[-1]
        if len(older_prices) == 0:
            return newer_values
        step = newer_prices - older_prices
        squared_length = step @ step
        if squared_length:
            steps_ahead = (prices - newer_prices) @ step / squared_length
            if abs(steps_ahead) <= _MAX_EXTRAPOLATION:
                return newer_values + steps_ahead * (newer_values - older_values)
        return newer_values

    def _chain(self, parameters: np.ndarray, actions: np.ndarray) -> tuple[Chain, np.ndarray]:
        """Return the chain and the rewards [state] of `actions`. It overwrites the last chain."""
        space = self.space
        self._last = None
        if self._moves is None:
            shape = (2, space.states * space.width)
            starts = np.zeros((2, space.states + 1), dtype=np.uint32)
            targets = np.empty(shape, dtype=np.uint32)
            rates = np.empty(shape)
            self._moves = (starts, targets, rates)
        rewards = np.empty(space.states)
        sweeps.build_chain(
            space.tables, parameters, self._pooled, self._by_origin, actions, self._moves, rewards
        )
        # Where hasty steps have stalled for one policy, they would for the next.
        hasty = self._latest_chain is None or self._latest_chain.hasty
        self._latest_chain = Chain(self._moves, space.bandwidth, hasty)
        return self._latest_chain, rewards

    def mixed_policy(self, weights: dict[int, float], elsewhere: int | None = None) -> JointPolicy:
        """Return the stationary policy whose occupation measure is this mix of the columns'.

        `weights` is by the index of a column. In states that the mix never visits, the policy acts
        as the heaviest column, which leads back to empty. If a column is named for `elsewhere`, the
        policy acts as that one there, and in states that are too rare for the mix to be best in.
        """
        masses = []
        column_tables = []
        parts = sorted(weights.items(), key=lambda part: part[1])
        if elsewhere is not None:
            parts.append((elsewhere, 0.0))
        for index, weight in parts:
            actions = self._unpacked(self.columns[index].packed_actions)
            chain, _ = self._chain(self._parameters, actions)
            masses.append(weight * chain.stationary())
            by_buyer = [sweeps.unpack(row, self.space.width, self._by_origin) for row in actions]
            produce, serve_own, _ = by_buyer[0]
            column_tables.append([produce, serve_own, *(routes for *_, routes in by_buyer)])
        self.release()

        if elsewhere is not None:
            is_rare = sum(masses) < _RARE
            masses = [np.where(is_rare, 0.0, mass) for mass in masses]
        never_visited = sum(masses) == 0
        masses[-1][never_visited] = 1.0
        shares = np.array(masses) / np.sum(masses, axis=0)  # [column, state]

        mixed_tables = []
        for tables in zip(*column_tables, strict=True):
            # Transposing puts the state last, where the shares broadcast.
            mixed = sum((table.T * share).T for table, share in zip(tables, shares, strict=True))
            mixed_tables.append(np.ascontiguousarray(mixed))
        produce, serve_own, *routes = mixed_tables
        take_order = np.array(routes) if self.network.has_several_buyers else routes[0]
        return JointPolicy(self.network, self.space.limits, produce, serve_own, take_order)
