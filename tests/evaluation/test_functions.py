"""Policies given as functions of the stocks."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import coopnet
from coopnet.evaluation.functions import lanes, tabulating
from coopnet.questions import function_policy
from tests.log_support import CLEAN, PLANTS
from tests.solvers.buyer_support import CHAIN
from tests.support import EAST, NORTH, SOUTH

THREE = [replace(NORTH, transfer_cost=4), SOUTH, replace(EAST, unit_cost=10)]


def shared_target(states):
    """Neither local nor a threshold rule, and it tosses a coin for the last unit."""
    total = states.sum(axis=1, keepdims=True)
    produce = (total < 7) & (states < 4)
    serve_own = np.where(states > 1, 1.0, 0.8 * states)
    return produce, serve_own, states / (total + 1)


def like_thresholds(base, rationing):
    def actions(states):
        spare = states - np.array(rationing)
        leads = (spare > 0) & (spare == spare.max(axis=1, keepdims=True))
        take_order = leads / leads.sum(axis=1, keepdims=True).clip(1)
        return {"produce": states < base, "serve_own": states > 0, "take_order": take_order}

    return actions


def plainly(members, function, limit):
    """The profit and fill rate from a dense generator, with none of the package's code."""
    states = np.array(list(itertools.product(range(limit + 1), repeat=len(members))))
    place = {tuple(state): at for at, state in enumerate(states)}
    produce, serve_own, take_order = function(states)
    orders = sum(member.external_rate for member in members)
    generator = np.zeros((len(states), len(states)))
    reward = np.zeros(len(states))
    for at, state in enumerate(states):
        for i, m in enumerate(members):
            unit = np.eye(len(members), dtype=int)[i]
            own, taken = m.own_rate * serve_own[at, i], orders * take_order[at, i]
            if produce[at, i]:
                generator[at, place[tuple(state + unit)]] += m.production_rate
            if state[i]:
                generator[at, place[tuple(state - unit)]] += own + taken
            reward[at] += own * (m.own_price - m.unit_cost) - m.holding_cost * state[i]
            reward[at] += taken * (m.external_price - m.unit_cost)
            reward[at] -= taken * (1 - m.external_rate / orders) * m.transfer_cost
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    mass = np.linalg.solve(generator.T, np.eye(len(states))[0])
    return mass @ reward, mass @ take_order.sum(axis=1)


def test_a_small_chain_is_evaluated_exactly():
    found = coopnet.evaluate(THREE, shared_target)
    assert found.method == "exact"
    assert (found.profit, found.fill_rate) == pytest.approx(plainly(THREE, shared_target, 4))


def test_a_large_chain_is_simulated_within_its_error(monkeypatch):
    exact = coopnet.evaluate(THREE, shared_target)
    monkeypatch.setattr(function_policy, "SMALL_CHAIN", 10)
    found = coopnet.evaluate(THREE, shared_target, precision=0.002)
    assert found.method == "simulation"
    assert abs(found.profit - exact.profit) < 1.5 * found.profit_error < 0.003 * exact.profit
    assert abs(found.fill_rate - exact.fill_rate) < 1.5 * found.fill_rate_error < 0.003
    for ours, theirs in zip(found.members, exact.members, strict=True):
        assert ours.profit == pytest.approx(theirs.profit, rel=0.02)
    assert "without regard to their origin" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("members", "options"),
    [
        ([SOUTH, NORTH], {}),
        ([SOUTH, NORTH], {"offers": ["north"]}),
        ([SOUTH, replace(NORTH, production_rate=0)], {}),
        (PLANTS[::-1], {"orders": CLEAN}),
    ],
)
def test_a_function_that_is_a_threshold_rule_earns_as_that_does(members, options):
    base, rationing = ([60, 40], [10, 0]) if "orders" in options else ([8, 6], [1, 0])
    rule = coopnet.ThresholdPolicy(
        base_stock=base, rationing_level=rationing, routing="highest_stock"
    )
    wanted = coopnet.evaluate(members, rule, **options)
    found = coopnet.evaluate(members, like_thresholds(base, rationing), **options)
    closeness = 0.01 if "orders" in options else 1e-9  # a replay breaks ties in its own way
    assert found.method == wanted.method
    assert found.profit == pytest.approx(wanted.profit, rel=closeness)
    for ours, theirs in zip(found.members, wanted.members, strict=True):
        assert ours.mean_stock == pytest.approx(theirs.mean_stock, rel=3 * closeness)


