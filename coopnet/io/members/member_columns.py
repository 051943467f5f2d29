"""Which column of a member table is which."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches
from itertools import product

from coopnet.base.errors import quoted
from coopnet.io.members.figures import Column, column_at
from coopnet.model.member import COLUMNS, LOGGED_FIELDS, RATES_AND_PRICES, WHOLE_RANGES
from coopnet.tables.cells import is_figure
from coopnet.tables.table import Record, Table
from coopnet.tables.values.headings import (
    REMARKS,
    Meaning,
    is_beside_the_point,
    meaning_of,
    squeezed,
)
from coopnet.tables.values.units import Unit

NAMES = {
    squeezed(heading): name
    for name, column in COLUMNS.items()
    for heading in (name, *column.metadata["headings"])
}
_OWN = ("own", "regular", "direct", "internal", "customer", "own customer", "")
_EXTERNAL = ("external", "outside", "ext", "offered", "offer", "contract", "extra")
_DEMAND = ("demand", "demand rate", "orders", "order rate", "volume", "sales", "arrival rate")
_PRICE = ("price", "unit price", "selling price", "sales price", "sale price")
_AS_PERCENT = ("holding rate", "carrying rate", "holding cost rate", "carrying cost rate")
# Only what every table must have is guessed. A guess at more would change old tables' answers.
_EVERYDAY = {
    "name": ("site", "factory", "company", "firm", "supplier", "location", "facility", "mill"),
    "production_rate": (
        *("capacity", "production capacity", "max capacity", "production", "output"),
        *("output rate", "throughput"),
    ),
    "own_rate": [f"{whose} {what}" for whose in _OWN for what in _DEMAND],
    "external_rate": [f"{whose} {what}" for whose in _EXTERNAL for what in (*_DEMAND, "rate")],
    "own_price": [f"{whose} {what}" for whose in _OWN for what in _PRICE],
    "external_price": [f"{whose} {what}" for whose in _EXTERNAL for what in _PRICE],
    "holding_cost": (
        *("holding", "holding costs", "inventory holding cost", "inventory cost", "storage cost"),
        *("carrying cost", "inventory carrying cost", "stock holding cost", *_AS_PERCENT),
    ),
}
GUESSES = {squeezed(heading): name for name, each in _EVERYDAY.items() for heading in each}
GUESSES |= {f"{word}name": "name" for word in ("plant", "producer", *_EVERYDAY["name"])}
# These get a hint, and are not used.
_MAY_MEAN = {
    "max_stock": ("storage capacity", "stock limit", "max inventory", "warehouse capacity"),
    "unit_cost": ("cost", "variable cost", "production cost", "cost per unit"),
    "count": ("number of plants", "number of members", "copies", "number", "num", "no", "nr", "n"),
}
_HINTS = {squeezed(heading): name for name, each in _MAY_MEAN.items() for heading in each}
ENDS = ("low", "high")
# A slip of one letter in a short word, and any likeness that is worth a hint for a missing column.
_SLIP, _LIKE = 0.8, 0.75


def member_meaning(heading: str) -> Meaning | None:
    found = meaning_of(heading, NAMES, GUESSES)
    if not found or not found.is_guess:
        return found
    if found.field not in RATES_AND_PRICES and (found.field == "count" or found.unit.period):
        return None
    if found.field == "name" and found.unit.is_stated:
        return None
    is_share = squeezed(heading).startswith(tuple(map(squeezed, _AS_PERCENT)))
    is_share &= not found.unit.money
    return found._replace(unit=replace(found.unit, percent=True)) if is_share else found


def field_of(heading: str) -> str | None:
    return (found := member_meaning(heading)) and found.field


def _runs_from_one(records: Sequence[Record], at: int) -> bool:
    return all(r.texts[at].rstrip(".") == str(number) for number, r in enumerate(records, start=1))


def check_row_numbers(table: Table, records: Sequence[Record], at: int, name_at: int) -> None:
    """N is the paper's symbol for count, and also heads row numbers."""
    if squeezed(table.headings[at]) == "n" and len(records) > 1 and _runs_from_one(records, at):
        doubt = f"{quoted(table.headings[at])} runs 1, 2 and on. If those are row numbers, call it "
        if at < name_at:
            table.faults.add(table.header_place, f"{doubt}'row'; if they are counts, 'count'.")
        else:
            table.warn(f"{doubt}'row'. It was read as count, a number of identical members.")


