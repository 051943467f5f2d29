"""The most profitable thresholds that keep a promise, by a pattern search in shrinking strides.

The promise enters as an augmented Lagrangian on the log of the share that is lost, which falls
about evenly as stock rises. The search is local, so a better rule may exist.
"""

import itertools
import math
import time
from bisect import bisect_left
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from coopnet.evaluation.replay.promises import NO_LOSS
from coopnet.model.answers import Answers
from coopnet.model.member import MOST_STOCK
from coopnet.model.network import MEAN_STOCK, Network
from coopnet.model.policies import LocalPolicy, about_chosen_routing
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.model.thresholds import ROUTINGS
from coopnet.solvers.tuning.rule_moves import allowed, steps

# Strides, as shares of a member's base stock. The last is repeated until the promise is kept.
_STRIDES, _LAST_TRIES = (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64), 6
# A rough search ends after so many, or as soon after as it keeps the promise.
_ROUGH_STRIDES = 4
# It then scales all base stocks by these, or two networks' stocks would differ by its last stride.
_FINE_FACTORS = (1.25, 1.06, 1.03, 1.015, 1.007)
# The penalty starts at the holding cost and rises gently: a steep one makes a ridge along the
# promise, which single moves cannot follow. It rises fast only to end on the promise's safe side.
_GENTLE_RISE, _FINAL_RISE = 1.5, 4.0
# A step must add this share of the money scale.
_WORTH_A_STEP = 2e-6
# Doubling the first rule's stock stops after this many doublings that do not help.
_PATIENCE = 3
_POWERS = range(MOST_STOCK.bit_length() + 1)
# A search's work: about a minute. An event's cost doubles with this many more members.
_MOST_EVENTS, _MEMBERS_PER_EVENT = 3e9, 8


class Assessment(NamedTuple):
    """A rule's measures, and the highest service level that it can be trusted to meet."""

    measures: np.ndarray
    assured: float


class Trial(Protocol):
    """Orders on which a network's rules are tried. `known` has the assessments made so far."""

    network: Network
    settings: Settings
    routing: str
    known: dict[bytes, Assessment]

    @property
    def events_per_rule(self) -> float: ...

    def assess(self, thresholds: np.ndarray) -> Assessment: ...


@dataclass(frozen=True, eq=False)
class Tuned:
    """A rule that does not keep the promise is the nearest that was found."""

    thresholds: np.ndarray
    routing: str
    profit: float
    assured: float
    keeps: bool
    # Whether the search came to its own end, and if not whether that was for lack of time.
    finished: bool
    timed_out: bool

    @property
    def rank(self) -> tuple[bool, float]:
        """Rules that keep the promise go by profit, and the others by how near they come."""
        return self.keeps, self.profit if self.keeps else self.assured

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if not self.finished:
            limit = "the time limit" if self.timed_out else "its limit of work"
            warnings.append(
                f"The search for thresholds stopped at {limit}, so better ones may exist."
            )
        if self.thresholds.max() >= MOST_STOCK:
            warnings.append(
                f"A base stock is at coopnet's limit of {MOST_STOCK:,} units, and more might earn "
                "more or keep the promise. Count in larger units, such as thousands."
            )
        return warnings


def routings(network: Network) -> list[str]:
    """Those worth tuning. A small transfer cost can be worth paying, to keep the stocks level."""
    return ["highest_stock", "origin_first"] if network.has_transfer_cost else ["highest_stock"]


def add_rule(answers: Answers, at: int, tuned: Tuned) -> None:
    """Make a tuned rule the policy of a network's answer."""
    network = answers.network
    answers.set_levels(tuned.thresholds, at)
    answers.set_total("rule_routing", ROUTINGS.index(tuned.routing), at)
    if tuned.thresholds.ndim == 2:  # a policy's table has no dates
        answers.policies[at] = partial(
            LocalPolicy.from_thresholds, network, tuned.thresholds, tuned.routing
        )
    for warning in about_chosen_routing(network, tuned.routing):
        answers.note(at, warning)


