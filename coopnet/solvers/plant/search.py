"""The most profitable levels that keep each product's promises, by a search in shrinking strides.

Every product tries each move in the same replay, and those that gain by it keep it, if that is
better for all together. So the number of replays does not grow with the number of products. The
search is local, so better levels may exist.
"""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from coopnet.evaluation.replay.workshop import Rule, WorkshopPart
from coopnet.model.settings import Progress
from coopnet.solvers.plant.trial import Scores
from coopnet.solvers.tuning.rule_moves import allowed

# As shares of a base stock. The first only finds the right size.
_DOUBLING = 1.0
_STRIDES = (1 / 2, 1 / 4, 1 / 8, 1 / 16)
_LAST_STRIDES = (1 / 8, 1 / 32)
_MOST_REPEATS, _MOST_DOUBLINGS = 3, 12
# To lose e times what a promise allows counts as so many times a product's holding cost. That
# doubles at each stride at which the promise is not kept.
_FIRST_WEIGHT = 1.5
# On the fresh years, a product that misses its promise gets each of these in turn.
_RISES = (0.03, 0.04, 0.06, 0.08, 0.1, 0.13, 0.17, 0.22, 0.3, 0.4, 0.6, 1.0, 1.0)
# A step must add this share of a product's holding cost, or it may be chance. To turn customers
# away with stock on hand takes more.
_WORTH_A_STEP, _WORTH_RATIONING = 2e-3, 2e-2


class Trial(Protocol):
    part: WorkshopPart
    own_service: str

    def assess(self, rule: Rule) -> Scores: ...


# From the usual base stock [producer], a step [level, stage, producer] for a stride of 1.
Move = Callable[[np.ndarray], np.ndarray]


class _Tried(NamedTuple):
    thresholds: np.ndarray
    scores: Scores


