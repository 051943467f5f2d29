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
def _new_table(steady: np.ndarray) -> np.ndarray:
    table = np.zeros((len(steady), _TALLY + MEASURES))
    for producer in range(len(steady)):
        table[producer, _RATE] = steady[producer]
        table[producer, _PACE] = 1 / steady[producer] if steady[producer] else 0.0
    return table


@inlined
def _raised(table: np.ndarray, producer: np.uint32, made: float) -> float:
    """The stock with up to `made` more. What is left over a lowered base stock stays."""
    before = table[producer, _STOCK]
    return min(before + made, max(table[producer, _BASE], before))


@inlined
def _produce(table: np.ndarray, producer: np.uint32, now: float) -> None:
    """Bring one producer's stock, and its tallies over time, up to `now`."""
    passed = now - table[producer, _SINCE]
    pace = table[producer, _PACE]
    before = table[producer, _STOCK]
    after = _raised(table, producer, table[producer, _RATE] * passed)
    rise = after - before
    # The area under the stock: a rectangle, less the triangle in which it rose.
    table[producer, _HELD] += after * passed - 0.5 * rise * rise * pace
    enough = table[producer, _RATIONING] + 1 - ROUNDING
    time_to_enough = max(enough - before, 0.0) * pace
    table[producer, _WILLING] += (after >= enough) * (passed - time_to_enough)
    table[producer, _STOCK] = after
    table[producer, _SINCE] = now


@kernel
def _change_levels(
    table: np.ndarray, levels: np.ndarray, changes: np.ndarray, change: int, now: float
) -> int:
    """Make the changes from `change` on that are due by `now`. Returns the next to come."""
    while changes[change] <= now:
        for producer in range(len(table)):
            _produce(table, np.uint32(producer), max(changes[change], 0.0))
            for level in range(3):
                table[producer, level] = levels[change, level, producer]
        change += 1
    return change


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
    levels: np.ndarray,
    level_times: np.ndarray,
    routing: int,
    stock: np.ndarray,
    restart_every: int,
    seed: int,
) -> np.ndarray:
    """The tallies of `PolicyRun.run`. The first four arguments are from `Timeline.arguments`.

    `levels` [change, 3, producer] take over at their `level_times`, which start with 0 and end with
    an extra infinity. `routing` is a place in ROUTINGS. All goes back to how it started after
    every `restart_every` stretches. `stock` [producer] is updated at the end.
    """
    starts, times, producers, kinds, quantities = events
    count = len(stock)
    table = _new_table(steady)
    tallies = np.zeros((len(stretches), MEASURES, count))
    first = 0  # who leads among equals; it goes round, so that no producer is favoured
    at_random = routing == _RANDOM
    if at_random:
        np.random.seed(seed)
    changes = level_times.copy()  # as times since the start of the stretch
    change = 0
    for stretch in range(len(stretches)):
        if stretch % restart_every == 0:
            table[:, _STOCK] = stock
            first = 0
            changes[:] = level_times
            change = _change_levels(table, levels, changes, 0, 0.0)
        next_change = changes[change]
        period_start = 0.0
        for period in stretches[stretch]:
            for event in range(np.uint64(starts[period]), np.uint64(starts[period + 1])):
                now = period_start + times[event]
                if now >= next_change:
                    change = _change_levels(table, levels, changes, change, now)
                    next_change = changes[change]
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
                    table[producer, _STOCK] = _raised(table, producer, units)
            period_start += period_length
        if period_start >= next_change:
            change = _change_levels(table, levels, changes, change, period_start)
        _close_stretch(table, period_start, tallies[stretch])
        changes -= period_start
    for row in range(count):
        stock[row] = table[row, _STOCK]
    return tallies
