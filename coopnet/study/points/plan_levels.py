"""The levels of the recommended plan at a study's points, as `solve` finds them."""

from dataclasses import replace
from typing import Any

import numpy as np

from coopnet.base.errors import InputError
from coopnet.model.levels import recommended_levels
from coopnet.model.member import named
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.questions.plans.best_plans import BestPlans, Pooling
from coopnet.questions.recommend import Advice, recommend
from coopnet.questions.recommendation import Wanted, recommendation_of
from coopnet.solvers.alone import Alone
from coopnet.study.points.family import Family


def rule_columns(advice: Advice) -> dict[str, Any]:
    """Return the `LEVELS_FIELDS` for the advice on one contract; nothing if it has no levels."""
    problem = advice.engine.problem
    recommendation = recommendation_of(advice, Wanted(simple_rule=True))
    rule = recommendation.simple_rule
    try:
        levels = recommended_levels(problem, recommendation)
    except InputError:  # only a part of a row of members pools
        return {}
    if not (rule and levels):
        return {}
    buyers = [buyer.name for buyer in problem.contract.buyers if buyer.name in levels.buyers]
    rows = []
    for row in levels.rows:
        by_buyer = dict(zip(levels.buyers, row.by_buyer, strict=True))
        rows.append(
            {"member": row.member, "product": row.product, "from": row.start and str(row.start)}
            | dict(zip(LEVEL_FIELDS, row.levels, strict=True))
            | {"rationing_by_buyer": [by_buyer[name] for name in buyers]}
        )
    return {"levels": rows, "levels_routing": rule.routing, "levels_profit": rule.profit}


def _part_of(advice: Advice, at: int) -> Advice:
    """Return the advice on one of its contracts, with as much as its levels need."""
    best = advice.best
    one = [at]
    alone = Alone(best.alone.network, best.alone.figures[:, one], best.alone.accepts[one])
    poolings = [
        Pooling(plan, np.array([0]), answers.part(np.flatnonzero(places == at)))
        for plan, places, answers in best.poolings
        if at in places
    ]
    figures = best.actions[one], best.profit[one], best.error[one], best.bound[one]
    return replace(
        advice, contracts=advice.contracts[one], settled=BestPlans(alone, poolings, *figures)
    )


def _advice_on_one(advice: Advice, family: Family, at: int) -> Advice:
    """Return the advice on one of a family's contracts. On rates it is solved again."""
    problem = family.problem
    if problem.contract.buyers:
        return advice
    if advice.engine.tunes_every_rule:
        return _part_of(advice, at)
    # The search for levels starts from the policy, and reads the price from the members.
    premium = float(advice.contracts.premiums[at])
    level = float(advice.contracts.service_levels[at])
    members = [replace(row, external_price=row.external_price + premium) for row in problem.members]
    contract = replace(problem.contract, service_level=level)
    one = replace(problem, members=named(members), contract=contract)
    return recommend(one, replace(family.options, store_policy=True), like=advice.engine)


def _plan_by_row(advice: Advice, at: int) -> np.ndarray:
    """Return [figure, row of members]: how many of its group's offers are taken, and pool."""
    best = advice.best
    return advice.engine.network.per_row(np.array([best.taken()[at], best.inside()[at]]))


def _by_group(one: Advice, family: Family, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return a row of levels for each group; or none, if the members of some group differ."""
    names = [member.name for member in one.engine.problem.members]
    if [row["member"] for row in rows] != names:
        return []
    by_group: dict[int, dict[str, Any]] = {}
    for row, (group, *_) in zip(rows, family.network.parts, strict=True):
        nameless = row | {"member": None}
        if by_group.setdefault(group, nameless) != nameless:
            return []
    return [by_group[group] for group in sorted(by_group)]


def plan_rules(advice: Advice, family: Family) -> dict[int, dict[str, Any]]:
    """Return the rule to store for each contract that has one, by the contract's place."""
    rules = {}
    for at in range(len(advice.contracts)):
        one = _advice_on_one(advice, family, at)
        # Where plans tie, these could be the levels of another plan than the stored one.
        if not np.array_equal(_plan_by_row(one, 0), _plan_by_row(advice, at)):
            continue
        columns = rule_columns(one)
        rows = _by_group(one, family, columns.get("levels", []))
        if rows:
            rules[at] = columns | {"levels": rows}
    return rules
