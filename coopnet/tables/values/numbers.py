"""Numbers as people write them. What could be two different numbers is refused."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from coopnet.base.errors import quoted
from coopnet.tables.cells import Percent, text_of
from coopnet.tables.values.units import Unit, parse_unit

# With no evidence in the file, 1.200 is taken as 1.2, but 1,200 stays ambiguous.
POINT_BY_DEFAULT = "default"
_NO_UNIT = Unit()
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
# One mark before exactly three digits could be a decimal mark or could set off thousands.
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_WITH_UNIT = re.compile(
    r"([+-]?) ?((?:[^\W\d]+\.? ?)?[^\w\s.,+-]?) ?([+-]?[.,]?\d(?:[\d.,'’ ]*\d)?(?:[eE][+-]?\d+)?)"
    r"(?:[.,][-–])?(.*)"
)
# Where these are the currency, a point is the decimal mark.
_WITH_A_POINT = ("$", "USD", "GBP")


def split_unit(cell: object) -> tuple[str, Unit]:
    """'EUR 35/year' is 35 and its unit. Text that is not understood stays with the number."""
    if _PLAIN.fullmatch(text := text_of(cell)):
        return text, _NO_UNIT
    text = "".join(c for c in text[:200] if unicodedata.category(c) != "Cf")
    text = " ".join(text.translate(str.maketrans("−．", "-.")).split())
    if _PLAIN.fullmatch(text) or not (match := _WITH_UNIT.fullmatch(text)):
        return text, _NO_UNIT
    sign, before, number, after = match.groups()
    unit = parse_unit(f"{before} {after}")
    # A scale, as in 1.2k, is better refused than dropped.
    is_scaled = " " in f"{unit.money}{unit.measure}"
    if (before or after) and (not unit.says_all or not unit.is_stated or is_scaled):
        return text, _NO_UNIT
    return sign + number, unit


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The mark that a file's unambiguous numbers use: `usual` if none has one, None if both."""
    marks, numbers = set(), [split_unit(cell)[0] for cell in set(cells)]
    for number in numbers:
        if _TWO_WAYS.fullmatch(number):
            continue
        if match := re.fullmatch(r"[+-]?\d*([.,])\d+", number):
            marks.add(match[1])
        elif match := _GROUPED.fullmatch(number):
            marks.add(match[2] or {",": ".", ".": ","}.get(match[1], ""))
    if marks := marks - {""}:
        return marks.pop() if len(marks) == 1 else None
    # A program that prints three decimals prints them on every number.
    plain = [number for number in numbers if _PLAIN.fullmatch(number)]
    is_fixed = len(plain) > 2 and all(number[-4:-3] == "." for number in plain)
    return "." if is_fixed and usual == POINT_BY_DEFAULT else usual


def may_be_thousands(cell: object, mark: str | None) -> bool:
    """Whether it looks like 1.420, and is read as 1.42 only for lack of evidence."""
    number = split_unit(cell)[0] if type(cell) is str and mark == POINT_BY_DEFAULT else ""
    return bool(_TWO_WAYS.fullmatch(number))


def _standard(text: str, mark: str | None) -> str:
    if match := _TWO_WAYS.fullmatch(text):
        used = match[1]
        if mark == used or (used, mark) == (".", POINT_BY_DEFAULT):
            return text.replace(",", ".")
        if mark in (".", ","):
            return text.replace(used, "")
        small = text.rstrip("0").rstrip(used)
        if small == text:
            small = f"{text}0" if mark is None else text.replace(used, ".")
        elif mark is not None:
            small = small.replace(used, ".")
        raise ValueError(
            f"could be either of two numbers. Write {text.replace(used, '')} or {small}."
        )
    if match := _GROUPED.fullmatch(text):
        text = text.replace(match[1], "")
    return text.replace(",", ".")


def parse_figure(cell: object, mark: str | None, is_whole: bool = False) -> tuple[object, Unit]:
    """The number as it is shown, so 20 for 20%, and its unit. Anything else comes back as it is."""
    if not isinstance(cell, str | Percent):
        return cell, _NO_UNIT
    text, unit = split_unit(cell)
    if not text:
        raise ValueError("the value is empty. Give a number.")
    if isinstance(cell, Percent):
        mark = "."
    elif mark == POINT_BY_DEFAULT and (is_whole or unit.money not in (None, *_WITH_A_POINT)):
        mark = None
    try:
        text = _standard(text, mark)
    except ValueError as error:
        raise ValueError(f"{quoted(cell)} {error}") from None
    return (float(text), unit) if _PLAIN.fullmatch(text) else (cell, _NO_UNIT)


def hundredth(number: float) -> float:
    return float(Decimal(repr(number)) / 100)
