"""An upper bound on the network's profit that needs no joint states.

"At most one member takes an order" is relaxed to hold on average, and priced together with the
service level. Every price gives a bound, and the best is found by bisection.

With several buyers, each one's subsidy also makes up its discount. To a member they are then one
stream at one price, and differ only in what is paid back.
"""

from dataclasses import replace

import numpy as np

from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.policies import TAKE_ORDER
from coopnet.model.settings import FILL_SLACK
from coopnet.model.streams import stream_shares
from coopnet.solvers.birth_death.threshold_search import FILL, threshold_measures
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index.one_member import KEEP, relaxed
from coopnet.solvers.index.stock_range import StockRange
from coopnet.solvers.limits.stock_limits import out_of_reach

# Past this stock the bound is given up, as a member's solve would take seconds.
_HIGHEST_STOCK = 50_000
# A stock limit is immaterial if the chain spends no more of its time there.
_NO_MASS = 1e-12
# In price scales: the bisection ends when its ends are this close.
_CLOSE = 1e-7
# In price scales: it gives up on meeting the service level at this subsidy.
_HIGHEST_SUBSIDY = 1e4
# More steps than either of those needs.
_MOST_STEPS = 60
# Added to the bound, in money scales, to cover rounding.
_ROUNDING = 1e-9


def proved_infeasible(network: Network, own_service: str, service_level: float) -> bool:
    """Return whether members would fall short even if each had the whole stream to itself."""
    if out_of_reach(network, own_service, np.array([service_level]))[0]:
        return True
    least_fill = service_level - FILL_SLACK

    if own_service == "protected":
        least_own_fill = network.own_promise(service_level) - FILL_SLACK
        for group in network.groups:
            if group.own_rate and group.max_stock is not None:
                alone = replace(group, external_rate=0)
                if threshold_measures(alone, 1, group.max_stock, 0)[FILL] < least_own_fill:
                    return True

    if not network.external_rate:
        return False
    highest_fill = 0.0
    for group in network.groups:
        highest_fill += group.count * _highest_share(group, network.external_rate, own_service)
    return highest_fill < least_fill


def _highest_share(member: Member, pooled: float, own_service: str) -> float:
    """Return the most that one member could serve, as a share, of orders at the `pooled` rate."""
    own_rate = member.own_rate if own_service == "always" else 0.0
    if member.max_stock is None:
        return min(1.0, member.production_rate / (own_rate + pooled))
    facing_all = replace(member, own_rate=own_rate, external_rate=pooled)
    return threshold_measures(facing_all, 1, member.max_stock, 0)[FILL]


def upper_bound(network: Network, own_service: str, service_level: float) -> float:
    """Return the lower of this bound and the pooled one, or -inf if the level cannot be met."""
    if proved_infeasible(network, own_service, service_level):
        return -np.inf
    pooled_bound = Pooled(network, own_service).bound(service_level)
    relaxed_bound, _ = relax(network, own_service, service_level)
    return float(np.fmin(pooled_bound, relaxed_bound))


def relax(network: Network, own_service: str, service_level: float) -> tuple[float, float]:
    """Return a profit that no policy keeping the promise exceeds, and the subsidy that gives it.

    A positive subsidy prices the service level. A negative one is a charge, which keeps members
    from taking more orders than there are. The bound is NaN if the stocks could not be bounded.
    """
    pooled = network.external_rate
    count = network.parameters["count"]
    price_scale = network.price_scale
    always = own_service == "always"
    own_floors = np.zeros(len(count))
    if own_service == "protected":
        own_floors[network.parameters["own_rate"] > 0] = network.own_promise(service_level)
    promises = network.promises(service_level)
    shares = stream_shares(network)
    stocks = StockRange(network, _HIGHEST_STOCK)
    worth = stocks.padded(np.zeros((len(count), 1)))

    bound = np.nan
    low = -np.inf
    high = np.inf
    subsidy = 0.0
    for _ in range(_MOST_STEPS):
        # Solve each member's problem, raising the stock limits for as long as they are reached.
        parameters = stocks.parameters(subsidy)
        while True:
            gains, mass, actions = relaxed(
                parameters, stocks.limits, pooled, always, own_floors, worth
            )
            reached = mass[np.arange(len(count)), stocks.limits] > _NO_MASS
            if not stocks.widen(reached):
                break
            worth = stocks.padded(worth)

        # A subsidy is paid back on the promised orders, and a charge on all of them.
        subsidies = subsidy + network.discounts
        targets = shares * np.where(subsidies > 0, promises, 1.0)
        target_share = targets.sum()
        if not stocks.cramped(reached).any():
            bound = np.fmin(bound, gains @ count - (subsidies * pooled) @ targets)

        share = _share_taken(network, mass, actions)
        if not pooled or (subsidy == 0 and service_level <= share <= target_share):
            break
        if share > target_share:
            high = subsidy
        else:
            low = subsidy
        if high - low < _CLOSE * price_scale or low > _HIGHEST_SUBSIDY * price_scale:
            break
        if high == np.inf:
            subsidy = 2 * low + price_scale
        elif low == -np.inf:
            subsidy = 2 * high - price_scale
        else:
            subsidy = (low + high) / 2
    return float(bound - network.fixed_cost + _ROUNDING * network.money_scale), subsidy


def _share_taken(network: Network, mass: np.ndarray, actions: np.ndarray) -> float:
    """Return the share of all orders that members take in the relaxation. It can pass 1."""
    takes = actions[TAKE_ORDER]
    if network.has_transfer_cost:
        home_shares = network.origin_shares[:, None]
        takes = takes + home_shares * (actions[KEEP] - takes)
    return (mass * takes).sum(axis=1) @ network.parameters["count"]
