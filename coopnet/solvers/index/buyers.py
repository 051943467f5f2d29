"""The search among index policies for several buyers, each with a subsidy of its own.

As in the exact method, the duals of the best mix of the trials so far are the next subsidies. The
tables of that mix are then blended into one policy.
"""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from coopnet.model.policies import ORDER_CHANCES, LocalPolicy
from coopnet.model.settings import FILL_SLACK
from coopnet.solvers.index.candidates import blend
from coopnet.solvers.index.exploration import Exploration
from coopnet.solvers.index.iteration import MARGIN, Evaluated
from coopnet.solvers.index.tuning import NO_SURPLUS
from coopnet.solvers.mixing import mix

# The candidates of one search: so many, and so many more for each buyer.
_ROUNDS, _ROUNDS_PER_BUYER = 6, 4
# In price scales: the first raise of a subsidy whose promise no mix keeps. Later ones grow.
_FIRST_RAISE, _GROWTH = 0.05, 2.5
_MOST_RAISES = 10
# In price scales: subsidies this close to ones that were tried have nothing to add.
_SAME_SUBSIDY = 0.002
# In money scales, for a whole unit of fill rate: so high that a mix misses only if it must.
_PENALTY = 1e4
# A blend is not quite the mix, so it is made again this often with the aims corrected.
_BLENDS = 5
# How often the policies of the best mix are tried with more rationing.
_RATIONING_ROUNDS = 3
# Independent members misjudge how much stock a small network needs, as for one buyer.
_HOLDING_FACTORS = (1.3, 1.7, 0.7, 0.5)


class BuyersExploration(Exploration):
    def explore(self, relaxed_subsidy: float) -> None:
        """Search from `relax`'s subsidy, at other holding costs too if trials are cheap."""
        self._try_relaxation(relaxed_subsidy)
        self._try_serving_always(self.tuner.trials[0])
        subsidies = np.maximum(relaxed_subsidy + self.network.discounts, 0.0)
        subsidies = self._search_subsidies(subsidies, holding_factor=1.0)
        if self._trials_are_cheap():
            for factor in _HOLDING_FACTORS:
                self._search_subsidies(subsidies, factor)
            self._try_rationing()
        self._lift_to_floors()
        self._blend_mixes(self.tuner.trials)

    def _trials_are_cheap(self) -> bool:
        """Return whether every trial so far was small enough to be evaluated exactly."""
        return not any(trial.performance.events for trial in self.tuner.trials)

    def _try_rationing(self) -> None:
        """Try the best mix's policies with one buyer's orders refused up to one unit higher.

        Members that take each other's stocks to be independent undervalue their last units.
        """
        trials = self.tuner.trials
        promises = len(self.tuner.surpluses(trials[0], MARGIN))
        done: set[int] = set()
        for _ in range(_RATIONING_ROUNDS):
            weights, _, _ = self._best_mix(trials, np.zeros(promises))
            new = sorted(set(np.flatnonzero(weights).tolist()) - done)
            for index, buyer in itertools.product(new, range(self.buyers)):
                self._add_trial(_rationing(trials[index].policy, buyer))
            done.update(new)

    def _try_serving_always(self, trial: Evaluated) -> None:
        """Try the same policy, but never refusing the buyers whose promises it misses.

        In a large network that keeps them with little more stock, at the other buyers' expense.
        """
        is_served = np.zeros(self.buyers, dtype=bool)
        while True:
            is_missed = self.tuner.surpluses(trial, MARGIN)[: self.buyers] < 0
            if not (is_missed & ~is_served).any():
                return
            is_served |= is_missed
            self._add_trial(_serving_always(trial.policy, is_served))
            trial = self.tuner.trials[-1]

    def _best_mix(
        self, trials: list[Evaluated], aims: np.ndarray
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """Return `mix` of the trials whose first surpluses reach these `aims` [promise]."""
        profits = np.array([trial.performance.profit for trial in trials])
        surpluses = np.array([self.tuner.surpluses(trial, MARGIN) for trial in trials])
        return mix(profits / self.network.money_scale, surpluses[:, : len(aims)] - aims, _PENALTY)

    def _search_subsidies(self, subsidies: np.ndarray, holding_factor: float) -> np.ndarray:
        """Try candidates from these `subsidies` [buyer] on, and return those that it ends with."""
        network = self.network
        policy_at = partial(self.candidates.from_best_responses, holding_factor=holding_factor)
        order_rates = network.buyer_rates @ network.parameters["count"]
        first = len(self.tuner.trials)
        raises = np.zeros(self.buyers)
        tried = []
        for _ in range(_ROUNDS + _ROUNDS_PER_BUYER * self.buyers):
            self._try(policy_at, subsidies)
            tried.append(subsidies)
            _, miss, duals = self._best_mix(self.tuner.trials[first:], np.zeros(self.buyers))
            if miss > FILL_SLACK:
                is_missed = self.tuner.surpluses(self.tuner.trials[-1], MARGIN)[: self.buyers] < 0
                subsidies = (
                    subsidies + is_missed * _FIRST_RAISE * self.price_scale * _GROWTH**raises
                )
                raises += is_missed
                if raises.max() > _MOST_RAISES:
                    break
                continue
            subsidies = duals * network.money_scale / order_rates
            if abs(subsidies - tried).max(axis=1).min() < _SAME_SUBSIDY * self.price_scale:
                break
        if self._trials_are_cheap():
            self._blend_mixes(self.tuner.trials[first:])
        return subsidies

    def _blend_mixes(self, trials: list[Evaluated]) -> None:
        """Try the blend of these trials' best mix, aiming higher by what each blend falls short."""
        trials = list(trials)
        surpluses = np.array([self.tuner.surpluses(trial, MARGIN) for trial in trials])
        aims = np.full(surpluses.shape[1], NO_SURPLUS)
        for _ in range(_BLENDS):
            weights, miss, _ = self._best_mix(trials, aims)
            if miss > FILL_SLACK or np.count_nonzero(weights) == 1:
                return
            found = self._add_trial(_blend_of(trials, weights))
            errors = self.tuner.trials[-1].performance.fill_rate_errors
            if 0 <= found.min() <= errors.max():
                return
            aims = weights @ surpluses - found + NO_SURPLUS


def _serving_always(policy: LocalPolicy, is_served: np.ndarray) -> LocalPolicy:
    """Return the policy, but taking the orders of these buyers [buyer] whenever there is stock."""
    take_order = policy.take_order.copy()
    take_order[is_served, :, 1:] = 1.0
    return replace(policy, take_order=take_order)


def _rationing(policy: LocalPolicy, buyer: int) -> LocalPolicy:
    """Return the policy, but taking this buyer's orders as it would with one unit less."""
    tables = policy.tables
    chances = np.split(tables[ORDER_CHANCES], len(policy.network.buyers))[buyer]  # a view
    chances[:, :, 1:] = chances[:, :, :-1].copy()
    return LocalPolicy.from_tables(policy.network, tables)


def _blend_of(trials: list[Evaluated], weights: np.ndarray) -> LocalPolicy:
    """Return the policy whose tables are the trials', averaged with these `weights` [trial]."""
    first, *others = np.flatnonzero(weights)
    policy = trials[first].policy
    for index in others:
        policy = blend(policy, trials[index].policy, weights[index] / weights[: index + 1].sum())
    return policy
