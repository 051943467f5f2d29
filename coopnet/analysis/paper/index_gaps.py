"""The index policy's two gaps: to its own upper bound, and to the exact optimum.

The optimum lies between the policy and the bound, so the first gap is only a limit on the second.
"""

import numpy as np

from coopnet.analysis.paper.accuracy import exact_method
from coopnet.analysis.study_results import StudyResults

_TO_BOUND = "index_gap_to_bound_percent"
_TO_OPTIMUM = "index_gap_to_optimum_percent"
# The earlier name of the gap to the bound, which claims and programs may still use.
_EARLIER_NAME = "index_gap_percent"


def _percent_below(profit: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return 100 * (reference - profit) / np.where(reference != 0, np.abs(reference), np.nan)


def gap_columns(results: StudyResults) -> dict[str, np.ndarray]:
    """Return the bound and the gaps at each point. The gap to an unproved optimum is NaN."""
    profit = results.values("index", "profit")
    bound = results.values("index", "upper_bound")
    columns = {"index_upper_bound": bound, _TO_BOUND: _percent_below(profit, bound)}
    exact = exact_method(results)
    if exact:
        is_proved = results.rows(exact)["status"] == "optimal"
        optimum = np.where(is_proved, results.values(exact, "profit"), np.nan)
        columns[_TO_OPTIMUM] = _percent_below(profit, optimum)
    columns[_EARLIER_NAME] = columns[_TO_BOUND]
    return columns


def gap_findings(results: StudyResults) -> list[str]:
    """Say how large each gap gets, and what the gap to the bound does not tell."""
    columns = gap_columns(results)
    to_bound = columns[_TO_BOUND]
    to_optimum = columns.get(_TO_OPTIMUM, np.full_like(to_bound, np.nan))
    findings = []
    known = np.count_nonzero(~np.isnan(to_optimum))
    if known:
        largest = round(np.nanmax(to_optimum), 2) + 0  # adding 0 turns -0.0 into 0.0
        text = f"The index policy's gap to the exact optimum is at most {largest:.2f}%"
        if known < len(to_optimum):
            text += f", at the {known:,} of {len(to_optimum):,} points where it is known"
        findings.append(f"{text}.")
    if not np.isnan(to_bound).all():
        text = (
            f"The index policy's gap to its upper bound is at most {np.nanmax(to_bound):.2f}%. "
            "The bound can lie above the optimum, so the policy may lose less than that"
        )
        if not known:
            text += ": this study has no exact optimum to tell by"
        findings.append(f"{text}.")
    return findings
