"""The (S, R) policy.

Solvers hold a rule as `thresholds` [level, group]: the base stock, a rationing level for each
buyer, and last the own rationing level. Levels that change by date are [level, stage, group].
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from coopnet.base.errors import InputError, check_choice
from coopnet.model.member import check_number

if TYPE_CHECKING:
    import numpy as np

BLIND_ROUTINGS = ("random", "highest_stock")
ROUTINGS = (*BLIND_ROUTINGS, "origin_first")
LEVEL_FIELDS = ("base_stock", "rationing_level", "own_rationing_level")


def three_levels(thresholds: "np.ndarray") -> "list[np.ndarray]":
    """The `LEVEL_FIELDS`, each [group]: of the first stage, and with the lowest buyer's level."""
    first = thresholds if thresholds.ndim == 2 else thresholds[:, 0]
    return [first[0], first[1:-1].min(axis=0), first[-1]]


def _level(field: str, given: Any) -> int:
    """`given` as an int. Raises InputError if it is no valid level."""
    check_number(field, given)
    return int(given)


@dataclass(frozen=True, kw_only=True)
class ThresholdPolicy:
    """Produce below `base_stock`, and take external orders above `rationing_level`.

    Own customers are served above `own_rationing_level`. Each level is one number for all
    members, or one for each row of the member table. An order goes to any member that would
    take it (`random`), or to the one furthest above its rationing level (`highest_stock`).
    Under `origin_first` it stays with the member that it came to, if that would take it, and
    otherwise goes by highest stock.

    >>> coopnet.ThresholdPolicy(base_stock=[8, 6], rationing_level=1).base_stock
    (8, 6)
    """

    base_stock: int | Sequence[int]
    rationing_level: int | Sequence[int] = 0
    own_rationing_level: int | Sequence[int] = 0
    routing: str = "random"

    def __post_init__(self) -> None:
        check_choice("routing", self.routing, ROUTINGS)
        for field in LEVEL_FIELDS:
            given = getattr(self, field)
            if isinstance(given, Iterable) and not isinstance(given, str):
                checked: int | tuple[int, ...] = tuple(_level(field, level) for level in given)
            else:
                checked = _level(field, given)
            object.__setattr__(self, field, checked)  # the class is frozen

    def levels(self, field: str, rows: int) -> tuple[int, ...]:
        """The level named `field`, for each of so many `rows` of the member table."""
        given = getattr(self, field)
        if isinstance(given, int):
            return (given,) * rows
        if len(given) != rows:
            raise InputError(
                f"{field} has {len(given)} values for {rows} rows of members. "
                "Give one value for all, or one for each row."
            )
        return tuple(given)
