"""A file that holds a table, and the ways in which it can be read as a grid of cells."""

import csv
import io
import os
import re
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from warnings import warn

from coopnet.base.errors import InputError, quoted, suggestion
from coopnet.tables.cells import Grid, Row, Unreadable
from coopnet.tables.files.text import decode, read_bytes
from coopnet.tables.values.numbers import POINT_BY_DEFAULT

if TYPE_CHECKING:
    from coopnet.tables.files.parquet import Parquet

STANDARD_INPUT = "-"
_DELIMITERS = ",;\t|"
# The first bytes of a zip archive (xlsx, xlsb, ods) and of an xls file.
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A workbook may be this many times the limit on a file's size, once unpacked.
_UNPACKED_FACTOR = 5
_UNCLOSED = Unreadable("a quote opens here and is never closed. Close it, or remove it.")


def split_sheet(given: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file and the sheet in FILE#SHEET. There is no sheet if a file has that whole name."""
    path = Path(given)
    if path.exists():
        return path, None
    for at, char in enumerate(path.name):
        if char == "#":
            file = path.parent / path.name[:at]
            if file.is_file():
                return file, path.name[at + 1 :]
    return path, None


def _swallows_rows(row: Row, delimiter: str) -> bool:
    """Whether the later lines of a quoted cell look like rows of their own."""
    return any(cell.partition("\n")[2].count(delimiter) > 1 for cell in row)


def _delimited_rows(text: bytes, delimiter: str, path: Path, warnings: list[str]) -> Iterator[Row]:
    """The rows of UTF-8 text, split at `delimiter`. Each reading fills `warnings` afresh."""
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    warnings.clear()
    last_line = text.count(b"\n")
    lines_read = 0
    try:
        for number, row in enumerate(reader, start=1):
            extra_lines = reader.line_num - lines_read - 1
            lines_read = reader.line_num
            if extra_lines and _swallows_rows(row, delimiter):
                warnings.append(
                    f"from row {number}, {extra_lines:,} lines continue a quoted cell. If they are "
                    "rows of their own, close the quote."
                )
            if lines_read == last_line and row and row[-1].endswith("\n"):
                row[-1] = _UNCLOSED
            yield row
    except csv.Error as error:
        raise InputError(
            f"{path}, row {lines_read + 1}: {error}. Look for a quote that is not closed."
        ) from None


class Source:
    """A file's content, and the `warnings` about what was made of it.

    The file is read once, so it may be a pipe. `sheet` is a worksheet's name, the cell at which a
    table starts, or both, as in Budget!A8. Once `grids` has been called, `corner` is that cell and
    `sheets` lists a workbook's visible sheets.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        most_bytes: int,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self.path, sheet_in_path = split_sheet(path)
        self.sheet = sheet or sheet_in_path
        self.encoding = encoding
        self.warnings: list[str] = []
        self.corner = ""
        self.sheets: list[str] = []
        self._most_bytes = most_bytes
        if os.fspath(path) == STANDARD_INPUT:
            self.path = Path("standard input")
            self.content = read_bytes(self.path, most_bytes, sys.stdin.buffer)
        else:
            self.content = read_bytes(self.path, most_bytes)
        self.is_parquet = self.content.startswith(b"PAR1")
        self.is_workbook = self.content.startswith(_WORKBOOK_SIGNATURES)
        self._grids: list[Grid] = []

    def warn_in_python(self) -> None:
        """Issue the warnings as Python warnings, from the line that called the public reader."""
        for sentence in self.warnings:
            warn(sentence, stacklevel=3)

    def close(self) -> None:
        """Free the file's content, which may be large."""
        self.content = b""
        self._grids = []

    def grids(self) -> list[Grid]:
        """Each way to read the file: a grid for each worksheet, or for each delimiter."""
        if self._grids:
            return self._grids
        if self.is_parquet:
            self._grids = [Grid(self.parquet().rows, POINT_BY_DEFAULT)]
        elif self.is_workbook:
            self._grids = self._worksheet_grids()
        else:
            self._grids = self._text_grids()
        return self._grids

    def _text_grids(self) -> list[Grid]:
        text = decode(self.path, self.content, self.encoding, self.warnings).rstrip()
        self.content = f"{text}\n".encode(errors="replace")
        self.corner = self.sheet or ""
        grids = []
        for delimiter in _DELIMITERS:
            warnings: list[str] = []
            rows = partial(_delimited_rows, self.content, delimiter, self.path, warnings)
            # Files with semicolons come from places where 1.200 is twelve hundred.
            usual_mark = None if delimiter == ";" else POINT_BY_DEFAULT
            grids.append(Grid(rows, usual_mark, warnings=warnings))
        return grids

    def _worksheet_grids(self) -> list[Grid]:
        from coopnet.tables.files.workbooks.workbook import Workbook

        book = Workbook(self.path, self.content, _UNPACKED_FACTOR * self._most_bytes)
        self.sheets = book.visible
        if self.sheet is None:
            return [book.grid(name) for name in book.visible]
        names = {name.strip().casefold(): name for name in book.names}
        before_corner, _, corner = self.sheet.rpartition("!")
        # A sheet's own name may hold a '!', so the whole text is tried first.
        for wanted, cell in ((self.sheet, ""), (before_corner.strip("'"), corner)):
            name = names.get(wanted.strip().casefold())
            if name:
                self.corner = cell
                return [book.grid(name)]
        if len(book.visible) == 1 and re.fullmatch(r"[A-Z]+\d+", self.sheet):
            self.corner = self.sheet
            return [book.grid(book.visible[0])]
        raise InputError(
            f"{self.path}: no sheet is named {quoted(self.sheet)}. "
            f"{suggestion(self.sheet, book.names)}"
        )

    def parquet(self) -> "Parquet":
        from coopnet.tables.files.parquet import Parquet

        return Parquet(self.path, self.content)
