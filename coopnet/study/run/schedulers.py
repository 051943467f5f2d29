"""Running tasks on Dask: in local processes, or on a cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from importlib import import_module
from typing import Any, Protocol

from coopnet.study.run.chunks import Chunk
from coopnet.study.spec.config_file import DaskConfig

Task = list[Chunk]
Receive = Callable[[Any], None]


class Scheduler(Protocol):
    workers: int

    def run(self, tasks: list[Task], receive: Receive) -> tuple[list[Task], list[Task]]:
        """Pass on each outcome. Returns the tasks whose worker died, and those never started."""
        ...


def solve_there(task: Task, threads: int) -> Any:
    from coopnet.study.run.worker import solve_task  # only workers need to load the solvers

    return solve_task(task, threads)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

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
            # Where forking is safe, workers share the solvers that this process has loaded.
            if forks := sys.platform == "linux":
                import_module("coopnet.study.run.worker")
            context = multiprocessing.get_context("fork" if forks else "spawn")
            self._pool = ProcessPoolExecutor(self.workers, context, _follow_parent, (os.getpid(),))
        # Dask starts the last key first, and the costliest task is listed first.
        waiting = {f"task-{len(tasks) - at:09}": task for at, task in enumerate(tasks)}
        threads = max(1, self.workers // len(tasks))
        graph = {key: (partial(solve_there, task, threads),) for key, task in waiting.items()}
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


@contextmanager
def open_scheduler(config: DaskConfig, threads: int) -> Iterator[Scheduler]:
    if config.is_remote:
        from coopnet.study.run.cluster import open_cluster

        with open_cluster(config) as cluster:
            yield cluster
    else:
        with closing(LocalProcesses(threads)) as local:
            yield local
