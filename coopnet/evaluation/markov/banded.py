"""Direct solves with εI − Q, for chains whose moves stay within a narrow band.

The shift ε makes the matrix regular without pinning a state, whose probability could be far
too small to pin. A few steps of inverse iteration then remove the shift's effect.

Inner loops use unsigned indices, which spare the check for negative ones and so let them vectorise.
"""

import numpy as np

from coopnet.base.compiled import kernel, summing

# Relative to the total event rate, which is 1.
SHIFT = 1e-12


@summing
def factorise(starts: np.ndarray, targets: np.ndarray, rates: np.ndarray, half: int) -> np.ndarray:
    """The LU factors of εI − Q with their signs dropped, as [state, half + target - state].

    The arguments are `krylov.Moves`, none of which spans more than `half` states. Each pivot is
    found as a sum of rates, so nothing cancels (the GTH method).
    """
    states = starts.shape[1] - 1
    band = np.zeros((states, 2 * half + 1))
    for side in range(2):
        for state in range(states):
            for move in range(starts[side, state], starts[side, state + 1]):
                band[state, half + np.int64(targets[side, move]) - state] += rates[side, move]

    leaks = np.full(states, SHIFT)  # each row's sum after elimination, which is due to ε alone
    upwards = np.empty(half)
    for state in range(states):
        pivot = leaks[state]
        for step in range(half):
            upwards[step] = band[state, np.uint64(half + 1 + step)]
            pivot += upwards[step]
        band[state, half] = pivot

        # One state is taken out of all later rows in turn, so no row waits for its own last change.
        inverse = 1 / pivot
        for later in range(state + 1, min(states, state + half + 1)):
            row = np.uint64(later)
            column = np.uint64(half + state - later)
            if band[row, column] != 0:
                factor = band[row, column] * inverse
                band[row, column] = factor
                leaks[row] += factor * leaks[state]
                first = column + np.uint64(1)
                for step in range(np.uint64(half)):
                    band[row, first + step] += factor * upwards[step]
    return band


@kernel
def solve(band: np.ndarray, values: np.ndarray) -> None:
    """Replace `values` [state] by (εI − Q)⁻¹ values. `band` is from `factorise`."""
    states = len(band)
    half = band.shape[1] // 2
    for state in range(states):
        total = values[state]
        for earlier in range(max(0, state - half), state):
            total += band[state, np.uint64(half + earlier - state)] * values[np.uint64(earlier)]
        values[state] = total
    for state in range(states - 1, -1, -1):
        total = values[state]
        for later in range(min(states - 1, state + half), state, -1):
            total += band[state, np.uint64(half + later - state)] * values[np.uint64(later)]
        values[state] = total / band[state, half]


@kernel
def solve_transposed(band: np.ndarray, mass: np.ndarray) -> None:
    """Replace `mass` [state] by mass (εI − Q)⁻¹. `band` is from `factorise`."""
    states = len(band)
    half = band.shape[1] // 2
    for state in range(states):
        here = mass[state] / band[state, half]
        mass[state] = here
        if here != 0:
            for later in range(state + 1, min(states, state + half + 1)):
                mass[np.uint64(later)] += band[state, np.uint64(half + later - state)] * here
    for state in range(states - 1, -1, -1):
        here = mass[state]
        if here != 0:
            for earlier in range(max(0, state - half), state):
                mass[np.uint64(earlier)] += band[state, np.uint64(half + earlier - state)] * here
