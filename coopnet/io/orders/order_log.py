"""The one reader of order logs."""

import os
import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from coopnet.base.errors import InputError, check_choice, counted, quoted, suggestion
from coopnet.base.periods import DATE_ORDERS, DAYS_IN
from coopnet.io.field_numbers import parse_number
from coopnet.io.orders.order_columns import IGNORE, OrderColumns
from coopnet.model.member import name_key, tidy_name
from coopnet.model.orders import KINDS, OrderLog
from coopnet.tables.faults import Faults
from coopnet.tables.files.source import Source
from coopnet.tables.long_table import LongTable, as_text, distinct, read_columns
from coopnet.tables.table import read_table
from coopnet.tables.table_search import Kind
from coopnet.tables.values.dates import AmbiguousDates, Stamps, parse_stamps

MAX_BYTES, MAX_ROWS, MAX_MEMBERS = 300_000_000, 3_000_000, 100
_MOST_FAULTS, _MOST_LISTED = 5, 20
_NEGATIVE = re.compile(r"[-−–]\s*(.+)|(.+?)\s*-|\((.+)\)")
# Empty stretches, in days: a year is a mistyped date; three weeks is worth a word where the usual
# pace would have filled it with this many orders.
_STRAY_GAP, _ODD_GAP, _ODD_ORDERS = 366, 21, 20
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
) -> OrderLog:
    """The orders in a CSV, workbook or Parquet file, for members whose rates are `per` week, say.

    `columns` maps the file's headings to fields, and `labels` maps its kinds and members to ours,
    or to "ignore". What was guessed or left out is in the warnings of any answer that uses the log.

    >>> log = coopnet.read_orders("from-orders/orders-2024.csv", per="week")
    >>> len(log)
    898
    """
    source = Source(path, MAX_BYTES, sheet, encoding)
    return load_orders(source, per, product, columns or {}, labels or {}, date_order)


def log_kind(headings: OrderColumns) -> Kind:
    return Kind(headings.field_of, most_rows=MAX_ROWS, most_bytes=MAX_BYTES)


def _cells(source: Source, columns: Mapping[str, str]) -> tuple[Path, LongTable]:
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
) -> OrderLog:
    check_choice("per", per, DAYS_IN)
    if date_order is not None:
        check_choice("date_order", date_order, DATE_ORDERS)
    rows = _Rows(*_cells(source, columns), date_order, source.warnings)
    rows.drop_total()
    rows.keep_product(product)
    return rows.log(per, {name_key(theirs): ours for theirs, ours in labels.items()})


