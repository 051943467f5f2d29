"""Totals with a column for each period, turned into a row for each."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.io.orders.period_codes import month_number, parse_periods
from coopnet.tables.long_table import LongTable
from coopnet.tables.table import Table
from coopnet.tables.values.headings import squeezed

_FEWEST_PERIODS = 2
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}([ T][\d:]+)?|[345]\d{4}")
_WITHOUT_A_YEAR = re.compile(r"(w|wk|kw|cw|week|q|m) ?\d\d?", re.IGNORECASE)
_NOTHING = ["", "-", "–"]


def period_key(number: int) -> str:
    return f"period {number}"


def lacks_a_year(text: str) -> bool:
    return bool(_WITHOUT_A_YEAR.fullmatch(text) or (month_number(text) and len(text) < 10))


def period_columns(table: Table, free: Sequence[int]) -> dict[str, int]:
    """Those of the `free` ones whose headings name a period or a day."""
    places = []
    for at in free:
        heading = table.headings[at]
        is_code = heading and parse_periods([heading], "")
        if is_code or _DATE.fullmatch(heading) or lacks_a_year(heading):
            places.append(at)
    if len(places) < _FEWEST_PERIODS:
        return {}
    has_a_year_column = "year" in map(squeezed, table.headings)
    if not has_a_year_column and any(lacks_a_year(heading) for heading in _named(table, places)):
        table.faults.add(
            table.header_place,
            "the columns are for periods, but not all say of which year. Write them as 2024-01 or "
            "2024-W05, or add a column 'year'.",
        )
    return {period_key(number): at for number, at in enumerate(places)}


def _named(table: Table, places: Sequence[int]) -> list[str]:
    """Each period's heading, with any year that stands above it or above one before it."""
    names = []
    year = ""
    for at in places:
        year = table.above[at] if re.fullmatch(r"\d{4}", table.above[at]) else year
        heading = table.headings[at]
        names.append(f"{heading} {year}".strip() if lacks_a_year(heading) else heading)
    return names


def melted(cells: LongTable, table: Table, places: dict[str, int]) -> LongTable:
    """With a `period` and a `quantity` in place of the periods' columns, if it has any."""
    keys = [key for key in places if key.startswith("period ")]
    if not keys:
        return cells
    count = len(cells.rows)
    row = np.tile(np.arange(count), len(keys))
    columns = {name: each.take(row) for name, each in cells.columns.items() if name not in keys}
    headings = pa.array(_named(table, [places[key] for key in keys]))
    columns["period"] = headings.take(np.arange(len(keys)).repeat(count))
    quantity = pa.concat_arrays([cells.columns[key] for key in keys])
    columns["quantity"] = pc.if_else(pc.is_in(quantity, pa.array(_NOTHING)), "0", quantity)
    return LongTable(columns, cells.rows[row], cells.mark)
