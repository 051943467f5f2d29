"""Points of a study's own policies: each is built for the point, and then measured."""

from dataclasses import replace

import numpy as np

from coopnet.base.errors import quoted
from coopnet.evaluation.functions.actions import PolicyError
from coopnet.model.answers import EVALUATED, Answers
from coopnet.model.contract import Contracts
from coopnet.model.member import Member, Members
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS, ThresholdPolicy
from coopnet.questions.engines.engine import Engine
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.function_policy import judge_function
from coopnet.questions.missed_promises import about_own_customers, about_the_promise
from coopnet.study.points.family import Family
from coopnet.study.points.user_code import UserCode
from coopnet.study.spec.study_schema import PolicySource


def answer(family: Family, contracts: Contracts) -> Answers:
    answers = Answers.blank(Network.by_row(family.problem.members), len(contracts))
    for at, (premium, service_level) in enumerate(contracts):
        answers.put([at], _answer(family, float(premium), float(service_level)))
    return answers


def _answer(family: Family, premium: float, service_level: float) -> Answers:
    assert isinstance(family.policy, PolicySource)
    rows = Network.by_row(family.problem.members).with_premium(premium).members
    engine = engine_for(replace(family.problem, members=rows), family.options)
    # The user's code sees each single producer, in the order of the study's table.
    row_of = np.repeat(family.table_order, [rows[at].count for at in family.table_order])
    singles = [replace(row, count=1) for row in rows]
    members = [singles[row] for row in row_of]

    code = UserCode(family.policy)
    levels = None
    with code.faults_located():
        policy = code.function()(Members(members), service_level)
        if isinstance(policy, ThresholdPolicy):
            levels = _levels(policy, members, engine)
            performance = engine.judge(LocalPolicy.from_rows(members, levels, policy.routing))
        elif callable(policy):
            code.answerable = policy
            performance = judge_function(engine, members, policy)
        else:
            raise PolicyError(
                f"It returned {quoted(policy)}. Return a coopnet.ThresholdPolicy, or a "
                "function of the states."
            )

    if family.problem.log:  # the replay's members are the rows
        answers = _by_row(performance, rows, np.arange(len(rows)))
    else:
        answers = _by_row(performance, rows, row_of)
    if levels is not None:
        answers.set_total("rule_routing", ROUTINGS.index(policy.routing))
        for name, of_producers in zip(LEVEL_FIELDS, levels, strict=True):
            answers.set_groups(name, _row_means(of_producers, row_of))
    notes = about_the_promise(performance.fill_rate, performance.fill_rate_error, service_level)
    if engine.settings.own_service == "protected":
        notes += about_own_customers(performance, service_level)
    answers.notes[0] += notes
    return answers


def _levels(rule: ThresholdPolicy, members: list[Member], engine: Engine) -> np.ndarray:
    """The rule's thresholds [level, producer]. Production stops at any `max_stock`."""
    levels = np.array([rule.levels(field, len(members)) for field in LEVEL_FIELDS])
    limits = np.array([member.max_stock for member in members], dtype=float)
    levels[0] = np.fmin(levels[0], limits)
    if engine.settings.own_service == "always" and levels[-1].any():
        raise PolicyError(
            "Under own_service always, a member with stock must serve its own customers. Leave "
            "own_rationing_level at 0."
        )
    return levels


def _row_means(values: np.ndarray, row_of: np.ndarray) -> np.ndarray:
    return np.bincount(row_of, values) / np.bincount(row_of)


def _by_row(performance: Performance, rows: tuple[Member, ...], row_of: np.ndarray) -> Answers:
    """The answer for the family's rows, from a network whose members belong to `row_of`."""
    answers = Answers.performed(performance, EVALUATED)
    by_group = {}
    for name, (of_groups,) in answers.by_group.items():
        by_group[name] = _row_means(performance.network.per_row(of_groups), row_of)[None]
    return replace(answers, network=Network.by_row(rows), by_group=by_group)
