"""The instances of a test bed.

Each name has a stream of random numbers for each member. So no instance changes when others are
added, or another name is.
"""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from coopnet.model.member import DEFAULTS, MEMBER_FIELDS, WHOLE_RANGES
from coopnet.study.spec.instances.formulas import worked_out
from coopnet.study.spec.instances.schema import PLACE, SIZE, Bed, Entry
from coopnet.study.spec.quantiles import values_at

# A derived value keeps this many digits, so that no library's last bits can change a key.
_DIGITS = 10
_BITS = 52


def _uniform(seed: int, name: str, member: int, count: int) -> np.ndarray:
    """So many numbers between 0 and 1. NumPy promises never to change these raw bits."""
    name_key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    bits = np.random.PCG64([seed, name_key, member]).random_raw(count)
    return ((bits >> np.uint64(64 - _BITS)) + 0.5) / 2.0**_BITS


def _rounded(values: np.ndarray) -> np.ndarray:
    rounded = [float(f"{value:.{_DIGITS}g}") for value in values.ravel().tolist()]
    return np.reshape(rounded, values.shape)


class Instances:
    """`present` is [instance, member], and says which members each instance has."""

    def __init__(self, bed: Bed, study_seed: int) -> None:
        self.bed = bed
        self._seed = bed.seed_or(study_seed)
        sizes = self._draw(SIZE, bed.members, columns=1)
        places = np.arange(1, sizes.max() + 1)
        self.sizes = sizes[:, 0].astype(int)
        self.present = places <= sizes
        self._drawn = {SIZE: sizes, PLACE: places}
        for name, entry in bed.entries.items():
            if not entry.formula:
                columns = len(places) if name in bed.each_member else 1
                self._drawn[name] = self._draw(name, entry, columns)

    def _draw(self, name: str, entry: Entry, columns: int) -> np.ndarray:
        count = self.bed.instances
        chances = np.column_stack([_uniform(self._seed, name, at, count) for at in range(columns)])
        if entry.spread:
            return values_at(entry.spread, chances, name)
        return np.array(entry.choices)[(chances * len(entry.choices)).astype(int)]

    def values(self, chosen: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Each name's values [instance, member], at the `chosen` values of the grid and case."""
        values = {name: np.array(value) for name, value in chosen.items()} | self._drawn
        entries = self.bed.entries
        for name in self.bed.in_order:
            formula = entries[name].formula
            if formula:
                values[name] = _rounded(worked_out(formula, values, self.present))
        return {name: np.broadcast_to(values[name], self.present.shape) for name in entries}

    def means(self, values: np.ndarray) -> np.ndarray:
        """[instance]: the mean of its members' `values`."""
        return _rounded(np.mean(values, axis=1, where=self.present))

    def members(self, chosen: Mapping[str, Any]) -> Iterator[list[dict[str, Any]]]:
        """Yield each instance's members, with a value for each of the test bed's names."""
        columns = {}
        for name, values in self.values(chosen).items():
            if name in WHOLE_RANGES:
                values = np.where(self.present, values, 0).astype(int)
            columns[name] = values.tolist()
        for instance, size in enumerate(self.sizes.tolist()):
            yield [
                {name: values[instance][member] for name, values in columns.items()}
                for member in range(size)
            ]


def member_row(values: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a member, but for its name, among these values."""
    # A price may be left to an axis, which adds it later.
    row = {name: DEFAULTS.get(name, 0.0) for name in (*MEMBER_FIELDS, "product", "line")}
    return row | {name: values[name] for name in MEMBER_FIELDS if name in values}
