"""Which of a study's uncertain inputs matter: to the gain, and to the advice."""

import numpy as np
import pandas as pd

from coopnet.analysis.advice import PROFIT, Advice, advice_of
from coopnet.analysis.charts import about_thinning, sliced
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import (
    axis_label,
    axis_name,
    joined,
    opening,
    paragraph,
    percent,
)
from coopnet.analysis.places import Part, Places
from coopnet.analysis.study_results import StudyResults
from coopnet.analysis.uncertainty import estimates
from coopnet.analysis.uncertainty.indices import FEWEST_SAMPLES, sobol_indices
from coopnet.analysis.uncertainty.odds import counted, likeliest
from coopnet.analysis.uncertainty.turning import ranges

_MOST_PLACES, _MOST_BARS, _MOST_PANELS, _MOST_TOLD = 120, 12, 6, 3
# An input with less of the variance than this hardly matters.
_SLIGHT = 0.05
# A surface that predicts less of it gives only rough indices.
_ROUGH = 0.8
# A figure that varies by less than this share of the profit differs only by the solvers' tolerance.
_FLAT = 1e-6
# Each point of a curve of odds rests on about so many samples or more.
_MOST_BINS, _IN_A_BIN = 10, 16
# A range is told of if its plan is surely best in this share of it.
_MOSTLY = 0.5
_NO_INDICES = "the gain is the same in every sample, or too few of them have an answer"


class _Study:
    """Some of a study's places, evenly chosen. `rows` is [place, sample]."""

    def __init__(self, results: StudyResults) -> None:
        every = results.across_samples
        kept = every.thinned(every.varied, _MOST_PLACES, _MOST_PLACES)
        chosen = every.rows_by(every.varied, kept)[:, 0]
        self.places = Places(every.points.iloc[chosen].reset_index(drop=True))
        self.rows = results.points_by_place[chosen]
        self.is_thinned = bool(about_thinning(every, kept))
        self._inputs, study = pd.DataFrame(results.inputs), results.study
        # A factor on members that differ is stored as the mean of their values.
        self.means = {
            axis
            for axis, spread in study.uncertain.items()
            if spread.is_factor and len({getattr(row, axis, None) for row in study.rows}) > 1
        }

    def inputs(self, at: int) -> pd.DataFrame:
        return self._inputs.iloc[self.rows[at]]


