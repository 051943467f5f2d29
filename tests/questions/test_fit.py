"""`coopnet fit`, on generated logs whose truth is known."""

import json
from dataclasses import replace

import numpy as np
import pytest

import coopnet
from benchmarks import logs
from tests.log_support import PLANTS, PLANTS_TABLE, as_log, lumpy
from tests.support import NORTH, SOUTH

YEAR = np.arange(52)


@pytest.mark.slow
@pytest.mark.parametrize("burst", [0, 0.2])
def test_intervals_cover_as_stated(burst):
    many = {f"plant {at}": (6, 3) for at in range(100)}
    found = [
        member
        for seed in range(4)
        for member in coopnet.fit(
            as_log(lumpy(seed, orders_a_week=many, weeks=52, burst=burst))
        ).members
    ]
    # Geometric sizes of mean 10 give 2 × 10 - 1, and busy weeks add their share.
    variability = 19 + burst * (60**2 + 30**2) / 90
    for field, true in {
        "own_rate": 60,
        "external_rate": 30,
        "demand_variability": variability,
    }.items():
        covers = [getattr(m, f"{field}_low") <= true <= getattr(m, f"{field}_high") for m in found]
        assert 0.92 <= np.mean(covers) <= 0.99, field
        assert np.mean([getattr(m, field) for m in found]) == pytest.approx(true, rel=0.06)


def test_a_poisson_log_gives_the_papers_answer(cli, tmp_path):
    logs.generate(0, {"north": (3, 4), "south": (4, 4)}, weeks=1500).to_csv("log.csv", index=False)
    (tmp_path / "plants.csv").write_text("name,mu,p,p_e,h\nnorth,5,100,50,5\nsouth,5,100,50,5\n")
    cli("fit", "log.csv", "--members", "plants.csv", "--per", "week", "--out", "fitted.csv")
    found = json.loads(cli("solve", "fitted.csv", "--service-level", 0.6, "--json").out)
    paper = coopnet.solve([NORTH, SOUTH], 0.6)
    assert (found["decision"], found["network"]["status"]) == (paper.decision, "optimal")
    assert found["network"]["profit"] == pytest.approx(paper.network.profit, rel=0.01)
    assert not [warning for warning in found["warnings"] if "column" in warning]


def test_the_unit_of_time_scales_the_rates_alone():
    week, day = (coopnet.fit(as_log(lumpy(), per)).members[0] for per in ("week", "day"))
    assert (week.own_rate / 7, week.demand_variability) == pytest.approx(
        (day.own_rate, day.demand_variability)
    )


def with_a_giant_order():
    orders = lumpy(weeks=52)
    orders.loc[100, "quantity"] = 900
    return orders


FINDINGS = {
    "There is a trend: demand rises": lambda: lumpy(weeks=52, pace=0.5 + YEAR / 52),
    "There is a season": lambda: lumpy(weeks=52, pace=1 + 0.7 * np.cos(YEAR * np.pi / 26)),
    "A few orders make half": with_a_giant_order,
    "The log is short": lambda: lumpy(weeks=12),
}


@pytest.mark.parametrize("present", [None, *FINDINGS])
def test_it_names_what_would_mislead_and_nothing_else(present):
    warnings = coopnet.fit(as_log(FINDINGS[present]() if present else lumpy(weeks=52))).warnings
    assert [name for name in FINDINGS if name in " ".join(warnings)] == [present] * bool(present)


def test_weeks_above_capacity_are_counted():
    orders = lumpy()
    weeks = orders.query("member == 'east'").resample("W-SUN", on="time")["quantity"].sum()
    warnings = " ".join(coopnet.fit(as_log(orders), PLANTS).warnings)
    assert f"east in {(weeks > 80).sum()} (" in warnings
    ample = [replace(plant, production_rate=300) for plant in PLANTS]
    assert "above capacity" not in " ".join(coopnet.fit(as_log(orders), ample).warnings)


def test_signs_of_a_wrong_unit_of_time():
    orders = lumpy()
    weekdays = as_log(orders[orders["time"].dt.day_of_week < 5], per="day")
    warnings = " ".join(
        coopnet.fit(weekdays, [replace(PLANTS[0], own_rate=40), PLANTS[1]]).warnings
    )
    assert all(s in warnings for s in ("% of capacity", "on 5 days of the week", "east's own_rate"))


@pytest.mark.slow
def test_the_table_and_the_brief_keep_names_as_text(cli, tmp_path):
    name = "=<b>$x$"
    lumpy().replace({"east": name}).to_csv("log.csv", index=False)
    (tmp_path / "plants.csv").write_text(PLANTS_TABLE.replace("east", name))
    words = ["fit", "log.csv", "--members", "plants.csv", "--per", "week"]
    assert (
        "hides the orders that were lost" in cli(*words, "--out", "m.csv", "--brief", "b.html").out
    )
    page, log = (tmp_path / "b.html").read_text(), coopnet.read_orders("log.csv", per="week")
    assert ("<b>" not in page, page.count("data:image/png")) == (True, 3)
    written, direct = coopnet.read_members("m.csv"), coopnet.read_members("plants.csv", orders=log)
    assert written[0].name == f"'{name}"
    assert written[0].demand_variability == pytest.approx(direct[0].demand_variability, rel=1e-5)
    assert coopnet.fit(log, written).members[0].orders > 0
    assert "overwrite your input" in cli(*words, "--out", "log.csv", status=2).err
