"""The days that a log covers, and those on which a member was not open."""

from datetime import date
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import DAYS_IN
from coopnet.io.orders.log_rows import LogRows
from coopnet.model.orders import Gap

# More days than this without an order mean a mistyped date.
_STRAY_GAP = 366
# A stretch without orders is odd if it is longer than this, and so unlikely at the usual pace.
_ODD_GAP, _BY_CHANCE = 21, 1e-4
# A year has too few months to be as sure.
_BY_CHANCE_IN_MONTHS = 0.03
# No pace is taken to be steadier than an order on this share of the days.
_STEADIEST = 0.9
# The others were open meanwhile if they kept up this share of their own pace.
_OTHERS_OPEN = 0.5


class Span(NamedTuple):
    """Ordinals: of the first day, and of the day after the last."""

    first: int
    after: int


def span_of(files_days: np.ndarray, own_days: np.ndarray) -> Span:
    """That of the file's distinct days, without any that a stray gap parts from the `own_days`."""
    cluster = np.append(0, np.diff(files_days) > _STRAY_GAP).cumsum()
    inside = np.isin(cluster, cluster[np.searchsorted(files_days, own_days)])
    return Span(int(files_days[inside][0]), int(files_days[inside][-1]) + 1)


def quiet_stretches(days: np.ndarray, span: Span, days_in_a_row: float = 1) -> list[Span]:
    """Those that are odd, for something that has orders on these distinct `days`.

    Where a row is a total, so many days come together, and are only one piece of evidence.
    """
    firsts = np.append(span.first, days + 1)
    afters = np.append(days, span.after)
    lengths = afters - firsts
    is_long = lengths > _ODD_GAP
    by_chance = _BY_CHANCE if days_in_a_row < _ODD_GAP else _BY_CHANCE_IN_MONTHS
    stretches = []
    for first, after in zip(firsts[is_long], afters[is_long], strict=True):
        length = after - first
        open_days = span.after - span.first - lengths[lengths >= length].sum()
        pace = min((len(days) - 1) / open_days, _STEADIEST)
        # The pace is itself an estimate, which a few days cannot make sure.
        evidence = len(days) / days_in_a_row
        chance = (1 - np.log1p(-pace) * length / len(days)) ** -evidence
        # Any of the stretches between its orders could have been the long one.
        is_an_end = first == span.first or after == span.after
        if chance * (2 if is_an_end else evidence) < by_chance:
            stretches.append(Span(int(first), int(after)))
    return stretches


def member_gaps(days_of: list[np.ndarray], span: Span, totals_per: str | None) -> list[Gap]:
    """Where a member has no orders while others have theirs. `days_of` is by member."""
    days_in_a_row = DAYS_IN[totals_per or "day"]
    gaps = []
    length = span.after - span.first
    every_day = np.sort(np.concatenate(days_of))
    for member, days in enumerate(days_of):
        days = days[(days >= span.first) & (days < span.after)]
        of_others = len(every_day) - len(days)
        for first, after in quiet_stretches(days, span, days_in_a_row) if len(days) else ():
            meanwhile = np.diff(np.searchsorted(every_day, [first, after]))[0]
            if meanwhile > _OTHERS_OPEN * of_others * (after - first) / length:
                gaps.append(Gap(member, first - span.first, after - span.first))
    return gaps


def check_stray_dates(rows: LogRows, files_days: np.ndarray) -> None:
    """Add a fault if a year without any order lies between two of the rows."""
    day = rows.values["day"]
    days = files_days[(files_days >= day.min()) & (files_days <= day.max())]
    if len(days) > 1 and np.diff(days).max() > _STRAY_GAP:
        at = np.diff(days).argmax()
        before, after = (date.fromordinal(int(each)) for each in days[at : at + 2])
        smaller_side = min(day <= days[at], day > days[at], key=np.sum)
        fault = f"no order lies between {before} and {after}. Correct the date, or remove the row."
        rows.fault(smaller_side, "time", fault)


def about_quiet(stretch: Span, span: Span, whose: str) -> str:
    """For a stretch that is taken for a time without demand."""
    before, after = date.fromordinal(stretch.first - 1), date.fromordinal(stretch.after)
    if stretch.first == span.first:
        return (
            f"no order{whose} comes before {after}, though the log starts earlier. That counts as "
            "a time without demand. If it was new then, the rates are too low: give "
            f"--since {after}."
        )
    if stretch.after == span.after:
        return (
            f"no order{whose} comes after {before}, though the log goes on. That counts as a time "
            f"without demand. If it was not on sale, the rates are too low: give --until {before}."
        )
    return (
        f"no order{whose} lies between {before} and {after}. If rows are missing there, the rates "
        "are too low."
    )
