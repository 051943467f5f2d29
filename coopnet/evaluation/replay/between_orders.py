"""What happens in a replay apart from orders: levels change, batches end, and the plant closes."""

from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import borrowing, inlined
from coopnet.evaluation.replay import stocks
from coopnet.evaluation.replay.lines import (
    DUE,
    MAKING,
    NOTHING,
    UNITS,
    Layout,
    close_until,
    soonest,
    start_batch,
)
from coopnet.evaluation.replay.waiting import Queues, of_product, serve_waiting


class Schedule(NamedTuple):
    """The changes of a replay. Their `first_times` start with 0 and end with an extra infinity.

    From each on, these levels hold, and the plant stays closed for so long.
    """

    first_times: np.ndarray  # [change]
    times: np.ndarray  # [change]: the same, on a clock that is turned back after each stretch
    levels: np.ndarray  # [change, level, producer]
    closed_for: np.ndarray  # [change]
    steady: np.ndarray  # [producer]: its rate of steady production while the plant is open


class State(NamedTuple):
    """What a replay changes as it goes."""

    table: np.ndarray
    lines: np.ndarray
    setups: np.ndarray  # [producer]
    some_wait: np.ndarray  # [product]: whether any of its orders may be waiting


@inlined
def serve_product(state: State, layout: Layout, queues: Queues, product: int, now: float) -> None:
    """Serve a product's waiting orders up to `now`. That can be put off until it is next needed."""
    first = layout.firsts[product]
    end = layout.firsts[product + 1]
    its_own = of_product(queues, product, layout.windows.shape[1], first, end)
    state.some_wait[product] = serve_waiting(state.table[first:end], its_own, now)


@borrowing
def serve_all(state: State, layout: Layout, queues: Queues, now: float) -> None:
    for product in range(len(state.some_wait)):
        if state.some_wait[product]:
            serve_product(state, layout, queues, product, now)


@inlined
def _set_levels(table: np.ndarray, levels: np.ndarray, producer: int) -> None:
    """`levels` is [level, producer]."""
    table[producer, stocks.BASE] = levels[0, producer]
    table[producer, stocks.OWN_RATIONING] = levels[-1, producer]
    lowest = np.inf
    for buyer in range(len(levels) - 2):
        table[producer, stocks.level_column(buyer)] = levels[1 + buyer, producer]
        lowest = min(lowest, levels[1 + buyer, producer])
    table[producer, stocks.LOWEST_RATIONING] = lowest


@inlined
def _make_change(
    state: State, layout: Layout, queues: Queues, schedule: Schedule, change: int
) -> None:
    table = state.table
    now = max(schedule.times[change], 0.0)
    closed_for = schedule.closed_for[change]
    serve_all(state, layout, queues, now)
    for producer in range(len(table)):
        stocks.produce(table, np.uint32(producer), now)
        _set_levels(table, schedule.levels[change], producer)
        is_steady = layout.line_of[producer] == NOTHING and not closed_for
        stocks.set_rate(table, producer, schedule.steady[producer] if is_steady else 0.0)
    serve_all(state, layout, queues, now)  # from stock that lower levels have freed
    close_until(state.lines, now, now + closed_for)
    for line in range(len(state.lines)):
        start_batch(table, layout, state.lines, line, now, state.setups)


@inlined
def _end_batch(state: State, layout: Layout, queues: Queues, line: int) -> None:
    table, lines = state.table, state.lines
    now = lines[line, DUE]
    producer = int(lines[line, MAKING])
    product = layout.product_of[producer]
    if state.some_wait[product]:
        serve_product(state, layout, queues, product, now)
    stocks.produce(table, np.uint32(producer), now)
    table[producer, stocks.STOCK] += lines[line, UNITS]
    if state.some_wait[product]:
        serve_product(state, layout, queues, product, now)
    lines[line, MAKING] = NOTHING
    lines[line, DUE] = np.inf
    start_batch(table, layout, lines, line, now, state.setups)


@borrowing
def catch_up(
    state: State, layout: Layout, queues: Queues, schedule: Schedule, change: int, now: float
) -> tuple[int, float]:
    """Make the changes from `change` on, and end the batches, that are due by `now`.

    Returns the next change, and the time from which there is something to catch up on again.
    """
    while True:
        line, batch_ends = soonest(state.lines)
        due = min(batch_ends, schedule.times[change])
        if due > now:
            return change, due
        if batch_ends < schedule.times[change]:
            _end_batch(state, layout, queues, line)
        else:
            _make_change(state, layout, queues, schedule, change)
            change += 1


@borrowing
def _wake_line(state: State, layout: Layout, line: int, now: float) -> float:
    start_batch(state.table, layout, state.lines, line, now, state.setups)
    return state.lines[line, DUE]


@inlined
def wake_lines(state: State, layout: Layout, first: int, end: int, now: float) -> float:
    """After a sale by the producers from `first` to before `end`. Returns when a new batch ends."""
    due = np.inf
    for producer in range(first, end):
        line = layout.line_of[producer]
        is_idle = state.lines[max(line, 0), MAKING] == NOTHING
        is_low = state.table[producer, stocks.STOCK] < state.table[producer, stocks.BASE]
        if is_idle & is_low & (line != NOTHING):  # one branch, which is seldom taken
            due = min(due, _wake_line(state, layout, line, now))
    return due
