"""Choosing the stock limits for `exact` and `lp` where the user gave none.

Limits start low. Those that the optimal policy reaches are raised by about a third, until none
is reached or the profit stops moving. Each contract climbs by its own answers, so its limits do not
depend on the contracts that are solved with it.
"""

import math
import time
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from coopnet.model.answers import APPROXIMATE, INFEASIBLE, NO_POLICY_FOUND, OPTIMAL, Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.limits.effort import Effort

Limits = tuple[int, ...]
SolveAt = Callable[[Limits, Contracts, float], Answers]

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
# Rises that shrink at least this fast are taken to go on doing so. In fact they shrink ever faster.
_FADING = 0.5


def raised(limit: int) -> int:
    return limit + max(2, round(limit / 3))


def first_limits(network: Network, effort: Callable[[Limits], Effort]) -> Limits:
    """The limits to start from: as given, or else as high as keeps the chain small."""
    given = [
        group.max_stock if trades else 0
        for group, trades in zip(network.groups, network.trades.tolist(), strict=True)
    ]

    def with_open_at(limit: int) -> Limits:
        return tuple(limit if its_own is None else its_own for its_own in given)

    highest = _HIGHEST_FIRST_ALONE if network.size == 1 else _HIGHEST_FIRST
    steps = [_LOWEST_FIRST]
    while steps[-1] < highest and None in given:
        steps.append(raised(steps[-1]))
    too_large = bisect(steps, _FIRST_STATES, lo=1, key=lambda at: effort(with_open_at(at)).states)
    return with_open_at(steps[too_large - 1])


def out_of_reach(network: Network, own_service: str, service_levels: np.ndarray) -> np.ndarray:
    """Which service levels no stock limit can meet, because capacity is too low."""
    production_rates = network.parameters["production_rate"]
    own_rates = network.parameters["own_rate"]
    count = network.parameters["count"]
    own_levels = service_levels
    if network.has_several_buyers:
        # The highest promise is the floor under own customers, and the least time with stock.
        own_levels = np.full(len(service_levels), network.own_promise(network.pooled_promise))
    own_demand = 0.0
    hopeless = (own_levels >= 1) & (network.external_rate > 0)
    if own_service == "protected":
        own_demand = own_rates @ count
        hopeless |= _exceeds(own_levels[:, None], own_rates, production_rates).any(axis=1)
    elif own_service == "always" and network.external_rate and production_rates.any():
        # Whenever anyone has stock for outsiders, its own customers draw on that too.
        own_demand = own_rates[production_rates > 0].min()
    demand = network.external_rate + own_demand
    mean_levels = service_levels + (own_levels - service_levels) * own_demand / (demand or 1.0)
    return hopeless | _exceeds(mean_levels, demand, production_rates @ count)


def _exceeds(
    service_level: np.ndarray, demand: np.ndarray | float, capacity: np.ndarray
) -> np.ndarray:
    """Whether the level asks too much. Finite stock neither serves all nor uses all capacity."""
    needed = service_level * demand
    return (needed > 0) & (needed >= np.minimum(demand, capacity * (1 - _ROUNDING)))


def solve_within_limits(
    network: Network,
    settings: Settings,
    contracts: Contracts,
    solve_at: SolveAt,
    effort: Callable[[Limits], Effort],
) -> Answers:
    """Answer each contract at the stock limits at which it settles.

    `solve_at` must report the `shortfall` of infeasible contracts, and the time `at_limit`.
    """
    clock = _Clock(settings)
    climb = _Climb(network, settings, len(contracts))
    hopeless = out_of_reach(network, settings.own_service, contracts.service_levels)
    if hopeless.all():
        return climb.answers
    first = first_limits(network, effort)
    effort(first).refuse_if_too_large()
    # The places of the contracts that wait for each set of limits.
    waiting = {first: np.flatnonzero(~hopeless)}
    while waiting:
        limits = min(waiting, key=sum)
        places = waiting.pop(limits)
        needs = effort(limits)
        is_raised = limits != first
        if is_raised:
            places = climb.able_to_take(places, needs, clock)
        if not len(places):
            continue
        with clock.timing(needs):
            step = solve_at(limits, contracts[places], clock.deadline)
        climb.work_left[places] -= needs.seconds
        if is_raised and climb.was_wasted(places, step, time.monotonic() > clock.deadline):
            climb.stop(places, f"{needs}, and was not finished")
            continue
        for higher, climbing in climb.record(places, limits, step).items():
            waiting[higher] = np.union1d(waiting.get(higher, climbing), climbing)
    return climb.answers


class _Clock:
    """Whether the next step fits the time limit, at the last step's pace."""

    def __init__(self, settings: Settings) -> None:
        self.deadline = settings.deadline()
        self._pace = 1.0

    def obstacle(self, needs: Effort) -> str | None:
        is_late = time.monotonic() + self._pace * needs.seconds > self.deadline
        return "more than the time allows" if is_late else None

    @contextmanager
    def timing(self, needs: Effort) -> Iterator[None]:
        started = time.monotonic()
        yield
        if needs.seconds > _TIMED_SECONDS:
            pace = (time.monotonic() - started) / needs.seconds
            self._pace = min(_PACE_MARGIN * pace, _SLOWEST_PACE)


