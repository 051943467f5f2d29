"""A job's process: what it imports, how it starts without the server, and when it ends."""

import socket
import subprocess
import sys
from contextlib import chdir

import psutil
import pytest

from coopnet.cli.workflow.job_server import job_command
from coopnet.study.run.owner import is_alive, owner_tag
from tests.support import (
    ROOT,
    STUDY,
    add_decoys,
    counts,
    customised,
    run_study,
    wait_for,
)

pytestmark = pytest.mark.slow

CLIENT = [sys.executable, "-I", "-S", ROOT / "coopnet/cli/workflow/job_client.py"]


def has_ended(pid):
    try:
        return not is_alive(psutil.Process(pid))
    except psutil.NoSuchProcess:
        return True


def test_without_fork_each_job_and_worker_starts_afresh(tmp_path):
    add_decoys(tmp_path)
    no_fork = customised(tmp_path, "import os; del os.fork")
    text = STUDY.replace("independent, ", "")
    printed = run_study(tmp_path, text, "--until", "solve_exact", fresh=True, **no_fork)
    assert counts(printed) == (4, 0, 0)
    assert "Used" not in (tmp_path / "logs/solve_exact/0.log").read_text()


@pytest.mark.parametrize("server", ["is gone", "cannot fork"])
def test_a_job_that_the_server_does_not_take_runs_by_itself(tmp_path, server):
    add_decoys(tmp_path)
    words = [*CLIENT, "socket", owner_tag(), "index", "reports/index.html"]
    with socket.socket(socket.AF_UNIX) as listener, chdir(tmp_path):
        if server == "cannot fork":
            listener.bind("socket")
            listener.listen()
            listener.settimeout(240)
        job = subprocess.Popen(words)
        if server == "cannot fork":
            listener.accept()[0].close()
    assert job.wait(240) == 0
    assert (tmp_path / "reports/index.html").exists()


def test_a_job_ends_when_only_its_run_is_killed(home):
    kill_the_run = """
import os, pathlib, time
from coopnet.report.pages import rendering
run = os.getppid()
def write_index(*_):
    pathlib.Path("job").write_text(str(os.getpid()))
    os.kill(run, 9)
    time.sleep(300)
rendering.write_index = write_index
"""
    (home / "reports/index.html").unlink()
    run_study(home, status=-9, **customised(home, kill_the_run))
    wait_for(lambda: has_ended(int((home / "job").read_text())))


def test_a_job_does_not_start_after_its_run_has_died(tmp_path):
    with subprocess.Popen(["true"]) as dead:
        owner = f"{socket.gethostname()} {dead.pid}"
    words = [*job_command(served=False), owner, "index", "reports/index.html"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert f"(process {dead.pid}) has ended" in done.stderr
    assert not (tmp_path / "reports").exists()


def test_a_worker_that_holds_pythons_lock_ends_with_its_job(tmp_path):
    job = """
import ctypes, os
from coopnet.base.processes import worker_pool
def work():
    print(os.getpid(), flush=True)
    ctypes.PyDLL(None).sleep(300)
worker_pool(1).submit(work).result()
"""
    with subprocess.Popen([sys.executable, "-c", job], stdout=subprocess.PIPE) as process:
        worker = int(process.stdout.readline())
        process.kill()
    wait_for(lambda: has_ended(worker))
