"""The values that a spread takes at given probabilities."""

import math

import numpy as np

from coopnet.model.member import SMALLEST
from coopnet.study.spec.spreads import Spread

# Values keep this many digits of their spread, so that no library's last bits can change a key.
_DIGITS = 6
_Z_95 = 1.959963984540054


def values_at(spread: Spread, probabilities: np.ndarray, field: str) -> np.ndarray:
    """Return the rounded quantiles of a spread of this field."""
    upper_limit = 1.0 if field == "service_level" else np.inf
    return _rounded(_quantiles(spread, probabilities, upper_limit), spread)


def _quantiles(spread: Spread, probabilities: np.ndarray, upper_limit: float) -> np.ndarray:
    """Return the spread's quantiles. A normal or lognormal is cut off at 0 and `upper_limit`."""
    low, centre, high = spread.low, spread.centre, spread.high
    if spread.shape in ("uniform", "within"):
        return low + probabilities * (high - low)
    from scipy import stats  # slow to load

    match spread.shape:
        case "triangular":
            width = high - low
            return stats.triang.ppf(probabilities, (centre - low) / width, loc=low, scale=width)
        case "normal":
            sd = high - centre
            z_lowest = -centre / sd
            z_highest = (upper_limit - centre) / sd
            return stats.truncnorm.ppf(probabilities, z_lowest, z_highest, loc=centre, scale=sd)
        case "lognormal":
            variation = (high - centre) / centre
            sigma = math.sqrt(2 * math.log(math.hypot(1, variation)))
            median = centre * math.exp(-(sigma**2) / 2)
            lognormal = stats.lognorm(sigma, scale=median)
            return lognormal.ppf(probabilities * lognormal.cdf(upper_limit))
        case _:  # fitted
            # The estimate is the median, and each side reaches its own end of the interval.
            reach = stats.norm.ppf(probabilities) / _Z_95
            ends = np.where(reach < 0, low, high)
            if low > 0:
                return centre * (ends / centre) ** abs(reach)
            return np.maximum(centre + (ends - centre) * abs(reach), 0)


def _rounded(values: np.ndarray, spread: Spread) -> np.ndarray:
    """Round to `_DIGITS` digits of the spread, but keep a small value that would become 0."""
    scale = spread.high - spread.low
    if spread.centre:
        scale = min(scale, spread.centre)
    rounded = values.round(_DIGITS - math.ceil(math.log10(scale)))
    return np.where((rounded > 0) | (values < SMALLEST), rounded, values)
