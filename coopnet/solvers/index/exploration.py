"""The search among index policies whose members take the others' stocks to be independent.

They are not, so each candidate is evaluated, and the subsidy is searched on those true figures.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from coopnet.model.policies import PRIORITY, TAKE_ORDER, LocalPolicy
from coopnet.model.settings import TINY
from coopnet.solvers.index.candidates import Candidates, lifted, with_reserve
from coopnet.solvers.index.iteration import MARGIN, Evaluated
from coopnet.solvers.index.tuning import FINE, NO_SURPLUS, ROUGH, IndexTuner

# Numbers of members. The relaxation misleads with two.
_FEWEST_FOR_RELAXATION = 3
# Best responses cost the square of the members, and add little among many.
_MOST_FOR_BEST_RESPONSES = 60
# Other holding costs and reserves are tried for up to this many.
_MOST_FOR_VARIATIONS = _MOST_FOR_BEST_RESPONSES // 2

# Trial changes to the relaxation's charge, in price scales. The best is usually just below it.
_SHIFTS = (-0.1, -0.04, -0.015, -0.005, -0.001, 0.001, 0.005)
# Independent members misjudge how much stock a small network needs, so they plan with other
# holding costs too. Each row is tried in order for as long as it helps.
_HOLDING_FACTORS = ((1.3, 1.7), (0.7, 0.5, 0.3))
# Refusing orders at the lowest priorities lowers a fill rate that no subsidy can. This many such
# reserves are tried.
_RESERVES = 3

# The first step of a search for the subsidy, in price scales. The relaxation starts near its
# answer, and best responses far from theirs.
_RELAXED_STEP = 0.02
_RESPONSE_STEP = 0.1
# After a change of holding cost, the first step is this plus a share of the subsidy.
_RESTART_STEP = 0.03
_RESTART_SHARE = 0.1
# Steps grow by this factor until they bracket the subsidy, which never takes more than so many.
_GROWTH = 2.5
_MOST_STEPS = 12
# In price scales. Past it, profit no longer counts and the policy no longer changes.
_HIGHEST_SUBSIDY = 300

# The floors that members plan for are corrected by their true own fill rates, this many times.
_FLOOR_TRIES = 3
# A floor rises by its miss and this much more.
_FLOOR_OVERSHOOT = 0.003
# It falls by half its surplus and at most this, since a miss costs more than a surplus.
_MOST_FLOOR_FALL = 0.01
# It stays within this distance below the service level.
_MOST_BELOW_LEVEL = 0.05

# Each unit more divides own stock-outs by the ratio of production to own demand, within this range.
_DECAY_RANGE = (1.1, 10.0)
# One lift divides them by at most this.
_MOST_CUT = 4.0
# How closely each lift in turn is evaluated.
_LIFT_SCRUTINY = (ROUGH,) * 4 + (FINE,) * 4
# Only the first lift may lower a member's levels, and by at most this many units.
_MOST_LOWERING = 0.5

# A subsidy on every buyer's price, or one for each.
Subsidy = TypeVar("Subsidy", float, np.ndarray)
# From a subsidy and the floors on own fill rates [group] to a candidate.
PolicyAt = Callable[[Subsidy, np.ndarray], LocalPolicy]


class Exploration:
    """A search that evaluates candidate policies, and adds them to the trials of the `tuner`."""

    def __init__(self, tuner: IndexTuner) -> None:
        self.tuner = tuner
        self.network = tuner.network
        self.settings = tuner.settings
        self.own_promise = self.network.own_promise(tuner.service_level)
        self.buyers = tuner.buyers
        self.price_scale = self.network.price_scale
        own_service = self.settings.own_service
        self.candidates = Candidates(self.network, own_service)
        # [group]: whether its own fill rate is promised, and the floor that it plans for.
        self.protected = (self.network.parameters["own_rate"] > 0) & (own_service == "protected")
        self.own_floors = np.where(self.protected, self.own_promise, 0.0)

    def explore(self, relaxed_subsidy: float) -> None:
        """Try the kinds of candidate that suit the network's size, from `relax`'s subsidy."""
        size = self.network.size
        if size >= _FEWEST_FOR_RELAXATION:
            self._try_relaxation(relaxed_subsidy)
        self._lift_to_floors()
        if size > _MOST_FOR_BEST_RESPONSES and self.tuner.best_pair():
            return

        policy_at = partial(self.candidates.from_best_responses, holding_factor=1.0)
        start = max(relaxed_subsidy, 0.0)
        subsidy = self._search(policy_at, start, _RESPONSE_STEP * self.price_scale, halvings=3)
        if size <= _MOST_FOR_VARIATIONS:
            self._try_holding_factors(subsidy)
            self._try_reserves()

    def _try_relaxation(self, relaxed_subsidy: float) -> None:
        """Try the relaxation's policies, at subsidies near the one that gave its bound."""
        policy_at = self.candidates.from_relaxation
        self._search(policy_at, relaxed_subsidy, _RELAXED_STEP * self.price_scale, halvings=2)

        own_surpluses = self.tuner.surpluses(self.tuner.trials[0], MARGIN)[self.buyers :]
        floors_bind = own_surpluses.min(initial=0) < 0
        lifts_do_better = floors_bind and self.network.size > _MOST_FOR_VARIATIONS
        if relaxed_subsidy <= 0 and not lifts_do_better:
            for shift in _SHIFTS:
                self._try(policy_at, relaxed_subsidy + shift * self.price_scale)

    def _try_holding_factors(self, subsidy: float) -> None:
        """Try best responses at other holding costs, searching from `subsidy`."""
        for holding_factors in _HOLDING_FACTORS:
            for factor in holding_factors:
                before = self.tuner.best_pair()
                policy_at = partial(self.candidates.from_best_responses, holding_factor=factor)
                step = _RESTART_STEP * self.price_scale + _RESTART_SHARE * subsidy
                subsidy = self._search(policy_at, subsidy, step, halvings=2)
                after = self.tuner.best_pair()
                if before and after and after.profit <= before.profit:
                    break

    def _try_reserves(self) -> None:
        """Try the best safe policy with orders refused at its few lowest priorities."""
        pair = self.tuner.best_pair()
        if not pair:
            return
        policy = pair.safe.policy
        tables = policy.tables
        takes_orders = tables[TAKE_ORDER::2] > 0
        priorities = np.unique(tables[PRIORITY::2][takes_orders])
        for reserve in priorities[1 : 1 + _RESERVES]:
            self._add_trial(with_reserve(policy, reserve))

    def _add_trial(self, policy: LocalPolicy) -> np.ndarray:
        """Evaluate `policy` roughly, add it to the trials, and return its surpluses [promise]."""
        self.settings.progress(f"index: candidate policy {len(self.tuner.trials) + 1}")
        trial = self.tuner.evaluate(policy, ROUGH)
        self.tuner.trials.append(trial)
        return self.tuner.surpluses(trial, MARGIN)

    def _try(self, policy_at: PolicyAt[Subsidy], subsidy: Subsidy) -> float:
        """Try the candidate at `subsidy`. Return how far it clears every buyer's promise.

        While it misses an own fill rate, it is tried again with corrected floors.
        """
        for _ in range(_FLOOR_TRIES):
            surpluses = self._add_trial(policy_at(subsidy, self.own_floors))
            if not self.protected.any():
                break
            own_surpluses = surpluses[self.buyers :]
            self._correct_floors(own_surpluses)
            if own_surpluses.min() >= 0:
                break
        return float(surpluses[: self.buyers].min())

    def _correct_floors(self, own_surpluses: np.ndarray) -> None:
        """Move the floors that members plan for against their true surpluses [group]."""
        rise = _FLOOR_OVERSHOOT - own_surpluses
        fall = np.minimum(own_surpluses / 2, _MOST_FLOOR_FALL)
        floors = self.own_floors + np.where(own_surpluses < 0, rise, -fall)
        lowest = max(self.own_promise - _MOST_BELOW_LEVEL, 0.0)
        highest = (1 + self.own_promise) / 2
        self.own_floors = np.where(self.protected, np.clip(floors, lowest, highest), 0.0)

    def _search(
        self, policy_at: PolicyAt[float], start: float, step: float, halvings: int
    ) -> float:
        """Return about the lowest subsidy, 0 or more, at which `policy_at` meets the level.

        It takes growing steps from `start` to bracket that, and then bisects `halvings` times.
        """
        low = -np.inf
        high = np.inf
        subsidy = start
        for _ in range(_MOST_STEPS + halvings):
            if self._try(policy_at, subsidy) >= 0:
                high = subsidy
            else:
                low = subsidy
            if high <= 0 or low > _HIGHEST_SUBSIDY * self.price_scale:
                break

            if high == np.inf:
                subsidy = low + step
                step *= _GROWTH
            elif low == -np.inf:
                subsidy = max(high - step, 0.0)
                step *= _GROWTH
            elif halvings:
                subsidy = (low + high) / 2
                halvings -= 1
            else:
                break
        return subsidy

    def _lift_to_floors(self) -> None:
        """Move each member's levels up or down together, until it just keeps its own floor.

        That leaves its share of the orders as it was, so the members do not disturb each other.
        """
        tuner = self.tuner
        if not self.protected.any():
            return
        serving_buyers = [
            trial for trial in tuner.trials if tuner.surpluses(trial, 1)[: self.buyers].min() >= 0
        ]
        if not serving_buyers:
            return

        trial = max(serving_buyers, key=self._profit_once_lifted)
        if not self._lifts_needed(trial).max() > 0:
            return
        start = trial.policy
        lifts = np.zeros(len(self.protected))
        for turn, scrutiny in enumerate(_LIFT_SCRUTINY):
            self.settings.progress("index: fitting each member to its own floor")
            least = -_MOST_LOWERING if turn == 0 else 0
            lifts += self._lifts_needed(trial).clip(least)
            trial = tuner.evaluate(lifted(start, lifts), scrutiny)
            tuner.trials.append(trial)
            if scrutiny is FINE and tuner.surpluses(trial, MARGIN).min() >= 0:
                break

    def _profit_once_lifted(self, trial: Evaluated) -> float:
        """Return the trial's profit, less the cost of holding the stock that its floors need."""
        parameters = self.network.parameters
        holding_costs = parameters["count"] * parameters["holding_cost"]
        return trial.performance.profit - holding_costs @ self._lifts_needed(trial).clip(0)

    def _lifts_needed(self, trial: Evaluated) -> np.ndarray:
        """Return the units [group] by which to raise the trial's levels to just keep the floors."""
        p = self.network.parameters
        # Each unit more takes `decay` off the log of the share of own customers lost.
        decay = np.log(np.clip(p["production_rate"] / (p["own_rate"] + TINY), *_DECAY_RANGE))
        # A member that loses less than this share gains by holding less.
        cheapest_loss = p["holding_cost"] / (p["own_rate"] * abs(p["own_reward"]) * decay + TINY)

        own_fills = self.network.own_fill_rates(trial.performance.measures)
        loss = np.maximum(1 - own_fills, NO_SURPLUS)
        own_surpluses = self.tuner.surpluses(trial, MARGIN + 1)[self.buyers :]
        allowed_loss = loss + own_surpluses - NO_SURPLUS
        target_loss = np.minimum(allowed_loss, np.maximum(cheapest_loss, loss))
        target_loss = np.maximum(target_loss, loss / _MOST_CUT)
        return np.where(self.protected, np.log(loss / target_loss) / decay, 0.0)
