"""Numbers as people write them. What could be two different numbers is refused."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from coopnet.inputs.faults import quoted
from coopnet.model.member import WHOLE_RANGES, number_fault

# With no evidence in the file, 1.200 is taken as 1.2, but 1,200 stays ambiguous.
POINT_BY_DEFAULT = "default"
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
# One mark before exactly three digits could be a decimal mark or could set off thousands.
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")


def _tidy(text: str) -> str:
    text = "".join(c for c in text if unicodedata.category(c) not in ("Sc", "Cf"))
    return re.sub(r"\s", " ", text).translate(str.maketrans("−．", "-.")).strip()


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The mark that a file's unambiguous numbers use: `usual` if none has one, None if both."""
    marks = set()
    for cell in map(_tidy, cells):
        if not _TWO_WAYS.fullmatch(cell) and (match := re.fullmatch(r"[+-]?\d*([.,])\d+", cell)):
            marks.add(match[1])
    if not marks:
        return usual
    return marks.pop() if len(marks) == 1 else None


def _standard(text: str, mark: str | None) -> str:
    if match := _TWO_WAYS.fullmatch(text):
        used = match[1]
        if mark == used or (used, mark) == (".", POINT_BY_DEFAULT):
            return text.replace(",", ".")
        if mark in (".", ","):
            return text.replace(used, "")
        small = f"{text}0" if mark is None else f"{text.replace(used, '.')}"
        raise ValueError(
            f"could be either of two numbers. Write {text.replace(used, '')} or {small}."
        )
    if match := _GROUPED.fullmatch(text):
        text = text.replace(match[1], "")
    return text.replace(",", ".")


def parse_number(field: str, value: object, mark: str | None = POINT_BY_DEFAULT) -> float:
    """The checked value of `field`. Raises ValueError with the value and the mend."""
    number = value
    if isinstance(value, str):
        text = _tidy(value)
        if not text:
            raise ValueError("the value is empty. Give a number.")
        percent = text.endswith("%") and field in ("service_level", "precision", "confidence")
        try:
            text = _standard(text.removesuffix("%").strip() if percent else text, mark)
        except ValueError as error:
            raise ValueError(f"{quoted(value)} {error}") from None
        if _PLAIN.fullmatch(text):
            number = float(Decimal(text) / 100) if percent else float(text)
    if fault := number_fault(field, number):
        raise ValueError(f"{quoted(value)} {fault}")
    assert isinstance(number, int | float)
    return int(number) if field in WHOLE_RANGES else float(number) + 0.0
