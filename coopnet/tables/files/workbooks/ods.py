"""The marks of an ods file's sheets."""

import re
from collections.abc import Callable
from datetime import date
from xml.etree.ElementTree import Element

from coopnet.tables.cells import FAILED, SERIAL_ZERO, UNCALCULATED
from coopnet.tables.files.workbooks.archive import Archive, attributes_of, elements, local_name
from coopnet.tables.files.workbooks.marks import PERCENT, Marks, MergedRange

# A run of blank rows or columns may reach to the edge of the sheet.
_LONGEST_RUN = 20_000


def _shown_text(element: Element) -> str:
    """A paragraph's text. Padding and styled parts are elements within it."""
    if local_name(element.tag) in ("s", "tab", "line-break"):
        return " "
    parts = [element.text or ""]
    for child in element:
        parts += [_shown_text(child), child.tail or ""]
    return "".join(parts)


def _label(shown: str, value: float) -> str:
    """The text that is shown beside the number, or '' if the format divides the number."""
    number = re.search(r"\d(?:[\d.,'’\s/]*\d)?(?:E[+-]?\d+)?", shown)
    if not number:
        return ""
    digits_shown = len(re.sub(r"\D", "", number[0]))
    if digits_shown < len(f"{abs(value):.0f}"):
        return ""
    return shown.replace(number[0], " ", 1).strip()


def _cell_mark(cell: Element, attributes: dict[str, str], row: int) -> str | None:
    """The cell's mark."""
    value_type = attributes.get("value-type")
    if value_type == "percentage":
        return PERCENT
    if value_type == "error":
        return FAILED
    if value_type is None and attributes.get("formula") and not len(cell):
        return UNCALCULATED
    if value_type in ("float", "currency") and row < _LONGEST_RUN:
        shown = " ".join(map(_shown_text, cell.iterfind("{*}p")))
        return _label(shown, float(attributes.get("value", 0)))
    return None


def _add_row(marks: Marks, element: Element, rows: range) -> None:
    """Add the marks of a row that is repeated over `rows`."""
    next_column = 0
    for cell in element:
        attributes = attributes_of(cell)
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
        mark = _cell_mark(cell, attributes, rows.start)
        if mark:
            for row in rows[:_LONGEST_RUN]:
                marks.cells[row] |= dict.fromkeys(columns[:_LONGEST_RUN], mark)


def _run_of(element: Element, start: int, repeats_attribute: str, hidden: set[int]) -> range:
    """The rows or columns that an element stands for. They join `hidden` if they are hidden."""
    attributes = attributes_of(element)
    run = range(start, start + int(attributes.get(repeats_attribute, 1)))
    if attributes.get("visibility", "visible") != "visible":
        hidden.update(run[:_LONGEST_RUN])
    return run


def ods_reader(archive: Archive) -> Callable[[str], Marks]:
    """A function from a sheet's name to its marks."""
    day_zero = SERIAL_ZERO
    sheets = {}
    marks = Marks()
    rows = columns = range(0)
    for tag, element in elements(archive.read("content.xml")):
        if tag == "null-date":
            written = attributes_of(element).get("date-value", day_zero.isoformat())
            day_zero = date.fromisoformat(written[:10])
        elif tag == "table-column":
            columns = _run_of(
                element, columns.stop, "number-columns-repeated", marks.hidden_columns
            )
        elif tag == "table-row":
            rows = _run_of(element, rows.stop, "number-rows-repeated", marks.hidden_rows)
            _add_row(marks, element, rows)
            element.clear()
        elif tag == "table":  # a sheet closes after all its rows
            marks.day_zero = day_zero
            sheets[attributes_of(element).get("name")] = marks
            marks = Marks()
            rows = columns = range(0)
    return lambda name: sheets[name]
