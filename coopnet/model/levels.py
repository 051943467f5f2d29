"""The few numbers that a plan comes down to, and who runs them with whom."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import InputError, listed, quoted
from coopnet.model.member import Member, producer_names
from coopnet.model.offers import producers_named
from coopnet.model.results import DatedLevels, Result, SimpleRule
from coopnet.model.thresholds import LEVEL_FIELDS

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

    @property
    def levels(self) -> tuple[int, int, int]:
        return self.base_stock, self.rationing_level, self.own_rationing_level

    @property
    def record(self) -> DatedLevels:
        """The row as users get it."""
        return DatedLevels(self.member, str(self.start), *self.levels)


class Part(NamedTuple):
    """Members with one promise: a network, or a member alone, of which there are `copies`."""

    members: tuple[Member, ...]
    offers: tuple[str, ...]
    copies: int = 1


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

    def thresholds(self, names: Sequence[str | None]) -> np.ndarray:
        """[3, stage, member], for these members."""
        starts = self.starts
        thresholds = np.zeros((len(LEVEL_FIELDS), len(starts), len(names)), dtype=np.int64)
        for at, name in enumerate(names):
            rows = [row for row in self.rows if row.member == name]
            for row in rows:
                first_stage = 0 if row is rows[0] else starts.index(row.start or date.min)
                thresholds[:, first_stage:, at] = np.array(row.levels)[:, None]
        return thresholds

    def revised(self, new_rows: Sequence[LevelRow]) -> "Levels":
        """With new rows in place of their members' later ones. A review needs the past ones too."""
        changed = {row.member for row in new_rows}
        first_new = min(row.start or date.min for row in new_rows)
        rows = []
        for name in dict.fromkeys(row.member for row in self.rows):
            old = [row for row in self.rows if row.member == name]
            rows += [r for r in old if name not in changed or (r.start or date.min) < first_new]
            rows += [row for row in new_rows if row.member == name]
        return replace(self, rows=tuple(rows))

    def parts(self, members: Sequence[Member]) -> list[Part]:
        """The network, if there is one, and then each member alone."""
        self._check_names(members)
        inside = tuple(member for member in members if member.name not in self.alone)
        parts = [Part(inside, self._offers_of(inside))] if inside else []
        for member in members:
            if member.name in self.alone:
                one = replace(member, count=1)
                parts.append(Part((one,), self._offers_of([one]), member.count))
        return parts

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


def _rows_of(rule: SimpleRule) -> list[LevelRow]:
    rows = []
    for row in rule.by_date or rule.members:
        start = date.fromisoformat(row.start) if isinstance(row, DatedLevels) else None
        rows.append(LevelRow(row.name, start, *(getattr(row, name) for name in LEVEL_FIELDS)))
    return rows


def _from_rule(
    rule: SimpleRule, members: Sequence[Member], pooling: Sequence[str], offers: Sequence[str]
) -> Levels:
    """`pooling` and `offers` name the producers that pool, and those whose offers are taken."""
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
        if taken < member.count and member.external_rate:
            offers_taken[str(member.name)] = taken
    places = {member.name: place for place, member in enumerate(members)}
    rows = sorted(_rows_of(rule), key=lambda row: places[row.member])
    return Levels(tuple(rows), rule.routing or USUAL_ROUTING, frozenset(alone), offers_taken)


def levels_of(result: Result) -> Levels | None:
    """The rule to run: the recommended plan's, or that of the network whose offers were fixed.

    It is None if there is no such rule, or none was asked for.
    """
    if result.problem is None:
        return None
    members = result.problem.members
    fixed_offers = result.problem.contract.offers
    if fixed_offers is None:
        advice = result.recommendation
        rule, pooling, offers = advice.simple_rule, advice.members, advice.offers
    else:
        rule = result.simple_rule
        pooling = [name for member in members for name in producer_names(member)]
        offers = list(producers_named(members, fixed_offers))
    return _from_rule(rule, members, pooling, offers) if rule else None


def as_levels(given: object) -> Levels:
    """Levels, or those of a result of `solve`. Raises InputError for all else."""
    levels = levels_of(given) if isinstance(given, Result) else given
    if not isinstance(levels, Levels):
        raise InputError(
            "levels must be from coopnet.read_levels(path, members), or a result of coopnet.solve "
            "that has a simple rule."
        )
    return levels
