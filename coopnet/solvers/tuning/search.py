"""The most profitable thresholds that keep a promise, by a pattern search in shrinking strides.

The promise enters as an augmented Lagrangian on the log of the share that is lost, which falls
about evenly as stock rises. The search is local, so a better rule may exist.
"""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from coopnet.model.answers import Answers
from coopnet.model.member import MOST_STOCK
from coopnet.model.network import MEAN_STOCK, Network
from coopnet.model.policies import LocalPolicy, about_chosen_routing
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS
from coopnet.solvers.tuning.rule_moves import STEPS, allowed

CUT_SHORT = "The search for thresholds stopped at its limit of work, so better ones may exist."
# Strides, as shares of a member's base stock. The last is repeated until the promise is kept.
_STRIDES, _LAST_TRIES = (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64), 6
# Added to the lost share, so that its log is finite.
_NO_LOSS = 1e-4
# The penalty starts at the holding cost and rises gently: a steep one makes a ridge along the
# promise, which single moves cannot follow. It rises fast only to end on the promise's safe side.
_GENTLE_RISE, _FINAL_RISE = 1.5, 4.0
# A step must add this share of the money scale.
_WORTH_A_STEP = 2e-6
# Doubling the first rule's stock stops after this many doublings that do not help.
_PATIENCE = 3
# A search's work: about a minute. An event's cost doubles with this many more members.
_MOST_EVENTS, _MEMBERS_PER_EVENT = 3e9, 8


class Trial(Protocol):
    """Orders on which a network's rules are tried."""

    network: Network
    settings: Settings
    routing: str
    events_per_rule: float

    def assess(self, thresholds: np.ndarray) -> tuple[np.ndarray, float]:
        """A rule's measures, and the highest service level that it can be trusted to meet."""
        ...


@dataclass(frozen=True, eq=False)
class Tuned:
    """`thresholds` is [3, group]. A rule that does not keep the promise is the nearest found."""

    thresholds: np.ndarray
    routing: str
    profit: float
    assured: float
    keeps: bool
    finished: bool

    @property
    def rank(self) -> tuple[bool, float]:
        return self.keeps, self.profit if self.keeps else self.assured


def routings(network: Network) -> list[str]:
    """Those worth tuning. A small transfer cost can be worth paying, to keep the stocks level."""
    return ["highest_stock"] + ["origin_first"] * network.has_transfer_cost


def add_rule(answers: Answers, offer: int, tuned: Tuned) -> None:
    """Make a tuned rule the policy of a network's answer."""
    network = answers.network
    for name, row in zip(LEVEL_FIELDS, tuned.thresholds, strict=True):
        answers.of_groups(name)[offer] = row
    answers.total("rule_routing")[offer] = ROUTINGS.index(tuned.routing)
    rule = partial(LocalPolicy.from_thresholds, network, tuned.thresholds, tuned.routing)
    answers.policies[offer] = rule
    for sentence in about_chosen_routing(network, tuned.routing):
        answers.note(offer, sentence)


class ThresholdTuner:
    """What a rule does depends on no price or promise, so one trial of it serves every offer."""

    def __init__(self, trial: Trial, most_events: float = _MOST_EVENTS) -> None:
        self.trial = trial
        cost = trial.events_per_rule * (1 + trial.network.size / _MEMBERS_PER_EVENT)
        self.most_rules = most_events / cost
        self._known: dict[bytes, tuple[np.ndarray, float]] = {}

    def assess(self, thresholds: np.ndarray) -> tuple[np.ndarray, float]:
        if (key := thresholds.tobytes()) not in self._known:
            self.trial.settings.progress(f"threshold rules: {len(self._known):,} tried")
            self._known[key] = self.trial.assess(thresholds)
        return self._known[key]

    def best(self, premium: float, service_level: float) -> Tuned:
        return _Search(self, premium, service_level).run()


