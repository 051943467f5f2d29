"""The best plan at each point, and the regions in which each plan is best."""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import curves, surface
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.study_results import StudyResults
from coopnet.model.comparison import percent_over
from coopnet.model.errors import listed

_KINDS = ("pool every offer", "pool some offers", "work alone", "reject", "not decided")
_GAIN_LABEL = "gain over working alone"


def _names(results: StudyResults, shares: np.ndarray) -> np.ndarray:
    """For each point, the members whose share is above 0. Of a row, it says what share."""
    distinct, back = np.unique(np.nan_to_num(shares), axis=0, return_inverse=True)
    names = [row.name for row in results.study.rows]
    texts = [
        "; ".join(
            name + f" ({share:.0%})" * (share < 1)
            for name, share in zip(names, row.tolist(), strict=True)
            if share
        )
        for row in distinct
    ]
    return np.array(texts, dtype=object)[back.ravel()]


def _findings(results: StudyResults, table: pd.DataFrame, kinds: np.ndarray) -> list[str]:
    counts = [f"{kind} at {n:,}" for at, kind in enumerate(_KINDS) if (n := (kinds == at).sum())]
    findings = [
        f"Of {len(table):,} point{'s' * (len(table) > 1)}: {', '.join(counts) or 'no answer'}."
    ]
    if (pools := table[table["action"] == "network"]).empty:
        return [*findings, "At no point is pooling known to beat the members alone at their best."]
    best = pools.loc[point := pools["gain"].idxmax()]
    error = f" ± {best['gain_error']:,.2f}" * bool(best["gain_error"] > 0)
    percent = f" ({best['gain_percent']:.2g}%)" * bool(0 < best["gain_percent"] < 99)
    offers = (
        "every offer"
        if kinds[point] == 0
        else f"only what is offered to {listed(best['offers'].split('; '))}"
    )
    return [
        *findings,
        f"Pooling gains most{results.at(point)}: {best['gain']:,.2f}{error}{percent} over the "
        f"members alone at their best, by taking {offers}.",
    ]


def _charts(results: StudyResults, kinds: np.ndarray, gain: np.ndarray) -> list[Chart]:
    numeric = [axis for axis in results.varied if results.points[axis].dtype.kind in "if"]
    caption = "What the best plan earns over the members alone at their best."
    if len(numeric) < 2 or not (first := results.main_axis):
        return [curves(results, "plan_gain", caption, _GAIN_LABEL, {"gain": gain})]
    others = [axis for axis in numeric if axis != first]
    plane = (
        first,
        max(others, key=lambda axis: (axis == "service_level", results.points[axis].nunique())),
    )
    return [
        surface(results, "plan_region", "The best plan.", plane, kinds, categories=_KINDS),
        surface(results, "plan_gain", caption, plane, gain, _GAIN_LABEL),
    ]


def recommendation(results: StudyResults) -> Section | None:
    column = "recommended_action"
    if not (
        method := next((m for m in results.network_methods if column in results.rows(m)), None)
    ):
        return None
    action = results.rows(method)[column].to_numpy()
    profit, gain, error, bound = (
        results.values(method, f"recommended_{name}")
        for name in ("profit", "gain", "gain_error", "gain_bound")
    )
    taken, pools = (results.by_member(method, name) for name in ("offer_taken", "pools"))
    whole = np.isclose(results.values(method, "profit"), profit, rtol=1e-12, atol=0)
    is_kind = [
        (action == "network") & whole,
        *(action == n for n in ("network", "alone", "reject", "undecided")),
    ]
    kinds = np.select(is_kind, range(len(_KINDS)), np.nan)
    table = results.table_of(
        method=method,
        action=action,
        offers=_names(results, taken),
        members=_names(results, pools),
        profit=profit,
        gain=gain,
        gain_percent=percent_over(profit, profit - gain),
        gain_error=error,
        gain_bound=bound,
    )
    return Section(
        "Recommendation",
        "Should the members reject the offers, take them alone, or pool some or all?",
        _findings(results, table, kinds),
        {"recommendation": table},
        _charts(results, kinds, gain),
    )
