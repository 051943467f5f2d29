"""An upper bound on the network's profit that needs no joint states.

"At most one member takes an order" is relaxed to hold on average, and priced together with the
service level. Every price gives a bound, and the best is found by bisection.
"""

from dataclasses import replace

import numpy as np

from coopnet.model.network import Network
from coopnet.model.policies import TAKE_ORDER
from coopnet.model.settings import FILL_SLACK
from coopnet.solvers.birth_death.threshold_search import FILL, threshold_measures
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index.one_member import KEEP, relaxed
from coopnet.solvers.index.stock_range import StockRange
from coopnet.solvers.limits.stock_limits import out_of_reach

# Past this stock the bound is given up, as a member's solve would take seconds.
_HIGHEST_STOCK = 50_000
# A stock limit is immaterial if the chain spends no more of its time there.
_NO_MASS = 1e-12
# In price scales: the bisection ends this close, or gives up on meeting the level this high.
_CLOSE, _HIGHEST_SUBSIDY = 1e-7, 1e4
# More than those two need.
_MOST_STEPS = 60
# Added to the bound, in money scales, to cover rounding.
_ROUNDING = 1e-9


def proved_infeasible(network: Network, own_service: str, service_level: float) -> bool:
    """Whether even members who each had the whole stream to themselves would fall short."""
    if out_of_reach(network, own_service, np.array([service_level]))[0]:
        return True
    pooled, most = network.external_rate, 0.0
    for group in network.groups if pooled else ():
        own = group.own_rate * (own_service == "always")
        share = min(1.0, group.production_rate / (own + pooled))
        if group.max_stock is not None:
            eager = replace(group, own_rate=own, external_rate=pooled)
            share = threshold_measures(eager, 1, group.max_stock, 0)[FILL]
        most += group.count * share
    if own_service == "protected":
        for group in network.groups:
            if group.own_rate and group.max_stock is not None:
                alone = replace(group, external_rate=0)
                if (
                    threshold_measures(alone, 1, group.max_stock, 0)[FILL]
                    < service_level - FILL_SLACK
                ):
                    return True
    return bool(pooled) and most < service_level - FILL_SLACK


def upper_bound(network: Network, own_service: str, service_level: float) -> float:
    """The lower of this bound and the pooled one. It is -inf if the level cannot be met."""
    if proved_infeasible(network, own_service, service_level):
        return -np.inf
    pooled = Pooled(network, own_service).bound(service_level)
    return float(np.fmin(pooled, relax(network, own_service, service_level)[0]))


def relax(network: Network, own_service: str, service_level: float) -> tuple[float, float]:
    """A profit that no policy keeping the promise exceeds, and the subsidy that gives it.

    The bound is NaN if the members' stocks could not be bounded.
    """
    stocks = StockRange(network, _HIGHEST_STOCK)
    pooled, count = network.external_rate, network.parameters["count"]
    own_floors = service_level * (network.parameters["own_rate"] > 0) * (own_service == "protected")
    worth = stocks.padded(np.zeros((len(count), 1)))
    best, low, high, subsidy = np.nan, -np.inf, np.inf, 0.0
    scale, at_home = network.price_scale, network.origin_shares[:, None] * network.has_transfer_cost
    for _ in range(_MOST_STEPS):
        while True:
            gains, mass, actions = relaxed(
                stocks.parameters(subsidy),
                stocks.limits,
                pooled,
                own_service == "always",
                own_floors,
                worth,
            )
            at_limit = mass[np.arange(len(count)), stocks.limits]
            if not stocks.widen(at_limit > _NO_MASS):
                break
            worth = stocks.padded(worth)
        # A subsidy is paid back on the promised orders, and a charge on all of them.
        fill = service_level if subsidy > 0 else 1.0
        if not stocks.cramped(at_limit > _NO_MASS).any():
            best = np.fmin(best, gains @ count - subsidy * pooled * fill)
        takes = actions[TAKE_ORDER] + at_home * (actions[KEEP] - actions[TAKE_ORDER])
        taken = (mass * takes).sum(axis=1) @ count
        if not pooled or (subsidy == 0 and service_level <= taken <= 1):
            break
        low, high = (low, subsidy) if taken > fill else (subsidy, high)
        if high - low < _CLOSE * scale or low > _HIGHEST_SUBSIDY * scale:
            break
        if np.isfinite(high - low):
            subsidy = (low + high) / 2
        else:
            subsidy = 2 * low + scale if high == np.inf else 2 * high - scale
    return float(best - network.fixed_cost + _ROUNDING * network.money_scale), subsidy
