"""Which column of a member table is which."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches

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


def _by_heading(headings_of: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """From each field's headings, the field of each squeezed heading."""
    return {squeezed(h): field for field, headings in headings_of.items() for h in headings}


NAMES = _by_heading({name: (name, *c.metadata["headings"]) for name, c in COLUMNS.items()})
_OWN = ("own", "regular", "direct", "internal", "customer", "own customer", "")
_EXTERNAL = ("external", "outside", "ext", "offered", "offer", "contract", "extra")
_DEMAND = ("demand", "demand rate", "orders", "order rate", "volume", "sales", "arrival rate")
_PRICE = ("price", "unit price", "selling price", "sales price", "sale price")
_AS_PERCENT = ("holding rate", "carrying rate", "holding cost rate", "carrying cost rate")
# Only what every table must have is guessed. A guess at more would change old tables' answers.
_EVERYDAY: dict[str, Sequence[str]] = {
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
GUESSES = _by_heading(_EVERYDAY)
GUESSES |= {f"{word}name": "name" for word in ("plant", "producer", *_EVERYDAY["name"])}
# These get a hint, and are not used.
_MAY_MEAN = {
    "max_stock": ("storage capacity", "stock limit", "max inventory", "warehouse capacity"),
    "unit_cost": ("cost", "variable cost", "production cost", "cost per unit"),
    "count": ("number of plants", "number of members", "copies", "number", "num", "no", "nr", "n"),
}
_HINTS = _by_heading(_MAY_MEAN)
ENDS = ("low", "high")
# How alike two headings are after a typo of one letter in a short word.
_TYPO_LIKENESS = 0.8
# The least likeness that is worth a hint.
_HINT_LIKENESS = 0.75


def member_meaning(heading: str) -> Meaning | None:
    """The member's field that a heading stands for, with its unit. An unlikely guess gives None."""
    meaning = meaning_of(heading, NAMES, GUESSES)
    if not meaning or not meaning.is_guess:
        return meaning
    field, unit, _ = meaning
    if field == "count" or (unit.period and field not in RATES_AND_PRICES):
        return None
    if field == "name" and unit.is_stated:
        return None
    is_percent = any(squeezed(heading).startswith(squeezed(words)) for words in _AS_PERCENT)
    if is_percent and not unit.money:
        return meaning._replace(unit=replace(unit, percent=True))
    return meaning


def field_of(heading: str) -> str | None:
    meaning = member_meaning(heading)
    return meaning.field if meaning else None


def _runs_from_one(records: Sequence[Record], at: int) -> bool:
    """Whether the column holds 1, 2, 3 and so on."""
    texts = [record.texts[at].rstrip(".") for record in records]
    return texts == [str(number) for number in range(1, len(records) + 1)]


def check_row_numbers(table: Table, records: Sequence[Record], at: int, name_at: int) -> None:
    """Object to a column N that runs 1, 2, 3: a fault before the names, a warning after them.

    N is the paper's symbol for count, but it also heads row numbers.
    """
    heading = table.headings[at]
    if squeezed(heading) != "n" or len(records) <= 1 or not _runs_from_one(records, at):
        return
    doubt = f"{quoted(heading)} runs 1, 2 and on. If those are row numbers, call it 'row'"
    if at < name_at:
        table.faults.add(table.header_place, f"{doubt}; if they are counts, 'count'.")
    else:
        table.warn(f"{doubt}. It was read as count, a number of identical members.")


def _is_typo(given: str, wanted: str) -> bool:
    """Whether one squeezed heading is likely to be the other, mistyped."""
    if given[0] != wanted[0] or abs(len(given) - len(wanted)) > 1:
        return False
    return SequenceMatcher(None, given, wanted).ratio() >= _TYPO_LIKENESS


class MemberColumns:
    """The columns of a member table.

    `figures` holds a column by its field, and `name_at` is the index of the names, if any. `ends`
    holds the columns of a field's interval, by field and then by 'low' or 'high'.
    """

    def __init__(self, table: Table, records: Sequence[Record]) -> None:
        self._table = table
        self._records = records
        self._meanings: dict[int, Meaning] = {}
        for at, heading in enumerate(table.headings):
            meaning = member_meaning(heading)
            if meaning:
                self._meanings[at] = meaning
        self.figures: dict[str, Column] = {}
        for field in COLUMNS:
            column = self._column_for(field)
            if column:
                self.figures[field] = column
        names = self.figures.pop("name", None)
        self.name_at = names.at if names else self._unheaded_names()
        self.ends = self._interval_ends()

    def _column_for(self, field: str) -> Column | None:
        """The column that gives the field. One of the field's own names wins over a guess."""
        table = self._table
        places = [at for at, meaning in self._meanings.items() if meaning.field == field]
        exact = [at for at in places if not self._meanings[at].is_guess]
        if exact:
            places = exact
        elif field == "name":
            places = [at for at in places if self._could_hold_names(at)][:1]
        if not places:
            return None
        if len(places) > 1:
            first, second = (quoted(table.headings[at]) for at in places[:2])
            table.faults.add(
                table.header_place, f"{first} and {second} both give {field}. Keep one."
            )
        return column_at(table, places[0], self._meanings[places[0]])

    def _could_hold_names(self, at: int) -> bool:
        """Whether the column's texts all differ, and at most one row, a total, lacks one."""
        names = [record.texts[at] for record in self._records if record.texts[at]]
        all_differ = len(set(names)) == len(names)
        return all_differ and len(names) >= max(len(self._records) - 1, 1)

    def _unheaded_names(self) -> int | None:
        """The first column of words before the figures, for a table with no heading for names."""
        first_figure = min((column.at for column in self.figures.values()), default=0)
        for at in range(first_figure):
            has_words = any(char.isalpha() for record in self._records for char in record.texts[at])
            is_remark = squeezed(self._table.headings[at]) in REMARKS
            if has_words and not is_remark and self._could_hold_names(at):
                return at
        return None

    def _interval_ends(self) -> dict[str, dict[str, Column]]:
        """Columns such as own_rate_low. They are in the unit of their field's own column."""
        ends: dict[str, dict[str, Column]] = {}
        for at, heading in enumerate(self._table.headings):
            key = squeezed(heading)
            for end in ENDS:
                field = NAMES.get(key.removesuffix(end)) if key.endswith(end) else None
                if field and field not in ("name", *WHOLE_RANGES):
                    unit = self.figures[field].unit if field in self.figures else Unit()
                    ends.setdefault(field, {})[end] = Column(at, field, heading, unit)
        return ends

    def _warn_of_guesses(self, field_at: dict[int, str]) -> None:
        guesses = []
        for at, field in sorted(field_at.items()):
            if at not in self._meanings or self._meanings[at].is_guess:
                heading = self._table.headings[at]
                column = quoted(heading) if heading else "the first words"
                guesses.append(f"{column} as {field}")
        if guesses:
            self._table.warn(f"read {', '.join(guesses)}.")

    def _hint_for(self, at: int, absent: dict[str, str], needed: Sequence[str]) -> str | None:
        """The field that an unknown heading may stand for, of the `absent` ones by squeezed name.

        A likely typo is also added as a fault, and its field is taken out of `absent`.
        """
        heading = self._table.headings[at]
        key = squeezed(heading)
        close = get_close_matches(key, absent, n=1, cutoff=_HINT_LIKENESS)
        if not close:
            hint = _HINTS.get(key)
            return hint if hint in absent.values() else None
        field = absent[close[0]]
        is_typo = _is_typo(key, close[0])
        has_figures = all(is_figure(r.cells[at]) for r in self._records if r.texts[at])
        # A typo in any later field only gets a hint, since release 1.0 read such tables.
        if field in needed or (is_typo and has_figures and field in WHOLE_RANGES):
            del absent[close[0]]
            fault = f"the column {quoted(heading)} is not known. Did you mean {field!r}?"
            self._table.faults.add(self._table.header_place, fault)
        if has_figures and (is_typo or field not in WHOLE_RANGES):
            return field
        return None

    def report(self, members: Sequence[Record], needed: Sequence[str], also_used: set[int]) -> None:
        """Say what was guessed and what is not used. A needed column that is missing is a fault."""
        table = self._table
        field_at = {column.at: column.field for column in self.figures.values()}
        if self.name_at is not None:
            field_at[self.name_at] = "name"
        self._warn_of_guesses(field_at)

        absent = {squeezed(field): field for field in COLUMNS if field not in field_at.values()}
        used = {*field_at, *also_used}
        for ends in self.ends.values():
            used.update(column.at for column in ends.values())
        for at, heading in enumerate(table.headings):
            # 'No.' heads row numbers, unless its figures say otherwise.
            may_matter = squeezed(heading) in _HINTS and not _runs_from_one(members, at)
            if at not in used and (may_matter or not is_beside_the_point(heading)):
                hint = self._hint_for(at, absent, needed)
                question = f" Did you mean {hint!r}?" if hint else ""
                table.warn(f"the column {quoted(heading)} is not used.{question}")

        for field in absent.values():
            if field in needed:
                alternative = ", or give a log of orders" if field in LOGGED_FIELDS else ""
                fault = f"the column {field!r} is missing. Add it{alternative}."
                table.faults.add(table.header_place, fault)
        if "count" in self.figures:
            check_row_numbers(table, members, self.figures["count"].at, self.name_at or 0)
