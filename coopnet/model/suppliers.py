"""Members under a table of buyers, in the form in which solvers take them.

To a solver, all buyers together are the paper's one stream of external orders, at the best buyer's
reward. The others' orders pay a discount on that. So with one buyer nothing is left to add, and
every method of the paper's model applies.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coopnet.model.buyer import Buyer
from coopnet.model.member import COLUMNS, Member

# The rate of a buyer that has no orders, but must keep its place in a network.
NEXT_TO_NOTHING = 1e-20


def has_outside_orders(rate: float) -> bool:
    return rate > NEXT_TO_NOTHING**0.5


@dataclass(frozen=True, kw_only=True)
class Supplier(Member):
    """A member whose `external_rate` comes from the `buyers`, in these `buyer_shares`.

    All the suppliers of a network list the same buyers. `external_price` is the highest reward.
    """

    buyers: tuple[Buyer, ...]
    buyer_shares: tuple[float, ...]

    @property
    def buyer_rates(self) -> np.ndarray:
        return self.external_rate * np.array(self.buyer_shares)

    @property
    def penalties(self) -> float:
        """What it would pay, for a unit of time, if none of its buyers' orders were delivered."""
        return float(self.buyer_rates @ [buyer.penalty for buyer in self.buyers])


def refusing(member: Member) -> Member:
    """The member without any outside business."""
    figures = {name: getattr(member, name) for name in COLUMNS}
    return replace(Member(**figures), external_rate=0.0)


def supplying(
    members: Sequence[Member], buyers: Sequence[Buyer], rates: np.ndarray
) -> list[Member]:
    """The members, when each gets orders at these `rates` [member, buyer].

    Buyers with no orders are left out.
    """
    has_orders = np.flatnonzero(rates.sum(axis=0)).tolist()
    buyers = tuple(buyers[at] for at in has_orders)
    if not buyers:
        return [refusing(member) for member in members]
    best_reward = max(buyer.reward for buyer in buyers)
    suppliers: list[Member] = []
    for member, by_buyer in zip(members, rates[:, has_orders], strict=True):
        total = float(by_buyer.sum())
        figures = {name: getattr(member, name) for name in COLUMNS}
        figures |= {"external_rate": total, "external_price": best_reward}
        shares = tuple((by_buyer / (total or 1.0)).tolist())
        suppliers.append(Supplier(**figures, buyers=buyers, buyer_shares=shares))
    return suppliers


def taking(members: Sequence[Member], names: Collection[str] | None = None) -> list[Member]:
    """These members with only the named buyers, or with all that have orders among them."""
    suppliers = [member for member in members if isinstance(member, Supplier)]
    if not suppliers:
        return list(members)
    buyers = suppliers[0].buyers
    is_taken = [names is None or buyer.name in names for buyer in buyers]
    rates = np.array([supplier.buyer_rates for supplier in suppliers])
    return supplying(suppliers, buyers, rates * is_taken)


def at_a_neutral_price(members: Sequence[Member]) -> list[Member]:
    """These suppliers, when every buyer pays midway between a unit's cost and an own customer."""
    suppliers = [member for member in members if isinstance(member, Supplier)]
    price = float(np.mean([(member.unit_cost + member.own_price) / 2 for member in members]))
    buyers = [replace(buyer, price=price) for buyer in suppliers[0].buyers]
    return supplying(members, buyers, np.array([supplier.buyer_rates for supplier in suppliers]))
