"""Drawing the charts that analyses describe."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from coopnet.analysis.parts import INFEASIBLE_LABEL, Cells, Chart, Panel, Series
from coopnet.report.charts.names import LETTERS_ACROSS, MOST_LABELS, is_turned, names_of, row_labels
from coopnet.report.charts.style import COLOURS, DASHES, HATCH, MARKERS, NEUTRAL, fitted, legend

_MOST_MARKERS = 25
_MOST_NUMBERED_CELLS = 48
_MOST_TICKS = 6
# A cell this far from the middle of the colour scale takes white text.
_DARK = 0.3
# A figure's width in inches, by its number of columns.
_WIDTHS = {1: 6.0, 2: 7.6, 3: 9.6}
# The height in inches of a name's row, in a panel that is turned.
_ROW = 0.15
_DOT: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "color": "white",
    "markeredgecolor": "black",
    "markersize": 4.5,
}


def colour_range(panels: list[Panel]) -> tuple[float, float]:
    """Return the ends of the panels' colour scale. It reaches both sides of 0, which is white."""
    low = high = 0.0
    for panel in panels:
        if panel.cells and not panel.cells.categories:
            known = panel.cells.z[~np.isnan(panel.cells.z)]
            low = min(low, known.min(initial=0))
            high = max(high, known.max(initial=0))
    margin = 0.05 * (high - low) or 1.0
    return float(min(low, -margin)), float(max(high, margin))


def _is_whole(values: np.ndarray) -> bool:
    """Whether there are numbers here, and all are whole."""
    if values.dtype.kind not in "if":
        return False
    known = values[~np.isnan(values)]
    return len(known) > 0 and bool((known % 1 == 0).all())


def _cell_number(value: float) -> str:
    if abs(value) < 1e-3:
        return "0"
    if abs(value) < 9.95:
        return f"{value:.2g}"
    return f"{value:,.0f}"


def _line_style(series: Series, index: int, has_names: bool) -> dict[str, Any]:
    """Return the arguments of `plot` for the series that has the chart's `index`th style."""
    style: dict[str, Any] = {
        "color": COLOURS[index % len(COLOURS)],
        "linewidth": 1.5,
        "markersize": 4,
        "fillstyle": "full",
    }
    marker = MARKERS[index % len(MARKERS)]
    if series.kind == "reference":
        style.update(color="#555555", linestyle=":", linewidth=1.2)
    elif has_names:
        style.update(linestyle="", marker=marker, markersize=6)
    elif series.kind == "points":
        style.update(linestyle="", marker=marker)
    elif series.kind != "fit":
        style["linestyle"] = DASHES[index % len(DASHES)]
        if series.kind == "line" and np.isfinite(series.y).sum() <= _MOST_MARKERS:
            style["marker"] = marker
        if series.kind == "steps":
            style["drawstyle"] = "steps-post"
    if index > 0:
        # Larger, open markers keep a series visible when it lies on top of another.
        style["fillstyle"] = "none"
        style["markersize"] += 1.5
    return style


def _between_words(name: str, width: int) -> str:
    """Wrap a short name without breaking any word."""
    return textwrap.fill(name, width, break_long_words=False)


def _set_ticks(axis: Axis, name: str, panel: Panel) -> None:
    """Tick each cell if they are few, or else only whole numbers if all the values are whole.

    `name` is "x" or "y".
    """
    drawn = [getattr(series, name) for series in panel.series if series.kind != "fit"]
    if panel.cells:
        centres = getattr(panel.cells, name)
        if len(centres) <= _MOST_TICKS:
            axis.set_ticks(centres, [f"{centre:g}" for centre in centres])
            return
        drawn.append(centres)
    if all(_is_whole(values) for values in drawn):
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def _name_the_rows(axes: Axes, panel: Panel, labelled: bool) -> None:
    """Label a panel that is turned. A tall one has its scale at the top too."""
    names = names_of(panel)
    labels = row_labels(names)
    axes.set_yticks(list(labels), list(labels.values()), size=8)
    axes.tick_params(labelleft=labelled, labeltop=len(names) > _MOST_MARKERS)
    axes.set(xlabel=fitted(panel.y_label, 36), xlim=panel.y_range, ylim=(len(names) - 0.4, -0.6))
    axes.set_title(fitted(panel.title, 36), pad=20 if len(names) > _MOST_MARKERS else None)
    if labelled:
        axes.set_ylabel(fitted(panel.x_label, 24))
    axes.grid(True)


