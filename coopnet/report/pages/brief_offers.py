"""A brief's offers near the one that was asked about: for each, the advice and its levels."""

from dataclasses import replace

from coopnet.base.periods import a_unit
from coopnet.model.results import NearbyOffer, Result
from coopnet.report.pages.brief_parts import Offer, for_reader
from coopnet.report.text import decision_wording, levels_wording, question_wording
from coopnet.report.text.wording import money


def _terms(offer: NearbyOffer, result: Result) -> str:
    assert result.problem
    prices = {member.external_price for member in result.problem.members if member.external_rate}
    if len(prices) == 1:
        price = f"A price of {question_wording.price(offer.factor * prices.pop())}"
    elif offer.factor == 1:
        price = "The prices offered"
    else:
        price = f"Prices {abs(offer.factor - 1):.0%} {'higher' if offer.factor > 1 else 'lower'}"
    return f"{price}, and a promise of {100 * offer.service_level:g}%"


def _offer(offer: NearbyOffer, result: Result) -> Offer:
    plan, tender = offer.recommendation, offer.tender
    terms = _terms(offer, result)
    if not (plan and tender):
        return Offer(terms, "No answer was found.", "", [])
    there = replace(result, recommendation=plan, tender=tender)
    gain = ""
    if plan.offers and tender.gain is not None:
        gain = f"{money(tender.gain, tender.gain_error, sign='+')} {a_unit(result.per)}"
    lines = decision_wording.earnings(there) + decision_wording.doubt(there)
    if not plan.simple_rule:
        lines.append("No levels were found for this plan.")
    blocks = for_reader([[" ".join(lines)], *levels_wording.to_set(there)])
    advice = decision_wording.headline(plan, there)
    is_same = advice == decision_wording.headline(result.recommendation, result)
    return Offer(terms, "The same advice." if is_same else advice, gain, blocks)


def offers_near(result: Result, offers: list[NearbyOffer]) -> list[Offer]:
    """Return the offers in words: other prices first, and then other promises."""
    in_order = sorted(offers, key=lambda each: (each.factor == 1, each.factor, each.service_level))
    return [_offer(offer, result) for offer in in_order]
