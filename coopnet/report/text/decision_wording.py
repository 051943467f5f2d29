"""What to do, what that earns and when to walk away. The one baseline is to refuse everything."""

import math

from coopnet.base.errors import MOST_NAMED, joined_with_and, listed
from coopnet.base.periods import a_unit
from coopnet.model.member import producer_names_of
from coopnet.model.results import Recommendation, Result
from coopnet.model.tender import Tender
from coopnet.report.text.wording import money

# A bound this close to the gain, as a share of it, is not worth a sentence.
_CLOSE = 1e-3


def everyone(result: Result) -> list[str]:
    return [n for m in result.independent.members for n in producer_names_of(m.name, m.count)]


def has_buyers(result: Result) -> bool:
    return bool(result.tender and result.tender.buyers)


def named(names: list[str]) -> str:
    return joined_with_and(names) if len(names) <= MOST_NAMED else listed(names)


def business(offers: list[str], result: Result) -> str:
    """Name these buyers, or the offers made to these members."""
    if has_buyers(result):
        return named(offers)
    members = everyone(result)
    if len(members) == 1:
        return "the offer"
    if set(offers) == set(members):
        return "both offers" if len(members) == 2 else "every offer"
    return f"the {'offers' if len(offers) > 1 else 'offer'} made to {named(offers)}"


def _refused(plan: Recommendation, result: Result) -> list[str]:
    if result.tender and result.tender.buyers:
        return [buyer.name for buyer in result.tender.buyers if buyer.name not in plan.offers]
    without_an_offer = set()
    for member in result.problem.members if result.problem else ():
        if not member.external_rate:
            without_an_offer.update(producer_names_of(str(member.name), member.count))
    return [name for name in everyone(result) if name not in {*plan.offers, *without_an_offer}]


def headline(plan: Recommendation, result: Result) -> str:
    """What to do: which business to take, how, and which to refuse."""
    members = everyone(result)
    if plan.profit is None:
        return "Not decided."
    if not plan.offers:
        if has_buyers(result):
            return "Refuse the tender."
        return "Refuse the offers." if len(members) > 1 else "Refuse the offer."

    outside = [name for name in members if name not in plan.members]
    apart = [name for name in plan.offers if name in outside] if plan.network else []
    taken = business([name for name in plan.offers if name not in apart], result)
    if len(members) == 1:
        sentences = [f"Take {taken}."]
    elif plan.network:
        sentences = [f"Take {taken}, and pool the orders."]
    else:
        sentences = [f"Take {taken}, without pooling."]
    if plan.network and outside:
        ending = f", to take {business(apart, result)} alone." if apart else "."
        sentences.append(f"Leave {named(outside)} out of the pool{ending}")
    refused = _refused(plan, result)
    if refused:
        sentences.append(f"Refuse {business(refused, result)}.")
    return " ".join(sentences)


def earnings(result: Result) -> list[str]:
    plan, tender = result.recommendation, result.tender
    if plan.profit is None:
        return ["What the members earn alone at their best is not known."]
    profit = f"{money(plan.profit)} {a_unit(result.per)}"
    if not plan.offers:
        return [f"Without the outside business the profit is {profit}."]
    if not tender or tender.gain is None:  # as in a result that an earlier release pickled
        return [f"This plan earns {profit}."]
    gain = money(tender.gain, tender.gain_error)
    return [f"This plan earns {profit}, which is {gain} more than refusing everything."]


def pooling(result: Result) -> list[str]:
    """What part of the gain is pooling's. A close call has its own sentence."""
    plan, tender = result.recommendation, result.tender
    if len(everyone(result)) == 1 or not plan.offers or plan.gain is None:
        return []
    if plan.action == "alone" and result.fixed_offers is None:
        is_proved = plan.gain_bound is not None
        return ["Pooling would add nothing." if is_proved else "Pooling was not found to add any."]
    if not plan.network:
        return []
    if tender and math.isclose(plan.gain, tender.gain or 0):
        return ["All of that comes from pooling: working alone, the members would best refuse."]
    gain = money(plan.gain, plan.gain_error)
    sentence = f"Of that, pooling adds {gain} to what the members earn alone at their best."
    if plan.action == "undecided":
        sentence += " That part is too close to call, but only pooling is sure to beat refusing."
    return [sentence]


