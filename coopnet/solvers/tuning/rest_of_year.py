"""Trying threshold rules on what is left of a year whose start has been lived."""

import numpy as np

from coopnet.demand.years.drawn_years import DrawnYears
from coopnet.evaluation.replay.changes import Changes
from coopnet.evaluation.replay.lived import Lived
from coopnet.evaluation.replay.promises import promised_fill_rates
from coopnet.evaluation.replay.runs import ThresholdRun, measures_of
from coopnet.model.network import Network
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.tuning.search import Assessment


class RestOfYear:
    """A `Trial` whose `years` start from today's stock. Fill rates are for the whole year."""

    def __init__(
        self,
        network: Network,
        lived: Lived,
        years: DrawnYears,
        changes: Changes,
        settings: Settings,
        routing: str,
    ) -> None:
        self.network = network
        self.lived = lived
        self.years = years
        self.changes = changes
        self.settings = settings
        self.routing = routing
        self.known: dict[bytes, Assessment] = {}

    @property
    def events_per_rule(self) -> float:
        return len(self.years.timeline.time) + 1

    def _tallies(self, thresholds: np.ndarray) -> np.ndarray:
        run = ThresholdRun(self.network, thresholds, self.routing, False, self.changes)
        run.stock[:] = self.lived.closing_stock
        return run.run(self.years.timeline, self.years.weeks, restart_every=1)

    def _fill_rates(self, tallies: np.ndarray) -> np.ndarray:
        sold = self.lived.tallies.sum(axis=0) + tallies
        ordered = self.lived.timeline.demand.sum(axis=0) + self.years.demand
        measures = measures_of(self.network, sold, ordered, 1)
        return promised_fill_rates(self.network, measures, self.settings.own_service)

    def chance_kept(self, thresholds: np.ndarray, service_level: float) -> float:
        fill_rates = self._fill_rates(self._tallies(thresholds))
        return float((fill_rates >= service_level - FILL_SLACK).mean())

    def assess(self, thresholds: np.ndarray) -> Assessment:
        years = self.years
        tallies = self._tallies(thresholds)
        assured = years.assured(self._fill_rates(tallies))
        mean = measures_of(self.network, tallies.mean(axis=0), years.usual_demand, years.length)
        return Assessment(mean, assured)
