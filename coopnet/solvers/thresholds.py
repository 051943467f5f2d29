"""The method `thresholds`: the best threshold rule that is found from the policy of `auto`."""

from dataclasses import replace
from functools import partial

import numpy as np

from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import Settings
from coopnet.model.thresholds import ROUTINGS
from coopnet.solvers.auto import Auto
from coopnet.solvers.simple_rule import best_rule


class Thresholds:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.settings = settings
        self._auto = Auto(network, replace(settings, store_policy=True))

    def solve(self, contracts: Contracts) -> Answers:
        starts = self._auto.solve(contracts)
        answers = Answers.blank(self.network, len(contracts))
        answers.status[:] = starts.status
        for at in np.flatnonzero(~np.isnan(starts.total("profit"))).tolist():
            answers.put([at], self._answer(starts, contracts, at))
        answers.set_total("upper_bound", starts.total("upper_bound"))
        return answers

    def _answer(self, starts: Answers, contracts: Contracts, at: int) -> Answers:
        priced = self.network.with_premium(contracts.premiums[at])
        service_level = contracts.service_levels[at]
        start = replace(starts.policies[at](), network=priced) if at in starts.policies else None
        rule = best_rule(priced, start, service_level, self.settings)
        if not rule:
            answers = Answers.blank(priced, 1, NO_POLICY_FOUND)
            answers.note(0, "No threshold rule was found that meets the service level.")
            return answers
        answers = Answers.performed(rule.performance, APPROXIMATE)
        answers.set_levels(rule.thresholds, 0)
        answers.set_groups("max_stock", rule.thresholds[0])
        answers.set_total("rule_routing", ROUTINGS.index(rule.routing))
        answers.policies[0] = partial(
            LocalPolicy.from_thresholds, self.network, rule.thresholds, rule.routing
        )
        return answers
