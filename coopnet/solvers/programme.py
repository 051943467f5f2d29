"""A decision process as a linear programme in PuLP.

The paper has a variable for each state and joint action. This equivalent form has the time π(x)
spent in each state and, for each action, the part of that time in which it would be taken.
"""

from typing import Any

import numpy as np
import pulp
from scipy import sparse

from coopnet.model.network import AT_LIMIT, MEAN_STOCK, MEASURES, MOVED_SHARE, OWN_FILL
from coopnet.model.streams import moved_if_blind
from coopnet.solvers.decision_process import Action, DecisionProcess, Event


class Programme:
    """The variables and constraints of a decision process, to which an objective can be added.

    The times add up to `scale`, the number of states. Averaging 1 keeps them clear of a solver's
    tolerances.
    """

    def __init__(self, process: DecisionProcess) -> None:
        self.process = process
        self.network = process.network
        self.scale = len(process.stocks)
        self.problem = pulp.LpProblem("coopnet", pulp.LpMaximize)
        self._labels = ["_".join(map(str, stocks)) for stocks in process.stocks.tolist()]
        self._times = self._add_variables("in", np.arange(self.scale))
        self.problem += pulp.lpSum(self._times) == self.scale

        # Each action, its variables, and its event's rate in the states of those variables.
        self._actions: list[tuple[Action, list[Any], np.ndarray]] = []
        inflows = []
        for event in process.events:
            inflows += self._add_event(event)
        self._add_balance(sparse.hstack(inflows, format="csr") / self.network.event_rate)

    def _add_variables(self, name: str, states: np.ndarray) -> list[Any]:
        """Add and return a variable, 0 or more, for each of the `states`."""
        return [self.problem.add_variable(f"{name}_{self._labels[state]}", 0) for state in states]

    def _add_event(self, event: Event) -> list[sparse.sparray]:
        """Add the variables of an event's actions, which share the time spent in each state.

        Returns for each action the net flow [state, variable] that its variables bring to a state.
        """
        rates = np.broadcast_to(event.rate, self.scale)
        variables_by_state: dict[int, list[Any]] = {}
        inflows = []
        for action in event.actions:
            possible = action.move.sum(axis=1)
            states = np.flatnonzero(possible * rates)
            variables = self._add_variables(action.name, states)
            self._actions.append((action, variables, rates[states]))
            for state, variable in zip(states.tolist(), variables, strict=True):
                variables_by_state.setdefault(state, []).append(variable)
            change = (action.move - sparse.eye_array(self.scale)).tocsr()[states]
            inflows.append(change.T * rates[states])

        for state, variables in variables_by_state.items():
            unused_time = self._times[state] - pulp.lpSum(variables)
            if event.compulsory:
                self.problem += unused_time == 0
            else:
                self.problem += unused_time >= 0
        return inflows

    def _add_balance(self, inflow: sparse.csr_array) -> None:
        """Require that no state has a net `inflow`, which is [state, variable of any action]."""
        all_variables = []
        for _, variables, _ in self._actions:
            all_variables += variables
        # The balance of state 0 follows from the others.
        for state in range(1, self.scale):
            row = slice(inflow.indptr[state], inflow.indptr[state + 1])
            used = [all_variables[index] for index in inflow.indices[row]]
            self.problem += _weighted_sum(used, inflow.data[row]) == 0

    def _demand(self, measure: int, group: int) -> float:
        """Return the rate of the demand of which `measure` is the share that is served."""
        if measure == OWN_FILL:
            member = self.network.parameters[group]
            return member["count"] * member["own_rate"]
        if measure >= MEASURES:
            return self.network.buyer_rates[measure - MEASURES] @ self.network.parameters["count"]
        return self.network.external_rate

    def _offsets(self) -> list[float]:
        """Return how far each promised fill rate is above the contract's service level.

        That is 0 but with several buyers, whose contract has the level of their `pooled_promise`.
        """
        pooled = self.network.pooled_promise
        levels = dict(enumerate(self.network.promises(pooled), MEASURES))
        levels[OWN_FILL] = self.network.own_promise(pooled)
        return [float(levels.get(measure, pooled)) - pooled for measure, _ in self.process.promises]

    def _promised_fill_rates(self) -> list[Any]:
        """Return an expression for each promised fill rate less its offset, times the scale."""
        fill_rates = []
        for (measure, groups), offset in zip(self.process.promises, self._offsets(), strict=True):
            demand = self._demand(measure, groups[0])
            terms = []
            for action, variables, rates in self._actions:
                group = self.network.group_of[action.producer]
                if measure in action.counts_as and group in groups:
                    terms.append(_weighted_sum(variables, rates / demand))
            fill_rates.append(pulp.lpSum(terms) - offset * self.scale)
        return fill_rates

    def for_profit(self, service_level: float, money_unit: float = 1.0) -> Any:
        """Return the problem of the highest profit, in `money_unit`, at this service level."""
        problem = self.problem.copy()
        profit = _weighted_sum(self._times, self.process.running_rewards.sum(axis=1))
        profit += pulp.lpSum(
            _weighted_sum(variables, rates * action.reward)
            for action, variables, rates in self._actions
        )
        problem.setObjective(profit * (1 / (self.scale * money_unit)))
        for index, fill_rate in enumerate(self._promised_fill_rates()):
            problem += fill_rate >= service_level * self.scale, f"fill_rate_{index}"
        return problem

    def for_highest_level(self) -> Any:
        """Return the problem of the highest service level that can be met, times the scale."""
        problem = self.problem.copy()
        lowest = -max(self._offsets(), default=0.0)
        service_level = problem.add_variable("level", lowest * self.scale, self.scale)
        problem.setObjective(pulp.lpSum([service_level]))
        for index, fill_rate in enumerate(self._promised_fill_rates()):
            problem += fill_rate >= service_level, f"fill_rate_{index}"
        return problem

    def solution(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the latest solve's measures [measure, group], and a member's profit [group].

        Averaging over a group gives the optimum that treats its members alike.
        """
        stocks = self.process.stocks
        group_of = self.network.group_of
        count = self.network.parameters["count"]
        times = _solved_values(self._times) / self.scale

        measures = np.zeros((self.network.measure_count, len(count)))
        at_limit = stocks == stocks[-1]
        measures[MEAN_STOCK] = np.bincount(group_of, times @ stocks) / count
        measures[AT_LIMIT] = np.bincount(group_of, times @ at_limit) / count
        producer_profits = times @ self.process.running_rewards
        for action, variables, rates in self._actions:
            if not variables:
                continue
            flow = rates @ _solved_values(variables) / self.scale
            producer_profits[action.producer] += flow * action.reward
            group = group_of[action.producer]
            for measure in action.counts_as:
                measures[measure, group] += flow / self._demand(measure, group)
        if not self.network.has_transfer_cost:
            measures[MOVED_SHARE] = moved_if_blind(self.network, measures)
        return measures, np.bincount(group_of, producer_profits) / count


def _weighted_sum(variables: list[Any], weights: np.ndarray) -> Any:
    return pulp.LpAffineExpression(zip(variables, weights.tolist(), strict=True))


def _solved_values(variables: list[Any]) -> np.ndarray:
    """Return the variables' values, with 0 for any that the solver left unset."""
    return np.array([variable.varValue or 0.0 for variable in variables])
