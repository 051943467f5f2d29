"""Analyses and claims, on studies solved in this process."""

import json
import re
import shutil
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest

import coopnet
from coopnet.analysis import claims
from coopnet.analysis.paper.fits import best_fit
from coopnet.analysis.phrases import stretch
from coopnet.report.pages.rendering import write_index
from coopnet.study import layout
from coopnet.study.spec import study_schema
from tests.support import NORTH, ROOT, SOUTH, STUDY, member, slow_except

IDENTICAL = """\
name: small
members: [{production_rate: 7, own_rate: 4, external_rate: 6, own_price: 100, external_price: 50, holding_cost: 15}]
service_level: 0.75
"""  # noqa: E501


def test_the_papers_headline(report):
    text = (ROOT / "config/studies/figure-06.yaml").read_text().replace(", lp]", "]")
    summary, _ = report(text)
    assert "is 81.6% at" in summary["finding"]
    assert summary["claims"][0]["verdict"] == "holds"


@pytest.mark.parametrize(
    "rest",
    slow_except(
        {0, 1, 5},
        [
            "",
            "methods: independent\ngrid: {service_level: [0.2, 0.9]}",
            "methods: [independent, exact, sqa, index]\n"
            "grid: {service_level: [1], count: [1, 2], external_price: [0, 9]}",
            "grid: {service_level: [0.999, 1], external_price: [1, 2], external_rate: [0, 20]}",
            "grid: {own_service: [free, always]}\ncases: {_北: {}, $x$: {holding_cost: 900}}",
            "methods: [lp]\nmax_stock: 3\ngrid: {service_level: [0, 0.5], external_price: [0, 50]}",
            "max_stock: 3\ngrid: {count: [1, 2], transfer_cost: [0, 9], service_level: [0.5, 1]}",
        ],
    ),
    ids=range(7),
)
def test_every_analysis_copes_with_odd_grids(report, tmp_path, rest):
    summary, tables = report(IDENTICAL + rest)
    assert len(tables["profit"]) == summary["points"]
    assert any(section["findings"] for section in summary["sections"])
    for section in summary["sections"]:
        assert not re.search(r"\bnan\b", " ".join(section["findings"]))
        assert all((tmp_path / f"out/{chart['name']}.png").exists() for chart in section["charts"])


@pytest.mark.slow
def test_transfer_costs_and_their_policy_maps(report):
    # North sorts after south here, so the stored policies are turned round.
    text = STUDY.replace("own_rate: 3", "own_rate: 4.5").replace("report: []", "store_policy: true")
    text = text.replace("[30, 50]", "[90]").replace("[0.6, 0.8]", "[0.6]\n  transfer_cost: [0, 6]")
    summary, tables = report(text.replace("max_stock: 20", "max_stock: 12"))
    members = [
        replace(m, transfer_cost=6, external_price=90)
        for m in (replace(NORTH, own_rate=4.5), SOUTH)
    ]
    direct = coopnet.solve(members, 0.6, max_stock=12)
    assert tables["transfers"][["pooling_gain", "moved_share"]].iloc[1].tolist() == pytest.approx(
        [direct.gain_split.pooling_gain, direct.network.moved_share], rel=1e-3
    )
    assert re.search(r"every offer adds [\d.]+ to the .* at a transfer cost of 0", str(summary))
    maps = tables["policy_map"].set_index(["transfer_cost", "stock_1", "stock_2"]).sort_index()
    assert maps.loc[0, "origin"].isna().all()
    full = maps.query("transfer_cost == 6 and stock_1 == stock_2 == 8").set_index("origin")
    assert (full.loc[1, "take_order_1"], full.loc[2, "take_order_2"]) == (1, 1)


