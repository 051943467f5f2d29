"""Policies for several buyers: what they earn, and the simple rule."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from coopnet import InputError, ThresholdPolicy
from coopnet.evaluation.joint import evaluate_exactly
from coopnet.evaluation.measure import measure
from coopnet.evaluation.replay.any_policy import start
from coopnet.model.network import MEASURES
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import Settings
from coopnet.model.thresholds import ROUTINGS
from coopnet.solvers.decision_process import decision_process
from coopnet.solvers.exact.solver import Exact
from coopnet.solvers.simple_rule import find_simple_rule
from tests.solvers.buyer_support import (
    CHAIN,
    FORGE,
    MILL,
    OUTLET,
    network_of,
    random_network,
    reference_cases,
    solved,
)


def random_rule(seed):
    network = random_network(seed)
    rng = np.random.default_rng(seed)
    thresholds = rng.integers(0, 3, (len(network.buyers) + 2, len(network.groups)))
    thresholds[0] = 3
    thresholds[[1, -1]] //= 2
    return network, thresholds, ROUTINGS[seed % 3]


def stated_long_run(network, thresholds, routing):
    """The profit and each buyer's fill rate, from the statement and the rule as it is worded."""
    network = replace(network)
    vars(network)["has_transfer_cost"] = True  # so that there is an event for each origin
    process = decision_process(network, tuple(thresholds[0]), "free")
    stocks, levels = process.stocks, thresholds[:, network.group_of]
    chances = {}
    for i in range(network.size):
        chances |= {f"make{i}": 1, f"own{i}": stocks[:, i] > levels[-1, i]}
    for buyer, origin in itertools.product(range(len(network.buyers)), range(network.size)):
        spare = stocks - levels[1 + buyer]
        chosen = spare > 0
        if routing != "random":
            chosen &= spare == spare.max(axis=1, keepdims=True)
        if routing == "origin_first":
            chosen[spare[:, origin] > 0] = np.arange(network.size) == origin
        for i, chance in enumerate(chosen.T / chosen.sum(axis=1).clip(1)):
            chances[f"order{i}from{origin}for{buyer}"] = chance

    moves, rewards = 0, process.running_rewards.sum(axis=1)
    flows = np.zeros((network.measure_count, len(stocks)))
    for event in process.events:
        for action in event.actions:
            flow = event.rate * chances[action.name] * action.move.sum(axis=1)
            moves += flow[:, None] * action.move.toarray()
            rewards += flow * action.reward
            flows[list(action.counts_as)] += flow
    # From empty, since a member that sells nothing would keep any stock that it started with.
    step = np.eye(len(stocks)) + (moves - np.diag(moves.sum(axis=1))) / network.event_rate
    mass = np.linalg.matrix_power(step, 2**14)[0]
    ordered = network.buyer_rates[:, network.group_of].sum(axis=1)
    return mass @ rewards, flows[MEASURES:] @ mass / ordered


@pytest.mark.parametrize("seed", range(12))
def test_a_rule_earns_what_is_stated(seed):
    network, thresholds, routing = random_rule(seed)
    policy = LocalPolicy.from_thresholds(network, thresholds, routing)
    found = evaluate_exactly(policy)
    profit, fill_rates = stated_long_run(network, thresholds, routing)
    assert found.profit == pytest.approx(profit, rel=1e-8)
    assert found.fill_rates == pytest.approx(fill_rates, abs=1e-8)
    assert np.array_equal(policy.as_thresholds[0], thresholds)
    assert policy.as_thresholds[1] == routing


def assert_simulates(policy, own_service="free"):
    exact = evaluate_exactly(policy)
    found = measure(policy, Settings(precision=0.004, own_service=own_service), "simulation")
    assert 0 < found.fill_rate_errors.max() <= 0.004
    assert (abs(found.fill_rates - exact.fill_rates) <= 2 * found.fill_rate_errors).all()
    assert abs(found.profit - exact.profit) <= 2 * found.profit_error
    assert found.measures == pytest.approx(exact.measures, abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_simulation_of_a_rule(seed):
    policy = LocalPolicy.from_thresholds(*random_rule(seed))
    assert_simulates(policy, "protected" if seed > 3 else "free")


@pytest.mark.parametrize("seed", range(4))
def test_the_optimal_policy_earns_its_profit(seed):
    answers = solved(Exact, random_network(seed), store_policy=True)
    policy = answers.policies[0]()
    found = evaluate_exactly(policy)
    assert found.profit == pytest.approx(answers.total("profit")[0], rel=1e-8)
    assert found.fill_rates == pytest.approx(answers.of_buyers("fill_rate")[0], abs=1e-8)
    assert_simulates(policy)


def test_a_users_rule_gives_every_buyer_its_level():
    members = network_of([MILL, FORGE], [CHAIN, OUTLET]).members
    policy = LocalPolicy.from_rule(members, ThresholdPolicy(base_stock=4, rationing_level=1))
    assert policy.thresholds.T.tolist() == [[4, 1, 1, 0]] * 2


def test_surpluses_cover_each_buyer_and_then_own_customers():
    network = network_of([MILL], [CHAIN, OUTLET])
    found = evaluate_exactly(LocalPolicy.from_thresholds(network, [[2], [0], [1], [0]], "random"))
    mass = np.array([1, 7 / 6, 7 / 6 * 7 / 10])
    in_stock, full = mass[1:].sum() / mass.sum(), mass[2] / mass.sum()
    surpluses = found.surpluses(network.pooled_promise, "protected")
    assert surpluses == pytest.approx([in_stock - 0.93, full - 0.6, in_stock - 0.93])


def test_only_a_rule_is_replayed_for_several_buyers():
    answers = solved(Exact, random_network(0), store_policy=True)
    with pytest.raises(InputError, match="several buyers"):
        start(answers.policies[0](), full=False)


@pytest.mark.parametrize("case", [0, 3, 6, 9])
def test_the_simple_rule_keeps_every_promise_and_is_near_the_optimum(case):
    network, own_service, optimum = reference_cases()[case]
    policy = solved(Exact, network, own_service, store_policy=True).policies[0]()
    rule = find_simple_rule(policy, network.pooled_promise, Settings(own_service=own_service))
    profit, fill_rates = stated_long_run(network, rule.thresholds, rule.routing)
    assert (fill_rates >= network.promises(0)).all()
    assert 0.98 * optimum <= profit <= optimum + 1e-6
