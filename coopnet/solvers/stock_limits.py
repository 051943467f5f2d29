"""Choosing the stock limits for `exact` and `lp` where the user gave none.

Limits start low. Those that the optimal policy reaches are raised by about a third, until none
is reached or the profit stops moving. Each offer climbs by its own answers, so its limits do not
depend on the offers that are solved with it.
"""

import math
import time
from collections.abc import Callable

import numpy as np
import psutil

from coopnet.model.answers import APPROXIMATE, INFEASIBLE, NO_POLICY_FOUND, OPTIMAL, Answers
from coopnet.model.errors import TooLargeError
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.effort import Effort

Limits = tuple[int, ...]
SolveAt = Callable[[Limits, np.ndarray, np.ndarray, float], Answers]

# The profit has stopped moving when a step adds at most this many tolerances.
_SETTLED = 10
# A shortfall is final when a step closes less than this share of it.
_HOPELESS = 0.02
_NEVER = 1e-13
_FIRST_STATES = 500


def raised(limit: int) -> int:
    return limit + max(2, round(limit / 3))


def first_limits(network: Network, effort: Callable[[Limits], Effort]) -> Limits:
    def with_open_at(limit: int) -> Limits:
        return tuple(
            network.can_trade(group) * (limit if group.max_stock is None else group.max_stock)
            for group in network.groups
        )

    # A small solve costs about the same at any limit, so begin as high as stays small.
    limit, highest = 4, 64 if network.size == 1 else 20
    while limit < highest and effort(with_open_at(raised(limit))).states <= _FIRST_STATES:
        limit = raised(limit)
    return with_open_at(limit)


def out_of_reach(network: Network, own_service: str, service_levels: np.ndarray) -> np.ndarray:
    """Which service levels no stock limit can meet, because capacity is too low."""
    make, own, count = (network.parameters[n] for n in ("production_rate", "own_rate", "count"))
    demand, beyond = network.external_rate, np.zeros(len(service_levels), dtype=bool)
    if own_service == "protected":
        demand += own @ count
        beyond[:] = _exceeds(service_levels[:, None], own, make).any(axis=1)
    elif own_service == "always" and demand and make.any():
        demand += own[make > 0].min()
    return beyond | _exceeds(service_levels, demand, make @ count)


def _exceeds(
    service_level: np.ndarray, demand: np.ndarray | float, capacity: np.ndarray
) -> np.ndarray:
    """With finite stock, neither all demand is served nor all capacity used."""
    needed = service_level * demand
    return (needed > 0) & (needed >= np.minimum(demand, capacity * (1 - 1e-12)))


def obstacle(effort: Effort) -> str | None:
    """Why a solve of this size may not start, if there is a reason."""
    if effort.states > effort.max_states:
        return f"past the limit of {effort.max_states:,}"
    if effort.gigabytes > 0.5 and effort.gigabytes > (
        free := psutil.virtual_memory().available / 1e9
    ):
        return f"more than the {free:.1f} GB that are free"
    return None


def refuse_if_too_large(effort: Effort) -> None:
    if reason := obstacle(effort):
        raise TooLargeError(
            f"This network has {effort}, {reason}. Use the method index (or sqa, if the members "
            "are identical), lower max_stock, or raise max_states."
        )


def solve_within_limits(
    network: Network,
    settings: Settings,
    premiums: np.ndarray,
    service_levels: np.ndarray,
    solve_at: SolveAt,
    effort: Callable[[Limits], Effort],
) -> Answers:
    """`solve_at` must report the `shortfall` of infeasible offers, and the time `at_limit`."""
    started = time.monotonic()
    deadline = started + (math.inf if settings.time_limit is None else settings.time_limit)
    answers = Answers.blank(network, len(service_levels))
    offers = np.flatnonzero(~out_of_reach(network, settings.own_service, service_levels))
    if not len(offers):
        return answers
    first = first_limits(network, effort)
    refuse_if_too_large(effort(first))
    adjustable = np.array([g.max_stock is None and network.can_trade(g) for g in network.groups])
    last_rise = np.full(len(service_levels), np.nan)
    waiting = {first: offers}
    pace = 1.0
    while waiting:
        limits = min(waiting, key=sum)
        offers, needs = waiting.pop(limits), effort(limits)
        if limits != first:
            late = time.monotonic() + pace * needs.seconds > deadline
            if reason := obstacle(needs) or ("more than the time allows" if late else None):
                _mark_unsettled(answers, offers, last_rise, f"{needs}, {reason}")
                continue
        started = time.monotonic()
        part = solve_at(limits, premiums[offers], service_levels[offers], deadline)
        if needs.seconds > 0.3:
            pace = min(1.5 * (time.monotonic() - started) / needs.seconds, 3.0)
        part.of_groups("max_stock")[:] = limits
        if not adjustable.any():
            answers.put(offers, part)
            break

        profit, before = part.total("profit"), answers.total("profit")[offers]
        cut_short = (part.status == APPROXIMATE) | (part.status == NO_POLICY_FOUND)
        improved = profit >= np.nan_to_num(before, nan=-np.inf)
        if limits != first and cut_short.all() and not improved.any():
            _mark_unsettled(answers, offers, last_rise, f"{needs}, and was not finished")
            continue
        last_rise[offers] = (profit - before) / np.maximum(abs(profit), 1e-3 * network.money_scale)
        grows = part.of_groups("at_limit") > _NEVER
        grows[last_rise[offers] <= _SETTLED * settings.tolerance] = False
        missed = part.total("shortfall")
        closed = answers.total("shortfall")[offers] - missed
        # Under the other rules, enough stock meets any level that capacity allows.
        final = (closed < _HOPELESS * missed) & (settings.own_service == "always")
        grows[(part.status == INFEASIBLE) & ~final] = True
        grows &= adjustable
        if not adjustable.all():
            grows[(part.status == INFEASIBLE) & (closed < _HOPELESS * missed)] = False
        answers.put(offers, part)
        for pattern in np.unique(grows[grows.any(axis=1)], axis=0) if grows.any() else ():
            higher = tuple(raised(m) if up else m for m, up in zip(limits, pattern, strict=True))
            climbing = offers[(grows == pattern).all(axis=1)]
            waiting[higher] = np.union1d(waiting.get(higher, climbing), climbing)
    return answers


def _mark_unsettled(answers: Answers, offers: np.ndarray, rises: np.ndarray, step: str) -> None:
    for offer in offers:
        limit = f"{answers.of_groups('max_stock')[offer].max() * answers.network.lot:.0f}"
        stop = f"The stock limit stayed at {limit}, because the next step has {step}."
        if answers.status[offer] in (OPTIMAL, APPROXIMATE):
            answers.status[offer] = APPROXIMATE
            last = "" if np.isnan(rises[offer]) else f" The last step added {rises[offer]:.4%}."
            answers.note(offer, f"{stop} More stock may earn more.{last}")
        else:
            answers.status[offer] = NO_POLICY_FOUND
            answers.note(offer, f"{stop} More stock may meet the service level.")
        # That bound held only within the limit.
        answers.total("upper_bound")[offer] = np.nan
