"""Which column of a buyers table is which."""

from collections.abc import Sequence

from coopnet.io.figures.field_columns import FieldColumns, by_heading
from coopnet.io.figures.figures import Column
from coopnet.model.buyer import BUYER_FIGURES
from coopnet.tables.table import Record, Table
from coopnet.tables.values.headings import Meaning, meaning_of, squeezed
from coopnet.tables.values.units import Unit

NAME = "buyer"
REQUIRED = (NAME, "price", "service_level")
WORDS = ("orders_like", "member", "product", "measured_per")
FIELDS = (NAME, *BUYER_FIGURES, *WORDS)
NAMES = by_heading({field: (field,) for field in FIELDS})
NAMES |= by_heading({NAME: ("name", "buyer name"), "window_days": ("window", "delivery window")})
# These words do not say for how long a time the units are, as 'rate' does.
_VOLUMES = ("volume", "quantity", "qty", "units", "demand", "orders", "forecast")
_BUYERS = ("customer", "client", "account", "retailer", "customer class")
# The terms are never guessed, since a wrong guess would add one that the contract lacks.
_GUESSES = by_heading(
    {
        NAME: (*_BUYERS, *(f"{word} name" for word in _BUYERS)),
        "price": [
            f"{word} price"
            for word in ("unit", "selling", "sales", "offer", "offered", "contract", "external")
        ],
        "service_level": (
            *("fill rate", "target fill rate", "promised fill rate", "service", "promise"),
            *("target service level", "service level target", "service rate", "SLA"),
        ),
        "rate": (
            *_VOLUMES,
            *("contract volume", "order volume", "demand rate", "order rate", "external rate"),
        ),
    }
)
# These get a hint, and are not used.
_HINTS = by_heading(
    {
        "penalty": (
            *("fine", "chargeback", "late fee", "penalties", "shortage cost", "shortage penalty"),
            *("late penalty", "unit penalty", "penalty per order", "penalty per unit short"),
        ),
        "window_days": ("lead time", "lead time days", "delivery time", "delivery days"),
        "measured_per": ("measured", "measurement period", "review period", "reporting period"),
        "member": ("plant", "producer", "site", "factory", "supplier"),
        "product": ("article", "item", "sku", "stock code", "part", "material"),
    }
)


def buyer_meaning(heading: str) -> Meaning | None:
    """The buyer's field that a heading stands for, with its unit. An unlikely guess gives None."""
    meaning = meaning_of(heading, NAMES, _GUESSES)
    if meaning and meaning.is_guess and meaning.field not in BUYER_FIGURES:
        return None if meaning.unit.is_stated else meaning
    return meaning


def field_of(heading: str) -> str | None:
    meaning = buyer_meaning(heading)
    return meaning.field if meaning else None


def is_a_volume(heading: str) -> bool:
    """Whether the heading of the rates calls them amounts, which then need a period."""
    return "rate" not in squeezed(heading)


class BuyerColumns(FieldColumns):
    def __init__(self, table: Table, records: Sequence[Record]) -> None:
        super().__init__(table, records, FIELDS, buyer_meaning, _HINTS)

    def own_unit(self, column: Column) -> Unit:
        """The unit that the column's heading gives, whatever stands above or beside it."""
        return self._meanings[column.at].unit

    def _could_hold_names(self, at: int) -> bool:
        """Names may repeat, since a buyer can have a row for each product."""
        is_free = at not in self._meanings or self._meanings[at].field == NAME
        return is_free and squeezed(self._table.headings[at]) not in _HINTS

    def _refuses_typo(self, field: str, has_figures: bool) -> bool:
        return True

    def _is_worth_a_hint(self, field: str, is_typo: bool, has_figures: bool) -> bool:
        return has_figures or field != "rate"  # which is like 'date'
