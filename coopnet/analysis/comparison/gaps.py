"""Each method at each point, held to the promise and set against the exact optimum."""

import numpy as np
import pandas as pd

from coopnet.analysis.study_results import StudyResults
from coopnet.model.answers import INFEASIBLE, OPTIMAL
from coopnet.model.settings import UNNOTICED_MISS
from coopnet.study.store.columns import FAILED

REFERENCE = "exact"
# What became of a method at a point. Only one that is `KEPT` has a gap.
KEPT = "kept"
BROKE = "broke_promise"
NO_POLICY = "no_policy"
UNCHECKED = "unchecked"
ABOVE = "above_optimum"
OUTCOMES = (KEPT, BROKE, FAILED, NO_POLICY, UNCHECKED, ABOVE)
# An optimum below this share of the profit without the offer is too near 0 to divide by.
NEAR_ZERO = 0.05
# Without `max_stock`, `exact` stops raising its limits when that adds ten tolerances or less.
_TOLERANCES = 10
_LEAST_SLACK = 1e-5


def optimum(results: StudyResults) -> np.ndarray:
    """Return the optimal profit at each point, with NaN where `exact` has not proved one."""
    is_proved = results.words(REFERENCE, "status") == OPTIMAL
    return np.where(is_proved, results.values(REFERENCE, "profit"), np.nan)


def percent_base(results: StudyResults) -> np.ndarray:
    """Return the optimum, with NaN too where it is negative or near 0."""
    best = optimum(results)
    least = np.fmax(NEAR_ZERO * results.values(REFERENCE, "reject_profit"), 0)
    return np.where(best > least, best, np.nan)


def _is_estimate(results: StudyResults, method: str) -> np.ndarray:
    """Where the row's `profit` and `fill_rate` are a model's, and not what its policy achieves."""
    if method == "sqa":
        return np.ones(results.study.points, dtype=bool)
    chose_sqa = results.words(method, "chosen_method") == "sqa"
    has_check = ~np.isnan(results.values(method, "true_profit"))
    return chose_sqa | has_check


def _achieved(results: StudyResults, method: str, column: str) -> np.ndarray:
    """Return what the method's policy achieves on the real network, with NaN if that is unknown."""
    checked = results.values(method, f"true_{column}")
    return np.where(_is_estimate(results, method), checked, results.values(method, column))


def _is_protected(results: StudyResults) -> np.ndarray:
    """Where own customers are promised the service level too."""
    study = results.study
    own_service = np.full(study.points, study.own_service, dtype=object)
    if "own_service" in results.points:
        own_service = results.points["own_service"].to_numpy()
    elif study.cases:
        by_case = {
            name: case.get("own_service", study.own_service) for name, case in study.cases.items()
        }
        own_service = results.points["case"].map(by_case).to_numpy()
    return own_service == "protected"


def _promises(results: StudyResults, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each fill rate's excess over the service level, and its error, as [promise, point].

    The promises are to outsiders, and to the worst served own customers, with NaN if there is none.
    """
    level = results.values(method, "service_level")
    outside = _achieved(results, method, "fill_rate")
    outside_error = np.nan_to_num(results.values(method, "fill_rate_error"))

    lowest_own = np.fmin.reduce(results.by_member(method, "own_fill_rate"), axis=1)
    own = np.where(_is_protected(results), lowest_own, np.nan)
    # Results hold no error for it. One member sees about one in N of the network's orders.
    own_error = outside_error * np.sqrt(results.values(method, "network_size"))
    is_simulated = results.values(method, "profit_error") > 0
    own_error = np.where(is_simulated, np.maximum(own_error, results.study.precision), 0)
    return np.array([outside, own]) - level, np.array([outside_error, own_error])


def _most_possible(results: StudyResults) -> np.ndarray:
    """Return a profit that no policy on the same terms can pass, with room for rounding."""
    best = optimum(results)
    scale = np.fmax(abs(best), results.values(REFERENCE, "reject_profit"))
    return best + scale * max(_TOLERANCES * results.study.tolerance, _LEAST_SLACK)


def judged(results: StudyResults, method: str) -> pd.DataFrame:
    """Return a row for each point: the method's outcome there, its gap and its time."""
    status = results.words(method, "status")
    profit = _achieved(results, method, "profit")
    profit_error = np.nan_to_num(results.values(method, "profit_error"))
    excess, error = _promises(results, method)
    has_answer = ~np.isnan(results.values(method, "profit")) & (status != INFEASIBLE)

    # The first that applies is the outcome.
    conditions = {
        FAILED: status == FAILED,
        NO_POLICY: ~has_answer,
        UNCHECKED: np.isnan(profit),
        BROKE: (excess + error < -UNNOTICED_MISS).any(axis=0),
        # Two half-widths, since chance alone would pass one at a point in forty.
        ABOVE: profit - 2 * profit_error > _most_possible(results),
    }
    codes = [OUTCOMES.index(outcome) for outcome in conditions]
    outcome = np.select(list(conditions.values()), codes, OUTCOMES.index(KEPT))
    is_kept = outcome == OUTCOMES.index(KEPT)
    is_broken = outcome == OUTCOMES.index(BROKE)

    best = optimum(results)
    gap = np.where(is_kept, best - profit, np.nan)
    base = percent_base(results)
    return pd.DataFrame(
        {
            "outcome": pd.Categorical.from_codes(outcome, OUTCOMES),
            "optimum": best,
            "profit": profit,
            "gap": gap,
            "gap_percent": 100 * gap / base,
            "gap_error_percent": np.where(is_kept, 100 * profit_error / base, np.nan),
            "shortfall_points": np.where(is_broken, -100 * np.fmin.reduce(excess), np.nan),
            "too_close": is_kept & (excess - error < -UNNOTICED_MISS).any(axis=0),
            "simulated": profit_error > 0,
            "seconds": np.where(status == FAILED, np.nan, results.values(method, "seconds")),
        }
    )
