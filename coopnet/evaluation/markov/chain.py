"""A policy's chain: its relative values and its stationary distribution."""

from functools import cached_property

import numpy as np

from coopnet.base.compiled import kernel, summing
from coopnet.base.errors import CoopnetError
from coopnet.evaluation.markov import banded, diagonals, krylov
from coopnet.evaluation.markov.diagonals import DOWN, NO_DIAGONALS
from coopnet.model.settings import TINY

# Up to this bandwidth a factorisation beats Krylov steps.
DIRECT_BANDWIDTH = 48
# A chain on which Krylov steps stall is factorised instead, if its band has at most these cells.
_RESCUE_CELLS = 40_000_000
# The most probability flow that may be out of balance, with the total event rate as 1.
_IMBALANCE = 1e-13
# After so many steps BiCGSTAB restarts from its true residual, from which its own has drifted.
_KRYLOV_STEPS = 400
# The most restarts for the values and for the distribution. Three or four are usual.
_VALUE_ROUNDS = 12
_MASS_ROUNDS = 40
# Krylov steps are given up after so many rounds that leave the values no better, or after so many
# rounds in all for the distribution.
_VALUE_STALLS = 4
_MASS_PATIENCE = 11
# So many of each may be hasty.
_HASTY_STALLS = 2
_HASTY_MASS_ROUNDS = 5
# A round aims at this share of the error that is allowed, since it measures error in another norm.
_VALUE_AIM = 0.2
_MASS_AIM = 0.1
# Rounding keeps a round from cutting the error by more than this factor.
_DEEPEST_VALUE_CUT = 1e-10
_DEEPEST_MASS_CUT = 1e-13
_DEEPEST_HASTY_CUT = 1e-5  # in single precision
# After a stall, a round aims lower by this factor.
_AFTER_STALL = 0.01
# The share of an even distribution in a warm start, for the states that it did not visit.
_EVEN_SHARE = 1e-6


@kernel
def _drift(
    moves: krylov.Moves, rewards: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, float]:
    """r + Q v, which equals the gain in every state when v is right, and its range.

    All arrays are [state].
    """
    starts, targets, rates = moves
    drift = rewards.copy()
    for side in range(2):
        for state in range(len(values)):
            total = 0.0
            for move in range(starts[side, state], starts[side, state + 1]):
                total += rates[side, move] * (values[targets[side, move]] - values[state])
            drift[state] += total
    return drift, drift.max() - drift.min()


@summing
def _normalise(mass: np.ndarray, reached: np.ndarray) -> None:
    """Make `mass` [state] add up to 1, and be above 0 wherever a state is `reached`."""
    total = 0.0
    for state in range(len(mass)):
        mass[state] = max(mass[state], TINY * reached[state])
        total += mass[state]
    for state in range(len(mass)):
        mass[state] /= total


@kernel
def _net_inflow(moves: krylov.Moves, mass: np.ndarray) -> tuple[np.ndarray, float]:
    """π Q, [state], which is 0 in the long run, and the sum of its sizes."""
    starts, targets, rates = moves
    inflow = np.zeros(len(mass))
    for side in range(2):
        for state in range(len(mass)):
            if mass[state] != 0:
                outflow = 0.0
                for move in range(starts[side, state], starts[side, state + 1]):
                    flow = rates[side, move] * mass[state]
                    inflow[targets[side, move]] += flow
                    outflow += flow
                inflow[state] -= outflow
    imbalance = 0.0
    for state in range(len(mass)):
        imbalance += abs(inflow[state])
    return inflow, imbalance


@kernel
def _reached(moves: krylov.Moves) -> np.ndarray:
    """[state]: whether it can be reached from state 0.

    Passes up and down the states read the moves in order, which a search would not.
    """
    starts, targets, _ = moves
    states = starts.shape[1] - 1
    reached = np.zeros(states, np.bool_)
    followed = np.zeros(states, np.bool_)
    reached[0] = True
    rising = True
    found_any = True
    while found_any:
        found_any = False
        for step in range(states):
            state = np.uint64(step if rising else states - 1 - step)
            if reached[state] and not followed[state]:
                followed[state] = True
                found_any = True
                for side in range(2):
                    for move in range(starts[side, state], starts[side, state + np.uint64(1)]):
                        reached[targets[side, move]] = True
        rising = not rising
    return reached


