"""The jobs that the workflow's rules run. The command line is OWNER STEP ARGUMENT...

Each step imports what it needs itself, so that a job loads no other step's libraries.
"""

import json
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from coopnet.base.errors import CoopnetError
from coopnet.cli.exits import guarded, start_lightly
from coopnet.study.run.owner import Owner, is_alive

# Time enough to save the solved points, and to cancel a queue's jobs.
_WIND_UP_SECONDS = 30.0


def expand(plan: str, settings: str, *files: str) -> None:
    """Write the plan for the study files. `settings` is the JSON of `Pipeline.settings`."""
    from coopnet.study.run.plan import write_plan
    from coopnet.study.run.plan_files import Request
    from coopnet.study.spec.config_file import Config, load_studies

    given = json.loads(settings)
    studies, _ = load_studies([Path(file) for file in files])
    config = Config.model_validate(given["config"])
    request = Request(config, list(studies.values()), given["owner"])
    shutil.rmtree(given["solved"], ignore_errors=True)
    write_plan(request, Path(given["store"]), given["again"], Path(plan), given["cores"])


def stop_after(wait: Callable[[], object]) -> None:
    """Call `wait` in another thread, and interrupt this one when it returns.

    If the job has not wound up in time, its process is ended.
    """
    job_thread = threading.get_ident()

    def watch() -> None:
        wait()
        deadline = time.monotonic() + _WIND_UP_SECONDS
        # A thread that is blocked on a lock can miss one signal.
        while time.monotonic() < deadline:
            signal.pthread_kill(job_thread, signal.SIGTERM)
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _stop_with(owner_tag: str) -> None:
    """Interrupt this job when its owner dies, or now if it has. Only this host is watched."""
    owner = Owner.parse(owner_tag)
    if not owner.is_on_this_host:
        return
    process = owner.find_process()
    if process is None or not is_alive(process):
        raise CoopnetError(f"The run that started this job (process {owner.pid}) has ended.")

    def wait_for_its_end() -> None:
        while is_alive(process):
            time.sleep(0.5)

    stop_after(wait_for_its_end)


def solve(plan: str, store: str, threads: str, output: str) -> None:
    """Solve one batch of the plan."""
    from coopnet.study.run.batch import solve_batch
    from coopnet.study.run.plan_files import Request

    request = Request.read(Path(plan))
    _stop_with(request.owner)  # in a cluster's job, the owner is only the node's own Snakemake
    solve_batch(Path(plan), Path(store), request.config.dask, int(threads), Path(output))


def gather(output: str, *batches: str) -> None:
    """Join the outputs of one method's batches."""
    from coopnet.study.run.batch import gather

    gather([Path(batch) for batch in batches], Path(output))


def collect(plan: str, store: str, results: str, *unsettled: str) -> None:
    """Write the results of the study that `results` is named for."""
    from coopnet.study.run.collect import collect
    from coopnet.study.run.plan_files import Request

    study = Request.read(Path(plan)).study(Path(results).stem)
    unsettled_paths = [Path(file) for file in unsettled]
    collect(study, Path(plan), Path(store), unsettled_paths, Path(results))


def aggregate(results: str, threads: str, summary: str, figures: str) -> None:
    """Write a study's report, and copy its figures to `figures` for Snakemake's --report."""
    from coopnet.report.pages.study_files import write_study_files
    from coopnet.study.layout import report_files

    folder = Path(summary).parent
    write_study_files(Path(results), folder, int(threads))
    Path(figures).mkdir(exist_ok=True)
    for name in report_files(folder):
        if name.endswith(".png"):
            shutil.copyfile(folder / name, Path(figures, name))


def index(page: str, *names: str) -> None:
    """Write the page that lists these studies' reports."""
    from coopnet.report.pages.rendering import write_index

    write_index(Path(page).parent, names)


_STEPS: dict[str, Callable[..., None]] = {
    "expand": expand,
    "solve": solve,
    "gather": gather,
    "collect": collect,
    "aggregate": aggregate,
    "index": index,
}


def use_one_thread() -> None:
    """Keep the numerical libraries to one thread, since a job's threads go to Dask's workers."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


def _interrupt(*_: object) -> None:
    """Raise KeyboardInterrupt, and ignore later signals, which would cut short the saving."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def run(owner_tag: str, step: str, *arguments: str) -> int:
    """Run one step in this process, for as long as its owner lives. Returns its exit status."""
    use_one_thread()
    start_lightly()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)

    def work() -> None:
        _stop_with(owner_tag)
        _STEPS[step](*arguments)

    return guarded(work)


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
