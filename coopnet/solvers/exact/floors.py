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
# In money scales, for a whole unit of fill rate missed.
_PENALTIES = (3.0, 100.0, 1e4, 1e7)
# The weight of the best duals so far in the next ones (Wentges smoothing).
_SMOOTHING = 0.6
# A round stalls if it adds less than this share of the allowed gap.
_LEAST_PROGRESS = 1e-3
# Smoothing is the likeliest cause of a stall, so it stops after this many in a row.
_SMOOTHED_STALLS = 2
# After this many, either the penalty is too low or rounding prevents progress.
_MOST_STALLS = 30
# A column's accuracy, as in the frontier but finer, since more floors leave less room for each.
_SHARE_OF_GAP = 0.02
_SHARE_OF_ALLOWED = 0.2
# With floors still missed, a gap below this share of the miss shows that the penalty is too low.
_SHARE_OF_MISS = 0.1
# A shortfall is proved once it is known to this share of itself, by columns five times finer.
_SHORTFALL_ERROR = 0.005


class Floors:
    """The master problem for one offer, with a floor on every fill rate.

    Arrays by floor have the pooled fill rate first, and then each group's own. A floor on a fill
    rate that has no customers is 0.
    """

    def __init__(self, pricing: Pricing, premium: float, service_level: float) -> None:
        network = pricing.network
        self.pricing = pricing
        self.premium = premium
        own_rates = network.parameters["own_rate"] * network.parameters["count"]
        self.demand_rates = np.append(network.external_rate, own_rates)
        self.service_levels = np.where(self.demand_rates > 0, service_level, 0.0)
        self.money_scale = network.money_scale + network.external_rate * premium

    def _profits_and_surpluses(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the profits [column], and the fill rates less their floors [column, floor]."""
        columns = self.pricing.columns
        fills = np.array([(column.fill_rate, *column.measures[OWN_FILL]) for column in columns])
        profits = np.array([column.profit for column in columns])
        premiums_earned = self.demand_rates[0] * self.premium * fills[:, 0]
        return profits + premiums_earned, fills - self.service_levels

    def _price(self, duals: np.ndarray, accuracy: float, with_profit: bool) -> float:
        """Add the best column for `duals` [floor], and return their Lagrangian upper bound."""
        has_demand = self.demand_rates > 0
        duals = np.where(has_demand, duals, 0.0)
        subsidies = duals / np.where(has_demand, self.demand_rates, 1.0)
        external_subsidy = subsidies[0]
        if with_profit:
            external_subsidy += self.premium
        earned = self.pricing.add_best(external_subsidy, accuracy, subsidies[1:], with_profit)
        return earned - duals @ self.service_levels

    def _shortfall(self) -> float | None:
        """Return by how much every policy misses some floor.

        That is 0 if the floors can be met, and None if neither could be shown.
        """
        proved = 0.0
        for _ in range(_MAX_ROUNDS):
            profits, surpluses = self._profits_and_surpluses()
            _, miss, duals = mix(np.zeros_like(profits), surpluses, penalty=1.0)
            if miss <= FILL_SLACK:
                return 0.0
            close_in_ratio = proved > (1 - _SHORTFALL_ERROR) * miss
            close_in_size = proved > 0 and miss - proved < FILL_SLACK
            if close_in_ratio or close_in_size:
                return proved
            if self.pricing.out_of_time:
                break
            accuracy = _SHORTFALL_ERROR / 5 * miss
            best_surplus = self._price(duals, accuracy, with_profit=False)
            proved = max(proved, -best_surplus)
        return proved or None

    def best_mix(self, upper: float) -> tuple[np.ndarray, float, float, float]:
        """Return the weights [column], the lower and upper bounds, and the shortfall.

        `upper` is a bound that is already known. The lower is -inf if no mix keeps the floors.
        """
        pricing = self.pricing
        scale = self.money_scale
        penalties = list(_PENALTIES)
        best_weights = np.ones(1)
        best_duals = None
        lower = -np.inf
        last_penalised = -np.inf
        stalls = 0
        for _ in range(_MAX_ROUNDS):
            profits, surpluses = self._profits_and_surpluses()
            weights, miss, duals = mix(profits / scale, surpluses, penalties[0])
            profit = float(weights @ profits)
            if miss <= FILL_SLACK:
                best_weights = weights
                lower = profit
            report_gap(pricing, lower, upper)
            allowed = float(allowed_gap(pricing, profit))
            if upper - lower <= allowed or pricing.out_of_time:
                break

            penalised = profit - penalties[0] * scale * miss
            stalled = penalised <= last_penalised + _LEAST_PROGRESS * allowed
            stalls = stalls + 1 if stalled else 0
            last_penalised = penalised
            gap = upper - penalised
            converged = gap <= max(allowed, _SHARE_OF_MISS * scale * miss)
            stuck = stalls > _MOST_STALLS

            if miss > FILL_SLACK and (converged or stuck):
                # Either the floors cannot be met, or the penalty is too low.
                shortfall = self._shortfall()
                if shortfall != 0:
                    return best_weights, -np.inf, upper, shortfall or 0.0
                penalties.pop(0)
                if not penalties:
                    break
                stalls = 0
                last_penalised = -np.inf
                continue
            if stuck:
                break

            duals *= scale
            if best_duals is not None and stalls < _SMOOTHED_STALLS:
                duals = _SMOOTHING * best_duals + (1 - _SMOOTHING) * duals
            rough = min(_SHARE_OF_GAP * gap, ROUGHEST * scale)
            accuracy = max(_SHARE_OF_ALLOWED * allowed, rough)
            bound = self._price(duals, accuracy, with_profit=True)
            if bound < upper:
                upper = bound
                best_duals = duals
        return best_weights, lower, upper, 0.0


def protect(
    pricing: Pricing, free: Mixes, premiums: np.ndarray, service_levels: np.ndarray
) -> Mixes:
    """Return the best mixes with floors on own service, from the `free` ones that have none.

    The bounds and shortfalls of `free` are overwritten.
    """
    # A basic solution uses no more columns than there are rows: one more for each floor.
    padding = ((0, 0), (0, len(pricing.network.groups)))
    mixes = Mixes(
        columns=np.pad(free.columns, padding),
        weights=np.pad(free.weights, padding),
        lower=free.lower,
        upper=free.upper,
        shortfall=free.shortfall,
    )
    most_columns = mixes.columns.shape[1]
    has_own = pricing.network.parameters["own_rate"] > 0
    for offer in np.flatnonzero(free.lower > -np.inf):
        column_fills = [pricing.columns[index].measures[OWN_FILL] for index in free.columns[offer]]
        own_fills = free.weights[offer] @ column_fills
        if (own_fills[has_own] >= service_levels[offer]).all():
            continue

        floors = Floors(pricing, premiums[offer], service_levels[offer])
        weights, lower, upper, shortfall = floors.best_mix(free.upper[offer])
        mixes.lower[offer] = lower
        mixes.upper[offer] = upper
        mixes.shortfall[offer] = shortfall
        used = np.argsort(-weights)[:most_columns]
        mixes.columns[offer, : len(used)] = used
        mixes.weights[offer] = 0.0
        mixes.weights[offer, : len(used)] = weights[used]
    return mixes
