"""Control variates for own fill rates, in a network of any size.

Given the rate at which it wins orders at each level, a member's stock is a birth-death chain, whose
relative values need no joint states. `time` and `taken` are as for `LocalPolicy.measures`.
"""

import numpy as np

from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import TINY

# Below this probability a level's relative value is lost in rounding, and is not needed.
_UNLIKELY = 1e-9


def own_fill_correction(
    policy: LocalPolicy, time: np.ndarray, taken: np.ndarray, worth: np.ndarray
) -> np.ndarray:
    """[group]: what to add to a run's own fill rates, given `worth` from `own_fill_worth`.

    It weighs each level's net flow upwards, whose long-run mean is 0, so it adds no bias.
    """
    network = policy.network
    p = network.parameters[:, None]
    up = time * p["production_rate"] * policy.produce / p["count"]
    down = (time * p["own_rate"] * policy.serve_own + network.external_rate * taken) / p["count"]
    return ((up[:, :-1] - down[:, 1:]) * worth).sum(axis=1)


def own_fill_worth(policy: LocalPolicy, time: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """[group, stock - 1]: what that unit adds to the relative value of a member's own fill rate."""
    p = policy.network.parameters[:, None]
    up = p["production_rate"] * policy.produce
    down = p["own_rate"] * policy.serve_own
    down += policy.network.external_rate * _winning_chances(time, taken)
    mass = _birth_death_mass(up, down)

    serves = policy.serve_own.copy()
    serves[:, 0] = 0.0
    fill_rate = (mass * serves).sum(axis=1, keepdims=True)
    # Poisson's equation, summed over the levels up to each.
    shortfall_below = (mass * (fill_rate - serves)).cumsum(axis=1)
    worth = (shortfall_below / (mass * up + TINY))[:, :-1]
    likely = np.minimum(mass[:, :-1], mass[:, 1:]) > _UNLIKELY
    return np.where(likely, worth, 0.0)


def _winning_chances(time: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """[group, stock]: the chance that a member with that stock gets an external order."""
    time_at_or_above = time[:, ::-1].cumsum(axis=1)[:, ::-1]
    # A stock too high to be seen wins every order, and more stock never wins fewer.
    chances = np.where(time_at_or_above == 0, 1.0, taken / (time + TINY))
    return np.maximum.accumulate(chances, axis=1)


def _birth_death_mass(up: np.ndarray, down: np.ndarray) -> np.ndarray:
    """[group, stock]: the stationary distributions at these rates of leaving each level."""
    births = up[:, :-1]
    deaths = np.maximum(down[:, 1:], _UNLIKELY * births)
    log_ratios = np.log(births + TINY) - np.log(deaths + TINY)
    log_ratios[births <= 0] = -np.inf
    log_mass = np.pad(log_ratios.cumsum(axis=1), ((0, 0), (1, 0)))
    mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    return mass / mass.sum(axis=1, keepdims=True)
