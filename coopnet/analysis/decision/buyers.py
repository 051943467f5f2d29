"""For each of a study's buyers: where it is taken, and what it adds.

With samples, findings and charts are of the means at each place of the grid.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from coopnet.analysis.charts import curves, open_at, surface
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.phrases import percent, sentence, stretch
from coopnet.analysis.places import Places
from coopnet.analysis.study_results import StudyResults
from coopnet.model.answers import BUYER_COLUMNS
from coopnet.model.comparison import percent_over
from coopnet.study.spec.axes import is_of_a_buyer, split_axis

_OUTCOMES = (
    "taken, and pooling pays",
    "taken, pooling too close to call",
    "taken, working alone",
    "not taken",
    "too close to call",
)
_POOLED, _MAYBE_POOLED, _ALONE, _NOT_TAKEN, _OPEN = range(len(_OUTCOMES))
_TAKES = "the recommended plan takes"


def _means(results: StudyResults, values: np.ndarray) -> np.ndarray:
    """From a value for each point to one for each place."""
    with warnings.catch_warnings(action="ignore"):  # of a place that has no answer
        return np.nanmean(values[results.points_by_place], axis=1)


def _axes_for(places: Places, name: str) -> list[str]:
    """The numeric axes, in the order in which they matter to a buyer: first its price."""

    def rank(axis: str) -> tuple[bool, bool, bool]:
        owner, field = split_axis(axis)
        is_its_own = is_of_a_buyer(axis) and owner == name
        return not is_its_own, field != "price", field != "service_level"

    return sorted(places.numeric, key=rank)


def _along(places: Places, name: str) -> str | None:
    return next(iter(_axes_for(places, name)), places.main_axis)


def _table(results: StudyResults, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each buyer and point. A column is [point] or [point, buyer]; empty ones go."""
    tables = []
    for at, row in enumerate(results.study.buyer_rows):
        own = {name: each[:, at] if each.ndim > 1 else each for name, each in columns.items()}
        tables.append(results.table_of(**results.inputs, buyer=row.name, **own))
    table = pd.concat(tables, ignore_index=True)
    table["taken"] = table["taken"].astype("boolean")
    return table.drop(columns=[name for name in columns if table[name].isna().all()])


def _span(values: np.ndarray) -> str:
    low, high = f"{np.nanmin(values):,.2f}", f"{np.nanmax(values):,.2f}"
    return low if low == high else f"from {low} to {high}"


def _outcomes(results: StudyResults, method: str) -> np.ndarray:
    """[point, buyer]: places in `_OUTCOMES`, or NaN where a point failed."""
    taken = results.by_buyer(method, "taken")
    is_open = results.words(method, "tender_decision")[:, None] == "undecided"
    pooling = results.words(method, "tender_pooling")[:, None]
    return np.select(
        [np.isnan(taken), is_open, taken == 0, pooling == "pays", pooling == "undecided"],
        [np.nan, _OPEN, _NOT_TAKEN, _POOLED, _MAYBE_POOLED],
        default=_ALONE,
    )


def _turns(places: Places, along: str | None, share: np.ndarray) -> np.ndarray:
    """By place: whether the advice changes on its line. Such lines say most."""
    lines = places.rows_by(places.others(along))
    turns = np.zeros(len(share), dtype=bool)
    turns[lines[np.ptp(share[lines], axis=1) > 0]] = True
    return turns


def _quoted(results: StudyResults, name: str, outcomes: np.ndarray) -> dict[str, Any]:
    """The place of which `_where_taken` tells first."""
    places = results.across_samples
    share = _means(results, outcomes < _NOT_TAKEN)
    if results.study.uncertain:
        return places.first_quoted(None, share > 0)
    along = _along(places, name)
    return places.first_quoted(along, _turns(places, along, share))


def _where_taken(results: StudyResults, name: str, outcomes: np.ndarray) -> list[str]:
    places = results.across_samples
    share = _means(results, outcomes < _NOT_TAKEN)
    if results.study.uncertain:
        return [
            sentence(f"{lead}{_TAKES} {name} in {percent(share[at])} of the samples")
            for lead, (at,) in places.lines(None, share > 0)
        ]
    if not places.varied:
        return [f"The recommended plan {'takes' if share[0] else 'refuses'} {name}."]
    if share.all():
        return [f"At every point, {_TAKES} {name}."]
    along = _along(places, name)
    assert along  # some axis varies
    if not share.any():
        return [f"At every point, the recommended plan refuses {name}."]
    findings = []
    for lead, rows in places.lines(along, _turns(places, along, share)):
        where = stretch(along, places.axis_values[along], share[rows] > 0)
        findings.append(sentence(f"{lead}{_TAKES} {name} {where}"))
    return findings


def _region(results: StudyResults, number: int, name: str, outcomes: np.ndarray) -> Chart | None:
    """A map over two axes; or with samples and fewer axes, curves."""
    places = results.across_samples
    axes = _axes_for(places, name)
    file = f"accept_region_{number}"
    if not results.study.uncertain:
        if len(axes) < 2:
            return None
        caption = f"Where the recommended plan takes {name}."
        return surface(places, file, caption, (axes[0], axes[1]), outcomes, categories=_OUTCOMES)
    caption = f"How often the recommended plan takes {name}."
    label = "taken in (% of samples)"
    percents = 100 * _means(results, outcomes < _NOT_TAKEN)
    if len(axes) >= 2:
        return surface(places, file, caption, (axes[0], axes[1]), percents, label)
    if not axes:
        return None
    return curves(places, file, caption, label, {name: percents}, axes[0], y_range=(-3, 103))


