"""The inner loop of a replay under thresholds. Its time grows with the orders, not their sizes."""

import numpy as np

from coopnet.base.compiled import borrowing, inlined, kernel
from coopnet.evaluation.replay import stocks
from coopnet.evaluation.replay.stocks import SINCE, STOCK, TALLY, level_column, sold_column
from coopnet.evaluation.replay.waiting import (
    FILLED,
    ORDERED,
    Queues,
    empty_queues,
    join,
    serve_waiting,
    turn_clock_back,
)
from coopnet.model.network import MEASURES, ORDER_SHARE
from coopnet.model.orders import EXTERNAL, OWN
from coopnet.model.thresholds import ROUTINGS

_RANDOM = ROUTINGS.index("random")
_ORIGIN_FIRST = ROUTINGS.index("origin_first")


@borrowing
def _set_levels(table: np.ndarray, levels: np.ndarray, now: float) -> None:
    """From `now` on, go by these `levels` [level, producer]."""
    for producer in range(len(table)):
        stocks.produce(table, np.uint32(producer), now)
        table[producer, stocks.BASE] = levels[0, producer]
        table[producer, stocks.OWN_RATIONING] = levels[-1, producer]
        lowest = np.inf
        for buyer in range(len(levels) - 2):
            table[producer, level_column(buyer)] = levels[1 + buyer, producer]
            lowest = min(lowest, levels[1 + buyer, producer])
        table[producer, stocks.LOWEST_RATIONING] = lowest


@borrowing
def _catch_up(
    table: np.ndarray,
    queues: Queues,
    levels: np.ndarray,
    changes: np.ndarray,
    change: int,
    now: float,
) -> tuple[int, float]:
    """Serve waiting orders up to `now`, and make the changes from `change` on that are due.

    Returns the next change, and the time from which there is something to catch up on again.
    """
    while changes[change] <= now:
        then = max(changes[change], 0.0)
        serve_waiting(table, queues, then)
        _set_levels(table, levels[change], then)
        change += 1
    some_wait = serve_waiting(table, queues, now)
    return change, np.nextafter(now, np.inf) if some_wait else changes[change]


@inlined
def _close_stretch(table: np.ndarray, buyers: int, length: float, tallies: np.ndarray) -> None:
    """Produce to the end, empty the tallies into `tallies` [measure, producer], and reset time."""
    for producer in range(len(table)):
        stocks.produce(table, np.uint32(producer), length)
        table[producer, SINCE] = 0.0
        for measure in range(MEASURES):
            tallies[measure, producer] += table[producer, TALLY + measure]
            table[producer, TALLY + measure] = 0.0
        for buyer in range(buyers):
            sold = table[producer, sold_column(buyer)]
            table[producer, sold_column(buyer)] = 0.0
            tallies[ORDER_SHARE, producer] += sold
            if buyers > 1:
                tallies[MEASURES + buyer, producer] += sold


@kernel
def run_thresholds(
    events: tuple[np.ndarray, ...],
    period_length: float,
    stretches: np.ndarray,
    steady: np.ndarray,
    levels: np.ndarray,
    level_times: np.ndarray,
    routing: int,
    windows: np.ndarray,
    month_ends: np.ndarray,
    stock: np.ndarray,
    restart_every: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The tallies of `PolicyRun.run`, and a ledger for each restart.

    The first four arguments are from `Timeline.arguments`. `levels` [change, level, producer] take
    over at their `level_times`, which start with 0 and end with an extra infinity. So do the
    `month_ends` end. `routing` is a place in ROUTINGS, and `windows` is [buyer]. All goes back to
    how it started after every `restart_every` stretches. `stock` [producer] is updated at the end.
    """
    starts, times, producers, kinds, quantities = events
    count = len(stock)
    buyers = len(windows)
    table = stocks.new_table(steady, buyers)
    tallies = np.zeros((len(stretches), MEASURES + buyers * (buyers > 1), count))
    ledgers = np.zeros((len(stretches) // restart_every, len(month_ends), buyers, FILLED + 1))
    queues = empty_queues(windows, starts, period_length, tallies, ledgers)
    keeps_ledger = len(month_ends) > 1 or windows.max() > 0
    at_random = routing == _RANDOM
    if at_random:
        np.random.seed(seed)
    changes = level_times.copy()  # as times since the start of the stretch
    first = 0  # who leads among equals; it goes round, so that no producer is favoured
    change = 0
    due = 0.0  # from when there is something to catch up on
    month = 0
    elapsed = 0.0  # before this stretch
    for stretch in range(len(stretches)):
        restart = stretch // restart_every
        if stretch % restart_every == 0:
            table[:, STOCK] = stock
            first = 0
            month = 0
            elapsed = 0.0
            changes[:] = level_times
            change, due = _catch_up(table, queues, levels, changes, 0, 0.0)
        period_start = 0.0
        for period in stretches[stretch]:
            for event in range(np.uint64(starts[period]), np.uint64(starts[period + 1])):
                now = period_start + times[event]
                if now >= due:
                    change, due = _catch_up(table, queues, levels, changes, change, now)
                units = quantities[event]
                producer = producers[event]
                if kinds[event] == OWN:
                    stocks.produce(table, producer, now)
                    sold = stocks.available(table, producer, stocks.OWN_RATIONING, units)
                    table[producer, stocks.OWN_SOLD] += sold
                    table[producer, STOCK] -= sold
                    continue
                buyer = kinds[event] - EXTERNAL
                if buyer >= buyers:  # a finished batch
                    stocks.produce(table, producer, now)
                    table[producer, STOCK] = stocks.raised(table, producer, units)
                    continue

                level = level_column(buyer)
                if routing == _ORIGIN_FIRST:
                    stocks.produce(table, producer, now)
                    sold = stocks.available(table, producer, level, units)
                    stocks.deliver(table, producer, sold, buyer, producer)
                    units -= sold
                spare = 0.0
                if units:
                    spare, leader, lead = stocks.find_spare(table, level, now)
                    if lead >= units and not at_random:  # the usual case, and quick
                        stocks.deliver(table, leader, units, buyer, producer)
                    else:
                        if spare > units and at_random:
                            stocks.take_at_random(table, units)
                        elif spare > units:
                            first = first + 1 if first + 1 < count else 0
                            stocks.take_from_highest(table, units, first)
                        for giver in range(count):
                            stocks.deliver(
                                table, giver, table[giver, stocks.TAKEN], buyer, producer
                            )
                if keeps_ledger:
                    while elapsed + now >= month_ends[month]:
                        month += 1
                    owed = max(units - spare, 0.0)
                    ledgers[restart, month, buyer, ORDERED] += quantities[event]
                    ledgers[restart, month, buyer, FILLED] += quantities[event] - owed
                    if owed and windows[buyer]:
                        join(queues, buyer, now, owed, producer, (stretch, restart, month))
                        due = np.nextafter(now, np.inf)
            period_start += period_length
        if period_start >= due:
            change, due = _catch_up(table, queues, levels, changes, change, period_start)
        _close_stretch(table, buyers, period_start, tallies[stretch])
        changes -= period_start
        due -= period_start
        elapsed += period_start
        if queues.lengths.any():
            due = 0.0
            turn_clock_back(queues, period_start)
            if (stretch + 1) % restart_every == 0:
                # The last orders get the rest of their window, though the stock is left as it is.
                serve_waiting(table.copy(), queues, np.inf)
    for row in range(count):
        stock[row] = table[row, STOCK]
    return tallies, ledgers
