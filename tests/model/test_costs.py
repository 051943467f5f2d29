"""Unit, lost-sale and transfer costs, from the member table to the study."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import coopnet
from coopnet import ThresholdPolicy
from coopnet.io.policies import policy_export
from coopnet.model.answers import Answers
from coopnet.model.contract import Contract
from coopnet.model.member import named
from coopnet.model.network import Network
from coopnet.model.problem import Problem, VariableRates
from coopnet.model.settings import Options
from coopnet.questions.plans.best_plans import Pooling
from coopnet.questions.recommend import recommend
from coopnet.questions.terms import offer_terms
from tests.log_support import PLANTS, as_log, lumpy, rule_of
from tests.support import EAST, FIGURE_6, HEADER, NORTH, SOUTH, any_level, costly_member, member

BLIND = "without regard to their origin"


def with_all(members, **fields):
    return [replace(one, **fields) for one in members]


def says(answer, phrase):
    return any(phrase in warning for warning in answer.warnings)


@pytest.mark.parametrize("method", ["exact", "lp", "sqa", "index"])
def test_unit_and_lost_sale_costs_are_changes_of_price(method):
    costly = replace(FIGURE_6, unit_cost=30, lost_sale_cost=12)
    plain = replace(FIGURE_6, own_price=100 - 30 + 12, external_price=100 - 30)
    with_terms = method in ("exact", "sqa")
    ours, theirs = (
        coopnet.solve([one], 0.6, method=method, max_stock=6, terms=with_terms)
        for one in (costly, plain)
    )
    for part in ("network", "independent"):
        assert getattr(ours, part).profit == pytest.approx(
            getattr(theirs, part).profit - 2 * 3 * 12
        )
    if with_terms:
        assert ours.terms.reject_profit == pytest.approx(theirs.terms.reject_profit - 2 * 3 * 12)
        lowest = [result.terms.lowest_external_price for result in (ours, theirs)]
        assert lowest[0] == pytest.approx(lowest[1] + 30, rel=1e-5)


def test_a_loss_is_compared_the_right_way_round():
    idle = member(0, 3, 0, 100, 50, 5, lost_sale_cost=40, count=2)
    result = coopnet.solve([idle], 0.5)
    assert (result.network.profit, result.independent.profit) == (-240, -240)
    assert (result.decision, result.gain_percent) == ("cooperate", None)
    assert result.independent.members[0].decision == "accept"


def test_a_price_below_the_unit_cost_is_pointed_out_and_rejected():
    result = coopnet.solve(with_all([NORTH, SOUTH], unit_cost=60), 0.5)
    assert says(result, "unit_cost (60) is above external_price (50)")
    assert result.decision == "stay_independent"
    assert {m.decision for m in result.independent.members} == {"reject"}


@given(st.lists(costly_member, min_size=2, max_size=2), any_level)
def test_profit_falls_with_the_transfer_cost_no_faster_than_orders_move(members, level):
    low, high = (
        coopnet.solve(with_all(members, transfer_cost=cost), level, max_stock=5).network
        for cost in (4, 5)
    )
    assert low.status == high.status
    assume(low.status == "optimal")
    pooled, slack = sum(m.external_rate for m in members), 1e-3
    fall = low.profit - high.profit
    assert pooled * high.moved_share - slack <= fall <= pooled * low.moved_share + slack


@pytest.mark.parametrize("method", ["exact", "lp", "index"])
def test_at_a_forbidding_cost_identical_members_work_alone(method):
    result = coopnet.solve([replace(FIGURE_6, transfer_cost=1e6)], 0.6, method=method, max_stock=12)
    alone = coopnet.solve([replace(FIGURE_6, count=1)], 0.6, max_stock=12).network.profit
    assert result.network.moved_share == pytest.approx(0, abs=1e-9)
    assert result.network.profit == pytest.approx(
        2 * alone, rel=1e-3 if method == "index" else 1e-6
    )
    assert not says(result, BLIND)


def test_blind_routing_pays_and_says_so():
    twins, rule = replace(FIGURE_6, count=4), ThresholdPolicy(base_stock=6)
    free, paying = (coopnet.evaluate([replace(twins, transfer_cost=c)], rule) for c in (0, 8))
    assert paying.moved_share == pytest.approx(0.75 * free.fill_rate)
    assert paying.profit == pytest.approx(free.profit - 16 * paying.moved_share * 8)
    assert (says(free, BLIND), says(paying, BLIND)) == (False, True)
    at_home = coopnet.evaluate(
        [replace(twins, transfer_cost=8)], replace(rule, routing="origin_first")
    )
    assert at_home.moved_share < paying.moved_share
    assert not says(at_home, BLIND)

    ours, cheaper = (
        coopnet.solve([replace(twins, **change)], 0.6, method="sqa")
        for change in ({"transfer_cost": 40}, {"external_price": 100 - 0.75 * 40})
    )
    assert ours.network.profit == pytest.approx(cheaper.network.profit)
    assert ours.network.true_profit == pytest.approx(cheaper.network.true_profit)
    assert sum(BLIND in warning for warning in ours.warnings) == 1


def test_the_highest_transfer_cost_is_where_the_plain_lp_stops_gaining():
    def pooling_gain(members, cost):
        result = coopnet.solve(
            with_all(members, transfer_cost=cost), 0.6, method="lp", max_stock=12
        )
        return result.gain_split.pooling_gain

    twins = [replace(FIGURE_6, external_price=80, holding_cost=15)]
    terms = coopnet.solve(with_all(twins, transfer_cost=3), 0.6, max_stock=12, terms=True).terms
    highest, whole = terms.highest_transfer_cost, pooling_gain(twins, 0)
    assert pooling_gain(twins, 0.8 * highest) > 1e-3 * whole >= pooling_gain(twins, highest)
    assert terms.gain_without_transfers is None


def test_pooling_may_pay_at_any_transfer_cost_or_at_none():
    # One serves more than is promised, so that the other may serve less.
    unlike = [replace(NORTH, production_rate=9), SOUTH]
    terms = coopnet.solve(unlike, 0.6, terms=True).terms
    assert terms.highest_transfer_cost is None
    forbidden = coopnet.solve(with_all(unlike, transfer_cost=1e4), 0.6)
    assert terms.gain_without_transfers == pytest.approx(
        forbidden.gain_split.pooling_gain, rel=0.01
    )
    for members in ([NORTH], with_all([NORTH, SOUTH], external_price=5)):
        terms = coopnet.solve(members, 0.9, terms=True, max_stock=9).terms
        assert (terms.highest_transfer_cost, terms.gain_without_transfers) == (None, None)


def test_shares_value_groups_with_their_costs():
    members = with_all([NORTH, SOUTH, EAST], unit_cost=10, lost_sale_cost=300, transfer_cost=6)
    shares = coopnet.share(members, 0.6, max_stock=5)
    values = {tuple(group.members): group.value for group in shares.groups}
    pair = coopnet.solve(members[::2], 0.6, method="lp", max_stock=5)
    assert values["north", "east"] == pytest.approx(
        max(pair.network.profit, pair.independent.profit)
    )
    assert sum(m.profit_in_network for m in shares.members) == pytest.approx(shares.total)


TWINS_AND_IDLE = [replace(NORTH, count=2), member(0, 1, 1, 90, 50, 5, name="=idle"), EAST]


@pytest.mark.parametrize("cost", [0, 7])
@pytest.mark.parametrize(
    ("method", "ending", "full_rows"),
    [("exact", "csv", 1000), ("exact", "parquet", 10), ("index", "csv", 1000)],
)
def test_a_table_has_an_origin_only_with_a_transfer_cost(
    tmp_path, monkeypatch, cost, method, ending, full_rows
):
    monkeypatch.setattr(policy_export, "_FULL_ROWS", full_rows)
    members = with_all(TWINS_AND_IDLE, transfer_cost=cost, unit_cost=5)
    result = coopnet.solve(members, 0.85, method=method, max_stock=4)
    coopnet.write_policy(result, path := tmp_path / f"policy.{ending}")
    table = pd.read_csv(path) if ending == "csv" else pd.read_parquet(path)
    assert ("origin" in table) == bool(cost)
    if ending == "csv":
        table.sample(frac=1, random_state=0).to_csv(path, index=False)
    found = coopnet.evaluate(members, coopnet.read_policy(path, members), service_level=0.85)
    network = result.network
    assert (found.profit, found.moved_share) == pytest.approx((network.profit, network.moved_share))
    assert not found.warnings


@pytest.mark.parametrize(
    ("method", "change", "message"),
    [
        ("exact", lambda t: t[t["origin"] != "south"], "no row is for 'south'"),
        ("exact", lambda t: t.replace("south", "suoth"), "row 3: 'suoth' is no origin. Did you"),
        ("exact", lambda t: t.drop(index=7), "do not list each"),
        ("exact", lambda t: t.assign(**{"produce:north": t.index == 0}) * 1, "the same for every"),
        ("index", lambda t: t.replace("self", "north"), "'north' is no origin"),
        ("index", lambda t: t.assign(produce=(t.index == 0) * 1), "the same for every origin"),
    ],
)
def test_wrong_origins_are_refused(tmp_path, method, change, message):
    members = with_all([NORTH, SOUTH], transfer_cost=5)
    result = coopnet.solve(members, 0.7, method=method, max_stock=4)
    coopnet.write_policy(result, path := tmp_path / "p.csv")
    change(pd.read_csv(path)).to_csv(path, index=False)
    with pytest.raises(coopnet.InputError, match=message):
        coopnet.read_policy(path, members)


def test_a_replay_worked_by_hand():
    """Stocks refill between the orders. a's order for 8 finds 5 at a and 7 at b."""
    log = as_log(
        "time,member,kind,quantity\n2024-01-01 12:00,a,external,8\n2024-01-02 12:00,b,own,10\n",
        per="day",
    )
    costs = {"unit_cost": 2, "lost_sale_cost": 4}
    plants = [
        member(1e9, 0, 0, 10, 6, 0.5, name=name, transfer_cost=cost, **costs)
        for name, cost in (("a", 9), ("b", 1))
    ]
    for routing, moved in (("highest_stock", 5), ("origin_first", 3)):
        rule = ThresholdPolicy(base_stock=[5, 7], routing=routing)
        found = coopnet.evaluate(plants, rule, orders=log)
        money = 8 * (6 - 2) - moved * 1 + 7 * (10 - 2) - 3 * 4
        assert (found.moved_share, found.profit) == pytest.approx((moved / 8, money / 2 - 12 * 0.5))
        assert says(found, BLIND) == (routing == "highest_stock")


