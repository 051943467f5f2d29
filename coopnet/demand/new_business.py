"""Orders for business that has a volume but no history: copies of others', each moved a little.

Copies have the sizes and the season of real orders. A variability fitted to those has neither.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopnet.base.periods import WEEK
from coopnet.model.member import name_key
from coopnet.model.orders import OrderLog

# A copy is moved by up to so many weeks. Whole weeks keep its weekday.
_MOST_WEEKS_MOVED = 2
# Past this many copies, they are made larger instead.
_MOST_COPIES = 200_000


def _copied(sizes: np.ndarray, units: float, rng: np.random.Generator) -> np.ndarray:
    """The places of orders whose `sizes` add up to about `units`, in no order.

    They are taken at even steps from the largest down, so that large ones have their true share.
    """
    copies_of_each = np.clip(units / sizes.sum(), 1 / len(sizes), _MOST_COPIES / len(sizes))
    shuffled = rng.permutation(len(sizes))
    by_falling_size = shuffled[np.argsort(-sizes[shuffled], kind="stable")]
    copies = np.diff(np.round(copies_of_each * np.arange(len(sizes) + 1))).astype(int)
    return rng.permutation(by_falling_size.repeat(copies))


def _moved(times: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
    """A move that would leave the log goes the other way, or else is not made."""
    moves = WEEK * rng.integers(-_MOST_WEEKS_MOVED, _MOST_WEEKS_MOVED + 1, len(times))
    moved = times
    for tried in (times - moves, times + moves):
        moved = np.where((tried >= 0) & (tried < days), tried, moved)
    return moved


def _dealt(sizes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """A member for each order, so that the units are in proportion to the `rates` [member]."""
    middles = (sizes.cumsum() - sizes / 2) / sizes.sum()
    return np.searchsorted(rates.cumsum() / rates.sum(), middles)


def _is_of_kind(log: OrderLog, name: str) -> np.ndarray:
    is_it = np.array([name_key(kind) == name_key(name) for kind in log.kinds])
    return is_it[log.kind]


def has_orders_of(log: OrderLog, name: str) -> bool:
    """Whether it has any of the kind with this `name`."""
    return bool(_is_of_kind(log, name).any())


def source_of(log: OrderLog, like: str, rate: float, others: Sequence[OrderLog]) -> OrderLog | None:
    """The log to copy orders of the kind `like` from, for new business at this `rate`.

    A product that has none takes those of one of the `others`: the nearest to it in volume, since
    order sizes go with volume.
    """
    if has_orders_of(log, like):
        return log

    def distance(other: OrderLog) -> tuple[float, str]:
        its_rate = other.quantity[_is_of_kind(other, like)].sum() / other.span
        return abs(np.log(its_rate / rate)), str(other.product)

    candidates = [other for other in others if has_orders_of(other, like)]
    return min(candidates, key=distance, default=None)


def with_copies(
    log: OrderLog, kind: int, source: OrderLog, like: str, rates: np.ndarray
) -> OrderLog:
    """The log with orders of a new `kind` at these `rates` [member].

    They are copied from the kind named `like` in a `source` of the same span.
    """
    rng = np.random.default_rng(kind)
    originals = np.flatnonzero(_is_of_kind(source, like))
    units = rates.sum() * log.span
    copies = originals[_copied(source.quantity[originals], units, rng)]
    sizes = source.quantity[copies]
    members = _dealt(sizes, rates)
    quantity = np.zeros(len(sizes))
    for member in np.unique(members):
        is_its = members == member
        share = rates[member] / rates[np.unique(members)].sum()
        quantity[is_its] = log.multiplied(sizes[is_its], share * units / sizes[is_its].sum())

    kept = quantity > 0
    stated = {(log.kinds[kind], log.names[member]) for member in np.flatnonzero(rates)}
    return replace(
        log,
        time=np.append(log.time, _moved(source.time[copies], log.days, rng)[kept]),
        member=np.append(log.member, members[kept]),
        kind=np.append(log.kind, np.full(kept.sum(), kind)),
        quantity=np.append(log.quantity, quantity[kept]),
        stated=log.stated | stated,
    ).with_ties_shuffled()
