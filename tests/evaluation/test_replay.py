"""Replays, against a plain unit-by-unit one and against figures worked by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coopnet
from coopnet.model.policies import LocalPolicy
from tests.log_support import PLANTS, PLANTS_TABLE, as_log, lumpy
from tests.support import member

THREE = [*PLANTS, member(31, 0, 0, 9, 7, 0.5, name="north")]
ORDERS = lumpy(orders_a_week={"east": (4, 2), "west": (3, 3), "north": (2, 1)}, weeks=10)
LOG = as_log(ORDERS)


def plain_replay(members, orders, base, rationing, own_rationing):
    """Profit, external fill rate and mean stocks."""
    start = orders["time"].min().normalize()
    weeks = (orders["time"] - start).dt.total_seconds() / (7 * 86_400)
    span = ((orders["time"].max() - start).days + 1) / 7
    rows = [*zip(weeks, orders["member"], orders["kind"], orders["quantity"], strict=True)]
    stock, names = list(map(float, base)), [m.name for m in members]
    for _ in range(2):
        now, money, served, held = 0, 0, 0, [0] * len(members)
        for time, name, kind, units in [*rows, (span, names[0], "own", 0)]:
            for i, m in enumerate(members):
                rising = min(time - now, (base[i] - stock[i]) / m.production_rate)
                top = stock[i] + rising * m.production_rate
                held[i] += rising * (stock[i] + top) / 2 + (time - now - rising) * top
                stock[i] = top
            now = time
            for _ in range(units):
                highest = max(range(len(members)), key=lambda i: stock[i] - rationing[i])
                i = names.index(name) if kind == "own" else highest
                if stock[i] - (own_rationing if kind == "own" else rationing)[i] >= 1 - 1e-7:
                    stock[i] -= 1
                    money += members[i].own_price if kind == "own" else members[i].external_price
                    served += kind != "own"
    money -= sum(m.holding_cost * amount for m, amount in zip(members, held, strict=True))
    fill = served / orders.query("kind == 'external'")["quantity"].sum()
    return money / span, fill, np.array(held) / span


def levels(highest):
    return st.lists(st.integers(0, highest), min_size=3, max_size=3)


@given(levels(120), levels(30), levels(10))
def test_thresholds_against_a_plain_replay(base, rationing, own_rationing):
    rule = coopnet.ThresholdPolicy(
        base_stock=base,
        rationing_level=rationing,
        own_rationing_level=own_rationing,
        routing="highest_stock",
    )
    found = coopnet.evaluate(THREE, rule, orders=LOG)
    profit, fill, stocks = plain_replay(THREE, ORDERS, base, rationing, own_rationing)
    # Members that are full can tie for a unit, and the two replays break ties differently.
    assert (found.profit, found.fill_rate) == pytest.approx((profit, fill), rel=2e-3, abs=2e-3)
    assert [m.mean_stock for m in found.members] == pytest.approx(stocks, abs=0.3)


def test_a_replay_worked_by_hand():
    """Stock is 9 at midnight, 10 from 6:00, 4 at noon, 8 a day later, and then 2 + 2 + 4 + 1."""
    log = as_log(
        "time,member,kind,quantity\n2024-01-01 12:00,a,own,6\n2024-01-02 12:00,a,external,9\n"
        "2024-01-03 18:00,a,own,0\n2024-01-04 06:00,a,own,3\n",
        per="day",
    )
    rule = coopnet.ThresholdPolicy(base_stock=10, rationing_level=2)
    found = coopnet.evaluate([member(4, 0, 0, 10, 5, 1, name="a")], rule, orders=log)
    held = 0.25 * 9.5 + 0.25 * 10 + 1 * 6 + 1.75 * 5.5 + 0.75 * 7.5
    assert (found.method, found.events, found.profit_error) == ("replay", 3, 0)
    assert (found.fill_rate, found.profit) == pytest.approx((6 / 9, (90 + 30 - held) / 4))
    assert found.members[0].above_rationing_level == pytest.approx(3.75 / 4)


@pytest.mark.parametrize("routing", ["highest_stock", "random"])
def test_a_table_replays_as_its_thresholds_do(routing):
    rule = coopnet.ThresholdPolicy(
        base_stock=[60, 45, 30], rationing_level=[4, 0, 9], routing=routing
    )
    table = LocalPolicy.from_rule(THREE, rule)
    disguised = replace(table, priority=2 * table.priority + 1)
    assert (table.as_thresholds[1], disguised.as_thresholds) == (routing, None)

    def figures(policy):
        runs = [coopnet.evaluate(THREE, policy, orders=LOG, seed=seed) for seed in range(40)]
        rows = [[r.profit, r.fill_rate, *(m.mean_stock for m in r.members)] for r in runs]
        return np.mean(rows, axis=0)

    assert figures(disguised) == pytest.approx(figures(table), rel=0.02)


def test_the_order_of_rows_is_immaterial_and_twins_keep_their_own_orders():
    twins = [replace(PLANTS[0], name=name) for name in ("west", "north", "east")]
    rule = coopnet.ThresholdPolicy(base_stock=50, routing="highest_stock")
    found = coopnet.evaluate(twins, rule, orders=LOG)
    stocks = plain_replay(twins, ORDERS, [50] * 3, [0] * 3, [0] * 3)[2]
    assert [m.mean_stock for m in found.members] == pytest.approx(stocks, abs=0.3)
    assert found.members[::-1] == coopnet.evaluate(twins[::-1], rule, orders=LOG).members


def test_living_on_opening_stock_is_called_out():
    small = [replace(plant, production_rate=10) for plant in THREE]
    rule = coopnet.ThresholdPolicy(base_stock=5000)
    assert "would not last" in coopnet.evaluate(small, rule, orders=LOG).warnings[-1]
    assert not coopnet.evaluate(THREE, replace(rule, base_stock=50), orders=LOG).warnings


def test_a_policy_for_the_papers_demand_breaks_its_promise_on_lumpy_orders(cli, tmp_path):
    lumpy().to_csv("log.csv", index=False)
    (tmp_path / "plants.csv").write_text(PLANTS_TABLE)
    rates = [replace(plant, own_rate=35, external_rate=25) for plant in PLANTS]
    coopnet.write_policy(coopnet.solve(rates, 0.97, method="exact", max_stock=15), "policy.csv")
    words = ["plants.csv", "--orders", "log.csv", "--per", "week", "--policy", "policy.csv"]
    found = json.loads(cli("evaluate", *words, "--service-level", 0.97, "--json").out)
    assert 0.5 < found["fill_rate"] < 0.9
    assert "misses the service level" in found["warnings"][-1]
