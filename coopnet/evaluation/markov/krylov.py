"""BiCGSTAB on −Q plus a rank-one term, preconditioned by ILU(0).

Every move changes the total stock by one, so the chain's graph has no triangles and ILU(0)
changes only the diagonal. Eisenstat's trick then applies the preconditioner and the matrix
together, in one pass over the moves. The whole iteration is compiled because, for a few
thousand states, the Python steps of SciPy's solver would cost more than that pass.

The kernels work in the precision of their vectors, single or double.
"""

import numpy as np

from coopnet.base.compiled import kernel, summing
from coopnet.evaluation.markov import diagonals
from coopnet.evaluation.markov.diagonals import DOWN, UP, Diagonals
from coopnet.model.settings import TINY

# A chain's moves as sparse rows, those down on side 0 and those up on side 1: `starts`
# [side, state + 1], where each state's moves start, and their `targets` and `rates` [side, move].
Moves = tuple[np.ndarray, np.ndarray, np.ndarray]
# What a step works on: a chain's moves, and their diagonals unless it has `NO_DIAGONALS`.
Matrix = tuple[Moves, Diagonals]
# The two triangles of the preconditioner. NumPy's bools, since Numba compiles a kernel again for
# each Python constant that it is called with.
_LOWER, _UPPER = np.False_, np.True_
# Where the rank-one term puts the eigenvalue 0, relative to the total event rate.
_DEFLATION = 0.02
# As a share of the rate of leaving. Q is singular, so a pivot could otherwise be 0.
_LEAST_PIVOT = 1e-3
# Near 1, the preconditioner is right for slow modes, but at 1 it is unstable.
_RELAXATION = 0.85


@kernel
def pivots(moves: Moves, relaxed: bool) -> np.ndarray:
    """[2, state]: one over each ILU pivot, and the diagonal less twice the pivot.

    If `relaxed`, a pivot also makes up for most of what ILU(0) drops, which saves about a third of
    the steps.
    """
    starts, targets, rates = moves
    states = starts.shape[1] - 1
    diagonal = np.empty((2, states))
    rising = np.empty(states)  # the relaxed rate of moving up, over the pivot
    for state in range(states):
        upwards = 0.0
        for move in range(starts[UP, state], starts[UP, state + 1]):
            upwards += rates[UP, move]
        leaving = upwards
        returning = 0.0  # by a move down and straight back up
        for move in range(starts[DOWN, state], starts[DOWN, state + 1]):
            leaving += rates[DOWN, move]
            lower = targets[DOWN, move]
            if relaxed:
                returning += rates[DOWN, move] * rising[lower]
                continue
            for back in range(starts[UP, lower], starts[UP, lower + 1]):
                if targets[UP, back] == state:
                    returning += rates[DOWN, move] * rates[UP, back] * diagonal[0, lower]
        pivot = max(leaving - returning, _LEAST_PIVOT * leaving) if leaving else 1.0
        diagonal[0, state] = 1 / pivot
        diagonal[1, state] = leaving - 2 * pivot
        rising[state] = _RELAXATION * upwards / pivot
    return diagonal


@kernel
def _solve_triangle(
    matrix: Matrix, inverse_pivots: np.ndarray, upper: np.bool_, transposed: bool, x: np.ndarray
) -> None:
    """Replace `x` [state] by its solve with the preconditioner's `upper` or lower triangle."""
    moves, by_diagonal = matrix
    if len(by_diagonal[0]):
        diagonals.solve_triangle(by_diagonal, inverse_pivots, upper, transposed, x)
        return

    # The moves up lie above the diagonal of Q, and below that of its transpose.
    side = UP if upper != transposed else DOWN
    starts = moves[0][side]
    targets = moves[1][side]
    rates = moves[2][side]
    states = len(x)
    for step in range(states):
        state = np.uint64(states - 1 - step if upper else step)
        first = starts[state]
        end = starts[state + np.uint64(1)]
        here = x[state]
        if not transposed:
            for move in range(first, end):
                here += rates[move] * x[targets[move]]
            x[state] = here * inverse_pivots[state]
        elif here != 0:
            here *= inverse_pivots[state]
            x[state] = here
            for move in range(first, end):
                x[targets[move]] += rates[move] * here


