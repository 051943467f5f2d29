"""The terms on which the network should take the offer rather than reject it, and pool it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.demand.lots import in_lots
from coopnet.evaluation.markov.state_space import count_states
from coopnet.model.answers import APPROXIMATE, INFEASIBLE, NO_POLICY_FOUND, OPTIMAL, Answers, Solver
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.results import Terms, optional
from coopnet.model.settings import COARSEST, FILL_SLACK, Settings
from coopnet.questions.break_even import highest_transfer_cost, network_break_even
from coopnet.questions.engines.engine import Engine
from coopnet.questions.plans.best_plans import Pooling
from coopnet.questions.recommend import Advice
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.limits.effort import USUAL_LIMIT

# Under `auto`, the estimated seconds for each of the many solves. All together then take about as
# long as one may.
_WORK = 1.5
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


def _states(answers: Answers) -> int:
    """Of the chain at the limits that one answer settled on."""
    network = answers.network
    limits = answers.of_groups("max_stock")[0] / in_lots(network).lot
    usual = _DEEP_LIMIT if network.is_deep else USUAL_LIMIT
    return count_states(network, np.nan_to_num(limits, nan=usual).astype(int).tolist())


def terms_are_cheap(answers: Answers) -> bool:
    if answers.methods[0] == "exact":
        return _states(answers) <= _CHEAP
    return answers.methods[0] == "sqa"


def _settings_for_terms(settings: Settings, answers: Answers) -> Settings:
    """The method that gave the answer, unless so many solves call for a quicker one."""
    method = answers.methods[0]
    precision = settings.precision
    is_budgeted = settings.method == "auto" and settings.time_limit is None
    if answers.network.is_deep and (method == "index" or (method == "exact" and is_budgeted)):
        precision = min(_ROUGHER * precision, COARSEST)
        # Other terms can need more stock than the exact method has work for, so `auto` stays.
        is_small = method == "exact" and _states(answers) <= _MOST_DEEP_STATES
        method = "auto" if is_small else "index"
    return replace(
        settings,
        method=method,
        precision=precision,
        work_limit=_WORK if is_budgeted else None,
        check_sqa=False,
        store_policy=False,
    )


class _CutShortError(Exception):
    """A search for the optimum ended with nothing, or may have ended for lack of time."""


class _Watched:
    """A solver whose every answer is shown to `watch`."""

    def __init__(self, solver: Solver, watch: Callable[[Answers], None]) -> None:
        self.solver = solver
        self.watch = watch

    def solve(self, contracts: Contracts) -> Answers:
        answers = self.solver.solve(contracts)
        self.watch(answers)
        return answers


class _TermsSearch:
    """Finds the terms of the network that gave `answers` at the problem's service level."""

    def __init__(self, engine: Engine, answers: Answers) -> None:
        self.engine = engine
        self.answers = answers
        self.network = answers.network
        self.service_level = engine.problem.contract.service_level
        self.settings = _settings_for_terms(engine.settings, answers)
        self.by_index = self.settings.method == "index"
        # These methods search among policies, and prove nothing of the best.
        self.is_heuristic = self.settings.method in ("index", "thresholds", "replay")
        self.statuses: set[str] = set()
        self.rejecting = engine.reject_profit(self.network)

        self.unpriced = self._with_all(external_price=0)
        self.at_any_price = self._open(self.unpriced)
        # With one price for all, a single solver answers every question about the offer.
        price, *other_prices = {group.external_price for group in self.network.groups}
        self.at_own_prices = self._open(self.network) if other_prices else self.at_any_price
        self.premium = 0.0 if other_prices else price

    def _with_all(self, **fields: Any) -> Network:
        """The network with these fields for every member."""
        members = [replace(group, **fields) for group in self.network.groups]
        return self.engine.problem.demand.network(members)

    def _open(self, network: Network, tolerance: float = 0.0) -> Solver:
        settings = replace(self.settings, tolerance=max(tolerance, self.settings.tolerance))
        return _Watched(self.engine.open(network, settings), self._watch)

    def _watch(self, answers: Answers) -> None:
        self.statuses.update(answers.status)
        if self._was_cut_short(answers):
            raise _CutShortError

    def _was_cut_short(self, answers: Answers) -> bool:
        if self.is_heuristic:
            return bool((answers.total("timed_out") == 1).any())
        # In lots every answer is called approximate, whatever the time.
        is_timed = self.settings.time_limit is not None and not self.network.is_variable
        statuses = set(answers.status)
        return NO_POLICY_FOUND in statuses or (is_timed and APPROXIMATE in statuses)

    def _profit_at(self, service_level: float) -> float:
        if self.by_index and self.service_level <= service_level <= self._level_kept():
            return self.answers.total("profit")[0]  # the policy that was found will do
        contract = Contracts.one(service_level, self.premium)
        return self.at_own_prices.solve(contract).total("profit")[0]

    def _level_kept(self) -> float:
        """The highest service level that the answer's own policy is known to meet."""
        if self.settings.own_service == "protected":
            return self.service_level
        error = np.nan_to_num(self.answers.total("fill_rate_error")[0])  # an exact answer has none
        surely_filled = self.answers.total("fill_rate")[0] - error
        return np.fmax(surely_filled, self.service_level)

    def _is_too_high(self, step: int) -> bool:
        """Whether rejecting beats a promise of so many steps."""
        try:
            profit = self._profit_at(step / _STEPS)
        except _CutShortError:
            if self.settings.time_limit is not None:
                raise
            return True  # at the edge of capacity, and the figure is marked approximate
        return not pays(profit, self.rejecting, self.settings.tolerance)

    def _steps_to_search(self) -> tuple[int, int]:
        """A range that holds the first step that is too high."""
        if self.by_index and self.network.is_deep:
            # The pooled bound is close there, so the answer is seldom far below what it allows.
            pooled = Pooled(self.network, self.settings.own_service)
            high = bisect_left(
                range(_STEPS + 1),
                True,
                key=lambda step: pooled.bound(step / _STEPS) < self.rejecting,
            )
            stride = 1
            while high >= stride and self._is_too_high(high - stride):
                high -= stride
                stride *= 3
            return max(high - stride + 1, 0), high
        if self.is_heuristic:
            # Its solves are dear and uneven, so the answer at hand settles one side.
            asked = bisect_left(range(_STEPS + 1), self.service_level, key=lambda s: s / _STEPS)
            if pays(self.answers.total("profit")[0], self.rejecting, self.settings.tolerance):
                return asked, _STEPS + 1
            return 0, asked
        return 0, _STEPS + 1

    def highest_service_level(self) -> float:
        low, high = self._steps_to_search()
        highest = bisect_left(range(_STEPS + 1), True, low, high, key=self._is_too_high) - 1
        return highest / _STEPS if highest >= 0 else np.nan

    def cost_of_one_more_point(self) -> float:
        higher = self.service_level + _POINT
        if higher >= 1 + FILL_SLACK:
            return np.nan
        return np.maximum(self._profit_at(self.service_level) - self._profit_at(higher), 0.0)

    def lowest_external_price(self) -> float:
        tolerance = self.settings.tolerance
        if self.is_heuristic:
            tolerance = _OF_PRECISION * self.engine.settings.precision
        levels = np.array([self.service_level])
        solver, network = self.at_any_price, self.unpriced
        return network_break_even(solver, network, self.rejecting, levels, tolerance)[0]

    def transfer_costs(self, alone: float) -> tuple[float, float]:
        """The highest transfer cost, and the gain without transfers."""
        network = self.network
        if network.size == 1 or not network.external_rate:
            return np.nan, np.nan
        contract = Contracts.one(self.service_level)

        def at_cost(cost: float, tolerance: float = 0.0) -> Answers:
            return self._open(self._with_all(transfer_cost=cost), tolerance).solve(contract)

        free = self.answers
        if network.has_transfer_cost or self._was_cut_short(free):
            free = at_cost(0.0)
        alone = self.engine.comparable_alone(network, contract, alone)
        return highest_transfer_cost(free, at_cost, alone)


