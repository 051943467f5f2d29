"""Shared lines, batches, set-ups and closures in the replay."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import coopnet
from tests.log_support import as_log
from tests.plant_support import CHAIN, PlainPlant, orders_of, plant_log, row

pytestmark = pytest.mark.usefixtures("scratch", "few_years")

SINCE = "2024-04-01"
CLOSED = ["2024-02-05..2024-02-11", "2024-03-28..2024-04-09", "2024-06-25..2024-07-10"]


def as_levels(table, rows):
    table.to_csv("levels.csv", index=False)
    return coopnet.read_levels("levels.csv", rows)


def random_case(seed, names):
    rng = np.random.default_rng(seed)
    products = ("bolt", "nut", "pin")
    rows = []
    levels = []
    for name in names:
        for product in products:
            figures = {"production_rate": rng.uniform(110, 160), "batch_size": rng.integers(15, 90)}
            figures |= {"line": rng.choice(["1", "1", "2"]), "setup_hours": rng.uniform(0, 9)}
            rows.append(row(name, product, **figures))
            for day in ("2024-01-01", "2024-03-04", "2024-05-06"):
                three = rng.integers(30, 110), rng.integers(25), rng.integers(10)
                levels.append((name, product, day, *three))
    columns = ["member", "product", "from", "base_stock", "rationing_level", "own_rationing_level"]
    orders = orders_of(products, seed=seed)
    return rows, pd.DataFrame(levels, columns=columns), orders[orders["member"].isin(names)]


@pytest.mark.parametrize(
    ("names", "seed", "tolerance"),
    # With two members, equal stocks are told apart in another way.
    [(["east"], seed, 1e-9) for seed in range(5)] + [(["east", "west"], 5, 5e-3)],
)
def test_it_agrees_with_a_plain_replay(names, seed, tolerance):
    rows, table, orders = random_case(seed, names)
    buyer = replace(CHAIN, window_days=seed % 3 * 2)
    options = {"buyers": [buyer], "orders": plant_log(orders), "closed": CLOSED, "since": SINCE}
    review = coopnet.review(rows, as_levels(table, rows), confidence=0.5, **options)
    plain = PlainPlant(rows, table, buyer, CLOSED, orders["time"].min().normalize())
    profit, fill_rates = plain.live(orders, SINCE)
    assert min(fill_rates.values()) < 0.98
    assert review.profit == pytest.approx(profit, rel=tolerance)
    ours = {each.product: each.fill_rate for each in review.buyers}
    assert ours == pytest.approx(fill_rates, abs=4 * tolerance)


BY_HAND = """time,member,kind,quantity
2024-01-01 00:00,east,own,70
2024-01-10 00:00,east,external,70
2024-01-28 12:00,east,own,1
"""


@pytest.mark.parametrize(
    ("batch_size", "closed", "filled"),
    [
        # Ten units are made in a day, from the first order on.
        (0, ["2024-01-04..2024-01-07"], 50),
        (0, ["2024-01-04..2024-01-20"], 30),
        # The first batch takes a set-up of a day, and four more. The next needs none.
        (40, [], 70),
        (40, ["2024-01-04"], 40),
        (40, ["2024-01-04..2024-01-08"], 0),
    ],
)
def test_nothing_is_made_while_the_plant_is_closed(batch_size, closed, filled):
    figures = {"production_rate": 70, "batch_size": batch_size, "setup_hours": 23.9}
    rows = [row("east", None, external_price=8, **figures)]
    table = pd.DataFrame({"member": ["east"], "base_stock": [70]})
    options = {"orders": as_log(BY_HAND), "since": "2024-01-01", "closed": closed}
    review = coopnet.review(rows, as_levels(table, rows), 0.5, **options)
    assert review.fill_rate == pytest.approx(filled / 70)


def test_steady_products_on_lines_of_their_own_are_as_they_are_apart():
    rows = [
        row(name, p, line=None, batch_size=0) for p in ("bolt", "nut") for name in ("east", "west")
    ]
    rule = coopnet.ThresholdPolicy(base_stock=20, rationing_level=3, routing="origin_first")
    orders = orders_of()
    span = {"since": "2024-01-03", "until": "2024-06-27"}
    together = coopnet.evaluate(rows, rule, buyers=[CHAIN], orders=plant_log(orders, **span))
    for product in ("bolt", "nut"):
        log = plant_log(orders, product=product, **span)
        apart = coopnet.evaluate(rows, rule, buyers=[CHAIN], orders=log)
        ours = [each.profit for each in together.members if each.product == product]
        assert ours == pytest.approx([each.profit for each in apart.members], rel=1e-9)


def test_a_shared_line_without_batches_makes_what_its_time_allows():
    rows = [
        row("east", p, batch_size=0, setup_hours=0, production_rate=50) for p in ("bolt", "nut")
    ]
    orders = orders_of()
    log = plant_log(orders[orders["member"] == "east"])
    found = coopnet.evaluate(
        rows, coopnet.ThresholdPolicy(base_stock=60), buyers=[CHAIN], orders=log
    )
    units = orders[orders["member"] == "east"].groupby(["product", "kind"])["quantity"].sum()
    sold = sum(each.own_fill_rate * units[each.product, "own"] for each in found.members)
    sold += sum(each.fill_rate * units[each.product, "chain"] for each in found.buyers)
    assert sold / log.span == pytest.approx(50, rel=0.05)
    assert any("alone load" in warning for warning in found.warnings)
