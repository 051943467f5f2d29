"""The best (S, R) for one member's birth-death chain (eq. 1-9, and 23-31 for N members).

One member alone is the case N = 1 of the single queue approximation, where it is exact. A
policy's measures depend on no price and no service level, so each is computed once and tried
against every offer that it could still improve. The search ends on bounds, never on a size:

* Revenue cannot exceed the best use of capacity, and mean stock rises with S and with R. An
  offer is closed once that revenue, less the holding cost, is below its best profit so far.
* Once the top of the chain has no mass, a higher S changes nothing.
* Once the bottom has none, a higher R only adds stock.
* The highest fill rate within reach falls as R rises.

In the kernels, `base` is S, `rationing` is R, `size` is N, and I is the stock.
"""

import math
from dataclasses import replace

import numpy as np

from coopnet.base.compiled import inlined, kernel
from coopnet.base.errors import TooLargeError
from coopnet.demand.lots import level_in_units, lot_size, member_in_lots
from coopnet.model.member import Member
from coopnet.model.parameters import parameters_of
from coopnet.model.suppliers import Supplier, refusing

# The smallest S whose profit is within this share of the best is returned.
PROFIT_TOLERANCE = 1e-9
# Some ten seconds. Only figures in mismatched units need more.
MAX_POLICIES = 100_000_000
# The error of a fill rate.
_ROUNDING = 1e-12
# A mass that can change no figure.
_NEGLIGIBLE = 1e-14
# With more mass than this at S, a higher S would raise the fill rate by more than rounding.
_STILL_MATTERS = 1e-7
# Within this of load 1, the closed forms cancel and a series is exact to rounding.
_NEAR_LOAD_ONE = 0.02
# False position takes some eight steps. An occasional bisection makes it certain within these.
_MOST_STEPS = 200
_BISECT_EVERY = 8
_NO_LIMIT = 2**62

# The columns of a result: S, R, P(I > 0), P(I > R), the mean stock, the pooled fill rate, the rate
# λa at which external orders reach a member, and a member's profit.
BASE_STOCK, RATIONING_LEVEL, IN_STOCK, ABOVE, STOCK, FILL, EFFECTIVE_RATE, PROFIT = range(8)
# In place of a profit, which depends on the offer, a contender has the service level that it meets.
_LEVEL_MET = PROFIT


@kernel
def _geometric(log_ratio: float, terms: int) -> tuple[float, float]:
    """Return the log of Σ exp(k log_ratio) over k < `terms`, and the mean k under those weights."""
    span = terms * log_ratio
    if abs(span) < _NEAR_LOAD_ONE:
        total = math.expm1(span) / math.expm1(log_ratio) if log_ratio else float(terms)
        first_order = (terms * span - log_ratio) / 12
        third_order = (terms * span**3 - log_ratio**3) / 720
        return math.log(total), (terms - 1) / 2 + (first_order - third_order)

    # Sum the series in its falling direction, with a ratio r < 1, so that nothing overflows.
    one_step = -math.expm1(-abs(log_ratio))  # 1 − r
    all_steps = -math.expm1(-abs(span))  # 1 − r^terms
    log_total = math.log(all_steps / one_step)
    mean = (1 - one_step) / one_step - terms * (1 - all_steps) / all_steps
    if log_ratio < 0:
        return log_total, mean
    return log_total + span - log_ratio, terms - 1 - mean


@kernel
def _chain(
    production_rate: float, own_rate: float, external_rate: float, base: int, rationing: int
) -> tuple[float, float, float, float]:
    """Return P(I = 0), P(I > R), the mean stock and P(I = S) of one member's chain.

    The chain is two geometric series, which meet at R. Weights are relative to that of stock R.
    """
    if base == 0 or production_rate == 0:
        return 1.0, 0.0, 0.0, 1.0

    # The low stocks, from R down, where only own customers are served.
    log_low = 0.0
    low_mean = float(rationing)
    log_empty = 0.0 if rationing == 0 else -np.inf
    if own_rate > 0:
        log_fall = math.log(own_rate / production_rate)
        log_low, mean_below = _geometric(log_fall, rationing + 1)
        low_mean = rationing - mean_below
        log_empty = rationing * log_fall
    if base == rationing:
        return math.exp(log_empty - log_low), 0.0, low_mean, math.exp(-log_low)
    if own_rate + external_rate == 0:
        return 0.0, 1.0, float(base), 1.0

    # The high stocks, from R + 1 up, where all customers are served.
    log_rise = math.log(production_rate / (own_rate + external_rate))
    log_high, mean_beyond = _geometric(log_rise, base - rationing)
    log_high += log_rise
    high_mean = rationing + 1 + mean_beyond

    log_total = max(log_low, log_high) + math.log1p(math.exp(-abs(log_low - log_high)))
    empty = math.exp(log_empty - log_total)
    above = math.exp(log_high - log_total)
    mean = math.exp(log_low - log_total) * low_mean + above * high_mean
    full = math.exp((base - rationing) * log_rise - log_total)
    return empty, above, mean, full


