"""The method `index`: a policy that each member runs from its own table, and an upper bound."""

from dataclasses import replace

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers, one_offer
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index.exploration import Exploration
from coopnet.solvers.index.iteration import Iteration
from coopnet.solvers.index.relaxation import proved_infeasible, relax
from coopnet.solvers.index.starts import first_policies
from coopnet.solvers.index.steps import index_step
from coopnet.solvers.index.tuning import IndexTuner

MAX_MEMBERS = 2000
# Policy iteration that ends this many precisions short of the bound has met an unusual network,
# such as one that sells at a loss. The search for any network then has its turn too.
_FAR = 0.3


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
        settings, own_service = self.settings, self.settings.own_service
        if proved_infeasible(network, own_service, service_level):
            return Answers.blank(network, 1)
        pooled, tuner = Pooled(network, own_service), IndexTuner(network, settings, service_level)
        bound, subsidy = relax(network, own_service, service_level)
        bound = np.fmin(bound, pooled.bounds(*one_offer(service_level))[0])
        if bound == -np.inf:
            return Answers.blank(network, 1)
        trial = None
        if network.is_deep and network.external_rate:
            starts = first_policies(pooled, service_level, own_service)
            tuner.trials = Iteration(pooled, settings, service_level).improved(starts, index_step)
            trial, tuner.trials = tuner.checked(), []
        if not (
            trial and bound - trial.performance.profit <= _FAR * settings.precision * abs(bound)
        ):
            Exploration(tuner).explore(subsidy)
            found = filter(None, (trial, tuner.tuned()))
            trial = max(found, key=lambda each: each.performance.profit, default=None)
        if trial:
            answers = Answers.performed(trial.performance, APPROXIMATE)
            answers.of_groups("max_stock")[:] = trial.policy.limits
            answers.policies[0] = lambda: replace(trial.policy, network=self.network)
            # Only the simulation's luck can put the profit above the bound.
            luck = np.fmax(answers.total("profit") - bound, 0.0)
            answers.of_groups("profit")[:] -= luck / network.size
            answers.total("profit")[:] = np.fmin(answers.total("profit"), bound)
        else:
            answers = Answers.blank(network, 1, NO_POLICY_FOUND)
            answers.note(
                0,
                "The index method found no policy that meets the service level. "
                "That is no proof that none exists.",
            )
        answers.total("upper_bound")[:] = bound
        return answers
