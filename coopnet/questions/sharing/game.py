"""Solutions of a cooperative game.

A game is an array of values indexed by coalition, where bit i says whether player i is in it.
"""

import math
from typing import Any

import numpy as np
import pulp

from coopnet.base.errors import CoopnetError
from coopnet.solvers.highs import one_thread

# Relative to the largest gain from cooperating.
_TOLERANCE = 1e-8
# Relative to the largest value.
_ROUNDING = 1e-12
# A coalition this far from the span of others is outside it. Entries are 0 or 1, so none is near.
_OUTSIDE = 1e-7


def membership(values: np.ndarray) -> np.ndarray:
    """Return a row for each coalition, with 1 for each player in it."""
    players = len(values).bit_length() - 1
    coalitions = np.arange(len(values))[:, None]
    return (coalitions >> np.arange(players)) & 1


def best_partitions(block_values: np.ndarray, tie: float) -> tuple[np.ndarray, list[int]]:
    """Return each coalition's value under its best split, and the blocks of the grand coalition.

    A block with the value -inf cannot form. Within `tie`, the larger block wins.
    """
    values = np.zeros(len(block_values))
    first_block = [0] * len(block_values)
    for coalition in range(1, len(values)):
        # Try each subset that holds the lowest player, with the best split of the rest.
        lowest_player = coalition & -coalition
        best = -np.inf
        block = coalition
        while block:
            if block & lowest_player:
                value = block_values[block] + values[coalition ^ block]
                if value > best + tie:
                    best = value
                    first_block[coalition] = block
            block = (block - 1) & coalition  # the next smaller subset
        values[coalition] = best

    blocks = []
    rest = len(values) - 1
    while rest:
        blocks.append(first_block[rest])
        rest ^= first_block[rest]
    return values, blocks


def shapley(values: np.ndarray) -> np.ndarray:
    """Return what each player adds on joining, averaged over all orders of joining."""
    inside = membership(values)
    players = inside.shape[1]
    weights = np.array([1 / (players * math.comb(players - 1, size)) for size in range(players)])
    shares = np.empty(players)
    for player in range(players):
        without = np.flatnonzero(inside[:, player] == 0)
        added = values[without | (1 << player)] - values[without]
        sizes = inside[without].sum(axis=1)
        shares[player] = weights[sizes] @ added
    return shares


def _least_excess(
    gains: np.ndarray, open_coalitions: np.ndarray, fixed: dict[int, float], floor: float | None
) -> tuple[float, np.ndarray, np.ndarray]:
    """Minimise the largest excess of the open coalitions. Returns it, the shares and the duals.

    Each coalition in `fixed` is paid its amount there, and no share is below `floor`.
    """
    inside = membership(gains)
    problem = pulp.LpProblem("least_excess", pulp.LpMinimize)
    shares = [problem.add_variable(f"share_{i}", floor) for i in range(inside.shape[1])]
    excess = problem.add_variable("excess")
    problem.setObjective(pulp.lpSum([excess]))

    def paid(coalition: int) -> Any:
        return pulp.lpSum(shares[player] for player in np.flatnonzero(inside[coalition]))

    limits = [paid(coalition) + excess >= float(gains[coalition]) for coalition in open_coalitions]
    for limit in limits:
        problem += limit
    for coalition, total in fixed.items():
        problem += paid(coalition) == total
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    with one_thread() as threads:
        problem.solve(pulp.HiGHS(msg=False, threads=threads, **tight))
    if problem.sol_status != pulp.LpSolutionOptimal:
        raise CoopnetError("The linear programme for the members' shares did not converge.")
    duals = np.abs([limit.pi for limit in limits])
    return excess.value(), np.array([share.value() for share in shares]), duals


def _normalised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the gains over standing alone, scaled to at most 1; the values alone; the scale."""
    inside = membership(values)
    alone = values[1 << np.arange(inside.shape[1])]
    gains = values - inside @ alone
    scale = float(np.abs(gains).max())
    if scale <= _ROUNDING * np.abs(values).max():
        return np.zeros_like(gains), alone, 0.0
    gains[-1] = max(gains[-1], 0.0)
    return gains / scale, alone, scale


def least_core_excess(values: np.ndarray) -> float:
    """Return the least gain from leaving of the unhappiest coalition. Above 0, there is no core."""
    gains, _, scale = _normalised(values)
    if not scale:
        return 0.0
    grand = len(values) - 1
    fixed = {grand: float(gains[grand])}
    excess, _, _ = _least_excess(gains, np.arange(1, grand), fixed, floor=None)
    return scale * excess


def nucleolus(values: np.ndarray) -> np.ndarray:
    """Return the shares, none below standing alone, with the lexicographically least excesses.

    Each round fixes only the coalitions with a positive dual, since only they are tight in every
    optimum, and then closes those whose excess the fixed ones determine.
    """
    gains, alone, scale = _normalised(values)
    inside = membership(values)
    grand = len(values) - 1
    fixed = {grand: float(gains[grand])}
    shares = np.zeros(len(alone))

    def undetermined(coalitions: np.ndarray) -> np.ndarray:
        """Return those that lie outside the span of the fixed coalitions."""
        basis, _ = np.linalg.qr(inside[list(fixed)].T)
        residuals = inside[coalitions] - inside[coalitions] @ basis @ basis.T
        return coalitions[np.abs(residuals).max(axis=1, initial=0) > _OUTSIDE]

    open_coalitions = np.arange(1, grand) if scale else np.arange(0)
    while len(open_coalitions):
        _, shares, duals = _least_excess(gains, open_coalitions, fixed, floor=0.0)
        for coalition in open_coalitions[duals > _TOLERANCE]:
            if len(undetermined(np.array([coalition]))):
                fixed[int(coalition)] = float(inside[coalition] @ shares)
        open_coalitions = undetermined(open_coalitions)
    return alone + scale * shares


def unhappiest(values: np.ndarray, shares: np.ndarray) -> tuple[int, float]:
    """Return the coalition that gains most by leaving (the smallest, if tied), and its gain."""
    inside = membership(values)
    excesses = values - inside @ shares
    rounding = _ROUNDING * np.abs(values).max()
    tied = np.flatnonzero(excesses >= excesses.max() - rounding)
    sizes = inside[tied].sum(axis=1)
    coalition = int(tied[sizes.argmin()])
    return coalition, float(excesses[coalition])
