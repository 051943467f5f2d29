"""The inner loop of a replay under thresholds. Its time grows with the orders, not their sizes."""

import numpy as np

from coopnet.base.compiled import borrowing, inlined
from coopnet.evaluation.replay import stocks
from coopnet.evaluation.replay.between_orders import (
    Schedule,
    State,
    catch_up,
    serve_all,
    serve_product,
    wake_lines,
)
from coopnet.evaluation.replay.lines import DUE, OPENS, Layout
from coopnet.evaluation.replay.stocks import SINCE, STOCK, TALLY, level_column, sold_column
from coopnet.evaluation.replay.waiting import FILLED, ORDERED, Queues, join, turn_clock_back
from coopnet.model.network import MEASURES, ORDER_SHARE
from coopnet.model.orders import EXTERNAL, OWN
from coopnet.model.thresholds import ROUTINGS

_RANDOM = ROUTINGS.index("random")
_ORIGIN_FIRST = ROUTINGS.index("origin_first")


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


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


@borrowing
def _turn_clocks_back(state: State, queues: Queues, schedule: Schedule, time: float) -> None:
    for change in range(len(schedule.times)):
        schedule.times[change] -= time
    for line in range(len(state.lines)):
        state.lines[line, DUE] -= time
        state.lines[line, OPENS] -= time
    turn_clock_back(queues, time)


@borrowing
def _finish_waiting(
    state: State, scratch: State, layout: Layout, queues: Queues, schedule: Schedule, change: int
) -> None:
    """Give the last orders the rest of their windows, though the `state` is left as it is."""
    longest = -1.0
    for ring in range(len(queues.lengths)):
        if queues.lengths[ring]:
            longest = max(longest, queues.windows[ring])
    if longest < 0:
        return
    _copy(state.table, scratch.table)
    _copy(state.lines, scratch.lines)
    catch_up(scratch, layout, queues, schedule, change, longest)
    serve_all(scratch, layout, queues, np.inf)


@inlined
def _route(
    table: np.ndarray, routing: int, buyer: int, origin: int, units: float, now: float, first: int
) -> tuple[float, int]:
    """Serve an external order from the producers in `table`. Among equals, the `first` leads.

    Returns the units that are still owed, and who leads next, so that no producer is favoured.
    """
    level = level_column(buyer)
    at_random = routing == _RANDOM
    if routing == _ORIGIN_FIRST:
        stocks.produce(table, np.uint32(origin), now)
        sold = stocks.available(table, np.uint32(origin), level, units)
        stocks.deliver(table, origin, sold, buyer, origin)
        units -= sold
    spare, leader, lead = stocks.find_spare(table, level, now)
    if lead >= units and not at_random:  # the usual case, and quick
        stocks.deliver(table, leader, units, buyer, origin)
    else:
        if spare > units and at_random:
            stocks.take_at_random(table, units)
        elif spare > units:
            first = first + 1 if first + 1 < len(table) else 0
            stocks.take_from_highest(table, units, first)
        for giver in range(len(table)):
            stocks.deliver(table, giver, table[giver, stocks.TAKEN], buyer, origin)
    return max(units - spare, 0.0), first


@borrowing
def run_thresholds(
    events: tuple[np.ndarray, ...],
    period_length: float,
    stretches: np.ndarray,
    schedule: Schedule,
    layout: Layout,
    routing: int,
    month_ends: np.ndarray,
    states: tuple[State, State, State],
    queues: Queues,
    seed: int,
) -> None:
    """Fill the `queues` with the tallies of `PolicyRun.run`, and with a ledger for each restart.

    The first three arguments are from `Timeline.arguments`. `routing` is a place in ROUTINGS, and
    the `month_ends` end with infinity. Each restart is from the first of the `states`. The second
    is worked on, and the third is scratch.
    """
    starts, times, producers, kinds, quantities = events
    opening, state, scratch = states
    table = state.table
    buyers = layout.windows.shape[1]
    ledgers = queues.ledgers
    restart_every = len(stretches) // len(ledgers)
    has_windows = queues.orders.shape[1] > 0
    has_lines = len(state.lines) > 0
    has_several_products = len(layout.windows) > 1
    keeps_ledger = len(month_ends) > 1 or has_windows
    if routing == _RANDOM:
        np.random.seed(seed)
    leader = 0
    change = 0
    due = 0.0  # from when there is something to catch up on
    month = 0
    elapsed = 0.0  # before this stretch
    for stretch in range(len(stretches)):
        restart = stretch // restart_every
        if stretch % restart_every == 0:
            for at in range(len(schedule.times)):
                schedule.times[at] = schedule.first_times[at]
            _copy(opening.table, table)
            _copy(opening.lines, state.lines)
            leader = 0
            month = 0
            elapsed = 0.0
            change, due = catch_up(state, layout, queues, schedule, 0, 0.0)
        period_start = 0.0
        for period in stretches[stretch]:
            for event in range(np.uint64(starts[period]), np.uint64(starts[period + 1])):
                now = period_start + times[event]
                if now >= due:
                    change, due = catch_up(state, layout, queues, schedule, change, now)
                units = quantities[event]
                producer = producers[event]
                if has_windows and state.some_wait[layout.product_of[producer]]:
                    serve_product(state, layout, queues, layout.product_of[producer], now)
                if kinds[event] == OWN:
                    stocks.produce(table, producer, now)
                    sold = stocks.available(table, producer, stocks.OWN_RATIONING, units)
                    table[producer, stocks.OWN_SOLD] += sold
                    table[producer, STOCK] -= sold
                    if has_lines:
                        seller = producer + 0  # as a signed integer
                        due = min(due, wake_lines(state, layout, seller, seller + 1, now))
                    continue
                buyer = kinds[event] - EXTERNAL
                if buyer >= buyers:  # a batch of uneven production
                    stocks.produce(table, producer, now)
                    table[producer, STOCK] = stocks.raised(table, producer, units)
                    continue

                product, first, end = 0, 0, len(table)
                makers = table
                if has_several_products:
                    product = layout.product_of[producer]
                    first = layout.firsts[product]
                    end = layout.firsts[product + 1]
                    makers = table[first:end]
                origin = producer - first
                owed, leader = _route(makers, routing, buyer, origin, units, now, leader)
                if has_lines:
                    due = min(due, wake_lines(state, layout, first, end, now))
                if keeps_ledger:
                    while elapsed + now >= month_ends[month]:
                        month += 1
                    ring = product * buyers + buyer
                    ledgers[restart, month, ring, ORDERED] += units
                    ledgers[restart, month, ring, FILLED] += units - owed
                    if owed and queues.windows[ring]:
                        join(queues, ring, now, owed, origin, (stretch, restart, month))
                        state.some_wait[product] = True
            period_start += period_length
        change, due = catch_up(state, layout, queues, schedule, change, period_start)
        serve_all(state, layout, queues, period_start)
        _close_stretch(table, buyers, period_start, queues.tallies[stretch])
        _turn_clocks_back(state, queues, schedule, period_start)
        due -= period_start
        elapsed += period_start
        if (stretch + 1) % restart_every == 0:
            _finish_waiting(state, scratch, layout, queues, schedule, change)
