"""The comparison in words, with all that its figures leave out."""

from typing import Any

import numpy as np
import pandas as pd

from coopnet.analysis.comparison import gaps
from coopnet.analysis.comparison.gaps import REFERENCE
from coopnet.analysis.comparison.summary import Judged, common_points
from coopnet.analysis.phrases import joined, rough
from coopnet.analysis.study_results import StudyResults
from coopnet.base.errors import counted
from coopnet.model.answers import INFEASIBLE
from coopnet.study.store.columns import FAILED

_DID = {
    gaps.KEPT: "keeps the promise",
    gaps.BROKE: "breaks the promise",
    FAILED: "fails",
    gaps.NO_POLICY: "finds no policy",
}


def _percent(value: float) -> str:
    return f"{value:z.2f}%"


def _subject(method: str) -> str:
    if method == "sqa":
        return "The policy of sqa, checked on the real network,"
    return f"The method {method}"


def _about_the_gap(results: StudyResults, rows: pd.DataFrame, total: Any) -> str:
    """Return a sentence on one method's gap. `total` is its row of `summary.by_method`."""
    subject = _subject(total.method)
    if not total.kept:
        return f"{subject} has no gap at any point."
    if not total.gap_points:
        return (
            f"{subject} is {rough(total.mean_gap)}{results.a_period} below the optimum on average."
        )
    mean = _percent(total.mean_gap_percent)
    if total.gap_error_percent > 0:
        mean += f" (± {total.gap_error_percent:.2g} from simulation)"
    over = counted(total.gap_points, "point")
    if total.gap_points < total.points:
        over = f"the {over} with a gap in percent, of {total.points:,}"
    worst = _percent(total.worst_gap_percent)
    if worst == _percent(0) and not total.gap_error_percent:
        return f"{subject} is within 0.005% of the optimum over {over}."
    place = results.at(int(np.nanargmax(rows["gap_percent"])))
    return (
        f"{subject} is {mean} below the optimum on average over {over}. "
        f"Its worst gap is {worst}{place}."
    )


def about_a_method(results: StudyResults, rows: pd.DataFrame, total: Any) -> str:
    """Return a paragraph on one method: its gap, and each point at which it has none."""
    if total.basis == "unchecked":
        return (
            f"The method {total.method} has no gap: its profit is SQA's approximation, and not "
            "what its policy earns. Set check_sqa: true to try that policy on the real network."
        )
    texts = [_about_the_gap(results, rows, total)]
    if total.broke_promise:
        texts.append(
            f"It breaks the promise at {counted(total.broke_promise, 'point')}, by up to "
            f"{total.worst_shortfall_points:.3g} percentage points. That gives no gap, since a "
            "broken promise can earn more than the optimum."
        )
    elif total.kept == total.points and not total.too_close:
        texts.append("It keeps the promise at every point that has an optimum.")
    if total.too_close:
        texts.append(
            f"At {counted(total.too_close, 'point')} a simulated fill rate is within its error of "
            "the promise, which counts as kept."
        )
    if total.failed:
        texts.append(f"It fails at {counted(total.failed, 'point')}.")
    if total.no_policy:
        texts.append(f"It finds no policy at {counted(total.no_policy, 'point')} where one exists.")
    if total.unchecked:
        texts.append(f"At {counted(total.unchecked, 'point')} its figures are unchecked estimates.")
    if total.above_optimum:
        texts.append(
            f"At {counted(total.above_optimum, 'point')} it earns more than the optimum, so it "
            "cannot be on the same terms. That gives no gap: check its stock limits, and how it "
            "treats own customers."
        )
    return " ".join(texts)


def about_common_points(judged: Judged, totals: pd.DataFrame) -> list[str]:
    """Return the means over the same points, if the methods' own are over different ones."""
    with_gaps = totals[(totals["gap_points"] > 0) & (totals["method"] != REFERENCE)]
    common = int(common_points(judged).sum())
    if (with_gaps["gap_points"] == common).all():
        return []
    if not common:
        return ["These means are over different points, and no point has a gap for every method."]
    means = [
        f"{_percent(total.common_mean_gap_percent)} for {total.method}"
        for total in with_gaps.itertuples()
    ]
    return [
        f"These means are over different points. Over the {counted(common, 'point')} that they "
        f"share, the mean gap is {joined(means, most=len(means))}."
    ]


def _count_and_first(results: StudyResults, where: np.ndarray) -> str:
    """Count some points and name the first, as in "3 points (first at a price of 20)"."""
    count = int(where.sum())
    place = results.at(int(where.argmax())).strip()
    if not place:
        return counted(count, "point")
    return f"{counted(count, 'point')} ({'first ' if count > 1 else ''}{place})"


def about_points_without_optimum(results: StudyResults, judged: Judged) -> list[str]:
    """Return why some points are left out, and what the other methods do there."""
    is_missing = np.isnan(gaps.optimum(results))
    if not is_missing.any():
        return []
    status = results.words(REFERENCE, "status")
    is_infeasible = status == INFEASIBLE
    has_failed = status == FAILED
    reasons = {
        "no policy can keep the promise": is_infeasible,
        "exact failed, or the network is too large for it,": has_failed,
        "exact is only approximate": is_missing & ~is_infeasible & ~has_failed,
    }
    parts = [
        f"{reason} at {_count_and_first(results, where)}"
        for reason, where in reasons.items()
        if where.any()
    ]
    texts = [
        f"There is no optimum at {is_missing.sum():,} of {counted(len(status), 'point')}, which "
        f"the figures leave out: {'; '.join(parts)}."
    ]
    # With a variability, a row's fill rate may be that of the approximation in lots.
    others = [] if results.study.is_variable else [m for m in judged if m != REFERENCE]
    for method in others:
        counts = judged[method]["outcome"][is_missing].value_counts()
        did = [f"{verb} at {counts[name]:,}" for name, verb in _DID.items() if counts[name]]
        if did:
            texts.append(f"Of those, {method} {joined(did)}.")
    return [" ".join(texts)]


def about_small_optima(results: StudyResults) -> list[str]:
    is_small = ~np.isnan(gaps.optimum(results)) & np.isnan(gaps.percent_base(results))
    if not is_small.any():
        return []
    return [
        f"At {_count_and_first(results, is_small)} the optimum is not above 0, or is under "
        f"{gaps.NEAR_ZERO:.0%} of the profit without the offer. A percentage would mislead, so "
        "those gaps are only in money: mean_gap and worst_gap include them."
    ]


def about_time(results: StudyResults, totals: pd.DataFrame) -> list[str]:
    timed = totals[totals["median_seconds"].notna()]
    if timed.empty:
        return []
    times = [f"{rough(total.median_seconds)} s for {total.method}" for total in timed.itertuples()]
    texts = [
        f"The median time for a point is {joined(times, most=len(times))}.",
        "Points that differ only in price or service level share the work of exact, and divide "
        "its time. A worker's first point also loads code, which raises the table's mean.",
    ]
    if results.recommending:
        texts.append(
            "The time of a method that recommends includes its search among plans. Set "
            "recommend: false to time the methods alike."
        )
    if results.has("sqa") and results.study.check_sqa:
        texts.append("The time of sqa includes its check.")
    return [" ".join(texts)]
