"""Rows that add up the others, whatever they are called."""

import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from math import isclose
from typing import NamedTuple

_SUMS = (
    r"(?:sub|grand)? ?totals?|totaa?le?|totaux|sum|suma|somme|(?:zwischen)?summe|(?:ins)?gesamt|Σ"
)
_OTHER_SUMS = "合计|合計|总计|итого|всего"
_MEANS = "averages?|avg|mean|mittelwert|durchschnitt|moyenne|Ø"
SUMMARY_WORDS = f"{_SUMS}|{_OTHER_SUMS}|{_MEANS}"
_SUM = re.compile(rf"(\b|_)({_SUMS})\b|{_OTHER_SUMS}", re.IGNORECASE)
_MEAN = re.compile(rf"\b({_MEANS})\b", re.IGNORECASE)
# A total may be shown rounded, or be added up from figures that are shown so.
_ROUNDING = 0.005
_SHORT_TABLE = 100
# If so many amounts of so many different rows all add up, that is not by chance.
_NO_CHANCE = 3

Figures = list[float | None]


class Entry(NamedTuple):
    """A row's name, its `amounts`, which add up over rows, and its `levels`, which do not.

    The name is None if the table has no names. The row stands for so many identical `copies`.
    It `is_collective` if its name is a word for all the rows together.
    """

    name: str | None
    amounts: Figures
    levels: Figures
    copies: float = 1
    is_collective: bool = False


class _Verdict(Enum):
    """Whether a row is a total."""

    NO = auto()
    MAYBE = auto()
    YES = auto()


def names_a_summary(text: str) -> bool:
    """Whether the text ends in a word for a sum or a mean. A firm's name may well start so."""
    end = len(text.rstrip(" :.)"))
    matches = [*_SUM.finditer(text), *_MEAN.finditer(text)]
    return any(match.end() == end for match in matches)


def _match_sums(given: Figures, rows: Sequence[Figures], weights: Sequence[float]) -> list[bool]:
    """For each figure that is given, whether it is the weighted sum of its column of `rows`."""
    matches = []
    for figure, column in zip(given, zip(*rows, strict=True), strict=True):
        if figure is not None:
            terms = zip(weights, column, strict=True)
            total = sum(weight * (value or 0) for weight, value in terms)
            matches.append(isclose(figure, total, rel_tol=_ROUNDING))
    return matches


def _count_distinct(rows: Sequence[Figures]) -> int:
    return len({tuple(row) for row in rows})


def _judge(entry: Entry, group: Sequence[Entry], weights: Sequence[float]) -> _Verdict:
    """Whether the entry is the total or the mean of the group's rows, with these weights."""
    name = entry.name or ""
    amounts = [row.amounts for row in group]
    levels = [row.levels for row in group]
    row_count = sum(weights)
    shares = [weight / row_count for weight in weights]
    levels_are_means = all(_match_sums(entry.levels, levels, shares))
    if _MEAN.search(name):
        amounts_are_means = all(_match_sums(entry.amounts, amounts, shares))
        return _Verdict.YES if levels_are_means and amounts_are_means else _Verdict.NO
    if not any(entry.amounts):
        return _Verdict.NO

    amounts_add_up = _match_sums(entry.amounts, amounts, weights)
    levels_add_up = _match_sums(entry.levels, levels, weights)
    is_labelled = entry.name == "" or _SUM.search(name) or entry.is_collective
    if all(amounts_add_up) and is_labelled:
        return _Verdict.YES
    if row_count <= 1:
        return _Verdict.NO

    if all(amounts_add_up):
        # A row of data may be just as large as two others, or as several that are alike.
        may_be_chance = min(len(amounts_add_up), _count_distinct(amounts)) < _NO_CHANCE
        is_averaged = levels_are_means and _count_distinct(levels) > 1
        is_sure = all(levels_add_up) or is_averaged or not may_be_chance
        return _Verdict.YES if is_sure else _Verdict.MAYBE
    # Only a sum dragged along the whole row adds up levels. Its amounts may have been rounded.
    if any(amounts_add_up) and len(levels_add_up) > 1 and all(levels_add_up):
        return _Verdict.YES
    # A row that is called a total, and is the largest, may be a total that is out of date.
    is_largest = all((entry.amounts[0] or 0) > (row[0] or 0) for row in amounts)
    return _Verdict.MAYBE if _SUM.search(name) and is_largest else _Verdict.NO


def _verdicts(entry: Entry, groups: Sequence[Sequence[Entry]]) -> set[_Verdict]:
    """Judge the entry against each group, with each row counted once and counted by its copies."""
    verdicts = set()
    for group in groups:
        if group:
            verdicts.add(_judge(entry, group, [1.0] * len(group)))
            verdicts.add(_judge(entry, group, [row.copies for row in group]))
    return verdicts


def find_totals(entries: Sequence[Entry], named_only: bool) -> Iterator[tuple[int, bool]]:
    """Yield the index of each row that adds up those above or below it, and whether that is sure.

    With `named_only`, only a row that has a word for a sum in its name can be a total.
    """
    data: list[Entry] = []
    since_last_total: list[Entry] = []
    for at, entry in enumerate(entries):
        is_edge = at in (0, len(entries) - 1)
        # Each row in the middle of a long table would need sums of its own.
        needs_name = named_only or (not is_edge and len(entries) > _SHORT_TABLE)
        if not needs_name or _SUM.search(entry.name or ""):
            if at == 0:
                groups = [[row for row in entries[1:] if not names_a_summary(row.name or "")]]
            else:
                groups = [data, since_last_total]
            verdicts = _verdicts(entry, groups)
            if _Verdict.YES in verdicts:
                since_last_total = []
                yield at, True
                continue
            if _Verdict.MAYBE in verdicts and is_edge:
                yield at, False
        data.append(entry)
        since_last_total.append(entry)
