"""A study's charts as Matplotlib figures, for a user to restyle."""

import io
import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from coopnet.analysis.parts import Chart
from coopnet.analysis.phrases import axis_label, value_text
from coopnet.analysis.sections import sections
from coopnet.analysis.study_results import StudyResults
from coopnet.base.errors import InputError, listed, quoted
from coopnet.report.charts import figures, style
from coopnet.study.store.results_file import results_file


class NotebookFigure(Figure):
    """A figure that a notebook shows, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def _named_chart(results: StudyResults, name: object) -> Chart:
    charts = [chart for section in sections(results).values() for chart in section.charts]
    for chart in charts:
        if chart.name == name:
            return chart
    study = quoted(results.study.name)
    if not charts:
        raise InputError(f"The study {study} has no charts. Check its `report`, and run it again.")
    names = ", ".join(chart.name for chart in charts)
    raise InputError(f"The study {study} has no chart {quoted(name)}. Use one of: {names}.")


def _one_slice(results: StudyResults, chart: Chart, at: Mapping[str, object]) -> Chart:
    """Return the chart at these values of the axes for which its page has controls."""
    if not chart.views or not chart.views.controls:
        raise InputError(f"The chart {chart.name} shows all its slices at once. Leave out `at`.")
    controls = chart.views.controls
    axes = [axis for axis in results.varied if axis_label(axis) in controls]
    if not isinstance(at, Mapping) or set(at) != set(axes):
        raise InputError(f"For this chart, `at` is a dict with a value for: {', '.join(axes)}.")
    place = []
    for axis in axes:
        value = at[axis]
        known = controls[axis_label(axis)]
        text = value_text(axis, value) if isinstance(value, int | float | np.number) else value
        if text not in known:
            raise InputError(f"No slice has {axis} {quoted(value)}. There are: {listed(known)}.")
        place.append(known.index(str(text)))
    shape = [len(values) for values in controls.values()]
    return replace(chart, panels=chart.views.panels[np.ravel_multi_index(place, shape)])


def load_figure(
    study: str | os.PathLike[str],
    chart: str,
    directory: str | os.PathLike[str] = ".",
    *,
    at: Mapping[str, object] | None = None,
) -> Figure:
    """A chart of a study's page, drawn afresh as a Matplotlib figure.

    `study` and `directory` are as for `load_results`. `chart` is the name of its file in the
    report, without the ending. Where the page has controls to choose a slice of the grid, `at`
    chooses one too, as in `at={"case": "boom"}`.

    >>> figure = coopnet.load_figure("two-plants", "profit")  # after `coopnet run study.yaml`
    >>> _ = figure.axes[0].set_ylabel("Profit ($)")
    >>> figure.savefig("profit.pdf")
    """
    results = StudyResults.read(results_file(study, directory))
    described = _named_chart(results, chart)
    if at is not None:
        described = _one_slice(results, described, at)
    with style.styled():
        figure = figures.laid_out(described, NotebookFigure)
    # So that a new size or a longer label is laid out again.
    figure.set_layout_engine("constrained")
    # A label that the user sets may hold mathematics. Names with dollar signs stay text.
    for text in figure.findobj(Text):
        text.set_parse_math("$" not in text.get_text())
    return figure
