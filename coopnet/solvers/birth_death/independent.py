"""Each member alone (eq. 1-9): the better of accepting and rejecting. A tie accepts."""

import numpy as np

from coopnet.model.answers import APPROXIMATE, OPTIMAL, Answers
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.birth_death import threshold_search as search


def reject_profit(network: Network) -> float:
    """What the members earn if each rejects its offer."""
    profits = [
        group.count * search.best_rejecting(group)[search.PROFIT] for group in network.groups
    ]
    return float(sum(profits))


class Independent:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.rejecting = np.array([search.best_rejecting(group) for group in network.groups])

    def solve(self, contracts: Contracts) -> Answers:
        network = self.network
        # [contract, group, column of the search]
        accepting = np.empty((len(contracts), *self.rejecting.shape))
        for at, group in enumerate(network.groups):
            accepting[:, at] = search.best_thresholds(
                group, group.external_rate, contracts.premiums, contracts.service_levels
            )
        reject_profits = self.rejecting[:, search.PROFIT]
        accepts = pays(accepting[..., search.PROFIT], reject_profits, search.PROFIT_TOLERANCE)
        chosen = np.where(accepts[..., None], accepting, self.rejecting)

        count = network.parameters["count"]
        offered = network.parameters["external_rate"]
        fill = np.where(offered > 0, chosen[..., search.FILL] * accepts, 1.0)
        own_fill = np.where(network.parameters["own_rate"] > 0, chosen[..., search.IN_STOCK], 1.0)
        weights = count * offered / network.external_rate if network.external_rate else count

        status = APPROXIMATE if network.is_variable else OPTIMAL
        answers = Answers.blank(network, len(contracts), status)
        answers.totals = {
            "profit": chosen[..., search.PROFIT] @ count,
            "fill_rate": fill @ weights / weights.sum(),
            "accepting_members": accepts @ count,
        }
        answers.by_group = {
            "profit": chosen[..., search.PROFIT],
            "base_stock": chosen[..., search.BASE_STOCK],
            "rationing_level": np.where(accepts, chosen[..., search.RATIONING_LEVEL], np.nan),
            "fill_rate": fill,
            "own_fill_rate": own_fill,
            "mean_stock": chosen[..., search.STOCK],
        }
        return answers
