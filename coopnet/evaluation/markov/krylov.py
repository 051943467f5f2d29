"""BiCGSTAB on −Q plus a rank-one term, preconditioned by ILU(0).

Every move changes the total stock by one, so the chain's graph has no triangles and ILU(0)
changes only the diagonal. Eisenstat's trick then applies the preconditioner and the matrix
together, in one pass over the moves. The whole iteration is compiled because, for a few
thousand states, the Python steps of SciPy's solver would cost more than that pass.
"""

import numpy as np

from coopnet.base.compiled import kernel

# A chain's moves as sparse rows, those down on side 0 and those up on side 1: `starts`
# [side, state + 1], where each state's moves start, and their `targets` and `rates` [side, move].
Moves = tuple[np.ndarray, np.ndarray, np.ndarray]
_DOWN, _UP = range(2)
# The two triangles of the preconditioner. NumPy's bools, since Numba compiles a kernel again for
# each Python constant that it is called with.
_LOWER, _UPPER = np.False_, np.True_
# Where the rank-one term puts the eigenvalue 0, relative to the total event rate.
_DEFLATION = 0.02
# As a share of the rate of leaving. Q is singular, so a pivot could otherwise be 0.
_LEAST_PIVOT = 1e-3


@kernel
def pivots(starts: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """[2, state]: one over each ILU pivot, and the diagonal less twice the pivot."""
    states = starts.shape[1] - 1
    diagonal = np.empty((2, states))
    for state in range(states):
        leaving = 0.0
        returning = 0.0  # by a move down and straight back up
        for move in range(starts[_UP, state], starts[_UP, state + 1]):
            leaving += rates[_UP, move]
        for move in range(starts[_DOWN, state], starts[_DOWN, state + 1]):
            leaving += rates[_DOWN, move]
            lower = targets[_DOWN, move]
            for back in range(starts[_UP, lower], starts[_UP, lower + 1]):
                if targets[_UP, back] == state:
                    returning += rates[_DOWN, move] * rates[_UP, back] * diagonal[0, lower]
        pivot = max(leaving - returning, _LEAST_PIVOT * leaving) if leaving else 1.0
        diagonal[0, state] = 1 / pivot
        diagonal[1, state] = leaving - 2 * pivot
    return diagonal


@kernel
def _solve_triangle(
    moves: Moves, inverse_pivots: np.ndarray, upper: np.bool_, transposed: bool, x: np.ndarray
) -> None:
    """Replace `x` [state] by its solve with the preconditioner's `upper` or lower triangle."""
    # The moves up lie above the diagonal of Q, and below that of its transpose.
    side = _UP if upper != transposed else _DOWN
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


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """The dot product, in four running sums, so that no addition need wait for the last."""
    first = second = third = fourth = 0.0
    for block in range(len(a) // 4):
        first += a[4 * block] * b[4 * block]
        second += a[4 * block + 1] * b[4 * block + 1]
        third += a[4 * block + 2] * b[4 * block + 2]
        fourth += a[4 * block + 3] * b[4 * block + 3]
    for at in range(len(a) // 4 * 4, len(a)):
        first += a[at] * b[at]
    return first + second + third + fourth


@kernel
def _apply(
    moves: Moves,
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
    _solve_triangle(moves, inverse_pivots, _UPPER, transposed, work)
    if transposed:
        rank_one = _DEFLATION * work.sum()
        for state in range(len(x)):
            out[state] += remainder[state] * work[state] + rank_one * weights[state]
    else:
        rank_one = _DEFLATION * _dot(weights, work)
        for state in range(len(x)):
            out[state] += remainder[state] * work[state] + rank_one
    _solve_triangle(moves, inverse_pivots, _LOWER, transposed, out)
    for state in range(len(x)):
        out[state] += work[state]


@kernel
def correction(
    moves: Moves,
    diagonal: np.ndarray,
    weights: np.ndarray,
    transposed: bool,
    residual: np.ndarray,
    reduction: float,
    max_steps: int,
) -> np.ndarray:
    """The step that cuts `residual` by the factor `reduction`. Callers check that it did.

    All vectors are [state], and `residual` is overwritten. `diagonal` is from `pivots`, and
    `weights` make the rank-one term. The letters are those of van der Vorst's BiCGSTAB.
    """
    states = len(residual)
    inverse_pivots = diagonal[0]
    _solve_triangle(moves, inverse_pivots, _LOWER, transposed, residual)
    shadow = residual.copy()
    p = residual.copy()
    x = np.zeros(states)
    v = np.empty(states)
    t = np.empty(states)
    work = np.empty(states)
    rho = _dot(residual, residual)
    goal = rho * reduction**2
    for _ in range(max_steps):
        _apply(moves, diagonal, weights, transposed, p, v, work)
        alpha = rho / _dot(shadow, v)
        if not np.isfinite(alpha):
            break
        for state in range(states):
            x[state] += alpha * p[state]
            residual[state] -= alpha * v[state]
        if _dot(residual, residual) <= goal:
            break

        _apply(moves, diagonal, weights, transposed, residual, t, work)
        omega = _dot(t, residual) / _dot(t, t)
        if not np.isfinite(omega):
            break
        for state in range(states):
            x[state] += omega * residual[state]
            residual[state] -= omega * t[state]
        if _dot(residual, residual) <= goal:
            break

        previous_rho = rho
        rho = _dot(shadow, residual)
        beta = rho / previous_rho * alpha / omega
        for state in range(states):
            p[state] = residual[state] + beta * (p[state] - omega * v[state])

    # Undo the preconditioner.
    for state in range(states):
        x[state] /= inverse_pivots[state]
    _solve_triangle(moves, inverse_pivots, _UPPER, transposed, x)
    return x
