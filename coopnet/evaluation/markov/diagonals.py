"""The Krylov method's triangles, for a chain whose moves have only a few lengths, as in a box.

Its rates then lie on a few diagonals, which need no indices and are read in vector instructions.
They are kept in single precision, to halve what is read.

Inner loops use unsigned indices, which spare the check for negative ones and so let them vectorise.
"""

import numpy as np

from coopnet.base.compiled import fused, kernel

# The `lengths` [diagonal] of the moves, rising from 1, and their `rates` [side, diagonal, place],
# with those down on side 0. A state's place is after a margin of zeros, as long as the longest.
Diagonals = tuple[np.ndarray, np.ndarray]
NO_DIAGONALS: Diagonals = (np.zeros(0, np.int64), np.zeros((2, 0, 0), np.float32))
DOWN, UP = range(2)
# With more, most of each diagonal is empty.
_MOST_DIAGONALS = 12
# So many states stay in the first-level cache.
_RUN = 2048


@kernel
def _mark_lengths(starts: np.ndarray, targets: np.ndarray, is_used: np.ndarray) -> None:
    """Set `is_used` [length] for the length of each move."""
    for side in range(2):
        for state in range(starts.shape[1] - 1):
            for move in range(starts[side, state], starts[side, state + 1]):
                is_used[np.uint64(abs(np.int64(targets[side, move]) - state))] = True


@kernel
def _fill(
    starts: np.ndarray,
    targets: np.ndarray,
    move_rates: np.ndarray,
    diagonal_of: np.ndarray,
    rates: np.ndarray,
) -> None:
    """Fill in the diagonals' `rates`. `diagonal_of` is [length], up to the longest."""
    margin = len(diagonal_of) - 1
    for side in range(2):
        for state in range(starts.shape[1] - 1):
            for move in range(starts[side, state], starts[side, state + 1]):
                diagonal = diagonal_of[np.uint64(abs(np.int64(targets[side, move]) - state))]
                rates[side, diagonal, np.uint64(margin + state)] += move_rates[side, move]


def of_moves(starts: np.ndarray, targets: np.ndarray, move_rates: np.ndarray) -> Diagonals:
    """Return the diagonals of `krylov.Moves`, or `NO_DIAGONALS` if there are too many."""
    states = starts.shape[1] - 1
    is_used = np.zeros(states + 2, dtype=bool)
    is_used[1] = True
    _mark_lengths(starts, targets, is_used)
    lengths = np.flatnonzero(is_used)
    if not 2 <= len(lengths) <= _MOST_DIAGONALS or is_used[0]:
        return NO_DIAGONALS
    diagonal_of = np.zeros(lengths[-1] + 1, np.uint8)
    diagonal_of[lengths] = np.arange(len(lengths))
    rates = np.zeros((2, len(lengths), states + 2 * lengths[-1]), np.float32)
    _fill(starts, targets, move_rates, diagonal_of, rates)
    return lengths, rates


@fused
def solve_triangle(
    diagonals: Diagonals,
    inverse_pivots: np.ndarray,
    upper: np.bool_,
    transposed: bool,
    x: np.ndarray,
) -> None:
    """Replace `x` [state] by its solve with the preconditioner's `upper` or lower triangle.

    It goes by blocks, within which states depend on each other by the two shortest moves only.
    """
    lengths, rates = diagonals
    states = len(x)
    side = UP if upper != transposed else DOWN
    sign = 1 if upper else -1
    # In the transpose, a rate is that of the move from the other state.
    shift = sign if transposed else 0
    margin = lengths[-1]
    shortest = rates[side, 0, margin + shift :]
    second = rates[side, 1, margin + shift * lengths[1] :]
    to_second = sign * lengths[1]
    block = lengths[2] if len(lengths) > 2 else states
    added = np.zeros(len(lengths), np.int64)  # to how many states each diagonal has been added
    latest = x.dtype.type(0)
    for done in range(0, states, block):
        size = min(block, states - done)
        for diagonal in range(2, len(lengths)):
            if added[diagonal] >= done + size:
                continue
            # A long move is added for several blocks at once, since short loops vectorise badly.
            ahead = min(done + max(min(lengths[diagonal], _RUN), size), states)
            behind = max(added[diagonal], lengths[diagonal])
            added[diagonal] = ahead
            count = ahead - behind
            start = states - ahead if upper else behind
            step = sign * lengths[diagonal]
            here = np.uint64(start)
            there = np.uint64(start + step)
            place = np.uint64(start + margin + shift * lengths[diagonal])
            for at in range(np.uint64(max(count, 0))):
                x[here + at] += rates[side, diagonal, place + at] * x[there + at]

        # Each state waits for the last, so that is kept in a register and used in the last step.
        state = states - 1 - done if upper else done
        for _ in range(size):
            here = np.uint64(state)
            other = min(np.uint64(state + to_second), np.uint64(states - 1))  # if none, a rate of 0
            scale = inverse_pivots[here]
            latest = shortest[here] * scale * latest + (x[here] + second[here] * x[other]) * scale
            x[here] = latest
            state -= sign
