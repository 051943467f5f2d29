"""Headings in everyday words, and rows and columns that are not data."""

import io
from dataclasses import replace

import pandas as pd
import pytest

import coopnet
from coopnet.study.spec.study_file import load_study
from tests.log_support import as_log, lumpy
from tests.support import HEADER, member
from tests.table_support import ASH, BODY, ELM, PAIR, PLAIN, ROWS, read, saved

pytestmark = pytest.mark.usefixtures("scratch")


def with_column(heading, *cells, first=False):
    pairs = zip(PLAIN.splitlines(), (heading, *cells), strict=True)
    return "\n".join(f"{cell},{row}" if first else f"{row},{cell}" for row, cell in pairs)


ACROSS = "\n".join(",".join(map(str, column)) for column in zip(*ROWS, strict=True))
EVERYDAY = "Site,Capacity,Demand,Outside demand,Unit price,Offer price,Carrying cost\n"
SAME = {
    "everyday": (EVERYDAY + BODY, "'Site' as name, 'Capacity' as production_rate"),
    "a name beats a guess": (with_column("Capacity", 1, 2), "'Capacity' is not used"),
    "no heading for names": (PLAIN.replace("name", ""), "the first words as name"),
    "any heading for names": (PLAIN.replace("name", "Werk"), "'Werk' as name"),
    "two rows": (
        ",,Own,External,Own,External,\nname,mu,rate,rate,price,price,h\n" + BODY,
        "'price' as own_price",
    ),
    "symbols below": (f"{HEADER}\n,μ,λ,λe,p,pe,h\n{BODY}", ""),
    "across": (ACROSS, "each column was read as a row"),
    "across, with a title": ("Plants\n\n" + ACROSS.replace("name", "Parameter"), "as name"),
    "total": (PLAIN + "Total,14,7.5,5,760,500,50", "row 4 ('Total')"),
    "total by any name": (PLAIN + "Yhteensä,14,7.5,5,760,500,50", "row 4 ('Yhteensä')"),
    "total of rates alone": (PLAIN + "Netz,14,7.5,5,,,", "totals"),
    "total with no name": (PLAIN + ",14,7.5,5,380,250,25", "row 4"),
    "total with mean prices": (PLAIN + "All plants,14,7.5,5,380,250,25", "totals"),
    "total by any name, with means": (PLAIN + "Netz,14,7.5,5,380,250,25", "totals"),
    "rounded total": (PLAIN + "Netz,14,8,5,760,500,50", "totals"),
    "across, with notes and units": (
        "\n".join(
            f"{row},{note},{unit}"
            for row, note, unit in zip(
                ACROSS.splitlines(),
                ("Notes", "by design", "roughly", "asked for", "list", "bid", "rent"),
                ("Unit", *["pcs/week"] * 3, "€", "€", "€/week"),
                strict=True,
            )
        ),
        "notes: column D",
    ),
    "total on top": (f"{HEADER}\nBoth,14,7.5,5,760,500,50\n{BODY}", "row 2 ('Both')"),
    "subtotals": (
        PLAIN.replace("Elm", "North total,8,5,3,,,\nElm") + "South total,6,2.5,2,,,\nΣ,14,7.5,5,,,",
        "row 3 ('North total'), row 5 ('South total'), row 6",
    ),
    "average": (PLAIN + "Average,7,3.75,2.5,380,250,25", "row 4 ('Average')"),
    "commented": (PLAIN + "# Oak,8,1,1,400,290,30\n//Yew,8,1,1,400,290,30", "comments: row 4"),
    "comment": ("# by the controllers\n" + PLAIN + "# that is all", ""),
    "footnotes": (PLAIN + "\nSource: controllers, March 2026\n1) estimated", "notes: row 5"),
    "section": (PLAIN.replace("Elm", "South region\nElm"), "row 3 ('South region')"),
    **{h: (with_column(h, 1, 2, first=True), "") for h in ("N°", "Nº", "#", "No.", "", "Nr")},
    **{
        heading: (with_column(heading, 3, 4), f"{heading!r} is not used.")
        for heading in ("Discount", "Account", "Min stock", "Safety stock", "Part count", "m²")
    },
    **{h: (with_column(h, 3, 2), "Did you mean 'count'?") for h in ("Number", "No. ", "N° ")},
    "remarks first": (with_column("Notes", "old", "#new", first=True), ""),
    "title": ("Annual review\n" + PLAIN, ""),
    "country": (with_column("Country", "DE", "FR"), "'Country' is not used."),
    "storage": (with_column("Storage capacity", 5, 5), "Did you mean 'max_stock'?"),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_members_and_what_is_said(form):
    content, told = SAME[form]
    members, said = read(content)
    assert members == PAIR
    assert told in said
    assert bool(told) == bool(said)


@pytest.mark.parametrize("names", [("#1", "#2"), ("#1", "2nd"), ("#a", "#b"), ("Total Oil", "Elm")])
def test_names_that_only_look_like_something_else(names):
    content = PLAIN.replace("Ash", names[0]).replace("Elm", names[1])
    assert read(content) == ([replace(m, name=n) for m, n in zip(PAIR, names, strict=True)], "")


def test_a_member_as_large_as_two_others_stays():
    members, said = read(PLAIN + "Oak,14,7.5,5,390,250,25")
    assert members == [*PAIR, member(14, 7.5, 5, 390, 250, 25, name="Oak")]
    assert "If it is their total, remove it" in said


def test_but_not_one_as_large_as_three_that_differ():
    assert len(read(PLAIN + "Oak,3,1,1,390,250,25\nNetz,17,8.5,6,383,250,24")[0]) == 3


def test_a_total_that_is_out_of_date_gets_a_word():
    assert "If it is their total" in read(PLAIN + "Total (2 sites),15,7,6,700,400,40")[1]


def test_a_total_may_count_the_copies():
    members, _ = read(with_column("count", 2, 3) + "\nNetz,34,17.5,12,,,,5")
    assert members == [replace(ASH, count=2), replace(ELM, count=3)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "Network total,15,7.5,5,380,250,25", "do not add up to it"),
        (with_column("n", 1, 2, first=True), "If those are row numbers"),
        (with_column("max_stok", 5, 5), "Did you mean 'max_stock'"),
        (EVERYDAY.replace("Site", "Output") + BODY, "both give production_rate"),
        (PLAIN + "Oak,tbd,tbd,n/a,?,?,-", "row 4, production_rate"),
        (PLAIN + "\nOak,5,,,,,", "row 5, own_rate: the value is empty"),
        (PLAIN.replace("Elm", "#REF!"), "row 3, name: its formula gives an error"),
        (ACROSS.replace("2.5", "-2.5"), "column C, own_rate"),
        (f"Now\n{PLAIN}\nLater\n{PLAIN}", r"A2 \(below 'Now'\) and at A7 \(below 'Later'\)"),
    ],
)
def test_what_cannot_be_told_is_refused(content, message):
    with pytest.raises(coopnet.InputError, match=message):
        read(content)


