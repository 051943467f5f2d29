"""Tuning an index policy on the real network, until it meets the service level.

Members' responses assume that their stocks are independent, which they are not. So each
candidate is evaluated, the subsidy is searched on those true figures, and the best pair on
either side of the promise is blended. Simulations here share one stream of random numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from coopnet.model.network import Network
from coopnet.model.policies import PRIORITY, TAKE_ORDER, LocalPolicy
from coopnet.model.settings import COARSEST, DEFAULT_PRECISION, FINEST, TINY, Settings
from coopnet.solvers.index.candidates import Candidates, blend, lifted, with_reserve
from coopnet.solvers.index.iteration import Evaluated
from coopnet.solvers.policies.joint import evaluate_exactly
from coopnet.solvers.policies.measure import is_small
from coopnet.solvers.policies.simulation import SHORT_WARM_UP, simulate

# Of random numbers. Each last check takes a later one.
_TUNING_STREAM = 1


@dataclass(frozen=True)
class _Scrutiny:
    """Exact up to `states`; or else simulated to `precision` times the user's, in `events`."""

    states: int
    precision: float
    events: int


# Candidates only need ranking, in a tenth of a second each. The blend is finer than the user's
# precision, since its margin for error is paid for in profit.
_ROUGH, _FINE = _Scrutiny(20_000, 1.5, 12_000_000), _Scrutiny(150_000, 0.4, 100_000_000)
# With deep stocks the gain is so small a part of the profit that all the events are used.
_DEEP, _DEEP_CHECK = _Scrutiny(20_000, 1e-4, 8_000_000), _Scrutiny(20_000, 1e-4, 32_000_000)
# A rough answer takes at least this share of those.
_FEWEST_DEEP = 0.3
# Those events are for up to this many members. More need more, as the square root.
_USUAL_SIZE = 50
# Half-widths that a simulated fill rate must clear in tuning, so that a fresh run clears one.
_MARGIN = 2.0
# Each failed last check widens that margin by one, so a few always suffice.
_CHECKS = 5

# The relaxation misleads with two members. Best responses cost the square of the members, and add
# little among many; other holding costs are tried for half as many.
_FEWEST_FOR_RELAXATION, _MOST_FOR_BEST_RESPONSES = 3, 60
# Trial changes to the relaxation's charge, in price scales. The best is usually just below it.
_SHIFTS = (-0.1, -0.04, -0.015, -0.005, -0.001, 0.001, 0.005)
# Independent members misjudge how much stock a small network needs. Each row is tried outwards
# for as long as it helps.
_HOLDING_FACTORS = ((1.3, 1.7), (0.7, 0.5, 0.3))
# Refusing orders at the lowest priorities lowers a fill rate that no subsidy can. This many are
# tried.
_RESERVES = 3

# First steps of a search for the subsidy, in price scales. The relaxation starts near its answer,
# best responses far from theirs, and a new holding cost moves it by a little and a share of itself.
_RELAXED_STEP, _RESPONSE_STEP, _RESTART_STEP, _RESTART_SHARE = 0.02, 0.1, 0.03, 0.1
# Steps grow by this factor until they bracket the subsidy, which so many always do.
_GROWTH, _MOST_STEPS = 2.5, 12
# In price scales. Past it, profit no longer counts and the policy no longer changes.
_HIGHEST_SUBSIDY = 300

# The floors that members plan for are corrected by their true own fill rates, this many times.
_FLOOR_TRIES = 3
# A floor rises by its miss and a little more. It falls by half its surplus and at most a point,
# since a miss costs more than a surplus. It stays within five points below the service level.
_FLOOR_OVERSHOOT, _FLOOR_FALL, _LOWEST_FLOOR = 0.003, 0.01, 0.05

# Own stock-outs fall by the ratio of production to own demand with each unit more, taken within
# this range. One lift cuts them by at most this factor.
_DECAY_RANGE, _MOST_CUT = (1.1, 10.0), 4.0
# How closely each lift is looked at. Only the first may lower a member's levels, and by this much.
_LIFTS, _MOST_FALL = (*[_ROUGH] * 4, *[_FINE] * 4), 0.5

