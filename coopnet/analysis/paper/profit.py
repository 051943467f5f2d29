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
    if results.has("index"):
        columns |= gap_columns(results)
        lines["upper bound"] = columns["index_upper_bound"]
        findings += gap_findings(results)
    lone_optimal = _lone_optimal_profit(results)
    if not np.isnan(lone_optimal).all():
        label = "alone, with optimal policies"
        findings.append(f"Profit{results.a_period}, {label}: {_profit_range(lone_optimal)}.")
        columns["lone_optimal_profit"] = lone_optimal
        lines[label] = lone_optimal
    if_buyers = ", as one network that takes every buyer" if results.study.buyers else ""
    caption = f"Total profit of all members{if_buyers}."
    if results.has("independent"):
        caption += ' Those marked just "alone" run their best thresholds.'
    chart = curves(
        results,
        "profit",
        caption,
        f"profit {a_unit(results.study.per)}",
        lines,
        infeasible=results.infeasible(),
    )
    table = results.table_of(**columns)
    return Section(
        "Profit", f"What do the members earn{if_buyers}?", findings, {"profit": table}, [chart]
    )


def _along_the_price(results: StudyResults, facts: dict[str, np.ndarray]) -> list[str]:
    """Say at which prices each fact holds. One that never does is left out, unless of accepting."""
    axis = "external_price"
    prices = results.axis_values[axis]
    any_holds = np.any(list(facts.values()), axis=0)
    findings = []
    for lead, rows in results.lines(axis, any_holds):
        parts = [
            f"{fact} {stretch(axis, prices, holds[rows])}"
            for fact, holds in facts.items()
            if holds[rows].any() or "accepts" in fact
        ]
        findings.append(sentence(lead + "; ".join(parts)))
    return findings


def fill_rate(results: StudyResults) -> Section | None:
    """Report each method's external fill rate, if the study varies the external price."""
    methods = [method for method in results.study.methods if method != "shares"]
    if "external_price" not in results.varied or not methods:
        return None
    fills = {method: results.values(method, "fill_rate") for method in methods}
    service_level = results.values(results.study.methods[0], "service_level")
    table = results.table_of(**{f"{method}_fill_rate": fill for method, fill in fills.items()})
    lines = {results.label(method): fill for method, fill in fills.items()}
    # Clauses for the findings, each with the points at which it holds.
    facts: dict[str, np.ndarray] = {}
    for method in results.network_methods:
        label = results.label(method)
        accepts = results.accepts(method)
        table[f"{method}_accepts"] = accepts
        facts[f"the {label} accepts"] = accepts
        lines[label] = fills[method] * accepts  # 0 where it rejects, and NaN stays NaN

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
            lines[f"{whose}, if accepted (true value)"] = true_fill
            facts["its policy truly misses the promise"] = accepts & (true_fill < service_level)
    if results.has("independent"):
        facts["a member accepts with thresholds alone"] = (
            results.values("independent", "accepting_members") > 0
        )
    findings = _along_the_price(results, facts) if facts else []
    if results.has("sqa"):
        findings += about_the_promise(results, results.accepts("sqa"), "where it accepts")
    chart = curves(
        results,
        "fill_rate",
        "The external customers' fill rate. Whoever rejects the offer serves none of them.",
        "fill rate",
        {**lines, "promised": service_level},
        along="external_price",
        kinds={"promised": "reference"},
        infeasible=results.infeasible(),
    )
    question = "How well are external customers served at each price?"
    return Section("Fill rate", question, findings, {"fill_rate": table}, [chart])
