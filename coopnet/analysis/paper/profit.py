"""Profit by method, and how closely methods that should agree do."""

import numpy as np

from coopnet.analysis.charts import curves
from coopnet.analysis.paper.index_gaps import gap_columns, gap_findings
from coopnet.analysis.paper.sqa_check import about_the_promise
from coopnet.analysis.parts import Section
from coopnet.analysis.phrases import sentence, stretch
from coopnet.analysis.study_results import StudyResults
from coopnet.base.periods import a_unit

# A fill rate that exceeds the promise by less than this only meets it.
_NOTICED_SURPLUS = 1e-6
_PAYS = "beats refusing"
_TAKES_ALONE = "with thresholds alone a member takes its offer"


def _profit_range(profits: np.ndarray) -> str:
    known = profits[~np.isnan(profits)]
    if not len(known):
        return "none"
    low = f"{known.min():,.2f}"
    high = f"{known.max():,.2f}"
    text = low if low == high else f"{low} to {high}"
    if len(known) < len(profits):
        text += ", where it has a policy for the offer"
    return text


def _agreement(exact: np.ndarray, lp: np.ndarray) -> str:
    """Say how far apart the profits of the two exact methods are."""
    both = ~np.isnan(exact + lp)
    differences = abs(exact - lp)[both] / np.maximum(abs(lp[both]), 1e-300)
    text = (
        f"The exact method and the plain LP differ by at most {differences.max(initial=0):.0e} "
        f"(relative) at the {both.sum():,} points where both give a profit"
    )
    only_one = (np.isnan(exact) != np.isnan(lp)).sum()
    if only_one:
        text += f"; at {only_one:,} points only one does"
    return f"{text}."


def _lone_optimal_profit(results: StudyResults) -> np.ndarray:
    """Return the base of the gain from pooling, if the study also has thresholds alone; or NaN."""
    if not (results.has("independent") and results.network_methods):
        return np.full(results.study.points, np.nan)
    optimal = results.values(results.network_methods[0], "lone_optimal_profit")
    return np.maximum(optimal, results.values("independent", "profit"))


def profit(results: StudyResults) -> Section:
    """Report each method's profit."""
    profits = {method: results.values(method, "profit") for method in results.study.methods}
    findings = []
    if results.has("exact", "lp"):
        findings.append(_agreement(profits["exact"], profits["lp"]))
    columns = {}
    lines = {}
    for method, values in profits.items():
        label = results.label(method)
        findings.append(f"Profit{results.a_period}, {label}: {_profit_range(values)}.")
        columns[f"{method}_profit"] = values
        lines[label] = values
    if results.recommending:
        lines["the recommended plan"] = results.values(results.recommending, "recommended_profit")
    if results.has("index"):
        columns |= gap_columns(results)
        lines["upper bound for pooling every offer"] = columns["index_upper_bound"]
        findings += gap_findings(results)
    lone_optimal = _lone_optimal_profit(results)
    if not np.isnan(lone_optimal).all():
        label = "the members alone at their best"
        findings.append(f"Profit{results.a_period}, {label}: {_profit_range(lone_optimal)}.")
        columns["lone_optimal_profit"] = lone_optimal
        lines[label] = lone_optimal
    caption = "The total profit of all members, under each plan."
    chart = curves(
        results,
        "profit",
        caption,
        f"profit {a_unit(results.study.per)}",
        lines,
        infeasible=results.infeasible(),
    )
    table = results.table_of(**columns)
    question = "What do the members earn under each plan?"
    quoted = results.place(results.stated_point)
    return Section("Profit", question, findings, {"profit": table}, [chart], quoted=quoted)


def _along_the_price(results: StudyResults, facts: dict[str, np.ndarray]) -> list[str]:
    """Say at which prices each fact holds. One that never does is left out, unless of a plan."""
    axis = "external_price"
    prices = results.axis_values[axis]
    any_holds = np.any(list(facts.values()), axis=0)
    findings = []
    for lead, rows in results.lines(axis, any_holds):
        parts = [
            f"{fact} {stretch(axis, prices, holds[rows])}"
            for fact, holds in facts.items()
            if holds[rows].any() or fact.endswith((_PAYS, _TAKES_ALONE))
        ]
        findings.append(sentence(lead + "; ".join(parts)))
    return findings


def fill_rate(results: StudyResults) -> Section | None:
    """Report each method's external fill rate, if the study varies the external price."""
    methods = [method for method in results.study.methods if method != "shares"]
    if "external_price" not in results.varied or not methods:
        return None
    fills = {method: results.values(method, "fill_rate") for method in methods}
    if results.has("independent"):
        takes_alone = results.values("independent", "accepting_members") > 0
        fills["independent"] = np.where(takes_alone, fills["independent"], np.nan)
    service_level = results.values(results.study.methods[0], "service_level")
    table = results.table_of(**{f"{method}_fill_rate": fill for method, fill in fills.items()})
    lines = {results.label(method): fill for method, fill in fills.items()}
    # Clauses for the findings, each with the points at which it holds.
    facts: dict[str, np.ndarray] = {}
    for method in results.network_methods:
        label = results.label(method)
        accepts = results.accepts(method)
        table[f"{method}_accepts"] = accepts
        facts[f"{label} {_PAYS}"] = accepts
        lines[label] = np.where(accepts, fills[method], np.nan)

        true_fill = results.values(method, "true_fill_rate")
        served = np.where(np.isnan(true_fill), fills[method], true_fill)
        error = np.nan_to_num(results.values(method, "fill_rate_error"))
        exceeds = accepts & (served - error > service_level + _NOTICED_SURPLUS)
        if exceeds.any():
            which = f"by {method} " if len(results.network_methods) > 1 else ""
            facts[f"{which}it serves more than it promises"] = exceeds

        if not np.isnan(true_fill).all():
            whose = "SQA's policy" if method == "sqa" else f"{method}'s rule"
            table[f"{method}_true_fill_rate"] = true_fill
            lines[f"{whose}, on the real network"] = np.where(accepts, true_fill, np.nan)
            facts["its policy truly misses the promise"] = accepts & (true_fill < service_level)
    if results.has("independent"):
        facts[_TAKES_ALONE] = takes_alone
    findings = _along_the_price(results, facts) if facts else []
    if results.has("sqa"):
        findings += about_the_promise(results, results.accepts("sqa"), "where it beats refusing")
    chart = curves(
        results,
        "fill_rate",
        "The share of all outside orders that each plan serves. A curve is absent where refusing "
        "earns more, since a plan that takes no offer has no fill rate.",
        "fill rate",
        {**lines, "promised": service_level},
        along="external_price",
        kinds={"promised": "reference"},
        y_range=(0, 1.03),
        infeasible=results.infeasible(),
    )
    question = "How well does each plan serve outside orders, at each price?"
    any_holds = np.zeros(len(table), dtype=bool) | np.any(list(facts.values()), axis=0)
    quoted = results.first_quoted("external_price", any_holds)
    return Section("Fill rate", question, findings, {"fill_rate": table}, [chart], quoted=quoted)
