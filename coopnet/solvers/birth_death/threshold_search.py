"""The best (S, R) for one member's birth-death chain (eq. 1-9, and 23-31 for N members).

One member alone is the case N = 1 of the single queue approximation, where it is exact. A
policy's measures depend on no price and no service level, so each is computed once and tried
against every offer that it could still improve. The search ends on bounds, never on a size:

* Revenue cannot exceed the best use of capacity, and mean stock rises with S and with R. An
  offer is closed once that revenue, less the holding cost, is below its best profit so far.
* Once the top of the chain has no mass, a higher S changes nothing.
* Once the bottom has none, a higher R only adds stock.
* The highest fill rate within reach falls as R rises.
"""

import math
from dataclasses import replace

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.base.errors import TooLargeError
from coopnet.demand.lots import level_in_units, lot_size, member_in_lots
from coopnet.model.member import Member
from coopnet.model.parameters import parameters_of

# The smallest S whose profit is within this share of the best is returned.
PROFIT_TOLERANCE = 1e-9
# Some ten seconds. Only figures in mismatched units need more.
MAX_POLICIES = 100_000_000
# The error of a fill rate, and a mass that can change no figure.
_ROUNDING, _NEGLIGIBLE = 1e-12, 1e-14
# With more mass than this at S, a higher S would raise the fill rate by more than rounding.
_STILL_MATTERS = 1e-7
# Within this of load 1, the closed forms cancel and a series is exact to rounding.
_NEAR_LOAD_ONE = 0.02
# False position takes some eight steps. An occasional bisection makes it certain within these.
_MOST_STEPS, _BISECT_EVERY = 200, 8
_NO_LIMIT = 2**62

# The columns of a result.
BASE_STOCK, RATIONING_LEVEL, IN_STOCK, ABOVE, STOCK, FILL, EFFECTIVE_RATE, PROFIT = range(8)


@kernel
def _geometric(log_ratio: float, terms: int) -> tuple[float, float]:
    """The log of the sum of exp(k log_ratio) over k < terms, and the mean of k."""
    span = terms * log_ratio
    if abs(span) < _NEAR_LOAD_ONE:
        total = math.expm1(span) / math.expm1(log_ratio) if log_ratio else float(terms)
        odd = (terms * span - log_ratio) / 12 - (terms * span**3 - log_ratio**3) / 720
        return math.log(total), (terms - 1) / 2 + odd
    first, last = -math.expm1(-abs(log_ratio)), -math.expm1(-abs(span))
    log_total = math.log(last / first)
    mean = (1 - first) / first - terms * (1 - last) / last
    if log_ratio < 0:
        return log_total, mean
    return log_total + span - log_ratio, terms - 1 - mean


@kernel
def _chain(
    make: float, own: float, external: float, base: int, rationing: int
) -> tuple[float, float, float, float]:
    """P(I = 0), P(I > R), mean stock and P(I = S). Weights are logs, relative to stock R."""
    if base == 0 or make == 0:
        return 1.0, 0.0, 0.0, 1.0
    low, low_mean, empty = 0.0, float(rationing), 0.0 if rationing == 0 else -np.inf
    if own > 0:
        fall = math.log(own / make)
        low, below = _geometric(fall, rationing + 1)
        low_mean, empty = rationing - below, rationing * fall
    if base == rationing:
        return math.exp(empty - low), 0.0, low_mean, math.exp(-low)
    if own + external == 0:
        return 0.0, 1.0, float(base), 1.0
    rise = math.log(make / (own + external))
    high, beyond = _geometric(rise, base - rationing)
    high += rise
    total = max(low, high) + math.log1p(math.exp(-abs(low - high)))
    above = math.exp(high - total)
    mean = math.exp(low - total) * low_mean + above * (rationing + 1 + beyond)
    return math.exp(empty - total), above, mean, math.exp((base - rationing) * rise - total)


@kernel
def _pooled_fill(above: float, size: int) -> float:
    """The chance that any of `size` independent members is above its rationing level."""
    return 1.0 if above >= 1 else -math.expm1(size * math.log1p(-above))


