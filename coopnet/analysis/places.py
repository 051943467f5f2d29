"""The points of a grid: its axes, and slices through it."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from coopnet.analysis.phrases import in_words, where
from coopnet.base.spacing import evenly
from coopnet.study.spec.study_schema import SAMPLE

# A slice's title, and its rows.
Part = tuple[str, np.ndarray]
# A sentence is given for at most so many slices.
_MOST_TOLD = 3
# With so many prices, curves run along the price however long another axis is.
_FEWEST_PRICES = 4


class Places:
    """`points` has a column for each axis, and every combination of them, the last axis fastest."""

    def __init__(self, points: pd.DataFrame) -> None:
        self.points = points

    @cached_property
    def axis_values(self) -> dict[str, np.ndarray]:
        return {axis: np.asarray(column.unique()) for axis, column in self.points.items()}

    @cached_property
    def varied(self) -> list[str]:
        return [axis for axis, values in self.axis_values.items() if len(values) > 1]

    @cached_property
    def numeric(self) -> list[str]:
        """The varied axes that have an order, from that with most values down."""
        axes = [a for a in self.varied if self.axis_values[a].dtype.kind in "if" and a != SAMPLE]
        return sorted(axes, key=lambda axis: -len(self.axis_values[axis]))

    @cached_property
    def main_axis(self) -> str | None:
        """The axis along which curves run: the numeric one with most values, or else any."""
        if len(self.axis_values.get("external_price", ())) >= _FEWEST_PRICES:
            return "external_price"
        return next(iter([*self.numeric, *self.varied]), None)

    def others(self, *axes: str | None) -> list[str]:
        return [axis for axis in self.varied if axis not in axes]

    def count(self, axes: Iterable[str]) -> int:
        return math.prod(len(self.axis_values[axis]) for axis in axes)

    def rows_by(self, axes: Sequence[str], kept: dict[str, np.ndarray] | None = None) -> np.ndarray:
        """[combination of `axes`, point in it]. Of some axes, only the values `kept` may count."""
        rows = np.arange(len(self.points)).reshape([self.count([axis]) for axis in self.varied])
        for axis, places in (kept or {}).items():
            rows = rows.take(places, self.varied.index(axis))
        rows = np.moveaxis(rows, list(map(self.varied.index, axes)), range(len(axes)))
        return rows.reshape(math.prod(rows.shape[: len(axes)]), -1)

    def thinned(
        self, axes: Sequence[str], most_slices: int, most_points: int
    ) -> dict[str, np.ndarray]:
        """The values to keep of each axis: evenly chosen, and fewer of the longest first."""
        lengths = {axis: self.count([axis]) for axis in self.varied}
        for among, most in ((axes, most_slices), (self.varied, most_points)):
            while math.prod(lengths[axis] for axis in among) > max(most, 1):
                longest = max(among, key=lengths.__getitem__)
                lengths[longest] -= max(1, lengths[longest] // 50)
        return {axis: evenly(self.count([axis]), length) for axis, length in lengths.items()}

    def parts(self, axes: Sequence[str], rows: Iterable[np.ndarray]) -> list[Part]:
        return [(where(self.place(each[0]), axes), each) for each in rows]

    def slices(self, axes: Sequence[str], most: int) -> list[Part]:
        rows = self.rows_by(axes)
        return self.parts(axes, rows[evenly(len(rows), most)])

    def lines(self, along: str | None, telling: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """A few lines along an axis, each with the start of a sentence on it.

        They have a `telling` point if any has, and round service levels, from the highest down.
        """
        others = self.others(along)
        rows = self.rows_by(others)
        rows = rows[wanted] if (wanted := telling[rows].any(axis=1)).any() else rows
        if "service_level" in others:
            levels = self.points["service_level"].to_numpy()[rows[:, 0]]
            tenths = np.isclose(levels, levels.round(1))
            rows = (rows[tenths] if tenths.sum() >= _MOST_TOLD else rows)[::-1]
        return [(self.lead(line[0], others), line) for line in rows[evenly(len(rows), _MOST_TOLD)]]

    def place(self, point: int) -> dict[str, Any]:
        return {axis: column[point] for axis, column in self._columns.items()}

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return {axis: column.array for axis, column in self.points.items()}

    def lead(self, point: int, axes: Sequence[str]) -> str:
        """The start of a sentence, such as "at a service level of 90%, "; or nothing."""
        return f"{in_words(self.place(point), axes)}, " if axes else ""

    def at(self, point: int) -> str:
        """The end of a sentence that places a point; nothing if there is only one."""
        return f" {in_words(self.place(point), self.varied)}" if self.varied else ""

    def table_of(self, **columns: Any) -> pd.DataFrame:
        return self.points.assign(**columns)
