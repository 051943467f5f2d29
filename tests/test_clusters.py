"""The same table from a real Slurm and from a real Dask scheduler as from a local run."""

import importlib.util
import os
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from distributed import LocalCluster

from coopnet.cli.workflow import estimate
from coopnet.inputs.config_file import Config
from coopnet.inputs.study_file import load_study
from coopnet.study import layout
from coopnet.study.plan import write_plan
from tests import private_slurm
from tests.support import STUDY, counts, run_study, stored_rows

GRID = STUDY + "  south.own_rate: [3.5, 4]\n"
WITH_SLURM = [sys.executable, private_slurm.__file__]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    run_study(directory := tmp_path_factory.mktemp("local"), GRID)
    return stored_rows(directory)


def require_slurm(module):
    missing = None if importlib.util.find_spec(module) else f"{module} is not installed"
    if reason := private_slurm.why_unavailable() or missing:
        (pytest.fail if os.environ.get("COOPNET_REQUIRE_SLURM") else pytest.skip)(reason)


def configure(directory, text):
    (directory / "config").mkdir()
    (directory / "config/config.yaml").write_text(text)


def test_slurm(tmp_path, request):
    require_slurm("snakemake_executor_plugin_slurm")
    options = "--profile slurm --slurm-no-account --slurm-status-command squeue"
    options += " --slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 1"
    printed = run_study(tmp_path, GRID, *options.split(), before=WITH_SLURM)
    assert printed.count("submitted with SLURM jobid") == 2
    assert counts(printed) == (16, 0, 0)
    pd.testing.assert_frame_equal(stored_rows(tmp_path), request.getfixturevalue("local"))


def test_jobqueue(tmp_path, request):
    require_slurm("dask_jobqueue")
    configure(tmp_path, "dask: {jobqueue: {cluster: slurm, options: {cores: 1, memory: 1GB}}}")
    run_study(tmp_path, GRID, before=WITH_SLURM)
    assert any(tmp_path.glob("slurm-*.out"))
    pd.testing.assert_frame_equal(stored_rows(tmp_path), request.getfixturevalue("local"))


@pytest.mark.filterwarnings("ignore:Port .* is already in use")
def test_an_existing_scheduler(tmp_path, local):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        configure(tmp_path, f"dask: {{scheduler: '{cluster.scheduler_address}'}}")
        run_study(tmp_path, GRID)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert sum(executed.values()) == 4
    pd.testing.assert_frame_equal(stored_rows(tmp_path), local)


def test_a_retry_asks_for_more(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.yaml").write_text(STUDY + "  max_stock: [400]\n")
    write_plan([load_study(tmp_path / "study.yaml")[0]], Config(), layout.WORK / "r" / layout.PLAN)
    small, large = (
        SimpleNamespace(run="r", method=method, batch=batch)
        for batch, method in enumerate(("independent", "exact"))
    )
    for name in ("mem_mb", "minutes"):
        asked = estimate(name, grows=True)
        assert asked(small, 1) < asked(large, 1) == asked(large, 2) / 2
