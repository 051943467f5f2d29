"""Where policy iteration starts: from what the network would do with one pooled stock."""

import numpy as np

from coopnet.model.network import Network
from coopnet.model.policies import PRIORITY, LocalPolicy
from coopnet.solvers.birth_death.threshold_search import BASE_STOCK, best_rejecting
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index.advantages import stock_out_worth

# Members keep this share of the stock that their own customers would need alone,
# of which this share serves the pool too. The rest goes to the large, and by this power the cheap.
_SAFETY, _POOLED, _CHEAP = 0.7, 0.6, 10
# Bids rise by this share of the price scale from empty to full, once a stock-out is remote.
_RISE = 1e-3


def _base_stocks(network: Network, pooled_stock: int) -> np.ndarray:
    p = network.parameters
    trades = network.trades
    alone = np.array([best_rejecting(group)[BASE_STOCK] for group in network.groups])
    safety = _SAFETY * np.minimum(alone, pooled_stock)
    shares = p["production_rate"] * (p["holding_cost"][trades].min() / p["holding_cost"]) ** _CHEAP
    rest = max(pooled_stock - _POOLED * safety @ p["count"], 0) * shares / (shares @ p["count"])
    return np.fmin(np.ceil(safety + rest), network.column("max_stock")) * trades


def _worth_when_short(pooled: Pooled, service_level: float) -> float:
    """Of a unit when all are short of stock; 0 if that is rare. The cheapest customers go first."""
    network, p = pooled.network, pooled.network.parameters
    by_reward = p["own_reward"].argsort()
    covered = (p["count"] * p["own_rate"])[by_reward].cumsum()
    short = covered[-1] + service_level * network.external_rate - p["count"] @ p["production_rate"]
    last_refused = p["own_reward"][by_reward[min(covered.searchsorted(short), len(covered) - 1)]]
    if short > 0:
        return float(last_refused)
    subsidy = pooled.multiplier(service_level) / network.external_rate
    return float(min(last_refused, p["external_reward"].max() + subsidy)) if subsidy else 0.0


def first_policies(pooled: Pooled, service_level: float, own_service: str) -> list[LocalPolicy]:
    """The pooled stock shared out with care and, where it is seldom short, evenly too."""
    network, p = pooled.network, pooled.network.parameters
    pooled_stock, own_level = pooled.levels(service_level)
    base, marginal = _base_stocks(network, pooled_stock), _worth_when_short(pooled, service_level)
    own_levels = own_level * (p["own_reward"] <= marginal) * (own_service != "always")
    thresholds = np.array([base, 0 * base, np.minimum(own_levels, base // 2)])
    routing = "origin_first" if network.has_transfer_cost else "highest_stock"
    tables = LocalPolicy.from_thresholds(network, thresholds, routing).tables
    fullness = np.arange(tables.shape[2]) / np.maximum(base, 1)[:, None]
    tables[PRIORITY::2] = _RISE * network.price_scale * fullness
    tables[PRIORITY::2] -= stock_out_worth(network, tables.shape[2], marginal)
    tables[PRIORITY] -= p["transfer_cost"][:, None] * network.has_transfer_cost

    trades = network.trades
    even = np.fmin(np.ceil(base @ p["count"] / (trades @ p["count"])), network.column("max_stock"))
    plain = LocalPolicy.from_thresholds(network, even * trades * [[1], [0], [0]], routing)
    return [LocalPolicy(network, *tables), plain][: 1 + (not marginal)]
