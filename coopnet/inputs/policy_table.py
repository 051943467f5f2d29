"""Reading back a policy table, in either of the two forms that `write_policy` gives."""

import io
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from coopnet.inputs.faults import Faults
from coopnet.inputs.joint_table import joint_policy
from coopnet.inputs.policy_cells import (
    by_origin,
    check_actions,
    check_alike,
    numbers_in,
    places_in,
)
from coopnet.inputs.text import decode, read_bytes
from coopnet.model.errors import InputError
from coopnet.model.member import Member, named
from coopnet.model.network import Network
from coopnet.model.offers import rows_taking
from coopnet.model.policies import (
    ACTIONS,
    ORIGIN,
    OTHER,
    SELF,
    TAKE_ORDER,
    LocalPolicy,
    Policy,
)

MAX_BYTES = 500_000_000


def read_policy(
    path: str | os.PathLike[str], members: Iterable[Member], offers: Iterable[str] | None = None
) -> Policy:
    """The policy in a CSV or Parquet table, for `evaluate` with the same members and `offers`.

    >>> members = coopnet.read_members("members.csv")
    >>> result = coopnet.solve(members, 0.8, max_stock=20)
    >>> coopnet.write_policy(result, "policy.csv")
    >>> round(coopnet.evaluate(members, coopnet.read_policy("policy.csv", members)).profit, 2)
    667.2
    """
    table, faults = _read(Path(path)), Faults(Path(path))
    read = _local_policy if "member" in table else joint_policy
    return read(table, rows_taking(named(members), offers), faults)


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
            dtype={"member": str, ORIGIN: str},
            keep_default_na=False,
            index_col=False,
            low_memory=False,
        )
    except InputError:
        raise
    except (ValueError, OSError) as error:
        raise InputError(f"{path}: this is not a readable policy table ({error}).") from None
    return table[(table != "").any(axis=1)]


def _local_tables(table: pd.DataFrame, members: tuple[Member, ...], faults: Faults) -> np.ndarray:
    """[table, row of members, stock], for one origin."""
    stock, *rules = numbers_in(table, ["stock", *ACTIONS, "priority"], faults)
    stock, names = stock.astype(int), [str(member.name) for member in members]
    rows = places_in(table, "member", names, "member", faults)
    for row, name in enumerate(names):
        listed = np.sort(stock[rows == row])
        if not len(listed) or (listed != np.arange(len(listed))).any():
            faults.add(f"member {name!r}", "give one row for each stock from 0 to its highest.")
    faults.raise_any()
    rows = rows.astype(int)
    check_actions(table, faults, stock, np.bincount(rows)[rows] - 1, np.array(rules[:3]))
    tables = np.zeros((4, len(members), stock.max() + 1))
    tables[:, rows, stock] = rules
    return tables


def _local_policy(table: pd.DataFrame, members: tuple[Member, ...], faults: Faults) -> LocalPolicy:
    origins = (OTHER, SELF)
    parts = [_local_tables(rows, members, faults) for rows in by_origin(table, origins, faults)]
    check_alike([list(part) for part in parts], origins, faults)
    tables = np.concatenate([parts[0], *(part[TAKE_ORDER:] for part in parts[1:])])
    network = Network.lumped(members)
    by_group = np.zeros((len(tables), len(network.groups), tables.shape[2]))
    groups = [part[0] for part in network.parts]
    by_group[:, groups] = tables
    if np.array_equal(by_group[:, groups], tables):
        return LocalPolicy(network, *by_group)
    return LocalPolicy(Network.by_row(members), *tables)
