"""A producer, and the ranges that its figures and the service level may take."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from numbers import Real
from typing import Any

from coopnet.base.errors import InputError

MOST_STOCK = 10_000_000
WHOLE_RANGES = {
    "count": (1, 100_000),
    "max_stock": (0, MOST_STOCK),
    "batch_size": (0, MOST_STOCK),
    "base_stock": (0, MOST_STOCK),
    "rationing_level": (0, MOST_STOCK),
    "own_rationing_level": (0, MOST_STOCK),
    "opening_stock": (0, MOST_STOCK),
    "seed": (0, 2**53),
    "samples": (1, 2**22),
    "max_states": (1, 10**9),
    "threads": (1, 4096),
}
# Products of a few figures must stay far inside the range of a float.
SMALLEST = 1e-30
LARGEST = 1e30
_LONGEST_WINDOW = 91
_NUMBER = float | int | Real


def number_fault(field: str, value: object) -> str | None:
    """Return what is wrong with `value` for `field` and how to fix it, or None if nothing is."""
    if isinstance(value, bool) or not isinstance(value, _NUMBER):
        return "is not a number. Give a number, such as 4.5."
    number = float(value)
    if not math.isfinite(number):
        return "is not a finite number. Give a number, such as 4.5."
    if field in WHOLE_RANGES:
        low, high = WHOLE_RANGES[field]
        if number.is_integer() and low <= number <= high:
            return None
        return f"must be a whole number from {low} to {high:,}."
    if field == "service_level" and not 0 <= number <= 1:
        example = f"{number / 100:g} or {number:g}%" if 1 < number <= 100 else "0.8 or 80%"
        return f"must be between 0 and 1. Write, for example, {example}."
    if field == "confidence" and not 0.5 <= number <= 0.99:
        return "must be from 0.5 to 0.99. Write, for example, 0.9 or 90%."
    if field == "window_days" and number > _LONGEST_WINDOW:
        return f"is past the limit of {_LONGEST_WINDOW} days. Such orders can be made to order."
    if field == "drift" and not 0 <= number <= 1:
        return "must be from 0 to 1. Write, for example, 0.2 or 20%."
    if field == "growth":
        is_in_range = -0.9 <= number <= 4
        return None if is_in_range else "must be from -0.9 to 4. Write, for example, 0.1 or 10%."
    if field in VARIABILITIES and number > MOST_STOCK:
        return f"is past the limit of {MOST_STOCK:,}. Count in larger units."
    if number < 0:
        return "is negative. Give a number of 0 or more."
    if field == "holding_cost" and number == 0:
        return (
            "must be above 0: if stock is free, more is always better and no best policy "
            "exists. Give a small cost, such as 0.01."
        )
    if number and not SMALLEST <= number <= LARGEST:
        return f"is outside {SMALLEST:g} to {LARGEST:g}. Choose other units."
    return None


def check_number(field: str, value: object, owner: str = "") -> None:
    fault = number_fault(field, value)
    if fault:
        raise InputError(f"{owner}{field} {value!r} {fault}")


class _LeftOut(float):
    """In place of a figure of the offer, which a table of buyers makes needless."""


_LEFT_OUT = _LeftOut(0.0)


def _column(*headings: str, default: Any = MISSING, per_lot: int = 0) -> Any:
    """Declare a member's field. A table may also call it by one of `headings`.

    Counted in lots of k units, it is multiplied by k to the power `per_lot`.
    """
    return field(default=default, metadata={"headings": headings, "per_lot": per_lot})


@dataclass(frozen=True, kw_only=True)
class Member:
    """A make-to-stock producer, or `count` identical ones.

    In the paper's symbols: production_rate μ, own_rate λ, external_rate λe (for each member),
    own_price p, external_price pe, holding_cost h (for a unit and a unit of time). A variability
    is the variance of the units in a period over their mean: 1 in the paper, and 0 if steady.
    The two external figures may be left out where buyers are given.

    It pays `unit_cost` for each unit made, `lost_sale_cost` for each unit of its own customers that
    it does not serve, and `transfer_cost` for each unit of another member's external demand served.

    A plant has a row for each `product` that it makes. Its rows with the same `line` take turns on
    it, each with a batch of `batch_size` at its `production_rate`, and `setup_hours` for a change.

    >>> plant = coopnet.Member(
    ...     production_rate=5, own_rate=3, external_rate=4,
    ...     own_price=100, external_price=50, holding_cost=5, unit_cost=20,
    ... )
    >>> coopnet.solve([plant], service_level=0.8).independent.members[0].decision
    'reject'
    """

    # The one list of fields. Tables, studies, grouping and the store's keys all follow it.
    name: str | None = _column("member", "member name", "plant", "producer", default=None)
    production_rate: float = _column("mu", "μ", per_lot=-1)
    own_rate: float = _column("lambda", "λ", per_lot=-1)
    external_rate: float = _column("lambda_e", "λe", default=_LEFT_OUT, per_lot=-1)
    own_price: float = _column("p", per_lot=1)
    external_price: float = _column("p_e", default=_LEFT_OUT, per_lot=1)
    holding_cost: float = _column("h", per_lot=1)
    count: int = _column("N", default=1)
    max_stock: int | None = _column("M", "maximum stock", default=None)
    demand_variability: float = _column(default=1.0)
    production_variability: float = _column(default=1.0)
    unit_cost: float = _column(default=0.0, per_lot=1)
    lost_sale_cost: float = _column("lost sales cost", default=0.0, per_lot=1)
    transfer_cost: float = _column(default=0.0, per_lot=1)
    product: str | None = _column(default=None)
    line: str | None = _column(default=None)
    batch_size: int = _column(default=0)
    setup_hours: float = _column(default=0.0)

    def __post_init__(self) -> None:
        owner = f"member {self.name!r}: " if self.name else ""
        if self.external_rate and self.external_price is _LEFT_OUT:
            raise InputError(f"{owner}external_rate needs an external_price. Add one.")
        for name in PLANT_LABELS:
            label = getattr(self, name)
            if label is not None:  # a code may come as a number
                object.__setattr__(self, name, tidy_name(str(label)) or None)
        for name in MEMBER_FIELDS:
            value = getattr(self, name)
            if value is DEFAULTS.get(name, MISSING):
                continue
            check_number(name, value, owner)
            # Adding 0.0 turns -0.0 into 0.0, so that equal members look equal.
            plain = int(value) if name in WHOLE_RANGES else float(value) + 0.0
            object.__setattr__(self, name, plain)

    @property
    def is_variable(self) -> bool:
        """Whether its demand or production varies otherwise than the paper's."""
        return self.demand_variability != 1 or self.production_variability != 1

    @property
    def figures(self) -> tuple[float, ...]:
        return tuple(getattr(self, name) for name in RATES_AND_PRICES)


