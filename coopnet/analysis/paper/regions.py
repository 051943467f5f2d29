"""Where the offer is accepted, and where cooperating wins.

Boundaries are the break-even prices that the solvers found, not the edges of grid cells. Where
cooperating wins has no such curve, because profit alone falls in steps, so it is shown by cell.
"""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import sliced, surface
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import axis_label, joined, rough, sentence, stretch
from coopnet.analysis.places import Part, Places
from coopnet.analysis.study_results import StudyResults

_AXES = ("external_price", "service_level")
_OUTCOMES = (
    "cooperating wins",
    "better to accept alone",
    "better to reject",
)
_MOST_LONE_CURVES = 4
_NOBODY = "no member can accept alone, at any price"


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


def _from_prices(lowest: pd.Series) -> str:
    """`lowest` has the break-even price of each network and lone member."""
    lone = lowest[[who.endswith("alone") for who in lowest.index]]
    parts = [
        f"the {who} pays {'at no price' if np.isnan(price) else f'from a price of {rough(price)}'}"
        for who, price in lowest.drop(lone.index).items()
    ]
    if not len(lone) or lone.isna().all():
        return (
            ", and ".join(parts + ["no member can alone"] * bool(len(lone))) if parts else _NOBODY
        )
    name, price = lone.idxmin().removesuffix(", alone"), rough(lone.min())
    who = "each member" if name == "alone" else f"only {name}" if lone.count() == 1 else name
    alone = f"{who} can accept alone from a price of {price}"
    if lone.count() > 1:
        alone += f", {'all' if lone.notna().all() else 'others'} from {rough(lone.max())}"
    return ", and ".join([*parts, alone])


def _boundaries(
    results: StudyResults, prices: dict[str, np.ndarray]
) -> tuple[pd.DataFrame, Chart, list[str]]:
    keys = [axis for axis in results.study.axes if axis != "external_price"]
    by_point = pd.DataFrame({**prices, "infeasible": results.infeasible()})
    by_level = by_point.groupby([results.points[axis] for axis in keys], sort=False).min()
    lowest, places = by_level.reset_index(drop=True), Places(by_level.index.to_frame(index=False))
    tables = [places.table_of(who=who, lowest_price=lowest[who]) for who in prices]

    levels, found = places.points["service_level"].to_numpy(), lowest[list(prices)]
    span = (0.0, 1.05 * np.nanmax(found.to_numpy(), initial=1.0))
    if "external_price" in results.varied:
        span = (results.points["external_price"].min(), results.points["external_price"].max())
    lone = [who for who in prices if who.endswith("alone")]
    shown = {who: found[who].to_numpy() for who in prices if who not in lone[_MOST_LONE_CURVES:]}
    infeasible, heights = lowest["infeasible"].to_numpy(), (levels.min(), levels.max())

    def panel(title: str, rows: np.ndarray) -> Panel:
        drawn = Panel(
            title, axis_label(_AXES[0]), axis_label(_AXES[1]), x_range=span, y_range=heights
        )
        for who, price in shown.items():
            met = rows[~np.isnan(price[rows])]
            x, y = price[met], levels[met]
            # Past the last level that can be met, no price helps.
            x, y = np.append(x, np.maximum(x[-1:], span[1])), np.append(y, y[-1:])
            drawn.series.append(Series(who, x, y, "boundary"))
        if infeasible[rows].any():
            drawn.infeasible_y = [
                (levels[rows][~infeasible[rows]].max(initial=heights[0]), heights[1])
            ]
        return drawn

    def draw(parts: list[Part]) -> list[Panel]:
        return [panel(*part) for part in parts]

    caption = "Accepting earns at least as much as rejecting below and to the right of each curve."
    chart = sliced(places, places.others("service_level"), "accept_region", caption, draw)
    # A slow network may lack a price for a level that it can meet, and is then not told of.
    told = (
        found.iloc[:, -1].notna().to_numpy()
        if len(lone) < len(prices)
        else found.notna().any(axis=1).to_numpy()
    )
    findings = [
        sentence(lead + _from_prices(found.iloc[at])) for lead, (at,) in places.lines(None, told)
    ]
    return pd.concat(tables, ignore_index=True), chart, findings


def _by_cells(results: StudyResults, accepting: dict[str, np.ndarray]) -> list[str]:
    """For a network that has no break-even price, as on a log."""
    along = _AXES[0] if _AXES[0] in results.varied else _AXES[1]
    values, anyone = results.axis_values[along], np.any([*accepting.values()], axis=0)
    return [
        sentence(
            lead
            + joined([f"{who} {stretch(along, values, at[rows])}" for who, at in accepting.items()])
        )
        for lead, rows in results.lines(along, anyone)
    ]


def accept_region(results: StudyResults) -> Section | None:
    methods = results.network_methods
    if "service_level" not in results.varied or not (methods or results.has("independent")):
        return None
    table, tables, charts, findings = results.table_of(), {}, [], list[str]()
    if prices := _break_even_prices(results):
        tables["accept_boundary"], chart, findings = _boundaries(results, prices)
        charts.append(chart)
    facts = {}
    for method in methods:
        accepts = facts[f"the {results.label(method)} accepts"] = results.accepts(method)
        table[f"{method}_accepts"] = pd.arrays.BooleanArray(accepts, results.failed(method))
    if results.has("independent"):
        accepting = table["accepting_alone"] = results.values("independent", "accepting_members")
        facts["a member accepts alone"] = accepting > 0
    if not prices or (methods and results.label(methods[0]) not in prices):
        findings = _by_cells(results, facts)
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
                    results,
                    "cooperation_region",
                    caption,
                    _AXES,
                    outcome,
                    categories=_OUTCOMES,
                    infeasible=results.infeasible(),
                )
            )
    question = "As the paper compares: which offers pay with thresholds alone, or all together?"
    return Section("Accept regions", question, findings, {**tables, "accept_region": table}, charts)
