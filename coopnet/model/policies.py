"""Policies as tables of probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS, ThresholdPolicy

ACTIONS = ("produce", "serve_own", "take_order")


@dataclass(frozen=True, eq=False)
class LocalPolicy:
    """Each member acts on its own stock alone. Arrays are indexed by group and stock.

    An external order goes to the member with the highest `priority` among those whose
    `take_order` is above 0, at random among equals. That member takes it with probability
    `take_order`; otherwise the order is lost.
    """

    network: Network
    produce: np.ndarray
    serve_own: np.ndarray
    take_order: np.ndarray
    priority: np.ndarray

    @classmethod
    def from_thresholds(
        cls, network: Network, thresholds: np.ndarray, routing: str
    ) -> "LocalPolicy":
        """`thresholds` has a column for each group: base stock, rationing level, own rationing."""
        base, rationing, own_rationing = np.asarray(thresholds, dtype=int)[:, :, None]
        stock = np.arange(base.max() + 1)
        priority = (stock - rationing) * float(routing == "highest_stock")
        rules = np.array([stock < base, stock > own_rationing, stock > rationing], dtype=float)
        return cls(network, rules[0], rules[1], rules[2], priority)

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

        def conduct(policy: LocalPolicy) -> list[np.ndarray]:
            """What it does at the stocks reached. A priority counts only where orders are taken."""
            tables = (policy.produce, policy.serve_own, policy.take_order)
            return [t[:, :width][reached] for t in (*tables, policy.priority * policy.take_order)]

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
    """

    network: Network
    limits: tuple[int, ...]
    produce: np.ndarray
    serve_own: np.ndarray
    take_order: np.ndarray


Policy = LocalPolicy | JointPolicy
