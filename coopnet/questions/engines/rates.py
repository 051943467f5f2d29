"""Demand that comes at random, one unit at a time: the Markov methods answer for it directly."""

import copy
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from coopnet.demand.lots import in_lots
from coopnet.evaluation.measure import measure
from coopnet.model.answers import APPROXIMATE, INFEASIBLE, NO_POLICY_FOUND, Answers, Solver
from coopnet.model.contract import Contracts
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.policies import Policy, about_chosen_routing
from coopnet.model.problem import Problem
from coopnet.model.results import SimpleRule
from coopnet.model.settings import Options, Settings
from coopnet.model.suppliers import refusing
from coopnet.questions import records
from coopnet.questions.engines.engine import Engine, Worth
from coopnet.solvers.alone import Alone, by_itself, lone_optima
from coopnet.solvers.apart import apart
from coopnet.solvers.birth_death.independent import Independent, reject_profit
from coopnet.solvers.bounds.pooled import FINE_TOLERANCE
from coopnet.solvers.exact.solver import Exact
from coopnet.solvers.index.repricing import FoundPolicies
from coopnet.solvers.limits.effort import exact_effort, lp_effort
from coopnet.solvers.methods import METHODS

if TYPE_CHECKING:
    from coopnet.solvers.simple_rule import Rule

# The estimated seconds of an approximate solve.
_APPROXIMATION = 2.5
# A user who chooses the plain LP is taken to wait this many times as long.
_PATIENCE_WITH_LP = 4
# Work is estimated at this limit where stock has none.
_LIKELY_LIMIT = 14
# Profits within this share of each other are too close to tell apart.
_TIE = 1e-7


