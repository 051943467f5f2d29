"""The slow start-up work that the job server does once, so that no job has to repeat it."""

import io
from collections.abc import Callable
from functools import partial
from importlib import import_module


def _start_numba() -> None:
    """Fill Numba's own tables, which is most of the half second that the first kernel takes."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def _start_matplotlib() -> None:
    """Draw a tiny figure, which loads the fonts and the backends."""
    from matplotlib.figure import Figure

    from coopnet.report.charts import style

    with style.styled():
        figure = Figure(figsize=(1, 1))
        figure.text(0, 0, "0")
        for kind in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=kind)


def _compile_pages() -> None:
    from coopnet.report.pages.page_data import plotting_library
    from coopnet.report.pages.rendering import templates

    for name in templates().list_templates():
        templates().get_template(name)
    plotting_library()


# In the order in which jobs need them: planning, solving, collecting and reporting.
STEPS: tuple[Callable[[], object], ...] = (
    partial(import_module, "coopnet.study.run.plan"),
    partial(import_module, "pyarrow.acero"),
    partial(import_module, "pandas"),
    partial(import_module, "coopnet.study.run.batch"),
    partial(import_module, "coopnet.study.run.worker"),
    partial(import_module, "dask.multiprocessing"),
    partial(import_module, "dask.callbacks"),
    _start_numba,
    partial(import_module, "coopnet.study.run.collect"),
    partial(import_module, "coopnet.report.pages.study_files"),
    _start_matplotlib,
    _compile_pages,
)
