"""Whether a replay keeps its promises: to each buyer, in each period that its contract measures."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from coopnet.evaluation.replay.waiting import FILLED, ORDERED
from coopnet.model.network import Network
from coopnet.model.settings import FILL_SLACK

# Added to a lost share, so that its log and its ratios are finite.
NO_LOSS = 1e-4
_MONTHS_IN_QUARTER = 3
# An order that rounding has put this many days before a month's start still belongs to it.
_ON_THE_EDGE = 1e-6


class Months:
    """The calendar months of so many `days` from a `first_day`. The first and last may be cut."""

    def __init__(self, first_day: date, days: int) -> None:
        self.days = days
        dates = (first_day + timedelta(day) for day in range(1, days))
        self.starts = [first_day, *(day for day in dates if day.day == 1)]
        ends = [(start - first_day).days - _ON_THE_EDGE for start in self.starts[1:]]
        # In days since the first.
        self.ends = np.array([*ends, np.inf])

    def periods(self, measured_per: str) -> list[int]:
        """The month in which each measured period starts. A year is all of them, however many."""
        if measured_per == "year":
            return [0]
        length = _MONTHS_IN_QUARTER if measured_per == "quarter" else 1
        places = enumerate(self.starts)
        return [at for at, start in places if at == 0 or (start.month - 1) % length == 0]


class Ledger(NamedTuple):
    """Each buyer's `units` [..., month, buyer, (ordered, filled)], by the month of the order."""

    months: Months
    units: np.ndarray

    @property
    def first(self) -> "Ledger":
        """The first of the ledgers along its first axis."""
        return self._replace(units=self.units[0])

    def followed_by(self, rest: "Ledger") -> "Ledger":
        """One run's ledger, joined to each of those of the `rest`, which start on the next day."""
        months = Months(self.months.starts[0], self.months.days + rest.months.days)
        units = np.zeros((len(rest.units), len(months.starts), *self.units.shape[1:]))
        units[:, : len(self.months.starts)] += self.units
        units[:, -len(rest.months.starts) :] += rest.units
        return Ledger(months, units)

    def fill_rates(self, buyer: int, measured_per: str) -> np.ndarray:
        """[..., period]. Where nothing was ordered, nothing was refused."""
        periods = self.months.periods(measured_per)
        units = np.add.reduceat(self.units[..., buyer, :], periods, axis=-2)
        ordered = units[..., ORDERED]
        return np.divide(units[..., FILLED], ordered, out=np.ones(ordered.shape), where=ordered > 0)

    def periods_missed(self, buyer: int, measured_per: str, level: float) -> np.ndarray:
        """[...]: how many periods fall short of the `level`."""
        return (self.fill_rates(buyer, measured_per) < level - FILL_SLACK).sum(axis=-1)


def measures_periods(network: Network) -> bool:
    """Whether some promise can be judged only from a ledger."""
    return any(buyer.measured_per != "year" for buyer in network.buyers)


def measured_fill_rates(
    network: Network, measures: np.ndarray, ledger: Ledger | None = None
) -> np.ndarray:
    """[..., buyer]: each buyer's fill rate, in the worst of the periods that it measures."""
    fill_rates = network.buyer_fill_rates(measures)
    for at, buyer in enumerate(network.buyers):
        if ledger and buyer.measured_per != "year":
            fill_rates[..., at] = ledger.fill_rates(at, buyer.measured_per).min(axis=-1)
    return fill_rates


def promised_levels(network: Network, service_level: float, count: int) -> np.ndarray:
    """[promise]: the buyers' levels, and then the own customers', up to this `count`."""
    promises = network.promises(service_level)
    return np.append(promises, np.full(count - len(promises), network.own_promise(service_level)))


def on_one_scale(network: Network, fill_rates: np.ndarray) -> np.ndarray:
    """[...]: the worst of these fill rates [..., promise], which are the buyers' and any own ones.

    Where promises differ, the worst is the one that loses most of what it may. It is given as the
    fill rate that would lose as much of what the `pooled_promise` allows.
    """
    if not network.has_several_buyers:
        return fill_rates.min(axis=-1)
    levels = promised_levels(network, network.pooled_promise, fill_rates.shape[-1])
    used = ((1 - fill_rates + NO_LOSS) / (1 - levels + NO_LOSS)).max(axis=-1)
    return 1 + NO_LOSS - used * (1 - network.pooled_promise + NO_LOSS)


def promised_fill_rates(
    network: Network, measures: np.ndarray, own_service: str, ledger: Ledger | None = None
) -> np.ndarray:
    """[...]: the worst of the fill rates that the promises cover, `on_one_scale`."""
    fill_rates = measured_fill_rates(network, measures, ledger)
    if own_service == "protected":
        fill_rates = np.concatenate([fill_rates, network.own_fill_rates(measures)], axis=-1)
    return on_one_scale(network, fill_rates)


def buyer_outlook(
    network: Network, ledger: Ledger, length: float, mean_of: Callable[[np.ndarray], float]
) -> dict[str, np.ndarray]:
    """The figures of `Answers.by_buyer` that are for next year, from years of this `length`.

    `mean_of` takes a count of misses for each year.
    """
    rows = []
    for at, buyer in enumerate(network.buyers):
        missed = ledger.periods_missed(at, buyer.measured_per, buyer.service_level)
        months_missed = ledger.periods_missed(at, "month", buyer.service_level)
        units = ledger.units[:, :, at].sum(axis=1).mean(axis=0)
        row = {
            "penalty": buyer.penalty * (units[ORDERED] - units[FILLED]) / length,
            "chance_kept": 1 - mean_of(missed > 0),
            "periods_missed": mean_of(missed),
            "chance_of_missed_month": mean_of(months_missed > 0),
        }
        rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}
