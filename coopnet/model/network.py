"""Members as the solvers see them: in groups of identical ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coopnet.model.grouping import group_identical
from coopnet.model.member import Member

# The rows of a `measures` array, which has a column for each group.
OWN_FILL, ORDER_SHARE, MEAN_STOCK = range(3)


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

    def column(self, field: str) -> np.ndarray:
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
    def event_rate(self) -> float:
        """The rate of all events together: the paper's uniformisation constant ψ."""
        own = sum(g.count * (g.production_rate + g.own_rate) for g in self.groups)
        return (own + self.external_rate) or 1.0

    @cached_property
    def money_scale(self) -> float:
        """The order of size of the profit, to keep tolerances free of units."""
        return sum(
            g.count * g.holding_cost
            + g.count * min(g.production_rate, g.own_rate) * g.own_price
            + min(g.count * g.production_rate, self.external_rate) * g.external_price
            for g in self.groups
        )

    def can_trade(self, group: Member) -> bool:
        """Whether the group can both make and sell. If not, its stock stays at 0."""
        return group.production_rate > 0 and group.own_rate + self.external_rate > 0

    def member_profits(self, measures: np.ndarray, premium: np.ndarray | float = 0.0) -> np.ndarray:
        """The profit of one member of each group, with `premium` added to external prices."""
        price = self.column("external_price") + np.asarray(premium)[..., None]
        return (
            measures[..., OWN_FILL, :] * (self.column("own_rate") * self.column("own_price"))
            + measures[..., ORDER_SHARE, :] * price * (self.external_rate / self.column("count"))
            - measures[..., MEAN_STOCK, :] * self.column("holding_cost")
        )

    def fill_rate(self, measures: np.ndarray) -> np.ndarray:
        """The pooled fill rate. It is 1 if there are no external customers to turn away."""
        served = measures[..., ORDER_SHARE, :].sum(axis=-1)
        return np.minimum(served, 1.0) if self.external_rate else served * 0 + 1

    def own_fill_rates(self, measures: np.ndarray) -> np.ndarray:
        served = np.minimum(measures[..., OWN_FILL, :], 1.0)
        return np.where(self.column("own_rate") > 0, served, served * 0 + 1)

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Figures by group, in the last axis, as figures by row of the user's table."""
        if len(self.groups) <= len(self.members):
            return values[..., [part[0] for part in self.parts]]
        return np.stack([values[..., list(part)].mean(axis=-1) for part in self.parts], axis=-1)
