"""Weeks, months and quarters as they are named: 2024-W05, Jan 2024, 202401 or Q1 2024."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

_MONTHS = (
    "jan|gen|ene",
    "f[eé][bv]",
    "mar|mär|mrz|mrt",
    "apr|avr|abr",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckt]t",
    "nov",
    "d[eéi][cz]",
)
_MARKS = {"week": "w|wk|kw|cw|week|woche", "quarter": "q|qtr|quarter", "month": "m|month"}
_PARTS = re.compile(r"\d+|[^\W\d_]+")
_YEARS = range(1970, 2100)
_MOST_MONTHS = 12

# A kind of period, or None if a number could be either a month or a week; a year; and the number.
Code = tuple[str | None, int, int]


def month_number(word: str) -> int | None:
    matches = [at for at, start in enumerate(_MONTHS, 1) if re.match(start, word.lower())]
    return matches[0] if matches and word.isalpha() else None


def _code(text: str) -> Code | None:
    parts = _PARTS.findall(text.lower())
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if not part.isdigit()]
    if len(words) > 1 or ":" in text:
        return None
    month = month_number(words[0]) if words else None
    if month and len(numbers) == 1 and len(numbers[0]) in (2, 4):
        year = int(numbers[0])
        return "month", year + 2000 * (year < 100), month
    if len(numbers) == 1 and len(numbers[0]) == 6:
        numbers = [numbers[0][:4], numbers[0][4:]]
    if len(numbers) != 2:
        return None
    number, year_text = sorted(numbers, key=len)
    if len(year_text) != 4 or len(number) > 2:
        return None
    kinds = [kind for kind, marks in _MARKS.items() if words and re.fullmatch(marks, words[0])]
    if words and not kinds:
        return None
    return (kinds[0] if kinds else None), int(year_text), int(number)


def _first_day(kind: str, year: int, number: int) -> float:
    try:
        if year not in _YEARS:
            return np.nan
        if kind == "week":
            # Systems that do not follow ISO have a week 53 in every year, and some a week 0.
            first = date.fromisocalendar(year, 1, 1).toordinal()
            return first + 7 * (number - 1) if number <= 53 else np.nan
        return date(year, number if kind == "month" else 3 * number - 2, 1).toordinal()
    except ValueError:
        return np.nan


def parse_periods(texts: Sequence[str], hint: str) -> tuple[str, np.ndarray] | None:
    """The kind of period that most of these distinct texts name, and each one's first day or NaN.

    A `hint`, such as the column's heading, may say that a bare number is a week's or a quarter's.
    """
    codes = [_code(text) for text in texts]
    found = [code for code in codes if code]
    if 2 * len(found) <= sum(map(bool, texts)):
        return None
    kind = next((kind for kind, _, _ in found if kind), None)
    if kind is None:
        hinted = [k for k in _MARKS if re.search(rf"\b({_MARKS[k]})\b", hint.lower())]
        are_weeks = max(number for _, _, number in found) > _MOST_MONTHS
        kind = hinted[0] if hinted else "week" if are_weeks else "month"
    days = [_first_day(kind, *c[1:]) if c and c[0] in (kind, None) else np.nan for c in codes]
    return kind, np.array(days, dtype=float)
