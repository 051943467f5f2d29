"""Control variates for own fill rates, in a network of any size.

Given the rate at which it wins orders at each level, a member's stock is a birth-death chain, whose
relative values need no joint states. `time` and `taken` are as for `LocalPolicy.measures`.
"""

import numpy as np

from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import TINY

# Below this probability a level's relative value is lost in rounding, and is not needed.
_UNLIKELY = 1e-9


def member_flows(policy: LocalPolicy, time: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """[(up, down), group, stock]: the rates at which one member leaves each level."""
    p = policy.network.parameters[:, None]
    selling = time * p["own_rate"] * policy.serve_own + policy.network.external_rate * taken
    return np.array([time * p["production_rate"] * policy.produce, selling]) / p["count"]


def own_fill_worth(policy: LocalPolicy, time: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """[group, stock - 1]: what that unit adds to a member's own fill rate."""
    p = policy.network.parameters[:, None]
    up = p["production_rate"] * policy.produce
    # More stock never wins fewer orders, and a stock too high to be seen wins them all.
    too_high = (time[:, ::-1].cumsum(axis=1) == 0)[:, ::-1]
    winning = np.maximum.accumulate(taken / (time + TINY) + too_high, axis=1)
    down = p["own_rate"] * policy.serve_own + policy.network.external_rate * winning
    rises = np.log(up[:, :-1] + TINY) - np.log(
        np.maximum(down[:, 1:], _UNLIKELY * up[:, :-1]) + TINY
    )
    log_mass = np.pad(np.where(up[:, :-1] > 0, rises, -np.inf).cumsum(axis=1), ((0, 0), (1, 0)))
    mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    mass /= mass.sum(axis=1, keepdims=True)
    serves = policy.serve_own * (np.arange(mass.shape[1]) > 0)
    below = (mass * ((mass * serves).sum(axis=1, keepdims=True) - serves)).cumsum(axis=1)
    return (below / (mass * up + TINY))[:, :-1] * (
        np.minimum(mass[:, :-1], mass[:, 1:]) > _UNLIKELY
    )
