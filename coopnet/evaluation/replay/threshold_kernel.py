"""The inner loop of a replay under thresholds. Its time grows with the orders, not their sizes.

Stock is continuous: it rises at the steady rate up to the base stock, and is sold in whole units.

All that is known of the producers is in one `table` [producer, column], which is quicker to pass
around than many arrays. A row is brought up to date only when it is needed. The loops multiply by
a bool where a branch could not be predicted.
"""

import numpy as np

from coopnet.base.compiled import inlined, kernel
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
)
from coopnet.model.orders import EXTERNAL, OWN
from coopnet.model.thresholds import ROUTINGS

# The columns of the table. The first three are the rows of `thresholds`.
_BASE = 0
_RATIONING = 1
_OWN_RATIONING = 2
_RATE = 3  # of steady production
_PACE = 4  # the time for a unit at that rate, or 0
_STOCK = 5
_SINCE = 6  # when the row was last brought up to date
_SPARE = 7  # the stock above the rationing level, when an external order comes
_TAKEN = 8  # the units that it gives to that order
# Then comes a tally for each measure.
_TALLY = 9
_OWN_SOLD = _TALLY + OWN_FILL
_EXTERNAL_SOLD = _TALLY + ORDER_SHARE
_MOVED = _TALLY + MOVED_SHARE
_HELD = _TALLY + MEAN_STOCK
_WILLING = _TALLY + AVAILABLE

_RANDOM = ROUTINGS.index("random")
_ORIGIN_FIRST = ROUTINGS.index("origin_first")
# Stock that is this close below a whole unit has reached it.
ROUNDING = 1e-7


@inlined
def _new_table(thresholds: np.ndarray, steady: np.ndarray, stock: np.ndarray) -> np.ndarray:
    table = np.zeros((len(stock), _TALLY + MEASURES))
    for producer in range(len(stock)):
        for level in range(3):
            table[producer, level] = thresholds[level, producer]
        table[producer, _RATE] = steady[producer]
        table[producer, _PACE] = 1 / steady[producer] if steady[producer] else 0.0
        table[producer, _STOCK] = stock[producer]
    return table


@inlined
def _produce(table: np.ndarray, producer: np.uint32, now: float) -> None:
    """Bring one producer's stock, and its tallies over time, up to `now`."""
    passed = now - table[producer, _SINCE]
    pace = table[producer, _PACE]
    before = table[producer, _STOCK]
    after = min(before + table[producer, _RATE] * passed, table[producer, _BASE])
    rise = after - before
    # The area under the stock: a rectangle, less the triangle in which it rose.
    table[producer, _HELD] += after * passed - 0.5 * rise * rise * pace
    enough = table[producer, _RATIONING] + 1 - ROUNDING
    time_to_enough = max(enough - before, 0.0) * pace
    table[producer, _WILLING] += (after >= enough) * (passed - time_to_enough)
    table[producer, _STOCK] = after
    table[producer, _SINCE] = now


@inlined
def _sell(table: np.ndarray, producer: np.uint32, wanted: float, level: int, tally: int) -> float:
    """Sell what there is above the column `level`, add it to the column `tally`, and return it."""
    available = np.floor(table[producer, _STOCK] - table[producer, level] + ROUNDING)
    sold = max(min(wanted, available), 0.0)
    table[producer, tally] += sold
    table[producer, _STOCK] -= sold
    return sold


@inlined
def _find_spare(table: np.ndarray, now: float) -> tuple[float, int, float]:
    """Bring all rows up to `now`, and set _SPARE, and _TAKEN to all of its whole units.

    Returns the sum of those units, who has most to spare, and its lead over the next.
    """
    units = 0.0
    leader = 0
    most = -1.0
    second = 0.0
    for producer in range(len(table)):
        _produce(table, np.uint32(producer), now)
        spare = max(table[producer, _STOCK] - table[producer, _RATIONING] + ROUNDING, 0.0)
        table[producer, _SPARE] = spare
        table[producer, _TAKEN] = np.floor(spare)
        units += np.floor(spare)
        second = max(second, min(most, spare))
        leader = producer if spare > most else leader
        most = max(most, spare)
    return units, leader, most - second