class Chain:
    """The Markov chain with these `moves`, none of which spans more than `bandwidth` states.

    Rates are shares of the total event rate. State 0 must be within reach of every state.
    Krylov steps are `hasty`, in single precision and with relaxed pivots, until they stall.
    """

    def __init__(self, moves: krylov.Moves, bandwidth: int, hasty: bool = True) -> None:
        self.moves = moves
        self.bandwidth = bandwidth
        self.states = moves[0].shape[1] - 1
        self.direct = bandwidth <= DIRECT_BANDWIDTH
        self.hasty = hasty

    @cached_property
    def reached(self) -> np.ndarray:
        """[state]: whether it can be reached from state 0."""
        return _reached(self.moves)

    @property
    def always_drains(self) -> bool:
        """Whether every state but 0 that is reached has a move down, and so leads back to 0."""
        has_move_down = np.diff(self.moves[0][DOWN]) > 0
        return bool(has_move_down[1:][self.reached[1:]].all())

    @cached_property
    def _band(self) -> np.ndarray:
        return banded.factorise(*self.moves, self.bandwidth)

    @cached_property
    def _preconditioned(self) -> tuple[krylov.Matrix, np.ndarray]:
        """What the Krylov steps read, in their precision: the matrix and its pivots."""
        pivots = krylov.pivots(self.moves, self.hasty)
        if not self.hasty:
            return (self.moves, NO_DIAGONALS), pivots
        starts, targets, rates = self.moves
        by_diagonal = diagonals.of_moves(starts, targets, rates)
        most_moves = 0 if len(by_diagonal[0]) else starts[:, -1].max()  # diagonals have their own
        # Cells past the last move hold anything. If a pivot overflows, slow steps take over.
        with np.errstate(over="ignore", invalid="ignore"):
            moves = (starts, targets, rates[:, :most_moves].astype(np.float32))
            return (moves, by_diagonal), pivots.astype(np.float32)

    def _slow_down(self) -> None:
        """Take Krylov steps with plain ILU(0) and in double precision from now on."""
        self.hasty = False
        vars(self).pop("_preconditioned", None)

    def _switch_to_direct(self) -> bool:
        """Factorise from now on, if the band fits in memory. Returns whether it does."""
        self.direct = self.states * 2 * self.bandwidth <= _RESCUE_CELLS
        return self.direct

    def relative_values(self, rewards: np.ndarray, start: np.ndarray, span: float) -> np.ndarray:
        """Values whose drift varies by at most `span` over the states, or else the best found.

        They are refined from `start`. All arrays are [state].
        """
        values = start
        drift, error = _drift(self.moves, rewards, values)
        stalls = 0
        for _ in range(_VALUE_ROUNDS):
            if error <= span:
                break
            reduction = max(_VALUE_AIM * span / error, _DEEPEST_VALUE_CUT) * _AFTER_STALL**stalls
            trial = self._value_step(drift, reduction)
            trial += values
            trial_drift, trial_error = _drift(self.moves, rewards, trial)
            if trial_error < error:
                values = trial
                drift = trial_drift
                error = trial_error
            elif self.direct:
                break
            else:
                stalls += 1
                if stalls == _HASTY_STALLS:
                    self._slow_down()
                if stalls == _VALUE_STALLS and not self._switch_to_direct():
                    break
        return values

    def _value_step(self, drift: np.ndarray, reduction: float) -> np.ndarray:
        """The change of values, 0 in state 0, that evens out `drift`, at least by `reduction`."""
        step = drift - drift[0]
        if self.direct:
            banded.solve(self._band, step)
        else:
            even = np.full(self.states, 1 / self.states)
            step = self._correction(step, even, reduction, transposed=False)
        step -= step[0]
        return step

    def _correction(
        self, residual: np.ndarray, weights: np.ndarray, reduction: float, transposed: bool
    ) -> np.ndarray:
        matrix, pivots = self._preconditioned
        if self.hasty:
            reduction = max(reduction, _DEEPEST_HASTY_CUT)
        return krylov.correction(
            matrix, pivots, weights, transposed, residual, reduction, _KRYLOV_STEPS
        )

    def stationary(self, start: np.ndarray | None = None) -> np.ndarray:
        """The long-run distribution [state], refined from the guess `start` if that helps.

        It is above 0 exactly on the states that are visited.
        """
        reached = self.reached
        mass = reached / np.count_nonzero(reached)
        if self.direct:
            # Two steps of inverse iteration, before it is worth measuring the error.
            banded.solve_transposed(self._band, mass)
            banded.solve_transposed(self._band, mass)
        elif start is not None:
            mass = _EVEN_SHARE * mass + start * reached
        for attempt in range(_MASS_ROUNDS):
            _normalise(mass, reached)
            inflow, error = _net_inflow(self.moves, mass)
            if error <= _IMBALANCE:
                return mass
            if attempt == _HASTY_MASS_ROUNDS:
                self._slow_down()
            if not self.direct and attempt >= _MASS_PATIENCE:
                self._switch_to_direct()
            if self.direct:
                banded.solve_transposed(self._band, mass)
            else:
                reduction = max(_MASS_AIM * _IMBALANCE / error, _DEEPEST_MASS_CUT)
                mass += self._correction(inflow, mass, reduction, transposed=True)
        raise CoopnetError(
            f"The long-run distribution of a policy with {self.states:,} states did not converge. "
            "Try a lower max_stock, or the method lp."
        )
