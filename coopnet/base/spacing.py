"""Choosing a few of many things."""

import numpy as np


def evenly(count: int, most: int) -> np.ndarray:
    """The places of up to `most` of `count` things, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int))
