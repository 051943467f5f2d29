"""A study's results, with the questions that every analysis asks of them."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from coopnet.analysis.places import Places
from coopnet.base.periods import a_unit
from coopnet.model.answers import TOTALS
from coopnet.model.comparison import pays
from coopnet.study.spec.study_schema import SAMPLE, Study
from coopnet.study.store.results_file import read_results, stored_study

# Where several are present, charts of "the network" show the first of these.
_MOST_TRUSTED = ("exact", "lp", "auto", "index", "sqa")
_METHOD_LABELS = {
    "independent": "alone",
    "exact": "network (exact)",
    "lp": "network (LP)",
    "sqa": "network (SQA, approximate)",
    "index": "network (index, approximate)",
    "replay": "network (replay)",
    "auto": "network (auto)",
    "commitment": "the rule for the nominal figures",
    "evaluation": "policy (exact)",
    "simulation": "policy (simulated)",
    "sqa_evaluation": "policy (SQA, approximate)",
}


class StudyResults(Places):
    def __init__(self, study: Study, table: pa.Table) -> None:
        self.study, self.table, self._frames = study, table, dict[str, pd.DataFrame]()
        # To follow an amount of money in a finding, or its name on an axis.
        self.a_period = f" {a_unit(study.per)}" if study.per else ""
        self.in_label = f",{self.a_period}" if study.per else ""
        super().__init__(self.rows(study.methods[0])[study.axes])

    @classmethod
    def read(cls, path: Path) -> "StudyResults":
        table, metadata = read_results(path)
        return cls(stored_study(metadata), table)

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

    def column(self, method: str, name: str) -> pa.ChunkedArray:
        return self._slice(method)[name]

    def words(self, method: str, column: str) -> np.ndarray:
        """With None where there is no word."""
        if column not in self.table.column_names:  # an earlier format
            return np.full(self.study.points, None)
        return self._slice(method)[column].to_numpy()

    def by_member(self, method: str, column: str) -> np.ndarray:
        """A row for each point and a column for each member, with NaN where there is no value."""
        found = np.full((self.study.points, len(self.study.rows)), np.nan)
        if f"member_{column}" not in self.table.column_names:  # an earlier format
            return found
        lists = self._slice(method)[f"member_{column}"].combine_chunks()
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
        if method == "auto" and "approximate" in self.rows(method)["status"].unique():
            return "network (auto, approximate in places)"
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
    def recommending(self) -> str | None:
        """The most trusted method that found the best plans."""
        return next((m for m in self.network_methods if "recommended_action" in self.rows(m)), None)

    @cached_property
    def across_samples(self) -> Places:
        """The places of the grid, each of which has all the samples."""
        step = self.study.samples if self.study.uncertain else 1
        return Places(
            self.points[::step].drop(columns=SAMPLE, errors="ignore").reset_index(drop=True)
        )

    @property
    def points_by_place(self) -> np.ndarray:
        """[place, sample]. Without samples, each place has one point."""
        return np.arange(self.study.points).reshape(len(self.across_samples.points), -1)

    @cached_property
    def inputs(self) -> dict[str, np.ndarray]:
        """The uncertain inputs' values at each point."""
        return {axis: self.values(self.study.methods[0], axis) for axis in self.study.uncertain}
