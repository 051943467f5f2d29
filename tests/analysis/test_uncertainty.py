"""The analyses of samples, on functions whose answers are known and on a small study."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coopnet
from coopnet.analysis.uncertainty import estimates
from coopnet.analysis.uncertainty.indices import sobol_indices
from coopnet.analysis.uncertainty.turning import ranges
from coopnet.report.pages.study_files import write_study_files
from coopnet.study.run import worker
from tests.in_process import solve_study
from tests.support import STUDY, slow_except

PAIR = STUDY.split("max_stock")[0] + "max_stock: 8\nservice_level: 0.8\n"


def cube(inputs, samples, seed=1):
    return stats.qmc.Sobol(inputs, rng=seed).random(samples)


def ishigami(shares):
    x = np.pi * (2 * shares.T - 1)
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


# Ishigami and Homma's function has these indices in closed form. Its fourth input does nothing.
FIRST, TOTAL = np.array([[0.3139, 0.4424, 0, 0], [0.5576, 0.4424, 0.2437, 0]])


@pytest.mark.parametrize(("samples", "width"), [(128, 1), (1024, 0.1)])
def test_indices_of_a_known_function(samples, width):
    inputs = cube(4, samples)
    found = sobol_indices(inputs, ishigami(inputs)[:, None])
    for index, true in ((found.first, FIRST), (found.total, TOTAL)):
        assert ((index.low <= true) & (true <= index.high)).all()
        assert (index.high - index.low).max() <= width
        assert abs(index.value - true).max() < width / 4
    assert (found.explained > 0.95) == (samples == 1024)


def test_indices_follow_each_inputs_own_spread_and_screen_many():
    inputs = cube(30, 128)
    inputs[:, 7] = stats.norm.ppf(inputs[:, 7], 1e6, 12**-0.5)
    found = sobol_indices(inputs, np.c_[2 * inputs[:, 7] + inputs[:, 20], inputs[:, 3]]).total.value
    assert found[:, [7, 20, 3]] == pytest.approx(np.array([[0.8, 0.2, 0], [0, 0, 1]]), abs=0.02)


def test_intervals_cover_the_truth():
    table = np.random.default_rng(0).exponential(size=(2000, 100))
    for found, true in (
        (estimates.mean(table), 1),
        (estimates.quantile(table, 0.25), -np.log(0.75)),
        (estimates.share((table > 2).sum(axis=1), 100), np.exp(-2)),
    ):
        assert 0.93 < np.mean((found.low <= true) & (true <= found.high)) < 0.985


def test_the_ranges_in_which_the_advice_turns():
    inputs = pd.DataFrame(cube(3, 1024) * [100, 1, 1], columns=["external_price", "own_rate", "x"])
    plan = np.where(inputs["external_price"] < 30, 0, 1 + (inputs["own_rate"] < 0.25))
    assert {each.plan: each.where for each in ranges(inputs, plan, set())} == {
        0: "external price is below 30",
        1: "external price is above 30 and own demand rate is above 0.25",
        2: "external price is above 30 and own demand rate is below 0.25",
    }


@pytest.mark.slow
def test_the_three_analyses_agree_with_the_results(report):
    inputs = "external_price: {between: [0, 60]}, north.own_rate: {between: [2.5, 4.5]}"
    summary, tables = report(
        PAIR + f"samples: 64\nuncertain: {{{inputs}, holding_cost: {{within: 1%}}}}"
    )
    rows = coopnet.load_results("small")
    best, rule = (rows[rows["method"] == n].reset_index() for n in ("exact", "commitment"))
    assert [len(each["charts"]) for each in summary["sections"]] == [2, 2, 1]

    odds, offers = tables["odds"].set_index("plan"), best["member_offer_taken"].map(sum)
    assert odds.loc["reject", "share"] == (best["recommended_action"] == "reject").mean() > 0
    # Each member's offer is taken in some samples, but either would do as well.
    assert best["member_offer_taken"][offers == 1].map(tuple).nunique() == 2
    either = "pool and take only one of the offers to north and south"
    assert odds.loc[either, "samples"] == (offers == 1).sum()
    gains = tables["gain_distribution"].set_index(["figure", "statistic"])["value"]
    assert gains["gain over working alone", "mean"] == pytest.approx(
        best["recommended_gain"].mean()
    )

    order = tables["sensitivity"].query("figure == 'gain over rejecting'")["input"].tolist()
    assert order == ["external_price", "north.own_rate", "holding_cost"]
    assert tables["advice_ranges"]["samples"].sum() == 64
    assert (
        "external price is below"
        in tables["advice_ranges"].query("plan == 'reject'")["where"].iloc[0]
    )

    (risk,), kept = tables["commitment"].to_dict("records"), rule["fill_rate"] >= 0.8
    regret = best["recommended_profit"] - rule["profit"]
    assert 0 < risk["broken_share"] == 1 - kept.mean() < 1
    assert risk["mean_regret_if_kept"] == pytest.approx(regret[kept].mean())
    assert regret[kept].min() > 0
    assert (
        f"breaks the promise in {risk['broken_share']:.0%}" in summary["sections"][2]["findings"][0]
    )


@pytest.mark.slow
def test_samples_that_failed_count_as_having_no_answer(tmp_path, monkeypatch):
    def answer(family, contracts):
        if family.network.groups[0].own_rate > 3:
            raise coopnet.CoopnetError("It failed.")
        return honest(family, contracts)

    honest = worker.answer
    monkeypatch.setattr(worker, "answer", answer)
    monkeypatch.chdir(tmp_path)
    results = solve_study(PAIR + "samples: 4\nuncertain: {own_rate: {within: 10%}}")[0]
    write_study_files(results, tmp_path)
    assert pd.read_csv("odds.csv").set_index("plan").loc["no answer", "share"] == 0.5
    assert pd.read_csv("commitment.csv")["samples"].item() == 2


@pytest.mark.parametrize(
    "rest",
    slow_except(
        {0, 2},
        [
            "samples: 1",
            "samples: 2\ngrid: {service_level: [0.5, 0.6]}\nreport: [accept_region]",
            "samples: 32\nmethods: independent\ngrid: {external_price: [0, 1, 50]}",
            "samples: 32\nmethods: evaluation\npolicy: {base_stock: 3}",
            "samples: 2\nrecommend: false\ncases: {a: {}, b: {external_rate: 0}}\nreport: [profit]",
            "samples: 2\nown_service: protected\ngrid: {service_level: [0.5, 1]}",
        ],
    ),
    ids=range(6),
)
def test_odd_studies_of_samples(report, rest):
    summary, _ = report(PAIR + "uncertain: {own_rate: {within: 10%}}\n" + rest)
    findings = json.dumps([section["findings"] for section in summary["sections"]])
    assert summary["finding"]
    assert ("breaks even with refusing from" in findings) == ("accept_region" in rest)
    assert not re.search(r"\bnan\b", findings)
