"""Tuning an index policy on the real network, until it meets the service level.

Of the policies tried, the best pair on either side of the promise is blended, and then checked.
Simulations for tuning share one stream of random numbers.
"""

from dataclasses import dataclass, replace

import numpy as np

from coopnet.evaluation.joint import evaluate_exactly
from coopnet.evaluation.measure import is_small
from coopnet.evaluation.simulation.simulate import SHORT_WARM_UP, simulate
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import COARSEST, DEFAULT_PRECISION, FINEST, TINY, Settings
from coopnet.solvers.index.candidates import blend
from coopnet.solvers.index.iteration import MARGIN, Evaluated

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
ROUGH, FINE = _Scrutiny(20_000, 1.5, 12_000_000), _Scrutiny(150_000, 0.4, 100_000_000)
# With deep stocks the gain is so small a part of the profit that all the events are used.
_DEEP = _Scrutiny(20_000, 1e-4, 40_000_000)
# A rough answer takes at least this share of those.
_FEWEST_DEEP = 0.3
# Those events are for up to this many members. More need more, as the square root.
_USUAL_SIZE = 50
# Each failed last check widens the margin by one, so a few always suffice.
_CHECKS = 5

# Far-apart policies blend less well than a straight line says, but are trusted at least this much.
_LEAST_TRUST = 0.5
# A blend's weight is fitted in this many exact evaluations, or half as many simulations.
_BLEND_STEPS = 16
# A surplus of fill rate that is not worth another step.
NO_SURPLUS = 1e-5
# The fill rate is far from linear in the weight, so false position alone can crawl.
_BISECT_EVERY = 3


class IndexTuner:
    def __init__(self, network: Network, settings: Settings, service_level: float) -> None:
        self.network, self.settings, self.service_level = network, settings, service_level
        self.trials: list[Evaluated] = []
        self._known: dict[tuple[LocalPolicy, _Scrutiny, int], Evaluated] = {}

    def evaluate(
        self, policy: LocalPolicy, scrutiny: _Scrutiny, stream: int = _TUNING_STREAM
    ) -> Evaluated:
        if (key := (policy, scrutiny, stream)) not in self._known:
            self._known[key] = self._evaluate_anew(policy, scrutiny, stream)
        return self._known[key]

    def _evaluate_anew(self, policy: LocalPolicy, scrutiny: _Scrutiny, stream: int) -> Evaluated:
        if is_small(policy, scrutiny.states):
            return Evaluated(policy, evaluate_exactly(policy))
        precision = np.clip(self.settings.precision * scrutiny.precision, FINEST, COARSEST)
        settings = replace(self.settings, precision=precision)
        by_size = max(self.network.size / _USUAL_SIZE, 1) ** 0.5
        finer = by_size * DEFAULT_PRECISION / self.settings.precision
        events = int(scrutiny.events * max(finer, _FEWEST_DEEP if scrutiny is _DEEP else 1))
        found = simulate(policy, settings, stream, events)
        if found.fill_rate_error <= self.settings.precision:
            found = replace(found, notes=tuple(n for n in found.notes if n == SHORT_WARM_UP))
        return Evaluated(policy, found)

    def surpluses(self, trial: Evaluated, errors: float) -> np.ndarray:
        surpluses = trial.performance.surpluses(
            self.service_level, self.settings.own_service, errors
        )
        # Among many members' floors, some would fail the last check by chance alone.
        if errors > 1:
            extra = np.sqrt(np.log(len(surpluses))) * trial.performance.own_fill_errors
            surpluses[1:] -= extra[: len(surpluses) - 1]
        return surpluses

    def best_pair(self) -> tuple[float, Evaluated, Evaluated] | None:
        """The best profit that a blend promises, a safe trial, and the one to move towards."""
        surpluses = np.array([self.surpluses(trial, MARGIN) for trial in self.trials])
        profits = np.array([trial.performance.profit for trial in self.trials])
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

    def _blended(self, safe: Evaluated, bold: Evaluated, errors: float) -> Evaluated | None:
        """The boldest blend that clears the level by `errors` half-widths on a fine evaluation."""
        bold = self.evaluate(bold.policy, FINE)
        if self.surpluses(bold, errors).min() >= 0:
            return bold
        best = safe = self.evaluate(safe.policy, FINE)
        at_low, at_high = self.surpluses(safe, errors), self.surpluses(bold, errors)
        if at_low.min() < 0:
            return None
        low, high = 0.0, 1.0
        for step in range(_BLEND_STEPS // (2 if safe.performance.events else 1)):
            close = max(NO_SURPLUS, best.performance.fill_rate_error / 2)
            if at_low.min() <= 2 * close:
                break
            missed = at_high < 0
            part = ((at_low - close)[missed] / (at_low - at_high)[missed]).min()
            weight = low + (high - low) * (part if (step + 1) % _BISECT_EVERY else 0.5)
            trial = self.evaluate(blend(safe.policy, bold.policy, weight), FINE)
            if (surpluses := self.surpluses(trial, errors)).min() < 0:
                high, at_high = weight, surpluses
            else:
                low, at_low = weight, surpluses
                best = max(best, trial, key=lambda each: each.performance.profit)
        return best

    def checked(self) -> Evaluated | None:
        """As `tuned`, for the trials of policy iteration, which lie too close to need a blend."""
        # A poor fit of the values shows in its error.
        ranked = sorted(
            self.trials, key=lambda t: t.performance.profit_error - t.performance.profit
        )
        for check in range(_CHECKS):
            # Each failure asks for a wider margin, and the last resort is the safest of all.
            hopeful = [trial for trial in ranked if self.surpluses(trial, 1.0 + check).min() >= 0]
            if not hopeful or check == _CHECKS - 1:
                hopeful = sorted(ranked, key=lambda trial: -self.surpluses(trial, 1.0).min())
            if not hopeful or self.surpluses(hopeful[0], 0.0).min() < 0:
                break
            ranked = [trial for trial in ranked if trial is not hopeful[0]]
            fresh = self.evaluate(hopeful[0].policy, _DEEP, _TUNING_STREAM + 1 + check)
            if self.surpluses(fresh, 1.0).min() >= 0:
                return fresh
        return None

    def tuned(self) -> Evaluated | None:
        """A policy that meets the level, with an evaluation that played no part in tuning it."""
        errors = MARGIN
        for check in range(_CHECKS):
            if not (pair := self.best_pair()):
                return None
            self.settings.progress("index: fitting the policy to the service level")
            if not (trial := self._blended(pair[1], pair[2], errors)):
                self.trials = [each for each in self.trials if each is not pair[1]]
                continue
            if trial.performance.events:
                trial = self.evaluate(trial.policy, FINE, _TUNING_STREAM + 1 + check)
            if self.surpluses(trial, 1.0).min() >= 0:
                return trial
            errors += 1
        return None
