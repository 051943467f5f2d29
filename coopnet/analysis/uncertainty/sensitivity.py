"""Which of a study's uncertain inputs matter: to the gain, and to the advice."""

import numpy as np
import pandas as pd

from coopnet.analysis.advice import GAIN, IN_TABLES, PROFIT, Advice, advice_of
from coopnet.analysis.charts import about_thinning, sliced
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import axis_label, axis_name, joined, opening, paragraph, percent
from coopnet.analysis.places import Part, Places
from coopnet.analysis.plan_names import as_in_tables
from coopnet.analysis.study_results import StudyResults
from coopnet.analysis.uncertainty import estimates
from coopnet.analysis.uncertainty.indices import FEWEST_SAMPLES, sobol_indices
from coopnet.analysis.uncertainty.odds import likeliest
from coopnet.analysis.uncertainty.turning import ranges

_MOST_PLACES = 120
_MOST_BARS = 12
_MOST_PANELS = 6
# How many inputs, or ranges of them, a finding names.
_MOST_NAMED = 3
# An input with less of the variance than this hardly matters.
_SLIGHT = 0.05
# A surface that predicts less of it gives only rough indices.
_ROUGH = 0.8
# A figure that varies by less than this share of the profit differs only by the solvers' tolerance.
_FLAT = 1e-6
# Each point of a curve of odds rests on about so many samples or more.
_SAMPLES_PER_BIN = 16
_MOST_BINS = 10
# A range is named if its plan is surely best in this share of it.
_MOSTLY = 0.5
_NO_INDICES = "the gain is the same in every sample, or too few of them have an answer"


class _ChosenPlaces:
    """The places that this analysis covers, evenly chosen, with their samples."""

    def __init__(self, results: StudyResults) -> None:
        study = results.study
        grid = results.across_samples
        kept = grid.thinned(grid.varied, _MOST_PLACES, _MOST_PLACES)
        chosen = grid.rows_by(grid.varied, kept)[:, 0]
        self.places = Places(grid.points.iloc[chosen].reset_index(drop=True))
        # The study's points, as [place, sample].
        self.rows = results.points_by_place[chosen]
        self.is_thinned = bool(about_thinning(grid, kept))
        self._inputs = pd.DataFrame(results.inputs)
        # A factor on members that differ is stored as the mean of their values.
        self.mean_axes = set()
        for axis, spread in study.uncertain.items():
            if spread.is_factor and len({getattr(row, axis, None) for row in study.rows}) > 1:
                self.mean_axes.add(axis)

    def inputs(self, place: int) -> pd.DataFrame:
        """Return the uncertain inputs in each sample of a place."""
        return self._inputs.iloc[self.rows[place]]

    def with_axes(self, table: pd.DataFrame) -> pd.DataFrame:
        """Replace a table's column `place` with the axes' values there."""
        axes = self.places.points.iloc[table["place"]].reset_index(drop=True)
        return axes.join(table.drop(columns="place"))


def _outputs(
    chosen: _ChosenPlaces, figures: dict[str, np.ndarray], profit: np.ndarray
) -> pd.DataFrame:
    """Return the figures to explain: a row for each sample, and a column for each (place, figure).

    Columns that are flat or mostly missing are dropped, and so are samples that lack a figure.
    """
    columns = {}
    for place, rows in enumerate(chosen.rows):
        for name, values in figures.items():
            columns[place, name] = values[rows]
    outputs = pd.DataFrame(columns)
    mostly_known = outputs.count() >= len(outputs) / 2
    outputs = outputs.loc[:, mostly_known].dropna()
    varies = outputs.std() > _FLAT * np.nanmax(abs(profit), initial=0)
    return outputs.loc[:, varies]


