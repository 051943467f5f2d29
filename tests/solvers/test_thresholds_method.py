"""The tuned threshold rule, as a method of its own."""

import json
from dataclasses import asdict, replace

import pytest

import coopnet
from tests.in_process import solve_study
from tests.support import EAST, NORTH

PAIR = [EAST, NORTH]


def test_a_study_has_the_simple_rule_of_solve_and_its_true_figures(scratch):
    study = {"name": "a", "members": list(map(asdict, PAIR)), "max_stock": 8, "recommend": False}
    study |= {"methods": "thresholds"}
    study |= {"grid": {"service_level": [0.5, 0.85, 1], "external_price": [30, 70]}}
    rows = coopnet.load_results(solve_study(json.dumps(study))[0])
    assert set(rows.query("service_level == 1")["status"]) == {"infeasible"}
    for row in rows.query("service_level < 1").itertuples():
        members = [replace(member, external_price=row.external_price) for member in PAIR]
        solved = coopnet.solve(members, row.service_level, max_stock=8, simple_rule=True)
        assert row.profit == pytest.approx(solved.simple_rule.profit)
        assert row.upper_bound == pytest.approx(solved.network.profit)
        rule = coopnet.ThresholdPolicy(
            base_stock=row.member_base_stock,
            rationing_level=row.member_rationing_level,
            own_rationing_level=row.member_own_rationing_level,
            routing=row.rule_routing,
        )
        true = coopnet.evaluate(members, rule)
        assert (row.profit, row.fill_rate) == pytest.approx((true.profit, true.fill_rate))
        assert row.fill_rate >= row.service_level


def test_solve_takes_it_too():
    result = coopnet.solve(
        PAIR, 0.7, max_stock=8, method="thresholds", simple_rule=True, terms=True
    )
    assert (result.network.method, result.network.status) == ("thresholds", "approximate")
    assert result.simple_rule.profit == result.network.profit
    assert coopnet.evaluate(PAIR, result).profit == pytest.approx(result.network.profit)
