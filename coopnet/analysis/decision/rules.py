"""The thresholds that were tuned on a log, and how safe the promise is under them."""

import numpy as np

from coopnet.analysis.charts import curves
from coopnet.analysis.parts import Section
from coopnet.analysis.phrases import sentence, stretch
from coopnet.analysis.study_results import StudyResults
from coopnet.model.results import UNSEEN_FIGURES
from coopnet.model.thresholds import LEVEL_FIELDS


def rules(results: StudyResults) -> Section | None:
    if not results.has("replay"):
        return None
    figures = {
        n: results.values("replay", n)
        for n in ("profit", "fill_rate", "moved_share", *UNSEEN_FIGURES)
    }
    thresholds = {field: results.by_member("replay", field) for field in LEVEL_FIELDS}
    columns = {
        f"{row.name}.{field}": found[:, at]
        for at, row in enumerate(results.study.rows)
        for field, found in thresholds.items()
    }
    missed, confidence = figures["quarters_missed"], f"{100 * results.study.confidence:g}%"
    along = "service_level" if "service_level" in results.varied else results.main_axis
    found = ~np.isnan(missed)
    kept = f"keeps the promise on the log, and on unseen weeks with {confidence} confidence"
    findings = [
        sentence(
            f"{lead}a rule {kept}, {stretch(along, results.axis_values[along], found[rows])}"
            if along
            else f"{'a' if found[0] else 'no'} rule {kept}"
        )
        for lead, rows in results.lines(along, found)[:1]
    ]
    if found.any():
        worst = int(np.nanargmax(missed))
        findings.append(f"Up to {missed[worst]:.0%} of quarters still miss it{results.at(worst)}.")
    stock = {"base stock": thresholds["base_stock"].sum(axis=1)}
    caption = "The sum of the members' base stocks in the network."
    span = 0, 1.1 * np.nanmax(stock["base stock"], initial=1)
    chart = curves(results, "rules", caption, "base stock (units)", stock, along, y_range=span)
    table = results.table_of(**columns, routing=results.words("replay", "rule_routing"), **figures)
    question = "How should the network run, and how safe is its promise?"
    return Section("Rules", question, findings, {"rules": table}, [chart])
