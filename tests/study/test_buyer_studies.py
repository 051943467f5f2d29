"""Buyers in studies: how they are read, stored and reported."""

import json
from pathlib import Path

import jsonschema
import pytest

import coopnet
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_file import load_study
from coopnet.study.spec.study_schema import json_schema
from coopnet.study.store.expand import describe
from tests.in_process import solve_study
from tests.log_support import lumpy

pytestmark = pytest.mark.usefixtures("scratch", "few_years")

PLANT = {"production_rate": 5, "own_rate": 3, "own_price": 100, "holding_cost": 5}
CHAIN = {"buyer": "chain", "price": 60, "service_level": 0.8, "rate": 2}
SHOP = {"name": "shop", "price": 30, "service_level": 0.5, "rate": 1}
STUDY = {
    "name": "a",
    "members": [{"name": "north", **PLANT}, {"name": "south", **PLANT}],
    "buyers": [CHAIN, SHOP],
    "max_stock": 12,
}
ON_A_LOG = {
    "members": [
        {"name": name, "production_rate": 80, "own_price": 10, "holding_cost": 0.3}
        for name in ("east", "west")
    ],
    "orders": {"file": "log.csv", "labels": {"external": "chain"}},
    "per": "week",
    "max_stock": None,
}


def loaded(**keys):
    Path("a.yaml").write_text(json.dumps(STUDY | keys, indent=1))
    return load_study(Path("a.yaml"))[0]


def buyers_by_family(study):
    return [settings["buyers"] for _, settings in Grid(study).families()]


def test_a_table_gives_what_rows_do():
    Path("buyers.csv").write_text(
        "Customer,price,service level,Annual volume\nchain,60,80%,104\nshop,30,50%,52"
    )
    assert loaded(buyers="buyers.csv", per="week").buyers == loaded().buyers
    with pytest.raises(coopnet.InputError, match=r"buyers: .* as in `per: year`"):
        loaded(buyers="buyers.csv")
    jsonschema.validate(STUDY, json.loads(json_schema()))


def test_axes_cases_and_samples_set_one_buyers_terms():
    Path("cases.csv").write_text(
        "case,Chain.Price,shop.rate (per year),north.price\ndear,70,208,90"
    )
    study = loaded(
        per="week",
        cases="cases.csv",
        grid={"shop.penalty": [4]},
        uncertain={"shop.rate": {"within": "25%"}, "chain.service_level": {"between": [0.6, 0.7]}},
        samples=8,
    )
    assert study.cases == {"dear": {"chain.price": 70, "shop.rate": 4, "north.own_price": 90}}
    families = buyers_by_family(study)
    for chain, shop in families:
        assert (chain["price"], chain["penalty"], shop["price"], shop["penalty"]) == (70, 0, 30, 4)
        assert 3 <= shop["rate"] <= 5
        assert 0.6 <= chain["service_level"] <= 0.7
    rates = [shop["rate"] for _, shop in families]
    assert (len(set(rates)), Grid(study).sampled()["shop.rate"].tolist()) == (8, rates)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"service_level": 0.8}, "service_level: each buyer has its own"),
        ({"members": [PLANT | {"external_rate": 2}]}, r"members\[1\].external_rate: the buyers"),
        ({"grid": {"external_price": [1, 2]}}, "grid.external_price: .* as in 'chain.price'"),
        ({"cases": {"x": {"north.external_rate": 1}}}, "as in 'chain.rate'"),
        ({"uncertain": {"service_level": {"between": [0.5, 0.6]}}}, "as in 'chain.service_level'"),
        ({"grid": {"chian.price": [1]}}, "no buyer is named 'chian'. Did you mean 'chain'"),
        ({"grid": {"chain.prise": [1]}}, "cannot be varied. Did you mean 'price'"),
        ({"buyers": [CHAIN, CHAIN]}, r"line \d+, buyer 'chain': the name is used twice"),
        ({"buyers": [CHAIN | {"rate": None}]}, "buyer 'chain': it has no volume"),
        ({"buyers": [CHAIN | {"member": "nort"}]}, "no member is named 'nort'"),
        ({"buyers": [CHAIN | {"buyer": "Own"}]}, "a log keeps that name"),
        ({"methods": ["sqa"]}, r"sqa takes one buyer.*buyer 'shop'.*Use exact"),
        ({"grid": {"shop.window_days": [0, 3]}}, "exact cannot hold window_days.*'shop'.*a log"),
        ({"cases": {"x": {}, "y": {"shop.measured_per": "month"}}}, "cannot hold measured_per"),
        ({"methods": ["evaluation"], "policy": "exact"}, "evaluation does not take buyers"),
        ({"methods": ["independent", "exact"]}, "independent does not take buyers. Remove it"),
        ({"report": ["fill_rate"]}, "report: fill_rate does not take buyers"),
        (ON_A_LOG | {"buyers": [CHAIN, SHOP | {"rate": None}]}, "buyer 'shop': it has no volume"),
        (ON_A_LOG | {"buyers": [CHAIN, SHOP | {"orders_like": "x"}]}, "has no such orders"),
        (ON_A_LOG | {"orders": "log.csv"}, "'external' is neither own nor in the buyers table"),
        (
            ON_A_LOG
            | {"buyers": [CHAIN | {"rate": None}], "uncertain": {"chain.rate": {"within": "9%"}}},
            "no rate to take a share of",
        ),
    ],
)
def test_what_does_not_fit_is_refused_by_name(keys, fault):
    if "orders" in keys:
        lumpy(weeks=2).to_csv("log.csv", index=False)
    with pytest.raises(coopnet.InputError, match=fault):
        loaded(**keys)


