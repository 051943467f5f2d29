"""Workers from a cluster's job queue, through dask-jobqueue, replaced when their jobs end."""

import shlex
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any, Self

import dask.config
import psutil

from coopnet.base.errors import CoopnetError, suggestion
from coopnet.study.spec.config_file import Jobqueue

# Any other cluster's class in dask-jobqueue is its name in capitals, as in SLURMCluster.
_CLASS_NAMES = {"htcondor": "HTCondorCluster", "moab": "MoabCluster"}
# The configuration leaves every value as text. These stay so, though they may look like numbers.
_TEXT_OPTIONS = {"account", "project", "queue", "walltime", "name", "job_name"}
# dask-jobqueue takes these only within `scheduler_options`, so they are moved there.
_SCHEDULER_KEYS = ("host", "dashboard_address")
# A job restarts a worker that died, which takes a while. Only after that is the job taken for gone.
_RESTART_SECONDS = 30.0
_SQUEUE_SECONDS = 5.0
# How often each job may end, with no result from any, before the run gives up.
_FRUITLESS_ROUNDS = 3
_LIVE_STATES = ("PENDING", "CONFIGURING", "RUNNING", "SUSPENDED", "REQUEUE", "RESIZING")


def _typed_options(options: dict[str, Any]) -> dict[str, Any]:
    """Turn the options' texts into whole numbers and booleans, where they look like those."""
    return {key: _typed_value(key, value) for key, value in options.items()}


def _typed_value(key: str, value: Any) -> Any:
    if isinstance(value, dict):
        return _typed_options(value)
    if key in _TEXT_OPTIONS or not isinstance(value, str):
        return value
    if value.isdecimal():
        return int(value)
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    return value


def _site_options(config_name: str) -> dict[str, Any]:
    """Return what the site's Dask configuration sets for a cluster, by the names of options."""
    section = dask.config.get(f"jobqueue.{config_name}", None) or {}
    return {key.replace("-", "_"): value for key, value in section.items() if value is not None}


def _own_scheduler_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return the `scheduler_options` among these options, less any that are blank."""
    scheduler = options.get("scheduler_options") or {}
    if not isinstance(scheduler, dict):
        raise CoopnetError(
            "dask.jobqueue.options.scheduler_options must hold keys and values, as in {port: 8786}."
        )
    # Dask takes a null `dashboard_address` for no dashboard.
    blank_networks = [key for key in ("host", "interface") if not scheduler.get(key)]
    return {key: value for key, value in scheduler.items() if key not in blank_networks}


def _scheduler_options(site: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return the scheduler's options. Unless a network is named, it listens only locally."""
    ours = {key: given[key] for key in _SCHEDULER_KEYS if given.get(key)}
    ours |= _own_scheduler_options(given)
    theirs = _own_scheduler_options(site)
    if "host" in ours or "interface" in ours:  # Dask refuses to have both
        theirs.pop("host", None)
        theirs.pop("interface", None)
    scheduler = {"dashboard_address": "127.0.0.1:0"} | theirs | ours

    # The scheduler runs here, and takes the workers' interface unless it is given its own.
    interface = scheduler.get("interface")
    if not interface and "host" not in scheduler:
        interface = (site | given).get("interface")
        if not interface:
            scheduler["host"] = "127.0.0.1"
    if interface:
        _check_interface(interface)
    return scheduler


def _check_interface(interface: str) -> None:
    known = list(psutil.net_if_addrs())
    if interface not in known:
        raise CoopnetError(
            f"dask.jobqueue.options.interface: this machine has no network {interface!r}. "
            f"{suggestion(interface, known)}"
        )


def cluster_options(queue: Jobqueue) -> dict[str, Any]:
    """Return the arguments for the cluster's class in dask-jobqueue.

    The given options win over the site's Dask configuration, which wins over our defaults.
    """
    given = _typed_options(queue.options)
    site = _site_options(given.get("config_name", queue.cluster))
    if "config_name" in given and not site:
        raise CoopnetError(
            f"dask.jobqueue.options.config_name: Dask's configuration has no section "
            f"jobqueue.{given['config_name']}. Add one, or leave the option out."
        )
    known = site | given
    options = {"log_directory": "logs/workers"}
    if "cores" in known:
        options["processes"] = known["cores"]
    options = {key: value for key, value in options.items() if key not in site}
    options |= {key: value for key, value in given.items() if key not in _SCHEDULER_KEYS}
    # Without -P, a worker would take a random.py in the user's directory for the library.
    python = known.get("python") or shlex.quote(sys.executable)
    options["python"] = f"{python} -P"
    return options | {"scheduler_options": _scheduler_options(site, given)}


def _slurm_states() -> dict[str, str]:
    """Ask Slurm for the state of each of the user's jobs, with its reason, by job id."""
    command = ["squeue", "--me", "--all", "--states=all", "--noheader", "--format=%i %T, %r"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, timeout=30)
    states = {}
    for line in result.stdout.splitlines():
        if " " in line:
            job_id, state = line.split(" ", 1)
            states[job_id] = state
    return states


