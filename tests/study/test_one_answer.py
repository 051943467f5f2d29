"""A study, `solve` and `share` give one answer, for every kind of demand."""

import json
import tempfile
from contextlib import chdir
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coopnet
from coopnet.model.answers import BY_GROUP, TOTALS, Answers
from coopnet.model.levels import levels_of
from coopnet.model.member import OFFER_FIELDS
from coopnet.model.suppliers import refusing
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.report.pages.study_files import write_study_files
from coopnet.solvers.tuning import generated
from coopnet.study.store.columns import BY_BUYER
from tests.in_process import solve_study
from tests.log_support import PLANTS, as_log, lumpy
from tests.support import NORTH, SOUTH, any_level, any_member, any_rule, costly_member, member

pytestmark = pytest.mark.usefixtures("few_years")

LUMPY = [
    member(80, 40, 20, 10, 6, 0.3, name="east", demand_variability=2),
    member(85, 30, 30, 11, 6, 0.3, name="west", demand_variability=100),
]
CAPPED = [member(5, 3, 1.5, 100, 70, 5, name="north"), member(5, 3.5, 1, 100, 70, 5, name="south")]


def study_rows(members, method, grid, log=None, stated=None, **keys):
    study = {"name": "a", "members": list(map(asdict, members)), "methods": [method], **keys}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if log is not None:
            log.to_csv("log.csv", index=False)
            study |= {"orders": "log.csv", "per": "week"}
        results = solve_study(json.dumps(study | (stated or {}) | {"grid": grid}))[0]
        return coopnet.load_results(results).to_dict("records")


def assert_the_levels_of_solve(row, result):
    """For a study that has levels, as each one on a log has."""
    if "levels" not in row:
        return
    stored = [
        (each["member"], *(each[name] for name in LEVEL_FIELDS), *each["rationing_by_buyer"])
        for each in row["levels"]
    ]
    levels = levels_of(result)
    taken = [buyer.name for buyer in result.tender.buyers if buyer.name in levels.buyers]
    places = [levels.buyers.index(name) for name in taken]
    assert stored == [
        (each.member, *each.levels, *(each.by_buyer[at] for at in places)) for each in levels.rows
    ]
    assert row["levels_profit"] == pytest.approx(result.recommendation.simple_rule.profit)


def assert_a_study_equals_solve(members, method, grid, log=None, **keys):
    rows = study_rows(members, method, grid, log, **keys)
    assert len(rows) == len(grid["service_level"]) * len(grid.get("external_price", [0]))
    orders = None if log is None else as_log(log)
    for row in rows:
        price = {"external_price": row["external_price"]} if "external_price" in grid else {}
        priced = [replace(each, **price) for each in members]
        result = coopnet.solve(priced, row["service_level"], method=method, orders=orders, **keys)
        advice = result.recommendation
        assert row["recommended_action"] == advice.action
        assert row["status"] == result.network.status
        if method == "auto":
            assert row["chosen_method"] == result.network.method
        names = ("profit", "gain", "gain_error", "gain_bound")
        stored = [None if pd.isna(x := row[f"recommended_{n}"]) else x for n in names]
        scale = max(abs(advice.profit), 100)
        assert stored == pytest.approx([getattr(advice, n) for n in names], abs=1e-6 * scale)
        tender = result.tender
        assert (row["tender_decision"], row["tender_pooling"]) == (tender.decision, tender.pooling)
        gain = None if pd.isna(row["tender_gain"]) else row["tender_gain"]
        assert gain == pytest.approx(tender.gain, abs=1e-6 * scale)
        counts = [each.count for each in members]
        assert row["member_offer_taken"] @ counts == pytest.approx(len(advice.offers))
        assert row["member_pools"] @ counts == pytest.approx(len(advice.members))
        message = "" if pd.isna(row["message"]) else row["message"]
        assert message.splitlines() == result.warnings
        assert_the_levels_of_solve(row, result)
    return rows


def with_names(members):
    return [replace(row, name=name) for row, name in zip(members, "CAB", strict=False)]


def grids(prices):
    levels = st.lists(any_level, min_size=1, max_size=2, unique=True)
    by_level = st.fixed_dictionaries({"service_level": levels})
    return by_level | st.fixed_dictionaries({"service_level": levels, "external_price": prices})


@settings(max_examples=25)
@given(
    st.lists(any_member | costly_member, min_size=1, max_size=3).map(with_names),
    st.sampled_from(["auto", "exact"]),
    grids(st.just([10, 70])),
    any_rule,
    st.sampled_from([2, 5]),
)
def test_on_rates(members, method, grid, own_service, max_stock):
    assert_a_study_equals_solve(members, method, grid, own_service=own_service, max_stock=max_stock)


@pytest.mark.parametrize("method", ["auto", "index", "lp"])
def test_on_rates_where_the_answer_is_approximate(method):
    members = [replace(NORTH, count=2, holding_cost=15), replace(SOUTH, holding_cost=15)]
    limit = {"max_stock": 3} if method == "lp" else {"max_states": 10, "precision": 0.02}
    rows = assert_a_study_equals_solve(members, method, {"service_level": [0.6]}, **limit)
    assert rows[0]["status"] == ("optimal" if method == "lp" else "approximate")


