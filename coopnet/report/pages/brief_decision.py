"""The brief of `solve`: the decision, its figures, the levels, the promise and the payments."""

from typing import TYPE_CHECKING

from coopnet.base.periods import a_unit
from coopnet.model.results import NearbyOffer, Result
from coopnet.model.tender import Tender
from coopnet.report.pages import brief_parts
from coopnet.report.pages.brief_offers import offers_near
from coopnet.report.pages.brief_parts import Brief, Figure, Section, section
from coopnet.report.text import (
    decision_wording,
    levels_wording,
    log_wording,
    plan_wording,
    plant_wording,
    promise_wording,
    question_wording,
)
from coopnet.report.text.log_wording import chance
from coopnet.report.text.reader_wording import cautions, reworded
from coopnet.report.text.wording import Block, money, rate

if TYPE_CHECKING:
    from coopnet.report.charts.style import Picture

_NO_LEVELS = "No levels were found for this plan, so it cannot be run as it stands."
_NOT_SAVED = "The levels were not saved with this answer. It must be solved again for them."
_NO_PAYMENTS = (
    "These figures are for the members together. How they split the gain is still to be agreed."
)


def _money_figures(result: Result) -> list[Figure]:
    plan, tender = result.recommendation, result.tender
    period = a_unit(result.per)
    if plan.profit is None:
        return []
    if not plan.offers:
        return [Figure("Profit without outside business", money(plan.profit), period)]
    figures = [Figure("Profit with this plan", money(plan.profit), period)]
    if tender and tender.gain is not None:
        error = f"± {money(tender.gain_error)} " if tender.gain_error else ""
        gain = money(tender.gain, sign="+")
        figures.insert(0, Figure("Gain over refusing everything", gain, error + period))
    return figures


def _promise_figures(result: Result) -> list[Figure]:
    """How sure the promise is. Of several, it is the least safe, unless all together are known."""
    plan, tender = result.recommendation, result.tender
    if not plan.offers:
        return []
    if result.plant:
        kept = chance(result.plant.chance_all_kept)
        return [Figure("Chance of keeping every promise", kept, "next year")]
    taken = [buyer for buyer in tender.buyers if buyer.taken] if tender else []
    if taken and result.log:
        buyer = min(taken, key=lambda each: each.chance_kept or 0)
        note = f"for {buyer.name}, who is promised {promise_wording.promise(buyer)}"
        note += "; it is the least safe" if len(taken) > 1 else ""
        return [Figure("Chance of keeping the promise", chance(buyer.chance_kept), note)]
    if taken:
        buyer = min(taken, key=lambda each: (each.fill_rate or 0) - each.service_level)
        note = f"for {buyer.name}, who is promised {promise_wording.promise(buyer)}"
        return [Figure("Outside orders filled", rate(buyer.fill_rate), note)]

    promised = f"{100 * (result.service_level or 0):g}%"
    is_apart = len(plan.offers) > 1 and not set(plan.offers) <= set(plan.members)
    lowest = ", for the member that fares worst" if is_apart else ""
    unseen = promise_wording.next_year(result)
    if unseen:
        note = f"next year{lowest}; {promised} is promised"
        return [Figure("Chance of keeping the promise", chance(unseen.chance_kept), note)]
    filled = promise_wording.fill_rate(result)
    if filled is None:
        return []
    return [Figure("Outside orders filled", rate(filled), f"{promised} is promised{lowest}")]


def _offered(result: Result, tender: Tender) -> str | None:
    """The price on offer, if there is just one. For several products it is their mean."""
    prices = {buyer.price for buyer in tender.buyers}
    if result.problem and not prices:
        prices = {each.external_price for each in result.problem.members if each.external_rate}
    return money(prices.pop()) if len(prices) == 1 else None


