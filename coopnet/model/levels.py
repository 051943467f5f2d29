"""The few numbers that a plan comes down to, and who runs them with whom."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import InputError, listed, quoted, suggestion
from coopnet.model.buyer import Buyer
from coopnet.model.member import (
    Member,
    has_several_products,
    loose_name_key,
    name_key,
    producer_names,
    row_key,
)
from coopnet.model.offers import producers_named, rows_taking
from coopnet.model.plant import plant_of
from coopnet.model.problem import Problem
from coopnet.model.results import DatedLevels, Recommendation, Result, SimpleRule
from coopnet.model.suppliers import taking

USUAL_ROUTING = "highest_stock"


class LevelRow(NamedTuple):
    """A member's levels from the day `start`. Its first row also holds before that day.

    `by_buyer` has a rationing level for each of the `Levels.buyers`; the plain one is their lowest.
    """

    member: str
    start: date | None
    base_stock: int
    rationing_level: int
    own_rationing_level: int
    by_buyer: tuple[int, ...] = ()
    product: str | None = None

    @property
    def key(self) -> tuple[str, str]:
        """The `row_key` of its row in the member table."""
        return self.member, name_key(self.product or "")

    @property
    def levels(self) -> tuple[int, int, int]:
        return self.base_stock, self.rationing_level, self.own_rationing_level

    @property
    def record(self) -> DatedLevels:
        """The row as users get it."""
        return DatedLevels(self.member, str(self.start), *self.levels, self.product)


class Part(NamedTuple):
    """Members that keep promises together: a network, or one of so many `copies` alone."""

    members: tuple[Member, ...]
    offers: tuple[str, ...]
    copies: int = 1
    buyers: tuple[Buyer, ...] = ()

    @property
    def rows(self) -> Sequence[Member]:
        """The members, with only the outside business that they take."""
        if self.buyers:
            return taking(self.members, [buyer.name for buyer in self.buyers])
        return taking(rows_taking(self.members, self.offers), ())


@dataclass(frozen=True)
class Levels:
    """Each member's rows are in the order of their dates.

    The members pool, except those that work `alone`. They take every offer, except where
    `offers_taken` says how many a row of the member table takes. If the levels name `buyers`, only
    those are taken.
    """

    rows: tuple[LevelRow, ...]
    routing: str = USUAL_ROUTING
    alone: frozenset[str] = frozenset()
    offers_taken: Mapping[str, int] = field(default_factory=dict)
    buyers: tuple[str, ...] = ()

    @property
    def starts(self) -> list[date]:
        """The first day of each stage. Levels that have no date start at the earliest there is."""
        return sorted({row.start or date.min for row in self.rows})

    def days_from(self, day: date) -> np.ndarray:
        """The `starts`, as days after this one."""
        return np.array([(start - day).days for start in self.starts])

    @property
    def has_products(self) -> bool:
        return len({row.key[1] for row in self.rows}) > 1

    def of_product(self, product: str | None) -> "Levels":
        """Its rows. Levels for one product hold for that, whatever it is called."""
        if not self.has_products:
            return self
        rows = tuple(row for row in self.rows if row.key[1] == name_key(product or ""))
        if not rows:
            which = f"none for {quoted(product)}" if product else "the question is for one"
            raise InputError(
                f"The levels are for several products, and {which}. Give the member table and the "
                "log that they were made for."
            )
        return replace(self, rows=rows)

    def of_rows(self, members: Sequence[Member]) -> "Levels":
        """Those for these rows of a plant's table. Raises InputError if one has none."""
        width = 2 if self.has_products or has_several_products(members) else 1
        wanted = {row_key(member)[:width]: member for member in members}
        rows = tuple(row for row in self.rows if row.key[:width] in wanted)
        for key in wanted.keys() - {row.key[:width] for row in rows}:
            raise InputError(
                f"The levels have no row for {quoted(wanted[key].product)} at {quoted(key[0])}. "
                "Add one, and read them with coopnet.read_levels(path, members)."
            )
        return replace(self, rows=rows)

    def thresholds(
        self, names: Sequence[str | None], buyers: Sequence[Buyer] = (), starts: Sequence[date] = ()
    ) -> np.ndarray:
        """[level, stage, member], for these members of one product and any buyers that they take.

        The stages have its own `starts`, unless more are given.
        """
        starts = list(starts or self.starts)
        columns = [self._column_of(buyer) for buyer in buyers] or [None]
        thresholds = np.zeros((len(columns) + 2, len(starts), len(names)), dtype=np.int64)
        for at, name in enumerate(names):
            rows = [row for row in self.rows if row.member == name]
            for row in rows:
                rationing = [row.rationing_level if c is None else row.by_buyer[c] for c in columns]
                levels = [row.base_stock, *rationing, row.own_rationing_level]
                first_stage = 0 if row is rows[0] else starts.index(row.start or date.min)
                thresholds[:, first_stage:, at] = np.array(levels)[:, None]
        return thresholds

    def _column_of(self, buyer: Buyer) -> int | None:
        """The buyer's place in a row's `by_buyer`, if it has one."""
        keys = [loose_name_key(name) for name in self.buyers]
        key = loose_name_key(buyer.name)
        return keys.index(key) if key in keys else None

    def row_of(
        self, member: Member, start: date, levels: Sequence[int], buyers: Sequence[Buyer]
    ) -> LevelRow:
        """A row like this table's, from one member's `levels` for the `buyers` that it takes."""
        base, *rationing, own_rationing = levels
        by_buyer = [base] * len(self.buyers)
        for buyer, level in zip(buyers, rationing, strict=False):
            column = self._column_of(buyer)
            if column is not None:
                by_buyer[column] = level
        three = base, min(rationing), own_rationing
        product = member.product if self.has_products else self.rows[0].product
        return LevelRow(str(member.name), start, *three, tuple(by_buyer), product)

    def with_columns_for(self, buyers: Sequence[Buyer]) -> "Levels":
        """The same levels, with a column for each of several buyers."""
        if self.buyers or len(buyers) < 2:
            return self
        rows = tuple(r._replace(by_buyer=(r.rationing_level,) * len(buyers)) for r in self.rows)
        return replace(self, rows=rows, buyers=tuple(buyer.name for buyer in buyers))

    def revised(self, new_rows: Sequence[LevelRow]) -> "Levels":
        """With new rows in place of their members' later ones. A review needs the past ones too."""
        changed = {row.key for row in new_rows}
        first_new = min(row.start or date.min for row in new_rows)
        rows = []
        for key in dict.fromkeys(row.key for row in self.rows):
            old = [row for row in self.rows if row.key == key]
            rows += [r for r in old if key not in changed or (r.start or date.min) < first_new]
            rows += [row for row in new_rows if row.key == key]
        return replace(self, rows=tuple(rows))

    def parts(self, members: Sequence[Member], buyers: Sequence[Buyer] = ()) -> list[Part]:
        """The network, if there is one, and then each member alone."""
        self._check_names(members)
        taken = self.buyers_among(buyers)

        def part_of(rows: tuple[Member, ...], copies: int) -> Part:
            offers = self._offers_of(rows)
            return Part(rows, offers, copies, taken if offers else ())

        inside = tuple(member for member in members if member.name not in self.alone)
        parts = [part_of(inside, 1)] if inside else []
        for member in members:
            if member.name in self.alone:
                parts.append(part_of((replace(member, count=1),), member.count))
        return parts

    def buyers_among(self, buyers: Sequence[Buyer]) -> tuple[Buyer, ...]:
        """Those that the levels take. Raises InputError if they name any other."""
        known = {loose_name_key(buyer.name) for buyer in buyers}
        for name in self.buyers:
            if loose_name_key(name) not in known:
                mend = "Give their table, with --buyers."
                if buyers:
                    mend = suggestion(name, [buyer.name for buyer in buyers])
                raise InputError(
                    f"The levels name a buyer {quoted(name)} that is not known. {mend}"
                )
        if not self.buyers:
            return tuple(buyers)
        return tuple(buyer for buyer in buyers if self._column_of(buyer) is not None)

    def _offers_of(self, members: Sequence[Member]) -> tuple[str, ...]:
        offers = []
        for member in members:
            taken = self.offers_taken.get(str(member.name), member.count)
            offers += producer_names(member)[:taken]
        return tuple(offers)

    def _check_names(self, members: Sequence[Member]) -> None:
        differing = {row.member for row in self.rows} ^ {str(member.name) for member in members}
        if differing:
            raise InputError(
                f"The levels and the members differ in {listed(sorted(map(quoted, differing)))}. "
                "Read the levels with coopnet.read_levels(path, members)."
            )


