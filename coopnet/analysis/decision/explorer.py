"""The advice at each solved offer of a study, for a reader to look up."""

import warnings

import numpy as np

from coopnet.analysis.advice import GAIN_ERROR, advice_of
from coopnet.analysis.charts import about_thinning, controls_of
from coopnet.analysis.parts import Explorer
from coopnet.analysis.study_results import StudyResults
from coopnet.study.spec.axes import split_axis

_OFFER_FIELDS = ("external_price", "service_level")
# What a page holds, so that it stays quick to open and small enough to mail.
_MOST_FIGURES = 1_500_000
# The other axes are thinned before the offers are, but not to fewer combinations than this.
_FEWEST = 8
_OVER_SAMPLES = (
    " The plan is the one that is most often best. The figures are means over the samples, each "
    "with its own best plan."
)


def _start(results: StudyResults, axis: str, values: np.ndarray) -> int:
    """At the study's stated value if that was solved, or else in the middle."""
    member, field = split_axis(axis)
    row = next(row for row in results.study.rows if member in (None, row.name))
    stated = getattr(row, field, getattr(results.study, field, None))
    return next((at for at, value in enumerate(values) if value == stated), (len(values) - 1) // 2)


def explorer(results: StudyResults) -> Explorer | None:
    places, study = results.across_samples, results.study
    axes = sorted(places.varied, key=lambda axis: split_axis(axis)[1] not in _OFFER_FIELDS)
    if (
        not axes
        or split_axis(axes[0])[1] not in _OFFER_FIELDS
        or not (advice := advice_of(results))
    ):
        return None
    figures = dict(advice.figures)
    if (method := results.recommending) and not study.uncertain:
        error = results.values(method, "recommended_gain_error")
        figures |= {GAIN_ERROR: error} if (error > 0).any() else {}
    most = _MOST_FIGURES // (1 + len(figures) + len(study.rows) * len(advice.by_member))
    others = [axis for axis in axes if split_axis(axis)[1] not in _OFFER_FIELDS]
    kept = places.thinned(
        others, max(most * places.count(others) // len(places.points), _FEWEST), most
    )
    rows = results.points_by_place[places.rows_by(axes, kept)[:, 0]]
    with warnings.catch_warnings(action="ignore"):  # of a place that has no answer
        figures, by_member = (
            {name: np.nanmean(values[rows], axis=1) for name, values in each.items()}
            for each in (figures, advice.by_member)
        )
    plans = advice.plan[rows]
    plan = plans[:, 0]
    if study.uncertain:
        plan = np.array([np.bincount(each).argmax() for each in plans])
        figures = {
            "samples in which it is best (%)": 100 * (plan == plans.T).mean(axis=0)
        } | figures
    period = f" Profits are those earned{results.a_period}." * bool(study.per)
    return Explorer(
        controls_of(places, axes, kept),
        [_start(results, axis, places.axis_values[axis][kept[axis]]) for axis in axes],
        f"{advice.basis}{period}{_OVER_SAMPLES * bool(study.uncertain)} "
        f"{about_thinning(places, kept)}",
        advice.plans,
        plan,
        figures,
        [row.name for row in study.rows],
        by_member,
    )
