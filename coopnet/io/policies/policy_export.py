"""A policy as a table that people can run, and that `coopnet evaluate` reads back."""

import itertools
import math
import os
from pathlib import Path

import numpy as np

from coopnet.base.errors import InputError, TooLargeError
from coopnet.base.files import replacing, spreadsheet_safe
from coopnet.evaluation.markov.state_space import Cohorts, StateSpace
from coopnet.model.member import producer_names
from coopnet.model.policies import (
    ACTIONS,
    KEEP_ORDER,
    ORIGIN,
    OTHER,
    SELF,
    TAKE_ORDER,
    JointPolicy,
    LocalPolicy,
)
from coopnet.model.results import Recommendation, Result, policy_of

# Up to this many rows a table lists every state, even those that identical members share.
_FULL_ROWS = 200_000
# About a gigabyte.
_MAX_CELLS = 100_000_000
# Mixing leaves noise in the last digits, which would make a 1 look randomised.
_DIGITS = 14


def _stacked(parts: dict[str, dict[str, np.ndarray]], places: int) -> dict[str, np.ndarray]:
    """From the columns for each origin, one table whose rows differ in origin first."""
    first = next(iter(parts.values()))
    columns = {name: np.column_stack([p[name] for p in parts.values()]).ravel() for name in first}
    names = list(columns)
    columns[ORIGIN] = np.resize(np.array(list(parts), dtype=object), len(columns[names[0]]))
    return {name: columns[name] for name in (*names[:places], ORIGIN, *names[places:])}


def local_columns(policy: LocalPolicy) -> dict[str, np.ndarray]:
    """A row for each member and stock, and for each origin if the policy heeds it."""
    network = policy.network
    groups = np.array([part[0] for part in network.parts])
    lengths = np.array(policy.limits)[groups] + 1
    rows = np.arange(len(groups)).repeat(lengths)
    stock = np.concatenate([np.arange(length) for length in lengths])
    place = {"member": np.array([m.name for m in network.members], dtype=object)[rows]}
    tables, names = policy.tables[:, groups[rows], stock], (*ACTIONS, "priority")
    columns = {**place, "stock": stock, **dict(zip(names, tables, strict=False))}
    if not policy.heeds_origin:
        return columns
    kept = columns | dict(zip(names[TAKE_ORDER:], tables[KEEP_ORDER:], strict=True))
    return _stacked({SELF: kept, OTHER: columns}, places=2)


def _listed_states(
    space: StateSpace, cohorts: Cohorts, group_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The states that a table lists, and their stocks, [row, producer]."""
    shape, groups = [space.limits[group] + 1 for group in group_of], range(len(space.limits))
    if math.prod(shape) <= _FULL_ROWS:
        stocks = np.array(list(itertools.product(*map(range, shape))))
        return space.index([stocks[:, group_of == group] for group in groups]), stocks
    stocks = np.zeros((space.states, len(group_of)), dtype=np.int32)
    for group in groups:
        if space.limits[group]:
            held = cohorts.level.repeat((cohorts.members * (cohorts.group == group)).ravel())
            stocks[:, group_of == group] = held.reshape(space.states, -1)[:, ::-1]
    return np.arange(space.states), stocks


def joint_columns(policy: JointPolicy) -> dict[str, np.ndarray]:
    """A stock and three actions for each single producer, in a row for each state and origin."""
    network = policy.network
    space = StateSpace(network, policy.limits)
    names = [name for member in network.members for name in producer_names(member)]
    counts = [member.count for member in network.members]
    group_of = np.repeat([part[0] for part in network.parts], counts)
    if 4 * space.states * len(names) ** (1 + policy.heeds_origin) > _MAX_CELLS:
        raise TooLargeError(
            f"This policy's table would have more than {_MAX_CELLS:,} cells. "
            "The method index gives each member a small table of its own."
        )
    cohorts = space.cohorts()
    states, stocks = _listed_states(space, cohorts, group_of)
    cohort_of = cohorts.of_producers(states, group_of, stocks)

    def by_producer(chances: np.ndarray) -> np.ndarray:
        return np.take_along_axis(np.pad(chances, ((0, 0), (0, 1))), cohort_of, axis=1)

    def columns(take_order: np.ndarray) -> dict[str, np.ndarray]:
        tables = (
            stocks,
            by_producer(policy.produce[states]),
            by_producer(policy.serve_own[states]),
        )
        return {
            f"{kind}:{name}": table[:, producer].round(_DIGITS)
            for kind, table in zip(("stock", *ACTIONS), (*tables, take_order), strict=True)
            for producer, name in enumerate(names)
        }

    members = np.maximum(cohorts.members[states], 1)
    if not policy.heeds_origin:
        return columns(by_producer(policy.take_order[states, 0] / members))
    parts = {}
    for origin, name in enumerate(names):
        take_order = by_producer(policy.take_order[states, cohort_of[:, origin]] / members)
        alike = cohort_of == cohort_of[:, [origin]]
        kept = (take_order * alike).sum(axis=1)
        take_order[alike], take_order[:, origin] = 0.0, kept
        parts[name] = columns(take_order)
    return _stacked(parts, places=len(names))


def write_policy(result: Result | Recommendation, path: str | os.PathLike[str]) -> None:
    """Save the policy of a result of `solve`, or of its recommendation, as CSV or Parquet.

    >>> members = coopnet.read_members("members.csv")
    >>> coopnet.write_policy(coopnet.solve(members, 0.8, max_stock=20), "policy.csv")
    """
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
            for names in table.columns.intersection(["member", ORIGIN]):
                table[names] = table[names].map(spreadsheet_safe)
            table.to_csv(draft, index=False, float_format="%.15g", encoding="utf-8-sig")
