"""The method `lp`: the stated model, handed to a general solver.

Nothing is lumped, and no numerical code is shared with `exact`, which it checks.
"""

import math
import time
from functools import partial
from typing import Any

import numpy as np
import pulp

from coopnet.base.errors import CoopnetError, check_choice
from coopnet.model.answers import NO_POLICY_FOUND, OPTIMAL, Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import AT_LIMIT, Network
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.decision_process import decision_process
from coopnet.solvers.highs import one_thread
from coopnet.solvers.limits.effort import lp_effort
from coopnet.solvers.limits.stock_limits import Limits, solve_within_limits
from coopnet.solvers.programme import Programme

# HiGHS's options, in the order in which they are tried. Its own tolerances are looser than ours.
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_ATTEMPTS: list[dict[str, Any]] = [
    _TIGHT,
    {**_TIGHT, "solver": "ipm"},
    {**_TIGHT, "presolve": "off"},
    {},
]
# A time limit of 0 would mean none.
_SHORTEST_SECONDS = 0.001


def _solve(problem: Any, name: str, **options: Any) -> None:
    """Solve a PuLP problem with the solver of this name."""
    with one_thread() as threads:
        if name.startswith("HiGHS"):  # not all of PuLP's solvers take the option
            options["threads"] = threads
        # HiGHS has an option `solver`, which `getSolver` would take for its own argument.
        solver = pulp.HiGHS if name == "HiGHS" else partial(pulp.getSolver, name)
        problem.solve(solver(msg=False, **options))


class Lp:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.settings = settings
        if settings.lp_solver != "HiGHS":
            check_choice("lp_solver", settings.lp_solver, pulp.listSolvers(onlyAvailable=True))

    def solve(self, contracts: Contracts) -> Answers:
        effort = partial(lp_effort, self.network, self.settings)
        return solve_within_limits(self.network, self.settings, contracts, self._solve_at, effort)

    def _run(self, problem: Any, deadline: float, must_succeed: bool) -> bool:
        """Solve a PuLP problem, and say whether that reached the optimum.

        If it `must_succeed`, other options are tried in turn, and an error is raised if all fail.
        """
        name = self.settings.lp_solver
        attempts = _ATTEMPTS if name == "HiGHS" else [{}]
        for options in attempts if must_succeed else attempts[:1]:
            left = max(deadline - time.monotonic(), _SHORTEST_SECONDS)
            _solve(problem, name, timeLimit=left if left < math.inf else None, **options)
            # PuLP says "Optimal" after a time limit too; only `sol_status` tells them apart.
            if problem.sol_status == pulp.LpSolutionOptimal:
                return True
            if time.monotonic() > deadline:
                raise TimeoutError
        if must_succeed:
            raise CoopnetError(f"{name} did not converge. Try the method exact.")
        return False

    def _solve_at(self, limits: Limits, contracts: Contracts, deadline: float) -> Answers:
        answers = Answers.blank(self.network, len(contracts))
        for premium in np.unique(contracts.premiums):
            priced = self.network.with_premium(premium)
            programme = Programme(decision_process(priced, limits, self.settings.own_service))
            for at in np.flatnonzero(contracts.premiums == premium).tolist():
                service_level = contracts.service_levels[at]
                try:
                    answers.put([at], self._answer(programme, service_level, deadline))
                except TimeoutError:
                    answers.status[at] = NO_POLICY_FOUND
                    answers.note(at, "The method lp stopped at its time limit, with no answer.")
        return answers

    def _answer(self, programme: Programme, service_level: float, deadline: float) -> Answers:
        self.settings.progress(f"lp: {programme.scale:,} states")
        money_unit = programme.network.money_scale / programme.scale
        problem = programme.for_profit(service_level, money_unit)
        if not self._run(problem, deadline, must_succeed=False):
            # HiGHS may call an infeasible LP "Unknown", so ask a question that has an answer.
            question = programme.for_highest_level()
            self._run(question, deadline, must_succeed=True)
            highest = question.objective.value() / programme.scale
            if service_level > highest + FILL_SLACK:
                unmet = Answers.blank(self.network, 1)
                unmet.set_total("shortfall", service_level - highest)
                return unmet
            problem = programme.for_profit(min(service_level, highest), money_unit)
            self._run(problem, deadline, must_succeed=True)

        measures, profits = programme.solution()
        answer = Answers.measured(self.network, measures[None], np.zeros(1), OPTIMAL)
        # The profit is the statement's own, so that a change made there shows.
        profit = profits @ self.network.parameters["count"]
        answer.set_groups("profit", profits)
        answer.set_total("profit", profit)
        answer.set_total("upper_bound", profit)
        answer.set_total("shortfall", 0.0)
        answer.set_groups("at_limit", measures[AT_LIMIT])
        return answer


def stated_programme(
    network: Network, limits: Limits, settings: Settings, service_level: float
) -> Any:
    """The PuLP problem, with its objective in the user's own units."""
    lp_effort(network, settings, limits).refuse_if_too_large()
    process = decision_process(network, limits, settings.own_service)
    return Programme(process).for_profit(service_level)
