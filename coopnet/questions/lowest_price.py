"""The lowest price at which the advice is still to take an offer, or a buyer.

The advice is asked for again at lower prices, and the answer is one at which it was to take. What
taking gains is convex in the price, so each step along its slope stays on the safe side.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopnet.model.contract import Contracts
from coopnet.model.problem import Problem
from coopnet.model.settings import Options
from coopnet.questions.buyer_search import BuyerSearch, Choice
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.recommend import Advice, recommend
from coopnet.questions.recommendation import offers_taken
from coopnet.questions.verdicts import TAKE

# A tuned or simulated gain is noisy, so its price is found to this share of the one offered.
_ROUGH = 0.01
# Exact gains need some five steps, and tuned ones two.
_MOST_STEPS = 12
# A price that is too low is doubled so many times before none is said to do.
_MOST_RISES = 6
# A share of a price that is enough to round it up to the next.
_ABOVE = 1e-6


class _Margin(NamedTuple):
    """At a `price`: whether the advice `takes` the business, and the `gain` that is assured."""

    price: float
    takes: bool
    gain: float


def _rounded_up(price: float) -> float:
    """To the digits that money is printed with."""
    if price <= 0:
        return 0.0
    digits = 2 if price >= 0.1 else 2 - math.floor(math.log10(price))
    return math.ceil(round(price * 10**digits, 6)) / 10**digits


def _lowest(
    margin_at: Callable[[float], _Margin], start: _Margin, volume: float, scale: float, slack: float
) -> float | None:
    """The gain rises by at most `volume` with the price. `scale` is a price that may well do.

    The answer is within about twice the `slack` of the lowest.
    """
    refused = None
    taken = start
    for _ in range(_MOST_RISES):
        if taken.takes or taken.gain == -np.inf:
            break
        refused = taken
        needed = taken.price - taken.gain / volume if taken.gain < 0 else scale
        taken = margin_at(_rounded_up(max(1.25 * needed, 2 * taken.price * (taken is not start))))
    if not taken.takes:
        return None

    slope = volume
    for _ in range(_MOST_STEPS):
        crossing = max(taken.price - taken.gain / slope, 0.0)
        if refused and crossing <= refused.price:
            gap = taken.price - refused.price
            crossing = refused.price + min(-refused.gain / slope or 2 * slack or gap / 2, gap / 2)
        price = _rounded_up(crossing + slack) if crossing else 0.0
        if price >= taken.price - slack:
            break
        margin = margin_at(price)
        if not margin.takes:
            refused = margin
            continue
        if margin.gain < taken.gain:
            slope = min((taken.gain - margin.gain) / (taken.price - price), volume)
        taken = margin
    return taken.price


def _of_advice(price: float, advice: Advice) -> _Margin:
    found = advice.verdicts.found
    gain = float(np.nan_to_num(found.gain[0] - found.error[0]))
    return _Margin(price, advice.verdicts.decisions[0] == TAKE, gain)


def _scale_and_slack(advice: Advice, price: float) -> tuple[float, float]:
    scale = float(advice.engine.network.column("own_price").max()) or 1.0
    is_exact = advice.engine.bounds_are_proofs and not advice.found.error.any()
    return scale, 0.0 if is_exact else _ROUGH * (price or scale)


class WalkAway(NamedTuple):
    """The lowest `price` at which the advice takes any offer, and the `offers` that it takes there.

    If those are not the ones that it takes now, it takes these down to the `price_for_these`.
    """

    price: float | None
    offers: list[str]
    price_for_these: float | None = None


def lowest_common_price(advice: Advice, options: Options) -> WalkAway:
    """For the members' own offers, if all were at one price."""
    problem = advice.engine.problem
    if not problem.network.external_rate:
        return WalkAway(None, [])
    prices = {member.external_price for member in problem.members}
    offered = max(prices)
    known = {offered: advice} if len(prices) == 1 else {}
    engine = advice.engine.for_other_prices()

    def advice_at(price: float) -> Advice:
        if price not in known:
            options.progress(f"walk-away price: {len(known)} tried")
            stated = offered if engine.shares_work_among_prices else price
            members = tuple(replace(member, external_price=stated) for member in problem.members)
            contract = Contracts.one(problem.contract.service_level, premium=price - stated)
            repriced = replace(problem, members=members)
            known[price] = recommend(repriced, options, contract, like=engine)
        return known[price]

    def margin_at(price: float) -> _Margin:
        return _of_advice(price, advice_at(price))

    scale, slack = _scale_and_slack(advice, offered)
    lowest = _lowest(margin_at, margin_at(offered), problem.network.external_rate, scale, slack)
    if lowest is None:
        return WalkAway(None, [])
    offers = offers_taken(advice_at(lowest))
    if len(prices) > 1 or lowest >= offered or set(offers) >= set(offers_taken(advice)):
        return WalkAway(lowest, offers)
    return WalkAway(lowest, offers, _where_offers_change(advice_at, lowest, offered, slack))


