"""The terms on which the network should take the offer rather than reject it, and pool it."""

from bisect import bisect_left
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.demand.lots import in_lots
from coopnet.evaluation.markov.state_space import count_states
from coopnet.model.answers import (
    APPROXIMATE,
    INFEASIBLE,
    NO_POLICY_FOUND,
    OPTIMAL,
    Answers,
    Solver,
    one_offer,
)
from coopnet.model.comparison import pays
from coopnet.model.network import Network
from coopnet.model.results import Terms, optional
from coopnet.model.settings import COARSEST, FILL_SLACK, Settings
from coopnet.questions.break_even import highest_transfer_cost, network_break_even, reject_profit
from coopnet.questions.choice import MethodAnswer
from coopnet.questions.plans.lone_optimum import lone_optima
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.limits.effort import USUAL_LIMIT
from coopnet.solvers.methods import METHODS

# The highest service level is found to one part in this many, rounded down.
_STEPS = 1000
_POINT = 0.01
# A simulated profit is asked to cross within about twice its error.
_OF_PRECISION = 0.2
# Up to this many states the offer's terms take a fraction of a second.
_CHEAP = 2000
# Past this many, deep stocks get their terms from the index method, at this many times the
# precision: it then loses a few percent more of the gain, in a quarter of the time.
_MOST_DEEP_STATES, _ROUGHER = 10_000, 12
# Where an offer cannot be met, the deep stocks at lower levels are taken to reach this.
_DEEP_LIMIT = 100


def _states(solved: MethodAnswer) -> int:
    network = solved.answers.network
    limits = solved.answers.of_groups("max_stock")[0] / in_lots(network).lot
    usual = _DEEP_LIMIT if network.is_deep else USUAL_LIMIT
    return count_states(network, np.nan_to_num(limits, nan=usual).astype(int).tolist())


def terms_are_cheap(solved: MethodAnswer) -> bool:
    return _states(solved) <= _CHEAP if solved.method == "exact" else solved.method == "sqa"


class _CutShortError(Exception):
    """A search for the optimum ended with nothing, or may have ended for lack of time."""


class _Watched:
    """A solver that notes the status of each answer, and stops at any that is `unusable`."""

    def __init__(self, solver: Solver, statuses: set[str], unusable: set[str]) -> None:
        self.solver, self.statuses, self.unusable = solver, statuses, unusable

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        answers = self.solver.solve(premiums, service_levels)
        self.statuses.update(answers.status)
        if self.unusable.intersection(answers.status):
            raise _CutShortError
        return answers


def _with_all(network: Network, **fields: Any) -> Network:
    return Network.lumped([replace(group, **fields) for group in network.groups])


