"""Policy iteration on sampled values, for members with deep stocks.

There the gain from pooling is far below the noise of a plain simulation, and the stocks rise and
fall together. Each step samples one policy, and proposes a better from its relative values.

Arrays by promise have the pooled fill rate first, and then any promised own fill rates.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopnet.evaluation.simulation.replications import SplitRuns
from coopnet.evaluation.simulation.simulate import RUNS, seeds_of
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.policies import PRODUCE, SERVE_OWN, TAKE_ORDER, LocalPolicy
from coopnet.model.settings import DEFAULT_PRECISION, Settings
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index.advantages import Advantages, objectives
from coopnet.solvers.index.steps import Aim, Step

# Events in each run for one policy: a twentieth of a second in all.
_EVENTS = 250_000
# Policies tried at the usual precision, and the range for any other.
_TURNS = 14
_TURN_RANGE = (4, 64)
# A walk ends after so many steps in a row that add less than this share of the profit. Where stock
# is often short, the noise would hide its progress.
_PATIENCE = 4
_PROGRESS = 5e-8
# At the usual precision, a profit within this share of its bound leaves nothing to look for.
_CLOSE = 3e-7
# Streams of random numbers from here on are not those of any check.
_FIRST_STREAM = 100

# The share of a whole step that is taken. It grows after a step that helps, and halves otherwise.
_LONGEST_STEP = 0.5
_STEP_GROWTH = 1.4
# A step this short is kept even if it seems worse, so that one lucky sample cannot end the search.
_SHORTEST_STEP = 0.1
# Unless its error is this many times the last one's, which shows a poor fit of the values.
_POOR_FIT = 10
# A step may seem to lose this share of the profit, for the noise of the fit.
_NOISE = 2e-6
# A miss costs this share more than its multiplier says, and a surplus earns so much less.
_OFF_TARGET = 0.1

# A multiplier's change is capped at a share of itself plus a share of the price scale, and halved.
_CAP_OF_ITSELF = 0.1
_CAP_OF_PRICE = 0.02
# It stays above this share of the multiplier of one pooled stock, which has the easier task.
_LEAST_OF_POOLED = 0.8
# Where one pooled stock fills less than this, whom to refuse matters most, and is settled first.
_NEARLY_ALL = 0.9995

# Half-widths that a simulated fill rate must clear in tuning, so that a fresh run clears one.
MARGIN = 2.0
# Tables are rounded to this many digits, so that rounding errors leave 0 and 1 exact.
_ROUNDING_DIGITS = 12


class Evaluated(NamedTuple):
    policy: LocalPolicy
    performance: Performance


class _Sampled(NamedTuple):
    trial: Evaluated
    advantages: Advantages


def _with_room(network: Network, tables: np.ndarray) -> LocalPolicy:
    """Return the policy of `tables` [table, group, stock], with room for stocks to rise by half."""
    highest_base = (tables[PRODUCE] > 0).sum(axis=1).max()
    levels = np.arange(int(1.5 * highest_base) + 5)
    last_level = tables.shape[2] - 1
    tables = tables[:, :, np.minimum(levels, last_level)].round(_ROUNDING_DIGITS)
    tables[PRODUCE, :, levels > last_level] = 0.0
    # With no stock, nothing is sold.
    tables[SERVE_OWN, :, 0] = 0.0
    tables[TAKE_ORDER::2, :, 0] = 0.0
    return LocalPolicy(network, *tables)


class Iteration:
    """Policy iteration for one service level, which adjusts the `multipliers` [promise] as well."""

    def __init__(self, pooled: Pooled, settings: Settings, service_level: float) -> None:
        network = pooled.network
        self.network = network
        self.settings = settings
        self.service_level = service_level
        self.trials: list[Evaluated] = []
        self._bound = np.inf
        self._enough = np.inf
        self._objective_weights = objectives(network, settings.own_service)

        promises = len(self._objective_weights) - 1
        own_rates = network.parameters["own_rate"] * network.parameters["count"]
        self._demand_rates = np.append(network.external_rate, own_rates)[:promises]
        self.multipliers = np.zeros(promises)
        self.multipliers[0] = pooled.multiplier(service_level)
        self._lowest_multipliers = _LEAST_OF_POOLED * self.multipliers
        level_binds = bool(self.multipliers[0])
        self._often_short = level_binds or pooled.fill_rate(service_level) < _NEARLY_ALL

    def improved(self, starts: list[LocalPolicy], step: Step, bound: float) -> list[Evaluated]:
        """Take a few steps from each good start, and more from the best. Return all trials.

        It ends early at a policy that is close to the `bound` on the profit.
        """
        finer = (DEFAULT_PRECISION / self.settings.precision) ** 0.5
        turns = int(np.clip(_TURNS * finer, *_TURN_RANGE))
        self._bound = bound
        self._enough = bound * (1 - np.sign(bound) * _CLOSE / finer)

        sampled = []
        for start in starts:
            sampled.append(self._sample(start.tables))
            if self._is_enough(sampled[-1]):
                return self.trials
        # A start is dropped if it is further below the best one than that is below the bound.
        best_merit = max(map(self._merit, sampled))
        least_merit = best_merit - abs(bound - best_merit)
        sampled = [start for start in sampled if not self._merit(start) < least_merit]

        if self._often_short:
            leaders = [self._settle(start, step, turns // 2) for start in sampled]
            main_turns = turns - turns // 4
        else:
            leaders = [self._walk(start, step, turns // 5) for start in sampled]
            main_turns = turns
        best = self._walk(max(leaders, key=self._merit), step, main_turns)

        if self._often_short or self._surpluses(best.trial).min() < 0:
            self._settle(best, step, turns // 2)
        if not any(self._surpluses(trial).min() >= 0 for trial in self.trials):
            self._walk(best, step, _TURNS, overshoot=True)
        return self.trials

    def tried(self, policy: LocalPolicy) -> Evaluated:
        """Add one more policy to the trials, and return it with its performance."""
        return self._sample(policy.tables).trial

    def _walk(self, current: _Sampled, step: Step, turns: int, overshoot: bool = False) -> _Sampled:
        """Take up to `turns` steps, undoing those that do not help. Return the best policy seen.

        With `overshoot`, it aims as far above a promise as it is below, and stops once all are met.
        """
        if self._is_enough(current):
            return current
        best = current
        share = _LONGEST_STEP
        idle_turns = 0
        for _ in range(turns):
            shortfalls = -self._surpluses(current.trial)
            fill_changes = shortfalls * min(2 * share, 1)
            if overshoot:
                fill_changes += np.maximum(shortfalls, 0)
            proposed = self._take_step(current, step, fill_changes, share)

            if self._accepts(current, proposed, share):
                current = proposed
                share = min(_STEP_GROWTH * share, _LONGEST_STEP)
            else:
                share = max(share / 2, _SHORTEST_STEP)
            progress = self._merit(proposed) - self._merit(best)
            idle_turns = 0 if progress > _PROGRESS * abs(self._merit(best)) else idle_turns + 1
            best = max(best, proposed, key=self._merit)
            if overshoot:
                is_done = self._surpluses(proposed.trial).min() >= 0
            else:
                is_stalled = idle_turns >= _PATIENCE and not self._often_short
                is_done = is_stalled or self._is_enough(proposed)
            if is_done:
                break
        return best

    def _is_enough(self, sampled: _Sampled) -> bool:
        """Return whether the policy keeps the promises, and is sure to earn close to the bound."""
        performance = sampled.trial.performance
        is_close = performance.profit - performance.profit_error >= self._enough
        return is_close and self._surpluses(sampled.trial).min() >= 0

    def _accepts(self, current: _Sampled, proposed: _Sampled, share: float) -> bool:
        """Return whether to go on from `proposed`, which is `share` of a step from `current`."""
        before = current.trial.performance
        after = proposed.trial.performance
        if share <= _SHORTEST_STEP and after.profit_error <= _POOR_FIT * before.profit_error:
            return True
        return self._merit(proposed) >= self._merit(current) - _NOISE * abs(before.profit)

    def _settle(self, current: _Sampled, step: Step, turns: int) -> _Sampled:
        """Change only who is refused, until that just keeps the promises or gains no more.

        Returns the best policy seen, in up to `turns` steps.
        """
        best = current
        for _ in range(turns):
            before = current.trial.performance
            surpluses = self._surpluses(current.trial)
            fill_errors = np.append(before.fill_rate_error, before.own_fill_errors)
            target_surpluses = fill_errors[: len(surpluses)] / 2
            current = self._take_step(
                current, step, target_surpluses - surpluses, _LONGEST_STEP, refusals_only=True
            )
            best = max(best, current, key=self._merit)

            after = current.trial.performance
            surpluses = self._surpluses(current.trial)
            surplus_cost = self.multipliers @ surpluses
            profit_change = abs(after.profit - before.profit)
            noise = after.profit_error + _NOISE * abs(after.profit)
            if surpluses.min() >= 0 and max(surplus_cost, profit_change / 4) <= noise:
                break
        return best

    def _take_step(
        self,
        current: _Sampled,
        step: Step,
        fill_changes: np.ndarray,
        share: float,
        refusals_only: bool = False,
    ) -> _Sampled:
        """Step from `current`, update the multipliers, and return the new policy with its sample.

        The step aims to add at least `fill_changes` [promise] to the fill rates.
        """
        fill_rates = current.advantages.achieved[1:]
        # A floor of -1 is always met, for a promise that has no customers.
        floors = np.where(self._demand_rates > 0, fill_rates + fill_changes, -1.0)
        aim = Aim(self.multipliers, floors, share, self.settings.own_service, refusals_only)
        tables, proposed_multipliers = step(current.advantages, aim)

        cap = _CAP_OF_ITSELF * self.multipliers
        cap += _CAP_OF_PRICE * self._demand_rates * self.network.price_scale
        change = np.clip(proposed_multipliers - self.multipliers, -cap, cap) / 2
        self.multipliers = np.maximum(self.multipliers + change, self._lowest_multipliers)
        return self._sample(tables)

    def _sample(self, tables: np.ndarray) -> _Sampled:
        """Simulate the policy of `tables`, add it to the trials, and fit its relative values."""
        self.settings.progress(f"index: candidate policy {len(self.trials) + 1}")
        policy = _with_room(self.network, tables)
        seeds = seeds_of(self.settings, _FIRST_STREAM + len(self.trials))
        with ThreadPoolExecutor(self.settings.threads) as pool:
            runs = SplitRuns(policy, seeds, pool.map)
            values = runs.warm_up(_EVENTS)
        performance = Performance.of_runs(self.network, values.by_run(), RUNS * _EVENTS)
        trial = Evaluated(policy, performance)
        excess = performance.profit - performance.profit_error - self._bound
        if excess > 0 and self._surpluses(trial).min() >= 0:
            # No policy earns that much. The runs missed a slow fall in stock, so distrust them.
            error = performance.profit_error + 2 * excess
            trial = Evaluated(policy, replace(performance, profit_error=error))
        self.trials.append(trial)
        return _Sampled(trial, Advantages(policy, values, self._objective_weights))

    def _surpluses(self, trial: Evaluated) -> np.ndarray:
        """Return how far each fill rate, less the margin, is above its promise: [promise]."""
        return trial.performance.surpluses(self.service_level, self.settings.own_service, MARGIN)

    def _merit(self, sampled: _Sampled) -> float:
        """Return the Lagrangian that ranks policies: the assured profit plus priced surpluses."""
        performance = sampled.trial.performance
        surpluses = self._surpluses(sampled.trial)
        priced_surpluses = self.multipliers @ (surpluses - _OFF_TARGET * abs(surpluses))
        return float(performance.profit - performance.profit_error + priced_surpluses)
