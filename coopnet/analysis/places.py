"""The points of a grid: its axes, and slices through it."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from coopnet.analysis.phrases import NUMBERINGS, in_words, where
from coopnet.base.spacing import evenly

# A slice's title, and its rows.
Part = tuple[str, np.ndarray]
# At most so many lines through the grid get a sentence.
_MOST_LINES = 3
# With so many prices, curves run along the price however long another axis is.
_FEWEST_PRICES = 4


class Places:
    """A full grid of points. A slice of it is the points that share the values of some axes.

    `points` has a column for each axis and a row for every combination, the last axis fastest.
    """

    def __init__(self, points: pd.DataFrame) -> None:
        self.points = points

    @cached_property
    def axis_values(self) -> dict[str, np.ndarray]:
        return {axis: np.asarray(column.unique()) for axis, column in self.points.items()}

    @cached_property
    def varied(self) -> list[str]:
        """The axes that have more than one value."""
        return [axis for axis, values in self.axis_values.items() if len(values) > 1]

    @cached_property
    def numeric(self) -> list[str]:
        """The varied axes that have an order, the longest first."""
        axes = [
            axis
            for axis in self.varied
            if self.axis_values[axis].dtype.kind in "if" and axis not in NUMBERINGS
        ]
        return sorted(axes, key=lambda axis: -len(self.axis_values[axis]))

    @cached_property
    def main_axis(self) -> str | None:
        """The axis along which curves run: the price, the longest numeric one, or else any."""
        if len(self.axis_values.get("external_price", ())) >= _FEWEST_PRICES:
            return "external_price"
        candidates = self.numeric or self.varied
        return candidates[0] if candidates else None

    def others(self, *axes: str | None) -> list[str]:
        """Return the varied axes apart from these."""
        return [axis for axis in self.varied if axis not in axes]

    def count(self, axes: Iterable[str]) -> int:
        """Return the number of combinations of these axes' values."""
        return math.prod(len(self.axis_values[axis]) for axis in axes)

    def rows_by(self, axes: Sequence[str], kept: dict[str, np.ndarray] | None = None) -> np.ndarray:
        """Return the row numbers of each slice, as [combination of `axes`, point in the slice].

        `kept`, from `thinned`, limits each axis to some of its values.
        """
        shape = [len(self.axis_values[axis]) for axis in self.varied]
        rows = np.arange(len(self.points)).reshape(shape)
        for axis, indices in (kept or {}).items():
            rows = rows.take(indices, self.varied.index(axis))
        dimensions = [self.varied.index(axis) for axis in axes]
        rows = np.moveaxis(rows, dimensions, range(len(axes)))
        slice_count = math.prod(rows.shape[: len(axes)])
        return rows.reshape(slice_count, -1)

    def thinned(
        self, axes: Sequence[str], most_slices: int, most_points: int
    ) -> dict[str, np.ndarray]:
        """Return the indices of the values to keep on each varied axis, evenly spaced.

        The longest axes are shortened until `axes` have at most `most_slices` combinations, and
        the whole grid at most `most_points`.
        """
        lengths = {axis: len(self.axis_values[axis]) for axis in self.varied}

        def shorten(among: Sequence[str], most: int) -> None:
            while math.prod(lengths[axis] for axis in among) > max(most, 1):
                longest = max(among, key=lambda axis: lengths[axis])
                lengths[longest] -= max(1, lengths[longest] // 50)

        shorten(axes, most_slices)
        shorten(self.varied, most_points)
        return {axis: evenly(len(self.axis_values[axis]), lengths[axis]) for axis in self.varied}

    def parts(self, axes: Sequence[str], slices: Iterable[np.ndarray]) -> list[Part]:
        """Give each slice a title, from its values of `axes`."""
        return [(where(self.place(rows[0]), axes), rows) for rows in slices]

    def slices(self, axes: Sequence[str], most: int) -> list[Part]:
        """Return up to `most` evenly chosen slices, with their titles."""
        rows = self.rows_by(axes)
        return self.parts(axes, rows[evenly(len(rows), most)])

    def lines(self, along: str | None, notable: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """Choose a few lines along an axis for findings. Return each one's `lead` and rows.

        Lines with a `notable` point are preferred, and then round service levels, the highest
        first. With no axis, each line is a single point.
        """
        others = self.others(along)
        lines = self.rows_by(others)
        is_notable = notable[lines].any(axis=1)
        if is_notable.any():
            lines = lines[is_notable]
        if "service_level" in others:
            levels = self.points["service_level"].to_numpy()[lines[:, 0]]
            is_round = np.isclose(levels, levels.round(1))
            if is_round.sum() >= _MOST_LINES:
                lines = lines[is_round]
            lines = lines[::-1]
        chosen = lines[evenly(len(lines), _MOST_LINES)]
        return [(self.lead(rows[0], others), rows) for rows in chosen]

    def first_quoted(self, along: str | None, notable: np.ndarray) -> dict[str, Any]:
        """Return the place at which the first of the `lines` starts."""
        _, rows = self.lines(along, notable)[0]
        return self.place(rows[0])

    def place(self, point: int) -> dict[str, Any]:
        """Return the value of each axis at a point."""
        return {axis: column[point] for axis, column in self._columns.items()}

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return {axis: column.array for axis, column in self.points.items()}

    def lead(self, point: int, axes: Sequence[str]) -> str:
        """Return the start of a sentence, such as "at a service level of 90%, "; or nothing."""
        return f"{in_words(self.place(point), axes)}, " if axes else ""

    def at(self, point: int) -> str:
        """Return the end of a sentence, such as " at a price of 40"; nothing for a single point."""
        return f" {in_words(self.place(point), self.varied)}" if self.varied else ""

    def table_of(self, **columns: Any) -> pd.DataFrame:
        """Return a new table of the points, with these columns after the axes."""
        return self.points.assign(**columns)
