"""What the Snakefile asks of the package.

Whether results are up to date is judged by the content of their study and of the code, which
Snakemake cannot see. So the input functions here tell it which jobs are due, by forcing them.
"""

import atexit
import json
import os
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from coopnet.base.errors import CoopnetError
from coopnet.cli.exits import report_error, warn
from coopnet.cli.workflow import job_server
from coopnet.cli.workflow.outcome import Outcome
from coopnet.study import layout
from coopnet.study.run.lock import DirectoryLock
from coopnet.study.run.owner import owner_tag
from coopnet.study.run.plan_files import PlannedBatch, read_batches
from coopnet.study.run.run import Run
from coopnet.study.spec.config_file import DEFAULT_CONFIG, Config, load_config

_RETRIES = 2
_MOST_DRAWING_THREADS = 4


@dataclass
class Launch:
    """What `coopnet run` tells the Snakefile. It leaves Snakemake's --config to the user."""

    studies: list[str] = field(default_factory=list)
    watch: Callable[[Outcome], None] = lambda outcome: None


launch = Launch()


def _config(workflow: Any, given: dict[str, Any]) -> Config:
    named = {"studies": launch.studies} if launch.studies else {}
    if workflow.modifier.is_main_snakefile():
        settings = workflow.config_settings
        return load_config([DEFAULT_CONFIG, *settings.configfiles], {**settings.config, **named})
    # A module may be handed the whole configuration of the workflow that uses it.
    ours = {key: value for key, value in given.items() if key in Config.model_fields}
    return load_config([] if given else [DEFAULT_CONFIG], ours)


def _unsettled(method: str) -> Path:
    return layout.UNSETTLED / f"{method}.parquet"


