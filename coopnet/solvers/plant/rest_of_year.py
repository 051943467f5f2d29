"""Trying a workshop's levels on what is left of a year whose start has been lived."""

from datetime import timedelta

from coopnet.base.periods import YEAR
from coopnet.demand.years.drawn_years import DrawnYears
from coopnet.evaluation.replay.lives import LivedWorkshop
from coopnet.evaluation.replay.promises import Months
from coopnet.evaluation.replay.runs import ThresholdRun
from coopnet.evaluation.replay.workshop import Rule, WorkshopPart
from coopnet.solvers.plant.trial import WorkshopTrial, Years


class RestOfWorkshopsYear(WorkshopTrial):
    """Its `years` start from today's stock and lines. Promises are judged on the whole year."""

    def __init__(
        self, part: WorkshopPart, years: DrawnYears, own_service: str, lived: LivedWorkshop
    ) -> None:
        super().__init__(part, [years], own_service)
        self.lived = lived
        so_far = lived.part.log
        self.first_day = so_far.last_day + timedelta(1)
        self.months = Months(self.first_day, YEAR - so_far.days)

    def opened(self, rule: Rule) -> ThresholdRun:
        run = self.part.run_of(rule, self.lived.run.changes, full=False)
        run.stock[:] = self.lived.run.stock
        run.lines = self.lived.run.lines
        return run

    def judged(self, years: Years, rule: Rule) -> list[Years]:
        whole = self.lived.whole
        tallies = whole.tallies.sum(axis=0) + years.tallies
        demand = whole.timeline.demand.sum(axis=0) + years.demand
        ledger = whole.ledger.followed_by(years.ledger) if whole.ledger and years.ledger else None
        return [Years(tallies, demand, ledger)]
