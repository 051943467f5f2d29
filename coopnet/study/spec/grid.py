"""A study's grid: its axes, and the members and settings at each place on it."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from coopnet.model.member import MEMBER_FIELDS
from coopnet.study.spec.axes import axis_values, is_of_a_buyer, split_axis
from coopnet.study.spec.instances.drawing import Instances, member_row
from coopnet.study.spec.instances.schema import INSTANCE
from coopnet.study.spec.plant_rows import buyers_at, rows_at
from coopnet.study.spec.sampling import draws
from coopnet.study.spec.study_samples import rows_set_by
from coopnet.study.spec.study_schema import SAMPLE, Study, Thresholds

# A member, or the settings, as plain values: a grid may hold a million of them.
Fields = dict[str, Any]
_PLANT_AXES = ("service_level", "own_service")
_PLANT_SETTINGS = (
    *_PLANT_AXES,
    "max_stock",
    "per",
    "closed",
    "seed",
    "confidence",
    "seasonal",
    "drift",
    "growth",
)


class Grid:
    """All combinations of a study's cases, axes and samples. `values` lists each axis's values.

    Points that differ only on the `offer_axes` form a family, which is solved together.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.values = _values_by_axis(study)

        offer_fields = ["service_level"]
        # Where one member's price is set apart, the common price is no mere premium on all.
        if not any(axis.endswith(".external_price") for axis in study.varied):
            offer_fields.append("external_price")
        if study.test_bed:  # members that are derived from one of these change with it
            offer_fields = [axis for axis in offer_fields if axis not in study.test_bed.used]
        if study.plant:  # its levels are tuned for one price and promise
            offer_fields = []
        self.offer_axes = [axis for axis in self.values if axis in offer_fields]
        self.family_axes = [axis for axis in self.values if axis not in offer_fields]
        self.family_count = math.prod(len(self.values[axis]) for axis in self.family_axes)

        self._rows = {row.name: row.model_dump(exclude={"name"}) for row in study.rows}
        self._buyers = {row.name: row.model_dump() for row in study.buyer_rows}
        self._buyer_axes = {axis for axis in study.varied if is_of_a_buyer(axis)}
        # For each input that is drawn as a factor, the members whose own value it multiplies.
        self._scaled_members: dict[str, list[str]] = {}
        for axis, spread in study.uncertain.items():
            if spread.is_factor and axis not in self._buyer_axes:
                rows = rows_set_by(study, axis, set(study.uncertain))
                self._scaled_members[axis] = [row.name for row in rows]

    def positions(self, axes: list[str]) -> np.ndarray:
        """Return, for each point of the grid, its index among the combinations of `axes`."""
        grid_shape = [len(values) for values in self.values.values()]
        axes_shape = [len(values) if axis in axes else 1 for axis, values in self.values.items()]
        indices = np.arange(math.prod(axes_shape)).reshape(axes_shape)
        return np.broadcast_to(indices, grid_shape).ravel()

    def families(self, nominal: bool = False) -> Iterator[tuple[list[Fields], Fields]]:
        """Yield each family's rows of members, which the caller may change, and its settings.

        The settings include any `buyers`. With `nominal`, every sample has the uncertain inputs'
        nominal values.
        """
        settings = self._base_settings()
        if self.study.test_bed:
            yield from self._drawn_families(settings)
            return
        samples = self._samples(nominal)
        for chosen in self.combinations():
            for drawn in samples:
                members = self._members(chosen, drawn)
                of_family = settings | chosen | drawn
                if self._buyers:
                    of_family["buyers"] = list(self._buyers_with(chosen, drawn).values())
                yield list(members.values()), of_family

    def _drawn_families(self, settings: Fields) -> Iterator[tuple[list[Fields], Fields]]:
        for chosen in self.combinations():
            for members in self.instances.members(chosen):
                of_family = settings | chosen
                if "service_level" in members[0]:
                    of_family["service_level"] = members[0]["service_level"]
                yield [member_row(chosen | values) for values in members], of_family

    @cached_property
    def instances(self) -> Instances:
        assert self.study.test_bed
        return Instances(self.study.test_bed, self.study.seed)

    def plants(self) -> Iterator[Fields]:
        """Yield the `rows`, `buyers` and `settings` of each point, in a study of plants."""
        study = self.study
        assert study.plant
        tables = study.plant.model_dump()
        stated = study.model_dump(include=set(_PLANT_SETTINGS))
        for chosen in self.combinations():
            yield {
                "rows": rows_at(tables["rows"], chosen),
                "buyers": buyers_at(tables["buyers"], chosen),
                # An axis max_stock is each row's own.
                "settings": stated | {key: chosen[key] for key in _PLANT_AXES if key in chosen},
            }

    def sampled(self) -> dict[str, np.ndarray]:
        """Return each uncertain input's value in each family.

        For a factor, that is the mean of the members' values once it has multiplied them.
        """
        parts: dict[str, list[np.ndarray]] = {axis: [] for axis in self._draws}
        for chosen in self.combinations():
            members = self._members(chosen, {})
            buyers = self._buyers_with(chosen, {})
            for axis, values in self._draws.items():
                owner, field = split_axis(axis)
                names = self._scaled_members.get(axis)
                if names:
                    values = values * np.mean([members[name][field] for name in names])
                elif self.study.uncertain[axis].is_factor:
                    values = values * buyers[str(owner)][field]
                parts[axis].append(values)
        return {axis: np.concatenate(arrays) for axis, arrays in parts.items()}

    @cached_property
    def _draws(self) -> dict[str, np.ndarray]:
        return draws(self.study)

    def _samples(self, nominal: bool) -> list[Fields]:
        """Return the uncertain inputs' values in each sample. With no such input, one is empty."""
        uncertain = self.study.uncertain
        if not uncertain:
            return [{}]
        if nominal:
            columns = [[spread.nominal] * self.study.samples for spread in uncertain.values()]
        else:
            columns = [self._draws[axis].tolist() for axis in uncertain]
        return [dict(zip(uncertain, row, strict=True)) for row in zip(*columns, strict=True)]

    def combinations(self) -> Iterator[Fields]:
        """Yield what the case and the axes set, at each place but for samples and instances."""
        axes = [axis for axis in self.family_axes if axis not in (SAMPLE, INSTANCE)]
        for combination in itertools.product(*(self.values[axis] for axis in axes)):
            chosen = dict(zip(axes, combination, strict=True))
            case_name = chosen.pop("case", None)
            case = self.study.cases.get(case_name) or {}
            yield case | chosen

    def _base_settings(self) -> Fields:
        """Return the study's own values of the settings that an axis can change, and max_stock."""
        study = self.study
        settings = {
            "service_level": study.service_level,
            "own_service": study.own_service,
            "routing": study.routing,
            "max_stock": study.max_stock,
        }
        thresholds = study.policy if isinstance(study.policy, Thresholds) else Thresholds()
        return settings | thresholds.model_dump()

    def _members(self, chosen: Fields, drawn: Fields) -> dict[str, Fields]:
        """Return copies of the members' rows, by name, with the chosen and drawn values set.

        A value for one member wins over a value for all. Factors are applied last.
        """
        values = dict(chosen)
        for axis, value in drawn.items():
            if axis not in self._scaled_members:
                values[axis] = value

        for_all = {axis: value for axis, value in values.items() if axis in MEMBER_FIELDS}
        members = {name: row | for_all for name, row in self._rows.items()}
        for axis, value in values.items():
            member, field = split_axis(axis)
            if member is not None and axis not in self._buyer_axes:
                members[member][field] = value

        if drawn:
            for axis, names in self._scaled_members.items():
                _, field = split_axis(axis)
                for name in names:
                    members[name][field] *= drawn[axis]
        return members

    def _buyers_with(self, chosen: Fields, drawn: Fields) -> dict[str, Fields]:
        """As `_members`, for the buyers."""
        buyers = {name: dict(row) for name, row in self._buyers.items()}
        for axis in self._buyer_axes:
            name, field = split_axis(axis)
            row = buyers[str(name)]
            row[field] = chosen.get(axis, row[field])
            if axis in drawn:
                is_factor = self.study.uncertain[axis].is_factor
                row[field] = row[field] * drawn[axis] if is_factor else drawn[axis]
        return buyers


def _values_by_axis(study: Study) -> dict[str, list[Any]]:
    """Return the values of every axis: the cases, the grid, and then samples or instances."""
    values: dict[str, list[Any]] = {}
    if study.cases:
        values["case"] = list(study.cases)
    for axis, given in study.grid.items():
        values[axis] = axis_values(given)
    if study.uncertain:
        values[SAMPLE] = list(range(study.samples))
    if study.test_bed:
        values[INSTANCE] = list(range(1, study.test_bed.instances + 1))
    return values
