"""What the members are asked to promise, and families of such contracts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coopnet.base.errors import check_choice
from coopnet.model.buyer import Buyer
from coopnet.model.member import check_number
from coopnet.model.settings import OWN_SERVICES


@dataclass(frozen=True)
class Contract:
    """The terms of the outside business. Its price is each member's `external_price`.

    `own_service` says how own customers may be treated meanwhile. `offers` names the members whose
    offers a network must take; if it is None, they are to be chosen.

    With `buyers`, prices and promises are theirs, the `service_level` is their pooled promise, and
    `offers` names buyers. `settled` says whether each of some is taken, where the members are not
    free to choose because others serve that buyer too.
    """

    service_level: float
    own_service: str = "free"
    offers: tuple[str, ...] | None = None
    buyers: tuple[Buyer, ...] = ()
    settled: tuple[tuple[str, bool], ...] = ()

    def __post_init__(self) -> None:
        check_number("service_level", self.service_level)
        check_choice("own_service", self.own_service, OWN_SERVICES)
        object.__setattr__(self, "service_level", float(self.service_level))

    @property
    def common_level(self) -> float | None:
        """The level that is promised to all outside business, or None if the buyers' differ."""
        levels = {buyer.service_level for buyer in self.buyers} or {self.service_level}
        return levels.pop() if len(levels) == 1 else None


@dataclass(frozen=True, eq=False)
class Contracts:
    """A family of contracts that differ only in price and promise, as an array for each.

    A premium is added to every member's `external_price`. Solvers take a whole family at once,
    because much of their work holds for all of it.
    """

    premiums: np.ndarray
    service_levels: np.ndarray

    @classmethod
    def one(cls, service_level: float, premium: float = 0.0) -> "Contracts":
        return cls(np.array([float(premium)]), np.array([float(service_level)]))

    def __len__(self) -> int:
        return len(self.service_levels)

    def __getitem__(self, places: np.ndarray | list[int] | slice) -> "Contracts":
        return Contracts(self.premiums[places], self.service_levels[places])

    def __iter__(self) -> Iterator[tuple[float, float]]:
        """Each contract's premium and service level."""
        return zip(self.premiums.tolist(), self.service_levels.tolist(), strict=True)
