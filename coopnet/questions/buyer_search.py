"""Which buyers to take, as one network or with each member serving its own share of them.

Every choice has an upper bound. Those with the highest are estimated, until an estimate is above
all the bounds that are left. On rates an estimate is the solve itself; on a log, a rough tuning.
"""

import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.model.answers import Answers
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.questions.engines.engine import Engine
from coopnet.questions.plans.best_plans import NETWORK, UNDECIDED, BestPlans, Pooling, tie_between
from coopnet.questions.plans.plans import whole_plan
from coopnet.solvers.alone import Alone, by_itself

Names = tuple[str, ...]
_ONLY_CONTRACT = np.array([0])


class Choice(NamedTuple):
    buyers: Names
    pools: bool


def contract_of(network: Network) -> Contracts:
    return Contracts.one(network.pooled_promise)


def _sets_of_buyers(engine: Engine) -> list[Names]:
    """Those that the contract allows, the largest first."""
    contract = engine.problem.contract
    # A group of some of the members may get no orders from a buyer.
    names = [buyer.name for buyer in engine.network.taking(None).buyers]
    if contract.offers is not None:
        names = [name for name in names if name in contract.offers]
    settled = dict(contract.settled)
    free = (True, False) if contract.offers is None else (True,)
    options = [(settled[name],) if name in settled else free for name in names]
    sets = [tuple(itertools.compress(names, taken)) for taken in itertools.product(*options)]
    return sorted(sets, key=len, reverse=True)


