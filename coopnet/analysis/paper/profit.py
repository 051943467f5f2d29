"""Profit by method, and how closely methods that should agree do."""

import numpy as np

from coopnet.analysis.charts import curves
from coopnet.analysis.parts import Section
from coopnet.analysis.phrases import sentence, stretch
from coopnet.analysis.study_results import StudyResults
from coopnet.base.periods import a_unit

_NOTICED_SURPLUS = 1e-6


def profit(results: StudyResults) -> Section:
    profits = {method: results.values(method, "profit") for method in results.study.methods}
    findings = []
    for method, values in profits.items():
        known = values[~np.isnan(values)]
        span = (
            " to ".join(dict.fromkeys(f"{f(known):,.2f}" for f in (np.min, np.max)))
            if len(known)
            else "none"
        )
        gaps = ", where it has a policy for the offer" * (0 < len(known) < len(values))
        findings.append(f"Profit{results.a_period}, {results.label(method)}: {span}{gaps}.")
    if results.has("exact", "lp"):
        findings.insert(0, _agreement(profits["exact"], profits["lp"]))
    columns = {f"{method}_profit": values for method, values in profits.items()}
    lines = {results.label(method): values for method, values in profits.items()}
    if results.has("index"):
        bound = columns["index_upper_bound"] = results.values("index", "upper_bound")
        gap = columns["index_gap_percent"] = 100 * (bound - profits["index"]) / np.abs(bound)
        lines["upper bound"] = bound
        if not np.isnan(gap).all():
            findings.append(f"The index policy is within {np.nanmax(gap):.2f}% of the upper bound.")
    chart = curves(
        results,
        "profit",
        "Total profit of all members.",
        f"profit {a_unit(results.study.per)}",
        lines,
        infeasible=results.infeasible(),
    )
    table = results.table_of(**columns)
    return Section("Profit", "What do the members earn?", findings, {"profit": table}, [chart])


def _agreement(exact: np.ndarray, lp: np.ndarray) -> str:
    both = ~np.isnan(exact + lp)
    worst = (abs(exact - lp)[both] / np.maximum(abs(lp[both]), 1e-300)).max(initial=0)
    one_sided = (np.isnan(exact) != np.isnan(lp)).sum()
    return (
        f"The exact method and the plain LP differ by at most {worst:.0e} (relative) at the "
        f"{both.sum():,} points where both give a profit"
        + (f"; at {one_sided:,} points only one does." if one_sided else ".")
    )


def _along_the_price(results: StudyResults, facts: dict[str, np.ndarray]) -> list[str]:
    """Where each fact holds. That someone accepts at no price is told too."""
    axis, findings = "external_price", []
    for lead, rows in results.lines(axis, np.any([*facts.values()], axis=0)):
        parts = [
            f"{fact} {stretch(axis, results.axis_values[axis], holds[rows])}"
            for fact, holds in facts.items()
            if holds[rows].any() or "accepts" in fact
        ]
        findings.append(sentence(lead + "; ".join(parts)))
    return findings


def fill_rate(results: StudyResults) -> Section | None:
    if "external_price" not in results.varied:
        return None
    fills = {method: results.values(method, "fill_rate") for method in results.study.methods}
    service_level = results.values(results.study.methods[0], "service_level")
    table = results.table_of(**{f"{method}_fill_rate": fill for method, fill in fills.items()})
    lines = {results.label(method): fill for method, fill in fills.items()}
    facts: dict[str, np.ndarray] = {}
    for method in results.network_methods:
        true, label = results.values(method, "true_fill_rate"), results.label(method)
        accepts = results.accepts(method)
        table[f"{method}_accepts"] = facts[f"the {label} accepts"] = accepts
        lines[label] = fills[method] * accepts
        if (above := accepts & (fills[method] > service_level + _NOTICED_SURPLUS)).any():
            which = f"by {method} " * (len(results.network_methods) > 1)
            facts[f"{which}it serves more than it promises"] = above
        if not np.isnan(true).all():
            table["sqa_true_fill_rate"] = lines["SQA's policy, if accepted (true value)"] = true
            facts["its policy truly misses the promise"] = accepts & (true < service_level)
    if results.has("independent"):
        facts["a member accepts alone"] = results.values("independent", "accepting_members") > 0
    findings = _along_the_price(results, facts) if facts else []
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