@kernel
def _pooled_fill(above: float, size: int) -> float:
    """Return the chance that any of `size` independent members is above its rationing level."""
    return 1.0 if above >= 1 else -math.expm1(size * math.log1p(-above))


@kernel
def _level_met(fill: float, full: float) -> float:
    """Return the highest service level that `fill` meets, given rounding and P(I = S), `full`.

    A tie counts where S still matters. A level that is only approached as S grows is not met.
    """
    if full > _STILL_MATTERS:
        return fill + _ROUNDING
    return max(fill - _ROUNDING, 0.0)


@kernel
def _effective_rate(
    production_rate: float,
    own_rate: float,
    external_rate: float,
    size: int,
    base: int,
    rationing: int,
) -> float:
    """Return λa, the rate at which external orders reach a member: the fixed point of eq. 30.

    It finds log(λa / λe), which lies between 0 and log N, by the Illinois form of false position.
    """
    if size == 1 or external_rate == 0:
        return external_rate
    low = 0.0
    high = math.log(size)
    low_excess = 0.0
    high_excess = 0.0
    guess = 0.0
    last_moved = 0  # 1 for `low`, and -1 for `high`
    for step in range(_MOST_STEPS):
        if step == 0:
            guess = low
        elif step == 1:
            guess = high
        elif step % _BISECT_EVERY == 0:
            guess = (low + high) / 2
        else:
            guess = (low * high_excess - high * low_excess) / (high_excess - low_excess)

        rate = external_rate * math.exp(guess)
        _, above, _, _ = _chain(production_rate, own_rate, rate, base, rationing)
        implied = _pooled_fill(above, size) / above if above > 0 else float(size)
        excess = math.log(implied) - guess
        if abs(excess) < _NEGLIGIBLE or high - low < _NEGLIGIBLE:
            break

        # An end that stays twice in a row has its excess halved, or it might never move.
        if excess > 0:
            low = guess
            low_excess = excess
            if last_moved > 0:
                high_excess *= 0.5
            last_moved = 1
        else:
            high = guess
            high_excess = excess
            if last_moved < 0:
                low_excess *= 0.5
            last_moved = -1
    return external_rate * math.exp(guess)


@inlined
def _profit(
    earnings: tuple[float, float, float], reward: float, in_stock: float, fill: float, stock: float
) -> float:
    """Return a member's profit before its fixed cost, if an external sale earns `reward`.

    `earnings` is the own rate times the own reward, the external rate, and the holding cost.
    """
    own_earnings, external_rate, holding_cost = earnings
    return own_earnings * in_stock - holding_cost * stock + external_rate * fill * reward


