"""A log of real orders."""

import hashlib
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coopnet.base.errors import InputError, quoted
from coopnet.base.periods import DAYS_IN, WEEK
from coopnet.model.buyer import OWN_KIND
from coopnet.model.member import check_number
from coopnet.model.shown import Shown

# With buyers, the first has the kind EXTERNAL, and the others follow.
OWN, EXTERNAL = range(2)
KINDS = (OWN_KIND, "external")
# A log of fewer days is cut into days, since it has too few weeks to compare.
_WEEKLY_FROM = 56
_FEWEST_DAYS = 7
# A log of so many days shows every season.
NEARLY_A_YEAR = 48 * WEEK
_COLUMNS = ("time", "member", "kind", "quantity")
_MOST_LISTED = 20


def in_whole_units(sizes: np.ndarray, factor: float) -> np.ndarray:
    """The `sizes` of orders times a `factor`. Each carries its fraction on to the next."""
    return np.diff(np.round(sizes.cumsum() * factor), prepend=0)


class Gap(NamedTuple):
    """A `member` was not open from day `start` of a log to before day `end`."""

    member: int
    start: int
    end: int


class History(NamedTuple):
    """A replay, period by period: each member's mean stock, and external units."""

    stock: np.ndarray
    ordered: np.ndarray
    served: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class OrderLog(Shown):
    """Orders in the order of time. The arrays have an entry for each.

    `time` is in days from the start of `first_day`, `member` is a place in `names`, and `kind` one
    in `kinds`. `per` is the member table's unit of time. `notes` say how the file was read.
    Quantities include any `growth`. Orders after the last day that was asked for are kept apart, as
    the `later` log. In its `gaps` a member was not open.

    A log of one product may name it as `product`. In a log of several, `item` is a place in
    `products`, whose first rows in the file are the `places`. It is planned on `by_product`.
    """

    names: tuple[str, ...]
    first_day: date
    days: int
    per: str
    time: np.ndarray
    member: np.ndarray
    kind: np.ndarray
    quantity: np.ndarray
    notes: tuple[str, ...] = ()
    growth: float = 0.0
    later: "OrderLog | None" = None
    kinds: tuple[str, ...] = KINDS
    product: str | None = None
    # Each kind and member whose volume is the user's figure, and not the log's.
    stated: frozenset[tuple[str, str]] = frozenset()
    products: tuple[str, ...] = ()
    item: np.ndarray | None = None
    places: tuple[str, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @classmethod
    def without_orders(cls, names: tuple[str, ...], per: str, **fields: Any) -> "OrderLog":
        none = np.zeros(0, dtype=int)
        return cls(names, date.min, 0, per, none, none, none, none, **fields)

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OrderLog) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.names, self.kinds, self.products, self.digest

    def __repr__(self) -> str:
        return f"<{len(self):,} orders in {self.days:,} days from {self.first_day}>"

    # IPython would otherwise prefer this class's own `__repr__`.
    _repr_pretty_ = Shown._repr_pretty_

    def _only(self, orders: np.ndarray | slice) -> "OrderLog":
        """These orders, in this order."""
        columns = {name: getattr(self, name)[orders] for name in _COLUMNS}
        return replace(self, item=None if self.item is None else self.item[orders], **columns)

    def by_product(self) -> list["OrderLog"]:
        """A log for each of its `products`. All have its span and its members."""
        assert self.item is not None
        by_item = np.argsort(self.item, kind="stable")
        ends = np.searchsorted(self.item[by_item], np.arange(1, len(self.products)))
        laters = self.later.by_product() if self.later is not None else [None] * len(self.products)
        whole = replace(self, notes=(), products=(), item=None, places=())
        logs = []
        for name, orders, later in zip(self.products, np.split(by_item, ends), laters, strict=True):
            log = replace(whole._only(orders), product=name, later=later)
            logs.append(log.with_ties_shuffled())
        return logs

    def refuse_several_products(self, mend: str = "") -> None:
        if self.item is not None:
            by_use = np.argsort(-np.bincount(self.item), kind="stable")
            commonest = ", ".join(quoted(self.products[at]) for at in by_use[:_MOST_LISTED])
            raise InputError(
                f"{self.places[0].rpartition(', row')[0]}: the log has {len(self.products):,} "
                f"products. Pick one with --product (product, in a study){mend}. The commonest: "
                f"{commonest}."
            )

    def of(self, names: Sequence[str]) -> "OrderLog":
        """The orders of these members alone."""
        places = np.array([names.index(name) if name in names else -1 for name in self.names])
        kept = self._only(places[self.member] >= 0)
        later = None if self.later is None else self.later.of(names)
        return replace(replace(kept, later=None).renamed(names, places), later=later)

    def renamed(self, names: Sequence[str], places: np.ndarray) -> "OrderLog":
        """The log with these `names`, among which its own have these `places`, or else -1."""
        later = None if self.later is None else self.later.renamed(names, places)
        # Orders that several members hand to one say nothing of when that one was open.
        is_alone = (places >= 0) & (np.equal.outer(places, places).sum(axis=1) == 1)
        gaps = [
            gap._replace(member=int(places[gap.member]))
            for gap in self.gaps
            if is_alone[gap.member]
        ]
        member = places[self.member]
        return replace(self, names=tuple(names), member=member, later=later, gaps=tuple(gaps))

    def during(self, start: int, end: int) -> "OrderLog":
        """The orders from day `start` of the log to before day `end`."""
        kept = self._only(slice(*np.searchsorted(self.time, [start, end])))
        first_day = self.first_day + timedelta(start)
        part = replace(kept, first_day=first_day, days=end - start, time=kept.time - start)
        cut = [
            Gap(at, max(first, start) - start, min(after, end) - start)
            for at, first, after in self.gaps
        ]
        gaps = tuple(gap for gap in cut if gap.start < gap.end)
        return replace(part, later=None, gaps=gaps).with_ties_shuffled()

    def with_ties_shuffled(self) -> "OrderLog":
        """The log in the order of time. Orders at one time are shuffled.

        They are sorted by every column first, so that neither rows' places nor names have effect.
        """
        order = np.argsort(self.time, kind="stable")
        is_as_the_last = np.diff(self.time[order], prepend=np.nan) == 0
        is_tied = is_as_the_last | np.roll(is_as_the_last, -1)
        tied = order[is_tied]
        keys = self.ranks[self.member], self.kind, self.quantity, self.time
        tied = tied[np.lexsort([key[tied] for key in keys])]
        tie_breaks = np.random.default_rng(0).random(len(self))[is_tied]
        order[is_tied] = tied[np.lexsort((tie_breaks, self.time[tied]))]
        return self._only(order)

    @property
    def ranks(self) -> np.ndarray:
        """Each member's place from the busiest on. Among equals, earlier orders come first."""
        units = np.bincount(self.member, self.quantity, len(self.names))
        lateness = np.bincount(self.member, self.time.round(6), len(self.names)).round(3)
        return np.lexsort((lateness, -units)).argsort()

    def day_of(self, day: date, what: str) -> int:
        """The place of a `day` among the log's. Raises InputError, naming `what`, if outside."""
        if not self.first_day <= day <= self.last_day:
            raise InputError(
                f"{what} {day} is outside the log, whose orders are from {self.first_day} to "
                f"{self.last_day}. Give a date between those."
            )
        return (day - self.first_day).days

    def grown(self, growth: float | None) -> "OrderLog":
        """The log with so much more demand."""
        if growth is None:
            return self
        check_number("growth", growth)
        factors = np.full((len(self.kinds), len(self.names)), 1 + growth)
        return replace(self._scaled(factors), growth=growth)

    def with_volume(self, streams: Set[tuple[str, str]], factor: float) -> "OrderLog":
        """The log with the orders of these kinds and members multiplied, and so `stated`."""
        factors = np.ones((len(self.kinds), len(self.names)))
        for kind, name in streams:
            factors[self.kinds.index(kind), self.names.index(name)] = factor
        return replace(self._scaled(factors), stated=self.stated | streams)

    def _scaled(self, factors: np.ndarray) -> "OrderLog":
        """With every order multiplied by one of the `factors` [kind, member]."""
        quantity = np.zeros(len(self))
        streams = np.ravel_multi_index((self.kind, self.member), factors.shape)
        for stream in np.unique(streams):
            orders = streams == stream
            quantity[orders] = self.multiplied(self.quantity[orders], factors.flat[stream])
        return replace(self, quantity=quantity)._only(quantity > 0)

    @cached_property
    def is_whole(self) -> bool:
        """Whether it counts pieces, and not such as kilograms."""
        return not (self.quantity % 1).any()

    def multiplied(self, sizes: np.ndarray, factor: float) -> np.ndarray:
        """The `sizes` of some of its orders times a `factor`. Whole ones stay whole."""
        return in_whole_units(sizes, factor) if self.is_whole else sizes * factor

    def is_open(self, member: int) -> np.ndarray:
        """[day]"""
        is_open = np.ones(self.days, dtype=bool)
        for gap in self.gaps:
            is_open[gap.start : gap.end] &= gap.member != member
        return is_open

    def refuse_if_too_short(self) -> None:
        if self.days < _FEWEST_DAYS:
            raise InputError(
                f"The log covers {self.days} days, too few to learn from. It needs {_FEWEST_DAYS} "
                "at the least, and a year if there are seasons."
            )

    @property
    def last_day(self) -> date:
        return self.first_day + timedelta(self.days - 1)

    @property
    def has_several_buyers(self) -> bool:
        return len(self.kinds) > len(KINDS)

    @property
    def has_a_year(self) -> bool:
        return self.days >= NEARLY_A_YEAR

    @property
    def span(self) -> float:
        """The log's length, in the member table's unit of time."""
        return self.days / DAYS_IN[self.per]

    @property
    def period_name(self) -> str:
        return "week" if self.days >= _WEEKLY_FROM else "day"

    @property
    def days_in_period(self) -> int:
        return int(DAYS_IN[self.period_name])

    @property
    def periods(self) -> int:
        """The number of equal periods in the log. Days left over stretch the weeks a little."""
        return round(self.days / self.days_in_period)

    def periods_in(self, unit: str) -> int:
        """The periods in a `unit` of time, or in the whole log if that is shorter."""
        return min(self.periods, round(DAYS_IN[unit] / self.days_in_period))

    @cached_property
    def period(self) -> np.ndarray:
        """The period in which each order falls."""
        return (self.time * (self.periods / self.days)).astype(int).clip(max=self.periods - 1)

    @cached_property
    def demand(self) -> np.ndarray:
        """Units ordered, by period, kind and member."""
        shape = (self.periods, len(self.kinds), len(self.names))
        cell = np.ravel_multi_index((self.period, self.kind, self.member), shape)
        return np.bincount(cell, self.quantity, int(np.prod(shape))).reshape(shape)

    @cached_property
    def digest(self) -> str:
        """Changes with the orders, and not with the form of their file."""
        extent = len(self.names), self.first_day, self.days, self.per, *self.gaps
        digest = hashlib.blake2b(repr(extent).encode())
        for name in _COLUMNS if self.item is None else (*_COLUMNS, "item"):
            digest.update(getattr(self, name).astype("<f8").tobytes())
        return digest.hexdigest()[:32]


def merged(
    logs: Sequence[OrderLog], names: Sequence[str], places: Sequence[Sequence[int]]
) -> OrderLog:
    """Logs of one span as one. Each one's members have its `places` among these `names`."""
    renamed = [log.renamed(names, np.array(at)) for log, at in zip(logs, places, strict=True)]
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(log, name) for log in renamed]) for name in _COLUMNS
    }
    laters = [log.later for log in logs if log.later is not None]
    whole = replace(
        renamed[0],
        product=None,
        gaps=(),
        later=merged(laters, names, places) if laters else None,
        stated=frozenset().union(*(log.stated for log in logs)),
        **columns,
    )
    return whole._only(np.argsort(whole.time, kind="stable"))
