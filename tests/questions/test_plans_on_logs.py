"""`solve` on a log of orders."""

import json
import pickle
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

import coopnet
from benchmarks import logs
from coopnet.cli import text
from coopnet.demand.years import drawn_years, sources
from coopnet.model.results import OF_COMPARISON
from tests.log_support import PLANTS, PLANTS_TABLE, as_log, lumpy, rule_of
from tests.support import slow_except

pytestmark = pytest.mark.usefixtures("few_years")

LOG, LEVEL = as_log(lumpy()), 0.98
NAMES = ["east", "west"]


@cache
def _plan(own_service, **options):
    return coopnet.solve(PLANTS, LEVEL, orders=LOG, own_service=own_service, drift=0, **options)


def plan(own_service="always", **options):
    """Solved once, whether or not the default is spelt out."""
    return _plan(own_service, **options)


@pytest.mark.parametrize("own_service", slow_except({1}, ["free", "always", "protected"]))
def test_the_figures_are_replays_that_keep_the_promise(own_service):
    result = plan(own_service)
    rule, network = result.simple_rule, result.network
    replay = coopnet.evaluate(PLANTS, rule_of(rule.members), orders=LOG)
    assert (network.method, network.status, rule.routing) == (
        "replay",
        "approximate",
        "highest_stock",
    )
    assert (rule.profit, rule.fill_rate) == (network.profit, network.fill_rate)
    assert (rule.profit, rule.fill_rate) == pytest.approx((replay.profit, replay.fill_rate))
    assert rule.fill_rate >= LEVEL
    assert min(network.unseen.chance_kept, result.independent.unseen.chance_kept) >= 0.9
    assert (result.decision == "cooperate") == (rule.profit >= result.independent.profit)

    for plant, lone in zip(PLANTS, result.independent.members, strict=True):
        others = lumpy().assign(
            member=lambda rows, name=plant.name: rows["member"].where(
                rows["member"] == name, "other"
            )
        )
        # Another member with no capacity and only own orders keeps the log's span.
        others.loc[others["member"] == "other", "kind"] = "own"
        pair = [plant, replace(plant, name="other", production_rate=0)]
        alone = coopnet.evaluate(pair, rule_of([lone, lone]), orders=as_log(others))
        assert (lone.decision, lone.profit) == ("accept", pytest.approx(alone.profit))
        assert alone.fill_rate >= LEVEL
    everyone = [*result.independent.members, *network.members]
    assert (len(everyone), len(rule.members)) == (4, 2)
    if own_service == "protected":
        assert min(member.own_fill_rate for member in everyone) >= LEVEL
    if own_service == "always":
        assert not any(m.own_rationing_level for m in (*rule.members, *result.independent.members))


@pytest.mark.slow
def test_the_promise_and_the_range_hold_on_new_logs():
    """One log can mislead, so this is about the mean over many."""
    futures = [as_log(lumpy(seed, weeks=52)) for seed in range(100, 116)]
    kept, inside = [], []
    for seed in range(8):
        log = as_log(lumpy(seed, weeks=52))
        result = coopnet.solve(
            PLANTS, LEVEL, orders=log, own_service="always", drift=0, offers=NAMES
        )
        for future in futures:
            found, unseen = coopnet.evaluate(PLANTS, result, orders=future), result.network.unseen
            kept.append(found.fill_rate >= LEVEL)
            inside.append(unseen.profit_low <= found.profit <= unseen.profit_high)
    assert min(np.mean(kept), np.mean(inside)) >= 0.8


@pytest.mark.slow
def test_a_season_is_planned_for():
    year = {"weeks": 52, "pace": 1 + 0.6 * np.sin(np.arange(52) * np.pi / 26)}
    years = [as_log(lumpy(seed, **year)) for seed in range(100, 115)]
    options = {"own_service": "always", "offers": NAMES, "drift": 0}
    stocks = {}
    for seasonal in (False, True):
        plans = [
            coopnet.solve(PLANTS, LEVEL, orders=log, seasonal=seasonal, **options)
            for log in years[:3]
        ]
        fills = [
            coopnet.evaluate(PLANTS, p, orders=log).fill_rate for p in plans for log in years[3:]
        ]
        assert np.mean(np.array(fills) >= LEVEL) >= 0.8
        stocks[seasonal] = sum(m.base_stock for p in plans for m in p.simple_rule.members)
    assert stocks[True] > stocks[False]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_promise_that_one_order_can_break_is_called_out():
    strict, loose = (
        coopnet.solve(PLANTS, level, orders=LOG, own_service="always") for level in (1, 0.9)
    )
    assert ["A single order" in " ".join(r.warnings) for r in (strict, loose)] == [True, False]


@pytest.mark.slow
def test_more_confidence_takes_more_stock():
    strict = partial(coopnet.solve, PLANTS, 0.995, orders=LOG, own_service="always", drift=0)
    low, high = (strict(confidence=confidence) for confidence in (0.5, 0.97))
    stocks = [sum(m.base_stock for m in result.simple_rule.members) for result in (low, high)]
    assert stocks[0] < stocks[1]
    assert low.network.unseen.chance_kept < 0.97 <= high.network.unseen.chance_kept
    assert low.network.unseen.quarters_missed > high.network.unseen.quarters_missed


