"""The best plan at each point, and the regions in which each plan is best."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from coopnet.analysis.advice import GAIN, PROFIT, Advice, advice_of
from coopnet.analysis.charts import curves, surface
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.phrases import sentence, stretch
from coopnet.analysis.plan_names import (
    KINDS,
    KINDS_WITH_BUYERS,
    NO_ANSWER,
    POOL_SOME,
    distinct_rows,
    named_shares,
)
from coopnet.analysis.study_results import StudyResults
from coopnet.model.comparison import percent_over

# A line with more plans than this is described by their kinds.
_MOST_PLANS = 4


def _kinds(results: StudyResults) -> tuple[str, ...]:
    return KINDS_WITH_BUYERS if results.study.buyers else KINDS


def _name_lists(rows: Sequence[Any], shares: np.ndarray) -> np.ndarray:
    """Return for each point the rows that have a share, as in "north; south (50%)"."""
    names = [row.name for row in rows]
    distinct, inverse = distinct_rows(shares)
    texts = ["; ".join(named_shares(names, row)) for row in distinct]
    return np.array(texts, dtype=object)[inverse]


def _advice_along_line(results: StudyResults, advice: Advice, rows: np.ndarray) -> str:
    """Say which plan is best where, on one line along the main axis."""
    codes = advice.plan[rows]
    words = advice.plans
    if len(np.unique(codes)) > _MOST_PLANS:
        codes = advice.kind[rows]
        words = [*_kinds(results), "no answer"]
    along = results.main_axis
    if not along:
        return f"the advice is: {words[codes[0]]}"
    values = results.axis_values[along]
    parts = [f"{words[code]} {stretch(along, values, codes == code)}" for code in pd.unique(codes)]
    return f"the advice is: {'; '.join(parts)}"


def _largest_gain(results: StudyResults, advice: Advice, table: pd.DataFrame, point: int) -> str:
    row = table.loc[point]
    amount = f"{row['gain']:,.2f}"
    if row["gain_error"] > 0:
        amount += f" ± {row['gain_error']:,.2f}"
    amount += results.a_period
    if 0 < row["gain_percent"] < 99:
        amount += f" ({row['gain_percent']:.2g}%)"
    plan = advice.plans[advice.plan[point]]
    return (
        f"Pooling gains most{results.at(point)}: {amount} over the members alone at their best, "
        f"if they {plan}."
    )


def _findings(results: StudyResults, advice: Advice, table: pd.DataFrame) -> list[str]:
    pooling = advice.kind <= POOL_SOME
    findings = [
        sentence(lead + _advice_along_line(results, advice, rows))
        for lead, rows in results.lines(results.main_axis, pooling)
    ]
    if results.study.buyers and results.varied and len(advice.plans) == 1:
        findings = [f"At every point, the advice is: {advice.plans[0]}."]
    if pooling.any():
        best_point = table["gain"][pooling].idxmax()
        findings.append(_largest_gain(results, advice, table, best_point))
    else:
        findings.append("Nowhere is pooling known to beat the members alone at their best.")
    return findings


def _charts(results: StudyResults, advice: Advice, gain: np.ndarray) -> list[Chart]:
    caption = "What the best plan earns over the members alone at their best."
    label = GAIN + results.in_label
    x_axis = results.main_axis
    if len(results.numeric) < 2 or not x_axis:
        return [curves(results, "plan_gain", caption, label, {"gain": gain})]
    others = [axis for axis in results.numeric if axis != x_axis]
    y_axis = "service_level" if "service_level" in others else others[0]
    plane = (x_axis, y_axis)
    kinds = np.where(advice.kind == NO_ANSWER, np.nan, advice.kind)
    region = surface(
        results, "plan_region", "The best plan.", plane, kinds, categories=_kinds(results)
    )
    gains = surface(results, "plan_gain", caption, plane, gain, label)
    # A finding says what a map of one colour would.
    return [gains] if results.study.buyers and len(advice.plans) == 1 else [region, gains]


def recommendation(results: StudyResults) -> Section | None:
    """Report the best plan at each point, if a method looked for it."""
    method = results.recommending
    if not method:
        return None
    advice = advice_of(results)
    assert advice is not None
    profit = advice.figures[PROFIT]
    gain = results.values(method, "recommended_gain")
    study = results.study
    if study.buyers:
        offers = _name_lists(study.buyer_rows, results.by_buyer(method, "taken"))
    else:
        offers = _name_lists(study.rows, results.by_member(method, "offer_taken"))
    table = results.table_of(
        method=method,
        action=results.words(method, "recommended_action"),
        offers=offers,
        members=_name_lists(study.rows, results.by_member(method, "pools")),
        profit=profit,
        gain=gain,
        gain_percent=percent_over(profit, profit - gain),
        gain_error=results.values(method, "recommended_gain_error"),
        gain_bound=results.values(method, "recommended_gain_bound"),
        decision=results.words(method, "tender_decision"),
        gain_over_refusing=results.values(method, "tender_gain"),
        pooling=results.words(method, "tender_pooling"),
    )
    return Section(
        "Recommendation",
        "Should the members reject the offers, take them alone, or pool some or all?",
        _findings(results, advice, table),
        {"recommendation": table},
        _charts(results, advice, gain),
    )
