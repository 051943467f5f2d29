"""Running tasks on a `distributed` scheduler, and never waiting on it in silence."""

import logging
import queue
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from distributed import Client, KilledWorker

from coopnet.base.errors import CoopnetError
from coopnet.study.run.job_queue import JobQueue
from coopnet.study.run.schedulers import Receive, Task, solve_in_worker
from coopnet.study.spec.config_file import DaskConfig

_CHECK_SECONDS = 1.0
_CONNECT_SECONDS = 20


class Distributed:
    """A `Scheduler` on a Dask cluster. Making one waits for the first worker."""

    def __init__(self, client: Any, jobs: JobQueue | None, wait_seconds: float) -> None:
        self.client = client
        self.jobs = jobs
        self.wait_seconds = wait_seconds
        self.workers = 0
        self._checked_at = time.monotonic()
        self._had_workers_at = self._checked_at
        while not self._check_workers():
            time.sleep(_CHECK_SECONDS / 4)

    def _check_workers(self) -> bool:
        """Replace ended jobs, and return whether there is a worker. Too long a wait is an error."""
        threads_by_worker = self.client.nthreads()
        if self.jobs:
            self.jobs.replace_ended()
        now = time.monotonic()
        self._checked_at = now
        if threads_by_worker:
            self.workers = max(sum(threads_by_worker.values()), self.workers, 2)
            self._had_workers_at = now
            return True
        if now - self._had_workers_at > self.wait_seconds:
            raise self._no_worker_error()
        return False

    def _no_worker_error(self) -> CoopnetError:
        problem = "lost all its workers, and none came" if self.workers else "got no worker"
        advice = self.jobs.why_no_worker() if self.jobs else "Start some, and run again."
        return CoopnetError(
            f"The Dask scheduler {problem} in {self.wait_seconds:g} s (dask.wait_seconds). {advice}"
        )

    def run(self, tasks: list[Task], receive: Receive) -> tuple[list[Task], list[Task]]:
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting = {}
        with _blaming_the_cluster():
            for index, task in enumerate(tasks):
                work = partial(solve_in_worker, task, 1)
                future = self.client.submit(work, pure=False, priority=-index)
                future.add_done_callback(ended.put)
                waiting[future] = task

        died = []
        while waiting:
            try:
                with _blaming_the_cluster():
                    if time.monotonic() - self._checked_at >= _CHECK_SECONDS:
                        self._check_workers()
                    future = ended.get(timeout=_CHECK_SECONDS)
                    task = waiting.pop(future)
                    report = future.result(timeout=self.wait_seconds)
            except queue.Empty:
                continue
            except KilledWorker:
                died.append(task)
                continue
            if self.jobs:
                self.jobs.note_result()
            receive(report)
        return died, []


@contextmanager
def _blaming_the_cluster() -> Iterator[None]:
    """Turn any unexpected error into a message that the cluster failed."""
    try:
        yield
    except (CoopnetError, KilledWorker, queue.Empty):
        raise
    except Exception as error:
        raise CoopnetError(
            f"The Dask cluster failed ({type(error).__name__}: {error}). Check that it is up and "
            "that its workers have this version of coopnet, then run again."
        ) from None


@contextmanager
def open_cluster(config: DaskConfig) -> Iterator[Distributed]:
    """Connect to the configured scheduler, or start one whose workers come from a job queue."""
    with ExitStack() as stack:
        # Closing logs its own troubles, which would follow the job's message. The stack unwinds
        # in reverse, so logging is turned off before anything closes, and on again last.
        stack.callback(logging.disable, logging.NOTSET)
        jobs = stack.enter_context(JobQueue(config.jobqueue)) if config.jobqueue else None
        try:
            scheduler = jobs.cluster if jobs else config.scheduler
            client = Client(scheduler, timeout=min(config.wait_seconds, _CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise CoopnetError(
                f"The Dask scheduler cannot be reached ({error}). Check dask.scheduler."
            ) from None
        stack.enter_context(client)
        stack.callback(logging.disable, logging.CRITICAL)
        with _blaming_the_cluster():
            cluster = Distributed(client, jobs, config.wait_seconds)
        yield cluster
