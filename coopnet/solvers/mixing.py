"""The best mix of policies that keeps several promises at once: a small linear programme."""

import highspy
import numpy as np

from coopnet.base.errors import CoopnetError


def mix(
    gains: np.ndarray, surpluses: np.ndarray, penalty: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """Weights that maximise gain less `penalty` times the largest miss; that miss; the duals."""
    columns, floors = surpluses.shape
    matrix = np.block([[surpluses, np.ones((columns, 1))], [np.ones(floors), 0.0]])
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = matrix.shape
    model.col_cost_ = np.append(gains.max() - gains, penalty)
    model.col_lower_, model.col_upper_ = np.zeros(columns + 1), np.full(columns + 1, np.inf)
    model.row_lower_ = np.append(np.zeros(floors), 1.0)
    model.row_upper_ = np.append(np.full(floors, np.inf), 1.0)
    model.a_matrix_.start_ = np.arange(columns + 2) * (floors + 1)
    model.a_matrix_.index_ = np.tile(np.arange(floors + 1), columns + 1)
    model.a_matrix_.value_ = matrix.ravel()
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    # The defaults, 1e-9 and 1e-7, would hide misses far above FILL_SLACK.
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
    highs.passModel(model)
    highs.run()
    solution = highs.getSolution()
    if not (solution.value_valid and solution.dual_valid):
        raise CoopnetError("HiGHS could not mix the policies found. Try the method lp.")
    weights = np.maximum(solution.col_value[:-1], 0.0)
    weights /= weights.sum()
    miss = max(0.0, -(weights @ surpluses).min())
    return weights, miss, np.maximum(solution.row_dual[:-1], 0.0)
