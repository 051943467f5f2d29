"""A study's grid: its axes, and the members and settings at each place on it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from coopnet.inputs.axes import axis_values, split_axis
from coopnet.inputs.study_schema import Study, Thresholds
from coopnet.model.member import MEMBER_FIELDS

# A member, or the settings, as plain values: a grid may hold a million of them.
Fields = dict[str, Any]


class Grid:
    """Points that differ only on the `offer_axes` form a family, which is solved together."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.values: dict[str, list[Any]] = {"case": list(study.cases)} if study.cases else {}
        self.values |= {axis: axis_values(given) for axis, given in study.grid.items()}
        # Where one member's price is set apart, the common price is no mere premium on all.
        one_price = not any(axis.endswith(".external_price") for axis in study.varied)
        offered = ("service_level", "external_price") if one_price else ("service_level",)
        self.offer_axes = [axis for axis in self.values if axis in offered]
        self.family_axes = [axis for axis in self.values if axis not in offered]
        self.family_count = math.prod(len(self.values[axis]) for axis in self.family_axes)

    def positions(self, axes: list[str]) -> np.ndarray:
        """For each point, its place among the combinations of `axes`."""
        shape = [len(values) if axis in axes else 1 for axis, values in self.values.items()]
        places = np.arange(math.prod(shape)).reshape(shape)
        return np.broadcast_to(places, [len(values) for values in self.values.values()]).ravel()

    def families(self) -> Iterator[tuple[list[Fields], Fields]]:
        """Each family's rows of members, which the caller may change, and its settings."""
        rows = {row.name: row.model_dump(exclude={"name"}) for row in self.study.rows}
        settings = self._usual_settings()
        for combination in itertools.product(*(self.values[axis] for axis in self.family_axes)):
            chosen = dict(zip(self.family_axes, combination, strict=True))
            chosen = (self.study.cases.get(chosen.pop("case", None)) or {}) | chosen
            yield _with_values(rows, chosen), settings | chosen

    def _usual_settings(self) -> Fields:
        """The settings that an axis can change, and the stock limit."""
        study = self.study
        thresholds = study.policy if isinstance(study.policy, Thresholds) else Thresholds()
        keys = ("service_level", "own_service", "routing", "max_stock")
        return {key: getattr(study, key) for key in keys} | thresholds.model_dump()


def _with_values(rows: dict[str, Fields], chosen: Fields) -> list[Fields]:
    """Copies of the rows. A value for one member wins over a value for all."""
    for_all = {axis: value for axis, value in chosen.items() if axis in MEMBER_FIELDS}
    changed = {name: row | for_all for name, row in rows.items()}
    for axis, value in chosen.items():
        member, field = split_axis(axis)
        if member is not None:
            changed[member][field] = value
    return list(changed.values())
