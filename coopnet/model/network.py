"""Members as the solvers see them: in groups of identical ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coopnet.model.grouping import group_identical
from coopnet.model.member import Member
from coopnet.model.parameters import parameters_of

# The rows of a `measures` array, which has a column for each group: a member's own fill rate; the
# share of all external orders that the group serves, and that it serves for another member; and a
# member's mean stock.
OWN_FILL, ORDER_SHARE, MOVED_SHARE, MEAN_STOCK = range(4)
# Its last row is a share of a member's time. For a given policy, that in which it would take an
# order; for an optimum, that in which its stock is at the limit.
AVAILABLE = AT_LIMIT = MEAN_STOCK + 1
MEASURES = MEAN_STOCK + 2

# A profit near 0 is judged against this share of the money scale.
_SMALLEST_PROFIT = 0.01
# Stocks are deep if a member makes this many units in the time for which holding one costs its
# reward, and may hold this many. In the paper the first is 100, and at real volumes over 100,000.
_DEEP_TURNOVER, _DEEP_STOCK = 5000, 16
# Up to this many members, methods can afford to look at every pair of stocks.
_FEW = 12


@dataclass(frozen=True)
class Network:
    """`groups` stand for the user's `members`; `parts[row]` lists the groups of that row.

    Stock is counted in lots of `lot` of the user's units.
    """

    members: tuple[Member, ...]
    groups: tuple[Member, ...]
    parts: tuple[tuple[int, ...], ...]
    lot: float = 1.0

    @classmethod
    def lumped(cls, members: Sequence[Member], max_stock: int | None = None) -> "Network":
        """Equal rows become one group."""
        groups, group_of = group_identical(map(vars, members), max_stock)
        example = dict(zip(group_of, members, strict=True))
        # Checking a member's figures again is slow, so one that is its own group is kept.
        made = (
            example[at] if vars(example[at]) == group else Member(**group)
            for at, group in enumerate(groups)
        )
        return cls(tuple(members), tuple(made), tuple((at,) for at in group_of))

    @classmethod
    def by_row(cls, members: Sequence[Member]) -> "Network":
        """A group for each row, for policies that may treat equal rows differently."""
        return cls(tuple(members), tuple(members), tuple((row,) for row in range(len(members))))

    @classmethod
    def in_order(
        cls, members: Sequence[Member], names: Sequence[str], max_stock: int | None = None
    ) -> "Network":
        """A group for each row, in the order of `names`."""
        by_name = {member.name: cls.lumped([member], max_stock).groups[0] for member in members}
        parts = tuple((names.index(str(member.name)),) for member in members)
        return cls(tuple(members), tuple(by_name[name] for name in names), parts)

    @classmethod
    def apart(cls, members: Sequence[Member]) -> "Network":
        """A group for each single producer."""
        groups: list[Member] = []
        parts = []
        for member in members:
            parts.append(tuple(range(len(groups), len(groups) + member.count)))
            groups += [replace(member, count=1)] * member.count
        return cls(tuple(members), tuple(groups), tuple(parts))

    def with_premium(self, premium: float) -> "Network":
        """The same network, with every external price raised by `premium`."""
        if not premium:
            return self
        members, groups = (
            tuple(replace(row, external_price=row.external_price + premium) for row in rows)
            for rows in (self.members, self.groups)
        )
        return replace(self, members=members, groups=groups)

    @cached_property
    def parameters(self) -> np.ndarray:
        """The groups' rates and net rewards."""
        return parameters_of(self.groups)

    def column(self, field: str) -> np.ndarray:
        """Any other field of the groups, with NaN for None."""
        if field not in self._columns:
            self._columns[field] = np.array([getattr(g, field) for g in self.groups], dtype=float)
        return self._columns[field]

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {}

    @cached_property
    def size(self) -> int:
        return sum(group.count for group in self.groups)

    @cached_property
    def is_variable(self) -> bool:
        return any(group.is_variable for group in self.groups)

    @cached_property
    def group_of(self) -> np.ndarray:
        """The group of each single producer."""
        return np.arange(len(self.groups)).repeat([group.count for group in self.groups])

    @cached_property
    def external_rate(self) -> float:
        """The pooled rate, Λ."""
        return sum(group.count * group.external_rate for group in self.groups)

    @cached_property
    def has_transfer_cost(self) -> bool:
        """Whether it can matter to which member an external order came."""
        can_move = self.size > 1 and self.external_rate > 0
        return can_move and any(group.transfer_cost for group in self.groups)

    @cached_property
    def origin_shares(self) -> np.ndarray:
        """The share of external orders that come to one member of each group."""
        return self.parameters["external_rate"] / (self.external_rate or 1.0)

    def moved_if_blind(self, order_shares: np.ndarray) -> np.ndarray:
        """The part of these, [..., group], that moves when routing takes no notice of origin."""
        return order_shares * (1 - self.origin_shares)

    @cached_property
    def fixed_cost(self) -> float:
        return float(self.parameters["count"] @ self.parameters["fixed_cost"])

    @cached_property
    def event_rate(self) -> float:
        """The rate of all events together: the paper's uniformisation constant ψ."""
        own = sum(g.count * (g.production_rate + g.own_rate) for g in self.groups)
        return (own + self.external_rate) or 1.0

    @cached_property
    def money_scale(self) -> float:
        """The order of size of the profit, to keep tolerances free of units."""
        p = self.parameters
        own_sales = np.minimum(p["production_rate"], p["own_rate"])
        external_sales = np.minimum(p["count"] * p["production_rate"], self.external_rate)
        own = p["count"] @ (p["holding_cost"] + own_sales * abs(p["own_reward"]))
        return float(own + external_sales @ abs(p["external_reward"]))

    @cached_property
    def price_scale(self) -> float:
        """The order of size of a reward, for the steps of a search among subsidies."""
        rewards = (abs(self.parameters[name]).max() for name in ("own_reward", "external_reward"))
        return float(max(*rewards, self.money_scale / self.event_rate))

    @cached_property
    def is_deep(self) -> bool:
        """Whether a few members hold so much stock that it seldom runs out, as at real volumes."""
        p = self.parameters
        turnover = p["production_rate"] * self.price_scale / p["holding_cost"]
        deep = (turnover >= _DEEP_TURNOVER) & ~(self.column("max_stock") < _DEEP_STOCK)
        return bool(deep.any()) and self.size <= _FEW and not self.is_variable

    def size_of(self, profit: float) -> float:
        """What an error in this profit is a share of."""
        return max(abs(profit), _SMALLEST_PROFIT * self.money_scale)

    @cached_property
    def trades(self) -> np.ndarray:
        """Whether each group can both make and sell. If not, its stock stays at 0."""
        rates = self.parameters
        return (rates["production_rate"] > 0) & (rates["own_rate"] + self.external_rate > 0)

    @cached_property
    def earnings(self) -> np.ndarray:
        """[measure, group]: what one member earns for each unit of that measure."""
        p = self.parameters
        orders_for_each = self.external_rate / p["count"]
        earnings = np.empty((MEAN_STOCK + 1, len(p)))
        earnings[OWN_FILL] = p["own_rate"] * p["own_reward"]
        earnings[ORDER_SHARE] = orders_for_each * p["external_reward"]
        earnings[MOVED_SHARE] = -orders_for_each * p["transfer_cost"]
        earnings[MEAN_STOCK] = -p["holding_cost"]
        return earnings

    def member_profits(self, measures: np.ndarray, premium: np.ndarray | float = 0.0) -> np.ndarray:
        """The profit of one member of each group, with `premium` added to external prices."""
        earned = np.einsum("...mg,mg->...g", measures[..., : MEAN_STOCK + 1, :], self.earnings)
        orders = measures[..., ORDER_SHARE, :] * (self.external_rate / self.parameters["count"])
        return earned + np.asarray(premium)[..., None] * orders - self.parameters["fixed_cost"]

    def fill_rate(self, measures: np.ndarray) -> np.ndarray:
        """The pooled fill rate. It is 1 if there are no external customers to turn away."""
        served = measures[..., ORDER_SHARE, :].sum(axis=-1)
        return np.minimum(served, 1.0) if self.external_rate else served * 0 + 1

    def moved_share(self, measures: np.ndarray) -> np.ndarray:
        """The share of external orders served by another member than the one that they came to."""
        return measures[..., MOVED_SHARE, :].sum(axis=-1) * (self.external_rate > 0)

    def own_fill_rates(self, measures: np.ndarray) -> np.ndarray:
        served = np.minimum(measures[..., OWN_FILL, :], 1.0)
        return np.where(self.parameters["own_rate"] > 0, served, served * 0 + 1)

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Figures by group, in the last axis, as figures by row of the user's table."""
        if len(self.groups) <= len(self.members):
            return values[..., [part[0] for part in self.parts]]
        return np.stack([values[..., list(part)].mean(axis=-1) for part in self.parts], axis=-1)
