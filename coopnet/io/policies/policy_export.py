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
from coopnet.model.network import Network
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


def _stack_origins(
    by_origin: dict[str, dict[str, np.ndarray]], position: int
) -> dict[str, np.ndarray]:
    """Interleave the rows of each origin's table, and put in an origin column at `position`."""
    tables = list(by_origin.values())
    names = list(tables[0])
    columns = {}
    for name in names:
        columns[name] = np.column_stack([table[name] for table in tables]).ravel()
    origins = np.array(list(by_origin), dtype=object)
    columns[ORIGIN] = np.resize(origins, len(columns[names[0]]))
    names.insert(position, ORIGIN)
    return {name: columns[name] for name in names}


def local_columns(policy: LocalPolicy) -> dict[str, np.ndarray]:
    """Return a table with a row for each member and stock, and origin if the policy heeds it."""
    network = policy.network
    groups = np.array([part[0] for part in network.parts])
    lengths = np.array(policy.limits)[groups] + 1
    member_of_row = np.arange(len(groups)).repeat(lengths)
    stock = np.concatenate([np.arange(length) for length in lengths])
    member_names = np.array([member.name for member in network.members], dtype=object)
    tables = policy.tables[:, groups[member_of_row], stock]
    headings = (*ACTIONS, "priority")
    columns = {"member": member_names[member_of_row], "stock": stock}
    columns.update(zip(headings, tables, strict=False))
    if not policy.heeds_origin:
        return columns
    own_orders = dict(columns)
    own_orders.update(zip(headings[TAKE_ORDER:], tables[KEEP_ORDER:], strict=True))
    return _stack_origins({SELF: own_orders, OTHER: columns}, position=2)


def listed_states(
    space: StateSpace, cohorts: Cohorts, group_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the states that a table lists, and their stocks, [row, producer]."""
    shape = [space.limits[group] + 1 for group in group_of]
    groups = range(len(space.limits))
    if math.prod(shape) <= _FULL_ROWS:
        stocks = np.array(list(itertools.product(*map(range, shape))))
        return space.index([stocks[:, group_of == group] for group in groups]), stocks
    # List each lumped state once.
    stocks = np.zeros((space.states, len(group_of)), dtype=np.int32)
    for group in groups:
        if space.limits[group]:
            members = np.where(cohorts.group == group, cohorts.members, 0)
            levels = cohorts.level.repeat(members.ravel())
            stocks[:, group_of == group] = levels.reshape(space.states, -1)[:, ::-1]
    return np.arange(space.states), stocks


def refuse_large_table(states: int, producers: int, heeds_origin: bool) -> None:
    """Raise TooLargeError if a table of so many states would not fit in memory."""
    rows = states * producers if heeds_origin else states
    columns = (1 + len(ACTIONS)) * producers
    if rows * columns > _MAX_CELLS:
        raise TooLargeError(
            f"This policy's table would have more than {_MAX_CELLS:,} cells. "
            "The method index gives each member a small table of its own."
        )


def producers_of(network: Network) -> tuple[list[str], np.ndarray]:
    """Return the name and the group of each single producer, in the order of the user's rows."""
    names = [name for member in network.members for name in producer_names(member)]
    counts = [member.count for member in network.members]
    return names, np.repeat([part[0] for part in network.parts], counts)


def joint_columns(policy: JointPolicy) -> dict[str, np.ndarray]:
    """Return a table of each producer's stock and actions, with a row for each state and origin."""
    network = policy.network
    space = StateSpace(network, policy.limits)
    names, group_of = producers_of(network)
    refuse_large_table(space.states, len(names), policy.heeds_origin)
    cohorts = space.cohorts()
    states, stocks = listed_states(space, cohorts, group_of)
    cohort_of = cohorts.of_producers(states, group_of, stocks)

    def by_producer(by_cohort: np.ndarray) -> np.ndarray:
        padded = np.pad(by_cohort, ((0, 0), (0, 1)))
        return np.take_along_axis(padded, cohort_of, axis=1)

    def table(take_order: np.ndarray) -> dict[str, np.ndarray]:
        produce = by_producer(policy.produce[states])
        serve_own = by_producer(policy.serve_own[states])
        arrays = (stocks, produce, serve_own, take_order)
        columns = {}
        for kind, values in zip(("stock", *ACTIONS), arrays, strict=True):
            for producer, name in enumerate(names):
                columns[f"{kind}:{name}"] = values[:, producer].round(_DIGITS)
        return columns

    cohort_sizes = np.maximum(cohorts.members[states], 1)
    if not policy.heeds_origin:
        return table(by_producer(policy.take_order[states, 0] / cohort_sizes))
    by_origin = {}
    for origin, name in enumerate(names):
        take_order = by_producer(policy.take_order[states, cohort_of[:, origin]] / cohort_sizes)
        # An order that stays in its origin's cohort is served by the origin itself.
        same_cohort = cohort_of == cohort_of[:, [origin]]
        kept = np.where(same_cohort, take_order, 0.0).sum(axis=1)
        take_order[same_cohort] = 0.0
        take_order[:, origin] = kept
        by_origin[name] = table(take_order)
    return _stack_origins(by_origin, position=len(names))


def write_policy(result: Result | Recommendation, path: str | os.PathLike[str]) -> None:
    """Save the policy of a result of `solve`, or of its recommendation, as CSV or Parquet.

    >>> members = coopnet.read_members("members.csv")
    >>> coopnet.write_policy(coopnet.solve(members, 0.8, max_stock=20), "policy.csv")
    """
    import pandas as pd

    path = Path(path)
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: the name of a policy table must end in .csv or .parquet.")
    policy = policy_of(result)
    if policy.network.buyers:
        raise InputError("A policy table cannot hold buyers. Use coopnet.write_levels.")
    columns = local_columns(policy) if isinstance(policy, LocalPolicy) else joint_columns(policy)
    table = pd.DataFrame(columns)
    with replacing(path) as draft:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(draft, index=False)
        else:
            for heading in table.columns.intersection(["member", ORIGIN]):
                table[heading] = table[heading].map(spreadsheet_safe)
            table.to_csv(draft, index=False, float_format="%.15g", encoding="utf-8-sig")
