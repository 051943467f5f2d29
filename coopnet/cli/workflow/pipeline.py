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
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
from coopnet.study.run.plan_files import read_batches
from coopnet.study.run.run import Run
from coopnet.study.spec.config_file import DEFAULT_CONFIG, Config, load_config

_RETRIES = 2
_MOST_DRAWING_THREADS = 4


@dataclass
class LaunchSettings:
    """What `coopnet run` tells the Snakefile. It leaves Snakemake's --config to the user."""

    studies: list[str] = field(default_factory=list)
    # Called once the studies are read, to show the run's progress.
    watch: Callable[[Outcome], None] = lambda outcome: None


launch_settings = LaunchSettings()


@contextmanager
def _exit_on_error() -> Iterator[None]:
    """Exit with an error's message, where Snakemake would print a traceback."""
    try:
        yield
    except (CoopnetError, OSError) as error:
        sys.exit(report_error(error))


def _read_config(workflow: Any, given: dict[str, Any]) -> Config:
    """Return the run's configuration. `given` is the Snakefile's `config`."""
    if workflow.modifier.is_main_snakefile():
        settings = workflow.config_settings
        overrides = dict(settings.config)
        if launch_settings.studies:
            overrides["studies"] = launch_settings.studies
        return load_config([DEFAULT_CONFIG, *settings.configfiles], overrides)
    if not given:
        return load_config([DEFAULT_CONFIG], {})
    # A module may be handed the whole configuration of the workflow that uses it.
    ours = {key: value for key, value in given.items() if key in Config.model_fields}
    return load_config([], ours)


def _unsettled_path(method: str) -> Path:
    return layout.UNSETTLED / f"{method}.parquet"


def _first_batch_path(method: str) -> Path:
    return layout.SOLVED / f"{method}-0.parquet"


