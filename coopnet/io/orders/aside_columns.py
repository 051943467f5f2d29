"""Columns that give no field of an order, but say how to read the rows."""

import re
from collections.abc import Sequence

from coopnet.io.orders.pack_sizes import pack_size
from coopnet.tables.cells import is_figure
from coopnet.tables.table import Table
from coopnet.tables.values.headings import squeezed

# Users can name these with --column.
ASIDES = ("order", "unit", "pack_size", "year")
NO_DEMAND = re.compile(
    r"cancel|void|reject|delet|return|refund|credit|quot(e|ation)|draft|storn|annul|retour|"
    r"abgesagt|gutschrift|scrap|receipt|transfer",
    re.IGNORECASE,
)
_DOCUMENT = "(sales|customer|purchase)?(order|invoice|document|doc|so|po|transaction|ticket|bill)"
_HEADINGS = {
    "order": rf"{_DOCUMENT}(n[or]|num|number|id|ref|reference)?|"
    r"(auftrags?|bestell|beleg)(nr|nummer)?",
    "position": r"(order|invoice)?(line|item|pos|position)(n[or]|num|number|id)|line|pos|position",
    "unit": r"(base|sales|order|quantity|qty)?(uom|um|unit|unitofmeasure(ment)?|measure)"
    r"(type|code)?|me|meins|vrkme|(mengen)?einheit|unité|unidad|pack(aging)?(type)?",
    "pack": r"(pack|case|box|carton)(size|qty|quantity)|(units|pieces|pcs|qty)per[a-z]+",
    "year": r"year|yr|jahr|année|año",
}
_STATUS = re.compile(r"status|state$|stage|cancel|void|deleted|storn|reject|movement|statut|estado")
_MOST_STATUSES = 3


def status_key(number: int) -> str:
    return f"status {number}"


def _by_values(values: set[str]) -> str | None:
    """What a column with any heading holds, going by its first cells."""
    if not values or len(values) > 30 or all(map(is_figure, values)):
        return None
    if any(NO_DEMAND.search(value) and len(value) < 30 for value in values):
        return "status"
    are_units = len(values) > 1 and all(pack_size(value).is_known for value in values)
    return "unit" if are_units else None


def aside_columns(table: Table, free: Sequence[int]) -> dict[str, int]:
    """Among the `free` ones. The first of a kind is taken, and several statuses."""
    places: dict[str, int] = {}
    statuses = []
    for at in free:
        heading = squeezed(table.headings[at])
        values = {texts[at] for texts in table.sample} - {""}
        roles = [role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, heading)]
        if roles == ["unit"] and values and all(value[:1].isdigit() for value in values):
            roles = ["pack"] if all(value.isdigit() for value in values) else roles
        role = roles[0] if roles else "status" if _STATUS.search(heading) else _by_values(values)
        if role == "status":
            statuses.append(at)
        elif role:
            places.setdefault(role, at)
    return places | {status_key(n): at for n, at in enumerate(statuses[:_MOST_STATUSES])}
