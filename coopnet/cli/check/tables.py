"""Which kind of table a file holds, and how it is read."""

from argparse import Namespace
from typing import Any

from coopnet.base.errors import InputError, counted
from coopnet.base.periods import a_unit
from coopnet.cli.check.reading import Reading, Rows, member_rows, period_sentence
from coopnet.io.levels.levels_table import LEVELS_TABLE, load_levels
from coopnet.io.members.member_table import MEMBER_TABLE, load_members
from coopnet.io.orders.order_columns import OrderColumns
from coopnet.io.orders.order_log import load_orders, log_kind
from coopnet.io.orders.windows import window_of
from coopnet.io.policies.policy_table import POLICY_TABLE, load_policy, policy_cells
from coopnet.model.member import (
    LOGGED_FIELDS,
    RATES_AND_PRICES,
    Members,
    oddities,
)
from coopnet.model.orders import KINDS, OrderLog
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.study.spec.case_table import CASE_TABLE, NAME, load_cases
from coopnet.tables.files.source import Source
from coopnet.tables.table_search import Kind, best_sheet, tables_by_grid


def check_table(arguments: Namespace) -> Reading:
    """Read the file as the kind of table that knows most of its headings."""
    source = Source(arguments.file, POLICY_TABLE.most_bytes, arguments.sheet, arguments.encoding)
    order_columns = OrderColumns(dict(arguments.column or ()))
    member_fields = _known_fields(source, MEMBER_TABLE)
    order_fields = _known_fields(source, log_kind(order_columns))
    policy_fields = _known_fields(source, POLICY_TABLE)
    case_fields = _known_fields(source, CASE_TABLE)
    if {"member", "base_stock"} <= _known_fields(source, LEVELS_TABLE):
        return _read_levels(source, arguments)
    # A table of cases knows every heading of a member table, and more.
    if "name" in member_fields and len(member_fields.intersection(RATES_AND_PRICES)) > 2:
        case_fields = set()

    most = max(len(member_fields), len(order_fields), len(policy_fields), len(case_fields))
    if most == 0:
        raise InputError(
            f"{source.path}: no header row was found, of a member table, an order log, a case "
            "table or a policy table. A study's name must end in .yaml."
        )
    if len(member_fields) == most:
        return _read_members(source, arguments, _needs_a_log(member_fields))
    if len(order_fields) == most:
        return _read_orders(source, arguments)
    if len(policy_fields) == most:
        return _read_policy(source, arguments)
    return _read_cases(source, arguments)


def _known_fields(source: Source, kind: Kind) -> set[str]:
    """Return the fields that the file's headings would give, if it were read as this kind."""
    if len(source.content) > kind.most_bytes:
        return set()
    tables = tables_by_grid(source, kind)
    if not tables:
        return set()
    best = best_sheet(tables, kind)[0]
    return {field for field in best.fields if field}


def _needs_a_log(fields: set[str]) -> bool:
    return fields.isdisjoint(LOGGED_FIELDS)


def _given_members(
    arguments: Namespace, warnings: list[str], with_log: bool = False
) -> Members | None:
    """Read the table of --members, if there is one, and add its warnings to `warnings`."""
    if not arguments.members:
        return None
    source = Source(arguments.members, MEMBER_TABLE.most_bytes, encoding=arguments.encoding)
    with_log = with_log or _needs_a_log(_known_fields(source, MEMBER_TABLE))
    members = load_members(source, arguments.per, with_log).members
    warnings += source.warnings
    return members


def _read_members(source: Source, arguments: Namespace, needs_a_log: bool) -> Reading:
    members = load_members(source, arguments.per, with_log=needs_a_log).members
    count = sum(member.count for member in members)
    summary = [f"It has {counted(count, 'member')}.", period_sentence(members.per)]
    if needs_a_log:
        summary.append("It gives no demand, so it needs a log of orders.")
    warnings = list(source.warnings)
    for member in members:
        warnings += oddities(member)
    rows = member_rows(members, without=LOGGED_FIELDS if needs_a_log else ())
    return Reading("member table", summary, rows, warnings, members.per)


