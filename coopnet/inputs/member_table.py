"""The one reader of member tables."""

import os
import re
import warnings as python_warnings
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coopnet.inputs.faults import Faults, quoted
from coopnet.inputs.numbers import parse_number
from coopnet.inputs.sheet import REMARKS, Sheet, read_sheet, squeezed
from coopnet.model.errors import InputError
from coopnet.model.member import (
    COLUMNS,
    DEFAULTS,
    LOGGED_FIELDS,
    RATES_AND_PRICES,
    WHOLE_RANGES,
    Member,
    tidy_name,
)

if TYPE_CHECKING:
    from coopnet.model.orders import OrderLog

# A heading that is close to any later field only gets a warning: release 1.0 read such tables.
_MUST_BE_SPELLED = ("name", *RATES_AND_PRICES, "count", "max_stock")
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "average", "mean", "summe", "gesamt")

_END = re.compile("(low|high)$")
# By member.field: the low end, the value and the high end.
Intervals = dict[str, tuple[float, float, float]]

_FIELD_OF = {
    squeezed(heading): name
    for name, column in COLUMNS.items()
    for heading in (name, *column.metadata["headings"])
}


def field_of(heading: str) -> str | None:
    return _FIELD_OF.get(squeezed(heading))


def _columns(
    sheet: Sheet, needed: list[str], faults: Faults, warnings: list[str]
) -> dict[str, int]:
    columns: dict[str, int] = {}
    place = f"row {sheet.header_row}"
    for at, heading in enumerate(sheet.header):
        if (field := field_of(heading)) in columns:
            first = sheet.header[columns[field]]
            faults.add(place, f"{quoted(first)} and {quoted(heading)} both give {field}. Keep one.")
        elif field:
            columns[field] = at
    absent = {field.replace("_", ""): field for field in COLUMNS if field not in columns}
    for heading in sheet.header:
        plain = squeezed(heading)
        if not plain or plain in REMARKS or field_of(_END.sub("", plain)):
            continue
        close = get_close_matches(plain, absent, n=1, cutoff=0.75)
        meant = absent[close[0]] if close and plain not in ("country", "county") else None
        if meant in _MUST_BE_SPELLED:
            del absent[close[0]]
            faults.add(place, f"the column {quoted(heading)} is not known. Did you mean {meant!r}?")
        else:
            hint = f" Did you mean {meant!r}?" if meant else ""
            warnings.append(f"{faults.path}: the column {quoted(heading)} is not used.{hint}")
    for field in absent.values():
        if field in needed:
            mend = ", or give a log of orders" if field in LOGGED_FIELDS else ""
            faults.add(place, f"the column {field!r} is missing. Add it{mend}.")
    return columns


def _add_intervals(
    sheet: Sheet,
    found: list[dict[str, Any]],
    mark: str | None,
    faults: Faults,
    intervals: Intervals,
) -> None:
    ends: dict[str, dict[str, int]] = {}
    for at, heading in enumerate(sheet.header):
        if (end := _END.search(plain := squeezed(heading))) and (
            field := field_of(plain[: end.start()])
        ) not in (None, "name", *WHOLE_RANGES):
            ends.setdefault(str(field), {})[end[0]] = at
    for (number, row, texts), fields in zip(sheet.records(), found, strict=True):
        for field, columns in ends.items():
            cells = [row[at] if texts[at] else "" for _, at in sorted(columns.items())]
            try:
                if any(cell != "" for cell in cells):
                    high, low = (parse_number(field, cell, mark) for cell in [*cells, ""][:2])
                    value = (DEFAULTS | fields)[field]
                    intervals[f"{fields['name']}.{field}"] = low, value, high
            except ValueError as error:
                faults.add(f"row {number}, {field}_low and {field}_high", str(error))


def load_members(
    path: Path,
    encoding: str | None = None,
    with_log: bool = False,
    intervals: Intervals | None = None,
) -> tuple[list[Member], list[str]]:
    """The members, and warnings about how the file was read. `with_log`, missing rates are 0.

    The table's intervals are added to `intervals`, if that is given.
    """
    warnings: list[str] = []
    unstated = dict.fromkeys(LOGGED_FIELDS if with_log else (), 0.0)
    needed = [field for field in RATES_AND_PRICES if field not in unstated]
    if not (sheet := read_sheet(path, field_of, encoding, warnings)):
        raise InputError(
            f"{path}: no header row was found. The table needs the columns "
            f"{', '.join(('name', *needed))}."
        )
    faults = Faults(path)
    columns = _columns(sheet, needed, faults, warnings)
    name_at = columns.pop("name", None)
    mark = sheet.mark_in(columns.values())

    found: list[dict[str, Any]] = []
    first_use: dict[str, int] = {}
    for number, row, texts in sheet.records():
        if fault := sheet.stray_number(texts):
            faults.add(f"row {number}", fault)
            continue
        name = f"member {len(found) + 1}" if name_at is None else texts[name_at]
        name = tidy_name(name)
        if not name:
            faults.add(f"row {number}, name", "the cell is empty. Give the member a name.")
        elif squeezed(name) in _SUMMARIES:
            faults.add(
                f"row {number}, name",
                f"{quoted(name)} looks like a summary of the other rows. Remove it, or rename it.",
            )
        elif first_use.setdefault(name, number) != number:
            faults.add(
                f"row {number}, name",
                f"{quoted(name)} is also in row {first_use[name]}. Rename one, or use count.",
            )
        found.append({"name": name, **unstated})
        for field, at in columns.items():
            if texts[at] or field in needed:
                try:
                    found[-1][field] = parse_number(field, row[at] if texts[at] else "", mark)
                except ValueError as error:
                    faults.add(f"row {number}, {field}", str(error))
    if not sheet.rows or not (found or faults.found):
        faults.add(f"row {sheet.header_row + 1}", "there are no members. Add a row for each.")
    if intervals is not None and not faults.found:
        _add_intervals(sheet, found, mark, faults, intervals)
    faults.raise_any()
    return [Member(**fields) for fields in found], warnings


def read_members(
    path: str | os.PathLike[str], *, encoding: str | None = None, orders: "OrderLog | None" = None
) -> list[Member]:
    """The members in a CSV, TSV or xlsx table. All its faults are raised in one `InputError`.

    With a log of `orders`, their rates and demand variability are fitted to it.

    >>> [member.name for member in coopnet.read_members("members.csv")]
    ['north', 'south']
    """
    members, warnings = load_members(Path(path), encoding, with_log=orders is not None)
    if orders is not None:
        from coopnet.inputs.logged_members import fitted, matched

        members, log, noted = matched(members, orders)
        members, warnings = fitted(members, log), warnings + noted
    for sentence in warnings:
        python_warnings.warn(sentence, stacklevel=2)
    return members
