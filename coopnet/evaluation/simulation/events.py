"""The simulation's inner loops.

The chain is uniformised: every step is one event drawn at the total rate, so averages over steps
are averages over time and no clock is needed. Event 2i is producer i finishing a unit, and 2i + 1
is its own customer. Then comes an external order: one event, or one for each origin, or
with several buyers one for each buyer and origin.
Probabilities are scaled to 2**32, and `counter[0]` is the state of the random numbers.

What an event does cannot be predicted, so the loops compute with 0 and 1 where they could branch.
Their integers are unsigned, which spares Numba's check for negative indices.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from coopnet.base.compiled import inlined, kernel
from coopnet.evaluation.routing import origin_wins

# A probability of 1.
CERTAIN = 2**32
# The step of SplitMix64's counter.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# The last axis of the kernels' `chances`. The first two are also the lowest bit of their events.
MAKE, SELL, TAKE, KEEP = range(4)

# Numba makes a float of an unsigned integer and a plain one, so constants are unsigned too.
ONE = np.uint64(1)
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(CERTAIN - 1)
# Flag i is bit `i & _BIT_MASK` of word `i >> _WORD_SHIFT`.
_WORD_BITS = 64
_WORD_SHIFT = np.uint64(6)
_BIT_MASK = np.uint64(_WORD_BITS - 1)
# The ranks that one word of the upper level of flags covers.
RANKS_PER_WORD = _WORD_BITS**2


@inlined
def scramble(counter: np.uint64) -> np.uint64:
    """64 random bits, by SplitMix64. A call to NumPy would cost as much as the whole event."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def happens(bits: np.uint64, chance: np.uint64) -> np.bool_:
    """True with this scaled `chance`. It uses the low half of the random `bits`."""
    return bits & _LOW_HALF < chance


@inlined
def pick(bits: np.uint64, count: np.uint64) -> np.uint64:
    """A whole number below `count`, all equally likely. It uses the high half of the `bits`."""
    return (bits >> _HALF) * count >> _HALF


@kernel
def alias_table(rates: np.ndarray) -> np.ndarray:
    """Walker's table: draw a row, then take [row, 2] with chance [row, 0], or else [row, 1]."""
    size = len(rates)
    scaled = rates * size / rates.sum()
    table = np.empty((size, 3), np.uint64)
    small = [row for row in range(size) if scaled[row] < 1]
    large = [row for row in range(size) if scaled[row] >= 1]
    for row in range(size):
        table[row, 0] = CERTAIN
        table[row, 1] = row
        table[row, 2] = row
    while small and large:
        row = small.pop()
        donor = large[-1]
        table[row, 0] = round(scaled[row] * CERTAIN)
        table[row, 1] = donor
        scaled[donor] -= 1 - scaled[row]
        if scaled[donor] < 1:
            small.append(large.pop())
    return table


@inlined
def draw(alias: np.ndarray, bits: np.uint64) -> np.uint64:
    """A row of the `alias` table, from 64 random bits."""
    row = pick(bits, np.uint64(len(alias)))
    # By index, since the compiler would turn a choice between two values into a branch.
    return alias[row, ONE + np.uint64(happens(bits, alias[row, 0]))]


class Queues(NamedTuple):
    """The producers, in one unordered queue for each rank of their bids.

    Two levels of flags mark the queues in use, so the best is found in a few steps, however many
    producers and ranks there are.

    With several buyers, each has ranks of its own, which start at a multiple of `RANKS_PER_WORD`.
    A producer then queues once for each, numbered as buyer × producers + producer.
    """

    slots: np.ndarray  # the producers of all queues, end to end, with room for each to fill
    firsts: np.ndarray  # [rank]: the queue's first slot
    lengths: np.ndarray  # [rank]
    slot_of: np.ndarray  # [producer]
    used: np.ndarray  # a flag for each queue that is not empty
    used_words: np.ndarray  # a flag for each word of `used` that is not 0


