"""What the job server does once, to spare each job the same: in the order in which jobs need it."""

import io
from collections.abc import Callable
from functools import partial
from importlib import import_module


def _start_numba() -> None:
    """The first kernel to be loaded takes half a second, mostly to fill Numba's own tables."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def _start_matplotlib() -> None:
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


def _imports(*modules: str) -> list[Callable[[], object]]:
    return [partial(import_module, module) for module in modules]


STEPS = (
    *_imports("coopnet.study.run.plan", "pyarrow.acero", "pandas", "coopnet.study.run.batch"),
    *_imports("coopnet.study.run.worker", "dask.multiprocessing", "dask.callbacks"),
    _start_numba,
    *_imports("coopnet.study.run.collect", "coopnet.report.pages.study_files"),
    _start_matplotlib,
    _compile_pages,
)
