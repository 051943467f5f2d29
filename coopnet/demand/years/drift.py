"""How the level of demand moves from year to year.

The `drift` is the standard deviation of the log of a year's total over that of the year before.
"""

from statistics import NormalDist

import numpy as np

from coopnet.base.periods import YEAR
from coopnet.model.orders import NEARLY_A_YEAR, OrderLog
from coopnet.model.settings import DEFAULT_DRIFT, MOST_DRIFT

# The default counts as much as so many changes that a log shows.
_WEIGHT_OF_DEFAULT = 2
# A random walk whose yearly means differ by 1 has this variance after a year.
_WALK_VARIANCE = 1.5
# One member's own or external demand also drifts by itself, by this share of the drift.
_APART = 0.5


def _units(log: OrderLog, start: int, end: int) -> np.ndarray:
    """[kind, member]: the units ordered from day `start` of the log to before day `end`."""
    during = slice(*np.searchsorted(log.time, [start, end]))
    units = np.zeros((len(log.kinds), len(log.names)))
    np.add.at(units, (log.kind[during], log.member[during]), log.quantity[during])
    return units


def years_apart(log: OrderLog, back: int, later: int) -> tuple[np.ndarray, np.ndarray]:
    """The `_units` of the year that is so many `back` from the last, and of a `later` one.

    Both are for the days of the year that the earlier one has.
    """
    end = log.days - back * YEAR
    start = max(end - YEAR, 0)
    shift = (back - later) * YEAR
    return _units(log, start, end), _units(log, start + shift, end + shift)


def yearly_changes(log: OrderLog) -> list[float]:
    """The log of each year's total over that of the year before, latest first."""
    changes = []
    for back in range(1, (log.days - NEARLY_A_YEAR) // YEAR + 1):
        earlier, later = (units.sum() for units in years_apart(log, back, back - 1))
        if earlier and later:
            changes.append(float(np.log(later / earlier)))
    return changes


def estimated_drift(log: OrderLog) -> float:
    """The default, moved towards the changes that the log shows."""
    changes = np.array(yearly_changes(log))
    squares = _WEIGHT_OF_DEFAULT * DEFAULT_DRIFT**2 + changes @ changes
    drift = np.sqrt(squares / (_WEIGHT_OF_DEFAULT + len(changes)))
    return round(min(float(drift), MOST_DRIFT), 3)


def _walks(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """[year, week, kind, member]: the log of the level of demand, for a drift of 1.

    It is a random walk, which gives each year a trend and a season of its own. It has left the
    last year's mean already when the new year starts.
    """
    years, weeks, *streams = shape
    starts = rng.normal(0, np.sqrt(_WALK_VARIANCE / 3), (years, 1, 1, 1))
    steps = rng.normal(0, np.sqrt(_WALK_VARIANCE / weeks), (years, weeks, 1, 1))
    apart = rng.normal(0, _APART, (years, 1, *streams))
    return starts + steps.cumsum(axis=1) + apart


def factors(drift: float, units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What to multiply the `units` [year, week, kind, member] by, so that years differ by `drift`.

    Their mean stays as it is. So does their spread, if chance alone makes it wider than that.
    """
    totals = units.sum(axis=(1, 2, 3))
    if not totals.any():
        return np.ones(units.shape)
    lacking = np.sqrt(max(drift**2 - np.log(totals[totals > 0]).var(), 0))
    walks = np.exp(lacking * _walks(units.shape, rng))
    walked = (units * walks).sum(axis=(1, 2, 3))
    changes = np.divide(walked, totals, out=np.ones(len(totals)), where=totals > 0)
    # Move them to evenly spaced quantiles, so that a few years have their true share of busy ones.
    shares = (changes.argsort().argsort() + 0.5) / len(changes)
    even = np.exp(lacking * np.array([NormalDist().inv_cdf(share) for share in shares]))
    even *= totals.sum() / (even @ totals)
    return (even / changes)[:, None, None, None] * walks
