"""A study's results, with the questions that every analysis asks of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from coopnet.inputs.axes import split_axis
from coopnet.inputs.study_schema import Study
from coopnet.model.answers import TOTALS
from coopnet.model.comparison import pays
from coopnet.study.results_file import read_results, stored_study

# Where several are present, charts of "the network" show the first of these.
_MOST_TRUSTED = ("exact", "lp", "index", "sqa")
_METHOD_LABELS = {
    "independent": "alone",
    "exact": "network (exact)",
    "lp": "network (LP)",
    "sqa": "network (SQA, approximate)",
    "index": "network (index, approximate)",
    "replay": "network (replay)",
    "evaluation": "policy (exact)",
    "simulation": "policy (simulated)",
    "sqa_evaluation": "policy (SQA, approximate)",
}
_FIELD_LABELS = {
    "production_rate": ("production rate", "μ"),
    "own_rate": ("own demand rate", "λ"),
    "external_rate": ("external demand rate", "λₑ"),
    "own_price": ("own price", "p"),
    "external_price": ("external price", "pₑ"),
    "holding_cost": ("holding cost", "h"),
    "service_level": ("service level", "γ"),
    "demand_variability": ("demand variability", "D"),
    "production_variability": ("production variability", "Dₚ"),
    "count": ("members", "N"),
    "base_stock": ("base stock", "S"),
    "rationing_level": ("rationing level", "R"),
    "price_ratio": ("price ratio", "p / pₑ"),
}


def axis_label(axis: str) -> str:
    member, field = split_axis(axis)
    label = " ".join(_FIELD_LABELS.get(field, (field.replace("_", " "),)))
    return f"{member}: {label}" if member else label


def where(values: Any, axes: Sequence[str]) -> str:
    """A point's place in the grid, such as "pₑ = 100, γ = 0.8"."""
    parts = []
    for axis in axes:
        member, field = split_axis(axis)
        symbol = _FIELD_LABELS.get(field, (field.replace("_", " "),))[-1]
        value = values[axis] if isinstance(values[axis], str) else f"{values[axis]:.6g}"
        parts.append(
            value if axis == "case" else f"{member + ' ' if member else ''}{symbol} = {value}"
        )
    return ", ".join(parts)


@dataclass
class StudyResults:
    study: Study
    table: pa.Table

    @classmethod
    def read(cls, path: Path) -> "StudyResults":
        table, metadata = read_results(path)
        return cls(stored_study(metadata), table)

    @cached_property
    def _frames(self) -> dict[str, pd.DataFrame]:
        return {}

    def _slice(self, method: str) -> pa.Table:
        """Each method has one row for each point, in the grid's order."""
        points = self.study.points
        return self.table.slice(self.study.methods.index(method) * points, points)

    def rows(self, method: str) -> pd.DataFrame:
        """The method's single-valued columns. Row i is the same point for every method."""
        if method not in self._frames:
            part = self._slice(method)
            names = [f.name for f in part.schema if not pa.types.is_list(f.type)]
            wanted = [
                n for n in names if part[n].null_count < len(part) or n in ("profit", "fill_rate")
            ]
            self._frames[method] = part.select(wanted).to_pandas()
        return self._frames[method]

    def values(self, method: str, column: str) -> np.ndarray:
        if column in TOTALS and column not in self.table.column_names:  # an earlier format
            return np.full(self.study.points, np.nan)
        return self._slice(method)[column].to_numpy().astype(float, copy=False)

    def words(self, method: str, column: str) -> np.ndarray:
        """With None where there is no word."""
        if column not in self.table.column_names:  # an earlier format
            return np.full(self.study.points, None)
        return self._slice(method)[column].to_numpy()

    def by_member(self, method: str, column: str) -> np.ndarray:
        """A row for each point and a column for each member, with NaN where there is no value."""
        lists = self._slice(method)[f"member_{column}"].combine_chunks()
        found = np.full((len(lists), len(self.study.rows)), np.nan)
        given = lists.is_valid().to_numpy(zero_copy_only=False)
        found[given] = lists.flatten().to_numpy(zero_copy_only=False).reshape(-1, found.shape[1])
        return found

    def policies(self) -> Iterator[tuple[int, pd.DataFrame]]:
        for point, states in enumerate(self._slice("exact")["policy"]):
            if states.is_valid:
                yield point, pd.DataFrame(states.as_py()).dropna(axis=1)

    def infeasible(self) -> np.ndarray:
        """Where the network cannot meet the offer."""
        if not self.network_methods:
            return np.zeros(self.study.points, dtype=bool)
        return (self.rows(self.network_methods[0])["status"] == "infeasible").to_numpy()

    def failed(self, method: str) -> np.ndarray:
        return (self.rows(method)["status"] == "failed").to_numpy()

    def accepts(self, method: str) -> np.ndarray:
        """Where the network earns at least as much as by rejecting the offer."""
        return pays(
            self.values(method, "profit"),
            self.values(method, "reject_profit"),
            self.study.tolerance,
        )

    def cooperates(self, method: str) -> np.ndarray:
        """Where the network earns at least as much as the members alone."""
        together, alone = (self.values(name, "profit") for name in (method, "independent"))
        return pays(together, alone, self.study.tolerance)

    def label(self, method: str) -> str:
        label = _METHOD_LABELS.get(method, method)
        if self.study.is_variable:
            return label.replace("(exact)", "(approximate)").replace("(LP)", "(LP, approximate)")
        return label

    def has(self, *methods: str) -> bool:
        return all(method in self.study.methods for method in methods)

    @property
    def network_methods(self) -> list[str]:
        """The methods that optimise the network, most trusted first."""
        others = [m for m in self.study.network_methods if m not in _MOST_TRUSTED]
        return [method for method in (*_MOST_TRUSTED, *others) if self.has(method)]

    @cached_property
    def points(self) -> pd.DataFrame:
        """The axes' values at each point."""
        return self.rows(self.study.methods[0])[self.study.axes]

    @cached_property
    def varied(self) -> list[str]:
        return [axis for axis in self.study.axes if self.points[axis].nunique() > 1]

    @cached_property
    def main_axis(self) -> str | None:
        """The axis along which curves run: the numeric one with most values, or else any."""
        numeric = [axis for axis in self.varied if self.points[axis].dtype.kind in "if"]
        if "external_price" in numeric and self.points["external_price"].nunique() > 3:
            return "external_price"
        by_length = sorted(numeric, key=lambda axis: -self.points[axis].nunique())
        return next(iter([*by_length, *self.varied]), None)

    def others(self, *axes: str | None) -> list[str]:
        return [axis for axis in self.varied if axis not in axes]

    def at(self, point: int) -> str:
        """The end of a sentence that places a point; nothing if the study has only one."""
        place = where(self.points.iloc[point], self.varied) if self.varied else ""
        return f" at {place}" if place else ""

    def table_of(self, **columns: Any) -> pd.DataFrame:
        return self.points.assign(**columns)
