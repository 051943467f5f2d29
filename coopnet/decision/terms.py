"""The terms on which the network should take the offer rather than reject it."""

from dataclasses import replace

import numpy as np

from coopnet.decision.break_even import network_break_even, reject_profit
from coopnet.decision.choice import MethodAnswer
from coopnet.model.answers import APPROXIMATE, INFEASIBLE, OPTIMAL, Answers, Solver
from coopnet.model.comparison import pays
from coopnet.model.network import Network
from coopnet.model.results import Terms, optional
from coopnet.model.settings import Settings
from coopnet.solvers.methods import METHODS

# The highest service level is found to one part in this many, rounded down.
_STEPS = 1000


class _Watched:
    """A solver that remembers whether any of its answers fell short of proof."""

    def __init__(self, solver: Solver) -> None:
        self.solver, self.proved = solver, True

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        answers = self.solver.solve(premiums, service_levels)
        self.proved &= set(answers.status) <= {OPTIMAL, INFEASIBLE}
        return answers


def offer_terms(solved: MethodAnswer, service_level: float, settings: Settings) -> Terms:
    network, method = solved.answers.network, METHODS[solved.method]
    settings = replace(settings, check_sqa=False, store_policy=False)
    unpriced = Network.lumped([replace(group, external_price=0) for group in network.groups])
    free_price = _Watched(method.open(unpriced, settings))
    prices = {group.external_price for group in network.groups}
    # With one price for all, a single frontier answers every question below.
    premium = prices.pop() if len(prices) == 1 else None
    solver = _Watched(method.open(network, settings)) if premium is None else free_price

    def profit_at(service_level: float) -> float:
        return solver.solve(np.array([premium or 0.0]), np.array([service_level])).total("profit")[
            0
        ]

    rejecting = reject_profit(network)
    low, high = -1, _STEPS + 1
    while high - low > 1:
        middle = (low + high) // 2
        worthwhile = pays(profit_at(middle / _STEPS), rejecting, settings.tolerance)
        low, high = (middle, high) if worthwhile else (low, middle)
    cost = (
        profit_at(service_level) - profit_at(service_level + 0.01)
        if service_level + 0.01 < 1 + 1e-12
        else np.nan
    )
    tolerance = settings.precision / 5 if "precision" in method.inputs else settings.tolerance
    lowest = network_break_even(free_price, unpriced, np.array([float(service_level)]), tolerance)[
        0
    ]
    return Terms(
        status=OPTIMAL if solver.proved and free_price.proved else APPROXIMATE,
        reject_profit=rejecting,
        lowest_external_price=optional(lowest),
        highest_service_level=low / _STEPS if low >= 0 else None,
        cost_of_one_more_point=optional(np.maximum(cost, 0.0)),
    )
