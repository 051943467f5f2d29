"""Solving one batch: storing points as they finish, and outliving workers that die."""

import os
import sys
import threading
import time
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from coopnet.base.errors import CoopnetError
from coopnet.study.run.chunks import Chunk, points_in, probes
from coopnet.study.run.plan import read_chunks
from coopnet.study.run.plan_files import Tally, read_batches
from coopnet.study.run.progress import occasional
from coopnet.study.run.schedulers import LocalProcesses, Scheduler, Task
from coopnet.study.spec.config_file import DaskConfig
from coopnet.study.store.columns import FAILED, POINT_SCHEMA
from coopnet.study.store.method_store import MethodStore, write_table

_SAVE_SECONDS = 10.0
_TALLY_SECONDS = 0.5
_TASK_SECONDS = 2.0
_TASKS_PER_WORKER = 16
_DIED = (
    "Its worker process died, as did one with this point or its like alone, perhaps for lack of "
    "memory. Lower max_stock, or give the job more memory."
)
# No worker is forked in the middle of a write, whose locks it would inherit.
_SAVING = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_SAVING.acquire, after_in_parent=_SAVING.release, after_in_child=_SAVING.release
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
    """Points that failed or lacked memory go to `output`, so that the next run tries them again."""

    def __init__(self, store: MethodStore, chunks: list[Chunk], tally: Tally, output: Path) -> None:
        self.store, self.waiting, self.tally, self.output = store, chunks, tally, output
        self._unsettled = [POINT_SCHEMA.empty_table()]
        self._unsaved: list[pa.Table] = []
        self._logged: set[str] = set()
        self._save_error: Exception | None = None
        self._progress = occasional(30.0)

    def _receive(self, report: Any) -> None:
        if self._save_error:
            raise self._save_error
        rows, tally = report.rows, self.tally
        failed = pc.equal(rows["status"], FAILED)
        unsettled = pc.or_(failed, rows["lacked_memory"])
        with _SAVING:
            if pc.any(unsettled).as_py():
                self._unsettled.append(rows.filter(unsettled))
                rows = rows.filter(pc.invert(unsettled))
            self._unsaved.append(rows)
            tally.failed += (failures := pc.sum(failed, min_count=0).as_py())
            tally.unsaved += len(report.rows) - failures
            tally.seconds += report.seconds
        self.waiting += report.unfinished
        for origin in report.tracebacks.keys() - self._logged:
            print(report.tracebacks[origin], file=sys.stderr, flush=True)
            self._logged.add(origin)
        self._progress(f"{tally.solved + tally.unsaved:,} points solved, {tally.failed:,} failed")

    def _save(self) -> None:
        with _SAVING:
            if self._unsaved:
                self.store.add(pa.concat_tables(self._unsaved))
                self._unsaved.clear()
            self.tally.solved, self.tally.unsaved = self.tally.solved + self.tally.unsaved, 0
            self.tally.write(self.output)

    def _save_until(self, stop: threading.Event) -> None:
        saved_at, written = time.monotonic(), Tally()
        while not stop.wait(_TALLY_SECONDS):
            try:
                if time.monotonic() - saved_at >= _SAVE_SECONDS:
                    self._save()
                    saved_at = time.monotonic()
                elif written != self.tally:
                    with _SAVING:
                        (written := replace(self.tally)).write(self.output)
            except Exception as error:
                self._save_error = error

    def solve(self, scheduler: Scheduler) -> None:
        stop, probed = threading.Event(), False
        threading.Thread(target=self._save_until, args=(stop,), daemon=True).start()
        try:
            while self.waiting:
                tasks, self.waiting = _tasks(self.waiting, scheduler.workers), []
                suspects, unstarted = scheduler.run(tasks, self._receive)
                self.waiting += [chunk for task in unstarted for chunk in task]
                if suspects and not probed:
                    rest, probed = [*chain(*suspects), *self.waiting], True
                    if self._fail_if_all_die(scheduler, rest):
                        break
                self._isolate(scheduler, suspects)
        finally:
            stop.set()
            self._save()
        write_table(pa.concat_tables(self._unsettled), self.output)

    def _fail_if_all_die(self, scheduler: Scheduler, chunks: list[Chunk]) -> bool:
        if not all(any(scheduler.run([[probe]], lambda _: None)) for probe in probes(chunks)):
            return False
        from coopnet.study.run.worker import failure

        self._receive(failure(chunks, _DIED))
        return True

    def _isolate(self, scheduler: Scheduler, suspects: list[Task]) -> None:
        """Run each alone, and halve any that dies again, down to the points at fault."""
        while suspects:
            task = suspects.pop()
            if not any(scheduler.run([task], self._receive)):
                continue
            if self._fail_if_all_die(scheduler, task):
                continue
            if len(task) > 1:
                suspects += [task[: len(task) // 2], task[len(task) // 2 :]]
            elif points_in(task) > 1:
                suspects += [[half] for half in task[0].halves()]
            else:
                self.waiting += task  # it lived through its probe


def open_batch(plan: Path, root: Path, output: Path) -> Batch:
    """The batch that `output` is named for. What an earlier attempt stored counts as done."""
    planned = read_batches(plan).get(output.stem)
    if not planned:
        raise CoopnetError(f"The plan in {plan} has no batch {output.stem}.")
    store = MethodStore(planned.method, planned.code, root, since=planned.since)
    chunks = read_chunks(plan / output.name, store)
    seconds = planned.seconds - sum(chunk.seconds for chunk in chunks)
    return Batch(store, chunks, Tally(planned.points - points_in(chunks), seconds=seconds), output)


def _open_scheduler(config: DaskConfig, threads: int) -> AbstractContextManager[Scheduler]:
    if not config.is_remote:
        return closing(LocalProcesses(threads))
    from coopnet.study.run.cluster import open_cluster  # slow to load

    return open_cluster(config)


def solve_batch(plan: Path, root: Path, config: DaskConfig, threads: int, output: Path) -> None:
    batch = open_batch(plan, root, output)
    with _open_scheduler(config, threads) as scheduler:
        batch.solve(scheduler)


def gather(outputs: list[Path], joined: Path) -> None:
    tables = [pq.ParquetFile(path).read(use_threads=False) for path in outputs]
    write_table(pa.concat_tables(tables or [POINT_SCHEMA.empty_table()]), joined)
