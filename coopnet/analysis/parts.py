"""What an analysis gives the report: findings, tables, and charts described as data."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

INFEASIBLE_LABEL = "offer cannot be met"


@dataclass
class Series:
    """One curve, or one set of points or bars.

    `kind` is line, steps (level until the next x), points, fit, reference, boundary (a line, shaded
    under it) or bars. Bars are horizontal, one for each name in `x`, and may have an `interval`
    [low or high, bar].
    """

    label: str
    x: np.ndarray
    y: np.ndarray
    kind: str = "line"
    # Series that name the same colour share it. By default each label has its own.
    colour: str | None = None
    interval: np.ndarray | None = None


@dataclass
class Cells:
    """Values on a grid, z[y, x]: numbers, or codes into `categories`. NaN is drawn as `missing`."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    label: str = ""
    categories: tuple[str, ...] = ()
    missing: str = INFEASIBLE_LABEL
    # The cells that get a dot, for a randomised action.
    marked: np.ndarray | None = None


@dataclass
class Panel:
    """One pair of axes, with series or cells."""

    title: str
    x_label: str
    y_label: str
    series: list[Series] = field(default_factory=list)
    cells: Cells | None = None
    # Stretches of the x or y axis in which the offer cannot be met.
    infeasible_x: list[tuple[float, float]] = field(default_factory=list)
    infeasible_y: list[tuple[float, float]] = field(default_factory=list)
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    log_x: bool = False


@dataclass
class Views:
    """For a page: the panels at each combination of the controls' values, the last fastest.

    `start` has the index of each control's first value. By default that is its middle one.
    """

    controls: dict[str, list[str]]
    panels: list[list[Panel]]
    note: str = ""
    start: list[int] | None = None


@dataclass
class Chart:
    """A figure of one or more panels.

    `panels` are those of the still picture, and `note` says what it leaves out. A page shows the
    `views` instead, if there are any.
    """

    name: str
    caption: str
    panels: list[Panel]
    columns: int = 3
    note: str = ""
    views: Views | None = None


@dataclass
class Explorer:
    """The advice at each combination of the controls' values, the last fastest.

    `start` has the index of each control's first value, and `plan` holds indices into `plans`.
    Each array in `by_member` is [combination, member].
    Levels are text, and no number is rounded.
    """

    controls: dict[str, list[str]]
    start: list[int]
    basis: str
    plans: list[str]
    plan: np.ndarray
    figures: dict[str, np.ndarray]
    members: list[str]
    by_member: dict[str, np.ndarray]


class Printed(NamedTuple):
    """A column as it is set in print: a heading of one or more lines, and its numbers' format."""

    heading: str
    format: str = ""


@dataclass
class Section:
    """The result of one analysis. Its `headline`, or else its first finding, can stand alone.

    The LaTeX of a table that is named in `printed` has only the columns given there. The charts
    open at the `quoted` values of the axes, which are those that the findings tell of first.
    """

    title: str
    question: str
    findings: list[str]
    tables: dict[str, pd.DataFrame]
    charts: list[Chart]
    headline: str = ""
    printed: dict[str, dict[str, Printed]] = field(default_factory=dict)
    quoted: dict[str, Any] = field(default_factory=dict)
