"""The one reader of order logs."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from coopnet.base.errors import InputError, check_choice, counted, quoted, suggestion
from coopnet.base.periods import DATE_ORDERS, DAYS_IN
from coopnet.io.field_numbers import parse_number
from coopnet.io.orders.order_columns import IGNORE, OrderColumns
from coopnet.io.orders.windows import window_of
from coopnet.model.buyer import OWN_KIND, Buyer, as_buyers
from coopnet.model.member import loose_name_key, name_key, tidy_name
from coopnet.model.orders import KINDS, OrderLog
from coopnet.tables.dates import AmbiguousDates, Stamps, parse_stamps, with_times
from coopnet.tables.faults import Faults
from coopnet.tables.files.source import Source
from coopnet.tables.long_table import LongTable, as_text, distinct, read_columns
from coopnet.tables.table import read_table
from coopnet.tables.table_search import Kind

MAX_BYTES = 300_000_000
MAX_ROWS = 3_000_000
MAX_MEMBERS = 100
_MOST_FAULTS = 5
_MOST_LISTED = 20
# -5, 5- or (5). The one group that matches holds the digits.
_NEGATIVE = re.compile(r"[-−–]\s*(.+)|(.+?)\s*-|\((.+)\)")
# More days than this without an order mean a mistyped date.
_STRAY_GAP = 366
# More days than this get a warning, if the usual pace would have brought so many orders in them.
_ODD_GAP = 21
_ODD_ORDERS = 20
_NOON = 0.5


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
) -> OrderLog:
    """The orders in a CSV, workbook or Parquet file, for members whose rates are `per` week, say.

    `columns` maps the file's headings to fields, and `labels` maps its kinds, members and products
    to ours, or to "ignore". What was guessed or left out is in the warnings of any answer that uses
    the log. It holds all the file's products, unless one `product` is asked for.

    `since` and `until` are the first and the last day to use. `solve` tries its plan on any orders
    that come later. With `buyers`, an order's kind is own or a buyer's name.

    >>> log = coopnet.read_orders("from-orders/orders-2024.csv", per="week")
    >>> len(log)
    898
    """
    source = Source(path, MAX_BYTES, sheet, encoding)
    log = load_orders(source, per, product, columns or {}, labels or {}, date_order, buyers)
    return window_of(log, since, until, source.path)


def log_kind(headings: OrderColumns) -> Kind:
    """The kind of table that a log with these headings is."""
    return Kind(headings.field_of, most_rows=MAX_ROWS, most_bytes=MAX_BYTES)


def _read_cells(source: Source, columns: Mapping[str, str]) -> tuple[Path, LongTable]:
    """The name of the file for messages, and the log's columns as text, by field."""
    headings = OrderColumns(columns)
    table = read_table(
        source,
        log_kind(headings),
        "A log needs the columns time, member and kind. If they have other headings, name each, as "
        "in --column 'Datum=time'.",
    )
    cells = read_columns(source, table, headings.choose(table))
    table.finish()
    source.close()
    if not len(cells.rows):
        raise InputError(
            f"{source.path}: there are no orders below the header. Add a row for each."
        )
    cells.columns = {field: as_text(column) for field, column in cells.columns.items()}
    return table.faults.path, cells


def load_orders(
    source: Source,
    per: str,
    product: str | None,
    columns: Mapping[str, str],
    labels: Mapping[str, str],
    date_order: str | None,
    buyers: Iterable[Buyer] | None = None,
) -> OrderLog:
    """Read the log in `source`. The other arguments are those of `read_orders`."""
    check_choice("per", per, DAYS_IN)
    if date_order is not None:
        check_choice("date_order", date_order, DATE_ORDERS)
    labels_by_key = {name_key(theirs): ours for theirs, ours in labels.items()}
    kinds = KINDS if buyers is None else _kinds_of(buyers)
    rows = _Rows(source, columns, date_order)
    rows.drop_total()
    rows.keep_product(product)
    rows.drop_ignored(labels_by_key)
    return rows.to_log(per, labels_by_key, kinds)


