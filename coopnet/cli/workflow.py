"""What the Snakefile asks of the package."""

import atexit
import os
import re
import sys
from collections.abc import Callable
from contextlib import chdir
from functools import cache
from pathlib import Path
from typing import Any

from coopnet.cli.exits import report_error, warn
from coopnet.model.errors import CoopnetError
from coopnet.study import layout
from coopnet.study.run import Run, planned_batches

_NOTHING = "(?!)"
_plan = cache(planned_batches)


def _pattern(names: list[str]) -> str:
    return "|".join(map(re.escape, names)) or _NOTHING


class Pipeline:
    """On a cluster node, where Snakemake runs one solving job, this holds no studies."""

    def __init__(self, workflow: Any) -> None:
        self.names: list[str] = []
        self.stale: list[str] = []
        self.plans: list[str] = []
        self.succeeded = self.started = False
        self._workflow = workflow
        if not workflow.is_main_process:
            return
        try:
            self._run = run = Run(dict(workflow.config), dry=workflow.output_settings.dryrun)
        except CoopnetError as error:
            sys.exit(report_error(error))
        atexit.register(self._finish, os.getpid())
        warn(run.warnings)
        self.names = [study.name for study in run.studies]
        self.stale = [study.name for study in run.stale]
        self.plans = [str(run.directory / layout.PLAN)] if run.stale else []

    @property
    def any_study(self) -> str:
        return _pattern(self.names)

    @property
    def any_stale_study(self) -> str:
        return _pattern(self.stale)

    def solved_batches(self, checkpoint: Any) -> Callable[[Any], list[str]]:
        def needed(wildcards: Any) -> list[str]:
            directory = self._run.directory
            plan = checkpoint().get(run=directory.name).output[0]
            methods = next(s.methods for s in self._run.stale if s.name == wildcards.study)
            batches = [
                name for name, batch in _plan(directory).items() if batch["method"] in methods
            ]
            return [plan, *(str(directory / layout.SOLVED / f"{name}.parquet") for name in batches)]

        return needed

    def end(self) -> None:
        """After the last job: a failed point makes the run fail, though its report is made."""
        self.succeeded = True
        if not self._run.is_complete():
            sys.exit(1)

    def _finish(self, process: int) -> None:
        """Snakemake calls no handler when there is nothing to do, so this runs at exit."""
        if process != os.getpid():
            return
        run = self._run
        try:
            if self._workflow.execution_settings is not None:
                with chdir(run.home):
                    idle = (
                        not (self.started or self.stale)
                        and (layout.REPORTS / "index.html").exists()
                    )
                    print(run.forecast() if run.dry else run.summary(self.succeeded or idle))
        finally:
            run.close()


def estimate(name: str, grows: bool = False) -> Callable[[Any, int], int]:
    """A figure from the plan for a solving job. One that `grows` doubles on each retry."""

    def figure(wildcards: Any, attempt: int) -> int:
        batch = _plan(Path(layout.WORK, wildcards.run))[f"{wildcards.method}-{wildcards.batch}"]
        return batch[name] * (2 ** (attempt - 1) if grows else 1)

    return figure