class _Terms:
    def __init__(self, solved: MethodAnswer, service_level: float, settings: Settings) -> None:
        self.solved, self.network, name = solved, solved.answers.network, solved.method
        self.settings = replace(settings, check_sqa=False, store_policy=False)
        auto = settings.work_limit is not None
        if self.network.is_deep and (
            name == "index" or (auto and _states(solved) > _MOST_DEEP_STATES)
        ):
            name, rougher = "index", min(_ROUGHER * settings.precision, COARSEST)
            self.settings = replace(self.settings, precision=rougher)
        self.method, self.precision = METHODS[name], settings.precision
        self.simulated = "precision" in self.method.inputs
        self.service_level, self.promised = service_level, np.array([service_level])
        timed = settings.time_limit is not None and not self.network.is_variable
        self.statuses: set[str] = set()
        self.unusable = set() if self.simulated else {NO_POLICY_FOUND, *[APPROXIMATE] * timed}
        self.rejecting = reject_profit(self.network)

        self.unpriced = _with_all(self.network, external_price=0)
        self.at_any_price = self._opened(self.unpriced)
        # With one price for all, a single frontier answers every question about the offer.
        prices = {group.external_price for group in self.network.groups}
        self.premium: float
        self.solver, self.premium = (
            (self.at_any_price, prices.pop())
            if len(prices) == 1
            else (self._opened(self.network), 0)
        )

    def _opened(self, network: Network, tolerance: float = 0.0) -> Solver:
        looser = replace(self.settings, tolerance=max(tolerance, self.settings.tolerance))
        return _Watched(self.method.open(network, looser), self.statuses, self.unusable)

    def _profit_at(self, service_level: float) -> float:
        """An approximation is not run again where the policy that it found will do."""
        answers = self.solved.answers
        kept = answers.total("fill_rate")[0] - answers.total("fill_rate_error")[0]
        if self.settings.own_service == "protected":
            kept = self.service_level
        if self.simulated and self.service_level <= service_level <= max(kept, self.service_level):
            return answers.total("profit")[0]
        offer = np.array([self.premium]), np.array([service_level])
        return self.solver.solve(*offer).total("profit")[0]

    def highest_service_level(self) -> float:
        def too_high(step: int) -> bool:
            try:
                profit = self._profit_at(step / _STEPS)
            except _CutShortError:
                if self.settings.time_limit is not None:
                    raise
                return True  # at the edge of capacity, and the figure is marked approximate
            return not pays(profit, self.rejecting, self.settings.tolerance)

        def ruled_out(step: int) -> bool:
            offer = one_offer(step / _STEPS)
            return bool(pooled.bounds(*offer)[0] < self.rejecting)

        low, high, stride = 0, _STEPS + 1, 1
        if self.simulated and self.network.is_deep:
            # The pooled bound is close there, so the answer is seldom far below what it allows.
            pooled = Pooled(self.network, self.settings.own_service)
            high = bisect_left(range(high), True, key=ruled_out)
            while high >= stride and too_high(high - stride):
                high, stride = high - stride, 3 * stride
            low = max(high - stride + 1, 0)
        highest = bisect_left(range(_STEPS + 1), True, low, high, key=too_high) - 1
        return highest / _STEPS if highest >= 0 else np.nan

    def cost_of_one_more_point(self) -> float:
        if (higher := self.service_level + _POINT) >= 1 + FILL_SLACK:
            return np.nan
        return np.maximum(self._profit_at(self.service_level) - self._profit_at(higher), 0.0)

    def lowest_external_price(self) -> float:
        tolerance = _OF_PRECISION * self.precision if self.simulated else self.settings.tolerance
        return network_break_even(self.at_any_price, self.unpriced, self.promised, tolerance)[0]

    def transfer_costs(self, alone: float) -> tuple[float, float]:
        network, offer = self.network, (np.zeros(1), self.promised)

        def at_cost(cost: float, tolerance: float = 0.0) -> Answers:
            return self._opened(_with_all(network, transfer_cost=cost), tolerance).solve(*offer)

        if network.size == 1 or not network.external_rate:
            return np.nan, np.nan
        if network.is_variable or np.isnan(alone):
            # In the network's own lots, or their difference would pass for a gain at any cost.
            alone = lone_optima(in_lots(network), self.settings, *offer).total[0]
        free = self.solved.answers
        if network.has_transfer_cost or free.status[0] in self.unusable:
            free = at_cost(0.0)
        return highest_transfer_cost(free, at_cost, alone)


def offer_terms(
    solved: MethodAnswer, service_level: float, settings: Settings, alone: float = np.nan
) -> Terms:
    """`alone` is the lone optimal profit, if that is already known."""
    terms = _Terms(solved, service_level, settings)
    found: dict[str, Any] = {}
    undecided = []
    for names, find in (
        (["highest_service_level"], terms.highest_service_level),
        (["cost_of_one_more_point"], terms.cost_of_one_more_point),
        (["lowest_external_price"], terms.lowest_external_price),
        (["highest_transfer_cost", "gain_without_transfers"], partial(terms.transfer_costs, alone)),
    ):
        try:
            found |= zip(names, map(optional, np.atleast_1d(find())), strict=True)
        except (_CutShortError, TooLargeError):  # the other terms may still stand
            found |= dict.fromkeys(names)
            undecided += names
    proved = terms.statuses <= {OPTIMAL, INFEASIBLE} and not (undecided or terms.simulated)
    status = OPTIMAL if proved else APPROXIMATE
    return Terms(status=status, reject_profit=terms.rejecting, undecided=undecided, **found)
