"""The moves of a search among threshold rules.

A rule's `thresholds` are [3, group]: base stock, rationing level and own rationing level.
"""

import numpy as np

from coopnet.model.member import MOST_STOCK
from coopnet.model.network import Network

STEPS = np.array([(1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (0, 1, -1), (1, 1, 1)])


def allowed(thresholds: np.ndarray, network: Network, own_service: str) -> np.ndarray:
    """The nearest rule that the stock limits and `own_service` allow. Unused levels are 0."""
    thresholds = np.clip(thresholds, 0, MOST_STOCK).astype(np.int64)
    thresholds[0] = np.fmin(thresholds[0], network.column("max_stock"))
    thresholds[0] *= network.trades
    thresholds[1:] = np.minimum(thresholds[1:], thresholds[0])
    thresholds[2] *= (own_service != "always") & (network.parameters["own_rate"] > 0)
    return thresholds
