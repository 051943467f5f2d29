"""Reading the members from a table."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from coopnet.base.errors import check_choice, quoted
from coopnet.base.periods import PERIODS
from coopnet.io.figures.agreement import Statement
from coopnet.io.figures.figures import Figures, without_totals
from coopnet.io.members.member_columns import ENDS, NAMES, MemberColumns, field_of
from coopnet.model.buyer import Buyer
from coopnet.model.member import (
    DEFAULTS,
    LOGGED_FIELDS,
    OFFER_FIELDS,
    RATES_AND_PRICES,
    Member,
    Members,
    has_several_products,
    name_key,
    row_key,
    tidy_name,
)
from coopnet.tables.files.source import Source
from coopnet.tables.table import Record, Table, read_table
from coopnet.tables.table_search import Kind
from coopnet.tables.totals import names_a_summary
from coopnet.tables.values.headings import squeezed

if TYPE_CHECKING:
    from coopnet.model.orders import OrderLog

MEMBER_TABLE = Kind(
    field_of, is_exact=lambda heading: squeezed(heading) in NAMES, name_fields=("name",)
)
# By member.field: the low end, the value and the high end.
Intervals = dict[str, tuple[float, float, float]]


@dataclass
class MemberTable:
    """What a member table gives. `converted` holds the fields whose figures were converted.

    `units` are those of its columns, with headings that name the file.
    """

    members: Members
    intervals: Intervals
    converted: set[str]
    units: Sequence[Statement] = ()


def row_names(
    table: Table, records: Sequence[Record], at: int | None, what: str, products: Sequence[str] = ()
) -> Iterator[str]:
    """Yield each row's name from the column `at`, and add a fault if it is empty or not unique.

    `what` is 'member' or 'case'. With no such column, the names are 'member 1' and so on.
    Given each row's product, a name is unique only within that.
    """
    is_member = what == "member"
    field = "name" if is_member else what
    first_use: dict[tuple[str, str], str] = {}
    for number, record in enumerate(records, start=1):
        name = f"{what} {number}" if at is None else tidy_name(record.texts[at])
        place = f"{record.place}, {field}"
        key = name, products[number - 1] if products else ""
        if not name:
            table.faults.add(place, f"the cell is empty. Give the {what} a name.")
        elif is_member and names_a_summary(name):
            table.faults.add(
                place,
                f"{quoted(name)} looks like a summary, but the other rows do not add up to it. "
                "Remove it, or rename it.",
            )
        elif key in first_use and products:
            table.faults.add(
                place, f"{quoted(name)} makes this product in {first_use[key]} too. Keep one row."
            )
        elif key in first_use:
            advice = "Rename one"
            if is_member:
                advice += ", or use count. If they are its products, add a column 'product'"
            table.faults.add(place, f"{quoted(name)} is also in {first_use[key]}. {advice}.")
        else:
            first_use[key] = record.place
        yield name
    if not records and not table.faults.found:
        table.faults.add(table.header_place, f"there are no {what}s. Add a row for each.")


def _values(
    table: Table, record: Record, columns: MemberColumns, figures: Figures, needed: Sequence[str]
) -> dict[str, float]:
    """A row's figures by field. An empty cell is left out, unless its field is `needed`."""
    values = {}
    for column in columns.figures:
        field = column.field
        if record.texts[column.at] or field in needed:
            try:
                values[field] = figures.value(column, record)
            except ValueError as error:
                table.faults.add(f"{record.place}, {field}", str(error))
    return values


def _intervals(
    table: Table, record: Record, columns: MemberColumns, figures: Figures, row: dict[str, Any]
) -> Intervals:
    """The intervals that a record gives, around the values in `row`."""
    intervals = {}
    for field, ends in columns.ends.items():
        if not any(record.texts[column.at] for column in ends.values()):
            continue
        place = f"{record.place}, {field}_low and {field}_high"
        if len(ends) < len(ENDS):
            table.faults.add(place, "one of them is missing. Add it.")
            continue
        try:
            low = figures.value(ends["low"], record)
            high = figures.value(ends["high"], record)
        except ValueError as error:
            table.faults.add(place, str(error))
            continue
        value = (DEFAULTS | row).get(field, low)
        intervals[f"{row['name']}.{field}"] = (low, value, high)
    return intervals


