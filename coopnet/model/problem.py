"""The question that every command and study asks: who, facing what demand, on what terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import ClassVar

import numpy as np

from coopnet.base.errors import InputError, check_choice
from coopnet.base.periods import STAGES_IN_YEAR, WEEK, WEEKS_IN_YEAR
from coopnet.model.contract import Contract
from coopnet.model.member import Member, check_number
from coopnet.model.network import Network
from coopnet.model.orders import NEARLY_A_YEAR, OrderLog
from coopnet.model.settings import DEFAULT_CONFIDENCE, DEFAULT_DRIFT, LOG, RATES, VARIABILITY
from coopnet.model.suppliers import supplying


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
    """The 52 weeks after a log will be like it, but for a `drift` in the level of demand.

    A rule must keep the promise in a share `confidence` of the years drawn from the log. If
    `seasonal`, it must also do so among those whose busy weeks come again in their places. With
    `levels_per` quarter or month, a rule has levels for each.
    """

    kind: ClassVar[str] = LOG
    log: OrderLog
    confidence: float = DEFAULT_CONFIDENCE
    seasonal: bool = False
    drift: float = DEFAULT_DRIFT
    levels_per: str | None = None

    def __post_init__(self) -> None:
        check_number("confidence", self.confidence)
        check_number("drift", self.drift)
        if self.levels_per is None:
            return
        check_choice("levels_per", self.levels_per, STAGES_IN_YEAR)
        if not self.log.has_a_year:
            raise InputError(
                f"Levels for each {self.levels_per} need a log of every season, and this one has "
                f"{self.log.days // WEEK} weeks. Give {NEARLY_A_YEAR // WEEK} or more, or leave "
                "out --levels-per."
            )

    @property
    def first_day(self) -> date:
        """Of the year that is planned."""
        return self.log.last_day + timedelta(1)

    @property
    def stage_starts(self) -> np.ndarray:
        """The days of next year on which a rule's levels are set."""
        stages = STAGES_IN_YEAR[self.levels_per] if self.levels_per else 1
        return WEEK * (np.arange(stages) * WEEKS_IN_YEAR // stages)

    @property
    def stage_dates(self) -> list[date]:
        return [self.first_day + timedelta(day) for day in self.stage_starts.tolist()]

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
    With buyers, the members are suppliers.
    """

    members: tuple[Member, ...]
    demand: Demand
    contract: Contract
    # The name of its one product, for a brief. It changes no answer.
    product: str | None = field(default=None, compare=False)

    @cached_property
    def network(self) -> Network:
        """All the members, with every offer."""
        return self.demand.network(self.members)

    def supplying(self, rates: np.ndarray) -> "Problem":
        """The problem when its contract's buyers order at these `rates` [member, buyer]."""
        members = tuple(supplying(self.members, self.contract.buyers, rates))
        service_level = self.demand.network(members).pooled_promise
        return Problem(members, self.demand, replace(self.contract, service_level=service_level))

    @property
    def buyer_rates(self) -> np.ndarray:
        """[member, buyer], for each of the contract's buyers."""
        network = self.network
        rates = np.zeros((len(self.members), len(self.contract.buyers)))
        for at, buyer in enumerate(network.buyers):
            rates[:, self.contract.buyers.index(buyer)] = network.per_row(network.buyer_rates[at])
        return rates

    def promise_of(self, network: Network) -> float:
        """The service level under which a network of some of the members and buyers works."""
        return network.pooled_promise if self.contract.buyers else self.contract.service_level

    @property
    def log(self) -> OrderLog | None:
        return self.demand.log if isinstance(self.demand, LoggedOrders) else None
