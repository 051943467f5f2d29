"""Any policy running on timelines."""

import copy

import numpy as np

from coopnet.demand.timeline import Timeline
from coopnet.evaluation.joint import Tabulated
from coopnet.evaluation.replay.runs import ThresholdRun
from coopnet.evaluation.replay.table_kernel import run_table
from coopnet.model.policies import KEEP_PRIORITY, LocalPolicy, Policy


class TableRun:
    """As `ThresholdRun`, for any policy table."""

    def __init__(self, policy: Policy, full: bool) -> None:
        self.group_of = policy.network.group_of
        self.stock = np.array(policy.limits)[self.group_of] * full
        if isinstance(policy, LocalPolicy):
            chances, here = policy.tables, 0
            self.cohorts, self.routes = np.zeros((0, 0, 4), dtype=np.int32), np.zeros((0, 0, 0))
        else:
            table = Tabulated(policy)
            cohorts = table.cohorts
            chances = np.array([table.produce, table.serve_own, table.willing])
            here = (len(table.produce) - 1) * full
            group = np.where(cohorts.members > 0, cohorts.group, -1)
            self.cohorts = np.stack([group, cohorts.level, cohorts.up, cohorts.down], axis=-1)
            self.routes = policy.take_order / np.maximum(cohorts.members, 1)[:, None]
        self.chances = np.zeros((chances[0].size + 1, KEEP_PRIORITY + 1))
        self.chances[:-1, : len(chances)] = chances.reshape(len(chances), -1).T
        cell = self.group_of * policy.produce.shape[1] + self.stock
        self.state = (self.stock, np.zeros(len(cell)), cell, np.array([here]))

    def copy(self) -> "TableRun":
        twin = copy.copy(self)
        twin.state = copy.deepcopy(self.state)
        twin.stock = twin.state[0]
        return twin

    def run(self, timeline: Timeline, stretches: np.ndarray, seed: int = 0) -> np.ndarray:
        table = (self.chances, self.cohorts, self.routes, self.group_of, self.state)
        events, length, stretches, steady = timeline.arguments(stretches)
        return run_table(events, length, stretches, steady, *table, seed % 2**32)


def start(policy: Policy, full: bool) -> ThresholdRun | TableRun:
    if isinstance(policy, LocalPolicy) and policy.as_thresholds:
        return ThresholdRun(policy.network, *policy.as_thresholds, full)
    return TableRun(policy, full)
