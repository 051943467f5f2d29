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
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import DEFAULT_PRECISION, Settings
from coopnet.solvers.index.candidates import Candidates, blend, with_reserve
from coopnet.solvers.policies.joint import evaluate_exactly
from coopnet.solvers.policies.measure import is_small
from coopnet.solvers.policies.simulation import SHORT_WARM_UP, simulate

_TUNING_STREAM = 1
_ROUGH_STATES, _FINE_STATES = 20_000, 150_000
# At the default precision and for up to 50 members.
_ROUGH_EVENTS, _FINE_EVENTS = 12_000_000, 100_000_000
# Half-widths that a simulated fill rate must clear in tuning, so that a fresh run clears one.
_MARGIN = 2.0
_FEWEST_FOR_RELAXATION, _MOST_FOR_BEST_RESPONSES = 3, 60
# Trial changes to the relaxation's charge, in units of the highest price.
_SHIFTS = (-0.1, -0.04, -0.015, -0.005, -0.001, 0.001, 0.005)
_HOLDING_FACTORS = ((1.3, 1.7), (0.7, 0.5, 0.3))
_CHECKS = 5

Family = Callable[[float, np.ndarray], LocalPolicy]


@dataclass
class Evaluated:
    policy: LocalPolicy
    performance: Performance


