"""Charts over any grid: one axis runs along the curves, and the others make series and panels."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from coopnet.analysis.parts import INFEASIBLE_LABEL, Cells, Chart, Panel, Series, Views
from coopnet.analysis.phrases import NUMBERINGS, axis_label, runs, value_text
from coopnet.analysis.places import Part, Places

MOST_SLICES = 6
# What a page holds of one chart, so that it stays quick to open and small enough to mail.
_MOST_VIEWS = 400
_MOST_POINTS = 150_000


def controls_of(
    places: Places, axes: Sequence[str], kept: dict[str, np.ndarray]
) -> dict[str, list[str]]:
    """Return a page's controls: each axis's label, with its `kept` values as text."""
    controls = {}
    for axis in axes:
        values = places.axis_values[axis][kept[axis]]
        controls[axis_label(axis)] = [value_text(axis, value) for value in values]
    return controls


def start_at(controls: dict[str, list[str]], place: Mapping[str, Any]) -> list[int]:
    """Return the index of each control's value at a place; or of its middle, if it lacks that."""
    wanted = {axis_label(axis): value_text(axis, value) for axis, value in place.items()}
    return [
        texts.index(wanted[label]) if wanted.get(label) in texts else (len(texts) - 1) // 2
        for label, texts in controls.items()
    ]


def open_at(chart: Chart, place: Mapping[str, Any]) -> None:
    """Make a chart that has controls open on the slice that holds this place."""
    if chart.views and place:
        chart.views.start = start_at(chart.views.controls, place)


def about_thinning(places: Places, kept: dict[str, np.ndarray]) -> str:
    """Return a sentence on the axes of which only some values are `kept`; or nothing."""
    thinned = []
    for axis, indices in kept.items():
        length = len(places.axis_values[axis])
        if len(indices) < length:
            thinned.append(f"{len(indices):,} of the {length:,} values of {axis_label(axis)}")
    if not thinned:
        return ""
    return f"To keep the page small, this holds {', '.join(thinned)}."


def sliced(
    places: Places,
    axes: Sequence[str],
    name: str,
    caption: str,
    draw: Callable[[list[Part]], list[Panel]],
    most: int = MOST_SLICES,
) -> Chart:
    """Chart the slices of a grid, one for each combination of `axes`.

    `draw` makes the panels of some slices. The picture shows up to `most` slices. With more, the
    page gets a control for each axis, and shows one slice at a time.
    """
    chart = Chart(name, caption, draw(places.slices(axes, most)))
    count = places.count(axes)
    kept = places.thinned(axes, _MOST_VIEWS, _MOST_POINTS)
    thinning_note = about_thinning(places, kept)
    if count > most or thinning_note:
        parts = places.parts(axes, places.rows_by(axes, kept))
        panels = [draw([part]) for part in parts]
        chart.views = Views(controls_of(places, axes, kept), panels, thinning_note)
    if count > most:
        chart.note = f"The picture shows {most} of {count:,} slices, and the table has all."
    return chart


def stretches(x: np.ndarray, inside: np.ndarray) -> list[tuple[float, float]]:
    """Return the ranges of `x` where `inside` holds, each reaching halfway to its neighbours."""
    if x.dtype.kind not in "if" or not inside.any():
        return []
    midpoints = (x[1:] + x[:-1]) / 2
    edges = np.concatenate([x[:1], midpoints, x[-1:]])
    return [(edges[start], edges[stop]) for start, stop in runs(inside)]


def curves(
    places: Places,
    name: str,
    caption: str,
    y_label: str,
    ys: dict[str, np.ndarray],
    along: str | None = None,
    infeasible: np.ndarray | None = None,
    x: tuple[str, np.ndarray] | None = None,
    kinds: dict[str, str] | None = None,
    y_range: tuple[float, float] | None = None,
) -> Chart:
    """Chart the `ys`, each with a value for every point, along an axis (by default the main one).

    Several `ys` are the series of a panel for each slice. A single one has one panel, with a series
    for each slice. `x` is a label and values to plot in place of the axis's own, and `kinds` sets
    the `Series.kind` of some of the `ys`.
    """
    along = along or places.main_axis
    if along is None:  # the grid is a single point
        series = [
            Series(label, np.array([label], dtype=object), y, "points") for label, y in ys.items()
        ]
        return Chart(name, caption, [Panel("", "", y_label, series, y_range=y_range)])

    x_label, xs = x or (axis_label(along), places.points[along].to_numpy())
    default_kind = "points" if along in NUMBERINGS else "line"
    kind_of = dict.fromkeys(ys, default_kind) | (kinds or {})
    others = places.others(along)
    is_infeasible = np.zeros(len(xs), dtype=bool) if infeasible is None else infeasible
    if len(ys) == 1 and others and is_infeasible.any():
        caption += " A curve is absent where the offer cannot be met."

    def slice_panel(title: str, rows: np.ndarray) -> Panel:
        series = [Series(label, xs[rows], y[rows], kind_of[label]) for label, y in ys.items()]
        hatched = stretches(xs[rows], is_infeasible[rows])
        return Panel(title, x_label, y_label, series, infeasible_x=hatched, y_range=y_range)

    def draw(parts: list[Part]) -> list[Panel]:
        if len(ys) == 1 and len(parts) > 1:
            (y,) = ys.values()
            series = [Series(title, xs[rows], y[rows], default_kind) for title, rows in parts]
            return [Panel("", x_label, y_label, series, y_range=y_range)]
        return [slice_panel(title, rows) for title, rows in parts]

    return sliced(places, others, name, caption, draw)


def surface(
    places: Places,
    name: str,
    caption: str,
    axes: tuple[str, str],
    z: np.ndarray,
    label: str = "",
    categories: tuple[str, ...] = (),
    infeasible: np.ndarray | None = None,
) -> Chart:
    """Chart `z` as coloured cells over two axes, with a panel for each slice of the others."""
    if infeasible is not None and infeasible[np.isnan(z)].all():
        missing = INFEASIBLE_LABEL
    else:
        missing = "no figure (see the table's status)"
    x_axis, y_axis = axes
    xs = places.points[x_axis].to_numpy()
    ys = places.points[y_axis].to_numpy()

    def slice_panel(title: str, rows: np.ndarray) -> Panel:
        x, x_index = np.unique(xs[rows], return_inverse=True)
        y, y_index = np.unique(ys[rows], return_inverse=True)
        grid = np.full((len(y), len(x)), np.nan)
        grid[y_index, x_index] = z[rows]
        cells = Cells(x, y, grid, label, categories, missing)
        return Panel(title, axis_label(x_axis), axis_label(y_axis), cells=cells)

    def draw(parts: list[Part]) -> list[Panel]:
        return [slice_panel(title, rows) for title, rows in parts]

    return sliced(places, places.others(*axes), name, caption, draw)
