"""A two-member policy in the form in which results keep it, for policy maps."""

from dataclasses import replace

import numpy as np

from coopnet.evaluation.joint import Tabulated
from coopnet.evaluation.markov.state_space import StateSpace
from coopnet.io.policies.policy_export import joint_columns
from coopnet.model.member import named
from coopnet.model.network import Network
from coopnet.model.policies import ORIGIN, JointPolicy
from coopnet.study.store.columns import POLICY_STATE


def policy_states(policy: JointPolicy) -> list[dict[str, float]]:
    """Return a `POLICY_STATE` for each pair of stocks, and each origin if the policy heeds it."""
    network = Network.by_row(named(policy.network.members))
    table = joint_columns(replace(policy, network=network))
    origins = table.pop(ORIGIN, None)
    columns = list(table.values())
    stocks = np.column_stack(columns[:2])
    stocks_by_group = [stocks] if len(network.groups) == 1 else [stocks[:, :1], stocks[:, 1:]]
    states = StateSpace(network, policy.limits).index(stocks_by_group)
    visited = Tabulated(policy).stationary()[states] > 0
    columns.append(visited)
    if origins is not None:
        columns.append(np.where(origins == origins[0], 1, 2))
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [dict(zip(POLICY_STATE.names, row, strict=False)) for row in rows]
