"""The inner loop of a replay under thresholds. Its time grows with the orders, not their sizes.

Stock is continuous: it rises at the steady rate up to the base stock, and is sold in whole units.
"""

import numpy as np

from coopnet.solvers.compiled import inlined, kernel

# The columns of the producers' table: three levels, the steady rate and its inverse; the stock,
# and when it was last brought up to date; two for routing; and the four tallies.
_BASE, _RATIONING, _OWN_RATIONING, _RATE, _PACE, _STOCK, _SINCE, _SPARE, _TAKEN = range(9)
_OWN_SOLD, _EXTERNAL_SOLD, _HELD, _WILLING = range(9, 13)
_OWN, _EXTERNAL = range(2)
# Stock that is this close below a whole unit has reached it.
_ROUNDING = 1e-7


@inlined
def _produce(table: np.ndarray, at: np.uint32, now: float) -> None:
    passed, before, pace = now - table[at, _SINCE], table[at, _STOCK], table[at, _PACE]
    after = min(before + table[at, _RATE] * passed, table[at, _BASE])
    table[at, _HELD] += after * passed - 0.5 * (after - before) * (after - before) * pace
    enough = table[at, _RATIONING] + 1 - _ROUNDING
    table[at, _WILLING] += (after >= enough) * (passed - max(enough - before, 0.0) * pace)
    table[at, _STOCK], table[at, _SINCE] = after, now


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
    at_random: bool,
    stock: np.ndarray,
    seed: int,
) -> np.ndarray:
    """Run the periods in `stretches[stretch, place]` one after another, and update `stock`.

    `thresholds` is [3, producer]. Returns [stretch, 4, producer]: own and external units sold, the
    integral of stock, and the time for which an external order would be taken.
    """
    starts, time, producer, kind, quantity = events
    count, first = len(stock), 0
    table, tallies = np.zeros((count, _WILLING + 1)), np.zeros((len(stretches), 4, count))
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
                if kind[event] == _OWN:
                    _produce(table, who, now)
                    left = np.floor(table[who, _STOCK] - table[who, _OWN_RATIONING] + _ROUNDING)
                    sold = max(min(wanted, left), 0.0)
                    table[who, _OWN_SOLD] += sold
                    table[who, _STOCK] -= sold
                elif kind[event] == _EXTERNAL:
                    units, most, second, best = 0.0, -1.0, 0.0, 0
                    for at in range(count):
                        _produce(table, np.uint32(at), now)
                        spare = max(table[at, _STOCK] - table[at, _RATIONING] + _ROUNDING, 0.0)
                        table[at, _SPARE], table[at, _TAKEN] = spare, np.floor(spare)
                        units += np.floor(spare)
                        second = max(second, min(most, spare))
                        best, most = (at if spare > most else best), max(most, spare)
                    if most - second >= wanted and not at_random:  # the usual case, and quick
                        table[best, _EXTERNAL_SOLD] += wanted
                        table[best, _STOCK] -= wanted
                        continue
                    if units > wanted and at_random:
                        _take_at_random(table, wanted)
                    elif units > wanted:
                        first = (first + 1) * (first + 1 < count)
                        _take_from_highest(table, wanted, first)
                    for at in range(count):
                        table[at, _EXTERNAL_SOLD] += table[at, _TAKEN]
                        table[at, _STOCK] -= table[at, _TAKEN]
                else:
                    _produce(table, who, now)
                    table[who, _STOCK] = min(table[who, _STOCK] + wanted, table[who, _BASE])
            opened += period_length
        for at in range(count):
            _produce(table, np.uint32(at), opened)
            stock[at], table[at, _SINCE] = table[at, _STOCK], 0.0
            for tally in range(4):
                tallies[stretch, tally, at] = table[at, _OWN_SOLD + tally]
                table[at, _OWN_SOLD + tally] = 0.0
    return tallies
