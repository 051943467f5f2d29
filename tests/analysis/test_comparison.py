"""The comparison of methods, against plain sums over a study's rows and over made-up ones."""

import shutil
import statistics
import subprocess
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import coopnet
from coopnet.analysis.comparison.factors import levels
from coopnet.analysis.comparison.section import comparison
from coopnet.analysis.sections import sections
from coopnet.analysis.study_results import StudyResults
from coopnet.report.latex import write_latex
from coopnet.report.tables import write_csv
from coopnet.study.spec.study_file import load_study
from coopnet.study.spec.study_schema import Study
from coopnet.study.store.columns import ANSWER_FIELDS
from tests.in_process import solve_study

SHOP = {
    "name": "shop",
    "count": 2,
    "production_rate": 1,
    "own_rate": 0.6,
    "external_rate": 0.4,
    "own_price": 100,
    "external_price": 50,
    "holding_cost": 3,
}
TEXT = f"""
name: shops
members: [{SHOP}]
max_stock: 4
methods: [exact, sqa]
check_sqa: true
grid: {{holding_cost: [1, 5, 60], service_level: [0.5, 0.8, 0.9999], external_price: [20, 60]}}
"""
MINE = "=α_rule & 100% $x$ {\\bad} [中] ~^#\t"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("shops")):
        return folder / solve_study(TEXT)[0]


def test_a_real_study_agrees_with_a_plain_loop(solved):
    rows = coopnet.load_results(solved)
    exact, sqa = (rows[rows["method"] == name].itertuples() for name in ("exact", "sqa"))
    gaps, seconds, broken, points = [], [], 0, 0
    for best, row in zip(exact, sqa, strict=True):
        if best.status != "optimal":
            continue
        seconds.append(row.seconds)
        has_percent = best.profit > max(0, 0.05 * best.reject_profit)
        points += has_percent
        if row.true_fill_rate < row.service_level:
            broken += 1
        elif has_percent and row.status != "infeasible":
            gaps.append((row.holding_cost, 100 * (1 - row.true_profit / best.profit)))
    assert broken and 0 < len(gaps) < points < len(seconds) < 18

    section = sections(StudyResults.read(solved))["comparison"]
    total = section.tables["comparison"].set_index("method").loc["sqa"]
    assert (total.basis, total.points, total.broke_promise) == ("checked", len(seconds), broken)
    assert total.no_optimum == 18 - len(seconds)
    assert total.mean_gap_percent == pytest.approx(statistics.mean(gap for _, gap in gaps))
    assert total.worst_gap_percent == pytest.approx(max(gap for _, gap in gaps))
    assert total.mean_seconds == pytest.approx(statistics.mean(seconds))
    by_factor = section.tables["comparison_by_factor"].set_index(["factor", "level", "method"])
    at_five = statistics.mean(gap for cost, gap in gaps if cost == 5)
    assert by_factor["mean_gap_percent"]["holding_cost", "5", "sqa"] == pytest.approx(at_five)
    (curve,) = section.charts[0].panels[0].series
    within = [100 * sum(gap <= x + 1e-9 for _, gap in gaps) / points for x in curve.x]
    assert curve.y == pytest.approx(within)


class Bed(Study):
    """A study of made-up rows, whose methods and factors can have any names."""

    @property
    def network_methods(self):
        return self.methods

    @property
    def axes(self):
        return ["instance"]

    @property
    def factors(self):
        return ["network_size"]

    @property
    def points(self):
        return self.samples


def made_up(by_method, **keys):
    """Results in which each row differs as it says from a profit of 100 and a promise just kept."""
    rows = []
    for method, changes in by_method.items():
        for instance, changed in enumerate(changes):
            size = 2 + instance % 2
            usual = {
                "instance": instance,
                "method": method,
                "status": "optimal" if method == "exact" else "evaluated",
                "profit": 100.0,
                "reject_profit": 80.0,
                "fill_rate": 0.8,
                "service_level": 0.8,
                "network_size": size,
                "member_own_fill_rate": [0.9] * size,
                "seconds": 1.0,
            }
            rows.append(usual | changed)
    leading = {"instance": pa.int64(), "network_size": pa.int64(), "method": pa.string()}
    schema = pa.schema([*leading.items(), ("service_level", pa.float64()), *ANSWER_FIELDS])
    keys |= {"methods": list(by_method), "samples": len(by_method["exact"])}
    study = Bed(name="bed", members=[SHOP]).model_copy(update=keys)
    return StudyResults(study, pa.Table.from_pylist(rows, schema))


