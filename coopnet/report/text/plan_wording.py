"""The recommendation in words, and the order in which a result is told."""

from dataclasses import replace

from coopnet.base.errors import listed
from coopnet.base.periods import a_unit
from coopnet.model.comparison import percent_over
from coopnet.model.member import producer_names_of
from coopnet.model.results import (
    OF_COMPARISON,
    NetworkResult,
    Recommendation,
    Result,
    SimpleRule,
    Terms,
)
from coopnet.report.text import log_wording, plant_wording, tender_wording, wording
from coopnet.report.text.wording import Block, money, signed_percent

# A bound this close to the gain, as a share of it, is not worth a sentence.
_CLOSE = 1e-3


def _everyone(result: Result) -> list[str]:
    return [n for m in result.independent.members for n in producer_names_of(m.name, m.count)]


def _offers_of(names: list[str]) -> str:
    return f"the {'offers' if len(names) > 1 else 'offer'} made to {listed(names)}"


def headline(advice: Recommendation, result: Result) -> str:
    """What to do, for advice to the members of this result."""
    everyone = _everyone(result)
    if advice.action == "undecided":
        return "Not decided."
    if advice.action == "reject":
        return "Reject the offers." if len(everyone) > 1 else "Reject the offer."
    if len(everyone) == 1:
        return "Take the offer."
    inside = set(advice.members)
    pooled = [name for name in advice.offers if name in inside]
    apart = [name for name in advice.offers if name not in inside]
    if advice.action == "alone":
        if apart == everyone:
            return "Work alone. Each takes its own offer."
        return f"Work alone. Take only {_offers_of(apart)}."
    text = "Pool, and take every offer."
    if pooled != everyone:
        text = f"Pool, and take only {_offers_of(pooled)}."
    outside = [name for name in everyone if name not in inside]
    if outside:
        text += f" Leave {listed(outside)} out of the network"
        text += f", to take {_offers_of(apart)} alone." if apart else "."
    return text


def _gain(advice: Recommendation) -> str:
    assert advice.profit is not None and advice.gain is not None
    percent = signed_percent(float(percent_over(advice.profit, advice.profit - advice.gain)))
    return f"more than the members alone at their best{percent}"


def _bound(advice: Recommendation) -> list[str]:
    gain = advice.gain or 0.0
    most = advice.gain_bound
    if most is None or most - gain <= max(_CLOSE * gain, 0.005):
        return []
    return [f"No plan gains more than {money(most)}."]


def _undecided(result: Result) -> str:
    advice = result.recommendation
    is_timed = result.options is not None and result.options.time_limit is not None
    verdict = "Not decided"
    if result.tender and result.tender.decision == "take":
        verdict = "Whether to pool is not decided"
    verdict += ", for lack of time." if is_timed else "."
    if advice.gain is None:
        return f"{verdict} What the members earn alone at their best is not known."
    if result.outlook and not is_timed:
        without_network = "alone" if advice.offers else "reject"
        action = "network" if advice.network else without_network
        return (
            "Pooling and working alone are equally good, as far as the log can tell. Their profits "
            f"may differ by {money(advice.gain_error)} {a_unit(result.per)} either way.\n"
            f"The rule below is for this plan: {headline(replace(advice, action=action), result)}"
        )
    if not advice.network:
        found = "No network was found that earns more than the members alone at their best."
        return f"{verdict} {found}"
    return (
        f"{verdict} The best network found earns {money(advice.gain)} {a_unit(result.per)} "
        f"{_gain(advice)}, but that may be out by {money(advice.gain_error)}."
    )


def lead(result: Result) -> list[str]:
    """The first lines: what to do, and what that earns."""
    of_plant = plant_wording.lead(result, result.plant) if result.plant else []
    return [*_decision(result), *of_plant]


def _decision(result: Result) -> list[str]:
    tender = result.tender
    if not tender:  # as in a result that an earlier release pickled
        return _of_pooling(result)
    if tender.buyers:
        return tender_wording.lead(result, tender)
    price = tender_wording.lowest_price(tender)
    if not result.recommendation.offers or tender.gain is None:
        return [*_of_pooling(result), *price]
    gain = tender_wording.over_refusing(tender, result.per)
    if tender.decision == "undecided":
        doubt = (
            f"Not decided: taking the offer and refusing it are too close to call. It earns {gain}."
        )
        return [doubt, *price, "If it is taken:", *_of_pooling(result)]
    if tender.pooling == "undecided":
        return [f"Take the offer. It earns {gain}.", *price, *_of_pooling(result)]
    return [*_of_pooling(result), f"That is {gain}.", *price]


