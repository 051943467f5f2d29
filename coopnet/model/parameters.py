"""A member's rates and net rewards: the one record from which every solver reads them.

In the long run a member makes what it sells, so its unit cost comes off each sale. Lost sales are
charged as if every own customer were lost, and each sale earns that charge back. So are penalties.
"""

from collections.abc import Iterable

import numpy as np

from coopnet.model.member import Member
from coopnet.model.suppliers import Supplier

# Rates and the last two costs are for one member and a unit of time. The rest is for a unit sold.
PARAMETERS = np.dtype(
    [
        ("count", float),
        ("production_rate", float),  # μ
        ("own_rate", float),  # λ
        ("external_rate", float),  # λe
        ("own_reward", float),  # p in the paper
        ("external_reward", float),  # pe in the paper
        ("transfer_cost", float),  # paid for a unit of another member's external demand
        ("holding_cost", float),  # h
        ("fixed_cost", float),
    ],
    align=True,
)


def parameters_of(members: Iterable[Member]) -> np.ndarray:
    """A PARAMETERS record for each member.

    Python reads `records["own_rate"]`, and kernels `records[i].own_rate`.
    """
    return np.array([_record(member) for member in members], dtype=PARAMETERS)


def _record(member: Member) -> tuple[float, ...]:
    own_reward = member.own_price - member.unit_cost + member.lost_sale_cost
    external_reward = member.external_price - member.unit_cost
    fixed_cost = member.own_rate * member.lost_sale_cost
    if isinstance(member, Supplier):
        fixed_cost += member.penalties
    return (
        member.count,
        member.production_rate,
        member.own_rate,
        member.external_rate,
        own_reward,
        external_reward,
        member.transfer_cost,
        member.holding_cost,
        fixed_cost,
    )
