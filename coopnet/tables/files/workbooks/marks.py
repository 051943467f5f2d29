"""What a worksheet's values do not show: hidden rows, number formats and formulas that failed.

python-calamine reads the values, but reports none of these. openpyxl does, for xlsx alone and only
with the whole workbook in memory.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from coopnet.tables.cells import SERIAL_ZERO

PERCENT = "times 100"
ZERO_OF_1904 = date(1904, 1, 1)
_BUILT_IN_PERCENTS = (9, 10)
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

    `cells` holds a mark by row and column: `PERCENT`, a label or an `Unreadable`. `merged` holds
    the ranges that python-calamine does not report. Day numbers count from `day_zero`.
    """

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    cells: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    merged: list[MergedRange] = field(default_factory=list)
    height: int = 0
    width: int = 0
    day_zero: date = SERIAL_ZERO

    def extend_to(self, row: int, column: int) -> None:
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)


def mark_of(number_format: str) -> str:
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


def style_marks(formats: dict[int, str], format_of_style: Iterable[int]) -> dict[int, str]:
    """The mark of each style that has one, by its number. `formats` are the workbook's own."""
    format_marks = dict.fromkeys(_BUILT_IN_PERCENTS, PERCENT)
    for format_id, number_format in formats.items():
        format_marks[format_id] = mark_of(number_format)
    marks = {}
    for style, format_id in enumerate(format_of_style):
        if format_marks.get(format_id):
            marks[style] = format_marks[format_id]
    return marks


def styles_that_matter(styles: dict[int, str], sheet: bytes) -> dict[int, str]:
    """Those of the styles' marks that are used in a sheet of this size."""
    if len(sheet) <= _LABELLED_BYTES:
        return styles
    return {style: mark for style, mark in styles.items() if mark == PERCENT}
