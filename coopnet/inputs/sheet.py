"""A CSV, TSV or xlsx file as rows of cells, starting from its header."""

import csv
import io
import re
import unicodedata
import warnings as python_warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from coopnet.inputs.faults import quoted
from coopnet.inputs.numbers import POINT_BY_DEFAULT, decimal_mark
from coopnet.inputs.text import decode, read_bytes
from coopnet.model.errors import InputError

MAX_BYTES = 10_000_000
MAX_ROWS = 20_000
MAX_COLUMNS = 200
_MAX_UNZIPPED = 50_000_000
# A title and notes may stand above the header, within this many rows.
HEADER_WITHIN = 50

# The headings of columns that hold no data.
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")

DELIMITERS = ",;\t|"
WORKBOOK, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Row = list[object]
# The field that a heading stands for, if any.
Known = Callable[[str], str | None]


@dataclass
class Sheet:
    header: list[str]
    header_row: int
    rows: list[tuple[int, Row]]
    usual_mark: str | None

    @cached_property
    def width(self) -> int:
        return max(at for at, heading in enumerate(self.header) if heading) + 1

    def records(self) -> Iterator[tuple[int, Row, list[str]]]:
        """Each row that is no comment: its number, its cells, and a text for every heading."""
        for number, row in self.rows:
            texts = [text_of(cell) for cell in row] + [""] * (self.width - len(row))
            if not texts[0].startswith("#") or any(re.fullmatch(r"[\d.,]+", t) for t in texts):
                yield number, row, texts

    def mark_in(self, columns: Iterable[int]) -> str | None:
        """The decimal mark of these columns."""
        cells = [row[at] for at in columns for _, row in self.rows if at < len(row)]
        return decimal_mark((cell for cell in cells if isinstance(cell, str)), self.usual_mark)

    def stray_number(self, texts: list[str]) -> str | None:
        """The fault, if a record has a number past the last heading."""
        extra = next((text for text in texts[self.width :] if re.match(r"[\d.]", text)), None)
        return extra and (
            f"{quoted(extra)} stands under no heading. If a decimal comma has split a number "
            "in two, write it with a point; otherwise give the column a heading."
        )


def text_of(cell: object) -> str:
    return "" if cell is None else str(cell).strip()


def squeezed(heading: str) -> str:
    """Lower case, without spacing, punctuation or a unit in brackets."""
    text = re.sub(r"\(.*?\)|\[.*?\]", "", unicodedata.normalize("NFKC", heading[:200]))
    return re.sub(r"[\W_]", "", text.casefold())


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: the table has more than {MAX_ROWS:,} rows, the limit.")


def usual_mark(delimiter: str) -> str | None:
    """Files with semicolons come from places where 1.200 is twelve hundred."""
    return None if delimiter == ";" else POINT_BY_DEFAULT


def text_readings(path: Path, text: str) -> Iterator[list[Row]]:
    """The rows under each of `DELIMITERS`."""
    for delimiter in DELIMITERS:
        reader = csv.reader(io.StringIO(text.rstrip()), delimiter=delimiter, skipinitialspace=True)
        try:
            yield [list(row) for row in reader]
        except csv.Error as error:
            raise InputError(
                f"{path}, row {reader.line_num}: {error}. Look for a quote that is not closed."
            ) from None


def refuse_if_unpacks_past(path: Path, content: bytes, most: int) -> None:
    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist) > most:
        raise InputError(f"{path}: unpacked, it is over the limit of {most / 1e6:g} MB.")


def _workbook_readings(path: Path, content: bytes) -> list[list[Row]]:
    from openpyxl import load_workbook

    def sheets(values: bool) -> list[list[Row]]:
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        found = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            last = MAX_ROWS + HEADER_WITHIN + 1
            rows = sheet.iter_rows(max_row=last, max_col=MAX_COLUMNS, values_only=True)
            found.append([list(row) for row in rows] if sheet.sheet_state == "visible" else [])
        return found

    try:
        refuse_if_unpacks_past(path, content, _MAX_UNZIPPED)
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
        [
            [f if v is None else v for v, f in zip(*pair, strict=True)]
            for pair in zip(*both, strict=True)
        ]
        for both in zip(values, formulas, strict=True)
    ]


def find_header(
    path: Path,
    readings: Iterable[list[Row]],
    known: Known,
    warnings: list[str] | None,
    fewest: int = 2,
) -> tuple[int, int, list[Row]] | None:
    """The reading (delimiter, or worksheet) and the row in which most headings are `known`.

    Returns the place of each, and that reading's rows. Give `warnings` for worksheets.
    """
    headers = []
    for place, rows in enumerate(readings):
        scores = [
            len({known(text_of(cell)) for cell in row[:MAX_COLUMNS] if cell} - {None})
            for row in rows[:HEADER_WITHIN]
        ]
        if max(scores, default=0) >= fewest:
            headers.append((max(scores), (place, scores.index(max(scores)), rows)))
    if warnings is not None and len(headers) > 1:
        warnings.append(
            f"{path} has several sheets that look like tables. The first full one was read."
        )
    return max(headers, key=lambda header: header[0])[1] if headers else None


def read_sheet(
    path: Path, known: Known, encoding: str | None, warnings: list[str], fewest: int = 2
) -> Sheet | None:
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(OLD_WORKBOOK):
        raise InputError(
            f"{path}: old or encrypted Excel files cannot be read. Save it as xlsx or CSV."
        )
    if workbook := content.startswith(WORKBOOK):
        found = find_header(path, _workbook_readings(path, content), known, warnings, fewest)
    else:
        text = decode(path, content, encoding, warnings)
        if text.rstrip().count("\n") > MAX_ROWS + HEADER_WITHIN:
            raise _too_long(path)
        found = find_header(path, text_readings(path, text), known, None, fewest)
    if not found:
        return None
    reading, at, rows = found
    body = [
        (number, row)
        for number, row in enumerate(rows[at + 1 :], start=at + 2)
        if any(text_of(cell) for cell in row)
    ]
    if len(body) > MAX_ROWS or (body and body[-1][0] > MAX_ROWS + HEADER_WITHIN):
        raise _too_long(path)
    mark = POINT_BY_DEFAULT if workbook else usual_mark(DELIMITERS[reading])
    return Sheet([text_of(cell) for cell in rows[at]], at + 1, body, mark)
