"""The terms on which the network should take the offer rather than reject it, and pool it."""

from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np

from coopnet.decision.break_even import highest_transfer_cost, network_break_even, reject_profit
from coopnet.decision.choice import MethodAnswer
from coopnet.decision.lone_optimum import lone_optimal_profit
from coopnet.model.answers import APPROXIMATE, INFEASIBLE, OPTIMAL, Answers, Solver
from coopnet.model.comparison import pays
from coopnet.model.errors import TooLargeError
from coopnet.model.lots import in_lots
from coopnet.model.network import Network
from coopnet.model.results import Terms, optional
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.methods import METHODS

# The highest service level is found to one part in this many, rounded down.
_STEPS = 1000
_POINT = 0.01
# A simulated profit is asked to cross within about twice its error.
_OF_PRECISION = 0.2


class _Watched:
    """A solver that adds the status of each of its answers to `statuses`."""

    def __init__(self, solver: Solver, statuses: set[str]) -> None:
        self.solver, self.statuses = solver, statuses

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        answers = self.solver.solve(premiums, service_levels)
        self.statuses.update(answers.status)
        return answers


def _with_all(network: Network, **fields: Any) -> Network:
    return Network.lumped([replace(group, **fields) for group in network.groups])


def offer_terms(
    solved: MethodAnswer, service_level: float, settings: Settings, alone: float = np.nan
) -> Terms:
    """`alone` is the lone optimal profit, if that is already known."""
    network, method, statuses = solved.answers.network, METHODS[solved.method], set[str]()
    settings = replace(settings, check_sqa=False, store_policy=False)
    promised = np.array([service_level])

    def opened(network: Network, tolerance: float = settings.tolerance) -> Solver:
        looser = replace(settings, tolerance=max(tolerance, settings.tolerance))
        return _Watched(method.open(network, looser), statuses)

    def at_transfer_cost(cost: float, tolerance: float = settings.tolerance) -> Answers:
        solver = opened(_with_all(network, transfer_cost=cost), tolerance)
        return solver.solve(np.zeros(1), promised)

    unpriced = _with_all(network, external_price=0)
    at_any_price, prices = opened(unpriced), {group.external_price for group in network.groups}
    # With one price for all, a single frontier answers every question about the offer.
    solver, premium = (at_any_price, prices.pop()) if len(prices) == 1 else (opened(network), 0.0)

    def profit_at(service_level: float) -> float:
        return solver.solve(np.array([premium]), np.array([service_level])).total("profit")[0]

    def too_high(step: int) -> bool:
        return not pays(profit_at(step / _STEPS), rejecting, settings.tolerance)

    rejecting = reject_profit(network)
    highest_step = bisect_left(range(_STEPS + 1), True, key=too_high) - 1
    one_more = np.nan
    if service_level + _POINT < 1 + FILL_SLACK:
        one_more = profit_at(service_level) - profit_at(service_level + _POINT)
    simulated = "precision" in method.inputs
    tolerance = _OF_PRECISION * settings.precision if simulated else settings.tolerance
    lowest_price = network_break_even(at_any_price, unpriced, promised, tolerance)[0]
    transfer_cost = unmoved_gain = np.nan
    if network.size > 1 and network.external_rate:
        if network.is_variable or np.isnan(alone):
            # In the network's own lots, or their difference would pass for a gain at any cost.
            alone = lone_optimal_profit(in_lots(network), settings, np.zeros(1), promised)[0]
        try:
            free = at_transfer_cost(0.0) if network.has_transfer_cost else solved.answers
            transfer_cost, unmoved_gain = highest_transfer_cost(free, at_transfer_cost, alone)
        except TooLargeError:  # origins take more room, and the other terms still stand
            statuses.add(APPROXIMATE)
    return Terms(
        status=OPTIMAL if statuses <= {OPTIMAL, INFEASIBLE} else APPROXIMATE,
        reject_profit=rejecting,
        lowest_external_price=optional(lowest_price),
        highest_service_level=highest_step / _STEPS if highest_step >= 0 else None,
        cost_of_one_more_point=optional(np.maximum(one_more, 0.0)),
        highest_transfer_cost=optional(transfer_cost),
        gain_without_transfers=optional(unmoved_gain),
    )
