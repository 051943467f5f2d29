"""When the levels of a rule change during a replay. Each set of levels is a stage."""

import math
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import DAYS_IN, YEAR
from coopnet.model.orders import OrderLog


class Changes(NamedTuple):
    """From each of the `times` on, that of the `stages` is in force. The first time is 0.

    From each on, the plant is also `closed_for` so long, if it ever closes.
    """

    times: np.ndarray
    stages: np.ndarray
    closed_for: np.ndarray | None = None

    def closing(self, closed_days: np.ndarray, per: str) -> "Changes":
        """With a change wherever the plant closes or opens.

        `closed_days` is [closure, (first day, day on which it opens)]. They do not overlap.
        """
        closures = closed_days[closed_days[:, 1] > 0].clip(min=0) / DAYS_IN[per]
        if not len(closures):
            return self
        times = np.union1d(self.times, closures)
        stages = self.stages[np.searchsorted(self.times, times, side="right") - 1]
        closes, opens = closures.T
        is_closed = (closes <= times[:, None]) & (times[:, None] < opens)
        return Changes(times, stages, (is_closed * (opens - times[:, None])).sum(axis=1))


# The first stage holds throughout.
NO_CHANGES = Changes(np.zeros(1), np.zeros(1, dtype=int))


def _from_day_0(days: np.ndarray, stages: np.ndarray, per: str) -> Changes:
    """Of the stages that start on these rising `days`, that in force on day 0 and those after."""
    first = max(int(np.searchsorted(days, 0, side="right")) - 1, 0)
    times = days[first:] / DAYS_IN[per]
    times[0] = 0
    return Changes(times, stages[first:])


def from_the_start(days: np.ndarray, per: str) -> Changes:
    """For stages that start on these `days` of a replay. The first also holds before its day."""
    return _from_day_0(days, np.arange(len(days)), per)


def in_every_year(days: np.ndarray, log: OrderLog) -> Changes:
    """For a year of stages that start on `days` after the log: as if they had held every year."""
    in_the_year = days[days < days[0] + YEAR]
    years_back = np.arange(math.ceil(days[0] / YEAR), 0, -1)
    earlier = in_the_year - YEAR * years_back[:, None]
    stages = np.tile(np.arange(len(in_the_year)), len(years_back))
    return _from_day_0(earlier.ravel(), stages, log.per)


def closed_in_every_year(closed_days: np.ndarray, first_day: int) -> np.ndarray:
    """As `in_every_year`, for the closures of the year from a log's `first_day` after its end."""
    in_the_year = closed_days.clip(first_day, first_day + YEAR)
    in_the_year = in_the_year[in_the_year[:, 0] < in_the_year[:, 1]]
    years_back = np.arange(math.ceil(first_day / YEAR), 0, -1)
    return (in_the_year - YEAR * years_back[:, None, None]).reshape(-1, 2)
