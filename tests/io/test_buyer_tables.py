"""Tables of buyers, and the logs and levels that name them."""

import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import pytest

import coopnet
from coopnet import Buyer
from coopnet.io.levels import levels_export
from coopnet.model.levels import LevelRow, Levels
from tests.log_support import as_levels, as_log, lumpy
from tests.table_support import PAIR, book_of, saved

pytestmark = pytest.mark.usefixtures("scratch")

HEADER = "buyer,price,service_level"
CHAIN = Buyer(name="chain", price=60.5, service_level=0.95, rate=1000)
SHOP = Buyer(name="shop", price=70, service_level=0.8, rate=20)
PLANTS = (
    "name,production_rate,own_rate,own_price,holding_cost\neast,80,30,10,0.3\nwest,85,30,11,0.3"
)
LOG = "time,member,kind,quantity\n2024-01-01 09:00,east,own,3\n2024-01-20 10:00,west,{},4\n"


def read(content, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        buyers = coopnet.read_buyers(saved(content), **options)
    return buyers, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{HEADER},rate\nchain,60.5,0.95,1000\nshop,70,0.8,20", "^$"),
        ("buyer;price;service level (%);rate\nchain;60,5;95;1000\nshop;70;80;20", "^$"),
        (
            f"Tender\n\n{HEADER},rate (per year)\nchain,€60.5,95%,52000\nshop,70,80%,1040",
            "52 weeks",
        ),
        (f'{HEADER},units\nchain,60.5,95%,"52,000 a year"\nshop,70,80%,20/week', "'units' as rate"),
        (f"{HEADER},volume,per\nchain,60.5,95%,52000,year\nshop,70,80%,20,week", "converted"),
        (
            "Customer,Unit price,Fill rate,Annual volume\nchain,60.5,95%,52000\nshop,70,80%,1040\n"
            "Total,,,53040",
            "'Customer' as buyer.*'Fill rate' as service_level.*totals",
        ),
        (f"{HEADER},rate,fine\nchain,60.5,0.95,1000,2\nshop,70,0.8,20,0", "Did you mean 'penalty'"),
        (f"{HEADER},rate,member,penalty\nchain,60.5,0.95,1000,all,-\nshop,70,0.8,20,,", "^$"),
    ],
)
def test_each_form_gives_the_same_buyers(text, said):
    buyers, sentences = read(text, per="week")
    assert (buyers, buyers.per) == ([CHAIN, SHOP], "week")
    assert re.search(said, sentences)


def test_a_workbook_and_the_place_of_a_row():
    book = book_of([["Tender"], [*HEADER.split(","), "rate (per month)"], ["shop", 70, 0.8, 20]])
    book.active["C3"].number_format = "0%"
    buyers, _ = read(book)
    assert (buyers, buyers.per, buyers[0].place) == ([SHOP], "month", "table.xlsx, row 3")


@pytest.mark.parametrize(
    ("heading", "cell", "terms"),
    [
        ("window_days", "3 days", {"window_days": 3}),
        ("window_days", "48 hours", {"window_days": 2}),
        ("window_days", "36h", {"window_days": 1.5}),
        ("Delivery window (hours)", "12", {"window_days": 0.5}),
        ("window_days,per", "3,week", {"window_days": 3}),
        ("measured_per", "Monthly", {"measured_per": "month"}),
        ("Measured per", "each calendar quarter", {"measured_per": "quarter"}),
        ("penalty (EUR/unit)", "2.5", {"penalty": 2.5}),
        ("orders_like,product", "OWN,47566", {"product": "47566"}),
    ],
)
def test_terms_as_contracts_state_them(heading, cell, terms):
    buyers, _ = read(f"{HEADER},rate,{heading}\nshop,70,0.8,20,{cell}")
    assert buyers == [replace(SHOP, **terms)]


def test_a_title_over_the_rates_is_not_the_windows_unit():
    title = ",".join(["Figures per week"] * 5)
    buyers, _ = read(f"{title}\n{HEADER},rate,window_days\nshop,70,0.8,20,3")
    assert buyers[0].window_days == 3


def test_a_buyer_as_large_as_the_others_is_no_total():
    buyers, _ = read(f"{HEADER},rate\na,40,0.9,10\nb,60,0.9,10\nAcme Group,50,0.9,20")
    assert [buyer.name for buyer in buyers] == ["a", "b", "Acme Group"]


@pytest.mark.parametrize(
    ("heading", "cell", "fault"),
    [
        ("volume", "5000", r"row 2, rate: '5000' is a volume with no period.*volume \(per year\)"),
        ("penalti", "2", "row 1: the column 'penalti' is not known. Did you mean 'penalty'"),
        ("measured_pre", "month", "Did you mean 'measured_per'"),
        ("penalty", "500 a month", "row 2, penalty: .* for each unit"),
        ("penalty", "3%", "is a percentage"),
        ("rate (EUR)", "5", "is in money"),
        ("window_days", "2 months", "hours, days or weeks"),
        ("window (h)", "48", "hours, days or weeks"),
        ("measured_per", "2 months", "row 2, measured_per: .*year, quarter, month"),
        ("orders_like", "shopp", "no buyer is named 'shopp'. Did you mean 'shop'"),
    ],
)
def test_what_would_be_misread_is_refused(heading, cell, fault):
    with pytest.raises(coopnet.InputError, match=fault):
        read(f"{HEADER},{heading}\nshop,70,0.8,{cell}")


