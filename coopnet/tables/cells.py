"""Cells, and the grids of them that files hold."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import zip_longest
from typing import Any

Row = list[Any]
# The day that most spreadsheets call 0.
SERIAL_ZERO = date(1899, 12, 30)
# The fields that hold dates, in any kind of table.
DATE_FIELDS = ("time", "date", "from")

_WORD = re.compile(r"[^\W\d_]{4}")
_SHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]{3,7}[!?])")


class Percent(float):
    """A workbook's number that is shown as a percentage: 0.2 for 20%."""

    def __str__(self) -> str:
        return f"{(Decimal(float.__repr__(self)) * 100).normalize():f}%"


class Labelled(float):
    """A workbook's number whose format shows a `label` beside it, such as € or 'per year'."""

    label = ""


class Unreadable(str):
    """Stands in for a cell that holds no value. Its text says why, and how to fix that."""


UNCALCULATED = Unreadable(
    "its formula has not been calculated. Open the workbook in a spreadsheet program, "
    "recalculate it, and save it."
)
FAILED = Unreadable("its formula gives an error, such as #DIV/0! or #N/A. Mend the formula.")


def text_of(cell: object) -> str:
    """The cell as trimmed text. A workbook holds 3 as 3.0, which is written as '3'."""
    if isinstance(cell, float) and type(cell) is not Percent and cell % 1 == 0 and abs(cell) < 1e15:
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def fault_of(cell: object) -> str | None:
    """Why the cell cannot be read, or None if it can."""
    if isinstance(cell, Unreadable):
        return cell
    if isinstance(cell, str) and _SHEET_ERROR.fullmatch(cell):
        return FAILED
    return None


def is_figure(cell: object) -> bool:
    """Whether the cell is meant as a number or a date, however it is written."""
    if not isinstance(cell, str) or isinstance(cell, Unreadable):
        return cell is not None
    return any(map(str.isdigit, cell)) and not _WORD.search(cell)


def column_letters(at: int) -> str:
    """A spreadsheet's name for a column: A for 0, and AA for 26."""
    before, last = divmod(at, 26)
    prefix = column_letters(before - 1) if before else ""
    return prefix + chr(ord("A") + last)


@dataclass
class Grid:
    """One reading of a file: a worksheet, or its text split at one delimiter.

    Rows and columns count from 0. `usual_mark` is the decimal mark to assume if the numbers show
    none. `warnings` grows as the rows are read. Bare day numbers count from `day_zero`.
    """

    rows: Callable[[], Iterator[Row]]
    usual_mark: str | None
    sheet: str = ""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    is_transposed: bool = False
    day_zero: date = SERIAL_ZERO

    def transposed(self, rows: list[Row]) -> "Grid":
        """A grid of these rows, with rows and columns exchanged."""
        return Grid(
            rows=lambda: map(list, zip_longest(*rows, fillvalue="")),
            usual_mark=self.usual_mark,
            sheet=self.sheet,
            hidden_rows=self.hidden_columns,
            hidden_columns=self.hidden_rows,
            warnings=self.warnings,
            is_transposed=True,
            day_zero=self.day_zero,
        )

    def place(self, row: int) -> str:
        """Where a row of the grid is in the file, for a message."""
        return f"column {column_letters(row)}" if self.is_transposed else f"row {row + 1}"

    def cell_name(self, row: int, column: int) -> str:
        """The file's name for a cell of the grid, such as B3."""
        if self.is_transposed:
            row, column = column, row
        return f"{column_letters(column)}{row + 1}"
