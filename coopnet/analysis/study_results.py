"""A study's results, with the questions that every analysis asks of them."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from coopnet.analysis.places import Places
from coopnet.base.errors import counted
from coopnet.base.periods import a_unit
from coopnet.model.comparison import pays
from coopnet.model.settings import UNNOTICED_MISS
from coopnet.study.spec.axes import FACTORS, is_of_a_buyer, split_axis
from coopnet.study.spec.study_schema import SAMPLE, Study
from coopnet.study.store.columns import ANSWER_FIELDS
from coopnet.study.store.provenance import PROVENANCE_KEY
from coopnet.study.store.results_file import read_results, stored_study

_ANSWER_COLUMNS = {field.name for field in ANSWER_FIELDS}
# Where several are present, charts of pooling every offer show the first of these.
_MOST_TRUSTED = ("exact", "lp", "auto", "index", "sqa")
# How each of these methods finds what pooling every offer earns.
_HOW_FOUND = {
    "exact": "exact",
    "lp": "LP",
    "sqa": "SQA, approximate",
    "index": "index, approximate",
    "thresholds": "tuned thresholds",
    "replay": "replay",
    "auto": "auto",
}
_OTHER_LABELS = {
    "independent": "thresholds alone",
    "commitment": "the levels for the stated figures",
    "shares": "best partition, with the offers that it chooses",
    "evaluation": "the given policy (exact)",
    "simulation": "the given policy (simulated)",
    "sqa_evaluation": "the given policy (SQA, approximate)",
}


class StudyResults(Places):
    def __init__(self, study: Study, table: pa.Table, provenance: dict | None = None) -> None:
        # Results of earlier formats have none.
        self.provenance = provenance
        self.study = study
        self.table = table
        self._frames: dict[str, pd.DataFrame] = {}
        # To follow an amount of money in a finding, or its name on an axis.
        self.a_period = f" {a_unit(study.per)}" if study.per else ""
        self.in_label = f",{self.a_period}" if study.per else ""
        super().__init__(self.rows(study.methods[0])[study.axes])

    @classmethod
    def read(cls, path: Path) -> "StudyResults":
        table, metadata = read_results(path)
        return cls(stored_study(metadata), table, json.loads(metadata.get(PROVENANCE_KEY, "null")))

    def _slice(self, method: str) -> pa.Table:
        """Return the method's rows: one for each point, in the grid's order."""
        points = self.study.points
        first = self.study.methods.index(method) * points
        return self.table.slice(first, points)

    def rows(self, method: str) -> pd.DataFrame:
        """Return the method's single-valued columns. Row i is the same point for every method."""
        if method not in self._frames:
            part = self._slice(method)
            wanted = []
            for field in part.schema:
                if pa.types.is_list(field.type):
                    continue
                has_values = part[field.name].null_count < len(part)
                if has_values or field.name in ("profit", "fill_rate"):
                    wanted.append(field.name)
            self._frames[method] = part.select(wanted).to_pandas()
        return self._frames[method]

    def values(self, method: str, column: str) -> np.ndarray:
        """Return a column of numbers, with NaN where there is none."""
        if column in _ANSWER_COLUMNS and column not in self.table.column_names:  # an earlier format
            return np.full(self.study.points, np.nan)
        return self._slice(method)[column].to_numpy().astype(float, copy=False)

    def column(self, method: str, name: str) -> pa.ChunkedArray:
        return self._slice(method)[name]

    def words(self, method: str, column: str) -> np.ndarray:
        """Return a column of words, with None where there is none."""
        if column not in self.table.column_names:  # an earlier format
            return np.full(self.study.points, None)
        return self._slice(method)[column].to_numpy()

    def by_member(self, method: str, column: str) -> np.ndarray:
        """Return an array [point, member], with NaN where there is no value or no such member."""
        return self._lists(method, f"member_{column}", len(self.study.rows))

    def by_buyer(self, method: str, column: str) -> np.ndarray:
        """As `by_member`, for a study that has buyers."""
        return self._lists(method, f"buyer_{column}", len(self.study.buyer_rows))

    def _lists(self, method: str, column: str, width: int) -> np.ndarray:
        if column not in self.table.column_names:  # an earlier format
            return np.full((self.study.points, width), np.nan)
        lists = self._slice(method)[column].combine_chunks()
        lengths = lists.value_lengths().fill_null(0).to_numpy()
        width = max(width, lengths.max())
        values = np.full((self.study.points, width), np.nan)
        is_given = np.arange(width) < lengths[:, None]
        values[is_given] = lists.flatten().to_numpy(zero_copy_only=False)
        return values

    def policies(self) -> Iterator[tuple[int, pd.DataFrame]]:
        """Yield each point that has a stored policy, with that policy's table."""
        for point, states in enumerate(self._slice("exact")["policy"]):
            if states.is_valid:
                yield point, pd.DataFrame(states.as_py()).dropna(axis=1)

    def infeasible(self) -> np.ndarray:
        """Where the network cannot meet the contract."""
        if not self.network_methods:
            return np.zeros(self.study.points, dtype=bool)
        return (self.rows(self.network_methods[0])["status"] == "infeasible").to_numpy()

    def failed(self, method: str) -> np.ndarray:
        return (self.rows(method)["status"] == "failed").to_numpy()

    def accepts(self, method: str) -> np.ndarray:
        """Where the network earns at least as much as by rejecting the contract."""
        return pays(
            self.values(method, "profit"),
            self.values(method, "reject_profit"),
            self.study.tolerance,
        )

    def cooperates(self, method: str) -> np.ndarray:
        """Where the network earns at least as much as the members alone."""
        together = self.values(method, "profit")
        alone = self.values("independent", "profit")
        return pays(together, alone, self.study.tolerance)

    def how_found(self, method: str) -> str:
        """Name a method that pools, and say if it is approximate."""
        if method == "auto" and "approximate" in self.rows(method)["status"].unique():
            return "auto, approximate in places"
        if self.study.is_variable and method in ("exact", "lp"):
            return "approximate" if method == "exact" else "LP, approximate"
        return _HOW_FOUND[method]

    def label(self, method: str) -> str:
        """Name the plan whose figures are in the method's `profit`, for charts and findings."""
        if method in _HOW_FOUND:
            return f"pooling every offer ({self.how_found(method)})"
        if method in self.study.policies:
            filled = self.values(method, "fill_rate") + self.values(method, "fill_rate_error")
            missed = int((filled < self.values(method, "service_level") - UNNOTICED_MISS).sum())
            if missed:  # its profit there is not on the others' terms
                return f"{method} (breaks the promise at {counted(missed, 'point')})"
        return _OTHER_LABELS.get(method, method)

    def has(self, *methods: str) -> bool:
        return all(method in self.study.methods for method in methods)

    @property
    def network_methods(self) -> list[str]:
        """The methods that optimise the network, most trusted first."""
        # A user's own policy may break the promise, so it never speaks for the network.
        left_out = (*_MOST_TRUSTED, *self.study.policies)
        others = [m for m in self.study.network_methods if m not in left_out]
        return [method for method in (*_MOST_TRUSTED, *others) if self.has(method)]

    @cached_property
    def recommending(self) -> str | None:
        """The most trusted method that recommends a plan."""
        for method in self.network_methods:
            if "recommended_action" in self.rows(method):
                return method
        return None

    def _stated_value(self, axis: str) -> object:
        """Return the value that the study gives to what an axis varies."""
        owner, field = split_axis(axis)
        if field in FACTORS:
            return 1
        rows = self.study.buyer_rows if is_of_a_buyer(axis) else self.study.rows
        row = next((row for row in rows if owner in (None, row.name)), None)
        return getattr(row, field, getattr(self.study, field, None))

    @cached_property
    def stated_point(self) -> int:
        """The point with the study's stated values. An axis that lacks its own is at its middle."""
        point = 0
        for axis in self.varied:
            values = self.axis_values[axis].tolist()
            stated = self._stated_value(axis)
            index = values.index(stated) if stated in values else (len(values) - 1) // 2
            point = point * len(values) + index
        return point

    @cached_property
    def across_samples(self) -> Places:
        """The places of the grid, each of which has all the samples."""
        step = self.study.samples if self.study.uncertain else 1
        first_samples = self.points[::step].drop(columns=SAMPLE, errors="ignore")
        return Places(first_samples.reset_index(drop=True))

    @property
    def points_by_place(self) -> np.ndarray:
        """The points' numbers, [place, sample]. Without samples, each place has one point."""
        return np.arange(self.study.points).reshape(len(self.across_samples.points), -1)

    @cached_property
    def inputs(self) -> dict[str, np.ndarray]:
        """The uncertain inputs' values at each point."""
        return {axis: self.values(self.study.methods[0], axis) for axis in self.study.uncertain}
