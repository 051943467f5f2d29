"""A table of levels: the numbers to type into an ERP, which `evaluate` and `review` read back."""

import os
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from coopnet.base.errors import quoted, suggestion
from coopnet.base.files import spreadsheet_safe
from coopnet.io.field_numbers import parse_number
from coopnet.model.levels import USUAL_ROUTING, LevelRow, Levels
from coopnet.model.member import (
    WHOLE_RANGES,
    Member,
    has_several_products,
    key_among,
    loose_name_key,
    name_key,
    named,
    row_key,
    row_label,
    tidy_name,
)
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS
from coopnet.tables.dates import AmbiguousDates, parse_stamps
from coopnet.tables.files.source import Source
from coopnet.tables.table import Record, Table, read_table
from coopnet.tables.table_search import Kind
from coopnet.tables.values.headings import squeezed

MEMBER, PRODUCT, FROM, RATIONING, BATCH = (
    "member",
    "product",
    "from",
    "rationing_level",
    "batch_size",
)
# These are written only where the plan is not to pool every offer in the usual way.
POOLS, OFFERS_TAKEN, ROUTING = "pools", "offers_taken", "routing"
_FIELDS = {
    squeezed(name): name
    for name in (MEMBER, PRODUCT, FROM, *LEVEL_FIELDS, BATCH, POOLS, OFFERS_TAKEN, ROUTING)
}
_REQUIRED = (MEMBER, "base_stock")
_YES_OR_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def buyer_heading(buyer: str) -> str:
    return f"{RATIONING}:{buyer}"


def _buyer_in(heading: str) -> str:
    """The buyer whose rationing levels a heading stands for, or else ''."""
    field, _, buyer = heading.partition(":")
    return tidy_name(buyer) if _FIELDS.get(squeezed(field)) == RATIONING else ""


def _field_of(heading: str) -> str | None:
    """The field of a heading. Each buyer's rationing level is a field of its own."""
    buyer = _buyer_in(heading)
    if buyer:
        return buyer_heading(name_key(buyer))
    return _FIELDS.get(squeezed(heading))


LEVELS_TABLE = Kind(_field_of, name_fields=(MEMBER,))


def read_levels(
    path: str | os.PathLike[str], members: Iterable[Member], *, sheet: str | None = None
) -> Levels:
    """The levels in a CSV file or a workbook, for `evaluate` or `review` with these members.

    >>> members = coopnet.read_members("members.csv")
    >>> result = coopnet.solve(members, 0.8, max_stock=20, simple_rule=True)
    >>> coopnet.write_levels(result, "levels.csv")
    >>> coopnet.evaluate(members, coopnet.read_levels("levels.csv", members)).fill_rate >= 0.8
    True
    """
    source = Source(path, LEVELS_TABLE.most_bytes, sheet)
    levels = load_levels(source, named(members))
    source.warn_in_python()
    return levels


def find_levels_table(source: Source) -> tuple[Table, dict[str, int]]:
    """The table in a file, and the column of each field. Raises InputError if there is none."""
    table = read_table(source, LEVELS_TABLE, "`coopnet solve --levels FILE` writes a levels table.")
    columns = table.columns_by_field(_field_of)
    for field in _REQUIRED:
        if field not in columns:
            table.faults.add(table.header_place, f"the column {field!r} is missing. Add it.")
    if RATIONING in columns and any(map(_buyer_in, table.headings)):
        table.faults.add(
            table.header_place,
            f"the column {RATIONING!r} stands beside buyers' own. Remove it, or name its buyer, as "
            f"in {buyer_heading('NAME')!r}.",
        )
    table.faults.raise_any()
    return table, columns


def load_levels(source: Source, members: Sequence[Member] | None) -> Levels:
    """The levels in `source`, checked against any `members`."""
    table, columns = find_levels_table(source)
    for heading in table.headings:
        if heading and not _field_of(heading):
            table.warn(f"the column {quoted(heading)} is not used.")
    reader = _Reader(table, columns, members)
    levels = reader.levels()
    table.finish()
    return levels


