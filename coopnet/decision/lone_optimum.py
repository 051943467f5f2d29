"""What the members would earn alone if each ran its optimal policy, not the best (S, R).

This separates the gain from a better policy from the gain from pooling.
"""

from dataclasses import replace

import numpy as np

from coopnet.model.answers import INFEASIBLE, OPTIMAL
from coopnet.model.lots import in_lots
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.exact.solver import Exact
from coopnet.solvers.threshold_search import PROFIT, best_rejecting


def lone_optimal_profit(
    network: Network, settings: Settings, premiums: np.ndarray, service_levels: np.ndarray
) -> np.ndarray:
    """For each offer; NaN if a solve did not converge. As alone, stock has no limit."""
    plain = Settings(own_service=settings.own_service, tolerance=settings.tolerance)
    total = np.zeros(len(service_levels))
    for group in network.groups:
        alone = in_lots(Network.lumped([replace(group, count=1, max_stock=None)]))
        answers = Exact(alone, plain).solve(premiums * alone.lot, service_levels)
        best = np.fmax(answers.total("profit"), best_rejecting(group)[PROFIT])
        settled = (answers.status == OPTIMAL) | (answers.status == INFEASIBLE)
        total += group.count * np.where(settled, best, np.nan)
    return total
