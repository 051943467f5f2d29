"""A policy's chain: its relative values and its stationary distribution."""

from functools import cached_property

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.base.errors import CoopnetError
from coopnet.evaluation.markov import banded, krylov
from coopnet.model.settings import TINY

# Up to this bandwidth a factorisation beats Krylov steps.
DIRECT_BANDWIDTH = 48
# A chain on which Krylov steps stall is factorised instead, if its band has at most these cells.
_RESCUE_CELLS = 40_000_000
# The most probability flow that may be out of balance, with the total event rate as 1.
_IMBALANCE = 1e-13
# Then BiCGSTAB restarts from its true residual, from which its own has drifted.
_KRYLOV_STEPS = 400
# Restarts for the values and for the distribution. Two or three are usual.
_VALUE_ROUNDS, _MASS_ROUNDS = 8, 40
# After so many rounds for the distribution, Krylov steps have stalled.
_PATIENCE = 6
# A round aims at this share of the error that is allowed, since it measures error in another
# norm. It can cut no more than rounding allows, and after a stall it aims lower.
_VALUE_AIM, _MASS_AIM, _DEEPEST_VALUE_CUT, _DEEPEST_MASS_CUT = 0.2, 0.1, 1e-10, 1e-13
_AFTER_STALL = 0.01
# The share of an even distribution in a warm start, for the states that it did not visit.
_EVEN_SHARE = 1e-6


@kernel
def _drift(moves: krylov.Moves, rewards: np.ndarray, values: np.ndarray) -> np.ndarray:
    """r + Q v, which equals the gain in every state when v is right. All are [state]."""
    starts, targets, rates = moves
    drift = rewards.copy()
    for side in range(2):
        for state in range(len(values)):
            total = 0.0
            for move in range(starts[side, state], starts[side, state + 1]):
                total += rates[side, move] * (values[targets[side, move]] - values[state])
            drift[state] += total
    return drift


@kernel
def _spread(drift: np.ndarray) -> float:
    """Compiled, since on a small chain NumPy's two calls would cost as much as the drift."""
    return drift.max() - drift.min()


@kernel
def _net_inflow(moves: krylov.Moves, mass: np.ndarray) -> np.ndarray:
    """π Q, [state], which is 0 in the long run."""
    starts, targets, rates = moves
    inflow = np.zeros(len(mass))
    for side in range(2):
        for state in range(len(mass)):
            if mass[state] != 0:
                for move in range(starts[side, state], starts[side, state + 1]):
                    flow = rates[side, move] * mass[state]
                    inflow[targets[side, move]] += flow
                    inflow[state] -= flow
    return inflow


@kernel
def _reached(moves: krylov.Moves) -> np.ndarray:
    """Whether each state can be reached from state 0."""
    starts, targets, _ = moves
    reached = np.zeros(starts.shape[1] - 1, np.bool_)
    waiting = np.zeros(len(reached), np.uint32)
    reached[0], count = True, 1
    while count:
        count -= 1
        state = waiting[count]
        for side in range(2):
            for move in range(starts[side, state], starts[side, state + 1]):
                target = targets[side, move]
                if not reached[target]:
                    reached[target] = True
                    waiting[count] = target
                    count += 1
    return reached


class Chain:
    """`moves` is (starts, targets, rates): sparse rows of moves down ([0]) and up ([1]).

    Rates are shares of the total event rate. State 0 must be within reach of every state.
    """

    def __init__(self, moves: krylov.Moves, bandwidth: int) -> None:
        self.moves = moves
        self.bandwidth = bandwidth
        self.states = moves[0].shape[1] - 1
        self.direct = bandwidth <= DIRECT_BANDWIDTH

    @cached_property
    def _band(self) -> np.ndarray:
        return banded.factorise(*self.moves, self.bandwidth)

    @cached_property
    def _pivots(self) -> np.ndarray:
        return krylov.pivots(*self.moves)

    def _switch_to_direct(self) -> bool:
        self.direct = self.states * 2 * self.bandwidth <= _RESCUE_CELLS
        return self.direct

    def relative_values(self, rewards: np.ndarray, start: np.ndarray, span: float) -> np.ndarray:
        """Values whose drift varies by at most `span` over the states, or else the best found."""
        values, drift = start, _drift(self.moves, rewards, start)
        error = _spread(drift)
        stalls = 0
        for _ in range(_VALUE_ROUNDS):
            if error <= span:
                break
            step = drift - drift[0]
            if self.direct:
                banded.solve(self._band, step)
            else:
                weights = np.full(self.states, 1 / self.states)
                reduction = (
                    max(_VALUE_AIM * span / error, _DEEPEST_VALUE_CUT) * _AFTER_STALL**stalls
                )
                step = krylov.correction(
                    self.moves, self._pivots, weights, False, step, reduction, _KRYLOV_STEPS
                )
            step -= step[0]
            step += values
            trial = _drift(self.moves, rewards, step)
            trial_error = _spread(trial)
            if trial_error < error:
                values, drift, error = step, trial, trial_error
            elif self.direct or ((stalls := stalls + 1) == 2 and not self._switch_to_direct()):
                break
        return values

    def stationary(self, start: np.ndarray | None = None) -> np.ndarray:
        """The long-run distribution. It is above 0 exactly on the states that are visited."""
        reached = _reached(self.moves)
        floor = reached * TINY
        mass = reached / reached.sum()
        if start is not None and not self.direct:
            mass = _EVEN_SHARE * mass + start * reached
        for attempt in range(_MASS_ROUNDS):
            mass = np.maximum(mass, floor)
            mass /= mass.sum()
            if self.direct and attempt == 0:
                banded.solve_transposed(self._band, mass)
                banded.solve_transposed(self._band, mass)
                continue
            inflow = _net_inflow(self.moves, mass)
            error = np.abs(inflow).sum()
            if error <= _IMBALANCE:
                return mass
            if self.direct or (attempt >= _PATIENCE and self._switch_to_direct()):
                banded.solve_transposed(self._band, mass)
            else:
                reduction = max(_MASS_AIM * _IMBALANCE / error, _DEEPEST_MASS_CUT)
                mass += krylov.correction(
                    self.moves, self._pivots, mass, True, inflow, reduction, _KRYLOV_STEPS
                )
        raise CoopnetError(
            f"The long-run distribution of a policy with {self.states:,} states did not converge. "
            "Try a lower max_stock, or the method lp."
        )