@kernel
def _level_met(fill: float, top: float) -> float:
    """The highest service level that `fill` meets, given rounding and the mass at S.

    A tie counts where S still matters. A level that is only approached as S grows is not met.
    """
    return fill + _ROUNDING if top > _STILL_MATTERS else max(fill - _ROUNDING, 0.0)


@kernel
def _effective_rate(
    make: float, own: float, external: float, size: int, base: int, rationing: int
) -> float:
    """The fixed point λa of eq. 30, by false position on log λa, which it brackets."""
    if size == 1 or external == 0:
        return external
    low, high = 0.0, math.log(size)
    at_low, at_high, side, guess = 0.0, 0.0, 0, 0.0
    for step in range(_MOST_STEPS):
        if step < 2:
            guess = high if step else low
        elif step % _BISECT_EVERY == 0:
            guess = (low + high) / 2
        else:
            guess = (low * at_high - high * at_low) / (at_high - at_low)
        above = _chain(make, own, external * math.exp(guess), base, rationing)[1]
        implied = _pooled_fill(above, size) / above if above > 0 else float(size)
        excess = math.log(implied) - guess
        if abs(excess) < _NEGLIGIBLE or high - low < _NEGLIGIBLE:
            break
        if excess > 0:
            low, at_low = guess, excess
            at_high *= 0.5 if side > 0 else 1.0
            side = 1
        else:
            high, at_high = guess, excess
            at_low *= 0.5 if side < 0 else 1.0
            side = -1
    return external * math.exp(guess)


@kernel
def _search(
    parameters: np.ndarray,
    size: int,
    limit: int,
    premiums: np.ndarray,
    service_levels: np.ndarray,
    found: np.ndarray,
) -> bool:
    """Fill `found` [offer, column] for `parameters[0]`. False if the search does not end."""
    member = parameters[0]
    make, own, external = member.production_rate, member.own_rate, member.external_rate
    own_reward, holding = member.own_reward, member.holding_cost
    rewards = member.external_reward + premiums
    offers = len(premiums)
    best, ceiling = np.empty(offers), np.empty(offers)
    alive, active = np.empty(offers, np.int64), np.empty(offers, np.int64)
    live = 0
    for offer in range(offers):
        best[offer] = -np.inf
        # The best use of capacity, if the promise were all that had to be sold.
        sold, own_margin = service_levels[offer] * external, max(own_reward, 0.0)
        if rewards[offer] > own_margin:
            sold = min(external, make)
        elif rewards[offer] > 0:
            sold = min(external, max(make - own, sold))
        ceiling[offer] = rewards[offer] * sold + own_margin * max(0.0, min(own, make - sold))
        if service_levels[offer] < 1:
            alive[live] = offer
            live += 1

    contenders = [(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)]
    tried, rationing = 0, 0
    while live and rationing <= limit:
        busy, base, met = live, rationing, 0.0
        for place in range(live):
            active[place] = alive[place]
        while busy and base <= limit:
            tried += 1
            if tried > MAX_POLICIES:
                return False
            rate = _effective_rate(make, own, external, size, base, rationing)
            empty, above, stock, top = _chain(make, own, rate, base, rationing)
            fill = _pooled_fill(above, size)
            met = _level_met(fill, top)
            own_profit = own * own_reward * (1 - empty) - holding * stock
            kept, contends = 0, False
            for place in range(busy):
                offer = active[place]
                if met >= service_levels[offer]:
                    profit = own_profit + external * fill * rewards[offer]
                    contends |= profit >= best[offer] - PROFIT_TOLERANCE * abs(best[offer])
                    best[offer] = max(best[offer], profit)
                if ceiling[offer] - holding * stock >= best[offer]:
                    active[kept] = offer
                    kept += 1
            busy = kept
            if contends:
                contenders.append(
                    (float(base), float(rationing), 1 - empty, above, stock, fill, rate, met)
                )
            spare = 1 - make / (own + rate)
            if base > rationing and top * size < _NEGLIGIBLE * spare:
                break
            base += 1

        for place in range(busy):
            if met < service_levels[active[place]]:
                ceiling[active[place]] = -np.inf
        if own == 0 or external == 0:
            break
        empty, _, _, top = _chain(make, own, 0.0, rationing, rationing)
        if empty < _NEGLIGIBLE or top * size < _NEGLIGIBLE * (1 - make / own):
            break
        rationing += 1
        least_cost = holding * _chain(make, own, 0.0, rationing, rationing)[2]
        kept = 0
        for place in range(live):
            offer = alive[place]
            if ceiling[offer] > -np.inf and ceiling[offer] - least_cost >= best[offer]:
                alive[kept] = offer
                kept += 1
        live = kept

    for policy in contenders[1:]:
        own_profit = own * own_reward * policy[IN_STOCK] - holding * policy[STOCK]
        for offer in range(offers):
            profit = own_profit + external * policy[FILL] * rewards[offer]
            if (
                service_levels[offer] < 1
                and policy[-1] >= service_levels[offer]
                and profit >= best[offer] - PROFIT_TOLERANCE * abs(best[offer])
                and not found[offer, BASE_STOCK] <= policy[BASE_STOCK]
            ):
                for column in range(PROFIT):
                    found[offer, column] = policy[column]
                found[offer, PROFIT] = profit
    return True