def _read_orders(source: Source, arguments: Namespace) -> Reading:
    from coopnet.demand.log_warnings import about_log  # these are slow to load
    from coopnet.demand.logged_members import matched

    members = _given_members(arguments, source.warnings, with_log=True)
    members_per = members.per if members else None
    per = arguments.per or members_per or "week"
    columns = dict(arguments.column or ())
    labels = dict(arguments.label or ())
    log = load_orders(source, per, arguments.product, columns, labels, arguments.date_order)

    log = window_of(log, arguments.since, arguments.until, source.path)
    members_with_rates, log, warnings = matched(members, log)
    if members and not members.per:
        no_period = "The members name no period, so a week is assumed. Planning needs --per."
        warnings.insert(0, no_period)
    try:
        log.refuse_if_too_short()
        warnings += about_log(log, members_with_rates)
    except InputError as refusal:  # `evaluate` takes it all the same
        warnings.append(str(refusal))

    summary = [
        f"It has {counted(len(log), 'order')} of {log.quantity.sum():,.0f} units, in "
        f"{counted(log.days, 'day')} from {log.first_day}.",
        f"Rates are units {a_unit(per)}.",
    ]
    return Reading("order log", summary, _log_rows(log), [*log.notes, *warnings], per)


def _log_rows(log: OrderLog) -> Rows:
    """Return a row for each member: its number of orders, and its rate of each kind of demand."""
    rates = log.demand.sum(axis=0) / log.span
    rows = []
    for index, name in enumerate(log.names):
        row: dict[str, Any] = {"name": name, "orders": int((log.member == index).sum())}
        for kind, rate in zip(KINDS, rates[:, index], strict=True):
            row[f"{kind}_rate"] = float(rate)
        rows.append(row)
    return rows


def _read_cases(source: Source, arguments: Namespace) -> Reading:
    members = _given_members(arguments, source.warnings)
    names = None
    per = arguments.per
    if members:
        names = [str(member.name) for member in members]
        per = per or members.per
    cases = load_cases(source, names, per)
    rows = [{NAME: name, **case} for name, case in cases.items()]
    summary = [
        f"It has {counted(len(rows), 'case')}. Where a cell is empty, the study's value stands."
    ]
    return Reading("case table", summary, rows, source.warnings, per)


def _read_levels(source: Source, arguments: Namespace) -> Reading:
    members = _given_members(arguments, source.warnings)
    levels = load_levels(source, members)
    summary = [f"It has {counted(len(levels.rows), 'row')}."]
    if not members:
        summary.append("Add --members FILE to check it against its members.")
    rows = []
    for row in levels.rows:
        start = {"from": str(row.start or "")} if len(levels.starts) > 1 else {}
        rows.append({"name": row.member} | start | dict(zip(LEVEL_FIELDS, row.levels, strict=True)))
    return Reading("levels table", summary, rows, source.warnings)


def _read_policy(source: Source, arguments: Namespace) -> Reading:
    table, faults = policy_cells(source)
    if "member" in table and "stock" in table:
        form = "member and stock"
        highest_stocks = table.groupby("member", sort=False)["stock"].max()
    else:
        form = "state of the network"
        by_column = table.filter(regex="^stock:").max()
        highest_stocks = by_column.rename(lambda column: column.removeprefix("stock:"))
    summary = [f"It has {counted(len(table), 'row')}, by {form}."]

    members = _given_members(arguments, source.warnings)
    if members:
        load_policy(table, faults, members, None)  # raises if it does not fit them
        summary.append(f"It fits the members of {arguments.members}.")
    else:
        summary.append("Add --members FILE to check it against its members.")
    rows = [{"name": name, "highest stock": int(stock)} for name, stock in highest_stocks.items()]
    return Reading("policy table", summary, rows, source.warnings)
