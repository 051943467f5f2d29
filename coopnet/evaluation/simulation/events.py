"""The simulation's inner loops.

The chain is uniformised: every step is one event drawn at the total rate, so averages over steps
are averages over time and no clock is needed. Event 2i is producer i finishing a unit, and 2i + 1
is its own customer. Then comes an external order: one event, or one for each origin.
Probabilities are scaled to 2**32, and `counter[0]` is the state of the random numbers.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from coopnet.base.compiled import inlined, kernel

CERTAIN = 2**32
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
LOW = np.uint64(CERTAIN - 1)
_ONE, _SIX, HALF, _WORD = np.uint64(1), np.uint64(6), np.uint64(32), np.uint64(63)


@inlined
def scramble(counter: np.uint64) -> np.uint64:
    """SplitMix64, inline: a call to NumPy's generators would cost as much as the whole event."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def alias_table(rates: np.ndarray) -> np.ndarray:
    """Walker's table: draw a row, then keep it with chance [row, 0] or else take [row, 1]."""
    size = len(rates)
    scaled = rates * size / rates.sum()
    table = np.empty((size, 2), np.uint64)
    small = [row for row in range(size) if scaled[row] < 1]
    large = [row for row in range(size) if scaled[row] >= 1]
    for row in range(size):
        table[row, 0], table[row, 1] = CERTAIN, row
    while small and large:
        row, donor = small.pop(), large[-1]
        table[row, 0], table[row, 1] = round(scaled[row] * CERTAIN), donor
        scaled[donor] -= 1 - scaled[row]
        if scaled[donor] < 1:
            small.append(large.pop())
    return table


@inlined
def draw(alias: np.ndarray, bits: np.uint64) -> np.uint64:
    """A row of the `alias` table, from 64 random bits."""
    row = (bits >> HALF) * np.uint64(len(alias)) >> HALF
    other = alias[row, 1]
    return row if bits & LOW < alias[row, 0] else other


@kernel
def run_local(
    alias: np.ndarray,
    chances: np.ndarray,
    rank_of: np.ndarray,
    keep_rank_of: np.ndarray | None,
    state: tuple[np.ndarray, ...],
    counter: np.ndarray,
    events: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Time spent, orders taken and orders moved, each [cell], and the number of orders offered.

    A cell is a group's stock level. `chances` is [cell, (produce, serve own, take, keep)], and the
    ranks are [cell]. Without `keep_rank_of`, orders have no origin and none counts as moved.

    Producers wait in one queue for each rank of priority, best first, and two levels of bits mark
    the queues in use. Routing an order therefore takes a few steps, however many there are.
    """
    cell_of, place_of, queues, firsts, lengths, used, used_words = state
    spent, taken = np.zeros(len(rank_of), np.int64), np.zeros(len(rank_of), np.int64)
    moved, order, offered = np.zeros_like(taken), np.uint64(2 * len(cell_of)), 0
    seed = counter[0]
    for now in range(events):
        seed += GOLDEN
        event = draw(alias, scramble(seed))
        seed += GOLDEN
        bits = scramble(seed)
        if event >= order:
            top = np.uint64(0)
            while not used_words[top]:
                top += _ONE
            word = (top << _SIX) + trailing_zeros(used_words[top])
            rank = (word << _SIX) + trailing_zeros(used[word])
            producer = queues[firsts[rank] + ((bits >> HALF) * lengths[rank] >> HALF)]
            cell = cell_of[producer]
            acts = np.uint64(bits & LOW < chances[cell, 2])
            if keep_rank_of is not None:  # compiled away where it is None
                origin = event - order
                if keep_rank_of[cell_of[origin]] <= rank:
                    producer, cell = origin, cell_of[origin]
                    acts = np.uint64(bits & LOW < chances[cell, 3])
                moved[cell] += np.int64(acts) * (producer != origin)
            taken[cell] += np.int64(acts)
            offered += 1
            new_cell = cell - acts
        else:
            producer, sells = event >> _ONE, event & _ONE
            cell = cell_of[producer]
            acts = np.uint64(bits & LOW < chances[cell, sells])
            new_cell = cell + acts - ((acts & sells) << _ONE)
        cell_of[producer] = new_cell
        spent[cell] += now
        spent[new_cell] -= now

        old, new = rank_of[cell], rank_of[new_cell]
        left = lengths[old] = lengths[old] - _ONE
        last = queues[place_of[producer]] = queues[firsts[old] + left]
        place_of[last] = place_of[producer]
        word = old >> _SIX
        used[word] ^= np.uint64(left == 0) << (old & _WORD)
        used_words[word >> _SIX] ^= np.uint64(used[word] == 0) << (word & _WORD)
        place = place_of[producer] = firsts[new] + lengths[new]
        queues[place] = producer
        lengths[new] += _ONE
        word = new >> _SIX
        used[word] |= _ONE << (new & _WORD)
        used_words[word >> _SIX] |= _ONE << (word & _WORD)
    for cell in cell_of:
        spent[cell] += events
    counter[0] = seed
    return spent, taken, moved, offered


@kernel
def run_joint(
    alias: np.ndarray,
    chances: np.ndarray,
    steps: np.ndarray,
    producers_through: np.ndarray,
    state: np.ndarray,
    counter: np.ndarray,
    events: int,
) -> np.ndarray:
    """The time spent in each state, from `state[0]` on.

    `chances` is [state, cohort, (produce, serve own, take)], the last cumulative over the cohorts.
    `steps` is [state, cohort, (up, down)], and `producers_through` their running count.
    """
    spent = np.zeros(len(chances))
    order, width = np.uint64(len(alias) - 1), chances.shape[1]
    seed, here = counter[0], state[0]
    for _ in range(events):
        seed += GOLDEN
        event = draw(alias, scramble(seed))
        seed += GOLDEN
        luck = scramble(seed) & LOW
        cohort, row = 0, np.uint64(here)
        if event == order:
            for other in range(width - 1):
                cohort += chances[row, other, 2] <= luck
            here += steps[row, cohort, 1] * (luck < chances[row, cohort, 2])
        else:
            producer, sells = np.int64(event >> _ONE), event & _ONE
            for other in range(width - 1):
                cohort += producers_through[row, other] <= producer
            acts = (luck < chances[row, cohort, sells]) & (
                producer < producers_through[row, cohort]
            )
            here += steps[row, cohort, sells] * acts
        spent[row] += 1
    counter[0], state[0] = seed, here
    return spent
