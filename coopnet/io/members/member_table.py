"""Member tables."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from coopnet.base.errors import check_choice, quoted
from coopnet.base.periods import PERIODS
from coopnet.io.members.figures import Figures, without_totals
from coopnet.io.members.member_columns import ENDS, NAMES, MemberColumns, field_of
from coopnet.model.member import (
    DEFAULTS,
    LOGGED_FIELDS,
    RATES_AND_PRICES,
    Member,
    Members,
    tidy_name,
)
from coopnet.tables.files.source import Source
from coopnet.tables.table import Record, Table, read_table
from coopnet.tables.table_search import Kind
from coopnet.tables.totals import names_a_summary
from coopnet.tables.values.headings import squeezed

if TYPE_CHECKING:
    from coopnet.model.orders import OrderLog

MEMBER_TABLE = Kind(field_of, is_exact=lambda heading: squeezed(heading) in NAMES)
# By member.field: the low end, the value and the high end.
Intervals = dict[str, tuple[float, float, float]]


@dataclass
class MemberTable:
    """`converted` holds the fields whose figures are not the file's."""

    members: Members
    intervals: Intervals
    converted: set[str]


def row_names(table: Table, records: Sequence[Record], at: int | None, what: str) -> Iterator[str]:
    """Those in this column, or else 'member 1' and so on, for `what` each row is."""
    first_use: dict[str, str] = {}
    for number, record in enumerate(records, start=1):
        name = f"{what} {number}" if at is None else tidy_name(record.texts[at])
        place = f"{record.place}, {'name' if what == 'member' else what}"
        if not name:
            table.faults.add(place, f"the cell is empty. Give the {what} a name.")
        elif what == "member" and names_a_summary(name):
            table.faults.add(
                place,
                f"{quoted(name)} looks like a summary, but the other rows do not add up to it. "
                "Remove it, or rename it.",
            )
        elif first_use.setdefault(name, record.place) != record.place:
            mend = "Rename one" + ", or use count" * (what == "member")
            table.faults.add(place, f"{quoted(name)} is also in {first_use[name]}. {mend}.")
        yield name
    if not records and not table.faults.found:
        table.faults.add(table.header_place, f"there are no {what}s. Add a row for each.")


def _intervals(
    table: Table, record: Record, columns: MemberColumns, figures: Figures, row: dict[str, Any]
) -> Intervals:
    found = {}
    for field in dict.fromkeys(field for field, _ in columns.ends):
        ends = [column for end in ENDS if (column := columns.ends.get((field, end)))]
        try:
            if any(record.texts[column.at] for column in ends):
                if len(ends) < len(ENDS):
                    raise ValueError("one of them is missing. Add it.")
                low, high = (figures.value(column, record) for column in ends)
                found[f"{row['name']}.{field}"] = low, (DEFAULTS | row).get(field, low), high
        except ValueError as error:
            table.faults.add(f"{record.place}, {field}_low and {field}_high", str(error))
    return found


def load_members(
    source: Source, per: str | None, with_log: bool, with_intervals: bool = False
) -> MemberTable:
    """`with_log`, missing rates are 0. How the file was read is added to the source's warnings."""
    unstated = dict.fromkeys(LOGGED_FIELDS if with_log else (), 0.0)
    needed = [field for field in RATES_AND_PRICES if field not in unstated]
    wanted = f"The table needs the columns {', '.join(('name', *needed))}."
    table = read_table(source, MEMBER_TABLE, wanted)
    columns = MemberColumns(table, records := table.records())
    given, name_at = list(columns.figures.values()), columns.name_at
    records = without_totals(table, records, given, name_at)
    figures = Figures(table, records, given, field_of, per, by_calendar=with_log)
    rows, intervals = list[dict[str, Any]](), Intervals()
    for name, record in zip(row_names(table, records, name_at, "member"), records, strict=True):
        rows.append({"name": name, **unstated})
        for column in given:
            try:
                if record.texts[column.at] or column.field in needed:
                    rows[-1][column.field] = figures.value(column, record)
            except ValueError as error:
                table.faults.add(f"{record.place}, {column.field}", str(error))
        if with_intervals:
            intervals |= _intervals(table, record, columns, figures, rows[-1])
    columns.report(records, needed, figures.used)
    figures.report()
    table.finish()
    members = Members((Member(**row) for row in rows), figures.per)
    return MemberTable(members, intervals, figures.converted)


def read_members(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    per: str | None = None,
    orders: "OrderLog | None" = None,
) -> list[Member]:
    """The members in a CSV, TSV, xlsx, xls or ods table. Its faults are raised in one `InputError`.

    Rates and holding costs are converted to one period: `per`, or else the one that the headings
    give the rates. What was guessed, converted or left out is said in warnings. With a log of
    `orders`, the members' rates and demand variability are fitted to it.

    >>> [member.name for member in coopnet.read_members("members.csv")]
    ['north', 'south']
    """
    if per is not None:
        check_choice("per", per, PERIODS)
    source = Source(path, MEMBER_TABLE.most_bytes, sheet, encoding)
    per = per or getattr(orders, "per", None)
    members = load_members(source, per, with_log=orders is not None).members
    if orders is not None:
        from coopnet.demand.logged_members import fitted, matched

        rows, log, noted = matched(members, orders)
        members = Members(fitted(rows, log), log.per)
        source.warnings += noted
    source.warn_in_python()
    return members
