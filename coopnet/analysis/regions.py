"""Where the offer is accepted, and where cooperating wins.

Boundaries are the break-even prices that the solvers found, not the edges of grid cells. Where
cooperating wins has no such curve, because profit alone falls in steps, so it is shown by cell.
"""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import slices, surface
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.study_results import StudyResults, axis_label

_AXES = ("external_price", "service_level")
_OUTCOMES = (
    "cooperating wins",
    "better to accept alone",
    "better to reject",
)
_MOST_LONE_CURVES = 4


def _break_even_prices(results: StudyResults) -> dict[str, np.ndarray]:
    prices = {}
    if results.has("independent") and not results.study.orders:
        alone, rows = results.by_member("independent", "break_even_price"), results.study.rows
        if np.array_equal(alone, alone[:, :1].repeat(len(rows), axis=1), equal_nan=True):
            prices["alone"] = alone[:, 0]
        else:
            prices |= {f"{row.name}, alone": alone[:, at] for at, row in enumerate(rows)}
    for method in results.network_methods:
        if not np.isnan(found := results.values(method, "break_even_price")).all():
            prices[results.label(method)] = found
    return prices


def _boundaries(results: StudyResults) -> tuple[pd.DataFrame, Chart] | None:
    if not (prices := _break_even_prices(results)):
        return None
    keys = [axis for axis in results.study.axes if axis != "external_price"]
    by_point = pd.DataFrame({**prices, "infeasible": results.infeasible()})
    by_level = by_point.groupby([results.points[axis] for axis in keys], sort=False).min()
    lowest, places = by_level.reset_index(drop=True), by_level.index.to_frame(index=False)
    tables = [places.assign(who=who, lowest_price=lowest[who]) for who in prices]

    service_levels, found = places["service_level"].to_numpy(), lowest[list(prices)].to_numpy()
    span = (0.0, 1.05 * np.nanmax(found, initial=1.0))
    if "external_price" in results.varied:
        span = (results.points["external_price"].min(), results.points["external_price"].max())
    lone = [who for who in prices if who.endswith("alone")]
    shown = [who for who in prices if who not in lone[_MOST_LONE_CURVES:]]
    parts, note = slices(places, results.others(*_AXES))
    panels = []
    for title, rows in parts:
        panel = Panel(
            title,
            axis_label(_AXES[0]),
            axis_label(_AXES[1]),
            x_range=span,
            y_range=(service_levels.min(), service_levels.max()),
        )
        for who in shown:
            price = lowest[who].to_numpy()[rows]
            x, y = price[~np.isnan(price)], service_levels[rows][~np.isnan(price)]
            # Past the last level that can be met, no price helps.
            x, y = np.append(x, np.maximum(x[-1:], span[1])), np.append(y, y[-1:])
            panel.series.append(Series(who, x, y, "boundary"))
        if (blocked := lowest["infeasible"].to_numpy()[rows]).any():
            panel.infeasible_y = [
                (
                    service_levels[rows][~blocked].max(initial=service_levels.min()),
                    service_levels.max(),
                )
            ]
        panels.append(panel)
    caption = "Accepting earns at least as much as rejecting below and to the right of each curve."
    return pd.concat(tables, ignore_index=True), Chart("accept_region", caption + note, panels)


def accept_region(results: StudyResults) -> Section | None:
    methods = results.network_methods
    if "service_level" not in results.varied or not (methods or results.has("independent")):
        return None
    points, findings = results.study.points, []
    table, tables, charts = results.table_of(), {}, []
    if boundaries := _boundaries(results):
        tables["accept_boundary"] = boundaries[0]
        charts.append(boundaries[1])
    for method in methods:
        accepts = results.accepts(method)
        table[f"{method}_accepts"] = pd.arrays.BooleanArray(accepts, results.failed(method))
        findings.append(
            f"The {results.label(method)} accepts {accepts.sum():,} of the {points:,} offers."
        )
    if results.has("independent"):
        accepting = table["accepting_alone"] = results.values("independent", "accepting_members")
        everyone = accepting == results.values("independent", "network_size")
        findings.append(
            f"Alone, all members accept {everyone.sum():,} offers, "
            f"and all reject {(accepting == 0).sum():,}."
        )
    if methods and results.has("independent"):
        wins = results.cooperates(methods[0])
        unknown = results.failed(methods[0]) | np.isnan(accepting)
        table["cooperating_wins"] = pd.arrays.BooleanArray(wins, unknown)
        outcome = np.where(wins, 0.0, np.where(accepting > 0, 1.0, 2.0))
        outcome[unknown | (results.infeasible() & (accepting == 0))] = np.nan
        if "external_price" in results.varied:
            caption = f"The paper's choice at each offer, by the {results.label(methods[0])}."
            charts.append(
                surface(
                    results, "cooperation_region", caption, _AXES, outcome, categories=_OUTCOMES
                )
            )
    question = "As the paper compares: which offers pay with thresholds alone, or all together?"
    return Section("Accept regions", question, findings, {**tables, "accept_region": table}, charts)
