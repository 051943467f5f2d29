"""`coopnet check`, and grids that could be read in two ways."""

import json
import re
import shlex

import pytest

import coopnet
from coopnet.cli.main import build_parser
from coopnet.study.spec.study_file import load_study
from tests.table_support import PAIR, PLAIN, ROWS, book_of, saved

pytestmark = pytest.mark.usefixtures("scratch")


@pytest.mark.parametrize(
    ("words", "kind", "shown"),
    [
        (["members.csv"], "member table", r"north +5 +3 +4 +100 +50 +5"),
        (["from-orders/plants.csv"], "member table", "needs a log of orders"),
        (["from-orders/orders-2024.csv"], "order log", r"898 orders.*east +492 +110\.0"),
        (["cases.csv", "--members", "members.csv"], "case table", r"dear +- +70"),
        (["p.csv"], "policy table", r"9 rows.*Elm +2"),
        (["p.parquet", "--members", "table.csv"], "policy table", "fits the members of table.csv"),
        (["study.yaml"], "study", r"external_price: \d"),
        (["uncertain.yaml"], "study", "sampled"),
        (["config.yaml"], "configuration", "two-plants"),
    ],
)
def test_each_kind_of_input_is_shown(cli, words, kind, shown):
    cli("init", ".")
    saved(PLAIN), saved("studies: [study.yaml]", "config.yaml")
    saved("name,own_rate,north.external_price\nbusy,4,\ndear,,70", "cases.csv")
    if words[0].startswith("p."):
        coopnet.write_policy(coopnet.solve(PAIR, 0.8, max_stock=2), words[0])
    assert re.search(f"This is an? {kind}.*{shown}", cli("check", *words).out, re.DOTALL)
    assert json.loads(cli("check", *words, "--json").out)["kind"] == kind


@pytest.mark.parametrize(
    ("file", "kind", "shown"),
    [
        ("buyers.csv", "buyers table", r"2 buyers.*fits the members.*Chain +7 +0.95 +10 +east"),
        ("plants.csv", "member table", "fits the buyers"),
        ("log.csv", "order log", r"Chain_rate +shop_rate.*east +2 +7 +0 +14\n"),
        ("levels.csv", "levels table", "not taken: shop.*rationing_level:chain"),
    ],
)
def test_each_kind_of_table_is_checked_with_buyers(cli, file, kind, shown):
    saved("name,production_rate,own_price,holding_cost\neast,80,10,0.3", "plants.csv")
    rows = "Chain,7,95%,520,East\nshop,8,80%,,"
    saved(f"Customer,Price,Fill rate,Annual volume,member\n{rows}", "buyers.csv")
    saved("date,member,kind,qty\n2024-01-01,East,own,7\n2024-01-07,East,shop,14", "log.csv")
    saved("member,base_stock,rationing_level:chain\neast,5,1", "levels.csv")
    tables = {"--members": "plants.csv", "--buyers": "buyers.csv", "--per": "week"}
    words = [f"{flag}={value}" for flag, value in tables.items() if value != file]
    assert re.search(f"This is an? {kind}.*{shown}", cli("check", file, *words).out, re.DOTALL)


def test_buyers_are_told_from_cases_and_levels_must_name_them(cli):
    assert "case table" in cli("check", saved("name,service_level\nhigh,0.9")).out
    assert "'service_level' is missing" in cli("check", saved("buyer,price\na,7"), status=2).err
    saved("buyer,price,service_level\nchain,7,0.9", "buyers.csv")
    saved("member,base_stock,rationing_level:chian\neast,5,1")
    refusal = cli("check", "table.csv", "--buyers", "buyers.csv", status=2).err
    assert "no buyer is named 'chian'. Did you mean 'chain'?" in refusal


def test_faults_are_those_that_solving_would_meet(cli):
    saved(PLAIN.replace("400", "-400"))
    refusal = cli("solve", "table.csv", "--service-level", 0.8, status=2).err
    assert cli("check", "table.csv", status=2).err == refusal
    assert "no header row" in cli("check", saved("a,b\n1,2"), status=2).err


def test_so_are_the_doubts_about_a_log_or_a_study(cli):
    cli("init", ".")
    words = ("check", "from-orders/orders-2024.csv", "--members", "from-orders/plants.csv")
    assert "a week is assumed" in cli(*words).out
    printed = cli(*words, "--per", "week").out
    assert ("Demand is above capacity" in printed, "assumed" in printed) == (True, False)
    short = "time,member,kind,quantity\n2024-01-01,east,own,3\n2024-01-02,east,own,4"
    assert "too few to learn from" in cli("check", saved(short)).out
    saved(PLAIN.replace("250", "450"))
    saved("name: s\nmembers: table.csv\nservice_level: 0.8", "s.yaml")
    assert "Ash: external_price (450) is not below own_price" in cli("check", "s.yaml").out


