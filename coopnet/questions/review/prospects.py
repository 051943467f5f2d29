"""The chance of keeping a promise to the year's end, and the levels that would raise it."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

from coopnet.demand.logged_members import with_rates
from coopnet.demand.years import updating
from coopnet.demand.years.drawn_years import DrawnYears, Draws
from coopnet.evaluation.replay.changes import from_the_start
from coopnet.evaluation.replay.lived import Lived, PartOnLog
from coopnet.model.levels import LevelRow, Levels, Part
from coopnet.model.member import Member
from coopnet.model.orders import OrderLog
from coopnet.model.problem import LoggedOrders
from coopnet.model.settings import Settings
from coopnet.solvers.tuning.rest_of_year import RestOfYear
from coopnet.solvers.tuning.search import tune

# New levels are worth typing in if they add this much to the chance.
_WORTH_A_CHANGE = 0.05


def _drawn_after(demand: LoggedOrders, members: tuple[Member, ...], seed: int) -> Draws:
    return Draws(demand, demand.network(with_rates(members, demand.log)), seed)


class Prospect(NamedTuple):
    """Of one part of a plan. `new_rows` are empty unless a change is needed and helps."""

    chance: float
    new_rows: list[LevelRow]
    new_chance: float
    warnings: list[str]


@dataclass(frozen=True)
class Future:
    """What is left of the year after the orders `so_far`: years to tune on, and fresh ones.

    They are drawn as `demand` says. The orders so far may have been outside what was planned.
    """

    demand: LoggedOrders
    members: tuple[Member, ...]
    so_far: OrderLog
    tuning: DrawnYears
    fresh: DrawnYears
    is_surprising: bool = False

    @classmethod
    def as_planned(
        cls, demand: LoggedOrders, members: tuple[Member, ...], so_far: OrderLog, seed: int
    ) -> tuple["Future", updating.Planned]:
        """From the plan's own years and what has come since; and the range that it allowed for."""
        drawn = _drawn_after(demand, members, seed)
        ordered = so_far.demand.sum(axis=0)
        tuning, fresh = (
            updating.given_the_start(so_far.days, ordered, y, seed)
            for y in (drawn.tuning, drawn.fresh)
        )
        planned = updating.planned_range(so_far.days, drawn.fresh)
        return cls(demand, members, so_far, tuning, fresh, not planned.holds(ordered)), planned

    @classmethod
    def as_of_late(
        cls, demand: LoggedOrders, members: tuple[Member, ...], so_far: OrderLog, seed: int
    ) -> "Future":
        """From the orders `so_far` alone."""
        demand = replace(demand, log=so_far)
        drawn = _drawn_after(demand, members, seed)
        tuning, fresh = (
            updating.as_they_start(so_far.days, years) for years in (drawn.tuning, drawn.fresh)
        )
        return cls(demand, members, so_far, tuning, fresh)

    def is_at_risk(self, chance: float) -> bool:
        """Whether the odds have fallen well below those planned for.

        Luck alone often halves them, so that counts only if demand has changed too.
        """
        confidence = self.demand.confidence
        lowest_odds = confidence / (1 - confidence) / (2 if self.is_surprising else 4)
        return chance < lowest_odds / (1 + lowest_odds)

    def prospect(
        self, levels: Levels, part: Part, lived: Lived, settings: Settings, service_level: float
    ) -> Prospect:
        """The part's chance with the levels that are in force or still to come, and with new."""
        on_log = PartOnLog(part, self.members, self.demand.log)
        tomorrow = self.so_far.last_day + timedelta(1)
        days = levels.days_from(tomorrow)
        stages = from_the_start(days, self.so_far.per).stages
        changes = from_the_start(days[stages], self.so_far.per)

        def trial_on(years: DrawnYears) -> RestOfYear:
            ours = years.of(on_log.selection)
            return RestOfYear(on_log.network, lived, ours, changes, settings, levels.routing)

        fresh = trial_on(self.fresh)
        thresholds = levels.thresholds(on_log.names)[:, stages]
        chance = fresh.chance_kept(thresholds, service_level)
        if not self.is_at_risk(chance):
            return Prospect(chance, [], chance, [])

        tuned = tune(trial_on(self.tuning), 0, service_level, start=thresholds)
        new_chance = fresh.chance_kept(tuned.thresholds, service_level)
        if new_chance < chance + _WORTH_A_CHANGE:
            return Prospect(chance, [], chance, [])
        rows = []
        for group, name in enumerate(on_log.names):
            for stage, day in enumerate(days[stages].tolist()):
                start = tomorrow + timedelta(day if stage else 0)
                rows.append(LevelRow(name, start, *tuned.thresholds[:, stage, group].tolist()))
        return Prospect(chance, rows, new_chance, tuned.warnings)
