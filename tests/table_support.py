"""Tables as an analyst would write them, and what is made of them."""

import warnings
from pathlib import Path

from openpyxl import Workbook

import coopnet
from tests.support import HEADER, member

ASH = member(8, 5, 3, 400, 250, 20, name="Ash")
ELM = member(6, 2.5, 2, 360, 250, 30, name="Elm")
PAIR = [ASH, ELM]
BODY = "Ash,8,5,3,400,250,20\nElm,6,2.5,2,360,250,30\n"
PLAIN = f"{HEADER}\n{BODY}"
ROWS = [HEADER.split(","), *([m.name, *m.figures] for m in PAIR)]


def saved(content, name="table.csv"):
    """Text, or a workbook, in the current directory."""
    if isinstance(content, Workbook):
        content.save(name := "table.xlsx")
    else:
        Path(name).write_text(content, encoding="utf-8")
    return name


def book_of(rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


def read(content, **options):
    """The members, and all that was said of the reading."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        members = coopnet.read_members(
            content if isinstance(content, Path) else saved(content), **options
        )
    return members, " ".join(str(each.message) for each in caught)
