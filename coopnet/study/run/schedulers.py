"""What a scheduler of tasks must do, and the local one. `cluster` has the remote one."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from importlib import import_module
from typing import Any, Protocol

from coopnet.base.processes import can_fork, worker_pool
from coopnet.study.run.chunks import Chunk

Task = list[Chunk]
# Takes the worker's report on a finished task.
Receive = Callable[[Any], None]


class Scheduler(Protocol):
    workers: int

    def run(self, tasks: list[Task], receive: Receive) -> tuple[list[Task], list[Task]]:
        """Run the tasks, and pass each one's report to `receive`.

        Returns the tasks whose worker died, and those that never started.
        """
        ...


def solve_in_worker(task: Task, threads: int) -> Any:
    from coopnet.study.run.worker import solve_task  # only workers need to load the solvers

    return solve_task(task, threads)


def _start_pool(workers: int) -> ProcessPoolExecutor:
    if can_fork():
        # Forked workers share the solvers that this process loads.
        import_module("coopnet.study.run.worker")
    return worker_pool(workers)


class LocalProcesses:
    """Dask's own multiprocessing scheduler, which opens no port."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool: ProcessPoolExecutor | None = None

    def run(self, tasks: list[Task], receive: Receive) -> tuple[list[Task], list[Task]]:
        from dask.callbacks import Callback
        from dask.multiprocessing import get

        if not self._pool:
            self._pool = _start_pool(self.workers)
        # Dask starts the last key first, and the costliest task is listed first.
        waiting = {f"task-{len(tasks) - index:09}": task for index, task in enumerate(tasks)}
        threads = max(1, self.workers // len(tasks))
        graph = {key: (partial(solve_in_worker, task, threads),) for key, task in waiting.items()}
        running: dict[str, Task] = {}

        def started(key: str, *_: Any) -> None:
            running[key] = waiting.pop(key)

        def finished(key: str, report: Any, *_: Any) -> None:
            del running[key]
            receive(report)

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
