"""Snakemake's own options do what its manual says, and the closing message is true for each."""

import csv
import os
import re
import time
import zipfile

import pytest

import coopnet
from tests.in_process import solve_in
from tests.support import REPORTED, ROOT, STUDY, add_decoys, counts, run_study, snakemake

pytestmark = pytest.mark.slow

EDITED = REPORTED.replace("[30, 50]", "[30, 40, 50]")


def solved_at(home):
    return coopnet.load_results("small", home).groupby("method")["computed_at"].max()


def files_in(directory):
    paths = (path for path in directory.rglob("*") if path.is_file())
    return {path: path.stat().st_mtime_ns for path in paths if ".snakemake" not in path.parts}


def test_a_run_is_quiet_and_its_logs_keep_the_rest(tmp_path):
    # In a new interpreter, where loading a library could print, and takes memory.
    add_decoys(tmp_path)
    printed = run_study(home := tmp_path, REPORTED, fresh=True)
    assert all(re.match(r"\[ *\d+ s\] |Points: |Report: ", line) for line in printed.splitlines())
    assert "Finished jobid" in next(home.glob(".snakemake/log/*")).read_text()
    for job in ("expand_grids", "solve_exact/0", "collect/small", "aggregate/small"):
        assert (home / f"logs/{job}.log").exists()
        with (home / f"logs/{job}.benchmark.tsv").open() as file:
            # More than the process that only waited for the job would hold.
            assert float(next(csv.DictReader(file, delimiter="\t"))["max_rss"]) > 30


def test_looking_changes_nothing(home):
    (home / "study.yaml").write_text(EDITED)
    (home / "data/work/owner").write_text("elsewhere 1")
    (home / "reports/small/fill_rate.png").unlink()
    before = files_in(home)
    assert "small.parquet" in (summary := run_study(home, None, "--summary"))
    assert "update pending" in summary
    assert "8 would be solved, 4 reused" in run_study(home, None, "-n", "--forcerun", "solve_exact")
    assert files_in(home) == before


def test_the_rule_graph_shows_the_work_even_when_it_is_done(home):
    graph = run_study(home, None, "--rulegraph")
    for rule in ("expand_grids", "solve_exact", "solve_independent", "collect", "aggregate"):
        assert f'label = "{rule}"' in graph


def test_lint_misses_only_conda(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    printed = snakemake(tmp_path, "--lint", "--config", "studies=study.yaml", status=1).stderr
    assert set(re.findall(r"^ +\* (.*):$", printed, re.MULTILINE)) == {
        "Specify a conda environment or container for each rule."
    }
    assert not (tmp_path / "data").exists()


def test_forcing_solves_again(home):
    first = solved_at(home)
    assert counts(run_study(home, None, "--forcerun", "solve_exact")) == (4, 4, 0)
    second = solved_at(home)
    assert (second > first).to_dict() == {"exact": True, "independent": False}
    assert counts(run_study(home, None, "--forceall")) == (8, 0, 0)
    assert (solved_at(home) > second).all()


def test_touch_passes_an_edit_but_never_quietly(home):
    printed = run_study(home, EDITED, "--touch")
    assert "Nothing was solved" in printed
    assert len(coopnet.load_results("small", home)) == 8
    printed = run_study(home)
    assert "Nothing to be done" in printed
    assert "out of date, but --touch has passed them" in printed
    printed = run_study(home, None, "--forcerun", "collect")
    assert counts(printed) == (4, 8, 0)
    assert "out of date" not in printed


def test_a_run_stops_where_it_is_told(home):
    page = (home / "reports/small/index.html").read_text()
    printed = run_study(home, EDITED, "--until", "solve_exact")
    assert "2 solved, 8 reused, 0 failed, 2 left to solve" in printed
    assert "stopped before the results" in printed
    assert "Report:" not in printed

    printed = run_study(home, None, "data/results/small.parquet")
    assert counts(printed) == (2, 10, 0)
    assert "stopped before the report" in printed
    assert len(coopnet.load_results("small", home)) == 12
    assert (home / "reports/small/index.html").read_text() == page

    assert counts(run_study(home, None, "reports/small/fill_rate.csv")) == (0, 12, 0)
    assert "\n40," in (home / "reports/small/fill_rate.csv").read_text()
    assert (home / "reports/small/index.html").read_text() != page


def test_deleting_all_output_keeps_the_store_and_the_users_files(home):
    (home / "reports/small/notes.txt").write_text("mine")
    assert "kept in data/store" in run_study(home, None, "--delete-all-output")
    left = {*files_in(home / "reports"), *files_in(home / "data/results")}
    assert left == {home / "reports/small/notes.txt"}
    assert solve_in(home, REPORTED) == 0


def test_the_report_holds_the_figures(home):
    run_study(home, None, "--report", "report.zip")
    with zipfile.ZipFile(home / "report.zip") as report:
        held = [report.read(name) for name in report.namelist() if name.endswith("fill_rate.png")]
    assert (home / "reports/small/fill_rate.png").read_bytes() in held


def test_a_lost_figure_is_drawn_again_and_lost_claims_leave_their_table(home):
    (home / "reports/small/fill_rate.png").unlink()
    (home / "reports/claims.csv").write_text("from a study that had claims")
    assert counts(run_study(home)) == (0, 8, 0)
    assert (home / "reports/small/fill_rate.png").exists()
    assert not (home / "reports/claims.csv").exists()


def test_as_a_module_under_a_prefix(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    (tmp_path / "Snakefile").write_text(
        f"""
module coopnet:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: {{"studies": ["study.yaml"], "theirs": 1}}
    prefix: "inner"

use rule * from coopnet as inner_*

rule copy:
    default_target: True
    input: "inner/data/results/small.parquet"
    output: "copy.parquet"
    shell: "cp {{input}} {{output}}"
"""
    )
    assert counts(snakemake(tmp_path, "-c2", snakefile="Snakefile").stdout) == (8, 0, 0)
    assert len(coopnet.load_results("copy.parquet", tmp_path)) == 8
    assert not {"data", "logs"} & {path.name for path in tmp_path.iterdir()}
    forced = snakemake(tmp_path, "-c2", "--forcerun", "inner_solve_exact", snakefile="Snakefile")
    assert counts(forced.stdout) == (4, 4, 0)


def test_a_profile_needs_no_cores_and_a_study_may_lie_anywhere(tmp_path):
    (tmp_path / "profile").mkdir()
    (tmp_path / "profile/config.yaml").write_text("keep-going: true\n")
    (odd := tmp_path / "{a} <results>").mkdir()
    (odd / "study.yaml").write_text(STUDY)
    (tmp_path / "study.yaml").write_text(STUDY.replace("small", "later"))
    os.utime(tmp_path / "study.yaml", (time.time() + 9999,) * 2)
    printed = run_study(tmp_path, None, odd / "study.yaml", "--profile", "profile")
    assert counts(printed) == (8, 8, 0)
    assert "Nothing to be done" in run_study(tmp_path)
