"""The years that are drawn from a log."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import logs
from coopnet.demand.years.drawn_years import Draws
from coopnet.model.contract import Contract
from coopnet.model.orders import EXTERNAL, OWN
from coopnet.questions.one_product import NextYear
from coopnet.questions.stating import state_problem
from tests.log_support import PLANTS, as_log, lumpy


def problem_of(orders, **options):
    log = as_log(orders)
    return state_problem(PLANTS, Contract(0.9), orders=log, next_year=NextYear(**options)).problem


def drawn(orders, **options):
    problem = problem_of(orders, **options)
    return Draws(problem.demand, problem.network, seed=0).fresh


def totals(years):
    return years.demand.sum(axis=(1, 2))


@pytest.mark.parametrize(("drift", "growth"), [(None, None), (0.35, 0.3), (0.15, -0.4)])
def test_totals_have_the_drift_and_the_growth_that_are_stated(drift, growth):
    orders = lumpy(weeks=52)
    found = totals(drawn(orders, drift=drift, growth=growth))
    assert np.log(found).std() == pytest.approx(drift or 0.2, rel=0.08)
    assert found.mean() == pytest.approx(orders["quantity"].sum() * (1 + (growth or 0)), rel=0.02)


@pytest.mark.parametrize("weeks", [2, 7, 20, 49, 70])
def test_a_drawn_year_has_52_weeks_whatever_the_log(weeks):
    log = as_log(orders := lumpy(weeks=weeks))
    years = drawn(orders, drift=0)
    assert years.length == pytest.approx(52)
    assert totals(years).mean() == pytest.approx(52 * orders["quantity"].sum() / log.span, rel=0.08)


def test_years_differ_in_their_trend():
    def spread_of_halves(drift):
        years = drawn(lumpy(weeks=52, sizes=logs.single), drift=drift)
        halves = years.timeline.demand.reshape(len(years.weeks), 2, -1).sum(axis=2)
        return np.log(halves[:, 1] / halves[:, 0]).std()

    assert spread_of_halves(0.3) > 1.5 * spread_of_halves(0)


@pytest.mark.parametrize("weeks", [49, 52, 80])
def test_in_season_a_peak_comes_a_year_after_it_did(weeks):
    pace = np.where(abs(np.arange(weeks) - (weeks - 20)) <= 2, 8.0, 1.0)
    years = drawn(lumpy(weeks=weeks, pace=pace), drift=0)
    by_week = years.timeline.demand[years.weeks].sum(axis=(0, 2, 3))
    assert abs(by_week.argmax() - 32) <= 1


def test_several_years_inform_the_drift_and_the_last_sets_the_level():
    steady = lumpy(weeks=156)
    swinging = lumpy(weeks=156, pace=np.repeat([1.0, 0.6, 1.2], 52))
    assert problem_of(steady).demand.drift < 0.16
    assert problem_of(swinging).demand.drift > 0.35
    last_year = swinging[swinging["time"] >= logs.START + pd.Timedelta(weeks=104)]
    assert totals(drawn(swinging)).mean() == pytest.approx(last_year["quantity"].sum(), rel=0.03)


@pytest.mark.parametrize(
    ("kind", "large", "small"), [("own", OWN, EXTERNAL), ("external", EXTERNAL, OWN)]
)
def test_large_orders_stay_with_their_kind(kind, large, small):
    orders = lumpy(weeks=52, sizes=logs.geometric(2))
    orders.loc[orders.query("kind == @kind").index[[40, 140]], "quantity"] = 500
    timeline = drawn(orders).timeline
    assert timeline.quantity[timeline.kind == small].max() < 100
    assert timeline.quantity[timeline.kind == large].max() > 1000