class MemberColumns:
    """`figures` is by field, and `ends` by field and end of its interval."""

    def __init__(self, table: Table, records: Sequence[Record]) -> None:
        self._table, self._records = table, records
        self._meanings = {
            at: found for at, h in enumerate(table.headings) if (found := member_meaning(h))
        }
        self.figures: dict[str, Column] = {}
        for field in COLUMNS:
            self._choose(field)
        self.name_at = self._name_column()
        self.ends = dict(self._ends())

    def _ends(self) -> Iterator[tuple[tuple[str, str], Column]]:
        """An interval's ends are in the unit of their figure."""
        for (at, heading), end in product(enumerate(self._table.headings), ENDS):
            plain = squeezed(heading)
            field = NAMES.get(plain.removesuffix(end)) if plain.endswith(end) else None
            if field and field not in ("name", *WHOLE_RANGES):
                unit = self.figures[field].unit if field in self.figures else Unit()
                yield (field, end), Column(at, field, heading, unit)

    def _choose(self, field: str) -> None:
        """A field's own name wins over a guess."""
        table, found = self._table, {at: m for at, m in self._meanings.items() if m.field == field}
        places = [at for at in found if not found[at].is_guess] or list(found)
        if field == "name" and places and found[places[0]].is_guess:
            places = [at for at in places if self._could_name(at)][:1]
        if len(places) > 1:
            first, second = (quoted(table.headings[at]) for at in places[:2])
            table.faults.add(
                table.header_place, f"{first} and {second} both give {field}. Keep one."
            )
        if places:
            self.figures[field] = column_at(table, places[0], found[places[0]])

    def _could_name(self, at: int) -> bool:
        names = [record.texts[at] for record in self._records if record.texts[at]]
        return len(set(names)) == len(names) >= max(len(self._records) - 1, 1)

    def _name_column(self) -> int | None:
        """With no heading for them, names are the words that stand before the figures."""
        if named := self.figures.pop("name", None):
            return named.at
        for at in range(min((column.at for column in self.figures.values()), default=0)):
            has_words = any(c.isalpha() for record in self._records for c in record.texts[at])
            is_remark = squeezed(self._table.headings[at]) in REMARKS
            if has_words and not is_remark and self._could_name(at):
                return at
        return None

    def _meant(self, at: int, absent: dict[str, str], needed: Sequence[str]) -> str | None:
        """The field that an unknown heading may stand for. A likely slip is a fault."""
        heading = self._table.headings[at]
        if not (close := get_close_matches(plain := squeezed(heading), absent, 1, _LIKE)):
            return hint if (hint := _HINTS.get(plain)) in absent.values() else None
        meant, is_slip = absent[close[0]], SequenceMatcher(None, plain, close[0]).ratio() >= _SLIP
        is_slip &= plain[0] == meant[0] and abs(len(plain) - len(close[0])) <= 1
        has_figures = all(is_figure(r.cells[at]) for r in self._records if r.texts[at])
        # A slip in any later field only gets a hint, since release 1.0 read such tables.
        if meant in needed or (is_slip and has_figures and meant in WHOLE_RANGES):
            del absent[close[0]]
            fault = f"the column {quoted(heading)} is not known. Did you mean {meant!r}?"
            self._table.faults.add(self._table.header_place, fault)
        return meant if has_figures and (is_slip or meant not in WHOLE_RANGES) else None

    def report(self, members: Sequence[Record], needed: Sequence[str], also_used: set[int]) -> None:
        """Say what was guessed and what is not used. A needed column that is missing is a fault."""
        table, fields = self._table, {c.at: c.field for c in self.figures.values()}
        fields |= {} if self.name_at is None else {self.name_at: "name"}
        guessed = [
            f"{quoted(table.headings[at]) if table.headings[at] else 'the first words'} as {field}"
            for at, field in sorted(fields.items())
            if at not in self._meanings or self._meanings[at].is_guess
        ]
        if guessed:
            table.warn(f"read {', '.join(guessed)}.")
        absent = {squeezed(field): field for field in COLUMNS if field not in fields.values()}
        used = {*fields, *also_used, *(column.at for column in self.ends.values())}
        for at, heading in enumerate(table.headings):
            may_count = squeezed(heading) in _HINTS and not _runs_from_one(members, at)
            if at not in used and (may_count or not is_beside_the_point(heading)):
                meant = self._meant(at, absent, needed)
                hint = f" Did you mean {meant!r}?" if meant else ""
                table.warn(f"the column {quoted(heading)} is not used.{hint}")
        for field in absent.values():
            if field in needed:
                mend = ", or give a log of orders" if field in LOGGED_FIELDS else ""
                fault = f"the column {field!r} is missing. Add it{mend}."
                table.faults.add(table.header_place, fault)
        if count := self.figures.get("count"):
            check_row_numbers(table, members, count.at, self.name_at or 0)
