"""A study's grid: its axes, and the members and settings at each place on it."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from coopnet.model.member import MEMBER_FIELDS
from coopnet.study.spec.axes import axis_values, split_axis
from coopnet.study.spec.sampling import draws
from coopnet.study.spec.study_samples import members_set_by
from coopnet.study.spec.study_schema import SAMPLE, Study, Thresholds

# A member, or the settings, as plain values: a grid may hold a million of them.
Fields = dict[str, Any]


class Grid:
    """Points that differ only on the `offer_axes` form a family, which is solved together."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.values: dict[str, list[Any]] = {"case": list(study.cases)} if study.cases else {}
        self.values |= {axis: axis_values(given) for axis, given in study.grid.items()}
        self.values |= {SAMPLE: list(range(study.samples))} if study.uncertain else {}
        # Where one member's price is set apart, the common price is no mere premium on all.
        one_price = not any(axis.endswith(".external_price") for axis in study.varied)
        offered = ("service_level", "external_price") if one_price else ("service_level",)
        self.offer_axes = [axis for axis in self.values if axis in offered]
        self.family_axes = [axis for axis in self.values if axis not in offered]
        self.family_count = math.prod(len(self.values[axis]) for axis in self.family_axes)
        self._rows = {row.name: row.model_dump(exclude={"name"}) for row in study.rows}
        # The members whose own value each factor multiplies.
        self._scaled = {
            axis: [row.name for row in members_set_by(study, axis, {*study.uncertain})]
            for axis, spread in study.uncertain.items()
            if spread.is_factor
        }

    def positions(self, axes: list[str]) -> np.ndarray:
        """For each point, its place among the combinations of `axes`."""
        shape = [len(values) if axis in axes else 1 for axis, values in self.values.items()]
        places = np.arange(math.prod(shape)).reshape(shape)
        return np.broadcast_to(places, [len(values) for values in self.values.values()]).ravel()

    def families(self, nominal: bool = False) -> Iterator[tuple[list[Fields], Fields]]:
        """Each family's rows of members, which the caller may change, and its settings.

        With `nominal`, every sample has the uncertain inputs' nominal values.
        """
        settings, uncertain = self._usual_settings(), self.study.uncertain
        columns = [
            [spread.nominal] * self.study.samples if nominal else self._draws[axis].tolist()
            for axis, spread in uncertain.items()
        ]
        samples = [dict(zip(uncertain, row, strict=True)) for row in zip(*columns, strict=True)]
        for chosen in self._places():
            for drawn in samples or [{}]:
                yield list(self._members(chosen, drawn).values()), settings | chosen | drawn

    def sampled(self) -> dict[str, np.ndarray]:
        """Each uncertain input's value in each family: for a factor, the mean of its members'."""
        found = {axis: list[np.ndarray]() for axis in self._draws}
        for chosen in self._places():
            rows = self._members(chosen, {})
            for axis, drawn in self._draws.items():
                stated = [rows[name][split_axis(axis)[1]] for name in self._scaled.get(axis, ())]
                found[axis].append(drawn * np.mean(stated or 1))
        return {axis: np.concatenate(parts) for axis, parts in found.items()}

    @cached_property
    def _draws(self) -> dict[str, np.ndarray]:
        return draws(self.study)

    def _places(self) -> Iterator[Fields]:
        """What the grid and the cases set in each family, whatever its sample."""
        axes = [axis for axis in self.family_axes if axis != SAMPLE]
        for combination in itertools.product(*(self.values[axis] for axis in axes)):
            chosen = dict(zip(axes, combination, strict=True))
            yield (self.study.cases.get(chosen.pop("case", None)) or {}) | chosen

    def _usual_settings(self) -> Fields:
        """The settings that an axis can change, and the stock limit."""
        study = self.study
        thresholds = study.policy if isinstance(study.policy, Thresholds) else Thresholds()
        keys = ("service_level", "own_service", "routing", "max_stock")
        return {key: getattr(study, key) for key in keys} | thresholds.model_dump()

    def _members(self, chosen: Fields, drawn: Fields) -> dict[str, Fields]:
        """Copies of the rows. A value for one member wins over one for all; factors come last."""
        chosen = chosen | {axis: value for axis, value in drawn.items() if axis not in self._scaled}
        for_all = {axis: value for axis, value in chosen.items() if axis in MEMBER_FIELDS}
        changed = {name: row | for_all for name, row in self._rows.items()}
        for axis, value in chosen.items():
            member, field = split_axis(axis)
            if member is not None:
                changed[member][field] = value
        for axis, names in self._scaled.items() if drawn else ():
            for name in names:
                changed[name][split_axis(axis)[1]] *= drawn[axis]
        return changed
