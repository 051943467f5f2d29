"""Writing a table of levels, and never over anything else."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coopnet.base.errors import CoopnetError, InputError
from coopnet.base.files import replacing, spreadsheet_safe
from coopnet.io.levels.levels_table import (
    BATCH,
    FROM,
    LEVELS_TABLE,
    MEMBER,
    OFFERS_TAKEN,
    POOLS,
    PRODUCT,
    RATIONING,
    ROUTING,
    buyer_heading,
    find_levels_table,
)
from coopnet.model.levels import USUAL_ROUTING, LevelRow, Levels, levels_of
from coopnet.model.member import Member, row_key
from coopnet.model.plant import table_rows
from coopnet.model.results import Result
from coopnet.model.review import Review
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.tables.files.source import Source

_COLUMN_WIDTH = 20
# The columns that hold users' text.
_NAMES = (MEMBER, PRODUCT)


def _holds_only_levels(path: Path) -> bool:
    try:
        source = Source(path, LEVELS_TABLE.most_bytes)
        table, columns = find_levels_table(source)
        list(table.records())
        table.finish()
    except CoopnetError:
        return False
    has_more = len(columns) < len(table.headings) or len(source.sheets) > 1 or any(table.remarks)
    return not has_more


def check_levels_path(path: Path) -> None:
    """Raise InputError unless levels can be written here with nothing else lost."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the name of a levels table must end in .csv or .xlsx.")
    if path.exists() and not _holds_only_levels(path):
        raise InputError(
            f"{path} exists and is not just a levels table, so it is not overwritten. Choose "
            "another name."
        )


def level_cells(row: LevelRow, buyers: Sequence[str]) -> dict[str, int]:
    """A row's levels by heading. Those of any `buyers` take the plain rationing level's place."""
    cells: dict[str, int] = {}
    for field in LEVEL_FIELDS:
        if field == RATIONING and buyers:
            cells |= zip(map(buyer_heading, buyers), row.by_buyer, strict=True)
        else:
            cells[field] = getattr(row, field)
    return cells


def _table(levels: Levels, members: Sequence[Member]) -> list[dict[str, Any]]:
    counts = {member.name: member.count for member in members}
    batch_sizes = {row_key(member): member.batch_size for member in members}
    table = []
    for row in levels.rows:
        cells: dict[str, Any] = {MEMBER: row.member}
        if row.product:
            cells[PRODUCT] = row.product
        if len(levels.starts) > 1:
            cells[FROM] = row.start
        cells |= level_cells(row, levels.buyers)
        if any(batch_sizes.values()):
            cells[BATCH] = batch_sizes.get(row.key, batch_sizes.get((row.member, "")))
        if levels.alone:
            cells[POOLS] = "no" if row.member in levels.alone else "yes"
        if levels.offers_taken:
            cells[OFFERS_TAKEN] = levels.offers_taken.get(row.member, counts[row.member])
        if levels.routing != USUAL_ROUTING:
            cells[ROUTING] = levels.routing
        table.append(cells)
    return table


def _write_csv(table: list[dict[str, Any]], path: Path) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(table[0]), lineterminator="\n")
        writer.writeheader()
        for row in table:
            writer.writerow(row | {k: spreadsheet_safe(row[k]) for k in _NAMES if k in row})


def _write_workbook(table: list[dict[str, Any]], path: Path) -> None:
    import xlsxwriter

    options = {
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "default_date_format": "yyyy-mm-dd",
    }
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as workbook:
        sheet = workbook.add_worksheet("levels")
        sheet.set_column(0, len(table[0]) - 1, _COLUMN_WIDTH)
        sheet.write_row(0, 0, list(table[0]))
        for number, row in enumerate(table, start=1):
            for column, (heading, cell) in enumerate(row.items()):
                write = sheet.write_string if heading in _NAMES else sheet.write
                write(number, column, cell)


def write_levels(answer: Result | Review, path: str | os.PathLike[str]) -> None:
    """Save the rule of a result of `solve`, or the new levels of a `review`, as CSV or xlsx.

    The rule is the recommended plan's, or with `offers` that network's.

    >>> members = coopnet.read_members("members.csv")
    >>> result = coopnet.solve(members, 0.8, max_stock=20, simple_rule=True)
    >>> coopnet.write_levels(result, "levels.xlsx")
    """
    path = Path(path)
    check_levels_path(path)
    if isinstance(answer, Result):
        levels = levels_of(answer)
        lack = "Solve with simple_rule=True, and see the result's warnings."
    elif isinstance(answer, Review):
        levels = answer.revised
        lack = "The review advises no change."
    else:
        raise InputError("write_levels takes a result of coopnet.solve or coopnet.review.")
    if levels is None or answer.problem is None:
        raise InputError(f"There are no levels to write. {lack}")
    write = _write_csv if path.suffix.lower() == ".csv" else _write_workbook
    with replacing(path) as draft:
        write(_table(levels, table_rows(answer.problem)), draft)
