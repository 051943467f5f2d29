"""Which of a log's days each day of a drawn year is taken from.

A calendar is a row of 364 days of the log. Whole weeks are moved, so that Mondays stay Mondays.
"""

import math

import numpy as np

from coopnet.base.periods import WEEKS_IN_YEAR, YEAR
from coopnet.model.orders import OrderLog

# A shuffled block is four weeks, but a short log is still cut into this many.
_BLOCK_DAYS, _FEWEST_BLOCKS = 28, 6
# In season, a block of two weeks comes from up to two weeks before or after its place.
_SEASON_BLOCK, _NEAR = 2, 2


def _days_of(places: np.ndarray, log: OrderLog) -> np.ndarray:
    """[year, day]: the log's days, for `places` [year, place] among its last `_places_in(log)`."""
    length = log.days_in_period
    first_day = log.days - _places_in(log) * length
    days = first_day + length * places[..., None] + np.arange(length)
    return days.reshape(len(places), YEAR)


def _places_in(log: OrderLog) -> int:
    """The whole weeks of the log's last year, or the days of a short log."""
    return min(log.days, YEAR) // log.days_in_period


def shuffled(log: OrderLog, count: int, rng: np.random.Generator) -> np.ndarray:
    """Calendars in which a busy spell may come at any time, more than once, or not at all.

    Each is drawn twice over: once for the demand that might truly lie behind the log, and again
    for what that demand might bring next.
    """
    places = _places_in(log)
    block = max(1, min(_BLOCK_DAYS // log.days_in_period, places // _FEWEST_BLOCKS))

    def in_blocks(among: int, wanted: int) -> np.ndarray:
        starts = rng.integers(among, size=(count, math.ceil(wanted / block), 1))
        return (starts + np.arange(block)).reshape(count, -1)[:, :wanted] % among

    # Each stage understates the variance by a block's share of its source. A first draw this
    # much shorter than the log makes up for both.
    shortened = round((places - block) ** 2 / (places + block))
    behind_the_log = in_blocks(places, shortened)
    next_year = in_blocks(shortened, YEAR // log.days_in_period)
    return _days_of(np.take_along_axis(behind_the_log, next_year, axis=1), log)


def in_season(log: OrderLog, count: int, rng: np.random.Generator) -> np.ndarray:
    """Calendars in which busy spells come about when they did. A short log goes round again."""
    places = _places_in(log)
    length = YEAR // log.days_in_period
    shifts = rng.integers(-_NEAR, _NEAR + 1, (count, length // _SEASON_BLOCK))
    next_year = np.arange(length) + shifts.repeat(_SEASON_BLOCK, axis=1)
    if log.has_a_year:
        next_year -= WEEKS_IN_YEAR - places  # the weeks that it lacks are the year's first
    return _days_of(next_year % places, log)


def from_any_year(calendars: np.ndarray, years: list[int], rng: np.random.Generator) -> np.ndarray:
    """The calendars with each four weeks moved back by one of these numbers of `years`.

    They stay where they are if that would take them out of the log.
    """
    blocks = calendars.reshape(len(calendars), -1, _BLOCK_DAYS)
    moved = blocks - YEAR * rng.choice(years, (*blocks.shape[:2], 1))
    is_inside = (moved >= 0).all(axis=-1, keepdims=True)
    return np.where(is_inside, moved, blocks).reshape(calendars.shape)
