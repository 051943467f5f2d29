"""What happens to a network from outside: orders, and finished batches of uneven production."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import DAYS_IN
from coopnet.demand import event_kernels
from coopnet.model.member import VARIABILITIES
from coopnet.model.network import Network
from coopnet.model.orders import EXTERNAL, KINDS, OWN, OrderLog, in_whole_units

# The kind of event that is no order.
BATCH = 255
# Gamma gaps need a variance above 0. This one is steady for any purpose.
_STEADY = 1e-9
# An event that rounding has put this share of a period before its start still belongs to it.
_ON_THE_EDGE = 1e-9

# Fractions of a unit are counted so finely that a usual order has at least so many.
_GRAINS_IN_AN_ORDER = 100

# Times, producers, kinds and quantities.
Stream = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Selection(NamedTuple):
    """Some of a log's orders: its `producers`, whether each `takes` external ones, and `kinds`."""

    producers: tuple[int, ...]
    takes: tuple[bool, ...]
    kinds: tuple[int, ...]

    @classmethod
    def of(cls, network: Network, log: OrderLog) -> "Selection":
        """The orders that come to a network of some of the log's members and buyers."""
        producers = tuple(log.names.index(str(group.name)) for group in network.groups)
        takes = tuple(group.external_rate > 0 for group in network.groups)
        external = [log.kinds.index(buyer.name) for buyer in network.buyers] or [EXTERNAL]
        return cls(producers, takes, (OWN, *external))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Events in equal periods, which can be run in any order.

    Period p has the events from `starts[p]` to `starts[p + 1]`, and `time` counts from its start.
    `steady` is each producer's rate of production apart from its batches. Orders are of so many
    `kinds`. A `day` has this length, where they have dates.

    A replay sells whole numbers. So `quantity` counts grains, of which so many make a unit.
    """

    period_length: float
    starts: np.ndarray
    time: np.ndarray
    producer: np.ndarray
    kind: np.ndarray
    quantity: np.ndarray
    steady: np.ndarray
    kinds: int = len(KINDS)
    day: float = 0.0
    grains: float = 1.0

    @classmethod
    def merged(
        cls, streams: list[Stream], span: float, periods: int, steady: np.ndarray
    ) -> "Timeline":
        """The events of all the streams in the order of time, cut into equal periods."""
        time, producer, kind, quantity = map(np.concatenate, zip(*streams, strict=True))
        order = np.argsort(time, kind="stable")
        time = time[order]
        length = span / periods
        period = (time / length + _ON_THE_EDGE).astype(int).clip(max=periods - 1)
        return cls(
            length,
            np.searchsorted(period, np.arange(periods + 1)),
            (time - period * length).clip(0, length),
            producer[order].astype(np.uint32),
            kind[order].astype(np.uint8),
            quantity[order].astype(float),
            steady,
        )

    @property
    def periods(self) -> int:
        return len(self.starts) - 1

    @property
    def span(self) -> float:
        return self.periods * self.period_length

    @property
    def _events(self) -> tuple[np.ndarray, ...]:
        return self.starts, self.time, self.producer, self.kind, self.quantity

    def arguments(self, stretches: np.ndarray) -> tuple[tuple, float, np.ndarray, np.ndarray]:
        """What both kernels take first."""
        return self._events, self.period_length, np.ascontiguousarray(stretches), self.steady

    def of(self, selection: Selection) -> "Timeline":
        """The selected events. Producers and kinds are numbered from 0, in their new order."""
        producers, takes, kinds = selection
        everyone = len(self.steady)
        if producers == tuple(range(everyone)) and kinds == tuple(range(self.kinds)) and all(takes):
            return self
        numbers = np.zeros(everyone, dtype=np.uint32)
        numbers[list(producers)] = range(len(producers))
        new_kinds = np.full(BATCH + 1, BATCH, dtype=np.uint8)
        new_kinds[list(kinds)] = range(len(kinds))
        is_kept = np.zeros((everyone, BATCH + 1), dtype=bool)
        for producer, does_take in zip(producers, takes, strict=True):
            is_kept[producer, [*kinds, BATCH] if does_take else [OWN, BATCH]] = True
        selected = tuple(np.empty_like(each) for each in self._events)
        event_kernels.select(self._events, is_kept, numbers, new_kinds, selected)
        starts, *columns = selected
        time, numbered, kind, quantity = (column[: starts[-1]] for column in columns)
        return replace(
            self,
            starts=starts,
            time=time,
            producer=numbered,
            kind=kind,
            quantity=quantity,
            steady=self.steady[list(producers)],
            kinds=len(kinds),
        )

    def renumbered(self, places: np.ndarray) -> "Timeline":
        """Producer i becomes producer `places[i]`."""
        producer = places.astype(np.uint32)[self.producer]
        return replace(self, producer=producer, steady=self.steady[places.argsort()])

    @property
    def whole(self) -> np.ndarray:
        """All the periods, as one stretch."""
        return np.arange(self.periods)[None]

    @property
    def period(self) -> np.ndarray:
        """The period of each event."""
        return np.arange(self.periods).repeat(np.diff(self.starts))

    @property
    def units(self) -> np.ndarray:
        return self.quantity if self.grains == 1 else self.quantity / self.grains

    def in_grains(self, grains: float) -> "Timeline":
        """With so many to a unit. What is rounded off goes to the stream's next order."""
        quantity = np.zeros(len(self.quantity))
        streams = self.producer.astype(int) * (BATCH + 1) + self.kind
        for stream in np.unique(streams):
            orders = streams == stream
            quantity[orders] = in_whole_units(self.units[orders], grains)
        return replace(self, quantity=quantity, grains=grains)

    @cached_property
    def demand(self) -> np.ndarray:
        """Units ordered, by period, kind and producer."""
        units = np.zeros((self.periods, self.kinds, len(self.steady)))
        event_kernels.add_up(self._events, self.grains, units)
        return units

    @cached_property
    def most_in_a_period(self) -> int:
        """The most events that one producer has in one period."""
        cell = self.period * len(self.steady) + self.producer
        return int(np.bincount(cell, minlength=1).max())

    @property
    def rows(self) -> np.ndarray:
        """Each event's row in a table by kind, with one more at the end for batches."""
        return np.minimum(self.kind, self.kinds)


