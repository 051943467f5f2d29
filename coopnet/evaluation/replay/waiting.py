"""Orders that wait for stock, within their buyer's delivery window.

A unit that arrives goes to the oldest waiting order whose rationing level it is above. Its sale
counts for the time of that order. While any order waits, all producers' rows are up to date.
"""

from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import borrowing, inlined
from coopnet.evaluation.replay.stocks import (
    BASE,
    GIVING_LEVEL,
    HELD,
    PACE,
    RATE,
    ROUNDING,
    SINCE,
    STOCK,
    available,
    level_column,
    produce,
)
from coopnet.model.network import MEASURES, MOVED_SHARE, ORDER_SHARE

# The last axis of a ledger: the units ordered in a month, and how many of those were filled.
ORDERED, FILLED = range(2)
# The last axis of `Queues.orders`. The last three say when the order was placed.
_PLACED, _OWED, _ORIGIN, _STRETCH, _RESTART, _MONTH = range(6)
_NOBODY = -1


class Queues(NamedTuple):
    """For each buyer, a ring of its waiting orders, oldest first; and where sales are counted.

    With several products, each buyer has a ring for each, product by product.
    """

    orders: np.ndarray  # [buyer, slot, entry]
    oldest: np.ndarray  # [buyer]: a slot
    lengths: np.ndarray  # [buyer]
    windows: np.ndarray  # [buyer]
    tallies: np.ndarray  # [stretch, measure, producer]
    ledgers: np.ndarray  # [restart, month, buyer, entry]

    @classmethod
    def empty(
        cls, windows: np.ndarray, room: int, tallies: np.ndarray, ledgers: np.ndarray
    ) -> "Queues":
        """Each ring has `room` for so many orders."""
        orders = np.empty((len(windows), room, _MONTH + 1))
        oldest, lengths = np.zeros((2, len(windows)), np.int64)
        return cls(orders, oldest, lengths, windows, tallies, ledgers)


@inlined
def of_product(queues: Queues, product: int, buyers: int, first: int, end: int) -> Queues:
    """The rings of one product, whose producers are from `first` to before `end`."""
    start = product * buyers
    stop = start + buyers
    return Queues(
        queues.orders[start:stop],
        queues.oldest[start:stop],
        queues.lengths[start:stop],
        queues.windows[start:stop],
        queues.tallies[:, :, first:end],
        queues.ledgers[:, :, start:stop],
    )


@inlined
def join(
    queues: Queues, buyer: int, now: float, owed: float, origin: int, when: tuple[int, int, int]
) -> None:
    """`when` is the stretch, the restart and the month."""
    slot = (queues.oldest[buyer] + queues.lengths[buyer]) % queues.orders.shape[1]
    queues.orders[buyer, slot, _PLACED] = now
    queues.orders[buyer, slot, _OWED] = owed
    queues.orders[buyer, slot, _ORIGIN] = origin
    for at in range(len(when)):
        queues.orders[buyer, slot, _STRETCH + at] = when[at]
    queues.lengths[buyer] += 1


@borrowing
def turn_clock_back(queues: Queues, time: float) -> None:
    for buyer in range(len(queues.lengths)):
        for place in range(queues.lengths[buyer]):
            slot = (queues.oldest[buyer] + place) % queues.orders.shape[1]
            queues.orders[buyer, slot, _PLACED] -= time


@inlined
def _of_oldest(queues: Queues, buyer: int, entry: int) -> float:
    return queues.orders[buyer, queues.oldest[buyer], entry]


@inlined
def _drop_oldest(queues: Queues, buyer: int) -> None:
    queues.oldest[buyer] = (queues.oldest[buyer] + 1) % queues.orders.shape[1]
    queues.lengths[buyer] -= 1


@inlined
def _first_in_line(table: np.ndarray, queues: Queues, producer: int, highest_level: float) -> int:
    """The buyer with the oldest order, among those whose level here is at most `highest_level`."""
    first = _NOBODY
    earliest = np.inf
    for buyer in range(len(queues.lengths)):
        is_eligible = (
            queues.lengths[buyer] and table[producer, level_column(buyer)] <= highest_level
        )
        if is_eligible and _of_oldest(queues, buyer, _PLACED) < earliest:
            first = buyer
            earliest = _of_oldest(queues, buyer, _PLACED)
    return first


@inlined
def _lowest_level(table: np.ndarray, queues: Queues, producer: int) -> float:
    """The level above which steady production goes to a waiting order; inf if none does."""
    lowest = np.inf
    for buyer in range(len(queues.lengths)):
        if queues.lengths[buyer]:
            lowest = min(lowest, table[producer, level_column(buyer)])
    gets_there = table[producer, RATE] > 0 and lowest < table[producer, BASE]
    return lowest if gets_there else np.inf


