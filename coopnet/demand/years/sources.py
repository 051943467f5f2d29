"""A log made ready to draw from: few enough events, at today's level, with its largest marked."""

import math
from dataclasses import dataclass, replace

import numpy as np

from coopnet.base.periods import YEAR
from coopnet.demand.timeline import BATCH, Timeline
from coopnet.demand.years.drift import years_apart
from coopnet.model.orders import OrderLog

# A year of more events is too slow to run many times for every rule.
MOST_EVENTS = 16_000
# Where a day's orders of each kind would still be more, those of several days are merged.
_MOST_IN_MEMORY = 80_000
# An older year is not drawn from if some of its demand would have to be multiplied by more.
_MOST_SCALING = 3
# With fewer orders than this, a stream has no tail to speak of.
_FEWEST_ORDERS = 10


def _streams(timeline: Timeline) -> np.ndarray:
    """A number for each event, which is the same for those of one kind and producer."""
    return timeline.producer.astype(int) * (timeline.kinds + 1) + timeline.rows


def slots_in_a_day(log: OrderLog, most_events: int = MOST_EVENTS) -> float | None:
    """How finely a large log's days are cut, to merge the orders in each cut. None if small."""
    in_a_year = len(log) * YEAR / log.days
    if in_a_year <= most_events:
        return None
    streams = int(np.count_nonzero(log.demand.sum(axis=0)))
    if min(in_a_year, streams * YEAR) > _MOST_IN_MEMORY:
        return 1 / math.ceil(streams * YEAR / _MOST_IN_MEMORY)
    return max(int(most_events / streams / YEAR), 1)


def _merged(by_day: Timeline, slots: float) -> Timeline:
    """One event for each stream in each of a day's `slots`, at the mean time of its units."""
    time = by_day.period * by_day.period_length + by_day.time
    slot = (time * (slots / by_day.period_length)).astype(int)
    streams = _streams(by_day)
    cells = slot * (streams.max() + 1) + streams
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    quantity = np.bincount(cell, by_day.quantity)
    mean_time = np.bincount(cell, by_day.quantity * time) / quantity
    stream = (mean_time, by_day.producer[first], by_day.kind[first], quantity)
    merged = Timeline.merged([stream], by_day.span, by_day.periods, by_day.steady)
    return replace(merged, kinds=by_day.kinds, day=by_day.day, grains=by_day.grains)


def _size_doubts(timeline: Timeline) -> np.ndarray:
    """For each event, the standard deviation of the log of its size in another year.

    It is 0 but for the √n largest orders of each member and kind. Where sizes have a tail of index
    γ, the log of the k-th largest varies by about γ / √k. Hill's estimate gives γ.
    """
    doubts = np.zeros(len(timeline.time))
    streams = _streams(timeline)
    for stream in np.unique(streams[timeline.kind != BATCH]):
        orders = np.flatnonzero(streams == stream)
        if len(orders) < _FEWEST_ORDERS:
            continue
        by_falling_size = orders[np.argsort(-timeline.quantity[orders], kind="stable")]
        count = int(len(orders) ** 0.5)
        largest = by_falling_size[:count]
        next_largest = timeline.quantity[by_falling_size[count]]
        tail_index = np.log(timeline.quantity[largest] / next_largest).mean()
        doubts[largest] = tail_index / np.sqrt(np.arange(1, count + 1))
    return doubts


def _scalings(log: OrderLog) -> dict[int, np.ndarray]:
    """By years back from the last: what brings a year to the last one's level, [kind, member]."""
    scalings = {}
    for back in range((log.days - 1) // YEAR + 1):
        then, now = years_apart(log, back, 0)
        if (now <= _MOST_SCALING * then).all():
            scalings[back] = now / np.maximum(then, 1)
    return scalings


@dataclass(frozen=True, eq=False)
class Source:
    """`by_day` is the log with a period for each day. The arrays have an entry for each event.

    Weeks may be drawn from the `years`, which count back from the last. The `levelled` quantities
    are at that one's level.
    """

    by_day: Timeline
    years: list[int]
    levelled: np.ndarray
    size_doubts: np.ndarray

    @classmethod
    def of(cls, log: OrderLog, by_day: Timeline, drifts: bool, most_events: int) -> "Source":
        """Unless demand `drifts`, every year of the log is as good as the last."""
        slots = slots_in_a_day(log, most_events)
        if slots:
            by_day = _merged(by_day, slots)
        every_year = list(range((log.days - 1) // YEAR + 1))
        source = cls(by_day, every_year, by_day.quantity, _size_doubts(by_day))
        if not drifts:
            return source

        scalings = _scalings(log)
        years_back = (log.days - 1 - by_day.period) // YEAR
        levelled = by_day.quantity.copy()
        for back, scaling in scalings.items():
            orders = (years_back == back) & (by_day.kind != BATCH)
            levelled[orders] *= scaling[by_day.kind[orders], by_day.producer[orders]]
        return replace(source, years=list(scalings), levelled=levelled)
