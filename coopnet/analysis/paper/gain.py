"""The gain from cooperating, split into a better policy and pooling."""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import curves, surface
from coopnet.analysis.paper.sqa_check import about_the_promise, is_checked
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.phrases import axis_label, sentence, stretch
from coopnet.analysis.study_results import StudyResults
from coopnet.model.comparison import percent_over, split_gain
from coopnet.model.settings import UNNOTICED_MISS

_GAIN_LABEL = "gain over thresholds alone (%)"
_BEATS = "pooling every offer beats thresholds alone"
# A gain from a better policy that is smaller than this is not worth a clause.
_NOTICED_PERCENT = 0.05
# A second numeric axis with so many values gets a surface.
_FEWEST_FOR_SURFACE = 4


def _gain_table(results: StudyResults, method: str) -> pd.DataFrame:
    """Tabulate what the method's network gains over thresholds alone, at each point."""
    alone = results.values("independent", "profit")
    together = results.values(method, "profit")
    gain = percent_over(together, alone)
    split = split_gain(alone, results.values(method, "lone_optimal_profit"), together)
    cooperates = results.cooperates(method)
    decided = ~np.isnan(alone) & ~results.failed(method)
    codes = np.where(decided, cooperates, -1)  # to pandas, -1 is a missing category
    gain_if_chosen = np.where(cooperates, gain, 0.0)
    table = results.table_of(
        method=method,
        status=results.rows(method)["status"],
        decision=pd.Categorical.from_codes(codes, ["stay_independent", "cooperate"]),
        independent_profit=alone,
        network_profit=together,
        gain_percent=gain,
        gain_if_chosen_percent=np.where(decided, gain_if_chosen, np.nan),
        **split,
        moved_share=results.values(method, "moved_share"),
        lowest_own_fill_rate=results.by_member(method, "own_fill_rate").min(axis=1),
        accepting_alone=results.values("independent", "accepting_members"),
    )
    if method == "sqa" and is_checked(results):
        table["true_gain_percent"] = percent_over(results.values(method, "true_profit"), alone)
    return table


def _largest_gain(results: StudyResults, method: str, table: pd.DataFrame) -> str:
    if table["gain_percent"].isna().all():
        return sentence(f"{results.label(method)} has no gain in percent at any point")
    point = table["gain_percent"].idxmax()
    best = table.loc[point]
    text = (
        f"The largest gain of {results.label(method)} over thresholds alone is "
        f"{best['gain_percent']:.1f}%{results.at(point)}: {best['network_profit']:,.2f}"
        f"{results.a_period} against {best['independent_profit']:,.2f}"
    )
    if best["policy_gain_percent"] >= _NOTICED_PERCENT:
        text += (
            f". The members alone at their best earn {best['lone_optimal_profit']:,.2f} there, "
            f"so over them it gains {best['pooling_gain_percent']:.1f}%"
        )
    if "true_gain_percent" in table:
        text += f". On the real network that policy gains {best['true_gain_percent']:.1f}%"
        text += " over thresholds alone"
    return f"{text}."


def _findings(results: StudyResults, method: str, table: pd.DataFrame) -> list[str]:
    findings = [_largest_gain(results, method, table)]
    cooperates = results.cooperates(method)
    along = results.main_axis
    by_sqa = "by SQA, " if method == "sqa" else ""
    if along:
        for lead, rows in results.lines(along, cooperates):
            where = stretch(along, results.axis_values[along], cooperates[rows])
            findings.append(sentence(f"{by_sqa}{lead}{_BEATS} {where}"))
    if method == "sqa":
        findings += about_the_promise(results, cooperates, "where it beats thresholds alone")

    own_fill = table["lowest_own_fill_rate"].to_numpy()
    shortfall = (results.values(method, "service_level") - own_fill)[cooperates]
    if (shortfall > UNNOTICED_MISS).any():
        point = np.flatnonzero(cooperates)[np.nanargmax(shortfall)]
        text = (
            f"{by_sqa}where {_BEATS}, own customers can get less than is "
            f"promised: a fill rate of {own_fill[point]:.0%}{results.at(point)}"
        )
        findings.append(f"{sentence(text)} own_service: protected prevents that.")
    return findings


def _surface_axes(results: StudyResults) -> tuple[str, str] | None:
    """Return the main axis and the longest other numeric one, if that is long enough."""
    main = results.main_axis
    others = [axis for axis in results.numeric if axis != main]
    if main and others and len(results.axis_values[others[0]]) >= _FEWEST_FOR_SURFACE:
        return main, others[0]
    return None


def _charts(results: StudyResults, method: str, table: pd.DataFrame) -> list[Chart]:
    gain = table["gain_percent"].to_numpy()
    plane = _surface_axes(results)
    label = results.label(method)
    caption = f"The gain of {label} over thresholds alone."
    lines = {"over thresholds alone": gain}
    y_label = _GAIN_LABEL
    about_lines = caption
    if not plane and table["pooling_gain"].notna().any():
        lines["over the members alone at their best"] = table["pooling_gain_percent"].to_numpy()
        y_label = "gain of pooling every offer (%)"
        about_lines = f"The gain of {label}. Each curve is a percentage of the plan that it names."
    if not plane and "true_gain_percent" in table:
        lines["over thresholds alone, on the real network"] = table["true_gain_percent"].to_numpy()
    infeasible = results.infeasible()
    charts = [curves(results, "profit_gain", about_lines, y_label, lines, infeasible=infeasible)]
    if plane:
        chart = surface(
            results, "profit_gain_surface", caption, plane, gain, _GAIN_LABEL, infeasible=infeasible
        )
        charts.append(chart)
    return charts


def profit_gain(results: StudyResults) -> Section | None:
    """Report each network method's gain. The findings and charts are of the most trusted."""
    if not (results.has("independent") and results.network_methods):
        return None
    tables = [_gain_table(results, method) for method in results.network_methods]
    method = results.network_methods[0]
    return Section(
        "Profit gain",
        "What does pooling every offer gain over thresholds alone?",
        _findings(results, method, tables[0]),
        {"profit_gain": pd.concat(tables, ignore_index=True)},
        _charts(results, method, tables[0]),
        quoted=results.place(tables[0]["gain_percent"].fillna(-np.inf).idxmax()),
    )


def gain_by_price_ratio(results: StudyResults) -> Section | None:
    """Report the gain against the ratio of the two prices, if the study varies the external one."""
    if "external_price" not in results.varied:
        return None
    if not (results.has("independent") and results.network_methods):
        return None
    method = results.network_methods[0]
    ratio = results.values(method, "price_ratio")
    gain = percent_over(results.values(method, "profit"), results.values("independent", "profit"))
    known = ~np.isnan(ratio + gain)
    if not known.any():
        return None

    at_the_ends = []
    for end in (ratio[known].min(), ratio[known].max()):
        mean_gain = gain[known & (ratio == end)].mean()
        at_the_ends.append(f"{mean_gain:.1f}% at a ratio of {end:.3g}")
    label = results.label(method)
    finding = (
        f"On average, the gain of {label} over thresholds alone is {', and '.join(at_the_ends)}."
    )
    chart = curves(
        results,
        "gain_by_price_ratio",
        f"The gain of {label} over thresholds alone, against the ratio of the two prices.",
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
