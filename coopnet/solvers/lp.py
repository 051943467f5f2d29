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
from coopnet.model.network import AT_LIMIT, Network
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.decision_process import decision_process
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


class Lp:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        if settings.lp_solver != "HiGHS":
            check_choice("lp_solver", settings.lp_solver, pulp.listSolvers(onlyAvailable=True))

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        effort = partial(lp_effort, self.network, self.settings)
        return solve_within_limits(
            self.network, self.settings, premiums, service_levels, self._solve_at, effort
        )

    def _solved(self, problem: Any, deadline: float, stubborn: bool) -> bool:
        """PuLP says "Optimal" after a time limit too; only `sol_status` tells them apart."""
        name = self.settings.lp_solver
        solver, attempts = (
            (pulp.HiGHS, _ATTEMPTS) if name == "HiGHS" else (partial(pulp.getSolver, name), [{}])
        )
        for options in attempts if stubborn else attempts[:1]:
            left = max(deadline - time.monotonic(), _SHORTEST_SECONDS)
            problem.solve(solver(msg=False, timeLimit=left if left < math.inf else None, **options))
            if problem.sol_status == pulp.LpSolutionOptimal:
                return True
            if time.monotonic() > deadline:
                raise TimeoutError
        if stubborn:
            raise CoopnetError(f"{name} did not converge. Try the method exact.")
        return False

    def _solve_at(
        self, limits: Limits, premiums: np.ndarray, service_levels: np.ndarray, deadline: float
    ) -> Answers:
        answers = Answers.blank(self.network, len(premiums))
        for premium in np.unique(premiums):
            priced = self.network.with_premium(premium)
            programme = Programme(decision_process(priced, limits, self.settings.own_service))
            for offer in np.flatnonzero(premiums == premium).tolist():
                try:
                    answers.put([offer], self._answer(programme, service_levels[offer], deadline))
                except TimeoutError:
                    answers.status[offer] = NO_POLICY_FOUND
                    answers.note(offer, "The method lp stopped at its time limit, with no answer.")
        return answers

    def _answer(self, programme: Programme, service_level: float, deadline: float) -> Answers:
        self.settings.progress(f"lp: {programme.scale:,} states")
        money_unit = programme.network.money_scale / programme.scale
        problem = programme.for_profit(service_level, money_unit)
        if not self._solved(problem, deadline, stubborn=False):
            # HiGHS may call an infeasible LP "Unknown", so ask a question that has an answer.
            self._solved(question := programme.for_highest_level(), deadline, stubborn=True)
            highest = question.objective.value() / programme.scale
            if service_level > highest + FILL_SLACK:
                unmet = Answers.blank(self.network, 1)
                unmet.total("shortfall")[:] = service_level - highest
                return unmet
            problem = programme.for_profit(min(service_level, highest), money_unit)
            self._solved(problem, deadline, stubborn=True)
        measures, profits = programme.solution()
        answer = Answers.measured(self.network, measures[None], np.zeros(1), OPTIMAL)
        # The profit is the statement's own, so that a change made there shows.
        answer.of_groups("profit")[:] = profits
        answer.total("profit")[:] = profit = profits @ self.network.parameters["count"]
        answer.total("upper_bound")[:], answer.total("shortfall")[:] = profit, 0.0
        answer.of_groups("at_limit")[:] = measures[AT_LIMIT]
        return answer


def stated_programme(
    network: Network, limits: Limits, settings: Settings, service_level: float
) -> Any:
    """The PuLP problem, with its objective in the user's own units."""
    lp_effort(network, settings, limits).refuse_if_too_large()
    process = decision_process(network, limits, settings.own_service)
    return Programme(process).for_profit(service_level)
