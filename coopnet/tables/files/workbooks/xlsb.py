"""The marks of an xlsb file's sheets. Its records are laid down in Microsoft's [MS-XLSB]."""

from collections.abc import Callable, Iterator
from struct import unpack_from

from coopnet.tables.cells import FAILED
from coopnet.tables.files.workbooks.archive import Archive
from coopnet.tables.files.workbooks.marks import (
    ZERO_OF_1904,
    Marks,
    MergedRange,
    style_marks,
    styles_that_matter,
)

# The types of record.
_ROW = 0
_CELLS = range(2, 12)
_NUMBERS = (2, 5, 9)
_ERRORS = (3, 11)
_FORMAT = 44
_STYLE = 47
_COLUMNS = 60
_BOOK_OPTIONS = 153
_SHEET = 156
_MERGED = 176
_START_OF_CELL_STYLES = 617
_END_OF_CELL_STYLES = 618
_LAST_COLUMN = 16_383


def _varying_number(part: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, which has seven bits to a byte, and where it ends."""
    number = 0
    shift = 0
    while part[at] & 0x80:
        number |= (part[at] & 0x7F) << shift
        shift += 7
        at += 1
    return number | part[at] << shift, at + 1


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's type and content."""
    at = 0
    while at < len(part):
        record_type, at = _varying_number(part, at)
        size, at = _varying_number(part, at)
        yield record_type, part[at : at + size]
        at += size


def _text(record: bytes, at: int) -> tuple[str, int]:
    """The text at `at`, and where it ends. A length of -1 stands for no text."""
    (length,) = unpack_from("<i", record, at)
    end = at + 4 + 2 * max(length, 0)
    return record[at + 4 : end].decode("utf-16-le"), end


def _styles(part: bytes) -> dict[int, str]:
    formats = {}
    format_of_style: list[int] = []
    for record_type, record in _records(part):
        if record_type == _FORMAT:
            (format_id,) = unpack_from("<H", record)
            formats[format_id], _ = _text(record, 2)
        elif record_type == _START_OF_CELL_STYLES:  # named styles come before, in like records
            format_of_style.clear()
        elif record_type == _STYLE:
            format_of_style += unpack_from("<H", record, 2)
        elif record_type == _END_OF_CELL_STYLES:
            break
    return style_marks(formats, format_of_style)


def _sheet_marks(part: bytes, styles: dict[int, str]) -> Marks:
    styles = styles_that_matter(styles, part)
    marks = Marks()
    row = 0
    for record_type, record in _records(part):
        if record_type in _CELLS:
            column, style = unpack_from("<IH", record)
            marks.extend_to(row, column)
            if record_type in _ERRORS:
                marks.cells[row][column] = FAILED
            elif record_type in _NUMBERS and style in styles:
                marks.cells[row][column] = styles[style]
        elif record_type == _ROW:
            row, flags = unpack_from("<I7xB", record)
            if flags & 0x10:
                marks.hidden_rows.add(row)
        elif record_type == _COLUMNS:
            first, last, flags = unpack_from("<II8xB", record)
            if flags & 1:
                marks.hidden_columns.update(range(first, min(last, _LAST_COLUMN) + 1))
        elif record_type == _MERGED:
            top, bottom, left, right = unpack_from("<4I", record)
            marks.merged.append(MergedRange(top, left, bottom, right))
    return marks


def xlsb_reader(archive: Archive, book_part: str) -> Callable[[str], Marks]:
    """A function from a sheet's name to its marks."""
    links = archive.links(book_part)
    link_of_sheet = {}
    is_1904 = False
    for record_type, record in _records(archive.read(book_part)):
        if record_type == _BOOK_OPTIONS:
            is_1904 = bool(record[0] & 1)
        elif record_type == _SHEET:
            link_id, end = _text(record, 8)
            name, _ = _text(record, end)
            link_of_sheet[name] = link_id
    styles_part = archive.styles_of(book_part)
    styles = _styles(archive.read(styles_part)) if styles_part else {}

    def marks_of(name: str) -> Marks:
        marks = _sheet_marks(archive.read(links[link_of_sheet[name]].part), styles)
        if is_1904:
            marks.day_zero = ZERO_OF_1904
        return marks

    return marks_of
