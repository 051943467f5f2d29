"""The trade-off between profit and the pooled fill rate, traced only where offers need it.

With a premium c on external prices, profit(c, γ) = max over g ≥ γ of W(g) + Λ c g, where W is
concave and depends on neither c nor γ. Columns are points under W, so their hull gives a lower
bound. A subsidy θ ≥ c at which no policy earns more than U gives the upper bound U − Λ (θ − c) γ.
While an offer's bounds are apart, the next subsidy is the hull's slope at its fill rate, or
for a single offer a closer guess from `aiming`.
"""

from dataclasses import dataclass

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.model.network import Network
from coopnet.model.settings import FILL_SLACK, TINY, silent
from coopnet.solvers.exact.pricing import Pricing
from coopnet.solvers.limits.stock_limits import PROFIT_FLOOR

# One offer needs some ten rounds, and a plane some thirty.
MAX_ROUNDS = 300
# Raises of the subsidy to try, in price scales, before asking for the highest fill rate.
_SUBSIDY_RAISES = (0.5, 2.0, 10.0, 100.0)
# While the bounds are far apart, a policy within this share of their gap is as useful as the best.
_SHARE_OF_GAP = 0.05
# At the end, a policy may be off by this share of the gap that is allowed.
_SHARE_OF_ALLOWED = 0.3
# The roughest accuracy, in money scales: rougher policies mislead more than they save.
ROUGHEST = 1e-3
# The gap to expect near a smaller chain's subsidy, in money scales.
_WARM_GAP = 1e-4
# After so many rounds for one offer, guesses give way to the hull, which is sure to converge.
_MOST_GUESSES = 8
# A guess leaves about this share of the gap.
_GUESS_GAP = 0.1
# A guess goes this much further, so as to pass the turn that it aims at.
_OVERSHOOT = 1.02
# A guess within this share of its step from the hull's slope has found the turn that the hull has.
_AT_THE_HULL = 0.1
# A promise of this many times the spare capacity all but surely takes sales from own customers.
_CROWDING = 1.25
# A subsidy is solved again only for an accuracy that is this many times finer.
_FINER = 1.5
# Fill rates this close differ only by rounding.
_SAME_FILL = 1e-14

# The rows of what `_bracket` returns: the bounds on the profit, the subsidy to try next, and the
# best mix, which has this weight on its right column and the rest on its left.
_LOWER, _UPPER, _SUBSIDY, _WEIGHT, _LEFT, _RIGHT = range(6)


@dataclass
class Mixes:
    """The best mix of columns for each offer, and bounds on its profit.

    `columns` and `weights` are [offer, part of the mix], and the rest are [offer]. `lower` is -inf
    where no mix meets the service level. `shortfall` is how far below the service level the best
    fill rate is proved to be, or 0.
    """

    columns: np.ndarray
    weights: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    shortfall: np.ndarray


def allowed_gap(pricing: Pricing, profit: np.ndarray | float) -> np.ndarray:
    """Return how far apart the bounds on `profit` may be, within the tolerance."""
    floor = PROFIT_FLOOR * pricing.network.money_scale
    return pricing.settings.tolerance * np.maximum(np.abs(profit), floor)


def report_gap(pricing: Pricing, lower: float, upper: float) -> None:
    """Report the relative gap between the bounds as progress."""
    if pricing.settings.progress is silent:
        return
    gap = np.inf
    if lower > -np.inf:
        gap = (upper - lower) / max(abs(lower), TINY)
    status = f"gap {gap:.1e}" if gap < np.inf else "looking for a policy that meets the level"
    pricing.settings.progress(
        f"exact: {pricing.space.states:,} states, policy {len(pricing.columns)}, {status}"
    )


def _likely_subsidy(network: Network, service_level: float) -> float:
    """Return a first guess: what makes an order as good as an own sale, if it displaces those."""
    p = network.parameters
    spare_capacity = p["count"] @ np.maximum(p["production_rate"] - p["own_rate"], 0)
    if service_level * network.external_rate <= _CROWDING * spare_capacity:
        return 0.0
    return max(float((p["own_reward"] - p["external_reward"]).min()), 0.0)


