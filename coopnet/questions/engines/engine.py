"""What every question needs from a kind of demand."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from coopnet.base.errors import InputError
from coopnet.model.answers import OPTIMAL, Answers, Solver
from coopnet.model.contract import Contracts
from coopnet.model.levels import Levels, Part
from coopnet.model.network import Network
from coopnet.model.notes import Note
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.problem import Problem
from coopnet.model.results import SimpleRule
from coopnet.model.settings import UNNOTICED_MISS, Options, Settings
from coopnet.questions.plans.best_plans import BestPlans
from coopnet.solvers.alone import Alone
from coopnet.solvers.bounds.fluid import fluid_bounds


class Worth(NamedTuple):
    """By contract: a network's profit, its error, and what it cannot exceed (NaN if unknown)."""

    profit: np.ndarray
    error: np.ndarray
    bound: np.ndarray


class Engine(ABC):
    """Finds, judges and bounds rules for one problem.

    `like` is an engine for the same demand, on more members or other prices. What it has learnt
    of the demand is used again.
    """

    # Whether `bound` is of any use to a search, and whether it is a proof.
    can_bound: ClassVar[bool] = False
    bounds_are_proofs: ClassVar[bool] = False
    # Whether every network's answer comes with a threshold rule, and whether everyone's does.
    tunes_network_rules: ClassVar[bool] = False
    tunes_every_rule: ClassVar[bool] = False
    # Whether networks that take only some of the members' offers are tried unasked.
    chooses_among_offers: ClassVar[bool] = True
    # Whether another price costs less as a premium on this problem than as a problem of its own.
    shares_work_among_prices: ClassVar[bool] = False

    def __init__(self, problem: Problem, options: Options, like: Any = None) -> None:
        self.problem = problem
        self.options = options
        self.network = problem.network
        self.settings = Settings.of(options, problem.contract.own_service)

    # Finding rules

    @abstractmethod
    def open(self, network: Network, settings: Settings) -> Solver:
        """A solver of the settings' method, for a network of some of the members."""

    @abstractmethod
    def solve(
        self, network: Network, contracts: Contracts, time_limit: float | None = None
    ) -> Answers:
        """The best policies for a network of some of the members, within any time that is left."""

    def solve_rival(
        self, network: Network, contracts: Contracts, time_limit: float | None, to_beat: np.ndarray
    ) -> Answers:
        """As `solve`, where a profit below `to_beat` [contract] need not be the best there is."""
        return self.solve(network, contracts, time_limit)

    def for_other_prices(self) -> "Engine":
        """The engine to be `like` in a search for a price, which needs only the plans' totals."""
        return self

    @abstractmethod
    def best_alone(self, contracts: Contracts, network: Network | None = None) -> Alone:
        """What pooling has to beat. Each member takes its share of any buyers of the `network`."""

    @abstractmethod
    def thresholds_alone(self, contracts: Contracts, network: Network | None = None) -> Answers:
        """Likewise, each member's best thresholds, with which the paper compares a network."""

    @abstractmethod
    def reject_profit(self, network: Network) -> float:
        """What a network's members earn if each rejects its offer."""

    @abstractmethod
    def refusing_alone(self) -> Alone:
        """The members when each refuses all outside business, under one contract."""

    @abstractmethod
    def network_rule(
        self, answers: Answers, service_level: float
    ) -> tuple[SimpleRule | None, list[str]]:
        """The thresholds to run in place of one checked answer's policy, and warnings."""

    @abstractmethod
    def lone_rule(self, alone: Alone, group: int, contract: Contracts) -> SimpleRule | None:
        """The thresholds to run for a member of this group, in place of its best policy `alone`."""

    # Judging them

    @abstractmethod
    def judge(self, policy: Policy, method: str = "auto", **limits: int) -> Performance:
        """What a policy for the problem's members achieves."""

    def judge_levels(self, levels: Levels, part: Part, method: str) -> list[Performance]:
        """What one part of a plan achieves with its levels, for each of its products."""
        if len(levels.starts) > 1:
            raise InputError("Levels that change by date need a log of orders. Add --orders LOG.")
        lumped = Network.lumped(part.rows)
        names = [member.name for member in part.members]
        by_row = levels.thresholds(names, lumped.buyers)[:, 0]
        return [self.judge(LocalPolicy.from_rows(part.rows, by_row, levels.routing), method)]

    def chance_kept(self, levels: Levels, part: Part) -> float:
        """That the part keeps its promises next year, or NaN if demand has no years."""
        return np.nan

    def checked(self, answers: Answers, contracts: Contracts) -> Answers:
        """A network's answers, with their true figures if those differ from the solver's."""
        return answers

    def checked_plans(self, best: BestPlans, contracts: Contracts) -> BestPlans:
        """The best plans, going by their true figures."""
        return best

    def checked_alone(self, alone: Alone, contracts: Contracts) -> Alone:
        """The members alone, going by their true figures."""
        return alone

    def over_refusing(self, best: BestPlans, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        """By contract: what refusing every offer earns, and the error of the gain over that."""
        return np.full(len(contracts), self.reject_profit(self.network)), np.nan_to_num(best.error)

    def comparable_alone(self, network: Network, contract: Contracts, alone: float) -> float:
        """The profit `alone` of a network's members, on the footing of its solver's profits."""
        return alone

    # Searching among plans

    @property
    def only_the_total_matters(self) -> bool:
        """Whether plans that take the same total rate of orders earn the same."""
        return False

    @property
    def members_may_leave(self) -> bool:
        """Whether plans that leave members out of the network are worth trying."""
        return False

    @property
    @abstractmethod
    def work_of_a_solve(self) -> float:
        """About what one plan takes, in estimated seconds."""

    @abstractmethod
    def worth(
        self, answers: Answers, contracts: Contracts, alone: Alone, places: np.ndarray
    ) -> Worth:
        """What a network's answers are worth to a plan. They are for these `places` in `alone`."""

    def is_slack(self, answers: Answers, contracts: Contracts) -> np.ndarray:
        """By contract: whether the network would do the same if it had promised nothing."""
        above = contracts.service_levels + UNNOTICED_MISS
        return (answers.status == OPTIMAL) & (answers.total("fill_rate") > above)

    def bound(self, network: Network, own_service: str, service_level: float) -> float:
        """The most that a network can earn, or NaN if that is not known."""
        return np.nan

    # Searching among buyers

    def ceiling(self, network: Network) -> float:
        """The most that a network with buyers can earn, or -inf if it cannot keep its promises."""
        contract = Contracts.one(network.pooled_promise)
        return float(fluid_bounds(network, self.settings.own_service, contract)[0])

    def rough(self, network: Network) -> Answers | None:
        """A quick answer for a network with buyers, if there is a quicker way than to solve it."""
        return None

    def estimate_alone(self, network: Network) -> float:
        """What its members earn alone on their shares of its buyers, as roughly as `rough`."""
        return float(self.best_alone(Contracts.one(network.pooled_promise), network).total[0])

    @property
    def most_estimates(self) -> float:
        """Of networks, in one search. There are always enough to leave out each buyer in turn."""
        return max(self.settings.search_work / self.work_of_a_solve, len(self.network.buyers) + 1)

    # What to tell the user

    @property
    @abstractmethod
    def assumption(self) -> str:
        """A sentence on what is assumed of demand."""

    def about_demand(self, service_level: float) -> list[Note]:
        """Warnings that hold whatever the plan."""
        return []

    @abstractmethod
    def about_comparison(self, whole: Answers, alone: Answers, at: int) -> list[str]:
        """Doubts about one inexact comparison of a network with thresholds alone."""