def starting_queues(room: np.ndarray, producers: int, last_ranks: list[int]) -> Queues:
    """Queues with `room` [rank], and everyone in each buyer's last: with no stock, nobody bids."""
    words = (len(room) - 1) // _WORD_BITS + 1
    firsts = (room.cumsum() - room).astype(np.uint64)
    queues = Queues(
        slots=np.zeros(int(room.sum()), np.uint64),
        firsts=firsts,
        lengths=np.zeros(len(room), np.uint64),
        slot_of=(firsts[last_ranks, None] + np.arange(producers, dtype=np.uint64)).ravel(),
        used=np.zeros(words, np.uint64),
        used_words=np.zeros((words - 1) // _WORD_BITS + 1, np.uint64),
    )
    queues.slots[queues.slot_of] = np.arange(len(queues.slot_of))
    for last in last_ranks:
        word = last // _WORD_BITS
        queues.lengths[last] = producers
        queues.used[word] = 1 << (last % _WORD_BITS)
        queues.used_words[word // _WORD_BITS] = 1 << (word % _WORD_BITS)
    return queues


@inlined
def _best_rank(queues: Queues, first_word: np.uint64) -> np.uint64:
    """The rank of the first queue that is not empty, from this word of `used_words` on."""
    top = first_word
    while not queues.used_words[top]:
        top += ONE
    word = (top << _WORD_SHIFT) + trailing_zeros(queues.used_words[top])
    return (word << _WORD_SHIFT) + trailing_zeros(queues.used[word])


@inlined
def _leave(queues: Queues, producer: np.uint64, rank: np.uint64) -> None:
    """Take `producer` out of its queue. The last in that queue gets its slot."""
    remaining = queues.lengths[rank] - ONE
    queues.lengths[rank] = remaining
    last = queues.slots[queues.firsts[rank] + remaining]
    queues.slots[queues.slot_of[producer]] = last
    queues.slot_of[last] = queues.slot_of[producer]
    # Clear the flags of a queue and of a word that have become empty.
    word = rank >> _WORD_SHIFT
    queues.used[word] ^= np.uint64(remaining == 0) << (rank & _BIT_MASK)
    queues.used_words[word >> _WORD_SHIFT] ^= np.uint64(queues.used[word] == 0) << (
        word & _BIT_MASK
    )


@inlined
def _join(queues: Queues, producer: np.uint64, rank: np.uint64) -> None:
    """Put `producer` at the end of the queue of this rank."""
    slot = queues.firsts[rank] + queues.lengths[rank]
    queues.slot_of[producer] = slot
    queues.slots[slot] = producer
    queues.lengths[rank] += ONE
    word = rank >> _WORD_SHIFT
    queues.used[word] |= ONE << (rank & _BIT_MASK)
    queues.used_words[word >> _WORD_SHIFT] |= ONE << (word & _BIT_MASK)


@kernel
def run_local(
    alias: np.ndarray,
    chances: np.ndarray,
    rank_of: np.ndarray,
    keep_rank_of: np.ndarray | None,
    first_words: np.ndarray | None,
    cell_of: np.ndarray,
    queues: Queues,
    counter: np.ndarray,
    events: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Run a local policy for so many `events`, and update `cell_of` [producer] and `queues`.

    Returns the steps spent, the orders taken and the orders moved, each [cell], and the number of
    orders offered [buyer]. A cell is a group's stock level, and `chances` is [cell, action]. Ranks
    are from `routing.ranks`. Without `keep_rank_of`, orders have no origin, and none is moved.

    Several buyers need origins, and `first_words` [buyer], where their flags start in the `queues`.
    Arrays by cell then have each buyer's cells in turn, and steps are counted in the first's.
    """
    spent = np.zeros(len(rank_of), np.int64)
    taken = np.zeros(len(rank_of), np.int64)
    moved = np.zeros(len(rank_of), np.int64)
    buyers = 1
    if first_words is not None:
        buyers = len(first_words)
    offered = np.zeros(buyers, np.int64)
    producers = np.uint64(len(cell_of))
    cells = np.uint64(len(rank_of) // buyers)
    first_order_event = np.uint64(2 * len(cell_of))
    seed = counter[0]
    for now in range(events):
        seed += GOLDEN
        event = draw(alias, scramble(seed))
        seed += GOLDEN
        bits = scramble(seed)
        if event >= first_order_event:
            origin = event - first_order_event
            buyer = np.uint64(0)
            first_word = np.uint64(0)
            if first_words is not None:  # compiled away where it is None
                buyer = origin // producers
                origin -= buyer * producers
                first_word = first_words[buyer]
            first_cell = buyer * cells
            rank = _best_rank(queues, first_word)
            producer = queues.slots[queues.firsts[rank] + pick(bits, queues.lengths[rank])]
            producer -= buyer * producers
            cell = cell_of[producer]
            acts = np.uint64(happens(bits, chances[first_cell + cell, TAKE]))
            if keep_rank_of is not None:
                if origin_wins(keep_rank_of[first_cell + cell_of[origin]], rank):
                    producer = origin
                    cell = cell_of[origin]
                    acts = np.uint64(happens(bits, chances[first_cell + cell, KEEP]))
                moved[first_cell + cell] += np.int64(acts) * (producer != origin)
            taken[first_cell + cell] += np.int64(acts)
            offered[buyer] += 1
            new_cell = cell - acts
        else:
            producer = event >> ONE
            sells = event & ONE
            cell = cell_of[producer]
            acts = np.uint64(happens(bits, chances[cell, sells]))
            new_cell = cell + acts - ((acts & sells) << ONE)  # up one, and down two for a sale
        cell_of[producer] = new_cell
        # A stay lasts from the step of entering to that of leaving.
        spent[cell] += now
        spent[new_cell] -= now
        old_rank = rank_of[cell]
        new_rank = rank_of[new_cell]
        _leave(queues, producer, old_rank)
        _join(queues, producer, new_rank)
        if first_words is not None:
            for later in range(ONE, np.uint64(buyers)):
                _leave(queues, later * producers + producer, rank_of[later * cells + cell])
                _join(queues, later * producers + producer, rank_of[later * cells + new_cell])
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
    """Run a joint policy from `state[0]`, and update that. Returns the steps spent in each state.

    `chances` is [state, cohort, action], where the chance to TAKE is cumulative over the cohorts.
    `steps` is [state, cohort, (up, down)], the changes of the state's index. `producers_through`
    is [state, cohort], the number of producers in the cohorts up to and including that one.
    """
    spent = np.zeros(len(chances))
    order_event = np.uint64(len(alias) - 1)
    width = chances.shape[1]
    seed = counter[0]
    here = state[0]
    for _ in range(events):
        seed += GOLDEN
        event = draw(alias, scramble(seed))
        seed += GOLDEN
        bits = scramble(seed)
        row = np.uint64(here)
        # The event's cohort is found by counting those that come before it.
        cohort = 0
        if event == order_event:
            for other in range(width - 1):
                cohort += not happens(bits, chances[row, other, TAKE])
            here += steps[row, cohort, SELL] * happens(bits, chances[row, cohort, TAKE])
        else:
            producer = np.int64(event >> ONE)
            sells = event & ONE
            for other in range(width - 1):
                cohort += producers_through[row, other] <= producer
            has_cohort = producer < producers_through[row, cohort]
            acts = happens(bits, chances[row, cohort, sells]) & has_cohort
            here += steps[row, cohort, sells] * acts
        spent[row] += 1
    counter[0] = seed
    state[0] = here
    return spent
