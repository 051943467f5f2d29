"""What a worksheet's values do not show: hidden rows, number formats and formulas that failed.

python-calamine reads the values, but reports none of these. openpyxl does, for xlsx alone and only
with the whole workbook in memory.
"""

import io
import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from coopnet.tables.cells import FAILED, UNCALCULATED

PERCENT = "times 100"
_TRUE = ("1", "true")
_BUILT_IN_PERCENTS = ("9", "10")
# A run of blank rows or columns may reach to the edge of the sheet.
_LONGEST_RUN = 20_000
# A larger sheet is a long table, whose labels are not used.
_LABELLED_BYTES = 10_000_000
# What a number format holds besides digits. The groups capture the text that is shown.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^-\]]*).*?\]|\[.*?\]|[_*].|([$€£¥₹])')


class MergedRange(NamedTuple):
    """The first and last row and column of merged cells."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Marks:
    """What is known of a sheet besides its values. Rows and columns count from 0.

    `cells` holds a mark by row and column: `PERCENT`, a label or an `Unreadable`.
    """

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    cells: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    merged: list[MergedRange] = field(default_factory=list)
    height: int = 0
    width: int = 0

    def extend_to(self, row: int, column: int) -> None:
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)


def _mark_of(number_format: str) -> str:
    """`PERCENT`, or the format's label. A % in quotes is a label: it does not multiply by 100."""
    # Semicolons outside quotes part the formats of positive numbers, negative ones and zero.
    for_positives = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', number_format[:255])[0]
    digits = _LITERAL.sub(" ", for_positives)
    if "%" in digits:
        return PERCENT
    # A comma after the digits divides by 1,000, so a label such as k is not the value's.
    if re.search(r"[0#],(?![0#])", digits):
        return ""
    label = "".join("".join(groups) for groups in _LITERAL.findall(for_positives))
    return label if label.strip(" -.:,/") else ""


def _elements(xml: bytes) -> Iterator[tuple[str, Element]]:
    """Each element as it closes, with its tag without the namespace."""
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        yield element.tag.rpartition("}")[2], element


def _attributes(element: Element) -> dict[str, str]:
    """The element's attributes, by their names without the namespace."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _column_of(reference: str) -> int:
    """The column of a cell such as B3, counted from 0."""
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _xlsx_styles(xml: bytes) -> dict[str, str]:
    """The mark of each style that has one, by the style's number."""
    root = ElementTree.fromstring(xml)
    format_marks = dict.fromkeys(_BUILT_IN_PERCENTS, PERCENT)
    for number_format in root.iterfind("{*}numFmts/*"):
        format_id = number_format.get("numFmtId", "")
        format_marks[format_id] = _mark_of(number_format.get("formatCode", ""))
    style_marks = {}
    for number, style in enumerate(root.iterfind("{*}cellXfs/*")):
        mark = format_marks.get(style.get("numFmtId", ""))
        if mark:
            style_marks[str(number)] = mark
    return style_marks


def _xlsx_cell(cell: Element, styles: dict[str, str], is_stale: bool) -> str | None:
    """The cell's mark. A workbook `is_stale` if it asks to be calculated on loading."""
    cell_type = cell.get("t", "n")
    if cell_type == "e":
        return FAILED
    children = {child.tag.rpartition("}")[2]: child.text for child in cell}
    value = children.get("v")
    if "f" in children:
        # Scripts leave a formula's value out, or write 0 and ask for a calculation on loading.
        if not value and cell_type == "n":
            return UNCALCULATED
        if is_stale and value in ("0", "0.0"):
            return UNCALCULATED
    if value and cell_type == "n":
        return styles.get(cell.get("s", ""))
    return None


def _may_have_marks(xml: bytes, styles: dict[str, str]) -> bool:
    """A quick search of the bytes. A long table seldom has marks, and is then not parsed twice."""
    signs = [b'hidden="1', b'hidden="true', b"<f>", b"<f ", b":f>", b't="e"']
    signs += [f' s="{style}"'.encode() for style in styles]
    if any(sign in xml for sign in signs):
        return True
    # A cell beyond column Z may make the sheet too large to load, so it must be measured.
    return bool(re.search(rb' r="[A-Z]{2}', xml))


def _xlsx_sheet(xml: bytes, styles: dict[str, str], is_stale: bool) -> Marks:
    if len(xml) > _LABELLED_BYTES:
        styles = {style: mark for style, mark in styles.items() if mark == PERCENT}
    marks = Marks()
    if not _may_have_marks(xml, styles):
        return marks
    row = -1
    for tag, element in _elements(xml):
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
                mark = _xlsx_cell(cell, styles, is_stale)
                if mark:
                    marks.cells[row][column] = mark
            element.clear()
    return marks


