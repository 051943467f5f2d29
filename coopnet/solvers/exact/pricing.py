"""The best deterministic policy at given prices: the columns of the decomposition.

A multiplier on a fill rate acts as a subsidy on a price. For fixed prices the network is an
unconstrained average-reward decision process, solved here by policy iteration. Whatever the
relative values v, the largest Bellman residual bounds the gain of every policy from above.
"""

import time
import zlib
from dataclasses import dataclass, replace

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.evaluation.markov.chain import DIRECT_BANDWIDTH, Chain
from coopnet.evaluation.markov.state_space import StateSpace, count_cohorts, count_states
from coopnet.model.network import AT_LIMIT, MEAN_STOCK, MOVED_SHARE, ORDER_SHARE, Network
from coopnet.model.policies import JointPolicy
from coopnet.model.settings import Settings
from coopnet.solvers.exact import sweeps
from coopnet.solvers.exact.box import Box

_MONEY = ("own_reward", "external_reward", "transfer_cost", "holding_cost")
# Policy iteration takes some five steps. This many only ends one that cycles through ties.
_MAX_IMPROVEMENTS = 100
# Between evaluations. So many sweeps cost about as much as one evaluation.
_BOX_SWEEPS = 20
# If the same policy comes back this often, rounding is what keeps the bounds apart.
_MOST_REPEATS = 4
# While the policy still changes, an evaluation to this share of the gap is as good as a fine one.
# After so many steps the roughness itself may be what changes it.
_ROUGH, _ROUGH_STEPS = 0.02, 15
# A fine evaluation leaves the rest of the accuracy to the choice of actions.
_FINE = 0.4
# Far below any reward.
_SLIGHT = 1e-18
# Values are extrapolated by at most this many times the last change of prices.
_FURTHEST = 1.5


@dataclass(frozen=True)
class Column:
    """A policy's measures, and its profit at the table's prices."""

    measures: np.ndarray
    profit: float
    fill_rate: float
    packed_actions: bytes


