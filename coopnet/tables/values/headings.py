"""What a heading names, and in which unit."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from coopnet.tables.values.units import Unit, parse_unit, tidied, words_of

# The headings of columns that hold no data.
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_ROW_NUMBERS = ("", "n", "no", "nr", "num", "number", "row", "line", "pos", "index", "id")
_PANDAS_INDEX = "unnamed0"
_BRACKETS = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\[.*?\]")
_TYPICAL = ("average", "avg", "mean", "expected")
_MOST_WORDS = 16
_MOST_WORDS_BEFORE_NAME = 3


class Meaning(NamedTuple):
    """What a heading stands for. It `is_guess` unless it is one of the field's own names."""

    field: str
    unit: Unit
    is_guess: bool


def _normalized(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading[:200])


def squeezed(heading: str) -> str:
    """The heading in lower case, without spacing, punctuation or a unit in brackets."""
    text = _BRACKETS.sub("", _normalized(heading))
    return re.sub(r"[\W_]", "", text.casefold())


def is_beside_the_point(heading: str) -> bool:
    """Whether the column holds remarks or row numbers."""
    return squeezed(heading) in (*REMARKS, *_ROW_NUMBERS, _PANDAS_INDEX)


def unit_in(heading: str) -> Unit:
    """The unit that a heading gives in brackets, or by a % or a currency sign outside them."""
    heading = _normalized(heading)
    outside = _BRACKETS.sub("", heading)
    signs = "".join(char for char in outside if char == "%" or unicodedata.category(char) == "Sc")
    return parse_unit(" ".join([signs, *_BRACKETS.findall(heading)]))


def _name_spans(word_count: int) -> list[tuple[int, int]]:
    """The start and stop of each run of words that could be a field's name, longest first."""
    spans = []
    for stop in range(word_count + 1):
        for start in range(min(stop, _MOST_WORDS_BEFORE_NAME + 1)):
            spans.append((start, stop))
    return sorted(spans, key=lambda span: span[1] - span[0], reverse=True)


def meaning_of(
    heading: str, names: Mapping[str, str], guesses: Mapping[str, str]
) -> Meaning | None:
    """The field that a heading stands for, with its unit, or None.

    `names` and `guesses` map squeezed headings to fields. A unit may stand before or after either.
    """
    heading = " ".join(_normalized(heading).split())
    outside = _BRACKETS.sub(" ", heading)
    key = squeezed(heading)
    if key in names:
        # N° is not the symbol N, nor is €/h the symbol h.
        if len(key) == 1 and re.search(r"[°#./]", outside):
            return None
        return Meaning(names[key], unit_in(heading), is_guess=False)

    bracketed = " ".join(_BRACKETS.findall(heading))
    words = words_of(tidied(outside))[:_MOST_WORDS]
    for start, stop in _name_spans(len(words)):
        name = "".join(words[start:stop])
        field = names.get(name) or guesses.get(name)
        if len(name) <= 1 or not field:
            continue
        before = [word for word in words[:start] if word not in _TYPICAL]
        rest = " ".join(before + words[stop:])
        unit = parse_unit(rest)
        if unit.is_understood and not unit.is_duration:
            return Meaning(field, parse_unit(f"{rest} {bracketed}"), is_guess=True)
    return None
