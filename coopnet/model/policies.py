"""Policies as tables of probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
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
from coopnet.model.thresholds import BLIND_ROUTINGS, LEVEL_FIELDS, ROUTINGS, ThresholdPolicy

ACTIONS = ("produce", "serve_own", "take_order")
# The column of a table that heeds origin, and its two values in a local table.
ORIGIN, SELF, OTHER = "origin", "self", "other"
# The first axis of `LocalPolicy.tables`.
PRODUCE, SERVE_OWN, TAKE_ORDER, PRIORITY, KEEP_ORDER, KEEP_PRIORITY = range(6)


@dataclass(frozen=True, eq=False)
class LocalPolicy:
    """Each member acts on its own stock alone. Arrays are indexed by group and stock.

    An external order goes to the member with the highest `priority` among those whose
    `take_order` is above 0, at random among equals. That member takes it with probability
    `take_order`; otherwise the order is lost.

    A policy that heeds origin has `keep_order` and `keep_priority` too. With those, the member to
    which the order came bids as well, and wins a tie.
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
        """[table, group, stock]: the four tables above, or all six."""
        chances = [self.produce, self.serve_own, self.take_order, self.priority]
        return np.array(chances + [self.keep_order, self.keep_priority] * self.heeds_origin)

    @cached_property
    def willing(self) -> np.ndarray:
        """Where a member would take an order of some origin."""
        return self.tables[TAKE_ORDER::2].sum(axis=0) > 0

    def measures(self, time: np.ndarray, taken: np.ndarray, moved: np.ndarray) -> np.ndarray:
        """From [group, stock]: the mean number of producers there, and their shares of orders."""
        each = time / self.network.parameters["count"][:, None]
        found = np.empty((MEASURES, len(time)))
        found[OWN_FILL] = (each * self.serve_own)[:, 1:].sum(axis=1)
        found[ORDER_SHARE], found[MOVED_SHARE] = taken.sum(axis=1), moved.sum(axis=1)
        found[MEAN_STOCK] = each @ np.arange(time.shape[1])
        found[AVAILABLE] = (each * self.willing)[:, 1:].sum(axis=1)
        return found

    @classmethod
    def from_thresholds(
        cls, network: Network, thresholds: np.ndarray, routing: str, width: int = 0
    ) -> "LocalPolicy":
        """`thresholds` has a column for each group: base stock, rationing level, own rationing."""
        base, rationing, own_rationing = np.asarray(thresholds, dtype=int)[:, :, None]
        stock = np.arange(max(base.max() + 1, width))
        priority = (stock - rationing) * float(routing != "random")
        rules = np.array([stock < base, stock > own_rationing, stock > rationing], dtype=float)
        keeps = [rules[2], np.full(priority.shape, float(len(stock)))] * (routing == "origin_first")
        return cls(network, rules[0], rules[1], rules[2], priority, *keeps)

    @classmethod
    def from_rule(cls, members: Sequence[Member], rule: ThresholdPolicy) -> "LocalPolicy":
        thresholds = np.array([rule.levels(field, len(members)) for field in LEVEL_FIELDS])
        network = Network.lumped(members)
        by_group = np.zeros((len(thresholds), len(network.groups)), dtype=int)
        by_group[:, [part[0] for part in network.parts]] = thresholds
        if (network.per_row(by_group) != thresholds).any():
            network, by_group = Network.by_row(members), thresholds
        return cls.from_thresholds(network, by_group, rule.routing)

    @property
    def thresholds(self) -> np.ndarray:
        """[3, group]: the levels, if this table is a threshold rule."""
        base = (self.produce == 0).argmax(axis=1)
        reached = np.arange(self.produce.shape[1]) <= base[:, None]
        refusing = (np.array([self.take_order, self.serve_own]) == 0) & reached
        return np.array([base, *refusing.sum(axis=2) - 1])

    @cached_property
    def as_thresholds(self) -> tuple[np.ndarray, str] | None:
        """The levels and the routing, or None if this table is no threshold rule."""
        thresholds = self.thresholds
        reached = np.arange(thresholds[0].max() + 1) <= thresholds[0, :, None]
        width = reached.shape[1]

        def conduct(policy: LocalPolicy) -> np.ndarray:
            """What it does at the stocks reached. Priorities count only where orders are taken."""
            tables = policy.tables[:, :, :width][:, reached]
            tables[PRIORITY::2] *= tables[TAKE_ORDER::2]
            if policy.heeds_origin:
                tables[KEEP_PRIORITY] = tables[KEEP_PRIORITY] > tables[PRIORITY].max()
            return tables

        ours = conduct(self)
        for routing in ROUTINGS:
            if np.array_equal(
                ours, conduct(self.from_thresholds(self.network, thresholds, routing))
            ):
                return thresholds, routing
        return None

    @property
    def limits(self) -> tuple[int, ...]:
        """The highest stock that each group reaches from empty."""
        stops = (self.produce == 0).argmax(axis=1)
        makes = self.network.parameters["production_rate"] > 0
        return tuple(int(stop) for stop in stops * makes)


@dataclass(frozen=True, eq=False)
class JointPolicy:
    """Actions depend on everyone's stock. Arrays are indexed by state and cohort.

    A cohort is the members of one group that hold the same stock. `produce` and `serve_own`
    apply to each of them; `take_order` is the probability that the order goes to any of them.

    `take_order` is [state, origin, cohort]. It has one origin if the policy heeds none. Otherwise
    it has one for each cohort, and a last for the members that never hold stock. An order that
    goes to its origin's cohort is kept by the member to which it came.
    """

    network: Network
    limits: tuple[int, ...]
    produce: np.ndarray
    serve_own: np.ndarray
    take_order: np.ndarray

    @property
    def heeds_origin(self) -> bool:
        return self.take_order.shape[1] > 1


Policy = LocalPolicy | JointPolicy


def about_blind_routing(network: Network) -> list[str]:
    """For the figures of a policy that does not heed origin."""
    if not network.has_transfer_cost:
        return []
    return [
        "Orders are routed without regard to their origin here, and the transfer cost is paid on "
        "each that moves. Routing by origin may earn much more."
    ]


def about_chosen_routing(network: Network, routing: str) -> list[str]:
    """For a rule that was the best of all routings."""
    if not network.has_transfer_cost or routing not in BLIND_ROUTINGS:
        return []
    return [
        "The rule routes orders without regard to their origin, and pays the transfer cost on each "
        "that moves. It earns more than the best found that serves them at their origin first."
    ]
