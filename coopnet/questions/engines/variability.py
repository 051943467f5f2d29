"""Rates with a variability: the Markov methods answer in lots, and a simulation checks them."""

from dataclasses import replace
from typing import Any

import numpy as np

from coopnet.demand.lots import in_lots, lot_size
from coopnet.model.answers import NO_POLICY_FOUND, Answers
from coopnet.model.contract import Contracts
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.notes import Note
from coopnet.model.problem import Problem
from coopnet.model.results import SimpleRule
from coopnet.model.settings import Options
from coopnet.model.suppliers import refusing
from coopnet.questions import records
from coopnet.questions.engines.engine import Worth
from coopnet.questions.engines.rates import RatesEngine
from coopnet.questions.plans.best_plans import NETWORK, UNDECIDED, BestPlans, Pooling
from coopnet.solvers.alone import Alone, lone_optima
from coopnet.solvers.tuning.generated import MOST_MEMBERS, Checker

# One lot serves members whose own lots are within this factor of each other.
_UNLIKE = 4


class VariabilityEngine(RatesEngine):
    # They hold only in lots.
    bounds_are_proofs = False
    tunes_network_rules = True

    def __init__(self, problem: Problem, options: Options, like: Any = None) -> None:
        super().__init__(problem, options, like)
        self.checker: Checker = Checker(self.settings, like.checker.simulations if like else None)

    def thresholds_alone(self, contracts: Contracts, network: Network | None = None) -> Answers:
        answers = super().thresholds_alone(contracts, network)
        if not self.settings.check_variability or answers.network.buyers:
            return answers
        return self.checker.alone(answers, contracts)

    def _lone_thresholds(self, member: Member) -> Answers:
        optimum = self._lone_optimum(member)
        if not self.settings.check_variability:
            return optimum
        if not optimum.network.buyers:
            return self.checker.alone(optimum, Contracts.one(0))
        checked = self.checker.network(optimum, Contracts.one(optimum.network.pooled_promise))
        if np.isnan(checked.total("true_profit")[0]):
            return Answers.blank(optimum.network, 1, NO_POLICY_FOUND)
        return checked

    def network_rule(
        self, answers: Answers, service_level: float
    ) -> tuple[SimpleRule | None, list[str]]:
        rule = records.tuned_rule(answers, prefix="true_")
        if rule or answers.network.is_variable:
            return rule, []
        return super().network_rule(answers, service_level)

    def checked(self, answers: Answers, contracts: Contracts) -> Answers:
        if not self.settings.check_variability:
            return answers
        return self.checker.network(answers, contracts)

    def checked_alone(self, alone: Alone, contracts: Contracts) -> Alone:
        return alone.with_profits(alone.profits + self._corrections(alone.network, contracts)[0])

    def _corrections(self, network: Network, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        """What a member's thresholds earn in simulation, over what they do in lots.

        Returns that by contract and group, and the error of its total: NaN if it is not known.
        """
        thresholds = self.thresholds_alone(contracts, network)
        corrections = thresholds.of_groups("true_profit") - thresholds.of_groups("profit")
        return np.nan_to_num(corrections), thresholds.total("profit_error")

    def checked_plans(self, best: BestPlans, contracts: Contracts) -> BestPlans:
        """Where a network is best in lots, its rule in simulation must beat the members there."""
        actions, profit, error = best.actions.copy(), best.profit.copy(), best.error.copy()
        profits_alone = best.alone.profits.copy()
        count = self.network.parameters["count"]
        poolings = []
        for plan, places, unchecked in best.poolings:
            answers = self.checked(unchecked, contracts[places])
            poolings.append(Pooling(plan, places, answers))
            corrections, error_alone = self._corrections(best.alone.network, contracts[places])
            is_checked = ~np.isnan(answers.total("true_profit") + error_alone)
            error[places] = np.nan
            checked = places[is_checked]

            profits_alone[checked] += corrections[is_checked]
            outside = profits_alone[checked] @ (count - plan.inside)
            profit[checked] = answers.total("true_profit")[is_checked] + outside
            error[checked] = np.hypot(answers.total("profit_error"), error_alone)[is_checked]
            gain = profit[checked] - profits_alone[checked] @ count
            actions[checked] = np.where(gain > error[checked], NETWORK, UNDECIDED)
        alone = best.alone.with_profits(profits_alone)
        return replace(
            best, alone=alone, poolings=poolings, actions=actions, profit=profit, error=error
        )

    def over_refusing(self, best: BestPlans, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        """A simulated plan is set beside simulated refusal. Members alone are judged in lots."""
        in_lots, error = super().over_refusing(best, contracts)
        if not self.settings.check_variability or self.network.size > MOST_MEMBERS:
            return in_lots, error
        refusers = Network.by_row([refusing(group) for group in self.network.groups])
        simulated = self.thresholds_alone(Contracts.one(0), refusers)
        true = simulated.total("true_profit")[0]
        is_simulated = best.inside().any(axis=1) & ~np.isnan(best.error)
        # How much less the members gain alone in simulation than in lots.
        corrections, error_alone = self._corrections(best.alone.network, contracts)
        overstated = true - in_lots - corrections @ self.network.parameters["count"]
        noise = np.hypot(
            np.where(is_simulated, error, np.nan_to_num(error_alone)),
            simulated.total("profit_error")[0],
        )
        return np.where(is_simulated, true, in_lots), noise + ~is_simulated * overstated.clip(0)

    def comparable_alone(self, network: Network, contract: Contracts, alone: float) -> float:
        # In the network's own lots, or their difference would pass for a gain at any cost.
        return lone_optima(in_lots(network), self.settings, contract).total[0]

    @property
    def only_the_total_matters(self) -> bool:
        return False

    def worth(
        self, answers: Answers, contracts: Contracts, alone: Alone, places: np.ndarray
    ) -> Worth:
        profit = answers.total("profit")
        is_open = answers.status == NO_POLICY_FOUND
        if self.settings.time_limit is not None:
            # Every answer in lots is called approximate, so only a warning shows one cut short.
            is_open[[at for at, notes in answers.notes.items() if notes]] = True
        bound = np.where(is_open, np.nan, np.fmax(profit, -np.inf))
        return Worth(profit, np.zeros(len(profit)), bound)

    @property
    def assumption(self) -> str:
        if all(group.demand_variability == 1 for group in self.network.groups):
            return super().assumption
        return (
            "This is approximate: it knows demand only by its rate and variability, with no season "
            "and no giant order. To plan on real orders, use --orders."
        )

    def about_demand(self, service_level: float) -> list[Note]:
        warnings: list[Note] = []
        lots = [lot_size([group]) for group in self.network.groups]
        if max(lots) > _UNLIKE * min(lots):
            warnings.append(
                "The members' variabilities differ widely, which the approximation of the network "
                "handles badly. Go by the simulation."
            )
        if not self.settings.check_variability:
            warnings.append(
                "This advice rests on the approximation alone, and a simulation could change it. "
                "`check_variability: true` runs one, as solve does."
            )
        return warnings