def test_a_quote_that_swallows_rows_is_said():
    assert "close the quote" in read(with_column("notes", '"old', "new"))[1]


def test_standard_input(cli, monkeypatch):
    options = ("--service-level", 0.8, "--max-stock", 3, "--no-terms", "--json")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(PLAIN.encode("utf-16"))))
    assert cli("solve", "-", *options).out == cli("solve", saved(PLAIN), *options).out


ORDERS = lumpy(weeks=8)
LOG = ORDERS.to_csv(index=False)
UNITS = ORDERS["quantity"].sum()


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (f"{LOG}Grand total,,,{UNITS}", "left out as totals"),
        (f"{LOG}Yhteensä,,,{UNITS}", "left out as a total"),
        (f"{LOG},,,{UNITS}", "left out as a total"),
        (f"{LOG}\nExported by the order desk\n{len(ORDERS)} rows", "left out as notes"),
        (f"{LOG}#2024-01-05,east,own,900", "left out as comments"),
        (ORDERS[:9].to_csv(index=False) + ORDERS[9:].to_csv(index=False), "repeated headers"),
        (LOG.replace("\n", "\n,,,pcs\n", 1), ""),
        (LOG.replace("\n", "\n--,--,--,--\n", 1), ""),
        (ORDERS.to_csv(index_label="N°"), ""),
        (ORDERS.set_axis([f"#{at}" for at in range(len(ORDERS))]).to_csv(index_label="id"), ""),
    ],
    ids=range(10),
)
def test_a_log_has_such_rows_too(content, told):
    log = as_log(content)
    assert log.digest == as_log(ORDERS).digest
    assert [told in note for note in log.notes] == ([True] if told else [])


def test_a_quantity_with_a_point_is_not_guessed():
    with pytest.raises(coopnet.InputError, match="Write 1000 or 1"):
        as_log(pd.concat([ORDERS, ORDERS[:1].assign(quantity="1.000")]))


@pytest.mark.parametrize(
    "content",
    [
        "case,own_rate,Ash.own_price\nbase,,\nlow,1,300\naverage,2,350\nhigh,3,400",
        "No.,Scenario,Demand,Ash.Price (€),Owner\n1,base,,,me\n2,low,1,300,me\n3,average,2,350,me\n"
        "4,high,3,400,me\n#5,worst,9,9,me\n,Total,6,1050,\n\nAs agreed in March",
        ",Values,Ash\ncase,own_rate,own_price\n---\nbase\nlow,1,300\naverage,2,350\nhigh,3,400",
        "case,base,low,average,high\nown_rate,,1,2,3\nAsh.own_price,,300,350,400",
    ],
)
def test_and_so_has_a_table_of_cases(content, tmp_path):
    saved(PLAIN), saved(content, "cases.csv")
    text = "name: s\nmembers: table.csv\nservice_level: 0.8\ncases: cases.csv"
    cases = load_study(tmp_path / saved(text, "s.yaml"))[0].cases
    assert list(cases) == ["base", "low", "average", "high"]
    assert (cases["base"], cases["average"]) == ({}, {"own_rate": 2, "Ash.own_price": 350})
