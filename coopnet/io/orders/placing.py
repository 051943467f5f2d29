"""A log's checked rows, placed in the time that its file covers."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import InputError, listed, quoted
from coopnet.io.orders.log_rows import LogRows
from coopnet.io.orders.period_totals import Orders, about_totals, bounds, spread
from coopnet.io.orders.spans import (
    Span,
    about_quiet,
    check_stray_dates,
    member_gaps,
    quiet_stretches,
    span_of,
)
from coopnet.model.member import name_key
from coopnet.model.orders import OrderLog

_NOON = 0.5
_MOST_WARNINGS = 3
# Lets a member's number and a day's ordinal be kept as one number.
_DAYS = date.max.toordinal() + 1


class FilesDays(NamedTuple):
    """The distinct days of all the file's products: of its rows, and of orders by member's key."""

    of_rows: np.ndarray
    by_member: dict[str, np.ndarray]

    @classmethod
    def of(cls, rows: LogRows) -> "FilesDays":
        """A return may come long after the orders that the file covers, so it does not count."""
        day, quantity = rows.values["day"], rows.values["quantity"]
        is_dated = ~np.isnan(day) & ~(quantity < 0)
        texts, text_of_row = rows.labelled("member")
        keys, member_of_text = np.unique(list(map(name_key, texts)), return_inverse=True)
        is_order = is_dated & (quantity != 0)
        cells = member_of_text[text_of_row[is_order]] * _DAYS + day[is_order].astype(int)
        member, days = np.divmod(np.unique(cells), _DAYS)
        by_member = np.split(days, np.searchsorted(member, np.arange(1, len(keys))))
        of_rows = np.union1d(days, day[is_dated & ~is_order].astype(int))
        return cls(of_rows, dict(zip(keys.tolist(), by_member, strict=True)))

    @property
    def of_orders(self) -> np.ndarray:
        return np.unique(np.concatenate(list(self.by_member.values())))


def _span(rows: LogRows, files_days: np.ndarray) -> Span:
    check_stray_dates(rows, files_days)
    rows.faults.raise_any()
    day = rows.values["day"]
    return span_of(files_days, np.array([day.min(), day.max()]))


def _within(blank: OrderLog, span: Span) -> OrderLog:
    return replace(blank, first_day=date.fromordinal(span.first), days=span.after - span.first)


def of_orders(
    rows: LogRows, blank: OrderLog, files_days: FilesDays, order_size: float | None
) -> OrderLog:
    """The `blank` log, with an order for each row."""
    if order_size:
        raise InputError(
            f"{rows.path}: order_size is for totals, and the rows seem to be single orders. Leave "
            "it out, or say what they are the totals of, as in --totals day."
        )
    span = _span(rows, files_days.of_orders)
    values = rows.values
    part = values["part"]
    if not part.any():
        part = np.full(len(rows), _NOON)
        rows.warn(
            "the dates have no time, so a day's orders all come at noon. That asks for a little "
            "more stock than if they were spread."
        )
    return replace(
        _within(blank, span),
        time=values["day"] - span.first + part,
        member=values["member"],
        kind=values["kind"],
        quantity=values["quantity"],
        item=values.get("item"),
    )


def of_totals(
    rows: LogRows,
    blank: OrderLog,
    files_days: FilesDays,
    per: str,
    order_size: float | None,
    is_guess: bool,
) -> OrderLog:
    """The `blank` log, with orders that add up to each row."""
    first, after = _span(rows, files_days.of_rows)
    firsts, afters = bounds(np.array([first, after - 1]), per)
    span = Span(int(firsts[0]), int(afters[1]))
    streams, stream = rows.streams()
    item, member, kind = streams.T
    groups, group = np.unique(streams[:, [0, 2]], axis=0, return_inverse=True)
    totals = Orders(rows.values["day"], stream, rows.values["quantity"])
    orders, sizes = spread(totals, per, group.ravel(), order_size)

    named_sizes = {}
    for (of_item, of_kind), size in zip(groups.tolist(), sizes.tolist(), strict=True):
        product = f"{blank.products[of_item]}, " if blank.products else ""
        named_sizes[f"{product}{blank.kinds[of_kind]}"] = size
    rows.warn(about_totals(per, named_sizes, bool(order_size), is_guess))
    return replace(
        _within(blank, span),
        time=orders.time - span.first,
        member=member[orders.stream],
        kind=kind[orders.stream],
        quantity=orders.quantity,
        item=item[orders.stream] if blank.products else None,
    )


def _warn_of_quiet_products(rows: LogRows, log: OrderLog, span: Span) -> None:
    """Of stretches in which a product has no orders, though no member's gap explains that."""
    item = np.zeros(len(log), dtype=int) if log.item is None else log.item
    of_item, days = np.divmod(np.unique(item * _DAYS + log.time.astype(int)), _DAYS)
    warnings = []
    quiet = []
    for at, name in enumerate(log.products or [log.product]):
        own_days = days[of_item == at] + span.first
        stretches = quiet_stretches(own_days, span) if len(own_days) else []
        whose = f" for {quoted(name)}" if name else ""
        for stretch in stretches:
            start, end = stretch.first - span.first, stretch.after - span.first
            if not any(gap.start < (start + end) / 2 < gap.end for gap in log.gaps):
                warnings.append(about_quiet(stretch, span, whose))
                quiet.append(str(name))
    for warning in warnings[:_MOST_WARNINGS]:
        rows.warn(warning)
    if len(warnings) > _MOST_WARNINGS:
        others = (
            f", for {listed(list(dict.fromkeys(quiet[_MOST_WARNINGS:])))}" if log.products else ""
        )
        rows.warn(f"there are {len(warnings) - _MOST_WARNINGS} more such stretches{others}.")


def _days_of_members(
    log: OrderLog, files_days: FilesDays, totals_per: str | None
) -> list[np.ndarray]:
    """The days with orders: of the log's members, and then of the file's others."""
    keys = [name_key(name) for name in log.names]
    keys += [key for key in files_days.by_member if key not in keys]
    days_of = [files_days.by_member[key] for key in keys]
    if not totals_per:
        return days_of
    # A member that has a total was open for all of its period.
    periods = [map(np.arange, *bounds(days, totals_per)) for days in days_of]
    return [np.unique(np.concatenate([np.zeros(0, dtype=int), *each])) for each in periods]


def with_gaps(
    rows: LogRows, log: OrderLog, files_days: FilesDays, totals_per: str | None, keep_gaps: bool
) -> OrderLog:
    """The log with the times in which a member was not open, going by all the file's products."""
    first = log.first_day.toordinal()
    span = Span(first, first + log.days)
    if not keep_gaps:
        gaps = member_gaps(_days_of_members(log, files_days, totals_per), span, totals_per)
        log = replace(log, gaps=tuple(gap for gap in gaps if gap.member < len(log.names)))
    _warn_of_quiet_products(rows, log, span)
    return log
