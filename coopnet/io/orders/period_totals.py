"""Rows that are the totals of a day, a week, a month or a quarter, and orders to stand for them."""

from datetime import date
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import listed
from coopnet.base.periods import WEEK
from coopnet.model.results import figure

_MONTHS_IN = {"month": 1, "quarter": 3}
_FEWEST_PERIODS = 3
# Daily totals have a row on at least this share of the days, and on so many.
_BUSY_SHARE, _FEWEST_DAYS = 0.5, 20
# Past so many orders they are made larger, to keep the replay quick.
_MOST_ORDERS = 300_000
_EPOCH = date(1970, 1, 1).toordinal()


class Orders(NamedTuple):
    """`time` is a day's ordinal and its share. A `stream` is a product, member and kind."""

    time: np.ndarray
    stream: np.ndarray
    quantity: np.ndarray


def _months(days: np.ndarray) -> np.ndarray:
    """Since January 1970."""
    return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(int)


def _first_of(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(int) + _EPOCH


def bounds(days: np.ndarray, per: str) -> tuple[np.ndarray, np.ndarray]:
    """The first day of each day's period, and of the next. A week starts on the day itself."""
    days = days.astype(int)
    if per not in _MONTHS_IN:
        return days, days + (WEEK if per == "week" else 1)
    first_month = _months(days) // _MONTHS_IN[per] * _MONTHS_IN[per]
    return _first_of(first_month), _first_of(first_month + _MONTHS_IN[per])


def recognised(day: np.ndarray, stream: np.ndarray) -> str | None:
    """The period that rows with these dates, and no times, seem to be the totals of."""
    days = np.unique(day).astype(int)
    if len(days) < _FEWEST_PERIODS:
        return None
    for per in ("quarter", "month"):
        first, after = bounds(days, per)
        if (days == first).all() or (days == after - 1).all():
            return per
    if not np.ptp(days - bounds(days, "month")[0]):  # always the 15th, say
        return "month"
    cells = (day.astype(int) - days[0]) * (stream.max() + 1) + stream
    if len(np.unique(cells)) < len(cells):
        return None
    rows_of_busiest = np.bincount(stream).max()
    span = days[-1] - days[0] + 1
    if not (np.diff(days) % WEEK).any():
        return "week" if rows_of_busiest >= _BUSY_SHARE * span / WEEK else None
    return "day" if rows_of_busiest >= max(_BUSY_SHARE * span, _FEWEST_DAYS) else None


def _fitted_sizes(units: np.ndarray, lengths: np.ndarray, group: np.ndarray) -> np.ndarray:
    """By group of streams: the size of orders at random whose totals would vary as much.

    `units` is [stream, period]. Steps from one period to the next leave out trends and seasons.
    """
    even = units * lengths.mean() / lengths
    variances = (np.diff(even) ** 2).mean(axis=1) / 2 if len(lengths) > 1 else even[:, 0] ** 2
    means = np.bincount(group, even.mean(axis=1))
    return np.divide(np.bincount(group, variances), means, np.zeros(len(means)), where=means > 0)


def spread(
    totals: Orders, per: str, group: np.ndarray, order_size: float | None
) -> tuple[Orders, np.ndarray]:
    """Orders at random times within each total's period, and the size that each `group` has.

    `group` is by stream. Its streams share an estimate, since each has few periods.
    """
    first, after = bounds(totals.time, per)
    starts, place, period = np.unique(first, return_index=True, return_inverse=True)
    lengths = (after - first)[place]
    units = np.zeros((len(group), len(starts)))
    np.add.at(units, (totals.stream, period), totals.quantity)
    is_whole = not (units % 1).any()
    sizes = _fitted_sizes(units, lengths, group)
    if order_size:
        sizes[:] = order_size
    sizes = sizes.clip(min=max(units.sum() / _MOST_ORDERS, 1 if is_whole else 0))

    stream, period = np.nonzero(units)
    amounts = units[stream, period]
    counts = np.round(amounts / sizes[group[stream]]).clip(min=1).astype(int)
    total = np.arange(len(counts)).repeat(counts)
    turn = np.arange(len(total)) - (counts.cumsum() - counts)[total]
    quantity = amounts[total] / counts[total]
    if is_whole:
        quantity = np.round((turn + 1) * quantity) - np.round(turn * quantity)
    # A hash of what each order is, so that no other stream's rows move its time.
    shares = _scrambled(starts[period][total], amounts[total], turn)
    time = starts[period][total] + shares * lengths[period][total]
    return Orders(time, stream[total], quantity), sizes


def _scrambled(*keys: np.ndarray) -> np.ndarray:
    """Numbers from 0 to 1 that pass for random, and depend only on these keys."""
    from pandas.util import hash_array  # slow to load

    mixed = np.zeros(len(keys[0]), dtype=np.uint64)
    for key in keys:
        mixed = hash_array(mixed ^ hash_array(key.astype(float)))
    return (mixed >> np.uint64(11)) / 2.0**53


def about_totals(per: str, sizes: dict[str, float], is_stated: bool, is_guess: bool) -> str:
    """`sizes` are by what each is for."""
    if len({figure(size) for size in sizes.values()}) == 1:
        of_size = figure(next(iter(sizes.values())))
    else:
        of_size = listed([f"{figure(size)} ({what})" for what, size in sizes.items()])
    sentence = (
        f"the rows are totals for a {per}, and not single orders. Each was spread at random over "
        f"its {per}, as orders of about {of_size} units."
    )
    if not is_stated:
        sentence += (
            " That size is a rough estimate from how the totals vary, and the stock depends on it: "
            "give your usual one with --order-size (order_size, in a study)."
        )
    if per in ("month", "quarter"):
        sentence += " Such totals hide busy weeks, so a promise is less sure than is stated."
    return sentence + (" If they are single orders, give --totals no." if is_guess else "")
