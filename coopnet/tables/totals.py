"""Rows that add up the others, whatever they are called."""

import re
from collections.abc import Iterator, Sequence
from math import isclose
from typing import NamedTuple

_SUMS = r"(sub|grand)? ?totals?|totaa?le?|totaux|sum|suma|somme|(zwischen)?summe|(ins)?gesamt|Σ"
_SUM = re.compile(rf"(\b|_)({_SUMS})\b|合计|合計|总计|итого|всего", re.IGNORECASE)
_MEAN = re.compile(r"\b(averages?|avg|mean|mittelwert|durchschnitt|moyenne|Ø)\b", re.IGNORECASE)
_ALL = re.compile(r"\b(all|overall|combined|together|network|group)\b", re.IGNORECASE)
# A total may be shown rounded, or be added up from figures that are shown so.
_ROUNDING = 0.005
_SHORT_TABLE = 100
# If so many rates of so many different rows all add up, that is not by chance.
_NO_CHANCE = 3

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


def _agree(given: Figures, wanted: Sequence[float]) -> list[bool]:
    """For each figure that is given."""
    pairs = zip(given, wanted, strict=True)
    return [isclose(x, y, rel_tol=_ROUNDING) for x, y in pairs if x is not None]


def _sums(rows: Sequence[Figures], weights: Sequence[float]) -> list[float]:
    columns = zip(*rows, strict=True)
    return [sum(w * (x or 0) for w, x in zip(weights, xs, strict=True)) for xs in columns]


def _is_total(entry: Entry, group: Sequence[Entry], weights: Sequence[float]) -> bool | None:
    """None if it may be."""
    name, rows = entry.name or "", sum(weights)
    amounts, levels = [each.amounts for each in group], [each.levels for each in group]
    evenly = [weight / rows for weight in weights]
    has_means = all(_agree(entry.levels, _sums(levels, evenly)))
    if _MEAN.search(name):
        return has_means and all(_agree(entry.amounts, _sums(amounts, evenly)))
    adds_up = _agree(entry.amounts, _sums(amounts, weights))
    has_sums = _agree(entry.levels, _sums(levels, weights))
    if not any(entry.amounts):
        return False
    if not all(adds_up):
        if rows > 1 and any(adds_up) and len(has_sums) > 1 and all(has_sums):
            return True
        is_largest = all((entry.amounts[0] or 0) > (each[0] or 0) for each in amounts)
        return None if _SUM.search(name) and is_largest and rows > 1 else False
    if entry.name == "" or _SUM.search(name) or _ALL.search(name):
        return True
    # A real member may be just as large as two others, or as several that are alike.
    is_chance = len(adds_up) < _NO_CHANCE or len(set(map(tuple, amounts))) < _NO_CHANCE
    is_averaged = has_means and len(set(map(tuple, levels))) > 1
    return rows > 1 and (all(has_sums) or is_averaged or not is_chance or None)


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
        verdicts = {
            _is_total(entry, group, weights)
            for group in filter(None, (kept, kept[group_start:], below))
            for weights in ([1.0] * len(group), [each.copies for each in group])
        }
        if True in verdicts:
            group_start = len(kept)
            yield at, True
            continue
        if None in verdicts and is_edge:
            yield at, False
        kept.append(entry)
