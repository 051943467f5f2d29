"""Direct solves with εI − Q, for chains whose moves stay within a narrow band.

The shift ε makes the matrix regular without pinning a state, whose probability could be far
too small to pin. A few steps of inverse iteration then remove the shift's effect.
"""

import numpy as np

from coopnet.base.compiled import kernel

# Relative to the total event rate, which is 1.
SHIFT = 1e-12


@kernel
def factorise(starts: np.ndarray, targets: np.ndarray, rates: np.ndarray, half: int) -> np.ndarray:
    """LU factors with signs dropped. Pivots are sums, so nothing cancels (the GTH method).

    From `krylov.Moves` of at most `half` states. Returns [state, half + target - state].
    """
    states = starts.shape[1] - 1
    band = np.zeros((states, 2 * half + 1))
    leak = np.empty(states)
    for state in range(states):
        row = band[state]
        for side in range(2):
            for move in range(starts[side, state], starts[side, state + 1]):
                row[half + np.int64(targets[side, move]) - state] += rates[side, move]
        lost = SHIFT
        for earlier in range(max(0, state - half), state):
            at = half + earlier - state
            if row[at] != 0:
                factor = row[at] / band[earlier, half]
                row[at] = factor
                lost += factor * leak[earlier]
                # Unsigned indices spare the check for negative ones, so the loop vectorises.
                to, source = np.uint64(at + 1), np.uint64(half + 1)
                for step in range(np.uint64(half)):
                    band[state, to + step] += factor * band[earlier, source + step]
        leak[state] = lost
        for step in range(half):
            lost += row[half + 1 + step]
        row[half] = lost
    return band


@kernel
def solve(band: np.ndarray, values: np.ndarray) -> None:
    """Replace `values` [state] by (εI − Q)⁻¹ values."""
    states, half = len(band), band.shape[1] // 2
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
    """Replace `mass` [state] by mass (εI − Q)⁻¹."""
    states, half = len(band), band.shape[1] // 2
    for state in range(states):
        here = mass[state] = mass[state] / band[state, half]
        if here != 0:
            for later in range(state + 1, min(states, state + half + 1)):
                mass[np.uint64(later)] += band[state, np.uint64(half + later - state)] * here
    for state in range(states - 1, -1, -1):
        here = mass[state]
        if here != 0:
            for earlier in range(max(0, state - half), state):
                mass[np.uint64(earlier)] += band[state, np.uint64(half + earlier - state)] * here
