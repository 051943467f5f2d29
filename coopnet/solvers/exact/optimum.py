"""The optimum of one contract in full: its policy, its multipliers and its relative values.

The method `exact` stops once the profit is known, which leaves the multipliers and the values far
less certain. This goes on adding columns at the master's duals until none improves on the mix.
"""

import math
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import CoopnetError
from coopnet.model.network import Network
from coopnet.model.policies import JointPolicy
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.exact.floors import Floors, keep_floors
from coopnet.solvers.exact.frontier import Frontier
from coopnet.solvers.exact.pricing import Pricing
from coopnet.solvers.mixing import mix

_MAX_ROUNDS = 300
# In money scales: the gap to aim for, the one to settle for, and the accuracy of each column.
_AIM, _ENOUGH, _ACCURACY = 1e-11, 1e-8, 1e-12
# In money scales, for a whole unit of fill rate missed. It caps the multipliers.
_PENALTY = 1e7


class Optimum(NamedTuple):
    """Arrays by floor are as in `Floors`. `values` is [state], and 0 at empty stocks.

    `gain` is the most that any policy earns when each fill rate is paid its multiplier.
    """

    policy: JointPolicy
    values: np.ndarray
    gain: float
    demand_rates: np.ndarray
    service_levels: np.ndarray
    multipliers: np.ndarray


def optimum(
    network: Network, limits: tuple[int, ...], own_service: str, service_level: float
) -> Optimum:
    """Solve a contract that is known to be feasible within these stock limits."""
    settings = Settings(own_service=own_service, store_policy=True)
    pricing = Pricing(network, limits, settings, deadline=math.inf)
    no_premium = np.zeros(1)
    levels = np.array([service_level])
    mixes = Frontier(pricing).mixes(no_premium, levels * (network.external_rate > 0))
    keep_floors(pricing, mixes, no_premium, levels)

    floors = Floors(pricing, 0.0, service_level)
    weights, multipliers, bound = _converged(floors)
    used = {column: weight for column, weight in enumerate(weights.tolist()) if weight > 0}
    values = pricing.relative_values
    # The last column is the best at the multipliers, in every state.
    policy = pricing.mixed_policy(used, elsewhere=len(pricing.columns) - 1)
    gain = bound + float(multipliers @ floors.service_levels)
    return Optimum(policy, values, gain, floors.demand_rates, floors.service_levels, multipliers)


def _converged(floors: Floors) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the best weights [column], the multipliers [floor], and their bound on the profit."""
    scale = floors.money_scale
    is_promised = floors.service_levels > 0
    last_multipliers = np.full(len(is_promised), np.nan)
    for _ in range(_MAX_ROUNDS):
        profits, surpluses = floors.profits_and_surpluses()
        # A floor of 0 constrains nothing, but could be given a dual.
        surpluses[:, ~is_promised] = 1.0
        weights, miss, duals = mix(profits / scale, surpluses, _PENALTY)
        multipliers = scale * duals
        bound = floors.price(multipliers, _ACCURACY * scale, with_profit=True)
        gap = (bound - weights @ profits) / scale
        is_stuck = np.allclose(multipliers, last_multipliers, rtol=_AIM, atol=0)
        if gap <= _AIM or is_stuck:
            break
        last_multipliers = multipliers
    if miss > FILL_SLACK or abs(gap) > _ENOUGH:
        raise CoopnetError(
            "The multipliers did not converge, as can happen where a promise can only just be "
            "kept. Try a lower service level, or a higher max_stock."
        )
    # A search for a column can end on an earlier step's bound, before the values have settled.
    floors.price(multipliers, _ACCURACY * scale, with_profit=True)
    return weights, multipliers, bound