@kernel
def _bracket(
    points: np.ndarray,
    order: np.ndarray,
    cuts: np.ndarray,
    pooled: float,
    premiums: np.ndarray,
    service_levels: np.ndarray,
) -> np.ndarray:
    """Return each offer's best mix of two columns and its bounds, [_LOWER to _RIGHT, offer].

    `points` is [column, (fill rate, profit)], with the fill rates rising in this `order`. `cuts`
    is [cut, (subsidy, the most that any policy earns with it)].
    """
    fills = points[:, 0]
    profits = points[:, 1]

    # The upper hull of the points, by Andrew's monotone chain.
    hull = np.empty(len(order), np.int64)
    corners = 0
    for new in order:
        if corners and fills[new] - fills[hull[corners - 1]] < _SAME_FILL:
            if profits[new] <= profits[hull[corners - 1]]:
                continue
            corners -= 1
        while corners > 1:
            left = hull[corners - 2]
            middle = hull[corners - 1]
            # The slopes from `left`, each times both runs so that nothing is divided.
            to_middle = (profits[middle] - profits[left]) * (fills[new] - fills[left])
            to_new = (profits[new] - profits[left]) * (fills[middle] - fills[left])
            if to_middle > to_new:
                break
            corners -= 1
        hull[corners] = new
        corners += 1
    highest_fill = fills[hull[corners - 1]]

    # The subsidy at which the next corner becomes as good as this one.
    break_even = np.empty(corners)
    for corner in range(corners - 1):
        left = hull[corner]
        right = hull[corner + 1]
        more_orders = pooled * (fills[right] - fills[left])
        break_even[corner] = (profits[left] - profits[right]) / more_orders

    brackets = np.empty((_RIGHT + 1, len(service_levels)))
    for offer in range(len(service_levels)):
        premium = premiums[offer]
        service_level = service_levels[offer]
        if service_level - FILL_SLACK <= highest_fill:
            service_level = min(service_level, highest_fill)

        # Move right while the premium pays for it or the service level demands it.
        corner = 0
        while corner < corners - 1 and (
            break_even[corner] <= premium or fills[hull[corner]] < service_level
        ):
            corner += 1
        left = right = hull[corner]
        weight = 1.0
        subsidy = premium
        if corner and break_even[corner - 1] > premium:
            # The service level binds, so mix with the corner before to meet it exactly.
            left = hull[corner - 1]
            subsidy = break_even[corner - 1]
            weight = (service_level - fills[left]) / (fills[right] - fills[left])
        fill = fills[left] + weight * (fills[right] - fills[left])
        profit = profits[left] + weight * (profits[right] - profits[left])
        lower = profit + pooled * premium * fill

        upper = np.inf
        for cut in range(len(cuts)):
            cut_subsidy = cuts[cut, 0]
            if cut_subsidy >= premium:
                paid_back = pooled * (cut_subsidy - premium) * service_level
                upper = min(upper, cuts[cut, 1] - paid_back)

        brackets[_LOWER, offer] = lower if fills[right] >= service_level else -np.inf
        brackets[_UPPER, offer] = upper
        brackets[_SUBSIDY, offer] = subsidy
        brackets[_WEIGHT, offer] = weight
        brackets[_LEFT, offer] = left
        brackets[_RIGHT, offer] = right
    return brackets


