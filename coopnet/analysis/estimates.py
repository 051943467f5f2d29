"""Shares, means and quantiles over samples, each with a 95% interval.

The intervals are those of independent draws. A Sobol' sequence is more even, so they are cautious.
Tables are [place, sample], with NaN where a sample has no value.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

from coopnet.analysis.parts import Series
from coopnet.analysis.phrases import percent, rough
from coopnet.analysis.places import evenly

TAIL = 0.025
# Fewer samples cannot say what happens in one of twenty.
FOR_TAILS = 20
_CURVE_POINTS = 200


class Estimate(NamedTuple):
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def columns(self, name: str) -> dict[str, np.ndarray]:
        ends = {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}
        return {column: values.ravel() for column, values in ends.items()}

    def as_percent(self, *at: int) -> str:
        """As in "78% (75 to 81%)"."""
        value, low, high = (each[at] for each in self)
        return f"{percent(value)} ({np.floor(100 * low):.0f} to {np.ceil(100 * high):.0f}%)"

    def as_amount(self, at: int) -> str:
        error = self.high[at] - self.value[at]
        return rough(self.value[at]) + f" ± {rough(float(f'{error:.2g}'))}" * bool(error > 0)


def share(count: np.ndarray, total: np.ndarray | int) -> Estimate:
    """With Clopper and Pearson's interval."""
    total = np.where(np.asarray(total) > 0, total, np.nan)
    low = np.where(count == 0, 0 * total, stats.beta.ppf(TAIL, count, total - count + 1))
    high = np.where(count == total, 1.0, stats.beta.ppf(1 - TAIL, count + 1, total - count))
    return Estimate(count / total, low, high)


def mean(table: np.ndarray) -> Estimate:
    count = np.isfinite(table).sum(axis=1)
    with warnings.catch_warnings(action="ignore"):  # of too few values, which give NaN
        value, spread = np.nanmean(table, axis=1), np.nanstd(table, axis=1, ddof=1)
        error = stats.t.ppf(1 - TAIL, count - 1) * spread / np.sqrt(count)
    return Estimate(value, value - error, value + error)


def quantile(table: np.ndarray, level: float) -> Estimate:
    """Its interval runs between two of the values. An end that they cannot bound is NaN."""
    count = np.isfinite(table).sum(axis=1)
    ordered = np.pad(np.sort(table, axis=1), ((0, 0), (1, 1)), constant_values=np.nan)
    low, high = (stats.binom.ppf(tail, count, level) for tail in (TAIL, 1 - TAIL))
    ranks = np.nan_to_num([np.ceil(level * count), low, high + 1]).astype(int)
    return Estimate(*ordered[np.arange(len(table)), ranks])


def cumulative(label: str, values: np.ndarray) -> Series:
    """The percentage of samples at or below each value."""
    ordered = np.sort(values[~np.isnan(values)])
    kept = evenly(len(ordered), _CURVE_POINTS)
    return Series(label, ordered[kept], 100 * (kept + 1) / max(len(ordered), 1))
