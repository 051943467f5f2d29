"""What the cost of moving orders between members takes from the gain of pooling."""

import numpy as np

from coopnet.analysis.charts import curves
from coopnet.analysis.parts import Section
from coopnet.analysis.phrases import sentence
from coopnet.analysis.study_results import StudyResults
from coopnet.model.comparison import pays
from coopnet.study.spec.axes import split_axis


def _finding(
    costs: np.ndarray, gains: np.ndarray, moved: np.ndarray, paying: np.ndarray, a_period: str
) -> str:
    """Say how the gain falls along one curve, whose `costs` rise."""
    at_lowest = f"at a transfer cost of {costs[0]:g}"
    if np.isnan(gains[0]):
        return f"pooling every offer has no policy {at_lowest}"
    if not paying[0]:
        return f"pooling every offer already adds nothing {at_lowest}"
    text = (
        f"pooling every offer adds {gains[0]:,.2f}{a_period} to the members alone at their best "
        f"{at_lowest}, and moves {moved[0]:.0%} of orders"
    )
    halved = np.flatnonzero(gains <= gains[0] / 2)
    if halved.size:
        text += f"; half of that gain is gone by a cost of {costs[halved[0]]:g}"
    if paying.all():
        return f"{text}; at {costs[-1]:g} it still adds {gains[-1]:,.2f}"
    return f"{text}; all is gone by {costs[paying.argmin()]:g}"


def transfers(results: StudyResults) -> Section | None:
    """Report the gain from pooling against the transfer cost, if the study varies that."""
    cost_axes = [axis for axis in results.varied if split_axis(axis)[1] == "transfer_cost"]
    if not (cost_axes and results.network_methods and results.has("independent")):
        return None
    axis = cost_axes[0]
    method = results.network_methods[0]
    together = results.values(method, "profit")
    moved = results.values(method, "moved_share")
    # Methods that run thresholds are compared with thresholds alone.
    alone = np.fmax(
        results.values(method, "lone_optimal_profit"), results.values("independent", "profit")
    )
    gain = together - alone
    table = results.table_of(method=method, pooling_gain=gain, moved_share=moved)

    paying = ~pays(alone, together, results.study.tolerance) & ~np.isnan(together)
    costs = results.points[axis].to_numpy()
    findings = []
    for lead, rows in results.lines(axis, paying):
        text = _finding(costs[rows], gain[rows], moved[rows], paying[rows], results.a_period)
        findings.append(sentence(lead + text))

    label = results.label(method)
    infeasible = results.infeasible()
    gain_chart = curves(
        results,
        "pooling_gain",
        f"What {label} earns over the members alone at their best.",
        f"gain of pooling every offer{results.in_label}",
        {label: gain},
        along=axis,
        infeasible=infeasible,
    )
    moved_chart = curves(
        results,
        "moved_share",
        "Orders served by another member, when pooling every offer.",
        "share of external orders",
        {label: moved},
        along=axis,
        infeasible=infeasible,
    )
    question = "How much of the gain of pooling every offer survives the cost of moving orders?"
    charts = [gain_chart, moved_chart]
    quoted = results.first_quoted(axis, paying)
    return Section("Transfer cost", question, findings, {"transfers": table}, charts, quoted=quoted)
