"""The one reader of order logs."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from coopnet.base.errors import InputError, check_choice
from coopnet.base.periods import DAYS_IN, NO_TOTALS
from coopnet.io.orders import demand_rows, order_fields, partial_rows, product_codes, quantities
from coopnet.io.orders.log_options import Condition, LogOptions, Where, conditions_of
from coopnet.io.orders.log_rows import LogRows
from coopnet.io.orders.order_columns import OrderColumns
from coopnet.io.orders.period_totals import recognised
from coopnet.io.orders.placing import FilesDays, of_orders, of_totals, with_gaps
from coopnet.io.orders.wide import melted
from coopnet.io.orders.windows import window_of
from coopnet.model.buyer import Buyer
from coopnet.model.orders import KINDS, OrderLog
from coopnet.tables.files.source import Source
from coopnet.tables.long_table import as_text, read_columns
from coopnet.tables.table import read_table
from coopnet.tables.table_search import Kind

MAX_BYTES = 300_000_000
MAX_ROWS = 3_000_000


def read_orders(
    path: str | os.PathLike[str],
    *,
    per: str,
    product: str | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    buyers: Iterable[Buyer] | None = None,
    where: Where | None = None,
    units: Mapping[str, float] | None = None,
    decimal_mark: str | None = None,
    drop_repeats: bool = False,
    totals: str | None = None,
    order_size: float | None = None,
    keep_gaps: bool = False,
) -> OrderLog:
    """The orders in a CSV, workbook or Parquet file, for members whose rates are `per` week, say.

    `columns` maps the file's headings to fields, and `labels` maps its kinds, members and products
    to ours, or to "ignore". What was guessed or left out is in the warnings of any answer that uses
    the log. It holds all the file's products, unless one `product` is asked for.

    `since` and `until` are the first and the last day to use. `solve` tries its plan on any orders
    that come later. With `buyers`, an order's kind is own or a buyer's name.

    `where` chooses rows, as in {"Status": "Delivered"} or ["Status!=Cancelled"], and `units` says
    how many a pack holds, as in {"Box": 12}. Rows that are `totals` for a "month", say, become
    orders of about `order_size`. A member is planned on the time that it was open, unless you
    `keep_gaps` as times without demand.

    >>> log = coopnet.read_orders("from-orders/orders-2024.csv", per="week")
    >>> len(log)
    898
    """
    options = LogOptions(
        product=product,
        columns=columns or {},
        labels=labels or {},
        date_order=date_order,
        where=where,
        units=units or {},
        decimal_mark=decimal_mark,
        drop_repeats=drop_repeats,
        totals=totals,
        order_size=order_size,
        keep_gaps=keep_gaps,
    )
    source = Source(path, MAX_BYTES, sheet, encoding)
    return window_of(load_orders(source, per, options, buyers), since, until, source.path)


def log_kind(headings: OrderColumns) -> Kind:
    """The kind of table that a log with these headings is."""
    return Kind(headings.field_of, most_rows=MAX_ROWS, most_bytes=MAX_BYTES)


def _read_rows(source: Source, options: LogOptions, conditions: list[Condition]) -> LogRows:
    columns = OrderColumns(options.columns)
    table = read_table(
        source,
        log_kind(columns),
        "A log needs the columns time, member and kind. If they have other headings, name each, as "
        "in --column 'Datum=time'.",
    )
    places = columns.choose(table, conditions)
    cells = read_columns(source, table, places)
    table.finish()
    source.close()
    if not len(cells.rows):
        raise InputError(
            f"{source.path}: there are no orders below the header. Add a row for each."
        )
    cells.columns = {field: as_text(column) for field, column in cells.columns.items()}
    headings = {name: table.headings[at] for name, at in places.items()}
    cells = melted(cells, table, places)
    return LogRows(table.faults.path, cells, headings, options.labels, source.warnings)


def _period_of_totals(rows: LogRows, options: LogOptions, named: str | None) -> str | None:
    """`named` is the period that the rows' times name, if they are no dates."""
    if named and options.totals not in (None, named):
        raise InputError(
            f"{rows.path}: each row is for a {named}, so totals cannot be {options.totals!r}. "
            "Leave that option out."
        )
    if options.totals == NO_TOTALS:
        return None
    if named or options.totals:
        return named or options.totals
    has_times = np.ptp(rows.values["part"]) > 0
    return None if has_times else recognised(rows.values["day"], rows.streams()[1])


def load_orders(
    source: Source, per: str, options: LogOptions, buyers: Iterable[Buyer] | None = None
) -> OrderLog:
    """Read the log in `source`. Faults in the rows that count are raised in one `InputError`."""
    check_choice("per", per, DAYS_IN)
    kinds = KINDS if buyers is None else order_fields.kinds_of(buyers)
    conditions = conditions_of(options.where)
    rows = _read_rows(source, options, conditions)

    amounts = quantities.Quantities(rows, options.decimal_mark)
    partial_rows.drop_subtotals(rows)
    partial_rows.fill_continuations(rows)
    demand_rows.warn_of_unused_labels(rows)
    demand_rows.keep_where(rows, conditions)
    quantities.turn_issues_positive(rows)
    # Every product's dates help to tell the day from the month, and say what the file covers.
    named_period = order_fields.read_times(rows, options.date_order)
    files_days = FilesDays.of(rows)
    product_codes.keep_product(rows, options.product)
    demand_rows.drop_ignored(rows)
    rows.refuse_if_empty()

    order_fields.check_dates(rows)
    order_fields.number_kinds(rows, kinds)
    names = order_fields.number_members(rows)
    products = product_codes.number_products(rows)
    amounts.check()
    rows.faults.raise_any()
    quantities.multiply_by_pack_sizes(rows, options.decimal_mark)
    quantities.convert_units(rows, options.units)
    rows.faults.raise_any()

    demand_rows.settle_repeats(rows, options.drop_repeats)
    totals_per = _period_of_totals(rows, options, named_period)
    quantities.drop_returns(rows, are_totals=totals_per is not None)
    if not rows.values["quantity"].any():
        rows.keep(np.zeros(len(rows), dtype=bool))
    rows.refuse_if_empty()
    demand_rows.warn_of_statuses(rows)

    blank = OrderLog.without_orders(names, per, kinds=kinds, **products)
    if totals_per:
        is_guess = not (named_period or options.totals)
        log = of_totals(rows, blank, files_days, totals_per, options.order_size, is_guess)
    else:
        log = of_orders(rows, blank, files_days, options.order_size)
    log = with_gaps(rows, log, files_days, totals_per, options.keep_gaps)
    return replace(log, notes=tuple(rows.warnings)).with_ties_shuffled()
