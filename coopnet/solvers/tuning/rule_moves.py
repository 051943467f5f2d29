"""The moves of a search among threshold rules.

A rule's `thresholds` are [3, group]: base stock, rationing level and own rationing level. Levels
that change during the year are [3, stage, group].
"""

import numpy as np

from coopnet.model.member import MOST_STOCK
from coopnet.model.network import Network

# [move, threshold]: the directions in which a search moves a group's three levels, or back.
STEPS = np.array([(1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (0, 1, -1), (1, 1, 1)])


def allowed(thresholds: np.ndarray, network: Network, own_service: str) -> np.ndarray:
    """Return the nearest `thresholds` that the stock limits and `own_service` allow.

    They are whole numbers, and a level that can have no effect is 0.
    """
    base, rationing, own_rationing = np.clip(thresholds, 0, MOST_STOCK).astype(np.int64)
    base = np.fmin(base, network.column("max_stock")).astype(np.int64)
    base[..., ~network.trades] = 0
    rationing = np.minimum(rationing, base)
    own_rationing = np.minimum(own_rationing, base)
    own_rationing[..., network.parameters["own_rate"] == 0] = 0
    if own_service == "always":
        own_rationing[:] = 0
    return np.array([base, rationing, own_rationing])
