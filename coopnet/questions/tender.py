"""The answer to a tender, as users get it: from the advice, and the extras that are wanted."""

from typing import Any

import numpy as np

from coopnet.model.answers import BUYER_COLUMNS
from coopnet.model.levels import recommended_levels
from coopnet.model.plant import plant_of
from coopnet.model.results import Recommendation, optional
from coopnet.model.settings import Options
from coopnet.model.tender import DECISIONS, POOLING_VERDICTS, BuyerOutcome, CloseCall, Tender
from coopnet.questions.lowest_price import WalkAway, lowest_buyer_price, lowest_common_price
from coopnet.questions.recommend import Advice
from coopnet.questions.recommendation import ONLY_THE_PRICE, offers_taken
from coopnet.questions.sharing.payments import payments_of
from coopnet.questions.terms import terms_are_cheap
from coopnet.questions.volumes import at_other_volumes

# Members, for whom a few more solves are worth the wait.
_FEW = 3


def _wants_prices(advice: Advice, terms: bool | str | None) -> bool:
    """New business and plants get them unless they are turned off."""
    problem = advice.engine.problem
    if advice.unheeded:
        return False
    if problem.contract.buyers or plant_of(problem) or (problem.log and problem.log.stated):
        return terms is None or bool(terms)
    if terms == ONLY_THE_PRICE:
        return problem.network.size <= _FEW or terms_are_cheap(advice.unchecked_whole)
    return bool(terms)


def _close_call(advice: Advice) -> CloseCall | None:
    verdicts, found = advice.verdicts, advice.found
    if not verdicts.is_simplified[0]:
        return None
    if verdicts.gains.takes_any[0]:
        gain, error = found.gain[0], found.gain_error[0]
    else:
        gain, error = verdicts.found.gain[0], np.fmax(verdicts.found.error[0], found.gain_error[0])
    offers = offers_taken(advice, found)
    return CloseCall(offers, bool(found.poolings), float(gain), float(np.nan_to_num(error)))


def buyer_outcomes(advice: Advice, options: Options, with_prices: bool) -> list[BuyerOutcome]:
    """For each of the contract's buyers, under the best plan."""
    problem, best = advice.engine.problem, advice.best
    offers = problem.contract.offers
    rates = [member.count for member in problem.members] @ problem.buyer_rates
    outcomes = []
    for buyer, rate in zip(problem.contract.buyers, rates.tolist(), strict=True):
        figures: dict[str, Any] = {}
        if buyer.name in best.buyers:
            at = best.buyers.index(buyer.name)
            figures = {name: optional(best.of_buyers(name)[at]) for name in BUYER_COLUMNS}
        if with_prices and rate and (offers is None or buyer.name in offers):
            figures["lowest_price"] = lowest_buyer_price(advice, options, buyer.name)
        terms = buyer.price, buyer.service_level, buyer.measured_per, rate
        outcomes.append(BuyerOutcome(buyer.name, buyer.name in best.buyers, *terms, **figures))
    return outcomes


def tender_of(
    advice: Advice, options: Options, terms: bool | str | None, plan: Recommendation | None
) -> Tender:
    """For one contract. Any recommended `plan` is tried at other volumes, if those are stated."""
    problem = advice.engine.problem
    has_a_guess = problem.contract.buyers or (problem.log and problem.log.stated)
    levels = recommended_levels(problem, plan) if plan and has_a_guess else None
    verdicts = advice.verdicts
    search = advice.buyer_search
    with_prices = _wants_prices(advice, terms)
    buyers = buyer_outcomes(advice, options, with_prices)
    walk_away = WalkAway(buyers[0].lowest_price if len(buyers) == 1 else None, [])
    if with_prices and not buyers:
        walk_away = lowest_common_price(advice, options)
    is_a_tender = search or plant_of(problem)
    refusing = float(verdicts.gains.refusing[0])
    return Tender(
        decision=DECISIONS[verdicts.decisions[0]],
        gain=optional(verdicts.gains.gain[0]),
        gain_error=optional(verdicts.gains.error[0]),
        refusing_profit=optional(refusing),
        pooling=POOLING_VERDICTS[verdicts.pooling[0]],
        sought_prices=with_prices,
        lowest_price=walk_away.price,
        buyers=buyers,
        conflicts=[list(names) for names in search.conflicts()] if search else [],
        volumes=at_other_volumes(advice.engine, levels, refusing) if levels else [],
        payments=payments_of(advice, options) if with_prices and is_a_tender else None,
        close_call=_close_call(advice),
        offers_at_lowest_price=walk_away.offers,
        lowest_price_for_these_offers=walk_away.price_for_these,
    )
