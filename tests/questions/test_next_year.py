"""A plan is for the year after its log: its chance, its back-test and its levels by season."""

import json
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import coopnet
from benchmarks import logs
from coopnet.cli import text
from tests.log_support import PLANTS, PLANTS_TABLE, as_log, lumpy, plain_life
from tests.support import member

NAMES, LEVEL = ["east", "west"], 0.97
NETWORK = {"own_service": "always", "offers": NAMES}
SEASON = 1 + 0.7 * (abs(np.arange(104) % 52 - 32) < 6) - 0.16
TWO_YEARS = lumpy(weeks=104, pace=SEASON)
LAST_DAY, NEW_YEAR, END = "2024-12-29", "2024-12-30", "2025-12-29"


@cache
def plan(**options):
    log = as_log(TWO_YEARS, until=LAST_DAY)
    return coopnet.solve(PLANTS, LEVEL, orders=log, **NETWORK, **options)


def schedule_of(rule):
    stages = defaultdict(list)
    for row in rule.by_date or rule.members:
        stages[getattr(row, "start", NEW_YEAR)].append((row.base_stock, row.rationing_level))
    return [(start, *zip(*rows, strict=True)) for start, rows in stages.items()]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"levels_per": "quarter"}])
def test_the_back_test_is_a_plain_replay_of_the_next_year(options):
    result = plan(**options)
    schedule = schedule_of(result.simple_rule)
    profit, fill_rate, *_ = plain_life(PLANTS, TWO_YEARS, schedule, NEW_YEAR, END)
    test = result.backtest
    assert (test.first_day, test.days, result.outlook.first_day) == (NEW_YEAR, 364, NEW_YEAR)
    assert (test.profit, test.fill_rate) == pytest.approx((profit, fill_rate), rel=1e-4)
    assert test.kept == (fill_rate >= LEVEL)
    assert "Back-test" in text.of_result(result)


@pytest.mark.slow
def test_a_plan_sees_nothing_after_until():
    cut = as_log(TWO_YEARS[TWO_YEARS["time"] < NEW_YEAR])
    result = coopnet.solve(PLANTS, LEVEL, orders=cut, **NETWORK)
    assert result == replace(plan(), backtest=None)


@pytest.mark.slow
def test_levels_by_quarter_build_stock_before_the_season_and_hold_less():
    fixed, by_quarter = plan(), plan(levels_per="quarter")
    dates, base_stocks, _ = zip(*schedule_of(by_quarter.simple_rule), strict=True)
    assert dates == ("2024-12-30", "2025-03-31", "2025-06-30", "2025-09-29")
    first, before, during, _ = np.sum(base_stocks, axis=1)
    assert first < max(before, during)
    stocks = [sum(m.mean_stock for m in result.network.members) for result in (fixed, by_quarter)]
    assert stocks[1] < 0.9 * stocks[0]
    assert by_quarter.network.unseen.chance_kept >= 0.9


@pytest.mark.slow
def test_dated_levels_evaluate_to_their_own_figures_and_are_no_policy_table(scratch):
    result = plan(levels_per="quarter")
    coopnet.write_levels(result, "levels.xlsx")
    levels = coopnet.read_levels("levels.xlsx", PLANTS)
    found = coopnet.evaluate(PLANTS, levels, orders=as_log(TWO_YEARS, until=LAST_DAY))
    assert found.profit == pytest.approx(result.network.profit)
    with pytest.raises(coopnet.InputError, match="write_levels"):
        coopnet.write_policy(result, "policy.csv")


@pytest.mark.slow
def test_drift_and_growth_take_more_stock():
    plans = plan(drift=0), plan(), plan(growth=0.1)
    stocks = [sum(m.base_stock for m in result.simple_rule.members) for result in plans]
    assert stocks[0] < stocks[1] < stocks[2]
    assert (plans[1].outlook.drift, plans[2].outlook.growth) == (0.2, 0.1)


@pytest.mark.slow
def test_the_stated_chance_holds_where_years_drift():
    plants = [replace(plant, production_rate=72) for plant in PLANTS]
    first = lumpy(weeks=52)
    logs_of_two_years = []
    for seed, pace in enumerate(np.exp(np.random.default_rng(0).normal(-0.02, 0.2, 40))):
        second = lumpy(200 + seed, weeks=52, pace=pace)
        second["time"] += pd.Timedelta(weeks=52)
        logs_of_two_years.append(pd.concat([first, second]))
    kept = {}
    for drift in (0, 0.2):
        result = coopnet.solve(plants, LEVEL, orders=as_log(first), drift=drift, **NETWORK)
        schedule = schedule_of(result.simple_rule)
        fills = [plain_life(plants, log, schedule, NEW_YEAR, END)[1] for log in logs_of_two_years]
        kept[drift] = np.mean(np.array(fills) >= LEVEL)
    assert kept[0] < kept[0.2] == pytest.approx(result.network.unseen.chance_kept, abs=0.08)


