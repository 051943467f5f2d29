"""Units in headings, rows and cells: converted where that is certain, and otherwise refused."""

import json
from dataclasses import replace

import pytest

import coopnet
from coopnet.study.spec.study_file import load_study
from tests.log_support import as_log, lumpy
from tests.support import HEADER
from tests.table_support import BODY, PAIR, PLAIN, read, saved

pytestmark = pytest.mark.usefixtures("scratch")


def table(holding, costs=(20, 30), rate="(units/week)", more="", values=("", ""), **headings):
    names = {name: f"{name} {rate}" if "rate" in name else name for name in HEADER.split(",")}
    header = ",".join(f'"{h}"' for h in (names | {"holding_cost": holding} | headings).values())
    rows = (row.rpartition(",")[0] for row in BODY.splitlines())
    body = [f'{row},"{cost}",{value}' for row, cost, value in zip(rows, costs, values, strict=True)]
    return "\n".join([f"{header},{more}", *body])


YEARLY = (20 * 52, 30 * 52)
CONVERTED = {
    "brackets": table("Holding cost (€/unit/year)", YEARLY),
    "p.a.": table("Holding cost [EUR p.a.]", YEARLY),
    "words": table("Holding cost per unit per year", YEARLY, rate="per week"),
    "snake case": table("holding_cost_eur_per_yr", YEARLY, rate="_per_wk"),
    "adjective": table("Annual holding cost", YEARLY, rate="(weekly)"),
    "unit-year": table("h ($ per unit-year)", YEARLY, rate="[1/week]"),
    "nested": table("h (€/(unit·a))", YEARLY, rate="(week⁻¹)"),
    "German": table("h (€ pro Stück und Jahr)", YEARLY, rate="(Stück/Woche)"),
    "full width": table("h\uff08per year\uff09", YEARLY),
    "quarter": table("h (a quarter)", (260, 390)),
    "four weeks": table("h (per 4 weeks)", (80, 120)),
    "cells": table("h", ("€1040/year", "30 per week")),
    "calendar days": table("h (per calendar day)", (20 / 7, 30 / 7)),
    "working days": table("h (per day, 5 days a week)", (4, 6)),
    "hours": table("h (per hour, 40-hour week)", (0.5, 0.75)),
    "two steps": table("h (per hour, 8 hours a day, 5 days/week)", (0.5, 0.75)),
    "working weeks": table("h (per year, 48 weeks a year)", (960, 1440), "(per working week)"),
    "row of units": f"{HEADER}\n,1/week,1/week,1/week,€,€,€/year\n"
    + BODY.replace(",20\n", ",1040\n").replace(",30\n", ",1560\n"),
    "row of units above": f",per week,per week,per week,,,per year\n{HEADER}\n"
    + BODY.replace(",20\n", ",1040\n").replace(",30\n", ",1560\n"),
    "column of periods": f"{HEADER},per\nAsh,8,5,3,400,250,20,week\n"
    "Elm,78,32.5,26,360,250,390,quarter",
    "a share beside a row's period": f"{HEADER},per,value\n"
    "Ash,32,20,12,400,250,20%,per 4 weeks,5200\nElm,6,2.5,2,360,250,25%,week,6240",
    "of a value": table("h", ("20%", "25%"), more="Unit value", values=(5200, 6240)),
    "sign in the heading": table("h (% p.a.)", (20, 25), more="unit_value", values=(5200, 6240)),
    "carrying rate": table("Carrying rate", (20, 25), more="Value (€)", values=(5200, 6240)),
    "of a named column": table("h (% of own price a week)", (5, 100 / 12)),
    "a small share": table("h (% a week)", (0.4, 0.5), more="Value", values=(5000, 6000)),
    "of any column": table("h (% of Book per year)", (20, 25), more="Book", values=(5200, 6240)),
    "of an amount": table("h", ("20% of 5200", "25% of 6240 a year")),
}


@pytest.mark.parametrize("form", CONVERTED)
def test_periods_are_converted_and_that_is_said(form):
    members, said = read(CONVERTED[form])
    assert [m.figures for m in members] == [pytest.approx(m.figures) for m in PAIR]
    assert members.per == "week"
    assert "was converted to holding_cost for a week" in said
    assert "not used" not in said


