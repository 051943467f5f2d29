"""The recommended plan at each point, and what it gains over refusing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from coopnet.analysis.advice import GAIN, OVER_REFUSING, PROFIT, Advice, advice_of
from coopnet.analysis.charts import curves, surface
from coopnet.analysis.decision.levels import levels_table
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.phrases import sentence, stretch, value_text
from coopnet.analysis.plan_names import (
    KINDS,
    KINDS_WITH_BUYERS,
    NO_ANSWER,
    POOL_SOME,
    UNDECIDED,
    as_in_tables,
    distinct_rows,
    named_shares,
)
from coopnet.analysis.study_results import StudyResults
from coopnet.model.comparison import percent_over

# A line with more plans than this is described by their kinds.
_MOST_PLANS = 4
_PRICE = "external_price"
_TOO_CLOSE = (
    "Where plans are too close to call, the simpler one is recommended: working alone rather than "
    "pooling, and refusing rather than taking."
)


def _kinds(results: StudyResults) -> tuple[str, ...]:
    return KINDS_WITH_BUYERS if results.study.buyers else KINDS


def _name_lists(rows: Sequence[Any], shares: np.ndarray) -> np.ndarray:
    """Return for each point the rows that have a share, as in "north; south (50%)"."""
    names = [row.name for row in rows]
    distinct, inverse = distinct_rows(shares)
    texts = ["; ".join(named_shares(names, row)) for row in distinct]
    return np.array(texts, dtype=object)[inverse]


def _advice_along_line(results: StudyResults, advice: Advice, along: str, rows: np.ndarray) -> str:
    """Say which plan is recommended where, on one line along an axis."""
    codes = advice.plan[rows]
    words = advice.plans
    if len(np.unique(codes)) > _MOST_PLANS:
        codes = advice.kind[rows]
        words = [*_kinds(results), "no answer"]
    values = results.axis_values[along]
    parts = [f"{words[code]} {stretch(along, values, codes == code)}" for code in pd.unique(codes)]
    return f"the recommended plan is: {'; '.join(parts)}"


def _walk_away(results: StudyResults, refuses: np.ndarray, takes: np.ndarray) -> str:
    """Say between which prices of one line the plan stops refusing; nothing if that is unclear."""
    refused = int(refuses.sum())
    if not (0 < refused < len(refuses) and takes[refused:].all()):
        return ""
    prices = results.axis_values[_PRICE][refused - 1 : refused + 1]
    low, high = (value_text(_PRICE, price) for price in prices)
    return f" So the walk-away price, below which it refuses, is between {low} and {high}."


def _along_lines(results: StudyResults, advice: Advice, along: str, takes: np.ndarray) -> list[str]:
    """Say how the advice changes along an axis: through the stated point, and on a few lines."""
    others = results.others(along)
    lines = dict(results.lines(along, advice.kind <= POOL_SOME))
    stated_lead = results.lead(results.stated_point, others)
    stated = next(rows for rows in results.rows_by(others) if results.stated_point in rows)
    refuses = ~takes & (advice.kind != NO_ANSWER)
    findings = []
    for lead, rows in ({stated_lead: stated} | lines).items():
        finding = sentence(lead + _advice_along_line(results, advice, along, rows))
        if along == _PRICE:
            finding += _walk_away(results, refuses[rows], takes[rows])
        findings.append(finding)
    return findings


def _amount(value: float, error: float) -> str:
    return f"{value:,.2f} ± {error:,.2f}" if error >= 0.005 else f"{value:,.2f}"


def _what_pooling_adds(row: pd.Series) -> str:
    amount = _amount(row["gain"], row["gain_error"])
    if np.isnan(row["gain_percent"]):
        return amount
    return f"{amount} ({row['gain_percent']:.1f}% over the members alone at their best)"


def _answer(results: StudyResults, advice: Advice, table: pd.DataFrame, point: int) -> str:
    """Say what to do at one point, and what that gains over refusing."""
    lead = results.lead(point, results.varied)
    if advice.kind[point] == NO_ANSWER:
        return sentence(f"{lead}there is no answer")
    row = table.loc[point]
    plan = sentence(f"{lead}the recommended plan is to {advice.plans[advice.plan[point]]}")
    if np.isnan(row["profit"]):
        return plan
    earns = f"It earns {row['profit']:,.2f}{results.a_period}"
    if not row["offers"] or np.isnan(row["gain_over_refusing"]):
        return f"{plan} {earns}."
    gain = _amount(row["gain_over_refusing"], row["gain_over_refusing_error"])
    earns += f". That is {gain} more than refusing"
    if row["members"]:
        earns += f", of which pooling adds {_what_pooling_adds(row)}"
    return f"{plan} {earns}."


def _findings(results: StudyResults, advice: Advice, table: pd.DataFrame) -> list[str]:
    findings = [_answer(results, advice, table, results.stated_point)]
    along = results.main_axis
    if along and len(advice.plans) == 1:
        findings.append(f"At every point, the recommended plan is: {advice.plans[0]}.")
    elif along:
        findings += _along_lines(results, advice, along, (table["offers"] != "").to_numpy())
    pooling = advice.kind <= POOL_SOME
    if along and pooling.any():
        point = table["gain"][pooling].idxmax()
        row = table.loc[point]
        findings.append(
            f"Pooling adds most{results.at(point)}. There the recommended plan gains "
            f"{row['gain_over_refusing']:,.2f}{results.a_period} over refusing, of which pooling "
            f"adds {_what_pooling_adds(row)}."
        )
    elif along:
        findings.append("Nowhere is pooling known to beat the members alone at their best.")
    is_close = (advice.kind == UNDECIDED) | (table["pooling"] == "undecided")
    # Results of release 1.1 may hold the pooled plan there.
    if is_close.any() and (table["members"][is_close] == "").all():
        findings.append(_TOO_CLOSE)
    return findings


def _charts(results: StudyResults, advice: Advice, table: pd.DataFrame) -> list[Chart]:
    # Each chart's name, label and caption, by the column that it draws.
    gains = {
        "gain_over_refusing": (
            "plan_gain_over_refusing",
            OVER_REFUSING + results.in_label,
            "What the recommended plan earns over refusing all outside business.",
        ),
        "gain": (
            "plan_gain",
            GAIN + results.in_label,
            "The part of that which pooling adds, over the members alone at their best. "
            "The table has it as gain.",
        ),
    }
    x_axis = results.main_axis
    if len(results.numeric) < 2 or not x_axis:
        return [
            curves(results, name, caption, label, {advice.name: table[column].to_numpy()})
            for column, (name, label, caption) in gains.items()
        ]
    others = [axis for axis in results.numeric if axis != x_axis]
    y_axis = "service_level" if "service_level" in others else others[0]
    plane = (x_axis, y_axis)
    charts = [
        surface(results, name, caption, plane, table[column].to_numpy(), label)
        for column, (name, label, caption) in gains.items()
    ]
    if results.study.buyers and len(advice.plans) == 1:  # a finding says what one colour would
        return charts
    kinds = np.where(advice.kind == NO_ANSWER, np.nan, advice.kind)
    caption = "The recommended plan."
    region = surface(results, "plan_region", caption, plane, kinds, categories=_kinds(results))
    return [region, *charts]


def recommendation(results: StudyResults) -> Section | None:
    """Report the recommended plan at each point, if a method looked for it."""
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
        plan=pd.Categorical.from_codes(advice.plan, as_in_tables(advice.plans)),
        profit=profit,
        gain_over_refusing=advice.figures.get(OVER_REFUSING, np.nan),
        gain_over_refusing_error=results.values(method, "tender_gain_error"),
        gain=gain,
        gain_percent=percent_over(profit, profit - gain),
        gain_error=results.values(method, "recommended_gain_error"),
        gain_bound=results.values(method, "recommended_gain_bound"),
        method=method,
        action=results.words(method, "recommended_action"),
        offers=offers,
        members=_name_lists(study.rows, results.by_member(method, "pools")),
        decision=results.words(method, "tender_decision"),
        pooling=results.words(method, "tender_pooling"),
    )
    tables = {"recommendation": table}
    if not study.plant:  # whose own section has the levels
        levels = levels_table(results)
        if len(levels):
            tables["levels"] = levels
    return Section(
        "The recommended plan",
        "Should the members refuse the outside business, work alone on it, or pool it, "
        "serving its orders from each other's stock?",
        _findings(results, advice, table),
        tables,
        _charts(results, advice, table),
        quoted=results.place(results.stated_point),
    )