def test_it_judges_the_sheet_that_is_read(cli):
    raw = ["Site", "Capacity", "Demand", "Outside demand", "Price", "Offer price", "Holding"]
    book = book_of([raw, *ROWS[1:]])
    sheet = book.create_sheet("For a log")
    for row in ROWS:
        sheet.append([*row[:2], *row[4:]])
    assert "needs a log of orders" in cli("check", saved(book)).out


def test_cases_are_checked_in_their_members_period(cli):
    saved(PLAIN.replace("_rate", "_rate (per day; 5 days a week)"))
    saved("case,own_rate (per week; 5 days a week)\nbusy,35", "cases.csv")
    found = json.loads(cli("check", "cases.csv", "--members", "table.csv", "--json").out)
    assert (found["per"], found["rows"]) == ("day", [{"case": "busy", "own_rate": 7}])


def test_each_command_shows_an_example_that_names_real_files(cli):
    cli("init", ".")
    for name in build_parser()._subparsers._group_actions[0].choices:
        examples = re.findall(f"^  coopnet ({name} .*)", cli(name, "--help").out, re.MULTILINE)
        assert examples
        for words in map(shlex.split, examples):
            assert set(build_parser().parse_known_args(words)[1]) <= {"--dry-run"}
            if name != "init":
                cli("check", words[1])


def grid(tmp_path, line):
    saved(PLAIN)
    text = f"name: s\nmembers: table.csv\nservice_level: 0.8\ngrid:\n  {line}"
    return next(iter(load_study(tmp_path / saved(text, "s.yaml"))[0].grid.values()))


@pytest.mark.parametrize(
    ("line", "readings"),
    [
        ("own_price: 100,200,300", "[100200300] or [100, 200, 300]"),
        ("own_price: 100 200 300", "[100200300] or [100, 200, 300]"),
        ("own_price: [100 200 300]", "[100200300] or [100, 200, 300]"),
        ("own_price: [100 200, 300]", "[100200, 300] or [100, 200, 300]"),
        ("own_price:\n  - 100,200,300", "[100200300] or [100, 200, 300]"),
        ("own_price: [1,200, 1,500]", "[1200, 1500] or [1, 200, 1, 500]"),
        ("own_price: [900, 1,200]", "[900, 1200] or [900, 1, 200]"),
        ("own_price: [1,200]", "[1200] or [1, 200]"),
        ("own_price: [1,000,2,000]", "[1000, 2000] or [1, 0, 2, 0]"),
        ("own_rate: [2,5, 3,5]", "[2.5, 3.5] or [2, 5, 3, 5]"),
        ("own_rate: [2,5,3,5]", "[2.5, 3.5] or [2, 5, 3, 5]"),
        ("own_rate: 2,5", "[2.5] or [2, 5]"),
        ("own_rate: 2, 3, 4", "If you mean [2, 3, 4]"),
        ("service_level: [0,8, 0,9]", "If you mean [0.8, 0.9]"),
    ],
)
def test_a_grid_with_two_readings_is_refused_with_both(tmp_path, line, readings):
    with pytest.raises(coopnet.InputError, match=f"line 5, grid.*{re.escape(readings)}"):
        grid(tmp_path, line)


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("own_rate: [2,3,4]", [2, 3, 4]),
        ("own_rate: [2,5]", [2, 5]),
        ("own_rate: [1,2,3, 4]", [1, 2, 3, 4]),
        ("own_rate: [0.5,1, 2]", [0.5, 1, 2]),
        ("own_price: [100,200,300,400]", [100, 200, 300, 400]),
        ("count: [1,100]", [1, 100]),
        ("count: [2,5, 10]", [2, 5, 10]),
        ("own_price: [900, 1 200]", [900, 1200]),
        ("own_price: 1,000,000", [1e6]),
        ("own_rate: ['2,5', '3,5']", [2.5, 3.5]),
        ("own_rate: '2,5'", [2.5]),
        ("own_rate:\n  - 2,5\n  - 3,5", [2.5, 3.5]),
        ("service_level: 0,8", [0.8]),
        ("service_level: [80 %, 90 %]", [0.8, 0.9]),
    ],
)
def test_a_grid_with_one_reading_is_read(tmp_path, line, values):
    assert grid(tmp_path, line) == values
