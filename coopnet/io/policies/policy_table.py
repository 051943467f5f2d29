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
    numbers_in,
    places_in,
    take_column,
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
    """The heading's field, such as take_order or stock:north, whatever its case and spacing."""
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
    """The policy in a table from `policy_cells`, checked against these members."""
    rows = rows_taking(named(members), offers)
    if "member" in table:
        return _local_policy(table, rows, faults)
    return joint_policy(table, rows, faults)


def policy_cells(source: Source) -> tuple[pd.DataFrame, Faults]:
    """A policy table's names and checked numbers, and where to add further faults.

    The frame's index holds the rows' numbers in the file.
    """
    table = read_table(source, POLICY_TABLE, "`coopnet solve --policy FILE` writes a policy table.")
    places = table.columns_by_field(_field_of)
    cells = read_columns(source, table, places)
    source.close()
    if not len(cells.rows):
        table.faults.add(table.header_place, "the table is empty. Export the policy again.")
    columns = {name: take_column(name, cells, table.faults) for name in places}
    table.finish()
    return pd.DataFrame(columns, index=cells.rows, copy=False), table.faults


def _local_tables(table: pd.DataFrame, members: tuple[Member, ...], faults: Faults) -> np.ndarray:
    """One origin's three actions and its priorities, as [table, member, stock]."""
    numbers = numbers_in(table, ["stock", *ACTIONS, "priority"], faults)
    stock = numbers[0].astype(int)
    rules = numbers[1:]
    names = [str(member.name) for member in members]
    member_of_row = places_in(table, "member", names, "member", faults)
    for at, name in enumerate(names):
        levels = np.sort(stock[member_of_row == at])
        if not len(levels) or (levels != np.arange(len(levels))).any():
            faults.add(f"member {name!r}", "give one row for each stock from 0 to its highest.")
    faults.raise_any()

    member_of_row = member_of_row.astype(int)
    highest_stock = np.bincount(member_of_row) - 1
    check_actions(table, faults, stock, highest_stock[member_of_row], rules[: len(ACTIONS)])
    tables = np.zeros((len(rules), len(members), stock.max() + 1))
    tables[:, member_of_row, stock] = rules
    return tables


def _local_policy(table: pd.DataFrame, members: tuple[Member, ...], faults: Faults) -> LocalPolicy:
    """The policy in a table that has a row for each member and stock."""
    origins = (OTHER, SELF)
    parts = [_local_tables(rows, members, faults) for rows in by_origin(table, origins, faults)]
    check_alike(parts, origins, faults)
    # A second origin adds only its own take_order and priority.
    tables = np.concatenate([parts[0], *(part[TAKE_ORDER:] for part in parts[1:])])

    # Identical members form one group, unless the table gives them different rules.
    network = Network.lumped(members)
    group_of_member = [part[0] for part in network.parts]
    by_group = np.zeros((len(tables), len(network.groups), tables.shape[2]))
    by_group[:, group_of_member] = tables
    if np.array_equal(by_group[:, group_of_member], tables):
        return LocalPolicy(network, *by_group)
    return LocalPolicy(Network.by_row(members), *tables)