class JobQueue:
    """A dask-jobqueue cluster that is kept at the configured number of jobs."""

    def __init__(self, queue: Jobqueue) -> None:
        try:
            import dask_jobqueue
        except ImportError:
            raise CoopnetError(
                "dask.jobqueue needs coopnet's extra `jobqueue`. Install it."
            ) from None
        class_name = _CLASS_NAMES.get(queue.cluster, f"{queue.cluster.upper()}Cluster")
        cluster_class = getattr(dask_jobqueue, class_name)
        self.queue = queue
        self.options = cluster_options(queue)
        try:
            self.cluster = cluster_class(**self.options)
        except KeyError as error:
            raise CoopnetError(
                f"dask.jobqueue.options will not do: Dask's configuration lacks the key {error}. "
                "Add it to the section that config_name names, or give it as an option."
            ) from None
        except Exception as error:  # it checks few options, so a bad one can raise anything
            raise CoopnetError(f"dask.jobqueue.options will not do: {error}") from None
        # By job: when one of its workers was last seen, and its state as Slurm last gave it.
        self._seen_at: dict[str, float] = {}
        self._states: dict[str, str] = {}
        self._asked_slurm_at = time.monotonic()
        self._ended_since_result = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(AssertionError):  # at a job that the queue refused
            self.cluster.close()

    def note_result(self) -> None:
        """Record that a task has finished, which shows that the jobs can do work."""
        self._ended_since_result = 0

    def replace_ended(self) -> None:
        """Submit a new job for each that has ended. The first call submits them all."""
        ended = self._ended_jobs()
        self._ended_since_result += len(ended)
        if self._ended_since_result >= _FRUITLESS_ROUNDS * self.queue.jobs:
            raise CoopnetError(
                f"{self._ended_since_result} jobs in the queue ended with no point solved. Raise "
                f"dask.jobqueue.options.walltime or memory, or see why in {self._logs}."
            )
        for name in ended:
            print("warning: A worker's job ended early, and was replaced.", flush=True)
            self.cluster.worker_spec.pop(name)
        if len(self.cluster.worker_spec) != self.queue.jobs:
            self._submit_missing()

    def _submit_missing(self) -> None:
        """Fill up the queue. Dask's own `scale` would only log a refusal, and replace no job."""
        cluster = self.cluster
        while len(cluster.worker_spec) < self.queue.jobs:
            name = f"coopnet-{time.monotonic_ns()}"
            cluster.worker_spec[name] = cluster.new_spec
        try:
            # Removing no workers makes the cluster match its jobs to `worker_spec`.
            cluster.sync(cluster.scale_down, [])
        except (RuntimeError, OSError) as error:
            reason = str(error).rpartition("stderr:")[2].strip()
            raise CoopnetError(
                f"The queue refused a worker's job. Check dask.jobqueue.\n{reason}"
            ) from None

    @property
    def _logs(self) -> str:
        return self.options.get("log_directory") or "the jobs' logs"

    def _ended_jobs(self) -> list[str]:
        """Return the names of the jobs that have no worker, and will not get one."""
        now = time.monotonic()
        # A copy, since the scheduler's thread changes the original.
        workers = list(self.cluster.scheduler.workers.values())
        connected = [str(worker.name) for worker in workers]
        absent = []
        for name in self.cluster.worker_spec:
            if any(worker.startswith(name) for worker in connected):
                self._seen_at[name] = now
            else:
                absent.append(name)

        is_time_to_ask = now - self._asked_slurm_at >= _SQUEUE_SECONDS
        if absent and self.queue.cluster == "slurm" and is_time_to_ask:
            self._asked_slurm_at = now
            self._update_states(absent)
        return [name for name in absent if self._has_ended(name, now)]

    def _has_ended(self, name: str, now: float) -> bool:
        if name in self._seen_at and now - self._seen_at[name] > _RESTART_SECONDS:
            return True
        return name in self._states and not self._states[name].startswith(_LIVE_STATES)

    def _update_states(self, names: list[str]) -> None:
        """Ask Slurm about the jobs. Only it knows of one that ends before its worker connects."""
        try:
            states = _slurm_states()
        except (OSError, subprocess.SubprocessError):
            return  # a busy controller ends no job
        for name in names:
            job = self.cluster.workers.get(name)
            state = states.get(getattr(job, "job_id", ""))
            if state:
                self._states[name] = state
            elif name in self._states:  # one that was never listed may be on another cluster
                self._states[name] = "gone"

    def why_no_worker(self) -> str:
        """Return advice for the user, from what is known of the jobs."""
        states = [self._states[name] for name in self.cluster.worker_spec if name in self._states]
        wait_advice = "Wait longer, or choose another queue."
        network_advice = (
            f"set dask.jobqueue.options.interface to the nodes' network, and see {self._logs}."
        )
        if any(state.startswith("RUNNING") for state in states):
            return f"Its jobs run, but do not reach it: {network_advice}"
        if states:
            return f"Slurm says of its jobs: {states[0]}. {wait_advice}"
        return f"Its jobs may still be queued. {wait_advice} If they run, {network_advice}"
