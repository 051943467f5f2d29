"""Which kind of table a file holds, and how it is read."""

from argparse import Namespace
from dataclasses import replace
from typing import Any, NamedTuple

from coopnet.base.errors import InputError, counted, listed, quoted, suggestion
from coopnet.base.periods import a_unit
from coopnet.cli.asking import given_buyers, log_options
from coopnet.cli.check.plants import about_plant_table, read_products
from coopnet.cli.check.reading import Reading, Rows, buyer_rows, member_rows, period_sentence
from coopnet.io.buyers.buyer_columns import REQUIRED
from coopnet.io.buyers.buyer_table import BUYER_TABLE, load_buyers
from coopnet.io.levels.levels_export import level_cells
from coopnet.io.levels.levels_table import LEVELS_TABLE, buyer_heading, load_levels
from coopnet.io.members.member_table import MEMBER_TABLE, MemberTable, load_members
from coopnet.io.orders.log_options import LogOptions
from coopnet.io.orders.order_columns import OrderColumns
from coopnet.io.orders.order_log import load_orders, log_kind
from coopnet.io.orders.windows import window_of
from coopnet.io.policies.policy_table import POLICY_TABLE, load_policy, policy_cells
from coopnet.model.buyer import Buyers
from coopnet.model.levels import Levels
from coopnet.model.member import (
    LOGGED_FIELDS,
    OFFER_FIELDS,
    RATES_AND_PRICES,
    Members,
    has_several_products,
    loose_name_key,
    name_key,
    oddities,
    row_label,
)
from coopnet.model.orders import OrderLog
from coopnet.model.plant import plant_features
from coopnet.study.spec.axes import Names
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
    if _holds_buyers(_known_fields(source, BUYER_TABLE), most, order_fields):
        return _read_buyers(source, arguments)
    if most == 0:
        raise InputError(
            f"{source.path}: no header row was found, of a member table, a buyers table, an order "
            "log, a case table or a policy table. A study's name must end in .yaml."
        )
    if len(member_fields) == most:
        return _read_members(source, arguments, member_fields)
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


def _holds_buyers(fields: set[str], most_of_others: int, order_fields: set[str]) -> bool:
    """Whether a table with these fields of a buyer is theirs. Other kinds share most of them."""
    missing = len(set(REQUIRED) - fields)
    if missing == 0:
        return len(fields) >= most_of_others
    is_dated = not order_fields.isdisjoint(("time", "date"))
    return missing == 1 and len(fields) > most_of_others and not is_dated


def _needs_a_log(fields: set[str]) -> bool:
    return fields.isdisjoint(LOGGED_FIELDS)


class _Given(NamedTuple):
    """What --members and --buyers name."""

    table: MemberTable | None
    buyers: Buyers | None

    @property
    def members(self) -> Members | None:
        return self.table.members if self.table else None


def _given(
    arguments: Namespace, warnings: list[str], with_log: bool = False, with_buyers: bool = False
) -> _Given:
    """Read the tables that a file must fit, and add their warnings to `warnings`."""
    table = None
    if arguments.members:
        source = Source(arguments.members, MEMBER_TABLE.most_bytes, encoding=arguments.encoding)
        with_log = with_log or _needs_a_log(_known_fields(source, MEMBER_TABLE))
        with_buyers = with_buyers or bool(arguments.buyers)
        table = load_members(source, arguments.per, with_log, with_buyers=with_buyers)
        warnings += source.warnings
    return _Given(table, given_buyers(arguments, table, warnings))


def _read_members(source: Source, arguments: Namespace, fields: set[str]) -> Reading:
    needs_a_log = _needs_a_log(fields)
    needs_buyers = fields.isdisjoint(OFFER_FIELDS)
    with_buyers = needs_buyers or bool(arguments.buyers)
    table = load_members(source, arguments.per, needs_a_log, with_buyers=with_buyers)
    members = table.members
    count = sum({member.name: member.count for member in members}.values())
    summary = [f"It has {counted(count, 'member')}.", period_sentence(members.per)]
    if plant_features(members, has_closures=False):
        summary[1:1] = about_plant_table(members)
    if needs_a_log:
        summary.append("It gives no demand, so it needs a log of orders.")
    warnings = list(source.warnings)
    if given_buyers(arguments, table, warnings):
        summary.append(f"It fits the buyers of {arguments.buyers}.")
    elif needs_buyers:
        summary.append(
            "It gives no offer, so it needs a table of buyers, or else the columns external_price "
            "and, without a log, external_rate."
        )
    for member in members:
        warnings += oddities(replace(member, name=row_label(member)))
    unused = [*LOGGED_FIELDS] if needs_a_log else []
    if with_buyers:
        unused += OFFER_FIELDS
    return Reading("member table", summary, member_rows(members, unused), warnings, members.per)


