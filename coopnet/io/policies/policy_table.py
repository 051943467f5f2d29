"""Reading back a policy table, in either of the two forms that `write_policy` gives."""

import os
from collections.abc import Iterable

import numpy as np
import pandas as pd

from coopnet.io.policies.joint_table import joint_policy
from coopnet.io.policies.policy_cells import (
    by_origin,
    check_actions,
    check_alike,
    column_of,
    numbers_in,
    places_in,
)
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
from coopnet.tables.faults import Faults
from coopnet.tables.files.source import Source
from coopnet.tables.long_table import read_columns
from coopnet.tables.table import read_table
from coopnet.tables.table_search import Kind
from coopnet.tables.values.headings import squeezed

_FIELDS = {squeezed(name): name for name in ("member", "stock", ORIGIN, *ACTIONS, "priority")}


def _field_of(heading: str) -> str | None:
    """Such as take_order or stock:north, however a spreadsheet has spaced or cased it."""
    field, colon, name = heading.partition(":")
    known = _FIELDS.get(squeezed(field))
    return f"{known}:{name.strip()}" if known and colon else known


POLICY_TABLE = Kind(_field_of, fewest=3, most_rows=100_000_000, most_bytes=500_000_000)


def read_policy(
    path: str | os.PathLike[str],
    members: Iterable[Member],
    offers: Iterable[str] | None = None,
    *,
    sheet: str | None = None,
) -> Policy:
    """The policy in a table, for `evaluate` with the same members and `offers`.

    >>> members = coopnet.read_members("members.csv")
    >>> result = coopnet.solve(members, 0.8, max_stock=20)
    >>> coopnet.write_policy(result, "policy.csv")
    >>> round(coopnet.evaluate(members, coopnet.read_policy("policy.csv", members)).profit, 2)
    667.2
    """
    source = Source(path, POLICY_TABLE.most_bytes, sheet)
    policy = load_policy(*policy_cells(source), members, offers)
    source.warn_in_python()
    return policy


def load_policy(
    table: pd.DataFrame, faults: Faults, members: Iterable[Member], offers: Iterable[str] | None
) -> Policy:
    read = _local_policy if "member" in table else joint_policy
    return read(table, rows_taking(named(members), offers), faults)


def policy_cells(source: Source) -> tuple[pd.DataFrame, Faults]:
    """Names, and checked numbers. The index holds the rows' numbers."""
    table = read_table(source, POLICY_TABLE, "`coopnet solve --policy FILE` writes a policy table.")
    places: dict[str, int] = {}
    for at, field in enumerate(map(_field_of, table.headings)):
        if field and places.setdefault(field, at) != at:
            table.faults.add(table.header_place, f"two columns give {field!r}. Keep one.")
    cells = read_columns(source, table, places)
    source.close()
    if not len(cells.rows):
        table.faults.add(table.header_place, "the table is empty. Export the policy again.")
    columns = {name: column_of(name, cells, table.faults) for name in places}
    table.finish()
    return pd.DataFrame(columns, index=cells.rows, copy=False), table.faults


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
