"""A file that holds a table, and the ways in which it can be read as a grid of cells."""

import csv
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from coopnet.base.errors import InputError, quoted, suggestion
from coopnet.tables.cells import Grid, Row, Unreadable
from coopnet.tables.files.text import decode, read_bytes
from coopnet.tables.values.numbers import POINT_BY_DEFAULT

STANDARD_INPUT = "-"
_DELIMITERS = ",;\t|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A workbook may be this many times the limit on a file's size, once unpacked.
_UNPACKED = 5
_UNCLOSED = Unreadable("a quote opens here and is never closed. Close it, or remove it.")


def split_sheet(given: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """FILE#SHEET, unless a file has that whole name."""
    path = Path(given)
    for at in [at for at, sign in enumerate(path.name) if sign == "#"] * (not path.exists()):
        if (file := path.parent / path.name[:at]).is_file():
            return file, path.name[at + 1 :]
    return path, None


def _delimited(text: bytes, delimiter: str, path: Path, doubts: list[str]) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="\n")
    reader, passed = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    doubts.clear()
    last_line = text.count(b"\n")
    try:
        for number, row in enumerate(reader, start=1):
            joined, passed = reader.line_num - passed - 1, reader.line_num
            if joined and any(cell.partition("\n")[2].count(delimiter) > 1 for cell in row):
                doubts.append(
                    f"from row {number}, {joined:,} lines continue a quoted cell. If they are rows "
                    "of their own, close the quote."
                )
            if passed == last_line and row and row[-1].endswith("\n"):
                row[-1] = _UNCLOSED
            yield row
    except csv.Error as error:
        raise InputError(
            f"{path}, row {passed + 1}: {error}. Look for a quote that is not closed."
        ) from None


class Source:
    """The file is read once, so it may be a pipe. `warnings` gathers what was made of it.

    `sheet` is a worksheet's name, the cell at which a table starts, or both, as in Plants!A8.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        most_bytes: int,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self.path, named = split_sheet(path)
        self.sheet, self.encoding, self.warnings = sheet or named, encoding, list[str]()
        self.corner, self.sheets, self._most_bytes = "", list[str](), most_bytes
        if os.fspath(path) == STANDARD_INPUT:
            self.path = Path("standard input")
            self.content = read_bytes(self.path, most_bytes, sys.stdin.buffer)
        else:
            self.content = read_bytes(self.path, most_bytes)
        self.is_parquet = self.content.startswith(b"PAR1")
        self.is_workbook = self.content.startswith(_WORKBOOKS)
        self._grids: list[Grid] = []

    def warn_in_python(self) -> None:
        for sentence in self.warnings:
            warnings.warn(sentence, stacklevel=3)

    def close(self) -> None:
        """Free the file's content, which may be large."""
        self.content, self._grids = b"", []

    def grids(self) -> list[Grid]:
        if not self._grids:
            read = self._worksheets if self.is_workbook else self._texts
            self._grids = self._columnar() if self.is_parquet else read()
        return self._grids

    def _texts(self) -> list[Grid]:
        text = decode(self.path, self.content, self.encoding, self.warnings).rstrip()
        self.content, self.corner = f"{text}\n".encode(errors="replace"), self.sheet or ""
        grids = []
        for delimiter in _DELIMITERS:
            rows = partial(_delimited, self.content, delimiter, self.path, doubts := list[str]())
            # Files with semicolons come from places where 1.200 is twelve hundred.
            grids.append(
                Grid(rows, None if delimiter == ";" else POINT_BY_DEFAULT, warnings=doubts)
            )
        return grids

    def _worksheets(self) -> list[Grid]:
        from coopnet.tables.files.workbook import Workbook

        book = Workbook(self.path, self.content, _UNPACKED * self._most_bytes)
        self.sheets = book.visible
        if self.sheet is None:
            return [book.grid(name) for name in book.visible]
        spelled = {name.strip().casefold(): name for name in book.names}
        name, _, corner = self.sheet.rpartition("!")
        for wanted, cell in ((self.sheet, ""), (name.strip("'"), corner)):
            if found := spelled.get(wanted.strip().casefold()):
                self.corner = cell
                return [book.grid(found)]
        if len(book.visible) == 1 and re.fullmatch(r"[A-Z]+\d+", self.sheet):
            self.corner = self.sheet
            return [book.grid(book.visible[0])]
        raise InputError(
            f"{self.path}: no sheet is named {quoted(self.sheet)}. "
            f"{suggestion(self.sheet, book.names)}"
        )

    @contextmanager
    def parquet(self) -> Iterator[Any]:
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            yield pq.ParquetFile(pa.BufferReader(self.content))
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{self.path}: this is not a readable Parquet table ({error})."
            ) from None

    def _columnar(self) -> list[Grid]:
        def rows() -> Iterator[Row]:
            with self.parquet() as file:
                yield list(file.schema_arrow.names)
                for batch in file.iter_batches(1000):
                    for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                        yield ["" if cell is None else cell for cell in row]

        return [Grid(rows, POINT_BY_DEFAULT)]
