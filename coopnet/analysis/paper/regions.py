"""Where pooling every offer beats refusing, and where it beats thresholds alone.

Boundaries are the break-even prices that the solvers found, not the edges of grid cells. The second
has no such curve, because profit alone falls in steps, so it is shown by cell.
"""

from typing import Any

import numpy as np
import pandas as pd

from coopnet.analysis.charts import sliced, surface
from coopnet.analysis.paper.sqa_check import ONLY_BY_SQA, about_the_promise
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import axis_label, joined, rough, sentence, stretch
from coopnet.analysis.places import Part, Places
from coopnet.analysis.study_results import StudyResults

_PRICE = "external_price"
_LEVEL = "service_level"
_OUTCOMES = ("pooling every offer", "thresholds alone", "refusing")
_ALONE = "thresholds alone"
_MOST_LONE_CURVES = 4


def _is_lone(who: str) -> bool:
    """Whether a key of `_break_even_prices` is a lone member, and not a network."""
    return who.endswith(_ALONE)


def _as_in_tables(who: str) -> str:
    """Return the name by which claims pick out a key of `_break_even_prices`."""
    if _is_lone(who):
        return who.removesuffix(_ALONE) + "alone"
    return who.replace("pooling every offer", "network")


def _break_even_prices(results: StudyResults) -> dict[str, np.ndarray]:
    """Return the break-even price at each point, by label: lone members first, then networks."""
    prices = {}
    if results.has("independent") and not results.study.orders:
        rows = results.study.rows
        alone = results.by_member("independent", "break_even_price")
        as_the_first = alone[:, :1].repeat(len(rows), axis=1)
        if np.array_equal(alone, as_the_first, equal_nan=True):
            prices[_ALONE] = alone[:, 0]
        else:
            for index, row in enumerate(rows):
                prices[f"{row.name}, {_ALONE}"] = alone[:, index]
    for method in results.network_methods:
        price = results.values(method, "break_even_price")
        # Where `auto` turned to an approximation it has no price, which is not "no price will do".
        is_partial = method == "auto" and set(results.words(method, "chosen_method")) != {"exact"}
        if not (np.isnan(price).all() or is_partial):
            prices[results.label(method)] = price
    return prices


def _about_lone_prices(prices: pd.Series) -> str:
    """Say from what price the members can accept alone. At least one of them can."""
    cheapest = prices.idxmin().removesuffix(f", {_ALONE}")
    if cheapest == _ALONE:
        who = "each member"
    elif prices.count() == 1:
        who = f"only {cheapest}"
    else:
        who = cheapest
    text = f"with thresholds alone {who} breaks even from a price of {rough(prices.min())}"
    if prices.count() > 1:
        rest = "all" if prices.notna().all() else "others"
        text += f", {rest} from {rough(prices.max())}"
    return text


def _about_prices(prices: pd.Series) -> str:
    """Say from what price each network and lone member accepts, at one place."""
    lone = prices[[_is_lone(who) for who in prices.index]]
    parts = []
    for who, price in prices.drop(lone.index).items():
        when = "at no price" if np.isnan(price) else f"from a price of {rough(price)}"
        parts.append(f"{who} breaks even with refusing {when}")
    if lone.notna().any():
        parts.append(_about_lone_prices(lone))
    elif not parts:
        return "with thresholds alone no member breaks even, at any price"
    elif len(lone):
        parts.append("with thresholds alone no member does")
    return ", and ".join(parts)


def _has_price(lowest: pd.DataFrame) -> np.ndarray:
    """Return the places that are worth a finding."""
    if all(_is_lone(who) for who in lowest.columns):
        return lowest.notna().any(axis=1).to_numpy()
    # A slow network may lack a price for a level that it can meet. Such levels are skipped.
    return lowest.iloc[:, -1].notna().to_numpy()


def _boundary_chart(
    results: StudyResults, places: Places, lowest: pd.DataFrame, infeasible: np.ndarray
) -> Chart:
    if _PRICE in results.varied:
        x_range = (results.points[_PRICE].min(), results.points[_PRICE].max())
    else:
        x_range = (0.0, 1.05 * np.nanmax(lowest.to_numpy(), initial=1.0))
    levels = places.points[_LEVEL].to_numpy()
    y_range = (levels.min(), levels.max())
    hidden = [who for who in lowest.columns if _is_lone(who)][_MOST_LONE_CURVES:]
    shown = {who: lowest[who].to_numpy() for who in lowest.columns if who not in hidden}

    def slice_panel(title: str, rows: np.ndarray) -> Panel:
        panel = Panel(
            title, axis_label(_PRICE), axis_label(_LEVEL), x_range=x_range, y_range=y_range
        )
        for who, price in shown.items():
            met = rows[~np.isnan(price[rows])]
            x, y = price[met], levels[met]
            # Past the last level that can be met no price helps, so the curve runs on to the edge.
            x = np.append(x, np.maximum(x[-1:], x_range[1]))
            y = np.append(y, y[-1:])
            panel.series.append(Series(who, x, y, "boundary"))
        if infeasible[rows].any():
            highest_feasible = levels[rows][~infeasible[rows]].max(initial=y_range[0])
            panel.infeasible_y = [(highest_feasible, y_range[1])]
        return panel

    def draw(parts: list[Part]) -> list[Panel]:
        return [slice_panel(title, rows) for title, rows in parts]

    caption = "Below and to the right of its curve, each plan earns at least as much as refusing."
    if infeasible.any() and results.network_methods[0] == "sqa":
        caption += f" {ONLY_BY_SQA}"
    return sliced(places, places.others(_LEVEL), "accept_region", caption, draw)


