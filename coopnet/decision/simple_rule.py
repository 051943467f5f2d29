"""A threshold rule that truly meets the service level, to set beside the optimal policy.

It starts from the thresholds that the given policy follows most of the time, and improves by
single steps. Every rule is evaluated exactly, so its figures are true; a better rule may exist.
"""

import itertools

import numpy as np

from coopnet.decision.records import rule_result
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.results import SimpleRule
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.model.thresholds import ROUTINGS
from coopnet.solvers.policies.joint import Tabulated, evaluate_exactly
from coopnet.solvers.policies.measure import is_small
from coopnet.solvers.rule_moves import STEPS, allowed
from coopnet.solvers.state_space import count_states

MAX_STATES = 300_000
# The search ends after this many rules, or this many states in all.
_MAX_RULES, _MAX_WORK = 1500, 10_000_000
# The cost of missing the level, in money scales for a whole unit of fill rate.
_PENALTIES = (1.0, 5.0, 1000.0)


def _usual_levels(policy: Policy) -> np.ndarray:
    """By group, the levels at which the policy is more likely than not to change its action."""
    if isinstance(policy, LocalPolicy):
        chances = np.array([policy.produce, policy.take_order, policy.serve_own])
    else:
        table = Tabulated(policy)
        slots = table.slots
        weight = table.stationary()[:, None] * slots.members
        highest = slots.level == slots.level.max(axis=1, keepdims=True)
        taken = table.take_order.sum(axis=1, keepdims=True)
        shape = (len(policy.limits), max(policy.limits) + 1)

        def usual(chance: np.ndarray, weight: np.ndarray) -> np.ndarray:
            sums = np.zeros((2, *shape))
            np.add.at(sums[0], (slots.group, slots.level), weight * chance)
            np.add.at(sums[1], (slots.group, slots.level), weight)
            return sums[0] / np.maximum(sums[1], 1e-300) * (sums[1] > 1e-4)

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
    def __init__(self, policy: Policy, level: float, settings: Settings) -> None:
        self.network, self.level, self.settings = policy.network, level, settings
        self.seen: dict[tuple[str, bytes], tuple[np.ndarray, Performance, float]] = {}
        self.work = 0

    def merit(self, levels: np.ndarray, routing: str, penalty: float) -> float:
        if (key := (routing, levels.tobytes())) not in self.seen:
            rule = LocalPolicy.from_levels(self.network, levels, routing)
            if (
                len(self.seen) > _MAX_RULES
                or self.work > _MAX_WORK
                or not is_small(rule, MAX_STATES)
            ):
                return -np.inf
            self.settings.progress(f"simple rule: {len(self.seen)} tried")
            self.work += count_states(self.network, rule.limits)
            found = evaluate_exactly(rule)
            surplus = found.surpluses(self.level, self.settings.own_service)
            self.seen[key] = levels, found, float(np.maximum(-surplus, 0).sum())
        _, found, missed = self.seen[key]
        return found.profit - penalty * self.network.money_scale * missed

    def climb(self, levels: np.ndarray, routing: str, penalty: float) -> np.ndarray:
        groups, least = levels.shape[1], 1e-5 * self.network.money_scale
        movers = (np.ones(groups, dtype=int), *np.eye(groups, dtype=int))
        best = self.merit(levels, routing, penalty)
        improved = best > -np.inf
        while improved:
            improved = False
            for who, step in itertools.product(movers, (*STEPS, *-STEPS)):
                moved = allowed(
                    levels + np.outer(step, who), self.network, self.settings.own_service
                )
                if (merit := self.merit(moved, routing, penalty)) > best + least:
                    levels, best, improved = moved, merit, True
        return levels


def find_simple_rule(
    policy: Policy, profit: float, level: float, settings: Settings
) -> SimpleRule | None:
    """None if no rule that was tried meets `level`, or if the rules' chains are too large."""
    search, network = _Search(policy, level, settings), policy.network
    levels = _usual_levels(policy)
    for routing in ROUTINGS[::-1]:
        for penalty in _PENALTIES:
            levels = search.climb(levels, routing, penalty)
    safe = [
        (found.profit, routing, levels, found)
        for (routing, _), (levels, found, missed) in search.seen.items()
        if missed <= FILL_SLACK
    ]
    if not safe:
        return None
    earned, routing, levels, found = max(safe, key=lambda rule: rule[0])
    return rule_result(network, levels, routing, (earned, found.fill_rate), profit)
