"""Tenders on rates: which buyers to take, at what lowest price, and who pays whom."""

import itertools
import json
from dataclasses import replace

import pytest

import coopnet
from coopnet import Buyer, InputError, Member
from coopnet.questions.engines.engine import Engine
from tests.support import NORTH, ROOT, SOUTH

ASH = Member(name="ash", production_rate=6, own_rate=3.2, own_price=81, holding_cost=5)
BIRCH = Member(name="birch", production_rate=8, own_rate=3, own_price=117, holding_cost=12)
PAIR = [ASH, BIRCH]
RETAILER = Buyer(name="retailer", price=45, service_level=0.9, rate=4)
WHOLESALER = Buyer(name="wholesaler", price=29, service_level=0.6, rate=3, penalty=4)
DISCOUNTER = Buyer(name="discounter", price=9, service_level=0.95, rate=3)
THREE = [RETAILER, WHOLESALER, DISCOUNTER]
CASES = json.loads((ROOT / "tests/data/reference_buyers.json").read_text())["cases"]


def solve(members=PAIR, buyers=THREE, **options):
    return coopnet.solve(members, buyers=buyers, **{"max_stock": 9, **options})


@pytest.mark.parametrize("case", [CASES[0], CASES[3], CASES[9]])
def test_the_network_takes_every_buyer(case):
    members = [Member(**row) for row in case["members"]]
    buyers = [Buyer(**row) for row in case["buyers"]]
    options = {name: case[name] for name in ("max_stock", "own_service")}
    assert solve(members, buyers, **options).network.profit == pytest.approx(case["profit"])


def test_no_other_set_of_buyers_is_better():
    result = solve()
    sets = [each for size in (1, 2, 3) for each in itertools.combinations(THREE, size)]
    profits = {each: solve(buyers=each, method="lp").network.profit or 0 for each in sets}
    best = max(profits, key=profits.get)
    assert 0 < len(best) < 3
    assert result.recommendation.offers == [buyer.name for buyer in best]
    assert result.recommendation.profit == pytest.approx(profits[best])
    assert result.recommendation.gain_bound == pytest.approx(result.recommendation.gain, abs=1e-3)


def test_one_buyer_is_the_members_offer():
    # Capacities are equal, so the buyer's orders come to both alike.
    buyer = Buyer(name="chain", price=50, service_level=0.6, rate=8)
    by_table = coopnet.solve([NORTH, SOUTH], 0.6, max_stock=9)
    by_buyer = solve([NORTH, SOUTH], [buyer])
    assert by_buyer.network.profit == pytest.approx(by_table.network.profit)
    assert by_buyer.tender.refusing_profit == pytest.approx(by_table.tender.refusing_profit)
    assert "take the place of the members' external_rate" in by_buyer.warnings[0]


def test_the_gain_is_over_members_with_no_offer():
    tender = solve().tender
    without = coopnet.solve(PAIR, 0.5).recommendation.profit
    assert (tender.decision, tender.pooling) == ("take", "pays")
    assert tender.refusing_profit == pytest.approx(without)
    assert tender.gain == pytest.approx(solve().recommendation.profit - without)


@pytest.mark.parametrize("at", range(3))
def test_the_advice_turns_at_each_lowest_price(at):
    lowest = solve(terms=True).tender.buyers[at].lowest_price

    def is_taken(price):
        buyers = [replace(b, price=price) if b is THREE[at] else b for b in THREE]
        return THREE[at].name in solve(buyers=buyers).recommendation.offers

    assert is_taken(lowest)
    assert not is_taken(lowest - 0.03)


def test_without_buyers_the_lowest_price_is_the_advices_too():
    lowest = coopnet.solve([NORTH, SOUTH], 0.8, max_stock=12, terms=True).tender.lowest_price

    def decision(price):
        members = [replace(member, external_price=price) for member in (NORTH, SOUTH)]
        return coopnet.solve(members, 0.8, max_stock=12).tender.decision

    assert [decision(lowest), decision(lowest - 0.03)] == ["take", "refuse"]


