"""Comparing profits, for one question and for a study's columns alike. NaN means "none"."""

from typing import Any

import numpy as np

# One figure, or an array of them.
Amount = Any


def pays(profit: Amount, otherwise: Amount, tolerance: float = 0.0) -> Amount:
    """Whether `profit` is at least `otherwise`. Within the relative `tolerance`, a tie accepts."""
    return profit >= otherwise - tolerance * abs(otherwise)


def percent_over(value: Amount, base: Amount) -> Amount:
    """There is no percentage of a loss."""
    return 100 * (value - base) / np.where(base > 0, base, np.nan)


def split_gain(alone: Amount, lone_optimal: Amount, together: Amount) -> dict[str, Amount]:
    """The gain over the best (S, R) alone, as that of a better policy and that of pooling."""
    lone_optimal = np.where(np.isnan(together), np.nan, np.maximum(lone_optimal, alone))
    return {
        "lone_optimal_profit": lone_optimal,
        "policy_gain": lone_optimal - alone,
        "pooling_gain": together - lone_optimal,
        "policy_gain_percent": percent_over(lone_optimal, alone),
        "pooling_gain_percent": percent_over(together, lone_optimal),
    }
