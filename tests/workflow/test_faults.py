"""Runs that are killed, starved, damaged or doubled."""

import errno
import fcntl
import os
import signal
import socket
import subprocess

import pandas as pd
import psutil
import pytest

import coopnet
from coopnet.base.errors import CoopnetError
from coopnet.study.run.lock import DirectoryLock
from tests.in_process import solve_in
from tests.support import (
    COOPNET,
    STUDY,
    command,
    counts,
    customised,
    flip_bit,
    run_study,
    sabotaged,
    stored_rows,
    wait_for,
)

GRID = STUDY + "  south.own_rate: [3.2, 3.4, 3.6, 3.8]\n"


def truncate(path):
    path.write_bytes(path.read_bytes()[:-10])


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    solve_in(directory := tmp_path_factory.mktemp("undisturbed"), GRID)
    return stored_rows(directory)


@pytest.mark.slow
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_goes_on(tmp_path, undisturbed, blow):
    (tmp_path / "study.yaml").write_text(GRID)
    # The second family to be started hangs, so the batch never ends by itself.
    deed = "time.sleep(999 * os.path.exists('one-done')); open('one-done', 'w').close()"
    environment = sabotaged(tmp_path, deed)
    run = subprocess.Popen(
        [*COOPNET, "run", "study.yaml"],
        cwd=tmp_path,
        env={**os.environ, **environment},
        start_new_session=True,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(lambda: any(tmp_path.glob("data/store/exact-*/*.parquet")))
        family = psutil.Process(run.pid).children(recursive=True)
        assert not [
            c for p in family if p.is_running() for c in p.net_connections() if c.status == "LISTEN"
        ]
        assert "Another run is using" in run_study(tmp_path, status=1)
        assert "Another run is using" in command("prune", cwd=tmp_path, status=1)
        assert any((tmp_path / ".snakemake/locks").iterdir())
    finally:
        os.killpg(run.pid, blow)
    assert run.wait(60) != 0
    assert not (tmp_path / "data/results/small.parquet").exists()

    wait_for(lambda: not any(p.is_running() and p.status() != "zombie" for p in family))

    printed = run_study(tmp_path)
    assert (f"process {run.pid}) died" in printed) == (blow == signal.SIGKILL)
    solved, reused, _ = counts(printed)
    assert 0 < solved < solved + reused == 32
    pd.testing.assert_frame_equal(stored_rows(tmp_path), undisturbed)


@pytest.mark.slow
def test_a_lock_from_another_host_is_left_alone(tmp_path):
    (tmp_path / "data/work").mkdir(parents=True)
    (tmp_path / "data/work/owner").write_text("elsewhere 1")
    assert "A run on elsewhere" in run_study(tmp_path, STUDY, status=1)


def test_without_flock_the_note_tells_a_live_run_from_a_dead_one(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fcntl, "flock", unsupported)
    DirectoryLock(tmp_path)
    with pytest.raises(CoopnetError, match=f"Another run is using .*process {os.getpid()} "):
        DirectoryLock(tmp_path)
    with subprocess.Popen(["true"]) as dead:
        (tmp_path / "owner").write_text(f"{socket.gethostname()} {dead.pid}")
    assert f"process {dead.pid}) died" in DirectoryLock(tmp_path).warnings[0]


@pytest.mark.slow
def test_a_worker_killed_once_costs_nothing(tmp_path, undisturbed):
    deed = "os.path.exists('dead') or (open('dead', 'w').close(), os.kill(os.getpid(), 9))"
    assert counts(run_study(tmp_path, GRID, **sabotaged(tmp_path, deed, 3.4))) == (32, 0, 0)
    assert (tmp_path / "dead").exists()
    pd.testing.assert_frame_equal(stored_rows(tmp_path), undisturbed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deed", "cause"),
    [("os.kill(os.getpid(), 9)", "worker process died"), ("1 / 0", "ZeroDivisionError")],
)
def test_a_failing_point_costs_only_itself(tmp_path, deed, cause):
    one_point = f"(50, 0.8) in contracts and {deed}"
    assert counts(run_study(tmp_path, STUDY, status=1, **sabotaged(tmp_path, one_point, 4))) == (
        7,
        0,
        1,
    )
    failed = stored_rows(tmp_path).query("status == 'failed'")
    assert failed[["external_price", "service_level"]].values.tolist() == [[50, 0.8]]
    assert cause in failed["message"].item()
    assert cause in (tmp_path / "reports/small/index.html").read_text()
    log = (tmp_path / "logs/solve_exact/0.log").read_text()
    assert ("Traceback" in log and "price 50, level 0.8" in log) == (deed == "1 / 0")
    assert counts(run_study(tmp_path)) == (1, 7, 0)
    assert cause not in (tmp_path / "reports/small/index.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("deed", ["os.kill(os.getpid(), 9)", "1 / 0"])
def test_an_error_common_to_a_batch_is_not_bisected(tmp_path, deed):
    text = STUDY.replace("[30, 50]", "{from: 1, to: 200, step: 1}").replace("independent, ", "")
    counted = f"print(file=open('tries', 'a'), flush=True); {deed}"
    assert counts(run_study(tmp_path, text, status=1, **sabotaged(tmp_path, counted))) == (
        0,
        0,
        400,
    )
    assert len((tmp_path / "tries").read_text()) < 10
    assert (tmp_path / "logs/solve_exact/0.log").read_text().count("Traceback") <= 1


@pytest.mark.slow
def test_a_point_that_is_too_large_waits_for_a_higher_limit(tmp_path):
    text = STUDY.replace("report: []\n", "") + "  max_stock: [5, 20]\nmax_states: 100\n"
    assert counts(run_study(tmp_path, text, status=1)) == (8, 4, 4)
    assert "441 states" in (tmp_path / "reports/small/index.html").read_text()
    assert "4 would be solved" in run_study(tmp_path, None, "-n")
    assert solve_in(tmp_path, text.replace("max_states: 100", "max_states: 500")) == 4


@pytest.mark.slow
def test_damaged_files_are_made_again(home):
    before = stored_rows(home)
    (stored,) = home.glob("data/store/exact-*/*.parquet")
    truncate(stored)
    flip_bit(home / "data/results/small.parquet", 40)
    truncate(home / "reports/small/.files.json")
    with pytest.raises(coopnet.InputError, match="cannot be read"):
        stored_rows(home)
    printed = run_study(home)
    assert f"{stored.name} is damaged" in printed
    assert "small.parquet is damaged" in printed
    assert counts(printed) == (4, 4, 0)
    pd.testing.assert_frame_equal(stored_rows(home), before)


@pytest.mark.slow
def test_points_that_are_lost_during_a_run_count_as_failed(home):
    lose_them = """
from pathlib import Path
from coopnet.study.run import batch
honest = batch.gather
def gather(*arguments):
    for path in Path().glob("data/store/exact-*/*.parquet"):
        path.write_bytes(b"")
    honest(*arguments)
batch.gather = gather
"""
    (home / "data/results/small.parquet").unlink()
    assert counts(run_study(home, status=1, **customised(home, lose_them))) == (0, 4, 4)


@pytest.mark.slow
def test_a_full_disk_gives_a_message_and_no_table(tmp_path):
    if subprocess.run(["sh", "-c", "unshare --mount true"], capture_output=True).returncode:
        pytest.skip("mounting a tiny disk needs root")
    (tmp_path / "data/store").mkdir(parents=True)
    script = 'mount -t tmpfs -o size=4k none data/store && exec "$@"'
    tiny_disk = ["unshare", "--mount", "sh", "-c", script, "sh"]
    printed = run_study(tmp_path, STUDY.replace("independent, ", ""), before=tiny_disk, status=1)
    assert "No space left on device" in printed
    assert not (tmp_path / "data/results/small.parquet").exists()
    assert counts(run_study(tmp_path)) == (4, 0, 0)
