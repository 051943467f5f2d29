"""The best plan for one offer, as users get it: with its rule, its policy and its terms."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from coopnet.model import results
from coopnet.model.answers import ACTIONS, Answers
from coopnet.model.comparison import percent_over
from coopnet.model.member import producer_names
from coopnet.model.network import Network
from coopnet.model.results import SimpleRule, optional
from coopnet.questions import records
from coopnet.questions.plans.plan_search import BestPlans
from coopnet.questions.plans.plans import by_row, names_of

# The rule of a member of this group that works alone, or None if none is found.
LoneRule = Callable[[int], SimpleRule | None]


def recommendation(
    found: BestPlans, pooled: tuple[str, Answers] | None, offered: list[str] | None
) -> results.Recommendation:
    """`pooled` is the method and answer of the plan's network; `offered`, any fixed offers."""
    network, alone = found.alone.network, found.alone.total[0]
    inside = by_row(network, found.inside()[0])
    members, plan = names_of(network, inside), found.plans[found.best[0]]
    offers = set(offered or names_of(network, by_row(network, plan.taken))) if pooled else set()
    for member, count, (group,) in zip(network.members, inside, network.parts, strict=True):
        offers.update(producer_names(member)[count:] * int(found.alone.accepts[0, group]))
    action, gain = ACTIONS[found.actions[0]], found.profit[0] - alone
    error, most = found.error[0], found.bound[0] - alone
    advice = results.Recommendation(
        action=action,
        offers=[name for m in network.members for name in producer_names(m) if name in offers],
        members=members,
        profit=optional(found.profit[0]),
        gain=optional(gain),
        gain_error=optional(np.fmax(error, most - gain) if action == "undecided" else error),
        gain_bound=optional(most),
        network=records.network_result(*pooled) if pooled else None,
        simple_rule=None,
        terms=None,
    )
    build = pooled[1].policies.get(0) if pooled else None
    figures = network.per_row(np.r_[found.member_figures()[:, 0], found.alone.profits])
    return results.attach(advice, build_policy=build and cache(build), member_figures=figures)


def amended(advice: results.Recommendation, **changes: object) -> results.Recommendation:
    changed = replace(advice, **changes)  # type: ignore[arg-type]
    return results.attach(changed, **results.attachments(advice))


def as_simulated(
    advice: results.Recommendation, independent: results.IndependentResult
) -> results.Recommendation:
    """With variability: the gain of the rule in simulation, over the members alone there."""
    network, profit, gain = advice.network, advice.profit, advice.gain
    if not network or network.profit is None or profit is None or gain is None:
        return advice
    if network.true_profit is None or independent.true_profit is None:
        return amended(advice, gain_error=None)
    more = network.true_profit - network.profit
    gain += more - (independent.true_profit - independent.profit)
    error = math.hypot(network.profit_error or 0.0, independent.profit_error or 0.0)
    action = "network" if gain > error else "undecided"
    return amended(advice, action=action, profit=profit + more, gain=gain, gain_error=error)


def plan_rule(
    network: Network, advice: results.Recommendation, pooled: SimpleRule | None, lone: LoneRule
) -> SimpleRule | None:
    """The rule of the plan's network, and those of the members outside it, as one."""
    rules = [(1, pooled)] if advice.network else []
    rows, inside = list(pooled.members if pooled else ()), set(advice.members)
    for member, (group,) in zip(network.members, network.parts, strict=True):
        if outside := [name for name in producer_names(member) if name not in inside]:
            rules.append((len(outside), rule := lone(group)))
            name = str(member.name) if len(outside) == member.count else f"{member.name} (alone)"
            rows += [replace(rule.members[0], name=name)] if rule else []
    found = [(count, rule) for count, rule in rules if rule]
    if len(found) < len(rules) or advice.profit is None:
        return None
    if pooled and len(found) == 1:
        return pooled
    profit = sum(count * rule.profit for count, rule in found)
    change = optional(percent_over(profit, advice.profit))
    return SimpleRule(
        routing=pooled.routing if pooled else None,
        profit=profit,
        fill_rate=min(rule.fill_rate for _, rule in found),
        cost=advice.profit - profit,
        cost_percent=None if change is None else 0.0 - change,
        members=rows,
        moved_share=pooled.moved_share if pooled else 0.0,
        profit_error=pooled.profit_error if pooled else None,
    )