def doubt(result: Result) -> list[str]:
    """Name any plan that is too close to call, or else say what is left open."""
    plan, tender = result.recommendation, result.tender
    period = a_unit(result.per)
    is_timed = result.options is not None and result.options.time_limit is not None
    hurried = " The time limit may be the cause." if is_timed else ""
    call = tender.close_call if tender else None
    if call:
        how = ", pooled," if call.pools else ""
        gain = money(call.gain, call.gain_error, sign="+")
        verdict = "It is too close to call"
        if call.gain + call.gain_error < 0:
            verdict = "No pooled plan was found to earn more"
        return [
            f"{verdict}: taking {business(call.offers, result)}{how} would make a "
            f"difference of {gain} {period}. The simpler plan is recommended.{hurried}"
        ]
    if plan.action != "undecided" or plan.network or plan.profit is None:
        return []
    most = f", but one might add {money(plan.gain_error)} {period}" if plan.gain_error else ""
    return [
        f"It is too close to call: no pooled plan was found to earn more{most}. The simpler plan "
        f"is recommended.{hurried}"
    ]


def named_offers(result: Result) -> list[str]:
    """What the network that was asked about earns, if another plan is recommended."""
    if result.fixed_offers is None or not result.tender:
        return []
    network, refusing = result.network, result.tender.refusing_profit
    profit = network.profit if network.true_profit is None else network.true_profit
    if result.recommendation.network or profit is None or refusing is None:
        return []
    if len(everyone(result)) == 1 and result.recommendation.offers:
        return []
    how = ", pooled," if len(everyone(result)) > 1 else ""
    taken = business(list(result.fixed_offers), result)
    difference = money(profit - refusing, sign="+")
    return [f"Taking {taken}{how} as asked would earn {money(profit)}: {difference} on refusing."]


def room_to_improve(result: Result) -> list[str]:
    plan = result.recommendation
    if plan.gain is None or plan.gain_bound is None or plan.action == "undecided":
        return []
    more = plan.gain_bound - plan.gain
    if more <= max(_CLOSE * plan.gain, 0.005):
        return []
    return [f"No plan earns over {money(more)} more."]


def _prices_differ(result: Result) -> bool:
    if not result.problem or result.plant or has_buyers(result):
        return False
    return len({m.external_price for m in result.problem.members if m.external_rate}) > 1


def walk_away(result: Result) -> list[str]:
    """The prices at which the advice changes. Several buyers have theirs in a table."""
    tender = result.tender
    if not tender or not tender.sought_prices or len(tender.buyers) > 1:
        return []
    if tender.lowest_price is None:
        return ["No price was found at which the advice is to take it."]
    price = money(tender.lowest_price)
    common = ", if every offer had the same," if _prices_differ(result) else ""
    offers = tender.offers_at_lowest_price
    if not result.recommendation.offers:
        what = business(offers, result) if offers else "it"
        return [f"The walk-away price{common} is {price}: from there the advice is to take {what}."]
    sentence = f"The walk-away price{common} is {price}: below it the advice is to refuse."
    if not tender.lowest_price:
        sentence = "There is no walk-away price: the advice is to take it even unpaid."
    if tender.lowest_price_for_these_offers is None:
        return [sentence]
    higher = money(tender.lowest_price_for_these_offers)
    these = business(result.recommendation.offers, result)
    return [
        f"The walk-away price for {these} is {higher}. Below it the advice is to take less, down "
        f"to {business(offers, result)} at {price}."
    ]


def conflicts(result: Result, tender: Tender) -> list[str]:
    """The promises that cannot be kept."""
    how = "can keep" if result.network.status == "infeasible" else "was found to keep"
    if result.network.profit is None and not (tender.buyers or result.plant):
        on = business(list(result.fixed_offers or everyone(result)), result)
        return [f"No plan {how} a promise of {100 * (result.service_level or 0):g}% on {on}."]
    return [
        f"No plan {how} the promise to {names[0]}, even by itself."
        if len(names) == 1
        else f"No plan {how} the promises to {joined_with_and(names)} together."
        for names in tender.conflicts
    ]