@pytest.mark.slow
def test_errors_against_n(report):
    _, tables = report(
        IDENTICAL
        + "methods: [exact, sqa, index]\ncheck_sqa: true\nmax_stock: 9\ngrid: {count: [2, 3, 4]}"
    )
    errors = tables["error_vs_n"].set_index(["comparison", "count"])["error_percent"]
    assert errors["sqa_optimum", 2] == pytest.approx(2.7, abs=0.05)
    direct = coopnet.solve(
        [member(7, 4, 6, 100, 50, 15, count=3)], 0.75, method="sqa", max_stock=9
    ).network
    assert errors["sqa_same_policy", 3] == pytest.approx(
        100 * abs(direct.profit / direct.true_profit - 1)
    )
    assert tables["error_fits"]["points"].tolist() == [3, 3, 3]


@pytest.mark.parametrize(
    ("form", "curve"),
    [
        ("a * N^b", lambda n: 3 * n**-0.5),
        ("a * exp(b * N)", lambda n: 3 * np.exp(-0.5 * n)),
        ("a + b / N", lambda n: 3 - 0.5 / n),
    ],
)
def test_fits_recover_their_form(form, curve):
    sizes = np.arange(2.0, 11)
    fit = best_fit(sizes, curve(sizes))
    assert (fit.form, fit.a, fit.b, fit.r_squared) == (form, *map(pytest.approx, (3, -0.5, 1)))
    assert fit(sizes) == pytest.approx(curve(sizes))


def test_a_curve_that_misses_or_goes_below_zero_does_not_fit():
    sizes = np.arange(2.0, 11)
    assert not best_fit(sizes, np.array([17, 0.3, 0.5, 1, 1, 1, 1, 2, 2]) / 100).fits
    assert (best_fit(sizes, np.maximum(0.4 / sizes - 0.06, 1e-4))(sizes) > 0).all()


@pytest.mark.parametrize(
    ("inside", "words"),
    [
        ("00111", "from a price of 30"),
        ("11000", "up to a price of 20"),
        ("01101", "from a price of 20 to 30 and at a price of 50"),
        ("11111", "at every price from 10 to 50"),
        ("00000", "at no price from 10 to 50"),
    ],
)
def test_a_stretch_in_words(inside, words):
    assert stretch("external_price", np.arange(10, 60, 10), np.array([*inside]) == "1") == words


def test_findings_say_where_the_boundary_lies(report):
    text = STUDY.replace("own_rate: 4", "own_rate: 3").replace("[]", "[accept_region, profit_gain]")
    summary, _ = report(text.replace("[30, 50]", "[20, 30, 40, 50]").replace("0.8]", "0.9]"))
    terms = coopnet.solve([replace(NORTH, count=2)], 0.9, max_stock=20, terms=True).terms
    assert summary["finding"] == (
        f"At a service level of 90%, pooling every offer (exact) breaks even with refusing from a "
        f"price of {terms.lowest_external_price:.1f}, and with thresholds alone no member does."
    )
    assert 30 < terms.lowest_external_price < 40
    findings = summary["sections"][3]["findings"]
    assert findings[1].endswith(
        "90%, pooling every offer beats thresholds alone from a price of 40."
    )


def test_the_map_of_sqas_errors(report):
    grid = "grid: {count: [2, 3], external_rate: [0.2, 3], holding_cost: [5, 15]}"
    summary, tables = report(
        IDENTICAL + f"methods: [exact, sqa]\ncheck_sqa: true\nmax_stock: 6\n{grid}\n"
        "report: [error_map]\nrecommend: false"
    )
    lost = []
    for cost in (5, 15):
        members = [member(7, 4, 3, 100, 50, cost, count=3)]
        best, sqa = (coopnet.solve(members, 0.75, method=m, max_stock=6) for m in ("exact", "sqa"))
        lost.append(100 * (1 - sqa.network.true_profit / best.network.profit))
    worst = tables["error_map"].set_index(["load", "members"])
    assert worst.loc[(1, 3), "sqa_loss"] == pytest.approx(max(lost))
    assert "at most 1% up to a load of 0.6" in summary["finding"]


