"""The gain from cooperating, split into a better policy and pooling."""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import curves, surface
from coopnet.analysis.parts import Section
from coopnet.analysis.phrases import axis_label, sentence, stretch
from coopnet.analysis.study_results import StudyResults
from coopnet.model.comparison import percent_over, split_gain
from coopnet.model.settings import UNNOTICED_MISS

_GAIN_LABEL = "gain over working alone (%)"
_BEATS = "to pool every offer beats thresholds alone"
# A gain from a better policy that is smaller than this is not worth a clause.
_NOTICED_PERCENT = 0.05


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


def _largest(results: StudyResults, method: str, table: pd.DataFrame) -> str:
    if table["gain_percent"].isna().all():
        return f"The {results.label(method)} has no gain in percent at any point."
    best = table.loc[point := table["gain_percent"].idxmax()]
    pooling = (
        f", but lone members with optimal policies would earn {best['lone_optimal_profit']:,.2f}, "
        f"so pooling itself adds {best['pooling_gain_percent']:.1f}%"
    )
    return (
        f"The largest gain of the {results.label(method)} is {best['gain_percent']:.1f}%"
        f"{results.at(point)}: {best['network_profit']:,.2f}{results.a_period} against "
        f"{best['independent_profit']:,.2f} alone"
        f"{pooling * bool(best['policy_gain_percent'] >= _NOTICED_PERCENT)}."
    )


def _findings(results: StudyResults, method: str, table: pd.DataFrame) -> list[str]:
    findings, pays = [_largest(results, method, table)], results.cooperates(method)
    own_fill = table["lowest_own_fill_rate"].to_numpy()
    if along := results.main_axis:
        values = results.axis_values[along]
        findings += [
            sentence(f"{lead}{_BEATS} {stretch(along, values, pays[rows])}")
            for lead, rows in results.lines(along, pays)
        ]
    if (short := (results.values(method, "service_level") - own_fill)[pays]).size and (
        short.max() > UNNOTICED_MISS
    ):
        point = np.flatnonzero(pays)[short.argmax()]
        findings.append(
            "Where pooling pays, own customers can get less than is promised: a fill rate "
            f"of {own_fill[point]:.0%}{results.at(point)}. own_service: protected prevents that."
        )
    return findings


def profit_gain(results: StudyResults) -> Section | None:
    if not (results.has("independent") and results.network_methods):
        return None
    tables = {method: _gains(results, method) for method in results.network_methods}
    method, first = next(iter(tables.items()))
    gain, label = first["gain_percent"].to_numpy(), results.label(method)
    lines = {"whole gain": gain}
    second = next((axis for axis in results.numeric if axis != results.main_axis), None)
    is_plane = second is not None and results.count([second]) > 3
    if not is_plane and first["pooling_gain"].notna().any():
        lines["from pooling itself"] = gain - first["policy_gain_percent"].to_numpy()
    caption = f"The gain of the {label}, with the offer accepted, over the members alone."
    charts = [
        curves(results, "profit_gain", caption, _GAIN_LABEL, lines, infeasible=results.infeasible())
    ]
    if is_plane and second and results.main_axis:
        plane = (results.main_axis, second)
        charts.append(
            surface(
                results,
                "profit_gain_surface",
                caption,
                plane,
                gain,
                _GAIN_LABEL,
                infeasible=results.infeasible(),
            )
        )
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
        "On average, the gain is "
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
