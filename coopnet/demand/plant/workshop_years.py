"""The years that may follow a workshop's log, drawn for all its products together.

They come in lots, so that a large log needs little more memory than the years themselves. Lot k of
every workshop has the same weeks and the same drift, though none reads another's orders.
"""

import threading

import numpy as np

from coopnet.base.periods import YEAR
from coopnet.demand.timeline import logged
from coopnet.demand.years.drawn_years import DrawnYears
from coopnet.demand.years.sources import Source
from coopnet.model.network import Network
from coopnet.model.plant import Workshop

YEARS_IN_LOT = 40
# Past so many events in a year, orders are merged.
MOST_EVENTS = 8000
# A rule is judged on about so many events, within these numbers of lots.
_FRESH_EVENTS = 2_400_000
_FEWEST_LOTS, _MOST_LOTS = 3, 10
_FEWEST_IN_ONE_LOT = 60


class WorkshopYears:
    """One lot to tune rules on, and `fresh` ones to judge them. Each is drawn on first use."""

    def __init__(self, workshop: Workshop, seed: int) -> None:
        self.demand = workshop.demand
        log = self.demand.log
        log.refuse_if_too_short()
        by_day = logged(Network.by_row(workshop.rows), log, seed, log.days)
        self._source = Source.of(log, by_day, self.demand.drift > 0, MOST_EVENTS)
        events_in_a_year = max(len(self._source.by_day.time), 1) * YEAR / log.days
        self._affordable = int(_FRESH_EVENTS / events_in_a_year)
        self._fresh_lots = int(np.clip(self._affordable / YEARS_IN_LOT, _FEWEST_LOTS, _MOST_LOTS))
        self._seed = seed
        self._drawing = threading.Lock()
        self._lots: dict[int, DrawnYears] = {}

    def _lot(self, number: int) -> DrawnYears:
        judged_on = self._fresh_lots * YEARS_IN_LOT
        with self._drawing:
            if number not in self._lots:
                rng = np.random.default_rng([self._seed, number])
                self._lots[number] = DrawnYears.so_many(
                    self.demand, self._source, YEARS_IN_LOT, judged_on, rng, in_step=True
                )
        return self._lots[number]

    def fresh_in_one_lot(self) -> DrawnYears:
        """For what must compare the years with each other. A large log has fewer of them."""
        count = min(self._fresh_lots * YEARS_IN_LOT, max(self._affordable, _FEWEST_IN_ONE_LOT))
        rng = np.random.default_rng([self._seed, 1])
        return DrawnYears.so_many(self.demand, self._source, count, count, rng, in_step=True)

    @property
    def tuning(self) -> list[DrawnYears]:
        return [self._lot(0)]

    @property
    def fresh(self) -> list[DrawnYears]:
        return [self._lot(1 + number) for number in range(self._fresh_lots)]
