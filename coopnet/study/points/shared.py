"""Points of the method `shares`: what `share` answers, with each member's part by its group."""

from dataclasses import replace

import numpy as np

from coopnet.model.answers import Answers
from coopnet.model.contract import Contracts
from coopnet.model.member import named
from coopnet.model.problem import Problem
from coopnet.model.results import Shares
from coopnet.questions.sharing.groups import refuse_if_too_many
from coopnet.questions.sharing.share import shares_and_notes
from coopnet.questions.stating import Stated
from coopnet.study.points.family import Family

# Each figure of a group, and the field of a `MemberShare` that it holds.
_OF_A_MEMBER = {
    "lone_optimal_profit": "profit_alone",
    "shapley": "shapley",
    "nucleolus": "nucleolus",
}


def answer(family: Family, contracts: Contracts) -> Answers:
    """Return the best partition's profit and its two splits, for each contract."""
    refuse_if_too_many(family.network)
    options = replace(family.options, method="auto", check_variability=True)
    answers = Answers.blank(family.network, len(contracts))
    for at, (premium, service_level) in enumerate(contracts):
        stated = Stated(_under(family.problem, premium, service_level), None, [])
        shares, answers.notes[at] = shares_and_notes(stated, options, "best")
        _keep(shares, answers, at)
    return answers


def _under(problem: Problem, premium: float, service_level: float) -> Problem:
    """Return a family's problem under one of its contracts."""
    members = named(problem.network.with_premium(premium).members)
    contract = replace(problem.contract, service_level=service_level)
    return replace(problem, members=members, contract=contract)


def _keep(shares: Shares, answers: Answers, at: int) -> None:
    network = answers.network
    answers.status[at] = shares.status
    answers.set_total("profit", shares.total, at)
    answers.set_total("lone_optimal_profit", sum(m.profit_alone for m in shares.members), at)

    # Both rules give identical members the same, so any one speaks for its group.
    counts = [row.count for row in network.members]
    groups = np.repeat([group for (group,) in network.parts], counts).tolist()
    one_of = dict(zip(groups, shares.members, strict=True))
    for name, field in _OF_A_MEMBER.items():
        figures = [getattr(one_of[group], field) for group in range(len(network.groups))]
        answers.set_groups(name, np.array(figures, dtype=float), at)
    if shares.core_is_empty is None:
        return
    answers.set_total("core_is_empty", shares.core_is_empty, at)
    for rule, objection in shares.would_leave.items():
        answers.set_total(f"{rule}_objection", objection.gain if objection else 0.0, at)
