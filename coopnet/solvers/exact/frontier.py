"""The trade-off between profit and the pooled fill rate, traced only where offers need it.

With a premium c on external prices, profit(c, γ) = max over g ≥ γ of W(g) + Λ c g, where W is
concave and depends on neither c nor γ. Columns are points under W, so their hull gives a lower
bound. A subsidy θ ≥ c at which no policy earns more than U gives the upper bound U − Λ (θ − c) γ.
While an offer's bounds are apart, the next subsidy is the hull's slope at its fill rate.
"""

from dataclasses import dataclass

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.model.settings import FILL_SLACK, TINY
from coopnet.solvers.exact.pricing import Pricing
from coopnet.solvers.limits.stock_limits import PROFIT_FLOOR

# One offer needs some ten rounds, and a plane some thirty.
MAX_ROUNDS = 300
# Subsidies to try, in units of the highest price, before asking for the highest fill rate.
_REACHES = (0.5, 2.0, 10.0, 100.0)
# While the bounds are far apart, a policy within this share of their gap narrows them as well as
# the best. At the end it may use this share of the gap that is allowed.
_OF_GAP, _OF_ALLOWED = 0.05, 0.3
# In money scales: rougher policies mislead more than they save.
ROUGHEST = 1e-3
# A subsidy is solved again only for an accuracy that is this many times finer.
_FINER = 1.5
# Fill rates this close are one, as far as rounding can tell.
_SAME_FILL = 1e-14
_LOWER, _UPPER, _SUBSIDY, _WEIGHT, _LEFT, _RIGHT = range(6)


@dataclass
class Mixes:
    """For each offer: `weights` on `columns`, and bounds. `lower` is -inf if it has no mix.

    `shortfall` is how far below the service level the best fill rate is proved to be, or 0.
    """

    columns: np.ndarray
    weights: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    shortfall: np.ndarray


def allowed_gap(pricing: Pricing, profit: np.ndarray | float) -> np.ndarray:
    floor = PROFIT_FLOOR * pricing.network.money_scale
    return pricing.settings.tolerance * np.maximum(np.abs(profit), floor)


def report_gap(pricing: Pricing, lower: float, upper: float) -> None:
    gap = (upper - lower) / max(abs(lower), TINY) if lower > -np.inf else np.inf
    state = f"gap {gap:.1e}" if gap < np.inf else "looking for a policy that meets the level"
    pricing.settings.progress(
        f"exact: {pricing.space.states:,} states, policy {len(pricing.columns)}, {state}"
    )


@kernel
def _bracket(
    points: np.ndarray,
    order: np.ndarray,
    cuts: np.ndarray,
    pooled: float,
    premiums: np.ndarray,
    service_levels: np.ndarray,
) -> np.ndarray:
    """For each offer, the best mix of two columns and its bounds: [the rows above, offer].

    `points` is [column, (fill rate, profit)], with the fill rates rising in this `order`. `cuts`
    is [cut, (subsidy, the most that any policy earns with it)].
    """
    fills, profits = points[:, 0], points[:, 1]
    hull, size = np.empty(len(order), np.int64), 0
    for new in order:
        if size and fills[new] - fills[hull[size - 1]] < _SAME_FILL:
            if profits[new] <= profits[hull[size - 1]]:
                continue
            size -= 1
        while size > 1:
            a, b = hull[size - 2], hull[size - 1]
            rise = (profits[b] - profits[a]) * (fills[new] - fills[a])
            if rise > (profits[new] - profits[a]) * (fills[b] - fills[a]):
                break
            size -= 1
        hull[size] = new
        size += 1
    # The subsidy at which the next corner becomes as good as this one.
    turning = np.empty(size)
    for at in range(size - 1):
        a, b = hull[at], hull[at + 1]
        turning[at] = (profits[a] - profits[b]) / (pooled * (fills[b] - fills[a]))

    found = np.empty((_RIGHT + 1, len(service_levels)))
    for offer in range(len(service_levels)):
        premium, service_level = premiums[offer], service_levels[offer]
        if service_level - FILL_SLACK <= fills[hull[size - 1]]:
            service_level = min(service_level, fills[hull[size - 1]])
        at = 0
        while at < size - 1 and (turning[at] <= premium or fills[hull[at]] < service_level):
            at += 1
        left = right = hull[at]
        weight, subsidy = 1.0, premium
        if at and turning[at - 1] > premium:
            left, subsidy = hull[at - 1], turning[at - 1]
            weight = (service_level - fills[left]) / (fills[right] - fills[left])
        fill = fills[left] + weight * (fills[right] - fills[left])
        lower = profits[left] + weight * (profits[right] - profits[left]) + pooled * premium * fill
        upper = np.inf
        for cut in range(len(cuts)):
            if cuts[cut, 0] >= premium:
                upper = min(upper, cuts[cut, 1] - pooled * (cuts[cut, 0] - premium) * service_level)
        found[_LOWER, offer] = lower if fills[right] >= service_level else -np.inf
        found[_UPPER, offer], found[_SUBSIDY, offer], found[_WEIGHT, offer] = upper, subsidy, weight
        found[_LEFT, offer], found[_RIGHT, offer] = left, right
    return found


