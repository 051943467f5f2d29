"""Orders drawn at a table's rates, for plants that have no log."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from coopnet.base.periods import DAYS_IN, YEAR
from coopnet.demand.timeline import mean_order_size, orders_with
from coopnet.model.closures import Closures
from coopnet.model.member import Member
from coopnet.model.orders import OrderLog, in_whole_units

# One year would show too few of the busy spells that the rates allow.
_YEARS = 4
_DAYS = _YEARS * YEAR
# Where more orders than so many come in a day, those of each such part of it come at once.
_SLOTS_IN_A_DAY = 3
_ANY_NEW_YEAR = date(2001, 1, 1)


def planned_from(closed: Closures) -> date:
    """The first day of the calendar year of the closures, or of the 52 weeks that end with them."""
    if not closed:
        return _ANY_NEW_YEAR
    new_year = closed[-1].first.replace(month=1, day=1)
    if new_year <= closed[0].first and (closed[-1].last - new_year).days < YEAR:
        return new_year
    return closed[-1].last - timedelta(YEAR - 1)


def _stream(
    a_day: float, variability: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The days and sizes of orders for so many units `a_day`. Their total is just that."""
    if a_day / mean_order_size(np.array(variability)) <= _SLOTS_IN_A_DAY:
        days, sizes = orders_with(a_day, variability, _DAYS, rng)
    else:
        slots = _SLOTS_IN_A_DAY * _DAYS
        days = (np.arange(slots) + rng.random(slots)) / _SLOTS_IN_A_DAY
        sizes = np.ones(slots)
        if variability:
            sizes = rng.gamma(a_day / _SLOTS_IN_A_DAY / variability, variability, slots)
    if not len(days):
        days, sizes = rng.random(1) * _DAYS, np.ones(1)
    sizes = in_whole_units(sizes, a_day * _DAYS / sizes.sum())
    return days[sizes > 0], sizes[sizes > 0]


def drawn_log(
    rows: Sequence[Member],
    outside_rates: np.ndarray,
    kinds: tuple[str, ...],
    per: str,
    first_planned: date,
    rng: np.random.Generator,
) -> OrderLog:
    """For one product, in the years before the plan's. `outside_rates` is [row, kind after own]."""
    streams = []
    for at, row in enumerate(rows):
        for kind, rate in enumerate([row.own_rate, *outside_rates[at]]):
            days, sizes = _stream(rate / DAYS_IN[per], row.demand_variability, rng)
            streams.append((days, np.full(len(days), at), np.full(len(days), kind), sizes))
    time, member, kind_of, quantity = map(np.concatenate, zip(*streams, strict=True))
    names = tuple(str(row.name) for row in rows)
    first_day = first_planned - timedelta(_DAYS)
    log = OrderLog(names, first_day, _DAYS, per, time, member, kind_of, quantity, kinds=kinds)
    return log.with_ties_shuffled()
