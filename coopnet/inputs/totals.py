"""Rows that add up the others, whatever they are called."""

import re
from collections.abc import Callable, Iterator, Sequence
from math import isclose
from typing import NamedTuple

_SUMS = r"(sub|grand)? ?totals?|totaa?le?|totaux|sum|suma|somme|(zwischen)?summe|(ins)?gesamt|Σ"
_SUM = re.compile(rf"(\b|_)({_SUMS})\b|合计|合計|总计|итого|всего", re.IGNORECASE)
_MEAN = re.compile(r"\b(averages?|avg|mean|mittelwert|durchschnitt|moyenne|Ø)\b", re.IGNORECASE)
_ALL = re.compile(r"\b(all|overall|combined|together|network|group)\b", re.IGNORECASE)
# A total may be shown rounded, or be added up from figures that are shown so.
_ROUNDING = 0.005
_SHORT_TABLE = 100

Figures = list[float | None]


class Entry(NamedTuple):
    """A row's name, its figures that add up over rows, and those that do not, such as prices."""

    name: str | None
    amounts: Figures
    levels: Figures
    copies: float = 1


def names_a_summary(text: str) -> bool:
    """Whether it ends like 'Network total'. A firm's name may well start so."""
    end = len(text.rstrip(" :.)"))
    return any(m.end() == end for words in (_SUM, _MEAN) for m in words.finditer(text))


def _sums(group: Sequence[Entry], weight: Callable[[Entry], float]) -> list[float]:
    rows = ([weight(entry) * (x or 0) for x in entry.amounts + entry.levels] for entry in group)
    return [sum(column) for column in zip(*rows, strict=True)]


def _agree(given: Figures, wanted: Sequence[float]) -> list[bool]:
    """For each figure that is given."""
    pairs = zip(given, wanted, strict=False)
    return [isclose(x, y, rel_tol=_ROUNDING) for x, y in pairs if x is not None]


def _verdict(entry: Entry, sums: Sequence[float], rows: float) -> str | None:
    amounts, means = _agree(entry.amounts, sums), [total / rows for total in sums]
    name = entry.name or ""
    if _MEAN.search(name):
        return "sure" if all(_agree(entry.amounts + entry.levels, means)) else None
    if not any(entry.amounts) or not all(amounts):
        return None
    is_named = entry.name == "" or _SUM.search(name) or _ALL.search(name)
    # A member as large as two others together would still have prices like theirs.
    if is_named or (rows > 1 and all(_agree(entry.levels, sums[len(entry.amounts) :]))):
        return "sure"
    return "may be" if rows > 1 else None


def find_totals(entries: Sequence[Entry], named_only: bool) -> Iterator[tuple[int, bool]]:
    """The place of each row that adds up those above or below it, and whether that is sure."""
    kept: list[Entry] = []
    group_start = 0
    for at, entry in enumerate(entries):
        is_edge, is_named = at in (0, len(entries) - 1), _SUM.search(entry.name or "")
        # Each row in the middle of a long table would need sums of its own.
        if not is_named and (named_only or (not is_edge and len(entries) > _SHORT_TABLE)):
            kept.append(entry)
            continue
        below = [e for e in entries[1:] if not names_a_summary(e.name or "")] if at == 0 else []
        groups = [kept, kept[group_start:], below]
        verdicts = {
            _verdict(entry, _sums(group, weight), sum(map(weight, group)))
            for group in groups
            if group
            for weight in (lambda _: 1, lambda each: each.copies)
        }
        if "sure" in verdicts:
            group_start = len(kept)
            yield at, True
            continue
        if "may be" in verdicts and is_edge:
            yield at, False
        kept.append(entry)