class Search:
    """It moves from a first `rule`. `shapes` are further moves, of some stages' base stocks."""

    def __init__(self, rule: Rule, shapes: list[Move], deadline: float, progress: Progress) -> None:
        self.rule = rule
        self.shapes = shapes
        self.deadline = deadline
        self.progress = progress
        self.timed_out = False

    def _use(self, trial: Trial) -> None:
        self.trial = trial
        self.part = trial.part
        self.product_of = trial.part.layout.product_of
        self._accept(self._tried(self._allowed(self.rule.thresholds)))

    def _allowed(self, thresholds: np.ndarray) -> np.ndarray:
        rule = np.empty(thresholds.shape, dtype=np.int64)
        for product in self.part.products:
            network, at = product.network, product.producers
            wanted = np.round(thresholds[..., at])
            # A batch that starts just below the base stock must still fit.
            room = network.column("max_stock") - np.maximum(network.column("batch_size") - 1, 0)
            wanted[0] = np.fmin(wanted[0], room)
            if product.promise is None:
                wanted[1:] = 0
                # Any base stock would start a batch that nobody ever orders.
                wanted[0] *= network.parameters["own_rate"] > 0
            rule[..., at] = allowed(wanted, network, self.trial.own_service)
        return rule

    def _tried(self, thresholds: np.ndarray) -> _Tried:
        self.progress("Tuning the levels")
        self.timed_out |= time.monotonic() > self.deadline
        return _Tried(thresholds, self.trial.assess(self.rule._replace(thresholds=thresholds)))

    def _accept(self, tried: _Tried) -> None:
        self.best = tried
        self.rule = self.rule._replace(thresholds=tried.thresholds)

    @property
    def _usual_base(self) -> np.ndarray:
        """[producer]: what strides are shares of. A base stock far below a batch moves by more."""
        batches = self.part.network.column("batch_size")
        return np.maximum(self.best.thresholds[0].min(axis=0), batches / 4)

    def _level_move(self, level: int, who: np.ndarray | float = 1.0) -> Move:
        def move(base: np.ndarray) -> np.ndarray:
            step = np.zeros(self.best.thresholds.shape)
            step[level] = who * np.maximum(base, 1)
            return step

        return move

    def _moves(self) -> Iterator[Move]:
        yield self._level_move(0)
        yield from self.shapes
        layout = self.part.layout
        place_in_product = np.arange(len(self.product_of)) - layout.firsts[self.product_of]
        if place_in_product.any():
            for place in np.unique(place_in_product):
                yield self._level_move(0, place_in_product == place)
        for level in range(1, len(self.best.thresholds)):
            yield self._level_move(level)

    def _moved(self, move: Move, stride: np.ndarray | float) -> np.ndarray:
        """A step is at least one unit."""
        step = stride * move(self._usual_base)
        return self._allowed(self.best.thresholds + np.sign(step) * np.ceil(abs(step)))

    def _merits(self, scores: Scores) -> np.ndarray:
        return scores.profits - self.weights * np.maximum(scores.excess, 0)

    def _step(self, move: Move, stride: float, is_moving: np.ndarray) -> np.ndarray:
        """Try a move for the products that `is_moving` marks. Returns those that have made it."""
        best = self.best
        moved = self._moved(move, stride * is_moving[self.product_of])
        has_moved = (moved != best.thresholds).any(axis=(0, 1))
        is_moving = np.bincount(self.product_of, has_moved) > 0
        if self.timed_out or not is_moving.any():
            return np.zeros_like(is_moving)

        merits = self._merits(best.scores)
        rations_more = (moved[1:] > best.thresholds[1:]).any()
        worth = _WORTH_RATIONING if rations_more else _WORTH_A_STEP
        least_gains = worth * best.scores.holding_costs
        tried = self._tried(moved)
        candidates = [(tried, is_moving)]
        gains = is_moving & (self._merits(tried.scores) > merits + least_gains)
        if gains.any() and (gains != is_moving).any():
            of_those = np.where(gains[self.product_of], moved, best.thresholds)
            candidates.append((self._tried(of_those), gains))
        tried, made = max(candidates, key=lambda each: self._merits(each[0].scores).sum())
        if self._merits(tried.scores).sum() <= merits.sum() + least_gains[made].sum():
            return np.zeros_like(is_moving)
        self._accept(tried)
        return made

    def _climb(self, move: Move, stride: float, repeats: int) -> None:
        """Up for as long as that helps, and then down for the products that did not go up."""
        untried = np.ones(len(self.part.products), dtype=bool)
        for signed in (stride, -stride / (1 + stride)):
            is_moving = untried.copy()
            for _ in range(repeats):
                is_moving = self._step(move, signed, is_moving)
                untried &= ~is_moving

    def _weigh(self, factors: np.ndarray | float) -> None:
        holding_costs = self.part.network.parameters["holding_cost"]
        of_one_unit = np.bincount(self.product_of, holding_costs)
        self.weights = factors * (self.best.scores.holding_costs + of_one_unit)

    def tune(self, trial: Trial) -> None:
        """Move every level, on the few years of this trial."""
        self._use(trial)
        factors = np.full(len(self.part.products), _FIRST_WEIGHT)
        self._weigh(4 * factors)
        self._climb(self._level_move(0), _DOUBLING, _MOST_DOUBLINGS)
        for stride in _STRIDES:
            self._weigh(factors)
            for move in self._moves():
                self._climb(move, stride, _MOST_REPEATS)
            factors[~self.best.scores.keeps] *= 2

    def settle(self, fresh: Trial) -> None:
        """Tuning follows the chances of its few years, so fresh ones settle the base stocks."""
        self._use(fresh)
        rises = np.zeros(len(self.part.products), dtype=int)
        while not self.best.scores.keeps.all() and rises.max() < len(_RISES):
            misses = ~self.best.scores.keeps
            strides = (misses * np.take(_RISES, rises))[self.product_of]
            raised = self._moved(self._level_move(0), strides)
            # Where a buyer is turned away with stock on hand, more stock is a dear way to serve it.
            raised[1:-1] = raised[1:-1] * (1 - strides)
            self._accept(self._tried(raised))
            rises += misses
        if self.best.scores.keeps.all():
            self._weigh(1e12)  # so that no promise is given up again
            for stride in _LAST_STRIDES:
                self._climb(self._level_move(0), stride, _MOST_REPEATS)
