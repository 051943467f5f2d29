"""Should these members take the offer, alone or as a network?"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from coopnet.decision import cautions, records
from coopnet.decision.choice import AUTO_WORK, MethodAnswer, solve_network
from coopnet.decision.lone_optimum import lone_optimal_profit
from coopnet.decision.terms import offer_terms
from coopnet.model import results
from coopnet.model.answers import Answers
from coopnet.model.errors import InputError
from coopnet.model.lots import in_lots
from coopnet.model.machine import allowed_threads
from coopnet.model.member import Member, check_number, named
from coopnet.model.network import Network
from coopnet.model.orders import OrderLog
from coopnet.model.policies import Policy, about_chosen_routing
from coopnet.model.settings import (
    DEFAULT_CONFIDENCE,
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    DEFAULT_TOLERANCE,
    Progress,
    Settings,
    silent,
)
from coopnet.solvers.effort import USUAL_LIMIT
from coopnet.solvers.independent import Independent
from coopnet.solvers.methods import METHODS
from coopnet.solvers.state_space import count_states

# Up to this many states the offer's terms take a fraction of a second.
_CHEAP_TERMS = 2000
# For each of the terms' many solves, so that all of them take about as long as `auto` may.
_TERMS_WORK = AUTO_WORK / 10
# A given max_stock is worth a warning when stock spends this share of the time at it.
_OFTEN_FULL = 0.01


def checked_network(
    members: Iterable[Member], service_level: float, max_stock: int | None
) -> Network:
    check_number("service_level", service_level)
    if max_stock is not None:
        check_number("max_stock", max_stock)
    return Network.lumped(named(members), None if max_stock is None else int(max_stock))


def solve(
    members: Iterable[Member],
    service_level: float,
    *,
    method: str = "auto",
    own_service: str = "free",
    max_stock: int | None = None,
    orders: OrderLog | None = None,
    confidence: float | None = None,
    seasonal: bool = False,
    terms: bool | None = False,
    simple_rule: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    max_states: int = DEFAULT_MAX_STATES,
    lp_solver: str = "HiGHS",
    seed: int = 0,
    precision: float = DEFAULT_PRECISION,
    threads: int | None = None,
    progress: Progress = silent,
) -> results.Result:
    """Compare the members' best profit alone with their best profit as one network (eq. 22).

    `terms` adds the offer's break-even terms (None: only where that is quick), and `simple_rule`
    a threshold rule that meets the service level. An offer that cannot be met is an answer, with
    `network.status` "infeasible". Bad input raises `InputError`.

    With a log of `orders` from `read_orders`, demand is the log's. Thresholds are then tuned to
    keep the promise on unseen weeks with this `confidence`, 0.9 by default; if `seasonal`, also
    where the log's busy weeks come again in the same places.

    >>> members = coopnet.read_members("members.csv")
    >>> result = coopnet.solve(members, 0.8, max_stock=20)
    >>> round(result.network.profit, 2), round(result.independent.profit, 2)
    (667.2, 628.77)
    """
    network = checked_network(members, service_level, max_stock)
    service_level = float(service_level)
    settings = Settings(
        own_service=own_service,
        tolerance=tolerance,
        time_limit=time_limit,
        max_states=max_states,
        lp_solver=lp_solver,
        seed=seed,
        precision=precision,
        threads=allowed_threads() if threads is None else threads,
        progress=progress,
        orders=orders,
        confidence=DEFAULT_CONFIDENCE if confidence is None else confidence,
        seasonal=bool(seasonal),
        check_sqa=True,
        store_policy=True,
    )
    if orders is not None:
        from coopnet.decision.from_orders import solve_on_log

        if method not in ("auto", "replay"):
            raise InputError(f"A log is solved by replay, not by {method}. Leave the method out.")
        return solve_on_log(network.members, service_level, max_stock, bool(terms), settings)
    if confidence is not None or seasonal:
        raise InputError("confidence and seasonal go with a log. Add one, or leave them out.")
    solved = solve_network(network, service_level, method, settings)
    offer = np.zeros(1), np.array([service_level])
    lone = Independent(network, settings).solve(*offer)
    rule = _checked_rule(solved, lone, service_level, settings) if network.is_variable else None
    together = records.network_result(solved.method, solved.answers)
    alone = records.independent_result(lone)
    build = solved.answers.policies.get(0)
    policy = cache(build) if build else None

    warnings = cautions.about_members(network.members) + solved.answers.notes.get(0, [])
    warnings += lone.notes.get(0, []) + cautions.about_lots(network)
    warnings += _about_limits(solved.answers)
    own_fill_rates = {member.name: member.own_fill_rate for member in together.members}
    warnings += cautions.about_own_customers(own_fill_rates, service_level)
    warnings += cautions.about_decision(together, alone)

    if simple_rule and together.profit is not None and not network.is_variable:
        rule, noted = _simple_rule(policy, together.profit, service_level, settings)
        warnings += noted
    split, lone_optimal = None, np.nan
    if together.profit is not None:
        lone_optimal = lone_optimal_profit(network, settings, *offer)[0]
        split = records.gain_split(alone.profit, lone_optimal, together.profit)
    if method == "auto" and time_limit is None:
        settings = replace(settings, work_limit=_TERMS_WORK)
    wants_terms = _terms_are_cheap(solved) if terms is None else terms
    result = results.Result(
        **records.verdict(together.profit, alone.profit, tolerance),
        service_level=service_level,
        own_service=own_service,
        independent=alone,
        network=together,
        gain_split=split,
        terms=offer_terms(solved, service_level, settings, lone_optimal) if wants_terms else None,
        simple_rule=rule,
        warnings=warnings,
        assumes=cautions.assumption(network),
    )
    return results.attach(result, build_policy=policy)


def _simple_rule(
    policy: Callable[[], Policy] | None, profit: float, service_level: float, settings: Settings
) -> tuple[results.SimpleRule | None, list[str]]:
    """The rule, and warnings about it."""
    from coopnet.decision.simple_rule import MAX_STATES, find_simple_rule

    if policy and (rule := find_simple_rule(policy(), profit, service_level, settings)):
        return rule, about_chosen_routing(policy().network, rule.routing)
    return None, [
        "No simple threshold rule was found that meets the service level. The search needs a "
        f"policy from exact, sqa or index, and at most {MAX_STATES:,} states."
    ]


def _checked_rule(
    solved: MethodAnswer, lone: Answers, service_level: float, settings: Settings
) -> results.SimpleRule | None:
    """With variability: simulate both answers, and return the network's rule in units."""
    from coopnet.solvers.replay.check import check_alone, check_network

    answers, offer = solved.answers, (np.zeros(1), np.array([service_level]))
    check_alone(lone, *offer, settings)
    check_network(answers, *offer, METHODS[solved.method].checked_under(settings))
    return records.tuned_rule(answers, prefix="true_")


def _about_limits(answers: Answers) -> list[str]:
    given = ~np.isnan(answers.network.column("max_stock"))
    if answers.status[0] == "infeasible" and answers.total("shortfall")[0] > 0 and given.any():
        return ["The offer cannot be met within max_stock. With more stock it might be."]
    full = answers.of_groups("at_limit")[0][given]
    if (full > _OFTEN_FULL).any():
        return [
            f"Stock is at max_stock up to {full.max():.0%} of the time, so a higher limit may earn "
            "more. The profits alone have no such limit."
        ]
    return []


def _terms_are_cheap(solved: MethodAnswer) -> bool:
    network = solved.answers.network
    if solved.method != "exact":
        return solved.method == "sqa"
    limits = np.nan_to_num(
        solved.answers.of_groups("max_stock")[0] / in_lots(network).lot, nan=USUAL_LIMIT
    )
    return count_states(network, [int(limit) for limit in limits]) <= _CHEAP_TERMS
