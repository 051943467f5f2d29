"""The producers' stocks during a replay under thresholds: making, selling and routing.

Stock is continuous: it rises at the steady rate up to the base stock, and is sold in whole units.

All that is known of the producers is in one `table` [producer, column], which is quicker to pass
around than many arrays. A row is brought up to date only when it is needed. The loops multiply by
a bool where a branch could not be predicted.
"""

import numpy as np

from coopnet.base.compiled import inlined
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    OWN_FILL,
)

# The columns of the table.
BASE = 0
LOWEST_RATIONING = 1  # among the buyers'
OWN_RATIONING = np.uint32(2)  # unsigned, as the buyers' columns are
RATE = 3  # of steady production
PACE = 4  # the time for a unit at that rate, or 0
STOCK = 5
SINCE = 6  # when the row was last brought up to date
SPARE = 7  # the stock above the rationing level, when an external order comes
TAKEN = 8  # the units that it gives to that order
GIVING_LEVEL = 9  # above which what it makes goes to waiting orders
# Then comes a tally for each measure.
TALLY = 10
OWN_SOLD = TALLY + OWN_FILL
MOVED = TALLY + MOVED_SHARE
HELD = TALLY + MEAN_STOCK
WILLING = TALLY + AVAILABLE
# Last come two columns for each buyer: its rationing level, and the units sold to it.
_BUYERS = TALLY + MEASURES

# Stock that is this close below a whole unit has reached it.
ROUNDING = 1e-7


@inlined
def level_column(buyer: int) -> np.uint32:
    return np.uint32(_BUYERS + 2 * buyer)


@inlined
def sold_column(buyer: int) -> np.uint32:
    return np.uint32(_BUYERS + 2 * buyer + 1)


def new_table(producers: int, buyers: int) -> np.ndarray:
    return np.zeros((producers, _BUYERS + 2 * buyers))


@inlined
def set_rate(table: np.ndarray, producer: int, rate: float) -> None:
    table[producer, RATE] = rate
    table[producer, PACE] = 1 / rate if rate else 0.0


@inlined
def raised(table: np.ndarray, producer: np.uint32, made: float) -> float:
    """The stock with up to `made` more. What is left over a lowered base stock stays."""
    before = table[producer, STOCK]
    return min(before + made, max(table[producer, BASE], before))


@inlined
def produce(table: np.ndarray, producer: np.uint32, now: float) -> None:
    """Bring one producer's stock, and its tallies over time, up to `now`."""
    passed = now - table[producer, SINCE]
    pace = table[producer, PACE]
    before = table[producer, STOCK]
    after = raised(table, producer, table[producer, RATE] * passed)
    rise = after - before
    # The area under the stock: a rectangle, less the triangle in which it rose.
    table[producer, HELD] += after * passed - 0.5 * rise * rise * pace
    enough = table[producer, LOWEST_RATIONING] + 1 - ROUNDING
    time_to_enough = max(enough - before, 0.0) * pace
    table[producer, WILLING] += (after >= enough) * (passed - time_to_enough)
    table[producer, STOCK] = after
    table[producer, SINCE] = now


@inlined
def available(table: np.ndarray, producer: np.uint32, level: np.uint32, wanted: float) -> float:
    """How many of the `wanted` units the producer has above the column `level`."""
    above = np.floor(table[producer, STOCK] - table[producer, level] + ROUNDING)
    return max(min(wanted, above), 0.0)


@inlined
def find_spare(table: np.ndarray, level: np.uint32, now: float) -> tuple[float, int, float]:
    """Bring all rows up to `now`. Set SPARE above the column `level`, and TAKEN to its whole units.

    Returns the sum of those units, who has most to spare, and its lead over the next.
    """
    units = 0.0
    leader = 0
    most = -1.0
    second = 0.0
    for producer in range(len(table)):
        produce(table, np.uint32(producer), now)
        spare = max(table[producer, STOCK] - table[producer, level] + ROUNDING, 0.0)
        table[producer, SPARE] = spare
        table[producer, TAKEN] = np.floor(spare)
        units += np.floor(spare)
        second = max(second, min(most, spare))
        leader = producer if spare > most else leader
        most = max(most, spare)
    return units, leader, most - second


@inlined
def take_from_highest(table: np.ndarray, wanted: float, first: int) -> None:
    """Set TAKEN as if unit by unit from whoever has most to spare. Among equals, `first` leads."""
    count = len(table)
    # Take all that is above a common level, which rises until that is no more than is wanted.
    level = 0.0
    while True:
        givers = 0
        units = 0.0
        for producer in range(count):
            table[producer, TAKEN] = max(np.floor(table[producer, SPARE]) - level, 0.0)
            givers += table[producer, TAKEN] > 0
            units += table[producer, TAKEN]
        if units <= wanted:
            break
        level += np.ceil((units - wanted) / givers)
    # The few units that remain go one at a time.
    for _ in range(int(wanted - units)):
        leader = first
        most = -1.0
        for turn in range(first, first + count):
            producer = turn - count * (turn >= count)  # turn % count, without a division
            left = table[producer, SPARE] - table[producer, TAKEN]
            leader = producer if left > most else leader
            most = max(left, most)
        table[leader, TAKEN] += 1


@inlined
def take_at_random(table: np.ndarray, wanted: float) -> None:
    """Set TAKEN unit by unit, from any producer that has one to spare."""
    for producer in range(len(table)):
        table[producer, TAKEN] = 0.0
    while wanted:
        producer = int(np.random.random() * len(table))
        if table[producer, SPARE] - table[producer, TAKEN] >= 1:
            table[producer, TAKEN] += 1
            wanted -= 1


@inlined
def deliver(table: np.ndarray, producer: int, units: float, buyer: int, origin: int) -> None:
    """Sell `units` from this producer's stock, for the buyer's order that came to `origin`."""
    table[producer, sold_column(buyer)] += units
    table[producer, MOVED] += units * (producer != origin)
    table[producer, STOCK] -= units
