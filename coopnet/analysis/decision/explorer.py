"""The advice at each solved offer of a study, for a reader to look up."""

import warnings

import numpy as np
import pandas as pd

from coopnet.analysis.advice import GAIN_ERROR, PROFIT, Advice, advice_of
from coopnet.analysis.charts import about_thinning, controls_of, start_at
from coopnet.analysis.decision.levels import about_levels, level_rows, levels_by_row, routing_words
from coopnet.analysis.parts import Explorer
from coopnet.analysis.places import Places
from coopnet.analysis.study_results import StudyResults
from coopnet.study.spec.axes import BUYER_AXES, split_axis

_OFFER_FIELDS = ("external_price", "service_level", *BUYER_AXES)
# What a page holds, so that it stays quick to open and small enough to mail.
_MOST_FIGURES = 1_500_000
# The other axes are thinned before the offers are, but not to fewer combinations than this.
_FEWEST_SLICES = 8
_HALF_A_CENT = 0.005
_ERROR_OVER_REFUSING = "error of the gain over refusing (±)"
_OVER_SAMPLES = (
    " The plan named is the one that most samples call for. The figures are means over the "
    "samples, each with the plan that it calls for."
)


def _figures(results: StudyResults, advice: Advice) -> dict[str, np.ndarray]:
    """Return the advice's figures, with their errors, and any buyers' fill rates."""
    figures = dict(advice.figures)
    method = results.recommending
    if not method or results.study.uncertain:
        return figures
    errors = {_ERROR_OVER_REFUSING: "tender_gain_error", GAIN_ERROR: "recommended_gain_error"}
    for label, column in errors.items():
        error = results.values(method, column)
        if (error > 0).any():
            figures[label] = error
    for at, row in enumerate(results.study.buyer_rows):
        figures[f"{row.name}'s fill rate"] = results.by_buyer(method, "fill_rate")[:, at]
    if "levels_profit" in results.table.column_names:
        with_levels = results.values(method, "levels_profit")
        if (abs(with_levels - figures[PROFIT]) >= _HALF_A_CENT).any():
            figures["profit with these levels"] = with_levels
    return figures


def _by_member(
    results: StudyResults, advice: Advice, levels: pd.DataFrame
) -> tuple[list[str], dict[str, np.ndarray]]:
    """Return the names of the rows, and their figures as [point, row], the levels first."""
    if levels.empty:
        return [row.name for row in results.study.rows], advice.by_member
    names, tables = levels_by_row(results, levels)
    for label, values in advice.by_member.items():
        of_products = len(names) - values.shape[1]
        tables[label] = np.pad(values, ((0, 0), (0, of_products)), constant_values=np.nan)
    return names, tables


def _kept_values(
    places: Places, other_axes: list[str], figures_per_place: int
) -> dict[str, np.ndarray]:
    """Thin the grid to what a page can hold, beginning with the axes that are not the offer's."""
    most_places = _MOST_FIGURES // figures_per_place
    most_slices = most_places * places.count(other_axes) // len(places.points)
    return places.thinned(other_axes, max(most_slices, _FEWEST_SLICES), most_places)


def _sample_means(figures: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return each figure's mean at each place. `rows` is [place, sample]."""
    if rows.shape[1] == 1:  # levels are text, and only a study without samples has them
        return {name: values[rows[:, 0]] for name, values in figures.items()}
    with warnings.catch_warnings(action="ignore"):  # of a place that has no answer
        return {name: np.nanmean(values[rows], axis=1) for name, values in figures.items()}


def explorer(results: StudyResults) -> Explorer | None:
    """Return the advice by offer; or None if there is none, or the offer does not vary."""
    study = results.study
    places = results.across_samples
    offer_axes = [axis for axis in places.varied if split_axis(axis)[1] in _OFFER_FIELDS]
    if not offer_axes:
        return None
    advice = advice_of(results)
    if advice is None:
        return None

    other_axes = places.others(*offer_axes)
    axes = offer_axes + other_axes
    figures = _figures(results, advice)
    levels = level_rows(results)
    if len(levels) and levels["routing"].notna().any():
        figures["a pooled order goes to"] = routing_words(results, levels)
    names, by_member = _by_member(results, advice, levels)
    # The plan, its figures, and each member's.
    figures_per_place = 1 + len(figures) + len(names) * len(by_member)
    kept = _kept_values(places, other_axes, figures_per_place)
    rows = results.points_by_place[places.rows_by(axes, kept)[:, 0]]
    means = _sample_means(figures, rows)

    basis = advice.basis
    if study.per:
        basis += f" Profits are those earned{results.a_period}."
    plan_by_sample = advice.plan[rows]
    if study.uncertain:
        basis += _OVER_SAMPLES
        plan = np.array([np.bincount(samples).argmax() for samples in plan_by_sample])
        share_best = (plan_by_sample == plan[:, None]).mean(axis=1)
        means = {"samples that call for it (%)": 100 * share_best} | means
    else:
        plan = plan_by_sample[:, 0]

    controls = controls_of(places, axes, kept)
    return Explorer(
        controls=controls,
        start=start_at(controls, results.place(results.stated_point)),
        basis=f"{basis} {about_levels(results, levels)} {about_thinning(places, kept)}",
        plans=advice.plans,
        plan=plan,
        figures=means,
        members=names,
        by_member=_sample_means(by_member, rows),
    )
