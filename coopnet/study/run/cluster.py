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
from coopnet.study.run.schedulers import Receive, Task, solve_there
from coopnet.study.spec.config_file import DaskConfig

_CHECK_SECONDS = 1.0
_CONNECT_SECONDS = 20


class Distributed:
    def __init__(self, client: Any, jobs: JobQueue | None, wait_seconds: float) -> None:
        self.client, self.jobs, self.wait_seconds = client, jobs, wait_seconds
        self.workers = 0
        self._checked_at = self._staffed_at = time.monotonic()
        while not self._check():
            time.sleep(_CHECK_SECONDS / 4)

    def _check(self) -> bool:
        """Whether there is a worker. Ended jobs are replaced, and too long a wait is an error."""
        threads = self.client.nthreads()
        if self.jobs:
            self.jobs.replace_ended()
        self._checked_at = now = time.monotonic()
        if threads:
            self.workers, self._staffed_at = max(sum(threads.values()), self.workers, 2), now
        elif now - self._staffed_at > self.wait_seconds:
            lack = "lost all its workers, and none came" if self.workers else "got no worker"
            mend = self.jobs.why_no_worker() if self.jobs else "Start some, and run again."
            raise CoopnetError(
                f"The Dask scheduler {lack} in {self.wait_seconds:g} s (dask.wait_seconds). {mend}"
            )
        return bool(threads)

    def run(self, tasks: list[Task], receive: Receive) -> tuple[list[Task], list[Task]]:
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting, died = {}, []
        with _blaming_the_cluster():
            for at, task in enumerate(tasks):
                future = self.client.submit(partial(solve_there, task, 1), pure=False, priority=-at)
                future.add_done_callback(ended.put)
                waiting[future] = task
        while waiting:
            try:
                with _blaming_the_cluster():
                    if time.monotonic() - self._checked_at >= _CHECK_SECONDS:
                        self._check()
                    task = waiting.pop(future := ended.get(timeout=_CHECK_SECONDS))
                    outcome = future.result(timeout=self.wait_seconds)
            except queue.Empty:
                continue
            except KilledWorker:
                died.append(task)
                continue
            if self.jobs:
                self.jobs.note_result()
            receive(outcome)
        return died, []


@contextmanager
def _blaming_the_cluster() -> Iterator[None]:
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
    with ExitStack() as stack:
        # Closing logs its own troubles, which would follow the job's message.
        stack.callback(logging.disable, logging.NOTSET)
        jobs = stack.enter_context(JobQueue(config.jobqueue)) if config.jobqueue else None
        try:
            where = jobs.cluster if jobs else config.scheduler
            client = Client(where, timeout=min(config.wait_seconds, _CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise CoopnetError(
                f"The Dask scheduler cannot be reached ({error}). Check dask.scheduler."
            ) from None
        stack.enter_context(client)
        stack.callback(logging.disable, logging.CRITICAL)
        with _blaming_the_cluster():
            cluster = Distributed(client, jobs, config.wait_seconds)
        yield cluster
