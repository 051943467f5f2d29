"""The marks of an xls file's sheets."""

import io
from collections.abc import Callable

import xlrd

from coopnet.tables.cells import FAILED
from coopnet.tables.files.workbooks.marks import ZERO_OF_1904, Marks, mark_of


def xls_reader(content: bytes) -> Callable[[str], Marks]:
    """A function from a sheet's name to its marks."""
    # xlrd calls some exports corrupt that spreadsheets and python-calamine read.
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )
    styles = []
    for style in book.xf_list:
        number_format = book.format_map.get(style.format_key)
        styles.append(mark_of(number_format.format_str or "") if number_format else "")

    def marks_of(name: str) -> Marks:
        sheet = book.sheet_by_name(name)
        marks = Marks()
        if book.datemode:
            marks.day_zero = ZERO_OF_1904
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
