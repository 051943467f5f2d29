"""A log of real orders."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import InputError
from coopnet.base.periods import DAYS_IN

OWN, EXTERNAL = range(2)
KINDS = ("own", "external")
# A log of fewer days is cut into days, since it has too few weeks to compare.
_WEEKLY_FROM = 56
_FEWEST_DAYS = 7


class History(NamedTuple):
    """A replay, period by period: each member's mean stock, and external units."""

    stock: np.ndarray
    ordered: np.ndarray
    served: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class OrderLog:
    """Orders in the order of time. The arrays have an entry for each.

    `time` is in days from the start of `first_day`, and `member` is a place in `names`. `per` is
    the member table's unit of time. `notes` say how the file was read.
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

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OrderLog) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.names, self.digest

    def __repr__(self) -> str:
        return f"<{len(self):,} orders in {self.days:,} days from {self.first_day}>"

    def of(self, names: Sequence[str]) -> "OrderLog":
        """The orders of these members alone."""
        places = np.array([names.index(name) if name in names else -1 for name in self.names])
        kept = places[self.member] >= 0
        columns = {name: getattr(self, name)[kept] for name in ("time", "kind", "quantity")}
        return replace(self, names=tuple(names), member=places[self.member[kept]], **columns)

    def refuse_if_too_short(self) -> None:
        if self.days < _FEWEST_DAYS:
            raise InputError(
                f"The log covers {self.days} days, too few to learn from. It needs {_FEWEST_DAYS} "
                "at the least, and a year if there are seasons."
            )

    @property
    def span(self) -> float:
        """The log's length, in the member table's unit of time."""
        return self.days / DAYS_IN[self.per]

    @property
    def period_name(self) -> str:
        return "week" if self.days >= _WEEKLY_FROM else "day"

    @property
    def periods(self) -> int:
        """The number of equal periods in the log. Days left over stretch the weeks a little."""
        return round(self.days / DAYS_IN[self.period_name])

    def periods_in(self, unit: str) -> int:
        """The periods in a `unit` of time, or in the whole log if that is shorter."""
        return min(self.periods, round(DAYS_IN[unit] / DAYS_IN[self.period_name]))

    @cached_property
    def period(self) -> np.ndarray:
        """The period in which each order falls."""
        return (self.time * (self.periods / self.days)).astype(int).clip(max=self.periods - 1)

    @cached_property
    def demand(self) -> np.ndarray:
        """Units ordered, by period, kind and member."""
        shape = (self.periods, len(KINDS), len(self.names))
        cell = np.ravel_multi_index((self.period, self.kind, self.member), shape)
        return np.bincount(cell, self.quantity, int(np.prod(shape))).reshape(shape)

    @cached_property
    def digest(self) -> str:
        """Changes with the orders, and not with the form of their file."""
        extent = len(self.names), self.first_day, self.days, self.per
        digest = hashlib.blake2b(repr(extent).encode())
        for column in (self.time, self.member, self.kind, self.quantity):
            digest.update(column.astype("<f8").tobytes())
        return digest.hexdigest()[:32]
