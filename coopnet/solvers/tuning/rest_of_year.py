"""Trying threshold rules on what is left of a year whose start has been lived."""

from datetime import date

import numpy as np

from coopnet.base.periods import YEAR
from coopnet.demand.years.drawn_years import DrawnYears
from coopnet.evaluation.replay.changes import Changes
from coopnet.evaluation.replay.lived import Lived
from coopnet.evaluation.replay.promises import (
    Ledger,
    Months,
    measured_fill_rates,
    measures_periods,
    promised_fill_rates,
)
from coopnet.evaluation.replay.runs import ThresholdRun, measures_of
from coopnet.model.network import Network
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.tuning.trial import Assessment


class RestOfYear:
    """A `Trial` whose `years` start from today's stock. Fill rates are for the whole year."""

    rules_at_once = 1

    def __init__(
        self,
        network: Network,
        lived: Lived,
        years: DrawnYears,
        changes: Changes,
        settings: Settings,
        routing: str,
        first_day: date,
    ) -> None:
        self.network = network
        self.lived = lived
        self.years = years
        self.changes = changes
        self.settings = settings
        self.routing = routing
        self.months = None
        if lived.ledger and measures_periods(network):
            self.months = Months(first_day, YEAR - lived.timeline.periods)
        self.known: dict[bytes, Assessment] = {}

    @property
    def events_per_rule(self) -> float:
        return len(self.years.timeline.time) + 1

    def _run(self, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray, Ledger | None]:
        """The tallies of the rest of each year; and the whole year's measures and ledger."""
        lived, years = self.lived, self.years
        run = ThresholdRun(self.network, thresholds, self.routing, False, self.changes, self.months)
        run.stock[:] = lived.closing_stock
        tallies = run.run(years.timeline, years.weeks, restart_every=1)
        sold = lived.tallies.sum(axis=0) + tallies
        ordered = lived.timeline.demand.sum(axis=0) + years.demand
        ledger = lived.ledger.followed_by(run.ledger) if lived.ledger and run.ledger else None
        return tallies, measures_of(self.network, sold, ordered, 1), ledger

    def chances_kept(
        self, thresholds: np.ndarray, service_level: float
    ) -> tuple[float, dict[str, float]]:
        """That all the promises hold, and by name that each buyer's does."""
        network = self.network
        _, measures, ledger = self._run(thresholds)
        worst = promised_fill_rates(network, measures, self.settings.own_service, ledger)
        is_kept = (
            measured_fill_rates(network, measures, ledger)
            >= network.promises(service_level) - FILL_SLACK
        )
        by_buyer = {
            buyer.name: float(is_kept[:, at].mean()) for at, buyer in enumerate(network.buyers)
        }
        return float((worst >= service_level - FILL_SLACK).mean()), by_buyer

    def assess(self, rules: np.ndarray) -> list[Assessment]:
        return [self._assessment(thresholds) for thresholds in rules]

    def _assessment(self, thresholds: np.ndarray) -> Assessment:
        years = self.years
        tallies, measures, ledger = self._run(thresholds)
        worst = promised_fill_rates(self.network, measures, self.settings.own_service, ledger)
        mean = measures_of(self.network, tallies.mean(axis=0), years.usual_demand, years.length)
        return Assessment(mean, years.assured(worst))
