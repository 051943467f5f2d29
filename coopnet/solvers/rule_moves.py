"""The moves of a search among threshold rules.

A rule's `levels` are [3, group]: base stock, rationing level and own rationing level.
"""

import numpy as np

from coopnet.model.member import MOST_STOCK
from coopnet.model.network import Network

STEPS = np.array([(1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (0, 1, -1), (1, 1, 1)])


def allowed(levels: np.ndarray, network: Network, own_service: str) -> np.ndarray:
    """The nearest rule that the stock limits and `own_service` allow."""
    levels = np.clip(levels, 0, MOST_STOCK).astype(np.int64)
    levels[0] = np.fmin(levels[0], network.column("max_stock"))
    levels[1:] = np.minimum(levels[1:], levels[0])
    levels[2] *= own_service != "always"
    return levels