class RatesEngine(Engine):
    can_bound = True
    bounds_are_proofs = True
    shares_work_among_prices = True

    def __init__(self, problem: Problem, options: Options, like: Any = None) -> None:
        super().__init__(problem, options)
        # A solver keeps its frontier, which answers for its network at any price.
        same = like if like and like.settings == self.settings else None
        self._solvers: dict[Network, Solver] = same._solvers if same else {}
        self._lone_solvers: dict[Member, Exact] = same._lone_solvers if same else {}
        self._lone_optima: dict[tuple[Network, str], Answers] = like._lone_optima if like else {}
        # Only a search for a price may reuse policies: other answers must be as if asked alone.
        self._reprices: bool = bool(same and same._reprices)
        self._found: FoundPolicies = FoundPolicies(self.settings.own_service)
        if self._reprices:
            self._found = like._found

    def for_other_prices(self) -> Engine:
        engine = copy.copy(self)
        engine._reprices = True
        engine._found = self._found.copy()
        return engine

    def open(self, network: Network, settings: Settings) -> Solver:
        return METHODS[settings.method].open(network, settings)

    def solver_of(self, network: Network) -> Solver:
        """The solver that answered for this network, with the work that it has kept."""
        if network not in self._solvers:
            self._solvers[network] = self.open(network, self._settings_for(network))
        return self._solvers[network]

    def _settings_for(self, network: Network) -> Settings:
        # A plan can make identical members differ.
        if METHODS[self.settings.method].scope.identical_only and len(network.groups) > 1:
            return replace(self.settings, method="auto")
        return self.settings

    def solve(
        self, network: Network, contracts: Contracts, time_limit: float | None = None
    ) -> Answers:
        return self.solve_rival(network, contracts, time_limit, np.full(len(contracts), -np.inf))

    def solve_rival(
        self, network: Network, contracts: Contracts, time_limit: float | None, to_beat: np.ndarray
    ) -> Answers:
        repriced = self._found.repriced(network, contracts) if self._reprices else None
        if repriced:
            return repriced
        settings = self._settings_for(network)
        if time_limit is None:
            solver = self.solver_of(network)
        else:
            settings = replace(settings, time_limit=time_limit)
            solver = self.open(network, settings)
        deadline = settings.deadline()
        # By its method and not its class, or every method's stored points would depend on its code.
        if settings.method == "auto" and not network.is_variable:
            answers = cast(Any, solver).solve(contracts, to_beat)
        else:
            answers = solver.solve(contracts)
        if settings.method != "auto":
            answers.methods[:] = settings.method

        is_exact = (answers.methods == "exact") | (answers.methods == "lp")
        if self.bounds_are_proofs:
            for at in np.flatnonzero(is_exact & (answers.status == APPROXIMATE)).tolist():
                self._add_bound(answers, at, contracts)
        if time.monotonic() > deadline:
            for at in np.flatnonzero(~is_exact).tolist():
                method = answers.methods[at]
                answers.note(
                    at, f"The method {method} cannot stop early, and passed the time limit."
                )
        if answers.methods[0] == "index":
            self._found.add(answers, contracts)
        return answers

    def _add_bound(self, answers: Answers, at: int, contracts: Contracts) -> None:
        """Say how much an exact method may have missed, where a limit stopped it."""
        network = answers.network.with_premium(contracts.premiums[at])
        bound = self.bound(network, self.settings.own_service, contracts.service_levels[at])
        bound = np.fmin(answers.total("upper_bound")[at], bound)
        answers.set_total("upper_bound", bound, at)
        most = bound - answers.total("profit")[at]
        if np.isfinite(most):
            answers.note(at, f"No policy within the limits given earns over {most:,.2f} more.")

    def best_alone(self, contracts: Contracts, network: Network | None = None) -> Alone:
        network = network or self.network
        if not network.buyers:
            return lone_optima(network, self.settings, contracts, self._lone_solvers)
        return Alone.of(apart(network, [self._lone_optimum(group) for group in network.groups]))

    def _lone_optimum(self, member: Member, own_service: str | None = None) -> Answers:
        """One member's answer, when it takes its share of all the buyers that it lists."""
        network = by_itself(member)
        settings = Settings(
            own_service=own_service or self.settings.own_service,
            tolerance=min(self.settings.tolerance, FINE_TOLERANCE if network.is_deep else 1),
            store_policy=True,
        )
        key = network, settings.own_service
        if key not in self._lone_optima:
            method = METHODS["exact" if network.buyers else "independent"]
            solver = method.open(network, settings)
            self._lone_optima[key] = solver.solve(Contracts.one(network.pooled_promise))
        return self._lone_optima[key]

    def thresholds_alone(self, contracts: Contracts, network: Network | None = None) -> Answers:
        network = network or self.network
        if not network.buyers:
            return Independent(network, self.settings).solve(contracts)
        return apart(network, [self._lone_thresholds(group) for group in network.groups])

    def _lone_thresholds(self, member: Member) -> Answers:
        """As `_lone_optimum`, under thresholds that refuse no own customer."""
        optimum = self._lone_optimum(member, "always")
        network = optimum.network
        if not network.buyers:
            return optimum
        rule = self._threshold_rule(optimum, replace(self.settings, own_service="always"))
        if not rule:
            return Answers.blank(network, 1, NO_POLICY_FOUND)
        answers = Answers.performed(rule.performance, APPROXIMATE)
        answers.set_levels(rule.thresholds, 0)
        return answers

    def reject_profit(self, network: Network) -> float:
        return reject_profit(network)

    def refusing_alone(self) -> Alone:
        refusers = Network.by_row([refusing(group) for group in self.network.groups])
        return lone_optima(refusers, self.settings, Contracts.one(0), self._lone_solvers)

    def _threshold_rule(
        self, answers: Answers, settings: Settings, service_level: float = 0.0
    ) -> "Rule | None":
        """For one answer. Buyers bring their own levels."""
        from coopnet.solvers.simple_rule import best_rule  # slow to load

        network = answers.network
        if np.isnan(answers.total("profit")[0]):
            return None
        if network.buyers:
            service_level = network.pooled_promise
        if answers.methods[0] == "lp":  # which keeps no policy to start from
            solver = METHODS["exact"].open(network, replace(settings, store_policy=True))
            answers = solver.solve(Contracts.one(service_level))
        build_policy = None if network.is_variable else answers.policies.get(0)
        start = build_policy() if build_policy else None
        return best_rule(network, start, service_level, settings)

    def network_rule(
        self, answers: Answers, service_level: float
    ) -> tuple[SimpleRule | None, list[str]]:
        profit = answers.total("profit")[0]
        if np.isnan(profit):
            return None, []
        if answers.methods[0] == "thresholds":
            return records.tuned_rule(answers), []
        rule = self._threshold_rule(answers, self.settings, service_level)
        if not rule:
            return None, ["No levels were found that keep the promise."]
        record = records.measured_rule(rule.thresholds, rule.routing, rule.performance, profit)
        return record, about_chosen_routing(answers.network, rule.routing)

    def lone_rule(self, alone: Alone, group: int, contract: Contracts) -> SimpleRule | None:
        member = alone.network.groups[group]
        accepts = alone.accepts[0, group]
        if not accepts:  # it has then promised nothing, to its own customers either
            member = refusing(member)
            contract = Contracts.one(0)
        network = by_itself(member)
        if network.buyers:
            contract = Contracts.one(network.pooled_promise)
        settings = replace(self.settings, method="exact", time_limit=None)
        answers = self.open(network, settings).solve(contract)
        if network.is_variable:
            answers = self.checked(answers, contract)
        rule, _ = self.network_rule(answers, contract.service_levels[0])
        if rule and not accepts:
            (levels,) = rule.members
            return replace(rule, members=[replace(levels, rationing_level=levels.base_stock)])
        return rule

    def judge(self, policy: Policy, method: str = "auto", **limits: int) -> Performance:
        return measure(policy, self.settings, method, **limits)

    @property
    def only_the_total_matters(self) -> bool:
        return not self.network.has_transfer_cost

    @property
    def members_may_leave(self) -> bool:
        # Without a floor for its own customers, a member costs the network nothing.
        return self.settings.members_may_leave and self.settings.own_service == "protected"

    @property
    def work_of_a_solve(self) -> float:
        method = self.settings.method
        network = in_lots(self.network)
        if method not in ("auto", "exact", "lp") or network.is_deep:
            return _APPROXIMATION
        limits = np.nan_to_num(network.column("max_stock"), nan=_LIKELY_LIMIT).astype(int)
        sizes = network, self.settings, tuple(limits.tolist())
        if method == "lp":
            return min(lp_effort(*sizes).seconds / _PATIENCE_WITH_LP, _APPROXIMATION)
        return min(exact_effort(*sizes).seconds, _APPROXIMATION)

    def worth(
        self, answers: Answers, contracts: Contracts, alone: Alone, places: np.ndarray
    ) -> Worth:
        error = answers.total("profit_error")
        bound = np.where(answers.status == INFEASIBLE, -np.inf, answers.total("upper_bound"))
        # SQA proves nothing. To mend a promise that it misses costs at most the orders missed.
        by_sqa = answers.methods == "sqa"
        missed = np.maximum(contracts.service_levels - answers.total("true_fill_rate"), 0)
        mending = missed * answers.network.external_rate * self.network.price_scale
        return Worth(
            profit=np.where(by_sqa, answers.total("true_profit"), answers.total("profit")),
            error=np.where(by_sqa, error + mending, error),
            bound=np.where(by_sqa, np.nan, bound),
        )

    def bound(self, network: Network, own_service: str, service_level: float) -> float:
        from coopnet.solvers.index.relaxation import upper_bound  # slow to load

        return upper_bound(in_lots(network), own_service, service_level)

    @property
    def assumption(self) -> str:
        return (
            "This assumes that orders come at random, one unit at a time. Real orders are lumpier "
            "and need more stock: use --orders with a log, or give demand_variability."
        )

    def about_comparison(self, whole: Answers, alone: Answers, at: int) -> list[str]:
        warnings = []
        if whole.methods[at] == "sqa":
            warnings.append("SQA is an approximation, and it tries only (S, R) policies.")
        together, true_together, error_together = _profits(whole, at)
        apart, true_apart, error_apart = _profits(alone, at)
        error = np.hypot(error_together, error_apart)
        is_simulated = not np.isnan(alone.total("true_profit")[at])
        is_ruled_out = whole.total("upper_bound")[at] < true_apart
        if abs(true_together - true_apart) < error + _TIE * abs(true_apart):
            warnings.append(
                "The gain is within the simulation's error, so the decision could go either way."
            )
        elif (true_together >= true_apart) != (together >= apart):
            warnings.append(
                f"The policy's true profit, {true_together:,.2f} against {true_apart:,.2f} alone, "
                "would reverse the decision."
            )
        elif true_together < true_apart and not (is_simulated or is_ruled_out):
            warnings.append(
                "A better policy than this approximation found might make cooperating pay."
            )
        return warnings


def _profits(answers: Answers, at: int) -> tuple[float, float, float]:
    """One answer's profit; its true profit, which is the same unless it was checked; the error."""
    profit = answers.total("profit")[at]
    true_profit = np.nan_to_num(answers.total("true_profit")[at], nan=profit)
    return profit, true_profit, np.nan_to_num(answers.total("profit_error")[at])
