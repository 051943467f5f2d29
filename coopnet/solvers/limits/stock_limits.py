"""Choosing the stock limits for `exact` and `lp` where the user gave none.

Limits start low. Those that the optimal policy reaches are raised by about a third, until none
is reached or the profit stops moving. Each offer climbs by its own answers, so its limits do not
depend on the offers that are solved with it.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from coopnet.model.answers import APPROXIMATE, INFEASIBLE, NO_POLICY_FOUND, OPTIMAL, Answers
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.limits.effort import Effort

Limits = tuple[int, ...]
SolveAt = Callable[[Limits, np.ndarray, np.ndarray, float], Answers]

# The profit has stopped moving when a step adds at most this many tolerances.
_SETTLED = 10
# A shortfall is final when a step closes less than this share of it.
_HOPELESS = 0.02
# A limit is not reached if stock spends no more than this share of the time at it.
_NEVER = 1e-13
# A solve this small costs about the same at any limit, so limits begin as high as stays so small.
_FIRST_STATES = 500
# But within these, for a network and for a lone member, whose states are cheap.
_LOWEST_FIRST, _HIGHEST_FIRST, _HIGHEST_FIRST_ALONE = 4, 20, 64
# A profit near 0 is judged against this share of the network's money scale.
PROFIT_FLOOR = 1e-3
# A step that is long enough to time corrects the estimate for the next, with a margin. One slow
# step, such as one that compiled the kernels, may do so only up to a point.
_TIMED_SECONDS, _PACE_MARGIN, _SLOWEST_PACE = 0.3, 1.5, 3.0
_ROUNDING = 1e-12


def raised(limit: int) -> int:
    return limit + max(2, round(limit / 3))


def first_limits(network: Network, effort: Callable[[Limits], Effort]) -> Limits:
    def with_open_at(limit: int) -> Limits:
        return tuple(
            trades * (limit if group.max_stock is None else group.max_stock)
            for trades, group in zip(network.trades.tolist(), network.groups, strict=True)
        )

    limit, highest = _LOWEST_FIRST, _HIGHEST_FIRST_ALONE if network.size == 1 else _HIGHEST_FIRST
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
    return (needed > 0) & (needed >= np.minimum(demand, capacity * (1 - _ROUNDING)))


def solve_within_limits(
    network: Network,
    settings: Settings,
    premiums: np.ndarray,
    service_levels: np.ndarray,
    solve_at: SolveAt,
    effort: Callable[[Limits], Effort],
) -> Answers:
    """`solve_at` must report the `shortfall` of infeasible offers, and the time `at_limit`."""
    clock, climb = _Clock(settings), _Climb(network, settings, len(service_levels))
    within_reach = np.flatnonzero(~out_of_reach(network, settings.own_service, service_levels))
    if not len(within_reach):
        return climb.answers
    first = first_limits(network, effort)
    effort(first).refuse_if_too_large()
    waiting = {first: within_reach}
    while waiting:
        limits = min(waiting, key=sum)
        offers, needs, is_raised = waiting.pop(limits), effort(limits), limits != first
        if is_raised and (reason := needs.obstacle() or clock.obstacle(needs)):
            climb.stop(offers, f"{needs}, {reason}")
            continue
        with clock.timing(needs):
            step = solve_at(limits, premiums[offers], service_levels[offers], clock.deadline)
        if is_raised and climb.was_wasted(offers, step, time.monotonic() > clock.deadline):
            climb.stop(offers, f"{needs}, and was not finished")
            continue
        for higher, climbing in climb.record(offers, limits, step).items():
            waiting[higher] = np.union1d(waiting.get(higher, climbing), climbing)
    return climb.answers


class _Clock:
    """Whether the next step fits the work limit, and at the last step's pace the time limit."""

    def __init__(self, settings: Settings) -> None:
        seconds, work = settings.time_limit, settings.work_limit
        self.deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        self._pace, self._work_left = 1.0, math.inf if work is None else work

    def obstacle(self, needs: Effort) -> str | None:
        if needs.seconds > self._work_left:
            return "more than the method auto allows"
        late = time.monotonic() + self._pace * needs.seconds > self.deadline
        return "more than the time allows" if late else None

    @contextmanager
    def timing(self, needs: Effort) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._work_left -= needs.seconds
        if needs.seconds > _TIMED_SECONDS:
            pace = (time.monotonic() - started) / needs.seconds
            self._pace = min(_PACE_MARGIN * pace, _SLOWEST_PACE)


