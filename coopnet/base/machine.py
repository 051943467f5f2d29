"""How much of the machine this process may use."""

import os


def allowed_threads() -> int:
    """The cores available, within any allowance that Snakemake, Slurm or the user has set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")
    allowances = [int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()]
    return max(1, min([cores or 1, *allowances]))
