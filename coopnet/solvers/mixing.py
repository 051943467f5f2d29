"""The best mix of policies that keeps several promises at once: a small linear programme."""

import highspy
import numpy as np

from coopnet.base.errors import CoopnetError
from coopnet.solvers.highs import one_thread


def mix(
    gains: np.ndarray, surpluses: np.ndarray, penalty: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the best weights [policy], their largest miss of a floor, and the duals [floor].

    `gains` is [policy]. `surpluses` [policy, floor] is how far each policy is above each floor.

        maximise    weights · gains − penalty × miss
        subject to  weights · surpluses[:, floor] + miss ≥ 0, for each floor
                    Σ weights = 1, weights ≥ 0, miss ≥ 0
    """
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    # The defaults, 1e-9 and 1e-7, would hide misses far above FILL_SLACK.
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
    highs.passModel(_model(gains, surpluses, penalty))
    with one_thread() as threads:
        highs.setOptionValue("threads", threads)
        highs.run()
    solution = highs.getSolution()
    if not (solution.value_valid and solution.dual_valid):
        raise CoopnetError("HiGHS could not mix the policies found. Try the method lp.")

    weights = np.maximum(solution.col_value[:-1], 0.0)
    weights /= weights.sum()
    miss = max(0.0, -(weights @ surpluses).min())
    duals = np.maximum(solution.row_dual[:-1], 0.0)
    return weights, miss, duals


def _model(gains: np.ndarray, surpluses: np.ndarray, penalty: float) -> highspy.HighsLp:
    """Return the programme of `mix`. The last variable is the miss, and the last row the sum."""
    policies, floors = surpluses.shape
    variables = policies + 1
    rows = floors + 1
    model = highspy.HighsLp()
    model.num_col_ = variables
    model.num_row_ = rows

    # HiGHS minimises, so a policy costs what it gains less than the best.
    model.col_cost_ = np.append(gains.max() - gains, penalty)
    model.col_lower_ = np.zeros(variables)
    model.col_upper_ = np.full(variables, np.inf)
    model.row_lower_ = np.append(np.zeros(floors), 1.0)
    model.row_upper_ = np.append(np.full(floors, np.inf), 1.0)

    # A dense matrix [variable, row], in the sparse form that HiGHS takes.
    matrix = np.block([[surpluses, np.ones((policies, 1))], [np.ones(floors), 0.0]])
    model.a_matrix_.start_ = np.arange(variables + 1) * rows
    model.a_matrix_.index_ = np.tile(np.arange(rows), variables)
    model.a_matrix_.value_ = matrix.ravel()
    return model
