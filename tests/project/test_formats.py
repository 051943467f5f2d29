"""What a release wrote or ran must work in every later one. Never regenerate these files."""

import json
import subprocess
import sys
from dataclasses import replace

import pyarrow.parquet as pq
import pytest

import coopnet
from coopnet.report.pages.study_files import write_study_files
from tests.support import NORTH, ROOT, SOUTH

FORMAT_1 = ROOT / "tests/data/results-format-1.parquet"


def test_format_1_opens_whole(tmp_path):
    rows = coopnet.load_results(FORMAT_1)
    assert set(pq.read_schema(FORMAT_1).names) <= set(rows.columns)
    assert (len(rows), rows.attrs["study"]["name"]) == (8, "small")
    assert rows["profit"].iloc[-1] == pytest.approx(667.2022103633606)
    write_study_files(FORMAT_1, tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["sections"]


@pytest.mark.slow
def test_format_2_opens_whole(tmp_path):
    rows = coopnet.load_results(path := ROOT / "tests/data/results-format-2.parquet")
    assert set(pq.read_schema(path).names) <= set(rows.columns)
    assert rows.query("method == 'replay'")["chance_kept"].min() >= 0.9
    write_study_files(path, tmp_path)
    assert (tmp_path / "rules.csv").exists()
    assert set(rows["recommended_action"].dropna()) == {"network", "undecided"}


def test_samples_in_format_2_open_whole(tmp_path):
    rows = coopnet.load_results(path := ROOT / "tests/data/results-format-2-samples.parquet")
    assert set(pq.read_schema(path).names) <= set(rows.columns)
    assert rows.query("method == 'commitment'")["sample"].tolist() == [0, 1, 2, 3]
    write_study_files(path, tmp_path)
    assert "highest_stock" in (tmp_path / "committed_rule.csv").read_text()


@pytest.mark.slow
def test_plans_and_policies_in_format_2_open_whole(tmp_path):
    path = ROOT / "tests/data/results-format-2-policies.parquet"
    rows = coopnet.load_results(path)
    assert set(pq.read_schema(path).names) <= set(rows.columns)
    exact = rows.query("method == 'exact'")
    assert exact["recommended_action"].tolist() == ["alone", "network"]
    assert exact["policy"].map(len).tolist() == [50, 50]
    write_study_files(path, tmp_path)
    assert (tmp_path / "policy_map.csv").exists()
    assert (tmp_path / "recommendation.csv").exists()


def test_format_3_opens_whole():
    rows = coopnet.load_results(path := ROOT / "tests/data/results-format-3.parquet")
    assert set(pq.read_schema(path).names) <= set(rows.columns)
    exact = rows.query("method == 'exact'")
    assert exact["profit"].iloc[-1] == pytest.approx(667.2022103633606)
    assert exact["tender_decision"].tolist() == ["take", "take"]
    assert exact["levels"].map(len).tolist() == [2, 2]


def test_a_newer_format_is_refused(tmp_path):
    table = pq.read_table(FORMAT_1).replace_schema_metadata({"coopnet.format_version": "99"})
    pq.write_table(table, path := tmp_path / "newer.parquet")
    with pytest.raises(coopnet.CoopnetError, match="Upgrade coopnet"):
        coopnet.load_results(path)


@pytest.mark.parametrize(("method", "profit"), [("exact", 704.7123215), ("index", 704.4772814)])
def test_policy_tables_of_format_1_open(method, profit):
    table = coopnet.read_policy(ROOT / f"tests/data/policy-format-1-{method}.csv", [NORTH, SOUTH])
    assert coopnet.evaluate([NORTH, SOUTH], table).profit == pytest.approx(profit)


@pytest.mark.parametrize(("method", "profit"), [("exact", 693.8741450), ("index", 693.8712790)])
def test_policy_tables_of_format_2_open(method, profit):
    members = [replace(plant, transfer_cost=6) for plant in (NORTH, SOUTH)]
    table = coopnet.read_policy(ROOT / f"tests/data/policy-format-2-{method}.csv", members)
    assert coopnet.evaluate(members, table).profit == pytest.approx(profit)


def test_a_table_of_format_1_pays_a_transfer_cost_blindly():
    members = [replace(plant, transfer_cost=6) for plant in (NORTH, SOUTH)]
    table = coopnet.read_policy(ROOT / "tests/data/policy-format-1-exact.csv", members)
    found = coopnet.evaluate(members, table)
    assert found.profit == pytest.approx(704.7123215 - 8 * found.fill_rate / 2 * 6)
    assert "without regard to their origin" in found.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("release", ["1_0", "1_1"])
def test_a_program_for_a_release_runs(release, tmp_path):
    program = [sys.executable, ROOT / f"tests/data/program_for_{release}.py"]
    done = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.endswith("done\n"), done.stderr
