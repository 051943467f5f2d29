"""Solutions of a cooperative game.

A game is an array of values indexed by coalition, where bit i says whether player i is in it.
"""

import math
from typing import Any

import numpy as np
import pulp

from coopnet.base.errors import CoopnetError

# Relative to the largest gain from cooperating.
_TOLERANCE = 1e-8
# Relative to the largest value.
_ROUNDING = 1e-12
# A coalition this far from the span of others is outside it. Entries are 0 or 1, so none is near.
_OUTSIDE = 1e-7


def membership(values: np.ndarray) -> np.ndarray:
    """A row for each coalition, with 1 for each player in it."""
    players = len(values).bit_length() - 1
    return np.arange(len(values))[:, None] >> np.arange(players) & 1


def best_partitions(block_values: np.ndarray, tie: float) -> tuple[np.ndarray, list[int]]:
    """What each coalition earns by its best split into blocks, and the blocks of the largest.

    A block with the value -inf cannot form. Within `tie`, the larger block wins.
    """
    values, first_block = np.zeros(len(block_values)), [0] * len(block_values)
    for coalition in range(1, len(values)):
        lowest, block, best = coalition & -coalition, coalition, -np.inf
        while block:
            if (
                block & lowest
                and (split := block_values[block] + values[coalition ^ block]) > best + tie
            ):
                best, first_block[coalition] = split, block
            block = (block - 1) & coalition
        values[coalition] = best
    blocks, rest = [], len(values) - 1
    while rest:
        blocks.append(first_block[rest])
        rest ^= blocks[-1]
    return values, blocks


def shapley(values: np.ndarray) -> np.ndarray:
    inside = membership(values)
    players = inside.shape[1]
    weights = np.array([1 / (players * math.comb(players - 1, size)) for size in range(players)])
    shares = np.empty(players)
    for player in range(players):
        without = np.flatnonzero(inside[:, player] == 0)
        added = values[without | 1 << player] - values[without]
        shares[player] = weights[inside[without].sum(axis=1)] @ added
    return shares


def _least_excess(
    gains: np.ndarray, open_coalitions: np.ndarray, fixed: dict[int, float], floor: float | None
) -> tuple[float, np.ndarray, np.ndarray]:
    """Minimise the largest excess of the open coalitions. Returns it, the shares and the duals."""
    inside = membership(gains)
    problem = pulp.LpProblem("least_excess", pulp.LpMinimize)
    shares = [problem.add_variable(f"share_{i}", floor) for i in range(inside.shape[1])]
    excess = problem.add_variable("excess")
    problem.setObjective(pulp.lpSum([excess]))

    def paid(coalition: int) -> Any:
        return pulp.lpSum(shares[player] for player in np.flatnonzero(inside[coalition]))

    limits = [paid(coalition) + excess >= float(gains[coalition]) for coalition in open_coalitions]
    for constraint in (*limits, *(paid(coalition) == total for coalition, total in fixed.items())):
        problem += constraint
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    problem.solve(pulp.HiGHS(msg=False, **tight))
    if problem.sol_status != pulp.LpSolutionOptimal:
        raise CoopnetError("The linear programme for the members' shares did not converge.")
    duals = np.abs([limit.pi for limit in limits])
    return excess.value(), np.array([share.value() for share in shares]), duals


def _normalised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The gains over standing alone, scaled to at most 1; the values alone; the scale."""
    inside = membership(values)
    alone = values[1 << np.arange(inside.shape[1])]
    gains = values - inside @ alone
    scale = float(np.abs(gains).max())
    if scale <= _ROUNDING * np.abs(values).max():
        return 0 * gains, alone, 0.0
    gains[-1] = max(gains[-1], 0.0)
    return gains / scale, alone, scale


def least_core_excess(values: np.ndarray) -> float:
    """The least that the unhappiest coalition can gain by leaving. Above 0, the core is empty."""
    gains, _, scale = _normalised(values)
    if not scale:
        return 0.0
    grand = len(values) - 1
    return scale * _least_excess(gains, np.arange(1, grand), {grand: float(gains[grand])}, None)[0]


def nucleolus(values: np.ndarray) -> np.ndarray:
    """The shares, none below standing alone, whose sorted excesses are lexicographically least.

    Each round fixes only the coalitions with a positive dual, since only they are tight in every
    optimum, and then closes those whose excess the fixed ones determine.
    """
    gains, alone, scale = _normalised(values)
    inside, grand = membership(values), len(values) - 1
    fixed, shares = {grand: float(gains[grand])}, np.zeros(len(alone))

    def undetermined(coalitions: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(inside[list(fixed)].T)[0]
        rest = inside[coalitions] - inside[coalitions] @ basis @ basis.T
        return coalitions[np.abs(rest).max(axis=1, initial=0) > _OUTSIDE]

    open_coalitions = np.arange(1, grand if scale else 1)
    while len(open_coalitions):
        _, shares, duals = _least_excess(gains, open_coalitions, fixed, 0.0)
        for coalition in open_coalitions[duals > _TOLERANCE]:
            if len(undetermined(np.array([coalition]))):
                fixed[int(coalition)] = float(inside[coalition] @ shares)
        open_coalitions = undetermined(open_coalitions)
    return alone + scale * shares


def unhappiest(values: np.ndarray, shares: np.ndarray) -> tuple[int, float]:
    """The coalition that would gain most by leaving (the smallest, among equals), and its gain."""
    inside = membership(values)
    excesses = values - inside @ shares
    near = np.flatnonzero(excesses >= excesses.max() - _ROUNDING * np.abs(values).max())
    coalition = int(near[inside[near].sum(axis=1).argmin()])
    return coalition, float(excesses[coalition])