def _index_table(chosen: _ChosenPlaces, outputs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the Sobol' indices by place, figure and input, the most important input first."""
    if len(outputs) < FEWEST_SAMPLES or outputs.empty:
        return pd.DataFrame(columns=["place", "figure", "input", "total"])
    # An input differs from place to place only in scale, so its sum can stand for all places.
    inputs = np.zeros(chosen.inputs(0).shape)
    for place in range(len(chosen.rows)):
        inputs += chosen.inputs(place).to_numpy()
    varies = np.ptp(inputs, axis=0) > 0
    names = chosen.inputs(0).columns[varies]
    indices = sobol_indices(inputs[outputs.index][:, varies], outputs.to_numpy())

    keys = outputs.columns.repeat(len(names)).to_frame(index=False, name=["place", "figure"])
    table = keys.assign(
        input=np.tile(names, outputs.shape[1]),
        **indices.total.columns("total"),
        **indices.first.columns("first_order"),
        variance_explained=indices.explained.repeat(len(names)),
    )
    output_number = np.arange(len(table)) // len(names)
    order = np.lexsort([-table["total"], output_number])
    return table.iloc[order].reset_index(drop=True)


def _range_table(chosen: _ChosenPlaces, advice: Advice) -> pd.DataFrame:
    """Tabulate each place's ranges of the inputs, with the plan that is most often best in each."""
    records = []
    for place, rows in enumerate(chosen.rows):
        for input_range in ranges(chosen.inputs(place), advice.plan[rows], chosen.mean_axes):
            records.append({"place": place, **input_range._asdict()})
    table = pd.DataFrame(records)
    best_in = table.pop("best_in").to_numpy()
    shares = estimates.share(best_in, table["samples"].to_numpy())
    plans = np.array(advice.plans, dtype=object)[table["plan"]]
    return table.assign(plan=plans, **shares.columns("share"))


def _about_indices(figure: str, table: pd.DataFrame) -> list[str]:
    """Say which inputs matter, from the rows of the index table for one place and figure."""
    total = estimates.Estimate.of(table, "total")
    names = [axis_name(axis) for axis in table["input"]]
    subject = figure if figure == GAIN else f"the {figure}"
    texts = [
        f"{subject} depends most on {names[0]}, which has a part in {total.as_percent(0)} of "
        "its uncertainty"
    ]
    runners_up = np.flatnonzero(total.value >= _SLIGHT)[1:_MOST_NAMED].tolist()
    if runners_up:
        parts = [f"{names[index]}, with {total.as_percent(index)}" for index in runners_up]
        verb = "comes" if len(parts) == 1 else "come"
        texts.append(f"next {verb} {', and '.join(parts)}")
    slight = [names[index] for index in np.flatnonzero(total.high < _SLIGHT)]
    if slight:
        texts.append(f"it hardly depends on {joined(slight)}")
    explained = table["variance_explained"].iloc[0]
    if explained < _ROUGH:
        texts.append(
            "these shares are rough: the fit that they come from explains only "
            f"{percent(explained)} of the uncertainty, so raise `samples`"
        )
    return texts


def _about_ranges(table: pd.DataFrame, names: list[str], plan: np.ndarray) -> list[str]:
    """Say where the advice is clearly not the usual one, from one place's ranges and samples."""
    usual = names[np.bincount(plan).argmax()]
    clear = table[(table["plan"] != usual) & (table["share_low"] >= _MOSTLY)]
    largest = clear.nlargest(_MOST_NAMED, "samples")
    if largest.empty:
        if np.ptp(plan) == 0:
            return ["the advice is the same in every sample"]
        return ["the advice turns in some samples, but they are too few to show a clear range"]
    shares = estimates.Estimate.of(largest, "share")
    return [
        f"where {row.where}, the advice in {shares.as_percent(index)} of the {row.samples:,} "
        f"samples there is: {row.plan}"
        for index, row in enumerate(largest.itertuples())
    ]


def _has_indices(chosen: _ChosenPlaces, indices: pd.DataFrame) -> np.ndarray:
    return np.isin(range(len(chosen.rows)), indices["place"])


def _paragraphs(
    chosen: _ChosenPlaces,
    indices: pd.DataFrame,
    advice: Advice | None,
    range_table: pd.DataFrame | None,
) -> list[tuple[str, list[str]]]:
    """Return the lead and the sentences of each paragraph, for a few of the places."""
    has_indices = _has_indices(chosen, indices)
    paragraphs = []
    for lead, (place,) in chosen.places.lines(None, has_indices):
        for figure, rows in indices[indices["place"] == place].groupby("figure", sort=False):
            paragraphs.append((lead, _about_indices(figure, rows)))
        if not has_indices[place]:
            paragraphs.append((lead, [_NO_INDICES]))
        if advice and range_table is not None:
            rows = range_table[range_table["place"] == place]
            plan = advice.plan[chosen.rows[place]]
            paragraphs.append((lead, _about_ranges(rows, advice.plans, plan)))
    return paragraphs


def _index_bars(label: str, rows: pd.DataFrame, column: str) -> Series:
    index = estimates.Estimate.of(rows, column)
    names = np.array([axis_name(axis) for axis in rows["input"]], dtype=object)
    interval = 100 * np.array([index.low, index.high])
    return Series(label, names, 100 * index.value, "bars", interval=interval)


def _index_panel(title: str, rows: pd.DataFrame) -> Panel:
    top = rows.dropna(subset="total").head(_MOST_BARS)
    series = [
        _index_bars("with other inputs too", top, "total"),
        _index_bars("by itself", top, "first_order"),
    ]
    return Panel(title, "", "share of the uncertainty (%)", series, y_range=(0, 100))


def _index_chart(places: Places, table: pd.DataFrame) -> Chart:
    def draw(parts: list[Part]) -> list[Panel]:
        panels = []
        for title, (place,) in parts:
            for figure, rows in table[table["place"] == place].groupby("figure", sort=False):
                panels.append(_index_panel(f"{title}: {figure}" if title else str(figure), rows))
        return panels or [Panel("nothing varies here", "", "")]

    caption = (
        "Each input's share of the uncertainty (its Sobol' index), with 95% intervals. The share "
        "by itself would go if only that input were known. The other adds what it causes together "
        "with other inputs, so those can sum to more than 100%."
    )
    chart = sliced(places, places.varied, "sensitivity", caption, draw, most=2)
    chart.columns = 2
    return chart


def _odds_along(
    values: np.ndarray, plan: np.ndarray, plan_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Bin the samples by one input. Return the bins' medians, and the odds in % as [bin, plan]."""
    bin_count = max(1, min(_MOST_BINS, len(values) // _SAMPLES_PER_BIN))
    bins = np.array_split(values.argsort(), bin_count)
    medians = [np.median(values[rows]) for rows in bins]
    odds = [100 * np.bincount(plan[rows], minlength=plan_count) / len(rows) for rows in bins]
    return np.array(medians), np.array(odds)


def _turning_chart(chosen: _ChosenPlaces, advice: Advice) -> Chart:
    names, codes = likeliest(advice)

    def draw(parts: list[Part]) -> list[Panel]:
        title, (place,) = parts[0]  # the chart shows one place at a time
        plan = codes[chosen.rows[place]]
        panels = {}
        movement = {}
        for axis, column in chosen.inputs(place).items():
            x, odds = _odds_along(column.to_numpy(), plan, len(names))
            series = [Series(name, x, y) for name, y in zip(names, odds.T, strict=True)]
            label = f"mean {axis_label(axis)}" if axis in chosen.mean_axes else axis_label(axis)
            panels[axis] = Panel(
                title, label, "share of the samples (%)", series, y_range=(-3, 103)
            )
            movement[axis] = odds.var(axis=0).sum()
        ranked = sorted(panels, key=lambda axis: -movement[axis])
        return [panels[axis] for axis in ranked[:_MOST_PANELS]]

    caption = f"How often each plan is {advice.name}, as each input goes from low to high."
    caption += " The input that moves the advice most comes first."
    return sliced(chosen.places, chosen.places.varied, "advice_by_input", caption, draw, most=1)


def sensitivity(results: StudyResults) -> Section:
    """Report the inputs' Sobol' indices, and the ranges of them in which the advice turns."""
    title = "Which figures are worth finding out?"
    question = (
        "The gain differs from sample to sample. An input's share of that uncertainty (of the "
        "variance) tells how much it would help to know the input exactly."
    )
    if results.study.samples < FEWEST_SAMPLES:
        finding = f"To tell what matters takes {FEWEST_SAMPLES} samples or more. Raise `samples`."
        return Section(title, question, [finding], {}, [])

    chosen = _ChosenPlaces(results)
    advice = advice_of(results)
    if advice:
        outputs = _outputs(chosen, advice.gains, advice.figures[PROFIT])
    else:
        profit = results.values(results.study.methods[0], PROFIT)
        outputs = _outputs(chosen, {PROFIT: profit}, profit)
    indices = _index_table(chosen, outputs)

    tables = {}
    charts = []
    if len(indices):
        named = indices.assign(figure=indices["figure"].map(IN_TABLES))
        named.insert(2, "meaning", indices["figure"])
        tables["sensitivity"] = chosen.with_axes(named)
        charts.append(_index_chart(chosen.places, indices))
    range_table = None
    if advice:
        range_table = _range_table(chosen, advice)
        plans = as_in_tables(range_table["plan"].tolist())
        tables["advice_ranges"] = chosen.with_axes(range_table.assign(plan=plans))
        if len(advice.plans) > 1:
            charts.append(_turning_chart(chosen, advice))

    paragraphs = _paragraphs(chosen, indices, advice, range_table)
    findings = [paragraph(lead, texts) for lead, texts in paragraphs]
    if chosen.is_thinned:
        findings.append(f"This covers {len(chosen.rows)} evenly chosen places of the grid.")
    quoted = chosen.places.first_quoted(None, _has_indices(chosen, indices))
    headline = opening(*paragraphs[0])
    return Section(title, question, findings, tables, charts, headline, quoted=quoted)