def nothing(status):
    return {"status": status, "profit": None, "fill_rate": None, "member_own_fill_rate": None}


SIMULATED = {"profit_error": 0.5, "fill_rate_error": 0.01}


@pytest.mark.parametrize(
    ("row", "own_service", "outcome", "gap"),
    [
        ({"profit": 97.0}, "free", "kept", 3),
        ({"profit": 120.0, "fill_rate": 0.799}, "free", "broke_promise", None),
        ({"profit": 90.0, "fill_rate": 0.795, **SIMULATED}, "free", "kept", 10),
        ({"profit": 90.0, "fill_rate": 0.785, **SIMULATED}, "free", "broke_promise", None),
        ({"profit": 100.4, **SIMULATED}, "free", "kept", -0.4),
        ({"profit": 100.4}, "free", "above_optimum", None),
        ({"member_own_fill_rate": [0.9, 0.9, 0.79]}, "free", "kept", 0),
        ({"member_own_fill_rate": [0.9, 0.9, 0.79]}, "protected", "broke_promise", None),
        ({"member_own_fill_rate": [0.9, 0.9, 0.79], **SIMULATED}, "protected", "kept", 0),
        ({"profit": 99.0, "chosen_method": "sqa"}, "free", "unchecked", None),
        (nothing("failed"), "free", "failed", None),
        (nothing("infeasible"), "free", "no_policy", None),
    ],
)
def test_each_outcome(row, own_service, outcome, gap):
    results = made_up({"exact": [{}, {}], MINE: [{}, row]}, own_service=own_service)
    section = comparison(results)
    point = section.tables["comparison_points"].iloc[-1]
    total = section.tables["comparison"].iloc[-1]
    assert (point.method, point.outcome) == (MINE, outcome)
    assert point.gap_percent == pytest.approx(np.nan if gap is None else gap, nan_ok=True)
    assert total[outcome] == (2 if outcome == "kept" else 1)
    assert total.mean_gap_percent == pytest.approx((gap or 0) / 2)
    assert section.charts[0].panels[0].series[0].y[-1] == (50 if gap is None else 100)


def test_a_case_can_protect_own_customers(tmp_path):
    text = TEXT.split("methods")[0] + "methods: [exact, lp]\nrecommend: false\n"
    text += "service_level: 0.7\ncases: {a: {}, b: {own_service: protected}}"
    with chdir(tmp_path):
        results = StudyResults.read(solve_study(text)[0])
    column = results.table.column_names.index("member_own_fill_rate")
    starved = results.table.set_column(column, "member_own_fill_rate", pa.array([[0.5]] * 4))
    for table, outcomes in (results.table, ["kept"] * 2), (starved, ["kept", "broke_promise"]):
        points = comparison(StudyResults(results.study, table)).tables["comparison_points"]
        assert list(points["outcome"][2:]) == outcomes


def test_points_without_a_usable_optimum_are_counted_and_named():
    exact = [{}, nothing("infeasible"), nothing("failed"), {"status": "approximate"}]
    exact += [{"profit": 1.0}, {"profit": -10.0}]
    mine = [{"profit": 98.0}, {"fill_rate": 0.5}, nothing("failed"), {"profit": 1.0}]
    mine += [{"profit": -3.0}, {"profit": -19.0}]
    section = comparison(made_up({"exact": exact, "mine": mine}))
    total = section.tables["comparison"].iloc[1]
    assert (total.points, total.no_optimum, total.gap_points) == (3, 3, 1)
    assert (total.worst_gap_percent, total.mean_gap, total.worst_gap) == (2, 5, 9)
    text = " ".join(section.findings)
    assert "no policy can keep the promise at 1 point (in instance 1)" in text
    assert "too large for it, at 1 point (in instance 2)" in text
    assert "only approximate at 1 point (in instance 3)" in text
    assert "mine keeps the promise at 1, breaks the promise at 1 and fails at 1" in text
    assert "At 2 points (first in instance 4) the optimum is not above 0" in text


