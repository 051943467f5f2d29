"""When the levels of a rule change during a replay. Each set of levels is a stage."""

import math
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import DAYS_IN, YEAR
from coopnet.model.orders import OrderLog


class Changes(NamedTuple):
    """From each of the `times` on, that of the `stages` is in force. The first time is 0."""

    times: np.ndarray
    stages: np.ndarray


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