@kernel
def _search(
    parameters: np.ndarray,
    size: int,
    limit: int,
    premiums: np.ndarray,
    service_levels: np.ndarray,
    results: np.ndarray,
) -> bool:
    """Fill `results` [offer, column] with the best policies for the member `parameters[0]`.

    `results` starts as NaN, and S is at most `limit`. Returns False if the search does not end.
    """
    member = parameters[0]
    production_rate = member.production_rate
    own_rate = member.own_rate
    external_rate = member.external_rate
    holding_cost = member.holding_cost
    earnings = (own_rate * member.own_reward, external_rate, holding_cost)
    rewards = member.external_reward + premiums
    offers = len(premiums)

    # For each offer, the best profit so far and the most revenue that any policy could earn.
    best = np.empty(offers)
    ceiling = np.empty(offers)
    # The offers that a higher R could still improve, and those that a higher S could at this R.
    # Each list is the first so many entries of its array.
    open_offers = np.empty(offers, np.int64)
    open_count = 0
    active_offers = np.empty(offers, np.int64)
    for offer in range(offers):
        best[offer] = -np.inf
        # Capacity goes first to the promise, and then to whoever pays more.
        own_margin = max(member.own_reward, 0.0)
        external_sales = service_levels[offer] * external_rate
        if rewards[offer] > own_margin:
            external_sales = min(external_rate, production_rate)
        elif rewards[offer] > 0:
            external_sales = min(external_rate, max(production_rate - own_rate, external_sales))
        own_sales = max(0.0, min(own_rate, production_rate - external_sales))
        ceiling[offer] = rewards[offer] * external_sales + own_margin * own_sales
        if service_levels[offer] < 1:
            open_offers[open_count] = offer
            open_count += 1

    # The policies that came within the tolerance of an offer's best. The first entry is only there
    # to tell Numba the type.
    contenders = [(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)]
    tried = 0
    rationing = 0
    while open_count and rationing <= limit:
        active_count = open_count
        for index in range(open_count):
            active_offers[index] = open_offers[index]
        base = rationing
        met = 0.0
        while active_count and base <= limit:
            tried += 1
            if tried > MAX_POLICIES:
                return False
            rate = _effective_rate(production_rate, own_rate, external_rate, size, base, rationing)
            empty, above, stock, full = _chain(production_rate, own_rate, rate, base, rationing)
            in_stock = 1 - empty
            fill = _pooled_fill(above, size)
            met = _level_met(fill, full)

            # Try this policy for each active offer, and keep the offers that can still improve.
            kept = 0
            contends = False
            for index in range(active_count):
                offer = active_offers[index]
                if met >= service_levels[offer]:
                    profit = _profit(earnings, rewards[offer], in_stock, fill, stock)
                    contends |= profit >= best[offer] - PROFIT_TOLERANCE * abs(best[offer])
                    best[offer] = max(best[offer], profit)
                if ceiling[offer] - holding_cost * stock >= best[offer]:
                    active_offers[kept] = offer
                    kept += 1
            active_count = kept
            if contends:
                contenders.append(
                    (float(base), float(rationing), in_stock, above, stock, fill, rate, met)
                )

            # The mass that all higher stocks could add is a geometric series.
            excess_demand_share = 1 - production_rate / (own_rate + rate)
            if base > rationing and full * size < _NEGLIGIBLE * excess_demand_share:
                break
            base += 1

        # A service level that no S met at this R is out of reach at any higher R.
        for index in range(active_count):
            if met < service_levels[active_offers[index]]:
                ceiling[active_offers[index]] = -np.inf

        # Rationing needs two kinds of customer, and mass at both ends of the chain below R.
        if own_rate == 0 or external_rate == 0:
            break
        empty, _, _, full = _chain(production_rate, own_rate, 0.0, rationing, rationing)
        if empty < _NEGLIGIBLE or full * size < _NEGLIGIBLE * (1 - production_rate / own_rate):
            break

        # Raise R, and close the offers that cannot pay for the least stock that it holds.
        rationing += 1
        _, _, least_stock, _ = _chain(production_rate, own_rate, 0.0, rationing, rationing)
        least_cost = holding_cost * least_stock
        kept = 0
        for index in range(open_count):
            offer = open_offers[index]
            if ceiling[offer] > -np.inf and ceiling[offer] - least_cost >= best[offer]:
                open_offers[kept] = offer
                kept += 1
        open_count = kept

    # For each offer, take the lowest S of the contenders within the tolerance of its best.
    for policy in contenders[1:]:
        in_stock = policy[IN_STOCK]
        for offer in range(offers):
            profit = _profit(earnings, rewards[offer], in_stock, policy[FILL], policy[STOCK])
            if (
                service_levels[offer] < 1
                and policy[_LEVEL_MET] >= service_levels[offer]
                and profit >= best[offer] - PROFIT_TOLERANCE * abs(best[offer])
                and not results[offer, BASE_STOCK] <= policy[BASE_STOCK]  # higher, or still NaN
            ):
                for column in range(PROFIT):
                    results[offer, column] = policy[column]
                results[offer, PROFIT] = profit
    return True


