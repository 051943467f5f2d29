"""Policy iteration on sampled values, for a few members with deep stocks.

There the gain from pooling is far below the noise of a plain simulation, and the stocks rise and
fall together. Each step samples one policy, and proposes a better from its relative values.
"""

from concurrent.futures import ThreadPoolExecutor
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

# Steps of each run for one policy: a tenth of a second in all.
_STEPS = 250_000
# Policies tried at the usual precision, and the range for any other.
_TURNS, _TURN_RANGE = 14, (4, 64)
# Streams of random numbers from here on are not those of any check.
_FIRST_STREAM = 100
# The share of a whole step: it grows after one that helps, and halves after one that does not.
# The shortest is always kept, so that one lucky sample cannot end the search.
_LONGEST, _SHORTEST, _GROWTH = 0.5, 0.1, 1.4
# A step may seem to lose this share of the profit, for the noise of the fit.
_NOISE = 2e-6
# A fit whose error is this many times the last one's is no ground for a step.
_POOR_FIT = 10
# A miss costs this share more than its multiplier says, and a surplus earns so much less.
_OFF_TARGET = 0.1
# A multiplier moves halfway, by at most a share of itself and a share of the price scale.
_OF_ITSELF, _OF_PRICE = 0.1, 0.02
# It stays above this share of the pooled stock's, which has the easier task.
_OF_POOLED = 0.8
# Where one pooled stock fills less than this, whom to refuse matters most, and is settled first.
_NEARLY_ALL = 0.9995
# Half-widths that a simulated fill rate must clear in tuning, so that a fresh run clears one.
MARGIN = 2.0
# A chance this close to 0 or 1 is rounding.
_ROUNDING_DIGITS = 12


class Evaluated(NamedTuple):
    policy: LocalPolicy
    performance: Performance


class _Sampled(NamedTuple):
    trial: Evaluated
    found: Advantages


def _with_room(network: Network, tables: np.ndarray) -> LocalPolicy:
    """Tables that leave room for base stocks to rise by half. With no stock, nothing is sold."""
    levels = np.arange(int(1.5 * (tables[PRODUCE] > 0).sum(axis=1).max()) + 5)
    beyond = np.maximum(levels - tables.shape[2] + 1, 0)
    tables = tables[:, :, levels - beyond].round(_ROUNDING_DIGITS)
    tables[PRODUCE, :, beyond > 0] = tables[SERVE_OWN, :, 0] = tables[TAKE_ORDER::2, :, 0] = 0.0
    return LocalPolicy(network, *tables)


