"""The command that shows how a file is read, and solves nothing."""

import json
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from coopnet.base.errors import InputError, counted, listed
from coopnet.base.periods import a_unit
from coopnet.cli import text
from coopnet.io.members.member_table import MEMBER_TABLE, load_members
from coopnet.io.orders.order_columns import OrderColumns
from coopnet.io.orders.order_log import load_orders, log_kind
from coopnet.io.policies.policy_table import POLICY_TABLE, load_policy, policy_cells
from coopnet.model.member import (
    COLUMNS,
    DEFAULTS,
    LOGGED_FIELDS,
    RATES_AND_PRICES,
    Members,
    oddities,
)
from coopnet.model.orders import KINDS
from coopnet.report.text.wording import Table
from coopnet.study.spec.axes import axis_length, axis_values
from coopnet.study.spec.case_table import CASE_TABLE, NAME, load_cases
from coopnet.study.spec.config_file import Config, load_config, load_studies, study_paths
from coopnet.study.spec.study_file import load_study
from coopnet.study.spec.yaml_tree import YamlTree
from coopnet.tables.files.source import Source
from coopnet.tables.table_search import Kind, best_sheet, tables_by_grid

_MOST_ROWS_SHOWN, _MOST_VALUES_SHOWN = 30, 8
Rows = list[dict[str, Any]]


class Reading(NamedTuple):
    kind: str
    summary: list[str]
    rows: Rows
    warnings: list[str]
    per: str | None = None


def _member_rows(members: Sequence[Any], without: Sequence[str] = ()) -> Rows:
    shown = [
        name
        for name in COLUMNS
        if name not in without and any(getattr(m, name) != DEFAULTS.get(name) for m in members)
    ]
    return [{name: getattr(member, name) for name in shown} for member in members]


def _period(per: str | None) -> str:
    if per:
        return f"Rates and holding costs are for {a_unit(per)}."
    return "No period is named, so rates and holding costs are taken to share one."


def _fields(source: Source, kind: Kind) -> set[str]:
    """Those of the table that would be read."""
    found = tables_by_grid(source, kind) if len(source.content) <= kind.most_bytes else []
    return set(filter(None, best_sheet(found, kind)[0].fields)) if found else set()


def _needs_a_log(fields: set[str]) -> bool:
    return fields.isdisjoint(LOGGED_FIELDS)


def _given_members(
    arguments: Namespace, warnings: list[str], with_log: bool = False
) -> Members | None:
    if not arguments.members:
        return None
    source = Source(arguments.members, MEMBER_TABLE.most_bytes, encoding=arguments.encoding)
    with_log = with_log or _needs_a_log(_fields(source, MEMBER_TABLE))
    members = load_members(source, arguments.per, with_log).members
    warnings += source.warnings
    return members


def _members(source: Source, arguments: Namespace, fields: set[str]) -> Reading:
    from_log = LOGGED_FIELDS if _needs_a_log(fields) else ()
    members = load_members(source, arguments.per, with_log=bool(from_log)).members
    summary = [f"It has {counted(sum(m.count for m in members), 'member')}.", _period(members.per)]
    summary += ["It gives no demand, so it needs a log of orders."] * bool(from_log)
    odd = [sentence for member in members for sentence in oddities(member)]
    rows = _member_rows(members, from_log)
    return Reading("member table", summary, rows, source.warnings + odd, members.per)


def _orders(source: Source, arguments: Namespace, _: set[str]) -> Reading:
    from coopnet.demand.log_warnings import about_log  # these are slow to load
    from coopnet.demand.logged_members import matched

    members = _given_members(arguments, source.warnings, with_log=True)
    per = arguments.per or (members and members.per) or "week"
    columns, labels = dict(arguments.column or ()), dict(arguments.label or ())
    log = load_orders(source, per, arguments.product, columns, labels, arguments.date_order)
    fitting, log, noted = matched(members, log)
    if members and not members.per:
        noted.insert(0, "The members name no period, so a week is assumed. Planning needs --per.")
    try:
        log.refuse_if_too_short()
        noted += about_log(log, fitting)
    except InputError as refusal:  # `evaluate` takes it all the same
        noted.append(str(refusal))
    rates = log.demand.sum(axis=0) / log.span
    rows = [
        {"name": name, "orders": int((log.member == at).sum())}
        | {f"{kind}_rate": float(rate) for kind, rate in zip(KINDS, rates[:, at], strict=True)}
        for at, name in enumerate(log.names)
    ]
    summary = [
        f"It has {counted(len(log), 'order')} of {log.quantity.sum():,.0f} units, in "
        f"{counted(log.days, 'day')} from {log.first_day}.",
        f"Rates are units {a_unit(per)}.",
    ]
    return Reading("order log", summary, rows, [*log.notes, *noted], per)


