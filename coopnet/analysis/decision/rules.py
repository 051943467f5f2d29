"""The thresholds that were tuned on a log, and how safe the promise is under them."""

import numpy as np

from coopnet.analysis.charts import curves
from coopnet.analysis.parts import Section
from coopnet.analysis.phrases import sentence, stretch
from coopnet.analysis.study_results import StudyResults
from coopnet.model.results import UNSEEN_FIGURES
from coopnet.model.thresholds import LEVEL_FIELDS


def _findings(results: StudyResults, along: str | None, quarters_missed: np.ndarray) -> list[str]:
    has_rule = ~np.isnan(quarters_missed)
    confidence = f"{100 * results.study.confidence:g}%"
    keeps = f"keeps the promise on the log, and on unseen weeks with {confidence} confidence"
    if along:
        lead, rows = results.lines(along, has_rule)[0]
        where = stretch(along, results.axis_values[along], has_rule[rows])
        findings = [sentence(f"{lead}pooling every offer {keeps}, {where}")]
    elif has_rule[0]:
        findings = [f"Pooling every offer {keeps}."]
    else:
        findings = [f"No rule for pooling every offer {keeps}."]
    if has_rule.any():
        worst = int(np.nanargmax(quarters_missed))
        findings.append(
            f"Under that plan, up to {quarters_missed[worst]:.0%} of quarters still miss "
            f"it{results.at(worst)}."
        )
    return findings


def rules(results: StudyResults) -> Section | None:
    """Report the tuned thresholds at each point, if the study replays a log."""
    if not (results.study.orders and results.network_methods):
        return None
    method = results.network_methods[0]
    names = ("profit", "fill_rate", "moved_share", *UNSEEN_FIGURES)
    figures = {name: results.values(method, name) for name in names}
    thresholds = {field: results.by_member(method, field) for field in LEVEL_FIELDS}
    member_columns = {}
    for index, row in enumerate(results.study.rows):
        for field, levels in thresholds.items():
            member_columns[f"{row.name}.{field}"] = levels[:, index]
    routing = results.words(method, "rule_routing")
    table = results.table_of(**member_columns, routing=routing, **figures)

    along = "service_level" if "service_level" in results.varied else results.main_axis
    total_stock = thresholds["base_stock"].sum(axis=1)
    chart = curves(
        results,
        "rules",
        "The sum of the members' base stocks, when pooling every offer.",
        "base stock (units)",
        {"pooling every offer": total_stock},
        along,
        y_range=(0, 1.1 * np.nanmax(total_stock, initial=1)),
    )
    findings = _findings(results, along, figures["quarters_missed"])
    question = "Which levels would pooling every offer need, and how safe would its promise be?"
    quoted = results.first_quoted(along, ~np.isnan(figures["quarters_missed"]))
    return Section("Rules", question, findings, {"rules": table}, [chart], quoted=quoted)
