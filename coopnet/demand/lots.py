"""Demand and production that vary more or less than the paper's, as the paper's model in lots.

Stock moves nearly as a Brownian motion, which only its drift and variance decide. Counting in
lots of the right size gives the paper's model both. This is an approximation.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from coopnet.model.member import COLUMNS, MOST_STOCK, VARIABILITIES, Member
from coopnet.model.network import Network
from coopnet.model.suppliers import Supplier

# Where all is steady the lot would be 0. Orders are for whole units, so finer lots add nothing.
_SMALLEST_LOT = 0.25


def lot_size(members: Iterable[Member]) -> float:
    """The units in a lot: the variance of all that is ordered and could be made, over its mean."""
    mean = 0.0
    variance = 0.0
    for member in members:
        demand = member.own_rate + member.external_rate
        production = member.production_rate
        mean += member.count * (demand + production)
        variance += member.count * (
            demand * member.demand_variability + production * member.production_variability
        )
    if not mean:
        return 1.0
    return max(variance / mean, _SMALLEST_LOT)


def level_in_lots(units: int, lot: float) -> int:
    """A level of stock as the nearest whole number of lots. A level above 0 stays above 0."""
    least = min(units, 1)
    lots = max(round(units / lot), least)
    return min(lots, MOST_STOCK)


def level_in_units(lots: np.ndarray, lot: float) -> np.ndarray:
    """Levels of stock as the nearest whole numbers of units. A level above 0 stays above 0."""
    least = np.minimum(lots, 1)
    return np.maximum(np.round(lots * lot), least)


def member_in_lots(member: Member, lot: float) -> Member:
    """The member with its figures counted in lots, and with the paper's variability."""
    changes: dict[str, Any] = {}
    for name, column in COLUMNS.items():
        power = column.metadata["per_lot"]
        if power:
            changes[name] = getattr(member, name) * lot**power
    for name in VARIABILITIES:
        changes[name] = 1
    if member.max_stock is not None:
        changes["max_stock"] = level_in_lots(member.max_stock, lot)
    if isinstance(member, Supplier):
        changes["buyers"] = tuple(
            replace(buyer, price=buyer.price * lot, penalty=buyer.penalty * lot)
            for buyer in member.buyers
        )
    return replace(member, **changes)


def in_lots(network: Network) -> Network:
    """The network counted in one lot for all members, or itself if it needs no lots."""
    if not network.is_variable:
        return network
    lot = lot_size(network.groups)
    members = tuple(member_in_lots(member, lot) for member in network.members)
    groups = tuple(member_in_lots(group, lot) for group in network.groups)
    return Network(members, groups, network.parts, lot)
