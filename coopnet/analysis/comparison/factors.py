"""The levels of a study's factors, with ranges in place of a long list of numbers."""

import numpy as np
import pandas as pd

from coopnet.analysis.phrases import value_text

_MOST_VALUES = 8
_RANGES = 4
_NO_VALUE = "none"


def _texts(factor: str, values: np.ndarray) -> list[str]:
    """Return the numbers as text, with three digits or as many more as tell them apart."""
    if (values % 1 == 0).all():
        return [value_text(factor, value) for value in values]
    for digits in range(3, 11):
        rounded = [float(f"{value:.{digits}g}") for value in values]
        if len(set(rounded)) == len(set(values)):
            return [value_text(factor, value) for value in rounded]
    return [repr(float(value)) for value in values]


def _numbered_levels(factor: str, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return each value's level, and the levels' labels in rising order."""
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) <= _MOST_VALUES:
        return codes, _texts(factor, distinct)

    edges = np.quantile(values, np.arange(1, _RANGES) / _RANGES)
    # Ties can leave a range empty.
    used, codes = np.unique(np.searchsorted(edges, values), return_inverse=True)
    ranges = [values[codes == code] for code in range(len(used))]
    lows = _texts(factor, np.array([part.min() for part in ranges]))
    highs = _texts(factor, np.array([part.max() for part in ranges]))
    pairs = zip(lows, highs, strict=True)
    return codes, [low if low == high else f"{low} to {high}" for low, high in pairs]


def levels(factor: str, values: pd.Series) -> pd.Categorical:
    """Return each point's level of a factor, as text.

    Many numbers are cut at their quartiles. A range's label has its lowest and highest value.
    """
    if values.dtype.kind not in "if":
        words = values.fillna(_NO_VALUE)
        return pd.Categorical(words, words.unique())
    is_known = values.notna().to_numpy()
    known_codes, labels = _numbered_levels(factor, values.to_numpy(float)[is_known])
    codes = np.full(len(values), len(labels))
    codes[is_known] = known_codes
    return pd.Categorical.from_codes(codes, [*labels, _NO_VALUE]).remove_unused_categories()