def test_with_no_promise_no_rule_on_a_grid_earns_much_more():
    result = coopnet.solve(PLANTS, 0, orders=LOG, own_service="always", drift=0)
    grid = [
        coopnet.ThresholdPolicy(base_stock=[east, west], rationing_level=r, routing="highest_stock")
        for east in range(30, 180, 15)
        for west in range(30, 180, 15)
        for r in (0, 10)
    ]
    hindsight = max(coopnet.evaluate(PLANTS, rule, orders=LOG).profit for rule in grid)
    assert result.network.profit >= 0.99 * hindsight


@pytest.mark.slow
def test_threads_and_the_order_of_members_change_nothing():
    other = coopnet.solve(PLANTS[::-1], LEVEL, orders=LOG, own_service="always", threads=1, drift=0)
    assert len(other.simple_rule.members) == 2
    assert other.simple_rule.members[::-1] == plan(threads=3.0, seed=0.0).simple_rule.members


@pytest.mark.slow
def test_a_large_log_is_merged_and_says_so(monkeypatch):
    busy = as_log(lumpy(orders_a_week={"east": (40, 20), "west": (30, 30)}, sizes=logs.single))
    solve = partial(coopnet.solve, PLANTS, LEVEL, orders=busy, own_service="always", drift=0)
    usual = solve()
    monkeypatch.setattr(sources.slots_in_a_day, "__defaults__", (2000,))
    monkeypatch.setattr(drawn_years, "MOST_EVENTS", 2000)
    merged = solve()
    assert ["come at once" in " ".join(r.warnings) for r in (usual, merged)] == [False, True]
    assert merged.network.fill_rate >= LEVEL
    assert merged.network.profit == pytest.approx(usual.network.profit, rel=0.01)


@pytest.mark.slow
def test_a_promise_beyond_capacity_is_not_kept_on_opening_stock():
    small = [replace(plant, production_rate=40) for plant in PLANTS]
    result = coopnet.solve(small, LEVEL, orders=LOG, own_service="always")
    assert (result.decision, result.network.status) == ("stay_independent", "no_policy_found")
    assert [member.decision for member in result.independent.members] == ["reject", "reject"]
    (warning,) = (each for each in result.warnings if "No threshold rule" in each)
    assert warning.startswith(OF_COMPARISON)
    assert "--simple-rule" not in text.of_result(result)


@pytest.mark.slow
def test_stock_limits_and_uneven_production_apply_to_both_sides():
    limited = coopnet.solve(
        [replace(PLANTS[0], max_stock=40), PLANTS[1]], 0.8, orders=LOG, max_stock=55
    )
    for rows in (limited.simple_rule.members, limited.independent.members):
        assert [member.base_stock for member in rows] == [40, 55]
    uneven = [replace(plant, production_variability=20) for plant in PLANTS]
    result = coopnet.solve(uneven, LEVEL, orders=LOG, own_service="always", drift=0)
    assert result.independent.profit < plan().independent.profit
    assert result.network.profit < plan().network.profit
    assert coopnet.evaluate(uneven, result, orders=LOG).profit == pytest.approx(
        result.network.profit
    )


@pytest.mark.slow
def test_from_the_command_line_to_a_policy_and_a_brief(cli, tmp_path):
    lumpy().to_csv("log.csv", index=False)
    (tmp_path / "plants.csv").write_text(PLANTS_TABLE)
    words = ["plants.csv", "--orders", "log.csv", "--per", "week", "--service-level", LEVEL]
    options = ["--own-service", "always", "--drift", 0]
    text = cli(
        "solve", *words, *options, "--policy", "p.csv", "--brief", "b.html", "--no-terms"
    ).out
    assert all(
        s in text
        for s in (
            "holds next year with a chance of 9",
            "52 weeks from 2024-06-30",
            "log of sales hides",
        )
    )
    replay = json.loads(cli("evaluate", *words, "--policy", "p.csv", "--json").out)
    assert replay["profit"] == pytest.approx(plan().simple_rule.profit)
    assert (tmp_path / "b.html").read_text().count("<h3>The recommended plan: the replay") == 1
    coopnet.write_brief(pickle.loads(pickle.dumps(plan())), "copy.html")
    assert "52 weeks from" in (tmp_path / "copy.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--orders", "log.csv"], "--per week"),
        (["--product", "A"], "goes with a log"),
        ([], "'own_rate' is missing. Add it, or give a log"),
        (["--orders", "log.csv", "--per", "week", "--method", "exact"], "solved by replay"),
        (["--orders", "log.csv", "--per", "week", "--confidence", "100%"], "from 0.5 to 0.99"),
        (["--orders", "log.csv", "--per", "week", "--policy", "log.csv"], "overwrite your input"),
        (["--orders", "log.csv", "--per", "week", "--label", "Direct"], "YOURS=OURS"),
        (["--orders", "short.csv", "--per", "week"], "too few to learn from"),
    ],
)
def test_bad_questions(cli, tmp_path, words, message):
    lumpy().to_csv("log.csv", index=False)
    lumpy().head(4).to_csv("short.csv", index=False)
    (tmp_path / "plants.csv").write_text(PLANTS_TABLE)
    assert message in cli("solve", "plants.csv", "--service-level", 0.9, *words, status=2).err
