"""The comparison's tables: by method, by factor, and within each gap."""

from typing import Any

import numpy as np
import pandas as pd

from coopnet.analysis.comparison.gaps import (
    ABOVE,
    BROKE,
    KEPT,
    NO_POLICY,
    REFERENCE,
    UNCHECKED,
)
from coopnet.study.store.columns import FAILED

# The rows of `gaps.judged`, by method.
Judged = dict[str, pd.DataFrame]
_TABULATED_GAPS = (0.01, 0.1, 0.5, 1, 2, 5, 10)


def _figures(rows: pd.DataFrame, groups: pd.Categorical) -> pd.DataFrame:
    """Return a row of figures for each group, over those of its points that have an optimum."""
    has_optimum = rows["optimum"].notna().to_numpy()
    outcomes = pd.get_dummies(rows["outcome"])
    grouped = rows.join(outcomes)[has_optimum].groupby(groups[has_optimum], observed=False)
    return grouped.agg(
        points=("optimum", "size"),
        mean_gap_percent=("gap_percent", "mean"),
        worst_gap_percent=("gap_percent", "max"),
        broke_promise=(BROKE, "sum"),
        failed=(FAILED, "sum"),
        mean_seconds=("seconds", "mean"),
        median_seconds=("seconds", "median"),
        median_gap_percent=("gap_percent", "median"),
        gap_points=("gap_percent", "count"),
        kept=(KEPT, "sum"),
        too_close=("too_close", "sum"),
        no_policy=(NO_POLICY, "sum"),
        unchecked=(UNCHECKED, "sum"),
        above_optimum=(ABOVE, "sum"),
        worst_shortfall_points=("shortfall_points", "max"),
        gap_error_percent=("gap_error_percent", "mean"),
        mean_gap=("gap", "mean"),
        worst_gap=("gap", "max"),
    )


def common_points(judged: Judged) -> np.ndarray:
    """Where every method has a gap in percent, apart from those that have one nowhere."""
    has_gap = np.array([rows["gap_percent"].notna() for rows in judged.values()])
    is_shared = has_gap[has_gap.any(axis=1)].all(axis=0)
    return np.logical_and(is_shared, has_gap.any(axis=0))


def _basis(method: str, rows: pd.DataFrame) -> str:
    """Say in a word or two where the method's profits come from."""
    if method == REFERENCE:
        return "optimum"
    counted = rows[rows["optimum"].notna()]
    simulated = counted["simulated"][counted["profit"].notna()]
    if simulated.empty:
        return "unchecked" if (counted["outcome"] == UNCHECKED).any() else "none"
    if method == "sqa":
        return "checked"
    if simulated.all():
        return "simulated"
    return "part simulated" if simulated.any() else "evaluated"


def by_method(judged: Judged) -> pd.DataFrame:
    """Return a row of figures for each method."""
    is_common = common_points(judged)
    parts = []
    for method, rows in judged.items():
        everywhere = pd.Categorical.from_codes(np.zeros(len(rows), dtype=int), [method])
        figures = _figures(rows, everywhere)
        figures.insert(0, "method", method)
        figures.insert(1, "basis", _basis(method, rows))
        figures["common_mean_gap_percent"] = rows["gap_percent"][is_common].mean()
        figures["no_optimum"] = rows["optimum"].isna().sum()
        parts.append(figures)
    return pd.concat(parts, ignore_index=True)


def by_factor(judged: Judged, factors: dict[str, pd.Categorical]) -> pd.DataFrame:
    """Return a row of figures for each factor, level and method, in that order."""
    tables = []
    for factor, levels in factors.items():
        parts = []
        for method, rows in judged.items():
            figures = _figures(rows, levels).reset_index(drop=True)
            figures.insert(0, "factor", factor)
            figures.insert(1, "level", levels.categories)
            figures.insert(2, "method", method)
            parts.append(figures)
        tables.append(pd.concat(parts).sort_index(kind="stable"))
    return pd.concat(tables, ignore_index=True)


def percent_within(judged: Judged, method: str, gaps: np.ndarray) -> np.ndarray:
    """Return, for each of `gaps`, the percentage of points at which the method is that close.

    The points are all those that can have a gap in percent, so one that the method loses counts
    against it.
    """
    own_gaps = np.sort(judged[method]["gap_percent"].dropna())
    points = judged[REFERENCE]["gap_percent"].count()
    return 100 * np.searchsorted(own_gaps, gaps, side="right") / points


def profile_table(judged: Judged, methods: list[str]) -> pd.DataFrame:
    """Return the performance profile at some round gaps, with a row for each method."""
    records = []
    for method in methods:
        record: dict[str, Any] = {"method": method}
        shares = percent_within(judged, method, np.array(_TABULATED_GAPS))
        for gap, share in zip(_TABULATED_GAPS, shares, strict=True):
            record[f"within {gap:g}%"] = share
        records.append(record)
    return pd.DataFrame(records)
