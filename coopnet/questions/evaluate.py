"""What does a given policy earn?"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from coopnet.base.errors import InputError, check_choice, listed
from coopnet.base.machine import allowed_threads
from coopnet.evaluation.functions.actions import StateFunction
from coopnet.model.buyer import Buyer
from coopnet.model.closures import GivenClosures
from coopnet.model.levels import LevelRow, Levels, Part, recommended_levels
from coopnet.model.member import Member, Members, named, producer_names, row_label
from coopnet.model.network import AVAILABLE, MEAN_STOCK, ORDER_SHARE
from coopnet.model.offers import counts_named, rows_taking
from coopnet.model.orders import OrderLog
from coopnet.model.performance import Performance
from coopnet.model.plant import plant_features, plant_of, table_rows
from coopnet.model.policies import JointPolicy, LocalPolicy, Policy
from coopnet.model.problem import Problem
from coopnet.model.results import (
    EvaluatedMember,
    Evaluation,
    Recommendation,
    Result,
    policy_of,
)
from coopnet.model.settings import (
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    LOG,
    Options,
    Progress,
    silent,
)
from coopnet.model.suppliers import taking
from coopnet.model.thresholds import LEVEL_FIELDS, ThresholdPolicy
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.function_policy import judge_function
from coopnet.questions.missed_promises import about_the_promise
from coopnet.questions.served import served_buyers
from coopnet.questions.stating import contract_of, state_problem
from coopnet.solvers.methods import ANY_DEMAND
from coopnet.solvers.scope import Scope

# The ways to evaluate a policy.
_SCOPES = {
    "auto": ANY_DEMAND,
    "exact": Scope(),
    "simulation": Scope(),
    "replay": Scope(demands=(LOG,)),
}

_Given = ThresholdPolicy | Result | Recommendation | Policy | Levels | StateFunction


def evaluate(
    members: Iterable[Member],
    policy: _Given,
    *,
    method: str = "auto",
    service_level: float | None = None,
    buyers: Iterable[Buyer] | None = None,
    offers: Iterable[str] | None = None,
    orders: OrderLog | None = None,
    closed: GivenClosures | None = None,
    per: str | None = None,
    precision: float = DEFAULT_PRECISION,
    seed: int = 0,
    max_states: int = DEFAULT_MAX_STATES,
    threads: int | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """The long-run figures of a network that starts empty and follows `policy`.

    `policy` is a `ThresholdPolicy`, a result of `solve` or its recommendation, a table from
    `read_policy` or `read_levels`, or a function from stocks [state, member] to the chances
    of each action. Where members work alone, the fill rate is the lowest of theirs.
    With `offers`, only those members' external orders come. `method` is "exact", "simulation", or
    "auto" for the first where the chain is small. With a log of `orders` the policy is replayed on
    it instead, twice from full stock. The second pass counts. With `buyers`, `offers` names those.
    Several products, batches and `closed` days are always replayed, as `solve` says.

    >>> members = coopnet.read_members("members.csv")
    >>> rule = coopnet.ThresholdPolicy(base_stock=8, rationing_level=1, routing="highest_stock")
    >>> found = coopnet.evaluate(members, rule)
    >>> found.method, round(found.fill_rate, 2)
    ('exact', 0.59)
    """
    check_choice("method", method, _SCOPES)
    rows = named(members)
    is_plant = bool(plant_features(rows, bool(closed)))
    if offers is None and isinstance(policy, Recommendation) and not is_plant:
        rows, offers = _network_of(policy, rows) if buyers is None else (rows, policy.offers)
    if buyers is None and service_level is None:
        service_level = 0
    contract = contract_of(service_level, "free", offers, buyers)
    problem, per, warnings = state_problem(
        Members.like(members, rows),
        contract,
        orders=orders,
        buyers=buyers,
        closed=closed,
        refuses_overloads=False,
        per=per,
    )
    contract = problem.contract
    plant = plant_of(problem)
    rows = table_rows(problem)
    if contract.buyers or plant:
        policy = _as_levels(policy, problem, rows)
    _SCOPES[method].check(method, problem)
    options = Options(
        precision=precision,
        seed=seed,
        max_states=max_states,
        threads=allowed_threads() if threads is None else threads,
        progress=progress,
    )
    engine = engine_for(problem, options)
    if isinstance(policy, Levels):
        if not plant:
            policy = policy.of_product(problem.log.product if problem.log else None)
        judged = []
        for part in _parts(policy, problem):
            judged += [(each, part.copies) for each in engine.judge_levels(policy, part, method)]
        limits = np.array([_highest_stock(policy, row) for row in rows])
        warnings += _about_dates(policy, orders)
    elif callable(policy):
        with_offers = rows_taking(rows, None if buyers else contract.offers)
        judged = [(judge_function(engine, with_offers, policy, method), 1)]
        limits = np.zeros(len(rows))  # it stops at any max_stock
    else:
        taken = (
            taking(problem.members, contract.offers)
            if buyers
            else rows_taking(rows, contract.offers)
        )
        table = _as_table(taken, policy, orders is not None)
        judged = [(engine.judge(table, method), 1)]
        limits = table.network.per_row(np.array(table.limits))

    performances = [performance for performance, _ in judged]
    least_filled = min(
        performances, key=lambda each: (not each.network.external_rate, each.fill_rate)
    )
    warnings += dict.fromkeys(note for performance in performances for note in performance.notes)
    warnings += _about_limits(limits, rows)
    served = served_buyers(problem, judged)
    error = max(float(performance.fill_rate_errors.max()) for performance in performances)
    for buyer in served:
        warnings += about_the_promise(buyer.worst_fill_rate, error, buyer.service_level, buyer)
    if not (served or contract.buyers):
        figures = least_filled.fill_rate, least_filled.fill_rate_error
        warnings += about_the_promise(*figures, contract.service_level)
    longest_run = max(performances, key=lambda each: each.events)
    by_row = {(row.name, row.product): row for each in performances for row in _members(each)}
    return Evaluation(
        method=longest_run.method if problem.log is None else "replay",
        profit=sum(copies * performance.profit for performance, copies in judged),
        profit_error=sum(copies * performance.profit_error for performance, copies in judged),
        fill_rate=least_filled.fill_rate,
        fill_rate_error=least_filled.fill_rate_error,
        events=longest_run.events,
        members=[replace(by_row[str(row.name), row.product], count=row.count) for row in rows],
        warnings=warnings,
        moved_share=_moved_share(performances) if plant else performances[0].moved_share,
        per=per,
        buyers=served,
    )


def _highest_stock(levels: Levels, row: Member) -> int:
    its_own = [each for each in levels.of_product(row.product).rows if each.member == row.name]
    return max(each.base_stock for each in its_own) + max(row.batch_size - 1, 0)


def _moved_share(performances: list[Performance]) -> float:
    rates = np.array([each.network.external_rate for each in performances])
    return float(rates @ [each.moved_share for each in performances] / (rates.sum() or 1))


def _as_levels(policy: _Given, problem: Problem, rows: Sequence[Member]) -> _Given:
    """The policy in a form that knows buyers and products. On a log, a plan is its levels."""
    members = problem.members
    if isinstance(policy, ThresholdPolicy):
        base, rationing, own = (policy.levels(field, len(rows)) for field in LEVEL_FIELDS)
        level_rows = [
            LevelRow(str(row.name), None, base[at], rationing[at], own[at], product=row.product)
            for at, row in enumerate(rows)
        ]
        return Levels(tuple(level_rows), policy.routing)
    if isinstance(policy, LocalPolicy | JointPolicy):
        lacking = "buyers" if problem.contract.buyers else "products, batches or closures"
        raise InputError(f"A policy table knows no {lacking}. Give levels, from `solve --levels`.")
    if isinstance(policy, Result) and problem.log:
        policy = replace(policy.recommendation, simple_rule=policy.simple_rule)
        everyone = [name for member in members for name in producer_names(member)]
        offers = problem.contract.offers or [b.name for b in problem.network.buyers] or everyone
        policy = replace(policy, members=everyone, offers=list(offers))
    if isinstance(policy, Recommendation) and (problem.log or not policy.build_policy):
        return recommended_levels(problem, policy) or policy
    return policy


def _parts(levels: Levels, problem: Problem) -> list[Part]:
    """The levels' parts, with any named offers in place of their own."""
    members, offers, buyers = problem.members, problem.contract.offers, problem.contract.buyers
    if offers is None:
        return levels.parts(members, buyers)
    if buyers:
        with_levels = levels.buyers_among(buyers)
        named = tuple(buyer for buyer in buyers if buyer.name in offers)
        for buyer in set(named) - set(with_levels):
            raise buyer.error("the levels have no column for it. Add one, or leave it out.")
        parts = replace(levels, offers_taken={}).parts(members, buyers)
        return [part._replace(buyers=named, offers=part.offers if named else ()) for part in parts]
    names = [str(member.name) for member in members]
    taken = dict(zip(names, counts_named(members, offers), strict=True))
    return replace(levels, offers_taken=taken).parts(members)