class Pipeline:
    """On a cluster node, where Snakemake runs one solving job, this holds no studies.

    A parameter's function takes `input` so that Snakemake does not rerun a job when it changes.
    """

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._workflow, modifier = workflow, workflow.modifier.path_modifier
        self._place = lambda path: Path(modifier.replace_prefix(f"{path}/"))
        self._read_plan = cache(lambda: read_batches(self._place(layout.PLAN)))
        self.store = str(self._place(layout.STORE))
        self.names, self.retries = list[str](), _RETRIES
        if not workflow.is_main_process:
            return
        try:
            self._run = Run(_config(workflow, config), self._place)
        except CoopnetError as error:
            sys.exit(report_error(error))
        warn(self._run.warnings)
        self.names = list(self._run.studies)
        # A Dask cluster's workers are replaced within the job, and its faults would only recur.
        self.retries = 0 if self._run.config.dask.is_remote else _RETRIES
        self._outcome = Outcome(workflow, self._run)
        launch.watch(self._outcome)

    @property
    def any_study(self) -> str:
        return "|".join(map(re.escape, self.names)) or "(?!)"

    def _is_forced(self, path: Path) -> bool:
        dag, file = self._workflow.dag, str(self._place(path))
        return file in dag.forcefiles or any(rule.is_producer(file) for rule in dag.forcerules)

    def _force(self, *paths: Path) -> None:
        self._workflow.dag.forcefiles.update(str(self._place(path)) for path in paths)

    def _lock(self) -> None:
        try:
            lock = DirectoryLock(self._place(layout.WORK))
        except CoopnetError as error:
            sys.exit(report_error(error))
        atexit.register(lock.close)
        warn(lock.warnings)
        self._outcome.began = lock.taken_at
        self._run.remove_drafts()

    @cached_property
    def _due(self) -> set[str]:
        """The studies to plan and collect. First needed when Snakemake builds its graph."""
        if self._outcome.runs_jobs and self._workflow.execution_settings.lock:
            self._lock()
        run, outcome, due = self._run, self._outcome, set()
        methods = {method for study in run.studies.values() for method in study.methods}
        outcome.again = {m for m in methods if self._is_forced(layout.SOLVED / f"{m}-0.parquet")}
        for name, study in run.studies.items():
            steps = (layout.PLAN, *map(_unsettled, study.methods), layout.results_path(name))
            if outcome.again & {*study.methods} or any(map(self._is_forced, steps)):
                due.add(name)
            elif not run.is_current(name):
                (outcome.touched if run.is_touched(name) else due).add(name)
        outcome.due = due
        atexit.register(outcome.close, os.getpid())
        return due

    def study_files(self, wildcards: Any) -> list[str]:
        """Less those at which Snakemake would stop: from the future, or with {x} or <x> in them."""
        if not self.names:
            return []
        if self._due and self._outcome.planned:
            self._force(layout.PLAN)
        return [
            ancient(str(path))
            for path in map(Path.absolute, self._run.files.values())
            if path.stat().st_mtime < time.time() and not re.search("[{}<>]", str(path))
        ]

    def unsettled(self, wildcards: Any) -> list[str]:
        name = wildcards.study
        paths = list(map(_unsettled, self._run.studies[name].methods))
        if name in self._due:
            self._force(layout.PLAN, *paths, layout.results_path(name))
        if self._run.lacks_report_files(name):
            self._force(layout.REPORTS / name / layout.SUMMARY)
        self._outcome.want(name)
        return [str(path) if name in self._due else ancient(str(path)) for path in paths]

    def batches(self, checkpoint: Any) -> Callable[[Any], list[str]]:
        def outputs(wildcards: Any) -> list[str]:
            method = wildcards.method
            first = layout.SOLVED / f"{method}-0.parquet"
            self._run_until(first, _unsettled(method))
            if self._workflow.dag_settings.print_dag_as:
                return [str(first)]  # it stands for batches that only a plan could list
            if not any(method in self._run.studies[name].methods for name in self._due):
                # --report and the like describe the jobs that ran last.
                ran = self._place(layout.SOLVED).glob(f"{method}-*.parquet")
                looks = self._workflow.execution_settings is None
                return [ancient(str(layout.SOLVED / path.name)) for path in ran if looks]
            checkpoint().get()
            planned = {} if self._workflow.touch else read_batches(self._place(layout.PLAN))
            names = [name for name, batch in planned.items() if batch.method == method]
            return [str(layout.SOLVED / f"{name}.parquet") for name in names]

        return outputs

    def _run_until(self, batch: Path, gathered: Path) -> None:
        """--until finds no solving job before the plan is made, so it is moved a step on."""
        dag = self._workflow.dag
        for name in [*dag.untilrules]:
            if self._workflow.get_rule(name).is_producer(str(self._place(batch))):
                dag.untilrules.remove(name)
                dag.untilfiles.add(str(self._place(gathered)))

    def summaries(self, wildcards: Any) -> list[str]:
        return [str(layout.REPORTS / name / layout.SUMMARY) for name in self.reported(wildcards)]

    def reported(self, wildcards: Any) -> list[str]:
        earlier = self._place(layout.REPORTS).glob(f"*/{layout.SUMMARY}")
        return sorted({*self.names, *(path.parent.name for path in earlier)})

    def job(self, wildcards: Any, input: Any) -> list[str]:
        return job_server.job_command(served=bool(self.names) and self._outcome.runs_jobs)

    def settings(self, wildcards: Any, input: Any) -> str:
        if not self.names:
            return ""
        fields = {
            "config": self._run.config.model_dump(exclude={"studies"}),
            "again": sorted(self._outcome.again),
            "owner": owner_tag(),
            "store": self.store,
            "cores": self._workflow.resource_settings.cores if self._workflow.local_exec else None,
            "solved": str(self._place(layout.SOLVED)),
        }
        return json.dumps(fields)

    def files_to_plan(self, wildcards: Any, input: Any) -> list[str]:
        names = self._outcome.planned if self.names else []
        return [str(self._run.files[name].absolute()) for name in names]

    def estimate(self, name: str, grows: bool = False) -> Callable[[Any, int], int]:
        """A figure from the plan for a solving job. One that `grows` doubles on each retry."""

        def figure(wildcards: Any, attempt: int) -> int:
            batch: PlannedBatch | None = self._read_plan().get(
                "{method}-{batch}".format(**wildcards)
            )
            return round(getattr(batch, name, 1)) * (2 ** (attempt - 1) if grows else 1)

        return figure

    def drawing_threads(self, wildcards: Any) -> int:
        """The cores that the other studies' reports leave free. Snakemake caps them."""
        cores = self._workflow.resource_settings.cores or 1
        return max(1, min(cores // len(self.names), _MOST_DRAWING_THREADS))

    def fail_if_points_failed(self) -> None:
        """After the last job: a failed point makes the run fail, though its report is made."""
        if self.names and self._outcome.has_failed_points():
            sys.exit(1)
