"""Drawing the charts that analyses describe."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from coopnet.analysis.parts import INFEASIBLE_LABEL, Cells, Chart, Panel, Series
from coopnet.report.charts.style import COLOURS, DASHES, HATCH, MARKERS, NEUTRAL, fitted, legend

_MOST_MARKERS, _MOST_NUMBERED_CELLS, _MOST_TICKS = 25, 48, 6
# A cell this far from the middle of the colour scale takes white text.
_DARK = 0.3


def _is_whole(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)] if values.dtype.kind == "f" else values
    return values.dtype.kind in "if" and len(known) > 0 and bool((known % 1 == 0).all())


def colour_range(panels: list[Panel]) -> tuple[float, float]:
    """It always reaches to both sides of 0, which is white."""
    numbers = [p.cells.z for p in panels if p.cells and not p.cells.categories]
    known = np.concatenate([z[~np.isnan(z)] for z in numbers] or [np.zeros(0)])
    low, high = known.min(initial=0), known.max(initial=0)
    least = 0.05 * (high - low) or 1.0
    return float(min(low, -least)), float(max(high, least))


def _short(value: float) -> str:
    return "0" if abs(value) < 1e-3 else f"{value:.2g}" if abs(value) < 9.95 else f"{value:,.0f}"


class _Drawing:
    def __init__(self, chart: Chart) -> None:
        self.legend: dict[str, Any] = {}
        self.styles: dict[str, int] = {}
        self.mesh: Any = None
        self.scale = TwoSlopeNorm(0, *colour_range(chart.panels))

    def bars(self, axes: Axes, panel: Panel) -> None:
        thickness, names = 0.8 / len(panel.series), panel.series[0].x
        for at, series in enumerate(panel.series):
            places = np.arange(len(names)) + thickness * (at + 0.5) - 0.4
            errors = None if series.interval is None else abs(series.interval - series.y)
            look = {"color": COLOURS[at], "error_kw": {"linewidth": 0.8}}
            drawn = axes.barh(places, series.y, thickness, xerr=errors, **look)  # type: ignore[arg-type]
            self.styles.setdefault(series.label, at)
            self.legend.setdefault(series.label, drawn)
        axes.set_yticks(range(len(names)), [fitted(name, 24) for name in names])
        axes.set(title=fitted(panel.title, 36), xlabel=panel.y_label, xlim=panel.y_range)
        axes.invert_yaxis()
        axes.grid(True, axis="x")

    def series(self, axes: Axes, series: Series) -> None:
        at = self.styles.setdefault(series.colour or series.label, len(self.styles))
        look: dict[str, Any] = {
            "color": COLOURS[at % len(COLOURS)],
            "linewidth": 1.5,
            "markersize": 4,
        }
        x, named = series.x, series.x.dtype.kind not in "if"
        if named:
            x = np.array([fitted(str(name), 14) for name in x])
            axes.margins(x=0.15)
        if series.kind == "reference":
            look |= {"color": "#555555", "linestyle": ":", "linewidth": 1.2}
        elif series.kind == "points" or named:
            look |= {
                "linestyle": "",
                "marker": MARKERS[at % len(MARKERS)],
                "markersize": 6 if named else 4,
            }
        elif series.kind != "fit":
            look["linestyle"] = DASHES[at % len(DASHES)]
            if series.kind == "line" and np.isfinite(series.y).sum() <= _MOST_MARKERS:
                look["marker"] = MARKERS[at % len(MARKERS)]
        # Open markers keep a series visible when another lies on top of it.
        look["fillstyle"] = "none" if at else "full"
        look["markersize"] += 1.5 * bool(at)
        (line,) = axes.plot(x, series.y, **look)
        if series.kind == "boundary":
            axes.fill_between(x, series.y, color=look["color"], alpha=0.12, linewidth=0)
        if series.label:
            self.legend.setdefault(series.label, line)

    def cells(self, axes: Axes, cells: Cells) -> None:
        axes.patch.set(**HATCH)
        look: dict[str, Any] = {"cmap": "RdBu", "norm": self.scale}
        if cells.categories:
            colours = [*COLOURS[: len(cells.categories) - 1], NEUTRAL]
            look = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
            for name, colour in zip(cells.categories, colours, strict=True):
                self.legend.setdefault(name, Patch(facecolor=colour))
        if cells.marked is not None:
            look |= {"edgecolors": "white", "linewidth": 0.4 if cells.z.size < 1000 else 0}
        mesh = axes.pcolormesh(
            cells.x, cells.y, cells.z, shading="nearest", rasterized=cells.marked is None, **look
        )
        if not cells.categories and (cells.z < 0).any() and (cells.z > 0).any():
            axes.contour(cells.x, cells.y, cells.z, [0], colors="black", linewidths=0.8)
            self.legend.setdefault("zero", Line2D([], [], color="black", linewidth=0.8))
        if not cells.categories and cells.z.size <= _MOST_NUMBERED_CELLS:
            for row, column in np.argwhere(~np.isnan(cells.z)):
                value = cells.z[row, column]
                colour = "white" if abs(self.scale(value) - 0.5) > _DARK else "black"
                place = cells.x[column], cells.y[row]
                axes.text(*place, _short(value), color=colour, size=7, ha="center", va="center")
        self.mesh = None if cells.categories else (mesh, cells.label)
        if np.isnan(cells.z).any():
            self.legend.setdefault(cells.missing, Patch(**HATCH))
        if cells.marked is not None and cells.marked.any():
            rows, columns = np.nonzero(cells.marked)
            dot: dict[str, Any] = {
                "linestyle": "",
                "marker": "o",
                "color": "white",
                "markeredgecolor": "black",
                "markersize": 4.5,
            }
            axes.plot(cells.x[columns], cells.y[rows], **dot)
            self.legend.setdefault("randomised", Line2D([], [], **dot))

    def panel(self, axes: Axes, panel: Panel) -> None:
        if panel.series and panel.series[0].kind == "bars":
            return self.bars(axes, panel)
        for series in panel.series:
            self.series(axes, series)
        if panel.cells:
            self.cells(axes, panel.cells)
        else:
            axes.grid(True)
        for spans, shade in (
            (panel.infeasible_x, axes.axvspan),
            (panel.infeasible_y, axes.axhspan),
        ):
            for start, stop in spans:
                shade(start, stop, zorder=0, **HATCH)
                self.legend.setdefault(INFEASIBLE_LABEL, Patch(**HATCH))
        drawn: list[Series | Cells] = [*panel.series, *filter(None, [panel.cells])]
        for axis, name in ((axes.xaxis, "x"), (axes.yaxis, "y")):
            if panel.cells and len(ticks := getattr(panel.cells, name)) <= _MOST_TICKS:
                axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
            elif all(
                _is_whole(getattr(part, name))
                for part in drawn
                if getattr(part, "kind", "") != "fit"
            ):
                axis.set_major_locator(
                    MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
                )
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


def laid_out(chart: Chart) -> Figure:
    """Call this, and save the figure, within `style.styled()`."""
    count = len(chart.panels)
    columns = 2 if count == 4 else min(count, chart.columns)
    rows = math.ceil(count / columns)
    width = (6.0, 7.6, 9.6)[columns - 1]
    layout = ConstrainedLayoutEngine()
    bars = max((len(s.x) for p in chart.panels for s in p.series if s.kind == "bars"), default=0)
    height = 0.7 + 0.4 * bars if bars else 2.8
    figure = Figure(figsize=(width, height * rows + (1.1 if count == 1 else 0.6)), layout=layout)
    FigureCanvasAgg(figure)
    drawing = _Drawing(chart)
    for place, panel in enumerate(chart.panels, start=1):
        drawing.panel(figure.add_subplot(rows, columns, place), panel)
    if drawing.mesh:
        bar = figure.colorbar(drawing.mesh[0], ax=figure.axes, label=drawing.mesh[1])
        bar.ax.set_yscale("linear")
    if len(drawing.legend) > 1 or drawing.legend.keys() - drawing.styles.keys():
        legend(figure, drawing.legend.items())
    # Done once here, or else each saving would draw the figure twice.
    layout.execute(figure)
    figure.set_layout_engine(None)
    return figure