def test_the_index_leads_with_main_results_and_sets_a_papers_studies_apart(report, tmp_path):
    for name, more in (("a", "source: Them\nfeatured: true"), ("b", ""), ("old", "")):
        text = IDENTICAL.replace("small", name) + f"methods: independent\nreport: profit\n{more}"
        summary, _ = report(text)
        if name == "old":  # as release 1.0 wrote it
            summary = {
                k: v for k, v in summary.items() if k not in ("source", "finding", "picture")
            }
            del summary["sections"][0]  # which opens the paper's comparison
        (tmp_path / name).mkdir()
        (tmp_path / name / layout.SUMMARY).write_text(json.dumps(summary))
    shutil.rmtree(tmp_path / "out")
    write_index(tmp_path)
    page = (tmp_path / "index.html").read_text()
    order = [heading or link for heading, link in re.findall(r"<h2>(.*?)<|href=\"./(\w+)/", page)]
    assert order == ["Main results", "a", "Other studies", "b", "old", "The studies of Them", "a"]
    assert page.count("Profit, thresholds alone") == 4


def test_given_policies_in_a_study(report):
    settings = "methods: [sqa_evaluation, evaluation, simulation]\npolicy: {base_stock: 8}\n"
    _, tables = report(
        IDENTICAL + settings + "grid: {count: [2], routing: [random, highest_stock]}"
    )
    # The fill rates of this policy in data/reference_cases.json.
    expected = [
        100 * (0.79637142177001 / true - 1) for true in (0.7754486232593547, 0.7634359752408472)
    ]
    assert tables["mean_errors"]["fill_rate_error_percent"].tolist() == pytest.approx(expected)
    profits = tables["profit"]
    assert profits["simulation_profit"].tolist() == pytest.approx(
        profits["evaluation_profit"].tolist(), rel=0.003
    )


@pytest.mark.slow
def test_the_optimum_can_be_evaluated_and_simulated(report):
    _, tables = report(
        STUDY.replace(
            "independent, exact]", "exact, evaluation, simulation]\npolicy: exact"
        ).replace("report: []", "report: profit")
    )
    profits = tables["profit"]
    assert len(profits) == 4
    assert profits["evaluation_profit"].tolist() == pytest.approx(profits["exact_profit"].tolist())
    assert profits["simulation_profit"].tolist() == pytest.approx(
        profits["exact_profit"].tolist(), rel=0.003
    )


def test_a_policy_map_follows_the_order_of_members(report, tmp_path):
    lines = STUDY.replace("report: []", "store_policy: true").splitlines()[:-3]
    lines[2:4] = lines[3:1:-1]
    _, tables = report("\n".join([*lines, "service_level: 0.8"]))
    coopnet.write_policy(coopnet.solve([SOUTH, NORTH], 0.8, max_stock=20), tmp_path / "p.csv")
    expected = pd.read_csv(tmp_path / "p.csv").set_index(["stock:south", "stock:north"])
    drawn = (
        tables["policy_map"]
        .query("visited and stock_1 + stock_2 < 8")
        .set_index(["stock_1", "stock_2"])
        .sort_index()
    )
    assert len(drawn) > 1
    assert drawn["take_order_1"].tolist() == pytest.approx(
        expected.loc[drawn.index, "take_order:south"].tolist(), abs=1e-4
    )


@pytest.mark.parametrize(
    ("first", "second", "column", "verdict"),
    [
        (3, 0, "y", claims.HOLDS),
        (9, 3, "y", claims.READ),
        (9, 9, "y", claims.FAILS),
        (3, 3, "z", claims.UNCHECKED),
    ],
)
def test_verdicts_follow_the_numbers(first, second, column, verdict):
    reading = {
        "reading": "r",
        "table": "t",
        "take": "max",
        "of": column,
        "where": {"x": {"at_most": 2}},
    }
    readings = [{**reading, "expect": {"at_least": least}} for least in (first, second)]
    claim = study_schema.Claim(source="s", says="c", readings=readings)
    tables = {"t": pd.DataFrame({"x": [1, 2, 3], "y": [1, 3, 10]})}
    found = claims.check(claim, tables, complete=True)
    assert found.verdict == verdict
    assert found.stated_reading == ("r" if verdict == claims.READ else "")
    assert claims.check(claim, tables, complete=False).verdict == claims.UNCHECKED
    found = claims.check(claim.model_copy(update={"cannot_be_checked": "Why."}), tables, True)
    assert (found.verdict, found.computed[0], len(found.computed)) == (
        "cannot be checked",
        "Why.",
        3,
    )