class Pricing:
    def __init__(
        self, network: Network, limits: tuple[int, ...], settings: Settings, deadline: float
    ) -> None:
        self.network, self.settings, self.deadline = network, settings, deadline
        cohorts = count_cohorts(network, limits)
        self._by_origin = by_origin = network.has_transfer_cost
        if (
            cohorts > sweeps.MAX_COHORTS[by_origin]
            or cohorts * count_states(network, limits) >= 2**32
        ):
            raise TooLargeError("The exact method cannot index so many states. Use index.")
        self.space = space = StateSpace(network, limits)
        self.direct = space.bandwidth <= DIRECT_BANDWIDTH
        self.columns: list[Column] = []
        self._always = settings.own_service == "always"
        self._pooled = network.external_rate / network.event_rate
        self._box = Box(space, settings.threads) if space.is_box and len(limits) > 1 else None
        self._recent: list[tuple[np.ndarray, np.ndarray]] = [(np.zeros(0), np.zeros(space.states))]
        self._mass: np.ndarray | None = None
        self._moves: tuple[np.ndarray, ...] = ()

        self._parameters = network.parameters.copy()
        for rate in ("production_rate", "own_rate", "external_rate", "holding_cost"):
            self._parameters[rate] /= network.event_rate
        self._parameters["transfer_cost"] *= by_origin
        self._earnings = network.earnings * network.parameters["count"]

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def start_from(self, smaller: "Pricing") -> None:
        """Begin with the values found under lower stock limits."""
        prices, values = smaller._recent[-1]
        self._recent = [(prices, values[self.space.clipped_into(smaller.space)])]

    def adopt(self, smaller: "Pricing", first: int) -> None:
        """Take the columns, from the `first` on, and the values found under lower stock limits."""
        if len(smaller.columns) > first:
            self.start_from(smaller)
        for column in smaller.columns[first:]:
            measures = column.measures.copy()
            measures[AT_LIMIT] *= np.equal(smaller.space.limits, self.space.limits)
            self.columns.append(replace(column, measures=measures))

    def release(self) -> None:
        """Free the working arrays, which the next call makes again."""
        self._moves, self._mass, self._recent = (), None, self._recent[-1:]

    def add_best(
        self,
        subsidy: float,
        accuracy: float,
        own_subsidies: np.ndarray | float = 0.0,
        with_profit: bool = True,
    ) -> float:
        """Add the column that earns most with these subsidies on each sale, within `accuracy`.

        Returns an upper bound on what any policy earns with them.
        """
        parameters = self._parameters.copy()
        if not with_profit:
            for name in _MONEY:
                parameters[name] = 0.0
        parameters["own_reward"] += own_subsidies
        parameters["external_reward"] += subsidy
        prices = np.concatenate([parameters[name] for name in _MONEY])
        # With no holding cost, values that rise with the stock start it making everywhere. From
        # any others, production would spread by one level a step.
        values = (
            self._first_values(prices) if with_profit else _SLIGHT * np.arange(self.space.states)
        )
        goal = accuracy / self.network.event_rate
        tables, chain, evaluated = self.space.tables, None, np.zeros(0, dtype=np.int64)
        bound, repeats = np.inf, 0
        problem = (parameters, self._pooled, self._always, self._by_origin)
        for step in range(_MAX_IMPROVEMENTS):
            if self._box:
                values = self._box.iterate(*problem, values, _BOX_SWEEPS)
            actions = np.empty(self.space.states, dtype=np.int64)
            lower, upper = sweeps.improve(tables, *problem, values, actions)
            bound = min(bound, upper)
            if chain is None or not np.array_equal(actions, evaluated):
                (chain, rewards), evaluated, repeats = self._chain(parameters, actions), actions, 0
            elif (repeats := repeats + 1) == _MOST_REPEATS:
                break
            if bound - lower <= goal or self.out_of_time:
                break
            rough = 0.0 if repeats or step > _ROUGH_STEPS else _ROUGH * (upper - lower)
            values = chain.relative_values(rewards, values, max(_FINE * goal, rough))
        assert chain is not None
        self._recent = [self._recent[-1], (prices, values)]
        self._add_column(actions, chain)
        network = self.network
        return bound * network.event_rate - with_profit * network.fixed_cost

    def _add_column(self, actions: np.ndarray, chain: Chain) -> None:
        network, self._mass = self.network, chain.stationary(self._mass)
        measures = sweeps.tally(
            self.space.tables, self._parameters, self._pooled, self._by_origin, actions, self._mass
        )
        if not self._by_origin:
            measures[MOVED_SHARE] = network.moved_if_blind(measures[ORDER_SHARE])
        profit = float(np.vdot(measures[: MEAN_STOCK + 1], self._earnings)) - network.fixed_cost
        packed = zlib.compress(actions.data, 1) if self.settings.store_policy else b""
        self.columns.append(Column(measures, profit, float(measures[ORDER_SHARE].sum()), packed))

    def _first_values(self, prices: np.ndarray) -> np.ndarray:
        """Values are piecewise linear in the prices, so follow the line through the last two."""
        (older, older_values), (newer, newer_values) = self._recent[0], self._recent[-1]
        if len(older) and (length := (step := newer - older) @ step):
            along = (prices - newer) @ step / length
            if abs(along) <= _FURTHEST:
                return newer_values + along * (newer_values - older_values)
        return newer_values

    def _chain(self, parameters: np.ndarray, actions: np.ndarray) -> tuple[Chain, np.ndarray]:
        space = self.space
        if not self._moves:
            cells = (2, space.states * space.width)
            starts = np.zeros((2, space.states + 1), dtype=np.uint32)
            self._moves = (starts, np.empty(cells, dtype=np.uint32), np.empty(cells))
        starts, targets, rates = self._moves
        moves, rewards = (starts, targets, rates), np.empty(space.states)
        sweeps.build_chain(
            space.tables, parameters, self._pooled, self._by_origin, actions, moves, rewards
        )
        return Chain(moves, space.bandwidth), rewards

    def mixed_policy(self, weights: dict[int, float]) -> JointPolicy:
        """The stationary policy whose occupation measure is this mix of the columns'.

        In states that it never visits it acts as the heaviest column, which leads back to empty.
        """
        space, masses, choices = self.space, [], []
        for index in sorted(weights, key=weights.__getitem__):
            actions = np.frombuffer(zlib.decompress(self.columns[index].packed_actions), np.int64)
            chain = self._chain(self._parameters, actions.copy())[0]
            masses.append(weights[index] * chain.stationary())
            choices.append(sweeps.unpack(actions, space.width, self._by_origin))
        self.release()
        masses[-1][sum(masses) == 0] = 1.0
        shares = np.array(masses) / np.sum(masses, axis=0)
        tables = (
            sum((table.T * share).T for table, share in zip(each, shares, strict=True))
            for each in zip(*choices, strict=True)
        )
        return JointPolicy(self.network, space.limits, *map(np.ascontiguousarray, tables))