COLUMNS = {column.name: column for column in fields(Member)}
# These are words, as the name is. All other fields are figures.
PLANT_LABELS = ("product", "line")
MEMBER_FIELDS = tuple(name for name in COLUMNS if name not in ("name", *PLANT_LABELS))
# A table of buyers stands in for these.
OFFER_FIELDS = ("external_rate", "external_price")
DEFAULTS = {
    name: column.default
    for name, column in COLUMNS.items()
    if column.default is not MISSING and name not in OFFER_FIELDS
}
# The paper's six figures.
RATES_AND_PRICES = tuple(name for name in COLUMNS if name not in DEFAULTS)
VARIABILITIES = ("demand_variability", "production_variability")
# An order log can stand in for these.
LOGGED_FIELDS = ("own_rate", "external_rate")
# Members are identical if they agree in all of these.
KIND_FIELDS = tuple(name for name in MEMBER_FIELDS if name != "count")


class Members(list[Member]):
    """A table's members. `per` is the period of their rates and holding costs, if it is known.

    `places` has the file and row of each, for messages, by its `row_key`.
    """

    def __init__(
        self,
        members: Iterable[Member] = (),
        per: str | None = None,
        places: Mapping[tuple[str, str], str] | None = None,
    ) -> None:
        super().__init__(members)
        self.per = per
        self.places = places or {}

    @classmethod
    def like(cls, given: object, members: Iterable[Member]) -> "Members":
        """These members, with what is known of the table of those that were `given`."""
        return cls(members, getattr(given, "per", None), getattr(given, "places", None))


