"""The worksheets of a workbook, with their cells as a reader sees them."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from coopnet.base.errors import InputError
from coopnet.tables.cells import Grid, Labelled, Percent, Row, Unreadable, column_letters
from coopnet.tables.files.workbooks.archive import Archive
from coopnet.tables.files.workbooks.marks import PERCENT, Marks, MergedRange
from coopnet.tables.files.workbooks.ods import ods_reader
from coopnet.tables.files.workbooks.xls import xls_reader
from coopnet.tables.files.workbooks.xlsb import xlsb_reader
from coopnet.tables.files.workbooks.xlsx import xlsx_reader
from coopnet.tables.values.numbers import POINT_BY_DEFAULT

# Every cell of a sheet's rectangle is held in memory, at 32 bytes.
_MAX_CELLS = 100_000_000


class _Fill(NamedTuple):
    """A merged range's value, for the columns from `start` to before `stop`, down to `last_row`."""

    last_row: int
    start: int
    stop: int
    value: Any


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """Turn any failure to read the workbook into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException:  # the readers fail in many ways, and a panic in Rust is no Exception
        raise InputError(
            f"{path}: this is not a readable xlsx, xlsb, xls or ods file. It may be damaged, or "
            "have a password. Save it again as xlsx or CSV."
        ) from None


def _marks_reader(content: bytes, archive: Archive | None) -> Callable[[str], Marks]:
    """A function from a sheet's name to its marks."""
    if archive is None:
        return xls_reader(content)
    book = archive.find("officeDocument", "", "xl/workbook.xml", "xl/workbook.bin")
    if book is None:
        return ods_reader(archive)
    if book.endswith(".bin"):
        return xlsb_reader(archive, book)
    return xlsx_reader(archive, book)


def _as_shown(value: object, mark: str) -> object:
    """The cell's value, in the type that carries its mark."""
    if isinstance(mark, Unreadable):
        return mark
    if not isinstance(value, int | float) or isinstance(value, bool):
        return value
    if mark == PERCENT:
        return Percent(value)
    number = Labelled(value)
    number.label = mark
    return number


def _rows(sheet: Any, marks: Marks) -> Iterator[Row]:
    """The sheet's rows from A1, with marks applied and a merged value in each of its cells."""
    values: Iterator[Row] = sheet.iter_rows() if sheet.start else iter(())
    # python-calamine leaves out the empty columns on the left.
    margin = [""] * sheet.start[1] if sheet.start else []
    last_row_with_values = sheet.end[0] if sheet.end else -1
    last_row_with_marks = max(marks.cells, default=-1)
    height = max(last_row_with_values, last_row_with_marks) + 1
    width = max(len(margin) + sheet.width, marks.width)
    merged_from_row: dict[int, list[MergedRange]] = defaultdict(list)
    for merged in marks.merged:
        merged_from_row[merged.top].append(merged)

    fills: list[_Fill] = []
    for at, cells in zip(range(height), chain(values, repeat(Row())), strict=False):
        row = margin + cells
        if fills or at in merged_from_row or at in marks.cells:
            row += [""] * (width - len(row))
            for column, mark in marks.cells.get(at, {}).items():
                row += [""] * (column + 1 - len(row))
                row[column] = _as_shown(row[column], mark)
            for merged in merged_from_row.get(at, ()):
                if merged.left < width:
                    stop = min(merged.right + 1, width)
                    fills.append(_Fill(merged.bottom, merged.left, stop, row[merged.left]))
            for fill in fills:
                row[fill.start : fill.stop] = [fill.value] * (fill.stop - fill.start)
            fills = [fill for fill in fills if fill.last_row > at]
        yield row


class Workbook:
    """An open workbook. `names` lists its worksheets, and `visible` those that are not hidden."""

    def __init__(self, path: Path, content: bytes, most_unpacked: int) -> None:
        self._path = path
        with _refusing_damage(path):
            archive = Archive(content) if content.startswith(b"PK") else None
            if archive and archive.size > most_unpacked:
                raise InputError(
                    f"{path}: unpacked, it is over the limit of {most_unpacked / 1e6:g} MB. Save "
                    "the one sheet in a file of its own."
                )
            self._marks_of = _marks_reader(content, archive)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]

    def grid(self, name: str) -> Grid:
        with _refusing_damage(self._path):
            marks = self._marks_of(name)
            if marks.height * marks.width > _MAX_CELLS:
                raise InputError(
                    f"{self._path}: the sheet {name!r} reaches to the cell "
                    f"{column_letters(marks.width - 1)}{marks.height}. Clear the stray cells."
                )
            sheet = self._book.get_sheet_by_name(name)
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
                marks.merged.append(MergedRange(top, left, bottom, right))
        rows = partial(_rows, sheet, marks)
        hidden = marks.hidden_rows, marks.hidden_columns
        return Grid(rows, POINT_BY_DEFAULT, name, *hidden, day_zero=marks.day_zero)
