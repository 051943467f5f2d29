"""Solving one batch: storing points as they finish, and outliving workers that die."""

import os
import sys
import threading
import time
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from itertools import chain, groupby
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
from coopnet.study.run.schedulers import LocalProcesses, Receive, Scheduler, Task
from coopnet.study.spec.config_file import DaskConfig
from coopnet.study.store.checked_files import write_table
from coopnet.study.store.columns import FAILED, POINT_SCHEMA
from coopnet.study.store.method_store import MethodStore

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


def _pack_tasks(chunks: list[Chunk], workers: int) -> list[Task]:
    """Pack the chunks into tasks, costliest first, small enough to keep all workers busy."""
    total_seconds = sum(chunk.seconds for chunk in chunks)
    target_seconds = min(_TASK_SECONDS, total_seconds / (workers * _TASKS_PER_WORKER))
    tasks: list[Task] = []
    filled_seconds = 0.0
    for chunk in sorted(chunks, key=lambda chunk: -chunk.seconds):
        if not tasks or filled_seconds >= target_seconds:
            tasks.append([])
            filled_seconds = 0.0
        tasks[-1].append(chunk)
        filled_seconds += chunk.seconds
    return tasks


def _cause_of_death(chunk: Chunk) -> str:
    source = chunk.source
    if not source:
        return _DIED
    return (
        f"{source.file}, {source.function}: its worker process died, as did one with this point or "
        "its like alone. Look for os._exit, a crash in compiled code, or a lack of memory."
    )


def _completes(scheduler: Scheduler, task: Task, receive: Receive) -> bool:
    """Run one task alone, and return whether its worker lived to finish it."""
    died, unstarted = scheduler.run([task], receive)
    return not died and not unstarted


