"""A threshold rule that truly meets the service level, to set beside the optimal policy.

It starts from the thresholds that the given policy follows most of the time, and improves by
single steps, each evaluated exactly. Where stocks are too deep for that, the steps are those of
policy iteration, and the figures are simulated. A better rule may exist.
"""

import itertools
from dataclasses import replace

import numpy as np

from coopnet.evaluation.joint import Tabulated, evaluate_exactly
from coopnet.evaluation.markov.state_space import count_states
from coopnet.evaluation.measure import is_small
from coopnet.model.performance import Performance
from coopnet.model.policies import TAKE_ORDER, LocalPolicy, Policy
from coopnet.model.results import SimpleRule
from coopnet.model.settings import FILL_SLACK, TINY, Settings
from coopnet.model.thresholds import BLIND_ROUTINGS
from coopnet.questions.records import rule_result
from coopnet.solvers.tuning.rule_moves import STEPS, allowed

MAX_STATES = 300_000
# The search ends after this many rules, or this many states in all.
_MAX_RULES, _MAX_WORK = 1500, 10_000_000
# The cost of missing the level, in money scales for a whole unit of fill rate.
_PENALTIES = (1.0, 5.0, 1000.0)
# What a policy does at a stock held for less of the time says nothing of its thresholds.
_SELDOM = 1e-4
# A step must add this share of the money scale.
_WORTH_A_STEP = 1e-5
# With deep stocks, what is seldom done and what adds little are this much smaller.
_IF_DEEP = 1e-5
# And single steps would be too many, in a chain with more states than this.
_MOST_DEEP_STATES = 5000


def _usual_thresholds(policy: Policy) -> np.ndarray:
    """By group, the levels at which the policy is more likely than not to change its action."""
    if isinstance(policy, LocalPolicy):
        chances = np.array([policy.produce, policy.tables[TAKE_ORDER::2].max(0), policy.serve_own])
    else:
        table, seldom = Tabulated(policy), _SELDOM * _IF_DEEP**policy.network.is_deep
        cohorts = table.cohorts
        weight = table.stationary()[:, None] * cohorts.members
        highest = cohorts.level == cohorts.level.max(axis=1, keepdims=True)
        taken = table.take_order.sum(axis=1, keepdims=True)
        shape = (len(policy.limits), max(policy.limits) + 1)

        def usual(chance: np.ndarray, weight: np.ndarray) -> np.ndarray:
            sums = np.zeros((2, *shape))
            np.add.at(sums[0], (cohorts.group, cohorts.level), weight * chance)
            np.add.at(sums[1], (cohorts.group, cohorts.level), weight)
            return sums[0] / np.maximum(sums[1], TINY) * (sums[1] > seldom)

        chances = np.array(
            [
                usual(table.produce, weight),
                usual(taken, weight * highest),
                usual(table.serve_own, weight),
            ]
        )
    likely = chances > 0.5
    base = (~likely[0]).argmax(axis=1)
    starts = np.where(likely[1:].any(axis=2), likely[1:].argmax(axis=2) - 1, [base, 0 * base])
    return np.array([base, *np.clip(starts, 0, base)])


class _Search:
    def __init__(self, policy: Policy, service_level: float, settings: Settings) -> None:
        self.network, self.service_level, self.settings = policy.network, service_level, settings
        self.seen: dict[tuple[str, bytes], tuple[np.ndarray, Performance, float]] = {}
        self.work = 0

    def merit(self, thresholds: np.ndarray, routing: str, penalty: float) -> float:
        if (key := (routing, thresholds.tobytes())) not in self.seen:
            rule = LocalPolicy.from_thresholds(self.network, thresholds, routing)
            if (
                len(self.seen) > _MAX_RULES
                or self.work > _MAX_WORK
                or not is_small(rule, MAX_STATES)
            ):
                return -np.inf
            self.settings.progress(f"simple rule: {len(self.seen)} tried")
            self.work += count_states(self.network, rule.limits)
            found = evaluate_exactly(rule)
            surplus = found.surpluses(self.service_level, self.settings.own_service)
            self.seen[key] = thresholds, found, float(np.maximum(-surplus, 0).sum())
        _, found, missed = self.seen[key]
        return found.profit - penalty * self.network.money_scale * missed

    def climb(self, thresholds: np.ndarray, routing: str, penalty: float) -> np.ndarray:
        groups, least = thresholds.shape[1], _WORTH_A_STEP * self.network.money_scale
        least *= _IF_DEEP**self.network.is_deep
        movers = (np.ones(groups, dtype=int), *np.eye(groups, dtype=int))
        best = self.merit(thresholds, routing, penalty)
        improved = best > -np.inf
        while improved:
            improved = False
            for who, step in itertools.product(movers, (*STEPS, *-STEPS)):
                moved = allowed(
                    thresholds + np.outer(step, who), self.network, self.settings.own_service
                )
                if (merit := self.merit(moved, routing, penalty)) > best + least:
                    thresholds, best, improved = moved, merit, True
        return thresholds


def find_simple_rule(
    policy: Policy, profit: float, service_level: float, settings: Settings
) -> SimpleRule | None:
    """None if no rule that was tried keeps the promise, or if the rules' chains are too large."""
    network, safe = policy.network, []
    usual = allowed(_usual_thresholds(policy), network, settings.own_service)
    deep = network.is_deep and count_states(network, usual[0].tolist()) > _MOST_DEEP_STATES
    # Routing by origin has a search of its own, so that neither uses up the other's work.
    for routings in (BLIND_ROUTINGS[::-1], ("origin_first",))[: 1 + network.has_transfer_cost]:
        if deep and network.external_rate:
            from coopnet.solvers.index.rules import sampled_rule

            if sampled := sampled_rule(network, usual, routings[0], service_level, settings):
                safe.append((sampled[1].profit, routings[0], *sampled))
            continue
        search, thresholds = _Search(policy, service_level, settings), usual
        for routing, penalty in itertools.product(routings, _PENALTIES):
            thresholds = search.climb(thresholds, routing, penalty)
        safe += [
            (found.profit, routing, thresholds, found)
            for (routing, _), (thresholds, found, missed) in search.seen.items()
            if missed <= FILL_SLACK
        ]
    if not safe:
        return None
    earned, routing, thresholds, found = max(safe, key=lambda rule: rule[0])
    rule = rule_result(
        network, thresholds, routing, (earned, found.fill_rate, found.moved_share), profit
    )
    return replace(rule, profit_error=found.profit_error)