def _by_producer(network: Network, field: str) -> np.ndarray:
    by_group = network.column(field) if field in VARIABILITIES else network.parameters[field]
    return by_group[network.group_of]


def _poisson(rate: float, span: float, rng: np.random.Generator) -> np.ndarray:
    """The times of events that come at random, in order."""
    gaps = rng.standard_exponential(rng.poisson(rate * span) + 1).cumsum()
    return gaps[:-1] * (span / gaps[-1])


def _stream(time: np.ndarray, producer: int, kind: int, quantity: np.ndarray | float) -> Stream:
    ones = np.ones(len(time), dtype=np.uint8)
    return time, ones * np.uint32(producer), ones * kind, ones * np.asarray(quantity, dtype=float)


def mean_order_size(variability: np.ndarray) -> np.ndarray:
    return np.maximum((variability + 1) / 2, 1.0)


def orders_with(
    rate: float, variability: float, span: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Times and sizes of orders whose units in a period have this variance over their mean.

    From 1 up, orders come at random and have geometric sizes. Below, single units come at gamma
    gaps.
    """
    if variability >= 1 or not rate:
        size = float(mean_order_size(np.array(variability)))
        time = _poisson(rate / size, span, rng)
        return time, rng.geometric(1 / size, len(time))
    spread = max(variability, _STEADY)
    expected = rate * span
    surely_enough = int(expected + 8 * expected**0.5) + 10
    gaps = rng.gamma(1 / spread, spread / rate, surely_enough)
    time = gaps.cumsum() - rng.random() * gaps[0]
    time = time[time < span]
    return time, np.ones(len(time), dtype=int)


def _batches(network: Network, variability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each producer's batch size, and the share of its production that comes in such batches.

    Their product is its variability. Beside large orders, rare large batches have the effect of
    many small ones, and take less time to run.
    """
    coarse = np.sqrt(variability * mean_order_size(_by_producer(network, "demand_variability")))
    size = np.maximum(np.ceil(variability), np.floor(coarse)).clip(min=1)
    return size, variability / size


def _with_production(
    streams: list[Stream],
    network: Network,
    variability: np.ndarray,
    span: float,
    periods: int,
    rng: np.random.Generator,
) -> Timeline:
    """A timeline of these orders, and of production with each producer's `variability`."""
    production_rates = _by_producer(network, "production_rate")
    size, share = _batches(network, variability)
    batches = []
    for at in np.flatnonzero(share).tolist():
        time = _poisson(production_rates[at] * share[at] / size[at], span, rng)
        batches.append(_stream(time, at, BATCH, size[at]))
    steady = production_rates * (1 - share)
    return Timeline.merged([*streams, *batches], span, periods, steady)


def generated_event_rate(network: Network) -> float:
    """How many events `generated` makes in a unit of time."""
    size, share = _batches(network, _by_producer(network, "production_variability"))
    demand = _by_producer(network, "own_rate") + _by_producer(network, "external_rate")
    orders = demand / mean_order_size(_by_producer(network, "demand_variability"))
    batches = _by_producer(network, "production_rate") * share / size
    return float((orders + batches).sum()) or 1.0


def generated(network: Network, span: float, periods: int, rng: np.random.Generator) -> Timeline:
    """Orders and production with the members' rates and variabilities."""
    streams = []
    for at, place in enumerate(network.group_of):
        group = network.groups[place]
        for kind, rate in enumerate([group.own_rate, *network.buyer_rates[:, place]]):
            time, size = orders_with(rate, group.demand_variability, span, rng)
            streams.append(_stream(time, at, kind, size))
    variability = _by_producer(network, "production_variability")
    timeline = _with_production(streams, network, variability, span, periods, rng)
    return replace(timeline, kinds=EXTERNAL + len(network.buyer_rates))


def logged(network: Network, log: OrderLog, seed: int, periods: int | None = None) -> Timeline:
    """A log's orders, whose members are the network's producers in the same order.

    Production is steady, unless a member's is said to be more variable than the default.
    """
    stream = (log.time * (log.span / log.days), log.member, log.kind, log.quantity)
    variability = _by_producer(network, "production_variability")
    uneven = np.where(variability > 1, variability, 0.0)
    rng = np.random.default_rng(seed)
    timeline = _with_production([stream], network, uneven, log.span, periods or log.periods, rng)
    timeline = replace(timeline, kinds=len(log.kinds), day=1 / DAYS_IN[log.per])
    if log.is_whole:
        return timeline
    usual_size = np.median(log.quantity[log.quantity % 1 > 0])
    return timeline.in_grains(10.0 ** max(np.ceil(np.log10(_GRAINS_IN_AN_ORDER / usual_size)), 0))
