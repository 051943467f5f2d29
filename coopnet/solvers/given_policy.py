"""The methods that measure a study's `policy` and optimise nothing themselves."""

from dataclasses import replace

import numpy as np

from coopnet.evaluation.measure import measure
from coopnet.model.answers import EVALUATED, INFEASIBLE, NO_POLICY_FOUND, Answers
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.settings import Settings
from coopnet.model.thresholds import LEVEL_FIELDS, ThresholdPolicy
from coopnet.solvers.birth_death.sqa import require_identical, sqa_answers
from coopnet.solvers.birth_death.threshold_search import threshold_measures
from coopnet.solvers.methods import METHODS


class ExactEvaluation:
    """Exact evaluation of given thresholds, or of the policy that a named method returns."""

    how = "exact"

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        network, given = self.network, self.settings.policy
        if isinstance(given, ThresholdPolicy):
            answers = Answers.blank(network, len(service_levels))
            table = np.array([given.levels(field, len(network.groups)) for field in LEVEL_FIELDS])
            table[0] = np.fmin(table[0], network.column("max_stock"))
            rule = LocalPolicy.from_thresholds(network, table, given.routing)
            for premium in np.unique(premiums):
                part = self._measure(rule, premium)
                part.of_groups("base_stock")[:], part.of_groups("rationing_level")[:] = table[:2]
                for offer in np.flatnonzero(premiums == premium).tolist():
                    answers.put([offer], part)
            return answers

        finder = METHODS[str(given)].open(network, replace(self.settings, store_policy=True))
        found = finder.solve(premiums, service_levels)
        if network.is_variable:
            from coopnet.solvers.tuning.generated import check_network

            check_network(
                found, premiums, service_levels, METHODS[str(given)].checked_under(self.settings)
            )
        answers = Answers(
            network,
            np.where(found.status == INFEASIBLE, INFEASIBLE, NO_POLICY_FOUND).astype(object),
        )
        for offer, policy in found.policies.items():
            answers.put([offer], self._measure(policy(), premiums[offer]))
        for offer, notes in found.notes.items():
            answers.notes.setdefault(offer, []).extend(notes)
        return answers

    def _measure(self, policy: Policy, premium: float) -> Answers:
        priced = replace(policy, network=self.network.with_premium(premium))
        return Answers.performed(measure(priced, self.settings, self.how), EVALUATED)


class Simulation(ExactEvaluation):
    how = "simulation"


class SqaEvaluation:
    """What the single queue approximation says of given thresholds."""

    def __init__(self, network: Network, settings: Settings) -> None:
        require_identical(network)
        assert isinstance(settings.policy, ThresholdPolicy)
        (group,), self.network = network.groups, network
        base, *rationing = (settings.policy.levels(field, 1)[0] for field in LEVEL_FIELDS)
        base = base if group.max_stock is None else min(base, group.max_stock)
        self.found = threshold_measures(group, group.count, base, *rationing)
        self.routing = settings.policy.routing if group.count > 1 else "random"

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        answers = sqa_answers(self.network, np.tile(self.found, (len(premiums), 1)), premiums)
        for offer in range(len(premiums)) if self.routing != "random" else ():
            answers.note(offer, f"SQA takes the routing to be random, and not {self.routing}.")
        return answers
