"""The best plan at each point, and the regions in which each plan is best."""

import numpy as np
import pandas as pd

from coopnet.analysis.advice import GAIN, PROFIT, Advice, advice_of
from coopnet.analysis.charts import curves, surface
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.phrases import sentence, stretch
from coopnet.analysis.plan_names import KINDS, NO_ANSWER, POOL_SOME, distinct_rows, named_shares
from coopnet.analysis.study_results import StudyResults
from coopnet.model.comparison import percent_over

# A line with more plans than this is told by their kinds.
_MOST_PLANS = 4


def _names(results: StudyResults, shares: np.ndarray) -> np.ndarray:
    distinct, back = distinct_rows(shares)
    names = [row.name for row in results.study.rows]
    return np.array(["; ".join(named_shares(names, row)) for row in distinct], dtype=object)[back]


def _along_a_line(results: StudyResults, advice: Advice, rows: np.ndarray) -> str:
    codes, words = advice.plan[rows], advice.plans
    if len(np.unique(codes)) > _MOST_PLANS:
        codes, words = advice.kind[rows], [*KINDS, "no answer"]
    if not (along := results.main_axis):
        return f"the advice is: {words[codes[0]]}"
    values = results.axis_values[along]
    parts = (f"{words[at]} {stretch(along, values, codes == at)}" for at in pd.unique(codes))
    return f"the advice is: {'; '.join(parts)}"


def _findings(results: StudyResults, advice: Advice, table: pd.DataFrame) -> list[str]:
    pooling = advice.kind <= POOL_SOME
    findings = [
        sentence(lead + _along_a_line(results, advice, rows))
        for lead, rows in results.lines(results.main_axis, pooling)
    ]
    if not pooling.any():
        return [*findings, "Nowhere is pooling known to beat the members alone at their best."]
    best = table.loc[point := table["gain"][pooling].idxmax()]
    error = f" ± {best['gain_error']:,.2f}" * bool(best["gain_error"] > 0)
    percent = f" ({best['gain_percent']:.2g}%)" * bool(0 < best["gain_percent"] < 99)
    return [
        *findings,
        f"Pooling gains most{results.at(point)}: {best['gain']:,.2f}{error}{results.a_period}"
        f"{percent} over the members alone at their best, if they "
        f"{advice.plans[advice.plan[point]]}.",
    ]


def _charts(results: StudyResults, advice: Advice, gain: np.ndarray) -> list[Chart]:
    caption = "What the best plan earns over the members alone at their best."
    label = GAIN + results.in_label
    if len(results.numeric) < 2 or not (first := results.main_axis):
        return [curves(results, "plan_gain", caption, label, {"gain": gain})]
    others = [axis for axis in results.numeric if axis != first]
    plane = first, "service_level" if "service_level" in others else others[0]
    kinds = np.where(advice.kind == NO_ANSWER, np.nan, advice.kind)
    return [
        surface(results, "plan_region", "The best plan.", plane, kinds, categories=KINDS),
        surface(results, "plan_gain", caption, plane, gain, label),
    ]


def recommendation(results: StudyResults) -> Section | None:
    if not (method := results.recommending) or not (advice := advice_of(results)):
        return None
    gain, error, bound = (
        results.values(method, f"recommended_{name}")
        for name in ("gain", "gain_error", "gain_bound")
    )
    profit = advice.figures[PROFIT]
    table = results.table_of(
        method=method,
        action=results.words(method, "recommended_action"),
        offers=_names(results, results.by_member(method, "offer_taken")),
        members=_names(results, results.by_member(method, "pools")),
        profit=profit,
        gain=gain,
        gain_percent=percent_over(profit, profit - gain),
        gain_error=error,
        gain_bound=bound,
    )
    return Section(
        "Recommendation",
        "Should the members reject the offers, take them alone, or pool some or all?",
        _findings(results, advice, table),
        {"recommendation": table},
        _charts(results, advice, gain),
    )