class IndexTuner:
    def __init__(self, network: Network, settings: Settings, service_level: float) -> None:
        self.network, self.settings, self.service_level = network, settings, service_level
        self.candidates = Candidates(network, settings.own_service)
        self.trials: list[Evaluated] = []
        self.protected = (network.parameters["own_rate"] > 0) & (
            settings.own_service == "protected"
        )
        self.own_floors = service_level * self.protected
        self.price_scale = network.price_scale

    def _evaluate(self, policy: LocalPolicy, fine: bool, stream: int = _TUNING_STREAM) -> Evaluated:
        if is_small(policy, _FINE_STATES if fine else _ROUGH_STATES):
            return Evaluated(policy, evaluate_exactly(policy))
        precision = min(self.settings.precision * (0.4 if fine else 1.5), 0.1)
        settings = replace(self.settings, precision=precision)
        scale = max(self.network.size / 50, 1) ** 0.5 * DEFAULT_PRECISION / self.settings.precision
        events = int((_FINE_EVENTS if fine else _ROUGH_EVENTS) * max(scale, 1))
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
        self.trials.append(self._evaluate(policy, False))
        return self._surpluses(self.trials[-1], _MARGIN)

    def _try(self, family: Family, subsidy: float) -> float:
        """Evaluate a candidate; return by how much its pooled fill rate clears the level."""
        for _ in range(3):
            surpluses = self._add(family(subsidy, self.own_floors))
            if not self.protected.any():
                break
            own = surpluses[1:]
            moved = self.own_floors + np.where(own < 0, 0.003 - own, -0.5 * np.minimum(own, 0.02))
            lowest, highest = max(self.service_level - 0.05, 0.0), (1 + self.service_level) / 2
            self.own_floors = np.clip(moved, lowest, highest) * self.protected
            if own.min() >= 0:
                break
        return float(surpluses[0])

    def _search(self, family: Family, start: float, step: float, halvings: int) -> float:
        """The lowest subsidy, 0 or more, at which the family's policy meets the level."""
        low, high, subsidy = -np.inf, np.inf, start
        for _ in range(12 + halvings):
            low, high = (low, subsidy) if self._try(family, subsidy) >= 0 else (subsidy, high)
            if high <= 0 or low > 300 * self.price_scale:
                break
            if np.isfinite(high - low):
                if not halvings:
                    break
                subsidy, halvings = (low + high) / 2, halvings - 1
            else:
                subsidy = low + step if high == np.inf else max(high - step, 0.0)
                step *= 2.5
        return subsidy

    def _best_pair(self) -> tuple[float, Evaluated, Evaluated] | None:
        """The best profit that a blend promises, a safe trial, and the one to move towards."""
        surpluses = np.array([self._surpluses(trial, _MARGIN) for trial in self.trials])
        profits = np.array([trial.performance.profit for trial in self.trials])
        best = None
        for safe in np.flatnonzero(surpluses.min(axis=1) >= 0):
            drop = np.maximum(surpluses[safe] - surpluses, 1e-300)
            reach = np.minimum(surpluses[safe] / drop, 1.0).min(axis=1)
            # Far-apart policies blend less well than a straight line says.
            trust = 1 - np.minimum((1 - reach) * drop.max(axis=1), 0.5)
            promised = profits[safe] + trust * reach * (profits - profits[safe])
            other = promised.argmax()
            if best is None or promised[other] > best[0]:
                best = (promised[other], self.trials[safe], self.trials[other])
        return best

    def _explore(self, relaxed_subsidy: float) -> None:
        size, unit, candidates = self.network.size, self.price_scale, self.candidates
        if size >= _FEWEST_FOR_RELAXATION:
            self._search(candidates.from_relaxation, relaxed_subsidy, 0.02 * unit, halvings=2)
            for shift in _SHIFTS if relaxed_subsidy <= 0 else ():
                self._try(candidates.from_relaxation, relaxed_subsidy + shift * unit)
        if size > _MOST_FOR_BEST_RESPONSES and self._best_pair():
            return
        family = partial(candidates.from_best_responses, holding_factor=1.0)
        subsidy = self._search(family, max(relaxed_subsidy, 0.0), 0.1 * unit, halvings=3)
        if size > _MOST_FOR_BEST_RESPONSES // 2:
            return
        # A small network needs more stock, or less, than independent members think.
        for holding_factors in _HOLDING_FACTORS:
            for holding_factor in holding_factors:
                before = self._best_pair()
                family = partial(candidates.from_best_responses, holding_factor=holding_factor)
                subsidy = self._search(family, subsidy, 0.03 * unit + 0.1 * subsidy, halvings=2)
                after = self._best_pair()
                if before and after and after[0] <= before[0]:
                    break
        if pair := self._best_pair():
            policy = pair[1].policy
            for reserve in np.unique(policy.priority[policy.take_order > 0])[1:4]:
                self._add(with_reserve(policy, reserve))

    def _blended(self, safe: Evaluated, bold: Evaluated, errors: float) -> Evaluated | None:
        """The boldest blend that clears the level by `errors` half-widths on a fine evaluation."""
        bold = self._evaluate(bold.policy, True)
        if self._surpluses(bold, errors).min() >= 0:
            return bold
        best = safe = self._evaluate(safe.policy, True)
        at_low, at_high = self._surpluses(safe, errors), self._surpluses(bold, errors)
        if at_low.min() < 0:
            return None
        low, high = 0.0, 1.0
        for step in range(8 if safe.performance.events else 16):
            close = max(1e-5, 0.5 * best.performance.fill_rate_error)
            if at_low.min() <= 2 * close:
                break
            missed = at_high < 0
            part = ((at_low - close)[missed] / (at_low - at_high)[missed]).min()
            # The fill rate is far from linear in the weight, so false position alone can crawl.
            weight = low + (high - low) * (0.5 if step % 3 == 2 else part)
            trial = self._evaluate(blend(safe.policy, bold.policy, weight), True)
            if (surpluses := self._surpluses(trial, errors)).min() < 0:
                high, at_high = weight, surpluses
            else:
                low, at_low = weight, surpluses
                best = max(best, trial, key=lambda each: each.performance.profit)
        return best

    def tuned(self, relaxed_subsidy: float) -> Evaluated | None:
        """A policy that meets the level, with an evaluation that played no part in tuning it."""
        self._explore(relaxed_subsidy)
        errors = _MARGIN
        for check in range(_CHECKS):
            if not (pair := self._best_pair()):
                return None
            self.settings.progress("index: fitting the policy to the service level")
            if not (trial := self._blended(pair[1], pair[2], errors)):
                self.trials = [each for each in self.trials if each is not pair[1]]
                continue
            if trial.performance.events:
                trial = self._evaluate(trial.policy, True, _TUNING_STREAM + 1 + check)
            if self._surpluses(trial, 1.0).min() >= 0:
                return trial
            errors += 1
        return None
