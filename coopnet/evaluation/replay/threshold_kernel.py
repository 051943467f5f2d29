"""The inner loop of a replay under thresholds. Its time grows with the orders, not their sizes.

Stock is continuous: it rises at the steady rate up to the base stock, and is sold in whole units.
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

# The columns of the producers' table: three levels, the steady rate and its inverse; the stock,
# and when it was last brought up to date; two for routing; and a tally for each measure.
_BASE, _RATIONING, _OWN_RATIONING, _RATE, _PACE, _STOCK, _SINCE, _SPARE, _TAKEN, _TALLY = range(10)
_OWN_SOLD, _EXTERNAL_SOLD, _MOVED, _HELD, _WILLING = (
    _TALLY + measure for measure in (OWN_FILL, ORDER_SHARE, MOVED_SHARE, MEAN_STOCK, AVAILABLE)
)
_RANDOM, _ORIGIN_FIRST = map(ROUTINGS.index, ("random", "origin_first"))
# Stock that is this close below a whole unit has reached it.
ROUNDING = 1e-7


@inlined
def _produce(table: np.ndarray, at: np.uint32, now: float) -> None:
    """Bring one row of `table` [producer, column] up to `now`."""
    passed, before, pace = now - table[at, _SINCE], table[at, _STOCK], table[at, _PACE]
    after = min(before + table[at, _RATE] * passed, table[at, _BASE])
    table[at, _HELD] += after * passed - 0.5 * (after - before) * (after - before) * pace
    enough = table[at, _RATIONING] + 1 - ROUNDING
    table[at, _WILLING] += (after >= enough) * (passed - max(enough - before, 0.0) * pace)
    table[at, _STOCK], table[at, _SINCE] = after, now


@inlined
def _sell(table: np.ndarray, at: np.uint32, wanted: float, level: int, tally: int) -> float:
    """As much as there is above the level in this column."""
    sold = max(min(wanted, np.floor(table[at, _STOCK] - table[at, level] + ROUNDING)), 0.0)
    table[at, tally] += sold
    table[at, _STOCK] -= sold
    return sold


@inlined
def _take_from_highest(table: np.ndarray, wanted: float, first: int) -> None:
    """As if unit by unit from whoever has most to spare. Among equals, `first` leads."""
    count, floor = len(table), 0.0
    while True:
        above, units = 0, 0.0
        for at in range(count):
            table[at, _TAKEN] = max(np.floor(table[at, _SPARE]) - floor, 0.0)
            above += table[at, _TAKEN] > 0
            units += table[at, _TAKEN]
        if units <= wanted:
            break
        floor += np.ceil((units - wanted) / above)
    for _ in range(int(wanted - units)):
        best, most = first, -1.0
        for turn in range(first, first + count):
            at = turn - count * (turn >= count)
            left = table[at, _SPARE] - table[at, _TAKEN]
            best, most = (at if left > most else best), max(left, most)
        table[best, _TAKEN] += 1


@inlined
def _take_at_random(table: np.ndarray, wanted: float) -> None:
    """Unit by unit, from any producer that has one to spare."""
    table[:, _TAKEN] = 0.0
    while wanted:
        at = int(np.random.random() * len(table))
        if table[at, _SPARE] - table[at, _TAKEN] >= 1:
            table[at, _TAKEN] += 1
            wanted -= 1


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
    """Run the periods in `stretches[stretch, place]` one after another, and update `stock`.

    `thresholds` is [3, producer], and `routing` a place in ROUTINGS. Returns [stretch, measure,
    producer]: the own, external and moved units sold, the integral of stock, and the time for
    which an external order would be taken.
    """
    starts, time, producer, kind, quantity = events
    count, first, at_random = len(stock), 0, routing == _RANDOM
    table, tallies = (
        np.zeros((count, _TALLY + MEASURES)),
        np.zeros((len(stretches), MEASURES, count)),
    )
    for at in range(count):
        for level in range(3):
            table[at, level] = thresholds[level, at]
        table[at, _RATE], table[at, _STOCK] = steady[at], stock[at]
        table[at, _PACE] = 1 / steady[at] if steady[at] else 0.0
    if at_random:
        np.random.seed(seed)
    for stretch in range(len(stretches)):
        opened = 0.0
        for period in stretches[stretch]:
            for event in range(np.uint64(starts[period]), np.uint64(starts[period + 1])):
                now, wanted, who = opened + time[event], quantity[event], producer[event]
                if kind[event] == OWN:
                    _produce(table, who, now)
                    _sell(table, who, wanted, _OWN_RATIONING, _OWN_SOLD)
                elif kind[event] == EXTERNAL:
                    if routing == _ORIGIN_FIRST:
                        _produce(table, who, now)
                        wanted -= _sell(table, who, wanted, _RATIONING, _EXTERNAL_SOLD)
                        if not wanted:
                            continue
                    units, most, second, best = 0.0, -1.0, 0.0, 0
                    for at in range(count):
                        _produce(table, np.uint32(at), now)
                        spare = max(table[at, _STOCK] - table[at, _RATIONING] + ROUNDING, 0.0)
                        table[at, _SPARE], table[at, _TAKEN] = spare, np.floor(spare)
                        units += np.floor(spare)
                        second = max(second, min(most, spare))
                        best, most = (at if spare > most else best), max(most, spare)
                    if most - second >= wanted and not at_random:  # the usual case, and quick
                        table[best, _EXTERNAL_SOLD] += wanted
                        table[best, _MOVED] += wanted * (best != who)
                        table[best, _STOCK] -= wanted
                        continue
                    if units > wanted and at_random:
                        _take_at_random(table, wanted)
                    elif units > wanted:
                        first = (first + 1) * (first + 1 < count)
                        _take_from_highest(table, wanted, first)
                    for at in range(count):
                        table[at, _EXTERNAL_SOLD] += table[at, _TAKEN]
                        table[at, _MOVED] += table[at, _TAKEN] * (at != who)
                        table[at, _STOCK] -= table[at, _TAKEN]
                else:
                    _produce(table, who, now)
                    table[who, _STOCK] = min(table[who, _STOCK] + wanted, table[who, _BASE])
            opened += period_length
        for at in range(count):
            _produce(table, np.uint32(at), opened)
            stock[at], table[at, _SINCE] = table[at, _STOCK], 0.0
            for tally in range(MEASURES):
                tallies[stretch, tally, at] = table[at, _TALLY + tally]
                table[at, _TALLY + tally] = 0.0
    return tallies