class BuyerSearch:
    """`profits` has the estimates so far, with -inf where the promises cannot be kept."""

    def __init__(self, engine: Engine, deadline: float = np.inf) -> None:
        self.engine = engine
        self.network = engine.network
        self.deadline = deadline
        sets = _sets_of_buyers(engine)
        self.compared = self.network.taking(sets[0])
        modes = (True, False) if self.network.size > 1 else (False,)
        self.choices = [Choice(names, pools) for names in sets if names for pools in modes]
        self.bounds = {choice: self._fluid_bound(choice) for choice in self.choices}
        self.profits: dict[Choice, float] = {}
        self.ran_out_of_time = False
        self._solves_left = engine.most_estimates
        self._solved_in_full: set[Choice] = set()
        self._solved: dict[Network, Answers] = {}

    def repriced(self, engine: Engine, name: str, rise: float) -> "BuyerSearch":
        """The search for an `engine` in whose problem this buyer pays so much more."""
        search = BuyerSearch(engine)
        search._solved_in_full = self._solved_in_full  # a price changes no promise
        alone = self.network.taking([name])
        # The buyer gets at least what it is promised, and at most what it orders.
        most_gained = alone.external_rate * max(rise, rise * alone.pooled_promise)
        for choice, profit in self.profits.items():
            if name not in choice.buyers or profit == -np.inf:
                search.profits[choice] = profit
            else:
                search.bounds[choice] = min(search.bounds[choice], profit + most_gained)
        return search

    def _parts(self, choice: Choice) -> list[tuple[int, Network]]:
        """The networks of a choice, each with the number of its copies."""
        network = self.network.taking(choice.buyers)
        if choice.pools:
            return [(1, network)]
        return [(group.count, by_itself(group)) for group in network.groups]

    def _fluid_bound(self, choice: Choice) -> float:
        bound = sum(copies * self.engine.ceiling(part) for copies, part in self._parts(choice))
        # What no stock keeps in the long run, some stock may keep for a year.
        return np.inf if bound == -np.inf and self.engine.problem.log else bound

    def solve(self, network: Network) -> Answers:
        if network not in self._solved:
            time_left = None
            if self._solved and self.deadline < np.inf:
                time_left = max(self.deadline - time.monotonic(), 1e-3)
            self._solved[network] = self.engine.solve(network, contract_of(network), time_left)
        return self._solved[network]

    def estimate(self, choice: Choice) -> float:
        """What the choice earns, on a footing on which all choices compare."""
        if choice not in self.profits:
            self.engine.settings.progress(f"buyers: {len(self.profits)} choices tried")
            network = self.network.taking(choice.buyers)
            if choice.pools:
                answers = self.engine.rough(network) or self.solve(network)
                profit = answers.total("profit")[0]
            else:
                profit = self.engine.estimate_alone(network)
            self.profits[choice] = float(np.nan_to_num(profit, nan=-np.inf))
        return self.profits[choice]

    def _try(self, choice: Choice) -> bool:
        """Estimate a choice if the limits allow it. Otherwise its bound stays open."""
        if choice.pools and self.network.taking(choice.buyers) not in self._solved:
            is_late = time.monotonic() > self.deadline
            self.ran_out_of_time |= is_late
            if is_late or self._solves_left <= 0:
                return False
            self._solves_left -= 1
        try:
            self.estimate(choice)
        except TooLargeError:
            return False
        return True

    def _leader(self, is_wanted: Callable[[Choice], bool]) -> Choice | None:
        """Of the wanted choices, the one whose estimate is best, if any may keep its promises."""

        def hoped_for(choice: Choice) -> float:
            return self.profits.get(choice, self.bounds[choice])

        left = [choice for choice in self.choices if is_wanted(choice)]
        while left := [choice for choice in left if hoped_for(choice) > -np.inf]:
            choice = max(left, key=hoped_for)
            # With no rival left, a rough estimate would settle nothing.
            if choice in self.profits or (len(left) == 1 and self.engine.problem.log):
                return choice
            if not self._try(choice):
                left.remove(choice)
        return None

    def _best(self, is_wanted: Callable[[Choice], bool]) -> Choice | None:
        """The `_leader`, once it has been solved in full and still leads.

        Near the limit of capacity, that can show that far more stock is needed, or none will do.
        """
        while (choice := self._leader(is_wanted)) and choice not in self._solved_in_full:
            network = self.network.taking(choice.buyers)
            if choice.pools:
                profit = self.solve(network).total("profit")[0]
            else:
                profit = self.engine.best_alone(contract_of(network), network).total[0]
            self._solved_in_full.add(choice)
            if np.isnan(profit):
                self.profits[choice] = -np.inf
            elif self.profits.pop(choice, None) is not None:
                self.estimate(choice)
        return choice

    def best_estimate(self, is_wanted: Callable[[Choice], bool], in_full: bool = False) -> float:
        choice = self._best(is_wanted) if in_full else self._leader(is_wanted)
        return self.estimate(choice) if choice else -np.inf

    def most_without(self, name: str) -> float:
        """What can be earned without a buyer. A choice that cannot be tried counts at its bound."""
        self.deadline = np.inf
        self._solves_left = self.engine.most_estimates
        without = [choice for choice in self.choices if name not in choice.buyers]
        best = self.best_estimate(without.__contains__)
        return max([best, *(self.profits.get(choice, self.bounds[choice]) for choice in without)])

    def best_alone(self) -> Alone:
        """The members alone, with the buyers that then pay best, if any do."""
        engine = self.engine
        nobody = self.network.taking(())
        refusing = engine.best_alone(contract_of(nobody), nobody)
        choice = self._best(lambda choice: not choice.pools)
        if not choice:
            return refusing
        network = self.network.taking(choice.buyers)
        alone = engine.best_alone(contract_of(network), network)
        takes = pays(alone.expected_total, refusing.expected_total, engine.settings.tolerance)
        return alone if takes else refusing

    def best_plans(self, alone: Alone) -> BestPlans:
        """The best network, where it beats the members `alone`."""
        engine = self.engine
        profit, error, bound = np.array([[-np.inf], [0.0], [-np.inf]])
        poolings = []
        choice = self._best(lambda choice: choice.pools)
        if choice:
            network = self.network.taking(choice.buyers)
            answers = self.solve(network)
            worth = engine.worth(answers, contract_of(network), alone, _ONLY_CONTRACT)
            profit, error = worth.profit, np.nan_to_num(worth.error)
            bound = np.fmin(worth.bound, self.bounds[choice])
            poolings = [Pooling(whole_plan(network), _ONLY_CONTRACT, answers)]
        if engine.bounds_are_proofs:
            bound = np.array([self._highest_bound(alone)])
        ties = tie_between(alone, engine.settings.tolerance)
        best = BestPlans.concluded(alone, profit, error, bound, ties, engine.bounds_are_proofs)
        pools = best.gain[0] > ties[0]
        if poolings and engine.problem.log:
            pools = self._pools_next_year(poolings[0].answers.network, alone.network, pools)
        if not pools:
            actions = np.where(best.actions == NETWORK, UNDECIDED, best.actions)
            return replace(best, actions=actions, profit=alone.total)
        actions = np.where(best.actions == NETWORK, NETWORK, UNDECIDED)
        return replace(best, actions=actions, poolings=poolings, profit=profit, error=error)

    def _pools_next_year(self, pooled: Network, alone: Network, pools_on_the_log: bool) -> bool:
        """Where that decides which buyers are taken, the drawn years settle it, and not luck."""
        if not alone.buyers or alone.buyers == pooled.buyers:
            return pools_on_the_log
        together, apart = (tuple(buyer.name for buyer in each.buyers) for each in (pooled, alone))
        return self.estimate(Choice(together, True)) >= self.estimate(Choice(apart, False))

    def _highest_bound(self, alone: Alone) -> float:
        bounds = [-np.inf]
        for choice in filter(lambda choice: choice.pools, self.choices):
            bound = self.bounds[choice]
            answers = self._solved.get(self.network.taking(choice.buyers))
            if answers:
                contract = contract_of(answers.network)
                bound = np.fmin(
                    bound, self.engine.worth(answers, contract, alone, _ONLY_CONTRACT).bound[0]
                )
            bounds.append(bound)
        return max(bounds)

    def conflicts(self) -> list[Names]:
        """The smallest sets of the compared buyers whose promises no policy was found to keep."""
        pools = self.network.size > 1

        def is_unmet(names: Names) -> bool:
            choice = Choice(names, pools)
            return bool(names) and (
                self._fluid_bound(choice) == -np.inf or self.estimate(choice) == -np.inf
            )

        if not np.isnan(self.solve(self.compared).total("profit")[0]):
            return []
        smallest = []
        unmet = [tuple(buyer.name for buyer in self.compared.buyers)]
        for names in unmet:  # which grows
            fewer = [
                each for each in itertools.combinations(names, len(names) - 1) if is_unmet(each)
            ]
            unmet += [each for each in fewer if each not in unmet]
            if not fewer:
                smallest.append(names)
        return sorted(smallest, key=len)
