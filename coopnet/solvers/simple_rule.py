"""A threshold rule that truly meets the service level, to set beside the optimal policy.

It starts from the thresholds that the given policy follows most of the time, and improves by
single steps, each evaluated exactly. Where stocks are too deep for that, the steps are those of
policy iteration, and the figures are simulated. A better rule may exist.
"""

import itertools
from typing import NamedTuple

import numpy as np

from coopnet.evaluation.joint import Tabulated, evaluate_exactly
from coopnet.evaluation.markov.state_space import count_states
from coopnet.evaluation.measure import is_small, measure
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.policies import ORDER_CHANCES, LocalPolicy, Policy
from coopnet.model.settings import FILL_SLACK, TINY, Settings
from coopnet.solvers.tuning.rule_moves import allowed, steps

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
_MOST_REPAIRS = 12


class Rule(NamedTuple):
    """`thresholds` is [level, group], with a rationing level for each buyer."""

    thresholds: np.ndarray
    routing: str
    performance: Performance


def _usual_chances(policy: Policy) -> np.ndarray:
    """[level, group, stock]: how often a member produces, serves each buyer and serves its own."""
    if isinstance(policy, LocalPolicy):
        takes = [part.tables[ORDER_CHANCES].max(axis=0) for part in policy.by_buyer]
        return np.array([policy.produce, *takes, policy.serve_own])
    table = Tabulated(policy)
    cohorts = table.cohorts
    seldom = _SELDOM * _IF_DEEP if policy.network.is_deep else _SELDOM

    def mean_by_stock(chance: np.ndarray, weight: np.ndarray) -> np.ndarray:
        weighted, weights = np.zeros((2, len(policy.limits), max(policy.limits) + 1))
        np.add.at(weighted, (cohorts.group, cohorts.level), weight * chance)
        np.add.at(weights, (cohorts.group, cohorts.level), weight)
        return np.where(weights > seldom, weighted / np.maximum(weights, TINY), 0.0)

    time = table.stationary()[:, None] * cohorts.members
    # An order that anyone takes is put down to the member with the most stock.
    is_highest = cohorts.level == cohorts.level.max(axis=1, keepdims=True)
    taken = [orders.taken.sum(axis=1, keepdims=True) for orders in table.orders]
    return np.array(
        [
            mean_by_stock(table.produce, time),
            *(mean_by_stock(chance, time * is_highest) for chance in taken),
            mean_by_stock(table.serve_own, time),
        ]
    )


def _usual_thresholds(policy: Policy) -> np.ndarray:
    """By group, the levels at which the policy is more likely than not to change its action."""
    is_usual = _usual_chances(policy) > 0.5
    produces, takes, serves = is_usual[0], is_usual[1:-1], is_usual[-1]
    base = (~produces).argmax(axis=1)
    rationing = np.where(takes.any(axis=2), takes.argmax(axis=2) - 1, base)
    own_rationing = np.where(serves.any(axis=1), serves.argmax(axis=1) - 1, 0)
    return np.vstack([base, rationing.clip(0, base), own_rationing.clip(0, base)])


