"""What the first days of a year say about the rest of it."""

from dataclasses import replace

import numpy as np

from coopnet.base.periods import WEEK, WEEKS_IN_YEAR, YEAR
from coopnet.demand.timeline import BATCH
from coopnet.demand.years.drawn_years import DrawnYears, scaled

# The plan allowed for demand between these quantiles of its years. They are far out, since each
# member and kind is checked.
PLANNED_RANGE = (0.005, 0.995)
# Of a surprise that has gone on for so many days, half is taken to last.
_HALF_LASTS = 14


def _weeks_left(days: int) -> int:
    return max(round((YEAR - days) / WEEK), 1)


def units_by(days: int, years: DrawnYears) -> np.ndarray:
    """[year, kind, member]: what is ordered in each year's first `days`."""
    timeline = years.timeline
    year, week = np.divmod(timeline.period, WEEKS_IN_YEAR)
    day = WEEK * (week + timeline.time / timeline.period_length)
    orders = (day < days) & (timeline.kind != BATCH)
    units = np.zeros(years.demand.shape)
    cells = year[orders], timeline.kind[orders], timeline.producer[orders]
    np.add.at(units, cells, timeline.units[orders])
    return units


def as_they_start(days: int, years: DrawnYears) -> DrawnYears:
    """What is left of a year after so many `days`, for years drawn from orders up to today."""
    return replace(years, weeks=years.weeks[:, : _weeks_left(days)])


def _factors(
    days: int, ordered: np.ndarray, started: np.ndarray, to_come: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each year's start is short of the true one, and so what its rest is, as factors.

    The years `started` with these units, [year, ...], and have those `to_come`. Among them the log
    of the second rises with that of the first by some slope, along which each year moves. So a busy
    spell counts for little where busy spells pass. What lies outside the planned range lasts.
    """
    # Added to every count, so that a few orders more or less are no large factor.
    few = np.maximum(started.std(axis=0) / 2, 1)
    start = np.log(started + few)
    rest = np.log(to_come + few)
    seen = np.log(ordered + few)

    covariance = ((start - start.mean(axis=0)) * (rest - rest.mean(axis=0))).mean(axis=0)
    variance = start.var(axis=0)
    slope = np.divide(covariance, variance, out=np.zeros(variance.shape), where=variance > 0)
    planned = seen.clip(*np.quantile(start, PLANNED_RANGE, axis=0))
    lasting = days / (days + _HALF_LASTS)
    moved = slope.clip(0, 1) * (planned - start) + lasting * (seen - planned)
    return np.exp(seen - start), np.exp(moved)


def given_the_start(
    days: int, ordered: np.ndarray, is_taken: np.ndarray, years: DrawnYears, seed: int
) -> DrawnYears:
    """The rest of the years, now that their first `days` are known to have had these units.

    The total says most about the level, so it is heeded first; then each member and kind. Orders
    that are not served, by `is_taken` [kind, member], are no part of it.
    """
    weeks = years.weeks[:, -_weeks_left(days) :]
    started = units_by(days, years)
    to_come = years.timeline.demand[weeks].sum(axis=1)
    totals = [
        (units * is_taken).sum(axis=(-2, -1), keepdims=True)
        for units in (ordered, started, to_come)
    ]
    to_the_total, of_all = _factors(days, *totals)
    _, of_each = _factors(days, ordered, started * to_the_total, to_come * of_all)
    by_week = (of_all * of_each).repeat(WEEKS_IN_YEAR, axis=0)
    timeline = scaled(years.timeline, by_week, np.random.default_rng(seed))
    return replace(years, timeline=timeline, weeks=weeks)