def _read_buyers(source: Source, arguments: Namespace) -> Reading:
    members = _given(arguments, source.warnings, with_buyers=True).table
    buyers = load_buyers(source, arguments.per, members)
    count = len({name_key(buyer.name) for buyer in buyers})
    summary = [f"It has {counted(count, 'buyer')}."]
    if any(buyer.rate is not None for buyer in buyers):
        period = a_unit(buyers.per) if buyers.per else "in the members' period"
        summary.append(f"Rates are units {period}.")
    if any(buyer.rate is None for buyer in buyers):
        summary.append("A buyer with no rate needs a log that has its orders.")
    if members:
        summary.append(f"It fits the members of {arguments.members}.")
    else:
        summary.append("Add --members FILE to check it against its members.")
    return Reading("buyers table", summary, buyer_rows(buyers), source.warnings, buyers.per)


def _read_orders(source: Source, arguments: Namespace) -> Reading:
    from coopnet.demand.gaps import without_gaps  # these are slow to load
    from coopnet.demand.log_warnings import about_log
    from coopnet.demand.logged_members import matched
    from coopnet.questions.plant.stating import rows_in_log

    given = _given(arguments, source.warnings, with_log=True)
    members = given.members
    members_per = members.per if members else None
    per = arguments.per or members_per or "week"
    log = load_orders(source, per, LogOptions(**log_options(arguments)), given.buyers)
    log = window_of(log, arguments.since, arguments.until, source.path)
    if log.products and not (members and not has_several_products(members)):
        return read_products(log, members, given.buyers)
    if members:
        members = Members.like(members, rows_in_log(members, log)[0])
    members_with_rates, log, warnings = matched(members, log)
    if members and not members.per:
        no_period = "The members name no period, so a week is assumed. Planning needs --per."
        warnings.insert(0, no_period)
    try:
        log.refuse_if_too_short()
        warnings += about_log(without_gaps(log), members_with_rates)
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
    open_shares = [log.is_open(at).mean() or 1 for at in range(len(log.names))]
    rates = log.demand.sum(axis=0) / log.span / open_shares
    rows = []
    for index, name in enumerate(log.names):
        row: dict[str, Any] = {"name": name, "orders": int((log.member == index).sum())}
        for kind, rate in zip(log.kinds, rates[:, index], strict=True):
            row[f"{kind}_rate"] = float(rate)
        rows.append(row)
    return rows


def _read_cases(source: Source, arguments: Namespace) -> Reading:
    given = _given(arguments, source.warnings)
    members = given.members
    per = arguments.per or (members.per if members else None)
    names = Names(
        members=[str(member.name) for member in members] if members else None,
        buyers=[buyer.name for buyer in given.buyers] if given.buyers else None,
    )
    cases = load_cases(source, names, per)
    rows = [{NAME: name, **case} for name, case in cases.items()]
    summary = [
        f"It has {counted(len(rows), 'case')}. Where a cell is empty, the study's value stands."
    ]
    return Reading("case table", summary, rows, source.warnings, per)


def _read_levels(source: Source, arguments: Namespace) -> Reading:
    given = _given(arguments, source.warnings, with_buyers=True)
    members = given.members
    levels = load_levels(source, members)
    summary = [f"It has {counted(len(levels.rows), 'row')}."]
    if given.buyers:
        summary += _about_buyers_taken(levels, given.buyers, source)
    if not members:
        summary.append("Add --members FILE to check it against its members.")
    rows = []
    for row in levels.rows:
        start = {"from": str(row.start or "")} if len(levels.starts) > 1 else {}
        product = {"product": row.product} if row.product else {}
        rows.append({"name": row.member} | product | start | level_cells(row, levels.buyers))
    return Reading("levels table", summary, rows, source.warnings)


def _about_buyers_taken(levels: Levels, buyers: Buyers, source: Source) -> list[str]:
    """Which buyers have no column. Raises InputError for a column that is no buyer's."""
    untaken = {loose_name_key(buyer.name): buyer.name for buyer in buyers}
    names = list(untaken.values())
    for name in levels.buyers:
        if not untaken.pop(loose_name_key(name), None):
            raise InputError(
                f"{source.path}, {quoted(buyer_heading(name))}: no buyer is named {quoted(name)}. "
                f"{suggestion(name, names)}"
            )
    if not (levels.buyers and untaken):
        return []
    return [f"These have no column, and are not taken: {listed(list(untaken.values()))}."]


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

    members = _given(arguments, source.warnings).members
    if members:
        load_policy(table, faults, members, None)  # raises if it does not fit them
        summary.append(f"It fits the members of {arguments.members}.")
    else:
        summary.append("Add --members FILE to check it against its members.")
    rows = [{"name": name, "highest stock": int(stock)} for name, stock in highest_stocks.items()]
    return Reading("policy table", summary, rows, source.warnings)
