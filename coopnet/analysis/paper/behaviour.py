"""How the best (S, R) and its measures change with the number of members, by SQA."""

import numpy as np

from coopnet.analysis.charts import sliced, stretches
from coopnet.analysis.paper import sqa_check
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import axis_label, paragraph, runs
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


def _true_finding(results: StudyResults, size: np.ndarray, accepted: np.ndarray) -> str:
    """Say what SQA's policy truly fills on one line along N, and where that keeps the promise."""
    first = accepted[0]
    text = (
        f"on the real network, its policy for N = {size[first]:.0f} fills "
        f"{sqa_check.true_fill_text(results, first)}"
    )
    missed = accepted[sqa_check.misses_promise(results)[accepted]]
    if len(missed):
        text += f"; the largest N tried at which it misses the promise is {size[missed[-1]]:.0f}"
    kept = sqa_check.keeps_promise(results)[accepted]
    if not kept[-1]:
        return f"{text}; it is not shown to keep the promise at N = {size[accepted[-1]]:.0f}"
    start, _ = runs(kept)[-1]
    since = size[accepted[start]]
    return f"{text}; it keeps the promise at every N tried from {since:.0f}"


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

    promised = results.values("sqa", "service_level")

    def draw(parts: list[Part]) -> list[Panel]:
        hatched = []
        if len(parts) == 1:  # with several curves, hatching would not say whose it is
            _, rows = parts[0]
            hatched = stretches(size[rows], infeasible[rows])
        panels = []
        for name, label in labels.items():
            values = columns[name]
            series = [Series(title or "SQA", size[rows], values[rows]) for title, rows in parts]
            true = columns.get(f"true_{name}")
            if true is not None:
                for title, rows in parts:
                    true_label = f"{title or 'its policy'}, on the real network"
                    series.append(Series(true_label, size[rows], true[rows]))
            if name == "fill_rate" and len(parts) == 1:
                _, rows = parts[0]
                series.append(Series("promised", size[rows], promised[rows], "reference"))
            panels.append(Panel("", axis_label("count"), label, series, infeasible_x=hatched))
        return panels

    caption = "The best thresholds for pooling every offer, by SQA, an approximation."
    if infeasible.any():
        caption += f" {sqa_check.ONLY_BY_SQA}"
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
    is_checked = sqa_check.is_checked(results)
    if is_checked:
        columns["true_fill_rate"] = results.values("sqa", "true_fill_rate")
        columns["true_fill_rate_error"] = results.values("sqa", "fill_rate_error")
        columns["true_profit_per_member"] = results.values("sqa", "true_profit") / size
    table = results.table_of(status=status, accepts=accepts, **columns)

    findings = []
    for lead, rows in results.lines("count", accepts):
        accepted = rows[accepts[rows]]
        texts = [_finding(size, columns, accepted)]
        if is_checked and len(accepted):
            texts.append(_true_finding(results, size, accepted))
        findings.append(paragraph(lead, texts))
    findings += sqa_check.about_the_promise(results, accepts, "where it accepts")
    chart = _chart(results, size, columns, infeasible=(status == "infeasible").to_numpy())
    question = "How do the thresholds for pooling every offer change with the number of members?"
    tables = {"behaviour": table}
    quoted = results.first_quoted("count", accepts)
    return Section("Behaviour against N", question, findings, tables, [chart], quoted=quoted)