class _Search:
    def __init__(self, tuner: ThresholdTuner, premium: float, service_level: float) -> None:
        self.tuner, self.premium, self.service_level = tuner, premium, service_level
        self.network = network = tuner.trial.network
        self.tried: dict[bytes, tuple[float, float, np.ndarray]] = {}
        self.money_scale = network.with_premium(premium).money_scale
        self.multiplier, self.penalty = 0.0, self.money_scale
        self.finished = True
        # With no outsiders, rationing could change nothing, and stays at 0.
        self.matters = np.array([[True], *[[network.external_rate > 0]] * 2])

    def figures(self, thresholds: np.ndarray) -> tuple[float, float]:
        """The profit, and the log of the lost share over what the promise allows."""
        measures, assured = self.tuner.assess(thresholds)
        profit = (
            self.network.member_profits(measures, self.premium) @ self.network.parameters["count"]
        )
        self.tried[thresholds.tobytes()] = assured, profit, thresholds
        return profit, math.log((1 - assured + _NO_LOSS) / (1 - self.service_level + _NO_LOSS))

    def merit(self, thresholds: np.ndarray) -> float:
        profit, excess = self.figures(thresholds)
        return profit - max(self.multiplier + self.penalty * excess, 0) ** 2 / (2 * self.penalty)

    def allowed(self, thresholds: np.ndarray) -> np.ndarray:
        return allowed(
            thresholds * self.matters, self.network, self.tuner.trial.settings.own_service
        )

    def first(self) -> np.ndarray:
        """Base stocks in proportion to capacity, doubled for as long as that helps."""
        make = self.network.parameters["production_rate"]
        shape = np.outer([1, 0, 0], make / (make.max() or 1))
        thresholds, worse = self.allowed(0 * shape), 0
        best = self.merit(thresholds)
        for power in range(MOST_STOCK.bit_length()):
            if (merit := self.merit(rule := self.allowed(np.ceil(shape * 2**power)))) > best:
                best, thresholds, worse = merit, rule, 0
            elif (worse := worse + 1) >= _PATIENCE and self.figures(rule)[1] <= 0:
                break
        return thresholds

    def climb(self, thresholds: np.ndarray, stride: float, most_rules: float) -> np.ndarray:
        """Repeat each move for as long as it helps, until none does."""
        groups, least = thresholds.shape[1], _WORTH_A_STEP * self.money_scale
        # Together the members try every step, and singly those that change one level.
        steps = np.array([*STEPS, *-STEPS])
        moves = [(np.ones(groups, dtype=int), step) for step in steps]
        moves += itertools.product(np.eye(groups, dtype=int), steps[abs(steps).sum(axis=1) == 1])
        best, failed = self.merit(thresholds), 0
        for who, step in itertools.cycle(moves):
            self.finished = failed >= len(moves)
            if self.finished or len(self.tried) > most_rules:
                break
            failed += 1
            while True:
                # Powers of two, so that searches for different offers meet the same rules.
                units = 2 ** np.floor(np.log2(np.maximum(thresholds[0] * stride, 1)))
                moved = self.allowed(thresholds + np.outer(step, who * units))
                if (merit := self.merit(moved)) <= best + least:
                    break
                thresholds, best, failed = moved, merit, 0
        return thresholds

    def descend(self, thresholds: np.ndarray) -> Tuned:
        """Climb at each stride in turn. Returns the best of all the rules tried so far."""
        network, spent = self.network, len(self.tried)
        held = self.tuner.assess(thresholds)[0][MEAN_STOCK] + 1
        self.penalty = (held * network.parameters["holding_cost"]) @ network.parameters["count"]
        for turn, stride in enumerate((*_STRIDES, *_STRIDES[-1:] * _LAST_TRIES), start=1):
            most_rules = spent + self.tuner.most_rules * turn / len(_STRIDES)
            thresholds = self.climb(thresholds, stride, most_rules)
            excess, last = self.figures(thresholds)[1], turn >= len(_STRIDES)
            if last and excess <= 0:
                break
            self.multiplier = max(self.multiplier + self.penalty * excess, 0)
            if last or excess > 2 * stride:
                self.penalty *= _FINAL_RISE if last else _GENTLE_RISE
        enough = self.service_level - FILL_SLACK
        assured, profit, thresholds = max(
            self.tried.values(), key=lambda rule: (min(rule[0], enough), rule[1])
        )
        return Tuned(
            thresholds,
            self.tuner.trial.routing,
            float(profit),
            float(assured),
            assured >= enough,
            self.finished,
        )

    def run(self) -> Tuned:
        """Where the promise binds, a second descent starts out knowing its multiplier."""
        tuned = self.descend(self.first())
        if tuned.keeps and self.multiplier and len(self.tried) < self.tuner.most_rules / 2:
            return self.descend(tuned.thresholds)
        return tuned
