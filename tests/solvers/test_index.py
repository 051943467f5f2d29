"""The index method, against the exact one and against its own promises."""

from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import coopnet
from coopnet.evaluation.joint import evaluate_exactly
from coopnet.evaluation.simulation.simulate import simulate
from coopnet.model.contract import Contracts
from coopnet.model.network import OWN_FILL, Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import Settings
from coopnet.solvers.index import tuning
from coopnet.solvers.index.solver import Index
from tests.support import (
    EAST,
    NORTH,
    ROOT,
    SOUTH,
    any_level,
    any_member,
    any_rule,
    costly_member,
    member,
)


@settings(max_examples=25)
@given(st.lists(any_member | costly_member, min_size=1, max_size=3), any_level, any_rule)
def test_the_optimum_lies_between_policy_and_bound(members, level, rule):
    exact, index = (
        coopnet.solve(members, level, method=method, own_service=rule, max_stock=6).network
        for method in ("exact", "index")
    )
    if exact.status == "infeasible":
        assert index.status in ("infeasible", "no_policy_found")
    else:
        assert index.status in ("approximate", "no_policy_found")
        assert index.upper_bound >= exact.profit
    # Only an example with a policy counts towards the number.
    assume(index.status == "approximate")
    assert index.profit <= exact.upper_bound + 1e-6
    assert index.fill_rate >= level
    assert rule != "protected" or min(m.own_fill_rate for m in index.members) >= level


@pytest.mark.parametrize(("level", "rule"), [(0.9, "free"), (0.8, "always"), (0.77, "protected")])
def test_it_comes_close(level, rule):
    exact, index = (
        coopnet.solve(
            [NORTH, SOUTH, EAST], level, method=method, own_service=rule, max_stock=8
        ).network
        for method in ("exact", "index")
    )
    assert index.profit >= 0.98 * exact.profit


def test_no_policy_found_is_not_proved_infeasible():
    pair = [NORTH, SOUTH]
    assert coopnet.solve(pair, 0.9, method="index", max_stock=1).network.status == "infeasible"
    unproved = coopnet.solve(pair, 0.95, method="index", max_stock=2)
    assert (unproved.network.status, unproved.network.profit) == ("no_policy_found", None)
    assert "no proof" in " ".join(unproved.warnings)


def test_a_marketplace_goes_through_auto_export_and_evaluate(tmp_path):
    shops = coopnet.read_members(ROOT / "data/members/marketplace.csv")
    shops[0] = replace(shops[0], name="=1+1")
    result = coopnet.solve(shops, 0.95)
    network = result.network
    assert (network.method, network.status) == ("index", "approximate")
    assert network.profit >= 0.98 * network.upper_bound
    assert network.fill_rate - network.fill_rate_error >= 0.95

    coopnet.write_policy(result, path := tmp_path / "policy.csv")
    assert "\n'=1+1," in path.read_text()
    again = coopnet.evaluate(shops, coopnet.read_policy(path, shops), seed=5)
    assert again.method == "simulation"
    assert abs(again.profit - network.profit) <= 2 * (again.profit_error + network.profit_error)


@pytest.mark.slow
def test_a_simulated_policy_meets_the_level_by_an_exact_check(monkeypatch):
    monkeypatch.setattr(tuning, "is_small", lambda *_: False)
    crowd = [member(7, 4, 6, 100, 50, 15, count=12)]
    result = coopnet.solve(crowd, 0.75, method="index", max_stock=6, precision=0.003)
    assert result.network.fill_rate_error > 0
    assert 0.75 <= coopnet.evaluate(crowd, result, method="exact").fill_rate < 0.76


def test_auto_turns_to_sqa_for_a_crowd():
    crowd = [member(5, 2, 6, 100, 70, 5, count=5000)]
    network = coopnet.solve(crowd, 0.7, precision=0.01).network
    assert network.method == "sqa"
    assert network.true_fill_rate == pytest.approx(network.fill_rate, abs=0.02)


def test_many_members_each_keep_their_own_floor_at_little_cost():
    shops = coopnet.read_members(ROOT / "data/members/marketplace.csv")[:35]
    settings = Settings(own_service="protected", precision=0.003)
    found = Index(Network.lumped(shops), settings).solve(Contracts.one(0.95))
    assert found.of_groups("own_fill_rate").min() >= 0.95
    assert found.total("profit")[0] >= 0.98 * found.total("upper_bound")[0]


def test_own_fill_rates_with_control_variates_are_right_and_steadier():
    rule = coopnet.ThresholdPolicy(base_stock=[7, 9, 5], rationing_level=2, routing="highest_stock")
    policy = LocalPolicy.from_rule([NORTH, SOUTH, EAST], rule)
    plain, steady = (
        simulate(policy, Settings(own_service=name, precision=1e-9), max_events=2_000_000)
        for name in ("free", "protected")
    )
    exact = evaluate_exactly(policy).measures[OWN_FILL]
    assert (abs(steady.measures[OWN_FILL] - exact) < 1.5 * steady.own_fill_errors).all()
    assert (steady.own_fill_errors < 0.6 * plain.own_fill_errors).all()