class _Reader:
    """Reads a table's cells, and adds what is wrong with them to its faults."""

    def __init__(
        self, table: Table, columns: dict[str, int], members: Sequence[Member] | None
    ) -> None:
        self.table = table
        self.columns = columns
        self.records = list(table.records())
        names = [self._text(record, MEMBER) for record in self.records]
        buyers = {field: _buyer_in(table.headings[at]) for field, at in columns.items()}
        self.buyer_by_field = {field: buyer for field, buyer in buyers.items() if buyer}
        level_fields = [*LEVEL_FIELDS, *self.buyer_by_field]
        self.mark = table.decimal_mark(columns[f] for f in level_fields if f in columns)
        self.counts: dict[str, float] = {
            str(m.name): m.count for m in members or ()
        } or dict.fromkeys(names, np.inf)
        self.names = {loose_name_key(name): name for name in self.counts}
        # An exact spelling wins, since two names may have one loose key.
        self.names |= {spreadsheet_safe(name): name for name in self.counts}
        self.members = {row_key(member): member for member in members or ()}
        self.has_products = has_several_products(members or ())

    def _text(self, record: Record, field: str) -> str:
        return record.texts[self.columns[field]] if field in self.columns else ""

    def _fault(self, record: Record, field: str, fault: str) -> None:
        self.table.faults.add(f"{record.place}, {field}", fault)

    def _member(self, record: Record) -> str:
        text = self._text(record, MEMBER)
        name = self.names.get(text) or self.names.get(loose_name_key(text))
        if not name:
            mend = suggestion(text, list(self.counts)[:20])
            self._fault(record, MEMBER, f"no member is named {quoted(text)}. {mend}")
        return name or text

    def _product(self, record: Record, member: str) -> str | None:
        """In the member table's spelling, if that has several products."""
        text = tidy_name(self._text(record, PRODUCT))
        if not self.has_products or member not in self.counts:
            return text or None
        products = {key: row.product for (name, key), row in self.members.items() if name == member}
        key = key_among(text, list(products))
        if key is None:
            mend = suggestion(text, list(map(str, products.values()))[:20])
            fault = f"the member table has no row for {quoted(text)} at {quoted(member)}. {mend}"
            self._fault(record, PRODUCT, fault if text else "it is missing. Name the product.")
            return text
        return products[key]

    def _check_batch(self, record: Record, row: LevelRow) -> None:
        """Levels are tuned for one batch size, and it is the member table's that is replayed."""
        stated = [m for key, m in self.members.items() if key[0] == row.member]
        stated = [m for m in stated if not self.has_products or row_key(m) == row.key]
        if stated and self._text(record, BATCH):
            size = self._level(record, BATCH)
            if size != stated[0].batch_size:
                self._fault(
                    record,
                    BATCH,
                    f"it is {size:,} here, and {stated[0].batch_size:,} in the member table. Make "
                    "them agree, or remove this column to try the levels with the table's.",
                )

    def _level(self, record: Record, field: str) -> int:
        if field not in _REQUIRED and not self._text(record, field):
            return 0
        kind_of_level = RATIONING if field in self.buyer_by_field else field
        try:
            return int(parse_number(kind_of_level, record.cells[self.columns[field]], self.mark))
        except ValueError as error:
            self._fault(record, field, str(error))
            return 0

    def _starts(self) -> list[date | None]:
        texts = [self._text(record, FROM) for record in self.records]
        starts: list[date | None] = [None] * len(texts)
        dated = [at for at, text in enumerate(texts) if text]
        if not dated:
            return starts
        try:
            days = parse_stamps(pa.array([texts[at] for at in dated]), None).day
        except AmbiguousDates:
            days = np.full(len(dated), np.nan)
        for at, day in zip(dated, days, strict=True):
            if np.isnan(day):
                fault = f"{quoted(texts[at])} is not a clear date. Write it as 2024-03-31."
                self._fault(self.records[at], FROM, fault)
            else:
                starts[at] = date.fromordinal(int(day))
        return starts

    def _rows(self) -> list[LevelRow]:
        rows = []
        for record, start in zip(self.records, self._starts(), strict=True):
            member = self._member(record)
            base_stock, rationing, own = (self._level(record, field) for field in LEVEL_FIELDS)
            by_buyer = tuple(self._level(record, field) for field in self.buyer_by_field)
            rationing = min(by_buyer, default=rationing)
            product = self._product(record, member)
            rows.append(LevelRow(member, start, base_stock, rationing, own, by_buyer, product))
            self._check_batch(record, rows[-1])
        self.table.faults.raise_any()
        return rows

    def _check_order(self, rows: list[LevelRow]) -> None:
        latest: dict[tuple[str, str], date] = {}
        for record, row in zip(self.records, rows, strict=True):
            start = row.start or date.min
            if row.key in latest and start <= latest[row.key]:
                self._fault(
                    record,
                    FROM,
                    f"{quoted(row.member)} has an earlier row whose date is not before this one's. "
                    "Give each of its rows a date, in rising order.",
                )
            latest[row.key] = start
        with_levels = latest if self.has_products else {name for name, _ in latest}
        for key, member in self.members.items():
            if (key if self.has_products else key[0]) not in with_levels:
                place = f"member {quoted(row_label(member))}"
                self.table.faults.add(place, "it has no levels. Add a row.")

    def _choices(self, field: str, keys: list[str], choices: dict[str, Any]) -> dict[str, Any]:
        """What a column says for each of the rows' `keys`. Rows with one key must agree."""
        found: dict[str, Any] = {}
        for record, key in zip(self.records, keys, strict=True):
            text = self._text(record, field).lower()
            if not text:
                continue
            if text not in choices:
                allowed = ", ".join(list(choices)[:6])
                self._fault(record, field, f"{quoted(text)} must be one of: {allowed}.")
            elif found.setdefault(key, choices[text]) != choices[text]:
                self._fault(record, field, "it differs from an earlier row's. Make them agree.")
        return found

    def levels(self) -> Levels:
        rows = self._rows()
        self._check_order(rows)
        names = [row.member for row in rows]
        pools = self._choices(POOLS, names, _YES_OR_NO)
        most = int(min(max(self.counts.values(), default=0), WHOLE_RANGES["count"][1]))
        offers_taken = self._choices(OFFERS_TAKEN, names, {str(n): n for n in range(most + 1)})
        routings = self._choices(ROUTING, [ROUTING] * len(rows), {name: name for name in ROUTINGS})
        return Levels(
            rows=tuple(rows),
            routing=routings.get(ROUTING, USUAL_ROUTING),
            alone=frozenset(name for name, does_pool in pools.items() if not does_pool),
            offers_taken={name: n for name, n in offers_taken.items() if n < self.counts[name]},
            buyers=tuple(self.buyer_by_field.values()),
        )
