"""A policy as a table that people can run, and that `coopnet evaluate` reads back."""

import itertools
import math
import os
from pathlib import Path

import numpy as np

from coopnet.model.errors import InputError, TooLargeError
from coopnet.model.files import replacing, spreadsheet_safe
from coopnet.model.member import producer_names
from coopnet.model.policies import ACTIONS, JointPolicy, LocalPolicy
from coopnet.model.results import Result, policy_of
from coopnet.solvers.state_space import StateSpace

# Up to this many rows a table lists every state, even those that identical members share.
_FULL_ROWS = 200_000
_MAX_CELLS = 100_000_000


def local_columns(policy: LocalPolicy) -> dict[str, np.ndarray]:
    network = policy.network
    groups = np.array([part[0] for part in network.parts])
    lengths = np.array(policy.limits)[groups] + 1
    rows = np.arange(len(groups)).repeat(lengths)
    cell = (groups[rows], np.concatenate([np.arange(length) for length in lengths]))
    columns = {"member": np.array([m.name for m in network.members], dtype=object)[rows]}
    tables = {name: getattr(policy, name)[cell] for name in (*ACTIONS, "priority")}
    return {**columns, "stock": cell[1], **tables}


def joint_columns(policy: JointPolicy) -> dict[str, np.ndarray]:
    """A row for each state, and a stock and three actions for each single producer."""
    network = policy.network
    space = StateSpace(network, policy.limits)
    names = [name for member in network.members for name in producer_names(member)]
    counts = [member.count for member in network.members]
    group_of = np.repeat([part[0] for part in network.parts], counts)
    if 4 * space.states * len(names) > _MAX_CELLS:
        raise TooLargeError(
            f"This policy's table would have more than {_MAX_CELLS:,} cells. "
            "The method index gives each member a small table of its own."
        )
    cohorts = space.cohorts()
    shape = [policy.limits[group] + 1 for group in group_of]
    if math.prod(shape) <= _FULL_ROWS:
        stocks = np.array(list(itertools.product(*map(range, shape))))
        states = space.index([stocks[:, group_of == g] for g in range(len(network.groups))])
    else:
        states = np.arange(space.states)
        stocks = np.zeros((space.states, len(names)), dtype=np.int32)
        for group in range(len(network.groups)):
            if policy.limits[group]:
                held = cohorts.level.repeat((cohorts.members * (cohorts.group == group)).ravel())
                stocks[:, group_of == group] = held.reshape(space.states, -1)[:, ::-1]

    columns = {f"stock:{name}": stocks[:, producer] for producer, name in enumerate(names)}
    groups, levels, members = (part[states] for part in cohorts[:3])
    for action in ACTIONS:
        chances = getattr(policy, action)[states]
        if action == "take_order":
            chances = chances / np.maximum(members, 1)
        for producer, name in enumerate(names):
            own_cohort = (
                (groups == group_of[producer]) & (levels == stocks[:, [producer]]) & (members > 0)
            )
            columns[f"{action}:{name}"] = (chances * own_cohort).sum(axis=1).round(14)
    return columns


def write_policy(result: Result, path: str | os.PathLike[str]) -> None:
    """Save the policy behind a result of `solve`, as CSV or Parquet by the file's ending."""
    import pandas as pd

    if (path := Path(path)).suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: the name of a policy table must end in .csv or .parquet.")
    policy = policy_of(result)
    columns = local_columns(policy) if isinstance(policy, LocalPolicy) else joint_columns(policy)
    table = pd.DataFrame(columns)
    with replacing(path) as draft:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(draft, index=False)
        else:
            if "member" in table:
                table["member"] = table["member"].map(spreadsheet_safe)
            table.to_csv(draft, index=False, float_format="%.15g", encoding="utf-8-sig")
