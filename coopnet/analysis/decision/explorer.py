"""The advice at each solved offer of a study, for a reader to look up."""

import warnings

import numpy as np

from coopnet.analysis.advice import GAIN_ERROR, Advice, advice_of
from coopnet.analysis.charts import about_thinning, controls_of
from coopnet.analysis.parts import Explorer
from coopnet.analysis.places import Places
from coopnet.analysis.study_results import StudyResults
from coopnet.study.spec.axes import BUYER_AXES, FACTORS, is_of_a_buyer, split_axis

_OFFER_FIELDS = ("external_price", "service_level", *BUYER_AXES)
# What a page holds, so that it stays quick to open and small enough to mail.
_MOST_FIGURES = 1_500_000
# The other axes are thinned before the offers are, but not to fewer combinations than this.
_FEWEST_SLICES = 8
_OVER_SAMPLES = (
    " The plan is the one that is most often best. The figures are means over the samples, each "
    "with its own best plan."
)


def _start_index(results: StudyResults, axis: str, values: np.ndarray) -> int:
    """Return where a control starts: at the study's stated value, or else in the middle."""
    member, field = split_axis(axis)
    rows = results.study.buyer_rows if is_of_a_buyer(axis) else results.study.rows
    row = next((row for row in rows if member in (None, row.name)), None)
    stated = 1 if field in FACTORS else getattr(row, field, getattr(results.study, field, None))
    for index, value in enumerate(values):
        if value == stated:
            return index
    return (len(values) - 1) // 2


def _figures(results: StudyResults, advice: Advice) -> dict[str, np.ndarray]:
    """Return the advice's figures, with any error of the gain, and any buyers' fill rates."""
    figures = dict(advice.figures)
    if results.recommending and not results.study.uncertain:
        error = results.values(results.recommending, "recommended_gain_error")
        if (error > 0).any():
            figures[GAIN_ERROR] = error
        for at, row in enumerate(results.study.buyer_rows):
            fill_rates = results.by_buyer(results.recommending, "fill_rate")
            figures[f"{row.name}'s fill rate"] = fill_rates[:, at]
    return figures


def _kept_values(
    places: Places, other_axes: list[str], figures_per_place: int
) -> dict[str, np.ndarray]:
    """Thin the grid to what a page can hold, beginning with the axes that are not the offer's."""
    most_places = _MOST_FIGURES // figures_per_place
    most_slices = most_places * places.count(other_axes) // len(places.points)
    return places.thinned(other_axes, max(most_slices, _FEWEST_SLICES), most_places)


def _sample_means(figures: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return each figure's mean at each place. `rows` is [place, sample]."""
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
    # The plan, its figures, and each member's.
    figures_per_place = 1 + len(figures) + len(study.rows) * len(advice.by_member)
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
        means = {"samples in which it is best (%)": 100 * share_best} | means
    else:
        plan = plan_by_sample[:, 0]

    return Explorer(
        controls=controls_of(places, axes, kept),
        start=[_start_index(results, axis, places.axis_values[axis][kept[axis]]) for axis in axes],
        basis=f"{basis} {about_thinning(places, kept)}",
        plans=advice.plans,
        plan=plan,
        figures=means,
        members=[row.name for row in study.rows],
        by_member=_sample_means(advice.by_member, rows),
    )