@pytest.mark.parametrize(
    ("content", "per"),
    [
        (table("h (€/t/day)", rate="(t/day)", own_price="p (€/t)"), "day"),
        (table("h (€/unit/month)", rate="(tonnes/month)"), "month"),
        (
            table("h (k€/shift)", rate="(/shift)", own_price="p (k€)", external_price="p_e (kEUR)"),
            "shift",
        ),
        (table("Holding cost (h)", rate="(last year)", own_price="Own price (1)"), None),
        (table("h (try 2)", rate="(at 85% OEE)", own_price="p (€, excl. 20% VAT)"), None),
        (table("h (per week)", own_rate="own_rate (5 days)"), "week"),
        ("service level,0.9,0.9\n" + PLAIN, None),
        (table("h ($ per unit time)", rate="(per period)", own_price="p (USD)"), None),
    ],
)
def test_units_that_agree_change_nothing(content, per):
    members, said = read(content)
    assert (members, members.per) == (PAIR, per)
    assert "converted" not in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("h (per week)", own_rate="own_rate (per day)"), "time worked.*5 days a week"),
        (table("h (per year)", rate="(per hour)"), "time worked.*40 hours a week"),
        (table("h (per day)", rate="(per working week)"), "time worked"),
        (table("h", own_rate="own_rate (per month)"), "could be a month or a week"),
        (table("h", ("20%", "25%")), "row 2, holding_cost: '20%' is a percentage, but of what"),
        (table("h (%)", (20, 25), more="unit_cost", values=(9, 9)), "of what"),
        (table("h (% of own_price)", (0.2, 0.25)), r"could be 0\.2% or 20%"),
        (table("h (% of own_price a month)", (0.02, 0.025)), r"could be 0\.02% or 2%"),
        (table("h (%)", (20, 25), more="Unit value (k€)", values=(5.2, 6.24)), "may not be"),
        (table("h (%)", more="Value", values=("$9", "$9"), own_price="p (€)"), "currencies differ"),
        (table("h (%)", more="Value (€/pallet)", values=(9, 9)), "measures of goods differ"),
        (table("h (% of own_price)", (20, 25), rate=""), "rates have no period"),
        (table("h", own_price="p (€)", external_price="p_e (USD)"), "currencies differ"),
        (table("h", ("$20", "£30")), "currencies differ"),
        (table("h (€)", ("$20", "$30")), "currencies differ"),
        (table("h (cents)", own_price="p (€)"), "currencies differ"),
        (table("h", own_price="p (k€)"), "may not be"),
        (table("h", production_rate="mu ('000 units/week)"), "measures of goods differ"),
        (table("h (€/pallet/week)"), "measures of goods differ"),
        (table("h", rate="(t/week)", own_price="p (€/kg)"), "measures of goods differ"),
        (table("h", own_price="p (€ per 100 units)"), "measures of goods differ"),
        (table("h", production_rate="mu (hours/unit)"), "seems to be a time"),
        (table("h", own_rate="Demand (€/week)"), "is in money"),
        (table("h", own_rate="own_rate (% of capacity)"), "is a percentage"),
        (table("h", more="max_stock (weeks)", values=(2, 2)), "not in units of stock"),
        (table("h", ("0.02k", "30")), "not a number"),
    ],
)
def test_what_is_not_certain_is_refused_with_the_mend(content, message):
    with pytest.raises(coopnet.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (table("h (per year)", rate=""), "taken to be for a year too"),
        (table("h"), "no period is given for 'h'"),
        (table("h (per week)", own_price="p (per year)"), "was read as for one unit"),
        (table("h (per Dekade)"), "'dekade' is not understood"),
        (f"{PLAIN}\n* Holding costs are per year", "names a period, and nothing was converted"),
    ],
)
def test_a_period_that_is_assumed_is_said(content, doubt):
    members, said = read(content)
    assert members == PAIR
    assert doubt in said


def test_the_user_may_choose_the_period():
    assert read(table("h (per year)", YEARLY, rate=""), per="week")[0] == PAIR
    yearly = read(CONVERTED["brackets"], per="year")[0]
    assert yearly[0].figures == (8 * 52, 5 * 52, 3 * 52, 400, 250, 1040)


def test_answers_name_the_period(cli):
    options = (saved(CONVERTED["brackets"]), "--service-level", 0.8)
    for command in (
        ("solve", "--max-stock", 4),
        ("share", "--max-stock", 4),
        ("evaluate", "--base-stock", 4),
    ):
        printed = cli(command[0], *options, *command[1:]).out
        assert "unit of time" not in printed
        assert " a week" in "".join(printed.splitlines()[:4])
        assert json.loads(cli(command[0], *options, *command[1:], "--json").out)["per"] == "week"


@pytest.mark.parametrize("per", ["week", "shift"])
def test_so_do_a_studys_findings(report, per):
    saved(table(f"h (per {per})", rate=f"(per {per})"))
    text = "name: s\nmembers: table.csv\nmax_stock: 9\ngrid: {service_level: [0.8, 0.9]}\n"
    summary, _ = report(f"{text}report: [recommendation, profit_gain]")
    assert [f" a {per}" in " ".join(each["findings"]) for each in summary["sections"]] == [True] * 3


