"""How much of the machine this process may use."""

import os

_THREAD_LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")


def allowed_threads() -> int:
    """The cores available, within any allowance that Snakemake, Slurm or the user has set."""
    if hasattr(os, "sched_getaffinity"):
        threads = len(os.sched_getaffinity(0))
    else:
        threads = os.cpu_count() or 1
    for variable in _THREAD_LIMITS:
        limit = os.environ.get(variable, "")
        if limit.isdigit():
            threads = min(threads, int(limit))
    return max(1, threads)
