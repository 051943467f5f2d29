"""Each member alone (eq. 1-9): the better of accepting and rejecting. A tie accepts."""

import numpy as np

from coopnet.model.answers import APPROXIMATE, OPTIMAL, Answers
from coopnet.model.comparison import pays
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.birth_death import threshold_search as search


class Independent:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.rejecting = np.array([search.best_rejecting(group) for group in network.groups])

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        network = self.network
        accepting = np.empty((len(service_levels), *self.rejecting.shape))
        for place, group in enumerate(network.groups):
            accepting[:, place] = search.best_thresholds(
                group, group.external_rate, premiums, service_levels
            )
        rejected = self.rejecting[:, search.PROFIT]
        accepts = pays(accepting[..., search.PROFIT], rejected, search.PROFIT_TOLERANCE)
        chosen = np.where(accepts[..., None], accepting, self.rejecting)

        count, offered = network.parameters["count"], network.parameters["external_rate"]
        fill = np.where(offered > 0, chosen[..., search.FILL] * accepts, 1.0)
        own_fill = np.where(network.parameters["own_rate"] > 0, chosen[..., search.IN_STOCK], 1.0)
        weights = count * offered / network.external_rate if network.external_rate else count
        status = np.array([APPROXIMATE if network.is_variable else OPTIMAL], dtype=object)
        totals = {
            "profit": chosen[..., search.PROFIT] @ count,
            "fill_rate": fill @ weights / weights.sum(),
            "accepting_members": accepts @ count,
        }
        by_group = {
            "profit": chosen[..., search.PROFIT],
            "base_stock": chosen[..., search.BASE_STOCK],
            "rationing_level": np.where(accepts, chosen[..., search.RATIONING_LEVEL], np.nan),
            "fill_rate": fill,
            "own_fill_rate": own_fill,
            "mean_stock": chosen[..., search.STOCK],
        }
        return Answers(network, status.repeat(len(fill)), totals, by_group)
