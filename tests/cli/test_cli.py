"""The commands that answer one question."""

import json
import os
import shutil
import subprocess

import pytest

from tests.support import COOPNET, HEADER, ROOT, TABLE


@pytest.fixture(autouse=True)
def table(tmp_path):
    (tmp_path / "m.csv").write_text(TABLE)


@pytest.mark.parametrize("level", ["0.8", "80%", "0,8", "80 %"])
def test_service_levels_as_typed(cli, level):
    printed = cli("solve", "m.csv", "--service-level", level, "--max-stock", 4, "--json")
    assert json.loads(printed.out)["service_level"] == 0.8


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "m.csv", "--service-level", "80"], "0.8 or 80%"),
        (["solve", "none.csv", "--service-level", "0.8"], "none.csv: No such file"),
        (["solve", "m.csv", "--service-level", "0.8", "--method", "sqa"], "identical members"),
        (["solve", "m.csv", "--service-level", "0.8", "--policy", "m.csv"], "overwrite your input"),
        (["evaluate", "m.csv", "--base-stock", "1", "2", "3"], "3 values for 2 rows"),
        (["evaluate", "m.csv", "--policy", "m.csv"], "writes a policy table"),
    ],
)
def test_bad_input_exits_with_2(cli, words, message):
    assert message in cli(*words, status=2).err


def test_an_offer_that_cannot_be_met_is_an_answer(cli):
    assert (
        "No plan can keep a promise of 100% on both offers."
        in cli("solve", "m.csv", "--service-level", 1, "--no-terms").out
    )


def test_a_policy_goes_out_and_comes_back(cli):
    options = ["m.csv", "--service-level", 0.8, "--json", "--policy", "p.csv"]
    solved = json.loads(cli("solve", *options, "--max-stock", 8).out)
    assert json.loads(cli("evaluate", *options).out)["profit"] == pytest.approx(
        solved["network"]["profit"]
    )
    assert solved["simple_rule"]["fill_rate"] >= 0.8


@pytest.mark.parametrize("question", ["solve", "share"])
def test_briefs_keep_names_as_text(cli, tmp_path, question):
    (tmp_path / "m.csv").write_text(f"{HEADER}\n<b>x,5,3,4,100,50,5\n$\\bad{{$,5,4,6,100,120,5\n")
    printed = cli(
        question, "m.csv", "--service-level", 0.6, "--max-stock", 6, "--brief", "a b/brief.html"
    )
    page = (tmp_path / "a b/brief.html").read_text()
    assert "<b>x" in printed.out
    assert "is not below own_price" in printed.out
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page


def test_init_overwrites_nothing(cli, tmp_path):
    cli("init", "new")
    (tmp_path / "new/members.csv").write_text("mine")
    assert "exists already" in cli("init", "new", status=2).err
    assert (tmp_path / "new/members.csv").read_text() == "mine"


@pytest.mark.slow
def test_many_first_runs_at_once_from_a_read_only_install(tmp_path):
    site = tmp_path / "site"
    shutil.copytree(
        ROOT / "coopnet", site / "coopnet", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file where the cache directory belongs blocks even root.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    environment = {**os.environ, "PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    words = [*COOPNET, "evaluate", "m.csv", "--base-stock", "5", "--json"]
    runs = [
        subprocess.Popen(words, cwd=tmp_path, env=environment, stdout=subprocess.PIPE)
        for _ in range(2)
    ]
    answers = {run.communicate()[0] for run in runs}
    assert [run.returncode for run in runs] == [0, 0]
    assert list((tmp_path / "cache").rglob("*.nbi"))
    assert answers == {subprocess.check_output(words, cwd=tmp_path, env=environment)}
