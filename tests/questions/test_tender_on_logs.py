"""Tenders on logs: new business, terms by the month, and the review of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import coopnet
from benchmarks import logs
from coopnet import Buyer, InputError
from coopnet.demand.new_business import with_copies
from coopnet.model.orders import EXTERNAL, OWN
from tests import log_support
from tests.log_support import as_log
from tests.tender_support import CHAIN, OUTLET, PLANTS, PlainPlant, own_orders, with_buyers

pytestmark = pytest.mark.usefixtures("few_years")
NEW = Buyer(name="chain", price=6, service_level=0.95, rate=30)
BOTH = [CHAIN, OUTLET]


def solve(buyers, orders, members=PLANTS, **options):
    return coopnet.solve(members, buyers=buyers, orders=as_log(orders, buyers=buyers), **options)


def levels_of(result):
    rule = result.recommendation.simple_rule
    levels = {"base": [member.base_stock for member in rule.members]}
    for row in rule.by_buyer:
        levels.setdefault(row.buyer, []).append(row.rationing_level)
    return levels


@pytest.mark.parametrize("share", [0.2, 1.7])
def test_copies_have_the_volume_sizes_and_season_of_their_originals(share):
    pace = np.where(np.arange(52) < 26, 0.4, 1.6)
    log = as_log(logs.generate(0, {"a": (120, 0), "b": (60, 0)}, logs.lognormal(20, 1), pace=pace))
    rate = share * log.quantity.sum() / log.span
    planned = with_copies(log, EXTERNAL, log, "own", rate * np.array([0.25, 0.75]))
    demand = planned.demand
    assert demand[:, EXTERNAL].sum(axis=0) / log.span == pytest.approx(
        [rate / 4, rate * 0.75], 1e-3
    )
    in_first_half = [(planned.time[planned.kind == kind] < 182).mean() for kind in (0, 1)]
    assert in_first_half[1] == pytest.approx(in_first_half[0], abs=0.05)
    sizes = [np.quantile(planned.quantity[planned.kind == kind], [0.5, 0.95]) for kind in (0, 1)]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.1)
    assert (demand[:, OWN] == log.demand[:, OWN]).all()


def test_a_tables_rate_beside_own_orders_is_a_new_buyer():
    offered = [
        replace(m, external_price=6, external_rate=30 * m.production_rate / 147) for m in PLANTS
    ]
    log = as_log(own_orders())
    by_table = coopnet.solve(offered, 0.95, orders=log, offers=["east", "west"])
    by_buyer = solve([NEW], own_orders())
    assert by_table.tender.decision == by_buyer.tender.decision == "take"
    assert by_table.network.profit == pytest.approx(by_buyer.network.profit)
    assert any("planned on copies of logged orders" in warning for warning in by_table.warnings)
    for tender in (by_table.tender, by_buyer.tender):
        lower, stated, higher = tender.volumes
        assert stated.gain == pytest.approx(tender.gain)
        assert lower.gain < stated.gain < higher.gain
        assert lower.chance_kept >= stated.chance_kept > higher.chance_kept


def test_a_rate_scales_logged_orders_and_lends_their_sizes():
    orders = with_buyers().query("kind != 'outlet'")
    orders.loc[orders["kind"] == "chain", "quantity"] = 10
    buyers = [replace(NEW, rate=15), replace(OUTLET, rate=8, orders_like="chain", member="west")]
    found = solve(buyers, orders, offers=["chain"]).problem.log
    assert found.demand.sum(axis=(0, 2))[1:] / found.span == pytest.approx([15, 8], rel=0.01)
    copies = found.kind == 2
    assert set(found.quantity[copies]) <= {9, 10, 11}
    assert {found.names[member] for member in found.member[copies]} == {"west"}


def test_taking_is_settled_where_pooling_is_in_doubt():
    # So much capacity that to pool saves next to nothing.
    roomy = [replace(m, production_rate=900, holding_cost=0.01) for m in log_support.PLANTS]
    result = coopnet.solve(roomy, 0.9, orders=as_log(log_support.lumpy()))
    assert (result.recommendation.action, result.tender.pooling) == ("undecided", "undecided")
    assert result.tender.decision == "take"
    assert result.tender.gain > 20 * result.tender.gain_error


@pytest.mark.slow
def test_the_advice_turns_at_the_lowest_price():
    east = own_orders().query("member == 'east'")
    lowest = solve([NEW], east, PLANTS[:1], terms=True).tender.lowest_price

    def decision(price):
        return solve([replace(NEW, price=price)], east, PLANTS[:1]).tender.decision

    assert [decision(lowest), decision(0.5 * lowest)] == ["take", "refuse"]
    assert decision(lowest - 0.25) != "take"


@pytest.mark.slow
def test_a_buyer_that_does_not_pay_is_refused_until_its_lowest_price():
    orders = with_buyers(each_a_week=(1, 1))
    cheap = replace(OUTLET, price=0.5, service_level=0.97, window_days=0)
    tender = solve([CHAIN, cheap], orders, terms=True).tender
    assert [buyer.taken for buyer in tender.buyers] == [True, False]
    dearer = replace(cheap, price=tender.buyers[1].lowest_price)
    assert "outlet" in solve([CHAIN, dearer], orders).recommendation.offers


@pytest.mark.slow
def test_the_stated_chances_and_penalty_hold_in_later_years():
    buyers = [replace(CHAIN, service_level=0.9), OUTLET]
    options = {"own_service": "always", "drift": 0, "offers": ["chain", "outlet"]}
    dear = [replace(plant, holding_cost=1) for plant in PLANTS]
    result = solve(buyers, with_buyers(weeks=208), dear, confidence=0.7, **options)
    levels = levels_of(result)
    kept, penalties = [], []
    for seed in range(1, 41):
        plain = PlainPlant(PLANTS, buyers, levels, levels["base"])
        plain.live(with_buyers(seed, weeks=52))
        fill_rate, worst_month = plain.fill_rates("chain")
        kept.append(worst_month >= 0.9)
        penalties.append(2 * 40 * (1 - fill_rate))
    stated = result.tender.buyers[0]
    assert 0.7 <= stated.chance_kept < 0.9
    assert stated.chance_kept == pytest.approx(1 - stated.chance_of_missed_month)
    assert np.mean(kept) == pytest.approx(stated.chance_kept, abs=0.17)
    assert np.mean(penalties) == pytest.approx(stated.penalty, rel=0.5)


def test_a_monthly_promise_needs_more_stock_and_a_window_less():
    orders = with_buyers().query("kind != 'outlet' and member == 'east'")
    dear = [replace(PLANTS[0], production_rate=100, holding_cost=1)]

    def stock(**terms):
        buyer = Buyer(name="chain", price=6, service_level=0.97, **terms)
        return solve([buyer], orders, dear, offers=["chain"]).network.members[0].mean_stock

    assert stock(measured_per="month") > 1.1 * stock() > 1.2 * stock(window_days=5)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"levels_per": "quarter"}])
def test_from_a_plan_to_its_back_test_and_review(options, tmp_path):
    orders = with_buyers(weeks=78)
    buyers = [replace(CHAIN, rate=40), replace(OUTLET, service_level=0.3)]
    before_it = (orders["kind"] == "chain") & (orders["time"] < pd.Timestamp("2024-12-30"))
    orders = orders[~before_it]
    first_year = as_log(orders, buyers=buyers, until="2024-12-29")
    result = coopnet.solve(PLANTS, buyers=buyers, orders=first_year, **options)
    coopnet.write_levels(result, tmp_path / "levels.xlsx")
    levels = coopnet.read_levels(tmp_path / "levels.xlsx", PLANTS)
    again = coopnet.evaluate(PLANTS, levels, buyers=buyers, orders=first_year)
    assert again.profit == pytest.approx(result.recommendation.profit)

    log = as_log(orders, buyers=buyers)
    review = coopnet.review(PLANTS, levels, buyers=buyers, orders=log, since="2024-12-30")
    assert (review.status, review.demand_as_planned) == ("on_track", True)
    assert [buyer.name for buyer in review.buyers] == result.recommendation.offers
    assert review.profit == pytest.approx(result.backtest.profit, rel=0.05)
    assert result.backtest.kept


def test_a_review_raises_the_levels_for_the_buyer_at_risk(tmp_path):
    orders = with_buyers(weeks=34)
    buyers = [replace(CHAIN, measured_per="year", service_level=0.9), OUTLET]
    text = "member,base_stock,rationing_level\neast,12,0\nwest,12,0\n"
    options = {"orders": as_log(orders, buyers=buyers), "since": "2024-07-01", "buyers": buyers}
    review = coopnet.review(PLANTS, log_support.as_levels(text, PLANTS), **options)
    chain, outlet = review.buyers
    assert review.status == "at_risk"
    assert chain.chance_kept < 0.69 < outlet.chance_kept
    coopnet.write_levels(review, tmp_path / "new.csv")
    again = coopnet.review(PLANTS, coopnet.read_levels(tmp_path / "new.csv", PLANTS), **options)
    assert again.chance_kept == pytest.approx(review.chance_with_new_levels)


def test_a_surprise_in_refused_business_is_none():
    orders = with_buyers(seed=1, weeks=34)
    orders.loc[(orders["kind"] == "outlet") & (orders["time"] > "2024-07-01"), "quantity"] *= 9
    text = "member,base_stock,rationing_level:chain\neast,150,0\nwest,150,0\n"
    options = {"orders": as_log(orders, buyers=BOTH), "since": "2024-07-01", "buyers": BOTH}
    review = coopnet.review(PLANTS, log_support.as_levels(text, PLANTS), **options)
    assert review.demand_as_planned


def test_no_back_test_is_made_without_the_new_business():
    log = as_log(own_orders(weeks=30).query("member == 'east'"), until="2024-06-30")
    result = coopnet.solve(PLANTS[:1], buyers=[NEW], orders=log)
    assert (result.tender.decision, result.backtest) == ("take", None)


def test_buyers_that_do_not_fit_the_log_are_refused():
    with pytest.raises(InputError, match="'chain': it has no volume"):
        solve([CHAIN], own_orders())
    with pytest.raises(InputError, match=r"orders_like is 'outlet'.*Use one of: own"):
        solve([replace(NEW, orders_like="outlet"), replace(OUTLET, rate=5)], own_orders())
    with pytest.raises(InputError, match="'external', which is not among the buyers"):
        coopnet.solve(PLANTS, buyers=[NEW], orders=as_log(log_support.lumpy()))
