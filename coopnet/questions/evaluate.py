"""What does a given policy earn?"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from coopnet.base.errors import InputError, check_choice, listed
from coopnet.base.machine import allowed_threads
from coopnet.model.contract import Contract
from coopnet.model.levels import Levels
from coopnet.model.member import Member, Members, named, period_of, producer_names
from coopnet.model.network import AVAILABLE, MEAN_STOCK, ORDER_SHARE
from coopnet.model.offers import counts_named, rows_taking
from coopnet.model.orders import OrderLog
from coopnet.model.performance import Performance
from coopnet.model.policies import JointPolicy, LocalPolicy, Policy
from coopnet.model.results import EvaluatedMember, Evaluation, Recommendation, Result, policy_of
from coopnet.model.settings import (
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    LOG,
    UNNOTICED_MISS,
    Options,
    Progress,
    silent,
)
from coopnet.model.thresholds import ThresholdPolicy
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.stating import offer_names, state_problem
from coopnet.solvers.methods import ANY_DEMAND
from coopnet.solvers.scope import Scope

# The ways to evaluate a policy.
_SCOPES = {
    "auto": ANY_DEMAND,
    "exact": Scope(),
    "simulation": Scope(),
    "replay": Scope(demands=(LOG,)),
}
# A fill rate that is short by less than this prints as the service level.
_SLIGHT_MISS = 1e-4


def evaluate(
    members: Iterable[Member],
    policy: ThresholdPolicy | Result | Recommendation | Policy | Levels,
    *,
    method: str = "auto",
    service_level: float | None = None,
    offers: Iterable[str] | None = None,
    orders: OrderLog | None = None,
    precision: float = DEFAULT_PRECISION,
    seed: int = 0,
    max_states: int = DEFAULT_MAX_STATES,
    threads: int | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """The long-run figures of a network that starts empty and follows `policy`.

    `policy` is a `ThresholdPolicy`, a result of `solve` or its recommendation, or a table from
    `read_policy` or `read_levels`. Where members work alone, the fill rate is the lowest of theirs.
    With `offers`, only those members' external orders come. `method` is "exact", "simulation", or
    "auto" for the first where the chain is small. With a log of `orders` the policy is replayed on
    it instead, twice from full stock. The second pass counts.

    >>> members = coopnet.read_members("members.csv")
    >>> rule = coopnet.ThresholdPolicy(base_stock=8, rationing_level=1, routing="highest_stock")
    >>> found = coopnet.evaluate(members, rule)
    >>> found.method, round(found.fill_rate, 2)
    ('exact', 0.59)
    """
    check_choice("method", method, _SCOPES)
    rows = named(members)
    if offers is None and isinstance(policy, Recommendation):
        rows, offers = _network_of(policy, rows)
    contract = Contract(0 if service_level is None else service_level, offers=offer_names(offers))
    given = Members(rows, period_of(members))
    problem, per, warnings = state_problem(given, contract, orders=orders)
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
        parts = _with_offers(policy, rows, contract.offers).parts(problem.members)
        judged = [(engine.judge_levels(policy, part, method), part.copies) for part in parts]
        limits = policy.thresholds([row.name for row in rows])[0].max(axis=0)
        warnings += _about_dates(policy, problem.log)
    else:
        table = _as_table(rows_taking(rows, contract.offers), policy, orders is not None)
        judged = [(engine.judge(table, method), 1)]
        limits = table.network.per_row(np.array(table.limits))

    performances = [performance for performance, _ in judged]
    least_filled = min(
        performances, key=lambda each: (not each.network.external_rate, each.fill_rate)
    )
    warnings += dict.fromkeys(note for performance in performances for note in performance.notes)
    warnings += _about_limits(limits, rows)
    warnings += _about_the_promise(least_filled, contract.service_level)
    longest_run = max(performances, key=lambda each: each.events)
    by_name = {member.name: member for each in performances for member in _members(each)}
    return Evaluation(
        method=longest_run.method if orders is None else "replay",
        profit=sum(copies * performance.profit for performance, copies in judged),
        profit_error=sum(copies * performance.profit_error for performance, copies in judged),
        fill_rate=least_filled.fill_rate,
        fill_rate_error=least_filled.fill_rate_error,
        events=longest_run.events,
        members=[replace(by_name[str(row.name)], count=row.count) for row in rows],
        warnings=warnings,
        moved_share=performances[0].moved_share,
        per=per,
    )


def _with_offers(levels: Levels, rows: Sequence[Member], offers: Sequence[str] | None) -> Levels:
    """The levels, with any named `offers` in place of their own."""
    if offers is None:
        return levels
    names = [str(row.name) for row in rows]
    return replace(levels, offers_taken=dict(zip(names, counts_named(rows, offers), strict=True)))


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


def _as_table(members: tuple[Member, ...], policy: object, any_figures: bool) -> Policy:
    """The policy as a table for these members. With `any_figures`, only their names must agree."""
    if isinstance(policy, ThresholdPolicy):
        return LocalPolicy.from_rule(members, policy)
    table = policy_of(policy) if isinstance(policy, Result | Recommendation) else policy
    if not isinstance(table, LocalPolicy | JointPolicy):
        raise InputError(
            "policy must be a coopnet.ThresholdPolicy, a result of coopnet.solve, or a table from "
            "coopnet.read_policy or coopnet.read_levels."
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
        str(member.name)
        for member, limit in zip(members, limits, strict=True)
        if member.max_stock is not None and limit > member.max_stock
    ]
    return [f"The policy allows more than the max_stock of {listed(over)}."] if over else []


def _about_the_promise(performance: Performance, service_level: float) -> list[str]:
    short = service_level - performance.fill_rate
    if not service_level or short + performance.fill_rate_error <= UNNOTICED_MISS:
        return []
    verdict = "misses" if short > performance.fill_rate_error else "may miss"
    by = np.format_float_positional(short, precision=2, fractional=False, trim="-")
    warning = f"The policy {verdict} the service level of {service_level:g} by {by}."
    if short < _SLIGHT_MISS:
        warning += " Rounding in a policy's table can do that."
    return [warning]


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
        EvaluatedMember(str(member.name), member.count, *figures)
        for member, figures in zip(network.members, by_row, strict=True)
    ]
