"""Shares, means and quantiles over samples, each with a 95% interval.

The intervals are those of independent draws. A Sobol' sequence is more even, so they are cautious.
Tables are [place, sample], with NaN where a sample has no value.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from coopnet.analysis.parts import Panel, Series
from coopnet.analysis.phrases import percent, rough
from coopnet.analysis.places import Part
from coopnet.base.spacing import evenly

# The probability beyond each end of an interval.
TAIL = 0.025
# Fewer samples cannot say what happens in one of twenty.
FOR_TAILS = 20
_CURVE_POINTS = 200


class Estimate(NamedTuple):
    """Values with the ends of their intervals, all of one shape."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series, name: str) -> "Estimate":
        """Read an estimate back from its `columns`, in a table or in one row."""
        columns = table[[name, f"{name}_low", f"{name}_high"]].to_numpy(float)
        value, low, high = np.atleast_2d(columns).T
        return cls(value, low, high)

    def columns(self, name: str) -> dict[str, np.ndarray]:
        """Return the estimate as three columns of a table."""
        return {
            name: self.value.ravel(),
            f"{name}_low": self.low.ravel(),
            f"{name}_high": self.high.ravel(),
        }

    def as_percent(self, index: int) -> str:
        """Format one value as in "78% (75 to 81%)", with the interval rounded outwards."""
        low = np.floor(100 * self.low[index])
        high = np.ceil(100 * self.high[index])
        return f"{percent(self.value[index])} ({low:.0f} to {high:.0f}%)"

    def as_amount(self) -> str:
        """Format the first value as in "12.3 ± 0.45"."""
        text = rough(self.value[0])
        error = self.high[0] - self.value[0]
        if error > 0:
            two_digits = float(f"{error:.2g}")
            text += f" ± {rough(two_digits)}"
        return text


def share(count: np.ndarray, total: np.ndarray | int) -> Estimate:
    """Return count / total, with Clopper and Pearson's interval. It is NaN if the total is 0."""
    total = np.where(np.asarray(total) > 0, total, np.nan)
    zero = np.where(np.isnan(total), np.nan, 0.0)
    low = np.where(count == 0, zero, stats.beta.ppf(TAIL, count, total - count + 1))
    high = np.where(count == total, 1.0, stats.beta.ppf(1 - TAIL, count + 1, total - count))
    return Estimate(count / total, low, high)


def mean(table: np.ndarray) -> Estimate:
    """Return each place's mean, with Student's interval."""
    count = np.isfinite(table).sum(axis=1)
    with warnings.catch_warnings(action="ignore"):  # of too few values, which give NaN
        value = np.nanmean(table, axis=1)
        deviation = np.nanstd(table, axis=1, ddof=1)
        error = stats.t.ppf(1 - TAIL, count - 1) * deviation / np.sqrt(count)
    return Estimate(value, value - error, value + error)


def quantile(table: np.ndarray, level: float) -> Estimate:
    """Return each place's quantile, with an interval between two of its order statistics.

    An end that the samples are too few to bound is NaN.
    """
    count = np.isfinite(table).sum(axis=1)
    # Ranks count from 1. The padding gives NaN for a rank of 0, or one past the last value.
    ordered = np.pad(np.sort(table, axis=1), ((0, 0), (1, 1)), constant_values=np.nan)
    rank = np.ceil(level * count)
    low_rank = stats.binom.ppf(TAIL, count, level)
    high_rank = stats.binom.ppf(1 - TAIL, count, level) + 1
    ranks = np.nan_to_num([rank, low_rank, high_rank]).astype(int)
    value, low, high = ordered[np.arange(len(table)), ranks]
    return Estimate(value, low, high)


def _cumulative(label: str, values: np.ndarray) -> Series:
    ordered = np.sort(values[~np.isnan(values)])
    kept = evenly(len(ordered), _CURVE_POINTS)
    return Series(label, ordered[kept], 100 * (kept + 1) / max(len(ordered), 1))


def cumulative_panels(tables: dict[str, np.ndarray], label: str, parts: list[Part]) -> list[Panel]:
    """Return a panel for each table, with each place's cumulative distribution.

    `label` names the curve of a place that has no title.
    """
    panels = []
    for name, table in tables.items():
        series = [_cumulative(title or label, table[place]) for title, (place,) in parts]
        panels.append(Panel("", name, "samples at or below (%)", series))
    return panels
