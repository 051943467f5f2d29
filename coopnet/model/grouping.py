"""Which members are identical.

It works on plain mappings of a member's fields, because a study may group a million tables.
"""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any

from coopnet.model.member import KIND_FIELDS

_kind_of = itemgetter(*KIND_FIELDS)


def group_identical(
    rows: Iterable[Mapping[str, Any]], max_stock: int | None = None
) -> tuple[list[dict[str, Any]], list[int]]:
    """The groups, and the group of each row. They are sorted, so the rows' order is immaterial.

    A group has its rows' fields, their total `count`, and the lower of the two stock limits.
    """
    groups: dict[tuple[float, ...], dict[str, Any]] = {}
    kinds = []
    for row in rows:
        group = dict(row)
        if max_stock is not None and (row["max_stock"] is None or max_stock < row["max_stock"]):
            group["max_stock"] = max_stock
        kind = tuple([-1 if value is None else value for value in _kind_of(group)])
        if kind in groups:
            group["count"] += groups[kind]["count"]
        groups[kind] = group
        kinds.append(kind)
    place = {kind: at for at, kind in enumerate(sorted(groups))}
    return [groups[kind] for kind in place], [place[kind] for kind in kinds]