def test_each_of_a_rows_members_has_a_column():
    found = coopnet.evaluate([replace(NORTH, count=2)], like_thresholds([8, 3], [0, 0]))
    apart = [NORTH, replace(NORTH, name="twin")]
    rule = coopnet.ThresholdPolicy(base_stock=[8, 3], routing="highest_stock")
    assert found.profit == pytest.approx(coopnet.evaluate(apart, rule).profit)


def test_production_stops_at_max_stock():
    capped = [replace(NORTH, max_stock=5), replace(SOUTH, max_stock=3)]
    found = coopnet.evaluate(capped, like_thresholds(10**9, 0))
    assert found.profit == pytest.approx(
        coopnet.evaluate(capped, like_thresholds([5, 3], 0)).profit
    )


@pytest.mark.parametrize("count", [1, 6])
def test_a_stock_that_grows_for_ever_is_refused(count, monkeypatch):
    monkeypatch.setattr(tabulating, "MOST_STOCK", 300)
    monkeypatch.setattr(lanes, "_LONGEST_WARM_UP", 4000)
    idle = replace(NORTH, external_rate=1, count=count)
    with pytest.raises(coopnet.InputError, match=r"still rising.*give a max_stock"):
        coopnet.evaluate([idle], like_thresholds(10**9, 0))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x < 3, r"one array of shape \(1, 2\)"),
        (lambda x: (x < 3, x > 0), "returned 2 values"),
        (lambda x: None, "returned 'None'"),
        (lambda x: {"make": x < 3}, r"the keys \['make'\]"),
        (lambda x: (x < 3, x > 0, 0), r"take_order has the shape \(\)"),
        (lambda x: (x < 3, "yes", 0 * x), "serve_own is no array of numbers"),
        (lambda x: (3 - x, x > 0, 0 * x), r"\[0, 0\], produce is \[3, 3\]. Give probabilities"),
        (lambda x: (x < 3, x > 0, x * np.nan), r"take_order is \[nan, nan\]"),
        (lambda x: (x < 3, x >= 0, 0 * x), "no stock cannot sell"),
        (
            lambda x: (x < 3, x > 0, x > 0),
            r"\[1, 1\], take_order is \[1, 1\]. An order goes to one",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(function, message):
    with pytest.raises(coopnet.InputError, match=message):
        coopnet.evaluate([NORTH, SOUTH], function)


@pytest.mark.parametrize("small_chain", [1000, 1])
def test_a_function_that_draws_its_actions_is_refused(small_chain, monkeypatch):
    monkeypatch.setattr(function_policy, "SMALL_CHAIN", small_chain)
    rng = np.random.default_rng(0)

    def tosses(states):
        is_chosen = rng.integers(2, size=(len(states), 1)) == [0, 1]
        return states < 3, states > 0, is_chosen & (states > 0)

    with pytest.raises(coopnet.InputError, match=r"take_order differs.*probabilities"):
        coopnet.evaluate([NORTH, SOUTH], tosses)


def test_a_function_that_sums_over_the_states_is_refused():
    def has_no_axis(states):
        return (states.sum() < 11) & (states < 5), states > 0, (states > 0) / 2

    with pytest.raises(coopnet.InputError, match=r"\[0, 0\], produce differs.*axis=1"):
        coopnet.evaluate([NORTH, SOUTH], has_no_axis)


def test_a_function_is_refused_with_buyers():
    with pytest.raises(coopnet.InputError, match="knows no buyers"):
        coopnet.evaluate([NORTH, SOUTH], shared_target, buyers=[CHAIN])
