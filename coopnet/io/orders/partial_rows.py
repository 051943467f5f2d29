"""Rows that lack a date, a member or a kind: sums of the rows above, or an order's later lines."""

import math

import numpy as np

from coopnet.base.errors import counted, listed
from coopnet.io.orders.log_rows import LogRows

_TIMES = ("date", "time", "period")
# If this share of the partial rows are sums, none is so by chance. Nor is a sum of so many rows.
_MOSTLY, _MANY_ROWS = 0.9, 4
# So many rows without a date are the way of a report, and no slip.
_BY_DESIGN = 3


def _is_undated(rows: LogRows) -> np.ndarray:
    return rows.is_blank(next(column for column in _TIMES if rows.has(column)))


def _sums(quantity: np.ndarray, partial: np.ndarray, fewest_rows: int) -> dict[int, int]:
    """The `partial` rows that add up those above them, each with the number of those.

    A sum reaches back to the last one, or over earlier ones too, as a grand total does.
    """
    before = np.append(0, quantity.cumsum()).tolist()
    values = quantity.tolist()
    sums: dict[int, int] = {}
    in_sums = 0.0
    # The row after the last sum, and the units of the orders before it.
    last_sum = 0, 0.0
    start_at = {0.0: 0}
    for at in np.flatnonzero(partial).tolist():
        ordered = before[at] - in_sums
        start, earlier = last_sum
        if not math.isclose(ordered - earlier, values[at], abs_tol=1e-6):
            start = start_at.get(round(ordered - values[at], 6), at)
        if values[at] and at - start >= fewest_rows:
            sums[at] = at - start
            in_sums += values[at]
            last_sum = at + 1, ordered
            start_at.setdefault(round(ordered, 6), at + 1)
    return sums


def drop_subtotals(rows: LogRows) -> None:
    """Whatever they are called."""
    if not rows.has("quantity"):
        return
    partial = _is_undated(rows) | rows.is_blank("member") | rows.is_blank("kind")
    if not partial.any():
        return
    quantity = np.nan_to_num(rows.values["quantity"])
    sums = _sums(quantity, partial, fewest_rows=1)
    if len(sums) < _MOSTLY * partial.sum() or max(sums.values(), default=0) <= 1:
        if rows.has("order"):  # a line of an order says which
            partial &= rows.is_blank("order")
        sums = _sums(quantity, partial, _MANY_ROWS)
    if sums:
        is_sum = np.zeros(len(rows), dtype=bool)
        is_sum[list(sums)] = True
        rows.warn(f"left out as a total: {listed(rows.places(is_sum))}.")
        rows.keep(~is_sum)


def _continuing(rows: LogRows) -> np.ndarray:
    """Which rows go on with the order above them."""
    is_undated = _is_undated(rows)
    lacks_member, lacks_kind = rows.is_blank("member"), rows.is_blank("kind")
    if not (is_undated | lacks_member | lacks_kind).any():
        return is_undated
    continues = is_undated & ((lacks_member & lacks_kind) | (is_undated.sum() >= _BY_DESIGN))
    if rows.has("order"):
        _, order = rows.distinct("order")
        has_number = ~rows.is_blank("order")
        last_numbered = np.maximum.accumulate(np.where(has_number, np.arange(len(rows)), 0))
        is_the_same = np.append(False, order[1:] == order[last_numbered[:-1]])
        is_partial = is_undated | lacks_member | lacks_kind
        continues = np.where(has_number, is_the_same & is_partial, continues)
    continues[0] = False
    return continues


def fill_continuations(rows: LogRows) -> None:
    """Give an order's later lines what only its first has. `continues` then marks them."""
    continues = rows.values["continues"] = _continuing(rows)
    if not continues.any():
        return
    for name, cells in rows.table.columns.items():
        if name not in ("quantity", "unit", "pack_size"):
            is_filled = continues & rows.is_blank(name)
            source = np.maximum.accumulate(np.where(is_filled, 0, np.arange(len(rows))))
            rows.table.columns[name] = cells.take(source)
    first = rows.table.rows[continues.argmax()]
    rows.warn(
        f"{counted(continues.sum(), 'row')} from row {first} on lack a date, a member or a kind, "
        "and were read as more lines of the order above."
    )
