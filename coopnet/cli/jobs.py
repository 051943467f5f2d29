"""The commands that the workflow's rules run: python -m coopnet.cli.jobs STEP ARGUMENT..."""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from coopnet.cli.exits import guarded, start_lightly
from coopnet.study import layout


def expand(plan: str) -> None:
    from coopnet.study.plan import write_plan
    from coopnet.study.run import Request

    request = Request(Path(plan).parent)
    write_plan(list(request.studies.values()), request.config, Path(plan))


def _stop_with_the_run(owner: str) -> None:
    """Treat a scheduler's SIGTERM, or the death of a run on this host, like Ctrl-C."""
    import psutil

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    host, _, process = owner.partition(" ")
    if host != socket.gethostname() or not psutil.pid_exists(int(process)):
        return

    def watch(run: psutil.Process) -> None:
        with suppress(psutil.NoSuchProcess):
            while run.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, args=(psutil.Process(int(process)),), daemon=True).start()


def solve(output: str, threads: str) -> None:
    from coopnet.study.batch import solve_batch
    from coopnet.study.run import Request, planned_batches
    from coopnet.study.store import MethodStore

    failures = Path(output)
    directory = failures.parents[1]
    request, batch = Request(directory), planned_batches(directory)[failures.stem]
    _stop_with_the_run(request.owner)
    store = MethodStore(batch["method"], batch["code"])
    chunks = directory / layout.PLAN / failures.name
    solve_batch(chunks, store, request.config.dask, int(threads), failures)


def collect(study: str, plan: str) -> None:
    from coopnet.study.collect import collect
    from coopnet.study.run import Request

    directory = Path(plan).parent
    failures = sorted((directory / layout.SOLVED).glob("*.parquet"))
    collect(Request(directory).studies[study], layout.STORE, failures, layout.results_path(study))


def aggregate(results: str, summary: str) -> None:
    from coopnet.report.study_files import write_study_files

    write_study_files(Path(results), Path(summary).parent)


def page(summary: str) -> None:
    from coopnet.report.pages import write_study_page

    write_study_page(Path(summary).parent)


def index() -> None:
    from coopnet.report.pages import write_index

    write_index(layout.REPORTS)


if __name__ == "__main__":
    # The job's threads go to Dask's workers, so no library may start more of its own.
    for variable in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{variable}_NUM_THREADS"] = "1"
    start_lightly()
    step = {f.__name__: f for f in (expand, solve, collect, aggregate, page, index)}[sys.argv[1]]
    sys.exit(guarded(partial(step, *sys.argv[2:])))
