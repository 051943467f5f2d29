"""Whether SQA's policies keep their promise on the real network, as `check_sqa` measured it."""

import numpy as np

from coopnet.analysis.study_results import StudyResults
from coopnet.model.settings import FILL_SLACK

ONLY_BY_SQA = "Where SQA finds no thresholds that meet the offer, another policy may meet it."
_UNCHECKED = (
    "SQA can overstate the fill rate, so its policies may miss the promise. This study does not "
    "try them on the real network, as check_sqa: true would."
)


def is_checked(results: StudyResults) -> bool:
    """Whether the study tried SQA's policies on the real network."""
    # With a variability, the true figures are those of other thresholds.
    return results.has("sqa") and results.study.check_sqa and not results.study.is_variable


def _fill_rate_error(results: StudyResults) -> np.ndarray:
    """Return the half-width of each true fill rate's interval, which is 0 if it is exact."""
    return np.nan_to_num(results.values("sqa", "fill_rate_error"))


def _surplus(results: StudyResults) -> np.ndarray:
    return results.values("sqa", "true_fill_rate") - results.values("sqa", "service_level")


def keeps_promise(results: StudyResults) -> np.ndarray:
    """Return where the true fill rate meets the level, by more than any simulation's error."""
    return _surplus(results) - _fill_rate_error(results) >= -FILL_SLACK


def misses_promise(results: StudyResults) -> np.ndarray:
    """Return where the true fill rate is below the level, by more than any simulation's error."""
    return _surplus(results) + _fill_rate_error(results) < -FILL_SLACK


def true_fill_text(results: StudyResults, point: int) -> str:
    """Format the true fill rate at a point, with its error if it is simulated."""
    text = f"{results.values('sqa', 'true_fill_rate')[point]:.4f}"
    error = _fill_rate_error(results)[point]
    return f"{text} ± {error:.4f}" if error else text


def about_the_promise(results: StudyResults, chosen: np.ndarray, why: str) -> list[str]:
    """Say whether SQA's policy truly keeps the promise at the `chosen` points, or is unchecked.

    `why` describes those points, as in "where it accepts".
    """
    if results.study.is_variable or not chosen.any():
        return []
    if not is_checked(results):
        return [_UNCHECKED]
    missed = chosen & misses_promise(results)
    kept = chosen & keeps_promise(results)
    in_doubt = chosen & ~missed & ~kept
    verb, counted = ("misses", missed) if missed.any() else ("keeps", kept)
    text = (
        f"On the real network, SQA's policy {verb} the promise at {counted.sum():,} of the "
        f"{chosen.sum():,} points {why}."
    )
    if missed.any():
        worst = int(np.argmin(np.where(missed, _surplus(results), np.inf)))
        text += f" At worst its fill rate is {true_fill_text(results, worst)}{results.at(worst)}."
    if in_doubt.any():
        text += f" The simulation cannot tell at {in_doubt.sum():,}."
    return [text]
