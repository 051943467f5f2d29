"""Demand and production that vary more or less than the paper's, as the paper's model in lots.

Stock moves nearly as a Brownian motion, which only its drift and variance decide. Counting in
lots of the right size gives the paper's model both. This is an approximation.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from coopnet.model.member import COLUMNS, MOST_STOCK, VARIABILITIES, Member
from coopnet.model.network import Network

# Where all is steady the lot would be 0. Orders are for whole units, so finer lots add nothing.
_SMALLEST_LOT = 0.25


def lot_size(members: Iterable[Member]) -> float:
    """The variance of all that is ordered and could be made, over its mean."""
    mean = variance = 0.0
    for member in members:
        demand, make = member.own_rate + member.external_rate, member.production_rate
        mean += member.count * (demand + make)
        variance += member.count * (
            demand * member.demand_variability + make * member.production_variability
        )
    return max(variance / mean, _SMALLEST_LOT) if mean else 1.0


def level_in_lots(units: int, lot: float) -> int:
    """A level above 0 stays above 0."""
    return min(max(round(units / lot), min(units, 1)), MOST_STOCK)


def level_in_units(lots: np.ndarray, lot: float) -> np.ndarray:
    return np.maximum(np.round(lots * lot), np.minimum(lots, 1))


def member_in_lots(member: Member, lot: float) -> Member:
    figures = {
        name: getattr(member, name) * lot**power
        for name, column in COLUMNS.items()
        if (power := column.metadata["per_lot"])
    }
    limit = None if member.max_stock is None else level_in_lots(member.max_stock, lot)
    return replace(member, **figures, **dict.fromkeys(VARIABILITIES, 1), max_stock=limit)  # type: ignore[arg-type]


def in_lots(network: Network) -> Network:
    """With one lot for all members. A network with the paper's variability is its own."""
    if not network.is_variable:
        return network
    lot = lot_size(network.groups)
    members, groups = (
        tuple(member_in_lots(row, lot) for row in rows)
        for rows in (network.members, network.groups)
    )
    return Network(members, groups, network.parts, lot)