def test_a_buyers_row_for_the_logs_product_is_the_one_that_is_varied():
    lumpy(weeks=2).assign(product="rye").to_csv("log.csv", index=False)
    rows = [CHAIN, CHAIN | {"product": "Rye", "price": 9}, SHOP | {"product": "oat"}]
    assert [row.price for row in loaded(**ON_A_LOG, buyers=rows).buyers] == [9]
    with pytest.raises(coopnet.InputError, match="'shop' does not buy this product"):
        loaded(**ON_A_LOG, buyers=rows, grid={"shop.price": [1, 2]})


def test_the_key_holds_every_term_and_no_name():
    lumpy(weeks=2).to_csv("log.csv", index=False)

    def key(**terms):
        study = loaded(**ON_A_LOG, buyers=[CHAIN, SHOP | terms])
        return describe(Grid(study), "replay")[0].hashes.tobytes()

    changes = dict.fromkeys(("price", "service_level", "rate", "penalty", "window_days"), 0.7)
    changes |= {"orders_like": "chain", "member": "west", "measured_per": "month"}
    keys = {key(**{term: value}) for term, value in changes.items()}
    assert len({key(), key(member="east"), *keys}) == len(changes) + 2
    assert key(name="store") == key()


def test_a_renamed_buyer_is_renamed_in_stored_warnings():
    def message_for(name):
        study = STUDY | {"buyers": [CHAIN, SHOP | {"name": name, "rate": 0}]}
        results, solved = solve_study(json.dumps(study))
        return coopnet.load_results(results)["message"].item().splitlines()[0], solved

    assert message_for("shop") == ("shop orders nothing, and is left out.", 1)
    assert message_for("a \\1") == ("a \\1 orders nothing, and is left out.", 0)


def test_one_buyer_gets_the_papers_profit_by_sqa_too():
    plants = [PLANT | {"count": 2}]
    keys = {"name": "a", "methods": ["sqa", "exact"], "recommend": False}
    offer = {"external_rate": 1, "external_price": 60}
    paper = keys | {"members": [plants[0] | offer], "service_level": 0.8}
    profits = [
        coopnet.load_results(solve_study(json.dumps(study))[0])["profit"].tolist()
        for study in (paper, keys | {"members": plants, "buyers": [CHAIN]})
    ]
    assert profits[1] == pytest.approx(profits[0])
