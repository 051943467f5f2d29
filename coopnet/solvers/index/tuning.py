"""Tuning an index policy on the real network, until it meets the service level.

Of the policies tried, the best pair on either side of the promise is blended, and then checked.
Simulations for tuning share one stream of random numbers.

A margin is a number of half-widths of a simulated fill rate's confidence interval.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from coopnet.evaluation.joint import evaluate_exactly
from coopnet.evaluation.measure import is_small
from coopnet.evaluation.simulation.run_lengths import SHORT_WARM_UP
from coopnet.evaluation.simulation.simulate import simulate
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import COARSEST, DEFAULT_PRECISION, FINEST, TINY, Settings
from coopnet.solvers.index.candidates import blend
from coopnet.solvers.index.iteration import MARGIN, Evaluated, Iteration

# The stream of random numbers for tuning. Each final check takes a later one.
_TUNING_STREAM = 1


@dataclass(frozen=True)
class _Scrutiny:
    """How closely to evaluate a policy.

    It is evaluated exactly if it has up to `states`. Otherwise it is simulated to `precision`
    times the user's, within a budget of `events`.
    """

    states: int
    precision: float
    events: int


# Candidates only need ranking, in a tenth of a second each.
ROUGH = _Scrutiny(states=20_000, precision=1.5, events=12_000_000)
# The blend is finer than the user's precision, since its margin for error is paid for in profit.
FINE = _Scrutiny(states=150_000, precision=0.4, events=100_000_000)
# With deep stocks the gain is so small a part of the profit that all the events are used.
_DEEP = _Scrutiny(states=20_000, precision=1e-4, events=40_000_000)
# A coarse precision cuts the budget only with deep stocks, and to no less than this share.
_LEAST_DEEP_BUDGET = 0.3
# The budgets are for up to this many members. More need more, as the square root.
_USUAL_SIZE = 50
# Each failed final check widens the margin by one, so a few always suffice.
_CHECKS = 5
# A trial was misleading if its check earns less by this many times their errors.
_MISLED = 5

# Far-apart policies blend less well than a straight line says, but are trusted at least this much.
_LEAST_TRUST = 0.5
# A blend's weight is fitted in this many exact evaluations, or half as many simulations.
_BLEND_STEPS = 16
# A surplus of fill rate that is not worth another step.
NO_SURPLUS = 1e-5
# The fill rate is far from linear in the weight, so false position alone can crawl.
_BISECT_EVERY = 3
# Policy iteration ends with up to so many trials between two others, each at such a weight.
_NARROWINGS = 5
_NARROWING_RANGE = (0.25, 0.75)

# From two policies and the second's weight to one between them, if there is any.
Between = Callable[[LocalPolicy, LocalPolicy, float], LocalPolicy | None]


class _Pair(NamedTuple):
    """A `safe` trial, a `bold` one to move towards, and the `profit` expected of their blend."""

    profit: float
    safe: Evaluated
    bold: Evaluated


class IndexTuner:
    """Turns the `trials` that a search has added into one policy that passes a fresh check."""

    def __init__(self, network: Network, settings: Settings, service_level: float) -> None:
        self.network = network
        self.settings = settings
        self.service_level = service_level
        self.buyers = len(network.buyer_rates)
        self.trials: list[Evaluated] = []
        self._cache: dict[tuple[LocalPolicy, _Scrutiny, int], Evaluated] = {}

    def evaluate(
        self, policy: LocalPolicy, scrutiny: _Scrutiny, stream: int = _TUNING_STREAM
    ) -> Evaluated:
        """Return the policy with its performance, which is computed only once."""
        key = (policy, scrutiny, stream)
        if key not in self._cache:
            self._cache[key] = self._evaluate_anew(policy, scrutiny, stream)
        return self._cache[key]

    def _evaluate_anew(self, policy: LocalPolicy, scrutiny: _Scrutiny, stream: int) -> Evaluated:
        if is_small(policy, scrutiny.states):
            return Evaluated(policy, evaluate_exactly(policy))

        precision = np.clip(self.settings.precision * scrutiny.precision, FINEST, COARSEST)
        size_factor = max(self.network.size / _USUAL_SIZE, 1) ** 0.5
        budget_factor = size_factor * DEFAULT_PRECISION / self.settings.precision
        least_factor = _LEAST_DEEP_BUDGET if scrutiny is _DEEP else 1
        events = int(scrutiny.events * max(budget_factor, least_factor))
        if scrutiny is FINE and stream == _TUNING_STREAM:
            events //= self.buyers  # each adds to the work of an event
        performance = simulate(policy, replace(self.settings, precision=precision), stream, events)

        # Falling short of a precision finer than the user's own is no cause for a warning.
        if performance.fill_rate_errors.max() <= self.settings.precision:
            notes = tuple(note for note in performance.notes if note == SHORT_WARM_UP)
            performance = replace(performance, notes=notes)
        return Evaluated(policy, performance)

    def surpluses(self, trial: Evaluated, margin: float) -> np.ndarray:
        """Return how far each fill rate, less the `margin`, is above its promise: [promise].

        Each buyer's fill rate is first, and any promised own fill rates follow.
        """
        performance = trial.performance
        surpluses = performance.surpluses(self.service_level, self.settings.own_service, margin)
        # Among many members' floors, some would fail the final check by chance alone.
        if margin > 1:
            extra = np.sqrt(np.log(len(surpluses))) * performance.own_fill_errors
            surpluses[self.buyers :] -= extra[: len(surpluses) - self.buyers]
        return surpluses

    def _least_surplus(self, trial: Evaluated, margin: float) -> float:
        """Return the lowest of the surpluses. It is 0 or more if every promise is kept."""
        return self.surpluses(trial, margin).min()

    def best_pair(self) -> _Pair | None:
        """Return the two trials whose blend should earn most, or None if no trial is safe."""
        surpluses = np.array([self.surpluses(trial, MARGIN) for trial in self.trials])
        profits = np.array([trial.performance.profit for trial in self.trials])
        best = None
        for safe in np.flatnonzero(surpluses.min(axis=1) >= 0):
            drop = np.maximum(surpluses[safe] - surpluses, TINY)  # [trial, promise]
            # The share of the way to each trial that uses up the first of the surpluses.
            reach = np.minimum(surpluses[safe] / drop, 1.0).min(axis=1)
            trust = np.maximum(1 - (1 - reach) * drop.max(axis=1), _LEAST_TRUST)
            expected = profits[safe] + trust * reach * (profits - profits[safe])
            bold = expected.argmax()
            if best is None or expected[bold] > best.profit:
                best = _Pair(expected[bold], self.trials[safe], self.trials[bold])
        return best

    def _blended(self, pair: _Pair, margin: float) -> Evaluated | None:
        """Return the best blend of the `pair` that keeps the promises by the `margin`.

        It is None if, on a fine evaluation, even the safe policy does not.
        """
        bold = self.evaluate(pair.bold.policy, FINE)
        high_surpluses = self.surpluses(bold, margin)
        if high_surpluses.min() >= 0:
            return bold
        safe = self.evaluate(pair.safe.policy, FINE)
        low_surpluses = self.surpluses(safe, margin)
        if low_surpluses.min() < 0:
            return None

        # False position on the bold policy's weight: `low` keeps the promises and `high` does not.
        low = 0.0
        high = 1.0
        best = safe
        steps = _BLEND_STEPS // 2 if safe.performance.events else _BLEND_STEPS
        for step in range(1, steps + 1):
            target = max(NO_SURPLUS, best.performance.fill_rate_errors.max() / 2)
            if low_surpluses.min() <= 2 * target:
                break
            if step % _BISECT_EVERY == 0:
                share = 0.5
            else:
                missed = high_surpluses < 0
                spare = low_surpluses[missed] - target
                drop = low_surpluses[missed] - high_surpluses[missed]
                share = (spare / drop).min()
            weight = low + (high - low) * share

            trial = self.evaluate(blend(safe.policy, bold.policy, weight), FINE)
            surpluses = self.surpluses(trial, margin)
            if surpluses.min() < 0:
                high = weight
                high_surpluses = surpluses
            else:
                low = weight
                low_surpluses = surpluses
                if trial.performance.profit > best.performance.profit:
                    best = trial
        return best

    def tuned(self) -> Evaluated | None:
        """Return a blend of two trials that meets the level, or None if none was found.

        Its evaluation played no part in tuning it.
        """
        margin = MARGIN
        for check in range(_CHECKS):
            pair = self.best_pair()
            if not pair:
                return None
            self.settings.progress("index: fitting the policy to the service level")
            blended = self._blended(pair, margin)
            if not blended:
                self.trials = [trial for trial in self.trials if trial is not pair.safe]
                continue
            if blended.performance.events:  # it was simulated
                blended = self.evaluate(blended.policy, FINE, _TUNING_STREAM + 1 + check)
            if self._least_surplus(blended, 1.0) >= 0:
                return blended
            margin += 1
        return None

    def use_up_surplus(self, iteration: Iteration, between: Between) -> None:
        """Let the `iteration` add trials between a safe one and one that earns more by a miss.

        A few units on a rationing level can move the fill rate by points, so its steps overshoot.
        """
        pair = self.best_pair()
        if not pair or self._least_surplus(pair.bold, MARGIN) >= 0:
            return
        safe, bold = pair.safe, pair.bold
        for _ in range(_NARROWINGS):
            spare = self._least_surplus(safe, MARGIN)
            reach = spare / (spare - self._least_surplus(bold, MARGIN))
            gain = reach * (bold.performance.profit - safe.performance.profit)
            policy = between(safe.policy, bold.policy, np.clip(reach, *_NARROWING_RANGE))
            if policy is None or gain <= safe.performance.profit_error:
                return
            trial = iteration.tried(policy)
            if self._least_surplus(trial, MARGIN) >= 0:
                safe = trial
            else:
                bold = trial

    def checked(self) -> Evaluated | None:
        """Return the best single trial that meets the level on a fresh evaluation, or None.

        This is for the trials of policy iteration.
        """

        def assured_profit(trial: Evaluated) -> float:
            # A poor fit of the values shows in the error.
            return trial.performance.profit - trial.performance.profit_error

        untried = sorted(self.trials, key=assured_profit, reverse=True)
        passed = []
        for check in range(_CHECKS):
            if not untried:
                break
            # Each failure asks for a wider margin, and the last resort is the safest of all.
            safe = [trial for trial in untried if self._least_surplus(trial, 1.0 + check) >= 0]
            if safe and check < _CHECKS - 1:
                chosen = safe[0]
            else:
                chosen = max(untried, key=lambda trial: self._least_surplus(trial, 1.0))
            if self._least_surplus(chosen, 0.0) < 0:
                break
            untried = [trial for trial in untried if trial is not chosen]
            fresh = self.evaluate(chosen.policy, _DEEP, _TUNING_STREAM + 1 + check)
            if self._least_surplus(fresh, 1.0) < 0:
                continue
            passed.append(fresh)
            # A sample that missed a slow fall in stock was chosen wrongly, so try the next too.
            error = chosen.performance.profit_error + fresh.performance.profit_error
            if chosen.performance.profit - fresh.performance.profit <= _MISLED * error:
                break
        return max(passed, key=assured_profit, default=None)
