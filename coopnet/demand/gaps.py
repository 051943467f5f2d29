"""Planning for a member that was not open for all of a log."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from coopnet.base.periods import WEEK, YEAR
from coopnet.model.orders import Gap, OrderLog


def _source_days(is_open: np.ndarray) -> np.ndarray:
    """[day]: the open day that stands in for each. It is a year away if it can be.

    Otherwise the open days come round again, each for a day of its own weekday where there is one.
    """
    days = np.arange(len(is_open))
    source = np.where(is_open, days, -1)
    for shift in (YEAR, -YEAR):
        other = (days + shift).clip(0, len(days) - 1)
        fits = (source < 0) & (other == days + shift) & is_open[other]
        source[fits] = other[fits]
    for weekday in range(WEEK):
        is_that_day = days % WEEK == weekday
        open_days = days[is_that_day & is_open] if (is_that_day & is_open).any() else days[is_open]
        lacking = is_that_day & (source < 0)
        source[lacking] = np.resize(open_days, lacking.sum())
    return source


def _stand_ins(log: OrderLog, member: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a member's gaps: the orders that are copied, and their new times and sizes."""
    is_open = log.is_open(member)
    orders = np.flatnonzero(log.member == member)
    closed = np.flatnonzero(~is_open)
    source = _source_days(is_open)[closed]
    firsts, afters = (np.searchsorted(log.time[orders], source + end) for end in (0, 1))
    counts = afters - firsts
    place = np.arange(len(closed)).repeat(counts)
    copied = orders[np.arange(len(place)) + (firsts - (counts.cumsum() - counts))[place]]
    sizes = log.quantity[copied]
    for kind in np.unique(log.kind[copied]):
        is_its = log.kind[copied] == kind
        a_day = log.quantity[orders][log.kind[orders] == kind].sum() / is_open.sum()
        sizes[is_its] = log.multiplied(sizes[is_its], a_day * len(closed) / sizes[is_its].sum())
    kept = sizes > 0
    return copied[kept], (log.time[copied] + (closed - source)[place])[kept], sizes[kept]


def _members_with_gaps(log: OrderLog) -> list[int]:
    """Those that have orders too."""
    return sorted({gap.member for gap in log.gaps}.intersection(log.member.tolist()))


def without_gaps(log: OrderLog) -> OrderLog:
    """One product's log as if every member had been open throughout, at the rates that it had."""
    members = _members_with_gaps(log)
    if not members:
        return replace(log, gaps=()) if log.gaps else log
    copied, time, quantity = map(
        np.concatenate, zip(*(_stand_ins(log, m) for m in members), strict=True)
    )
    return replace(
        log,
        time=np.append(log.time, time),
        member=np.append(log.member, log.member[copied]),
        kind=np.append(log.kind, log.kind[copied]),
        quantity=np.append(log.quantity, quantity),
        gaps=(),
    ).with_ties_shuffled()


def _when(gap: Gap, log: OrderLog) -> str:
    before = log.first_day + timedelta(gap.start - 1)
    after = log.first_day + timedelta(gap.end)
    if gap.start == 0:
        return f"before {after}"
    return f"after {before}" if gap.end == log.days else f"between {before} and {after}"


def about_gaps(log: OrderLog) -> list[str]:
    warnings = []
    for member in _members_with_gaps(log):
        gaps = [gap for gap in log.gaps if gap.member == member]
        name = log.names[member]
        warning = (
            f"{name} has no orders {' or '.join(_when(gap, log) for gap in gaps)}, while others "
            f"have. It is taken not to have been open, so its rates are those of its "
            f"{log.is_open(member).sum():,} open days, and a plan has it open all year. If it was "
            "open and had no demand, give --keep-gaps (keep_gaps, in a study)."
        )
        if gaps[-1].end == log.days:
            warning += " If it stays closed, leave it out."
        warnings.append(warning)
    return warnings