def _kinds_of(buyers: Iterable[Buyer]) -> tuple[str, ...]:
    """Own customers, and then each buyer once, as its first row spells it."""
    spelling = {OWN_KIND: OWN_KIND}
    for buyer in as_buyers(buyers):
        spelling.setdefault(name_key(buyer.name), buyer.name)
    return tuple(spelling.values())


def _unknown_kind(text: str, kinds: tuple[str, ...]) -> str:
    """What is wrong with a kind that is none of the `kinds`, and how to mend it."""
    if not text:
        return f"the cell is empty. Give one of: {', '.join(kinds)}."
    label = f"--label {quoted(text + '=own')}"
    if kinds == KINDS:
        return (
            f"{quoted(text)} is neither own nor external. Say which it is, with {label}, =external "
            f"or ={IGNORE} (labels, in a study). If it is a buyer with terms of its own, give "
            "--buyers FILE."
        )
    return (
        f"{quoted(text)} is neither own nor in the buyers table. {suggestion(text, kinds)} Add a "
        f"row for it there, or give {label}, =BUYER or ={IGNORE} (labels, in a study)."
    )


def _take_times(cells: dict[str, pa.Array]) -> pa.Array:
    """Each row's date and time as one text. Any column of dates is taken out of `cells`."""
    if "date" not in cells:
        return cells["time"]
    dates = cells.pop("date")
    return with_times(dates, cells["time"]) if "time" in cells else dates


def _parse_quantity(text: str, mark: str | None) -> float:
    """A number of units, which is negative for a return."""
    if negative := _NEGATIVE.fullmatch(text):
        digits = next(filter(None, negative.groups()))
        return -parse_number("quantity", digits, mark)
    return parse_number("quantity", text, mark)