@summing
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = a.dtype.type(0)
    for at in range(len(a)):
        total += a[at] * b[at]
    return total


@summing
def _sum(a: np.ndarray) -> float:
    total = a.dtype.type(0)
    for at in range(len(a)):
        total += a[at]
    return total


@summing
def _advance(
    x: np.ndarray, residual: np.ndarray, size: float, direction: np.ndarray, effect: np.ndarray
) -> float:
    """Move `x` along a `direction` that has this `effect`. Return the residual's squared length."""
    total = x.dtype.type(0)
    for state in range(len(x)):
        x[state] += size * direction[state]
    for state in range(len(x)):
        left = residual[state] - size * effect[state]
        residual[state] = left
        total += left * left
    return total


@kernel
def _apply(
    matrix: Matrix,
    diagonal: np.ndarray,
    weights: np.ndarray,
    transposed: bool,
    x: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    """Put the preconditioned matrix times `x` into `out`. `work` [state] is scratch space."""
    inverse_pivots = diagonal[0]
    remainder = diagonal[1]
    for state in range(len(x)):
        scaled = x[state] / inverse_pivots[state]
        work[state] = scaled
        out[state] = scaled
    _solve_triangle(matrix, inverse_pivots, _UPPER, transposed, work)
    if transposed:
        rank_one = x.dtype.type(_DEFLATION) * _sum(work)
        for state in range(len(x)):
            out[state] += remainder[state] * work[state] + rank_one * weights[state]
    else:
        rank_one = x.dtype.type(_DEFLATION) * _dot(weights, work)
        for state in range(len(x)):
            out[state] += remainder[state] * work[state] + rank_one
    _solve_triangle(matrix, inverse_pivots, _LOWER, transposed, out)
    for state in range(len(x)):
        out[state] += work[state]


@kernel
def correction(
    matrix: Matrix,
    diagonal: np.ndarray,
    shares: np.ndarray,
    transposed: bool,
    error: np.ndarray,
    reduction: float,
    max_steps: int,
) -> np.ndarray:
    """The step that cuts `error` by the factor `reduction`. Callers check that it did.

    All vectors are [state], and `shares` make the rank-one term. The work is in the precision of
    `diagonal`, which is from `pivots`. The letters are those of van der Vorst's BiCGSTAB.
    """
    states = len(error)
    # At a size of 1, the squares of the residual stay within single precision.
    size = TINY
    for state in range(states):
        size = max(size, abs(error[state]))
    residual = np.empty(states, diagonal.dtype)
    weights = np.empty(states, diagonal.dtype)
    for state in range(states):
        residual[state] = error[state] / size
        weights[state] = shares[state]

    inverse_pivots = diagonal[0]
    _solve_triangle(matrix, inverse_pivots, _LOWER, transposed, residual)
    shadow = residual.copy()
    p = residual.copy()
    x = np.zeros_like(residual)
    v = np.empty_like(residual)
    t = np.empty_like(residual)
    work = np.empty_like(residual)
    rho = _dot(residual, residual)
    goal = rho * reduction**2
    for _ in range(max_steps):
        _apply(matrix, diagonal, weights, transposed, p, v, work)
        alpha = rho / _dot(shadow, v)
        if not np.isfinite(alpha):
            break
        if _advance(x, residual, alpha, p, v) <= goal:
            break

        _apply(matrix, diagonal, weights, transposed, residual, t, work)
        omega = _dot(t, residual) / _dot(t, t)
        if not np.isfinite(omega):
            break
        if _advance(x, residual, omega, residual, t) <= goal:
            break

        previous_rho = rho
        rho = _dot(shadow, residual)
        beta = rho / previous_rho * alpha / omega
        for state in range(states):
            p[state] = residual[state] + beta * (p[state] - omega * v[state])

    # Undo the preconditioner.
    for state in range(states):
        x[state] /= inverse_pivots[state]
    _solve_triangle(matrix, inverse_pivots, _UPPER, transposed, x)
    step = np.zeros(states)
    if np.isfinite(_sum(x)):  # or else the steps broke down
        for state in range(states):
            step[state] = size * x[state]
    return step
