"""How busy a line is, going by the rates of its products alone."""

from collections.abc import Sequence
from typing import NamedTuple

from coopnet.base.periods import DAYS_IN, YEAR
from coopnet.model.closures import in_year_from
from coopnet.model.member import Member
from coopnet.model.plant import Workshop


class Load(NamedTuple):
    """Shares of the time for which the plant is open."""

    making: float
    setups: float

    @property
    def total(self) -> float:
        return self.making + self.setups


def setup_time(row: Member, per: str) -> float:
    return row.setup_hours * DAYS_IN["hour"] / DAYS_IN[per]


def open_share(workshop: Workshop) -> float:
    """Of the year that is planned. It is never quite 0."""
    demand = workshop.demand
    closes, opens = in_year_from(demand.first_day, workshop.closed).T
    return max(YEAR - float((opens - closes).sum()), 1) / YEAR


def load_of(rows: Sequence[Member], rates: Sequence[float], per: str, is_open: float) -> Load:
    """For the rows of one line, when they make these `rates` in this share of the time."""
    making = 0.0
    batches = []
    for row, rate in zip(rows, rates, strict=True):
        making += rate / row.production_rate
        batches.append(rate / row.batch_size if row.batch_size else 0.0)
    setups = 0.0
    for row, count in zip(rows, batches, strict=True):
        # A batch needs a set-up only after another product's.
        after_others = count if 0 in batches else min(count, sum(batches) - count)
        setups += after_others * setup_time(row, per)
    return Load(making / is_open, setups / is_open)
