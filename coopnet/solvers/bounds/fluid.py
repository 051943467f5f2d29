"""What a network would earn if nothing were random and no stock were needed: an upper bound."""

import numpy as np

from coopnet.model.network import Network
from coopnet.solvers.limits.stock_limits import out_of_reach


def fluid_bounds(
    network: Network, own_service: str, premiums: np.ndarray, service_levels: np.ndarray
) -> np.ndarray:
    """For each offer; -inf where capacity is too low.

    Any price for a unit of capacity gives a bound, and the best is 0 or one of the rewards.
    """
    p = network.parameters
    own_sales = p["count"] * np.minimum(p["own_rate"], p["production_rate"])
    external = (p["external_reward"].max() + premiums)[:, None]
    rewards = np.unique(np.append(p["own_reward"], 0.0))
    prices = np.hstack([np.tile(rewards, (len(external), 1)), external]).clip(0)
    own = np.interp(prices, rewards, np.maximum(p["own_reward"] - rewards[:, None], 0) @ own_sales)
    margins = np.maximum(external - prices, service_levels[:, None] * (external - prices))
    bounds = prices * (p["count"] @ p["production_rate"]) + own + network.external_rate * margins
    hopeless = out_of_reach(network, own_service, service_levels)
    return np.where(hopeless, -np.inf, bounds.min(axis=1) - network.fixed_cost)
