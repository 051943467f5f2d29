"""What a network would earn if nothing were random and no stock were needed: an upper bound."""

import numpy as np

from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.streams import stream_shares
from coopnet.solvers.limits.stock_limits import out_of_reach


def fluid_bounds(network: Network, own_service: str, contracts: Contracts) -> np.ndarray:
    """The bound for each contract; -inf where capacity is too low.

    Any price for a unit of capacity gives a bound, and the best is 0 or one of the rewards.
    """
    p = network.parameters
    own_sales = p["count"] * np.minimum(p["own_rate"], p["production_rate"])
    # [contract, buyer]
    external_rewards = (p["external_reward"].max() + contracts.premiums)[
        :, None
    ] - network.discounts
    promises = contracts.service_levels[:, None]
    if network.has_several_buyers:
        promises = network.promises(network.pooled_promise)[None]
    own_rewards = np.unique(np.append(p["own_reward"], 0.0))
    # [contract, price]: the prices of capacity that are tried.
    prices = np.hstack([np.tile(own_rewards, (len(contracts), 1)), external_rewards]).clip(0)

    capacity_worth = prices * (p["count"] @ p["production_rate"])
    own_surpluses = np.maximum(p["own_reward"] - own_rewards[:, None], 0) @ own_sales
    own_surplus = np.interp(prices, own_rewards, own_surpluses)
    # At a loss, only the promised share of a buyer's orders is served.
    margins = external_rewards[:, None] - prices[:, :, None]  # [contract, price, buyer]
    margins = np.maximum(margins, promises[:, None] * margins)
    bounds = (
        capacity_worth + own_surplus + network.external_rate * (margins @ stream_shares(network))
    )

    hopeless = out_of_reach(network, own_service, contracts.service_levels)
    return np.where(hopeless, -np.inf, bounds.min(axis=1) - network.fixed_cost)
