"""Policies as tables of probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coopnet.model.member import Member
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
    Network,
)
from coopnet.model.streams import streams_of
from coopnet.model.thresholds import BLIND_ROUTINGS, LEVEL_FIELDS, ROUTINGS, ThresholdPolicy

ACTIONS = ("produce", "serve_own", "take_order")
# The column of a table that heeds origin, and its two values in a local table.
ORIGIN, SELF, OTHER = "origin", "self", "other"
# The first axis of `LocalPolicy.tables`.
PRODUCE, SERVE_OWN, TAKE_ORDER, PRIORITY, KEEP_ORDER, KEEP_PRIORITY = range(6)
# The tables for external orders come in pairs: for another member's order, and for one's own.
# With several buyers, those of each follow in turn.
ORDER_CHANCES = slice(TAKE_ORDER, None, 2)
PRIORITIES = slice(PRIORITY, None, 2)


@dataclass(frozen=True, eq=False)
class LocalPolicy:
    """Each member acts on its own stock alone. Arrays are indexed by group and stock.

    An external order goes to the member with the highest `priority` among those whose
    `take_order` is above 0, at random among equals. That member takes it with probability
    `take_order`; otherwise the order is lost.

    A policy that heeds origin has `keep_order` and `keep_priority` too. With those, the member to
    which the order came bids as well, and wins a tie.

    With several buyers, the arrays for orders are [buyer, group, stock].
    """

    network: Network
    produce: np.ndarray
    serve_own: np.ndarray
    take_order: np.ndarray
    priority: np.ndarray
    keep_order: np.ndarray | None = None
    keep_priority: np.ndarray | None = None

    @property
    def heeds_origin(self) -> bool:
        return self.keep_order is not None

    @property
    def tables(self) -> np.ndarray:
        """[table, group, stock]: a copy of the four tables, or of all six if it heeds origin.

        Each further buyer adds two or four.
        """
        for_orders: list[np.ndarray | None] = [self.take_order, self.priority]
        if self.heeds_origin:
            for_orders += [self.keep_order, self.keep_priority]
        if self.network.has_several_buyers:
            for_orders = list(np.concatenate(np.array(for_orders).swapaxes(0, 1)))
        return np.array([self.produce, self.serve_own, *for_orders])

    @classmethod
    def from_tables(cls, network: Network, tables: np.ndarray) -> "LocalPolicy":
        """The policy that has these `tables`."""
        for_orders = tables[TAKE_ORDER:]
        if network.has_several_buyers:
            for_orders = np.stack(np.split(for_orders, len(network.buyers)), axis=1)
        return cls(network, tables[PRODUCE], tables[SERVE_OWN], *for_orders)

    @property
    def by_buyer(self) -> list["LocalPolicy"]:
        """What it does for each buyer, as a policy of the network with only that buyer."""
        if not self.network.has_several_buyers:
            return [self]
        streams = streams_of(self.network)
        for_orders = np.split(self.tables[TAKE_ORDER:], len(streams))
        return [
            LocalPolicy(stream, self.produce, self.serve_own, *tables)
            for stream, tables in zip(streams, for_orders, strict=True)
        ]

    @cached_property
    def willing(self) -> np.ndarray:
        """[group, stock]: whether a member would take an order of some origin."""
        return self.tables[ORDER_CHANCES].sum(axis=0) > 0

    def measures(self, time: np.ndarray, taken: np.ndarray, moved: np.ndarray) -> np.ndarray:
        """The measures [measure, group], from three arrays [group, stock].

        `time` is the mean number of producers at that stock. `taken` is the share of all external
        orders that they serve, and `moved` the share that they serve for another member.
        """
        probability = time / self.network.parameters["count"][:, None]
        measures = np.empty((MEASURES, len(time)))
        measures[OWN_FILL] = (probability * self.serve_own)[:, 1:].sum(axis=1)
        measures[ORDER_SHARE] = taken.sum(axis=1)
        measures[MOVED_SHARE] = moved.sum(axis=1)
        measures[MEAN_STOCK] = probability @ np.arange(time.shape[1])
        measures[AVAILABLE] = (probability * self.willing)[:, 1:].sum(axis=1)
        return measures

    @classmethod
    def from_thresholds(
        cls, network: Network, thresholds: np.ndarray, routing: str, width: int = 0
    ) -> "LocalPolicy":
        """The tables of a threshold rule, with at least `width` levels of stock.

        `thresholds` is [(base stock, rationing levels, own rationing level), group]. It has a
        rationing level for each buyer, or one for all.
        """
        base, *by_buyer, own_rationing = np.asarray(thresholds, dtype=int)[:, :, None]
        if network.has_several_buyers:
            rationing = np.broadcast_to(by_buyer, (len(network.buyers), *base.shape))
        else:
            (rationing,) = by_buyer
        stock = np.arange(max(base.max() + 1, width))
        produce = (stock < base).astype(float)
        serve_own = (stock > own_rationing).astype(float)
        take_order = (stock > rationing).astype(float)
        spare = (stock - rationing).astype(float)
        priority = np.zeros_like(spare) if routing == "random" else spare
        if routing != "origin_first":
            return cls(network, produce, serve_own, take_order, priority)
        above_all = np.full(priority.shape, float(len(stock)))
        return cls(network, produce, serve_own, take_order, priority, take_order, above_all)

    @classmethod
    def from_rule(cls, members: Sequence[Member], rule: ThresholdPolicy) -> "LocalPolicy":
        """The tables of a user's rule. Equal rows are lumped, unless their levels differ."""
        by_row = np.array([rule.levels(field, len(members)) for field in LEVEL_FIELDS])
        return cls.from_rows(members, by_row, rule.routing)

    @classmethod
    def from_rows(
        cls, members: Sequence[Member], by_row: np.ndarray, routing: str
    ) -> "LocalPolicy":
        """Likewise, from thresholds [level, row]."""
        lumped = Network.lumped(members)
        by_group = np.zeros((len(by_row), len(lumped.groups)), dtype=int)
        by_group[:, [part[0] for part in lumped.parts]] = by_row
        if (lumped.per_row(by_group) == by_row).all():
            return cls.from_thresholds(lumped, by_group, routing)
        return cls.from_thresholds(Network.by_row(members), by_row, routing)

    @property
    def _base_stocks(self) -> np.ndarray:
        """[group]: the lowest stock at which a member does not produce."""
        return (self.produce == 0).argmax(axis=1)

    @property
    def thresholds(self) -> np.ndarray:
        """The levels, as `from_thresholds` takes them, if this table is a threshold rule."""
        base = self._base_stocks
        reached = np.arange(self.produce.shape[1]) <= base[:, None]
        rationing = ((self.take_order == 0) & reached).sum(axis=-1) - 1
        own_rationing = ((self.serve_own == 0) & reached).sum(axis=1) - 1
        return np.vstack([base, rationing, own_rationing])

    @cached_property
    def as_thresholds(self) -> tuple[np.ndarray, str] | None:
        """The levels and the routing, or None if this table is no threshold rule."""
        thresholds = self.thresholds
        base = thresholds[0]
        reached = np.arange(base.max() + 1) <= base[:, None]
        behaviour = self._behaviour(reached)
        for routing in ROUTINGS:
            rule = self.from_thresholds(self.network, thresholds, routing)
            if np.array_equal(behaviour, rule._behaviour(reached)):
                return thresholds, routing
        return None

    def _behaviour(self, reached: np.ndarray) -> np.ndarray:
        """[table, cell]: the tables where `reached` [group, stock], in a form that compares."""
        tables = self.tables[:, :, : reached.shape[1]][:, reached]
        # A priority counts only where orders are taken.
        tables[PRIORITIES] *= tables[ORDER_CHANCES]
        if self.heeds_origin:
            # All priorities that beat every other member's have the same effect.
            for_each_buyer = KEEP_PRIORITY - SERVE_OWN
            highest = tables[PRIORITY::for_each_buyer].max()
            tables[KEEP_PRIORITY::for_each_buyer] = tables[KEEP_PRIORITY::for_each_buyer] > highest
        return tables

    @property
    def limits(self) -> tuple[int, ...]:
        """The highest stock that each group reaches from empty."""
        produces = self.network.parameters["production_rate"] > 0
        return tuple(np.where(produces, self._base_stocks, 0).tolist())


