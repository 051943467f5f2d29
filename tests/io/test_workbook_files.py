"""Workbooks as other programs than Excel write them, and those that count days from 1904."""

import re
import struct
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import coopnet
from coopnet.tables.files.source import Source
from coopnet.tables.files.workbooks import xlsx
from tests.support import ROOT
from tests.table_support import PAIR, book_of, read, saved

pytestmark = pytest.mark.usefixtures("scratch")
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
# 1 January 2024, in a workbook that counts from 1904.
NEW_YEAR = 43830


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    with zipfile.ZipFile("book", "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return Path("book")


def grid_of(path):
    return Source(path, 10**6).grids()[0]


SPELLINGS = {
    "capitals": lambda name, xml: (name.replace("styles", "Styles"), xml),
    "single quotes": lambda name, xml: (name, xml.replace(b'"', b"'")),
    "spaces": lambda name, xml: (name, xml.replace(b' s="', b'\ns = "')),
    "backslashes": lambda name, xml: (name.replace("/", "\\"), xml),
    "at the root": lambda name, xml: (name.removeprefix("xl/"), xml.replace(b"xl/", b"")),
    "other styles": lambda name, xml: (
        name.replace("styles.", "looks."),
        xml.replace(b"styles.", b"looks."),
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_percentage_however_the_file_is_spelt(spelling, monkeypatch):
    monkeypatch.setattr(xlsx, "_QUICK_BYTES", 0)
    book = book_of([[0.2, 0.2]])
    book.active["A1"].number_format = "0%"
    parts = dict(SPELLINGS[spelling](*part) for part in parts_of(saved(book)).items())
    assert list(map(str, next(grid_of(zipped(parts)).rows()))) == ["20%", "0.2"]


@pytest.mark.parametrize(
    "padded", [rb"<text:s/>\1 \2", rb'\1<text:s text:c="3"/>\2', rb"\1<text:span>\2</text:span>"]
)
def test_padding_keeps_an_ods_cells_unit(padded):
    parts = parts_of(ROOT / "tests/data/workbook.ods")
    unit = "([\\d,]+) (€/year)".encode()
    parts["content.xml"], count = re.subn(unit, padded, parts["content.xml"])
    assert count
    assert read(zipped(parts), sheet="labelled")[0] == PAIR


def record(record_type, content=b""):
    """One record of an xlsb file, of under 128 bytes."""
    start = [record_type] if record_type < 128 else [record_type & 127 | 128, record_type >> 7]
    return bytes([*start, len(content)]) + content


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(rows):
    """An xlsb file that counts from 1904. 0.2 shows as 20%, None fails, and row 3 is hidden."""
    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows), 0, 9)) + record(145)
    for at, row in enumerate(rows):
        sheet += record(0, struct.pack("<I7xB5x", at, 0x10 * (at == 2)))
        for column, cell in enumerate(row):
            place = struct.pack("<II", column, cell == 0.2)
            if cell is None:
                sheet += record(3, place + b"\x07")
            elif isinstance(cell, str):
                sheet += record(6, place + wide(cell))
            else:
                sheet += record(5, place + struct.pack("<d", cell))
    styles = b"".join(record(47, struct.pack("<HH12x", 0, format_id)) for format_id in (0, 9))
    book = record(153, struct.pack("<I8x", 1)) + record(156, bytes(8) + wide("r") + wide("Sheet"))
    link = f'<Relationship Id="r" Type="{LINKS}/worksheet" Target="worksheets/sheet1.bin"/>'
    parts = {
        "xl/workbook.bin": book + record(144) + record(132),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/styles.bin": record(617, struct.pack("<I", 2)) + styles + record(618),
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }
    return zipped(parts)


def test_xlsb():
    grid = grid_of(xlsb([["a", 0.2], [0.5, None], ["b", 1.5]]))
    first, second, _ = grid.rows()
    assert (first[0], str(first[1]), second[0]) == ("a", "20%", 0.5)
    assert "gives an error" in second[1]
    assert grid.hidden_rows == {2}


def xlsx_of_1904(rows):
    book = book_of(rows)
    book.epoch = CALENDAR_MAC_1904
    return saved(book)


def ods_of_1904(rows):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        name = "string-value" if kind == "string" else "value"
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    parts = parts_of(ROOT / "tests/data/workbook.ods")
    start, _, rest = parts["content.xml"].decode().partition("<office:spreadsheet>")
    parts["content.xml"] = (
        f"{start}<office:spreadsheet><table:calculation-settings>"
        '<table:null-date table:date-value="1904-01-01"/></table:calculation-settings>'
        f'<table:table table:name="Sheet">{body}</table:table>'
        f"{rest[rest.index('</office:spreadsheet>') :]}"
    )
    return zipped(parts)


@pytest.mark.parametrize("write", [xlsx_of_1904, ods_of_1904, xlsb])
def test_bare_day_numbers_from_1904(write):
    order = [NEW_YEAR, 0.75, "east", "own", NEW_YEAR]
    path = write([["date", "time", "member", "kind", "quantity"], order])
    log = coopnet.read_orders(path, per="week")
    assert (log.first_day, log.time[0], log.quantity[0]) == (date(2024, 1, 1), 0.75, NEW_YEAR)


def test_dates_and_times_from_1904():
    order = [datetime(2024, 1, 1), time(18), "east", "own"]
    log = coopnet.read_orders(xlsx_of_1904([["date", "time", "member", "kind"], order]), per="week")
    assert (log.first_day, log.time[0]) == (date(2024, 1, 1), 0.75)
