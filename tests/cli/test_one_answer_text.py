"""The terminal gives one answer, against refusing, and names the plan of every figure."""

import json
from dataclasses import replace

import pytest

import coopnet
from coopnet.cli import text
from coopnet.model.levels import levels_of
from coopnet.solvers import simple_rule
from coopnet.solvers.tuning import generated
from tests.log_support import PLANTS, as_log, lumpy
from tests.study.test_one_answer import CAPPED
from tests.support import EAST, HEADER, NORTH, SOUTH, member

TIGHT = [member(5, 4.5, 4, 100, 10, 5, name=name, max_stock=14) for name in ("north", "south")]
FOUR = f"""{HEADER},max_stock,per
Ash,4,3.4,1.5,100,60,9,5,week
Birch,5,1.5,0.5,100,60,9,5,week
Cedar,3,2.5,1.2,110,60,9,5,week
Dale,4,1,0.5,100,60,9,5,week
"""


def at_price(members, price, level, **options):
    repriced = [replace(each, external_price=price) for each in members]
    return coopnet.solve(repriced, level, **options)


def test_the_papers_comparison_is_shown_only_on_request(cli):
    cli("init", ".")
    words = "solve", "members.csv", "--per", "week", "--service-level", "80%"
    printed = cli(*words).out
    assert printed.splitlines()[:4] == [
        "Take the offer made to north, and pool the orders. Refuse the offer made to south.",
        "This plan earns 772.02 a week, which is 143.25 more than refusing everything.",
        "Of that, pooling adds 88.49 to what the members earn alone at their best.",
        "The walk-away price is 5.25: below it the advice is to refuse.",
    ]
    assert len(printed.splitlines()) <= 25
    assert "These levels fill 80.4%" in printed
    for of_the_paper in ("667.20", "628.77", "-16.32", "53.0%"):
        assert of_the_paper not in printed
        assert of_the_paper in cli(*words, "--paper", "--no-terms", "--no-simple-rule").out


def test_a_refusal_has_no_fill_rate_and_its_price_is_where_the_advice_changes():
    result = coopnet.solve(TIGHT, 0.95, terms="price", simple_rule=True)
    printed = text.of_result(result)
    price = result.tender.lowest_price
    assert printed.startswith("Refuse the offers.")
    assert "fill" not in printed
    assert f"is {price:.2f}: from there the advice is to take the offer made to north." in printed
    assert at_price(TIGHT, price, 0.95).recommendation.offers == ["north"]
    assert at_price(TIGHT, price - 0.02, 0.95).recommendation.offers == []


@pytest.mark.parametrize(("members", "level"), [(TIGHT, 0.95), ([NORTH, EAST], 0.85)])
def test_a_price_for_fewer_offers_is_not_quoted_for_all(members, level):
    result = at_price(members, 150, level, terms="price", max_stock=14)
    price = result.tender.lowest_price_for_these_offers
    assert f"The walk-away price for both offers is {price:.2f}." in text.of_result(result)
    assert result.tender.lowest_price < price
    assert len(at_price(members, price, level, max_stock=14).recommendation.offers) == 2
    assert len(at_price(members, price - 0.02, level, max_stock=14).recommendation.offers) == 1


@pytest.mark.parametrize("buyer", [False, True])
def test_a_close_call_on_a_log_gets_the_simpler_plan_and_its_levels(buyer, few_years):
    orders = lumpy(weeks=12).replace("external", "shop" if buyer else "external")

    def solve(price):
        options = {"own_service": "always", "drift": 0, "offers": ["east", "west"]}
        if not buyer:
            return at_price(PLANTS, price, 0.9, orders=as_log(orders), **options)
        shop = [coopnet.Buyer(name="shop", price=price, service_level=0.9)]
        options["offers"] = None
        return coopnet.solve(PLANTS, buyers=shop, orders=as_log(orders, buyers=shop), **options)

    low, high = 0.0, 4.0
    for _ in range(7):
        price = (low + high) / 2
        result = solve(price)
        if result.tender.close_call:
            break
        low, high = (low, price) if result.recommendation.network else (price, high)
    plan, call = result.recommendation, result.tender.close_call
    assert abs(call.gain) <= call.gain_error
    assert (plan.action, plan.network) == ("undecided", None)
    assert plan.simple_rule.profit == pytest.approx(plan.profit)
    assert plan.profit == pytest.approx(result.tender.refusing_profit + result.tender.gain)
    printed = text.of_result(result)
    (doubt,) = (line for line in printed.splitlines() if "too close to call: taking" in line)
    assert "both offers" in doubt or all(name in doubt for name in call.offers)
    assert ("outside orders above" in printed or "shop above" in printed) == bool(plan.offers)
    if buyer:
        replayed = coopnet.evaluate(
            PLANTS,
            levels_of(result),
            buyers=result.problem.contract.buyers,
            orders=result.problem.log,
        )
        assert replayed.profit == pytest.approx(plan.profit)


@pytest.mark.parametrize("most_tuned", [100, 1])
def test_a_network_too_large_to_tune_exactly_has_levels_that_keep_the_promise(
    most_tuned, monkeypatch
):
    monkeypatch.setattr(simple_rule, "MAX_STATES", 1)
    monkeypatch.setattr(generated, "MOST_MEMBERS", most_tuned)
    members = [replace(each, external_rate=1.5) for each in (NORTH, SOUTH)]
    options = {"method": "index", "offers": ["north", "south"], "simple_rule": True}
    result = coopnet.solve(members, 0.97, **options)
    true = coopnet.evaluate(members, levels_of(result))
    assert true.fill_rate >= 0.97
    assert true.profit > 0.97 * result.network.profit


def test_levels_that_turn_own_customers_away_say_so():
    result = coopnet.solve(
        [NORTH, SOUTH], 0.9, offers=["north", "south"], max_stock=9, simple_rule=True
    )
    assert any(row.own_rationing_level for row in result.simple_rule.members)
    assert "turns its own customers away" in text.of_result(result, paper=True)


def test_shares_lead_with_payments_that_bring_about_a_split_that_holds(cli, tmp_path):
    (tmp_path / "four.csv").write_text(FOUR)
    words = "share", "four.csv", "--service-level", "95%"
    shares = json.loads(cli(*words, "--json").out)
    assert shares["would_leave"]["shapley"]
    assert (shares["split"], shares["would_leave"]["nucleolus"]) == ("nucleolus", None)
    left = {member["name"]: member["profit_in_network"] for member in shares["members"]}
    lines = []
    for payer, payee, amount in map(dict.values, shares["payments"]):
        left[payer] -= amount
        left[payee] += amount
        lines.append(f"{payer} pays {payee} {amount:.2f} a week.")
    assert left == pytest.approx(shares["nucleolus"])
    printed = cli(*words).out
    assert printed.splitlines()[: len(lines)] == lines
    assert printed.index("no member or group would do better") < printed.index("Shapley")


def test_offers_that_were_asked_about_get_their_figure_and_their_levels_a_warning(cli):
    cli("init", ".")
    words = "solve members.csv --service-level 80% --offers north south --levels l.csv --no-terms"
    printed = cli(*words.split()).out
    assert printed.startswith("Take the offer made to north, without pooling.")
    assert "Taking both offers, pooled, as asked would earn 667.20: +38.44 on refusing." in printed
    assert "l.csv has the levels for pooling the named offers" in printed


def test_a_stock_limit_that_keeps_members_from_pooling_is_pointed_out():
    result = coopnet.solve(CAPPED, 0.8, max_stock=3)
    assert result.recommendation.action == "alone"
    assert "warning: With pooling, stock is at max_stock" in text.of_result(result)
