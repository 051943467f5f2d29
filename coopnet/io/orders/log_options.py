"""How a user says that a log is to be read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from coopnet.base.errors import InputError, check_choice, quoted
from coopnet.base.periods import DATE_ORDERS, DECIMAL_MARKS, TOTALS_PER
from coopnet.model.member import check_number

# As users give them: values by heading, or texts such as "Status!=Cancelled".
Where = Mapping[str, Any] | Iterable[str]


class Condition(NamedTuple):
    """Whether a row counts where its cell under `heading` `is_among` the `values`, or is not."""

    heading: str
    values: tuple[str, ...]
    is_among: bool


def conditions_of(where: Where | None) -> list[Condition]:
    """One for each heading and sign, with all of its values."""
    pairs: list[tuple[str, Any]] = []
    if isinstance(where, Mapping):
        for heading, given in where.items():
            several = given if isinstance(given, list | tuple | set) else [given]
            pairs += [(str(heading), value) for value in several]
    else:
        for text in [where] if isinstance(where, str) else where or ():
            heading, sign, value = str(text).partition("=")
            if not sign or not heading.strip(" !"):
                raise InputError(
                    f"where {quoted(text)} must be HEADING=VALUE or HEADING!=VALUE, such as "
                    "'Status!=Cancelled'."
                )
            pairs.append((heading, value))
    values: dict[tuple[str, bool], list[str]] = {}
    for heading, value in pairs:
        key = heading.strip().removesuffix("!").strip(), not heading.strip().endswith("!")
        values.setdefault(key, []).append("" if value is None else str(value).strip())
    return [Condition(heading, tuple(texts), sign) for (heading, sign), texts in values.items()]


@dataclass(frozen=True)
class LogOptions:
    """The arguments of `read_orders` that say what the file's rows mean."""

    product: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    where: Where | None = None
    units: Mapping[str, float] = field(default_factory=dict)
    decimal_mark: str | None = None
    drop_repeats: bool = False
    totals: str | None = None
    order_size: float | None = None
    keep_gaps: bool = False

    def __post_init__(self) -> None:
        for name, choices in (
            ("date_order", DATE_ORDERS),
            ("decimal_mark", DECIMAL_MARKS),
            ("totals", TOTALS_PER),
        ):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        sizes = {f"the unit {quoted(name)}": size for name, size in self.units.items()}
        if self.order_size is not None:
            sizes["order_size"] = self.order_size
        for what, size in sizes.items():
            check_number(what, size)
            if not size:
                raise InputError(f"{what} must be above 0.")
