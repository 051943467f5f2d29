"""A CSV, TSV or xlsx file as rows of cells, starting from its header."""

import csv
import io
import warnings as python_warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from coopnet.inputs.numbers import POINT_BY_DEFAULT
from coopnet.inputs.text import decode, read_bytes
from coopnet.model.errors import InputError

MAX_BYTES = 10_000_000
MAX_ROWS = 20_000
MAX_COLUMNS = 200
_MAX_UNZIPPED = 50_000_000
# A title and notes may stand above the header, within this many rows.
_HEADER_WITHIN = 50

Row = list[object]


@dataclass
class Sheet:
    header: list[str]
    header_row: int
    rows: list[tuple[int, Row]]
    usual_mark: str | None


def text_of(cell: object) -> str:
    return "" if cell is None else str(cell).strip()


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: the table has more than {MAX_ROWS:,} rows, the limit.")


def _text_readings(path: Path, text: str) -> Iterator[tuple[list[Row], str | None]]:
    if text.rstrip().count("\n") > MAX_ROWS + _HEADER_WITHIN:
        raise _too_long(path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text.rstrip()), delimiter=delimiter, skipinitialspace=True)
        try:
            rows: list[Row] = [list(row) for row in reader]
        except csv.Error as error:
            raise InputError(
                f"{path}, row {reader.line_num}: {error}. Look for a quote that is not closed."
            ) from None
        # Files with semicolons come from places where 1.200 is twelve hundred.
        yield rows, None if delimiter == ";" else POINT_BY_DEFAULT


def _workbook_readings(path: Path, content: bytes) -> list[tuple[list[Row], str | None]]:
    from openpyxl import load_workbook

    def sheets(values: bool) -> list[list[Row]]:
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        found = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            last = MAX_ROWS + _HEADER_WITHIN + 1
            rows = sheet.iter_rows(max_row=last, max_col=MAX_COLUMNS, values_only=True)
            found.append([list(row) for row in rows] if sheet.sheet_state == "visible" else [])
        return found

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
            > _MAX_UNZIPPED
        ):
            raise InputError(
                f"{path}: unpacked, it is over the limit of {_MAX_UNZIPPED / 1e6:g} MB."
            )
        with python_warnings.catch_warnings(action="ignore"):
            values, formulas = sheets(True), sheets(False)
    except InputError:
        raise
    except Exception:  # openpyxl fails in many ways on a damaged or foreign file
        raise InputError(
            f"{path}: this is not a readable xlsx file. Save it again as xlsx or CSV."
        ) from None
    # A formula that was never calculated has no value. Its text is better than an empty cell.
    return [
        (
            [
                [f if v is None else v for v, f in zip(*pair, strict=True)]
                for pair in zip(*both, strict=True)
            ],
            POINT_BY_DEFAULT,
        )
        for both in zip(values, formulas, strict=True)
    ]


def read_sheet(
    path: Path, known: Callable[[str], str | None], encoding: str | None, warnings: list[str]
) -> Sheet | None:
    """The reading (delimiter, or worksheet) and header row in which most headings are `known`."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: old or encrypted Excel files cannot be read. Save it as xlsx or CSV."
        )
    workbook = content.startswith(b"PK\x03\x04")
    readings = (
        _workbook_readings(path, content)
        if workbook
        else _text_readings(path, decode(path, content, encoding, warnings))
    )
    headers = []
    for rows, mark in readings:
        scores = [
            len({known(text_of(cell)) for cell in row[:MAX_COLUMNS] if cell} - {None})
            for row in rows[:_HEADER_WITHIN]
        ]
        if max(scores, default=0) >= 2:
            headers.append((max(scores), scores.index(max(scores)), rows, mark))
    if not headers:
        return None
    if workbook and len(headers) > 1:
        warnings.append(
            f"{path} has several sheets that look like tables. The first full one was read."
        )
    _, at, rows, mark = max(headers, key=lambda header: header[0])
    body = [
        (number, row)
        for number, row in enumerate(rows[at + 1 :], start=at + 2)
        if any(text_of(cell) for cell in row)
    ]
    if len(body) > MAX_ROWS or (body and body[-1][0] > MAX_ROWS + _HEADER_WITHIN):
        raise _too_long(path)
    return Sheet([text_of(cell) for cell in rows[at]], at + 1, body, mark)