def assessed(trial: Trial, thresholds: np.ndarray) -> Assessment:
    """Try a rule, unless that has been done: what it does depends on no price or promise."""
    key = thresholds.tobytes()
    if key not in trial.known:
        trial.settings.progress(f"threshold rules: {len(trial.known):,} tried")
        trial.known[key] = trial.assess(thresholds)
    return trial.known[key]


def tune(
    trial: Trial,
    premium: float,
    service_level: float,
    deadline: float = math.inf,
    most_events: float = _MOST_EVENTS,
    start: np.ndarray | None = None,
    rough: bool = False,
) -> Tuned:
    """The best rule that is found within `most_events`, and by the `deadline`.

    A rule to `start` from may have stages, which then move together. A `rough` search takes only
    the longer strides, and each move once.
    """
    events_per_rule = trial.events_per_rule * (1 + trial.network.size / _MEMBERS_PER_EVENT)
    search = _Search(trial, premium, service_level, most_events / events_per_rule, deadline)
    return search.run(start, rough)


def _moves(network: Network) -> list[tuple[np.ndarray, np.ndarray]]:
    """Who moves, and which way: all together take any step, and each alone a single level's."""
    groups = len(network.groups)
    both_ways = np.vstack([steps(network), -steps(network)])
    single_steps = both_ways[abs(both_ways).sum(axis=1) == 1]
    moves = [(np.ones(groups, dtype=int), step) for step in both_ways]
    return moves + list(itertools.product(np.eye(groups, dtype=int), single_steps))


class _Tried(NamedTuple):
    thresholds: np.ndarray
    profit: float
    assured: float