class _Rows:
    def __init__(self, path: Path, table: LongTable, order: str | None, notes: list[str]) -> None:
        self.path, self.table, self.notes, self.faults = path, table, notes, Faults(path)
        cells = table.columns
        if "date" in cells:
            day = cells.pop("date")
            if "time" not in cells:
                cells["time"] = day
            else:
                clock = pc.match_substring_regex(cells["time"], r"^(\d\d?:\d\d|$)")
                joined = pc.binary_join_element_wise(day, cells["time"], " ")
                cells["time"] = pc.utf8_trim_whitespace(pc.if_else(clock, joined, cells["time"]))
        # Every product's dates help to tell the day from the month.
        try:
            self.stamps = parse_stamps(cells["time"], order)
        except AmbiguousDates as error:
            raise InputError(f"{path}, row {table.rows[error.cell]}, time: {error}") from None

    def _keep(self, kept: np.ndarray) -> None:
        self.table = self.table.only(kept)
        self.stamps = Stamps(self.stamps.day[kept], self.stamps.part[kept])

    def _fault(self, cells: np.ndarray, field: str, text: str) -> None:
        """For the first of the `cells` that are at fault."""
        first, more = int(cells.argmax()), int(cells.sum()) - 1
        others = f" ({counted(more, 'more row')} likewise.)" if more else ""
        self.faults.add(f"row {self.table.rows[first]}, {field}", text + others)

    def keep_product(self, product: str | None) -> None:
        if "product" not in self.table.columns:
            if product is not None:
                raise InputError(
                    f"{self.path}: no column gives the product. Name it with --column "
                    "'HEADING=product', or ask for no product."
                )
            return
        texts, text_of_row = distinct(self.table.columns["product"])
        uses = np.bincount(text_of_row)
        by_use = [texts[at] for at in np.argsort(-uses, kind="stable")[:_MOST_LISTED]]
        keys = np.array([name_key(text) for text in texts])
        if product is None and len(set(keys)) > 1:
            raise InputError(
                f"{self.path}: the log has {len(set(keys)):,} products, and a plan is for one. "
                "Pick it with --product (product, in a study). The commonest: "
                f"{', '.join(map(quoted, by_use))}."
            )
        if product is not None:
            if not (chosen := keys == name_key(str(product))).any():
                raise InputError(
                    f"{self.path}: no row is for the product {quoted(product)}. "
                    f"{suggestion(product, by_use)}"
                )
            self._keep(chosen[text_of_row])

    def _labelled(self, field: str, labels: dict[str, str]) -> tuple[list[str], np.ndarray]:
        texts, text_of_row = distinct(self.table.columns[field])
        return [labels.get(name_key(text), tidy_name(text)) for text in texts], text_of_row

    def _drop_ignored(self, labels: dict[str, str]) -> None:
        ignored, seen = np.zeros(len(self.table.rows), dtype=bool), set[str]()
        for field in ("member", "kind"):
            texts, text_of_row = distinct(self.table.columns[field])
            seen |= set(map(name_key, texts))
            ignored |= np.array([labels.get(name_key(t)) == IGNORE for t in texts])[text_of_row]
        if unmet := sorted(labels.keys() - seen):
            self.notes.append(f"{self.path}: no row has the label {', '.join(map(quoted, unmet))}.")
        if ignored.any():
            self.notes.append(f"{self.path}: {counted(ignored.sum(), 'row')} ignored, as asked.")
            self._keep(~ignored)

    def drop_total(self) -> None:
        """Whatever it is called, a last row with no date and the sum of the quantities."""
        last = len(self.table.rows) - 1
        if last > 1 and np.isnan(self.stamps.day[last]) and "quantity" in self.table.columns:
            quantity, self.faults = self._quantities(), Faults(self.path)
            if quantity[last] == quantity[:last].sum():
                self.notes.append(f"{self.path}: left out as a total: row {self.table.rows[last]}.")
                self._keep(np.arange(last + 1) < last)

    def _kinds(self, labels: dict[str, str]) -> np.ndarray:
        texts, text_of_row = self._labelled("kind", labels)
        codes = np.array([KINDS.index(k) if (k := name_key(t)) in KINDS else -1 for t in texts])
        for at in np.flatnonzero(codes < 0)[:_MOST_LISTED]:
            self._fault(
                text_of_row == at,
                "kind",
                f"{quoted(texts[at])} is neither own nor external. Say which it is, with --label "
                f"{quoted(texts[at] + '=own')}, =external or ={IGNORE} (labels, in a study).",
            )
        return codes[text_of_row]

    def _members(self, labels: dict[str, str]) -> tuple[tuple[str, ...], np.ndarray]:
        texts, text_of_row = self._labelled("member", labels)
        keys, place_of_text = np.unique([name_key(text) for text in texts], return_inverse=True)
        if keys[0] == "":
            empty = place_of_text[text_of_row] == 0
            self._fault(empty, "member", "the cell is empty. Name the member that got the order.")
        if len(keys) > MAX_MEMBERS:
            raise InputError(
                f"{self.path}: the log names {len(keys):,} members, past the limit of "
                f"{MAX_MEMBERS}. Check that the member column holds producers, not customers."
            )
        spelling = {name_key(text): text for text in sorted(texts, reverse=True)}
        return tuple(spelling[key] for key in keys), place_of_text[text_of_row]

    def _quantities(self) -> np.ndarray:
        if "quantity" not in self.table.columns:
            return np.ones(len(self.table.rows))
        texts, text_of_row = distinct(self.table.columns["quantity"])
        numbers, faults = np.zeros(len(texts)), 0
        for at, text in enumerate(texts):
            negative = _NEGATIVE.fullmatch(text)
            try:
                size = negative[negative.lastindex or 0] if negative else text
                numbers[at] = parse_number("quantity", size, self.table.mark) * (
                    -1 if negative else 1
                )
            except ValueError as error:
                self._fault(text_of_row == at, "quantity", str(error))
                if (faults := faults + 1) == _MOST_FAULTS:
                    break
        return numbers[text_of_row]

    def _drop_returns(self, quantity: np.ndarray) -> None:
        if (returns := quantity < 0).any():
            units = -quantity[returns].sum()
            self.notes.append(
                f"{self.path}: {counted(returns.sum(), 'return')} of {counted(int(units), 'unit')} "
                f"({units / max(quantity[~returns].sum(), 1):.1%} of those ordered) left out. They "
                "neither lower demand nor add to stock."
            )
        if (quantity == 0).any():
            self.notes.append(
                f"{self.path}: {counted((quantity == 0).sum(), 'row')} of 0 units left out."
            )
        self._keep(quantity > 0)

    def _check_gaps(self) -> None:
        day = self.stamps.day
        days = np.unique(day)
        if len(days) < 2:
            return
        gap = int(np.diff(days)[at := np.diff(days).argmax()])
        before, after = (date.fromordinal(int(d)) for d in days[at : at + 2])
        if gap > _STRAY_GAP:
            stray = min(day <= days[at], day > days[at], key=np.sum)
            self._fault(
                stray,
                "time",
                f"no order lies between {before} and {after}. Correct the date, or remove the row.",
            )
        elif gap > _ODD_GAP and gap * len(day) > _ODD_ORDERS * (np.ptp(days) - gap + 1):
            self.notes.append(
                f"{self.path}: no order lies between {before} and {after}. If rows are missing "
                "there, the rates are too low."
            )

    def log(self, per: str, labels: dict[str, str]) -> OrderLog:
        self._drop_ignored(labels)
        if len(self.table.rows):
            if (unread := np.isnan(self.stamps.day)).any():
                text = quoted(self.table.columns["time"][int(unread.argmax())].as_py())
                self._fault(unread, "time", f"{text} is not a date. Write it as 2024-03-31 14:05.")
            kind, (names, member), quantity = (
                self._kinds(labels),
                self._members(labels),
                self._quantities(),
            )
            self.faults.raise_any()
            self._drop_returns(quantity)
        if not len(self.table.rows):
            raise InputError(f"{self.path}: no order is left. Check the quantities and the labels.")
        self._check_gaps()
        self.faults.raise_any()
        day, part = self.stamps.day, self.stamps.part
        if not part.any():
            part = part + _NOON
            self.notes.append(
                f"{self.path}: the dates have no time, so a day's orders all come at noon. That "
                "asks for a little more stock than if they were spread."
            )
        columns = [day - day.min() + part, *(c[quantity > 0] for c in (member, kind, quantity))]
        time, member, kind, quantity = _in_order(*columns)
        first_day, days = date.fromordinal(int(day.min())), int(np.ptp(day)) + 1
        return OrderLog(
            names, first_day, days, per, time, member, kind, quantity, tuple(self.notes)
        )


def _in_order(time: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """By time. Orders at one time are shuffled, in a way that the order of rows cannot change."""
    order = np.lexsort((*others, time))
    order = order[np.lexsort((np.random.default_rng(0).random(len(time)), time[order]))]
    return [column[order] for column in (time, *others)]