class _Drawing:
    """Draws one chart's panels, which share their styles, colour scale and legend."""

    def __init__(self, chart: Chart, columns: int) -> None:
        # How many letters fit under a panel.
        self.letters = int(LETTERS_ACROSS * (_WIDTHS[columns] / columns) / (_WIDTHS[3] / 3))
        # By label: the legend's handle, and the index of a series's colour, marker and dashes.
        self.legend: dict[str, Any] = {}
        self.styles: dict[str, int] = {}
        self.scale = TwoSlopeNorm(0, *colour_range(chart.panels))
        # The mesh and the label for a colour bar, if the chart needs one.
        self.colour_bar: tuple[QuadMesh, str] | None = None

    def panel(self, axes: Axes, panel: Panel, labelled: bool) -> None:
        """Draw a panel. One that is turned shows its names only if it is `labelled`."""
        if panel.series and panel.series[0].kind == "bars":
            self._bars(axes, panel)
            return
        names = names_of(panel)
        turned = is_turned(panel)
        for series in panel.series:
            self._series(axes, series, names, turned)
        if turned:
            _name_the_rows(axes, panel, labelled)
            return
        if panel.cells:
            self._cells(axes, panel.cells)
        else:
            axes.grid(True)
        self._hatch_infeasible(axes, panel)

        if names:
            width = max(1, self.letters // len(names) - 2)
            axes.set_xticks(range(len(names)), [_between_words(name, width) for name in names])
            axes.set_xlim(-0.5, len(names) - 0.5)
        elif panel.log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.margins(x=0)
        else:
            _set_ticks(axes.xaxis, "x", panel)
        _set_ticks(axes.yaxis, "y", panel)
        axes.set(
            title=fitted(panel.title, 36),
            xlabel=fitted(panel.x_label),
            ylabel=fitted(panel.y_label, 36),
        )
        if panel.series and not any(np.isfinite(series.y).any() for series in panel.series):
            axes.set_yticks(axes.get_yticks() if panel.y_range else [])
        if panel.x_range:
            axes.set_xlim(*panel.x_range)
        if panel.y_range:
            axes.set_ylim(*panel.y_range)

    def _bars(self, axes: Axes, panel: Panel) -> None:
        """Draw a group of horizontal bars for each name. The panel's y runs along the page."""
        names = panel.series[0].x
        thickness = 0.8 / len(panel.series)
        for index, series in enumerate(panel.series):
            positions = np.arange(len(names)) + thickness * (index + 0.5) - 0.4
            errors = None if series.interval is None else abs(series.interval - series.y)
            bars = axes.barh(
                positions,
                series.y,
                thickness,
                xerr=errors,
                color=COLOURS[index],
                error_kw={"linewidth": 0.8},
            )
            self.styles.setdefault(series.label, index)
            self.legend.setdefault(series.label, bars)
        axes.set_yticks(range(len(names)), [fitted(name, 24) for name in names])
        axes.set(title=fitted(panel.title, 36), xlabel=panel.y_label, xlim=panel.y_range)
        axes.invert_yaxis()
        axes.grid(True, axis="x")

    def _series(self, axes: Axes, series: Series, names: list[str], turned: bool) -> None:
        index = self.styles.setdefault(series.colour or series.label, len(self.styles))
        x = series.x
        if names:  # by position, since two names may be cut to the same label
            positions = {name: position for position, name in enumerate(names)}
            x = np.array([positions[str(name)] for name in x])
        style = _line_style(series, index, bool(names))
        coordinates = (series.y, x) if turned else (x, series.y)
        (line,) = axes.plot(*coordinates, label=series.label, **style)
        if series.kind == "boundary":
            axes.fill_between(x, series.y, color=style["color"], alpha=0.12, linewidth=0)
        if series.label:
            self.legend.setdefault(series.label, line)

    def _cells(self, axes: Axes, cells: Cells) -> None:
        axes.patch.set(**HATCH)  # it shows through where a cell is NaN
        mesh = self._mesh(axes, cells)
        if cells.categories:
            self.colour_bar = None
        else:
            self.colour_bar = (mesh, cells.label)
            if (cells.z < 0).any() and (cells.z > 0).any():
                axes.contour(cells.x, cells.y, cells.z, [0], colors="black", linewidths=0.8)
                self.legend.setdefault("zero", Line2D([], [], color="black", linewidth=0.8))
            if cells.z.size <= _MOST_NUMBERED_CELLS:
                self._number_cells(axes, cells)
        if np.isnan(cells.z).any():
            self.legend.setdefault(cells.missing, Patch(**HATCH))
        if cells.marked is not None and cells.marked.any():
            rows, columns = np.nonzero(cells.marked)
            axes.plot(cells.x[columns], cells.y[rows], **_DOT)
            self.legend.setdefault("randomised", Line2D([], [], **_DOT))

    def _mesh(self, axes: Axes, cells: Cells) -> QuadMesh:
        style: dict[str, Any]
        if cells.categories:
            colours = [*COLOURS[: len(cells.categories) - 1], NEUTRAL]
            style = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
            for name, colour in zip(cells.categories, colours, strict=True):
                self.legend.setdefault(name, Patch(facecolor=colour))
        else:
            style = {"cmap": "RdBu", "norm": self.scale}
        if cells.marked is not None:
            style["edgecolors"] = "white"
            style["linewidth"] = 0.4 if cells.z.size < 1000 else 0
        return axes.pcolormesh(
            cells.x, cells.y, cells.z, shading="nearest", rasterized=cells.marked is None, **style
        )

    def _number_cells(self, axes: Axes, cells: Cells) -> None:
        for row, column in np.argwhere(~np.isnan(cells.z)):
            value = cells.z[row, column]
            colour = "white" if abs(self.scale(value) - 0.5) > _DARK else "black"
            x, y = cells.x[column], cells.y[row]
            axes.text(x, y, _cell_number(value), color=colour, size=7, ha="center", va="center")

    def _hatch_infeasible(self, axes: Axes, panel: Panel) -> None:
        for start, stop in panel.infeasible_x:
            axes.axvspan(start, stop, zorder=0, **HATCH)
        for start, stop in panel.infeasible_y:
            axes.axhspan(start, stop, zorder=0, **HATCH)
        if panel.infeasible_x or panel.infeasible_y:
            self.legend.setdefault(INFEASIBLE_LABEL, Patch(**HATCH))


def _height(chart: Chart, rows: int) -> float:
    """Return the figure's height in inches. Panels of bars or rows grow with their number."""
    bars = 0
    for panel in chart.panels:
        for series in panel.series:
            if series.kind == "bars":
                bars = max(bars, len(series.x))
    panel_height = 0.7 + 0.4 * bars if bars else 2.8
    for panel in filter(is_turned, chart.panels):
        panel_height = max(panel_height, 1.0 + _ROW * min(len(names_of(panel)), MOST_LABELS))
    margin = 1.1 if len(chart.panels) == 1 else 0.6
    return panel_height * rows + margin


def laid_out(chart: Chart, kind: type[Figure] = Figure) -> Figure:
    """Draw a chart as a figure. Call this, and save the figure, within `style.styled()`."""
    count = len(chart.panels)
    columns = 2 if count == 4 else min(count, chart.columns)
    rows = math.ceil(count / columns)
    layout = ConstrainedLayoutEngine()
    figure = kind(figsize=(_WIDTHS[columns], _height(chart, rows)), layout=layout)
    FigureCanvasAgg(figure)

    drawing = _Drawing(chart, columns)
    for index, panel in enumerate(chart.panels):
        # Panels side by side share one list of names.
        labelled = index % columns == 0 or names_of(panel) != names_of(chart.panels[index - 1])
        drawing.panel(figure.add_subplot(rows, columns, index + 1), panel, labelled)
    if drawing.colour_bar:
        mesh, label = drawing.colour_bar
        bar = figure.colorbar(mesh, ax=figure.axes, label=label)
        bar.ax.set_yscale("linear")
    # A single series needs no legend, but a hatch or a category always does.
    has_symbols = bool(drawing.legend.keys() - drawing.styles.keys())
    if len(drawing.legend) > 1 or has_symbols:
        legend(figure, drawing.legend.items())

    # Done once here, or else each saving would draw the figure twice.
    layout.execute(figure)
    figure.set_layout_engine(None)
    return figure
