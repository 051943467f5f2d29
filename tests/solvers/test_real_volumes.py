"""Rates of thousands a week, where gains are a small part of profit and stock-outs are rare."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

import coopnet
from coopnet.evaluation.joint import evaluate_exactly
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index import solver
from coopnet.solvers.index.repricing import FoundPolicies
from tests.support import EAST, NORTH, SOUTH, member


def plants(*rows):
    """Each row is μ, λ, λe and p. Outsiders pay 70, and holding costs 0.4% of p."""
    return [
        member(*row, 70, 0.004 * row[-1], name=name)
        for name, row in zip("ABCDEF", rows, strict=False)
    ]


LIGHT = plants((1000, 600, 200, 100), (600, 400, 100, 110))
OVERLOADED = plants((680, 621, 93, 110), (560, 430, 158, 108))


@pytest.mark.parametrize(
    ("members", "levels"),
    [
        (LIGHT, {"base_stock": 28, "rationing_level": 2, "routing": "highest_stock"}),
        (OVERLOADED, {"base_stock": [90, 60], "own_rationing_level": [0, 4]}),
        (
            [replace(LIGHT[0], count=3, transfer_cost=5)],
            {"base_stock": 25, "routing": "origin_first"},
        ),
    ],
)
def test_simulated_intervals_are_narrow_and_cover(members, levels):
    rule = coopnet.ThresholdPolicy(**levels)
    exact = coopnet.evaluate(members, rule, method="exact")
    runs = [coopnet.evaluate(members, rule, method="simulation", seed=s) for s in range(6)]
    assert sum(abs(run.profit - exact.profit) <= run.profit_error for run in runs) >= 5
    assert sum(abs(run.fill_rate - exact.fill_rate) <= run.fill_rate_error for run in runs) >= 5
    assert max(run.profit_error for run in runs) < 1e-4 * exact.profit
    assert runs[0].moved_share == pytest.approx(exact.moved_share, abs=2e-3)


def test_stock_outs_too_rare_to_be_seen_are_counted_among_forty_members():
    members = [member(1000, 500 + 5 * at, 0, 100, 70, 0.4, name=str(at)) for at in range(40)]
    base = 30
    # With no outside orders, each member's shortfall from its base stock is an M/M/1 queue.
    profit = lost = 0.0
    for plant in members:
        chances = (plant.own_rate / 1000) ** np.arange(base + 1)
        chances /= chances.sum()
        lost += 100 * plant.own_rate * chances[base]
        profit += 100 * plant.own_rate - 0.4 * chances @ (base - np.arange(base + 1))
    run = coopnet.evaluate(members, coopnet.ThresholdPolicy(base_stock=base), method="simulation")
    assert abs(run.profit - (profit - lost)) <= min(run.profit_error, 0.1 * lost)


def test_a_policy_is_repriced_only_while_it_is_near_the_bound():
    network = Network.lumped(LIGHT)
    contract = Contracts.one(0.5)
    answers = solver.Index(network, Settings(precision=0.1)).solve(contract)
    found = FoundPolicies("free")
    found.add(answers, contract)

    cheaper = network.with_premium(-30)
    true = evaluate_exactly(replace(answers.policies[0](), network=cheaper))
    repriced = found.repriced(network, Contracts.one(0.5, premium=-30))
    assert repriced.total("profit")[0] == pytest.approx(true.profit, abs=1e-4)
    assert found.repriced(network, Contracts.one(0.6)) is None

    # Where a unit costs more than it sells for, half of the orders should be refused.
    costly = Network.lumped([replace(plant, unit_cost=50) for plant in LIGHT])
    found.add(solver.Index(costly, Settings(precision=0.1)).solve(contract), contract)
    assert found.repriced(costly, Contracts.one(0.5, premium=-30)) is None


def test_a_plain_simulation_allows_for_stock_outs_that_it_did_not_see():
    solved = coopnet.solve(LIGHT, 0.99, method="exact", max_stock=30)
    runs = [coopnet.evaluate(LIGHT, solved, method="simulation", seed=s) for s in range(20)]
    assert sum(abs(run.profit - solved.network.profit) <= run.profit_error for run in runs) >= 18


def test_the_threads_change_no_figure():
    rule = coopnet.ThresholdPolicy(base_stock=28)
    one, two = (coopnet.evaluate(LIGHT, rule, method="simulation", threads=n) for n in (1, 2))
    assert one == two


@pytest.mark.parametrize("rule", ["free", "always", "protected"])
@pytest.mark.parametrize("level", [0.3, 0.6])
def test_one_pooled_stock_is_a_bound(rule, level):
    members = [replace(NORTH, lost_sale_cost=20), replace(SOUTH, unit_cost=60), EAST]
    best = coopnet.solve(members, level, own_service=rule, max_stock=9).network.profit
    bound = Pooled(Network.lumped(members), rule).bound(level)
    assert best <= bound < 1.6 * best


@pytest.mark.slow
def test_index_keeps_nearly_all_of_the_exact_gain():
    three = plants((2100, 1170, 480, 120), (3800, 2380, 860, 99), (1800, 1220, 260, 124))
    exact, index = (coopnet.solve(three, 0.999, method=name) for name in ("exact", "index"))
    gain, found = exact.gain_split.pooling_gain, index.network
    assert 0.95 * gain <= index.gain_split.pooling_gain <= gain + found.profit_error
    assert found.profit <= exact.network.profit + found.profit_error <= found.upper_bound + 1


@pytest.mark.slow
def test_index_keeps_a_promise_that_binds():
    result = coopnet.solve(OVERLOADED, 0.99, method="index")
    true = coopnet.evaluate(OVERLOADED, result, method="exact")
    assert true.fill_rate >= 0.99
    # The exact method, run for long, gives 125,697.24.
    assert true.profit == pytest.approx(125_697.24, rel=2e-4)


def test_a_member_that_makes_nothing_gets_no_base_stock():
    members = plants((1000, 700, 100, 100), (0, 50, 150, 110))
    rule = coopnet.solve(members, 0.99, simple_rule=True).simple_rule
    assert [(m.base_stock, m.rationing_level) for m in rule.members] == [(122, 3), (0, 0)]
    assert rule.cost == pytest.approx(0, abs=0.01)


def test_a_plant_at_full_load_finds_the_thousand_units_that_it_needs():
    result = coopnet.solve(
        plants((1000, 700, 300, 100)), 0.999, own_service="always", method="exact"
    )
    assert (result.network.status, round(result.network.profit, 1)) == ("optimal", 90_709.2)


def test_auto_does_not_look_at_the_clock(monkeypatch):
    members = [NORTH, SOUTH, EAST]
    idle = coopnet.solve(members, 0.5, max_stock=7)
    monkeypatch.setattr(time, "monotonic", itertools.count(step=1000).__next__)
    assert coopnet.solve(members, 0.5, max_stock=7) == idle
    assert coopnet.solve(LIGHT, 0.99, terms=True).terms.status == "optimal"


@pytest.mark.slow
def test_four_members_are_told_to_pool_and_get_a_rule():
    members = plants(
        (3300, 2630, 580, 126),
        (4800, 3960, 660, 119),
        (1400, 1220, 170, 101),
        (4600, 3520, 990, 119),
    )
    result = coopnet.solve(members, 0.99, simple_rule=True, precision=0.005)
    advice, rule = result.recommendation, result.simple_rule
    # Base stock 130 and rationing level 10, by highest stock, gain 287.
    assert (advice.action, result.decision) == ("network", "cooperate")
    assert 287 < advice.gain <= advice.gain_bound < 1.15 * advice.gain
    assert advice.gain_error < 0.02 * advice.gain
    assert abs(rule.cost) < 0.1 * advice.gain


@pytest.mark.slow
def test_terms_from_short_runs_are_near_the_exact_ones():
    exact, rough = (
        coopnet.solve(LIGHT, 0.95, terms=True, method=name, precision=0.01).terms
        for name in ("exact", "index")
    )
    assert (exact.status, rough.status) == ("optimal", "approximate")
    assert rough.highest_service_level == exact.highest_service_level == 0.999
    assert rough.lowest_external_price == pytest.approx(exact.lowest_external_price, abs=0.01)
    assert rough.highest_transfer_cost == pytest.approx(exact.highest_transfer_cost, rel=0.1)


@pytest.mark.slow
def test_the_highest_transfer_cost_is_where_the_gain_ends():
    costs = {"unit_cost": 20, "lost_sale_cost": 10, "transfer_cost": 5}
    members = [
        member(1246.7, 483.6, 362.3, 100, 68, 0.5, **costs),
        member(2713.3, 1788.4, 849.5, 108, 68, 0.54, **costs),
    ]
    highest = coopnet.solve(members, 0.97, terms=True).terms.highest_transfer_cost

    def gain_at(cost):
        dearer = [replace(row, transfer_cost=cost) for row in members]
        return coopnet.solve(dearer, 0.97, method="exact").gain_split.pooling_gain

    assert 40 < highest < 80
    assert gain_at(0.8 * highest) > 2 > gain_at(highest)


def test_luck_never_puts_a_profit_above_its_bound(monkeypatch):
    monkeypatch.setattr(solver, "relax", lambda *_: (124_900.0, 0.0))
    found = coopnet.solve(LIGHT, 0.99, method="index", precision=0.1).network
    assert found.profit == found.upper_bound == pytest.approx(sum(m.profit for m in found.members))
