"""What the cost of moving orders between members takes from the gain of pooling."""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import curves
from coopnet.analysis.parts import Section
from coopnet.analysis.phrases import sentence
from coopnet.analysis.study_results import StudyResults
from coopnet.model.comparison import pays
from coopnet.study.spec.axes import split_axis


def _finding(costs: np.ndarray, rows: pd.DataFrame, paying: np.ndarray, a_period: str) -> str:
    """For one curve, in rising order of cost."""
    gains, moved = rows["pooling_gain"].to_numpy(), rows["moved_share"].to_numpy()
    lowest = f"at a transfer cost of {costs[0]:g}"
    if np.isnan(gains[0]):
        return f"the network has no policy for the offer {lowest}"
    if not paying[0]:
        return f"pooling already adds nothing {lowest}"
    text = f"pooling adds {gains[0]:,.2f}{a_period} {lowest}, and moves {moved[0]:.0%} of orders"
    if (halved := np.flatnonzero(gains <= gains[0] / 2)).size:
        text += f"; half of that gain is gone by a cost of {costs[halved[0]]:g}"
    if paying.all():
        return f"{text}; at {costs[-1]:g} it still adds {gains[-1]:,.2f}"
    return f"{text}; all is gone by {costs[paying.argmin()]:g}"


def transfers(results: StudyResults) -> Section | None:
    axes = [axis for axis in results.varied if split_axis(axis)[1] == "transfer_cost"]
    if not (axes and results.network_methods and results.has("independent")):
        return None
    method, axis = results.network_methods[0], axes[0]
    together, moved = (results.values(method, name) for name in ("profit", "moved_share"))
    # Methods that run thresholds are compared with thresholds alone.
    alone = np.fmax(
        results.values(method, "lone_optimal_profit"), results.values("independent", "profit")
    )
    table = results.table_of(method=method, pooling_gain=together - alone, moved_share=moved)
    paying = ~pays(alone, together, results.study.tolerance) & ~np.isnan(together)
    costs, label = results.points[axis].to_numpy(), results.label(method)
    findings = [
        sentence(lead + _finding(costs[rows], table.iloc[rows], paying[rows], results.a_period))
        for lead, rows in results.lines(axis, paying)
    ]
    shown = (
        (
            "pooling_gain",
            f"What the {label} earns over lone members.",
            f"gain from pooling{results.in_label}",
            together - alone,
        ),
        ("moved_share", "Orders served by another member.", "share of external orders", moved),
    )
    charts = [
        curves(results, name, caption, y_label, {label: y}, axis, infeasible=results.infeasible())
        for name, caption, y_label, y in shown
    ]
    question = "How much of the gain from pooling survives the cost of moving orders?"
    return Section("Transfer cost", question, findings, {"transfers": table}, charts)
