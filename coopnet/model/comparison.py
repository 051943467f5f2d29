"""Comparing profits, for one question and for a study's columns alike. NaN means "none"."""

from typing import Any

import numpy as np

# One figure, or an array of them.
Amount = Any


def pays(profit: Amount, otherwise: Amount, tolerance: float = 0.0) -> Amount:
    """Whether `profit` is at least `otherwise`. Within the relative `tolerance`, a tie accepts."""
    return profit >= otherwise - tolerance * abs(otherwise)


def percent_over(value: Amount, base: Amount) -> Amount:
    """By how many percent `value` exceeds `base`. NaN unless `base` is above 0."""
    return 100 * (value - base) / np.where(base > 0, base, np.nan)


def split_gain(alone: Amount, lone_optimal: Amount, together: Amount) -> dict[str, Amount]:
    """Split the gain from cooperating into that of a better policy and that of pooling.

    The arguments are profits: alone under the best (S, R), alone under any policy, and together.
    """
    lone_optimal = np.maximum(lone_optimal, alone)
    lone_optimal = np.where(np.isnan(together), np.nan, lone_optimal)
    return {
        "lone_optimal_profit": lone_optimal,
        "policy_gain": lone_optimal - alone,
        "pooling_gain": together - lone_optimal,
        "policy_gain_percent": percent_over(lone_optimal, alone),
        "pooling_gain_percent": percent_over(together, lone_optimal),
    }
