"""The method `exact`: the network's LP (eq. 10-21) by Dantzig-Wolfe decomposition.

An answer is `optimal` only if its profit and its upper bound are within the tolerance.
"""

import math
import time
from functools import partial

import numpy as np

from coopnet.evaluation.markov.state_space import count_states
from coopnet.model.answers import APPROXIMATE, INFEASIBLE, NO_POLICY_FOUND, OPTIMAL, Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import AT_LIMIT, Network
from coopnet.model.settings import TINY, Settings
from coopnet.solvers.exact.frontier import Frontier, Mixes, allowed_gap
from coopnet.solvers.exact.pricing import Pricing
from coopnet.solvers.limits.effort import exact_effort
from coopnet.solvers.limits.stock_limits import Limits, solve_within_limits

# A rehearsal is at this share of the limits, if that leaves at most such a share of many states.
_REHEARSAL_LIMIT, _CHEAP, _FEWEST_TO_REHEARSE = 0.6, 0.2, 3000


class Exact:
    """It keeps a frontier for each set of stock limits, which then answers any contract."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.settings = settings
        self._frontiers: dict[Limits, Frontier] = {}
        self._latest: Frontier | None = None

    def solve(self, contracts: Contracts) -> Answers:
        effort = partial(exact_effort, self.network, self.settings)
        answers = solve_within_limits(
            self.network, self.settings, contracts, self._solve_at, effort
        )
        if self._latest:
            self._latest.pricing.release()
        return answers

    def _frontier(self, limits: Limits, deadline: float) -> Frontier:
        """The frontier at these limits. Only the one in use keeps its working memory."""
        if self._latest and self._latest.pricing.space.limits != limits:
            self._latest.pricing.release()
        if limits not in self._frontiers:
            self._frontiers[limits] = self._new_frontier(limits, deadline)
        self._latest = self._frontiers[limits]
        self._latest.pricing.deadline = deadline
        return self._latest

    def _new_frontier(self, limits: Limits, deadline: float) -> Frontier:
        """It starts from the latest frontier, if that had lower limits."""
        pricing = Pricing(self.network, limits, self.settings, deadline)
        frontier = Frontier(pricing)
        latest = self._latest
        if latest and np.less_equal(latest.pricing.space.limits, limits).all():
            self._build_on(latest, frontier)
        return frontier

    def _build_on(self, smaller: Frontier, frontier: Frontier, first_column: int = 0) -> None:
        """Give `frontier` what was found under lower limits, from the `first_column` on."""
        frontier.follow(smaller)
        # The lower limits' policies are often still the best, which one round then proves. But a
        # stored policy must be of the chain itself, and under `protected` many mixes tie, so that
        # they would change how the profit is split.
        if self.settings.store_policy or self.settings.own_service == "protected":
            frontier.pricing.start_from(smaller.pricing)
        else:
            frontier.pricing.adopt(smaller.pricing, first_column)

    def _rehearse(self, frontier: Frontier, premiums: np.ndarray, promised: np.ndarray) -> None:
        """Solve under lower limits first, which leaves the large chain few rounds to do.

        Open limits rise step by step anyway.
        """
        pricing = frontier.pricing
        if any(group.max_stock is None for group in self.network.groups):
            return
        lower = tuple(math.ceil(_REHEARSAL_LIMIT * limit) for limit in pricing.space.limits)
        states = pricing.space.states
        if states < _FEWEST_TO_REHEARSE or count_states(self.network, lower) > _CHEAP * states:
            return
        if lower not in self._frontiers:
            small = Pricing(self.network, lower, self.settings, pricing.deadline)
            self._frontiers[lower] = Frontier(small)
        rehearsal = self._frontiers[lower]
        rehearsal.pricing.deadline = pricing.deadline
        known = len(rehearsal.pricing.columns)
        self._rehearse(rehearsal, premiums, promised)
        rehearsal.mixes(premiums, promised)
        rehearsal.pricing.release()
        if len(rehearsal.pricing.columns) > known:
            self._build_on(rehearsal, frontier, known)

    def _solve_at(self, limits: Limits, contracts: Contracts, deadline: float) -> Answers:
        frontier = self._frontier(limits, deadline)
        pricing = frontier.pricing
        premiums = contracts.premiums
        # With no external customers, any promise to them is kept.
        promised = contracts.service_levels * (self.network.external_rate > 0)
        self._rehearse(frontier, premiums, promised)
        mixes = frontier.mixes(premiums, promised)
        if self.settings.own_service == "protected" or self.network.has_several_buyers:
            from coopnet.solvers.exact.floors import keep_floors  # HiGHS is slow to load

            mixes = keep_floors(pricing, mixes, premiums, contracts.service_levels)

        answers = self._answers(pricing, mixes, premiums)
        self._mark_unfinished(answers, pricing, mixes)
        if self.settings.store_policy:
            for at in np.flatnonzero(mixes.lower > -np.inf).tolist():
                answers.policies[at] = partial(pricing.mixed_policy, _weights(mixes, at))
        return answers

    def _answers(self, pricing: Pricing, mixes: Mixes, premiums: np.ndarray) -> Answers:
        by_column = np.array([column.measures for column in pricing.columns])
        measures = (mixes.weights[..., None, None] * by_column[mixes.columns]).sum(axis=1)
        measures[~(mixes.lower > -np.inf)] = np.nan
        answers = Answers.measured(self.network, measures, premiums, OPTIMAL)
        is_bounded = (mixes.shortfall == 0) & (mixes.upper < np.inf)
        bounds = np.fmax(mixes.upper, answers.total("profit"))
        answers.set_total("upper_bound", np.where(is_bounded, bounds, np.nan))
        answers.set_total("shortfall", mixes.shortfall)
        answers.set_groups("at_limit", measures[:, AT_LIMIT])
        return answers

    def _mark_unfinished(self, answers: Answers, pricing: Pricing, mixes: Mixes) -> None:
        """Lower the status of each answer that is not proved, and say why."""
        is_late = time.monotonic() > pricing.deadline
        limit = "time limit" if is_late else "limit of rounds or of precision"
        profits = answers.total("profit")
        apart = mixes.upper - mixes.lower > allowed_gap(pricing, mixes.lower)
        for at in np.flatnonzero(apart):
            answers.status[at] = APPROXIMATE
            gap = (mixes.upper[at] - profits[at]) / max(abs(profits[at]), TINY)
            answers.note(
                at,
                f"The exact method stopped at its {limit} with a relative gap of {gap:.1e}, "
                f"not {self.settings.tolerance:g}.",
            )
        unproved = (answers.status == INFEASIBLE) & (mixes.shortfall == 0)
        for at in np.flatnonzero(unproved):
            answers.status[at] = NO_POLICY_FOUND
            answers.note(
                at,
                f"The exact method stopped at its {limit} before it found a policy that meets the "
                "service level. One may exist.",
            )


def _weights(mixes: Mixes, at: int) -> dict[int, float]:
    """The weight of each column in one contract's mix."""
    weights: dict[int, float] = {}
    for column, weight in zip(mixes.columns[at], mixes.weights[at], strict=True):
        if weight > 0:
            weights[column] = weights.get(column, 0.0) + weight
    return weights
