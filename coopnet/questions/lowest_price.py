"""The lowest price at which the advice is still to take an offer, or a buyer.

The advice is asked for again at lower prices, and the answer is one at which it was to take. What
taking gains is convex in the price, so each step along its slope stays on the safe side.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopnet.model.problem import Problem
from coopnet.model.settings import Options
from coopnet.questions.buyer_search import BuyerSearch, Choice
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.recommend import Advice, recommend
from coopnet.questions.verdicts import TAKE, verdicts_of

# A tuned or simulated gain is noisy, so its price is found to this share of the one offered.
_ROUGH = 0.01
# Exact gains need some five steps, and tuned ones two.
_MOST_STEPS = 12
# A price that is too low is doubled so many times before none is said to do.
_MOST_RISES = 6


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
    verdicts = verdicts_of(advice)
    gain = float(np.nan_to_num(verdicts.gain[0] - verdicts.error[0]))
    return _Margin(price, verdicts.decisions[0] == TAKE, gain)


def _scale_and_slack(advice: Advice, price: float) -> tuple[float, float]:
    scale = float(advice.engine.network.column("own_price").max()) or 1.0
    is_exact = advice.engine.bounds_are_proofs and not advice.best.error.any()
    return scale, 0.0 if is_exact else _ROUGH * (price or scale)


def lowest_common_price(advice: Advice, options: Options) -> float | None:
    """For the members' own offers, if all were at one price."""
    problem = advice.engine.problem
    if not problem.network.external_rate:
        return None

    def margin_at(price: float) -> _Margin:
        members = tuple(replace(member, external_price=price) for member in problem.members)
        repriced = replace(problem, members=members)
        return _of_advice(price, recommend(repriced, options, like=advice.engine))

    prices = {member.external_price for member in problem.members}
    price = max(prices)
    start = _of_advice(price, advice) if len(prices) == 1 else margin_at(price)
    volume = problem.network.external_rate
    return _lowest(margin_at, start, volume, *_scale_and_slack(advice, price))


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
