"""From a grid to one method's points, each under the key by which it is stored.

A family is described by its spec: canonical JSON of its `Problem` and of the options that its
answers depend on. Equal questions therefore meet in the store, whatever their names and order.
`Family.parse` reads a spec back. It is made from plain mappings, as a study may have a million.
"""

import hashlib
import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from coopnet.base.files import replacing
from coopnet.model.grouping import group_identical
from coopnet.model.member import DEFAULTS, VARIABILITIES
from coopnet.study.points.nameless import without_names
from coopnet.study.spec.grid import Fields, Grid
from coopnet.study.spec.methods import LOG_INPUTS, OWN_POLICY, STUDY_METHODS
from coopnet.study.spec.study_buyers import buyers_extras
from coopnet.study.spec.study_schema import Thresholds
from coopnet.study.store.code_hash import stored_as
from coopnet.study.store.columns import ABSENT, KEY
from coopnet.study.store.plant_keys import workshop_specs


@dataclass
class Points:
    """One method's points in the grid's order. `family` indexes the arrays below it."""

    premium: np.ndarray
    service_level: np.ndarray
    family: np.ndarray
    hashes: np.ndarray
    # For each family: the group of each member row, its size, and its own price if all share one.
    groups: np.ndarray
    sizes: np.ndarray
    own_prices: np.ndarray

    def keys(self) -> pa.Table:
        halves = self.hashes[self.family]
        return pa.table([halves[:, 0], halves[:, 1], self.premium, self.service_level], names=KEY)


class _Facts(NamedTuple):
    """One family's figures. Its premium and service level hold where no axis sets them."""

    premium: float
    service_level: float
    size: int
    own_price: float


class Families(NamedTuple):
    """Arrays with a row for each family. A plan saves them, since they are slow to make."""

    hashes: np.ndarray
    groups: np.ndarray
    facts: np.ndarray

    def save(self, path: Path) -> None:
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, *self)

    @classmethod
    def load(cls, path: Path) -> "Families":
        with np.load(path) as saved:
            return cls(*saved.values())


def _hashes(texts: Sequence[str]) -> np.ndarray:
    digests = b"".join(hashlib.blake2b(text.encode(), digest_size=16).digest() for text in texts)
    return np.frombuffer(digests, dtype="<i8").reshape(-1, 2)


def describe(grid: Grid, method: str) -> tuple[Families, pa.Array]:
    """Return the grid's families for `method`, and the spec of each. A plant's are workshops."""
    if grid.study.plant:
        keys, workshops = zip(*workshop_specs(grid, method), strict=True)
        unused = np.zeros((len(keys), len(_Facts._fields)))
        return Families(_hashes(keys), unused, unused), pa.array(workshops, pa.large_string())
    describer = _Describer(grid, method)
    specs = []
    groups = np.full((grid.family_count, len(grid.study.rows)), ABSENT, dtype=np.int32)
    facts = np.empty((grid.family_count, len(_Facts._fields)))
    nominals = grid.families(nominal=True) if method == "commitment" else itertools.repeat(None)
    families_and_nominals = zip(grid.families(), nominals, strict=False)
    for index, ((rows, settings), nominal) in enumerate(families_and_nominals):
        spec, groups[index, : len(rows)], facts[index] = describer.describe(rows, settings, nominal)
        specs.append(spec)
    return Families(_hashes(specs), groups, facts), pa.array(specs, pa.large_string())


def expand(grid: Grid, families: Families) -> Points:
    """Return the grid's points: each family with each of its contracts."""
    family = grid.positions(grid.family_axes)
    if grid.study.plant:
        family = np.arange(len(families.hashes))
    premiums, service_levels, sizes, own_prices = families.facts.T

    def by_point(axis: str, by_family: np.ndarray) -> np.ndarray:
        if axis in grid.offer_axes:
            return np.array(grid.values[axis], dtype=float)[grid.positions([axis])]
        return by_family[family]

    return Points(
        premium=by_point("external_price", premiums),
        service_level=by_point("service_level", service_levels),
        family=family,
        hashes=families.hashes,
        groups=families.groups,
        sizes=sizes.astype(np.int64),
        own_prices=own_prices,
    )


