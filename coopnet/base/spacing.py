"""Choosing a few of many things."""

import numpy as np


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` evenly spaced indices into `count` things, from the first to the last."""
    positions = np.linspace(0, count - 1, min(most, count))
    return np.unique(positions.round().astype(int))
