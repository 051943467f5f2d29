"""Demand and production that vary more, or less, than the paper's."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import coopnet
from benchmarks import logs
from coopnet.demand.timeline import BATCH, generated
from coopnet.model.network import Network
from coopnet.solvers.tuning import generated as check
from tests.log_support import as_log, rule_of
from tests.support import EAST, FIGURE_6, HEADER, NORTH, SOUTH, member

LEVEL, STEADY = 0.98, {"production_variability": 0}
LUMPY = [
    member(80, 40, 20, 10, 6, 0.3, name="east", demand_variability=19, **STEADY),
    member(85, 30, 30, 11, 6, 0.3, name="west", demand_variability=19, **STEADY),
]


@cache
def solved():
    return coopnet.solve(LUMPY, LEVEL, own_service="always", terms=True)


def in_units(row, lot):
    """The member whose lots of `lot` units are `row`."""
    rates = {
        name: getattr(row, name) * lot for name in ("production_rate", "own_rate", "external_rate")
    }
    money = {
        name: getattr(row, name) / lot for name in ("own_price", "external_price", "holding_cost")
    }
    return replace(row, **rates, **money, demand_variability=lot, production_variability=lot)


@pytest.mark.slow
def test_at_1_nothing_changes_and_the_assumption_is_stated(cli, tmp_path):
    (tmp_path / "m.csv").write_text(
        f"{HEADER},demand_variability,production_variability\n"
        "north,5,3,4,100,50,5,1,1\nsouth,5,4,4,100,50,5,,1\n"
    )
    words = ["solve", "m.csv", "--service-level", 0.8, "--max-stock", 8, "--no-terms"]
    plain = coopnet.solve([NORTH, SOUTH], 0.8, max_stock=8)
    assert json.loads(cli(*words, "--json").out) == plain.to_dict()
    assert cli(*words, "--brief", "b.html").out.count("one unit at a time") == 1
    assert "one unit at a time" in (tmp_path / "b.html").read_text()
    assert "one unit at a time" not in solved().assumes


@pytest.mark.parametrize("variability", [0, 0.4, 1, 2.5, 40])
def test_generated_orders_and_production_have_the_variability_asked(variability):
    plant = member(
        300, 200, 0, 1, 1, 1, demand_variability=variability, production_variability=variability
    )
    timeline = generated(Network.by_row([plant]), 2000, 2000, np.random.default_rng(0))
    period = np.arange(2000).repeat(np.diff(timeline.starts))
    made = np.bincount(period, timeline.quantity * (timeline.kind == BATCH)) + timeline.steady
    for units, rate in ((timeline.demand.sum(axis=(1, 2)), 200), (made, 300)):
        assert units.mean() == pytest.approx(rate, rel=0.03)
        assert units.var() / rate == pytest.approx(variability, rel=0.1, abs=0.01)


@pytest.mark.parametrize(
    ("members", "method"),
    [
        ([NORTH, EAST], "exact"),
        ([FIGURE_6, EAST], "exact"),
        ([NORTH, EAST], "index"),
        ([FIGURE_6], "sqa"),
    ],
)
def test_near_1_the_simulation_of_any_table_meets_the_exact_chain(members, method, tmp_path):
    result = coopnet.solve(members, 0.8, method=method, max_stock=6)
    exact = coopnet.evaluate(members, result)
    near = [replace(row, demand_variability=1 + 1e-9) for row in members]
    coopnet.write_policy(result, tmp_path / "policy.csv")
    found = coopnet.evaluate(
        near, coopnet.read_policy(tmp_path / "policy.csv", near), precision=0.003
    )
    assert (found.method, "approximate" in found.warnings[0]) == ("simulation", True)
    assert abs(found.profit - exact.profit) <= 1.5 * found.profit_error
    assert abs(found.fill_rate - exact.fill_rate) <= 1.5 * found.fill_rate_error
    assert [m.mean_stock for m in found.members] == pytest.approx(
        [m.mean_stock for m in exact.members], rel=0.02
    )


@pytest.mark.parametrize(
    ("rows", "method"), [([NORTH, SOUTH], "exact"), ([NORTH, SOUTH], "lp"), ([FIGURE_6], "sqa")]
)
def test_whole_lots_give_the_papers_figures_in_units(rows, method, monkeypatch):
    monkeypatch.setattr(check, "MOST_MEMBERS", 0)
    paper = coopnet.solve(rows, 0.6, method=method, max_stock=6, terms=method != "lp")
    found = coopnet.solve(
        [in_units(row, 50) for row in rows], 0.6, method=method, max_stock=300, terms=method != "lp"
    )
    assert (found.network.status, found.network.upper_bound) == ("approximate", None)
    assert (found.network.profit, found.independent.profit) == pytest.approx(
        (paper.network.profit, paper.independent.profit)
    )
    assert found.gain_split.lone_optimal_profit == pytest.approx(
        paper.gain_split.lone_optimal_profit
    )
    assert found.independent.members[0].base_stock == 50 * paper.independent.members[0].base_stock
    assert found.network.members[0].max_stock == 300
    assert found.network.members[0].mean_stock == pytest.approx(
        50 * paper.network.members[0].mean_stock
    )
    assert any("no simulation checks" in warning for warning in found.warnings)
    if method != "lp":
        assert 50 * found.terms.lowest_external_price == pytest.approx(
            paper.terms.lowest_external_price, rel=1e-4
        )
        assert found.terms.status == "approximate"
    if method == "sqa":
        base, rationing = (
            found.network.members[0].base_stock,
            found.network.members[0].rationing_level,
        )
        table = coopnet.model.results.policy_of(found)
        assert table.as_thresholds[0].ravel().tolist() == [base, rationing, 0]


def test_the_rule_is_in_units_and_keeps_its_promise_on_orders_made_elsewhere(tmp_path):
    result = solved()
    rule = result.simple_rule
    assert (rule.profit, rule.fill_rate) == (
        result.network.true_profit,
        result.network.true_fill_rate,
    )
    assert result.network.profit == pytest.approx(rule.profit, rel=0.03)
    assert result.independent.profit == pytest.approx(result.independent.true_profit, rel=0.03)
    log = as_log(logs.generate(0, {"east": (4, 2), "west": (3, 3)}, logs.geometric(10), weeks=8000))
    replay = coopnet.evaluate(LUMPY, rule_of(rule.members), orders=log)
    assert replay.fill_rate >= LEVEL
    assert replay.profit == pytest.approx(rule.profit, rel=0.015)
    coopnet.write_policy(result, tmp_path / "policy.csv")
    tops = pd.read_csv(tmp_path / "policy.csv").groupby("member")["stock"].max()
    assert tops.tolist() == [member.base_stock for member in rule.members]


@pytest.mark.slow
def test_steadier_is_better():
    profits = [
        coopnet.solve(
            [replace(NORTH, demand_variability=d, production_variability=p)], 0.3
        ).independent
        for d, p in ((3, 1), (1, 1), (1, 0), (0, 0))
    ]
    for name in ("profit", "true_profit"):
        found = [getattr(each, name) or each.profit for each in profits]
        assert found == sorted(found)


def test_a_stock_limit_too_low_for_the_orders_is_caught_by_the_check():
    result = coopnet.solve(LUMPY, 0.5, max_stock=4, method="exact")
    assert result.simple_rule is None or result.simple_rule.fill_rate >= 0.5
    assert any("simulation" in warning for warning in result.warnings)
    assert max(member.mean_stock for member in result.network.members) <= 4


@pytest.mark.slow
def test_only_capacity_proves_that_a_level_cannot_be_met():
    cramped = coopnet.solve(LUMPY, LEVEL, max_stock=10, method="exact")
    small = coopnet.solve([replace(row, production_rate=10) for row in LUMPY], LEVEL)
    assert {cramped.network.status, small.network.status} == {"infeasible"}
    assert ["A rule might" in " ".join(r.warnings) for r in (cramped, small)] == [True, False]


def test_shares_are_labelled_and_checked():
    shares = coopnet.share(LUMPY, LEVEL, own_service="always")
    assert {shares.status, *(group.status for group in shares.groups)} == {"approximate"}
    assert shares.total == pytest.approx(solved().recommendation.profit)
    assert shares.total == pytest.approx(sum(m.profit_in_network for m in shares.members))
    gain = solved().network.true_profit - solved().independent.true_profit
    assert f"it gains {gain:,.2f}" in " ".join(shares.warnings)
    assert not any("too large" in warning for warning in shares.warnings)
