"""What a method found for one network at several offers, column by column."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from coopnet.model.network import AVAILABLE, MEAN_STOCK, Network
from coopnet.model.performance import Performance
from coopnet.model.policies import Policy
from coopnet.model.results import UNSEEN_FIGURES
from coopnet.model.thresholds import ROUTINGS

OPTIMAL, APPROXIMATE, INFEASIBLE = "optimal", "approximate", "infeasible"
NO_POLICY_FOUND, EVALUATED = "no_policy_found", "evaluated"
ACTIONS = ("reject", "alone", "network", "undecided")
# These totals are words. An answer holds the word's place.
WORDS = {"recommended_action": ACTIONS, "rule_routing": ROUTINGS}

# What an answer can hold. A study's results have a column for each.
TOTALS = (
    "profit",
    "fill_rate",
    "upper_bound",
    "profit_error",
    "fill_rate_error",
    "true_profit",
    "true_fill_rate",
    "reject_profit",
    "lone_optimal_profit",
    "break_even_price",
    "accepting_members",
    "moved_share",
    "true_moved_share",
    "rule_routing",
    *UNSEEN_FIGURES,
    "recommended_action",
    "recommended_profit",
    "recommended_gain",
    "recommended_gain_error",
    "recommended_gain_bound",
)
# What a plan means for one member.
MEMBER_FIGURES = ("profit", "own_fill_rate", "mean_stock")
BY_GROUP = (
    "profit",
    "fill_rate",
    "own_fill_rate",
    "mean_stock",
    "max_stock",
    "base_stock",
    "rationing_level",
    "own_rationing_level",
    "above_rationing_level",
    "break_even_price",
    "offer_taken",
    "pools",
    "lone_optimal_profit",
    *(f"recommended_{name}" for name in MEMBER_FIGURES),
)
# These two are not kept. They tell `solve_within_limits` which stock limits to raise.
_ALL_TOTALS, _ALL_BY_GROUP = {*TOTALS, "shortfall"}, {*BY_GROUP, "at_limit"}


def _check_names(names: Iterable[str], known: set[str]) -> None:
    if not known.issuperset(names):
        raise KeyError(f"An answer holds no {set(names) - known}. It can hold {sorted(known)}.")


def one_offer(service_level: float) -> tuple[np.ndarray, np.ndarray]:
    """The premiums and service levels of the members' own prices at this level."""
    return np.zeros(1), np.array([float(service_level)])


@dataclass
class Answers:
    """`totals` have a value for each offer, and `by_group` a row. NaN means "none"."""

    network: Network
    status: np.ndarray
    totals: dict[str, np.ndarray] = field(default_factory=dict)
    by_group: dict[str, np.ndarray] = field(default_factory=dict)
    notes: dict[int, list[str]] = field(default_factory=dict)
    # Building a policy's table can cost as much as the solve, so it waits until it is wanted.
    policies: dict[int, Callable[[], Policy]] = field(default_factory=dict)
    # On a log: the profit in each draw of unseen weeks.
    unseen_profits: dict[int, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_names(self.totals, _ALL_TOTALS)
        _check_names(self.by_group, _ALL_BY_GROUP)

    @classmethod
    def blank(cls, network: Network, offers: int, status: str = INFEASIBLE) -> "Answers":
        statuses = np.empty(offers, dtype=object)
        statuses[:] = status
        return cls(network, statuses)

    @classmethod
    def measured(
        cls, network: Network, measures: np.ndarray, premiums: np.ndarray, status: str
    ) -> "Answers":
        """From one `measures` array for each offer; those that hold NaN are infeasible."""
        profits = network.member_profits(measures, premiums)
        total = profits @ network.parameters["count"]
        statuses = np.array([status, INFEASIBLE], dtype=object)[np.isnan(total).astype(int)]
        totals = {
            "profit": total,
            "fill_rate": network.fill_rate(measures),
            "moved_share": network.moved_share(measures),
        }
        by_group = {
            "profit": profits,
            "own_fill_rate": network.own_fill_rates(measures),
            "mean_stock": measures[:, MEAN_STOCK],
        }
        return cls(network, statuses, totals, by_group)

    @classmethod
    def performed(cls, performance: Performance, status: str) -> "Answers":
        """The answer to one offer, from the evaluation of a policy."""
        network, measures = performance.network, performance.measures
        answers = cls.measured(network, measures[None], np.zeros(1), status)
        answers.total("profit_error")[:] = performance.profit_error
        answers.total("fill_rate_error")[:] = performance.fill_rate_error
        answers.of_groups("above_rationing_level")[:] = measures[AVAILABLE]
        answers.notes[0] = list(performance.notes)
        return answers

    def total(self, name: str) -> np.ndarray:
        """The column [offer], to read or to fill in. It is NaN until it is filled."""
        if name not in self.totals:
            _check_names([name], _ALL_TOTALS)
            self.totals[name] = np.full(len(self.status), np.nan)
        return self.totals[name]

    def of_groups(self, name: str) -> np.ndarray:
        """As `total`, for a table [offer, group]."""
        if name not in self.by_group:
            _check_names([name], _ALL_BY_GROUP)
            self.by_group[name] = np.full((len(self.status), len(self.network.groups)), np.nan)
        return self.by_group[name]

    def member_figures(self) -> np.ndarray:
        """[figure, offer, group], for the `MEMBER_FIGURES`."""
        return np.array([self.of_groups(name) for name in MEMBER_FIGURES])

    def note(self, offer: int, sentence: str) -> None:
        if sentence not in (notes := self.notes.setdefault(int(offer), [])):
            notes.append(sentence)

    def put(self, offers: np.ndarray | list[int], part: "Answers") -> None:
        """Take the answers to `offers` from `part`, in place of any that they had."""
        self.status[offers] = part.status
        for name in self.totals.keys() | part.totals.keys():
            self.total(name)[offers] = part.total(name)
        for name in self.by_group.keys() | part.by_group.keys():
            self.of_groups(name)[offers] = part.of_groups(name)
        if self.notes or self.policies:
            for offer in offers:
                self.notes.pop(offer, None)
                self.policies.pop(offer, None)
        self.notes.update({int(offers[at]): notes for at, notes in part.notes.items()})
        self.unseen_profits.update({int(offers[at]): p for at, p in part.unseen_profits.items()})
        self.policies.update({int(offers[at]): made for at, made in part.policies.items()})


class Solver(Protocol):
    """A method, opened on one network. It may keep work from one call for the next."""

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        """Answer each offer: a premium on every member's external price, and a service level."""
        ...
