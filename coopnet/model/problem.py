"""The question that every command and study asks: who, facing what demand, on what terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from coopnet.model.contract import Contract
from coopnet.model.member import Member, check_number
from coopnet.model.network import Network
from coopnet.model.orders import OrderLog
from coopnet.model.settings import DEFAULT_CONFIDENCE, LOG, RATES, VARIABILITY


@dataclass(frozen=True)
class Rates:
    """Orders come at random, one unit at a time, at the members' rates: the paper's demand."""

    kind: ClassVar[str] = RATES

    def network(self, members: Sequence[Member]) -> Network:
        """The members as solvers see them. Those with the same figures are alike."""
        return Network.lumped(members)


@dataclass(frozen=True)
class VariableRates(Rates):
    """The members' rates, where some demand or production varies otherwise than the paper's."""

    kind: ClassVar[str] = VARIABILITY


@dataclass(frozen=True)
class LoggedOrders:
    """Orders will come as they did in a log, which knows the members by their names.

    A rule must keep the promise in a share `confidence` of the years drawn from the log. If
    `seasonal`, it must also do so where the log's busy weeks come again in their places.
    """

    kind: ClassVar[str] = LOG
    log: OrderLog
    confidence: float = DEFAULT_CONFIDENCE
    seasonal: bool = False

    def __post_init__(self) -> None:
        check_number("confidence", self.confidence)

    def network(self, members: Sequence[Member]) -> Network:
        """The members in the log's order. Each has its own orders, so none are alike."""
        present = {member.name for member in members}
        return Network.in_order(members, [name for name in self.log.names if name in present])


Demand = Rates | LoggedOrders


def demand_from_rates(members: Sequence[Member]) -> Rates:
    """The kind of demand that the members' own figures describe."""
    if any(member.is_variable for member in members):
        return VariableRates()
    return Rates()


@dataclass(frozen=True)
class Problem:
    """One question, apart from how it is to be solved.

    A member's `max_stock` is its limit in a network. With a log, the members' rates are the log's.
    """

    members: tuple[Member, ...]
    demand: Demand
    contract: Contract

    @cached_property
    def network(self) -> Network:
        """All the members, with every offer."""
        return self.demand.network(self.members)

    @property
    def log(self) -> OrderLog | None:
        return self.demand.log if isinstance(self.demand, LoggedOrders) else None
