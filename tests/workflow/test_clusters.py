"""The same table from a real Slurm and from a real Dask scheduler as from a local run."""

import importlib.util
import os
import sys
from types import SimpleNamespace

import dask
import pandas as pd
import pytest
from distributed import LocalCluster

from coopnet.base.errors import CoopnetError, InputError
from coopnet.cli.workflow.pipeline import Pipeline
from coopnet.study import layout
from coopnet.study.run.cluster import open_cluster
from coopnet.study.run.job_queue import JobQueue, cluster_options
from coopnet.study.run.plan import write_plan
from coopnet.study.run.plan_files import Request
from coopnet.study.spec.config_file import Config, DaskConfig, Jobqueue, load_config
from coopnet.study.spec.study_file import load_study
from tests import private_slurm
from tests.in_process import solve_in
from tests.support import STUDY, add_decoys, counts, run_study, sabotaged, stored_rows, wait_for

GRID = STUDY + "  south.own_rate: [3.5, 4]\n"
WITH_SLURM = [sys.executable, private_slurm.__file__]
SLURM_PROFILE = [
    *("--profile", "slurm", "--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
]
WORKER = "cores: 1, memory: 1GB"


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    solve_in(directory := tmp_path_factory.mktemp("local"), GRID)
    return stored_rows(directory)


def require_slurm(module):
    missing = None if importlib.util.find_spec(module) else f"{module} is not installed"
    if reason := private_slurm.why_unavailable() or missing:
        (pytest.fail if os.environ.get("COOPNET_REQUIRE_SLURM") else pytest.skip)(reason)


def configure(directory, text):
    (directory / "config").mkdir()
    (directory / "config/config.yaml").write_text(text)


@pytest.mark.slow
def test_slurm(tmp_path, request):
    require_slurm("snakemake_executor_plugin_slurm")
    add_decoys(tmp_path)
    printed = run_study(tmp_path, GRID, *SLURM_PROFILE, before=WITH_SLURM)
    log = next(tmp_path.glob(".snakemake/log/*")).read_text()
    assert log.count("submitted with SLURM jobid") == 2
    assert counts(printed) == (16, 0, 0)
    pd.testing.assert_frame_equal(stored_rows(tmp_path), request.getfixturevalue("local"))


@pytest.mark.slow
def test_a_cancelled_worker_is_replaced(tmp_path, request):
    require_slurm("dask_jobqueue")
    configure(tmp_path, f"dask: {{jobqueue: {{options: {{{WORKER}}}}}}}")
    add_decoys(tmp_path)
    cancel = "os.system('scancel ' + os.environ['SLURM_JOB_ID']), time.sleep(99)"
    deed = f"os.path.exists('cancelled') or (open('cancelled', 'w').close(), {cancel})"
    text = GRID.replace("independent, ", "")
    printed = run_study(tmp_path, text, before=WITH_SLURM, **sabotaged(tmp_path, deed))
    assert "was replaced" in printed
    assert len([*tmp_path.glob("logs/workers/*.err")]) == 2
    exact = request.getfixturevalue("local").query("method == 'exact'").reset_index(drop=True)
    pd.testing.assert_frame_equal(stored_rows(tmp_path), exact)


@pytest.mark.slow
def test_a_wrong_queue_fails_at_once_in_sbatchs_words(tmp_path):
    require_slurm("dask_jobqueue")
    configure(tmp_path, f"dask: {{jobqueue: {{options: {{{WORKER}, queue: nowhere}}}}}}")
    text = STUDY.replace("independent, ", "")
    assert "invalid partition" in run_study(tmp_path, text, before=WITH_SLURM, status=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Port .* is already in use")
def test_an_existing_scheduler(tmp_path, local):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        configure(tmp_path, "dask: {wait_seconds: 99}")
        run_study(tmp_path, GRID, "--config", f"dask.scheduler={cluster.scheduler_address}")
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert len(executed) == 2
        assert sum(executed.values()) == 4
        pd.testing.assert_frame_equal(stored_rows(tmp_path), local)

        with open_cluster(DaskConfig(scheduler=cluster.scheduler_address, wait_seconds=2)) as ours:
            cluster.scale(0)
            wait_for(lambda: not client.nthreads())
            with pytest.raises(CoopnetError, match="lost all its workers"):
                ours.run([[]], print)


def test_each_layer_of_configuration_changes_only_what_it_names(tmp_path):
    (first := tmp_path / "a.yaml").write_text("dask: {jobqueue: {options: {account: 0042}}}")
    (second := tmp_path / "b.yaml").write_text("dask: {jobqueue: {options: {walltime: 12:00:00}}}")
    merged = load_config([first, second], {"dask": {"wait_seconds": "3600"}}).dask
    assert merged.jobqueue.options == {"account": "0042", "walltime": "12:00:00"}
    assert merged.wait_seconds == 3600
    assert load_config([first], {"dask": {"scheduler": "tcp://127.0.0.1:1"}}).dask.jobqueue is None
    assert not load_config([first], {"dask": {"jobqueue": "null"}}).dask.is_remote
    with pytest.raises(InputError, match="Did you mean 'jobqueue'"):
        load_config([first], {"dask": {"jobqeue": "null"}})
    with pytest.raises(InputError, match="Put it in quotes"):
        load_config([], {"dask": {"jobqueue": {"options": {"walltime": 43200}}}})


@pytest.mark.slow
@pytest.mark.parametrize("words", [("--config", "dask"), ("--configfile", "none.yaml")])
def test_a_bad_option_gets_a_message(tmp_path, words):
    assert words[1] in run_study(tmp_path, STUDY, *words, status=2)


def test_a_job_script_says_what_the_user_and_the_site_said():
    jobqueue = pytest.importorskip("dask_jobqueue")
    given = {"account": "0042", "walltime": "12:00:00", "cores": "4", "memory": "8GB"}
    site = {"interface": "lo", "processes": 2, "queue": "main", "log-directory": None}
    site["scheduler-options"] = {"port": 8999}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        options = cluster_options(Jobqueue(options=given))
        listening = options.pop("scheduler_options")
        job = jobqueue.slurm.SLURMJob("tcp://127.0.0.1:1", "x", **options | {"log_directory": None})
    assert listening == {"dashboard_address": "127.0.0.1:0", "port": 8999}
    for words in ("-A 0042", "-t 12:00:00", "-p main", "--nworkers 2", "--interface lo"):
        assert words in job.job_script()
    with pytest.raises(CoopnetError, match="no network 'ib9'"):
        cluster_options(Jobqueue(options={"interface": "ib9"}))


@pytest.mark.parametrize(
    ("given", "listening"),
    [
        ({"host": "127.0.0.1:8999"}, {"host": "127.0.0.1:8999"}),
        ({"host": "localhost", "interface": "lo"}, {"host": "localhost"}),
        ({"interface": ""}, {"host": "127.0.0.1"}),
        ({"scheduler_options": {"interface": None}}, {"host": "127.0.0.1"}),
        ({"scheduler_options": {"host": ""}, "interface": "lo"}, {}),
    ],
)
def test_the_scheduler_listens_where_it_is_told_or_else_locally(given, listening):
    options = cluster_options(Jobqueue(options=given))
    assert options["scheduler_options"] == {"dashboard_address": "127.0.0.1:0", **listening}
    assert "host" not in options


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"config_name": "none"}, "no section jobqueue.none"),
        ({"config_name": "thin"}, "lacks the key 'interface'"),
        ({"scheduler_options": "fast"}, "must hold keys and values"),
        ({"cores": "0", "memory": "1GB"}, "will not do"),
        ({"memory": "1GB"}, "how much cores and memory"),
    ],
)
def test_a_queues_bad_option_gets_a_message(scratch, given, words):
    pytest.importorskip("dask_jobqueue")
    with dask.config.set({"jobqueue.thin.cores": 1}), pytest.raises(CoopnetError, match=words):
        JobQueue(Jobqueue(options=given))


def test_a_retry_asks_for_more(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.yaml").write_text(STUDY + "  max_stock: [400]\n")
    request = Request(Config(), [load_study(tmp_path / "study.yaml")[0]], "")
    write_plan(request, layout.STORE, (), layout.PLAN)
    paths = SimpleNamespace(path_modifier=SimpleNamespace(replace_prefix=str))
    on_a_node = Pipeline(SimpleNamespace(is_main_process=False, modifier=paths), {})
    small, large = ({"method": method, "batch": 0} for method in ("independent", "exact"))
    for name in ("mem_mb", "minutes"):
        asked = on_a_node.estimate(name, grows=True)
        assert asked(small, 1) < asked(large, 1) == asked(large, 2) / 2
