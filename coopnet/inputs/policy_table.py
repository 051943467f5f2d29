"""Reading back a policy table, in either of the two forms that `write_policy` gives."""

import io
import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from coopnet.inputs.faults import Faults, quoted
from coopnet.inputs.text import decode, read_bytes
from coopnet.model.errors import InputError, suggestion
from coopnet.model.files import spreadsheet_safe
from coopnet.model.member import WHOLE_RANGES, Member, named, producer_names
from coopnet.model.network import Network
from coopnet.model.policies import ACTIONS, JointPolicy, LocalPolicy, Policy
from coopnet.solvers.state_space import StateSpace, count_states

MAX_BYTES = 500_000_000
_ROUNDING = 1e-6


def read_policy(path: str | os.PathLike[str], members: Iterable[Member]) -> Policy:
    """The policy in a CSV or Parquet table, for `evaluate` with the same members."""
    table, faults = _read(Path(path)), Faults(Path(path))
    read = _local_policy if "member" in table else _joint_policy
    return read(table, named(members), faults)


def _read(path: Path) -> pd.DataFrame:
    content = read_bytes(path, MAX_BYTES)
    try:
        if content.startswith(b"PAR1"):
            return pd.read_parquet(io.BytesIO(content))
        text = decode(path, content, None, [])
        first = text.partition("\n")[0]
        separator = max(",;\t", key=lambda mark: sum(first.count(mark + a) for a in ACTIONS))
        table = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            dtype={"member": str},
            keep_default_na=False,
            index_col=False,
            low_memory=False,
        )
    except InputError:
        raise
    except (ValueError, OSError) as error:
        raise InputError(f"{path}: this is not a readable policy table ({error}).") from None
    return table[(table != "").any(axis=1)]


def _numbers(table: pd.DataFrame, names: list[str], faults: Faults) -> np.ndarray:
    for name in names:
        if name not in table:
            faults.add("row 1", f"the column {name!r} is missing. Is this the right member table?")
    if table.empty:
        faults.add("row 2", "the table is empty. Export the policy again.")
    faults.raise_any()
    columns = []
    for name in names:
        cells = table[name]
        text = cells if cells.dtype.kind in "if" else cells.astype(str).str.replace(",", ".")
        column = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
        good, wanted = (column >= 0) & (column <= 1 + _ROUNDING), "a probability from 0 to 1"
        if name == "priority":
            good, wanted = np.isfinite(column), "a number"
        elif name.startswith("stock"):
            good = (column >= 0) & (column <= WHOLE_RANGES["max_stock"][1]) & (column % 1 == 0)
            wanted = "a whole number of 0 or more"
        for at in np.flatnonzero(~good)[:5]:
            faults.add(f"{_row(table, at)}, {name}", f"{quoted(cells.iloc[at])} must be {wanted}.")
        columns.append(column)
    faults.raise_any()
    return np.array(columns)


def _row(table: pd.DataFrame, at: int) -> str:
    return f"row {table.index[at] + 2}"


def _check_actions(
    table: pd.DataFrame, faults: Faults, stocks: np.ndarray, tops: np.ndarray, actions: np.ndarray
) -> None:
    for wrong, fault in (
        ((stocks == tops) & (actions[0] > 0), "produces at its highest stock. Add the next level."),
        ((stocks == 0) & actions[1:].any(axis=0), "sells with no stock. Set that to 0."),
    ):
        for at in np.flatnonzero(np.atleast_2d(wrong).any(axis=0))[:5]:
            faults.add(_row(table, at), f"a member {fault}")
    faults.raise_any()


def _local_policy(table: pd.DataFrame, members: tuple[Member, ...], faults: Faults) -> LocalPolicy:
    stock, *rules = _numbers(table, ["stock", *ACTIONS, "priority"], faults)
    stock, names = stock.astype(int), [str(member.name) for member in members]
    row_of = {name: row for row, name in enumerate(names)}
    row_of |= {spreadsheet_safe(name): row for row, name in enumerate(names)}
    rows = table["member"].map(row_of).to_numpy(dtype=float)
    for at in np.flatnonzero(np.isnan(rows))[:5]:
        name = table["member"].iloc[at]
        faults.add(_row(table, at), f"{quoted(name)} is no member. {suggestion(name, names[:20])}")
    for row, name in enumerate(names):
        listed = np.sort(stock[rows == row])
        if not len(listed) or (listed != np.arange(len(listed))).any():
            faults.add(f"member {name!r}", "give one row for each stock from 0 to its highest.")
    faults.raise_any()
    rows = rows.astype(int)
    _check_actions(table, faults, stock, np.bincount(rows)[rows] - 1, np.array(rules[:3]))
    tables = np.zeros((4, len(members), stock.max() + 1))
    tables[:, rows, stock] = rules

    network = Network.lumped(members)
    by_group = np.zeros((4, len(network.groups), tables.shape[2]))
    groups = [part[0] for part in network.parts]
    by_group[:, groups] = tables
    if np.array_equal(by_group[:, groups], tables):
        return LocalPolicy(network, *by_group)
    return LocalPolicy(Network.by_row(members), *tables)


def _joint_policy(table: pd.DataFrame, members: tuple[Member, ...], faults: Faults) -> JointPolicy:
    producers = [name for member in members for name in producer_names(member)]
    names = [f"{kind}:{producer}" for kind in ("stock", *ACTIONS) for producer in producers]
    for name in table.columns:
        if str(name).startswith("stock:") and name not in names:
            faults.add("row 1", f"{quoted(name)} names no member. Is this the right member table?")
    numbers = _numbers(table, names, faults).reshape(4, len(producers), -1)
    stocks, actions = numbers[0].astype(int), numbers[1:]
    tops = stocks.max(axis=1)
    for at in np.flatnonzero(actions[2].sum(axis=0) > 1 + _ROUNDING)[:5]:
        faults.add(_row(table, at), "take_order adds up to more than 1. Lower it.")
    _check_actions(table, faults, stocks, tops[:, None], actions)

    counts = [member.count for member in members]
    network, group_of = Network.apart(members), np.arange(len(producers))
    if len(table) < (every_state := math.prod(int(top) + 1 for top in tops)):
        row_tops = tops[np.cumsum(counts) - 1]
        pairs = zip(members, row_tops, strict=True)
        limited = Network.lumped([replace(member, max_stock=top) for member, top in pairs])
        network = replace(limited, members=members)
        group_of = np.repeat([part[0] for part in network.parts], counts)
    groups = range(len(network.groups))
    limits = tuple(int(tops[group_of == group].max()) for group in groups)
    states = np.zeros(0, dtype=np.int64)
    if count_states(network, limits) == len(table):
        space = StateSpace(network, limits)
        states = space.index([stocks[group_of == group].T for group in groups])
    if len(np.unique(states)) != len(table):
        raise InputError(
            f"{faults.path}: the {len(table):,} rows do not list each of the {every_state:,} "
            "states once. Give a row for every combination of stocks, or export the policy again."
        )

    cohorts = space.cohorts()
    tables = np.zeros((3, *cohorts.group.shape))
    for producer, group in enumerate(group_of):
        own_cohort = (cohorts.group[states] == group) & (
            cohorts.level[states] == stocks[producer, :, None]
        )
        tables[:, states] += actions[:, producer, :, None] * (
            own_cohort & (cohorts.members[states] > 0)
        )
    tables[:2] /= np.maximum(cohorts.members, 1)
    return JointPolicy(network, limits, *tables)
