"""Whether a log's demand has a trend or a season."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtr

from coopnet.demand.estimates import LONG_RUN, clusters
from coopnet.model.orders import OrderLog

# A pattern counts if it would arise by chance this rarely, and moves demand by this share.
_BY_CHANCE, _SIZEABLE = 0.01, 0.2

Pattern = Callable[[np.ndarray, float], bool]


def trend_line(units: np.ndarray) -> np.ndarray:
    periods = np.arange(len(units))
    return np.polyval(np.polyfit(periods, units, 1), periods)


def long_runs(units: np.ndarray) -> np.ndarray:
    """The mean of each run of periods, by its first."""
    return np.convolve(units, np.ones(LONG_RUN) / LONG_RUN, "valid")


def trend(units: np.ndarray, chance: float) -> bool:
    line, freedom = trend_line(units), len(units) - 2
    if abs(line[-1] - line[0]) <= _SIZEABLE * units.mean():
        return False
    left = np.var(units - line)
    return not left or 2 * stdtr(freedom, -np.sqrt(freedom * np.var(line) / left)) < chance


def season(units: np.ndarray, chance: float) -> bool:
    sizeable = long_runs(units).max() > (1 + _SIZEABLE) * units.mean()
    return sizeable and clusters(units - trend_line(units), chance)


def showing(log: OrderLog, pattern: Pattern) -> dict[str | None, np.ndarray]:
    """The units by period that show the pattern: the total (None), or else single members'."""
    units = log.demand.sum(axis=1)
    if log.periods < 2 * LONG_RUN:
        return {}
    if pattern(total := units.sum(axis=1), _BY_CHANCE):
        return {None: total}
    members = zip(log.names, units.T, strict=True)
    return {name: own for name, own in members if pattern(own, _BY_CHANCE / len(log.names))}
