"""`coopnet.run`, and what its results record."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import coopnet
from coopnet.report.pages.study_files import write_study_files
from coopnet.study.run import worker
from coopnet.study.spec.study_dict import write_study
from coopnet.study.spec.study_file import load_study
from tests.in_process import solve_study
from tests.solvers.buyer_support import CHAIN
from tests.support import NORTH, SOUTH, STUDY, TABLE

pytestmark = pytest.mark.usefixtures("scratch")

PICKY = """\
import coopnet

def build(members, service_level):
    assert service_level < 0.7, "too high"
    return coopnet.ThresholdPolicy(base_stock=6)
"""


@pytest.mark.slow
def test_a_dict_is_run_elsewhere_and_its_failed_points_give_a_warning(capsys):
    Path("rule.py").write_text(PICKY)
    study = {"name": "a b", "members": [NORTH, SOUTH], "report": [], "max_stock": np.int64(6)}
    study |= {"policies": {"mine": "rule.py:build"}, "methods": ("mine",)}
    with pytest.warns(UserWarning, match="1 of 2 rows failed. The first: rule.py, line 4: Asser"):
        rows = coopnet.run(study | {"grid": {"service_level": np.array([0.3, 0.8])}}, "new/place")
    wanted = coopnet.evaluate([NORTH, SOUTH], coopnet.ThresholdPolicy(base_stock=6))
    assert rows["profit"][0] == pytest.approx(wanted.profit)
    assert rows.attrs["provenance"]["programs"] == {"rule.py": PICKY}
    assert "Points: 1 solved, 0 reused, 1 failed." in capsys.readouterr().err
    assert Path("new/place/reports/a b/index.html").exists()


def test_a_dict_means_what_a_file_would():
    Path("out").mkdir()
    Path("members.csv").write_text(TABLE)
    stated = {"name": "010", "members": Path("members.csv"), "buyers": [CHAIN], "recommend": False}
    study = load_study(write_study(stated, Path("out")))[0]
    assert (study.name, study.recommend, study.rows[1].production_rate) == ("010", False, 5.5)
    assert study.buyer_rows[0].penalty == CHAIN.penalty
    Path("out/members.csv").write_text(TABLE.replace("5.5", "7"))
    assert load_study(write_study(stated, Path("out")))[0].rows[1].production_rate == 7


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"members": [NORTH]}, "name: this key is missing"),
        ({"name": "../a"}, "cannot name a directory"),
        ({"name": "a", "members": [NORTH], "servce_level": 0.8}, "Did you mean 'service_level'"),
        ({"name": "a", "policies": {"mine": print}}, "put it in a file"),
        ("absent.yaml", "absent.yaml: No such file"),
        (7, "must be the path of a study file"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(study, message):
    with pytest.raises(coopnet.InputError, match=message):
        coopnet.run(study)
    assert not Path(".snakemake").exists()


def test_results_and_pages_record_every_version_that_solved_a_point(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(worker, "versions_here", lambda: json.dumps({"numpy": "0.1"}))
        solve_study(STUDY)
    text = STUDY.replace("[30, 50]", "[30, 50, 70]  # </pre> and more") + "seed: 7\n"
    results, solved = solve_study(text)
    record = coopnet.load_results(results).attrs["provenance"]
    assert solved == 4
    assert sorted(record["versions"]["numpy"]) == ["0.1", version("numpy")]
    assert record["versions"]["coopnet"] == [coopnet.__version__]
    assert (record["seeds"], record["text"]) == ({"study": 7}, text)

    write_study_files(results, Path("page"))
    page = Path("page/index.html").read_text("utf-8")
    assert f"numba {version('numba')}" in page
    assert "The seed is 7." in page
    assert "# &lt;/pre&gt; and more" in page

    shutil.rmtree("data")
    assert (
        "0.1"
        not in coopnet.load_results(solve_study(text)[0]).attrs["provenance"]["versions"]["numpy"]
    )
