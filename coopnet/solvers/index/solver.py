"""The method `index`: a policy that each member runs from its own table, and an upper bound."""

from dataclasses import replace

import numpy as np

from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.errors import TooLargeError
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.index.relaxation import proved_infeasible, relax
from coopnet.solvers.index.tuning import IndexTuner

MAX_MEMBERS = 2000


class Index:
    def __init__(self, network: Network, settings: Settings) -> None:
        if network.size > MAX_MEMBERS:
            raise TooLargeError(
                f"The method index takes up to {MAX_MEMBERS:,} members, not {network.size:,}. "
                "Use sqa if they are identical, or else split the network."
            )
        self.network, self.settings = network, settings

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        answers = Answers.blank(self.network, len(service_levels))
        for offer, (premium, service_level) in enumerate(
            zip(premiums, service_levels, strict=True)
        ):
            answers.put([offer], self._solve(self.network.with_premium(premium), service_level))
        return answers

    def _solve(self, network: Network, service_level: float) -> Answers:
        own_service = self.settings.own_service
        if proved_infeasible(network, own_service, service_level):
            return Answers.blank(network, 1)
        bound, subsidy = relax(network, own_service, service_level)
        if trial := IndexTuner(network, self.settings, service_level).tuned(subsidy):
            answers = Answers.performed(trial.performance, APPROXIMATE)
            answers.of_groups("max_stock")[:] = trial.policy.limits
            answers.policies[0] = lambda: replace(trial.policy, network=self.network)
        else:
            answers = Answers.blank(network, 1, NO_POLICY_FOUND)
            answers.note(
                0,
                "The index method found no policy that meets the service level. "
                "That is no proof that none exists.",
            )
        answers.total("upper_bound")[:] = bound
        return answers
