"""What a method found for one network under a family of contracts, column by column."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from coopnet.model.contract import Contracts
from coopnet.model.network import AVAILABLE, MEAN_STOCK, Network
from coopnet.model.notes import Note
from coopnet.model.orders import History
from coopnet.model.performance import Performance
from coopnet.model.policies import Policy
from coopnet.model.results import UNSEEN_FIGURES
from coopnet.model.tender import DECISIONS, POOLING_VERDICTS
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS, three_levels

OPTIMAL, APPROXIMATE, INFEASIBLE = "optimal", "approximate", "infeasible"
NO_POLICY_FOUND, EVALUATED = "no_policy_found", "evaluated"
ACTIONS = ("reject", "alone", "network", "undecided")
# These totals are words. An answer holds the word's place.
WORDS = {
    "recommended_action": ACTIONS,
    "rule_routing": ROUTINGS,
    "tender_decision": DECISIONS,
    "tender_pooling": POOLING_VERDICTS,
}

# Only the method `shares` gives these: totals, and figures by group.
SHARE_TOTALS = ("core_is_empty", "shapley_objection", "nucleolus_objection")
SHARE_RULES = ("shapley", "nucleolus")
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
    "tender_decision",
    "tender_gain",
    "tender_gain_error",
    "tender_refusing_profit",
    "tender_pooling",
    *SHARE_TOTALS,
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
    *SHARE_RULES,
)
# For each of a network's buyers. `penalty` is what is paid for a unit of time. On a log, the others
# are for next year: the chance that its promise holds in every period, the mean number of periods
# missed, and the chance that some month falls short, whether or not months are measured.
BUYER_COLUMNS = ("fill_rate", "penalty", "chance_kept", "periods_missed", "chance_of_missed_month")
# An answer can hold these too, but a study does not keep them. `shortfall` and `at_limit` say which
# stock limits to raise, and `headroom` what higher ones may add, where they did not settle.
# `timed_out` is 1 where the time limit ended the tuning of a rule, and `is_slack` where the promise
# did not hold it back.
_ALL_TOTALS = {*TOTALS, "shortfall", "headroom", "timed_out", "is_slack"}
_ALL_BY_GROUP = {*BY_GROUP, "at_limit", "true_profit"}

# Which contracts of a family: one, several or a range.
Places = int | list[int] | np.ndarray | slice
_EVERY = slice(None)


def _check_names(names: Iterable[str], known: set[str]) -> None:
    if not known.issuperset(names):
        raise KeyError(f"An answer holds no {set(names) - known}. It can hold {sorted(known)}.")


@lru_cache(maxsize=16)
def _nothing(*shape: int) -> np.ndarray:
    """A column of NaN. It refuses writes, which would be lost."""
    column = np.full(shape, np.nan)
    column.flags.writeable = False
    return column


def _words(count: int, word: str | None) -> np.ndarray:
    column = np.empty(count, dtype=object)
    column[:] = word
    return column


@dataclass
class Answers:
    """`totals` are [contract], `by_group` [contract, group], and `by_buyer` [contract, buyer].

    NaN means "none". The other mappings are by the contract's place, with entries where they apply.
    """

    network: Network
    status: np.ndarray
    totals: dict[str, np.ndarray] = field(default_factory=dict)
    by_group: dict[str, np.ndarray] = field(default_factory=dict)
    by_buyer: dict[str, np.ndarray] = field(default_factory=dict)
    notes: dict[int, list[Note]] = field(default_factory=dict)
    # Building a policy's table can cost as much as the solve, so it waits until it is wanted.
    policies: dict[int, Callable[[], Policy]] = field(default_factory=dict)
    # On a log: the profit in each drawn year, [part, year], where a part has a promise of its own.
    unseen_profits: dict[int, np.ndarray] = field(default_factory=dict)
    histories: dict[int, History] = field(default_factory=dict)
    # Thresholds that `by_group` cannot hold, since they change during the year or by buyer.
    full_levels: dict[int, np.ndarray] = field(default_factory=dict)
    # The name of the method that gave each answer. It is None until one is named.
    methods: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        _check_names(self.totals, _ALL_TOTALS)
        _check_names(self.by_group, _ALL_BY_GROUP)
        self.methods = _words(len(self.status), None)

    @classmethod
    def blank(cls, network: Network, count: int, status: str = INFEASIBLE) -> "Answers":
        return cls(network, _words(count, status))

    @classmethod
    def measured(
        cls, network: Network, measures: np.ndarray, premiums: np.ndarray, status: str
    ) -> "Answers":
        """From one `measures` array for each contract. Those that hold NaN are infeasible."""
        profits = network.member_profits(measures, premiums)
        total = profits @ network.parameters["count"]
        statuses = _words(len(total), status)
        statuses[np.isnan(total)] = INFEASIBLE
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
        answers = cls(network, statuses, totals, by_group)
        if network.buyers:
            answers.set_fill_rates(network.buyer_fill_rates(measures))
        return answers

    @classmethod
    def performed(cls, performance: Performance, status: str) -> "Answers":
        """The answer to one contract, from the evaluation of a policy."""
        measures = performance.measures
        answers = cls.measured(performance.network, measures[None], np.zeros(1), status)
        answers.set_total("profit_error", performance.profit_error)
        answers.set_total("fill_rate_error", performance.fill_rate_error)
        answers.set_groups("above_rationing_level", measures[AVAILABLE])
        answers.notes[0] = list(performance.notes)
        return answers

    def __len__(self) -> int:
        return len(self.status)

    def total(self, name: str) -> np.ndarray:
        """A figure for each contract. Reading one that is not held changes nothing."""
        if name in self.totals:
            return self.totals[name]
        _check_names([name], _ALL_TOTALS)
        return _nothing(len(self))

    def of_groups(self, name: str) -> np.ndarray:
        """As `total`, for a table [contract, group]."""
        if name in self.by_group:
            return self.by_group[name]
        _check_names([name], _ALL_BY_GROUP)
        return _nothing(len(self), len(self.network.groups))

    def of_buyers(self, name: str) -> np.ndarray:
        """As `total`, for a table [contract, buyer of the network]."""
        if name in self.by_buyer:
            return self.by_buyer[name]
        _check_names([name], set(BUYER_COLUMNS))
        return _nothing(len(self), len(self.network.buyers))

    def set_buyers(self, name: str, values: ArrayLike, at: Places = _EVERY) -> None:
        if name not in self.by_buyer:
            self.by_buyer[name] = self.of_buyers(name).copy()
        self.by_buyer[name][at] = values

    def set_fill_rates(self, by_buyer: np.ndarray, at: Places = _EVERY) -> None:
        """Keep each buyer's fill rate, and the penalty that follows from it."""
        network = self.network
        rates = network.buyer_rates @ network.parameters["count"]
        penalties = np.array([buyer.penalty for buyer in network.buyers])
        self.set_buyers("fill_rate", by_buyer, at)
        self.set_buyers("penalty", (1 - by_buyer) * rates * penalties, at)

    def set_total(self, name: str, values: ArrayLike, at: Places = _EVERY) -> None:
        if name not in self.totals:
            self.totals[name] = self.total(name).copy()
        self.totals[name][at] = values

    def set_groups(self, name: str, values: ArrayLike, at: Places = _EVERY) -> None:
        if name not in self.by_group:
            self.by_group[name] = self.of_groups(name).copy()
        self.by_group[name][at] = values

    def set_levels(self, thresholds: np.ndarray, at: int) -> None:
        """Keep a rule's `thresholds`. The groups' figures are their `three_levels`."""
        if thresholds.ndim > 2 or len(thresholds) > len(LEVEL_FIELDS):
            self.full_levels[at] = thresholds
        for name, levels in zip(LEVEL_FIELDS, three_levels(thresholds), strict=True):
            self.set_groups(name, levels, at)

    def levels(self, at: int) -> np.ndarray:
        """The thresholds that were kept by `set_levels`."""
        if at in self.full_levels:
            return self.full_levels[at]
        return np.array([self.of_groups(name)[at] for name in LEVEL_FIELDS])

    def member_figures(self) -> np.ndarray:
        """[figure, contract, group], for the `MEMBER_FIGURES`."""
        return np.array([self.of_groups(name) for name in MEMBER_FIGURES])

    def note(self, at: int | np.integer, note: Note) -> None:
        notes = self.notes.setdefault(int(at), [])
        if note not in notes:
            notes.append(note)

    def part(self, places: np.ndarray | list[int]) -> "Answers":
        """A copy of the answers to these contracts."""
        totals = {name: column[places] for name, column in self.totals.items()}
        by_group = {name: table[places] for name, table in self.by_group.items()}
        by_buyer = {name: table[places] for name, table in self.by_buyer.items()}
        part = Answers(self.network, self.status[places], totals, by_group, by_buyer)
        part.methods = self.methods[places]
        for ours, theirs in zip(self._mappings(), part._mappings(), strict=True):
            if ours:
                theirs.update({new: ours[old] for new, old in enumerate(places) if old in ours})
        part.notes = {at: list(notes) for at, notes in part.notes.items()}
        return part

    def copy(self) -> "Answers":
        return self.part(np.arange(len(self)))

    def put(self, places: np.ndarray | list[int], part: "Answers") -> None:
        """Take the answers to these contracts from `part`, in place of any that they had."""
        self.status[places] = part.status
        self.methods[places] = part.methods
        for name in self.totals.keys() | part.totals.keys():
            self.set_total(name, part.total(name), places)
        for name in self.by_group.keys() | part.by_group.keys():
            self.set_groups(name, part.of_groups(name), places)
        for name in self.by_buyer.keys() | part.by_buyer.keys():
            self.set_buyers(name, part.of_buyers(name), places)
        for ours, theirs in zip(self._mappings(), part._mappings(), strict=True):
            if ours:
                for at in places:
                    ours.pop(at, None)
            ours.update({int(places[at]): value for at, value in theirs.items()})

    def _mappings(self) -> tuple[dict, ...]:
        return self.notes, self.policies, self.unseen_profits, self.histories, self.full_levels


class Solver(Protocol):
    """A method, opened on one network. It may keep work from one call for the next."""

    def solve(self, contracts: Contracts) -> Answers:
        """Answer each contract as if it had been asked alone."""
        ...
