"""The (S, R) search, against sums written out here."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import brentq

import coopnet
from coopnet.solvers.birth_death import threshold_search as search
from tests.support import any_level, costly_member, member


def chain(one, external, base, rationing):
    ratios = [
        one.production_rate / (one.own_rate + external * (k > rationing))
        for k in range(1, base + 1)
    ]
    weights = np.cumprod([1.0, *ratios])
    return weights / weights.sum()


def brute_force(one, level, size, limit):
    best = -np.inf
    for base in range(1, limit + 1):
        for rationing in range(base):

            def excess(rate, base=base, rationing=rationing):
                above = chain(one, rate, base, rationing)[rationing + 1 :].sum()
                return one.external_rate * sum((1 - above) ** k for k in range(size)) - rate

            ends = (0.999 * one.external_rate, 1.001 * size * one.external_rate)
            mass = chain(one, brentq(excess, *ends, xtol=1e-13), base, rationing)
            fill = 1 - mass[: rationing + 1].sum() ** size
            if fill >= level:
                own, external = one.own_rate * (1 - mass[0]), one.external_rate * fill
                revenue = own * one.own_price + external * one.external_price
                revenue -= (own + external) * one.unit_cost
                revenue -= (one.own_rate - own) * one.lost_sale_cost
                best = max(best, revenue - one.holding_cost * mass @ np.arange(base + 1))
    return best


def best(one, level, size=1, limit=None):
    offer = np.zeros(1), np.array([level])
    return search.best_thresholds(one, one.external_rate, *offer, size, limit)[0]


@pytest.mark.parametrize("size", [1, 7])
@given(costly_member.filter(lambda m: m.own_rate and m.external_rate), any_level)
def test_pruning_loses_nothing(size, one, level):
    found = np.nan_to_num(best(one, level, size, 14)[search.PROFIT], nan=-np.inf)
    assert found == pytest.approx(brute_force(one, level, size, 14), rel=1e-8)


def test_mean_stock_of_the_corrected_equation_4():
    found = search.threshold_measures(member(5, 3, 4, 1, 1, 1), 1, 10, 3)
    assert found[search.STOCK] == pytest.approx(3.966876, abs=1e-6)


@pytest.mark.parametrize("external", [2 - 1e-9, 2, 2 + 1e-4, 2.01])
def test_load_one_is_no_special_case(external):
    one = member(5, 3, external, 100, 50, 5)
    mean = chain(one, external, 40, 2) @ np.arange(41)
    assert search.threshold_measures(one, 1, 40, 2)[search.STOCK] == pytest.approx(mean, rel=1e-11)


def test_no_limit_decides_the_answer():
    # At load 1 with R = 0 the fill rate is S / (S + 1).
    assert best(member(5, 3, 2, 100, 60, 5), 0.9999)[search.BASE_STOCK] == 9999


def test_a_level_that_is_only_approached_is_not_met():
    overloaded = member(5, 4, 6, 100, 60, 5)
    assert np.isnan(best(overloaded, 0.5)[search.PROFIT])
    assert best(overloaded, 0.4999)[search.FILL] >= 0.4999


def test_flat_profit_gives_the_smallest_good_base_stock():
    overloaded = member(5, 3, 4, 100, 100, 5)
    found = best(overloaded, 0.7)
    assert found[search.PROFIT] == pytest.approx(487.5, rel=1e-7)
    assert 30 < found[search.BASE_STOCK] < 80


def test_offers_solved_together_equal_offers_solved_apart():
    one = member(5, 3, 4, 100, 0, 5)
    prices, levels = (a.ravel() for a in np.meshgrid([0.0, 20, 70, 130], [0, 0.4, 0.7, 0.9, 1]))
    apart = [
        best(replace(one, external_price=p), g, 3) for p, g in zip(prices, levels, strict=True)
    ]
    np.testing.assert_array_equal(search.best_thresholds(one, 4.0, prices, levels, 3), apart)


def test_a_hundred_thousand_members_approach_the_fluid_limit():
    found = best(member(5, 2, 6, 100, 70, 0.05), 0.8, 100_000)
    assert found[search.FILL] == pytest.approx(5 / 6, abs=1e-4)


def test_sqa_warns_when_its_policy_breaks_the_promise():
    result = coopnet.solve([member(6, 5, 4, 100, 70, 15, count=2)], 0.8, method="sqa")
    assert result.network.true_fill_rate < 0.8 <= result.network.fill_rate
    assert any("misses the service level" in warning for warning in result.warnings)


def test_sqa_refuses_what_it_cannot_do():
    twins = member(6, 5, 4, 100, 70, 15, count=2)
    with pytest.raises(coopnet.InputError, match="identical members"):
        coopnet.solve([twins, replace(twins, own_rate=4)], 0.8, method="sqa")
    with pytest.raises(coopnet.InputError, match="cannot honour"):
        coopnet.solve([twins], 0.8, method="sqa", own_service="protected")


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize(("rationing", "own_rationing"), [(2, 0), (2, 2), (3, 1), (0, 3), (1, 7)])
def test_sqa_heeds_the_own_rationing_level(size, rationing, own_rationing):
    one, stocks = member(5, 3, 4, 100, 50, 5), np.arange(7)

    def masses(rate):
        falls = one.own_rate * (stocks > own_rationing) + rate * (stocks > rationing)
        moves = np.diag([one.production_rate] * 6, 1) + np.diag(falls[1:], -1)
        balance = np.vstack([(moves - np.diag(moves.sum(axis=1))).T, np.ones(7)])
        return np.linalg.lstsq(balance, np.eye(8)[-1])[0]

    def excess(rate):
        missing = masses(rate)[: rationing + 1].sum()
        return one.external_rate * sum(missing**k for k in range(size)) - rate

    mass = masses(brentq(excess, 1, 20, xtol=1e-13))
    found = search.threshold_measures(one, size, 6, rationing, own_rationing)
    assert found[[search.IN_STOCK, search.FILL, search.STOCK]] == pytest.approx(
        [mass[own_rationing + 1 :].sum(), 1 - mass[: rationing + 1].sum() ** size, mass @ stocks]
    )