# Far-apart policies blend less well than a straight line says, but are trusted at least this much.
_LEAST_TRUST = 0.5
# A blend's weight is fitted in this many exact evaluations, or half as many simulations.
_BLEND_STEPS = 16
# A surplus of fill rate that is not worth another step.
_NO_SURPLUS = 1e-5
# The fill rate is far from linear in the weight, so false position alone can crawl.
_BISECT_EVERY = 3

# From a subsidy and the members' own floors to a candidate.
PolicyAt = Callable[[float, np.ndarray], LocalPolicy]


class IndexTuner:
    def __init__(self, network: Network, settings: Settings, service_level: float) -> None:
        self.network, self.settings, self.service_level = network, settings, service_level
        self.candidates = Candidates(network, settings.own_service)
        self.trials: list[Evaluated] = []
        self._known: dict[tuple[LocalPolicy, _Scrutiny, int], Evaluated] = {}
        self.protected = (network.parameters["own_rate"] > 0) & (
            settings.own_service == "protected"
        )
        self.own_floors = service_level * self.protected
        self.price_scale = network.price_scale

    def _evaluate(
        self, policy: LocalPolicy, scrutiny: _Scrutiny, stream: int = _TUNING_STREAM
    ) -> Evaluated:
        if (key := (policy, scrutiny, stream)) not in self._known:
            self._known[key] = self._evaluate_anew(policy, scrutiny, stream)
        return self._known[key]

    def _evaluate_anew(self, policy: LocalPolicy, scrutiny: _Scrutiny, stream: int) -> Evaluated:
        if self.network.is_deep:
            scrutiny = _DEEP if stream == _TUNING_STREAM else _DEEP_CHECK
        if is_small(policy, scrutiny.states):
            return Evaluated(policy, evaluate_exactly(policy))
        precision = np.clip(self.settings.precision * scrutiny.precision, FINEST, COARSEST)
        settings = replace(self.settings, precision=precision)
        by_size = max(self.network.size / _USUAL_SIZE, 1) ** 0.5
        finer = by_size * DEFAULT_PRECISION / self.settings.precision
        events = int(scrutiny.events * max(finer, _FEWEST_DEEP if self.network.is_deep else 1))
        found = simulate(policy, settings, stream, events)
        if found.fill_rate_error <= self.settings.precision:
            found = replace(found, notes=tuple(n for n in found.notes if n == SHORT_WARM_UP))
        return Evaluated(policy, found)

    def _surpluses(self, trial: Evaluated, errors: float) -> np.ndarray:
        surpluses = trial.performance.surpluses(
            self.service_level, self.settings.own_service, errors
        )
        # Among many members' floors, some would fail the last check by chance alone.
        if errors > 1:
            extra = np.sqrt(np.log(len(surpluses))) * trial.performance.own_fill_errors
            surpluses[1:] -= extra[: len(surpluses) - 1]
        return surpluses

    def _add(self, policy: LocalPolicy) -> np.ndarray:
        self.settings.progress(f"index: candidate policy {len(self.trials) + 1}")
        self.trials.append(self._evaluate(policy, _ROUGH))
        return self._surpluses(self.trials[-1], _MARGIN)

    def _try(self, policy_at: PolicyAt, subsidy: float) -> float:
        """Evaluate a candidate; return by how much its pooled fill rate clears the level."""
        for _ in range(_FLOOR_TRIES):
            surpluses = self._add(policy_at(subsidy, self.own_floors))
            if not self.protected.any():
                break
            own = surpluses[1:]
            change = np.where(own < 0, _FLOOR_OVERSHOOT - own, -np.minimum(own / 2, _FLOOR_FALL))
            moved, promised = self.own_floors + change, self.service_level
            lowest, highest = max(promised - _LOWEST_FLOOR, 0.0), (1 + promised) / 2
            self.own_floors = np.clip(moved, lowest, highest) * self.protected
            if own.min() >= 0:
                break
        return float(surpluses[0])

    def _search(self, policy_at: PolicyAt, start: float, step: float, halvings: int) -> float:
        """The lowest subsidy, 0 or more, at which `policy_at` meets the level."""
        low, high, subsidy = -np.inf, np.inf, start
        for _ in range(_MOST_STEPS + halvings):
            low, high = (low, subsidy) if self._try(policy_at, subsidy) >= 0 else (subsidy, high)
            if high <= 0 or low > _HIGHEST_SUBSIDY * self.price_scale:
                break
            if np.isfinite(high - low):
                if not halvings:
                    break
                subsidy, halvings = (low + high) / 2, halvings - 1
            else:
                subsidy = low + step if high == np.inf else max(high - step, 0.0)
                step *= _GROWTH
        return subsidy

    def _best_pair(self) -> tuple[float, Evaluated, Evaluated] | None:
        """The best profit that a blend promises, a safe trial, and the one to move towards."""
        surpluses = np.array([self._surpluses(trial, _MARGIN) for trial in self.trials])
        profits = np.array([trial.performance.profit for trial in self.trials])
        if self.network.is_deep:  # a poor fit of the values shows in its error
            profits -= [trial.performance.profit_error for trial in self.trials]
        best = None
        for safe in np.flatnonzero(surpluses.min(axis=1) >= 0):
            drop = np.maximum(surpluses[safe] - surpluses, TINY)
            reach = np.minimum(surpluses[safe] / drop, 1.0).min(axis=1)
            trust = np.maximum(1 - (1 - reach) * drop.max(axis=1), _LEAST_TRUST)
            promised = profits[safe] + trust * reach * (profits - profits[safe])
            other = promised.argmax()
            if best is None or promised[other] > best[0]:
                best = (promised[other], self.trials[safe], self.trials[other])
        return best

    def _lift_to_floors(self) -> None:
        """Move each member's levels up or down together, until it just keeps its own floor.

        That leaves its share of the orders as it was, so the members do not disturb each other.
        """
        p, pooled_kept = (
            self.network.parameters,
            [t for t in self.trials if self._surpluses(t, 1)[0] >= 0],
        )
        if not (self.protected.any() and pooled_kept):
            return
        decay = np.log(np.clip(p["production_rate"] / (p["own_rate"] + TINY), *_DECAY_RANGE))
        # A member that loses less than this share of its own customers gains by holding less.
        cheapest = p["holding_cost"] / (p["own_rate"] * abs(p["own_reward"]) * decay + TINY)

        def needed(trial: Evaluated) -> np.ndarray:
            lost = np.maximum(
                1 - self.network.own_fill_rates(trial.performance.measures), _NO_SURPLUS
            )
            allowed = lost + self._surpluses(trial, _MARGIN + 1)[1:] - _NO_SURPLUS
            aim = np.maximum(np.minimum(allowed, np.maximum(cheapest, lost)), lost / _MOST_CUT)
            return np.log(lost / aim) / decay * self.protected

        holding = p["count"] * p["holding_cost"]
        trial = max(pooled_kept, key=lambda t: t.performance.profit - holding @ needed(t).clip(0))
        start, lifts = trial.policy, np.zeros(len(p))
        for turn, scrutiny in enumerate(_LIFTS):
            self.settings.progress("index: fitting each member to its own floor")
            lifts += needed(trial).clip(0 if turn else -_MOST_FALL)
            self.trials.append(trial := self._evaluate(lifted(start, lifts), scrutiny))
            if scrutiny is _FINE and self._surpluses(trial, _MARGIN).min() >= 0:
                break

    def explore(self, relaxed_subsidy: float) -> None:
        """Add trials that take the members' stocks to be independent."""
        size, scale, candidates = self.network.size, self.price_scale, self.candidates
        if size >= _FEWEST_FOR_RELAXATION:
            self._search(
                candidates.from_relaxation, relaxed_subsidy, _RELAXED_STEP * scale, halvings=2
            )
            floors_bind = self._surpluses(self.trials[0], _MARGIN)[1:].min(initial=0) < 0
            for shift in (
                _SHIFTS
                if relaxed_subsidy <= 0
                and not (floors_bind and size > _MOST_FOR_BEST_RESPONSES // 2)
                else ()
            ):
                self._try(candidates.from_relaxation, relaxed_subsidy + shift * scale)
        self._lift_to_floors()
        if size > _MOST_FOR_BEST_RESPONSES and self._best_pair():
            return
        policy_at = partial(candidates.from_best_responses, holding_factor=1.0)
        subsidy = self._search(
            policy_at, max(relaxed_subsidy, 0.0), _RESPONSE_STEP * scale, halvings=3
        )
        if size > _MOST_FOR_BEST_RESPONSES // 2:
            return
        for holding_factors in _HOLDING_FACTORS:
            for holding_factor in holding_factors:
                before = self._best_pair()
                policy_at = partial(candidates.from_best_responses, holding_factor=holding_factor)
                step = _RESTART_STEP * scale + _RESTART_SHARE * subsidy
                subsidy = self._search(policy_at, subsidy, step, halvings=2)
                after = self._best_pair()
                if before and after and after[0] <= before[0]:
                    break
        if pair := self._best_pair():
            policy, tables = pair[1].policy, pair[1].policy.tables
            priorities = np.unique(tables[PRIORITY::2][tables[TAKE_ORDER::2] > 0])
            for reserve in priorities[1 : 1 + _RESERVES]:
                self._add(with_reserve(policy, reserve))

    def _blended(self, safe: Evaluated, bold: Evaluated, errors: float) -> Evaluated | None:
        """The boldest blend that clears the level by `errors` half-widths on a fine evaluation."""
        bold = self._evaluate(bold.policy, _FINE)
        if self._surpluses(bold, errors).min() >= 0:
            return bold
        best = safe = self._evaluate(safe.policy, _FINE)
        at_low, at_high = self._surpluses(safe, errors), self._surpluses(bold, errors)
        if at_low.min() < 0:
            return None
        low, high = 0.0, 1.0
        for step in range(_BLEND_STEPS // (2 if safe.performance.events else 1)):
            close = max(_NO_SURPLUS, best.performance.fill_rate_error / 2)
            if at_low.min() <= 2 * close:
                break
            missed = at_high < 0
            part = ((at_low - close)[missed] / (at_low - at_high)[missed]).min()
            weight = low + (high - low) * (part if (step + 1) % _BISECT_EVERY else 0.5)
            trial = self._evaluate(blend(safe.policy, bold.policy, weight), _FINE)
            if (surpluses := self._surpluses(trial, errors)).min() < 0:
                high, at_high = weight, surpluses
            else:
                low, at_low = weight, surpluses
                best = max(best, trial, key=lambda each: each.performance.profit)
        return best

    def checked(self) -> Evaluated | None:
        """As `tuned`, for policies that cannot be blended."""
        hopeful = [trial for trial in self.trials if self._surpluses(trial, 0.0).min() >= 0]
        hopeful.sort(key=lambda trial: trial.performance.profit_error - trial.performance.profit)
        safe = [
            trial for trial in hopeful[_CHECKS - 1 :] if self._surpluses(trial, _MARGIN).min() >= 0
        ]
        for check, trial in enumerate(hopeful[: _CHECKS - 1] + safe[:1]):
            fresh = self._evaluate(trial.policy, _FINE, _TUNING_STREAM + 1 + check)
            if self._surpluses(fresh, 1.0).min() >= 0:
                return fresh
        return None

    def tuned(self) -> Evaluated | None:
        """A policy that meets the level, with an evaluation that played no part in tuning it."""
        errors = _MARGIN
        for check in range(_CHECKS):
            if not (pair := self._best_pair()):
                return None
            self.settings.progress("index: fitting the policy to the service level")
            if not (trial := self._blended(pair[1], pair[2], errors)):
                self.trials = [each for each in self.trials if each is not pair[1]]
                continue
            if trial.performance.events:
                trial = self._evaluate(trial.policy, _FINE, _TUNING_STREAM + 1 + check)
            if self._surpluses(trial, 1.0).min() >= 0:
                return trial
            errors += 1
        return None