def offer_terms(advice: Advice, pooling: Pooling) -> Terms:
    """The terms of one plan's network, by the same engine as the advice."""
    search = _TermsSearch(advice.engine, pooling.answers)
    alone = advice.unchecked_alone.profits[0] @ pooling.plan.inside
    finders = {
        "highest_service_level": search.highest_service_level,
        "cost_of_one_more_point": search.cost_of_one_more_point,
        "lowest_external_price": search.lowest_external_price,
    }
    terms: dict[str, Any] = {}
    undecided = []
    for name, find in finders.items():
        try:
            terms[name] = optional(find())
        except (_CutShortError, TooLargeError):  # the other terms may still stand
            terms[name] = None
            undecided.append(name)
    try:
        highest_cost, gain_left = search.transfer_costs(alone)
        terms["highest_transfer_cost"] = optional(highest_cost)
        terms["gain_without_transfers"] = optional(gain_left)
    except (_CutShortError, TooLargeError):
        undecided += ["highest_transfer_cost", "gain_without_transfers"]
    is_proved = search.statuses <= {OPTIMAL, INFEASIBLE} and not (undecided or search.is_heuristic)
    status = OPTIMAL if is_proved else APPROXIMATE
    return Terms(status=status, reject_profit=search.rejecting, undecided=undecided, **terms)
