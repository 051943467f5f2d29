"""Running tasks on Dask: in local processes, on an existing scheduler, or through a job queue."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Protocol

from coopnet.inputs.config_file import DaskConfig, Jobqueue
from coopnet.model.errors import CoopnetError
from coopnet.study.family import Chunk

Task = list[Chunk]
Receive = Callable[[Any], None]
_CLUSTER_CLASSES = {"htcondor": "HTCondorCluster", "moab": "MoabCluster"}


class Scheduler(Protocol):
    workers: int

    def run(self, tasks: list[Task], receive: Receive) -> tuple[list[Task], list[Task]]:
        """Pass on each outcome. Returns the tasks whose worker died, and those never started."""
        ...


def _solve(task: Task, threads: int) -> Any:
    from coopnet.study.worker import solve_task  # only workers need to load the solvers

    return solve_task(task, threads)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class LocalProcesses:
    """Dask's own multiprocessing scheduler, which opens no port."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool: ProcessPoolExecutor | None = None

    def run(self, tasks: list[Task], receive: Receive) -> tuple[list[Task], list[Task]]:
        from dask.callbacks import Callback
        from dask.multiprocessing import get

        if not self._pool:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self.workers, context, _follow_parent, (os.getpid(),))
        # Dask starts the last key first, and the costliest task is listed first.
        waiting = {f"task-{len(tasks) - at:09}": task for at, task in enumerate(tasks)}
        threads = max(1, self.workers // len(tasks))
        graph = {key: (partial(_solve, task, threads),) for key, task in waiting.items()}
        running: dict[str, Task] = {}

        def started(key: str, *_: Any) -> None:
            running[key] = waiting.pop(key)

        def finished(key: str, outcome: Any, *_: Any) -> None:
            del running[key]
            receive(outcome)

        try:
            with Callback(pretask=started, posttask=finished):
                get(graph, list(graph), pool=self._pool, chunksize=1, optimize_graph=False)
        except BrokenExecutor:
            self.close()
        return list(running.values()), list(waiting.values())

    def close(self) -> None:
        for child in multiprocessing.active_children():
            child.kill()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None


class Distributed:
    def __init__(self, client: Any) -> None:
        self.client = client
        self.workers = max(sum(client.nthreads().values()), 2)

    def run(self, tasks: list[Task], receive: Receive) -> tuple[list[Task], list[Task]]:
        from distributed import KilledWorker, as_completed

        submit = partial(self.client.submit, pure=False)
        futures = {
            submit(partial(_solve, task, 1), priority=-at): task for at, task in enumerate(tasks)
        }
        died = []
        for future in as_completed(list(futures), loop=self.client.loop):
            task = futures.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:
                died.append(task)
            except Exception as error:
                raise CoopnetError(
                    f"The Dask cluster failed ({type(error).__name__}: {error}). Check that it "
                    "is up and that its workers have this version of coopnet, then run again."
                ) from None
            else:
                receive(outcome)
        return died, []


def _plain(value: Any) -> Any:
    """The configuration's reader leaves every scalar as text."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, str) and value.isdigit():
        return int(value)
    return (
        {"true": True, "false": False}.get(value.lower(), value)
        if isinstance(value, str)
        else value
    )


def _start_cluster(queue: Jobqueue) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise CoopnetError("dask.jobqueue needs coopnet's extra `jobqueue`. Install it.") from None
    options = _plain(queue.options)
    listening = {"dashboard_address": "127.0.0.1:0", **options.pop("scheduler_options", {})}
    if not ({"host", "interface"} & {*listening, *options}):
        listening["host"] = "127.0.0.1"
    options.setdefault("processes", options.get("cores"))
    kind = _CLUSTER_CLASSES.get(queue.cluster, f"{queue.cluster.upper()}Cluster")
    try:
        cluster = getattr(dask_jobqueue, kind)(scheduler_options=listening, **options)
    except (TypeError, ValueError) as error:
        raise CoopnetError(f"dask.jobqueue.options will not do: {error}") from None
    cluster.scale(jobs=queue.jobs)
    return cluster


@contextmanager
def open_scheduler(config: DaskConfig, threads: int) -> Iterator[Scheduler]:
    with ExitStack() as stack:
        if not (config.scheduler or config.jobqueue):
            stack.callback((local := LocalProcesses(threads)).close)
            yield local
            return
        from distributed import Client

        where = (
            stack.enter_context(_start_cluster(config.jobqueue))
            if config.jobqueue
            else config.scheduler
        )
        try:
            client = stack.enter_context(Client(where, timeout=min(config.wait_seconds, 20)))
            client.wait_for_workers(1, timeout=config.wait_seconds)
        except (OSError, ValueError) as error:
            raise CoopnetError(
                f"No Dask worker could be reached ({error}). Check dask.scheduler; or, for a job "
                "queue, set dask.jobqueue.options.interface to the network that its nodes share."
            ) from None
        yield Distributed(client)
