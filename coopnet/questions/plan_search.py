"""The search for each contract's best plan, by branch and bound.

Every plan has an upper bound. The plan with the highest is solved, until no bound is above the best
profit or the work runs out. Each contract goes by its own answers, whatever others are asked too.
"""

import time
from bisect import bisect_left
from dataclasses import replace
from functools import cache, partial

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.model.answers import Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.settings import UNNOTICED_MISS
from coopnet.questions.engines.engine import Engine
from coopnet.questions.plans.best_plans import BestPlans, Pooling, profit_scale, tie_between
from coopnet.questions.plans.plans import Plan, listed_plans, network_of, whole_plan
from coopnet.solvers.alone import Alone
from coopnet.solvers.bounds.fluid import fluid_bounds

# So many plans are solved after the first, whatever the work.
_FEWEST_SOLVES = 2
# A solve that takes fewer estimated seconds is not worth a closer bound first.
_QUICK = 0.0125
# Up to this many groups, a closer bound is cheap enough for every plan that might need it.
_FEW = 12
# As shares of the profit: the most that an approximation is expected to lose of its bound, and a
# distance from the fluid bound that leaves a closer one little to add.
_USUAL_GAP, _CLOSE = 0.03, 0.005


def _plans_to_try(engine: Engine, first: Plan, only_first: bool) -> tuple[list[Plan], bool]:
    """The plans, from the `first` on, and whether they are all that there are."""
    network = engine.network
    if only_first or network.size == 1 or not network.external_rate:
        return [first], True
    return listed_plans(network, engine.only_the_total_matters, engine.members_may_leave)