def with_a_few_large(seed, kind):
    """Small external orders, middling own ones, and some four a year of `kind` that are huge."""

    def between(low, high):
        return lambda luck, orders: luck.integers(low, high + 1, orders)

    parts = [
        logs.generate(3 * seed, {"east": (0, 17)}, between(1, 3)),
        logs.generate(3 * seed + 1, {"east": (11, 0)}, between(5, 29)),
        logs.generate(3 * seed + 2, {"east": (0.08, 0)}, between(100, 400)).assign(kind=kind),
    ]
    return pd.concat(parts, ignore_index=True)


EAST = [member(330, 0, 0, 12, 7, 0.6, name="east")]


@pytest.mark.slow
def test_large_own_orders_do_not_spoil_an_offer(few_years):
    result = coopnet.solve(EAST, 0.95, orders=as_log(with_a_few_large(1, "own")))
    assert result.recommendation.offers == ["east"]


@pytest.mark.slow
def test_the_chance_owns_up_to_a_few_large_external_orders(few_years):
    years = [as_log(with_a_few_large(seed, "external")) for seed in range(40)]
    kept, stated = [], []
    for log in years[:5]:
        result = coopnet.solve(EAST, 0.95, orders=log, own_service="always", drift=0)
        stated.append(result.network.unseen.chance_kept)
        kept += [coopnet.evaluate(EAST, result, orders=y).fill_rate >= 0.95 for y in years[5:]]
    assert np.mean(kept) >= np.mean(stated) - 0.1


@pytest.mark.slow
def test_names_change_nothing(few_years):
    orders = lumpy(sizes=logs.geometric(9)).assign(time=lambda rows: rows["time"].dt.normalize())
    results = []
    for names in (["a", "b"], ["z", "b"]):
        log = as_log(orders.replace({"member": dict(zip(NAMES, names, strict=True))}))
        plants = [replace(plant, name=name) for plant, name in zip(PLANTS, names, strict=True)]
        advice = coopnet.solve(plants, LEVEL, orders=log).recommendation
        results.append((advice.action, advice.profit, advice.gain_error))
    assert results[0] == results[1]


@pytest.mark.slow
def test_a_verdict_that_a_seed_could_turn_is_called_equally_good():
    log = as_log(lumpy(orders_a_week={"east": (4, 2)}))

    def solve(price, seed=0):
        plant = replace(PLANTS[0], external_price=price)
        result = coopnet.solve([plant], LEVEL, orders=log, seed=seed)
        return result.recommendation.action, "equally good" in " ".join(result.warnings)

    low, high = 0.0, 8.0
    assert (solve(low), solve(high)) == (("reject", False), ("alone", False))
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (middle, high) if solve(middle)[0] == "reject" else (low, middle)
    assert all(solve(high, seed)[1] for seed in range(3))


@pytest.mark.slow
def test_the_limit_on_stock_is_named(few_years):
    orders = lumpy(orders_a_week={"east": (4, 2)}).eval("quantity = quantity * 1_000_000")
    plant = replace(PLANTS[0], production_rate=8e7)
    warnings = coopnet.solve([plant], LEVEL, orders=as_log(orders)).warnings
    assert any("limit of 10,000,000" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--until", "2031-01-01"], "log.csv: until 2031-01-01 is outside the log"),
        (["--since", "2023-01-01"], "from 2024-01-03 to 2024-06-29"),
        (["--since", "2024-05-01", "--until", "2024-02-01"], "is after until"),
        (["--until", "1.2.2024"], "Write it as 2024-03-31"),
        (["--growth", "-95%"], "from -0.9 to 4"),
        (["--drift", "20"], "0.2 or 20%"),
        (["--levels-per", "month"], "need a log of every season"),
        (["--levels-per", "month", "--policy", "p.csv"], "Use --levels FILE"),
    ],
)
def test_bad_questions(cli, tmp_path, words, message):
    lumpy().to_csv("log.csv", index=False)
    (tmp_path / "plants.csv").write_text(PLANTS_TABLE)
    question = ["plants.csv", "--orders", "log.csv", "--per", "week", "--service-level", 0.9]
    assert message in cli("solve", *question, *words, status=2).err


def test_every_command_reads_the_same_days(cli):
    lumpy().to_csv("log.csv", index=False)
    words = ["log.csv", "--per", "week", "--since", "2024-02-01", "--until", "2024-03-31", "--json"]
    count = len(lumpy().query("'2024-02-01' <= time < '2024-04-01'"))
    facts = json.loads(cli("fit", *words).out)["log"]
    assert facts == {"first_day": "2024-02-01", "days": 60, "orders": count, "per": "week"}
    assert sum(row["orders"] for row in json.loads(cli("check", *words).out)["rows"]) == count