def test_a_plan_on_a_log_serves_at_the_origin_when_moves_are_dear():
    log, plants = as_log(lumpy(weeks=10)), with_all(PLANTS, transfer_cost=2, unit_cost=1)
    result = coopnet.solve(plants, 0.9, orders=log)
    rule = result.simple_rule
    assert (rule.routing, rule.moved_share) == ("origin_first", result.network.moved_share)
    again = coopnet.evaluate(
        plants, replace(rule_of(rule.members), routing=rule.routing), orders=log
    )
    assert (again.profit, again.moved_share) == pytest.approx((rule.profit, rule.moved_share))
    assert coopnet.evaluate(plants, rule_of(rule.members), orders=log).profit < rule.profit


def test_a_lost_sale_cost_that_is_never_paid_leaves_the_range_of_profit_alone():
    log = as_log(lumpy(weeks=10))
    ample = with_all(PLANTS, production_rate=1e5, holding_cost=1e-4)
    plain, costly = (
        coopnet.solve(with_all(ample, lost_sale_cost=cost), 0.9, orders=log).network.unseen
        for cost in (0, 50)
    )
    assert (costly.profit_low, costly.profit_high) == pytest.approx(
        (plain.profit_low, plain.profit_high), rel=0.01
    )


def test_a_simple_rule_is_blind_only_where_that_earns_more():
    for cost, routing in ((0.01, "highest_stock"), (20, "origin_first")):
        plants = [member(5, 2, 2, 100, 60, 10, count=2, transfer_cost=cost)]
        result = coopnet.solve(plants, 0.8, max_stock=6, simple_rule=True)
        assert (result.simple_rule.routing, says(result, BLIND)) == (routing, cost < 1)