@dataclass(frozen=True, eq=False)
class JointPolicy:
    """Actions depend on everyone's stock. Arrays are indexed by state and cohort.

    A cohort is the members of one group that hold the same stock. `produce` and `serve_own`
    apply to each of them; `take_order` is the probability that the order goes to any of them.

    `take_order` is [state, origin, cohort]. It has one origin if the policy heeds none. Otherwise
    it has one for each cohort, and a last for the members that never hold stock. An order that
    goes to its origin's cohort is kept by the member to which it came. With several buyers, it
    is [buyer, state, origin, cohort].
    """

    network: Network
    limits: tuple[int, ...]
    produce: np.ndarray
    serve_own: np.ndarray
    take_order: np.ndarray

    @property
    def heeds_origin(self) -> bool:
        return self.take_order.shape[-2] > 1

    @property
    def by_buyer(self) -> list["JointPolicy"]:
        """As `LocalPolicy.by_buyer`."""
        if not self.network.has_several_buyers:
            return [self]
        return [
            replace(self, network=stream, take_order=routes)
            for stream, routes in zip(streams_of(self.network), self.take_order, strict=True)
        ]


Policy = LocalPolicy | JointPolicy


def about_blind_routing(network: Network) -> list[str]:
    """A warning, if transfers cost money, for a policy that does not heed origin."""
    if not network.has_transfer_cost:
        return []
    return [
        "Orders are routed without regard to their origin here, and the transfer cost is paid on "
        "each that moves. Routing by origin may earn much more."
    ]


def about_chosen_routing(network: Network, routing: str) -> list[str]:
    """A warning, if transfers cost money and the best `routing` of all does not heed origin."""
    if not network.has_transfer_cost or routing not in BLIND_ROUTINGS:
        return []
    return [
        "The rule routes orders without regard to their origin, and pays the transfer cost on each "
        "that moves. It earns more than the best found that serves them at their origin first."
    ]