def rows_of(rule: SimpleRule, buyers: Sequence[str] = ()) -> list[LevelRow]:
    """The rule's rows, with a level for each of these buyers."""
    by_buyer = {
        (row.name, row.product, row.start, row.buyer): row.rationing_level
        for row in rule.by_buyer or ()
    }
    rows = []
    for row in rule.by_date or rule.members:
        day = row.start if isinstance(row, DatedLevels) else None
        start = date.fromisoformat(day) if day else None
        # A member that gets none of a buyer's orders never serves it.
        levels = tuple(
            by_buyer.get((row.name, row.product, day, b), row.base_stock) for b in buyers
        )
        three = row.base_stock, row.rationing_level, row.own_rationing_level
        rows.append(LevelRow(row.name, start, *three, levels, row.product))
    return rows


def _from_rule(
    rule: SimpleRule, problem: Problem, pooling: Sequence[str], offers: Sequence[str]
) -> Levels:
    """`pooling` names the producers that pool, and `offers` the offers or buyers that are taken."""
    members = problem.members
    buyers = tuple(offers) if len(problem.contract.buyers) > 1 else ()
    if problem.contract.buyers and offers:
        offers = [name for member in members for name in producer_names(member)]
    alone = set()
    offers_taken = {}
    for member in members:
        producers = set(producer_names(member))
        inside = len(producers.intersection(pooling))
        if 0 < inside < member.count:
            raise InputError(
                f"Only {inside} of {quoted(member.name)} pool, and a levels table has one row for "
                "them all. Give those a row of their own in the member table."
            )
        if not inside and (len(members) > 1 or member.count > 1):
            alone.add(str(member.name))
        taken = len(producers.intersection(offers))
        if taken < member.count and (member.external_rate or problem.contract.buyers):
            offers_taken[str(member.name)] = taken
    plant = plant_of(problem)
    listed_keys = plant.listed if plant else [(str(member.name), "") for member in members]
    places = {key: place for place, key in enumerate(listed_keys)}
    rows = sorted(rows_of(rule, buyers), key=lambda row: places.get(row.key, 0))
    routing = rule.routing or USUAL_ROUTING
    return Levels(tuple(rows), routing, frozenset(alone), offers_taken, buyers)


def recommended_levels(problem: Problem, advice: Recommendation) -> Levels | None:
    rule = advice.simple_rule
    return _from_rule(rule, problem, advice.members, advice.offers) if rule else None


def levels_of(result: Result) -> Levels | None:
    """The rule to run: the recommended plan's, or that of the network whose offers were fixed.

    It is None if there is no such rule, or none was asked for.
    """
    problem = result.problem
    if problem is None:
        return None
    offers = problem.contract.offers
    if offers is None:
        return recommended_levels(problem, result.recommendation)
    if not problem.contract.buyers:
        offers = tuple(producers_named(problem.members, offers))
    pooling = [name for member in problem.members for name in producer_names(member)]
    return _from_rule(result.simple_rule, problem, pooling, offers) if result.simple_rule else None


def as_levels(given: object) -> Levels:
    """Levels, or those of a result of `solve`. Raises InputError for all else."""
    levels = levels_of(given) if isinstance(given, Result) else given
    if not isinstance(levels, Levels):
        raise InputError(
            "levels must be from coopnet.read_levels(path, members), or a result of coopnet.solve "
            "that has a simple rule."
        )
    return levels
