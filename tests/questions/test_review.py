"""`review`: the promise so far against a plain replay, and the advice for the rest of the year."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coopnet
from coopnet.cli import text
from tests.log_support import (
    PLANTS,
    PLANTS_TABLE,
    as_levels,
    as_log,
    levels_text,
    lumpy,
    plain_life,
)

pytestmark = pytest.mark.usefixtures("few_years")

SINCE, LEVEL = "2024-12-30", 0.97
AMPLE = [(SINCE, [400, 401], [0, 0])]


def orders_with(pace, weeks=13, seed=0):
    """A usual year, and then so many weeks at this `pace`."""
    return lumpy(seed, weeks=52 + weeks, pace=np.append(np.ones(52), np.full(weeks, pace)))


def review(orders, schedule=AMPLE, **options):
    levels = as_levels(levels_text(schedule))
    return coopnet.review(PLANTS, levels, LEVEL, orders=as_log(orders), since=SINCE, **options)


def pairs(highest):
    return st.lists(st.integers(0, highest), min_size=2, max_size=2)


@settings(max_examples=8)
@given(st.lists(st.tuples(pairs(200), pairs(30)), min_size=3, max_size=3), st.none() | pairs(300))
def test_a_whole_year_against_a_plain_replay(stages, stock):
    dates = [SINCE, "2025-03-05", "2025-08-17"]
    schedule = [(day, *levels) for day, levels in zip(dates, stages, strict=True)]
    orders = orders_with(1, weeks=54)
    found = review(orders, schedule, opening_stock=stock)
    profit, fill_rate, opening, closing = plain_life(
        PLANTS, orders, schedule, SINCE, "2025-12-29", stock
    )
    # The plain replay breaks ties another way.
    assert (found.profit, found.fill_rate) == pytest.approx((profit, fill_rate), rel=2e-3)
    assert list(found.opening_stock.values()) == pytest.approx(opening, abs=1.01)
    assert list(found.closing_stock.values()) == pytest.approx(closing, abs=1.01)
    assert found.status == ("kept" if found.fill_rate >= LEVEL else "missed")
    assert len(found.periods) == 52
    assert found.periods[-1].fill_rate_so_far == pytest.approx(found.fill_rate)


def test_a_usual_quarter_changes_nothing():
    found = review(orders_with(1))
    assert (found.status, found.demand_as_planned, found.new_levels) == ("on_track", True, None)
    assert (found.year_end, found.chance_kept > 0.9) == ("2025-12-28", True)
    with pytest.raises(coopnet.InputError, match="advises no change"):
        coopnet.write_levels(found, "levels.csv")


def test_a_chance_below_the_confidence_is_said_to_be():
    found = review(orders_with(1))
    for chance, is_said in ((0.95, False), (0.75, True)):
        lead = text.of_review(replace(found, chance_kept=chance))
        assert ("below the confidence of 90%" in lead) == is_said


def test_a_season_that_has_passed_is_no_alarm():
    """The busy weeks use up most of the stock, so to run them twice would miss the promise."""
    pace = np.where(np.arange(65) % 52 < 13, 1.65, 0.6)
    orders = lumpy(weeks=65, pace=pace)
    schedule = [(SINCE, [450, 451], [0, 0])]
    twice = coopnet.evaluate(
        PLANTS, as_levels(levels_text(schedule)), orders=as_log(orders, since=SINCE)
    )
    assert twice.fill_rate < LEVEL
    assert review(orders, schedule).status == "on_track"


@pytest.mark.slow
def test_too_little_stock_gets_new_levels_that_help(tmp_path):
    orders, tight = orders_with(1, weeks=52), [(SINCE, [22, 23], [0, 0])]
    found = review(orders[orders["time"] < "2025-01-27"], tight)
    assert (found.status, found.chance_kept < 0.3) == ("at_risk", True)
    assert found.chance_with_new_levels > 0.85
    coopnet.write_levels(found, tmp_path / "new.csv")
    levels = coopnet.read_levels(tmp_path / "new.csv", PLANTS)
    year = coopnet.review(PLANTS, levels, LEVEL, orders=as_log(orders), since=SINCE)
    assert (review(orders, tight).status, year.status) == ("missed", "kept")
    assert year.periods[:3] == found.periods[:3]


@pytest.mark.slow
def test_demand_that_has_doubled_is_seen_before_the_stock_runs_out():
    found = review(orders_with(2, weeks=8), [(SINCE, [900, 901], [0, 0])], own_service="always")
    assert (found.fill_rate, found.status, found.demand_as_planned) == (1, "at_risk", False)


def test_a_buyer_that_is_new_is_judged_by_its_own_orders():
    orders = orders_with(1)
    orders = orders[(orders["kind"] == "own") | (orders["time"] >= SINCE)]
    found = review(orders, [(SINCE, [28, 29], [0, 0])])
    assert (found.demand_as_planned, found.chance_kept < 0.9) == (False, True)
    assert any("a kind that is new" in warning for warning in found.warnings)


@pytest.mark.slow
def test_the_chance_is_about_how_often_the_year_ends_well():
    schedule, stated, kept = [(SINCE, [29, 30], [0, 0])], [], []
    for seed in range(24):
        orders = orders_with(1, weeks=52, seed=seed)
        half = orders[orders["time"] < "2025-06-30"]
        # A confidence of a half spares most of the searches for new levels.
        stated.append(review(half, schedule, drift=0, confidence=0.5).chance_kept)
        kept.append(plain_life(PLANTS, orders, schedule, SINCE, "2025-12-29")[1] >= LEVEL)
    assert 0.15 < np.mean(kept) < 0.85
    assert np.mean(stated) == pytest.approx(np.mean(kept), abs=0.15)
    assert np.corrcoef(stated, kept)[0, 1] > 0.4


@pytest.fixture
def words(scratch):
    orders_with(1).to_csv("log.csv", index=False)
    Path("plants.csv").write_text(PLANTS_TABLE)
    Path("levels.csv").write_text(levels_text(AMPLE))
    files = ["plants.csv", "--orders", "log.csv", "--levels", "levels.csv"]
    return ["review", *files, "--per", "week", "--service-level", LEVEL]


def test_the_command_gives_what_the_function_does(cli, words):
    more = ["--since", SINCE, "--opening-stock", "West=300", "east=250"]
    found = json.loads(cli(*words, *more, "--json", "--brief", "review.html").out)
    assert found == review(orders_with(1), opening_stock=[250, 300]).to_dict()
    assert "<h3>The promise so far" in Path("review.html").read_text("utf-8")
    assert cli(*words, *more).out.startswith("The promise is holding.")


def test_a_log_with_no_earlier_orders(cli, words):
    orders = pd.read_csv("log.csv")
    orders[orders["time"] >= SINCE].to_csv("log.csv", index=False)
    found = json.loads(cli(*words, "--since", SINCE, "--json").out)
    assert (found["demand_as_planned"], found["opening_stock"]["east"]) == (None, 400)
    assert any("--opening-stock" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--since", "2025-06-01"], "no orders since 2025-06-01"),
        (["--since", "2020-01-01"], "outside the log"),
        (["--since", SINCE, "--until", "2024-06-01"], "no orders since"),
        (["--since", SINCE, "--opening-stock", "5"], "one value for each member"),
        (["--since", SINCE, "--opening-stock", "east=5", "north=5"], "'east', 'west'"),
        (["--since", SINCE, "--opening-stock", "east=5", "5"], "name each member once"),
        (["--since", SINCE, "--new-levels", "plants.csv"], "not overwritten"),
        ([], "--since"),
    ],
)
def test_bad_reviews(cli, words, more, message):
    assert message in cli(*words, *more, status=2).err
