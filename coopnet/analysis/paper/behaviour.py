"""How the best (S, R) and its measures change with the number of members, by SQA."""

import numpy as np

from coopnet.analysis.charts import sliced, stretches
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import axis_label, sentence
from coopnet.analysis.places import Part
from coopnet.analysis.study_results import StudyResults


def _finding(size: np.ndarray, columns: dict[str, np.ndarray], accepted: np.ndarray) -> str:
    """Describe one line along N, from the rows on it at which the offer is `accepted`."""
    if not len(accepted):
        return "by SQA the offer is accepted at no N"
    first, last = accepted[0], accepted[-1]
    return (
        f"by SQA the offer is accepted from N = {size[first]:.0f}, with a fill rate of "
        f"{columns['fill_rate'][first]:.4f}; at N = {size[last]:.0f}, "
        f"S = {columns['base_stock'][last]:.0f}, R = {columns['rationing_level'][last]:.0f} and "
        f"P(I > R) = {columns['above_rationing_level'][last]:.4f}"
    )


def _chart(
    results: StudyResults, size: np.ndarray, columns: dict[str, np.ndarray], infeasible: np.ndarray
) -> Chart:
    labels = {
        "base_stock": "base stock S",
        "rationing_level": "rationing level R",
        "above_rationing_level": "P(I > R)",
        "fill_rate": "fill rate",
        "profit_per_member": f"profit of one member{results.in_label}",
    }

    def draw(parts: list[Part]) -> list[Panel]:
        hatched = []
        if len(parts) == 1:  # with several curves, hatching would not say whose it is
            _, rows = parts[0]
            hatched = stretches(size[rows], infeasible[rows])
        panels = []
        for name, label in labels.items():
            values = columns[name]
            series = [Series(title or "SQA", size[rows], values[rows]) for title, rows in parts]
            panels.append(Panel("", axis_label("count"), label, series, infeasible_x=hatched))
        return panels

    caption = "The best policy by SQA, an approximation."
    return sliced(results, results.others("count"), "behaviour", caption, draw)


def behaviour(results: StudyResults) -> Section | None:
    """Report SQA's best policy against the number of members, if the study varies that."""
    if "count" not in results.varied or not results.has("sqa"):
        return None
    size = results.values("sqa", "network_size")
    # SQA's members are identical, so the first stands for all.
    columns = {
        name: results.by_member("sqa", name)[:, 0]
        for name in ("base_stock", "rationing_level", "above_rationing_level")
    }
    columns["fill_rate"] = results.values("sqa", "fill_rate")
    columns["profit_per_member"] = results.values("sqa", "profit") / size
    accepts = results.accepts("sqa")
    status = results.rows("sqa")["status"]
    table = results.table_of(status=status, accepts=accepts, **columns)

    findings = [
        sentence(lead + _finding(size, columns, rows[accepts[rows]]))
        for lead, rows in results.lines("count", accepts)
    ]
    chart = _chart(results, size, columns, infeasible=(status == "infeasible").to_numpy())
    question = "How does the best policy change as the network grows?"
    return Section("Behaviour against N", question, findings, {"behaviour": table}, [chart])
