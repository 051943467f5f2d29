"""Reading the buyers from a table."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from coopnet.base.errors import check_choice, quoted, suggestion
from coopnet.base.periods import PERIODS, a_unit
from coopnet.io.buyers.buyer_columns import (
    NAME,
    NAMES,
    REQUIRED,
    BuyerColumns,
    field_of,
    is_a_volume,
)
from coopnet.io.figures.figures import Column, Figures, without_totals
from coopnet.io.members.member_table import MemberTable
from coopnet.model.buyer import BUYER_FIGURES, MEASURED_PER, OWN_KIND, Buyer, Buyers
from coopnet.model.member import loose_name_key, name_key, tidy_name
from coopnet.tables.files.source import Source
from coopnet.tables.table import Record, Table, read_table
from coopnet.tables.table_search import Kind
from coopnet.tables.totals import names_a_summary
from coopnet.tables.values.headings import squeezed
from coopnet.tables.values.numbers import split_unit
from coopnet.tables.values.units import parse_unit

BUYER_TABLE = Kind(
    field_of, is_exact=lambda heading: squeezed(heading) in NAMES, name_fields=(NAME,)
)
# A cell that holds one of these says that the default stands.
_NOTHING = ("-", "–", "—", "none")
_EVERY = ("all", "any", "each")


def read_buyers(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    per: str | None = None,
) -> Buyers:
    """The buyers in a table of text or a workbook. Its faults are raised in one `InputError`.

    Rates are converted to one period: `per`, or else the one that the table gives most of them.
    What was guessed, converted or left out is said in warnings.

    >>> with open("chains.csv", "w") as file:
    ...     print("buyer,price,service_level,rate", "chain,60,95%,2", sep="\\n", file=file)
    >>> coopnet.read_buyers("chains.csv")[0].service_level
    0.95
    """
    if per is not None:
        check_choice("per", per, PERIODS)
    source = Source(path, BUYER_TABLE.most_bytes, sheet, encoding)
    buyers = load_buyers(source, per)
    source.warn_in_python()
    return buyers


def load_buyers(source: Source, per: str | None, members: MemberTable | None = None) -> Buyers:
    """Read the buyers table in `source`, and add how it was read to the source's warnings.

    With `members`, it must fit their names, period, currency and measure of goods.
    """
    table = read_table(source, BUYER_TABLE, f"The table needs the columns {', '.join(REQUIRED)}.")
    reader = _Reader(table, per, members)
    rows = reader.rows()
    table.finish()
    return Buyers((Buyer(**row) for row in rows), reader.figures.per)


class _Reader:
    """Reads a table's cells, and adds what is wrong with them to its faults."""

    def __init__(self, table: Table, per: str | None, members: MemberTable | None) -> None:
        self.table = table
        self.members = members
        records = table.records()
        self.columns = BuyerColumns(table, records)
        self.numeric = [c for c in self.columns.by_field.values() if c.field in BUYER_FIGURES]
        self.records = without_totals(
            table, records, self.numeric, self.columns.name_at, may_be_total=self._may_be_total
        )
        if members:
            per = per or members.members.per
        self.lacks_period = members is not None and per is None
        beside = members.units if members else ()
        self.figures = Figures(table, self.records, self.numeric, field_of, per, beside=beside)

    def _name(self, record: Record) -> str:
        at = self.columns.name_at
        return "" if at is None else tidy_name(record.texts[at])

    def _text(self, record: Record, field: str) -> str:
        """The cell's text, which is empty if it leaves the field at its default."""
        column = self.columns.by_field.get(field)
        text = tidy_name(record.texts[column.at]) if column else ""
        return "" if text.lower() in _NOTHING else text

    def _fault(self, record: Record, field: str, fault: str) -> None:
        self.table.faults.add(f"{record.place}, {field}", fault)

    def _may_be_total(self, record: Record) -> bool:
        """One buyer's volume may well be the sum of others', so a total must also look like one."""
        name = self._name(record)
        is_complete = name and self._text(record, "price") and self._text(record, "service_level")
        return not is_complete or names_a_summary(name)

    def _check_period(self, column: Column, record: Record) -> None:
        """Raise ValueError if a figure lacks a period that it needs, or has one that it cannot."""
        text = quoted(record.texts[column.at])
        if column.field == "rate":
            period = self.figures.unit_of(column, record).period
            if not period and is_a_volume(column.heading):
                raise ValueError(
                    f"{text} is a volume with no period. Add it to the heading, as in "
                    f"{quoted(column.heading + ' (per year)')}, or to the cell."
                )
            if period and self.lacks_period:
                raise ValueError(
                    f"{text} is for {a_unit(period)}, but the members' figures have no period. "
                    "Add theirs to their headings, as in 'own_rate (per week)', or give --per "
                    "(per, in a study)."
                )
            return
        # Only what is said of this very column counts, and not a title's or a row's period.
        _, cell_unit = split_unit(record.cells[column.at])
        period = cell_unit.period or self.columns.own_unit(column).period
        if period and column.field == "penalty":
            raise ValueError(
                f"{text} is for {a_unit(period)}, but a penalty is for each unit not delivered. "
                "Give that."
            )
        if period and column.field == "service_level" and period != self._measured_per(record):
            raise ValueError(
                f"{text} is for {a_unit(period)}. Say so in a column measured_per, which takes "
                f"{', '.join(MEASURED_PER)}."
            )

    def _numbers(self, record: Record) -> dict[str, float]:
        numbers = {}
        for column in self.numeric:
            if column.field in REQUIRED or self._text(record, column.field):
                try:
                    numbers[column.field] = self.figures.value(column, record)
                    self._check_period(column, record)
                except ValueError as error:
                    self._fault(record, column.field, str(error))
        return numbers

    def _measured_per(self, record: Record) -> str:
        """The period in a cell such as 'Monthly' or 'each calendar quarter'."""
        text = self._text(record, "measured_per")
        if not text:
            return Buyer.measured_per
        unit = parse_unit(f"per {text}")
        if unit.is_understood and unit.periods == 1 and unit.period in MEASURED_PER:
            return unit.period
        mend = f"Use one of: {', '.join(MEASURED_PER)}."
        self._fault(record, "measured_per", f"{quoted(text)} is not known. {mend}")
        return Buyer.measured_per

    def _one_of(self, record: Record, field: str, names: Iterable[str], what: str) -> str | None:
        """Whichever of the `names` the cell holds, in their own spelling."""
        text = self._text(record, field)
        names = list(dict.fromkeys(names))
        for key in (name_key, loose_name_key):
            for name in names:
                if key(name) == key(text):
                    return name
        mend = suggestion(text, names[:20])
        self._fault(record, field, f"no {what} is named {quoted(text)}. {mend}")
        return None

    def _words(self, record: Record) -> dict[str, str | None]:
        words: dict[str, str | None] = {"measured_per": self._measured_per(record)}
        for field in ("member", "product"):
            text = self._text(record, field)
            if text and text.lower() not in _EVERY:
                words[field] = text
        if "member" in words and self.members:
            names = [str(member.name) for member in self.members.members]
            words["member"] = self._one_of(record, "member", names, "member")
        if self._text(record, "orders_like"):
            kinds = [OWN_KIND, *map(self._name, self.records)]
            words["orders_like"] = self._one_of(record, "orders_like", kinds, "buyer")
        return words

    def _check_names(self, rows: Sequence[dict[str, Any]]) -> None:
        first_use: dict[tuple[str, str], str] = {}
        for record, row in zip(self.records, rows, strict=True):
            name = row["name"]
            key = name_key(name), name_key(row.get("product", ""))
            if not name:
                self._fault(record, NAME, "the cell is empty. Give the buyer a name.")
            elif name_key(name) == OWN_KIND:
                fault = "a log keeps 'own' for the members' own customers. Rename the buyer."
                self._fault(record, NAME, fault)
            elif names_a_summary(name):
                self._fault(
                    record,
                    NAME,
                    f"{quoted(name)} looks like a summary, but the other rows do not add up to it. "
                    "Remove it, or rename it.",
                )
            elif first_use.setdefault(key, record.place) != record.place:
                product = " for the same product" if "product" in self.columns.by_field else ""
                fault = f"{quoted(name)} is also in {first_use[key]}{product}."
                self._fault(record, NAME, f"{fault} Keep one row, or rename one.")

    def rows(self) -> list[dict[str, Any]]:
        """Each buyer's keywords."""
        table = self.table
        rows = []
        for record in self.records:
            place = f"{table.faults.path}, {record.place}"
            row = {"name": self._name(record), "place": place}
            rows.append(row | self._numbers(record) | self._words(record))
        if self.columns.name_at is not None:
            self._check_names(rows)
        if not rows and not table.faults.found:
            table.faults.add(table.header_place, "there are no buyers. Add a row for each.")
        # A column such as 'period' is the rates', and may not pass for measured_per without them.
        has_rates = any("rate" in row for row in rows)
        used = {at for at in self.figures.used if has_rates or not self._holds_periods(at)}
        self.columns.report(self.records, dict.fromkeys(REQUIRED, "Add it."), used)
        self.figures.report()
        return rows

    def _holds_periods(self, at: int) -> bool:
        return any(parse_unit(record.texts[at]).period for record in self.records)