class _Climb:
    """The latest answer to each offer. A step holds the answers to some offers at one limit."""

    def __init__(self, network: Network, settings: Settings, offers: int) -> None:
        self.network, self.settings = network, settings
        self.answers = Answers.blank(network, offers)
        self._open = np.isnan(network.column("max_stock")) & network.trades
        self._last_rise = np.full(offers, np.nan)

    def was_wasted(self, offers: np.ndarray, step: Answers, late: bool) -> bool:
        """Whether the step was cut short before it improved on any answer that there was."""
        cut_short = (step.status == APPROXIMATE) | (step.status == NO_POLICY_FOUND)
        before = np.nan_to_num(self.answers.total("profit")[offers], nan=-np.inf)
        had_any = late or np.isfinite(before).any()
        return bool(had_any and cut_short.all() and not (step.total("profit") >= before).any())

    def record(self, offers: np.ndarray, limits: Limits, step: Answers) -> dict[Limits, np.ndarray]:
        """Keep the step's answers. Returns the next limits, each with the offers that need it."""
        step.of_groups("max_stock")[:] = limits
        grows = self._worth_raising(offers, step) if self._open.any() else np.zeros((0, 0), bool)
        self.answers.put(offers, step)
        following = {}
        for pattern in np.unique(grows[grows.any(axis=1)], axis=0) if grows.any() else ():
            higher = tuple(raised(m) if up else m for m, up in zip(limits, pattern, strict=True))
            following[higher] = offers[(grows == pattern).all(axis=1)]
        return following

    def _worth_raising(self, offers: np.ndarray, step: Answers) -> np.ndarray:
        """[offer, group]: an open limit that is reached while profit rises, or that may help."""
        profit, floor = step.total("profit"), PROFIT_FLOOR * self.network.money_scale
        rise = (profit - self.answers.total("profit")[offers]) / np.maximum(abs(profit), floor)
        self._last_rise[offers] = rise
        grows = step.of_groups("at_limit") > _NEVER
        grows[rise <= _SETTLED * self.settings.tolerance] = False

        missed = step.total("shortfall")
        stuck = self.answers.total("shortfall")[offers] - missed < _HOPELESS * missed
        # Otherwise enough stock meets any level that capacity allows, however slowly it nears it.
        may_be_final = self.settings.own_service == "always" or not self._open.all()
        unmet = step.status == INFEASIBLE
        grows[unmet] = ~(stuck & may_be_final)[unmet, None]
        # Where the method itself fell short of an answer, one more step may settle it.
        grows[
            (step.status == NO_POLICY_FOUND) & (self.answers.status[offers] != NO_POLICY_FOUND)
        ] = True
        return grows & self._open

    def stop(self, offers: np.ndarray, next_step: str) -> None:
        """Leave these offers as they are, and say that their limits did not settle."""
        answers = self.answers
        for offer in offers:
            limit = f"{answers.of_groups('max_stock')[offer].max() * self.network.lot:.0f}"
            stayed = f"The stock limit stayed at {limit}, because the next step has {next_step}."
            if answers.status[offer] in (OPTIMAL, APPROXIMATE):
                answers.status[offer], rise = APPROXIMATE, self._last_rise[offer]
                last = "" if np.isnan(rise) else f" The last step added {rise:.4%}."
                answers.note(offer, f"{stayed} More stock may earn more.{last}")
            else:
                answers.status[offer] = NO_POLICY_FOUND
                answers.note(offer, f"{stayed} More stock may meet the service level.")
            # That bound held only within the limit.
            answers.total("upper_bound")[offer] = np.nan
