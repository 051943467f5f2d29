"""The working directory: read-only parts, and studies that come and go."""

import os
import shutil
from pathlib import Path

import pytest

from coopnet.base.errors import CoopnetError
from coopnet.study.run.run import Run
from coopnet.study.spec.config_file import Config
from tests.support import REPORTED, STUDY, counts, run_study


def run_of(*files):
    return Run(Config(studies=list(files)), place=Path)


@pytest.fixture
def read_only(monkeypatch):
    """Returns a function that makes a folder read-only, even for root."""

    def make(folder):
        folder.mkdir(parents=True, exist_ok=True)
        monkeypatch.setattr(os, "access", lambda path, mode: not folder.samefile(path))

    return make


@pytest.mark.parametrize(
    ("command", "folder"),
    [("run", "."), ("run", ".snakemake"), ("run", ".snakemake/locks"), ("prune", "data")],
)
def test_a_command_names_a_read_only_folder(cli, tmp_path, read_only, command, folder):
    read_only(tmp_path / folder)
    error = cli(command, status=1).err
    assert error.startswith(f"error: Cannot write in {tmp_path / folder}: it is read-only. Make")


@pytest.mark.parametrize("folder", ["logs/collect", "reports", "reports/small", "data/results"])
def test_the_folders_of_jobs_are_checked(tmp_path, scratch, read_only, folder):
    Path("study.yaml").write_text(STUDY)
    read_only(tmp_path / folder)
    with pytest.raises(CoopnetError, match=f"{folder}: it is read-only"):
        run_of("study.yaml").check_writable(["small"])


def test_a_file_in_the_place_of_the_reports_is_named(scratch):
    Path("study.yaml").write_text(STUDY)
    Path("reports").touch()
    with pytest.raises(CoopnetError, match="reports: it is not a directory"):
        run_of("study.yaml")


@pytest.mark.slow
def test_a_file_in_a_folders_place_stops_the_run_but_a_useless_cache_does_not(tmp_path):
    (tmp_path / "logs").touch()
    printed = run_study(tmp_path, STUDY, status=1, XDG_CACHE_HOME=str(tmp_path / "study.yaml"))
    assert "logs: it is not a directory" in printed
    assert not (tmp_path / "data/store").exists()


@pytest.mark.slow
def test_a_renamed_study_leaves_the_index_and_keeps_its_files(home):
    printed = run_study(home, REPORTED.replace("small", "large"))
    assert "small is now large" in printed
    assert counts(printed) == (0, 8, 0)
    index = (home / "reports/index.html").read_text()
    assert "./large/" in index
    assert "./small/" not in index
    assert (home / "reports/small/index.html").exists()
    assert (home / "data/results/small.parquet").exists()


def test_the_index_lists_other_studies_while_a_file_holds_them(tmp_path, monkeypatch):
    def listed_after_running(file, name):
        Path(file).write_text(STUDY.replace("small", name))
        run = run_of(file)
        run.sources.save()
        run.report(name).mkdir(parents=True, exist_ok=True)
        (run.report(name) / "summary.json").write_text('{"name": "any"}')
        return run.listed_studies()

    (tmp_path / "first").mkdir()
    monkeypatch.chdir(tmp_path / "first")
    listed_after_running("a.yaml", "a")
    assert listed_after_running("b.yaml", "b") == ["a", "b"]
    assert listed_after_running("a.yaml", "c") == ["b", "c"]
    monkeypatch.chdir(shutil.move(tmp_path / "first", tmp_path / "moved"))
    assert listed_after_running("b.yaml", "b") == ["b", "c"]
    assert listed_after_running("a.yaml", "a") == ["a", "b"]
    Path("b.yaml").unlink()
    assert listed_after_running("a.yaml", "a") == ["a"]
    Path("data/work/sources.json").unlink()  # as an earlier release left the directory
    assert listed_after_running("a.yaml", "a") == ["a", "b", "c"]
