"""The gain from cooperating, split into a better policy and pooling."""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import curves, surface
from coopnet.analysis.parts import Section
from coopnet.analysis.study_results import StudyResults, axis_label
from coopnet.model.comparison import percent_over, split_gain
from coopnet.model.settings import UNNOTICED_MISS

_GAIN_LABEL = "gain over working alone (%)"


def _gains(results: StudyResults, method: str) -> pd.DataFrame:
    alone, together = (results.values(name, "profit") for name in ("independent", method))
    split = split_gain(alone, results.values(method, "lone_optimal_profit"), together)
    status, pays = results.rows(method)["status"], results.cooperates(method)
    decided = ~np.isnan(alone) & ~results.failed(method)
    gain = percent_over(together, alone)
    codes = np.where(decided, pays, -1)
    return results.table_of(
        method=method,
        status=status,
        decision=pd.Categorical.from_codes(codes, ["stay_independent", "cooperate"]),
        independent_profit=alone,
        network_profit=together,
        gain_percent=gain,
        gain_if_chosen_percent=np.where(decided, np.where(pays, gain, 0.0), np.nan),
        **split,
        moved_share=results.values(method, "moved_share"),
        lowest_own_fill_rate=results.by_member(method, "own_fill_rate").min(axis=1),
        accepting_alone=results.values("independent", "accepting_members"),
    )


def _findings(results: StudyResults, method: str, table: pd.DataFrame) -> list[str]:
    wins = (table["decision"] == "cooperate").sum()
    count = f"Cooperating pays at {wins:,} of {len(table):,} points"
    if table["gain_percent"].isna().all():
        return [f"{count}, by the {results.label(method)}."]
    best = table.loc[point := table["gain_percent"].idxmax()]
    findings = [
        f"{count}. The largest gain of the {results.label(method)} is {best['gain_percent']:.1f}%"
        f"{results.at(point)}: {best['network_profit']:,.2f} "
        f"against {best['independent_profit']:,.2f} alone."
    ]
    if not np.isnan(best["pooling_gain_percent"]):
        findings.append(
            f"There, lone members with optimal policies would earn "
            f"{best['lone_optimal_profit']:,.2f}, so pooling itself adds "
            f"{best['pooling_gain_percent']:.1f}%."
        )
    below = table["lowest_own_fill_rate"] < results.values(method, "service_level") - UNNOTICED_MISS
    if neglected := (below & (table["decision"] == "cooperate")).sum():
        findings.append(
            f"At {neglected:,} of the points that pay, some member's own customers get a fill rate "
            "below the service level; own_service: protected prevents that."
        )
    return findings


def profit_gain(results: StudyResults) -> Section | None:
    if not (results.has("independent") and results.network_methods):
        return None
    tables = {method: _gains(results, method) for method in results.network_methods}
    method, first = next(iter(tables.items()))
    gain, label = first["gain_percent"].to_numpy(), results.label(method)
    lines = {"whole gain": gain}
    axes = [
        axis
        for axis in results.others(results.main_axis)
        if results.points[axis].dtype.kind in "if"
    ]
    second = max(axes, key=lambda axis: results.points[axis].nunique(), default=None)
    is_plane = second is not None and results.points[second].nunique() > 3
    if not is_plane and first["pooling_gain"].notna().any():
        lines["from pooling itself"] = gain - first["policy_gain_percent"].to_numpy()
    caption = f"The gain of the {label}, with the offer accepted, over the members alone."
    charts = [
        curves(results, "profit_gain", caption, _GAIN_LABEL, lines, infeasible=results.infeasible())
    ]
    if is_plane and second and results.main_axis:
        plane = (results.main_axis, second)
        charts.append(surface(results, "profit_gain_surface", caption, plane, gain, _GAIN_LABEL))
    table = pd.concat(tables.values(), ignore_index=True)
    question = (
        "As the paper compares: what does taking every offer together add to thresholds alone?"
    )
    return Section(
        "Profit gain", question, _findings(results, method, first), {"profit_gain": table}, charts
    )


def gain_by_price_ratio(results: StudyResults) -> Section | None:
    if not (
        results.has("independent")
        and results.network_methods
        and "external_price" in results.varied
    ):
        return None
    method = results.network_methods[0]
    ratio = results.values(method, "price_ratio")
    gain = percent_over(results.values(method, "profit"), results.values("independent", "profit"))
    known = ~np.isnan(ratio + gain)
    if not known.any():
        return None
    ends = [
        (end, gain[known & (ratio == end)].mean())
        for end in (ratio[known].min(), ratio[known].max())
    ]
    finding = (
        "The mean gain is "
        + ", and ".join(f"{g:.1f}% at a ratio of {r:.3g}" for r, g in ends)
        + "."
    )
    chart = curves(
        results,
        "gain_by_price_ratio",
        f"The gain of the {results.label(method)} against the ratio of the two prices.",
        _GAIN_LABEL,
        {"gain": gain},
        along="external_price",
        x=(axis_label("price_ratio"), ratio),
    )
    table = results.table_of(method=method, price_ratio=ratio, gain_percent=gain)
    question = "How does the gain change as the external price falls behind the own price?"
    return Section(
        "Gain and price ratio", question, [finding], {"gain_by_price_ratio": table}, [chart]
    )
