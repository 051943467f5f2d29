"""The thresholds that were tuned on a log, and how safe the promise is under them."""

import numpy as np

from coopnet.analysis.charts import curves
from coopnet.analysis.parts import Section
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
    findings = [
        f"A rule keeps the promise on the log, and on unseen weeks with {confidence} confidence, "
        f"at {(~np.isnan(missed)).sum():,} of {len(missed):,} points."
    ]
    if not np.isnan(missed).all():
        worst = int(np.nanargmax(missed))
        findings.append(f"Up to {missed[worst]:.0%} of quarters still miss it{results.at(worst)}.")
    along = "service_level" if "service_level" in results.varied else None
    stock = {"base stock": thresholds["base_stock"].sum(axis=1)}
    caption = "The sum of the members' base stocks in the network."
    chart = curves(results, "rules", caption, "base stock (units)", stock, along)
    for panel in chart.panels:
        panel.y_range = (0, 1.1 * np.nanmax(stock["base stock"], initial=1))
    table = results.table_of(**columns, routing=results.words("replay", "rule_routing"), **figures)
    question = "How should the network run, and how safe is its promise?"
    return Section("Rules", question, findings, {"rules": table}, [chart])