def _boundaries(
    results: StudyResults, prices: dict[str, np.ndarray]
) -> tuple[pd.DataFrame, Chart, list[str], dict[str, Any]]:
    """Return the table, chart and findings of break-even prices, and the place first quoted."""
    keys = [results.points[axis] for axis in results.study.axes if axis != _PRICE]
    by_point = pd.DataFrame({**prices, "infeasible": results.infeasible()})
    by_place = by_point.groupby(keys, sort=False).min()
    places = Places(by_place.index.to_frame(index=False))
    lowest = by_place[list(prices)].reset_index(drop=True)

    tables = [
        places.table_of(who=_as_in_tables(who), lowest_price=lowest[who], plan=who)
        for who in prices
    ]
    chart = _boundary_chart(results, places, lowest, by_place["infeasible"].to_numpy())
    findings = [
        sentence(lead + _about_prices(lowest.iloc[place]))
        for lead, (place,) in places.lines(None, _has_price(lowest))
    ]
    quoted = places.first_quoted(None, _has_price(lowest))
    return pd.concat(tables, ignore_index=True), chart, findings, quoted


def _findings_by_cells(
    results: StudyResults, facts: dict[str, np.ndarray]
) -> tuple[list[str], dict[str, Any]]:
    """Say where each fact holds, if there is no break-even price. Also return the first place."""
    along = _PRICE if _PRICE in results.varied else _LEVEL
    values = results.axis_values[along]
    any_holds = np.any(list(facts.values()), axis=0)
    findings = []
    for lead, rows in results.lines(along, any_holds):
        parts = [f"{fact} {stretch(along, values, holds[rows])}" for fact, holds in facts.items()]
        findings.append(sentence(lead + joined(parts)))
    return findings, results.first_quoted(along, any_holds)


def _cooperation_chart(
    results: StudyResults, method: str, wins: np.ndarray, unknown: np.ndarray
) -> Chart:
    accepting = results.values("independent", "accepting_members")
    infeasible = results.infeasible()
    # An index into `_OUTCOMES`.
    outcome = np.select([wins, accepting > 0], [0.0, 1.0], default=2.0)
    outcome[unknown | (infeasible & (accepting == 0))] = np.nan
    return surface(
        results,
        "cooperation_region",
        f"Which earns most: {results.label(method)}, thresholds alone, or refusing.",
        (_PRICE, _LEVEL),
        outcome,
        categories=_OUTCOMES,
        infeasible=infeasible,
    )


def accept_region(results: StudyResults) -> Section | None:
    """Report who accepts which offers, if the study varies the service level."""
    methods = results.network_methods
    if _LEVEL not in results.varied or not (methods or results.has("independent")):
        return None
    tables = {}
    charts = []
    findings: list[str] = []
    quoted: dict[str, Any] = {}
    prices = _break_even_prices(results)
    if prices:
        tables["accept_boundary"], chart, findings, quoted = _boundaries(results, prices)
        charts.append(chart)

    table = results.table_of()
    facts = {}
    for method in methods:
        accepts = results.accepts(method)
        table[f"{method}_accepts"] = pd.arrays.BooleanArray(accepts, mask=results.failed(method))
        facts[f"{results.label(method)} beats refusing"] = accepts
    if results.has("independent"):
        accepting = results.values("independent", "accepting_members")
        table["accepting_alone"] = accepting
        facts["with thresholds alone a member takes its offer"] = accepting > 0
    if not prices or (methods and results.label(methods[0]) not in prices):
        findings, quoted = _findings_by_cells(results, facts)
    if results.has("sqa"):
        findings += about_the_promise(results, results.accepts("sqa"), "where it beats refusing")

    if methods and results.has("independent"):
        wins = results.cooperates(methods[0])
        unknown = results.failed(methods[0]) | np.isnan(accepting)
        table["cooperating_wins"] = pd.arrays.BooleanArray(wins, mask=unknown)
        if _PRICE in results.varied:
            charts.append(_cooperation_chart(results, methods[0], wins, unknown))
    tables["accept_region"] = table
    question = "At which offers does each of these plans earn as much as refusing?"
    return Section("Against refusing", question, findings, tables, charts, quoted=quoted)