class Frontier:
    def __init__(self, pricing: Pricing, first_subsidy: float | None = None) -> None:
        self.pricing = pricing
        self.last_subsidy = first_subsidy
        self._cuts: list[tuple[float, float]] = []
        self._accuracy_at: dict[float, float] = {}
        self._reaches = list(_REACHES)
        self._highest_fill: float | None = None

    def mixes(self, premiums: np.ndarray, service_levels: np.ndarray) -> Mixes:
        pricing = self.pricing
        if not pricing.columns:
            self._price(max(premiums.min(), self.last_subsidy or 0.0), 0.0, np.inf)
        found = np.empty((_RIGHT + 1, len(service_levels)))
        unsettled = np.arange(len(service_levels))
        for rounds_left in range(MAX_ROUNDS, -1, -1):
            points = np.array([(column.fill_rate, column.profit) for column in pricing.columns])
            part = found[:, unsettled] = _bracket(
                points,
                points[:, 0].argsort(),
                np.array(self._cuts).reshape(-1, 2),
                pricing.network.external_rate,
                premiums[unsettled],
                service_levels[unsettled],
            )
            lower, gaps = part[_LOWER], part[_UPPER] - part[_LOWER]
            worst = gaps.argmax()
            report_gap(pricing, lower[worst], part[_UPPER, worst])
            unmet, allowed = lower == -np.inf, allowed_gap(pricing, lower)
            apart = np.flatnonzero(gaps > allowed)
            if pricing.out_of_time or not rounds_left:
                break
            moved = False
            if unmet.any():
                moved = self._reach_higher(premiums.max())
            wanted = part[_SUBSIDY, apart]
            for at in apart[np.unique(wanted, return_index=True)[1]] if len(apart) > 1 else apart:
                if not pricing.out_of_time:
                    # Among many offers, most subsidies are wanted exactly in the end.
                    gap = 0.0 if pricing.direct and (len(apart) > 1 or not self._cuts) else gaps[at]
                    moved |= self._price(part[_SUBSIDY, at], allowed[at], gap)
            if not moved:
                break
            unsettled = unsettled[unmet | (gaps > allowed)]

        shortfall = np.maximum(service_levels - (self._highest_fill or 1.0), 0.0)
        return Mixes(
            columns=found[_LEFT:].T.astype(int),
            weights=np.array([1 - found[_WEIGHT], found[_WEIGHT]]).T,
            lower=found[_LOWER],
            upper=found[_UPPER],
            shortfall=shortfall * (found[_LOWER] == -np.inf),
        )

    def _price(self, subsidy: float, allowed: float, gap: float) -> bool:
        """Add the best policy at `subsidy`, unless that has been done as accurately before."""
        pricing = self.pricing
        accuracy = max(
            _OF_ALLOWED * allowed, min(_OF_GAP * gap, ROUGHEST * pricing.network.money_scale)
        )
        if self._accuracy_at.get(subsidy, np.inf) <= _FINER * accuracy:
            return False
        self._accuracy_at[subsidy] = accuracy
        self._cuts.append((subsidy, pricing.add_best(subsidy, accuracy)))
        self.last_subsidy = subsidy
        return True

    def _reach_higher(self, premium: float) -> bool:
        """Look for a higher fill rate; in the end, for the highest."""
        network = self.pricing.network
        if self._highest_fill is not None:
            return False
        if self._reaches:
            tried = max([premium, *self._accuracy_at])
            self._price(tried + network.price_scale * self._reaches.pop(0), 0.0, np.inf)
        else:
            per_order = 1 / network.external_rate
            bound = self.pricing.add_best(per_order, FILL_SLACK / 10, with_profit=False)
            self._highest_fill = max(bound, TINY)
        return True