class Frontier:
    """The master problem of the decomposition. Its columns and cuts serve all later offers too."""

    def __init__(self, pricing: Pricing) -> None:
        self.pricing = pricing
        # The last cut, here or else on a smaller chain.
        self._last_cut: tuple[float, float] | None = None
        self._fill_at: dict[float, float] = {}
        self._cuts: list[tuple[float, float]] = []
        self._accuracy_at: dict[float, float] = {}
        self._raises_left = list(_SUBSIDY_RAISES)
        self._highest_fill: float | None = None

    def follow(self, smaller: "Frontier") -> None:
        """Begin the search for a subsidy where it ended under lower stock limits."""
        self._last_cut = smaller._last_cut

    def mixes(self, premiums: np.ndarray, service_levels: np.ndarray) -> Mixes:
        """Return the best mix for each offer, adding columns until every offer's bounds meet."""
        pricing = self.pricing
        is_single = len(service_levels) == 1
        if not pricing.columns or (is_single and not self._cuts):
            self._price_first(premiums.min(), service_levels.min())

        brackets = np.empty((_RIGHT + 1, len(service_levels)))
        unsettled = np.arange(len(service_levels))
        for rounds_left in range(MAX_ROUNDS, -1, -1):
            latest = self._brackets(premiums[unsettled], service_levels[unsettled])
            brackets[:, unsettled] = latest
            lower = latest[_LOWER]
            upper = latest[_UPPER]
            gaps = upper - lower
            worst = gaps.argmax()
            report_gap(pricing, lower[worst], upper[worst])
            if pricing.out_of_time or not rounds_left:
                break

            allowed = allowed_gap(pricing, lower)
            unmet = lower == -np.inf
            may_guess = is_single and MAX_ROUNDS - rounds_left < _MOST_GUESSES
            if may_guess and self._guess(premiums[0], service_levels[0], allowed[0], latest[:, 0]):
                continue
            added = False
            if unmet.any():
                added = self._reach_higher(premiums.max())
            added |= self._narrow_gaps(latest[_SUBSIDY], allowed, gaps)
            if not added:
                break
            unsettled = unsettled[unmet | (gaps > allowed)]

        shortfall = np.maximum(service_levels - (self._highest_fill or 1.0), 0.0)
        return Mixes(
            columns=brackets[_LEFT:].T.astype(int),
            weights=np.array([1 - brackets[_WEIGHT], brackets[_WEIGHT]]).T,
            lower=brackets[_LOWER],
            upper=brackets[_UPPER],
            shortfall=np.where(brackets[_LOWER] == -np.inf, shortfall, 0.0),
        )

    def _price_first(self, premium: float, service_level: float) -> None:
        """Add a first policy: roughly, unless a smaller chain has shown where to look."""
        if self._last_cut is None:
            subsidy = _likely_subsidy(self.pricing.network, service_level)
            self._price(max(premium, subsidy), allowed=0.0, gap=np.inf)
            return
        subsidy, earned = self._last_cut
        if subsidy > premium:
            self._price(subsidy, allowed=0.0, gap=_WARM_GAP * self.pricing.network.money_scale)
        else:  # the promise did not bind, so this may be the only round
            self._price(premium, float(allowed_gap(self.pricing, earned)), gap=0.0)

    def _guess(
        self, premium: float, service_level: float, allowed: float, bracket: np.ndarray
    ) -> bool:
        """Price a guess at the subsidy that an offer needs. Return False if there is none."""
        pricing = self.pricing
        gap = bracket[_UPPER] - bracket[_LOWER]
        if gap <= allowed < np.inf or not self._cuts:
            return False
        last, earned = self._cuts[-1]
        slope = bracket[_SUBSIDY] if gap < np.inf else np.nan
        if slope == last == premium:  # the promise does not bind, so only accuracy is lacking
            return self._price(premium, allowed, gap=0.0)
        change = service_level - self._fill_at[last]
        # The answer lies between the last subsidy and the nearest on the other side of the level.
        if change > 0:
            beyond = [s for s, fill in self._fill_at.items() if fill >= service_level]
            reach = min(beyond, default=last + pricing.network.price_scale) - last
        else:
            beyond = [s for s, fill in self._fill_at.items() if fill < service_level]
            reach = last - max([premium, *beyond])
        step = pricing.step_for(change, reach / _OVERSHOOT) if reach > 0 else None
        if step is None or last + step < premium:
            return False
        if abs(last + step - slope) < _AT_THE_HULL * abs(step):
            return self._price(slope, allowed, gap=0.0)
        # The step's own gain is about the gap that there is left to close.
        expected_gap = abs(step * change) * pricing.network.external_rate
        allowed = min(allowed, float(allowed_gap(pricing, earned)))
        return self._price(last + _OVERSHOOT * step, allowed, min(gap, _GUESS_GAP * expected_gap))

    def _brackets(self, premiums: np.ndarray, service_levels: np.ndarray) -> np.ndarray:
        """Return `_bracket` of these offers, for the columns and cuts so far."""
        points = np.array([(column.fill_rate, column.profit) for column in self.pricing.columns])
        order = points[:, 0].argsort()
        cuts = np.array(self._cuts).reshape(-1, 2)
        pooled = self.pricing.network.external_rate
        return _bracket(points, order, cuts, pooled, premiums, service_levels)

    def _narrow_gaps(self, subsidies: np.ndarray, allowed: np.ndarray, gaps: np.ndarray) -> bool:
        """Price the subsidy of each offer whose gap is too wide. Return whether any was new.

        The arrays are [offer].
        """
        offers = np.flatnonzero(gaps > allowed)
        several = len(offers) > 1
        if several:
            _, distinct = np.unique(subsidies[offers], return_index=True)
            offers = offers[distinct]
        # A direct solve is cheap, and among many offers most subsidies are needed finely anyway.
        finely = self.pricing.direct and (several or not self._cuts)

        added = False
        for offer in offers:
            if self.pricing.out_of_time:
                break
            gap = 0.0 if finely else gaps[offer]
            added |= self._price(subsidies[offer], allowed[offer], gap)
        return added

    def _price(self, subsidy: float, allowed: float, gap: float) -> bool:
        """Add the best policy at `subsidy`, as accurately as the `gap` between the bounds needs.

        Returns False, and adds nothing, if that has been done as accurately before.
        """
        pricing = self.pricing
        rough = min(_SHARE_OF_GAP * gap, ROUGHEST * pricing.network.money_scale)
        accuracy = max(_SHARE_OF_ALLOWED * allowed, rough)
        if self._accuracy_at.get(subsidy, np.inf) <= _FINER * accuracy:
            return False
        self._accuracy_at[subsidy] = accuracy
        bound = pricing.add_best(subsidy, accuracy)
        self._cuts.append((subsidy, bound))
        self._last_cut = self._cuts[-1]
        self._fill_at[subsidy] = pricing.columns[-1].fill_rate
        return True

    def _reach_higher(self, premium: float) -> bool:
        """Add a policy with a higher fill rate. Return False if the highest is already known."""
        network = self.pricing.network
        if self._highest_fill is not None:
            return False
        if self._raises_left:
            highest_tried = max([premium, *self._accuracy_at])
            subsidy = highest_tried + network.price_scale * self._raises_left.pop(0)
            self._price(subsidy, allowed=0.0, gap=np.inf)
        else:
            # With this as its only reward, what a policy earns is its fill rate.
            per_order = 1 / network.external_rate
            bound = self.pricing.add_best(per_order, FILL_SLACK / 10, with_profit=False)
            self._highest_fill = max(bound, TINY)
        return True
