"""Which column of a member table is which."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from coopnet.base.errors import quoted
from coopnet.io.figures.field_columns import FieldColumns, by_heading, runs_from_one
from coopnet.io.figures.figures import Column
from coopnet.model.member import COLUMNS, PLANT_LABELS, RATES_AND_PRICES, WHOLE_RANGES
from coopnet.tables.table import Record, Table
from coopnet.tables.values.headings import (
    Meaning,
    meaning_of,
    squeezed,
)
from coopnet.tables.values.units import Unit

NAMES = by_heading({name: (name, *c.metadata["headings"]) for name, c in COLUMNS.items()})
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
GUESSES = by_heading(_EVERYDAY)
GUESSES |= {f"{word}name": "name" for word in ("plant", "producer", *_EVERYDAY["name"])}
# These get a hint, and are not used.
_MAY_MEAN = {
    "max_stock": ("storage capacity", "stock limit", "max inventory", "warehouse capacity"),
    "unit_cost": ("cost", "variable cost", "production cost", "cost per unit"),
    "count": ("number of plants", "number of members", "copies", "number", "num", "no", "nr", "n"),
    "batch_size": ("batch", "batch quantity", "lot size", "run size", "minimum run", "MOQ"),
    "setup_hours": ("setup", "setup time", "changeover", "changeover time", "changeover hours"),
    "line": ("production line", "machine", "work centre", "work center", "resource"),
    "product": ("article", "item", "sku", "stock code", "part", "material", "product code"),
}
_HINTS = by_heading(_MAY_MEAN)
ENDS = ("low", "high")
_WHOLE_SINCE_1_0 = ("count", "max_stock")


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


def check_row_numbers(table: Table, records: Sequence[Record], at: int, name_at: int) -> None:
    """Object to a column N that runs 1, 2, 3: a fault before the names, a warning after them.

    N is the paper's symbol for count, but it also heads row numbers.
    """
    heading = table.headings[at]
    if squeezed(heading) != "n" or len(records) <= 1 or not runs_from_one(records, at):
        return
    doubt = f"{quoted(heading)} runs 1, 2 and on. If those are row numbers, call it 'row'"
    if at < name_at:
        table.faults.add(table.header_place, f"{doubt}; if they are counts, 'count'.")
    else:
        table.warn(f"{doubt}. It was read as count, a number of identical members.")


class MemberColumns(FieldColumns):
    """The columns of a member table.

    The `figures` are all but the `labels`, whose places are by field. `ends` holds the columns of a
    field's interval, by field and then by 'low' or 'high'.
    """

    def __init__(self, table: Table, records: Sequence[Record]) -> None:
        super().__init__(table, records, list(COLUMNS), member_meaning, _HINTS)
        labelled = [field for field in PLANT_LABELS if field in self.by_field]
        self.labels = {field: self.by_field[field].at for field in labelled}
        self.figures = [column for column in self.by_field.values() if column.field not in labelled]
        self.ends = self._interval_ends()

    def _could_hold_names(self, at: int) -> bool:
        """Whether its texts differ within a product, and at most one row, a total, lacks one."""
        labels = {m.field: place for place, m in self._meanings.items() if m.field in PLANT_LABELS}
        if at in labels.values():
            return False
        key = [at, labels.get("product", at)]
        names = [tuple(r.texts[place] for place in key) for r in self._records if r.texts[at]]
        all_differ = len(set(names)) == len(names)
        return all_differ and len(names) >= max(len(self._records) - 1, 1)

    def _refuses_typo(self, field: str, has_figures: bool) -> bool:
        # A typo in any later field only gets a hint, since release 1.0 read such tables.
        return has_figures and field in _WHOLE_SINCE_1_0

    def _is_worth_a_hint(self, field: str, is_typo: bool, has_figures: bool) -> bool:
        return has_figures and (is_typo or field not in _WHOLE_SINCE_1_0)

    def _interval_ends(self) -> dict[str, dict[str, Column]]:
        """Columns such as own_rate_low. They are in the unit of their field's own column."""
        ends: dict[str, dict[str, Column]] = {}
        for at, heading in enumerate(self._table.headings):
            key = squeezed(heading)
            for end in ENDS:
                field = NAMES.get(key.removesuffix(end)) if key.endswith(end) else None
                if field and field not in ("name", *PLANT_LABELS, *WHOLE_RANGES):
                    unit = self.by_field[field].unit if field in self.by_field else Unit()
                    ends.setdefault(field, {})[end] = Column(at, field, heading, unit)
        return ends

    def report(self, rows: Sequence[Record], needed: Mapping[str, str], used: set[int]) -> None:
        of_intervals = {column.at for ends in self.ends.values() for column in ends.values()}
        super().report(rows, needed, used | of_intervals)
        if "count" in self.by_field:
            check_row_numbers(self._table, rows, self.by_field["count"].at, self.name_at or 0)
