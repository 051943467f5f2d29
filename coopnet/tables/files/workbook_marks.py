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
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from coopnet.tables.cells import FAILED, UNCALCULATED

PERCENT = "times 100"
_TRUE = ("1", "true")
_BUILT_IN_PERCENTS = ("9", "10")
# A run of blank rows or columns may reach to the edge of the sheet.
_LONGEST_RUN = 20_000
# A larger sheet is a log, whose labels are not used.
_LABELLED_BYTES = 10_000_000
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^-\]]*).*?\]|\[.*?\]|[_*].|([$€£¥₹])')


@dataclass
class Marks:
    """Places count from 0. `cells` is by row and column: `PERCENT`, a label or an `Unreadable`."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    cells: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)
    height: int = 0
    width: int = 0

    def reach(self, row: int, column: int) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)


def _mark_of(number_format: str) -> str:
    """`PERCENT`, or the format's label. A % in quotes is a label: it does not multiply by 100."""
    for_positives = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', number_format[:255])[0]
    digits = _LITERAL.sub(" ", for_positives)
    if "%" in digits:
        return PERCENT
    # A comma after the digits divides by 1,000, so a label such as k is not the value's.
    if re.search(r"[0#],(?![0#])", digits):
        return ""
    label = "".join(map("".join, _LITERAL.findall(for_positives)))
    return label if label.strip(" -.:,/") else ""


def _ended(xml: bytes) -> Iterator[tuple[str, Element]]:
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        yield element.tag.rpartition("}")[2], element


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _column_of(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _xlsx_styles(xml: bytes) -> dict[str, str]:
    """The mark of each style that has one."""
    styles = ElementTree.fromstring(xml)
    marks = dict.fromkeys(_BUILT_IN_PERCENTS, PERCENT)
    for each in styles.iterfind("{*}numFmts/*"):
        marks[each.get("numFmtId", "")] = _mark_of(each.get("formatCode", ""))
    used = (marks.get(each.get("numFmtId", "")) for each in styles.iterfind("{*}cellXfs/*"))
    return {str(style): mark for style, mark in enumerate(used) if mark}


def _xlsx_cell(cell: Element, styles: dict[str, str], is_stale: bool) -> str | None:
    kind = cell.get("t", "n")
    if kind == "e":
        return FAILED
    parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
    value = parts.get("v")
    # Scripts leave a formula's value out, or write 0 and ask for a calculation on loading.
    if "f" in parts and ((not value and kind == "n") or (is_stale and value in ("0", "0.0"))):
        return UNCALCULATED
    return styles.get(cell.get("s", "")) if value and kind == "n" else None


def _xlsx_sheet(xml: bytes, styles: dict[str, str], is_stale: bool) -> Marks:
    if len(xml) > _LABELLED_BYTES:
        styles = {style: mark for style, mark in styles.items() if mark == PERCENT}
    marks, row = Marks(), -1
    signs = [b'hidden="1', b'hidden="true', b"<f>", b"<f ", b":f>", b't="e"']
    signs += [f' s="{style}"'.encode() for style in styles]
    # A long log seldom has any, and is then spared a second pass.
    if not any(sign in xml for sign in signs) and not re.search(rb' r="[A-Z]{2}', xml):
        return marks
    for tag, element in _ended(xml):
        is_hidden = element.get("hidden") in _TRUE
        if tag == "col" and is_hidden:
            first, last = (int(element.get(end, 1)) for end in ("min", "max"))
            marks.hidden_columns.update(range(first - 1, last))
        elif tag == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            if is_hidden:
                marks.hidden_rows.add(row)
            for cell in element:
                column = _column_of(name) if (name := cell.get("r")) else column + 1
                if len(cell):
                    marks.reach(row, column)
                if mark := _xlsx_cell(cell, styles, is_stale):
                    marks.cells[row][column] = mark
            element.clear()
    return marks


def _xlsx(archive: ZipFile) -> Callable[[str], Marks]:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    part_of = {s.get("name"): parts[_attributes(s)["id"]] for s in book.iterfind("{*}sheets/*")}
    has_styles = "xl/styles.xml" in archive.namelist()
    styles = _xlsx_styles(archive.read("xl/styles.xml")) if has_styles else {}
    is_stale = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
    return lambda name: _xlsx_sheet(archive.read(part_of[name]), styles, is_stale)


def _ods_label(shown: str, value: float) -> str:
    """What is shown beside the number, unless that has lost its thousands."""
    if not (number := re.search(r"\d(?:[\d.,'’\s/]*\d)?(?:E[+-]?\d+)?", shown)):
        return ""
    is_divided = len(re.sub(r"\D", "", number[0])) < len(f"{abs(value):.0f}")
    return "" if is_divided else shown.replace(number[0], " ", 1).strip()


def _ods_row(cells: Element, rows: range, marks: Marks) -> None:
    column = 0
    for element in cells:
        cell = _attributes(element)
        columns = range(column, column := column + int(cell.get("number-columns-repeated", 1)))
        down, across = (
            int(cell.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns")
        )
        if down or across:
            marks.merged.append(((rows[0], columns[0]), (rows[0] + down, columns[0] + across)))
        if kind := cell.get("value-type"):
            marks.reach(rows[-1], columns[-1])
        without_value = UNCALCULATED if cell.get("formula") and not len(element) else None
        mark = {"percentage": PERCENT, "error": FAILED, None: without_value}.get(kind)
        if kind in ("float", "currency") and rows[0] < _LONGEST_RUN:
            mark = _ods_label(element.findtext("{*}p", ""), float(cell.get("value", 0)))
        if mark:
            for row in rows[:_LONGEST_RUN]:
                marks.cells[row] |= dict.fromkeys(columns[:_LONGEST_RUN], mark)


def _ods(archive: ZipFile) -> Callable[[str], Marks]:
    found, marks, passed = {}, Marks(), {"table-row": 0, "table-column": 0}
    for tag, element in _ended(archive.read("content.xml")):
        if tag == "table":
            found[_attributes(element)["name"]] = marks
            marks, passed = Marks(), dict.fromkeys(passed, 0)
        elif tag in passed:
            given = _attributes(element)
            repeats = int(given.get(f"number-{tag.removeprefix('table-')}s-repeated", 1))
            run, passed[tag] = range(passed[tag], passed[tag] + repeats), passed[tag] + repeats
            if given.get("visibility", "visible") != "visible":
                hidden = marks.hidden_rows if tag == "table-row" else marks.hidden_columns
                hidden.update(run[:_LONGEST_RUN])
            if tag == "table-row":
                _ods_row(element, run, marks)
                element.clear()
    return found.__getitem__


def _xls(content: bytes) -> Callable[[str], Marks]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    formats = (book.format_map.get(style.format_key) for style in book.xf_list)
    styles = [_mark_of(each.format_str or "") if each else "" for each in formats]

    def marks_of(name: str) -> Marks:
        sheet, marks = book.sheet_by_name(name), Marks()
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
    """From a sheet's name to its marks. Only those of an ods file include its merged cells."""
    if archive is None:
        return _xls(content)
    return _ods(archive) if "content.xml" in archive.namelist() else _xlsx(archive)
