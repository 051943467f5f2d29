"""BiCGSTAB on −Q plus a rank-one term, preconditioned by ILU(0).

Every move changes the total stock by one, so the chain's graph has no triangles and ILU(0)
changes only the diagonal. Eisenstat's trick then applies the preconditioner and the matrix
together, in one pass over the moves. The whole iteration is compiled because, for a few
thousand states, the Python steps of SciPy's solver would cost more than that pass.
"""

import numpy as np

from coopnet.base.compiled import kernel

# Sparse rows of moves down (side 0) and up (1): where each state's start, [side, state + 1], and
# their targets and rates, [side, move].
Moves = tuple[np.ndarray, np.ndarray, np.ndarray]
# Where the rank-one term puts the eigenvalue 0, relative to the total event rate.
_DEFLATION = 0.02
# As a share of the rate of leaving. Q is singular, so a pivot could otherwise be 0.
_LEAST_PIVOT = 1e-3


@kernel
def pivots(starts: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """[2, state]: one over each ILU pivot, and the diagonal less twice the pivot."""
    states = starts.shape[1] - 1
    found = np.empty((2, states))
    for state in range(states):
        leaving, returning = 0.0, 0.0
        for move in range(starts[1, state], starts[1, state + 1]):
            leaving += rates[1, move]
        for move in range(starts[0, state], starts[0, state + 1]):
            leaving += rates[0, move]
            lower = targets[0, move]
            for back in range(starts[1, lower], starts[1, lower + 1]):
                if targets[1, back] == state:
                    returning += rates[0, move] * rates[1, back] * found[0, lower]
        pivot = max(leaving - returning, _LEAST_PIVOT * leaving) if leaving else 1.0
        found[0, state], found[1, state] = 1 / pivot, leaving - 2 * pivot
    return found


@kernel
def _triangle(moves: Moves, inverse: np.ndarray, side: int, flipped: bool, x: np.ndarray) -> None:
    """Solve in place with the moves down (side 0) or up (1), or with their transpose."""
    starts, targets, rates = moves[0][side], moves[1][side], moves[2][side]
    states = len(x)
    backward = (side == 1) != flipped
    for step in range(states):
        state = np.uint64(states - 1 - step if backward else step)
        first, last = starts[state], starts[state + np.uint64(1)]
        here = x[state]
        if not flipped:
            for move in range(first, last):
                here += rates[move] * x[targets[move]]
            x[state] = here * inverse[state]
        elif here != 0:
            here = x[state] = here * inverse[state]
            for move in range(first, last):
                x[targets[move]] += rates[move] * here


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    # Four running sums, so that each addition need not wait for the last.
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
    flipped: bool,
    x: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    """The preconditioned matrix times `x`, into `out`. `diagonal` is from `pivots`."""
    inverse, rest = diagonal[0], diagonal[1]
    for at in range(len(x)):
        work[at] = out[at] = x[at] / inverse[at]
    _triangle(moves, inverse, 0 if flipped else 1, flipped, work)
    if flipped:
        total = _DEFLATION * work.sum()
        for at in range(len(x)):
            out[at] += rest[at] * work[at] + total * weights[at]
    else:
        total = _DEFLATION * _dot(weights, work)
        for at in range(len(x)):
            out[at] += rest[at] * work[at] + total
    _triangle(moves, inverse, 1 if flipped else 0, flipped, out)
    for at in range(len(x)):
        out[at] += work[at]


@kernel
def correction(
    moves: Moves,
    diagonal: np.ndarray,
    weights: np.ndarray,
    flipped: bool,
    residual: np.ndarray,
    reduction: float,
    max_steps: int,
) -> np.ndarray:
    """The step that cuts `residual` (overwritten) by `reduction`. Callers check that it did.

    All vectors are [state]. `flipped` solves with the transpose; `weights` make the rank-one term.
    """
    states, inverse = len(residual), diagonal[0]
    _triangle(moves, inverse, 1 if flipped else 0, flipped, residual)
    shadow, direction = residual.copy(), residual.copy()
    x, along, across, work = np.zeros(states), np.empty(states), np.empty(states), np.empty(states)
    rho = _dot(residual, residual)
    goal = rho * reduction**2
    for _ in range(max_steps):
        _apply(moves, diagonal, weights, flipped, direction, along, work)
        alpha = rho / _dot(shadow, along)
        if not np.isfinite(alpha):
            break
        for at in range(states):
            x[at] += alpha * direction[at]
            residual[at] -= alpha * along[at]
        if _dot(residual, residual) <= goal:
            break
        _apply(moves, diagonal, weights, flipped, residual, across, work)
        omega = _dot(across, residual) / _dot(across, across)
        if not np.isfinite(omega):
            break
        for at in range(states):
            x[at] += omega * residual[at]
            residual[at] -= omega * across[at]
        if _dot(residual, residual) <= goal:
            break
        previous, rho = rho, _dot(shadow, residual)
        beta = rho / previous * alpha / omega
        for at in range(states):
            direction[at] = residual[at] + beta * (direction[at] - omega * along[at])
    for at in range(states):
        x[at] /= inverse[at]
    _triangle(moves, inverse, 0 if flipped else 1, flipped, x)
    return x
