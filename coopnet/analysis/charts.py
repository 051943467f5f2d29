"""Charts over any grid: one axis runs along the curves, and the others make series and panels."""

from collections.abc import Callable, Sequence

import numpy as np

from coopnet.analysis.parts import INFEASIBLE_LABEL, Cells, Chart, Panel, Series, Views
from coopnet.analysis.phrases import axis_label, runs, value_text
from coopnet.analysis.places import Part, Places
from coopnet.study.spec.study_schema import SAMPLE

MOST_SLICES = 6
# What a page holds of one chart, so that it stays quick to open and small enough to mail.
_MOST_VIEWS, _MOST_POINTS = 400, 150_000


def controls_of(
    places: Places, axes: Sequence[str], kept: dict[str, np.ndarray]
) -> dict[str, list[str]]:
    return {
        axis_label(axis): [value_text(axis, v) for v in places.axis_values[axis][kept[axis]]]
        for axis in axes
    }


def about_thinning(places: Places, kept: dict[str, np.ndarray]) -> str:
    held = [
        f"{len(chosen):,} of the {places.count([axis]):,} values of {axis_label(axis)}"
        for axis, chosen in kept.items()
        if len(chosen) < places.count([axis])
    ]
    return f"To keep the page small, this holds {', '.join(held)}." if held else ""


def sliced(
    places: Places,
    axes: Sequence[str],
    name: str,
    caption: str,
    draw: Callable[[list[Part]], list[Panel]],
    most: int = MOST_SLICES,
) -> Chart:
    """`draw` makes the panels of some slices. Past `most`, a page gets controls for the `axes`."""
    chart = Chart(name, caption, draw(places.slices(axes, most)))
    kept, count = places.thinned(axes, _MOST_VIEWS, _MOST_POINTS), places.count(axes)
    note = about_thinning(places, kept)
    if count > most or note:
        panels = [draw([part]) for part in places.parts(axes, places.rows_by(axes, kept))]
        chart.views = Views(controls_of(places, axes, kept), panels, note)
    if count > most:
        chart.note = f"The picture shows {most} of {count:,} slices, and the table has all."
    return chart


def stretches(x: np.ndarray, inside: np.ndarray) -> list[tuple[float, float]]:
    """The runs of `x` where `inside` holds, each reaching halfway to its neighbours."""
    if x.dtype.kind not in "if" or not inside.any():
        return []
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    return [(edges[a], edges[b]) for a, b in runs(inside)]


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
    """Several `ys` are the series, with a panel for each slice. One has a series for each slice."""
    along = along or places.main_axis
    if along is None:
        series = [
            Series(label, np.array([label], dtype=object), y, "points") for label, y in ys.items()
        ]
        return Chart(name, caption, [Panel("", "", y_label, series, y_range=y_range)])
    x_label, xs = x or (axis_label(along), places.points[along].to_numpy())
    usual, others = "points" if along == SAMPLE else "line", places.others(along)
    blocked = np.zeros(len(xs), dtype=bool) if infeasible is None else infeasible
    if len(ys) == 1 and others and blocked.any():
        caption += " A curve is absent where the offer cannot be met."

    def draw(parts: list[Part]) -> list[Panel]:
        if len(ys) == 1 and len(parts) > 1:
            (y,) = ys.values()
            series = [Series(title, xs[rows], y[rows], usual) for title, rows in parts]
            return [Panel("", x_label, y_label, series, y_range=y_range)]
        return [
            Panel(
                title,
                x_label,
                y_label,
                [Series(n, xs[rows], y[rows], (kinds or {}).get(n, usual)) for n, y in ys.items()],
                infeasible_x=stretches(xs[rows], blocked[rows]),
                y_range=y_range,
            )
            for title, rows in parts
        ]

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
    only_infeasible = infeasible is not None and infeasible[np.isnan(z)].all()
    missing = INFEASIBLE_LABEL if only_infeasible else "no figure (see the table's status)"
    columns = [places.points[axis].to_numpy() for axis in axes]

    def panel(title: str, rows: np.ndarray) -> Panel:
        (x, x_at), (y, y_at) = (np.unique(each[rows], return_inverse=True) for each in columns)
        grid = np.full((len(y), len(x)), np.nan)
        grid[y_at, x_at] = z[rows]
        cells = Cells(x, y, grid, label, categories, missing)
        return Panel(title, axis_label(axes[0]), axis_label(axes[1]), cells=cells)

    others = places.others(*axes)
    return sliced(places, others, name, caption, lambda parts: [panel(*each) for each in parts])
