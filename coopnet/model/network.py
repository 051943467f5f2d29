"""Members as the solvers see them: in groups of identical ones."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coopnet.model.buyer import Buyer
from coopnet.model.grouping import group_identical
from coopnet.model.member import Member
from coopnet.model.parameters import parameters_of
from coopnet.model.suppliers import Supplier, taking

# The rows of a `measures` array, which has a column for each group.
OWN_FILL = 0  # a member's own fill rate
ORDER_SHARE = 1  # the share of all external orders that the group serves
MOVED_SHARE = 2  # the share of all external orders that it serves for another member
MEAN_STOCK = 3  # a member's mean stock
# The last row is a share of a member's time, and has two uses.
AVAILABLE = 4  # for a given policy: the time in which it would take an order
AT_LIMIT = 4  # for an optimum: the time in which its stock is at the limit
MEASURES = 5
# With several buyers, each has a further row: the share of its orders that the group serves.
BY_BUYER = slice(MEASURES, None)

# A profit near 0 is judged against this share of the money scale.
_SMALLEST_PROFIT = 0.01
# Stocks are deep if a member makes this many units in the time for which holding one costs its
# reward, and may hold this many. In the paper the first is 100, and at real volumes over 100,000.
_DEEP_TURNOVER = 5000
_DEEP_STOCK = 16
# Up to this many members, methods can afford to look at every pair of stocks.
_FEW = 50


@dataclass(frozen=True)
class Network:
    """The user's `members`, and the `groups` of identical producers that stand for them.

    `parts[row]` lists the groups of that row of `members`.
    Stock is counted in lots of `lot` of the user's units.
    """

    members: tuple[Member, ...]
    groups: tuple[Member, ...]
    parts: tuple[tuple[int, ...], ...]
    lot: float = 1.0

    @classmethod
    def lumped(cls, members: Sequence[Member], max_stock: int | None = None) -> "Network":
        """A network in which equal rows become one group."""
        group_fields, group_of_row = group_identical(map(vars, members), max_stock)
        member_in = dict(zip(group_of_row, members, strict=True))
        groups = []
        for index, fields in enumerate(group_fields):
            member = member_in[index]
            # Checking a member's figures again is slow, so one that is its own group is kept.
            groups.append(member if vars(member) == fields else replace(member, **fields))
        parts = tuple((index,) for index in group_of_row)
        return cls(tuple(members), tuple(groups), parts)

    @classmethod
    def by_row(cls, members: Sequence[Member]) -> "Network":
        """A group for each row, for policies that may treat equal rows differently."""
        parts = tuple((row,) for row in range(len(members)))
        return cls(tuple(members), tuple(members), parts)

    @classmethod
    def in_order(
        cls, members: Sequence[Member], names: Sequence[str], max_stock: int | None = None
    ) -> "Network":
        """A group for each row, in the order of `names`."""
        by_name = {member.name: cls.lumped([member], max_stock).groups[0] for member in members}
        parts = tuple((names.index(str(member.name)),) for member in members)
        groups = tuple(by_name[name] for name in names)
        return cls(tuple(members), groups, parts)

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

        def raised(rows: tuple[Member, ...]) -> tuple[Member, ...]:
            return tuple(replace(row, external_price=row.external_price + premium) for row in rows)

        return replace(self, members=raised(self.members), groups=raised(self.groups))

    def taking(self, buyers: Collection[str] | None) -> "Network":
        """The same groups, with only the named buyers, or with all that order from them."""
        if not isinstance(self.groups[0], Supplier):
            return self
        members = tuple(taking(self.members, buyers))
        return replace(self, members=members, groups=tuple(taking(self.groups, buyers)))

    @cached_property
    def buyers(self) -> tuple[Buyer, ...]:
        """Those whose orders come to it. The paper's offer has none."""
        if self.external_rate and isinstance(self.groups[0], Supplier):
            return self.groups[0].buyers
        return ()

    @cached_property
    def has_several_buyers(self) -> bool:
        return len(self.buyers) > 1

    @cached_property
    def buyer_rates(self) -> np.ndarray:
        """[buyer, group]: the orders that come to one member. The paper's offer has one row."""
        if not self.buyers:
            return self.parameters["external_rate"][None]
        return np.array([g.buyer_rates for g in self.groups if isinstance(g, Supplier)]).T

    @cached_property
    def discounts(self) -> np.ndarray:
        """[buyer]: how much less than the `external_price` each of its units is worth."""
        rewards = np.array([buyer.reward for buyer in self.buyers] or [0.0])
        return rewards.max() - rewards

    @property
    def measure_count(self) -> int:
        """The rows of its `measures`."""
        return MEASURES + (len(self.buyers) if self.has_several_buyers else 0)

    @property
    def pooled_promise(self) -> float:
        """The share of all external orders that its buyers' promises add up to, or 0."""
        levels = [buyer.service_level for buyer in self.buyers]
        if len(set(levels)) <= 1:
            return levels[0] if levels else 0.0
        return float(np.average(levels, weights=self.buyer_rates @ self.parameters["count"]))

    def promises(self, service_level: float) -> np.ndarray:
        """[buyer]: the promised fill rates, under a contract with this `service_level`.

        Several buyers keep their own levels. Their contract's must be the `pooled_promise`.
        """
        if not self.has_several_buyers:
            return np.array([service_level])
        return np.array([buyer.service_level for buyer in self.buyers])

    def own_promise(self, service_level: float) -> float:
        """The floor under own customers' fill rates, if they are protected."""
        return float(self.promises(service_level).max())

    @cached_property
    def parameters(self) -> np.ndarray:
        """[group]: a record of each group's rates and net rewards."""
        return parameters_of(self.groups)

    def column(self, field: str) -> np.ndarray:
        """[group]: any field of the groups that is not in `parameters`, with NaN for None."""
        if field not in self._columns:
            values = [getattr(group, field) for group in self.groups]
            self._columns[field] = np.array(values, dtype=float)
        return self._columns[field]

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {}

    @cached_property
    def size(self) -> int:
        """The number of single producers."""
        return sum(group.count for group in self.groups)

    @cached_property
    def is_variable(self) -> bool:
        """Whether any demand or production varies more or less than in the paper."""
        return any(group.is_variable for group in self.groups)

    @cached_property
    def group_of(self) -> np.ndarray:
        """[producer]: the group of each single producer."""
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
        """[group]: the share of external orders that come to one member of each group."""
        return self.parameters["external_rate"] / (self.external_rate or 1.0)

    def moved_if_blind(self, order_shares: np.ndarray) -> np.ndarray:
        """The part of these, [..., group], that moves when routing takes no notice of origin."""
        return order_shares * (1 - self.origin_shares)

    @cached_property
    def fixed_cost(self) -> float:
        """The part of all members' costs, for a unit of time, that no policy changes."""
        return float(self.parameters["count"] @ self.parameters["fixed_cost"])

    def charge_for(self, rates: np.ndarray) -> np.ndarray:
        """[...]: the `fixed_cost` of demand at these `rates` [..., own or buyer, producer]."""
        charge = rates[..., 0, :] @ self.column("lost_sale_cost")[self.group_of]
        for kind, buyer in enumerate(self.buyers, start=1):
            charge += buyer.penalty * rates[..., kind, :].sum(axis=-1)
        return charge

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
        own = abs(self.parameters["own_reward"]).max()
        external = abs(self.parameters["external_reward"]).max()
        return float(max(own, external, self.money_scale / self.event_rate))

    @cached_property
    def is_deep(self) -> bool:
        """Whether members hold so much stock that it seldom runs out, as at real volumes."""
        p = self.parameters
        turnover = p["production_rate"] * self.price_scale / p["holding_cost"]
        has_low_limit = self.column("max_stock") < _DEEP_STOCK  # false for NaN, which is no limit
        deep = (turnover >= _DEEP_TURNOVER) & ~has_low_limit
        return bool(deep.any()) and self.size <= _FEW and not self.is_variable

    def size_of(self, profit: float) -> float:
        """The amount by which to divide an error in `profit`, to make it relative."""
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
        orders_per_member = self.external_rate / p["count"]
        earnings = np.empty((MEAN_STOCK + 1, len(p)))
        earnings[OWN_FILL] = p["own_rate"] * p["own_reward"]
        earnings[ORDER_SHARE] = orders_per_member * p["external_reward"]
        earnings[MOVED_SHARE] = -orders_per_member * p["transfer_cost"]
        earnings[MEAN_STOCK] = -p["holding_cost"]
        return earnings

    def member_profits(self, measures: np.ndarray, premium: np.ndarray | float = 0.0) -> np.ndarray:
        """[..., group]: one member's profit, from `measures` [..., measure, group].

        `premium` [...] is added to external prices.
        """
        earned = np.einsum("...mg,mg->...g", measures[..., : MEAN_STOCK + 1, :], self.earnings)
        orders = measures[..., ORDER_SHARE, :] * (self.external_rate / self.parameters["count"])
        if self.has_several_buyers:
            count = self.parameters["count"]
            forgone = self.discounts * (self.buyer_rates @ count)
            earned = earned - forgone @ measures[..., BY_BUYER, :] / count
        return earned + np.asarray(premium)[..., None] * orders - self.parameters["fixed_cost"]

    def total_profit(self, measures: np.ndarray) -> np.ndarray:
        """[...]: the profit of all members together."""
        return self.member_profits(measures) @ self.parameters["count"]

    def fill_rate(self, measures: np.ndarray) -> np.ndarray:
        """[...]: the pooled fill rate. It is 1 if there are no external customers to turn away."""
        served = measures[..., ORDER_SHARE, :].sum(axis=-1)
        if not self.external_rate:
            return _filled_with(1.0, served)
        return np.minimum(served, 1.0)

    def buyer_fill_rates(self, measures: np.ndarray) -> np.ndarray:
        """[..., buyer]: each buyer's fill rate. The paper's offer counts as one."""
        if not self.has_several_buyers:
            return self.fill_rate(measures)[..., None]
        return np.minimum(measures[..., BY_BUYER, :].sum(axis=-1), 1.0)

    def moved_share(self, measures: np.ndarray) -> np.ndarray:
        """[...]: the share of external orders that are served by another than their origin."""
        moved = measures[..., MOVED_SHARE, :].sum(axis=-1)
        if not self.external_rate:
            return _filled_with(0.0, moved)
        return moved

    def own_fill_rates(self, measures: np.ndarray) -> np.ndarray:
        """[..., group]: a member's own fill rate. It is 1 if it has no own customers."""
        served = np.minimum(measures[..., OWN_FILL, :], 1.0)
        return np.where(self.parameters["own_rate"] > 0, served, _filled_with(1.0, served))

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Turn `values` [..., group] into [..., row of the user's table].

        A row that has several groups gets their mean.
        """
        if len(self.groups) <= len(self.members):
            return values[..., [part[0] for part in self.parts]]
        means = [values[..., list(part)].mean(axis=-1) for part in self.parts]
        return np.stack(means, axis=-1)


def _filled_with(value: float, figures: np.ndarray) -> np.ndarray:
    """`value` in place of each of the `figures`. NaN, which stands for no answer, stays NaN."""
    return figures * 0 + value
