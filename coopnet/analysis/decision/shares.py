"""How the gain from pooling is shared among the members, across the grid."""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import curves
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.study_results import StudyResults

_METHOD = "shares"
_RULES = {"shapley": "Shapley value", "nucleolus": "nucleolus"}
# A gain below this share of the profit is the solvers' rounding.
_ROUNDING = 1e-6


def shares(results: StudyResults) -> Section | None:
    """Report each member's share of the gain at each point, if the study has the method."""
    if not results.has(_METHOD):
        return None
    total = results.values(_METHOD, "profit")
    gain = _without_rounding(total - results.values(_METHOD, "lone_optimal_profit"), total)
    alone = results.by_member(_METHOD, "lone_optimal_profit")
    gains = {
        rule: _without_rounding(results.by_member(_METHOD, rule) - alone, total[:, None])
        for rule in _RULES
    }
    is_split = ~np.isnan(gains["shapley"]).all(axis=1)
    gaining = is_split & (gain > 0)

    findings = _about_the_gain(results, gain, gains["shapley"], gaining)
    findings += _about_stability(results, gaining)
    findings += _about_doubts(results, is_split)
    charts = [_chart(results, rule, gains[rule]) for rule in _RULES] if gaining.any() else []
    tables = {"shares": _table(results, gain, alone, gains)}
    question = "What does each member get of the gain from pooling, and would any group leave?"
    quoted = results.place(int(np.where(gaining, gain, 0).argmax()))
    return Section("Shares of the gain", question, findings, tables, charts, quoted=quoted)


def _without_rounding(gain: np.ndarray, total: np.ndarray) -> np.ndarray:
    return np.where(abs(gain) <= _ROUNDING * abs(total), 0.0, gain)


def _of_the_points(results: StudyResults, where: np.ndarray) -> str:
    """Return the end of a sentence, such as " at 3 of 8 points"; nothing for a single point."""
    if len(where) == 1:
        return ""
    return " at every point" if where.all() else f" at {where.sum():,} of {len(where):,} points"


def _about_the_gain(
    results: StudyResults, gain: np.ndarray, by_member: np.ndarray, gaining: np.ndarray
) -> list[str]:
    if not gaining.any():
        is_known = (results.words(_METHOD, "status") != "undecided") & ~np.isnan(gain)
        if not is_known.any():
            return []
        return [f"Pooling adds nothing to share{_of_the_points(results, is_known)}."]
    best = int(np.where(gaining, gain, 0).argmax())
    amount = f"{gain[best]:,.2f}{results.a_period}"
    first = f"Pooling adds {amount} to what the members earn alone at their best."
    if len(gain) > 1:
        first = (
            f"Pooling adds to what the members earn alone at their best"
            f"{_of_the_points(results, gaining)}. It adds most, {amount},{results.at(best)}."
        )
    percents = 100 * by_member[gaining] / gain[gaining, None]
    parts = []
    for name, of_member in zip(_labels(results), percents.T, strict=True):
        known = of_member[~np.isnan(of_member)]
        if known.size:
            ends = dict.fromkeys(f"{percent:.0f}%" for percent in (known.min(), known.max()))
            parts.append(f"{name} gets {' to '.join(ends)}")
    whose = "each point's" if len(gain) > 1 else "that"
    return [first, f"Of {whose} gain, under the Shapley value, {'; '.join(parts)}."]


def _about_stability(results: StudyResults, gaining: np.ndarray) -> list[str]:
    if not gaining.any():
        return []
    objections = np.nan_to_num(results.values(_METHOD, "shapley_objection"))
    if not objections.any():
        return ["Under the Shapley value, no group would do better by leaving."]
    worst = int(objections.argmax())
    unstable = (
        "Under the Shapley value, some group would do better by leaving"
        f"{_of_the_points(results, objections > 0)}. It would gain up to "
        f"{objections[worst]:,.2f}{results.a_period}{results.at(worst)}."
    )
    is_empty = results.values(_METHOD, "core_is_empty") == 1
    if not is_empty.any():
        return [unstable, "Under the nucleolus, none would."]
    where = _of_the_points(results, is_empty)
    return [unstable, f"The core is empty{where}: under any split, some group would leave."]


def _about_doubts(results: StudyResults, is_split: np.ndarray) -> list[str]:
    findings = []
    is_approximate = results.words(_METHOD, "status") == "approximate"
    if is_approximate.any():
        findings.append(f"The shares are approximate{_of_the_points(results, is_approximate)}.")
    if not is_split.all():
        where = _of_the_points(results, ~is_split)
        findings.append(f"There are no shares{where}: see the table's status.")
    return findings


def _labels(results: StudyResults) -> list[str]:
    """Return each row's name, marked if the row may stand for several members."""
    study = results.study
    labels = []
    for row in study.rows:
        is_several = row.count > 1 or {"count", f"{row.name}.count"} & study.varied
        labels.append(f"{row.name} (each)" if is_several else row.name)
    return labels


def _chart(results: StudyResults, rule: str, gains: np.ndarray) -> Chart:
    return curves(
        results,
        f"shares_{rule}",
        f"What each member gets under the {_RULES[rule]}, over its best profit alone.",
        f"profit gained{results.in_label}",
        dict(zip(_labels(results), gains.T, strict=True)),
    )


def _table(
    results: StudyResults, gain: np.ndarray, alone: np.ndarray, gains: dict[str, np.ndarray]
) -> pd.DataFrame:
    """Return a row for each point and row of members."""
    points = np.arange(len(gain)).repeat(alone.shape[1])
    names = [row.name for row in results.study.rows]
    columns = {"member": np.tile(names, len(gain)), "profit_alone": alone.ravel()}
    for rule in _RULES:
        columns[rule] = results.by_member(_METHOD, rule).ravel()
        columns[f"{rule}_gain"] = gains[rule].ravel()
    columns["total_gain"] = gain[points]
    table = results.points.iloc[points].reset_index(drop=True).assign(**columns)
    is_empty = pd.array(results.values(_METHOD, "core_is_empty")[points], dtype="boolean")
    return table.assign(core_is_empty=is_empty, status=results.words(_METHOD, "status")[points])
