"""Policies as tables of probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopnet.model.member import Member
from coopnet.model.network import Network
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

    @classmethod
    def from_thresholds(
        cls, network: Network, thresholds: np.ndarray, routing: str
    ) -> "LocalPolicy":
        """`thresholds` has a column for each group: base stock, rationing level, own rationing."""
        base, rationing, own_rationing = np.asarray(thresholds, dtype=int)[:, :, None]
        stock = np.arange(base.max() + 1)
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

    @cached_property
    def as_thresholds(self) -> tuple[np.ndarray, str] | None:
        """The levels and the routing, if this table is a threshold rule."""
        base = (self.produce == 0).argmax(axis=1)
        reached = np.arange(base.max() + 1) <= base[:, None]
        width = reached.shape[1]

        def level_of(serves: np.ndarray) -> np.ndarray:
            return ((serves[:, :width] == 0) & reached).sum(axis=1) - 1

        def conduct(policy: LocalPolicy) -> np.ndarray:
            """What it does at the stocks reached. Priorities count only where orders are taken."""
            tables = policy.tables[:, :, :width][:, reached]
            tables[PRIORITY::2] *= tables[TAKE_ORDER::2]
            if policy.heeds_origin:
                tables[KEEP_PRIORITY] = tables[KEEP_PRIORITY] > tables[PRIORITY].max()
            return tables

        thresholds, ours = (
            np.array([base, level_of(self.take_order), level_of(self.serve_own)]),
            conduct(self),
        )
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
