"""Workbooks, read as they look on the screen."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

import coopnet
from coopnet.study.spec.study_file import load_study
from tests.log_support import as_log, lumpy
from tests.support import ROOT
from tests.table_support import ASH, ELM, PAIR, ROWS, book_of, read, saved

pytestmark = pytest.mark.usefixtures("scratch")
CHEAP = [ROWS[0], *([*row[:4], 300, *row[5:]] for row in ROWS[1:])]


# One workbook, saved by LibreOffice in each format. Its sheets are named for what they hold.
@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
class TestEachFormat:
    def read(self, ending, sheet):
        return read(ROOT / f"tests/data/workbook.{ending}", sheet=sheet)

    def test_merged_cells_and_formulas(self, ending):
        members, said = self.read(ending, None)
        assert members == [replace(m, max_stock=4) for m in PAIR]
        assert members.per == "week"
        assert "the sheet 'merged' was read, and not 'percent'" in said

    @pytest.mark.parametrize("sheet", ["percent", "labelled"])
    def test_formats_that_show_a_unit(self, ending, sheet):
        assert self.read(ending, sheet)[0] == PAIR

    def test_formulas_that_give_no_text(self, ending):
        assert self.read(ending, "blank") == ([ASH, replace(ELM, max_stock=4)], "")

    def test_hidden_rows_and_errors(self, ending):
        with pytest.raises(coopnet.InputError) as refusal:
            self.read(ending, "Faulty")
        assert "#faulty, row 3, max_stock: its formula gives an error" in str(refusal.value)
        assert "row 5: 'Oak' is hidden" in str(refusal.value)


def with_cached(path, value):
    """As scripts write formulas: with a stand-in value, and a request to calculate."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % value, part))
    return Path(path)


def test_formulas_that_were_never_calculated():
    book = book_of(ROWS)
    book.active["F2"] = "=200+50"
    for content in (lambda: book, lambda: with_cached(saved(book), 0)):
        with pytest.raises(coopnet.InputError, match=r"row 2, external_price: .* recalculate it"):
            read(content())
    assert read(with_cached(saved(book), 250))[0] == PAIR


def formatted(rows=ROWS, **formats):
    book = book_of(rows)
    for columns, number_format in formats.items():
        for cell in (cell for column in columns for cell in book.active[column][1:]):
            cell.number_format = number_format
    return book


@pytest.mark.parametrize(
    ("formats", "message"),
    [
        ({"G": "0.0%"}, "'2000%' is a percentage, but of what"),
        ({"G": '0"%"'}, "'20' is a percentage, but of what"),
        ({"E": "#,##0 [$€-407]", "F": "$0.00"}, "currencies differ"),
        ({"E": r"0\ \k\€"}, "may not be"),
        ({"B": '0 "a day"', "CD": '0"/week";-0"; see notes"'}, "time worked"),
    ],
)
def test_a_format_may_show_a_unit_that_does_not_fit(formats, message):
    with pytest.raises(coopnet.InputError, match=message):
        read(formatted(**formats))


@pytest.mark.parametrize(
    "formats",
    [
        {"BCDEFG": '_-* #,##0.00\\ "€"_-;[Red]\\-#,##0.00\\ "€"_-;_-* "-"??_-;_-@_-'},
        {"BCDEFG": "[Blue]#,##0.0_);(0.0)"},
        {"E": '0.0,"k€"', "F": "0 €"},
    ],
)
def test_formats_that_change_nothing(formats):
    assert read(formatted(**formats)) == (PAIR, "")


def test_a_heading_overrules_a_currency_format():
    headings = [*ROWS[0][:4], "p (k€)", "p_e (k€)", "h (k€)"]
    assert read(formatted([headings, *ROWS[1:]], EFG="$0")) == (PAIR, "")


def test_sheets_are_chosen_by_name(cli, tmp_path):
    book = book_of(ROWS)
    for row in CHEAP:
        (book["Plan #2"] if "Plan #2" in book else book.create_sheet("Plan #2")).append(row)
    path = saved(book)
    assert "the sheet 'Sheet' was read, and not 'Plan #2'" in cli("check", path).out
    assert " 300 " in cli("check", path, "--sheet", "plan #2").out
    assert "Use one of: Sheet, Plan #2" in cli("check", path, "--sheet", "x", status=2).err
    text = f"name: s\nmembers: '{path}#Plan #2'\nservice_level: 0.8"
    assert load_study(tmp_path / saved(text, "s.yaml"))[0].rows[0].own_price == 300


@pytest.mark.parametrize(
    ("rows", "corners"),
    [
        ([*ROWS, [], ["Later"], *CHEAP], ("A1", "A6")),
        ([*ROWS, [*CHEAP[0], "count"], *CHEAP[1:]], ("A1", "A4")),
        ([[*a, None, *b] for a, b in zip(ROWS, CHEAP, strict=True)], ("A1", "I1")),
        (
            [[*a, None, *b] for a, b in zip([*ROWS, [None] * 7], [[], *CHEAP], strict=True)],
            ("A1", "I2"),
        ),
    ],
)
def test_two_tables_on_a_sheet(rows, corners):
    first, second = (f"Sheet!{corner}" for corner in corners)
    with pytest.raises(coopnet.InputError, match=f"--sheet '{first}' or --sheet '{second}'"):
        read(book_of(rows))
    assert read(book_of(rows), sheet=corners[0])[0] == PAIR
    assert read(book_of(rows), sheet=second)[0] == [replace(m, own_price=300) for m in PAIR]