def _products(table: Table, records: Sequence[Record], columns: MemberColumns) -> list[str]:
    """Each row's product, as it is compared, if there are several. Each row must then have one."""
    at = columns.labels.get("product")
    products = [] if at is None else [name_key(record.texts[at]) for record in records]
    if len(set(products) - {""}) <= 1:
        return []
    for record, product in zip(records, products, strict=True):
        if not product:
            table.faults.add(f"{record.place}, product", "the cell is empty. Name the product.")
    if columns.name_at is None:
        fault = "with several products, the column 'name' is needed. Add it, with each row's plant."
        table.faults.add(table.header_place, fault)
    return products


def _without_totals(table: Table, records: list[Record], columns: MemberColumns) -> list[Record]:
    """Among many products' rows, some are the sum of others by chance."""
    at = columns.labels.get("product")
    if at is None or len({name_key(record.texts[at]) for record in records} - {""}) <= 1:
        return without_totals(table, records, columns.figures, columns.name_at)
    kept = []
    for record in records:
        name = "" if columns.name_at is None else record.texts[columns.name_at]
        if names_a_summary(name) or names_a_summary(record.texts[at]):
            table.leave_out("totals or averages of other rows", record.place, name)
        else:
            kept.append(record)
    return kept


def _if_missing(field: str) -> str:
    """How to mend the lack of a column."""
    mends = ["Add it"]
    if field in LOGGED_FIELDS:
        mends.append("give a log of orders")
    if field in OFFER_FIELDS:
        mends.append("give a table of buyers with --buyers (buyers, in a study)")
    return f"{', or '.join(mends)}."


def load_members(
    source: Source,
    per: str | None,
    with_log: bool,
    with_intervals: bool = False,
    with_buyers: bool = False,
) -> MemberTable:
    """Read the member table in `source`, and add how it was read to the source's warnings.

    `with_log`, the rates of demand may be missing, and are then 0. So may the offer, `with_buyers`.
    """
    left_out = dict.fromkeys(LOGGED_FIELDS, 0.0) if with_log else {}
    if with_buyers:
        left_out |= dict.fromkeys(OFFER_FIELDS, 0.0)
    needed = [field for field in RATES_AND_PRICES if field not in left_out]
    wanted = f"The table needs the columns {', '.join(('name', *needed))}."
    table = read_table(source, MEMBER_TABLE, wanted)
    records = table.records()
    columns = MemberColumns(table, records)
    records = _without_totals(table, records, columns)
    products = _products(table, records, columns)
    has_dates = with_log or bool(products) or "batch_size" in columns.by_field
    figures = Figures(table, records, columns.figures, field_of, per, by_calendar=has_dates)

    rows = []
    intervals: Intervals = {}
    names = row_names(table, records, columns.name_at, "member", products)
    for name, record in zip(names, records, strict=True):
        values = _values(table, record, columns, figures, needed)
        row: dict[str, Any] = {"name": name, **left_out, **values}
        row |= {field: record.texts[at] for field, at in columns.labels.items()}
        rows.append(row)
        if with_intervals:
            intervals |= _intervals(table, record, columns, figures, row)

    columns.report(records, {field: _if_missing(field) for field in needed}, figures.used)
    figures.report()
    table.finish()
    read = [Member(**row) for row in rows]
    places = [f"{table.faults.path}, {record.place}" for record in records]
    members = Members(read, figures.per, dict(zip(map(row_key, read), places, strict=True)))
    units = [s._replace(heading=f"{s.heading} in {source.path.name}") for s in figures.units]
    return MemberTable(members, intervals, figures.converted, units)


def read_members(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    per: str | None = None,
    orders: "OrderLog | None" = None,
    buyers: Sequence[Buyer] | None = None,
) -> list[Member]:
    """The members in a table of text or a workbook. Its faults are raised in one `InputError`.

    Rates and holding costs are converted to one period: `per`, or else the one that the headings
    give the rates. What was guessed, converted or left out is said in warnings. With a log of
    `orders`, the members' rates and demand variability are fitted to it, if there is one product.
    With `buyers`, the table needs no `external_rate` or `external_price`.

    >>> [member.name for member in coopnet.read_members("members.csv")]
    ['north', 'south']
    """
    if per is not None:
        check_choice("per", per, PERIODS)
    source = Source(path, MEMBER_TABLE.most_bytes, sheet, encoding)
    per = per or getattr(orders, "per", None)
    members = load_members(source, per, orders is not None, with_buyers=bool(buyers)).members
    if orders is not None and not (orders.products or has_several_products(members)):
        from coopnet.demand.logged_members import fitted, matched

        rows, log, warnings = matched(members, orders)
        rows = fitted(rows, log)
        if buyers:  # whose orders those are
            rows = [replace(row, external_rate=0.0) for row in rows]
        members = Members(rows, log.per, members.places)
        source.warnings += warnings
    source.warn_in_python()
    return members