class _Rows:
    """A log's rows on their way to an `OrderLog`. Each step drops or checks some of them."""

    def __init__(self, source: Source, columns: Mapping[str, str], date_order: str | None) -> None:
        self.path, self.table = _read_cells(source, columns)
        self.warnings = source.warnings
        self.faults = Faults(self.path)
        self.table.columns["time"] = _take_times(self.table.columns)
        # Every product's dates help to tell the day from the month.
        try:
            self.stamps = parse_stamps(self.table.columns["time"], date_order)
        except AmbiguousDates as error:
            row = self.table.rows[error.cell]
            raise InputError(f"{self.path}, row {row}, time: {error}") from None

    def _keep(self, kept: np.ndarray) -> None:
        self.table = self.table.only(kept)
        self.stamps = Stamps(self.stamps.day[kept], self.stamps.part[kept])

    def _warn(self, sentence: str) -> None:
        self.warnings.append(f"{self.path}: {sentence}")

    def _fault(self, is_wrong: np.ndarray, field: str, text: str) -> None:
        """Add a fault for the first row that `is_wrong`, with a count of the others."""
        first = int(is_wrong.argmax())
        more = int(is_wrong.sum()) - 1
        if more:
            text += f" ({counted(more, 'more row')} likewise.)"
        self.faults.add(f"row {self.table.rows[first]}, {field}", text)

    def _refuse_if_empty(self) -> None:
        if not len(self.table.rows):
            raise InputError(f"{self.path}: no order is left. Check the quantities and the labels.")

    def drop_total(self) -> None:
        """Drop a last row that has no date and the sum of the quantities, whatever it is called."""
        last = len(self.table.rows) - 1
        if last <= 1 or not np.isnan(self.stamps.day[last]) or "quantity" not in self.table.columns:
            return
        quantity = self._quantities()
        # Wrong quantities are reported later, and only for the rows that are kept.
        self.faults = Faults(self.path)
        if quantity[last] == quantity[:last].sum():
            self._warn(f"left out as a total: row {self.table.rows[last]}.")
            self._keep(np.arange(last + 1) < last)

    def keep_product(self, product: str | None) -> None:
        """Keep the rows of this product, if one is asked for."""
        if "product" not in self.table.columns:
            if product is not None:
                raise InputError(
                    f"{self.path}: no column gives the product. Name it with --column "
                    "'HEADING=product', or ask for no product."
                )
            return
        if product is None:
            return
        texts, text_of_row = distinct(self.table.columns["product"])
        by_use = np.argsort(-np.bincount(text_of_row), kind="stable")
        commonest = [texts[at] for at in by_use[:_MOST_LISTED]]
        keys = np.array([name_key(text) for text in texts])
        is_chosen = keys == name_key(str(product))
        if not is_chosen.any():
            raise InputError(
                f"{self.path}: no row is for the product {quoted(product)}. "
                f"{suggestion(product, commonest)}"
            )
        self._keep(is_chosen[text_of_row])

    def drop_ignored(self, labels: dict[str, str]) -> None:
        """Drop the rows whose member, kind or product is labelled 'ignore'."""
        ignored = np.zeros(len(self.table.rows), dtype=bool)
        unused_labels = set(labels)
        for field in self.table.columns.keys() & {"member", "kind", "product"}:
            texts, text_of_row = distinct(self.table.columns[field])
            keys = [name_key(text) for text in texts]
            unused_labels.difference_update(keys)
            ignored |= np.array([labels.get(key) == IGNORE for key in keys])[text_of_row]
        if unused_labels:
            self._warn(f"no row has the label {', '.join(map(quoted, sorted(unused_labels)))}.")
        if ignored.any():
            self._warn(f"{counted(ignored.sum(), 'row')} ignored, as asked.")
            self._keep(~ignored)

    def _check_dates(self) -> None:
        is_unread = np.isnan(self.stamps.day)
        if is_unread.any():
            text = quoted(self.table.columns["time"][int(is_unread.argmax())].as_py())
            self._fault(is_unread, "time", f"{text} is not a date. Write it as 2024-03-31 14:05.")

    def _labelled(self, field: str, labels: dict[str, str]) -> tuple[list[str], np.ndarray]:
        """As `distinct` gives for the column, with the user's labels in place of the file's."""
        texts, text_of_row = distinct(self.table.columns[field])
        return [labels.get(name_key(text), tidy_name(text)) for text in texts], text_of_row

    def _kinds(self, labels: dict[str, str], kinds: tuple[str, ...]) -> np.ndarray:
        """Each row's index into `kinds`."""
        texts, text_of_row = self._labelled("kind", labels)
        exact = {name_key(kind): at for at, kind in enumerate(kinds)}
        loose = {loose_name_key(kind): at for at, kind in enumerate(kinds)}
        kind_of_text = np.array(
            [exact.get(name_key(text), loose.get(loose_name_key(text), -1)) for text in texts]
        )
        for at in np.flatnonzero(kind_of_text < 0)[:_MOST_LISTED]:
            self._fault(text_of_row == at, "kind", _unknown_kind(texts[at], kinds))
        return kind_of_text[text_of_row]

    def _members(self, labels: dict[str, str]) -> tuple[tuple[str, ...], np.ndarray]:
        """The members' names, and each row's index into them."""
        texts, text_of_row = self._labelled("member", labels)
        keys, member_of_text = np.unique([name_key(text) for text in texts], return_inverse=True)
        member = member_of_text[text_of_row]
        if keys[0] == "":
            fault = "the cell is empty. Name the member that got the order."
            self._fault(member == 0, "member", fault)
        if len(keys) > MAX_MEMBERS:
            raise InputError(
                f"{self.path}: the log names {len(keys):,} members, past the limit of "
                f"{MAX_MEMBERS}. Check that the member column holds producers, not customers."
            )
        # Of a name's spellings the first in sorted order is used, whatever the order of the rows.
        spelling = {name_key(text): text for text in sorted(texts, reverse=True)}
        return tuple(spelling[key] for key in keys), member

    def _products(self, labels: dict[str, str]) -> dict[str, Any]:
        """The fields of an `OrderLog` that say which product each row is for."""
        if "product" not in self.table.columns:
            return {}
        texts, text_of_row = self._labelled("product", labels)
        keys, item_of_text = np.unique([name_key(text) for text in texts], return_inverse=True)
        spelling = {name_key(text): text for text in sorted(texts, reverse=True)}
        if len(keys) == 1:
            return {"product": spelling[keys[0]] or None}
        item = item_of_text[text_of_row]
        if keys[0] == "":
            self._fault(item == 0, "product", "the cell is empty. Name the product.")
        _, first_rows = np.unique(item, return_index=True)
        places = [f"{self.path}, row {row}" for row in self.table.rows[first_rows]]
        products = [spelling[key] for key in keys]
        return {"products": tuple(products), "item": item, "places": tuple(places)}

    def _quantities(self) -> np.ndarray:
        if "quantity" not in self.table.columns:
            return np.ones(len(self.table.rows))
        texts, text_of_row = distinct(self.table.columns["quantity"])
        quantity_of_text = np.zeros(len(texts))
        fault_count = 0
        for at, text in enumerate(texts):
            try:
                quantity_of_text[at] = _parse_quantity(text, self.table.mark)
            except ValueError as error:
                self._fault(text_of_row == at, "quantity", str(error))
                fault_count += 1
                if fault_count == _MOST_FAULTS:
                    break
        return quantity_of_text[text_of_row]

    def _warn_of_returns_and_zeros(self, quantity: np.ndarray) -> None:
        is_return = quantity < 0
        if is_return.any():
            units = -quantity[is_return].sum()
            share = units / max(quantity[~is_return].sum(), 1)
            self._warn(
                f"{counted(is_return.sum(), 'return')} of {counted(int(units), 'unit')} "
                f"({share:.1%} of those ordered) left out. They neither lower demand nor add to "
                "stock."
            )
        zeros = (quantity == 0).sum()
        if zeros:
            self._warn(f"{counted(zeros, 'row')} of 0 units left out.")

    def _check_gaps(self) -> None:
        """Add a fault or a warning if the longest stretch without an order is too long."""
        day = self.stamps.day
        days = np.unique(day)
        if len(days) < 2:
            return
        at = np.diff(days).argmax()
        gap = int(days[at + 1] - days[at])
        before = date.fromordinal(int(days[at]))
        after = date.fromordinal(int(days[at + 1]))
        no_order = f"no order lies between {before} and {after}."
        other_days = np.ptp(days) - gap + 1
        if gap > _STRAY_GAP:
            smaller_side = min(day <= days[at], day > days[at], key=np.sum)
            self._fault(smaller_side, "time", f"{no_order} Correct the date, or remove the row.")
        elif gap > _ODD_GAP and gap * len(day) > _ODD_ORDERS * other_days:
            self._warn(f"{no_order} If rows are missing there, the rates are too low.")

    def _times(self) -> np.ndarray:
        """Each row's time, in days from the start of the first day."""
        day = self.stamps.day - self.stamps.day.min()
        if self.stamps.part.any():
            return day + self.stamps.part
        self._warn(
            "the dates have no time, so a day's orders all come at noon. That asks for a little "
            "more stock than if they were spread."
        )
        return day + _NOON

    def to_log(self, per: str, labels: dict[str, str], kinds: tuple[str, ...]) -> OrderLog:
        """The log of the rows that are left. Their faults are raised in one `InputError`."""
        self._refuse_if_empty()
        self._check_dates()
        kind = self._kinds(labels, kinds)
        names, member = self._members(labels)
        quantity = self._quantities()
        self.faults.raise_any()

        self._warn_of_returns_and_zeros(quantity)
        is_order = quantity > 0
        self._keep(is_order)
        self._refuse_if_empty()
        self._check_gaps()
        products = self._products(labels)
        self.faults.raise_any()

        time = self._times()
        log = OrderLog(
            names=names,
            first_day=date.fromordinal(int(self.stamps.day.min())),
            days=int(np.ptp(self.stamps.day)) + 1,
            per=per,
            time=time,
            member=member[is_order],
            kind=kind[is_order],
            quantity=quantity[is_order],
            notes=tuple(self.warnings),
            kinds=kinds,
            **products,
        )
        return log.with_ties_shuffled()