class Pipeline:
    """The functions that give the rules their inputs, parameters and resources.

    On a cluster node, where Snakemake runs one solving job, this holds no studies, and `names` is
    empty. A parameter's function takes `input` so that Snakemake does not rerun a job when the
    parameter changes.
    """

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._workflow = workflow
        self._path_modifier = workflow.modifier.path_modifier
        self._read_plan = cache(lambda: read_batches(self._place(layout.PLAN)))
        self.store = str(self._place(layout.STORE))
        self.names: list[str] = []
        self.retries = _RETRIES
        if not workflow.is_main_process:
            return

        with _exit_on_error():
            self._run = Run(_read_config(workflow, config), self._place)
        warn(self._run.warnings)
        self.names = list(self._run.studies)
        # A Dask cluster's workers are replaced within the job, and its faults would only recur.
        if self._run.config.dask.is_remote:
            self.retries = 0
        self._outcome = Outcome(workflow, self._run)
        launch_settings.watch(self._outcome)

    @property
    def any_study(self) -> str:
        """A regular expression for the studies' names. With no study, it matches nothing."""
        return "|".join(re.escape(name) for name in self.names) or "(?!)"

    def _place(self, path: Path) -> Path:
        """Add the prefix that paths have when another workflow uses this one as a module."""
        return Path(self._path_modifier.replace_prefix(f"{path}/"))

    def _is_forced(self, path: Path) -> bool:
        dag = self._workflow.dag
        file = str(self._place(path))
        return file in dag.forcefiles or any(rule.is_producer(file) for rule in dag.forcerules)

    def _force(self, *paths: Path) -> None:
        self._workflow.dag.forcefiles.update(str(self._place(path)) for path in paths)

    def _lock_directory(self) -> None:
        """Hold the directory until this process ends, or exit if another run has it."""
        with _exit_on_error():
            lock = DirectoryLock(self._place(layout.WORK))
        atexit.register(lock.close)
        warn(lock.warnings)
        self._outcome.began = lock.taken_at
        self._run.remove_drafts()

    def _record_sources(self) -> None:
        """Note each study's file, and say what becomes of the studies that were renamed."""
        with _exit_on_error():
            self._run.sources.save()
        for old, new in self._run.sources.renamed.items():
            if self._run.report(old).exists():
                sentence = (
                    f"The study {old} is now {new}, so the index page drops {old}. "
                    f"{self._run.report(old)} and {self._run.results(old)} are kept."
                )
                warn([sentence])

    @cached_property
    def _due(self) -> set[str]:
        """The studies to plan and collect: those that are forced or out of date.

        It is first needed when Snakemake builds its graph, which is where the run begins. So it
        also takes the lock, and arranges for the closing message.
        """
        outcome = self._outcome
        if outcome.runs_jobs and self._workflow.execution_settings.lock:
            self._lock_directory()
        if outcome.runs_jobs:
            self._record_sources()
        outcome.again = self._forced_methods()
        with _exit_on_error():
            outcome.due = {name for name in self.names if self._is_due(name)}
            if outcome.runs_jobs and outcome.due:
                self._run.check_writable(outcome.due)
        atexit.register(outcome.close, os.getpid())
        return outcome.due

    def _is_due(self, name: str) -> bool:
        if self._is_study_forced(name):
            return True
        if self._run.is_current(name):
            return False
        if self._run.is_damaged(name):
            warn([f"{self._run.results(name)} is damaged, so it is written again."])
            return True
        if self._run.is_touched(name):
            self._outcome.touched.add(name)
            return False
        return True

    def _forced_methods(self) -> set[str]:
        """Return the methods whose solving rule the user has forced."""
        methods = {method for study in self._run.studies.values() for method in study.kinds}
        return {method for method in methods if self._is_forced(_first_batch_path(method))}

    def _is_study_forced(self, name: str) -> bool:
        """Whether the user has forced any step that leads to the study's results."""
        methods = self._run.studies[name].kinds
        if self._outcome.again.intersection(methods):
            return True
        unsettled = [_unsettled_path(method) for method in methods]
        outputs = [layout.PLAN, *unsettled, layout.results_path(name)]
        return any(self._is_forced(path) for path in outputs)

    def study_files(self, wildcards: Any) -> list[str]:
        """Return the inputs of `expand_grids`, and force that job if any wanted study is due."""
        if not self.names:
            return []
        if self._due and self._outcome.planned:
            self._force(layout.PLAN)
        inputs = []
        for file in self._run.files.values():
            path = file.absolute()
            # Snakemake would stop at a file from the future, or one with {x} or <x> in its path.
            if path.stat().st_mtime < time.time() and not re.search("[{}<>]", str(path)):
                inputs.append(ancient(str(path)))
        return inputs

    def unsettled(self, wildcards: Any) -> list[str]:
        """Return the inputs of a study's `collect`, and force whichever of its jobs are due."""
        name = wildcards.study
        paths = [_unsettled_path(method) for method in self._run.studies[name].kinds]
        is_due = name in self._due
        if is_due:
            self._force(layout.PLAN, *paths, layout.results_path(name))
        if self._run.lacks_report_files(name):
            self._force(layout.REPORTS / name / layout.SUMMARY)
        self._outcome.want(name)
        if is_due:
            return [str(path) for path in paths]
        return [ancient(str(path)) for path in paths]

    def batches(self, checkpoint: Any) -> Callable[[Any], list[str]]:
        """Return the input function of `gather`, which lists the outputs of a method's batches."""

        def outputs(wildcards: Any) -> list[str]:
            method = wildcards.method
            self._move_until_to_gather(method)
            if self._workflow.dag_settings.print_dag_as:
                # It stands for batches that only a plan could list.
                return [str(_first_batch_path(method))]
            if not any(method in self._run.studies[name].kinds for name in self._due):
                return self._earlier_batches(method)
            checkpoint().get()
            if self._workflow.touch:
                return []
            planned = read_batches(self._place(layout.PLAN))
            names = [name for name, batch in planned.items() if batch.method == method]
            return [str(layout.SOLVED / f"{name}.parquet") for name in names]

        return outputs

    def _earlier_batches(self, method: str) -> list[str]:
        """Return the batches that ran last, for --report and the like. A run needs none of them."""
        if self._workflow.execution_settings is not None:
            return []
        paths = self._place(layout.SOLVED).glob(f"{method}-*.parquet")
        return [ancient(str(layout.SOLVED / path.name)) for path in paths]

    def _move_until_to_gather(self, method: str) -> None:
        """Make --until solve_METHOD stop at `gather`: it finds no solving job before the plan."""
        dag = self._workflow.dag
        for name in list(dag.untilrules):
            batch = str(self._place(_first_batch_path(method)))
            if self._workflow.get_rule(name).is_producer(batch):
                dag.untilrules.remove(name)
                dag.untilfiles.add(str(self._place(_unsettled_path(method))))

    def summaries(self, wildcards: Any) -> list[str]:
        return [str(layout.REPORTS / name / layout.SUMMARY) for name in self.reported(wildcards)]

    def reported(self, wildcards: Any) -> list[str]:
        """Return the studies that the index page lists."""
        if not self.names:
            return []
        return self._run.listed_studies()

    def job(self, wildcards: Any, input: Any) -> list[str]:
        """Return the command that every rule's shell line starts with."""
        served = bool(self.names) and self._outcome.runs_jobs
        return [*job_server.job_command(served), owner_tag()]

    def settings(self, wildcards: Any, input: Any) -> str:
        """Return what `jobs.expand` needs besides the studies, as JSON."""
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
        if not self.names:
            return []
        return [str(self._run.files[name].absolute()) for name in self._outcome.planned]

    def estimate(self, name: str, grows: bool = False) -> Callable[[Any, int], int]:
        """Return a function that gives a solving job the field `name` of its `PlannedBatch`.

        A figure that `grows` doubles on each retry. It is 1 for a batch that is not planned.
        """

        def figure(wildcards: Any, attempt: int) -> int:
            batch = self._read_plan().get("{method}-{batch}".format(**wildcards))
            value = round(getattr(batch, name)) if batch else 1
            if grows:
                value *= 2 ** (attempt - 1)
            return value

        return figure

    def drawing_threads(self, wildcards: Any) -> int:
        """Return the threads for one report: its share of the cores. Snakemake caps them."""
        cores = self._workflow.resource_settings.cores or 1
        return max(1, min(cores // len(self.names), _MOST_DRAWING_THREADS))

    def set_cluster_environment(self) -> None:
        """Keep a node's `python -m snakemake` from importing the user's files as libraries."""
        if self.names and not self._workflow.local_exec:
            os.environ["PYTHONSAFEPATH"] = "1"
            self._workflow.register_envvars("PYTHONSAFEPATH")

    def fail_if_points_failed(self) -> None:
        """Exit with status 1 if a point failed. It is called last, so the report is still made."""
        if self.names and self._outcome.has_failed_points():
            sys.exit(1)
