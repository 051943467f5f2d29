"""The chance of keeping a promise to the year's end, and the levels that would raise it."""

from datetime import timedelta
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from coopnet.demand.years import updating
from coopnet.demand.years.drawn_years import DrawnYears
from coopnet.evaluation.replay.changes import from_the_start
from coopnet.evaluation.replay.lived import Lived, PartOnLog
from coopnet.model.levels import LevelRow, Levels, Part
from coopnet.model.orders import OrderLog
from coopnet.model.problem import LoggedOrders, Problem
from coopnet.model.settings import Settings
from coopnet.solvers.tuning.rest_of_year import RestOfYear
from coopnet.solvers.tuning.search import tune

# New levels are worth typing in if they add this much to the chance.
WORTH_A_CHANGE = 0.05


class Prospect(NamedTuple):
    """Of one part of a plan. `new_rows` are empty unless a change is needed and helps."""

    chance: float
    new_rows: list[LevelRow]
    new_chance: float
    warnings: list[str]
    # By buyer and product: the chance of each promise, with the levels as they are.
    chances: dict[tuple[str, str | None], float]
    is_at_risk: bool = False


class Drawn(Protocol):
    @property
    def tuning(self) -> DrawnYears: ...

    @property
    def fresh(self) -> DrawnYears: ...


class Future:
    """What is left of the year after the orders `so_far`: years to tune on, and fresh ones.

    They are `drawn` as `demand` says. If its log came before those orders, they are the plan's own
    years, given what has come since. That may have been surprising: outside what was planned.
    """

    def __init__(
        self, demand: LoggedOrders, drawn: Drawn, so_far: OrderLog, is_taken: np.ndarray, seed: int
    ) -> None:
        self.demand = demand
        self.so_far = so_far
        self.is_taken = is_taken
        self.seed = seed
        self.is_surprising = False
        self._drawn = drawn

    def _rest_of(self, years: DrawnYears) -> DrawnYears:
        so_far = self.so_far
        if self.demand.log.last_day == so_far.last_day:
            return updating.as_they_start(so_far.days, years)
        ordered = so_far.demand.sum(axis=0)
        return updating.given_the_start(so_far.days, ordered, self.is_taken, years, self.seed)

    @cached_property
    def tuning(self) -> DrawnYears:
        return self._rest_of(self._drawn.tuning)

    @cached_property
    def fresh(self) -> DrawnYears:
        return self._rest_of(self._drawn.fresh)

    @property
    def planned(self) -> np.ndarray:
        """[year, kind, member]: the units that the years have in the days so far."""
        return updating.units_by(self.so_far.days, self._drawn.fresh)

    def is_at_risk(self, chance: float) -> bool:
        """Whether the odds have fallen well below those planned for.

        Luck alone often halves them, so that counts only if demand has changed too.
        """
        confidence = self.demand.confidence
        lowest_odds = confidence / (1 - confidence) / (2 if self.is_surprising else 4)
        return chance < lowest_odds / (1 + lowest_odds)


def prospect_of(
    future: Future, levels: Levels, part: Part, lived: Lived, settings: Settings, problem: Problem
) -> Prospect:
    """The part's chance with the levels that are in force or still to come, and with new."""
    on_log = PartOnLog(part, problem.members, future.demand.log)
    buyers = on_log.network.buyers
    service_level = problem.promise_of(on_log.network)
    tomorrow = future.so_far.last_day + timedelta(1)
    days = levels.days_from(tomorrow)
    stages = from_the_start(days, future.so_far.per).stages
    changes = from_the_start(days[stages], future.so_far.per)

    def trial_on(years: DrawnYears) -> RestOfYear:
        ours = years.of(on_log.selection)
        return RestOfYear(on_log.network, lived, ours, changes, settings, levels.routing, tomorrow)

    fresh = trial_on(future.fresh)
    thresholds = levels.thresholds(on_log.names, buyers)[:, stages]
    chance, by_buyer = fresh.chances_kept(thresholds, service_level)
    chances: dict = {(name, None): kept for name, kept in by_buyer.items()}
    unchanged = Prospect(chance, [], chance, [], chances, future.is_at_risk(chance))
    if not unchanged.is_at_risk:
        return unchanged

    tuned = tune(trial_on(future.tuning), 0, service_level, start=thresholds)
    new_chance, _ = fresh.chances_kept(tuned.thresholds, service_level)
    if new_chance < chance + WORTH_A_CHANGE:
        return unchanged
    rows = []
    for group, member in enumerate(on_log.network.groups):
        for stage, day in enumerate(days[stages].tolist()):
            start = tomorrow + timedelta(day if stage else 0)
            new_levels = tuned.thresholds[:, stage, group].tolist()
            rows.append(levels.row_of(member, start, new_levels, buyers))
    return Prospect(chance, rows, new_chance, tuned.warnings, chances, True)
