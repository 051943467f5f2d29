"""The advice on one contract, as users get it: with its rule, its policy and its terms."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from coopnet.model.answers import ACTIONS
from coopnet.model.member import producer_names
from coopnet.model.plant import plant_of
from coopnet.model.results import Recommendation, SimpleRule, Terms, optional
from coopnet.questions import records
from coopnet.questions.plans.best_plans import BestPlans, Pooling
from coopnet.questions.plans.plans import by_row, names_of, offers_by_row
from coopnet.questions.recommend import Advice
from coopnet.questions.structure import network_record
from coopnet.questions.terms import offer_terms, terms_are_cheap

# Each rule for a member alone takes a tenth of a second, or with variability a second.
_MOST_LONE_RULES = 100


# In place of all the terms: only the walk-away price, and that unless the network is large.
ONLY_THE_PRICE = "price"


class Wanted(NamedTuple):
    """The extras, as in the arguments of `solve`."""

    simple_rule: bool = False
    terms: bool | str | None = False


class Extras(NamedTuple):
    """Of one network. The warnings are about its rule."""

    rule: SimpleRule | None
    terms: Terms | None
    warnings: list[str]


def extras_of(advice: Advice, pooling: Pooling | None, wanted: Wanted) -> Extras:
    """The simple rule and the terms of a plan's network, where they are wanted or come free."""
    if pooling is None or advice.unheeded:
        return Extras(None, None, [])
    engine = advice.engine
    rule, warnings = None, list[str]()
    if wanted.simple_rule or engine.tunes_network_rules:
        rule, warnings = engine.network_rule(pooling.answers, advice.contracts.service_levels[0])
    wants_terms = terms_are_cheap(pooling.answers) if wanted.terms is None else wanted.terms
    # The lowest price for a buyer, or for plants, is in the tender's answer.
    has_terms = not (advice.buyer_search or plant_of(engine.problem))
    has_terms &= wanted.terms != ONLY_THE_PRICE
    terms = offer_terms(advice, pooling) if wants_terms and has_terms else None
    return Extras(rule, terms, warnings)


def offers_taken(advice: Advice, plans: BestPlans | None = None) -> list[str]:
    """The names of the members whose offers are taken, by the network or alone; or buyers'.

    The `plans` are by default those to follow.
    """
    plans = plans or advice.best
    if advice.buyer_search:
        return list(plans.buyers)
    network = advice.engine.network
    pooling = plans.only_pooling
    fixed = advice.engine.problem.contract.offers
    if pooling is None:
        pooled = [0] * len(network.members)
    elif fixed is None:
        pooled = by_row(network, pooling.plan.taken)
    else:
        pooled = offers_by_row(network, fixed)
    inside = by_row(network, plans.inside()[0])
    names = []
    for row, member in enumerate(network.members):
        producers = producer_names(member)
        names += producers[: pooled[row]]
        if plans.alone.accepts[0, network.parts[row][0]]:
            names += producers[inside[row] :]
    return names


def _everyones_rule(advice: Advice, pooled: SimpleRule | None) -> SimpleRule | None:
    """The rule of the plan's network, and those of the members outside it, as one."""
    engine, best = advice.engine, advice.best
    network = engine.network
    if np.isnan(best.profit[0]) or (best.poolings and not pooled):
        return None

    @cache
    def lone_rule(group: int) -> SimpleRule | None:
        return engine.lone_rule(best.alone, group, advice.contracts)

    # Each rule, and how many run it.
    parts = [(pooled, 1)] if pooled else []
    levels = list(pooled.members) if pooled else []
    by_buyer = []
    rows = zip(network.members, network.parts, by_row(network, best.inside()[0]), strict=True)
    for member, (group,), inside in rows:
        if inside == member.count:
            continue
        rule = lone_rule(group)
        if not rule:
            return None
        parts.append((rule, member.count - inside))
        name = f"{member.name} (alone)" if inside else str(member.name)
        levels += [replace(row, name=name) for row in rule.members]
        by_buyer += [replace(row, name=name) for row in rule.by_buyer or ()]
    if pooled and len(parts) == 1:
        return pooled

    profit = sum(count * rule.profit for rule, count in parts)
    return SimpleRule(
        routing=pooled.routing if pooled else None,
        profit=profit,
        fill_rate=min(rule.fill_rate for rule, _ in parts),
        cost=float(best.profit[0]) - profit,
        cost_percent=records.cost_percent(profit, best.profit[0]),
        members=levels,
        moved_share=pooled.moved_share if pooled else 0.0,
        profit_error=pooled.profit_error if pooled else None,
        by_date=[row for rule, _ in parts for row in rule.by_date or ()] or None,
        by_buyer=by_buyer or None,
    )


def recommendation_of(
    advice: Advice, wanted: Wanted, extras: Extras | None = None
) -> Recommendation:
    """The record of the advice on one contract. `extras` are its network's, if already known."""
    engine, best = advice.engine, advice.best
    network = engine.network
    pooling = best.only_pooling
    rule, terms, _ = extras or extras_of(advice, pooling, wanted)
    can_afford_rules = np.count_nonzero(best.outside()[0]) <= _MOST_LONE_RULES
    if engine.tunes_every_rule or (wanted.simple_rule and can_afford_rules):
        rule = _everyones_rule(advice, rule)
    build_policy = pooling.answers.policies.get(0) if pooling else None
    return Recommendation(
        action=ACTIONS[best.actions[0]],
        offers=offers_taken(advice),
        members=names_of(network, by_row(network, best.inside()[0])),
        profit=optional(best.profit[0]),
        gain=optional(best.gain[0]),
        gain_error=optional(best.gain_error[0]),
        gain_bound=optional(best.gain_bound[0]),
        network=network_record(advice, pooling.answers) if pooling else None,
        simple_rule=rule,
        terms=terms,
        build_policy=cache(build_policy) if build_policy else None,
    )
