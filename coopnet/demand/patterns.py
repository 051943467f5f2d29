"""Whether a log's demand has a trend or a season."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtr

from coopnet.demand.estimates import LONG_RUN, clusters
from coopnet.model.orders import OrderLog

# A pattern counts if it would arise by chance this rarely, and moves demand by this share.
_BY_CHANCE = 0.01
_SIZEABLE = 0.2

# A test of units [period], at a level of significance.
Pattern = Callable[[np.ndarray, float], bool]


def trend_line(units: np.ndarray) -> np.ndarray:
    """[period]: the least-squares line through `units` [period]."""
    periods = np.arange(len(units))
    return np.polyval(np.polyfit(periods, units, 1), periods)


def long_runs(units: np.ndarray) -> np.ndarray:
    """The moving average of `units` over LONG_RUN periods, indexed by the first of them."""
    return np.convolve(units, np.ones(LONG_RUN) / LONG_RUN, "valid")


def trend(units: np.ndarray, chance: float) -> bool:
    """Whether the trend is sizeable, and significant at the level `chance` in a t test."""
    line = trend_line(units)
    if abs(line[-1] - line[0]) <= _SIZEABLE * units.mean():
        return False
    residual_variance = np.var(units - line)
    if not residual_variance:
        return True
    freedom = len(units) - 2
    t_statistic = np.sqrt(freedom * np.var(line) / residual_variance)
    p_value = 2 * stdtr(freedom, -t_statistic)
    return p_value < chance


def season(units: np.ndarray, chance: float) -> bool:
    """Whether there is a sizeable peak, and busy periods cluster once the trend is taken out."""
    sizeable = long_runs(units).max() > (1 + _SIZEABLE) * units.mean()
    return sizeable and clusters(units - trend_line(units), chance)


def showing(log: OrderLog, pattern: Pattern) -> dict[str | None, np.ndarray]:
    """The units [period] that show the pattern: the total, under None, or else single members'."""
    if log.periods < 2 * LONG_RUN:
        return {}
    by_member = log.demand.sum(axis=1)
    total = by_member.sum(axis=1)
    if pattern(total, _BY_CHANCE):
        return {None: total}
    chance = _BY_CHANCE / len(log.names)  # Bonferroni's correction
    members = zip(log.names, by_member.T, strict=True)
    return {name: units for name, units in members if pattern(units, chance)}
