"""What the levels that are chosen for buyers' nominal terms do where the figures are others."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from coopnet.model.answers import EVALUATED, MEMBER_FIGURES, NO_POLICY_FOUND, Answers
from coopnet.model.levels import Levels, recommended_levels
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.problem import Problem
from coopnet.model.settings import Options, silent
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS
from coopnet.questions.commitment import NO_RULE
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.recommend import recommend
from coopnet.questions.recommendation import Wanted, recommendation_of
from coopnet.questions.served import served_buyers


# Every sample asks for the same levels again.
@lru_cache(maxsize=200)
def _chosen_levels(problem: Problem, options: Options) -> Levels | None:
    advice = recommend(problem, options)
    return recommended_levels(problem, recommendation_of(advice, Wanted(simple_rule=True)))


def _by_buyer(problem: Problem, parts: list[tuple[Performance, int]]) -> dict[str, np.ndarray]:
    """Tables [1, buyer of the contract]. A fill rate is the lowest that a promise is held to."""
    buyers = problem.contract.buyers
    served = {each.name: each for each in served_buyers(problem, parts)}
    outcomes = [served.get(buyer.name) for buyer in buyers]
    columns = {
        "price": [buyer.price for buyer in buyers],
        "service_level": [buyer.service_level for buyer in buyers],
        "rate": [member.count for member in problem.members] @ problem.buyer_rates,
        "taken": [each is not None for each in outcomes],
        "fill_rate": [each.worst_fill_rate if each else None for each in outcomes],
        "penalty": [each.penalty if each else None for each in outcomes],
    }
    return {name: np.array([values], dtype=float) for name, values in columns.items()}


def try_nominal_levels(problem: Problem, nominal: Problem, options: Options) -> Answers:
    """One answer, with a group for each row of members. The two problems share their names."""
    network = Network.by_row(problem.members)
    # The levels are the ones that `solve` gives.
    levels = _chosen_levels(
        nominal, replace(options, method="auto", store_policy=True, progress=silent)
    )
    answers = Answers.blank(network, 1, EVALUATED if levels else NO_POLICY_FOUND)
    if not levels:
        answers.note(0, NO_RULE)
        return answers

    engine = engine_for(problem, options)
    names = [member.name for member in problem.members]
    figures = np.zeros((len(MEMBER_FIGURES) + 1, len(names)))
    parts = []
    for part in levels.parts(problem.members, problem.contract.buyers):
        (performance,) = engine.judge_levels(levels, part, "auto")
        parts.append((performance, part.copies))
        tried = performance.network
        by_row = tried.per_row(Answers.performed(performance, EVALUATED).member_figures()[:, 0])
        for member, of_member in zip(tried.members, by_row.T, strict=True):
            figures[:, names.index(member.name)] = [*of_member, member.external_rate > 0]

    for name, values in zip((*MEMBER_FIGURES, "offer_taken"), figures, strict=True):
        answers.set_groups(name, values)
    pools = [network.size > 1 and name not in levels.alone for name in names]
    answers.set_groups("pools", pools)
    if any(pools):
        answers.set_total("rule_routing", ROUTINGS.index(levels.routing))
    row_of = {row.member: row for row in levels.rows}
    for field in LEVEL_FIELDS:
        answers.set_groups(field, [getattr(row_of[str(name)], field) for name in names])
    answers.set_total("profit", sum(copies * each.profit for each, copies in parts))
    errors = [copies * each.profit_error for each, copies in parts]
    answers.set_total("profit_error", np.linalg.norm(errors))
    answers.by_buyer = _by_buyer(problem, parts)
    answers.set_total("fill_rate", np.nanmin(answers.by_buyer["fill_rate"], initial=1.0))
    return answers
