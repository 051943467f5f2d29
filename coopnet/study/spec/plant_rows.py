"""The rows of a plant's table at a point of a grid."""

from collections.abc import Mapping, Sequence
from typing import Any

from coopnet.study.spec.axes import FACTORS, ROW_AXES, is_of_a_buyer, split_axis

Fields = dict[str, Any]


def owners_of(row: Mapping[str, Any]) -> list[str | None]:
    """The names by which an axis can pick a row, the widest first. None stands for all rows."""
    name, product, line = row["name"], row.get("product"), row.get("line")
    on_line = [f"line {line}", f"{name}/line {line}"] if line else []
    of_product = [str(product), f"{name}/{product}"] if product else []
    return [None, name, *on_line, *of_product]


def rows_at(rows: Sequence[Fields], chosen: Fields) -> list[Fields]:
    """Copies with the `chosen` values. A narrower axis wins, and then every factor multiplies."""
    by_owner: dict[str | None, Fields] = {}
    for axis, value in chosen.items():
        owner, field = split_axis(axis)
        if field in ROW_AXES:
            by_owner.setdefault(owner, {})[field] = value
    changed = []
    for row in map(dict, rows):
        values = [by_owner[owner] for owner in dict.fromkeys(owners_of(row)) if owner in by_owner]
        for of_owner in values:
            row |= {field: value for field, value in of_owner.items() if field not in FACTORS}
        for of_owner in values:
            for factor, field in FACTORS.items():
                row[field] *= of_owner.get(factor, 1)
        if row["batch_size"]:
            row["batch_size"] = max(round(row["batch_size"]), 1)
        changed.append(row)
    return changed


def buyers_at(buyers: Sequence[Fields], chosen: Fields) -> list[Fields]:
    """As `rows_at`. A buyer's axis sets all of its rows."""
    changed = [dict(buyer) for buyer in buyers]
    for axis, value in chosen.items():
        name, field = split_axis(axis)
        for buyer in changed:
            if is_of_a_buyer(axis) and buyer["name"] == name:
                buyer[field] = value
    return changed
