"""From a study to its points, each under the key by which it is stored.

Points that differ only in the common external price and the service level form a family, which
is solved together. A family is described by canonical JSON, free of names and of order.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from coopnet.inputs.axes import axis_values, split_axis
from coopnet.inputs.study_schema import Study, Thresholds
from coopnet.model.grouping import group_identical
from coopnet.model.member import DEFAULTS, MEMBER_FIELDS, VARIABILITIES
from coopnet.solvers.methods import LOG_INPUTS, METHODS
from coopnet.study.code_hash import method_hash
from coopnet.study.columns import KEY

_OFFER_AXES = ("external_price", "service_level")


@dataclass
class Points:
    """One method's points in the grid's order. `family` indexes the lists and arrays below it."""

    premium: np.ndarray
    service_level: np.ndarray
    family: np.ndarray
    specs: pa.Array
    hashes: np.ndarray
    # For each family: the group of each member row, its size, and its own price if all share one.
    groups: np.ndarray
    sizes: np.ndarray
    own_prices: np.ndarray

    def keys(self) -> pa.Table:
        halves = self.hashes[self.family]
        return pa.table([halves[:, 0], halves[:, 1], self.premium, self.service_level], names=KEY)


def family_hash(spec: str) -> bytes:
    return hashlib.blake2b(spec.encode(), digest_size=16).digest()


def _without_defaults(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value != DEFAULTS.get(name, ...)}


class Grid:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.values: dict[str, list[Any]] = {"case": list(study.cases)} if study.cases else {}
        self.values |= {axis: axis_values(given) for axis, given in study.grid.items()}
        own_prices = any(axis.endswith(".external_price") for axis in study.varied)
        self._offer_axes = _OFFER_AXES[own_prices:]
        self._outer = [axis for axis in self.values if axis not in self._offer_axes]

    def positions(self, axes: list[str]) -> np.ndarray:
        """For each point, its place among the combinations of `axes`."""
        shape = [len(values) if axis in axes else 1 for axis, values in self.values.items()]
        places = np.arange(int(np.prod(shape))).reshape(shape)
        return np.broadcast_to(places, [len(values) for values in self.values.values()]).ravel()

    def _families(self) -> Iterator[tuple[list[dict[str, Any]], dict[str, Any]]]:
        study = self.study
        base = [row.model_dump(exclude={"name"}) for row in study.rows]
        row_of = {row.name: at for at, row in enumerate(study.rows)}
        keys = ("service_level", "own_service", "routing", "max_stock")
        general = {key: getattr(study, key) for key in keys}
        general |= (
            study.policy if isinstance(study.policy, Thresholds) else Thresholds()
        ).model_dump()
        for combination in itertools.product(*(self.values[axis] for axis in self._outer)):
            chosen = dict(zip(self._outer, combination, strict=True))
            chosen = {**(study.cases.get(chosen.pop("case", None)) or {}), **chosen}
            rows = [row.copy() for row in base]
            # A value for one member wins over a value for all.
            for axis in sorted(chosen, key=lambda axis: "." in axis):
                member, field = split_axis(axis)
                if field in MEMBER_FIELDS:
                    for row in rows if member is None else [rows[row_of[member]]]:
                        row[field] = chosen[axis]
            yield rows, general | chosen

    def _inputs(self, method: str, settings: dict[str, Any], variable: bool) -> dict[str, Any]:
        study, names = self.study, METHODS[method].inputs
        inputs: dict[str, Any] = {}
        if "policy" in names and isinstance(study.policy, str):
            inputs["policy"] = study.policy
            names = (*names, "routing", *METHODS[study.policy].inputs)
        elif "policy" in names:
            inputs["policy"] = {key: settings[key] for key in (*Thresholds.model_fields, "routing")}
        elif "check_sqa" in names and study.check_sqa:
            names = (*names, "routing", "seed", "precision")
        if study.orders and study.orders.found:
            inputs["orders"] = study.orders.found.model_dump(include={"digest", "orders"})
            names = LOG_INPUTS
        elif variable and "policy" in names:
            names = (*names, "seed", "precision")
        elif variable and study.check_variability:
            names = (*names, "check_variability", "seed")
        for name in names:
            if name not in ("policy", "max_stock"):
                inputs[name] = settings[name] if name in settings else getattr(study, name)
        return inputs

    def _grouped(
        self, rows: list[dict[str, Any]], max_stock: int | None
    ) -> tuple[list[dict[str, Any]], list[int]]:
        """Members with orders of their own are never identical. They take the log's order."""
        if not (self.study.orders and (found := self.study.orders.found)):
            return group_identical(rows, max_stock)
        places = [found.names.index(row.name) for row in self.study.rows]
        return [group_identical([rows[at]], max_stock)[0][0] for at in np.argsort(places)], places

    def points(self, method: str) -> Points:
        code = method_hash(method, self.study.policy)
        limited = "max_stock" in (LOG_INPUTS if self.study.orders else METHODS[method].inputs)
        may_vary = self.study.is_variable
        price_axis = "external_price" in self.values and "external_price" in self._offer_axes
        count = int(np.prod([len(self.values[axis]) for axis in self._outer]))
        specs, hashes = [], bytearray()
        groups = np.empty((count, len(self.study.rows)), dtype=np.int32)
        facts = np.empty((count, 4))
        for at, (rows, settings) in enumerate(self._families()):
            common = price_axis or len({row["external_price"] for row in rows}) == 1
            premium = rows[0]["external_price"] if common else 0.0
            for row in rows:
                if common:
                    row["external_price"] = 0.0
                if not limited:
                    row["max_stock"] = None
            variable = may_vary and any(row[name] != 1 for row in rows for name in VARIABILITIES)
            kinds, groups[at] = self._grouped(rows, settings["max_stock"] if limited else None)
            spec = {
                "method": method,
                "code": code,
                "groups": [_without_defaults(kind) for kind in kinds],
                "settings": self._inputs(method, settings, variable),
            }
            specs.append(json.dumps(spec))
            hashes += family_hash(specs[-1])
            own = {row["own_price"] for row in rows}
            service_level = settings["service_level"]
            facts[at] = (
                premium,
                service_level or 0.0,
                sum(kind["count"] for kind in kinds),
                own.pop() if len(own) == 1 else np.nan,
            )

        family = self.positions(self._outer)

        def offered(axis: str, otherwise: np.ndarray) -> np.ndarray:
            if axis in self.values and axis in self._offer_axes:
                return np.array(self.values[axis], dtype=float)[self.positions([axis])]
            return otherwise[family]

        return Points(
            premium=offered("external_price", facts[:, 0]),
            service_level=offered("service_level", facts[:, 1]),
            family=family,
            specs=pa.array(specs, pa.large_string()),
            hashes=np.frombuffer(hashes, dtype="<i8").reshape(-1, 2),
            groups=groups,
            sizes=facts[:, 2].astype(np.int64),
            own_prices=facts[:, 3],
        )