def test_a_table_in_coopnets_headings_wins_over_a_guess():
    headings = ["Site", "Capacity", "Demand", "Outside demand", "Price", "Offer price", "Holding"]
    raw = [headings, *CHEAP[1:]]
    members, said = read(book_of([*raw, [], *ROWS]))
    assert members == PAIR
    assert "the table at A5 was read, and not that at A1" in said
    book = book_of(raw)
    sheet = book.create_sheet("For coopnet")
    for row in ROWS:
        sheet.append(row)
    assert read(book)[0] == PAIR


def test_what_stands_around_a_table():
    book = book_of([["Plants"], [], *ROWS])
    book.active["K4"], book.active.column_dimensions["B"].hidden = 17, True
    legend = book.create_sheet("Read me", 0)
    for heading in ROWS[0]:
        legend.append([heading, "what it means"])
    members, said = read(book)
    assert members == PAIR
    assert all(s in said for s in ("'Sheet' was read.", "row 4 ('17')", "same: 'production_rate'"))
    book.worksheets[1]["XFD1000000"] = 1
    with pytest.raises(coopnet.InputError, match="reaches to the cell XFD1000000"):
        read(book)


def test_a_log_with_a_filter_and_merged_cells():
    orders = lumpy(weeks=8).sort_values("member", kind="stable")
    orders["time"] = orders["time"].dt.floor("min")
    orders.to_excel("log.xlsx", index=False)
    book = load_workbook("log.xlsx")
    sheet = book.active
    column = list(orders).index("member") + 1
    sheet.merge_cells(start_row=2, end_row=9, start_column=column, end_column=column)
    sheet.row_dimensions[12].hidden = True
    sheet.cell(15, list(orders).index("quantity") + 1).number_format = '0 "pcs"'
    log = coopnet.read_orders(saved(book), per="week")
    assert log.digest == as_log(orders).digest
    assert "hidden or filtered out, and were read" in log.notes[0]
    sheet.cell(20, list(orders).index("quantity") + 1, "=2+3")
    with pytest.raises(coopnet.InputError, match="row 20, quantity: its formula has not"):
        coopnet.read_orders(with_cached(saved(book), 0), per="week")


def as_percent(table):
    chances = table.filter(regex="produce|serve|take")
    return table.assign(**chances.map(lambda chance: f"{chance:.1%}"))


TRIPS = {
    "two decimals": lambda t: t.round(2).to_csv("p", index=False),
    "six decimals": lambda t: t.round(6).to_csv("p", index=False),
    "quoted": lambda t: t.to_csv("p", index=False, quoting=1, sep=";", decimal=","),
    "percent": lambda t: as_percent(t).to_csv("p", index=False, sep="\t", encoding="utf-16"),
    "sorted, numbered, titled": lambda t: Path("p").write_text(
        "Our policy\n\n" + t[::-1].rename(columns=str.title).to_csv() + "\nFor the night shift"
    ),
    "xlsx": lambda t: t.to_excel("p.xlsx", startrow=2, startcol=1) or Path("p.xlsx").rename("p"),
}


@pytest.mark.filterwarnings("ignore:.*left out as notes")
@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize(("method", "count"), [("exact", 6), ("index", 2)])
def test_a_policy_survives_a_spreadsheet(trip, method, count):
    members = [replace(ASH, name="007", count=count)]
    result = coopnet.solve(members, 0.9, method=method, max_stock=2 if count == 6 else 9)
    coopnet.write_policy(result, "policy.csv")
    TRIPS[trip](pd.read_csv("policy.csv"))
    before, after = (
        coopnet.evaluate(members, coopnet.read_policy(path, members))
        for path in ("policy.csv", "p")
    )
    assert after.profit == pytest.approx(before.profit, rel=1e-3 if "two" in trip else 1e-4)


def test_rounding_does_not_excuse_a_wrong_sum():
    coopnet.write_policy(coopnet.solve(PAIR, 0.8, max_stock=2), "p.csv")
    table = pd.read_csv("p.csv").round(3).astype(float)
    table.loc[8, ["take_order:Ash", "take_order:Elm"]] = 0.505
    table.to_csv("p.csv", index=False)
    with pytest.raises(coopnet.InputError, match="row 10: take_order adds up to more than 1"):
        coopnet.read_policy("p.csv", PAIR)


def test_a_slight_miss_says_how_slight():
    rule = coopnet.ThresholdPolicy(base_stock=4)
    level = coopnet.evaluate(PAIR, rule).fill_rate + 2e-5
    (warning,) = coopnet.evaluate(PAIR, rule, service_level=level).warnings
    assert "by 0.00002. Rounding" in warning
