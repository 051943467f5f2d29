"""Rates and variability from a log, with 95% intervals.

Variance is measured on the units in a week. Orders can cluster over longer than that, so it is
also measured on runs of four weeks, and that figure is used where it is clearly the larger.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from coopnet.model.orders import KINDS, OrderLog

# In periods.
LONG_RUN = 4
_FEWEST_FOR_LONG_RUNS = 3 * LONG_RUN
# The probability beyond each end of an interval.
_TAIL = 0.025
# The rule of three: if no order was seen, up to this many could have been expected.
_UNSEEN_ORDERS = 3


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float


def _variance(units: np.ndarray, run: int) -> tuple[float, float]:
    """The variance that one period adds to a `run` of them, and its degrees of freedom."""
    periods = len(units)
    run_totals = sum(np.roll(units, shift) for shift in range(run))
    variance = float(np.var(run_totals)) / run * periods / (periods - run)
    if run == 1:
        return variance, periods - 1
    # Runs that overlap are worth half as much again as runs that do not.
    return variance, 1.5 * (periods / run - 1)


def clusters(units: np.ndarray, chance: float) -> bool:
    """Whether busy periods follow each other: a variance ratio test at the level `chance`."""
    periods = len(units)
    if periods < _FEWEST_FOR_LONG_RUNS:
        return False
    standard_error = np.sqrt(2 * (2 * LONG_RUN - 1) * (LONG_RUN - 1) / (3 * LONG_RUN * periods))
    critical_ratio = 1 + ndtri(1 - chance) * standard_error
    long_variance, _ = _variance(units, LONG_RUN)
    short_variance, _ = _variance(units, 1)
    return bool(long_variance > critical_ratio * short_variance)


def _rate(rate: float, span: float, units: np.ndarray, usual_size: float) -> Estimate:
    """A `rate` over a `span`, with an interval from its `units` [period] and an order's size."""
    if not units.any():
        return Estimate(rate, 0.0, rate + _UNSEEN_ORDERS * usual_size / span)
    runs = (1, LONG_RUN) if len(units) >= _FEWEST_FOR_LONG_RUNS else (1,)
    variance, freedom = max(_variance(units, run) for run in runs)
    # On a log scale, because a rate is more often underestimated by much than overestimated.
    error = stdtrit(freedom, 1 - _TAIL) * np.sqrt(variance / len(units)) / units.mean()
    return Estimate(rate, rate * np.exp(-error), rate * np.exp(error))


def _variance_ratio(units: np.ndarray, sizes: np.ndarray, run: int) -> Estimate:
    """The variance of `units` [period] over their mean, measured on runs of `run` periods."""
    variance, freedom = _variance(units, run)
    # Large orders make the variance less certain than it would be for normal data.
    from_large_orders = (sizes**4).sum() / (sizes**2).sum() ** 2
    freedom = 2 / (2 / freedom + from_large_orders)
    ratio = variance / units.mean()
    low = ratio * freedom / chdtri(freedom, _TAIL)
    high = ratio * freedom / chdtri(freedom, 1 - _TAIL)
    # A log often lacks the rare giant orders, so allow for one of twice its largest.
    high += (2 * sizes.max()) ** 2 / sizes.sum()
    return Estimate(ratio, low, high)


def _variability(units: np.ndarray, sizes: np.ndarray) -> Estimate:
    """A member's demand variability, from its `units` [period] and its orders' `sizes`."""
    if not len(sizes):
        return Estimate(1.0, 1.0, 1.0)
    estimate = _variance_ratio(units, sizes, 1)
    if clusters(units, 2 * _TAIL):
        # The clustering can be chance, so the interval still reaches as low.
        estimate = replace(_variance_ratio(units, sizes, LONG_RUN), low=estimate.low)
    could_be_poisson = (sizes == 1).all() and estimate.low <= 1 <= estimate.high
    if could_be_poisson:
        return replace(estimate, value=1.0)
    return estimate


def estimates(log: OrderLog, member: int) -> dict[str, Estimate]:
    """One member's rates and variability, by field name. The log needs two periods or more."""
    own, *external = log.demand[:, :, member].T
    units_by_kind = np.array([own, np.sum(external, axis=0)])
    sizes = log.quantity[log.member == member]
    usual_size = float(sizes.mean() if len(sizes) else log.quantity.mean())
    is_open = log.is_open(member)
    span = log.span * (is_open.mean() or 1)
    rates = units_by_kind.sum(axis=1) / span
    # Spread is measured on the periods in which it was open throughout.
    period_of_day = np.arange(log.days) * log.periods // log.days
    whole_periods = np.bincount(period_of_day, ~is_open) == 0
    if whole_periods.sum() > 1:
        units_by_kind = units_by_kind[:, whole_periods]
    by_field = {}
    for kind, rate, units in zip(KINDS, rates, units_by_kind, strict=True):
        by_field[f"{kind}_rate"] = _rate(rate, span, units, usual_size)
    by_field["demand_variability"] = _variability(units_by_kind.sum(axis=0), sizes)
    return by_field
