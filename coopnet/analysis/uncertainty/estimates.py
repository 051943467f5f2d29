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

TAIL = 0.025
# Fewer samples cannot say what happens in one of twenty.
FOR_TAILS = 20
_CURVE_POINTS = 200


class Estimate(NamedTuple):
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series, name: str) -> "Estimate":
        """From its `columns`, in a table or in one row."""
        return cls(*np.atleast_2d(table[[name, f"{name}_low", f"{name}_high"]].to_numpy(float)).T)

    def columns(self, name: str) -> dict[str, np.ndarray]:
        ends = {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}
        return {column: values.ravel() for column, values in ends.items()}

    def as_percent(self, at: int) -> str:
        """As in "78% (75 to 81%)"."""
        value, low, high = (each[at] for each in self)
        return f"{percent(value)} ({np.floor(100 * low):.0f} to {np.ceil(100 * high):.0f}%)"

    def as_amount(self) -> str:
        error = self.high[0] - self.value[0]
        return rough(self.value[0]) + f" ± {rough(float(f'{error:.2g}'))}" * bool(error > 0)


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


def _cumulative(label: str, values: np.ndarray) -> Series:
    ordered = np.sort(values[~np.isnan(values)])
    kept = evenly(len(ordered), _CURVE_POINTS)
    return Series(label, ordered[kept], 100 * (kept + 1) / max(len(ordered), 1))


def cumulative_panels(tables: dict[str, np.ndarray], label: str, parts: list[Part]) -> list[Panel]:
    """A panel for each table, with a curve for each place. `label` names a place with no title."""
    return [
        Panel(
            "",
            name,
            "samples at or below (%)",
            [_cumulative(title or label, table[at]) for title, (at,) in parts],
        )
        for name, table in tables.items()
    ]