def _price_chart(results: StudyResults, number: int, name: str, prices: np.ndarray) -> Chart | None:
    """The lowest price, over the grid without the buyer's own price, on which it hardly depends."""
    places = results.across_samples
    others = places.others(f"{name}.price")
    rows = places.rows_by(others)
    fewer = Places(places.points.iloc[rows[:, 0]][others].reset_index(drop=True))
    if not fewer.numeric:
        return None
    highest = np.fmax.reduce(_means(results, prices)[rows], axis=1)
    caption = f"The lowest price at which to take {name}. A curve is absent where none would do."
    along = _along(fewer, name)
    return curves(fewer, f"lowest_price_{number}", caption, "price", {name: highest}, along)


def accept_region(results: StudyResults) -> Section | None:
    """Report where each buyer is taken, and any lowest prices."""
    method = results.recommending
    if not method:
        return None
    outcomes = _outcomes(results, method)
    prices = results.by_buyer(method, "lowest_price")
    findings = []
    charts = []
    for at, row in enumerate(results.study.buyer_rows):
        findings += _where_taken(results, row.name, outcomes[:, at])
        region = _region(results, at + 1, row.name, outcomes[:, at])
        if region:
            open_at(region, _quoted(results, row.name, outcomes[:, at]))
        charts.append(region)
        if not np.isnan(prices[:, at]).all():
            lack = ", where there is one" if np.isnan(prices[:, at]).any() else ""
            span = _span(prices[:, at])
            findings.append(f"The lowest price at which to take {row.name} is {span}{lack}.")
            charts.append(_price_chart(results, at + 1, row.name, prices[:, at]))
    columns = {name: results.by_buyer(method, name) for name in ("price", "service_level", "taken")}
    columns["lowest_price"] = prices
    columns["decision"] = results.words(method, "tender_decision")
    columns["pooling"] = results.words(method, "tender_pooling")
    return Section(
        "Which buyers to take",
        "On which terms is each buyer worth taking, beside the others?",
        findings,
        {"accept_region": _table(results, columns)},
        [chart for chart in charts if chart],
    )


def _highest(places: Places, gains: np.ndarray) -> dict[str, Any]:
    return places.place(int(np.nan_to_num(gains, nan=-np.inf).argmax()))


def _about_pooling(results: StudyResults, gains: np.ndarray) -> str:
    """What pooling adds to the recommended plan. `gains` is by place."""
    places = results.across_samples
    least, most = int(np.nanargmin(gains)), int(np.nanargmax(gains))
    mean = " on average" if results.study.uncertain else ""
    text = (
        f"Over the members alone at their best, pooling adds {_span(gains)}{results.a_period}{mean}"
    )
    if f"{gains[least]:.2f}" == f"{gains[most]:.2f}":
        return f"{text}."
    return f"{text}. It adds least{places.at(least)}; and most{places.at(most)}."


def _about_buyer(results: StudyResults, name: str, gains: np.ndarray) -> str:
    """`gains` is by place."""
    if not (gains > 0).any():
        return f"Nowhere does {name} add to the profit."
    best = int(np.nanargmax(gains))
    mean = " on average" if results.study.uncertain else ""
    amount = f"{gains[best]:,.2f}{results.a_period}{mean}"
    places = results.across_samples
    if not places.varied:
        return f"Taking {name} adds {amount}."
    return f"Taking {name} adds most{places.at(best)}: {amount}."


def profit_gain(results: StudyResults) -> Section | None:
    """Report what each buyer adds to the recommended plan, and what pooling does."""
    method = results.recommending
    if not method:
        return None
    places = results.across_samples
    profit = results.values(method, "recommended_profit")
    pooling_gain = results.values(method, "recommended_gain")
    gains = results.by_buyer(method, "gain")
    columns = {
        "taken": results.by_buyer(method, "taken"),
        "gain": gains,
        "gain_percent": percent_over(profit[:, None], profit[:, None] - gains),
        "profit": profit,
        "gain_over_refusing": results.values(method, "tender_gain"),
        "pooling_gain": pooling_gain,
        **{name: results.by_buyer(method, name) for name in BUYER_COLUMNS},
    }

    findings = []
    charts = []
    can_pool = results.values(method, "network_size") > 1
    if (can_pool & ~np.isnan(pooling_gain)).any():
        by_place = _means(results, pooling_gain)
        findings.append(_about_pooling(results, by_place))
        caption = "What the recommended plan earns over the members alone at their best."
        label = f"what pooling adds{results.in_label}"
        chart = curves(places, "pooling_gain", caption, label, {"pooling": by_place})
        open_at(chart, _highest(places, by_place))
        charts.append(chart)
    for at, row in enumerate(results.study.buyer_rows):
        by_place = _means(results, gains[:, at])
        findings.append(_about_buyer(results, row.name, by_place))
        caption = f"What the recommended plan earns over the best plan without {row.name}."
        lines = {row.name: by_place}
        along = _along(places, row.name)
        label = f"what {row.name} adds{results.in_label}"
        chart = curves(places, f"profit_gain_{at + 1}", caption, label, lines, along)
        open_at(chart, _highest(places, by_place))
        charts.append(chart)
    return Section(
        "What pooling and each buyer add",
        "What do pooling and each buyer add to the recommended plan?",
        findings,
        {"profit_gain": _table(results, columns)},
        charts if places.varied else [],
    )