def test_a_study_recommends_what_solve_does(report):
    text = STUDY.replace("report: []", "report: [profit]").replace("[30, 50]", "[2, 50, 100]")
    summary, tables = report(text.replace("name: north", "name: =north"))
    assert summary["sections"][0]["title"] == "The recommended plan"
    assert set(tables["recommendation"]["offers"].fillna("")) == {"", "'=north", "'=north; south"}
    assert len(tables["recommendation"]) == 6
    for row in tables["recommendation"].itertuples():
        pair = [replace(each, external_price=row.external_price) for each in (NORTH, SOUTH)]
        advice = coopnet.solve(pair, row.service_level, max_stock=20).recommendation
        assert row.action == advice.action
        assert (row.profit, row.gain) == pytest.approx((advice.profit, advice.gain), abs=1e-3)


@pytest.mark.parametrize(
    "more", ["", "own_service: protected\n", "cases: {a: {south.count: 2, transfer_cost: 3}}\n"]
)
def test_each_members_figures_in_the_best_plan(report, more):
    text = STUDY.replace("[30, 50]", "[2, 50, 100]").replace("max_stock: 20", "max_stock: 8")
    report(text + more)
    changes = {"transfer_cost": 3} if "cases" in more else {}
    rows = coopnet.load_results("small").query("method == 'exact'")
    assert len(rows) == 6
    compared = set()
    for row in rows.itertuples():
        pair = [replace(m, external_price=row.external_price, **changes) for m in (NORTH, SOUTH)]
        counts = np.array([1, row.network_size - 1])
        pair[1] = replace(pair[1], count=counts[1])
        assert row.member_recommended_profit @ counts == pytest.approx(row.recommended_profit)
        assert row.member_lone_optimal_profit @ counts == pytest.approx(row.lone_optimal_profit)
        rule = "protected" if "protected" in more else "free"
        result = coopnet.solve(pair, row.service_level, max_stock=8, own_service=rule)
        if result.recommendation.action == "reject":
            north = result.independent.members[0]
        elif "north" in result.recommendation.members:
            north = result.recommendation.network.members[0]
        else:
            continue
        found = row.member_recommended_own_fill_rate[0], row.member_recommended_mean_stock[0]
        assert found == pytest.approx((north.own_fill_rate, north.mean_stock), rel=2e-3)
        compared.add(result.recommendation.action)
    assert compared >= {"reject", "network"}


def test_a_study_can_leave_the_recommendation_out(report):
    summary, _ = report(STUDY.replace("report: []", "report: [profit]\nrecommend: false"))
    titles = [section["title"] for section in summary["sections"]]
    assert titles == ["The paper's comparison", "The paper's comparison: profit"]
    assert coopnet.load_results("small")["recommended_action"].isna().all()


def test_sqa_is_exact_for_one_member_at_any_thresholds(report):
    text = IDENTICAL + "methods: [evaluation, sqa_evaluation]\nreport: []\n"
    report(text + "grid: {base_stock: 6, rationing_level: [0, 2], own_rationing_level: [0, 1, 3]}")
    exact, sqa = coopnet.load_results("small")["profit"].to_numpy().reshape(2, -1)
    assert len(set(exact)) == 6
    assert sqa == pytest.approx(exact)


def test_a_users_matplotlibrc_changes_no_figure(report, tmp_path):
    text = IDENTICAL + "methods: [sqa]\nreport: [profit]\ngrid: {count: [1, 2]}"
    report(text)
    usual = (tmp_path / "out/profit.png").read_bytes()
    odd = {"axes.formatter.use_mathtext": True, "savefig.bbox": "tight", "text.color": "white"}
    with matplotlib.rc_context(odd):
        report(text)
    assert (tmp_path / "out/profit.png").read_bytes() == usual
