"""Plans on quantities such as kilograms are those on the same orders in a smaller unit."""

from dataclasses import replace

import pytest

import coopnet
from tests.log_support import PLANTS, as_log, lumpy
from tests.plant_support import CHAIN, ROWS, orders_of, plant_log

PIECES_IN_ONE = 4


def in_larger_units(row):
    """A member or a buyer that counts so many of its pieces as one."""
    changed = {}
    for field in ("price", "own_price", "external_price", "unit_cost", "holding_cost"):
        if getattr(row, field, None):
            changed[field] = getattr(row, field) * PIECES_IN_ONE
    for field in ("production_rate", "batch_size"):
        if getattr(row, field, None):
            changed[field] = getattr(row, field) / PIECES_IN_ONE
    return replace(row, **changed)


def in_fractions(orders):
    return orders.assign(quantity=orders["quantity"] / PIECES_IN_ONE)


def test_a_rule_earns_the_same_in_either_unit():
    def judged(members, orders, pieces):
        levels = {"base_stock": 40 // pieces, "rationing_level": 12 // pieces}
        rule = coopnet.ThresholdPolicy(**levels, routing="highest_stock")
        found = coopnet.evaluate(members, rule, orders=as_log(orders))
        return found.profit, found.fill_rate

    in_pieces = judged(PLANTS, lumpy(), 1)
    larger = judged(list(map(in_larger_units, PLANTS)), in_fractions(lumpy()), PIECES_IN_ONE)
    assert larger == pytest.approx(in_pieces, rel=0.005)
    assert in_pieces[1] < 0.98


@pytest.mark.slow
def test_a_plant_with_batches_and_a_window_gets_the_same_plan():
    def advice(rows, buyer, orders):
        log = plant_log(orders, [buyer])
        return coopnet.solve(rows, buyers=[buyer], orders=log, drift=0).recommendation

    in_pieces = advice(ROWS, CHAIN, orders_of())
    rows = list(map(in_larger_units, ROWS))
    larger = advice(rows, in_larger_units(CHAIN), in_fractions(orders_of()))
    assert (larger.offers, larger.profit) == (["chain"], pytest.approx(in_pieces.profit, rel=0.01))


def test_levels_that_are_coarse_beside_the_orders_are_said_to_be():
    tonnes = lumpy().assign(quantity=lambda orders: orders["quantity"] / 1000)
    assert any("smaller unit" in warning for warning in coopnet.fit(as_log(tonnes)).warnings)
