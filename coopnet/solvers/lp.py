"""The method `lp`: the network's LP (eq. 10-21), stated plainly in PuLP.

The paper has a variable for each state and joint action. This equivalent form has π(x) and, for
each member, the probabilities of being in x and producing, serving own customers, and being
routed to. Nothing is lumped, and no numerical code is shared with `exact`, which it checks.
"""

import itertools
import math
import time
from functools import partial
from typing import Any

import numpy as np
import pulp

from coopnet.model.answers import OPTIMAL, Answers
from coopnet.model.errors import CoopnetError, check_choice
from coopnet.model.network import MEAN_STOCK, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.effort import lp_effort
from coopnet.solvers.stock_limits import Limits, solve_within_limits

_AT_LIMIT = 3


class Programme:
    """The balance equations, and a linear expression for each measure of each group."""

    def __init__(self, network: Network, limits: Limits, own_service: str) -> None:
        self.network = network
        self.problem = problem = pulp.LpProblem("coopnet", pulp.LpMaximize)
        units = [g for g, group in enumerate(network.groups) for _ in range(group.count)]
        states = list(itertools.product(*(range(limits[g] + 1) for g in units)))
        # Probabilities are scaled to average 1, which keeps them clear of solvers' tolerances.
        self.scale = len(states)
        flows: dict[tuple[int, ...], list[tuple[Any, float]]] = {state: [] for state in states}
        terms: list[list[list[Any]]] = [[[] for _ in network.groups] for _ in range(4)]

        def move(variable: Any, state: tuple[int, ...], unit: int, by: int, rate: float) -> None:
            target = (*state[:unit], state[unit] + by, *state[unit + 1 :])
            flows[state].append((variable, -rate / network.event_rate))
            flows[target].append((variable, rate / network.event_rate))

        masses = []
        for state in states:
            label = "_".join(map(str, state))
            mass = problem.add_variable(f"in_{label}", 0)
            masses.append(mass)
            routed = []
            for unit, g in enumerate(units):
                group, stock = network.groups[g], state[unit]
                each = 1 / (group.count * self.scale)
                if stock < limits[g]:
                    makes = problem.add_variable(f"make{unit}_{label}", 0)
                    problem += makes <= mass
                    move(makes, state, unit, 1, group.production_rate)
                else:
                    terms[_AT_LIMIT][g].append((mass, each))
                if stock == 0:
                    continue
                serves = mass
                if own_service != "always":
                    serves = problem.add_variable(f"own{unit}_{label}", 0)
                    problem += serves <= mass
                move(serves, state, unit, -1, group.own_rate)
                routed.append(problem.add_variable(f"order{unit}_{label}", 0))
                move(routed[-1], state, unit, -1, network.external_rate)
                terms[OWN_FILL][g].append((serves, each))
                terms[ORDER_SHARE][g].append((routed[-1], 1 / self.scale))
                terms[MEAN_STOCK][g].append((mass, stock * each))
            if routed:
                problem += pulp.lpSum(routed) <= mass
        for state in states[1:]:  # the first balance follows from the others
            problem += _linear(flows[state]) == 0
        problem += pulp.lpSum(masses) == self.scale
        self.measures = [[_linear(pairs) for pairs in row] for row in terms]

        self.floors = [pulp.lpSum(self.measures[ORDER_SHARE])] if network.external_rate else []
        if own_service == "protected":
            pairs = zip(self.measures[OWN_FILL], network.groups, strict=True)
            self.floors += [served for served, group in pairs if group.own_rate]

    def for_profit(self, premium: float, service_level: float, money_unit: float = 1.0) -> Any:
        problem, profit = self.problem.copy(), pulp.LpAffineExpression()
        for g, group in enumerate(self.network.groups):
            external = self.network.external_rate * (group.external_price + premium)
            profit += group.count * group.own_rate * group.own_price * self.measures[OWN_FILL][g]
            profit += external * self.measures[ORDER_SHARE][g]
            profit -= group.count * group.holding_cost * self.measures[MEAN_STOCK][g]
        problem.setObjective(profit * (1 / money_unit))
        for place, served in enumerate(self.floors):
            problem += served * self.scale >= service_level * self.scale, f"fill_rate_{place}"
        return problem

    def for_highest_level(self) -> tuple[Any, Any]:
        problem = self.problem.copy()
        service_level = problem.add_variable("level", 0, self.scale)
        problem.setObjective(pulp.lpSum([service_level]))
        for place, served in enumerate(self.floors):
            problem += served * self.scale >= service_level, f"fill_rate_{place}"
        return problem, service_level


def _linear(pairs: list[tuple[Any, float]]) -> Any:
    summed: dict[Any, float] = {}
    for variable, weight in pairs:
        summed[variable] = summed.get(variable, 0.0) + weight
    return pulp.LpAffineExpression(summed)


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
        tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        attempts: list[dict[str, Any]] = [{}]
        if self.settings.lp_solver == "HiGHS":
            attempts = [tight, {**tight, "solver": "ipm"}, {**tight, "presolve": "off"}, {}]
        for options in attempts if stubborn else attempts[:1]:
            left = None if deadline == math.inf else max(deadline - time.monotonic(), 0.001)
            problem.solve(
                pulp.getSolver(self.settings.lp_solver, msg=False, timeLimit=left, **options)
            )
            if problem.sol_status == pulp.LpSolutionOptimal:
                return True
        if stubborn:
            cause = "reached the time limit" if time.monotonic() > deadline else "did not converge"
            raise CoopnetError(f"{self.settings.lp_solver} {cause}. Try the method exact.")
        return False

    def _solve_at(
        self, limits: Limits, premiums: np.ndarray, service_levels: np.ndarray, deadline: float
    ) -> Answers:
        network = self.network
        programme = Programme(network, limits, self.settings.own_service)
        measures = np.full((len(service_levels), 4, len(limits)), np.nan)
        shortfall = np.zeros(len(service_levels))
        highest = None
        for offer, (premium, service_level) in enumerate(
            zip(premiums, service_levels, strict=True)
        ):
            self.settings.progress(f"lp: {programme.scale:,} states")
            unit = (network.money_scale + network.external_rate * premium) / programme.scale
            problem = programme.for_profit(premium, service_level, unit)
            if not self._solved(problem, deadline, stubborn=False):
                # HiGHS may call an infeasible LP "Unknown", so ask a question that has an answer.
                if highest is None:
                    question, reached = programme.for_highest_level()
                    self._solved(question, deadline, stubborn=True)
                    highest = reached.value() / programme.scale
                if service_level > highest + FILL_SLACK:
                    shortfall[offer] = service_level - highest
                    continue
                problem = programme.for_profit(premium, min(service_level, highest), unit)
                self._solved(problem, deadline, stubborn=True)
            # Averaging over a group gives the optimum that treats its members alike.
            measures[offer] = [
                [sum(w * (v.varValue or 0.0) for v, w in cell.items()) for cell in row]
                for row in programme.measures
            ]
        answers = Answers.measured(network, measures, premiums, OPTIMAL)
        answers.total("upper_bound")[:] = answers.total("profit")
        answers.total("shortfall")[:] = shortfall
        answers.of_groups("at_limit")[:] = measures[:, _AT_LIMIT]
        return answers


def stated_programme(
    network: Network, limits: Limits, settings: Settings, service_level: float
) -> Any:
    """The PuLP problem, with its objective in the user's own units."""
    lp_effort(network, settings, limits).refuse_if_too_large()
    return Programme(network, limits, settings.own_service).for_profit(0.0, service_level)