def test_all_faults_come_at_once_with_their_rows():
    rows = ["shop,70,0.8,A", "shop,70,0.8,B", "Shop,60,0.9,a", "Own,60,95,A", "x,6,95% a month,A"]
    with pytest.raises(coopnet.InputError) as refusal:
        read("\n".join([f"{HEADER},product", *rows]))
    places = [line.partition(":")[0] for line in str(refusal.value).splitlines()]
    assert [place.removeprefix("table.csv, ") for place in places] == [
        "row 5, service_level",
        "row 6, service_level",
        "row 4, buyer",
        "row 5, buyer",
    ]


@pytest.mark.parametrize(
    ("headings", "more", "fault"),
    [
        ({}, "rate (per year)\nshop,7,0.8,20", "row 2, rate: .* members' figures have no period"),
        ({}, "member\nshop,7,0.8,eest", "row 2, member: no member is named 'eest'"),
        ({"own_price": "own_price (USD)"}, "penalty\nshop,7,0.8,€2", "currencies differ.*plants"),
        (
            {"own_rate": "own_rate (tonnes)"},
            "rate (pcs)\nshop,7,0.8,20",
            "measures of goods differ",
        ),
    ],
)
def test_buyers_must_fit_the_members(cli, headings, more, fault):
    saved(re.sub(r"\w+", lambda word: headings.get(word[0], word[0]), PLANTS), "plants.csv")
    saved(f"{HEADER},{more}")
    refusal = cli("solve", "plants.csv", "--buyers", "table.csv", status=2).err
    assert re.search(fault, refusal)
    assert cli("check", "table.csv", "--members", "plants.csv", status=2).err == refusal


def test_with_buyers_members_need_no_offer(cli):
    saved(PLANTS)
    assert coopnet.read_members("table.csv", buyers=[SHOP])[0].external_rate == 0
    with pytest.raises(coopnet.InputError, match=r"'external_price' is missing.*--buyers"):
        coopnet.read_members("table.csv")
    assert "--buyers" in cli("solve", "table.csv", status=2).err


def test_a_log_names_its_buyers():
    buyers = [CHAIN, SHOP, replace(SHOP, name="Shop", product="x"), replace(SHOP, name="007")]
    log = as_log(LOG.format("SHOP "), buyers=buyers)
    assert (log.kinds, log.kind.tolist()) == (("own", "chain", "shop", "007"), [0, 2])
    assert as_log(LOG.format("7"), buyers=buyers).kind.tolist() == [0, 3]
    assert as_log(LOG.format("external"), buyers=buyers, labels={"external": "shop"}) == log
    with pytest.raises(coopnet.InputError, match=r"row 3, kind: 'external'.*Add a row.*--label"):
        as_log(LOG.format("external"), buyers=buyers)
    with pytest.raises(coopnet.InputError, match=r"row 3, kind: 'shop'.*--buyers"):
        as_log(LOG.format("shop"))


def test_a_log_knows_its_product():
    orders = lumpy(weeks=2)
    assert as_log(orders).product is None
    assert as_log(orders.assign(product="Rye")).product == "Rye"
    orders["product"] = orders["member"].map({"east": "Rye", "west": "Oat"})
    assert as_log(orders, product="oat").product == "Oat"


def test_fit_counts_all_buyers_as_external(cli):
    orders = lumpy(weeks=8)
    orders.to_csv("plain.csv", index=False)
    kinds = orders["member"].map({"east": "chain", "west": "shop"})
    orders.assign(kind=kinds.where(orders["kind"] != "own", "own")).to_csv("log.csv", index=False)
    saved(PLANTS, "plants.csv"), saved(f"{HEADER}\nchain,7,0.9\nshop,8,0.8")
    words = ("fit", "log.csv", "--per", "week", "--members", "plants.csv", "--buyers", "table.csv")
    plain = json.loads(cli("fit", "plain.csv", "--per", "week", "--json").out)
    assert json.loads(cli(*words, "--json", "--out", "fit.csv").out)["members"] == plain["members"]
    assert "external" not in Path("fit.csv").read_text()
    assert "would overwrite your input" in cli(*words, "--out", "table.csv", status=2).err


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_levels_for_each_buyer_come_back_as_written(ending, monkeypatch):
    rows = (LevelRow("Ash", None, 9, 1, 0, (4, 1, 2)), LevelRow("Elm", None, 7, 0, 2, (0, 3, 5)))
    levels = Levels(rows, buyers=("=A: b, c", "Chain (north)", "Chain (south)"))
    monkeypatch.setattr(levels_export, "levels_of", lambda result: levels)
    result = coopnet.solve(PAIR, 0.5, max_stock=2)
    for _ in range(2):  # a levels table may be overwritten
        coopnet.write_levels(result, f"levels.{ending}")
    assert coopnet.read_levels(f"levels.{ending}", PAIR) == levels


@pytest.mark.parametrize(
    ("headings", "fault"),
    [
        ("rationing_level,rationing_level:a", "stands beside buyers' own"),
        ("Rationing level: A,rationing_level:a", "two columns give"),
        ("rationing_level:a,rationing_level:b", "row 3, rationing_level:b: '1.5' must be a whole"),
    ],
)
def test_faults_in_buyers_levels(headings, fault):
    with pytest.raises(coopnet.InputError, match=fault):
        as_levels(f"member,base_stock,{headings}\neast,5,1,2\nwest,5,1,1.5")