@settings(max_examples=5)
@given(
    st.lists(st.sampled_from([0.5, 1, 4, 12]), min_size=2, max_size=2).filter(
        lambda v: v != [1, 1]
    ),
    st.sampled_from(["auto", "exact"]),
    st.sampled_from([0.7, 0.95]),
    any_rule,
    st.integers(0, 9),
)
def test_with_variability(variabilities, method, level, own_service, seed):
    members = [
        replace(row, demand_variability=variability, holding_cost=1)
        for row, variability in zip(LUMPY, variabilities, strict=True)
    ]
    grid = {"service_level": [level], "external_price": [1, 6]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(generated, "_MOST_EVENTS", 20_000)  # any length will do to compare
        assert_a_study_equals_solve(members, method, grid, own_service=own_service, seed=seed)


@pytest.mark.slow
@settings(max_examples=4)
@given(
    st.integers(0, 99),
    st.sampled_from(["auto", "replay"]),
    st.sampled_from([0.8, 0.97]),
    st.sampled_from([0, 1, 5]),
    st.sampled_from([60, 80]),
)
def test_on_a_log(seed, method, level, variability, capacity):
    members = [
        replace(plant, production_variability=variability, production_rate=capacity)
        for plant in PLANTS[::-1]
    ]
    grid = {"service_level": [level], "external_price": [1, 6]}
    log = lumpy(seed, weeks=10)
    assert_a_study_equals_solve(members, method, grid, log, own_service="always", seed=seed)


def test_with_a_drift_and_a_growth():
    grid = {"service_level": [0.9]}
    assert_a_study_equals_solve(PLANTS, "replay", grid, lumpy(weeks=10), drift=0.1, growth=-0.2)


def test_a_study_on_a_log_keeps_its_error_where_production_is_steady():
    steady = [replace(plant, production_variability=0) for plant in PLANTS]
    grid = {"service_level": [0.97]}
    (row,) = assert_a_study_equals_solve(steady, "replay", grid, lumpy(), own_service="always")
    assert row["recommended_gain_error"] > 0


@pytest.mark.slow
def test_a_gain_in_lots_that_the_simulation_denies_is_undecided_everywhere():
    (row,) = study_rows(LUMPY, "exact", {"service_level": [0.95]})
    assert row["recommended_action"] == "undecided"
    assert (row["recommended_gain"], row["recommended_gain_error"]) == pytest.approx(
        (0, 2.40), abs=0.005
    )
    assert not row["member_pools"].any()
    assert coopnet.share(LUMPY, 0.95).status == "undecided"


def test_advice_that_no_simulation_checked_says_so():
    (row,) = study_rows(LUMPY, "exact", {"service_level": [0.95]}, check_variability=False)
    assert "a simulation could change it" in row["message"]
    assert pd.isna(row["recommended_gain_error"])


def assert_buyers_get_the_answer_of_solve(members, buyers, method, grid, log=None, **keys):
    """Every axis of the `grid` is a buyer's. Returns the study's rows."""
    terms = [{k: v for k, v in asdict(b).items() if k != "place"} for b in buyers]
    plants = [{k: v for k, v in asdict(m).items() if k not in OFFER_FIELDS} for m in members]
    study = {"members": plants, "buyers": terms, "report": keys.pop("report", [])}
    rows = study_rows([], method, grid, log, study, **keys)
    orders = None if log is None else as_log(log, buyers=buyers)
    for row in rows:
        at_the_point = [
            replace(b, **{x.split(".")[1]: row[x] for x in grid if x.startswith(f"{b.name}.")})
            for b in buyers
        ]
        result = coopnet.solve(
            [coopnet.Member(**plant) for plant in plants],
            buyers=at_the_point,
            method=method,
            orders=orders,
            terms="accept_region" in study["report"],
            **keys,
        )
        advice, tender = result.recommendation, result.tender
        words = (row["recommended_action"], row["tender_decision"], row["tender_pooling"])
        assert words == (advice.action, tender.decision, tender.pooling)
        wanted = {
            "profit": result.network.profit,
            "member_profit": [each.profit for each in result.network.members],
            "recommended_profit": advice.profit,
            "recommended_gain": advice.gain,
            "tender_gain": tender.gain,
            "tender_gain_error": tender.gain_error,
            "tender_refusing_profit": tender.refusing_profit,
            "reject_profit": tender.refusing_profit,
        }
        for name in set(BY_BUYER) - {"gain"}:
            wanted[f"buyer_{name}"] = [getattr(buyer, name) for buyer in tender.buyers]
        for name, value in wanted.items():
            stored = np.array(row[name], dtype=float)
            assert stored == pytest.approx(np.array(value, dtype=float), nan_ok=True), name
        message = "" if pd.isna(row["message"]) else row["message"]
        assert message.splitlines() == result.warnings
        assert_the_levels_of_solve(row, result)
    return rows


CHAIN = coopnet.Buyer(name="chain", price=70, service_level=0.85, rate=2, penalty=5)
SHOP = coopnet.Buyer(name="{shop}", price=30, service_level=0.6, rate=1.5)


@pytest.mark.parametrize(
    ("members", "method", "member"),
    [
        ([SOUTH, NORTH], "exact", None),
        # The buyer sets the first of two identical rows apart, and makes it sort last.
        ([NORTH, replace(NORTH, name="twin")], "auto", "North"),
        ([replace(NORTH, count=2)], "lp", None),
    ],
)
def test_with_buyers(members, method, member):
    grid = {"{shop}.price": [0, 45], "{shop}.rate": [0, 1.5], "chain.service_level": [0.85]}
    buyers = [replace(CHAIN, member=member), SHOP]
    rows = assert_buyers_get_the_answer_of_solve(members, buyers, method, grid, max_stock=7)
    assert {tuple(row["buyer_taken"]) for row in rows} == {(1, 0), (1, 1)}


def test_levels_for_buyers_on_rates():
    keys = {"max_stock": 5, "simple_rule": True}
    (row,) = assert_buyers_get_the_answer_of_solve(CAPPED[::-1], [SHOP, CHAIN], "exact", {}, **keys)
    assert [len(each["rationing_by_buyer"]) for each in row["levels"]] == [2, 2]


def test_what_a_buyer_adds_and_its_lowest_price():
    keys = {"max_stock": 5, "report": ["profit_gain", "accept_region"]}
    (row,) = assert_buyers_get_the_answer_of_solve(CAPPED, [CHAIN, SHOP], "exact", {}, **keys)
    plants = [refusing(each) for each in CAPPED]
    without = [coopnet.solve(plants, buyers=[other], max_stock=5) for other in (SHOP, CHAIN)]
    gains = [row["recommended_profit"] - each.recommendation.profit for each in without]
    assert row["buyer_gain"] == pytest.approx(gains)
    assert min(*gains, *row["buyer_lowest_price"]) > 0


@pytest.mark.slow
def test_with_buyers_on_a_log():
    log = lumpy(weeks=10).replace("external", "chain")
    chain = replace(CHAIN, price=6, service_level=0.6, rate=None, measured_per="quarter")
    shop = replace(SHOP, price=5, window_days=2, orders_like="chain", member="east")
    grid = {"{shop}.rate": [12]}
    plants = [replace(plant, production_rate=150) for plant in PLANTS[::-1]]
    (row,) = assert_buyers_get_the_answer_of_solve(
        plants, [shop, chain], "replay", grid, log, growth=0.1
    )
    assert row["buyer_taken"].all()
    assert "In units a week: {shop} (12, like chain)" in row["message"]


def test_with_new_business_in_the_member_table():
    members = [replace(plant, external_rate=15) for plant in PLANTS]
    log = lumpy(weeks=10).query("kind == 'own'")
    (row,) = study_rows(members, "replay", {"service_level": [0.9]}, log)
    result = coopnet.solve(members, 0.9, orders=as_log(log))
    assert (row["tender_decision"], row["tender_gain"]) == ("take", result.tender.gain)


def test_a_studys_page_warns_of_a_stock_limit_that_decides_the_advice(scratch):
    study = {"name": "a", "members": list(map(asdict, CAPPED)), "max_stock": 3}
    results = solve_study(json.dumps(study | {"service_level": 0.8}))[0]
    write_study_files(results, Path("page"))
    (warning,) = [w for w in coopnet.solve(CAPPED, 0.8, max_stock=3).warnings if "max_stock" in w]
    assert (
        f"At every point: {warning}"
        in json.loads(Path("page/summary.json").read_text())["cautions"]
    )


def test_a_renamed_member_is_renamed_in_stored_warnings(scratch):
    def message_for(name):
        members = [asdict(replace(NORTH, name=name)), asdict(SOUTH)]
        study = {"name": "a", "members": members, "service_level": 0.8, "methods": ["exact"]}
        results, solved = solve_study(json.dumps(study | {"max_stock": 6}))
        return coopnet.load_results(results)["message"].item(), solved

    (before, first), (after, second) = message_for("north"), message_for("up {name}")
    assert (first, second, "north (" in before) == (1, 0, True)
    assert after == before.replace("north", "up {name}")


def test_reading_any_column_changes_no_advice(monkeypatch):
    usual = coopnet.solve([NORTH, SOUTH], 0.8, max_stock=6)
    made = Answers.__post_init__

    def made_and_read(answers):
        made(answers)
        held = set(answers.totals), set(answers.by_group)
        for name in TOTALS:
            answers.total(name)
        for name in BY_GROUP:
            answers.of_groups(name)
        assert held == (set(answers.totals), set(answers.by_group))

    monkeypatch.setattr(Answers, "__post_init__", made_and_read)
    assert coopnet.solve([NORTH, SOUTH], 0.8, max_stock=6) == usual
