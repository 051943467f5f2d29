"""What `solve` adds to the optimum: the gain split, the terms, the simple rule, the warnings."""

import json
import pickle
from dataclasses import replace

import pytest

import coopnet
from tests.support import EAST, FIGURE_6, NORTH, SOUTH, TABLE, member


def test_figure_6b_is_mostly_a_better_policy():
    result = coopnet.solve([FIGURE_6], 0.8, max_stock=20)
    split = result.gain_split
    assert (result.decision, round(result.gain_percent, 1)) == ("cooperate", 81.6)
    assert (round(split.lone_optimal_profit, 1), round(split.pooling_gain_percent, 1)) == (
        972.0,
        1.4,
    )
    assert split.policy_gain + split.pooling_gain == pytest.approx(
        result.network.profit - result.independent.profit
    )
    assert any("--own-service protected" in warning for warning in result.warnings)


def test_under_always_the_whole_gain_is_pooling():
    split = coopnet.solve([FIGURE_6], 0.8, max_stock=20, own_service="always").gain_split
    assert split.policy_gain == pytest.approx(0, abs=1e-6)


def test_protected_keeps_its_promise_and_does_not_warn():
    result = coopnet.solve([NORTH, SOUTH], 0.6, max_stock=12, own_service="protected", terms=False)
    assert min(m.own_fill_rate for m in result.network.members) >= 0.6 - 1e-8
    assert not any("own customers" in warning for warning in result.warnings)


@pytest.mark.parametrize("rule", ["free", "protected"])
@pytest.mark.parametrize("south_price", [25, 32])
def test_terms_are_where_the_plain_lp_breaks_even(rule, south_price):
    members = [replace(NORTH, external_price=25), replace(SOUTH, external_price=south_price)]
    options = {"max_stock": 8, "own_service": rule}

    def accepting(members, level):
        return coopnet.solve(members, level, method="lp", **options).network.profit

    terms = coopnet.solve(members, 0.6, terms=True, **options).terms
    rejecting = coopnet.solve([replace(m, external_rate=0) for m in members], 0).independent.profit
    assert (terms.status, terms.reject_profit) == ("optimal", pytest.approx(rejecting))
    at_lowest = [replace(m, external_price=terms.lowest_external_price) for m in members]
    assert accepting(at_lowest, 0.6) == pytest.approx(rejecting, rel=1e-6)
    highest = terms.highest_service_level
    assert accepting(members, highest) >= rejecting > accepting(members, highest + 0.001)
    assert terms.cost_of_one_more_point == pytest.approx(
        accepting(members, 0.6) - accepting(members, 0.61), abs=1e-3
    )


def test_an_impossible_offer_still_has_a_highest_level():
    result = coopnet.solve([FIGURE_6], 0.8, max_stock=10, own_service="protected", terms=True)
    assert (result.decision, result.gain_percent, result.gain_split) == (
        "stay_independent",
        None,
        None,
    )
    assert result.terms.lowest_external_price is None
    assert 0.7 < result.terms.highest_service_level < 10 / 14


@pytest.mark.parametrize(
    ("level", "rule"), [(0.8, "free"), (0.93, "free"), (0.75, "always"), (0.65, "protected")]
)
def test_the_simple_rule_truly_meets_the_level(level, rule):
    members = [NORTH, replace(EAST, external_rate=6)]
    result = coopnet.solve(members, level, own_service=rule, max_stock=10, simple_rule=True)
    simple = result.simple_rule
    fields = ("base_stock", "rationing_level", "own_rationing_level")
    levels = {field: [getattr(m, field) for m in simple.members] for field in fields}
    found = coopnet.evaluate(members, coopnet.ThresholdPolicy(routing=simple.routing, **levels))
    assert found.fill_rate >= level
    assert found.profit == pytest.approx(result.network.profit - simple.cost)
    assert 0 <= simple.cost_percent < 5


def test_gain_is_undefined_over_no_profit():
    result = coopnet.solve([member(5, 2, 2, 10, 5, 80)], 0.5)
    assert (result.independent.profit, result.gain_percent) == (0, None)


def test_json_has_the_attributes_keys(cli, tmp_path):
    (tmp_path / "m.csv").write_text(TABLE)
    printed = json.loads(
        cli("solve", "m.csv", "--service-level", "80%", "--json", "--no-terms").out
    )
    result = coopnet.solve(coopnet.read_members("m.csv"), 0.8)
    assert printed == result.to_dict() == pickle.loads(pickle.dumps(result)).to_dict()
    assert printed["network"]["members"][1]["max_stock"] == result.network.members[1].max_stock


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"service_level": 80}, "0.8 or 80%"),
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"own_service": "never"}, "free, always, protected"),
        ({"max_stock": 2.5}, "whole number"),
        ({"members": []}, "at least one"),
        ({"members": [NORTH, NORTH]}, "'north' is used 2 times"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(coopnet.InputError, match=message):
        coopnet.solve(**{"members": [NORTH], "service_level": 0.5, **arguments})
