"""The best deterministic policy at given prices: the columns of the decomposition.

A multiplier on a fill rate acts as a subsidy on a price. For fixed prices the network is an
unconstrained average-reward decision process, solved here by policy iteration. Whatever the
relative values v, the largest Bellman residual bounds the gain of every policy from above.
"""

import time
import zlib
from dataclasses import dataclass

import numpy as np

from coopnet.model.errors import TooLargeError
from coopnet.model.network import MEAN_STOCK, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.policies import JointPolicy
from coopnet.model.settings import Settings
from coopnet.solvers.exact import sweeps
from coopnet.solvers.exact.box import Box
from coopnet.solvers.markov.chain import DIRECT_BANDWIDTH, Chain
from coopnet.solvers.state_space import StateSpace, count_cohorts, count_states

AT_LIMIT = 3
_MAX_IMPROVEMENTS = 100
_BOX_SWEEPS = 20


@dataclass(frozen=True)
class Column:
    """A policy's measures (with a last row, AT_LIMIT), and its profit at the table's prices."""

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
        if cohorts > sweeps.MAX_COHORTS or cohorts * count_states(network, limits) >= 2**32:
            raise TooLargeError("The exact method cannot index so many states. Use index.")
        self.space = space = StateSpace(network, limits)
        self.direct = space.bandwidth <= DIRECT_BANDWIDTH
        self.columns: list[Column] = []
        self._always = settings.own_service == "always"
        self._pooled = network.external_rate / network.event_rate
        self._box = Box(space, settings.threads) if space.is_box and len(limits) > 1 else None
        self._recent = [(np.zeros(0), np.zeros(space.states))]
        self._mass: np.ndarray | None = None
        self._moves: tuple[np.ndarray, ...] = ()

        fields = ("production_rate", "own_rate", "own_price", "external_price", "holding_cost")
        self._terms = np.array([network.column(field) for field in fields])
        self._terms[[sweeps.MAKE, sweeps.OWN, sweeps.HOLDING]] /= network.event_rate
        count = network.column("count")
        self._per_member = np.array([count, np.ones_like(count), count, count])
        self._earnings = np.zeros_like(self._per_member)
        self._earnings[OWN_FILL] = count * network.column("own_rate") * network.column("own_price")
        self._earnings[ORDER_SHARE] = network.external_rate * network.column("external_price")
        self._earnings[MEAN_STOCK] = -count * network.column("holding_cost")

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def start_from(self, smaller: "Pricing") -> None:
        """Begin with the values found under lower stock limits."""
        if not self.direct:
            prices, values = smaller._recent[-1]
            self._recent = [(prices, values[self.space.clipped_into(smaller.space)])]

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
        terms = self._terms.copy()
        terms[sweeps.OWN_PRICE :] *= with_profit
        terms[sweeps.OWN_PRICE] += own_subsidies
        terms[sweeps.EXTERNAL_PRICE] += subsidy
        prices = terms[sweeps.OWN_PRICE :].ravel()
        values = self._first_values(prices)
        goal = accuracy / self.network.event_rate
        tables, chain, evaluated = self.space.tables, None, np.zeros(0, dtype=np.int64)
        bound, repeats = np.inf, 0
        for step in range(_MAX_IMPROVEMENTS):
            if self._box:
                values = self._box.iterate(terms, self._pooled, self._always, values, _BOX_SWEEPS)
            actions = np.empty(self.space.states, dtype=np.int64)
            lower, upper = sweeps.improve(
                tables, terms, self._pooled, self._always, values, actions
            )
            bound = min(bound, upper)
            if chain is None or not np.array_equal(actions, evaluated):
                (chain, rewards), evaluated, repeats = self._chain(terms, actions), actions, 0
            elif (repeats := repeats + 1) == 4:
                break  # rounding keeps the bounds apart
            if bound - lower <= goal or self.out_of_time:
                break
            # While the policy still changes, a rough evaluation is as good as a fine one.
            rough = 0.0 if repeats or step > 15 else 0.02 * (upper - lower)
            values = chain.relative_values(rewards, values, max(0.4 * goal, rough))
        assert chain is not None
        self._recent = [self._recent[-1], (prices, values)]
        self._mass = chain.stationary(self._mass)
        measures = sweeps.tally(tables, actions, self._mass) / self._per_member
        self.columns.append(
            Column(
                measures,
                float(np.vdot(measures, self._earnings)),
                float(measures[ORDER_SHARE].sum()),
                zlib.compress(actions.data, 1) if self.settings.store_policy else b"",
            )
        )
        return bound * self.network.event_rate

    def _first_values(self, prices: np.ndarray) -> np.ndarray:
        """Values are piecewise linear in the prices, so follow the line through the last two."""
        (older, older_values), (newer, newer_values) = self._recent[0], self._recent[-1]
        if len(older) and (length := (step := newer - older) @ step):
            along = (prices - newer) @ step / length
            if -1.5 <= along <= 1.5:
                return newer_values + along * (newer_values - older_values)
        return newer_values

    def _chain(self, terms: np.ndarray, actions: np.ndarray) -> tuple[Chain, np.ndarray]:
        space = self.space
        if not self._moves:
            cells = (2, space.states * space.width)
            starts = np.zeros((2, space.states + 1), dtype=np.uint32)
            self._moves = (starts, np.empty(cells, dtype=np.uint32), np.empty(cells))
        starts, targets, rates = self._moves
        moves, rewards = (starts, targets, rates), np.empty(space.states)
        sweeps.build_chain(space.tables, terms, self._pooled, actions, moves, rewards)
        return Chain(moves, space.bandwidth), rewards

    def mixed_policy(self, weights: dict[int, float]) -> JointPolicy:
        """The stationary policy whose occupation measure is this mix of the columns'.

        In states that it never visits it acts as the heaviest column, which leads back to empty.
        """
        space = self.space
        occupied, acted = np.zeros(space.states), np.zeros((3, space.states, space.width))
        for index in sorted(weights, key=weights.__getitem__):
            actions = np.frombuffer(zlib.decompress(self.columns[index].packed_actions), np.int64)
            mass = weights[index] * self._chain(self._terms, actions.copy())[0].stationary()
            choices = sweeps.unpack(actions, space.width)
            occupied += mass
            acted += choices * mass[:, None]
        self.release()
        visited = occupied > 0
        acted[:, visited] /= occupied[visited, None]
        acted[:, ~visited] = choices[:, ~visited]
        return JointPolicy(self.network, space.limits, *acted)
