"""Studies of plants give the advice of `solve`, and solve each workshop by itself."""

import json
from dataclasses import asdict, replace

import pytest

import coopnet
from coopnet.study.spec.study_file import load_study
from coopnet.study.store.prune import prune
from tests.in_process import solve_study
from tests.plant_support import CHAIN, CLOSED, ROWS, orders_of, plant_log, write_tables

pytestmark = pytest.mark.usefixtures("scratch", "few_years")

# Each product has lines of its own.
APART = [replace(each, line=each.product, production_rate=80) for each in ROWS]
FILES = {"members": "plants.csv", "buyers": "buyers.csv", "orders": "orders.csv", "per": "week"}


def study(**keys):
    return json.dumps({"name": "a", **FILES, "closed": CLOSED, **keys})


def test_a_study_equals_solve_and_an_edit_solves_only_its_line(tmp_path, report):
    orders = orders_of()
    write_tables(tmp_path, APART, orders)
    text = study(grid={"east/line nut.production_rate_factor": [0.3, 1.25], "batch_size": [30]})
    results, tried = solve_study(text)
    assert tried == 3  # bolt's line is the same at both points
    overloaded, stored = coopnet.load_results(results).to_dict("records")
    assert overloaded["status"] == "failed" and "alone load line 'nut'" in overloaded["message"]

    rows = [replace(each, batch_size=30) for each in APART]
    rows[2] = replace(rows[2], production_rate=100)
    plan = coopnet.solve(rows, buyers=[CHAIN], orders=plant_log(), closed=CLOSED)
    assert stored["recommended_action"] == plan.recommendation.action
    assert stored["recommended_profit"] == pytest.approx(plan.recommendation.profit, rel=1e-12)
    assert stored["tender_gain_error"] == pytest.approx(plan.tender.gain_error, rel=1e-9)
    assert list(stored["product_gain"]) == pytest.approx([p.gain for p in plan.plant.products])
    bases = [each.base_stock for each in plan.recommendation.simple_rule.by_date]
    assert [each["base_stock"] for each in stored["levels"]] == bases

    text = study(grid={"east/line nut.production_rate_factor": [1.25], "batch_size": [30]})
    orders.loc[(orders["product"] == "nut").idxmax(), "quantity"] += 1
    write_tables(tmp_path, APART, orders)
    assert solve_study(text)[1] == 1
    assert prune([], dry_run=False) == (2, 1)
    _, tables = report(text)
    assert list(tables["products"]["product"]) == ["bolt", "nut"]
    assert len(tables["lines"]) == 4


def test_on_rates_with_the_members_own_offers(report):
    rows = [replace(each, own_rate=30, external_rate=15, external_price=8) for each in ROWS[:3]]
    keys = {"name": "a", "members": list(map(asdict, rows)), "per": "week", "service_level": 0.9}
    summary, tables = report(json.dumps(keys | {"grid": {"external_price": [4, 8]}}))
    cheap, dear = tables["recommendation"].to_dict("records")
    assert cheap["decision"] == "refuse"
    plan = coopnet.solve(rows, 0.9, per="week")
    assert dear["profit"] == pytest.approx(plan.recommendation.profit, rel=1e-6)
    assert "approximation" in summary["cautions"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"methods": ["exact"]}, "exact cannot hold several products or batch_size or closed days"),
        ({"uncertain": {"holding_cost": {"within": "10%"}}}, "cannot be sampled"),
        ({"closed": "2024-10-20..2024-10-07"}, "closed: .*ends before it starts"),
        ({"grid": {"east/pin.batch_size": [1]}}, "no member is named 'east/pin'"),
    ],
)
def test_what_cannot_go_with_plants_is_refused_by_name(tmp_path, keys, message):
    write_tables(tmp_path)
    (tmp_path / "s.yaml").write_text(study(**keys))
    with pytest.raises(coopnet.InputError, match=message):
        load_study(tmp_path / "s.yaml")


def test_a_new_product_is_solved_again_when_the_orders_that_it_borrows_change(tmp_path):
    rows = [APART[0], APART[2], replace(APART[0], product="pin", line="pin")]
    buyers = [replace(CHAIN, product=name) for name in ("bolt", "nut")]
    buyers.append(replace(CHAIN, product="pin", rate=20))
    orders = orders_of().query("member == 'east'").reset_index(drop=True)
    write_tables(tmp_path, rows, orders, buyers)
    assert solve_study(study())[1] == 3
    orders.loc[0, "quantity"] += 1
    write_tables(tmp_path, rows, orders, buyers)
    assert solve_study(study())[1] == 2


def test_a_price_axis_warns_if_it_levels_unlike_prices(tmp_path):
    buyers = [replace(CHAIN, product="bolt"), replace(CHAIN, product="nut", price=9)]
    write_tables(tmp_path, buyers=buyers)
    path = tmp_path / "study.yaml"
    for axis, is_levelled in (("chain.price", True), ("chain.window_days", False)):
        path.write_text(study(grid={axis: [7, 8]}))
        assert ("from 8 to 9" in str(load_study(path)[1])) == is_levelled
