"""The recommendation, against every plan solved by itself."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coopnet
from tests.support import (
    EAST,
    HEADER,
    NORTH,
    ROOT,
    SOUTH,
    any_level,
    any_member,
    any_rule,
    costly_member,
    member,
    members_of,
    slow_except,
)

pytestmark = pytest.mark.usefixtures("few_years")

PLANS = json.loads((ROOT / "tests/data/reference_plans.json").read_text())["cases"]
ONE_STREAM = [
    member(8.7, 6.9, 5.1, 119, 48, 10.1, name="A"),
    member(3.3, 2.2, 1.6, 115, 48, 13.2, name="B"),
]
DEAR_POOLING = [
    member(10.8, 8.1, 6.4, 136, 52, 13.8, name="A"),
    member(10.5, 5.8, 6.2, 135, 52, 10.4, name="B"),
]
PLANTS = (
    f"{HEADER}\nAlder,9,6.5,3,420,290,35\nBirch,7,2.5,2,380,290,30\nCedar,5,4.2,2.5,510,290,45\n"
)


@pytest.mark.parametrize("case", slow_except({0, 2, 4, 6, 8, 10}, PLANS))
def test_reference_plans(case):
    advice = coopnet.solve(
        members_of(case), case["service_level"], own_service=case["own_service"]
    ).recommendation
    assert (advice.action, advice.offers) == ("network", case["offers"])
    assert advice.profit == pytest.approx(case["profit"], rel=1e-6)


def subsets(items):
    return [c for size in range(len(items) + 1) for c in itertools.combinations(items, size)]


def plainly(members, level, rule, limit):
    """The best of every network with every set of offers, and the profit alone."""

    def profit(rows, **options):
        found = coopnet.solve(rows, level, own_service=rule, **options).network.profit
        return -np.inf if found is None else found

    def rejecting(row):
        return coopnet.solve([replace(row, external_rate=0)], 0).independent.profit

    alone = {row: max(profit([row]), rejecting(row)) for row in members}
    best = total = sum(alone.values())
    for inside in subsets(members) if rule == "protected" else [members]:
        for taken in subsets(inside)[1:] if len(inside) > 1 else ():
            rows = [row if row in taken else replace(row, external_rate=0) for row in inside]
            if any(row.external_rate for row in rows):
                outside = total - sum(alone[row] for row in inside)
                best = max(best, outside + profit(rows, max_stock=limit))
    return best, total


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(any_member | costly_member, min_size=2, max_size=3), any_level, any_rule)
def test_no_plan_is_better(rows, level, rule):
    members = [replace(row, name=name) for name, row in zip("ABC", rows, strict=False)]
    advice = coopnet.solve(members, level, own_service=rule, max_stock=5).recommendation
    best, alone = plainly(members, level, rule, 5)
    assert (advice.profit, advice.gain) == pytest.approx((best, best - alone), abs=2e-3)
    assert advice.gain_bound == pytest.approx(advice.gain, abs=2e-3)
    assert (advice.action == "network") == (best > alone + 2e-3) == bool(advice.members)


@pytest.mark.parametrize(
    ("members", "level", "decision", "offers", "profit"),
    [
        ([NORTH, SOUTH], 0.8, "cooperate", ["north"], 772.02),
        (DEAR_POOLING, 0.99, "cooperate", ["A"], 1977.66),
        (ONE_STREAM, 0.99, "stay_independent", ["B"], 991.26),
    ],
)
def test_one_offer_pays_where_both_do_not(members, level, decision, offers, profit):
    result, shares = coopnet.solve(members, level), coopnet.share(members, level)
    advice = result.recommendation
    assert (result.decision, advice.action, advice.offers) == (decision, "network", offers)
    assert advice.profit == pytest.approx(profit, abs=0.005) == shares.total
    assert shares.offers == offers
    assert advice.profit - advice.gain == pytest.approx(sum(m.profit_alone for m in shares.members))


@pytest.mark.parametrize(
    ("price", "action", "offers"), [(50, "alone", ["north"]), (5, "reject", [])]
)
def test_one_member_is_no_network(price, action, offers):
    result = coopnet.solve([replace(NORTH, external_price=price)], 0.8, simple_rule=True)
    advice = result.recommendation
    assert (advice.action, advice.offers, advice.members, advice.gain) == (action, offers, [], 0)
    (levels,) = advice.simple_rule.members
    rule = coopnet.ThresholdPolicy(**{k: v for k, v in vars(levels).items() if k != "name"})
    run = coopnet.evaluate([replace(NORTH, external_price=price)], rule, offers=offers)
    assert run.fill_rate >= 0.8
    assert (
        run.profit
        == pytest.approx(advice.simple_rule.profit)
        == advice.profit - advice.simple_rule.cost
    )


def test_a_member_that_cannot_keep_its_floor_stays_out():
    full = member(3, 4, 1, 100, 50, 5, name="full")
    result = coopnet.solve([NORTH, EAST, full], 0.8, own_service="protected", simple_rule=True)
    advice = result.recommendation
    assert (result.network.status, advice.members) == ("infeasible", ["north", "east"])
    assert [row.name for row in advice.simple_rule.members] == ["north", "east", "full"]
    assert 0 <= advice.simple_rule.cost < 0.02 * advice.profit


@pytest.mark.parametrize("transfer_cost", [0, 4])
def test_identical_members_take_some_of_their_offers(transfer_cost):
    plant = replace(SOUTH, transfer_cost=transfer_cost)
    advice = coopnet.solve([replace(plant, count=3)], 0.9, max_stock=6).recommendation
    apart = [replace(plant, name=name, holding_cost=5 + 1e-9 * at) for at, name in enumerate("ABC")]
    plain = coopnet.solve(apart, 0.9, max_stock=6).recommendation
    assert (advice.offers, len(plain.offers)) == (["south #1"], 1)
    assert advice.profit == pytest.approx(plain.profit)


def test_the_plan_has_the_rule_policy_and_terms_of_its_offers(tmp_path):
    options = {"max_stock": 9, "terms": True, "simple_rule": True}
    advice = coopnet.solve(ONE_STREAM, 0.99, **options).recommendation
    fixed = coopnet.solve(ONE_STREAM, 0.99, offers=["b"], **options)
    restated = coopnet.solve(
        [replace(ONE_STREAM[0], external_rate=0), ONE_STREAM[1]], 0.99, **options
    )
    assert fixed.recommendation == advice
    assert (advice.terms, advice.simple_rule) == (fixed.terms, fixed.simple_rule)
    assert fixed.network.profit == pytest.approx(restated.network.profit)

    coopnet.write_policy(advice, path := tmp_path / "policy.csv")
    table = coopnet.read_policy(path, ONE_STREAM, ["B"])
    for run in (
        coopnet.evaluate(ONE_STREAM, table, offers=["B"]),
        coopnet.evaluate(ONE_STREAM, advice),
    ):
        assert (run.profit, run.fill_rate) == pytest.approx((advice.profit, 0.99))


def test_fixed_offers_that_do_not_pay_are_not_recommended():
    advice = coopnet.solve([NORTH, SOUTH], 0.8, offers=["north", "south"]).recommendation
    assert (advice.action, advice.offers) == ("alone", ["north"])
    assert advice.profit == pytest.approx(683.52, abs=0.005)
    with pytest.raises(coopnet.InputError, match="Did you mean 'north'"):
        coopnet.solve([NORTH, SOUTH], 0.8, offers=["nort"])


def test_a_search_that_is_cut_short_says_what_may_be_left(monkeypatch):
    members = [NORTH, SOUTH, EAST, member(4, 3.5, 5, 120, 50, 6, name="west")]
    best = coopnet.solve(members, 0.95, max_stock=4).recommendation
    monkeypatch.setattr("coopnet.questions.engines.rates.RatesEngine.work_of_a_solve", 1e9)
    short = coopnet.solve(members, 0.95, max_stock=4).recommendation
    assert short.gain <= best.gain + 1e-6 < short.gain_bound


@pytest.mark.slow
def test_a_crowd_finds_how_many_offers_to_take():
    # One member's high price makes every order look worth having, though it can serve few.
    crowd = [replace(NORTH, name=f"p{at}", own_rate=3 + at / 50) for at in range(15)]
    crowd.append(member(0.5, 0.1, 1, 100, 150, 5, name="dear"))
    result = coopnet.solve(crowd, 0.95, precision=0.005)
    advice = result.recommendation
    assert (advice.action, 5 <= len(advice.offers) <= 9) == ("network", True)
    assert advice.profit > 1.1 * result.network.profit
    assert advice.gain <= advice.gain_bound < 1.3 * advice.gain


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "lp"])
def test_a_time_limit_decides_nothing(method, cli, tmp_path):
    (tmp_path / "m.csv").write_text(PLANTS)
    words = "solve m.csv --service-level 0.97 --max-stock 9 --time-limit 1e-6 --terms"
    words += f" --method {method}"
    answer = json.loads(cli(*words.split(), "--json").out)
    assert answer["decision"] == answer["recommendation"]["action"] == "undecided"
    assert "lowest_external_price" in answer["terms"]["undecided"]
    assert answer["recommendation"]["gain_bound"] > 887
    if method == "exact":
        printed = cli(*words.split()).out
        assert "The simpler plan is recommended. The time limit may be the cause." in printed
        assert ": none" not in printed


def test_the_command_writes_the_recommended_policy(cli, tmp_path):
    cli("init", ".")
    words = ["solve", "members.csv", "--service-level", "80%", "--max-stock", "9", "--no-terms"]
    printed = cli(*words, "--policy", "all.csv", "--recommended-policy", "best.csv").out
    assert printed.startswith("Take the offer made to north, and pool the orders.")
    assert "all.csv is for pooling every offer" in printed
    profit = printed.split("This plan earns ")[1].split()[0]
    assert profit in cli("evaluate", "members.csv", "--policy", "best.csv", "--offers", "north").out


def on_the_example_log(rates, price, **options):
    folder = ROOT / "config/example/from-orders"
    log = coopnet.read_orders(folder / "orders-2024.csv", per="week")
    plants = coopnet.read_members(folder / "plants.csv", orders=log)
    plants = [
        replace(plant, production_rate=rate, external_price=price)
        for plant, rate in zip(plants, rates, strict=True)
    ]
    return plants, log, coopnet.solve(plants, 0.97, orders=log, own_service="always", **options)


@pytest.mark.slow
def test_on_a_log_one_offer_can_be_kept_where_both_cannot():
    plants, log, result = on_the_example_log((165, 135), 7, drift=0)
    advice = result.recommendation
    assert (result.network.status, advice.action, len(advice.offers)) == (
        "no_policy_found",
        "network",
        1,
    )
    run = coopnet.evaluate(plants, advice, orders=log)
    assert (run.profit, run.fill_rate >= 0.97) == (pytest.approx(advice.profit), True)
