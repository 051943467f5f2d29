"""The comparison's charts: the performance profile, and the mean gap by factor."""

from dataclasses import replace

import numpy as np
import pandas as pd

from coopnet.analysis.comparison.gaps import REFERENCE
from coopnet.analysis.comparison.summary import Judged, percent_within
from coopnet.analysis.parts import Chart, Panel, Series
from coopnet.analysis.phrases import axis_label
from coopnet.base.errors import counted
from coopnet.base.spacing import evenly

# The ends of the profile's axis, in percent. It goes further if a gap does.
_FINEST_GAP, _LEAST_REACH = 0.01, 10.0
_MOST_STEPS = 2000
_MOST_PANELS = 12


def profile(judged: Judged, methods: list[str]) -> Chart:
    """Chart the share of points at which each method is within each gap, after Dolan and Moré."""
    gaps = {method: np.unique(judged[method]["gap_percent"].dropna()) for method in methods}
    worst = max(values.max(initial=0) for values in gaps.values())
    reach = max(1.5 * worst, _LEAST_REACH)
    series = []
    for method, values in gaps.items():
        steps = values[values > _FINEST_GAP]
        if len(steps) > _MOST_STEPS:
            steps = steps[evenly(len(steps), _MOST_STEPS)]
        x = np.concatenate([[_FINEST_GAP], steps, [reach]])
        series.append(Series(_label(method), x, percent_within(judged, method, x), "steps"))
    panel = Panel(
        _title(methods),
        "gap to the exact optimum (%)",
        "points within that gap (%)",
        series,
        y_range=(-2, 102),
        log_x=True,
    )
    points = counted(judged[REFERENCE]["gap_percent"].count(), "point")
    caption = (
        f"Performance profile over {points}: higher is better. Where a method breaks the promise, "
        "fails or finds no policy, it is within no gap, so its curve ends below 100%."
    )
    return Chart("comparison_profile", caption, [panel])


def _label(method: str) -> str:
    return "sqa (checked)" if method == "sqa" else method


def _title(methods: list[str]) -> str:
    """A single series gets no legend, so the title names it."""
    return _label(methods[0]) if len(methods) == 1 else ""


def _factor_panel(table: pd.DataFrame, factor: str, methods: list[str]) -> Panel:
    series = []
    for method in methods:
        rows = table[(table["factor"] == factor) & (table["method"] == method)]
        levels = rows["level"].to_numpy(object)
        series.append(Series(_label(method), levels, rows["mean_gap_percent"].to_numpy(), "points"))
    return Panel(_title(methods), axis_label(factor), "mean gap (%)", series)


def _on_one_scale(panels: list[Panel]) -> list[Panel]:
    """Give the panels one range of gaps, which holds 0, so that their factors can be compared."""
    gaps = np.concatenate([series.y for panel in panels for series in panel.series])
    low = np.nanmin(gaps, initial=0)
    high = np.nanmax(gaps, initial=_FINEST_GAP)
    margin = 0.05 * (high - low)
    return [replace(panel, y_range=(low - margin, high + margin)) for panel in panels]


def factor_charts(table: pd.DataFrame, methods: list[str]) -> list[Chart]:
    """Chart the mean gaps of `summary.by_factor`. Cases can be many, so they have their own."""
    caption = "The mean gap to the exact optimum, over the points where a method keeps the promise."
    factors = list(table["factor"].unique())
    charts = []
    if "case" in factors:
        factors.remove("case")
        panel = _factor_panel(table, "case", methods)
        charts.append(Chart("comparison_by_case", caption, _on_one_scale([panel])))
    if len(factors) > _MOST_PANELS:
        caption += f" These are {_MOST_PANELS} of {len(factors)} factors, and the table has all."
    panels = [_factor_panel(table, factor, methods) for factor in factors[:_MOST_PANELS]]
    if panels:
        charts.append(Chart("comparison_by_factor", caption, _on_one_scale(panels)))
    return charts