def _xlsx_reader(archive: ZipFile) -> Callable[[str], Marks]:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    path_of_id = {}
    for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels")):
        # A target is absolute or relative to /xl. The archive's names have no leading slash.
        path_of_id[link.get("Id")] = posixpath.join("/xl", link.get("Target", ""))[1:]
    path_of_sheet = {}
    for sheet in book.iterfind("{*}sheets/*"):
        path_of_sheet[sheet.get("name")] = path_of_id[_attributes(sheet)["id"]]
    styles = {}
    if "xl/styles.xml" in archive.namelist():
        styles = _xlsx_styles(archive.read("xl/styles.xml"))
    is_stale = any(options.get("fullCalcOnLoad") in _TRUE for options in book.iterfind("{*}calcPr"))
    return lambda name: _xlsx_sheet(archive.read(path_of_sheet[name]), styles, is_stale)


def _ods_label(shown: str, value: float) -> str:
    """The text that is shown beside the number, or '' if the format divides the number."""
    number = re.search(r"\d(?:[\d.,'’\s/]*\d)?(?:E[+-]?\d+)?", shown)
    if not number:
        return ""
    digits_shown = len(re.sub(r"\D", "", number[0]))
    if digits_shown < len(f"{abs(value):.0f}"):
        return ""
    return shown.replace(number[0], " ", 1).strip()


def _ods_cell(cell: Element, attributes: dict[str, str], row: int) -> str | None:
    """The cell's mark."""
    value_type = attributes.get("value-type")
    if value_type == "percentage":
        return PERCENT
    if value_type == "error":
        return FAILED
    if value_type is None and attributes.get("formula") and not len(cell):
        return UNCALCULATED
    if value_type in ("float", "currency") and row < _LONGEST_RUN:
        return _ods_label(cell.findtext("{*}p", ""), float(attributes.get("value", 0)))
    return None


def _add_ods_row(marks: Marks, element: Element, rows: range) -> None:
    """Add the marks of a row that is repeated over `rows`."""
    next_column = 0
    for cell in element:
        attributes = _attributes(cell)
        repeats = int(attributes.get("number-columns-repeated", 1))
        columns = range(next_column, next_column + repeats)
        next_column += repeats
        down = int(attributes.get("number-rows-spanned", 1)) - 1
        across = int(attributes.get("number-columns-spanned", 1)) - 1
        if down or across:
            top, left = rows[0], columns[0]
            marks.merged.append(MergedRange(top, left, top + down, left + across))
        if attributes.get("value-type"):
            marks.extend_to(rows[-1], columns[-1])
        mark = _ods_cell(cell, attributes, rows.start)
        if mark:
            for row in rows[:_LONGEST_RUN]:
                marks.cells[row] |= dict.fromkeys(columns[:_LONGEST_RUN], mark)


def _ods_run(element: Element, start: int, repeats_attribute: str, hidden: set[int]) -> range:
    """The rows or columns that an element stands for. They join `hidden` if they are hidden."""
    attributes = _attributes(element)
    run = range(start, start + int(attributes.get(repeats_attribute, 1)))
    if attributes.get("visibility", "visible") != "visible":
        hidden.update(run[:_LONGEST_RUN])
    return run


def _ods_reader(archive: ZipFile) -> Callable[[str], Marks]:
    sheets = {}
    marks = Marks()
    rows = columns = range(0)
    for tag, element in _elements(archive.read("content.xml")):
        if tag == "table-column":
            columns = _ods_run(
                element, columns.stop, "number-columns-repeated", marks.hidden_columns
            )
        elif tag == "table-row":
            rows = _ods_run(element, rows.stop, "number-rows-repeated", marks.hidden_rows)
            _add_ods_row(marks, element, rows)
            element.clear()
        elif tag == "table":  # a sheet closes after all its rows
            sheets[_attributes(element)["name"]] = marks
            marks = Marks()
            rows = columns = range(0)
    return lambda name: sheets[name]


def _xls_reader(content: bytes) -> Callable[[str], Marks]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    styles = []
    for style in book.xf_list:
        number_format = book.format_map.get(style.format_key)
        styles.append(_mark_of(number_format.format_str or "") if number_format else "")

    def marks_of(name: str) -> Marks:
        sheet = book.sheet_by_name(name)
        marks = Marks()
        marks.hidden_rows = {at for at, row in sheet.rowinfo_map.items() if row.hidden}
        marks.hidden_columns = {at for at, column in sheet.colinfo_map.items() if column.hidden}
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.cells[row][column] = FAILED
                elif cell.ctype == xlrd.XL_CELL_NUMBER and styles[cell.xf_index]:
                    marks.cells[row][column] = styles[cell.xf_index]
        return marks

    return marks_of


def marks_reader(content: bytes, archive: ZipFile | None) -> Callable[[str], Marks]:
    """A function from a sheet's name to its marks.

    Only those of an ods file include its merged cells: python-calamine reports the others'.
    """
    if archive is None:
        return _xls_reader(content)
    if "content.xml" in archive.namelist():
        return _ods_reader(archive)
    return _xlsx_reader(archive)