class _Describer:
    """Writes the specs of one method's families, working out once what they all share."""

    def __init__(self, grid: Grid, method: str) -> None:
        study = grid.study
        self.study = study
        self.method, self.code = stored_as(study, method)
        self.log = study.orders.found if study.orders else None
        self.heeds_limits = bool(self.log) or "max_stock" in STUDY_METHODS[self.method].inputs
        self.has_price_axis = "external_price" in grid.offer_axes
        self.has_level_axis = "service_level" in grid.offer_axes
        self.may_be_variable = study.is_variable

    def describe(
        self, rows: list[Fields], settings: Fields, nominal: tuple[list[Fields], Fields] | None
    ) -> tuple[str, list[int], _Facts]:
        """Return the family's spec, the group of each row, and its facts."""
        premium = self._take_out_price(rows)
        if nominal:
            group_of, settings["nominal"] = self._nominal(*nominal)
            groups = _one_by_one(rows, settings["max_stock"], group_of)
        elif self.study.buyers:  # one of whom may tell identical rows apart
            group_of = self._places(rows, settings["max_stock"])
            groups = _one_by_one(*self._as_heeded(rows, settings["max_stock"]), group_of)
        elif self.method == OWN_POLICY and not self.log:  # it may treat identical rows differently
            group_of = list(range(len(rows)))
            groups = _one_by_one(rows, settings["max_stock"], group_of)
        else:
            groups, group_of = self._grouped(rows, settings["max_stock"])
        spec: Fields = {
            "method": self.method,
            "code": self.code,
            "groups": [_without_defaults(group) for group in groups],
            "settings": self._inputs(rows, settings),
        }
        if self.method == OWN_POLICY:  # which sees the members' names and order
            names = [row.name for row in self.study.rows]
            spec["table"] = dict(zip(names, group_of, strict=False))
        if self.study.buyers:
            spec["buyers"] = self._buyers(settings["buyers"], group_of)
            if not (self.log or nominal):
                group_of = self._among_suppliers(spec, group_of)
        own_prices = {row["own_price"] for row in rows}
        facts = _Facts(
            premium=premium,
            service_level=settings["service_level"] or 0.0,
            size=sum(group["count"] for group in groups),
            own_price=own_prices.pop() if len(own_prices) == 1 else np.nan,
        )
        return json.dumps(spec), group_of, facts

    def _take_out_price(self, rows: list[Fields]) -> float:
        """Set a price that all rows share to 0, and return it as the contract's premium."""
        price = rows[0]["external_price"]
        if not self.has_price_axis and any(row["external_price"] != price for row in rows):
            return 0.0
        for row in rows:
            row["external_price"] = 0.0
        return price

    def _buyers(self, buyers: list[Fields], places: list[int]) -> Fields:
        member_places = {row.name: at for row, at in zip(self.study.rows, places, strict=True)}
        return without_names(buyers, member_places, self.log.buyers if self.log else ())

    def _among_suppliers(self, spec: Fields, places: list[int]) -> list[int]:
        """Return each row's group in the answers, where members with the same orders are one."""
        from coopnet.study.points.family import Family  # slow to load

        parts = Family.parse(json.dumps(spec)).network.parts
        return [parts[place][0] for place in places]

    def _as_heeded(
        self, rows: list[Fields], max_stock: int | None
    ) -> tuple[list[Fields], int | None]:
        """Return the rows and the common stock limit, with no limits if the method heeds none."""
        if self.heeds_limits:
            return rows, max_stock
        return [row | {"max_stock": None} for row in rows], None

    def _places(self, rows: list[Fields], max_stock: int | None) -> list[int]:
        """Return a place for each row, in the order of their groups."""
        _, group_of = self._grouped(rows, max_stock)
        return np.argsort(group_of, kind="stable").argsort().tolist()

    def _grouped(self, rows: list[Fields], max_stock: int | None) -> tuple[list[Fields], list[int]]:
        """Return the groups of identical members, and the group of each row."""
        rows, max_stock = self._as_heeded(rows, max_stock)
        if not self.log:
            return group_identical(rows, max_stock)
        # Members with orders of their own are never identical. They take the log's order.
        places = [self.log.names.index(row.name) for row in self.study.rows]
        return _one_by_one(rows, max_stock, places), places

    def _nominal(self, rows: list[Fields], settings: Fields) -> tuple[list[int], Fields]:
        """Return the place of each row, and the fields of a `Nominal`.

        Identical rows are not merged, since the rule may treat them differently.
        """
        if self.has_price_axis:
            self._take_out_price(rows)
        places = self._places(rows, settings["max_stock"])
        members = _one_by_one(rows, settings["max_stock"], places)
        nominal: Fields = {
            "members": [_without_defaults(member) for member in members],
            "premium": None if self.has_price_axis else 0.0,
            "service_level": None if self.has_level_axis else settings["service_level"],
        }
        if self.study.buyers:
            nominal["buyers"] = self._buyers(settings["buyers"], places)
        return places, nominal

    def _inputs(self, rows: list[Fields], settings: Fields) -> Fields:
        """Return the settings that the answers depend on. The stock limit is in the groups."""
        study = self.study
        inputs: Fields = {}
        if self.log:
            inputs["orders"] = self.log.model_dump(include={"digest", "orders"})
        # A break-even price takes a tenth of a sample's time, and only one analysis uses it.
        is_drawn = study.uncertain or study.test_bed
        if study.buyers or (is_drawn and "accept_region" not in (study.report or ())):
            inputs["break_even"] = False
        if study.buyers and study.recommend and STUDY_METHODS[self.method].recommends:
            inputs["extras"] = buyers_extras(study)
        if study.finds_levels and STUDY_METHODS[self.method].recommends:
            inputs["finds_levels"] = True
        for name in self._input_names(rows):
            if name == "policy" and not isinstance(study.policy, str):
                inputs[name] = {key: settings[key] for key in (*Thresholds.model_fields, "routing")}
            elif name != "max_stock":
                inputs[name] = settings[name] if name in settings else getattr(study, name)
        return inputs

    def _input_names(self, rows: list[Fields]) -> list[str]:
        study = self.study
        method = STUDY_METHODS[self.method]
        names = list(LOG_INPUTS if self.log else method.inputs)
        if study.recommend and method.recommends:
            names.append("recommend")
        if self.method == "commitment":
            names.append("nominal")
        if "policy" in names and isinstance(study.policy, str):
            names += ["routing", *STUDY_METHODS[study.policy].inputs]
        elif "check_sqa" in names and study.check_sqa:
            names += ["routing", "seed", "precision"]
        if self.may_be_variable and any(row[name] != 1 for row in rows for name in VARIABILITIES):
            if "policy" in names:
                names += ["seed", "precision"]
            elif study.check_variability and self.method not in ("commitment", OWN_POLICY):
                names += ["check_variability", "seed"]
        return names


def _one_by_one(rows: list[Fields], max_stock: int | None, places: list[int]) -> list[Fields]:
    """Make each row a group of its own, and put it at its place."""
    groups = []
    for index in np.argsort(places):
        own_groups, _ = group_identical([rows[index]], max_stock)
        groups.append(own_groups[0])
    return groups


def _without_defaults(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if value != DEFAULTS.get(name, ...)}