def _index_table(study: _Study, figures: dict[str, np.ndarray], profit: np.ndarray) -> pd.DataFrame:
    """A row for each place, figure and input, the most important first. `at` is the place."""
    # A share of a member's own value differs from place to place only in scale.
    inputs = sum(study.inputs(at).to_numpy() for at in range(len(study.rows)))
    names, varies = study.inputs(0).columns, np.ptp(inputs, axis=0) > 0
    outputs = pd.DataFrame(
        {
            (at, name): each[rows]
            for at, rows in enumerate(study.rows)
            for name, each in figures.items()
        }
    )
    outputs = outputs.loc[:, outputs.count() >= len(outputs) / 2].dropna()
    outputs = outputs.loc[:, outputs.std() > _FLAT * np.nanmax(abs(profit), initial=0)]
    if len(outputs) < FEWEST_SAMPLES or outputs.empty:
        return pd.DataFrame(columns=["at", "figure", "input", "total"])
    found = sobol_indices(inputs[outputs.index][:, varies], outputs.to_numpy())  # type: ignore[index]
    keys = outputs.columns.repeat(varies.sum()).to_frame(index=False, name=["at", "figure"])
    table = keys.assign(
        input=np.tile(names[varies], outputs.shape[1]),
        **found.total.columns("total"),
        **found.first.columns("first_order"),
        variance_explained=found.explained.repeat(varies.sum()),
    )
    order = np.lexsort([-table["total"], np.arange(len(table)) // varies.sum()])
    return table.iloc[order].reset_index(drop=True)


def _about_indices(figure: str, table: pd.DataFrame) -> list[str]:
    found = estimates.Estimate.of(table, "total")
    names = [axis_name(name) for name in table["input"]]
    findings = [
        f"the {figure} depends most on {names[0]}, which has a part in {found.as_percent(0)} of "
        "its variance"
    ]
    leading = np.flatnonzero(found.value >= _SLIGHT)[1:_MOST_TOLD].tolist()
    if others := [f"{names[at]}, with {found.as_percent(at)}" for at in leading]:
        findings.append(f"next come{'s' * (len(others) == 1)} {', and '.join(others)}")
    if slight := [axis_name(name) for name in table["input"][table["total_high"] < _SLIGHT]]:
        findings.append(f"it hardly depends on {joined(slight)}")
    if (explained := table["variance_explained"].iloc[0]) < _ROUGH:
        findings.append(
            f"these indices are rough: the surface that they come from predicts only "
            f"{percent(explained)} of the variance, so raise `samples`"
        )
    return findings


def _about_ranges(table: pd.DataFrame, usual: str, turns: bool) -> list[str]:
    clear = table[(table["plan"] != usual) & (table["share_low"] >= _MOSTLY)]
    if (others := clear.nlargest(_MOST_TOLD, "samples")).empty:
        unclear = "the advice turns in some samples, but they are too few to show a clear range"
        return [unclear if turns else "the advice is the same in every sample"]
    found = estimates.Estimate.of(others, "share")
    return [
        f"where {row.where}, the advice in {found.as_percent(at)} of the {row.samples:,} samples "
        f"there is: {row.plan}"
        for at, row in enumerate(others.itertuples())
    ]


def _range_table(study: _Study, advice: Advice) -> pd.DataFrame:
    table = pd.DataFrame(
        {"at": at, **each._asdict()}
        for at, rows in enumerate(study.rows)
        for each in ranges(study.inputs(at), advice.plan[rows], study.means)
    )
    found = estimates.share(table.pop("best_in").to_numpy(), table["samples"].to_numpy())
    plans = np.array(advice.plans, dtype=object)[table["plan"]]
    return table.assign(plan=plans, **found.columns("share"))


def _index_chart(study: _Study, table: pd.DataFrame) -> Chart:
    def bars(label: str, rows: pd.DataFrame, index: str) -> Series:
        value, *ends = 100 * np.array(estimates.Estimate.of(rows, index))
        names = np.array(list(map(axis_name, rows["input"])), dtype=object)
        return Series(label, names, value, "bars", interval=np.array(ends))

    def draw(parts: list[Part]) -> list[Panel]:
        return [
            Panel(
                f"{title}: {figure}" if title else str(figure),
                "",
                "share of the variance (%)",
                [bars("in all", top, "total"), bars("by itself", top, "first_order")],
                y_range=(0, 100),
            )
            for title, (at,) in parts
            for figure, rows in table[table["at"] == at].groupby("figure", sort=False)
            for top in [rows.dropna(subset="total").head(_MOST_BARS)]
        ] or [Panel("nothing varies here", "", "")]

    caption = (
        "Sobol' indices with 95% intervals: each input's share of the variance by itself, and in "
        "all, with what it makes together with others."
    )
    chart = sliced(study.places, study.places.varied, "sensitivity", caption, draw, 2)
    chart.columns = 2
    return chart


def _turning_chart(study: _Study, advice: Advice) -> Chart:
    names, codes = likeliest(advice)
    bins = max(1, min(_MOST_BINS, study.rows.shape[1] // _IN_A_BIN))

    def panel(title: str, axis: str, values: np.ndarray, plan: np.ndarray) -> tuple[float, Panel]:
        parts = np.array_split(values.argsort(), bins)
        shares = np.array(
            [100 * counted(plan[None, part], len(names))[0] / len(part) for part in parts]
        )
        x = np.array([np.median(values[part]) for part in parts])
        series = [Series(name, x, y) for name, y in zip(names, shares.T, strict=True)]
        drawn = Panel(
            title,
            "mean " * (axis in study.means) + axis_label(axis),
            "best in (% of samples)",
            series,
            y_range=(-3, 103),
        )
        return shares.var(axis=0).sum(), drawn

    def draw(parts: list[Part]) -> list[Panel]:
        ((title, (at,)),) = parts
        plan = codes[study.rows[at]]
        found = [
            panel(title, axis, each.to_numpy(), plan) for axis, each in study.inputs(at).items()
        ]
        return [drawn for _, drawn in sorted(found, key=lambda each: -each[0])[:_MOST_PANELS]]

    caption = "How often each plan is best along each input, from the one that moves it most."
    return sliced(study.places, study.places.varied, "advice_by_input", caption, draw, 1)


def sensitivity(results: StudyResults) -> Section:
    title, question = "What matters", "Which inputs move the gain, and where does the advice turn?"
    if results.study.samples < FEWEST_SAMPLES:
        finding = f"To tell what matters takes {FEWEST_SAMPLES} samples or more. Raise `samples`."
        return Section(title, question, [finding], {}, [])
    study, advice = _Study(results), advice_of(results)
    figures = (
        advice.figures if advice else {PROFIT: results.values(results.study.methods[0], PROFIT)}
    )
    indices = _index_table(study, advice.gains if advice else figures, figures[PROFIT])
    tables = {"sensitivity": indices} if len(indices) else {}
    charts = [_index_chart(study, indices)] if len(indices) else []
    if advice:
        tables["advice_ranges"] = _range_table(study, advice)
        charts += [_turning_chart(study, advice)] if len(advice.plans) > 1 else []

    told, places = list[tuple[str, list[str]]](), study.places
    for lead, (at,) in places.lines(None, np.isin(range(len(study.rows)), indices["at"])):
        here = indices[indices["at"] == at].groupby("figure", sort=False)
        told += [(lead, _about_indices(*each)) for each in here] or [(lead, [_NO_INDICES])]
        if advice:
            plan, found = advice.plan[study.rows[at]], tables["advice_ranges"]
            usual = advice.plans[np.bincount(plan).argmax()]
            told.append((lead, _about_ranges(found[found["at"] == at], usual, np.ptp(plan) > 0)))
    findings = [paragraph(*each) for each in told]
    if study.is_thinned:
        findings.append(f"This covers {len(study.rows)} evenly chosen places of the grid.")
    placed = {
        name: places.points.iloc[table["at"]].reset_index(drop=True).join(table.drop(columns="at"))
        for name, table in tables.items()
    }
    return Section(title, question, findings, placed, charts, opening(*told[0]))
