"""A two-member policy in the form in which results keep it, for policy maps."""

from dataclasses import replace

import numpy as np

from coopnet.decision.policy_export import joint_columns
from coopnet.model.member import named
from coopnet.model.network import Network
from coopnet.model.policies import JointPolicy
from coopnet.solvers.policies.joint import Tabulated
from coopnet.solvers.state_space import StateSpace
from coopnet.study.columns import POLICY_STATE


def policy_states(policy: JointPolicy) -> list[dict[str, float]]:
    network = Network.by_row(named(policy.network.members))
    columns = list(joint_columns(replace(policy, network=network)).values())
    stocks = np.column_stack(columns[:2])
    held = [stocks] if len(network.groups) == 1 else [stocks[:, :1], stocks[:, 1:]]
    mass = Tabulated(policy).stationary()[StateSpace(network, policy.limits).index(held)]
    rows = zip(*(column.tolist() for column in (*columns, mass > 0)), strict=True)
    return [dict(zip(POLICY_STATE.names, row, strict=True)) for row in rows]
