"""General solvers on the same problem. Each returns its time, less set-up, and its value."""

import itertools
import tempfile

import highspy
import numpy as np
from scipy import sparse

from benchmarks.support import timed
from coopnet import Member
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.lp import stated_programme


def _run(highs: highspy.Highs, algorithm: str) -> tuple[float, float]:
    highs.setOptionValue("solver", algorithm)
    seconds, _ = timed(highs.run)
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return seconds, highs.getObjectiveValue() if solved else np.nan


def compact_lp(
    members: list[Member], level: float, limit: int, algorithm: str
) -> tuple[float, float]:
    problem = stated_programme(Network.lumped(members), (limit,) * len(members), Settings(), level)
    highs = highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as scratch:
        problem.writeMPS(path := f"{scratch}/model.mps", with_objsense=True)
        highs.readModel(path)
    return _run(highs, algorithm)


def _joint_actions(
    members: list[Member], limit: int
) -> tuple[np.ndarray, sparse.csr_array, np.ndarray, np.ndarray]:
    """For each (state, joint action): its state, its rates to other states, profit and service."""
    make, own, external, own_price, price, holding = np.array([m.figures for m in members]).T
    size, pooled = len(members), external.sum()
    strides = (limit + 1) ** np.arange(size)[::-1]
    owners, profits, served, entries = [], [], [], []
    for state, stocks in enumerate(itertools.product(range(limit + 1), repeat=size)):
        for produce, serve, taker in itertools.product(
            itertools.product(*(range(1 + (s < limit)) for s in stocks)),
            itertools.product(*(range(1 + (s > 0)) for s in stocks)),
            [-1, *np.flatnonzero(stocks)],
        ):
            routed = pooled * (np.arange(size) == taker)
            moves = zip(
                [*strides, *-strides], [*(make * produce), *(own * serve + routed)], strict=True
            )
            entries += [(rate, len(owners), state + step) for step, rate in moves if rate]
            owners.append(state)
            profits.append(own * serve @ own_price + routed @ price - holding @ stocks)
            served.append(float(taker >= 0))
    rates, rows, targets = zip(*entries, strict=True)
    matrix = sparse.csr_array((rates, (rows, targets)), shape=(len(owners), state + 1))
    return np.array(owners), matrix, np.array(profits), np.array(served)


def papers_lp(
    members: list[Member], level: float, limit: int, algorithm: str
) -> tuple[float, float]:
    owners, rates, profits, served = _joint_actions(members, limit)
    columns, states = rates.shape
    leaving = sparse.csr_array((rates.sum(axis=1), (np.arange(columns), owners)), shape=rates.shape)
    rows = sparse.vstack([(rates - leaving).T, np.ones((1, columns)), served[None]], format="csr")
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(columns, np.zeros(columns), np.full(columns, np.inf))
    highs.changeColsCost(columns, np.arange(columns), profits)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    lower, upper = np.r_[np.zeros(states), 1, level], np.r_[np.zeros(states), 1, np.inf]
    highs.addRows(states + 2, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return _run(highs, algorithm)


def storm(members: list[Member], level: float, limit: int, _: str) -> tuple[float, float]:
    import stormpy

    owners, rates, profits, served = _joint_actions(members, limit)
    chances, offset = rates / (1.01 * rates.sum(axis=1).max()), -profits.min()
    stay = sparse.csr_array(
        (1 - chances.sum(axis=1), (np.arange(len(owners)), owners)), shape=rates.shape
    )
    chances = (chances + stay).tocsr()
    builder = stormpy.datastructures.SparseMatrixBuilder(
        force_dimensions=False, has_custom_row_grouping=True
    )
    for row, owner in enumerate(owners):
        if row == 0 or owner != owners[row - 1]:
            builder.new_row_group(row)
        span = slice(*chances.indptr[row : row + 2])
        for target, chance in sorted(zip(chances.indices[span], chances.data[span], strict=True)):
            builder.add_next_value(row, int(target), chance)
    labels = stormpy.models.StateLabeling(rates.shape[1])
    labels.add_label("init")
    labels.add_label_to_state("init", 0)
    rewards = {
        name: stormpy.models.SparseRewardModel(optional_state_action_reward_vector=list(values))
        for name, values in (("profit", profits + offset), ("served", served))
    }
    model = stormpy.models.SparseMdp(
        stormpy.models.SparseModelComponents(builder.build(), labels, rewards)
    )
    (query,) = stormpy.parse_properties(
        f'multi(R{{"profit"}}max=? [LRA], R{{"served"}}>={level} [LRA])'
    )
    seconds, result = timed(lambda: stormpy.model_checking(model, query))
    return seconds, float(result[0]) - offset