def test_a_method_gains_nothing_by_losing_the_hard_points():
    steady = [{"profit": 99.0}, {"profit": 91.0}]
    picky = [{"profit": 98.0}, nothing("failed")]
    section = comparison(made_up({"exact": [{}, {}], "steady": steady, "picky": picky}))
    totals = section.tables["comparison"]
    assert list(totals["mean_gap_percent"]) == [0, 5, 2]
    assert list(totals["common_mean_gap_percent"]) == [0, 1, 2]
    assert "1.00% for steady and 2.00% for picky" in " ".join(section.findings)
    assert list(section.tables["comparison_profile"]["within 10%"]) == [100, 50]


def test_with_no_gap_to_show_there_is_a_section_only_on_request():
    unchecked = {"exact": [{}], "sqa": [{"profit": 101.0}]}
    too_large = {"exact": [nothing("failed")], "mine": [{}]}
    for rows, words in (unchecked, "Set check_sqa"), (too_large, "no optimum at 1 of 1"):
        assert comparison(made_up(rows)) is None
        section = comparison(made_up(rows, report=["comparison"]))
        assert words in section.findings[0]
        assert np.isnan(section.tables["comparison"]["mean_gap_percent"][1])
        assert not section.charts


@pytest.mark.parametrize("methods", ["[sqa, index]", "[independent, exact]"])
def test_a_comparison_with_nothing_to_compare_is_refused(methods, tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text(TEXT.replace("[exact, sqa]", methods) + "report: [comparison]")
    with pytest.raises(coopnet.InputError, match="Put exact in `methods`"):
        load_study(path)


def test_many_values_of_a_factor_become_ranges():
    counts = levels("load", pd.Series([*np.arange(12, 0, -1) / 10, np.nan])).value_counts()
    assert list(counts.items()) == [
        ("0.1 to 0.3", 3),
        ("0.4 to 0.6", 3),
        ("0.7 to 0.9", 3),
        ("1 to 1.2", 3),
        ("none", 1),
    ]
    assert list(levels("load", pd.Series([1.00001, 1.00002]))) == ["1.00001", "1.00002"]
    mostly_zero = levels("load", pd.Series([0] * 90 + list(range(1, 11))))
    assert dict(mostly_zero.value_counts()) == {"0": 90, "1 to 10": 10}


def written(folder):
    rows = [{"profit": 97.0}, {"fill_rate": 0.5}]
    section = comparison(made_up({"exact": [{}, {}], MINE: rows}))
    for name, table in section.tables.items():
        write_csv(table, folder / f"{name}.csv")
        write_latex(table, folder / f"{name}.tex", section.printed.get(name))
    return list(section.tables)


def test_the_files_hold_the_figures_and_keep_a_name_as_text(tmp_path):
    written(tmp_path)
    *_, row, _, _ = (tmp_path / "comparison.tex").read_text("utf-8").splitlines()
    assert row.startswith(r"=$\alpha$\_rule \& 100\% \$x\$ \{\textbackslash{}bad\}")
    assert row.endswith(r"& evaluated & 2 & 1 & 3.00 & 3.00 & 1 & 0 & 1.0000 \\")
    assert pd.read_csv(tmp_path / "comparison.csv")["method"][1] == f"'{MINE}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex and booktabs")
def test_the_latex_compiles(tmp_path):
    inputs = "".join(rf"\input{{{name}}}\par " for name in written(tmp_path))
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    Path(tmp_path, "paper.tex").write_text(rf"{preamble}\begin{{document}}{inputs}\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout
