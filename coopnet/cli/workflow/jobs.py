"""The commands that the workflow's rules run. Its arguments are a step and what that takes."""

import json
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from coopnet.cli.exits import guarded, start_lightly


def expand(plan: str, settings: str, *files: str) -> None:
    from coopnet.study.run.plan import write_plan
    from coopnet.study.run.plan_files import Request
    from coopnet.study.spec.config_file import Config, load_studies

    given = json.loads(settings)
    studies = list(load_studies(list(map(Path, files)))[0].values())
    request = Request(Config.model_validate(given["config"]), studies, given["owner"])
    shutil.rmtree(given["solved"], ignore_errors=True)
    write_plan(request, Path(given["store"]), given["again"], Path(plan), given["cores"])


def stop_after(waiting: Callable[[], object]) -> None:
    """Interrupt the job when `waiting` returns. A thread blocked on a lock can miss one signal."""
    job = threading.get_ident()

    def watch() -> None:
        waiting()
        while True:
            signal.pthread_kill(job, signal.SIGTERM)
            time.sleep(0.5)

    threading.Thread(target=watch, daemon=True).start()


def _stop_with_the_run(owner_tag: str) -> None:
    """Interrupt this job when its run dies. A run on another host cannot be watched."""
    from coopnet.study.run.owner import Owner, is_alive

    process = Owner.parse(owner_tag).find_process()
    if process is None:
        return

    def wait_for_its_end() -> None:
        while is_alive(process):
            time.sleep(1)

    stop_after(wait_for_its_end)


def solve(plan: str, store: str, threads: str, output: str) -> None:
    from coopnet.study.run.batch import solve_batch
    from coopnet.study.run.plan_files import Request

    request = Request.read(Path(plan))
    _stop_with_the_run(request.owner)
    solve_batch(Path(plan), Path(store), request.config.dask, int(threads), Path(output))


def gather(output: str, *batches: str) -> None:
    from coopnet.study.run.batch import gather

    gather(list(map(Path, batches)), Path(output))


def collect(plan: str, store: str, results: str, *unsettled: str) -> None:
    from coopnet.study.run.collect import collect
    from coopnet.study.run.plan_files import Request

    study = Request.read(Path(plan)).study(Path(results).stem)
    collect(study, Path(plan), Path(store), list(map(Path, unsettled)), Path(results))


def aggregate(results: str, threads: str, summary: str, figures: str) -> None:
    from coopnet.report.pages.study_files import write_study_files
    from coopnet.study.layout import report_files

    write_study_files(Path(results), folder := Path(summary).parent, int(threads))
    Path(figures).mkdir(exist_ok=True)
    for name in report_files(folder):
        if name.endswith(".png"):
            shutil.copyfile(folder / name, Path(figures, name))


def index(page: str) -> None:
    from coopnet.report.pages.rendering import write_index

    write_index(Path(page).parent)


def use_one_thread() -> None:
    """A job's threads go to Dask's workers, so no library may start more of its own."""
    for variable in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{variable}_NUM_THREADS"] = "1"


def _interrupt(*_: object) -> None:
    """Only once, so that a second signal cannot cut short the saving of points."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def run(step: str, *arguments: str) -> int:
    use_one_thread()
    start_lightly()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    steps = {f.__name__: f for f in (expand, solve, gather, collect, aggregate, index)}
    return guarded(partial(steps[step], *arguments))


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