def _price_figures(result: Result) -> list[Figure]:
    tender = result.tender
    if not tender:
        return []
    if len(tender.buyers) > 1:
        taken = sum(buyer.taken for buyer in tender.buyers)
        return [Figure("Buyers to take", f"{taken} of {len(tender.buyers)}")]
    offered = _offered(result, tender)
    is_mean = bool(result.plant and len(result.plant.products) > 1)
    mean = ", as means over the products" if is_mean else ""
    lowest = tender.lowest_price_for_these_offers or tender.lowest_price
    if not lowest:
        label = "Mean price offered" if is_mean else "Price offered"
        return [Figure(label, offered, "a unit")] if offered else []
    note = f"against {offered} offered" if offered else "if every offer had the same"
    if tender.lowest_price_for_these_offers:
        note = f"for {decision_wording.business(result.recommendation.offers, result)}, {note}"
    return [Figure("Walk-away price", money(lowest), note + mean)]


def _levels(result: Result) -> Section:
    rule = result.recommendation.simple_rule
    if not rule:
        is_decided = result.recommendation.profit is not None
        why = _NO_LEVELS if result.problem else _NOT_SAVED
        return section("Levels to set", [why] if is_decided else [])
    blocks = levels_wording.of_rule(rule, result, "In units of stock")
    how = "A member produces while its stock is below the first level."
    if result.recommendation.offers:
        how += " It fills outside orders only from the stock above its level for them."
    return section("Levels to set", *blocks, [how])


def _promise(result: Result) -> Section:
    tender = result.tender
    blocks: list[Block] = []
    if tender and tender.buyers:
        blocks.append(promise_wording.buyers_table(result, tender, not result.plant))
    if result.plant:
        blocks += plant_wording.promises(result, result.plant)
    elif not decision_wording.has_buyers(result):
        blocks.append(promise_wording.of_the_offer(result))
    volumes = promise_wording.volumes(result, tender) if tender else []
    heading = "The promise" if result.recommendation.offers else "What is refused"
    return section(heading, *blocks, volumes + log_wording.backtest(result))


def _payments(result: Result) -> Section:
    tender = result.tender
    lines = promise_wording.payments(result, tender) if tender else []
    is_open = not tender or tender.payments is None
    if is_open and len(result.recommendation.members) > 1:
        lines = [_NO_PAYMENTS]
    return section("Who pays whom", lines)


def _pictures(result: Result) -> "list[Picture]":
    """The replay of the recommended plan, if it takes any business."""
    plan = result.recommendation
    log = result.problem.log if result.problem and result.log else None
    history = (result.histories or {}).get("As a network" if plan.network else "Alone")
    if not (log and history and plan.offers):
        return []
    from coopnet.report.charts import log_pictures  # slow to load

    return [log_pictures.replay(log, "The recommended plan", history, result.service_level)]


def _period(result: Result) -> str:
    first_day = result.outlook.first_day if result.outlook else None
    if first_day:
        return f"For the 52 weeks from {first_day}"
    return "For the next 52 weeks" if result.outlook else "For the long run"


def brief_of(result: Result, nearby: list[NearbyOffer]) -> Brief:
    """Return the brief of a result, with the advice on the offers `nearby`."""
    headline, *summary = plan_wording.lead(result)
    problem, plant = result.problem, result.plant
    basis = question_wording.contract(result.service_level, result.own_service, problem)
    basis += [*plan_wording.basis(result), result.assumes]
    more = []
    if plant:
        tables = [*plant_wording.products(result, plant), plant_wording.line_loads(plant)]
        more.append(section("Each product and line, under the recommended plan", *tables))
    return Brief(
        question=f"Should we take the {'tender' if plan_wording.is_a_tender(result) else 'offer'}?",
        subject=brief_parts.subject(brief_parts.products_of(problem), _period(result)),
        decision=[headline],
        figures=_money_figures(result) + _promise_figures(result) + _price_figures(result),
        summary=[reworded(sentence) for sentence in summary],
        sections=[_levels(result), _promise(result), _payments(result)],
        cautions=cautions(result.warnings),
        asked=brief_parts.asked(problem, result.per, basis),
        pictures=_pictures(result),
        offers=offers_near(result, nearby),
        more=more,
    )
