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
    """Merge identical rows. Returns the groups, and the index of each row's group.

    A group has its rows' fields, their total `count`, and the lower of the two stock limits.
    The groups are sorted, so the order of the rows does not matter.
    """
    groups: dict[tuple[float, ...], dict[str, Any]] = {}
    row_kinds = []
    for row in rows:
        group = dict(row)
        if max_stock is not None and (row["max_stock"] is None or max_stock < row["max_stock"]):
            group["max_stock"] = max_stock
        # None cannot be sorted among numbers.
        kind = tuple([-1 if value is None else value for value in _kind_of(group)])
        kind += group.get("buyer_shares", ())
        if kind in groups:
            group["count"] += groups[kind]["count"]
        groups[kind] = group
        row_kinds.append(kind)
    sorted_kinds = sorted(groups)
    index_of = {kind: index for index, kind in enumerate(sorted_kinds)}
    return [groups[kind] for kind in sorted_kinds], [index_of[kind] for kind in row_kinds]
