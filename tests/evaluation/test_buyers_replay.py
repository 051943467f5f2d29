"""Replays with several buyers, delivery windows and promises by the month."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import coopnet
from coopnet.evaluation.replay.promises import Ledger, Months
from tests.log_support import as_levels, as_log
from tests.tender_support import CHAIN, OUTLET, PLANTS, PlainPlant, levels_text, with_buyers


@pytest.mark.parametrize("windows", [(0, 3), (2, 3), (10, 0.5), (4, 4)])
@pytest.mark.parametrize(("size", "tolerance"), [(1, 1e-9), (2, 0.005)])
def test_a_replay_with_windows_is_that_of_single_units(windows, size, tolerance, few_years):
    """Two members can tie, and then the two replays may choose differently."""
    rng = np.random.default_rng(windows[0])
    members = PLANTS[:size]
    buyers = [
        replace(buyer, window_days=days, measured_per="month")
        for buyer, days in zip((CHAIN, OUTLET), windows, strict=True)
    ]
    ranges = {"base": (16, 40), "chain": (0, 8), "outlet": (0, 14)}
    levels = {name: rng.integers(*ends, size) for name, ends in ranges.items()}
    orders = with_buyers(windows[0], weeks=12, each_a_week=(4, 4))
    orders = orders[orders["member"].isin([member.name for member in members])]
    plain = PlainPlant(members, buyers, levels, levels["base"])
    profit = plain.live(orders)

    log = as_log(orders, buyers=buyers)
    table = as_levels(levels_text(levels), members)
    lived = coopnet.review(members, table, buyers=buyers, orders=log, since=log.first_day)
    assert lived.profit == pytest.approx(profit, rel=tolerance)
    assert lived.fill_rate < 0.95
    for served in lived.buyers:
        figures = served.fill_rate, served.worst_fill_rate
        assert figures == pytest.approx(plain.fill_rates(served.name), abs=2 * tolerance)


def test_a_window_worked_by_hand(few_years):
    # A unit a day. Of the order for ten, two are in stock, and three are made within its window.
    plant = coopnet.Member(name="mill", production_rate=7, own_rate=0, own_price=9, holding_cost=7)
    buyer = coopnet.Buyer(name="chain", price=5, service_level=0.5, window_days=3.5, penalty=1)
    text = (
        "time,member,kind,quantity\n2024-01-01 06:00,mill,chain,10\n2024-01-14 12:00,mill,own,1\n"
    )
    levels = as_levels("member,base_stock\nmill,2\n", [plant])
    options = {"orders": as_log(text, buyers=[buyer]), "since": "2024-01-01"}
    lived = coopnet.review([plant], levels, buyers=[buyer], **options)
    # Full, then three units each made and gone, a rise to 2, full again, and the last half day.
    unit_days = 0.25 * 2 + 3 * 0.5 + 2 * 2 / 2 + 8.25 * 2 + 0.5 * 1.25
    assert lived.fill_rate == pytest.approx(0.5)
    assert lived.profit == pytest.approx((5 * 5 - 5 * 1 + 9 - unit_days) / 2)
    assert lived.buyers[0].penalty == pytest.approx(5 / 2)


def test_periods_follow_the_calendar():
    months = Months(date(2024, 2, 20), 364)
    assert (len(months.starts), round(months.ends[0])) == (13, 10)
    assert [months.starts[at].month for at in months.periods("quarter")] == [2, 4, 7, 10, 1]


def test_a_month_that_a_review_cuts_in_two_is_judged_whole():
    so_far = Ledger(Months(date(2024, 1, 1), 45), np.array([[[10.0, 10]], [[10, 5]]]))
    rest = Ledger(Months(date(2024, 2, 15), 20), np.array([[[[30.0, 30]], [[4, 4]]]]))
    assert so_far.followed_by(rest).fill_rates(0, "month").tolist() == [[1, 35 / 40, 1]]
