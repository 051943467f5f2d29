"""Where policy iteration starts: from the policies that give the two bounds on the profit."""

import numpy as np

from coopnet.model.network import Network
from coopnet.model.policies import PRIORITY, LocalPolicy
from coopnet.model.settings import TINY
from coopnet.solvers.birth_death.threshold_search import (
    BASE_STOCK,
    RATIONING_LEVEL,
    best_rejecting,
    best_thresholds,
)
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index.candidates import Candidates

# A member's safety stock is this share of the stock that its own customers would need alone.
_SAFETY_SHARE = 0.7
# This share of the safety stocks counts towards the pooled stock too.
_POOLED_SHARE = 0.6
# The rest is shared out by production rate, divided by the holding cost to this power.
_HOLDING_COST_POWER = 10
# Bids rise by this share of the price scale from empty to full, once a stock-out is remote.
_BID_RISE = 1e-3
# Stock is taken to fall away from a stock-out by at most this ratio a level.
_SLOWEST_DECAY = 0.99


def first_policies(
    pooled: Pooled, service_level: float, own_service: str, subsidy: float
) -> list[LocalPolicy]:
    """Return the policies to start from.

    The relaxation's policy at its `subsidy` is first, since it is often nearly the best. The next
    shares out the pooled stock by each member's needs and costs, and another gives all the same.
    Where stock is often short, only the second is kept. With a transfer cost the first is always
    kept, and the last is as alone.
    """
    network = pooled.network
    routing = "origin_first" if network.has_transfer_cost else "highest_stock"
    pooled_stock, pooled_own_rationing = pooled.levels(service_level)
    base = _base_stocks(network, pooled_stock)
    worth_when_short = _worth_when_short(pooled, service_level)

    no_rationing = np.zeros_like(base)
    own_rationing = no_rationing
    if own_service != "always":
        refusable = network.parameters["own_reward"] <= worth_when_short
        own_rationing = np.where(refusable, np.minimum(pooled_own_rationing, base // 2), 0)
    thresholds = np.array([base, no_rationing, own_rationing])
    tables = LocalPolicy.from_thresholds(network, thresholds, routing).tables
    _set_priorities(tables, network, base, worth_when_short)
    policies = [LocalPolicy(network, *tables)]

    if network.has_transfer_cost or not worth_when_short:
        policies.insert(0, _relaxed(network, service_level, own_service, subsidy))
    if not worth_when_short:
        count = network.parameters["count"]
        mean_base = np.ceil(base @ count / (network.trades @ count))
        thresholds = np.array([_within_limits(network, mean_base), no_rationing, no_rationing])
        policies.append(LocalPolicy.from_thresholds(network, thresholds, routing))
    if network.has_transfer_cost:
        policies.append(_as_alone(network, service_level, worth_when_short))
    return policies


def _relaxed(
    network: Network, service_level: float, own_service: str, subsidy: float
) -> LocalPolicy:
    """Return the policy of members that each plan as if they could have any order."""
    is_protected = (network.parameters["own_rate"] > 0) & (own_service == "protected")
    own_floors = np.where(is_protected, service_level, 0.0)
    return Candidates(network, own_service).from_relaxation(subsidy, own_floors)


def _as_alone(network: Network, service_level: float, worth_when_short: float) -> LocalPolicy:
    """Return each member's best thresholds for its own offer, with orders served at their origin.

    Where moves are dear the best policy is near that, and holds far more stock than one pool would.
    """
    thresholds = np.zeros((3, len(network.groups)))
    for at, group in enumerate(network.groups):
        # A member that cannot keep the promise alone starts from its best rule without one.
        levels = np.array([service_level, 0.0])
        rules = best_thresholds(group, group.external_rate, np.zeros(2), levels)
        rule = rules[1] if np.isnan(rules[0, BASE_STOCK]) else rules[0]
        thresholds[:2, at] = rule[[BASE_STOCK, RATIONING_LEVEL]]
    thresholds[0] = _within_limits(network, thresholds[0])
    thresholds[1] = np.minimum(thresholds[1], thresholds[0])
    tables = LocalPolicy.from_thresholds(network, thresholds, "origin_first").tables
    _set_priorities(tables, network, thresholds[0], worth_when_short)
    return LocalPolicy(network, *tables)


def _base_stocks(network: Network, pooled_stock: int) -> np.ndarray:
    """Return base stocks [group]: a safety stock each, and a share of the rest of the pool."""
    p = network.parameters
    alone = np.array([best_rejecting(group)[BASE_STOCK] for group in network.groups])
    safety = _SAFETY_SHARE * np.minimum(alone, pooled_stock)
    rest = max(pooled_stock - (_POOLED_SHARE * safety) @ p["count"], 0)

    cheapness = p["holding_cost"][network.trades].min() / p["holding_cost"]
    weights = p["production_rate"] * cheapness**_HOLDING_COST_POWER
    extra = rest * weights / (weights @ p["count"])
    return _within_limits(network, np.ceil(safety + extra))


def _within_limits(network: Network, base: np.ndarray) -> np.ndarray:
    """Return the `base` stocks [group] cut to `max_stock`, and 0 for a group that cannot trade."""
    return np.where(network.trades, np.fmin(base, network.column("max_stock")), 0.0)


def _worth_when_short(pooled: Pooled, service_level: float) -> float:
    """Return what a unit is worth when all members are short of stock, or 0 if that is rare.

    It is the reward of the marginal customer, when those who pay least are refused first.
    """
    network = pooled.network
    p = network.parameters
    by_reward = p["own_reward"].argsort()
    own_demand_up_to = (p["count"] * p["own_rate"])[by_reward].cumsum()
    demand = own_demand_up_to[-1] + service_level * network.external_rate
    excess_demand = demand - p["count"] @ p["production_rate"]
    last_refused = min(own_demand_up_to.searchsorted(excess_demand), len(by_reward) - 1)
    marginal_own_reward = p["own_reward"][by_reward[last_refused]]
    if excess_demand > 0:
        return float(marginal_own_reward)

    subsidy = pooled.multiplier(service_level) / network.external_rate
    if not subsidy:
        return 0.0
    return float(min(marginal_own_reward, p["external_reward"].max() + subsidy))


def _set_priorities(
    tables: np.ndarray, network: Network, base: np.ndarray, worth_when_short: float
) -> None:
    """Set the priorities in `tables` [table, group, stock] to a first guess at the bids.

    Orders go to the member that is fullest for its `base` stock, unless it risks a stock-out.
    """
    width = tables.shape[2]
    fullness = np.arange(width) / np.maximum(base, 1)[:, None]
    tables[PRIORITY::2] = _BID_RISE * network.price_scale * fullness
    tables[PRIORITY::2] -= _stock_out_worth(network, width, worth_when_short)
    if network.has_transfer_cost:
        tables[PRIORITY] -= network.parameters["transfer_cost"][:, None]


def _stock_out_worth(network: Network, width: int, elsewhere: float) -> np.ndarray:
    """Return about what a unit is worth as a guard against an own stock-out, [group, stock].

    That is the own reward, over what the unit is worth `elsewhere`, times the chance of running
    out from that stock.
    """
    p = network.parameters[:, None]
    decay = np.minimum(p["own_rate"] / (p["production_rate"] + TINY), _SLOWEST_DECAY)
    return np.maximum(p["own_reward"] - elsewhere, 0) * decay ** np.arange(width)