def best_thresholds(
    member: Member,
    external_rate: float,
    premiums: np.ndarray,
    service_levels: np.ndarray,
    size: int = 1,
    limit: int | None = None,
) -> np.ndarray:
    """A row of the columns above for each offer; NaN where its service level cannot be met."""
    if member.is_variable:
        return _best_in_lots(replace(member, external_rate=external_rate), premiums, service_levels)
    found = np.full((len(premiums), PROFIT + 1), np.nan)
    if external_rate == 0:
        service_levels = np.zeros_like(service_levels)
    limit = _NO_LIMIT if limit is None else limit
    parameters = parameters_of([member])
    parameters["external_rate"] = external_rate
    if member.production_rate == 0 or member.own_rate + external_rate == 0:
        found[service_levels == 0] = 0.0
    elif not _search(parameters, size, limit, premiums, service_levels, found):
        raise TooLargeError(
            f"The best base stock of {member.name or 'a member'} is not settled after "
            f"{MAX_POLICIES:,} policies. Check that holding_cost ({member.holding_cost:g}) is in "
            "the same units as the prices and rates, or lower the service level."
        )
    found[:, PROFIT] -= parameters["fixed_cost"]
    return found


def _best_in_lots(member: Member, premiums: np.ndarray, service_levels: np.ndarray) -> np.ndarray:
    """For a member alone, in the lots that suit the demand that it faces."""
    lots = member_in_lots(member, lot := lot_size([member]))
    found = best_thresholds(lots, lots.external_rate, premiums * lot, service_levels)
    found[:, [STOCK, EFFECTIVE_RATE]] *= lot
    columns = [BASE_STOCK, RATIONING_LEVEL]
    found[:, columns] = level_in_units(found[:, columns], lot)
    return found


def best_rejecting(member: Member) -> np.ndarray:
    """The best policy with no external customers."""
    return best_thresholds(member, 0.0, np.zeros(1), np.zeros(1))[0]


def threshold_measures(
    member: Member, size: int, base: int, rationing: int, own_rationing: int = 0
) -> np.ndarray:
    """The single queue approximation of one policy, without its profit."""
    make, own, external = member.production_rate, member.own_rate, member.external_rate
    rationing, own_rationing = min(rationing, base), min(own_rationing, base)
    # Nothing is sold at or below the lower level, so the chain starts there.
    floor = min(rationing, own_rationing)
    top, step = base - floor, abs(rationing - own_rationing)
    if own_rationing <= rationing:
        rate = _effective_rate(make, own, external, size, top, step)
        empty, above, stock, _ = _chain(make, own, rate, top, step)
        own_fill = 1 - empty
    else:
        from scipy.optimize import brentq

        # The same chain, with the two kinds of customer in each other's places.
        def excess(multiple: float) -> float:
            above = 1 - _chain(make, external * multiple, own, top, step)[0]
            return (_pooled_fill(above, size) / above if above > 0 else size) - multiple

        rate = external * (brentq(excess, 0.5, size + 1, xtol=_NEGLIGIBLE) if external else 0)
        empty, own_fill, stock, _ = _chain(make, rate, own, top, step)
        above = 1 - empty
    stock += floor * (make > 0)
    return np.array([base, rationing, own_fill, above, stock, _pooled_fill(above, size), rate])