def test_a_search_that_is_cut_short_gives_no_price_that_is_too_low(monkeypatch):
    lowest = [buyer.lowest_price for buyer in solve(terms=True).tender.buyers]
    monkeypatch.setattr(Engine, "most_estimates", 1)
    for buyer, exact in zip(solve(terms=True).tender.buyers, lowest, strict=True):
        assert buyer.lowest_price is None or buyer.lowest_price >= exact


def test_promises_that_conflict_are_named():
    big = Buyer(name="big", price=60, service_level=0.9, rate=9)
    vast = Buyer(name="vast", price=60, service_level=0.9, rate=20)
    result = solve(buyers=[big, replace(big, name="bigger", rate=10), vast, WHOLESALER])
    assert result.network.status == "infeasible"
    assert result.tender.conflicts == [["vast"], ["big", "bigger"]]
    assert result.tender.decision == "take"


def test_offers_name_buyers():
    result = solve(offers=["Discounter"])
    assert result.network.profit == pytest.approx(solve(buyers=[DISCOUNTER]).network.profit)
    assert set(result.recommendation.offers) <= {"discounter"}
    with pytest.raises(InputError, match="no buyer is named 'ash'"):
        solve(offers=["ash"])


def test_a_buyer_that_names_a_member_is_served_by_it_when_they_work_alone():
    dear_to_move = [replace(member, transfer_cost=500) for member in PAIR]
    buyer = replace(RETAILER, rate=2, member="BIRCH")
    advice = solve(dear_to_move, [buyer]).recommendation
    parts = solve([BIRCH], [buyer]).recommendation, coopnet.solve([ASH], 0).recommendation
    assert (advice.action, advice.offers) == ("alone", ["retailer"])
    assert advice.profit == pytest.approx(sum(part.profit for part in parts))


@pytest.mark.parametrize("members", [PAIR, PAIR[::-1]])
def test_the_payments_are_those_of_share(members):
    result = solve(members, terms=True)
    shares = coopnet.share(PAIR, buyers=THREE, max_stock=9)
    assert shares.total == pytest.approx(result.recommendation.profit)
    assert shares.offers == result.recommendation.offers
    (payment,) = result.tender.payments
    received = {member.name: member.shapley_payment for member in shares.members}
    assert received == pytest.approx(
        {payment.payee: payment.amount, payment.payer: -payment.amount}
    )


def test_no_member_gets_less_than_by_refusing():
    # Alone, birch loses by its share, and ash gains more than that.
    members = [replace(ASH, own_rate=1), replace(BIRCH, own_rate=6)]
    buyer = Buyer(name="chain", price=16, service_level=0.9, rate=3)
    refusing = {m.name: coopnet.solve([m], 0).recommendation.profit for m in members}
    its_share = replace(buyer, rate=3 * 8 / 14)
    assert solve(members[1:], [its_share]).tender.decision == "refuse"
    shares = coopnet.share(members, buyers=[buyer], max_stock=9)
    assert shares.members[1].profit_alone == pytest.approx(refusing["birch"])
    assert shares.members[0].profit_alone > refusing["ash"]
    assert sum(shares.shapley.values()) == pytest.approx(shares.total)


def test_three_members_share_what_solve_finds():
    members = [ASH, BIRCH, replace(ASH, name="cedar", own_rate=2)]
    buyers = [RETAILER, replace(WHOLESALER, member="cedar")]
    result = solve(members, buyers, max_stock=5, terms=True)
    shares = coopnet.share(members, buyers=buyers, max_stock=5)
    assert shares.total == pytest.approx(result.recommendation.profit)
    received = dict.fromkeys(shares.shapley, 0.0)
    for payment in result.tender.payments:
        received[payment.payee] += payment.amount
        received[payment.payer] -= payment.amount
    assert received == pytest.approx({m.name: m.shapley_payment for m in shares.members})