class Batch:
    """The points of one solving job. Solved points go to the store as they come in.

    Points that failed or lacked memory go to `output`, so that the next run tries them again.
    """

    def __init__(self, store: MethodStore, chunks: list[Chunk], tally: Tally, output: Path) -> None:
        self.store = store
        self.waiting = chunks
        self.tally = tally
        self.output = output
        self._unsettled = [POINT_SCHEMA.empty_table()]
        self._unsaved: list[pa.Table] = []
        self._logged_origins: set[str] = set()
        self._save_error: Exception | None = None
        self._progress = occasional(30.0)

    def solve(self, scheduler: Scheduler) -> None:
        """Solve every waiting point, and write `output`. If interrupted, save what is solved."""
        stop = threading.Event()
        threading.Thread(target=self._save_until, args=(stop,), daemon=True).start()
        try:
            self._solve_waiting(scheduler)
        finally:
            stop.set()
            self._save()
        write_table(pa.concat_tables(self._unsettled), self.output)

    def _solve_waiting(self, scheduler: Scheduler) -> None:
        has_probed = False
        while self.waiting:
            tasks = _pack_tasks(self.waiting, scheduler.workers)
            self.waiting = []
            died, unstarted = scheduler.run(tasks, self._receive)
            self.waiting.extend(chain.from_iterable(unstarted))
            # If every point kills its worker, it would take long to find that out one by one.
            if died and not has_probed:
                has_probed = True
                unsolved = [*chain.from_iterable(died), *self.waiting]
                if self._fail_if_all_die(scheduler, unsolved):
                    return
            self._isolate(scheduler, died)

    def _fail_if_all_die(self, scheduler: Scheduler, chunks: list[Chunk]) -> bool:
        """Try a few points alone. If each kills its worker, fail all the chunks and return True."""
        for probe in probes(chunks):
            if _completes(scheduler, [probe], receive=lambda report: None):
                return False
        from coopnet.study.run.worker import failure

        for cause, alike in groupby(chunks, key=_cause_of_death):
            self._receive(failure(list(alike), cause))
        return True

    def _isolate(self, scheduler: Scheduler, suspects: list[Task]) -> None:
        """Run each task alone, and halve any that dies again, down to the points at fault."""
        while suspects:
            task = suspects.pop()
            if _completes(scheduler, task, self._receive):
                continue
            if self._fail_if_all_die(scheduler, task):
                continue
            if len(task) > 1:
                middle = len(task) // 2
                suspects += [task[:middle], task[middle:]]
            elif points_in(task) > 1:
                suspects += [[half] for half in task[0].halves()]
            else:
                self.waiting += task  # it lived through its probe

    def _receive(self, report: Any) -> None:
        """Take in a worker's `TaskReport`: its rows, its unfinished chunks and its tracebacks."""
        if self._save_error:
            raise self._save_error
        rows = report.rows
        is_failed = pc.equal(rows["status"], FAILED)
        is_unsettled = pc.or_(is_failed, rows["lacked_memory"])
        failures = pc.sum(is_failed, min_count=0).as_py()
        with _SAVING:
            if pc.any(is_unsettled).as_py():
                self._unsettled.append(rows.filter(is_unsettled))
                self._unsaved.append(rows.filter(pc.invert(is_unsettled)))
            else:
                self._unsaved.append(rows)
            self.tally.failed += failures
            self.tally.unsaved += len(rows) - failures
            self.tally.seconds += report.seconds
        self.waiting += report.unfinished

        for origin in report.tracebacks.keys() - self._logged_origins:
            print(report.tracebacks[origin], file=sys.stderr, flush=True)
            self._logged_origins.add(origin)
        solved = self.tally.solved + self.tally.unsaved
        self._progress(f"{solved:,} points solved, {self.tally.failed:,} failed")

    def _save(self) -> None:
        """Add the unsaved points to the store, and write the tally."""
        with _SAVING:
            if self._unsaved:
                self.store.add(pa.concat_tables(self._unsaved))
                self._unsaved.clear()
            self.tally.solved += self.tally.unsaved
            self.tally.unsaved = 0
            self.tally.write(self.output)

    def _save_until(self, stop: threading.Event) -> None:
        """In a thread: save now and then, and in between keep the tally's file up to date."""
        saved_at = time.monotonic()
        written_tally = Tally()
        while not stop.wait(_TALLY_SECONDS):
            try:
                if time.monotonic() - saved_at >= _SAVE_SECONDS:
                    self._save()
                    saved_at = time.monotonic()
                elif written_tally != self.tally:
                    with _SAVING:
                        written_tally = replace(self.tally)
                        written_tally.write(self.output)
            except Exception as error:
                self._save_error = error  # `_receive` raises it in the main thread


def open_batch(plan: Path, root: Path, output: Path) -> Batch:
    """Load the batch that `output` is named for. What an earlier attempt stored counts as done."""
    planned = read_batches(plan).get(output.stem)
    if not planned:
        raise CoopnetError(f"The plan in {plan} has no batch {output.stem}.")
    # The plan has just verified the store, which would be slow for each of many jobs to repeat.
    store = MethodStore(planned.method, planned.code, root, verify=False, since=planned.since)
    unsolved = read_chunks(plan / output.name, store)
    tally = Tally(
        solved=planned.points - points_in(unsolved),
        seconds=planned.seconds - sum(chunk.seconds for chunk in unsolved),
    )
    return Batch(store, unsolved, tally, output)


def _open_scheduler(config: DaskConfig, threads: int) -> AbstractContextManager[Scheduler]:
    if not config.is_remote:
        return closing(LocalProcesses(threads))
    from coopnet.study.run.cluster import open_cluster  # slow to load

    return open_cluster(config)


def solve_batch(plan: Path, root: Path, config: DaskConfig, threads: int, output: Path) -> None:
    """Solve the batch that `output` is named for, into the store at `root`."""
    batch = open_batch(plan, root, output)
    with _open_scheduler(config, threads) as scheduler:
        batch.solve(scheduler)


def gather(outputs: list[Path], joined: Path) -> None:
    """Join the batches' outputs in one file."""
    tables = [pq.ParquetFile(path).read(use_threads=False) for path in outputs]
    write_table(pa.concat_tables(tables or [POINT_SCHEMA.empty_table()]), joined)