class PlanSearch:
    """Its tables are [plan, contract], and count the members outside the network too.

    `fluid` is a quick bound on each plan, and `bounds` the lowest known; `has_closer_bound` says
    where that is more than the fluid one. `profits` is -inf until a plan is solved and feasible.
    """

    def __init__(
        self, engine: Engine, alone: Alone, contracts: Contracts, first: Plan, only_first: bool
    ) -> None:
        self.engine = engine
        self.network = engine.network
        self.alone = alone
        self.contracts = contracts
        self.plans, self.has_every_plan = _plans_to_try(engine, first, only_first)
        self.ran_out_of_time = False
        self._network_of = cache(partial(network_of, self.network))
        self._answers: list[tuple[int, np.ndarray, Answers]] = []

        parameters = self.network.parameters
        self.inside = np.array([plan.inside for plan in self.plans])
        self.taken = np.array([plan.taken for plan in self.plans])
        self.rates = self.taken @ parameters["external_rate"]
        self.outside_profits = (parameters["count"] - self.inside) @ alone.profits.T
        own_service = engine.settings.own_service
        fluid = [fluid_bounds(self._network_of(p), own_service, contracts) for p in self.plans]
        self.fluid = self.outside_profits + fluid

        self.bounds = self.fluid.copy()
        self.profits = np.full(self.fluid.shape, -np.inf)
        self.errors = np.zeros(self.fluid.shape)
        self.is_solved = np.zeros(self.fluid.shape, dtype=bool)
        self.has_closer_bound = np.zeros(self.fluid.shape, dtype=bool)
        self.is_passed_over = np.zeros(self.fluid.shape, dtype=bool)
        self.scales = profit_scale(alone)
        self.ties = tie_between(alone, engine.settings.tolerance)

    def run(self, first_answers: Answers, deadline: float) -> BestPlans:
        """The best plans, given the first plan's answers. None is begun after the `deadline`."""
        engine = self.engine
        self._record(0, np.arange(len(self.contracts)), first_answers)
        if self.network.size == 1 or not first_answers.network.external_rate:
            self.profits[:] = -np.inf  # there is nothing to pool
            self.bounds[:] = -np.inf

        work = engine.work_of_a_solve
        budget = engine.settings.search_work
        is_dear = work * len(self.plans) > budget or len(self.contracts) == 1
        bound_first = engine.can_bound and work > _QUICK and is_dear
        if bound_first and engine.bounds_are_proofs:
            for contract in self._open_contracts():
                self._cap_by_no_promise(contract)
        if bound_first and len(self.network.groups) > _FEW:
            for contract in self._open_contracts():
                self._narrow(contract)
        self._solve_promising(max(int(budget / work), _FEWEST_SOLVES), bound_first, deadline)
        return self._conclusion()

    def _solve_promising(self, solves: int, bound_first: bool, deadline: float) -> None:
        """Solve each contract's most promising plan, again and again, up to so many `solves`."""
        solves_left = np.full(len(self.contracts), solves)
        while True:
            picks = self._next_plans(solves_left)
            if (picks < 0).all():
                return
            for plan in np.unique(picks[picks >= 0]).tolist():
                places = np.flatnonzero(picks == plan)
                if bound_first:  # a closer bound may spare the solve
                    is_ready = self.has_closer_bound[plan, places]
                    for contract in places[~is_ready]:
                        self._tighten(plan, contract)
                    places = places[is_ready]
                if len(places):
                    solves_left[places] -= 1
                    self._solve(plan, places, deadline)

    def _next_plans(self, solves_left: np.ndarray) -> np.ndarray:
        """For each contract, the plan to solve next, or -1 if none is worth it."""
        expected = self._expected_profits()
        best = self._best_profits()
        is_worthy = (expected > best + self.ties) & (solves_left > 0)
        # A network never earns less on the offers that its members accept alone. So if nothing has
        # beaten them yet, the last solve goes to the plan that is nearest to that.
        parameters = self.network.parameters
        rates_alone = self.alone.accepts @ (parameters["count"] * parameters["external_rate"])
        as_alone = abs(self.rates[:, None] - rates_alone).argmin(axis=0)
        is_last_chance = (solves_left == 1) & (best <= self.alone.total)
        is_last_chance &= is_worthy[as_alone, np.arange(len(best))]
        picks = np.where(is_last_chance, as_alone, expected.argmax(axis=0))
        return np.where(is_worthy.any(axis=0), picks, -1)

    def _solve(self, plan: int, places: np.ndarray, deadline: float) -> None:
        """Solve a plan for some contracts. If it cannot be, its bound stays open."""
        self.engine.settings.progress(f"plans: {self.is_solved[:, places[0]].sum()} solved")
        self.is_solved[plan, places] = True
        time_left = None if deadline == np.inf else deadline - time.monotonic()
        if time_left is not None and time_left <= 0:
            self.ran_out_of_time = True
            return
        try:
            network = self._network_of(self.plans[plan])
            to_beat = (self._best_profits() - self.ties - self.outside_profits[plan])[places]
            answers = self.engine.solve_rival(network, self.contracts[places], time_left, to_beat)
        except TooLargeError:
            return
        self._record(plan, places, answers)

    def _record(self, plan: int, places: np.ndarray, answers: Answers) -> None:
        self._answers.append((plan, places, answers))
        contracts = self.contracts[places]
        worth = self.engine.worth(answers, contracts, self.alone, places)
        outside = self.outside_profits[plan, places]
        self.profits[plan, places] = np.fmax(worth.profit, -np.inf) + outside
        self.errors[plan, places] = np.fmax(worth.error, 0.0)
        self.bounds[plan, places] = np.fmin(self.bounds[plan, places], worth.bound + outside)
        self.has_closer_bound[plan, places] |= ~np.isnan(worth.bound)
        self.is_solved[plan, places] = True

        # Where a promise costs nothing, a plan that is spared some of it gains nothing.
        is_slack = self.engine.is_slack(answers, contracts)
        if not is_slack.any():
            return
        if self.engine.only_the_total_matters:
            takes_fewer = self.rates <= self.rates[plan]
        else:
            takes_fewer = (self.taken <= self.taken[plan]).all(axis=1)
        self._cap(takes_fewer & self._has_the_members_of(plan), plan, places[is_slack])
        if self.plans[plan] == whole_plan(self.network):
            # If no stock limit or floor binds either, to leave a member out gains nothing.
            is_slack &= np.nan_to_num(answers.of_groups("at_limit")).max(axis=1) < UNNOTICED_MISS
            above = contracts.service_levels + UNNOTICED_MISS
            is_slack &= answers.of_groups("own_fill_rate").min(axis=1) > above
            self._cap(np.ones(len(self.plans), dtype=bool), plan, places[is_slack])

    def _has_the_members_of(self, plan: int) -> np.ndarray:
        return (self.inside == self.inside[plan]).all(axis=1)

    def _cap(self, capped: np.ndarray, plan: int, places: np.ndarray) -> None:
        """The `capped` plans earn no more than this `plan` can, under these contracts."""
        cells = np.ix_(np.flatnonzero(capped), places)
        self.bounds[cells] = np.minimum(self.bounds[cells], self.bounds[plan, places])

    def _priced(self, network: Network, contract: int) -> Network:
        return network.with_premium(self.contracts.premiums[contract])

    def _tighten(self, plan: int, contract: int) -> None:
        network = self._priced(self._network_of(self.plans[plan]), contract)
        service_level = self.contracts.service_levels[contract]
        bound = self.engine.bound(network, self.engine.settings.own_service, service_level)
        bound += self.outside_profits[plan, contract]
        self.bounds[plan, contract] = np.fmin(self.bounds[plan, contract], bound)
        self.has_closer_bound[plan, contract] = True

    def _bound_with_no_promise(self, contract: int) -> float:
        """The most that the network of all could earn, with every order and no promise."""
        return self.engine.bound(self._priced(self.network, contract), "free", 0.0)

    def _cap_by_no_promise(self, contract: int) -> None:
        # Members that stay out have no stock limit, so it need not hold for their plans.
        plans = self._has_the_members_of(0)
        bound = self._bound_with_no_promise(contract)
        self.bounds[plans, contract] = np.fmin(self.bounds[plans, contract], bound)

    def _narrow(self, contract: int) -> None:
        """Bisect for the total rate with the highest closer bound, and pass over the rest."""
        by_falling_rate = np.argsort(-self.rates).tolist()

        def is_past_the_peak(place: int) -> bool:
            pair = by_falling_rate[place : place + 2]
            for plan in pair:
                if not self.has_closer_bound[plan, contract]:
                    self._tighten(plan, contract)
            with_more, with_fewer = self.bounds[pair, contract]
            return bool(with_more > -np.inf and with_fewer <= with_more)

        bisect_left(range(len(self.plans) - 1), True, key=is_past_the_peak)
        self.is_passed_over[:, contract] = ~self.has_closer_bound[:, contract]

    def _expected_profits(self) -> np.ndarray:
        """The bounds of the plans not yet solved, less what an approximation loses of its bound."""
        is_found = self.profits > -np.inf
        gaps = np.where(is_found, self.bounds - np.where(is_found, self.profits, 0), np.inf)
        least_gap = np.nan_to_num(gaps.min(axis=0), posinf=0)
        expected = self.bounds - np.minimum(least_gap, _USUAL_GAP * self.scales)
        if self.network.is_deep:
            # A plan's closer bound is about as far below its fluid one as the nearest plan's.
            is_known = self.has_closer_bound & (self.bounds > -np.inf)
            known = np.where(is_known, self.profits.clip(expected), 0)
            drops = np.where(is_known, self.fluid - known, 0)
            drops *= drops < _CLOSE * self.scales
            distances = abs(self.rates[:, None] - self.rates)[..., None]
            nearest = np.where(is_known, distances, np.inf).argmin(axis=1)
            expected = np.minimum(expected, self.fluid - np.take_along_axis(drops, nearest, 0))
        return np.where(self.is_solved | self.is_passed_over, -np.inf, expected)

    def _best_profits(self) -> np.ndarray:
        return np.maximum(self.profits.max(axis=0), self.alone.total)

    def _open_contracts(self) -> list[int]:
        """Those for which some plan may still beat the best."""
        return np.flatnonzero(self._expected_profits().max(axis=0) > self._best_profits()).tolist()

    def _highest_bounds(self) -> np.ndarray:
        """By contract. Where bounds prove nothing, only the plans that were solved count."""
        if not self.engine.bounds_are_proofs:
            return np.where(self.is_solved, self.bounds, -np.inf).max(axis=0)
        if not self.has_every_plan:
            return np.array([self._bound_with_no_promise(at) for at in range(len(self.contracts))])
        for plan, contract in np.argwhere(self.is_solved & ~self.has_closer_bound):
            self._tighten(plan, contract)
        return self.bounds.max(axis=0)

    def _conclusion(self) -> BestPlans:
        alone = self.alone
        bound = self._highest_bounds()
        # Of plans that tie, the first is chosen.
        best = (self.profits >= self.profits.max(axis=0) - self.ties).argmax(axis=0)
        every = np.arange(len(best))
        profit = self.profits[best, every]
        error = self.errors[best, every]
        pools = profit - alone.total > self.ties

        poolings = []
        for plan, places, answers in self._answers:
            chosen = np.flatnonzero(pools[places] & (best[places] == plan))
            if len(chosen):
                poolings.append(Pooling(self.plans[plan], places[chosen], answers.part(chosen)))
        is_proof = self.engine.bounds_are_proofs
        plans = BestPlans.concluded(alone, profit, error, bound, self.ties, is_proof)
        return replace(plans, poolings=poolings, rivals=self._rivals(best, pools))

    def _rivals(self, best: np.ndarray, pools: np.ndarray) -> dict[int, Plan]:
        """By contract: the next best network, where the error leaves it as good as the `best`."""
        rivals = {}
        every = np.arange(len(best))
        for at in np.flatnonzero(pools & (self.errors[best, every] > 0)).tolist():
            profits = self.profits[:, at].copy()
            enough = profits[best[at]] - self.errors[best[at], at]
            profits[best[at]] = -np.inf
            if profits.max() >= enough:
                rivals[at] = self.plans[profits.argmax()]
        return rivals
