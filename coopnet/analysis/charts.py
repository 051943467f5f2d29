"""Charts over any grid: one axis runs along the curves, and the others make series and panels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coopnet.analysis.parts import INFEASIBLE_LABEL, Cells, Chart, Panel, Series
from coopnet.analysis.study_results import StudyResults, axis_label, where

MOST_SLICES = 6


def slices(
    points: pd.DataFrame, axes: Sequence[str], most: int = MOST_SLICES
) -> tuple[list[tuple[str, np.ndarray]], str]:
    """Evenly chosen combinations of `axes`, each with a title and rows; and a note on the rest."""
    if not axes:
        return [("", np.arange(len(points)))], ""
    group_of = points.groupby(list(axes), sort=False).ngroup().to_numpy()
    count = group_of.max() + 1
    chosen = np.unique(np.linspace(0, count - 1, min(most, count)).round())
    rows = [np.flatnonzero(group_of == group) for group in chosen]
    note = (
        f" The chart shows {most} of {count:,} slices; the table has all." if count > most else ""
    )
    return [(where(points.iloc[part[0]], axes), part) for part in rows], note


def stretches(x: np.ndarray, inside: np.ndarray) -> list[tuple[float, float]]:
    """The runs of `x` where `inside` holds, each reaching halfway to its neighbours."""
    if x.dtype.kind not in "if" or not inside.any():
        return []
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return [(edges[a], edges[b]) for a, b in changes.reshape(-1, 2)]


def curves(
    results: StudyResults,
    name: str,
    caption: str,
    y_label: str,
    ys: dict[str, np.ndarray],
    along: str | None = None,
    infeasible: np.ndarray | None = None,
    x: tuple[str, np.ndarray] | None = None,
) -> Chart:
    """Several `ys` are the series, with a panel for each slice. One has a series for each slice."""
    along = along or results.main_axis
    if along is None:
        series = [
            Series(label, np.array([label], dtype=object), y, "points") for label, y in ys.items()
        ]
        return Chart(name, caption, [Panel("", "", y_label, series)])
    x_label, xs = x or (axis_label(along), results.points[along].to_numpy())
    parts, note = slices(results.points, results.others(along))
    if len(ys) == 1 and len(parts) > 1:
        (y,) = ys.values()
        series = [Series(title, xs[rows], y[rows]) for title, rows in parts]
        if infeasible is not None and any(infeasible[rows].any() for _, rows in parts):
            note += " A curve is absent where the offer cannot be met."
        return Chart(name, caption + note, [Panel("", x_label, y_label, series)])
    panels = [
        Panel(
            title,
            x_label,
            y_label,
            [Series(label, xs[rows], y[rows]) for label, y in ys.items()],
            infeasible_x=[] if infeasible is None else stretches(xs[rows], infeasible[rows]),
        )
        for title, rows in parts
    ]
    return Chart(name, caption + note, panels)


def surface(
    results: StudyResults,
    name: str,
    caption: str,
    axes: tuple[str, str],
    z: np.ndarray,
    label: str = "",
    categories: tuple[str, ...] = (),
) -> Chart:
    parts, note = slices(results.points, results.others(*axes))
    only_infeasible = results.infeasible()[np.isnan(z)].all()
    missing = INFEASIBLE_LABEL if only_infeasible else "no figure (see the table's status)"
    panels = []
    for title, rows in parts:
        (x, x_at), (y, y_at) = (
            np.unique(results.points[axis].to_numpy()[rows], return_inverse=True) for axis in axes
        )
        grid = np.full((len(y), len(x)), np.nan)
        grid[y_at, x_at] = z[rows]
        cells = Cells(x, y, grid, label, categories, missing)
        panels.append(Panel(title, axis_label(axes[0]), axis_label(axes[1]), cells=cells))
    return Chart(name, caption + note, panels)