@inlined
def _take_from_highest(table: np.ndarray, wanted: float, first: int) -> None:
    """Set _TAKEN as if unit by unit from whoever has most to spare. Among equals, `first` leads."""
    count = len(table)
    # Take all that is above a common level, which rises until that is no more than is wanted.
    level = 0.0
    while True:
        givers = 0
        units = 0.0
        for producer in range(count):
            table[producer, _TAKEN] = max(np.floor(table[producer, _SPARE]) - level, 0.0)
            givers += table[producer, _TAKEN] > 0
            units += table[producer, _TAKEN]
        if units <= wanted:
            break
        level += np.ceil((units - wanted) / givers)
    # The few units that remain go one at a time.
    for _ in range(int(wanted - units)):
        leader = first
        most = -1.0
        for turn in range(first, first + count):
            producer = turn - count * (turn >= count)  # turn % count, without a division
            left = table[producer, _SPARE] - table[producer, _TAKEN]
            leader = producer if left > most else leader
            most = max(left, most)
        table[leader, _TAKEN] += 1


@inlined
def _take_at_random(table: np.ndarray, wanted: float) -> None:
    """Set _TAKEN unit by unit, from any producer that has one to spare."""
    table[:, _TAKEN] = 0.0
    while wanted:
        producer = int(np.random.random() * len(table))
        if table[producer, _SPARE] - table[producer, _TAKEN] >= 1:
            table[producer, _TAKEN] += 1
            wanted -= 1


@inlined
def _deliver(table: np.ndarray, producer: int, units: float, origin: np.uint32) -> None:
    """Sell `units` from this producer's stock, for an external order that came to `origin`."""
    table[producer, _EXTERNAL_SOLD] += units
    table[producer, _MOVED] += units * (producer != origin)
    table[producer, _STOCK] -= units


@inlined
def _close_stretch(table: np.ndarray, length: float, tallies: np.ndarray) -> None:
    """Produce to the end, empty the tallies into `tallies` [measure, producer], and reset time."""
    for producer in range(len(table)):
        _produce(table, np.uint32(producer), length)
        table[producer, _SINCE] = 0.0
        for measure in range(MEASURES):
            tallies[measure, producer] = table[producer, _TALLY + measure]
            table[producer, _TALLY + measure] = 0.0


@kernel
def run_thresholds(
    events: tuple[np.ndarray, ...],
    period_length: float,
    stretches: np.ndarray,
    steady: np.ndarray,
    thresholds: np.ndarray,
    routing: int,
    stock: np.ndarray,
    seed: int,
) -> np.ndarray:
    """The tallies of `PolicyRun.run`. The first four arguments are from `Timeline.arguments`.

    `thresholds` is [3, producer], and `routing` a place in ROUTINGS. `stock` [producer] is updated.
    """
    starts, times, producers, kinds, quantities = events
    count = len(stock)
    table = _new_table(thresholds, steady, stock)
    tallies = np.zeros((len(stretches), MEASURES, count))
    first = 0  # who leads among equals; it goes round, so that no producer is favoured
    at_random = routing == _RANDOM
    if at_random:
        np.random.seed(seed)
    for stretch in range(len(stretches)):
        period_start = 0.0
        for period in stretches[stretch]:
            for event in range(np.uint64(starts[period]), np.uint64(starts[period + 1])):
                now = period_start + times[event]
                units = quantities[event]
                producer = producers[event]
                if kinds[event] == OWN:
                    _produce(table, producer, now)
                    _sell(table, producer, units, _OWN_RATIONING, _OWN_SOLD)
                elif kinds[event] == EXTERNAL:
                    if routing == _ORIGIN_FIRST:
                        _produce(table, producer, now)
                        units -= _sell(table, producer, units, _RATIONING, _EXTERNAL_SOLD)
                        if not units:
                            continue
                    spare, leader, lead = _find_spare(table, now)
                    if lead >= units and not at_random:  # the usual case, and quick
                        _deliver(table, leader, units, producer)
                        continue
                    if spare > units and at_random:
                        _take_at_random(table, units)
                    elif spare > units:
                        first = first + 1 if first + 1 < count else 0
                        _take_from_highest(table, units, first)
                    for giver in range(count):
                        _deliver(table, giver, table[giver, _TAKEN], producer)
                else:  # a finished batch
                    _produce(table, producer, now)
                    with_batch = table[producer, _STOCK] + units
                    table[producer, _STOCK] = min(with_batch, table[producer, _BASE])
            period_start += period_length
        _close_stretch(table, period_start, tallies[stretch])
    for row in range(count):
        stock[row] = table[row, _STOCK]
    return tallies
