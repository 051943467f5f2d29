"""The paper's pages draw what they say, and their verdicts rest on the truth where it is known."""

import numpy as np
import pytest
import yaml

from coopnet.analysis import claims
from coopnet.analysis.paper import sqa_check
from coopnet.analysis.sections import sections
from coopnet.analysis.study_results import StudyResults
from tests.in_process import solve_study
from tests.support import ROOT

# SQA says that its policy fills 0.803 here, and it truly fills 0.782.
OVERSTATED = {
    "name": "overstated",
    "members": [
        {
            "production_rate": 6,
            "own_rate": 5,
            "external_rate": 4,
            "own_price": 100,
            "external_price": 70,
            "holding_cost": 15,
            "count": 2,
        }
    ],
    "max_stock": 10,
    "recommend": False,
}

pytestmark = pytest.mark.usefixtures("scratch")


def solved(study, **changes):
    """Return a study's results and sections. A name stands for that study of the paper."""
    if isinstance(study, str):
        study = yaml.safe_load((ROOT / f"config/studies/{study}.yaml").read_text("utf-8"))
    results = StudyResults.read(solve_study(yaml.safe_dump(study | changes))[0])
    return results, sections(results)


def verdicts(results, by_name):
    tables = {name: table for part in by_name.values() for name, table in part.tables.items()}
    return [claims.check(claim, tables, complete=True) for claim in results.study.claims]


def drawn(section, panel=0):
    """Return the values of each series in a panel of the section's first chart."""
    return {series.label: series.y for series in section.charts[0].panels[panel].series}


def test_figure_6_draws_the_pooling_gain_that_it_states():
    grid = {"external_price": [100], "service_level": [0.8]}
    _, by_name = solved("figure-06", methods=["independent", "exact"], grid=grid)
    gain = by_name["profit_gain"]
    # The profits are a separate implementation's.
    assert drawn(gain)["over thresholds alone"] == pytest.approx(
        [100 * (985.21 / 542.49 - 1)], abs=0.01
    )
    over_their_best = drawn(gain)["over the members alone at their best"]
    assert over_their_best == pytest.approx([100 * (985.21 / 972 - 1)], abs=0.01)
    assert gain.findings[0].endswith("earn 972.00 there, so over them it gains 1.4%.")
    assert drawn(by_name["profit"])["the members alone at their best"] == pytest.approx(
        [972], abs=0.01
    )


def test_figure_12_holds_only_by_sqas_own_estimate():
    results, by_name = solved("figure-12", grid={"count": [15, 16]})
    behaviour = by_name["behaviour"]
    fills = drawn(behaviour, panel=3)
    assert fills["SQA"][1] == pytest.approx(0.8013, abs=1e-4)
    assert fills["its policy, on the real network"][1] == pytest.approx(0.781, abs=0.002)
    assert "accepted from N = 16" in behaviour.findings[0]
    assert "it misses the promise is 16; it is not shown to keep" in behaviour.findings[0]
    (verdict,) = verdicts(results, by_name)
    assert verdict.verdict == claims.READ
    assert "by SQA's own estimate" in verdict.stated_reading


def test_the_exact_optimum_meets_figure_12s_offer_with_two_members():
    results, by_name = solved("figure-12-exact", grid={"count": [2]})
    assert results.values("exact", "fill_rate") == pytest.approx([0.8])
    (verdict,) = verdicts(results, by_name)
    assert verdict.verdict == claims.FAILS
    assert verdict.computed[0].endswith(": 2 (at least 16? no)")


def test_figure_4s_error_is_not_largest_with_two_members_by_either_measure():
    results, by_name = solved("figure-04", methods=["exact", "sqa"], grid={"count": [2, 3]})
    at_two, largest_at_two, _ = verdicts(results, by_name)
    assert at_two.verdict == claims.HOLDS
    assert largest_at_two.verdict == claims.FAILS
    against_optimum, same_policy = largest_at_two.computed
    assert "optimum against optimum (%): 5.8" in against_optimum
    assert "own policy evaluated both ways (points): 0.6" in same_policy


def test_sqas_gain_comes_with_what_its_policy_truly_does():
    results, by_name = solved(
        OVERSTATED,
        methods=["independent", "sqa"],
        check_sqa=True,
        grid={"service_level": [0.5, 0.8]},
    )
    alone = results.values("independent", "profit")
    true_gain = 100 * (results.values("sqa", "true_profit") / alone - 1)
    assert drawn(by_name["profit_gain"])[
        "over thresholds alone, on the real network"
    ] == pytest.approx(true_gain)
    for name in ("profit_gain", "accept_region"):
        text = " ".join(by_name[name].findings)
        assert "misses the promise at 1 of the" in text
        assert "its fill rate is 0.7824 at a service level of 80%" in text


def test_a_page_says_when_sqa_is_unchecked():
    grid = {"service_level": [0.5, 0.8], "external_price": [70, 90], "count": [2, 3]}
    _, by_name = solved(OVERSTATED, methods=["independent", "sqa"], grid=grid)
    for name in ("profit_gain", "accept_region", "fill_rate", "behaviour"):
        assert any("may miss the promise" in text for text in by_name[name].findings)
    assert "true_gain_percent" not in by_name["profit_gain"].tables["profit_gain"]


def test_a_fill_rate_within_its_error_neither_keeps_nor_misses_the_promise():
    class Checked:
        def values(self, _method, column):
            columns = {
                "service_level": [0.8] * 5,
                "true_fill_rate": [0.79, 0.799, 0.81, 0.8, np.nan],
                "fill_rate_error": [0.002, 0.002, 0.002, np.nan, np.nan],
            }
            return np.array(columns[column])

    assert sqa_check.misses_promise(Checked()).tolist() == [True, False, False, False, False]
    assert sqa_check.keeps_promise(Checked()).tolist() == [False, False, True, True, False]


@pytest.mark.parametrize("methods", [["exact", "index"], ["index"]])
def test_the_gap_to_the_bound_is_told_from_the_gap_to_the_optimum(methods):
    reading = {"reading": "r", "table": "profit", "take": "max", "of": "index_gap_percent"}
    claim = {"source": "s", "says": "c", "readings": [{**reading, "expect": {"at_least": 0}}]}
    results, by_name = solved(
        OVERSTATED, methods=methods, service_level=0.8, report=["profit"], claims=[claim]
    )
    (row,) = by_name["profit"].tables["profit"].itertuples()
    text = " ".join(by_name["profit"].findings)
    to_bound = 100 * (1 - row.index_profit / row.index_upper_bound)
    assert row.index_gap_to_bound_percent == pytest.approx(to_bound)
    assert f"gap to its upper bound is at most {to_bound:.2f}%" in text
    # Claims on the released name still measure what they did.
    assert f"r: {to_bound:.4g} " in verdicts(results, by_name)[0].computed[0]
    if "exact" not in methods:
        assert "no exact optimum" in text
        assert not hasattr(row, "index_gap_to_optimum_percent")
        return
    to_optimum = 100 * (1 - row.index_profit / row.exact_profit)
    assert 0 < to_optimum < to_bound / 2
    assert row.index_gap_to_optimum_percent == pytest.approx(to_optimum)
    assert f"gap to the exact optimum is at most {to_optimum:.2f}%" in text
