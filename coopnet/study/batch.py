"""Solving one batch: storing points as they finish, and outliving workers that die."""

import threading
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from coopnet.inputs.config_file import DaskConfig
from coopnet.study.columns import FAILED, POINT_SCHEMA
from coopnet.study.family import Chunk
from coopnet.study.plan import read_chunks
from coopnet.study.progress import occasional
from coopnet.study.schedulers import Scheduler, Task, open_scheduler
from coopnet.study.store import MethodStore, write_table

_SAVE_SECONDS = 10.0
_TASK_SECONDS = 2.0
_TASKS_PER_WORKER = 16
_DIED = (
    "Its worker process died twice, perhaps for lack of memory. "
    "Lower max_stock, or give the job more memory."
)


def _tasks(chunks: list[Chunk], workers: int) -> list[Task]:
    total = sum(chunk.seconds for chunk in chunks)
    size = min(_TASK_SECONDS, total / (workers * _TASKS_PER_WORKER))
    tasks: list[Task] = []
    filled = size
    for chunk in sorted(chunks, key=lambda chunk: -chunk.seconds):
        if filled >= size:
            tasks.append([])
            filled = 0.0
        tasks[-1].append(chunk)
        filled += chunk.seconds
    return tasks


class Batch:
    def __init__(self, name: str, store: MethodStore, chunks: list[Chunk]) -> None:
        self.name, self.store, self.waiting = name, store, chunks
        self.total, self.done = sum(len(chunk.service_levels) for chunk in chunks), 0
        self.failures = [POINT_SCHEMA.empty_table()]
        self._unsaved: list[pa.Table] = []
        self._lock = threading.RLock()
        self._save_error: Exception | None = None
        self._progress = occasional(10.0)

    def _receive(self, report: Any) -> None:
        if self._save_error:
            raise self._save_error
        failed = pc.or_(pc.equal(report.rows["status"], FAILED), report.rows["lacked_memory"])
        self.failures.append(report.rows.filter(failed))
        with self._lock:
            self._unsaved.append(report.rows.filter(pc.invert(failed)))
        self.waiting += report.unfinished
        self.done += len(report.rows)
        self._progress(f"{self.name}: {self.done:,} of {self.total:,} points")

    def save(self) -> None:
        with self._lock:
            if self._unsaved:
                self.store.add(pa.concat_tables(self._unsaved))
                self._unsaved.clear()

    def _save_until(self, stop: threading.Event) -> None:
        while not stop.wait(_SAVE_SECONDS):
            try:
                self.save()
            except Exception as error:
                self._save_error = error

    def solve(self, scheduler: Scheduler) -> None:
        stop = threading.Event()
        threading.Thread(target=self._save_until, args=(stop,), daemon=True).start()
        try:
            while self.waiting:
                tasks, self.waiting = _tasks(self.waiting, scheduler.workers), []
                suspects, unstarted = scheduler.run(tasks, self._receive)
                self.waiting += [chunk for task in unstarted for chunk in task]
                self._isolate(scheduler, suspects)
        finally:
            stop.set()
            self.save()

    def _isolate(self, scheduler: Scheduler, suspects: list[Task]) -> None:
        """Run each alone, and halve any that dies again, down to the one point at fault."""
        while suspects:
            task = suspects.pop()
            if not any(scheduler.run([task], self._receive)):
                continue
            if len(task) > 1:
                suspects += [task[: len(task) // 2], task[len(task) // 2 :]]
            elif len(task[0].service_levels) > 1:
                suspects += [[half] for half in task[0].halves()]
            else:
                from coopnet.study.worker import failure

                self._receive(failure(task, _DIED))


def solve_batch(
    path: Path, store: MethodStore, config: DaskConfig, threads: int, failures: Path
) -> None:
    """Failed points go to `failures` and not to the store, so that the next run tries again."""
    batch = Batch(path.stem, store, read_chunks(path, store))
    with open_scheduler(config, threads) as scheduler:
        batch.solve(scheduler)
    write_table(pa.concat_tables(batch.failures), failures)
