"""The libraries' slow start, which `forked` does once for all its commands. No coopnet here."""

import io
from importlib import import_module

from matplotlib.figure import Figure
from numba.core.registry import cpu_target

for name in (
    *("snakemake.cli", "snakemake.report.html_reporter", "snakemake.storage", "smart_open", "yte"),
    *("filelock", "scipy.linalg", "pandas", "pyarrow.acero", "pyarrow.parquet"),
    *("dask.multiprocessing", "matplotlib.backends.backend_pdf"),
):
    import_module(name)

cpu_target.target_context.refresh()
Figure(figsize=(1, 1)).savefig(io.BytesIO(), format="png")