def _sales(advice: Advice) -> float:
    """About the outside units that the plan sells: what its profit gains from a unit of price."""
    best = advice.best
    taken = float(best.taken()[0] @ advice.engine.network.parameters["external_rate"])
    pooling = best.only_pooling
    fill_rates = pooling.answers.total("fill_rate") if pooling else advice.contracts.service_levels
    return taken * float(fill_rates[0])


def _where_offers_change(
    advice_at: Callable[[float], Advice], low: float, high: float, slack: float
) -> float:
    """The lowest price at which the advice takes the offers that it takes at `high`.

    Each step tries the price at which the plans at the two ends would earn the same.
    """
    wanted = set(offers_taken(advice_at(high)))
    for step in range(_MOST_STEPS):
        fewer, these = advice_at(low), advice_at(high)
        lead_at_high = these.best.profit[0] - fewer.best.profit[0] - _sales(fewer) * (high - low)
        more_sales = _sales(these) - _sales(fewer)
        crossing = high - lead_at_high / more_sales if more_sales > 0 else low
        if crossing <= low and step % 2:  # the estimate has been wrong, so halve the range
            crossing = (low + high) / 2
        price = _rounded_up(max(crossing, low * (1 + _ABOVE)) + slack)
        if price >= high - slack:
            break
        if set(offers_taken(advice_at(price))) >= wanted:
            high = price
        else:
            low = price
    return high


def _repriced(problem: Problem, name: str, price: float) -> Problem:
    buyers = [replace(b, price=price) if b.name == name else b for b in problem.contract.buyers]
    contract = replace(problem.contract, buyers=tuple(buyers))
    return replace(problem, contract=contract).supplying(problem.buyer_rates)


def lowest_buyer_price(advice: Advice, options: Options, name: str) -> float | None:
    """For one buyer, while the others pay what they do."""
    engine, search = advice.engine, advice.buyer_search
    assert search
    problem = engine.problem
    its_own = engine.network.taking([name])
    offered = its_own.buyers[0].price
    is_taken = name in advice.best.buyers

    refusing = search.estimate(Choice((), pools=False))
    rival = search.most_without(name)

    def against_the_rival(price: float) -> _Margin:
        other: BuyerSearch = search
        if price != offered:
            other_engine = engine_for(_repriced(problem, name, price), engine.options, engine)
            other = search.repriced(other_engine, name, price - offered)
        best = other.best_estimate(lambda choice: name in choice.buyers, in_full=not is_taken)
        gain = best - max(rival, refusing)
        return _Margin(price, gain >= 0, gain)

    def against_refusing(price: float) -> _Margin:
        other = _repriced(problem, name, price)
        contract = replace(other.contract, offers=other.contract.offers or (name,))
        return _of_advice(price, recommend(replace(other, contract=contract), options, like=engine))

    scale, slack = _scale_and_slack(advice, offered)
    start = against_the_rival(offered)._replace(takes=is_taken)
    if rival > refusing or not slack or start.gain == -np.inf:
        return _lowest(against_the_rival, start, its_own.external_rate, scale, slack)
    # Only the whole advice knows how far its gain over refusing is in doubt.
    start = _of_advice(offered, advice) if is_taken else start
    return _lowest(against_refusing, start, its_own.external_rate, scale, slack)
