"""How the best (S, R) and its measures change with the number of members, by SQA."""

from coopnet.analysis.charts import slices, stretches
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.study_results import StudyResults, axis_label

_LABELS = {
    "base_stock": "base stock S",
    "rationing_level": "rationing level R",
    "above_rationing_level": "P(I > R)",
    "fill_rate": "fill rate",
    "profit_per_member": "profit of one member",
}


def behaviour(results: StudyResults) -> Section | None:
    if "count" not in results.varied or not results.has("sqa"):
        return None
    size = results.values("sqa", "network_size")
    columns = {name: results.by_member("sqa", name)[:, 0] for name in list(_LABELS)[:3]}
    columns["fill_rate"] = results.values("sqa", "fill_rate")
    columns["profit_per_member"] = results.values("sqa", "profit") / size
    accepts = results.accepts("sqa")
    status = results.rows("sqa")["status"]
    table = results.table_of(status=status, accepts=accepts, **columns)

    parts, note = slices(results.points, results.others("count"))
    panels = []
    for name, label in _LABELS.items():
        series = [Series(title or "SQA", size[rows], columns[name][rows]) for title, rows in parts]
        panels.append(Panel("", axis_label("count"), label, series))
        if len(parts) == 1:
            panels[-1].infeasible_x = stretches(size, (status == "infeasible").to_numpy())
    findings = []
    for title, rows in parts:
        taken, lead = rows[accepts[rows]], f"{title}: by SQA" if title else "By SQA"
        if not len(taken):
            findings.append(f"{lead} the offer is accepted at no N.")
            continue
        first, last = taken[0], taken[-1]
        findings.append(
            f"{lead} the offer is accepted from N = {size[first]:.0f}, with a fill rate of "
            f"{columns['fill_rate'][first]:.4f}. At N = {size[last]:.0f}, S = "
            f"{columns['base_stock'][last]:.0f}, R = {columns['rationing_level'][last]:.0f} and "
            f"P(I > R) = {columns['above_rationing_level'][last]:.4f}."
        )
    chart = Chart("behaviour", "The best policy by SQA, an approximation." + note, panels)
    question = "How does the best policy change as the network grows?"
    return Section("Behaviour against N", question, findings, {"behaviour": table}, [chart])