def _of_pooling(result: Result) -> list[str]:
    advice = result.recommendation
    if advice.action == "undecided":
        return [_undecided(result), *_bound(advice)]
    earns = f"That earns {money(advice.profit)} {a_unit(result.per)}"
    is_bounded = advice.gain_bound is not None
    if advice.action == "network":
        gain = money(advice.gain, advice.gain_error)
        if not (is_bounded or advice.gain_error):
            gain = f"about {gain}"
        return [headline(advice, result), f"{earns}: {gain} {_gain(advice)}.", *_bound(advice)]
    if len(_everyone(result)) == 1:
        return [headline(advice, result), f"{earns}."]
    rest = "No network earns more." if is_bounded else "No network was found to earn more."
    return [headline(advice, result), f"{earns}. {rest}"]


def _of_network(
    result: Result, network: NetworkResult, terms: Terms | None, rule: SimpleRule | None
) -> list[Block]:
    tuned = wording.rule_is_the_policy(result)
    figures = wording.network_figures(network, tuned)
    if network.moved_share and not tuned:
        figures.append(wording.moved(network.moved_share))
    is_several = sum(member.count for member in network.members) > 1
    return [
        figures,
        wording.network_table(network, with_levels=not (tuned and rule)),
        wording.terms(terms, is_several, result.outlook),
        *wording.simple_rule(rule, result),
    ]


def of_plan(result: Result) -> list[Block]:
    """What follows the lead."""
    advice, tender = result.recommendation, result.tender
    if tender and result.plant:
        return plant_wording.details(result, tender, result.plant)
    if tender and tender.buyers:
        return tender_wording.details(result, tender)
    unseen: list[Block] = [log_wording.basis(result), *log_wording.unseen_tables(result)]
    unseen.append(tender_wording.volumes(result, tender) if tender else [])
    unseen.append(log_wording.backtest(result))
    if not advice.network:
        return [*unseen, *wording.simple_rule(advice.simple_rule, result)]
    return [*unseen, *_of_network(result, advice.network, advice.terms, advice.simple_rule)]


def _compared(result: Result) -> str:
    network, alone = result.network, result.independent
    has_fixed_offers = result.problem is not None and result.problem.contract.offers is not None
    who = "these offers" if has_fixed_offers else "every offer"
    lead = f"The paper's comparison is between a network that takes {who} and thresholds alone."
    if network.profit is None:
        level = f"a service level of {100 * (result.service_level or 0):g}%"
        reason = "cannot meet" if network.status == "infeasible" else "has no policy yet that meets"
        return f"{lead} That network {reason} {level}. Alone: {money(alone.profit)}."
    about = "" if network.status == "optimal" else "about "
    return (
        f"{lead} There the network earns {about}{money(network.profit)}, against "
        f"{money(alone.profit)}{signed_percent(result.gain_percent)}."
    )


def is_a_tender(result: Result) -> bool:
    """Whether it has buyers or plants that the paper's comparison knows nothing of."""
    return bool(result.plant or (result.tender and result.tender.buyers))


def warnings(result: Result) -> list[str]:
    """Where the paper's comparison is not shown, neither are its warnings."""
    if is_a_tender(result):
        return [warning for warning in result.warnings if not warning.startswith(OF_COMPARISON)]
    return result.warnings


def of_comparison(result: Result) -> list[Block]:
    advice, alone = result.recommendation, result.independent
    if is_a_tender(result):
        return []
    if result.log and advice.network == result.network:  # the same question, already answered
        return [wording.alone_table(alone, "Alone")]
    lines = [_compared(result), *wording.gain_split(result)]
    if alone.true_profit is not None:
        true = money(alone.true_profit, alone.profit_error)
        lines.append(f"In a simulation with this variability, thresholds earn {true} alone.")
    blocks: list[Block] = [lines, wording.alone_table(alone, "Alone, with thresholds")]
    if not advice.network:
        rule = None if advice.simple_rule else result.simple_rule
        if len(_everyone(result)) > 1:
            blocks += _of_network(result, result.network, result.terms, rule)
        else:
            blocks.append(wording.terms(result.terms, False, result.outlook))
    return blocks
