"""The search among index policies whose members take the others' stocks to be independent.

They are not, so each candidate is evaluated, and the subsidy is searched on those true figures.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from coopnet.model.policies import PRIORITY, TAKE_ORDER, LocalPolicy
from coopnet.model.settings import TINY
from coopnet.solvers.index.candidates import Candidates, lifted, with_reserve
from coopnet.solvers.index.iteration import MARGIN, Evaluated
from coopnet.solvers.index.tuning import FINE, NO_SURPLUS, ROUGH, IndexTuner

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
_LIFTS, _MOST_FALL = (*[ROUGH] * 4, *[FINE] * 4), 0.5

# From a subsidy and the members' own floors to a candidate.
PolicyAt = Callable[[float, np.ndarray], LocalPolicy]


class Exploration:
    """It adds its trials to the `tuner`."""

    def __init__(self, tuner: IndexTuner) -> None:
        self.tuner, self.service_level = tuner, tuner.service_level
        self.network, self.settings = network, settings = tuner.network, tuner.settings
        self.candidates = Candidates(network, settings.own_service)
        self.protected = (network.parameters["own_rate"] > 0) & (
            settings.own_service == "protected"
        )
        self.own_floors = self.service_level * self.protected
        self.price_scale = network.price_scale

    def _add(self, policy: LocalPolicy) -> np.ndarray:
        self.settings.progress(f"index: candidate policy {len(self.tuner.trials) + 1}")
        self.tuner.trials.append(self.tuner.evaluate(policy, ROUGH))
        return self.tuner.surpluses(self.tuner.trials[-1], MARGIN)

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

    def _lift_to_floors(self) -> None:
        """Move each member's levels up or down together, until it just keeps its own floor.

        That leaves its share of the orders as it was, so the members do not disturb each other.
        """
        p = self.network.parameters
        pooled_kept = [t for t in self.tuner.trials if self.tuner.surpluses(t, 1)[0] >= 0]
        if not (self.protected.any() and pooled_kept):
            return
        decay = np.log(np.clip(p["production_rate"] / (p["own_rate"] + TINY), *_DECAY_RANGE))
        # A member that loses less than this share of its own customers gains by holding less.
        cheapest = p["holding_cost"] / (p["own_rate"] * abs(p["own_reward"]) * decay + TINY)

        def needed(trial: Evaluated) -> np.ndarray:
            lost = np.maximum(
                1 - self.network.own_fill_rates(trial.performance.measures), NO_SURPLUS
            )
            allowed = lost + self.tuner.surpluses(trial, MARGIN + 1)[1:] - NO_SURPLUS
            aim = np.maximum(np.minimum(allowed, np.maximum(cheapest, lost)), lost / _MOST_CUT)
            return np.log(lost / aim) / decay * self.protected

        holding = p["count"] * p["holding_cost"]
        trial = max(pooled_kept, key=lambda t: t.performance.profit - holding @ needed(t).clip(0))
        start, lifts = trial.policy, np.zeros(len(p))
        for turn, scrutiny in enumerate(_LIFTS if needed(trial).max() > 0 else ()):
            self.settings.progress("index: fitting each member to its own floor")
            lifts += needed(trial).clip(0 if turn else -_MOST_FALL)
            self.tuner.trials.append(trial := self.tuner.evaluate(lifted(start, lifts), scrutiny))
            if scrutiny is FINE and self.tuner.surpluses(trial, MARGIN).min() >= 0:
                break

    def explore(self, relaxed_subsidy: float) -> None:
        size, scale, candidates = self.network.size, self.price_scale, self.candidates
        if size >= _FEWEST_FOR_RELAXATION:
            self._search(
                candidates.from_relaxation, relaxed_subsidy, _RELAXED_STEP * scale, halvings=2
            )
            floors_bind = self.tuner.surpluses(self.tuner.trials[0], MARGIN)[1:].min(initial=0) < 0
            lifts_do_better = floors_bind and size > _MOST_FOR_BEST_RESPONSES // 2
            for shift in _SHIFTS if relaxed_subsidy <= 0 and not lifts_do_better else ():
                self._try(candidates.from_relaxation, relaxed_subsidy + shift * scale)
        self._lift_to_floors()
        if size > _MOST_FOR_BEST_RESPONSES and self.tuner.best_pair():
            return
        policy_at = partial(candidates.from_best_responses, holding_factor=1.0)
        subsidy = self._search(
            policy_at, max(relaxed_subsidy, 0.0), _RESPONSE_STEP * scale, halvings=3
        )
        if size > _MOST_FOR_BEST_RESPONSES // 2:
            return
        for holding_factors in _HOLDING_FACTORS:
            for holding_factor in holding_factors:
                before = self.tuner.best_pair()
                policy_at = partial(candidates.from_best_responses, holding_factor=holding_factor)
                step = _RESTART_STEP * scale + _RESTART_SHARE * subsidy
                subsidy = self._search(policy_at, subsidy, step, halvings=2)
                after = self.tuner.best_pair()
                if before and after and after[0] <= before[0]:
                    break
        if pair := self.tuner.best_pair():
            policy, tables = pair[1].policy, pair[1].policy.tables
            priorities = np.unique(tables[PRIORITY::2][tables[TAKE_ORDER::2] > 0])
            for reserve in priorities[1 : 1 + _RESERVES]:
                self._add(with_reserve(policy, reserve))
