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


class Meaning(NamedTuple):
    field: str
    unit: Unit
    is_guess: bool


def squeezed(heading: str) -> str:
    """Lower case, without spacing, punctuation or a unit in brackets."""
    text = _BRACKETS.sub("", unicodedata.normalize("NFKC", heading[:200]))
    return re.sub(r"[\W_]", "", text.casefold())


def is_beside_the_point(heading: str) -> bool:
    """Whether the column holds remarks or row numbers."""
    return squeezed(heading) in (*REMARKS, *_ROW_NUMBERS, _PANDAS_INDEX)


def unit_in(heading: str) -> Unit:
    """That in its brackets, or of a sign outside them."""
    heading = unicodedata.normalize("NFKC", heading[:200])
    signs = (c for c in _BRACKETS.sub("", heading) if c == "%" or unicodedata.category(c) == "Sc")
    return parse_unit(" ".join(["".join(signs), *_BRACKETS.findall(heading)]))


def meaning_of(
    heading: str, names: Mapping[str, str], guesses: Mapping[str, str]
) -> Meaning | None:
    """`names` and `guesses` are by squeezed heading. A unit may stand before or after either."""
    heading = " ".join(unicodedata.normalize("NFKC", heading[:200]).split())
    bare, plain = _BRACKETS.sub(" ", heading), squeezed(heading)
    bracketed = " ".join(_BRACKETS.findall(heading))
    if plain in names:
        # N° is not the symbol N, nor is €/h the symbol h.
        if len(plain) == 1 and re.search(r"[°#./]", bare):
            return None
        return Meaning(names[plain], unit_in(heading), is_guess=False)
    words = words_of(tidied(bare))[:_MOST_WORDS]
    spans = [(start, stop) for stop in range(len(words) + 1) for start in range(min(stop, 4))]
    for start, stop in sorted(spans, key=lambda span: span[0] - span[1]):
        core = "".join(words[start:stop])
        if len(core) > 1 and (field := names.get(core) or guesses.get(core)):
            before = [word for word in words[:start] if word not in _TYPICAL]
            rest = " ".join(before + words[stop:])
            if (unit := parse_unit(rest)).says_all and not unit.takes_time:
                return Meaning(field, parse_unit(f"{rest} {bracketed}"), is_guess=True)
    return None
