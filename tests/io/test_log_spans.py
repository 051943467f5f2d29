"""The time that a log covers, and the time in which each member was open."""

from datetime import date

import pandas as pd
import pytest

import coopnet
from tests.log_support import PLANTS, as_log, lumpy, told

ORDERS = lumpy(weeks=52)
DAY = (ORDERS["time"] - pd.Timestamp("2024-01-01")).dt.days
IS_WEST = ORDERS["member"] == "west"


def own_rate(orders, name, days):
    return orders.query("member == @name and kind == 'own'")["quantity"].sum() / days * 7


def test_a_products_span_is_the_files():
    in_season = ORDERS[DAY.between(90, 270)]
    log = as_log(pd.concat([ORDERS.assign(item="A"), in_season.assign(item="B")]), product="B")
    assert (log.first_day, log.days) == (date(2024, 1, 1), 364)
    assert coopnet.fit(log).members[0].own_rate == pytest.approx(own_rate(in_season, "east", 364))
    assert all(option in told(log) for option in ("--since 2024-0", "--until 2024-09"))


@pytest.mark.parametrize(
    ("first", "last", "words"),
    [(0, 181, "before 2024-07-0"), (200, 364, "after 2024-07-1"), (100, 190, "between 2024-04-0")],
    ids=["opens", "closes", "pauses"],
)
def test_a_member_is_planned_on_the_time_that_it_was_open(first, last, words):
    orders = ORDERS[~(IS_WEST & DAY.between(first, last))]
    log = as_log(orders)
    fit = coopnet.fit(log, PLANTS)
    assert f"west has no orders {words}" in fit.warnings[0]
    open_days = 364 - len(range(364)[first : last + 1])
    assert fit.members[1].own_rate == pytest.approx(own_rate(orders, "west", open_days), rel=0.03)
    assert fit.members[0].own_rate == pytest.approx(own_rate(orders, "east", log.days))

    kept = coopnet.fit(as_log(orders, keep_gaps=True), PLANTS)
    assert kept.members[1].own_rate == pytest.approx(own_rate(orders, "west", log.days))


def test_a_plan_is_for_a_whole_year_of_a_member_that_opened_late():
    def profit(orders):
        answer = coopnet.solve(PLANTS, 0.9, orders=as_log(orders), own_service="always", drift=0)
        return answer.recommendation.profit

    # Taking the first half for a time without demand would lose a quarter.
    assert profit(ORDERS[~(IS_WEST & (DAY < 182))]) == pytest.approx(profit(ORDERS), rel=0.08)


def test_a_gap_is_cut_to_the_days_that_are_used():
    orders = ORDERS[~(IS_WEST & (DAY < 182))]
    fit = coopnet.fit(as_log(orders, since="2024-08-01"))
    assert not any("has no orders" in warning for warning in fit.warnings)


@pytest.mark.parametrize("seed", range(20))
def test_a_slow_members_quiet_weeks_are_no_gap(seed):
    rates = {"east": (4, 2), "west": (0.2 + seed / 10, 0.1)}
    log = as_log(lumpy(seed, weeks=52, orders_a_week=rates))
    assert (log.gaps, log.notes) == ((), ())
