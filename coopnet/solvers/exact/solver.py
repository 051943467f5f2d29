"""The method `exact`: the network's LP (eq. 10-21) by Dantzig-Wolfe decomposition.

An answer is `optimal` only if its profit and its upper bound are within the tolerance.
"""

import math
import time
from functools import partial

import numpy as np

from coopnet.evaluation.markov.state_space import count_states
from coopnet.model.answers import APPROXIMATE, INFEASIBLE, NO_POLICY_FOUND, OPTIMAL, Answers
from coopnet.model.network import AT_LIMIT, Network
from coopnet.model.settings import TINY, Settings
from coopnet.solvers.exact.frontier import Frontier, allowed_gap
from coopnet.solvers.exact.pricing import Pricing
from coopnet.solvers.limits.effort import exact_effort
from coopnet.solvers.limits.stock_limits import Limits, solve_within_limits

# A rehearsal is at this share of the limits, if that leaves at most such a share of many states.
_REHEARSAL_LIMIT, _CHEAP, _FEWEST_TO_REHEARSE = 0.6, 0.15, 3000


class Exact:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        self._frontiers: dict[Limits, Frontier] = {}
        self._latest: Frontier | None = None

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        effort = partial(exact_effort, self.network, self.settings)
        answers = solve_within_limits(
            self.network, self.settings, premiums, service_levels, self._solve_at, effort
        )
        if self._latest:
            self._latest.pricing.release()
        return answers

    def _frontier(self, limits: Limits, deadline: float) -> Frontier:
        latest = self._latest
        if latest and latest.pricing.space.limits != limits:
            latest.pricing.release()
        if limits not in self._frontiers:
            pricing = Pricing(self.network, limits, self.settings, deadline)
            subsidy = None
            if latest and all(map(int.__le__, latest.pricing.space.limits, limits)):
                # The lower limits' policies are often still the best, which one round then proves.
                # Under `protected` many mixes tie, and they would change how the profit is split.
                if self.settings.store_policy or self.settings.own_service == "protected":
                    pricing.start_from(latest.pricing)
                else:
                    pricing.adopt(latest.pricing, 0)
                subsidy = latest.last_subsidy
            self._frontiers[limits] = Frontier(pricing, subsidy)
        self._latest = self._frontiers[limits]
        self._latest.pricing.deadline = deadline
        return self._latest

    def _rehearse(self, frontier: Frontier, premiums: np.ndarray, promised: np.ndarray) -> None:
        """Solve under lower limits first: its policies leave the large chain few rounds to do.

        Open limits rise step by step anyway, a stored policy must be of the chain itself, and
        without identical members it saves nothing.
        """
        pricing, limits = frontier.pricing, frontier.pricing.space.limits
        is_open = any(group.max_stock is None for group in self.network.groups)
        if is_open or self.settings.store_policy or pricing.space.is_box:
            return
        lower = tuple(math.ceil(_REHEARSAL_LIMIT * limit) for limit in limits)
        states = pricing.space.states
        if states < _FEWEST_TO_REHEARSE or count_states(self.network, lower) > _CHEAP * states:
            return
        if lower not in self._frontiers:
            small = Pricing(self.network, lower, self.settings, pricing.deadline)
            self._frontiers[lower] = Frontier(small)
        rehearsal = self._frontiers[lower]
        rehearsal.pricing.deadline, known = pricing.deadline, len(rehearsal.pricing.columns)
        self._rehearse(rehearsal, premiums, promised)
        rehearsal.mixes(premiums, promised)
        pricing.adopt(rehearsal.pricing, known)
        frontier.last_subsidy = rehearsal.last_subsidy

    def _solve_at(
        self, limits: Limits, premiums: np.ndarray, service_levels: np.ndarray, deadline: float
    ) -> Answers:
        frontier = self._frontier(limits, deadline)
        pricing = frontier.pricing
        promised = service_levels * (self.network.external_rate > 0)
        self._rehearse(frontier, premiums, promised)
        mixes = frontier.mixes(premiums, promised)
        if self.settings.own_service == "protected":
            from coopnet.solvers.exact.protected import protect  # HiGHS is slow to load

            mixes = protect(pricing, mixes, premiums, service_levels)

        table = np.array([column.measures for column in pricing.columns])
        measures = np.einsum("oc,ocmg->omg", mixes.weights, table[mixes.columns])
        mixed = mixes.lower > -np.inf
        measures[~mixed] = np.nan
        answers = Answers.measured(self.network, measures, premiums, OPTIMAL)
        profit = answers.total("profit")
        bounded = (mixes.shortfall == 0) & (mixes.upper < np.inf)
        answers.total("upper_bound")[:] = np.where(bounded, np.fmax(mixes.upper, profit), np.nan)
        answers.total("shortfall")[:] = mixes.shortfall
        answers.of_groups("at_limit")[:] = measures[:, AT_LIMIT]

        apart = mixes.upper - mixes.lower > allowed_gap(pricing, mixes.lower)
        stop = "time limit" if time.monotonic() > deadline else "limit of rounds or of precision"
        for offer in np.flatnonzero(apart).tolist():
            answers.status[offer] = APPROXIMATE
            gap = (mixes.upper[offer] - profit[offer]) / max(abs(profit[offer]), TINY)
            answers.note(
                offer,
                f"The exact method stopped at its {stop} with a relative gap of {gap:.1e}, "
                f"not {self.settings.tolerance:g}.",
            )
        for offer in np.flatnonzero(
            (answers.status == INFEASIBLE) & (mixes.shortfall == 0)
        ).tolist():
            answers.status[offer] = NO_POLICY_FOUND
            answers.note(
                offer,
                f"The exact method stopped at its {stop} before it found a policy that meets the "
                "service level. One may exist.",
            )
        if self.settings.store_policy:
            for offer in np.flatnonzero(mixed).tolist():
                weights: dict[int, float] = {}
                for column, weight in zip(mixes.columns[offer], mixes.weights[offer], strict=True):
                    if weight > 0:
                        weights[column] = weights.get(column, 0.0) + weight
                answers.policies[offer] = partial(pricing.mixed_policy, weights)
        return answers