def product_key(member: Member) -> str:
    return name_key(member.product or "")


def row_key(member: Member) -> tuple[str, str]:
    """What no two rows of a table may share."""
    return str(member.name), product_key(member)


def row_label(member: Member) -> str:
    """How users name a row: 'east', or 'east/bolt' for one of its products."""
    return f"{member.name}/{member.product}" if member.product else str(member.name)


def has_several_products(members: Iterable[Member]) -> bool:
    return len({product_key(member) for member in members if member.product}) > 1


def period_of(members: object, log: object = None) -> str | None:
    """Return the period of the members' figures and of their log, which must agree."""
    own = getattr(members, "per", None)
    logged = getattr(log, "per", None)
    if own and logged and own != logged:
        raise InputError(
            f"The members' figures are per {own}, and the log's per {logged}. Give read_members "
            f"and read_orders the same period, as in per={logged!r}."
        )
    return logged or own


def named(members: Iterable[Member]) -> tuple[Member, ...]:
    """Return the members with missing names filled in. Refuses a name that is used twice."""
    rows = list(members) if isinstance(members, Iterable) else []
    if not rows or not all(isinstance(row, Member) for row in rows):
        raise InputError(
            "members must be a list of at least one coopnet.Member. "
            "To read them from a file, use coopnet.read_members(path)."
        )
    rows = [
        row if row.name else replace(row, name=f"member {place}")
        for place, row in enumerate(rows, start=1)
    ]
    by_product = has_several_products(rows)
    keys = Counter((row.name, by_product and product_key(row)) for row in rows)
    (name, product), uses = keys.most_common(1)[0]
    if uses > 1:
        within = f" for the product {product!r}" if product else ""
        raise InputError(
            f"The name {name!r} is used {uses} times{within}. Give each member its own."
        )
    return tuple(rows)


def tidy_name(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))


def name_key(name: str) -> str:
    """Return the form in which names are compared, without a spreadsheet's leading apostrophe."""
    return tidy_name(name).lstrip("'").casefold()


def loose_name_key(name: str) -> str:
    """Return the `name_key` without the leading zeros that a spreadsheet drops from a number."""
    return re.sub(r"^0+(?=\d+$)", "", name_key(name))


def key_among(product: str, keys: Sequence[str]) -> str | None:
    """Whichever of the products' `keys` is for this one, even if it has lost its leading zeros."""
    if name_key(product) in keys:
        return name_key(product)
    alike = [key for key in keys if loose_name_key(key) == loose_name_key(product)]
    return alike[0] if len(alike) == 1 else None


def producer_names(member: Member) -> list[str]:
    """Return a name for each of the `count` producers that a row stands for."""
    return producer_names_of(str(member.name), member.count)


def producer_names_of(name: str, count: int) -> list[str]:
    if count == 1:
        return [name]
    return [f"{name} #{place}" for place in range(1, count + 1)]


def oddities(member: Member) -> list[str]:
    """Return warnings about figures that can be solved but are often a mistake."""
    warnings = []
    if member.external_price >= member.own_price and member.own_rate and member.external_rate:
        warnings.append(
            f"{member.name}: external_price ({member.external_price:g}) is not below own_price "
            f"({member.own_price:g}), so outside orders pay at least as well as its own."
        )
    if member.own_rate >= member.production_rate:
        warnings.append(
            f"{member.name}: own_rate ({member.own_rate:g}) is not below production_rate "
            f"({member.production_rate:g}), so it has no spare capacity."
        )
    for rate, price in (("own_rate", "own_price"), ("external_rate", "external_price")):
        if getattr(member, rate) and member.unit_cost > getattr(member, price):
            warnings.append(
                f"{member.name}: unit_cost ({member.unit_cost:g}) is above {price} "
                f"({getattr(member, price):g}), so each such sale loses money."
            )
    return warnings