class _Climb:
    """The latest answer to each contract. A step holds the answers to some at one set of limits."""

    def __init__(self, network: Network, settings: Settings, count: int) -> None:
        self.network = network
        self.settings = settings
        self.answers = Answers.blank(network, count)
        # Each contract has the whole of the work limit, as it would have alone.
        work_limit = math.inf if settings.work_limit is None else settings.work_limit
        self.work_left = np.full(count, work_limit)
        self._open = np.isnan(network.column("max_stock")) & network.trades
        self._last_rise = np.full(count, np.nan)
        self._rise_before = np.full(count, np.nan)

    def able_to_take(self, places: np.ndarray, needs: Effort, clock: _Clock) -> np.ndarray:
        """Those of these contracts that can afford the next step. The others stop."""
        obstacle = needs.obstacle() or clock.obstacle(needs)
        if obstacle:
            self.stop(places, f"{needs}, {obstacle}")
            return places[:0]
        affords = needs.seconds <= self.work_left[places]
        if not affords.all():
            self.stop(places[~affords], f"{needs}, more than the method auto allows")
        return places[affords]

    def was_wasted(self, places: np.ndarray, step: Answers, is_late: bool) -> bool:
        """Whether the step was cut short before it improved on any answer that there was."""
        cut_short = (step.status == APPROXIMATE) | (step.status == NO_POLICY_FOUND)
        before = np.nan_to_num(self.answers.total("profit")[places], nan=-np.inf)
        had_any = is_late or np.isfinite(before).any()
        improved = (step.total("profit") >= before).any()
        return bool(had_any and cut_short.all() and not improved)

    def record(self, places: np.ndarray, limits: Limits, step: Answers) -> dict[Limits, np.ndarray]:
        """Keep the step's answers. Returns the next limits, each with the places that need it."""
        step.set_groups("max_stock", limits)
        following = {}
        if self._open.any():
            grows = self._worth_raising(places, step)
            for pattern in {tuple(row) for row in grows[grows.any(axis=1)].tolist()}:
                pairs = zip(limits, pattern, strict=True)
                higher = tuple(raised(limit) if rises else limit for limit, rises in pairs)
                following[higher] = places[(grows == pattern).all(axis=1)]
        self.answers.put(places, step)
        return dict(sorted(following.items()))

    def _worth_raising(self, places: np.ndarray, step: Answers) -> np.ndarray:
        """[contract, group]: an open limit that is reached while profit rises, or that may help."""
        before = self.answers
        profit = step.total("profit")
        scale = np.maximum(abs(profit), PROFIT_FLOOR * self.network.money_scale)
        rise = (profit - before.total("profit")[places]) / scale
        self._rise_before[places] = self._last_rise[places]
        self._last_rise[places] = rise
        grows = step.of_groups("at_limit") > _NEVER
        grows[rise <= _SETTLED * self.settings.tolerance] = False

        shortfall = step.total("shortfall")
        is_stuck = before.total("shortfall")[places] - shortfall < _HOPELESS * shortfall
        # Otherwise enough stock meets any level that capacity allows, however slowly it nears it.
        may_be_final = self.settings.own_service == "always" or not self._open.all()
        unmet = step.status == INFEASIBLE
        grows[unmet] = ~(is_stuck & may_be_final)[unmet, None]

        # Where the method itself fell short of an answer, one more step may settle it.
        first_failure = (step.status == NO_POLICY_FOUND) & (
            before.status[places] != NO_POLICY_FOUND
        )
        grows[first_failure] = True
        return grows & self._open

    def _headroom(self, at: int) -> float:
        """Return about the most that further steps would add to a profit, or NaN if unclear."""
        last, before = self._last_rise[at], self._rise_before[at]
        if self.network.is_deep or not 0 < last < _FADING * before:
            return np.nan
        ratio = last / before
        scale = max(abs(self.answers.total("profit")[at]), PROFIT_FLOOR * self.network.money_scale)
        return scale * last * ratio / (1 - ratio)

    def stop(self, places: np.ndarray, next_step: str) -> None:
        """Leave these contracts as they are, and say that their limits did not settle."""
        answers = self.answers
        for at in places:
            limit = answers.of_groups("max_stock")[at].max() * self.network.lot
            stayed = (
                f"The stock limit stayed at {limit:.0f}, because the next step has {next_step}."
            )
            if answers.status[at] == OPTIMAL:
                answers.set_total("headroom", self._headroom(at), at)
            if answers.status[at] in (OPTIMAL, APPROXIMATE):
                answers.status[at] = APPROXIMATE
                rise = self._last_rise[at]
                last_step = "" if np.isnan(rise) else f" The last step added {rise:.4%}."
                answers.note(at, f"{stayed} More stock may earn more.{last_step}")
            else:
                answers.status[at] = NO_POLICY_FOUND
                answers.note(at, f"{stayed} More stock may meet the service level.")
        # That bound held only within the limit.
        answers.set_total("upper_bound", np.nan, places)
