"""The most profitable thresholds that keep a promise, by a pattern search in shrinking strides.

The promise enters as an augmented Lagrangian on the log of the share that is lost, which falls
about evenly as stock rises. The search is local, so a better rule may exist.
"""

import itertools
import math
import time
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from coopnet.evaluation.replay.promises import NO_LOSS
from coopnet.model.member import MOST_STOCK
from coopnet.model.network import MEAN_STOCK
from coopnet.model.settings import FILL_SLACK
from coopnet.solvers.tuning import crowd_moves
from coopnet.solvers.tuning.rule_moves import allowed, follow_ups, moves, units_at
from coopnet.solvers.tuning.trial import Trial, assessed, foresee
from coopnet.solvers.tuning.tuned import Tuned

# Strides, as shares of a member's base stock. The last is repeated until the promise is kept.
_STRIDES, _LAST_TRIES = (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64), 6
# A rough search ends after so many, or as soon after as it keeps the promise.
_ROUGH_STRIDES = 4
# It then scales all base stocks by these, or two networks' stocks would differ by its last stride.
_FINE_FACTORS = (1.25, 1.06, 1.03, 1.015, 1.007)
# The penalty starts at the holding cost and rises gently: a steep one makes a ridge along the
# promise, which single moves cannot follow. It rises fast only to end on the promise's safe side.
_GENTLE_RISE, _FINAL_RISE = 1.5, 4.0
# A step must add this share of the money scale. Those of many groups are dearer to try.
_WORTH_A_STEP, _WORTH_A_DEAR_STEP = 2e-6, 2e-5
# Doubling the first rule's stock stops after this many doublings that do not help.
_PATIENCE = 3
_POWERS = range(MOST_STOCK.bit_length() + 1)
_LIKELY_POWERS = slice(1, 17)
# More than a few groups are a crowd, in which only base stocks move singly. Past many, none does.
_FEW_GROUPS, _MANY_GROUPS = 6, 24
# A search's work: about a minute. An event's cost doubles with this many more members.
_MOST_EVENTS, _MEMBERS_PER_EVENT = 3e9, 8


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
    rules_for_the_work_of_one = max(trial.rules_at_once / 2, 1)
    most_rules = most_events / events_per_rule * rules_for_the_work_of_one
    search = _Search(trial, premium, service_level, most_rules, deadline)
    return search.run(start, rough)


class _Step(NamedTuple):
    """A move, and the rule that it leads to."""

    move: np.ndarray
    rule: np.ndarray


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
        self.is_crowd = len(self.network.groups) > _FEW_GROUPS
        self.levels_alone = 1 if self.is_crowd else len(self.network.buyer_rates) + 2
        self.least_gain = _WORTH_A_STEP * self.money_scale
        if len(self.network.groups) > _MANY_GROUPS:
            self.levels_alone = 0
            self.least_gain = _WORTH_A_DEAR_STEP * self.money_scale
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
            ((measures, assured),) = assessed(self.trial, [thresholds])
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
        foresee(self.trial, rules[_LIKELY_POWERS])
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
        """Try the moves in turn, a batch at a time, and make each batch's best until none helps."""
        listed = moves(self.network, thresholds.shape, self.levels_alone)
        in_turn = itertools.cycle(listed)
        promising: list[np.ndarray] = []
        moves_in_vain = 0
        while True:
            self.finished = moves_in_vain >= len(listed) and not promising
            self.timed_out = not self.finished and time.monotonic() > self.deadline
            if self.finished or self.timed_out or len(self.tried) > most_rules:
                return thresholds
            units = units_at(thresholds, stride)
            if self.is_crowd and not moves_in_vain:
                promising += self._evening_out(thresholds, units)
            batch: dict[bytes, _Step] = {}
            for move in promising:
                self._add_step(batch, thresholds, move, units)
            while moves_in_vain < len(listed) and self._has_room(batch):
                self._add_step(batch, thresholds, next(in_turn), units)
                moves_in_vain += 1

            helpful = self._helpful(list(batch.values()), thresholds)
            promising = follow_ups([step.move for step in helpful])
            if self.trial.rules_at_once == 1:
                promising = promising[:1]
            if self.is_crowd:
                promising += self._by_those_who_gain(list(batch.values()), thresholds)
            if helpful:
                thresholds = helpful[0].rule
            if helpful and not self.rough:
                moves_in_vain = 0

    def _add_step(
        self, batch: dict[bytes, _Step], thresholds: np.ndarray, move: np.ndarray, units: np.ndarray
    ) -> None:
        rule = self._allowed(thresholds + move * units)
        batch.setdefault(rule.tobytes(), _Step(move, rule))

    def _has_room(self, batch: dict[bytes, _Step]) -> bool:
        # Other searches' trials do not count, or this one's path would depend on them.
        return sum(key not in self.tried for key in batch) < self.trial.rules_at_once

    def _helpful(self, steps: list[_Step], start: np.ndarray) -> list[_Step]:
        """Those that are worth making, from the best down."""
        assessed(self.trial, [step.rule for step in steps])
        enough = self._merit(start) + self.least_gain
        helpful = [step for step in steps if self._merit(step.rule) > enough]
        return sorted(helpful, key=lambda step: -self._merit(step.rule))

    def _evening_out(self, thresholds: np.ndarray, units: np.ndarray) -> list[np.ndarray]:
        evening = [crowd_moves.evening_heights(thresholds, units)]
        if self.trial.settings.own_service == "protected":
            (assessment,) = assessed(self.trial, [thresholds])
            evening += crowd_moves.evening_own_losses(thresholds, assessment.measures)
        return evening

    def _by_those_who_gain(self, steps: list[_Step], start: np.ndarray) -> list[np.ndarray]:
        """Moves that are made of the best parts of the `steps` that all took together."""
        local = [step for step in steps if crowd_moves.is_local(step.move)]
        before, *after = assessed(self.trial, [start, *(step.rule for step in local)])
        gains = np.zeros((len(local), start.shape[-1]))
        for at, (step, assessment) in enumerate(zip(local, after, strict=True)):
            movers = (step.rule != start).reshape(-1, start.shape[-1]).any(axis=0)
            change = assessment.measures - before.measures
            total_gain = self._merit(step.rule) - self._merit(start)
            gains[at] = crowd_moves.member_gains(self.network, change, total_gain, movers)
        least = self.least_gain / self.network.size
        return crowd_moves.by_those_who_gain([step.move for step in local], gains, least)

    def _descend(self, thresholds: np.ndarray, strides: tuple[float, ...]) -> Tuned:
        """Climb at each stride in turn."""
        parameters = self.network.parameters
        tried_before = len(self.tried)
        stocks = assessed(self.trial, [thresholds])[0].measures[MEAN_STOCK] + 1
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
        most_profit = max(rule.profit for rule in self.tried.values())
        return Tuned(
            thresholds=best.thresholds,
            routing=self.trial.routing,
            profit=float(best.profit),
            assured=float(best.assured),
            keeps=best.assured >= enough,
            finished=self.finished,
            timed_out=self.timed_out,
            is_slack=self.finished and not self.multiplier and best.profit >= most_profit,
        )