def best_thresholds(
    member: Member,
    external_rate: float,
    premiums: np.ndarray,
    service_levels: np.ndarray,
    size: int = 1,
    limit: int | None = None,
) -> np.ndarray:
    """Return the best policy for each offer, [offer, BASE_STOCK to PROFIT].

    It is for `size` identical members, each with this `external_rate` and at most `limit` in stock.
    A row is NaN where the service level cannot be met.
    """
    if member.is_variable:
        return _best_in_lots(replace(member, external_rate=external_rate), premiums, service_levels)
    if external_rate == 0:
        service_levels = np.zeros_like(service_levels)
    if limit is None:
        limit = _NO_LIMIT
    parameters = parameters_of([member])
    parameters["external_rate"] = external_rate

    results = np.full((len(premiums), PROFIT + 1), np.nan)
    if member.production_rate == 0 or member.own_rate + external_rate == 0:
        results[service_levels == 0] = 0.0
    else:
        ended = _search(parameters, size, limit, premiums, service_levels, results)
        if not ended:
            raise TooLargeError(
                f"The best base stock of {member.name or 'a member'} is not settled after "
                f"{MAX_POLICIES:,} policies. Check that holding_cost ({member.holding_cost:g}) is "
                "in the same units as the prices and rates, or lower the service level."
            )
    results[:, PROFIT] -= parameters["fixed_cost"]
    return results


def _best_in_lots(member: Member, premiums: np.ndarray, service_levels: np.ndarray) -> np.ndarray:
    """Return `best_thresholds` of a member alone, searched in lots that suit its demand."""
    lot = lot_size([member])
    in_lots = member_in_lots(member, lot)
    results = best_thresholds(in_lots, in_lots.external_rate, premiums * lot, service_levels)
    results[:, [STOCK, EFFECTIVE_RATE]] *= lot
    levels = [BASE_STOCK, RATIONING_LEVEL]
    results[:, levels] = level_in_units(results[:, levels], lot)
    return results


def best_rejecting(member: Member) -> np.ndarray:
    """Return the best policy with no external customers, as one row of `best_thresholds`."""
    if isinstance(member, Supplier):  # which would still pay its buyers' penalties
        member = refusing(member)
    return best_thresholds(member, 0.0, np.zeros(1), np.zeros(1))[0]


def threshold_measures(
    member: Member, size: int, base: int, rationing: int, own_rationing: int = 0
) -> np.ndarray:
    """Return the single queue approximation of one policy, [BASE_STOCK to EFFECTIVE_RATE].

    Own customers are served only above `own_rationing`. IN_STOCK is their fill rate.
    """
    production_rate = member.production_rate
    own_rate = member.own_rate
    rationing = min(rationing, base)
    own_rationing = min(own_rationing, base)

    # Nothing is sold at or below the lower level, so the chain starts there.
    floor = min(rationing, own_rationing)
    top = base - floor
    step = abs(rationing - own_rationing)
    if own_rationing <= rationing:
        rate = _effective_rate(production_rate, own_rate, member.external_rate, size, top, step)
        empty, above, stock, _ = _chain(production_rate, own_rate, rate, top, step)
        own_fill = 1 - empty
    else:
        # The same chain, with the two kinds of customer in each other's places.
        rate = _effective_rate_if_served_first(member, size, top, step)
        empty, own_fill, stock, _ = _chain(production_rate, rate, own_rate, top, step)
        above = 1 - empty
    if production_rate > 0:
        stock += floor
    return np.array([base, rationing, own_fill, above, stock, _pooled_fill(above, size), rate])


def _effective_rate_if_served_first(
    member: Member, size: int, base: int, own_rationing: int
) -> float:
    """Return λa as `_effective_rate` does, where it is own customers who are rationed."""
    from scipy.optimize import brentq  # slow to load

    if not member.external_rate:
        return 0.0

    def excess(multiple: float) -> float:
        rate = member.external_rate * multiple
        empty, _, _, _ = _chain(member.production_rate, rate, member.own_rate, base, own_rationing)
        in_stock = 1 - empty
        implied = _pooled_fill(in_stock, size) / in_stock if in_stock > 0 else size
        return implied - multiple

    return member.external_rate * brentq(excess, 0.5, size + 1, xtol=_NEGLIGIBLE)
