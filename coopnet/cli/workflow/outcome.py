"""How a run of the workflow is going, and its closing message."""

import logging
import os
import shutil
import time
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from snakemake.common import NOTHING_TO_BE_DONE_MSG
from snakemake.logging import logger

from coopnet.cli.exits import guarded, warn
from coopnet.cli.progress import Status
from coopnet.cli.workflow import job_logs
from coopnet.study import layout
from coopnet.study.run.plan_files import Tally
from coopnet.study.run.run import Run
from coopnet.study.store.results_file import FAILED_KEY, read_metadata

# The estimated cost of a study's results and report, in the seconds in which batches are estimated.
_REPORT_SECONDS = 1.5
_ROW_SECONDS = 1e-5


class Outcome:
    def __init__(self, workflow: Any, run: Run) -> None:
        self._workflow, self._run, self._home = workflow, run, Path.cwd()
        self.began = time.time()
        # Studies: those out of date or forced, and those out of date that --touch has passed.
        self.due, self.touched = set[str](), set[str]()
        # The methods that are forced to solve again.
        self.again = set[str]()
        # The studies that the targets need, each with whether it had a report or results.
        self._wanted: dict[str, bool] = {}
        self._idle = self.interrupted = False
        logger.addFilter(self._notice)

    def _notice(self, record: logging.LogRecord) -> bool:
        """Snakemake calls no handler when there is nothing to do, nor any in a module."""
        self._idle |= record.msg == NOTHING_TO_BE_DONE_MSG
        self.interrupted |= str(record.msg).startswith("Terminating processes on user request")
        return True

    @property
    def runs_jobs(self) -> bool:
        return self._workflow.execution_settings is not None and not self._workflow.dryrun

    def _has_output(self, name: str) -> bool:
        return self._run.results(name).exists() or (self._run.report(name) / layout.PAGE).exists()

    def want(self, name: str) -> None:
        self._wanted.setdefault(name, self._has_output(name))

    @property
    def _studies(self) -> list[str]:
        """A target such as the plan needs no study in particular, and so stands for all."""
        return [name for name in self._run.studies if name in self._wanted or not self._wanted]

    @property
    def planned(self) -> list[str]:
        return [name for name in self._studies if name in self.due]

    def _rows(self, name: str) -> int:
        return self._run.studies[name].points * len(self._run.studies[name].methods)

    def _reused(self, solved: int) -> int:
        return sum(self._rows(name) for name in self._studies if name not in self.touched) - solved

    def _is_new(self, path: Path) -> bool:
        with suppress(OSError):
            return (self._home / path).stat().st_mtime >= self.began
        return False

    def _tallies(self) -> tuple[Tally, Tally] | None:
        return self._run.tallies() if self._is_new(self._run.batch_list) else None

    def status(self) -> Status:
        if not (self.runs_jobs and self._wanted):
            return Status("")
        if not (tallies := self._tallies()):
            return Status("Planning" if self.planned else "Reporting")
        planned, done = tallies
        names = self.planned
        costs = {name: _REPORT_SECONDS + _ROW_SECONDS * self._rows(name) for name in names}
        reported = [name for name in names if self._is_new(self._run.report(name) / layout.SUMMARY)]
        finished = done.seconds + sum(costs[name] for name in reported)
        text = (
            f"Points {done.solved + done.unsaved + done.failed:,} of {planned.solved:,}, "
            f"reports {len(reported)} of {len(names)}"
        )
        return Status(text, finished / (planned.seconds + sum(costs.values()) or 1))

    def has_failed_points(self) -> bool:
        if self._workflow.touch:
            return False
        written = filter(self._is_new, map(self._run.results, self._studies))
        tallies = self._tallies()
        return bool(tallies and tallies[1].failed) or any(
            (read_metadata(path) or {}).get(FAILED_KEY) != b"0" for path in written
        )

    def close(self, process: int) -> None:
        if process == os.getpid():
            with chdir(self._home):
                guarded(self._say)

    def _say(self) -> None:
        workflow = self._workflow
        if workflow.execution_settings is None:
            lines = self._after_other_command()
        elif workflow.dryrun:
            lines = self._forecast()
        else:
            lines = self._after_touch() if workflow.touch else self._after_run()
        warn(
            f"The results of {name} are out of date, but --touch has passed them. To bring them up "
            "to date, add --forcerun collect."
            for name in self._studies
            if name in self.touched and self._has_output(name)
        )
        for line in lines:
            print(line)

    def _after_other_command(self) -> list[str]:
        """Such as --report or --delete-all-output, which knows only the declared outputs."""
        run = self._run
        deleted = [name for name, had in self._wanted.items() if had and not self._has_output(name)]
        if not deleted:
            stale = [n for n in self.planned if self._has_output(n) and not run.is_current(n)]
            warn(f"The results of {name} are incomplete or out of date." for name in stale)
            return []
        for name in deleted:
            run.remove_report_files(name)
        shutil.rmtree(run.place(layout.SOLVED), ignore_errors=True)
        if not (index := run.place(layout.INDEX)).exists():
            for name in layout.CLAIMS:
                index.with_name(name).unlink(missing_ok=True)
        return [
            f"Solved points are kept in {run.place(layout.STORE)}, and the next run reuses them. "
            "--forceall solves them again."
        ]

    def _forecast(self) -> list[str]:
        run = self._run
        solved, lines = run.forecast([run.studies[name] for name in self.planned], self.again)
        reused = self._reused(solved)
        return [f"Points: {solved:,} would be solved, {reused:,} reused.", *lines]

    def _succeeded(self) -> bool:
        dag = self._workflow.dag
        return self._idle or (any(dag.finished_jobs) and not any(dag.needrun_jobs()))

    def _after_touch(self) -> list[str]:
        run = self._run
        for name in self._studies:
            if self._is_new(run.results(name)) and not run.is_current(name):
                run.touch(name)
                self.touched.add(name)
        return ["Nothing was solved: --touch only marks existing files as up to date."]

    def _after_run(self) -> list[str]:
        run, lines = self._run, []
        logs = [path for path in job_logs.find(run.place) if self._is_new(path)]
        job_logs.review(logs)
        if (tallies := self._tallies()) or not self.planned:
            planned, done = tallies or (Tally(), Tally())
            left = planned.solved - done.solved - done.failed
            reused = self._reused(planned.solved)
            lines.append(
                f"Points: {done.solved:,} solved, {reused:,} reused, {done.failed:,} failed"
                f"{f', {left:,} left to solve' if left else ''}."
            )
        if not self._succeeded():
            kept = " Solved points are kept: run the same command again." * bool(logs)
            return [*lines, f"The run did not finish.{kept}"]
        if self.has_failed_points():
            lines.append(
                f"The report and {run.place(layout.LOGS)}/ give each failure's cause. "
                "The next run tries those points again."
            )
        return lines + self._products()

    def _products(self) -> list[str]:
        """Only what the targets covered, since --until may have left an old page standing."""
        run, names = self._run, self._studies
        made = {Path(file) for job in self._workflow.dag.jobs for file in job.output}
        pages = [page for name in names if (page := run.report(name) / layout.PAGE) in made]
        if len(pages) > 1 and run.place(layout.INDEX) in made:
            pages = [run.place(layout.INDEX)]
        if pages:
            return [f"Report: {self._home / page}" for page in pages]
        results = [path for path in map(run.results, names) if path in made]
        lines = [f"Results: {self._home / path}" for path in results]
        return [*lines, f"As asked, the run stopped before the {'report' if lines else 'results'}."]
