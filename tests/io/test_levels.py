"""Tables of levels: written by `solve`, read by `evaluate`, and never written over other files."""

import json
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import coopnet
from tests.log_support import PLANTS, PLANTS_TABLE, as_levels, as_log, lumpy
from tests.support import NORTH, SOUTH, member

pytestmark = pytest.mark.usefixtures("few_years")

HEADER = "member,from,base_stock,rationing_level\n"
SLACK = member(9, 3, 2, 100, 60, 5, name="slack")
CASES = {
    "every offer": ([NORTH, SOUTH], 0.5, {}),
    "one offer of two": ([NORTH, SOUTH], 0.8, {}),
    "named offers": ([NORTH, SOUTH], 0.6, {"offers": ["south"]}),
    "some of a row's offers": ([replace(NORTH, count=3)], 0.8, {}),
    "alone": (
        [replace(NORTH, external_price=0, count=2), replace(SOUTH, external_price=0)],
        0.9,
        {},
    ),
    "a transfer cost": ([replace(SLACK, transfer_cost=9, count=2)], 0.95, {}),
    "one member": ([SLACK], 0.9, {}),
}


@pytest.mark.parametrize(("case", "ending"), list(zip(CASES, ["csv", "xlsx"] * 4, strict=False)))
def test_levels_earn_what_their_rule_does(case, ending, tmp_path):
    members, level, options = CASES[case]
    result = coopnet.solve(members, level, max_stock=10, simple_rule=True, **options)
    rule = result.simple_rule if options else result.recommendation.simple_rule
    coopnet.write_levels(result, path := tmp_path / f"levels.{ending}")
    found = coopnet.evaluate(members, coopnet.read_levels(path, members))
    assert (found.profit, found.fill_rate) == pytest.approx((rule.profit, rule.fill_rate))
    assert [(m.name, m.count) for m in found.members] == [(m.name, m.count) for m in members]


@pytest.mark.slow
def test_from_solve_to_evaluate_on_a_log(cli):
    lumpy().to_csv("log.csv", index=False)
    Path("plants.csv").write_text(PLANTS_TABLE)
    Path("levels.csv").write_text("member,base_stock\nother,5\n")
    words = [
        "plants.csv",
        "--orders",
        "log.csv",
        "--per",
        "week",
        "--levels",
        "levels.csv",
        "--json",
    ]
    solved = json.loads(cli("solve", *words, "--service-level", 0.9).out)["recommendation"]
    assert json.loads(cli("evaluate", *words).out)["profit"] == pytest.approx(solved["profit"])
    table = pd.read_csv("levels.csv")
    assert list(table) == ["member", "base_stock", "rationing_level", "own_rationing_level"]
    assert list(table["member"]) == ["east", "west"]
    assert "levels table" in cli("check", "levels.csv", "--members", "plants.csv").out


def test_names_stay_text(tmp_path):
    members = [replace(NORTH, name="=1+1"), replace(SOUTH, name="007")]
    result = coopnet.solve(members, 0.5, max_stock=6, simple_rule=True)
    for name in ("levels.csv", "levels.xlsx"):
        coopnet.write_levels(result, tmp_path / name)
        assert coopnet.evaluate(members, coopnet.read_levels(tmp_path / name, members)).profit > 0
    assert "\n'=1+1," in (tmp_path / "levels.csv").read_text("utf-8")
    cells = openpyxl.load_workbook(tmp_path / "levels.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("007", "s")]


def test_a_table_that_a_spreadsheet_has_saved():
    plain = as_levels(HEADER + "east,2024-01-15,120,3\neast,2024-04-01,90,0\nwest,,80,0\n")
    saved = (
        "Member;From;Base stock;Rationing level\n"
        "East;15.01.2024;120,0;3\neast;01.04.2024;90;\nwest;;80;0\n"
    )
    assert as_levels(saved) == plain


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("east,,5,0\nwets,,5,0", "row 3, member: no member is named 'wets'.*west"),
        ("east,,5,0", "'west': it has no levels"),
        ("east,2024-05-01,5,0\neast,2024-02-01,6,0\nwest,,5,0", "row 3, from: .*rising order"),
        ("east,,5,0\neast,,6,0\nwest,,5,0", "row 3, from: .*rising order"),
        ("east,2024-13-45,5,0\nwest,,5,0", "row 2, from: .*not a clear date"),
        ("east,,-5,0\nwest,,5,0", "row 2, base_stock: .*whole number"),
    ],
)
def test_bad_tables(rows, message):
    with pytest.raises(coopnet.InputError, match=f"levels.csv.*{message}"):
        as_levels(HEADER + rows)


def test_dated_levels_need_a_log_and_any_need_their_members():
    levels = as_levels(HEADER + "east,,5,0\neast,2024-02-01,6,0\nwest,,5,0")
    with pytest.raises(coopnet.InputError, match="need a log"):
        coopnet.evaluate(PLANTS, levels)
    with pytest.raises(coopnet.InputError, match="differ in 'west'"):
        coopnet.evaluate(PLANTS[:1], levels, orders=as_log(lumpy()).of(["east"]))


@pytest.mark.parametrize(
    "content",
    [
        PLANTS_TABLE,
        "Notes for the meeting\n",
        "",
        "member,stock,produce,serve_own,take_order,priority\neast,0,1,0,0,0\n",
        "member,base_stock,agreed by\neast,5,the buyer\n",
    ],
)
def test_nothing_but_levels_is_overwritten(cli, content):
    cli("init", ".")
    Path("mine.csv").write_text(content)
    words = ["members.csv", "--service-level", 0.5, "--levels", "mine.csv"]
    assert "not overwritten" in cli("solve", *words, status=2).err
    assert Path("mine.csv").read_text() == content


def test_a_workbook_with_another_sheet_is_not_overwritten(tmp_path):
    result = coopnet.solve([NORTH], 0.5, simple_rule=True)
    for _ in range(2):
        coopnet.write_levels(result, path := tmp_path / "levels.xlsx")
    workbook = openpyxl.load_workbook(path)
    workbook.create_sheet("mine")["A1"] = "Keep this"
    workbook.save(path)
    with pytest.raises(coopnet.InputError, match="not overwritten"):
        coopnet.write_levels(result, path)
