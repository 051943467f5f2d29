"""Rates and variability from a log, with 95% intervals.

Variance is measured on the units in a week. Orders can cluster over longer than that, so it is
also measured on runs of four weeks, and that figure is used where it is clearly the larger.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from coopnet.model.orders import KINDS, OrderLog

LONG_RUN = 4
_TAIL = 0.025
# No order in the log is likely enough if this many were to be expected.
_UNSEEN_ORDERS = 3


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


def _variance(units: np.ndarray, run: int) -> tuple[float, float]:
    """The variance that one period adds to a `run` of them, and its degrees of freedom."""
    periods = len(units)
    sums = sum(np.roll(units, shift) for shift in range(run))
    freedom = periods - 1 if run == 1 else 1.5 * (periods / run - 1)
    return float(np.var(sums)) / run * periods / (periods - run), freedom


def clusters(units: np.ndarray, chance: float) -> bool:
    """Whether busy periods follow each other more than by `chance`: a variance ratio test."""
    if len(units) < 3 * LONG_RUN:
        return False
    spread = np.sqrt(2 * (2 * LONG_RUN - 1) * (LONG_RUN - 1) / (3 * LONG_RUN * len(units)))
    limit = 1 + ndtri(1 - chance) * spread
    return bool(_variance(units, LONG_RUN)[0] > limit * _variance(units, 1)[0])


def _rate(log: OrderLog, units: np.ndarray, usual_size: float) -> Estimate:
    if not (rate := units.sum() / log.span):
        return Estimate(0.0, 0.0, _UNSEEN_ORDERS * usual_size / log.span)
    runs = (1, LONG_RUN) if len(units) >= 3 * LONG_RUN else (1,)
    variance, freedom = max(_variance(units, run) for run in runs)
    # On a log scale, because a rate is more often underestimated by much than overestimated.
    error = stdtrit(freedom, 1 - _TAIL) * np.sqrt(variance / len(units)) / units.mean()
    return Estimate(rate, rate * np.exp(-error), rate * np.exp(error))


def _ratio(units: np.ndarray, sizes: np.ndarray, run: int) -> Estimate:
    variance, freedom = _variance(units, run)
    # Large orders make the variance less certain than it would be for normal data.
    freedom = 2 / (2 / freedom + (sizes**4).sum() / (sizes**2).sum() ** 2)
    ratio = variance / units.mean()
    low, high = (ratio * freedom / chdtri(freedom, p) for p in (_TAIL, 1 - _TAIL))
    # A log often lacks the rare giant orders, so allow for one of twice its largest.
    return Estimate(ratio, low, high + (2 * sizes.max()) ** 2 / sizes.sum())


def _variability(units: np.ndarray, sizes: np.ndarray) -> Estimate:
    if not len(sizes):
        return Estimate(1.0, 1.0, 1.0)
    found = _ratio(units, sizes, 1)
    if clusters(units, 2 * _TAIL):  # this can be chance, so the interval still reaches as low
        found = replace(_ratio(units, sizes, LONG_RUN), low=found.low)
    as_in_the_paper = (sizes == 1).all() and found.low <= 1 <= found.high
    return replace(found, value=1.0) if as_in_the_paper else found


def estimates(log: OrderLog, member: int) -> dict[str, Estimate]:
    """By the name of the member's field. The log must have two periods or more."""
    by_kind, sizes = log.demand[:, :, member].T, log.quantity[log.member == member]
    usual_size = float((sizes if len(sizes) else log.quantity).mean())
    rates = zip(KINDS, by_kind, strict=True)
    return {
        **{f"{kind}_rate": _rate(log, units, usual_size) for kind, units in rates},
        "demand_variability": _variability(by_kind.sum(axis=0), sizes),
    }
