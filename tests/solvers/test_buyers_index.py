"""The method `index` with several buyers."""

from dataclasses import replace

import pytest

from coopnet.evaluation.joint import evaluate_exactly
from coopnet.evaluation.simulation.simulate import simulate
from coopnet.model.settings import Settings
from coopnet.solvers.exact.solver import Exact
from coopnet.solvers.index.solver import Index
from coopnet.solvers.methods import METHODS
from coopnet.solvers.variability import policy_in_lots
from tests.solvers.buyer_support import (
    CHAIN,
    FORGE,
    MILL,
    OUTLET,
    network_of,
    reference_cases,
    solved,
)


def assert_near(network, own_service, optimum, gap):
    answers = solved(Index, network, own_service)
    found = evaluate_exactly(answers.policies[0]())
    assert found.surpluses(network.pooled_promise, own_service).min() >= 0
    assert found.profit == pytest.approx(answers.total("profit")[0])
    assert (1 - gap) * optimum <= found.profit <= optimum + 1e-5
    assert answers.total("upper_bound")[0] >= optimum - 1e-5


@pytest.mark.parametrize(("network", "own_service", "optimum"), reference_cases())
def test_reference(network, own_service, optimum):
    assert_near(network, own_service, optimum, gap=0.005)


@pytest.mark.parametrize("own_service", ["free", "protected"])
def test_transfer_costs_and_tight_capacity(own_service):
    members = [replace(member, transfer_cost=6) for member in (MILL, FORGE)]
    network = network_of(members, [CHAIN, OUTLET], [[3, 1], [1, 4]], max_stock=8)
    optimum = solved(Exact, network, own_service).total("profit")[0]
    assert_near(network, own_service, optimum, gap=0.02)


def test_a_large_network_keeps_its_promises_on_a_fresh_simulation():
    members = [replace(MILL, count=6), replace(FORGE, count=6)]
    buyers = [replace(CHAIN, rate=26, price=15), replace(OUTLET, rate=26, price=60)]
    network = network_of(members, buyers)
    answers = solved(Index, network, precision=0.01)
    fresh = simulate(answers.policies[0](), Settings(seed=77, precision=0.003))
    assert fresh.surpluses(network.pooled_promise, "free", errors=0).min() >= 0
    assert fresh.fill_rates[0] < 0.97  # the promise binds
    assert 0.97 * answers.total("upper_bound")[0] <= fresh.profit


def test_a_policy_in_units_keeps_each_buyers_table():
    lumpy = replace(MILL, demand_variability=2, production_variability=2)
    network = network_of([lumpy], [replace(CHAIN, rate=1), replace(OUTLET, rate=3)])
    answers = solved(METHODS["index"].open, network)
    found = evaluate_exactly(policy_in_lots(answers.policies[0]()))
    assert found.fill_rates == pytest.approx(answers.of_buyers("fill_rate")[0])
    assert found.fill_rates[0] > found.fill_rates[1] + 0.1