@pytest.mark.parametrize("transfer_cost", [0, 500])
def test_the_levels_are_written_and_do_as_stated(transfer_cost, tmp_path):
    members = [replace(member, transfer_cost=transfer_cost) for member in PAIR]
    result = solve(members, simple_rule=True)
    coopnet.write_levels(result, path := tmp_path / "levels.csv")
    assert "rationing_level:retailer" in path.read_text()
    assert "discounter" not in path.read_text()
    levels = coopnet.read_levels(path, members)
    found = coopnet.evaluate(members, levels, buyers=THREE)
    assert found.profit == pytest.approx(result.recommendation.simple_rule.profit)
    assert [buyer.name for buyer in found.buyers] == result.recommendation.offers
    assert all(buyer.worst_fill_rate >= buyer.service_level for buyer in found.buyers)

    busier = [replace(buyer, rate=1.25 * buyer.rate) for buyer in THREE]
    found = coopnet.evaluate(members, levels, buyers=busier)
    case = result.tender.volumes[-1]
    assert (case.factor, case.profit) == (1.25, pytest.approx(found.profit))
    assert case.kept == all(b.worst_fill_rate >= b.service_level for b in found.buyers)


def test_a_result_can_be_simulated():
    result = solve(buyers=THREE[:2])
    found = coopnet.evaluate(PAIR, result, buyers=THREE[:2], method="simulation", precision=0.004)
    assert abs(found.profit - result.network.profit) < 1.5 * found.profit_error


@pytest.mark.slow
def test_with_a_variability_the_levels_are_simulated():
    members = [
        replace(m, production_rate=20 * m.production_rate, own_rate=60, demand_variability=9)
        for m in PAIR
    ]
    buyers = [replace(buyer, rate=15 * buyer.rate) for buyer in THREE[:2]]
    result = solve(members, buyers, max_stock=None)
    assert (result.tender.decision, result.network.status) == ("take", "approximate")
    found = coopnet.evaluate(members, result, buyers=buyers, precision=0.004, seed=5)
    assert found.profit == pytest.approx(result.network.true_profit, rel=0.01)
    assert all(buyer.fill_rate >= buyer.service_level - 0.005 for buyer in found.buyers)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (
            {"window_days": 2},
            {},
            "cannot hold window_days on rates.*row 2, buyer 'retailer'.*a log",
        ),
        ({"measured_per": "month"}, {"method": "exact"}, "exact cannot hold measured_per"),
        ({"rate": None}, {}, "row 2, buyer 'retailer': it has no volume"),
        ({"member": "oak"}, {}, "no member is named 'oak'"),
        ({}, {"method": "sqa", "members": [replace(ASH, count=2)]}, "sqa takes one buyer"),
        ({}, {"service_level": 0.9}, "Each buyer has its own service_level"),
    ],
)
def test_what_cannot_be_held_is_refused(changes, options, message):
    buyer = replace(RETAILER, place="b.csv, row 2", **changes)
    with pytest.raises(InputError, match=message):
        solve(buyers=[buyer, WHOLESALER], **options)


def test_the_command_answers_in_order(cli, tmp_path):
    plants = "name,production_rate,own_rate,own_price,holding_cost\nash,6,3.2,81,5\nb,8,3,117,12\n"
    (tmp_path / "plants.csv").write_text(plants)
    buyers = "buyer,price,service_level,rate\n<b>shop</b>,45,90%,4\ndiscounter,9,95%,5\n"
    (tmp_path / "buyers.csv").write_text(buyers)
    question = "solve", "plants.csv", "--buyers", "buyers.csv", "--max-stock", 9
    printed = cli(*question, "--brief", "brief.html", "--write-lp", "model.lp").out
    steps = "Take <b>shop</b>", "Refuse discounter", "than refusing", "pooling adds", "Levels"
    steps += "walk-away", " pays "
    places = [printed.index(step) for step in steps]
    assert places == sorted(places)
    assert "<b>shop" not in (tmp_path / "brief.html").read_text()
    assert "fill_rate_1" in (tmp_path / "model.lp").read_text()
    assert "Use --levels" in cli(*question, "--policy", "policy.csv", status=2).err
