"""A decision process as a linear programme in PuLP.

The paper has a variable for each state and joint action. This equivalent form has the time π(x)
spent in each state and, for each action, the part of that time in which it would be taken.
"""

from typing import Any

import numpy as np
import pulp
from scipy import sparse

from coopnet.model.network import AT_LIMIT, MEAN_STOCK, MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL
from coopnet.solvers.decision_process import Action, DecisionProcess


class Programme:
    """Times are scaled to average 1 over the states, which keeps them clear of tolerances."""

    def __init__(self, process: DecisionProcess) -> None:
        self.process, self.network, self.scale = process, process.network, len(process.stocks)
        self.problem = pulp.LpProblem("coopnet", pulp.LpMaximize)
        self._labels = ["_".join(map(str, state)) for state in process.stocks.tolist()]
        self._times = self._variables("in", np.arange(self.scale))
        self.problem += pulp.lpSum(self._times) == self.scale
        # Each action, its variables, and its event's rate in their states.
        self._actions: list[tuple[Action, list[Any], np.ndarray]] = []
        inflows = []
        for event in process.events:
            rates, rivals = np.broadcast_to(event.rate, self.scale), dict[int, list[Any]]()
            for action in event.actions:
                states = np.flatnonzero(action.move.sum(axis=1) * rates)
                variables = self._variables(action.name, states)
                self._actions.append((action, variables, rates[states]))
                for state, variable in zip(states.tolist(), variables, strict=True):
                    rivals.setdefault(state, []).append(variable)
                change = (action.move - sparse.eye_array(self.scale)).tocsr()[states]
                inflows.append(change.T * rates[states])
            for state, variables in rivals.items():
                unused = self._times[state] - pulp.lpSum(variables)
                self.problem += unused == 0 if event.compulsory else unused >= 0
        self._balance(sparse.hstack(inflows, format="csr") / self.network.event_rate)

    def _variables(self, name: str, states: np.ndarray) -> list[Any]:
        return [self.problem.add_variable(f"{name}_{self._labels[at]}", 0) for at in states]

    def _balance(self, inflow: sparse.csr_array) -> None:
        """`inflow` is [state, action variable]. The first balance follows from the others."""
        variables = [variable for _, of_action, _ in self._actions for variable in of_action]
        for state in range(1, self.scale):
            row = slice(*inflow.indptr[state : state + 2])
            used = [variables[at] for at in inflow.indices[row]]
            self.problem += _weighted(used, inflow.data[row]) == 0

    def _demand(self, measure: int, group: int) -> float:
        """The rate of sales of which a measure is the share."""
        member = self.network.parameters[group]
        own = member["count"] * member["own_rate"]
        return own if measure == OWN_FILL else self.network.external_rate

    def _promised(self) -> list[Any]:
        """The fill rates that are promised, times the scale."""
        return [
            pulp.lpSum(
                _weighted(variables, rates / self._demand(measure, groups[0]))
                for action, variables, rates in self._actions
                if measure in action.counts_as and self.network.group_of[action.producer] in groups
            )
            for measure, groups in self.process.promises
        ]

    def for_profit(self, service_level: float, money_unit: float = 1.0) -> Any:
        problem = self.problem.copy()
        profit = _weighted(self._times, self.process.running_rewards.sum(axis=1))
        profit += pulp.lpSum(_weighted(v, rates * a.reward) for a, v, rates in self._actions)
        problem.setObjective(profit * (1 / (self.scale * money_unit)))
        for place, served in enumerate(self._promised()):
            problem += served >= service_level * self.scale, f"fill_rate_{place}"
        return problem

    def for_highest_level(self) -> Any:
        """Its objective is the highest service level that can be met, times the scale."""
        problem = self.problem.copy()
        service_level = problem.add_variable("level", 0, self.scale)
        problem.setObjective(pulp.lpSum([service_level]))
        for place, served in enumerate(self._promised()):
            problem += served >= service_level, f"fill_rate_{place}"
        return problem

    def solution(self) -> tuple[np.ndarray, np.ndarray]:
        """The measures, and the profit of a member of each group, in the latest solve.

        Averaging over a group gives the optimum that treats its members alike.
        """
        stocks, group_of = self.process.stocks, self.network.group_of
        count, times = self.network.parameters["count"], _values(self._times) / self.scale
        measures, profits = np.zeros((MEASURES, len(count))), times @ self.process.running_rewards
        measures[MEAN_STOCK] = np.bincount(group_of, times @ stocks) / count
        measures[AT_LIMIT] = np.bincount(group_of, times @ (stocks == stocks[-1])) / count
        for action, variables, rates in self._actions:
            flow, group = rates @ _values(variables) / self.scale, group_of[action.producer]
            profits[action.producer] += flow * action.reward
            for measure in action.counts_as if variables else ():
                measures[measure, group] += flow / self._demand(measure, group)
        if not self.network.has_transfer_cost:
            measures[MOVED_SHARE] = self.network.moved_if_blind(measures[ORDER_SHARE])
        return measures, np.bincount(group_of, profits) / count


def _weighted(variables: list[Any], weights: np.ndarray) -> Any:
    return pulp.LpAffineExpression(zip(variables, weights.tolist(), strict=True))


def _values(variables: list[Any]) -> np.ndarray:
    return np.array([variable.varValue or 0.0 for variable in variables])
