"""The marks of an xlsx file's sheets."""

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element

from coopnet.tables.cells import FAILED, UNCALCULATED
from coopnet.tables.files.workbooks.archive import Archive, attributes_of, elements, local_name
from coopnet.tables.files.workbooks.marks import (
    ZERO_OF_1904,
    Marks,
    style_marks,
    styles_that_matter,
)

_TRUE = ("1", "true")
# A smaller sheet is parsed without first being searched.
_QUICK_BYTES = 1_000_000


def _column_of(reference: str) -> int:
    """The column of a cell such as B3, counted from 0."""
    number = 0
    for letter in reference.upper().rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _styles(root: Element) -> dict[int, str]:
    formats = {}
    for element in root.iterfind("{*}numFmts/{*}numFmt"):
        formats[int(element.get("numFmtId", 0))] = element.get("formatCode", "")
    styles = root.iterfind("{*}cellXfs/{*}xf")
    return style_marks(formats, [int(style.get("numFmtId") or 0) for style in styles])


def _cell_mark(cell: Element, styles: dict[int, str], is_stale: bool) -> str | None:
    """The cell's mark. A workbook `is_stale` if it asks to be calculated on loading."""
    cell_type = cell.get("t", "n")
    if cell_type == "e":
        return FAILED
    children = {local_name(child.tag): child.text for child in cell}
    value = children.get("v")
    if "f" in children:
        # Scripts leave a formula's value out, or write 0 and ask for a calculation on loading.
        if not value and cell_type == "n":
            return UNCALCULATED
        if is_stale and value in ("0", "0.0"):
            return UNCALCULATED
    if value and cell_type == "n":
        return styles.get(int(cell.get("s") or 0))
    return None


def _is_surely_plain(xml: bytes, styles: dict[int, str]) -> bool:
    """Whether a large sheet can have no marks, and so need not be parsed a second time.

    That takes far longer than reading its values. XML in any but the usual spelling is parsed.
    """
    # A cell that names no style has style 0.
    if len(xml) < _QUICK_BYTES or 0 in styles:
        return False
    # The declaration may have quotes of either kind.
    start = xml.find(b"?>", 0, 100) + 1
    signs = [b"='", b" =", b"= ", b"\t", b"\0"]
    signs += [b'hidden="1', b'hidden="t', b"<f>", b"<f ", b":f>", b't="e"']
    signs += [f's="{style}"'.encode() for style in styles]
    if any(xml.find(sign, start) >= 0 for sign in signs):
        return False
    # A cell beyond column Z may make the sheet too large to load, so it must be measured.
    return not re.search(rb'r="[A-Z]{2}', xml)


def _sheet_marks(xml: bytes, styles: dict[int, str], is_stale: bool) -> Marks:
    styles = styles_that_matter(styles, xml)
    marks = Marks()
    if _is_surely_plain(xml, styles):
        return marks
    row = -1
    for tag, element in elements(xml):
        is_hidden = element.get("hidden") in _TRUE
        if tag == "col" and is_hidden:
            first = int(element.get("min", 1))
            last = int(element.get("max", 1))
            marks.hidden_columns.update(range(first - 1, last))
        elif tag == "row":
            # The file counts from 1. A row or cell that gives no place follows the one before.
            row = int(element.get("r", row + 2)) - 1
            if is_hidden:
                marks.hidden_rows.add(row)
            column = -1
            for cell in element:
                reference = cell.get("r")
                column = _column_of(reference) if reference else column + 1
                if len(cell):
                    marks.extend_to(row, column)
                mark = _cell_mark(cell, styles, is_stale)
                if mark:
                    marks.cells[row][column] = mark
            element.clear()
    return marks


def xlsx_reader(archive: Archive, book_part: str) -> Callable[[str], Marks]:
    """A function from a sheet's name to its marks."""
    book = archive.root(book_part)
    links = archive.links(book_part)
    sheets = {sheet.get("name"): attributes_of(sheet) for sheet in book.iterfind("{*}sheets/*")}
    styles_part = archive.styles_of(book_part)
    styles = _styles(archive.root(styles_part)) if styles_part else {}
    is_stale = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
    is_1904 = any(each.get("date1904") in _TRUE for each in book.iterfind("{*}workbookPr"))

    def marks_of(name: str) -> Marks:
        xml = archive.read(links[sheets[name]["id"]].part)
        marks = _sheet_marks(xml, styles, is_stale)
        if is_1904:
            marks.day_zero = ZERO_OF_1904
        return marks

    return marks_of
