"""Lines that make their products in turn, a batch at a time.

A free line starts the product whose stock is the smallest share of its base stock, among those
below it. The batch arrives whole at its end. No work is done while the plant is closed.
"""

from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import inlined
from coopnet.evaluation.replay.stocks import BASE, ROUNDING, STOCK

# The columns of `Layout.batches`. The last is 1 where a batch stops at the base stock.
SIZE, TIME_PER_UNIT, SETUP_TIME, TOPS_UP = range(4)
# The columns of the lines' state [line, column]. A time is on the replay's clock.
MAKING, UNITS, DUE, LAST_MADE, OPENS = range(5)
NOTHING = -1


class Layout(NamedTuple):
    """Who makes what, and where. A producer is one member's stock of one product.

    Product p has the producers from `firsts[p]` to before `firsts[p + 1]`. One that has no line
    is made steadily. `on_line` is filled up with NOTHING.
    """

    firsts: np.ndarray  # [product]
    product_of: np.ndarray  # [producer]
    windows: np.ndarray  # [product, buyer], in days
    line_of: np.ndarray  # [producer]
    on_line: np.ndarray  # [line, place]: its producers
    batches: np.ndarray  # [producer, column]

    @classmethod
    def of_one_product(cls, producers: int, window_days: list[float]) -> "Layout":
        """Each producer makes it steadily."""
        return cls(
            firsts=np.array([0, producers]),
            product_of=np.zeros(producers, dtype=np.int64),
            windows=np.array([window_days], dtype=float),
            line_of=np.full(producers, NOTHING),
            on_line=np.zeros((0, 0), dtype=np.int64),
            batches=np.zeros((0, TOPS_UP + 1)),
        )

    def in_grains(self, grains: float) -> "Layout":
        """For a replay that counts so many to a unit."""
        if grains == 1:
            return self
        batches = self.batches.copy()
        batches[:, SIZE] *= grains
        batches[:, TIME_PER_UNIT] /= grains
        return self._replace(batches=batches)


def idle_lines(layout: Layout) -> np.ndarray:
    """The state of lines that have made nothing yet."""
    lines = np.zeros((len(layout.on_line), OPENS + 1))
    lines[:, [MAKING, LAST_MADE]] = NOTHING
    lines[:, DUE] = np.inf
    return lines


@inlined
def soonest(lines: np.ndarray) -> tuple[int, float]:
    """The line whose batch ends first, and when. That is never if all are idle."""
    first = NOTHING
    due = np.inf
    for line in range(len(lines)):
        if lines[line, DUE] < due:
            first = line
            due = lines[line, DUE]
    return first, due


@inlined
def start_batch(
    table: np.ndarray, layout: Layout, lines: np.ndarray, line: int, now: float, setups: np.ndarray
) -> None:
    """Set a line to work, if it is free and a product needs it. `setups` counts by producer."""
    if lines[line, MAKING] != NOTHING:
        return
    neediest = NOTHING
    lowest_share = 1.0
    for place in range(layout.on_line.shape[1]):
        producer = layout.on_line[line, place]
        if producer == NOTHING:
            break
        row = np.uint32(producer)
        share = table[row, STOCK] / table[row, BASE]  # with no base stock, it is never the lowest
        if share < lowest_share:
            neediest = producer
            lowest_share = share
    if neediest == NOTHING:
        return

    units = layout.batches[neediest, SIZE]
    if layout.batches[neediest, TOPS_UP]:
        lacking = np.ceil(table[neediest, BASE] - table[neediest, STOCK] - ROUNDING)
        units = min(units, max(lacking, 1.0))
    work = units * layout.batches[neediest, TIME_PER_UNIT]
    if neediest != lines[line, LAST_MADE]:
        work += layout.batches[neediest, SETUP_TIME]
        setups[neediest] += 1
    lines[line, MAKING] = neediest
    lines[line, LAST_MADE] = neediest
    lines[line, UNITS] = units
    lines[line, DUE] = max(now, lines[line, OPENS]) + work


@inlined
def close_until(lines: np.ndarray, now: float, opens: float) -> None:
    """From `now` no work is done until the plant `opens`, which may be at once."""
    for line in range(len(lines)):
        lines[line, DUE] += opens - max(lines[line, OPENS], now)
        lines[line, OPENS] = opens
