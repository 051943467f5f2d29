"""How the best (S, R) and its measures change with the number of members, by SQA."""

from coopnet.analysis.charts import sliced, stretches
from coopnet.analysis.parts import Panel, Section, Series
from coopnet.analysis.phrases import axis_label, sentence
from coopnet.analysis.places import Part
from coopnet.analysis.study_results import StudyResults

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

    infeasible = (status == "infeasible").to_numpy()

    def draw(parts: list[Part]) -> list[Panel]:
        first = parts[0][1]
        return [
            Panel(
                "",
                axis_label("count"),
                label + results.in_label * (name == "profit_per_member"),
                [Series(title or "SQA", size[rows], columns[name][rows]) for title, rows in parts],
                infeasible_x=stretches(size[first], infeasible[first] & (len(parts) == 1)),
            )
            for name, label in _LABELS.items()
        ]

    findings = []
    for lead, rows in results.lines("count", accepts):
        if not len(taken := rows[accepts[rows]]):
            findings.append(sentence(f"{lead}by SQA the offer is accepted at no N"))
            continue
        first, last = taken[0], taken[-1]
        text = (
            f"{lead}by SQA the offer is accepted from N = {size[first]:.0f}, with a fill rate of "
            f"{columns['fill_rate'][first]:.4f}; at N = {size[last]:.0f}, S = "
            f"{columns['base_stock'][last]:.0f}, R = {columns['rationing_level'][last]:.0f} and "
            f"P(I > R) = {columns['above_rationing_level'][last]:.4f}"
        )
        findings.append(sentence(text))
    caption = "The best policy by SQA, an approximation."
    chart = sliced(results, results.others("count"), "behaviour", caption, draw)
    question = "How does the best policy change as the network grows?"
    return Section("Behaviour against N", question, findings, {"behaviour": table}, [chart])