class _Search:
    def __init__(self, network: Network, service_level: float, settings: Settings) -> None:
        self.network = network
        self.service_level = service_level
        self.settings = settings
        # Each rule tried, with how far it misses the promises in all.
        self.tried: dict[tuple[str, bytes], tuple[Rule, float]] = {}
        self.states_solved = 0

    def merit(self, thresholds: np.ndarray, routing: str, penalty: float) -> float:
        """The rule's profit less a penalty for its miss; -inf if it cannot be afforded."""
        key = routing, thresholds.tobytes()
        if key not in self.tried:
            policy = LocalPolicy.from_thresholds(self.network, thresholds, routing)
            is_spent = len(self.tried) > _MAX_RULES or self.states_solved > _MAX_WORK
            if is_spent or not is_small(policy, MAX_STATES):
                return -np.inf
            self.settings.progress(f"simple rule: {len(self.tried)} tried")
            self.states_solved += count_states(self.network, policy.limits)
            performance = evaluate_exactly(policy)
            surpluses = performance.surpluses(self.service_level, self.settings.own_service)
            miss = float(np.maximum(-surpluses, 0).sum())
            self.tried[key] = Rule(thresholds, routing, performance), miss
        rule, miss = self.tried[key]
        return rule.performance.profit - penalty * self.network.money_scale * miss

    def climb(self, thresholds: np.ndarray, routing: str, penalty: float) -> np.ndarray:
        """Take single steps, of all groups or of one, for as long as any helps."""
        network = self.network
        least_gain = _WORTH_A_STEP * network.money_scale
        if network.is_deep:
            least_gain *= _IF_DEEP
        groups = len(network.groups)
        movers = (np.ones(groups, dtype=int), *np.eye(groups, dtype=int))
        both_ways = (*steps(network), *-steps(network))
        best = self.merit(thresholds, routing, penalty)
        improved = best > -np.inf
        while improved:
            improved = False
            for who, step in itertools.product(movers, both_ways):
                moved = thresholds + np.outer(step, who)
                moved = allowed(moved, network, self.settings.own_service)
                merit = self.merit(moved, routing, penalty)
                if merit > best + least_gain:
                    thresholds = moved
                    best = merit
                    improved = True
        return thresholds

    def safe_rules(self, thresholds: np.ndarray, routings: tuple[str, ...]) -> list[Rule]:
        """Climb from these thresholds. Returns every rule on the way that keeps the promise."""
        for routing, penalty in itertools.product(routings, _PENALTIES):
            thresholds = self.climb(thresholds, routing, penalty)
        return [rule for rule, miss in self.tried.values() if miss <= FILL_SLACK]


def find_simple_rule(policy: Policy, service_level: float, settings: Settings) -> Rule | None:
    """The best rule that was found to keep every promise. None too if the chains are too large."""
    network = policy.network
    usual = allowed(_usual_thresholds(policy), network, settings.own_service)
    is_large = count_states(network, usual[0].tolist()) > _MOST_DEEP_STATES
    must_sample = network.is_deep and is_large and network.external_rate > 0
    if must_sample and network.has_several_buyers:
        return None
    searches: list[tuple[str, ...]] = [("highest_stock", "random")]
    if network.has_transfer_cost:
        searches.append(("origin_first",))  # apart, so that neither uses up the other's work
    safe = []
    for routings in searches:
        if must_sample:
            from coopnet.solvers.index.rules import sampled_rule  # slow to load

            sampled = sampled_rule(network, usual, routings[0], service_level, settings)
            if sampled:
                thresholds, performance = sampled
                safe.append(Rule(thresholds, routings[0], performance))
        else:
            safe += _Search(network, service_level, settings).safe_rules(usual, routings)
    return max(safe, key=lambda rule: rule.performance.profit, default=None)


def _simulated_rule(network: Network, service_level: float, settings: Settings) -> Rule | None:
    """A rule that is tuned on generated orders, where `find_simple_rule` has none."""
    from coopnet.solvers.tuning.generated import MOST_MEMBERS, Checker  # slow to load

    if network.size > MOST_MEMBERS:
        return None
    contract = Contracts.one(service_level)
    ((tuned, true),) = Checker(settings).simulate(network, settings.own_service, contract)
    return Rule(tuned.thresholds, tuned.routing, true) if tuned.keeps else None


def _repaired_rule(policy: Policy, service_level: float, settings: Settings) -> Rule | None:
    """For a network too large to tune: the policy's usual thresholds, eased until they are safe."""
    network = policy.network
    thresholds = _usual_thresholds(policy)
    routing = "origin_first" if network.has_transfer_cost else "highest_stock"
    for _ in range(_MOST_REPAIRS):
        thresholds = allowed(thresholds, network, settings.own_service)
        performance = measure(LocalPolicy.from_thresholds(network, thresholds, routing), settings)
        if performance.surpluses(service_level, settings.own_service).min() >= -FILL_SLACK:
            return Rule(thresholds, routing, performance)
        step = 1 + thresholds[0] // 10
        thresholds = np.vstack([thresholds[0] + step, (thresholds[1:] - step).clip(0)])
    return None


def best_rule(
    network: Network, start: Policy | None, service_level: float, settings: Settings
) -> Rule | None:
    """A rule that keeps every promise, by the closest way that the network's size allows."""
    rule = find_simple_rule(start, service_level, settings) if start else None
    rule = rule or _simulated_rule(network, service_level, settings)
    if not rule and isinstance(start, LocalPolicy):
        rule = _repaired_rule(start, service_level, settings)
    return rule