def _cases(source: Source, arguments: Namespace, _: set[str]) -> Reading:
    members = _given_members(arguments, source.warnings)
    names = members and [str(member.name) for member in members]
    per = arguments.per or (members.per if members else None)
    cases = load_cases(source, names or None, per)
    rows = [{NAME: name, **case} for name, case in cases.items()]
    summary = [
        f"It has {counted(len(rows), 'case')}. Where a cell is empty, the study's value stands."
    ]
    return Reading("case table", summary, rows, source.warnings, per)


def _policy(source: Source, arguments: Namespace, _: set[str]) -> Reading:
    table, faults = policy_cells(source)
    if "member" in table and "stock" in table:
        form, tops = "member and stock", table.groupby("member", sort=False)["stock"].max()
    else:
        form = "state of the network"
        tops = table.filter(regex="^stock:").max().rename(lambda name: name.partition(":")[2])
    fits = "Add --members FILE to check it against its members."
    if members := _given_members(arguments, source.warnings):
        load_policy(table, faults, members, None)
        fits = f"It fits the members of {arguments.members}."
    rows = [{"name": name, "highest stock": int(top)} for name, top in tops.items()]
    summary = [f"It has {counted(len(table), 'row')}, by {form}.", fits]
    return Reading("policy table", summary, rows, source.warnings)


def _table(arguments: Namespace) -> Reading:
    """The kind of table is the one that knows most of its headings."""
    source = Source(arguments.file, POLICY_TABLE.most_bytes, arguments.sheet, arguments.encoding)
    kinds = {
        _members: MEMBER_TABLE,
        _orders: log_kind(OrderColumns(dict(arguments.column or ()))),
        _policy: POLICY_TABLE,
        _cases: CASE_TABLE,
    }
    fields = {read: found for read, kind in kinds.items() if (found := _fields(source, kind))}
    if not fields:
        raise InputError(
            f"{source.path}: no header row was found, of a member table, an order log, a case "
            "table or a policy table. A study's name must end in .yaml."
        )
    # A table of cases knows every heading of a member table, and more.
    if len(fields.get(_members, set()) & {*RATES_AND_PRICES}) > 2 and "name" in fields[_members]:
        fields.pop(_cases, None)
    read = max(fields, key=lambda each: len(fields[each]))
    return read(source, arguments, fields[read])


def _axis(name: str, given: Any) -> str:
    values = [_cell(value) for value in axis_values(given)]
    if len(values) > _MOST_VALUES_SHOWN:
        values = [f"{axis_length(given):,} values from {values[0]} to {values[-1]}"]
    return f"  {name}: {', '.join(values)}"


def _yaml(arguments: Namespace) -> Reading:
    if YamlTree(arguments.file).root.keys() <= Config.model_fields.keys():
        config = load_config([arguments.file], {})
        studies, warnings = load_studies(study_paths(config) if config.studies else [])
        rows = [{"study": study.name, "points": study.points} for study in studies.values()]
        where = "a Dask cluster" if config.dask.is_remote else "Snakemake's own jobs"
        return Reading("configuration", [f"Points are solved on {where}."], rows, warnings)
    study, warnings = load_study(arguments.file)
    summary = [
        f"It has {counted(study.points, 'point')}, for each of {', '.join(study.methods)}.",
        _period(study.per),
        *(_axis(name, given) for name, given in study.grid.items()),
        *[f"  case: {listed(list(study.cases))}"] * bool(study.cases),
        *(f"  {name}, sampled: {spread}" for name, spread in study.uncertain.items()),
    ]
    return Reading("study", summary, _member_rows(study.rows), warnings, study.per)


def _cell(value: object) -> str:
    return "-" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def _shown(rows: Sequence[Mapping[str, Any]]) -> Table:
    headings = list(dict.fromkeys(name for row in rows for name in row))
    title = f"The first {_MOST_ROWS_SHOWN}, as read" if rows[_MOST_ROWS_SHOWN:] else "As read"
    cells = [[_cell(row.get(name)) for name in headings] for row in rows[:_MOST_ROWS_SHOWN]]
    return Table(title, headings, cells)


def check_command(arguments: Namespace) -> None:
    is_yaml = arguments.file.suffix.lower() in (".yaml", ".yml")
    found = _yaml(arguments) if is_yaml else _table(arguments)
    if arguments.json:
        print(json.dumps(found._asdict(), indent=2))
        return
    article = "an" if found.kind[0] in "aeiou" else "a"
    lead = [f"This is {article} {found.kind}. {found.summary[0]}", *found.summary[1:]]
    print(text.joined([lead, _shown(found.rows) if found.rows else []], found.warnings))