class Iteration:
    def __init__(self, pooled: Pooled, settings: Settings, service_level: float) -> None:
        network = self.network = pooled.network
        self.settings, self.service_level = settings, service_level
        self.aims = objectives(network, settings.own_service)
        own_rates = network.parameters["own_rate"] * network.parameters["count"]
        self.rates = np.append(network.external_rate, own_rates)[: len(self.aims) - 1]
        self.multipliers = 0.0 * self.rates
        self.multipliers[0] = pooled.multiplier(service_level)
        self._lowest = _OF_POOLED * self.multipliers
        self._often_short = bool(
            self.multipliers[0] or pooled.fill_rate(service_level) < _NEARLY_ALL
        )
        self.trials: list[Evaluated] = []

    def _sample(self, tables: np.ndarray) -> _Sampled:
        self.settings.progress(f"index: candidate policy {len(self.trials) + 1}")
        policy = _with_room(self.network, tables)
        with ThreadPoolExecutor(self.settings.threads) as pool:
            runs = SplitRuns(
                policy, seeds_of(self.settings, _FIRST_STREAM + len(self.trials)), pool.map
            )
            values = runs.warm_up(_STEPS)
        found = Performance.of_runs(self.network, values.by_run(policy, RUNS), RUNS * _STEPS)
        self.trials.append(Evaluated(policy, found))
        return _Sampled(self.trials[-1], Advantages(policy, values, self.aims))

    def _surpluses(self, trial: Evaluated) -> np.ndarray:
        return trial.performance.surpluses(self.service_level, self.settings.own_service, MARGIN)

    def _merit(self, sampled: _Sampled) -> float:
        found, surpluses = sampled.trial.performance, self._surpluses(sampled.trial)
        promises = self.multipliers @ (surpluses - _OFF_TARGET * abs(surpluses))
        return float(found.profit - found.profit_error + promises)

    def _next(self, now: _Sampled, step: Step, aim: Aim) -> _Sampled:
        """`aim.floors` are what is to be added to each fill rate."""
        floors = np.where(self.rates > 0, now.found.achieved[1:] + aim.floors, -1.0)
        tables, multipliers = step(now.found, aim._replace(floors=floors))
        room = _OF_ITSELF * self.multipliers + _OF_PRICE * self.rates * self.network.price_scale
        self.multipliers = (
            self.multipliers + np.clip(multipliers - self.multipliers, -room, room) / 2
        )
        self.multipliers = np.maximum(self.multipliers, self._lowest)
        return self._sample(tables)

    def _walk(self, now: _Sampled, step: Step, turns: int, bold: bool = False) -> _Sampled:
        """The best on the way. If `bold`, it aims as far above the promise as it is below."""
        best, share = now, _LONGEST
        for _ in range(turns):
            short = -self._surpluses(now.trial)
            wanted = short * min(2 * share, 1) + bold * np.maximum(short, 0)
            following = self._next(
                now, step, Aim(self.multipliers, wanted, share, self.settings.own_service)
            )
            before, after = now.trial.performance, following.trial.performance
            forced = share <= _SHORTEST and after.profit_error <= _POOR_FIT * before.profit_error
            if forced or self._merit(following) >= self._merit(now) - _NOISE * abs(before.profit):
                now, share = following, min(_GROWTH * share, _LONGEST)
            else:
                share = max(share / 2, _SHORTEST)
            best = max(best, following, key=self._merit)
            if bold and self._surpluses(following.trial).min() >= 0:
                break
        return best

    def improved(self, starts: list[LocalPolicy], step: Step) -> list[Evaluated]:
        """All the policies tried: a few from each of the `starts`, and more from the best."""
        finer = (DEFAULT_PRECISION / self.settings.precision) ** 0.5
        turns = int(np.clip(_TURNS * finer, *_TURN_RANGE))
        firsts = [self._sample(start.tables) for start in starts]
        if self._often_short:
            firsts = [self._settle(first, step, turns // 2) for first in firsts]
        else:
            firsts = [self._walk(first, step, turns // 5) for first in firsts]
        best = self._walk(
            max(firsts, key=self._merit), step, turns - self._often_short * turns // 4
        )
        if self._often_short or self._surpluses(best.trial).min() < 0:
            self._settle(best, step, turns // 2)
        if not any(self._surpluses(trial).min() >= 0 for trial in self.trials):
            self._walk(best, step, _TURNS, bold=True)
        return self.trials

    def _settle(self, now: _Sampled, step: Step, turns: int) -> _Sampled:
        """Change only whom it refuses, until that just keeps the promise or gains no more."""
        best = now
        for _ in range(turns):
            surpluses, before = self._surpluses(now.trial), now.trial.performance
            spare = np.append(before.fill_rate_error, before.own_fill_errors)[: len(surpluses)] / 2
            own_service = self.settings.own_service
            now = self._next(
                now, step, Aim(self.multipliers, spare - surpluses, _LONGEST, own_service, True)
            )
            best, after = max(best, now, key=self._merit), now.trial.performance
            noise = after.profit_error + _NOISE * abs(after.profit)
            unspent = self.multipliers @ (surpluses := self._surpluses(now.trial))
            if (
                surpluses.min() >= 0
                and max(unspent, abs(after.profit - before.profit) / 4) <= noise
            ):
                break
        return best
