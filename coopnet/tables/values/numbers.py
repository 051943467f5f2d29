"""Numbers as people write them. What could be two different numbers is refused."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from coopnet.base.errors import quoted
from coopnet.tables.cells import Percent, text_of
from coopnet.tables.values.units import Unit, is_scaled, parse_unit

# With no evidence in the file, 1.200 is taken as 1.2, but 1,200 stays ambiguous.
POINT_BY_DEFAULT = "default"
_NO_UNIT = Unit()
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
# One mark before exactly three digits could be a decimal mark or could set off thousands.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_ANY_MARK = re.compile("[.,．]")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+")
# Groups: the mark between thousands, and any decimal mark.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
# Groups: the sign, the text before the number, the number, and the text after it.
_WITH_UNIT = re.compile(
    r"([+-]?) ?((?:[^\W\d]+\.? ?)?[^\w\s.,+-]?) ?([+-]?[.,]?\d(?:[\d.,'’ ]*\d)?(?:[eE][+-]?\d+)?)"
    r"(?:[.,][-–])?(.*)"
)
# Where these are the currency, a point is the decimal mark.
_WITH_A_POINT = ("$", "USD", "GBP")


def split_unit(cell: object) -> tuple[str, Unit]:
    """A cell's number, as text, and its unit: 'EUR 35/year' is '35' in EUR a year.

    Text that is not understood stays with the number.
    """
    text = text_of(cell)
    if _PLAIN.fullmatch(text):
        return text, _NO_UNIT
    # Category Cf holds the invisible characters, such as marks of direction.
    text = "".join(char for char in text[:200] if unicodedata.category(char) != "Cf")
    text = " ".join(text.translate(str.maketrans("−．", "-.")).split())
    if _PLAIN.fullmatch(text):
        return text, _NO_UNIT
    match = _WITH_UNIT.fullmatch(text)
    if not match:
        return text, _NO_UNIT
    sign, before, number, after = match.groups()
    unit = parse_unit(f"{before} {after}")
    # A scale, as in 1.2k, is better refused than dropped.
    has_scale = is_scaled(unit.money) or is_scaled(unit.measure)
    if (before or after) and (not unit.is_understood or not unit.is_stated or has_scale):
        return text, _NO_UNIT
    return sign + number, unit


def _mark_shown_by(number: str) -> str | None:
    """The decimal mark that this number proves, if it proves one."""
    if _AMBIGUOUS.fullmatch(number):
        return None
    if match := _DECIMAL.fullmatch(number):
        return match[1]
    if match := _GROUPED.fullmatch(number):
        thousands_mark, mark = match.groups()
        return mark or {",": ".", ".": ","}.get(thousands_mark)
    return None


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The mark that a file's unambiguous numbers use: `usual` if none has one, None if both."""
    distinct = set(cells)
    if not _ANY_MARK.search("".join(distinct)):
        return usual  # and a column of dates need not be searched for units
    numbers = [split_unit(cell)[0] for cell in distinct]
    marks = {_mark_shown_by(number) for number in numbers} - {None}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    # A program that prints three decimals prints them on every number.
    plain = [number for number in numbers if _PLAIN.fullmatch(number)]
    has_three_decimals = len(plain) > 2 and all(number[-4:-3] == "." for number in plain)
    if has_three_decimals and usual == POINT_BY_DEFAULT:
        return "."
    return usual


def may_be_thousands(cell: object, mark: str | None) -> bool:
    """Whether the cell looks like 1.420, and is read as 1.42 only for lack of evidence."""
    if type(cell) is not str or mark != POINT_BY_DEFAULT:
        return False
    number, _ = split_unit(cell)
    return bool(_AMBIGUOUS.fullmatch(number))


def _unambiguous_decimal(text: str, separator: str, mark: str | None) -> str:
    """A way to write a number such as 1,200 or 1,234 so that it is read as a decimal."""
    shortened = text.rstrip("0").rstrip(separator)
    if mark is not None:
        return shortened.replace(separator, ".")
    return f"{text}0" if shortened == text else shortened


def _in_plain_digits(text: str, mark: str | None) -> str:
    """The number as `float` reads it. Raises ValueError if it could be either of two."""
    if match := _AMBIGUOUS.fullmatch(text):
        separator = match[1]
        if separator == mark or (separator == "." and mark == POINT_BY_DEFAULT):
            return text.replace(",", ".")
        thousands = text.replace(separator, "")
        if mark in (".", ","):
            return thousands
        decimal = _unambiguous_decimal(text, separator, mark)
        raise ValueError(f"could be either of two numbers. Write {thousands} or {decimal}.")
    if match := _GROUPED.fullmatch(text):
        text = text.replace(match[1], "")
    return text.replace(",", ".")


def parse_figure(cell: object, mark: str | None, is_whole: bool = False) -> tuple[object, Unit]:
    """A cell's number as it is shown, so 20 for 20%, and its unit.

    A cell that holds no number comes back as it is. An empty or ambiguous one raises ValueError.
    `mark` is the file's decimal mark, and `is_whole` says that a whole number is expected.
    """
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
        text = _in_plain_digits(text, mark)
    except ValueError as error:
        raise ValueError(f"{quoted(cell)} {error}") from None
    if not _PLAIN.fullmatch(text):
        return cell, _NO_UNIT
    return float(text), unit


def hundredth(number: float) -> float:
    """A percentage as a share. Decimal division makes 99.9% exactly the float 0.999."""
    return float(Decimal(repr(number)) / 100)
