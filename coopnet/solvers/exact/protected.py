"""Mixing columns when each member's own fill rate has a floor too: a small linear programme.

Its duals are the subsidies for the next column. Floors may be missed at a penalty, which caps
those subsidies and so steadies them; the penalty rises until no floor is missed.
"""

import numpy as np

from coopnet.model.network import OWN_FILL
from coopnet.model.settings import FILL_SLACK
from coopnet.solvers.exact.frontier import ROUGHEST, Mixes, allowed_gap, report_gap
from coopnet.solvers.exact.pricing import Pricing
from coopnet.solvers.mixing import mix

# Each floor adds some twenty rounds.
_MAX_ROUNDS = 2000
# In units of the money scale for a whole unit of fill rate.
_PENALTIES = (3.0, 100.0, 1e4, 1e7)
# The weight of the best duals so far in the next ones (Wentges smoothing).
_SMOOTHING = 0.6
# A round stalls if it adds less than this share of the allowed gap. Smoothing is the first
# suspect, and stops after two; after many, the penalty is too low or rounding has the last word.
_PROGRESS, _MOST_STALLS = 1e-3, 30
# As in the frontier, but finer, since more floors leave less room for each.
_OF_GAP, _OF_ALLOWED = 0.02, 0.2
# With floors still missed, a gap below this share of the miss shows that the penalty is too low.
_OF_MISS = 0.1
# A shortfall is proved once it is known to this share of itself, by columns five times finer.
_SHORTFALL_ERROR = 0.005


class Floors:
    """One offer's floors: the pooled fill rate first, then each group that has own customers."""

    def __init__(self, pricing: Pricing, premium: float, service_level: float) -> None:
        network = pricing.network
        self.pricing, self.premium = pricing, premium
        own_rates = network.parameters["own_rate"] * network.parameters["count"]
        self.rates = np.append(network.external_rate, own_rates)
        self.service_levels = np.where(self.rates > 0, service_level, 0.0)
        self.scale = network.money_scale + network.external_rate * premium

    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        columns = self.pricing.columns
        fills = np.array([(c.fill_rate, *c.measures[OWN_FILL]) for c in columns])
        profits = np.array([c.profit for c in columns]) + self.rates[0] * self.premium * fills[:, 0]
        return profits, fills - self.service_levels

    def _bound(self, duals: np.ndarray, accuracy: float, with_profit: bool) -> float:
        duals = duals * (self.rates > 0)
        subsidies = duals / np.where(self.rates > 0, self.rates, 1.0)
        subsidy = subsidies[0] + self.premium * with_profit
        earned = self.pricing.add_best(subsidy, accuracy, subsidies[1:], with_profit)
        return earned - duals @ self.service_levels

    def _shortfall(self) -> float | None:
        """0 if the floors can be met; else a proved miss; None if that was not settled."""
        proved = 0.0
        for _ in range(_MAX_ROUNDS):
            profits, surpluses = self._table()
            _, miss, duals = mix(np.zeros_like(profits), surpluses, 1.0)
            if miss <= FILL_SLACK:
                return 0.0
            if proved > (1 - _SHORTFALL_ERROR) * miss or (
                proved > 0 and miss - proved < FILL_SLACK
            ):
                return proved
            if self.pricing.out_of_time:
                break
            proved = max(
                proved, -self._bound(duals, _SHORTFALL_ERROR / 5 * miss, with_profit=False)
            )
        return proved or None

    def best_mix(self, upper: float) -> tuple[np.ndarray, float, float, float]:
        """Weights on the columns, the lower and upper bounds, and the shortfall."""
        pricing = self.pricing
        penalties, centre, stalls = list(_PENALTIES), None, 0
        best, lower, previous = np.ones(1), -np.inf, -np.inf
        for _ in range(_MAX_ROUNDS):
            profits, surpluses = self._table()
            weights, miss, duals = mix(profits / self.scale, surpluses, penalties[0])
            profit = float(weights @ profits)
            if miss <= FILL_SLACK:
                best, lower = weights, profit
            report_gap(pricing, lower, upper)
            allowed = float(allowed_gap(pricing, profit))
            penalised = profit - penalties[0] * self.scale * miss
            stalls = stalls + 1 if penalised <= previous + _PROGRESS * allowed else 0
            previous, gap = penalised, upper - penalised
            if upper - lower <= allowed or pricing.out_of_time:
                break
            if miss > FILL_SLACK and (
                gap <= max(allowed, _OF_MISS * self.scale * miss) or stalls > _MOST_STALLS
            ):
                shortfall = self._shortfall()
                penalties, stalls, previous = penalties[1:], 0, -np.inf
                if shortfall != 0:
                    return best, -np.inf, upper, shortfall or 0.0
                if not penalties:
                    break
                continue
            if stalls > _MOST_STALLS:
                break
            duals *= self.scale
            if centre is not None and stalls < 2:
                duals = _SMOOTHING * centre + (1 - _SMOOTHING) * duals
            accuracy = max(_OF_ALLOWED * allowed, min(_OF_GAP * gap, ROUGHEST * self.scale))
            bound = self._bound(duals, accuracy, with_profit=True)
            if bound < upper:
                upper, centre = bound, duals
        return best, lower, upper, 0.0


def protect(
    pricing: Pricing, free: Mixes, premiums: np.ndarray, service_levels: np.ndarray
) -> Mixes:
    """The best mixes with floors on own service, from the best ones without."""
    spare = ((0, 0), (0, len(pricing.network.groups)))
    mixes = Mixes(
        np.pad(free.columns, spare),
        np.pad(free.weights, spare),
        free.lower,
        free.upper,
        free.shortfall,
    )
    has_own = pricing.network.parameters["own_rate"] > 0
    for offer in np.flatnonzero(free.lower > -np.inf):
        own_fills = [pricing.columns[at].measures[OWN_FILL] for at in free.columns[offer]]
        if ((free.weights[offer] @ own_fills)[has_own] >= service_levels[offer]).all():
            continue
        floors = Floors(pricing, premiums[offer], service_levels[offer])
        weights, mixes.lower[offer], mixes.upper[offer], mixes.shortfall[offer] = floors.best_mix(
            free.upper[offer]
        )
        # A basic solution uses no more columns than there are rows.
        used = np.argsort(-weights)[: mixes.columns.shape[1]]
        mixes.weights[offer] = 0.0
        mixes.columns[offer, : len(used)], mixes.weights[offer, : len(used)] = used, weights[used]
    return mixes