def _about_dates(levels: Levels, log: OrderLog | None) -> list[str]:
    if log is None or len(levels.starts) == 1 or levels.starts[0] <= log.last_day:
        return []
    return [
        "The levels' dates come after the log, so each is tried in the same weeks of its years."
    ]


def _network_of(
    plan: Recommendation, rows: tuple[Member, ...]
) -> tuple[tuple[Member, ...], list[str]]:
    """The rows that pool in a recommended plan, and the offers that their network takes."""
    inside = tuple(row for row in rows if producer_names(row)[0] in plan.members) or rows
    offers = [name for row in inside for name in producer_names(row) if name in plan.offers]
    return inside, offers


def _as_table(members: Sequence[Member], policy: object, any_figures: bool) -> Policy:
    """The policy as a table for these members. With `any_figures`, only their names must agree."""
    if isinstance(policy, ThresholdPolicy):
        return LocalPolicy.from_rule(members, policy)
    table = policy_of(policy) if isinstance(policy, Result | Recommendation) else policy
    if not isinstance(table, LocalPolicy | JointPolicy):
        raise InputError(
            "policy must be a coopnet.ThresholdPolicy, a result of coopnet.solve, a table from "
            "coopnet.read_policy or coopnet.read_levels, or a function of the stocks."
        )

    def compared(rows: Sequence[Member]) -> list[object]:
        if any_figures:
            return [(row.name, row.count) for row in rows]
        return [replace(row, max_stock=None) for row in rows]  # a table has its own limits

    if compared(table.network.members) != compared(members):
        raise InputError(
            "The policy was made for other members. To try it on these, save it with "
            "coopnet.write_policy and load it with coopnet.read_policy(path, members, offers)."
        )
    return table


def _about_limits(limits: np.ndarray, members: Sequence[Member]) -> list[str]:
    over = [
        row_label(member)
        for member, limit in zip(members, limits, strict=True)
        if member.max_stock is not None and limit > member.max_stock
    ]
    return [f"The policy allows more than the max_stock of {listed(over)}."] if over else []


def _members(performance: Performance) -> list[EvaluatedMember]:
    network, measures = performance.network, performance.measures
    by_group = [
        network.member_profits(measures),
        network.own_fill_rates(measures),
        measures[MEAN_STOCK],
        measures[ORDER_SHARE] / network.parameters["count"],
        measures[AVAILABLE],
    ]
    by_row = network.per_row(np.array(by_group)).T.tolist()
    return [
        replace(EvaluatedMember(str(member.name), member.count, *figures), product=member.product)
        for member, figures in zip(network.members, by_row, strict=True)
    ]
