"""Whether a table fits a phone and a sheet of paper. At worst, each row is set as a card.

This is decided here, and not by a script, since a mail preview runs none.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# The letters that fit across, at the style sheet's sizes and in a wide font.
# A table with more takes the class, and so a smaller font, a turned sheet or cards.
_ON_A_PHONE = {38: "phone-tight", 47: "phone-cards"}
_ON_PAPER = {90: "paper-tight", 120: "paper-turned", 180: "paper-cards"}
# Longer text wraps to this width, or to the width that keeps it to so many lines.
_LONG_TEXT = 12
_MOST_LINES = 5
_WORD = re.compile(r"[^\W\d]{3}")


class Layout(NamedTuple):
    """The CSS classes of a table, and of each of its columns."""

    table: str
    columns: list[str]


def _is_long(text: str) -> bool:
    """Whether a cell may wrap anywhere. A figure never does."""
    return len(text) > _LONG_TEXT and bool(_WORD.search(text))


def _letters(text: str) -> int:
    return max(_LONG_TEXT, len(text) // _MOST_LINES) if _is_long(text) else len(text)


def _last_exceeded(limits: dict[int, str], letters: int) -> str:
    exceeded = [name for most, name in limits.items() if letters > most]
    return exceeded[-1] if exceeded else ""


def layout_of(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Layout:
    texts = [[str(cell) for cell in row] for row in rows]
    letters = 0
    columns = []
    for at, heading in enumerate(headings):
        cells = [row[at] for row in texts if at < len(row)]
        words = re.split(r"[ _]", heading)
        # One more, for the gap between columns.
        letters += 1 + max([*map(len, words), *map(_letters, cells)])
        columns.append("long" if any(map(_is_long, cells)) else "")
    classes = [_last_exceeded(limits, letters) for limits in (_ON_A_PHONE, _ON_PAPER)]
    return Layout(" ".join(classes).strip(), columns)