def test_a_log_takes_its_period_from_the_table(cli):
    lumpy(weeks=8).to_csv("log.csv", index=False)
    saved(
        'name,"Capacity (per day, 5 days a week)",p,p_e,h (per year)\n'
        "east,40,12,7,26\nwest,38,11,7,52"
    )
    cli("fit", "log.csv", "--members", "table.csv", "--out", "fitted.csv")
    fitted = coopnet.read_members("fitted.csv")
    assert (fitted.per, fitted[0].production_rate, fitted[0].holding_cost) == ("week", 200, 0.5)
    with pytest.raises(coopnet.InputError, match="per week, and the log's per month"):
        coopnet.solve(fitted, 0.9, orders=coopnet.read_orders("log.csv", per="month"))


@pytest.mark.parametrize("per", ["month", "quarter", "year"])
def test_a_plant_has_the_same_load_in_any_period(per):
    plants = "name,Capacity (per week),p,p_e,h (per week)\neast,80,10,6,0.3\nwest,85,11,6,0.3"
    orders = lumpy(weeks=8)

    def loads(per):
        members, _ = read(plants, orders=as_log(orders, per=per))
        assert members.per == per
        return [(m.own_rate + m.external_rate) / m.production_rate for m in members]

    assert loads(per) == pytest.approx(loads("week"), rel=1e-9)


def test_calendar_days_agree_between_a_week_and_a_year():
    content = table("h (per calendar day)", rate="(per calendar day)")
    weekly = read(content, per="week")[0][0]
    yearly = read(content, per="year")[0][0]
    assert (weekly.production_rate, weekly.holding_cost) == (8 * 7, 20 * 7)
    assert (yearly.production_rate, yearly.holding_cost) == (8 * 7 * 52, 20 * 7 * 52)


@pytest.mark.parametrize("day", ["day", "calendar day"])
def test_a_stated_count_of_days_in_a_year_is_heeded(day):
    unit = f"(per {day}, 365 days a year)"
    members, said = read(table(f"h {unit}", rate=unit), per="year")
    assert members[0].production_rate == 8 * 365
    assert "at 365 days a year" in said


def test_a_study_and_its_cases_follow_the_members_period(tmp_path):
    saved(CONVERTED["brackets"])
    saved("case,Ash.holding_cost (€ p.a.),Service level (%)\nlow,520,90\n", "cases.csv")
    text = "name: s\nmembers: table.csv\ncases: cases.csv\ngrid: {Elm.holding_cost: [10, 20]}"
    study, said = load_study(tmp_path / saved(text, "s.yaml"))
    assert (study.per, study.cases["low"]) == (
        "week",
        {"Ash.holding_cost": 10, "service_level": 0.9},
    )
    assert "own values of holding_cost are taken to be for a week" in said[-1]
    saved(PLAIN)
    with pytest.raises(coopnet.InputError, match="that of the members is not known"):
        load_study(tmp_path / "s.yaml")


def test_intervals_are_converted_with_their_figure(tmp_path):
    saved(table("h (per year)", YEARLY, more="h_low,h_high", values=("520,2080", ",")))
    text = "name: s\nmembers: table.csv\nservice_level: 0.8\nuncertain: fitted"
    (spread,) = load_study(tmp_path / saved(text, "s.yaml"))[0].uncertain.values()
    assert (spread.low, spread.centre, spread.high) == (10, 20, 40)


@pytest.mark.parametrize(
    "price", ["EUR 400", "400 CHF", "US$400", "400,- €", "400 kr", "Rs. 400", "400 zł"]
)
def test_currency_codes(price):
    assert read(PLAIN.replace("400", f'"{price}"'))[0] == PAIR


def test_points_and_commas_in_money():
    assert read(
        PLAIN.replace("2.5", "2").replace("400", '"$1,420.50"').replace(",8,", ',"1,200",')
    )[0][0] == replace(PAIR[0], own_price=1420.5, production_rate=1200)
    whole = PLAIN.replace("2.5", "2")
    with pytest.raises(coopnet.InputError, match=r"Write 1420 or 1\.42\."):
        read(whole.replace("400", "1.420 €"))
    members, said = read(whole.replace("400", "1.420"))
    assert members[0].own_price == 1.42
    assert "If '1.420' means 1420" in said
    with pytest.raises(coopnet.InputError, match="could be either"):
        read(f"{HEADER},max_stock\nAsh,8,5,3,400,250,20,1.000")
    fixed = f"{HEADER},count\nAsh,8.000,5.000,3.000,400.000,250.000,20.000,2.000"
    assert read(fixed) == ([replace(PAIR[0], count=2)], "")
