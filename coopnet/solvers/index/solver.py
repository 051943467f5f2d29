"""The method `index`: a policy that each member runs from its own table, and an upper bound."""

from dataclasses import replace
from functools import partial

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index.buyers import BuyersExploration
from coopnet.solvers.index.candidates import blend
from coopnet.solvers.index.exploration import Exploration
from coopnet.solvers.index.iteration import Evaluated, Iteration
from coopnet.solvers.index.relaxation import proved_infeasible, relax
from coopnet.solvers.index.starts import first_policies
from coopnet.solvers.index.steps import index_step
from coopnet.solvers.index.tuning import IndexTuner

MAX_MEMBERS = 2000
# Policy iteration that ends this many precisions short of the bound has met an unusual network,
# such as one that sells at a loss. The search for any network then has its turn too.
_FAR = 0.3
# With more members than this both end further from it, in proportion.
_USUAL_SIZE = 6


class Index:
    def __init__(self, network: Network, settings: Settings) -> None:
        if network.size > MAX_MEMBERS:
            raise TooLargeError(
                f"The method index takes up to {MAX_MEMBERS:,} members, not {network.size:,}. "
                "Use sqa if they are identical, or else split the network."
            )
        self.network = network
        self.settings = settings

    def solve(self, contracts: Contracts) -> Answers:
        answers = Answers.blank(self.network, len(contracts))
        for at, (premium, service_level) in enumerate(contracts):
            answers.put([at], self._answer(self.network.with_premium(premium), service_level))
        return answers

    def _answer(self, network: Network, service_level: float) -> Answers:
        own_service = self.settings.own_service
        if proved_infeasible(network, own_service, service_level):
            return Answers.blank(network, 1)
        pooled = Pooled(network, own_service)
        relaxed_bound, subsidy = relax(network, own_service, service_level)
        bound = np.fmin(relaxed_bound, pooled.bound(service_level))
        if bound == -np.inf:
            return Answers.blank(network, 1)

        best = self._best_policy(pooled, service_level, bound, subsidy)
        if best:
            answers = Answers.performed(best.performance, APPROXIMATE)
            answers.set_groups("max_stock", best.policy.limits)
            answers.policies[0] = partial(replace, best.policy, network=self.network)
            # Only the simulation's error can put the profit above the bound.
            excess = np.fmax(answers.total("profit") - bound, 0.0)
            answers.set_groups("profit", answers.of_groups("profit") - excess / network.size)
            answers.set_total("profit", np.fmin(answers.total("profit"), bound))
        else:
            answers = Answers.blank(network, 1, NO_POLICY_FOUND)
            answers.note(
                0,
                "The index method found no policy that meets the service level. "
                "That is no proof that none exists.",
            )
        answers.set_total("upper_bound", bound)
        return answers

    def _best_policy(
        self, pooled: Pooled, service_level: float, bound: float, subsidy: float
    ) -> Evaluated | None:
        """By policy iteration where stocks are deep, and by a search unless that comes close."""
        network, settings = pooled.network, self.settings
        tuner = IndexTuner(network, settings, service_level)
        if network.has_several_buyers:
            BuyersExploration(tuner).explore(subsidy)
            return tuner.tuned()
        iterated = None
        if network.is_deep and network.external_rate:
            starts = first_policies(pooled, service_level, settings.own_service, subsidy)
            iteration = Iteration(pooled, settings, service_level)
            tuner.trials = iteration.improved(starts, index_step, bound)
            tuner.use_up_surplus(iteration, blend)
            iterated = tuner.checked()
            tuner.trials = []
        close_enough = _FAR * max(network.size / _USUAL_SIZE, 1) * settings.precision * abs(bound)
        if iterated and bound - iterated.performance.profit <= close_enough:
            return iterated
        Exploration(tuner).explore(subsidy)
        candidates = filter(None, (iterated, tuner.tuned()))
        return max(candidates, key=lambda candidate: candidate.performance.profit, default=None)
