"""Any policy running on timelines."""

import copy

import numpy as np

from coopnet.base.errors import InputError
from coopnet.demand.timeline import Timeline
from coopnet.evaluation.joint import Tabulated
from coopnet.evaluation.replay.runs import ThresholdRun
from coopnet.evaluation.replay.table_kernel import Position, Table, run_table
from coopnet.evaluation.routing import ranks
from coopnet.model.policies import KEEP_PRIORITY, JointPolicy, LocalPolicy, Policy


def _by_cell(tables: np.ndarray) -> np.ndarray:
    """`tables` [table, ...] as a `Table`'s chances. The missing tables and a last cell are 0."""
    cells = tables[0].size
    chances = np.zeros((cells + 1, KEEP_PRIORITY + 1))
    chances[:cells, : len(tables)] = tables.reshape(len(tables), cells).T
    return chances


def _local_table(policy: LocalPolicy) -> Table:
    rank_of, keep_rank_of = ranks(policy)
    return Table(
        chances=_by_cell(policy.tables),
        group_of=policy.network.group_of,
        rank_of=rank_of,
        keep_rank_of=keep_rank_of,
        cohorts=np.zeros((0, 0, 4), dtype=np.int32),
        routes=np.zeros((0, 0, 0)),
    )


def _joint_table(policy: JointPolicy) -> Table:
    tabulated = Tabulated(policy)
    cohorts = tabulated.cohorts
    group = np.where(cohorts.members > 0, cohorts.group, -1)  # unused cohorts match no producer
    (orders,) = tabulated.orders
    return Table(
        chances=_by_cell(np.array([tabulated.produce, tabulated.serve_own, orders.willing])),
        group_of=policy.network.group_of,
        rank_of=np.zeros(0, dtype=np.uint64),
        keep_rank_of=np.zeros(0, dtype=np.uint64),
        cohorts=np.stack([group, cohorts.level, cohorts.up, cohorts.down], axis=-1),
        routes=policy.take_order / np.maximum(cohorts.members, 1)[:, None],
    )


class TableRun:
    """A `PolicyRun` of any policy table. Stock starts `full` or empty."""

    def __init__(self, policy: Policy, full: bool) -> None:
        group_of = policy.network.group_of
        self.stock = np.array(policy.limits)[group_of] if full else np.zeros_like(group_of)
        if isinstance(policy, LocalPolicy):
            self.table = _local_table(policy)
            cell = group_of * policy.produce.shape[1] + self.stock
            state = 0
        else:
            self.table = _joint_table(policy)
            cell = np.zeros_like(group_of)  # the kernel finds them from the state
            state = len(policy.produce) - 1 if full else 0
        self.position = Position(self.stock, np.zeros(len(cell)), cell, np.array([state]))

    def copy(self) -> "TableRun":
        twin = copy.copy(self)
        twin.position = copy.deepcopy(self.position)
        twin.stock = twin.position.stock
        return twin

    def run(self, timeline: Timeline, stretches: np.ndarray, seed: int = 0) -> np.ndarray:
        if timeline.grains != 1:  # a table has a row for each whole unit
            timeline = timeline.in_grains(1)
        return run_table(*timeline.arguments(stretches), self.table, self.position, seed % 2**32)


def start(policy: Policy, full: bool) -> ThresholdRun | TableRun:
    """A `PolicyRun` of `policy`. A table that is a threshold rule gets the quicker kind."""
    if isinstance(policy, LocalPolicy) and policy.as_thresholds:
        thresholds, routing = policy.as_thresholds
        return ThresholdRun(policy.network, thresholds, routing, full)
    if policy.network.has_several_buyers:
        raise InputError(
            "With several buyers and a variability or a log, only a threshold rule can be run, and "
            "this policy is a table that is none. Give a rationing level for each buyer."
        )
    return TableRun(policy, full)
