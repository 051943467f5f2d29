"""Mixing columns when several fill rates have floors: each buyer's, or each member's own too.

That is a small linear programme, whose duals are the subsidies for the next column. Floors may be
missed at a penalty, which caps those subsidies and so steadies them; the penalty rises until no
floor is missed.
"""

import numpy as np

from coopnet.model.network import BY_BUYER, OWN_FILL
from coopnet.model.settings import FILL_SLACK
from coopnet.model.streams import stream_shares
from coopnet.solvers.exact.frontier import ROUGHEST, Mixes, allowed_gap, report_gap
from coopnet.solvers.exact.pricing import Column, Pricing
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

    Arrays by floor have each buyer's fill rate first, and then each group's own. A floor on a fill
    rate that has no customers, or no protection, is 0.
    """

    def __init__(self, pricing: Pricing, premium: float, service_level: float) -> None:
        network = pricing.network
        self.pricing = pricing
        self.premium = premium
        own_rates = network.parameters["own_rate"] * network.parameters["count"]
        if pricing.settings.own_service != "protected":
            own_rates = np.zeros_like(own_rates)
        order_rates = network.external_rate * stream_shares(network)
        own_floors = np.full(len(own_rates), network.own_promise(service_level))
        floors = np.append(network.promises(service_level), own_floors)
        self.buyers = len(order_rates)
        self.demand_rates = np.append(order_rates, own_rates)
        self.service_levels = np.where(self.demand_rates > 0, floors, 0.0)
        self.money_scale = network.money_scale + network.external_rate * abs(premium)

    def _fill_rates(self, column: Column) -> tuple[float, ...]:
        """Return a column's fill rates [floor]."""
        if self.buyers == 1:
            return (column.fill_rate, *column.measures[OWN_FILL])
        return (*column.measures[BY_BUYER].sum(axis=1), *column.measures[OWN_FILL])

    def are_kept_by(self, columns: np.ndarray, weights: np.ndarray) -> bool:
        """Return whether a mix that keeps the pooled promise keeps the other floors too."""
        fills = weights @ [self._fill_rates(self.pricing.columns[index]) for index in columns]
        kept = fills >= self.service_levels
        return bool(kept[1:].all() if self.buyers == 1 else kept.all())

    def profits_and_surpluses(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the profits [column], and the fill rates less their floors [column, floor]."""
        columns = self.pricing.columns
        fills = np.array([self._fill_rates(column) for column in columns])
        profits = np.array([column.profit for column in columns])
        pooled_fills = np.array([column.fill_rate for column in columns])
        premiums_earned = self.pricing.network.external_rate * self.premium * pooled_fills
        return profits + premiums_earned, fills - self.service_levels

    def price(self, duals: np.ndarray, accuracy: float, with_profit: bool) -> float:
        """Add the best column for `duals` [floor], and return their Lagrangian upper bound."""
        has_demand = self.demand_rates > 0
        duals = np.where(has_demand, duals, 0.0)
        subsidies = duals / np.where(has_demand, self.demand_rates, 1.0)
        on_orders, on_own = np.split(subsidies, [self.buyers])
        if with_profit:
            on_orders += self.premium
        earned = self.pricing.add_best(on_orders[:, None], accuracy, on_own, with_profit)
        return earned - duals @ self.service_levels

    def shortfall(self) -> float | None:
        """Return by how much every policy misses some floor.

        That is 0 if the floors can be met, and None if neither could be shown.
        """
        proved = 0.0
        for _ in range(_MAX_ROUNDS):
            profits, surpluses = self.profits_and_surpluses()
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
            best_surplus = self.price(duals, accuracy, with_profit=False)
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
            profits, surpluses = self.profits_and_surpluses()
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
                shortfall = self.shortfall()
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
            bound = self.price(duals, accuracy, with_profit=True)
            if bound < upper:
                upper = bound
                best_duals = duals
        return best_weights, lower, upper, 0.0


def keep_floors(
    pricing: Pricing, free: Mixes, premiums: np.ndarray, service_levels: np.ndarray
) -> Mixes:
    """Return the best mixes that keep every floor, from `free` ones that keep the pooled promise.

    The bounds and shortfalls of `free` are overwritten.
    """
    # A basic solution uses no more columns than there are rows: one more for each floor.
    network = pricing.network
    padding = ((0, 0), (0, len(network.buyer_rates) - 1 + len(network.groups)))
    mixes = Mixes(
        columns=np.pad(free.columns, padding),
        weights=np.pad(free.weights, padding),
        lower=free.lower,
        upper=free.upper,
        shortfall=free.shortfall,
    )
    most_columns = mixes.columns.shape[1]
    for offer, (premium, service_level) in enumerate(zip(premiums, service_levels, strict=True)):
        floors = Floors(pricing, premium, service_level)
        if free.lower[offer] == -np.inf:
            # Shortfalls are compared from one stock limit to the next, so all must be of one kind.
            if network.has_several_buyers and free.shortfall[offer]:
                mixes.shortfall[offer] = floors.shortfall() or free.shortfall[offer]
            continue
        if floors.are_kept_by(free.columns[offer], free.weights[offer]):
            continue

        weights, lower, upper, shortfall = floors.best_mix(free.upper[offer])
        mixes.lower[offer] = lower
        mixes.upper[offer] = upper
        mixes.shortfall[offer] = shortfall
        used = np.argsort(-weights)[:most_columns]
        mixes.columns[offer, : len(used)] = used
        mixes.weights[offer] = 0.0
        mixes.weights[offer, : len(used)] = weights[used]
    return mixes
