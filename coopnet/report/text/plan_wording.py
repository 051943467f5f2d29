"""The order in which a result is told: what to do, the levels, and how sure it is."""

from coopnet.model.results import OF_COMPARISON, Result
from coopnet.report.text import (
    decision_wording,
    detail_wording,
    levels_wording,
    log_wording,
    paper_wording,
    plant_wording,
    promise_wording,
)
from coopnet.report.text.wording import Block


def lead(result: Result) -> list[str]:
    """The first lines, which can stand alone."""
    tender = result.tender
    lines = [decision_wording.headline(result.recommendation, result)]
    lines += decision_wording.earnings(result)
    lines += decision_wording.pooling(result)
    lines += decision_wording.doubt(result)
    lines += decision_wording.named_offers(result)
    if tender:
        lines += decision_wording.conflicts(result, tender)
    lines += decision_wording.walk_away(result)
    if result.plant:
        lines += plant_wording.lead(result, result.plant)
    return lines


def of_plan(result: Result) -> list[Block]:
    """What follows the lead."""
    tender = result.tender
    if tender and result.plant:
        return plant_wording.details(result, tender, result.plant)
    blocks = levels_wording.to_set(result)
    if tender and tender.buyers:
        blocks.append(promise_wording.buyers_table(result, tender))
        lines = promise_wording.payments(result, tender)
    else:
        lines = promise_wording.of_the_offer(result)
    if tender:
        lines += promise_wording.volumes(result, tender)
    return [*blocks, lines + log_wording.backtest(result)]


def basis(result: Result) -> list[str]:
    """What the figures rest on."""
    if result.plant:
        return plant_wording.basis(result, result.plant)
    return log_wording.basis(result) + promise_wording.accuracy(result)


def terms(result: Result) -> list[str]:
    """Those of the recommended network, or else of the one that would take every offer."""
    plan = result.recommendation
    if plan.network:
        return detail_wording.terms(plan.terms, result, "the recommended plan")
    name = paper_wording.pooled_plan(result)
    if len(decision_wording.everyone(result)) > 1 or not plan.offers:
        name += ", which is not the recommended plan"
    return detail_wording.terms(result.terms, result, name)


def is_a_tender(result: Result) -> bool:
    """Whether it has buyers or plants that the paper's comparison knows nothing of."""
    return bool(result.plant or decision_wording.has_buyers(result))


def warnings(result: Result) -> list[str]:
    """All but those about the paper's comparison, unless they say why the offer is refused."""
    own = [warning for warning in result.warnings if not paper_wording.is_about_it(warning)]
    if result.recommendation.offers or result.network.profit is not None or is_a_tender(result):
        return own
    plan = f"For {paper_wording.pooled_plan(result)}: "
    return [warning.replace(OF_COMPARISON, plan) for warning in result.warnings]
