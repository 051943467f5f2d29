"""Workers from a cluster's job queue, through dask-jobqueue, replaced when their jobs end."""

import subprocess
import time
from contextlib import suppress
from typing import Any, Self

import dask.config
import psutil

from coopnet.base.errors import CoopnetError, suggestion
from coopnet.study.spec.config_file import Jobqueue

_CLASSES = {"htcondor": "HTCondorCluster", "moab": "MoabCluster"}
# The configuration leaves every value as text. These stay so, though they may look like numbers.
_TEXTS = {"account", "project", "queue", "walltime", "name", "job_name"}
# A job restarts a worker that died, which takes a while. Only after that is the job taken for gone.
_RESTART_SECONDS = 30.0
_SQUEUE_SECONDS = 5.0
# How often each job may end, with no result from any, before the run gives up.
_FRUITLESS_ROUNDS = 3
_ALIVE = ("PENDING", "CONFIGURING", "RUNNING", "SUSPENDED", "REQUEUE", "RESIZING")


def _typed(options: dict[str, Any]) -> dict[str, Any]:
    def typed(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return _typed(value)
        if key in _TEXTS or not isinstance(value, str):
            return value
        if value.isdecimal():
            return int(value)
        return {"true": True, "false": False}.get(value.lower(), value)

    return {key: typed(key, value) for key, value in options.items()}


def cluster_options(queue: Jobqueue) -> dict[str, Any]:
    """Our defaults, under the site's Dask configuration, under the given options."""
    options = _typed(queue.options)
    site = dask.config.get(f"jobqueue.{options.get('config_name', queue.cluster)}", None) or {}
    site = {key.replace("-", "_"): value for key, value in site.items() if value is not None}
    listening = {
        "dashboard_address": "127.0.0.1:0",
        **site.get("scheduler_options", {}),
        **options.get("scheduler_options", {}),
    }
    chosen = site | options
    if not ({"host", "interface"} & {*listening, *chosen}):
        listening["host"] = "127.0.0.1"
    # The scheduler runs here, and takes the workers' interface unless it is given its own.
    here = listening.get("interface") or ("host" not in listening and chosen["interface"])
    if here and here not in (known := list(psutil.net_if_addrs())):
        raise CoopnetError(
            f"dask.jobqueue.options.interface: this machine has no network {here!r}. "
            f"{suggestion(here, known)}"
        )
    defaults = {"processes": chosen.get("cores"), "log_directory": "logs/workers"}
    defaults = {key: value for key, value in defaults.items() if key not in site}
    return defaults | options | {"scheduler_options": listening}


class JobQueue:
    def __init__(self, queue: Jobqueue) -> None:
        try:
            import dask_jobqueue
        except ImportError:
            raise CoopnetError(
                "dask.jobqueue needs coopnet's extra `jobqueue`. Install it."
            ) from None
        kind = getattr(
            dask_jobqueue, _CLASSES.get(queue.cluster, f"{queue.cluster.upper()}Cluster")
        )
        self.queue, self.options = queue, cluster_options(queue)
        try:
            self.cluster = kind(**self.options)
        except (TypeError, ValueError, RuntimeError) as error:
            raise CoopnetError(f"dask.jobqueue.options will not do: {error}") from None
        # By job: when one of its workers was last seen, and Slurm's word on it.
        self._seen_at: dict[str, float] = {}
        self._states: dict[str, str] = {}
        self._asked_at, self._fruitless = time.monotonic(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(AssertionError):  # at a job that the queue refused
            self.cluster.close()

    def note_result(self) -> None:
        self._fruitless = 0

    def replace_ended(self) -> None:
        """The first call submits the jobs. `scale` would only log a refusal, and replace none."""
        cluster, ended = self.cluster, self._ended()
        self._fruitless += len(ended)
        if self._fruitless >= _FRUITLESS_ROUNDS * self.queue.jobs:
            raise CoopnetError(
                f"{self._fruitless} jobs in the queue ended with no point solved. Raise "
                f"dask.jobqueue.options.walltime or memory, or see why in {self._logs}."
            )
        for name in ended:
            print("warning: A worker's job ended early, and was replaced.", flush=True)
            cluster.worker_spec.pop(name)
        if len(cluster.worker_spec) == self.queue.jobs:
            return
        while len(cluster.worker_spec) < self.queue.jobs:
            name = f"coopnet-{time.monotonic_ns()}"
            cluster.worker_spec[name] = cluster.new_spec
        try:
            cluster.sync(cluster.scale_down, [])
        except (RuntimeError, OSError) as error:
            words = str(error).rpartition("stderr:")[2].strip()
            raise CoopnetError(
                f"The queue refused a worker's job. Check dask.jobqueue.\n{words}"
            ) from None

    @property
    def _logs(self) -> str:
        return self.options.get("log_directory") or "the jobs' logs"

    def _ended(self) -> list[str]:
        cluster, now = self.cluster, time.monotonic()
        connected = [str(worker.name) for worker in [*cluster.scheduler.workers.values()]]
        absent = []
        for name in cluster.worker_spec:
            if any(worker.startswith(name) for worker in connected):
                self._seen_at[name] = now
            else:
                absent.append(name)
        if absent and self.queue.cluster == "slurm" and now - self._asked_at >= _SQUEUE_SECONDS:
            self._asked_at = now
            self._ask_slurm(absent)
        return [
            name
            for name in absent
            if now - self._seen_at.get(name, now) > _RESTART_SECONDS
            or not self._states.get(name, _ALIVE[0]).startswith(_ALIVE)
        ]

    def _ask_slurm(self, names: list[str]) -> None:
        """It also knows of a job that ends before its worker has connected."""
        with suppress(OSError, subprocess.SubprocessError):  # a busy controller ends no job
            words = ["squeue", "--me", "--all", "--states=all", "--noheader", "--format=%i %T, %r"]
            said = subprocess.run(words, capture_output=True, text=True, check=True, timeout=30)
            listed = dict(line.split(" ", 1) for line in said.stdout.splitlines() if " " in line)
            for name in names:
                state = listed.get(getattr(self.cluster.workers.get(name), "job_id", ""))
                # A job that was never listed may be on another of the site's clusters.
                if state or name in self._states:
                    self._states[name] = state or "gone"

    def why_no_worker(self) -> str:
        states = [self._states.get(name, "") for name in self.cluster.worker_spec]
        waiting = "Wait longer, or choose another queue."
        network = (
            f"set dask.jobqueue.options.interface to the nodes' network, and see {self._logs}."
        )
        if any(state.startswith("RUNNING") for state in states):
            return f"Its jobs run, but do not reach it: {network}"
        if known := [state for state in states if state]:
            return f"Slurm says of its jobs: {known[0]}. {waiting}"
        return f"Its jobs may still be queued. {waiting} If they run, {network}"