class _Search:
    def __init__(
        self, trial: Trial, premium: float, service_level: float, most_rules: float, deadline: float
    ) -> None:
        self.trial = trial
        self.network = trial.network
        self.premium = premium
        self.service_level = service_level
        self.most_rules = most_rules
        self.deadline = deadline
        self.tried: dict[bytes, _Tried] = {}
        self.money_scale = self.network.with_premium(premium).money_scale
        self.multiplier = 0.0
        self.penalty = self.money_scale
        self.rough = False
        self.finished = True
        self.timed_out = False

    def run(self, start: np.ndarray | None, rough: bool) -> Tuned:
        first_rule = self._first_rule() if start is None else self._allowed(start)
        self.rough = rough
        if rough:
            self._try(first_rule)
            fitted = self._fitted(self._best())
            strides = _STRIDES[:_ROUGH_STRIDES] if start is None else _STRIDES[1:_ROUGH_STRIDES]
            return self._fitted(self._descend(fitted.thresholds, strides))
        tuned = self._descend(first_rule, _STRIDES)
        has_work_left = len(self.tried) < self.most_rules / 2 and not self.timed_out
        if tuned.keeps and self.multiplier and has_work_left:
            # The promise binds, and a second descent starts out knowing its multiplier.
            return self._descend(tuned.thresholds, _STRIDES)
        return tuned

    def _try(self, thresholds: np.ndarray) -> _Tried:
        key = thresholds.tobytes()
        if key not in self.tried:
            measures, assured = assessed(self.trial, thresholds)
            profits = self.network.member_profits(measures, self.premium)
            profit = profits @ self.network.parameters["count"]
            self.tried[key] = _Tried(thresholds, profit, assured)
        return self.tried[key]

    def _excess(self, thresholds: np.ndarray) -> float:
        """The log of the share that is lost, over the share that the promise allows."""
        lost = 1 - self._try(thresholds).assured + NO_LOSS
        return math.log(lost / (1 - self.service_level + NO_LOSS))

    def _merit(self, thresholds: np.ndarray) -> float:
        pressure = max(self.multiplier + self.penalty * self._excess(thresholds), 0)
        return self._try(thresholds).profit - pressure**2 / (2 * self.penalty)

    def _allowed(self, thresholds: np.ndarray) -> np.ndarray:
        rule = allowed(thresholds, self.network, self.trial.settings.own_service)
        if not self.network.external_rate:
            rule[1:] = 0  # with no outsiders, rationing could change nothing
        return rule

    def _first_rule(self) -> np.ndarray:
        """Base stocks in proportion to capacity, doubled for as long as that helps."""
        production_rates = self.network.parameters["production_rate"]
        shape = np.zeros((len(self.network.buyer_rates) + 2, len(production_rates)))
        shape[0] = production_rates / (production_rates.max() or 1)
        rules = [self._allowed(np.ceil(shape * 2**power)) for power in _POWERS]
        # Far too little stock is the slowest to try, and never the best unless none is enough.
        enough = bisect_left(rules, True, key=lambda rule: self._excess(rule) <= 0)
        first = max(enough - _PATIENCE + 1, 0) if enough < len(rules) else 0
        best = rules[first] if first else self._allowed(np.zeros_like(shape))
        doublings_in_vain = 0
        for rule in rules[first:]:
            if self._merit(rule) > self._merit(best):
                best = rule
                doublings_in_vain = 0
                continue
            doublings_in_vain += 1
            if doublings_in_vain >= _PATIENCE and self._excess(rule) <= 0:
                break
        return best

    def _climb(self, thresholds: np.ndarray, stride: float, most_rules: float) -> np.ndarray:
        """Repeat each move for as long as it helps, until none does."""
        least_gain = _WORTH_A_STEP * self.money_scale
        moves = _moves(self.network)
        best = self._merit(thresholds)
        moves_in_vain = 0
        for who, step in itertools.cycle(moves):
            self.finished = moves_in_vain >= len(moves)
            self.timed_out = not self.finished and time.monotonic() > self.deadline
            if self.finished or self.timed_out or len(self.tried) > most_rules:
                break
            moves_in_vain += 1
            while True:
                # Powers of two, so that searches for different contracts meet the same rules.
                units = 2 ** np.floor(np.log2(np.maximum(thresholds[0] * stride, 1)))
                moved = self._allowed(thresholds + np.multiply.outer(step, who * units))
                merit = self._merit(moved)
                if merit <= best + least_gain:
                    break
                thresholds = moved
                best = merit
                if not self.rough:
                    moves_in_vain = 0
        return thresholds

    def _descend(self, thresholds: np.ndarray, strides: tuple[float, ...]) -> Tuned:
        """Climb at each stride in turn."""
        parameters = self.network.parameters
        tried_before = len(self.tried)
        stocks = assessed(self.trial, thresholds).measures[MEAN_STOCK] + 1
        self.penalty = (stocks * parameters["holding_cost"]) @ parameters["count"]
        for turn, stride in enumerate(strides + strides[-1:] * _LAST_TRIES, start=1):
            most_rules = tried_before + self.most_rules * turn / len(_STRIDES)
            thresholds = self._climb(thresholds, stride, most_rules)
            excess = self._excess(thresholds)
            is_finest = turn >= len(strides)
            if is_finest and excess <= 0:
                break
            self.multiplier = max(self.multiplier + self.penalty * excess, 0)
            if is_finest:
                self.penalty *= _FINAL_RISE
            elif excess > 2 * stride:
                self.penalty *= _GENTLE_RISE
        return self._best()

    def _fitted(self, tuned: Tuned) -> Tuned:
        """Scale the base stocks of the best rule for as long as that gives a better one."""
        for step in _FINE_FACTORS:
            for factor in (1 / step, step):
                while not self.timed_out:
                    scaled = tuned.thresholds.astype(float)
                    scaled[0] = np.ceil(scaled[0] * factor)
                    self._try(self._allowed(scaled))
                    before, tuned = tuned, self._best()
                    if tuned.thresholds is before.thresholds:
                        break
        return tuned

    def _best(self) -> Tuned:
        """Of all the rules tried so far."""
        enough = self.service_level - FILL_SLACK
        best = max(self.tried.values(), key=lambda rule: (min(rule.assured, enough), rule.profit))
        return Tuned(
            thresholds=best.thresholds,
            routing=self.trial.routing,
            profit=float(best.profit),
            assured=float(best.assured),
            keeps=best.assured >= enough,
            finished=self.finished,
            timed_out=self.timed_out,
        )
