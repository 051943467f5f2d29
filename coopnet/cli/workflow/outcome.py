"""How a run of the workflow is going, and its closing message."""

import logging
import os
import shutil
import time
from contextlib import chdir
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

# The estimated cost of a study's results and report, in the seconds in which batches are estimated.
_REPORT_SECONDS = 1.5
_ROW_SECONDS = 1e-5


class Outcome:
    """Follows one run of Snakemake, to give its `status` and to print its closing message.

    `Pipeline` fills in `began`, `due`, `touched` and `again` as Snakemake builds its graph.
    """

    def __init__(self, workflow: Any, run: Run) -> None:
        self._workflow = workflow
        self._run = run
        self._directory = Path.cwd()
        self.began = time.time()
        # The studies that are out of date or forced.
        self.due: set[str] = set()
        # The studies that are out of date, but that --touch has passed.
        self.touched: set[str] = set()
        # The methods that are forced to solve again.
        self.again: set[str] = set()
        # The studies that the targets need, each with whether it had a report or results.
        self._wanted: dict[str, bool] = {}
        self._had_nothing_to_do = False
        self.interrupted = False
        logger.addFilter(self._watch_log)

    def _watch_log(self, record: logging.LogRecord) -> bool:
        """Learn from Snakemake's log how the run ended. As a filter, it lets every record pass.

        Snakemake calls no handler when there is nothing to do, nor any in a module.
        """
        if record.msg == NOTHING_TO_BE_DONE_MSG:
            self._had_nothing_to_do = True
        if str(record.msg).startswith("Terminating processes on user request"):
            self.interrupted = True
        return True

    @property
    def runs_jobs(self) -> bool:
        """False for a dry run, and for commands such as --report."""
        return self._workflow.execution_settings is not None and not self._workflow.dryrun

    def _has_output(self, name: str) -> bool:
        return self._run.results(name).exists() or (self._run.report(name) / layout.PAGE).exists()

    def want(self, name: str) -> None:
        """Record that the targets need this study."""
        self._wanted.setdefault(name, self._has_output(name))

    @property
    def _studies(self) -> list[str]:
        """The studies that the targets need. A target that names none, as the plan, needs all."""
        if not self._wanted:
            return list(self._run.studies)
        return [name for name in self._run.studies if name in self._wanted]

    @property
    def planned(self) -> list[str]:
        """The studies that are both needed and due."""
        return [name for name in self._studies if name in self.due]

    def _row_count(self, name: str) -> int:
        return self._run.studies[name].solves

    def _reused_count(self, to_solve: int) -> int:
        total = sum(self._row_count(name) for name in self._studies if name not in self.touched)
        return total - to_solve

    def _is_new(self, path: Path) -> bool:
        """Whether the file was written during this run."""
        try:
            return (self._directory / path).stat().st_mtime >= self.began
        except OSError:
            return False

    def _tallies(self) -> tuple[Tally, Tally] | None:
        """Return what is planned and what is done, or None if this run has made no plan."""
        if not self._is_new(self._run.batch_list):
            return None
        return self._run.tallies()

    def status(self) -> Status:
        """Return the progress to show now."""
        if not self.runs_jobs or not self._wanted:
            return Status("")
        tallies = self._tallies()
        if tallies is None:
            return Status("Planning" if self.planned else "Reporting")
        planned, done = tallies

        names = self.planned
        reported = [name for name in names if self._is_new(self._run.report(name) / layout.SUMMARY)]
        done_seconds = done.seconds + sum(self._report_seconds(name) for name in reported)
        total_seconds = planned.seconds + sum(self._report_seconds(name) for name in names)
        points = done.solved + done.unsaved + done.failed
        text = f"Points {points:,} of {planned.solved:,}, reports {len(reported)} of {len(names)}"
        share = done_seconds / (total_seconds or 1)
        return Status(text, max(share, 0.0))  # rounding can leave it just below 0

    def _report_seconds(self, name: str) -> float:
        return _REPORT_SECONDS + _ROW_SECONDS * self._row_count(name)

    def _failed_rows(self) -> int:
        """Count the failed rows in the results that this run wrote."""
        written = [name for name in self._studies if self._is_new(self._run.results(name))]
        return sum(self._run.failed_rows(name) for name in written)

    def has_failed_points(self) -> bool:
        """Whether a point failed in this run's batches, or in any results that it wrote."""
        if self._workflow.touch:
            return False
        tallies = self._tallies()
        if tallies is not None:
            _, done = tallies
            if done.failed:
                return True
        return self._failed_rows() > 0

    def close(self, main_pid: int) -> None:
        """Print the closing message, unless this process is a fork of the run's."""
        if os.getpid() == main_pid:
            with chdir(self._directory):
                guarded(self._print_closing_message)

    def _print_closing_message(self) -> None:
        if self._workflow.execution_settings is None:
            lines = self._after_other_command()
        elif self._workflow.dryrun:
            lines = self._after_dry_run()
        elif self._workflow.touch:
            lines = self._after_touch()
        else:
            lines = self._after_run()
        warn(
            f"The results of {name} are out of date, but --touch has passed them. To bring them up "
            "to date, add --forcerun collect."
            for name in self._studies
            if name in self.touched and self._has_output(name)
        )
        for line in lines:
            print(line)

    def _after_other_command(self) -> list[str]:
        """Finish a command that runs no job, such as --report or --delete-all-output."""
        deleted = [
            name
            for name, had_output in self._wanted.items()
            if had_output and not self._has_output(name)
        ]
        if deleted:
            self._delete_undeclared_outputs(deleted)
            store = self._run.place(layout.STORE)
            return [
                f"Solved points are kept in {store}, and the next run reuses them. "
                "--forceall solves them again."
            ]
        for name in self.planned:
            if self._has_output(name) and not self._run.is_current(name):
                warn([f"The results of {name} are incomplete or out of date."])
        return []

    def _delete_undeclared_outputs(self, names: list[str]) -> None:
        """Delete what --delete-all-output leaves, since it knows only the rules' own outputs."""
        for name in names:
            self._run.remove_report_files(name)
        shutil.rmtree(self._run.place(layout.SOLVED), ignore_errors=True)
        index = self._run.place(layout.INDEX)
        if not index.exists():
            for file in layout.CLAIMS:
                index.with_name(file).unlink(missing_ok=True)

    def _after_dry_run(self) -> list[str]:
        studies = [self._run.studies[name] for name in self.planned]
        to_solve, study_lines = self._run.forecast(studies, self.again)
        reused = self._reused_count(to_solve)
        return [f"Points: {to_solve:,} would be solved, {reused:,} reused.", *study_lines]

    def _after_touch(self) -> list[str]:
        """Record the stale results that --touch has passed, so that the next run keeps them."""
        for name in self._studies:
            if self._is_new(self._run.results(name)) and not self._run.is_current(name):
                self._run.touch(name)
                self.touched.add(name)
        return ["Nothing was solved: --touch only marks existing files as up to date."]

    def _after_run(self) -> list[str]:
        """Pass on the jobs' warnings and errors, and return the lines that sum up the run."""
        logs = [path for path in job_logs.find(self._run.place) if self._is_new(path)]
        job_logs.review(logs)

        lines = []
        tallies = self._tallies()
        if tallies is not None:
            lines.append(self._points_line(*tallies))
        elif not self.planned:
            lines.append(self._points_line(Tally(), Tally()))

        if not self._succeeded():
            message = "The run did not finish."
            if logs:
                message += " Solved points are kept: run the same command again."
            return [*lines, message]
        if self.has_failed_points():
            lines.append(
                f"The report and {self._run.place(layout.LOGS)}/ give each failure's cause. "
                "The next run tries those points again."
            )
        return lines + self._output_lines()

    def _points_line(self, planned: Tally, done: Tally) -> str:
        reused = self._reused_count(planned.solved)
        failed = done.failed
        if not failed:
            # Rows can also fail as they are collected, as when a file is damaged during the run.
            failed = self._failed_rows()
            reused = max(0, reused - failed)
        line = f"Points: {done.solved:,} solved, {reused:,} reused, {failed:,} failed"
        left = planned.solved - done.solved - done.failed
        if left:
            line += f", {left:,} left to solve"
        return f"{line}."

    def _succeeded(self) -> bool:
        if self._had_nothing_to_do:
            return True
        dag = self._workflow.dag
        return any(dag.finished_jobs) and not any(dag.needrun_jobs())

    def _output_lines(self) -> list[str]:
        """Say where the report is, or else the results.

        Only what the targets covered is named, since --until may have left an old page standing.
        """
        covered = {Path(file) for job in self._workflow.dag.jobs for file in job.output}
        pages = [self._run.report(name) / layout.PAGE for name in self._studies]
        pages = [page for page in pages if page in covered]
        index = self._run.place(layout.INDEX)
        if len(pages) > 1 and index in covered:
            pages = [index]
        if pages:
            return [f"Report: {self._directory / page}" for page in pages]

        results = [self._run.results(name) for name in self._studies]
        lines = [f"Results: {self._directory / path}" for path in results if path in covered]
        next_output = "report" if lines else "results"
        return [*lines, f"As asked, the run stopped before the {next_output}."]