@pytest.mark.slow
def test_costs_are_counted_in_lots_too():
    costs = {"unit_cost": 20, "lost_sale_cost": 30, "transfer_cost": 8}
    plants = [member(500, 250, 150, 100, 70, 0.6, demand_variability=30, count=2, **costs)]
    result = coopnet.solve(plants, 0.95, own_service="always")
    assert result.simple_rule.routing == "origin_first"
    assert result.network.profit == pytest.approx(result.network.true_profit, rel=0.01)
    assert result.independent.profit == pytest.approx(result.independent.true_profit, rel=0.01)


def test_members_own_lots_do_not_pass_for_a_gain_from_the_promise():
    plants = [member(200, 100, 60, 12, 7, 0.6, demand_variability=d) for d in (20, 60)]
    problem = Problem(named(plants), VariableRates(), Contract(0.5))
    advice = recommend(problem, Options(method="exact", check_variability=False))
    assert advice.whole.total("fill_rate")[0] > 0.9
    whole = Pooling(advice.compared_plan, [0], advice.whole)
    assert 0 < offer_terms(advice, whole).highest_transfer_cost < 7


def test_the_command_line_shows_moves_and_the_highest_cost(cli, tmp_path):
    row = "5,3,4,100,80,5,10,2"
    (tmp_path / "m.csv").write_text(f"{HEADER},Unit cost,Transfer cost\na,{row}\nb,{row}\n")
    words = ("solve", "m.csv", "--service-level", 0.6, "--max-stock", 15, "--simple-rule")
    printed, found = cli(*words, "--details", "--terms").out, json.loads(cli(*words, "--json").out)
    assert f"{found['network']['moved_share']:.1%} of outside orders move" in printed
    assert f"working alone: {found['terms']['highest_transfer_cost']:.2f}." in printed
    assert "to the member that it came to" in printed


def test_an_answer_has_no_column_for_a_mistyped_name():
    answers = Answers.blank(Network.lumped([NORTH]), 1)
    for column in (answers.total, answers.of_groups):
        with pytest.raises(KeyError, match="proft"):
            column("proft")
