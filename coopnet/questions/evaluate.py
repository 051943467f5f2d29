"""What does a given policy earn?"""

from collections.abc import Iterable

import numpy as np

from coopnet.base.errors import InputError, check_choice, listed
from coopnet.base.machine import allowed_threads
from coopnet.evaluation.measure import measure
from coopnet.model.member import Member, check_number, named, period_of, producer_names
from coopnet.model.network import AVAILABLE, MEAN_STOCK, ORDER_SHARE
from coopnet.model.offers import rows_taking
from coopnet.model.orders import OrderLog
from coopnet.model.policies import JointPolicy, LocalPolicy, Policy
from coopnet.model.results import EvaluatedMember, Evaluation, Recommendation, Result, policy_of
from coopnet.model.settings import (
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    UNNOTICED_MISS,
    Progress,
    Settings,
    silent,
)
from coopnet.model.thresholds import ThresholdPolicy

# A fill rate that is short by less than this prints as the service level.
_SLIGHT_MISS = 1e-4


def evaluate(
    members: Iterable[Member],
    policy: ThresholdPolicy | Result | Recommendation | Policy,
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
    `read_policy`. With `offers`, only those members' external orders come. `method` is "exact",
    "simulation", or "auto" for the first where the chain is small. With a log of `orders` the
    policy is replayed on it instead, twice from full stock. The second pass counts.

    >>> members = coopnet.read_members("members.csv")
    >>> rule = coopnet.ThresholdPolicy(base_stock=8, rationing_level=1, routing="highest_stock")
    >>> found = coopnet.evaluate(members, rule)
    >>> found.method, round(found.fill_rate, 2)
    ('exact', 0.59)
    """
    if orders is None:
        check_choice("method", method, ("auto", "exact", "simulation"))
    if service_level is not None:
        check_number("service_level", service_level)
    threads = allowed_threads() if threads is None else threads
    settings = Settings(
        precision=precision, seed=seed, max_states=max_states, threads=threads, progress=progress
    )
    rows, per = named(members), period_of(members, orders)
    if offers is None and isinstance(policy, Recommendation):
        rows = tuple(row for row in rows if producer_names(row)[0] in policy.members) or rows
        offers = [name for row in rows for name in producer_names(row) if name in policy.offers]
    offers = offers if offers is None or isinstance(offers, str) else list(offers)
    table = _as_table(rows_taking(rows, offers), policy, any_figures=orders is not None)
    if orders is None:
        found = measure(table, settings, method)
    elif method in ("auto", "replay"):
        from coopnet.questions.from_orders import replay_on_log

        found = replay_on_log(rows, table, orders, settings.seed, offers)
    else:
        raise InputError(f"A log is replayed, so the method {method} does not apply. Leave it out.")
    network = found.network

    warnings = list(found.notes)
    limits = table.network.per_row(np.array(table.limits))
    over = [
        str(member.name)
        for member, limit in zip(network.members, limits, strict=True)
        if member.max_stock is not None and limit > member.max_stock
    ]
    if over:
        warnings.append(f"The policy allows more than the max_stock of {listed(over)}.")
    if service_level is not None and found.surpluses(service_level, "free")[0] < -UNNOTICED_MISS:
        verdict = "misses" if found.surpluses(service_level, "free", -1)[0] < 0 else "may miss"
        short = service_level - found.fill_rate
        by = np.format_float_positional(short, precision=2, fractional=False, trim="-")
        slight = " Rounding in a policy's table can do that." * (short < _SLIGHT_MISS)
        warnings.append(
            f"The policy {verdict} the service level of {service_level:g} by {by}.{slight}"
        )
    by_group = [
        network.member_profits(found.measures),
        network.own_fill_rates(found.measures),
        found.measures[MEAN_STOCK],
        found.measures[ORDER_SHARE] / network.parameters["count"],
        found.measures[AVAILABLE],
    ]
    figures = network.per_row(np.array(by_group)).T.tolist()
    return Evaluation(
        method=found.method if orders is None else "replay",
        profit=found.profit,
        profit_error=found.profit_error,
        fill_rate=found.fill_rate,
        fill_rate_error=found.fill_rate_error,
        events=found.events,
        members=[
            EvaluatedMember(str(member.name), member.count, *row)
            for member, row in zip(network.members, figures, strict=True)
        ],
        warnings=warnings,
        moved_share=found.moved_share,
        per=per,
    )


def _as_table(members: tuple[Member, ...], policy: object, any_figures: bool) -> Policy:
    if isinstance(policy, ThresholdPolicy):
        return LocalPolicy.from_rule(members, policy)
    table = policy_of(policy) if isinstance(policy, Result | Recommendation) else policy
    if not isinstance(table, LocalPolicy | JointPolicy):
        raise InputError(
            "policy must be a coopnet.ThresholdPolicy, a result of coopnet.solve, or a table from "
            "coopnet.read_policy(path, members)."
        )
    made_for = table.network.members
    same_names = [(m.name, m.count) for m in made_for] == [(m.name, m.count) for m in members]
    if not (same_names if any_figures else made_for == members):
        raise InputError(
            "The policy was made for other members. To try it on these, save it with "
            "coopnet.write_policy and load it with coopnet.read_policy(path, members, offers)."
        )
    return table