@inlined
def _count_sale(queues: Queues, buyer: int, producer: int, units: float) -> None:
    """Count `units` that the producer gives to the buyer's oldest order."""
    stretch = int(_of_oldest(queues, buyer, _STRETCH))
    queues.tallies[stretch, ORDER_SHARE, producer] += units
    if producer != _of_oldest(queues, buyer, _ORIGIN):
        queues.tallies[stretch, MOVED_SHARE, producer] += units
    if len(queues.lengths) > 1:
        queues.tallies[stretch, MEASURES + buyer, producer] += units
    restart = int(_of_oldest(queues, buyer, _RESTART))
    queues.ledgers[restart, int(_of_oldest(queues, buyer, _MONTH)), buyer, FILLED] += units


@inlined
def _hand_over(table: np.ndarray, queues: Queues, producer: int, highest_level: float) -> None:
    """Give the producer's stock to waiting orders whose level is at most `highest_level`."""
    while True:
        highest_level = min(highest_level, table[producer, STOCK] - 1 + ROUNDING)
        buyer = _first_in_line(table, queues, producer, highest_level)
        if buyer == _NOBODY:
            return
        owed = _of_oldest(queues, buyer, _OWED)
        units = max(available(table, np.uint32(producer), level_column(buyer), owed), 1.0)
        table[producer, STOCK] -= units
        _count_sale(queues, buyer, producer, units)
        queues.orders[buyer, queues.oldest[buyer], _OWED] -= units
        if units >= owed:
            _drop_oldest(queues, buyer)


@inlined
def _drop_expired(queues: Queues, now: float) -> float:
    """Drop the orders whose window has closed. Returns when the next closes; inf if none waits."""
    soonest = np.inf
    for buyer in range(len(queues.lengths)):
        while queues.lengths[buyer]:
            deadline = _of_oldest(queues, buyer, _PLACED) + queues.windows[buyer]
            if deadline > now:
                soonest = min(soonest, deadline)
                break
            _drop_oldest(queues, buyer)
    return soonest


@inlined
def _time_to_make(table: np.ndarray, units: float) -> float:
    """Until the producers together are so many `units` above their GIVING_LEVEL, as a fluid."""
    wait = np.inf
    while True:
        # Those that would not have reached their level by then have no part in it.
        lacking = units
        rate = 0.0
        for producer in range(len(table)):
            below = table[producer, GIVING_LEVEL] - table[producer, STOCK]
            if below < table[producer, RATE] * wait:
                lacking += below
                rate += table[producer, RATE]
        if not rate or lacking / rate >= wait:
            return wait
        wait = lacking / rate


@inlined
def _safe_wait(table: np.ndarray, queues: Queues) -> float:
    """Set each GIVING_LEVEL, and return a time before which no order can be completed."""
    to_next_unit = np.inf
    least_owed = np.inf
    for producer in range(len(table)):
        level = _lowest_level(table, queues, producer)
        table[producer, GIVING_LEVEL] = level
        if level < np.inf:
            lacking = level + 1 - table[producer, STOCK]
            to_next_unit = min(to_next_unit, lacking * table[producer, PACE])
            buyer = _first_in_line(table, queues, producer, level)
            least_owed = min(least_owed, _of_oldest(queues, buyer, _OWED))
    if least_owed <= 1:
        return to_next_unit
    return max(to_next_unit, _time_to_make(table, least_owed))


@inlined
def _make_to_order(table: np.ndarray, queues: Queues, producer: int, now: float) -> None:
    """Bring a producer up to `now`, when each unit above its GIVING_LEVEL leaves as it is made."""
    level = table[producer, GIVING_LEVEL]
    if level == np.inf:
        produce(table, np.uint32(producer), now)
        return
    passed = now - table[producer, SINCE]
    before = table[producer, STOCK]
    after = before + table[producer, RATE] * passed
    units = max(np.floor(after - level + ROUNDING), 0.0)
    # The area as if they had all stayed, less the time for which each has been gone.
    made_since_each = units * (after - level - units) + units * (units - 1) / 2
    table[producer, HELD] += (before + after) / 2 * passed - made_since_each * table[producer, PACE]
    table[producer, STOCK] = after
    table[producer, SINCE] = now
    if units:
        _hand_over(table, queues, producer, level)


@borrowing
def serve_waiting(table: np.ndarray, queues: Queues, until: float) -> bool:
    """Serve waiting orders from stock, and from what is made `until` then. Say if any is left."""
    now = table[0, SINCE]
    for producer in range(len(table)):
        _hand_over(table, queues, producer, np.inf)
    while True:
        deadline = _drop_expired(queues, now)
        if deadline == np.inf or now >= until:
            return deadline < np.inf
        # However fast the production, the clock must move.
        later = max(now + _safe_wait(table, queues), np.nextafter(now, np.inf))
        now = min(later, deadline, until)
        for producer in range(len(table)):
            _make_to_order(table, queues, producer, now)
