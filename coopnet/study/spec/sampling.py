"""The values of a study's uncertain inputs, from a scrambled Sobol' sequence.

The first n samples are the same however many are drawn, so raising `samples` keeps the old points.
"""

import math
import warnings

import numpy as np

from coopnet.model.member import SMALLEST
from coopnet.study.spec.axes import is_of_a_buyer, split_axis
from coopnet.study.spec.spreads import Spread
from coopnet.study.spec.study_schema import Study

# Values keep this many digits of their spread, so that no library's last bits can change a key.
_DIGITS = 6
# The sequence's values are whole multiples of this, from 0 up.
_STEP = 2.0**-30
_Z_95 = 1.959963984540054


def _quantiles(spread: Spread, probabilities: np.ndarray, upper_limit: float) -> np.ndarray:
    """Return the spread's quantiles. A normal or lognormal is cut off at 0 and `upper_limit`."""
    from scipy import stats

    low, centre, high = spread.low, spread.centre, spread.high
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
        case "fitted":
            # The estimate is the median, and each side reaches its own end of the interval.
            reach = stats.norm.ppf(probabilities) / _Z_95
            ends = np.where(reach < 0, low, high)
            if low > 0:
                return centre * (ends / centre) ** abs(reach)
            return np.maximum(centre + (ends - centre) * abs(reach), 0)
        case _:  # uniform, and within
            return low + probabilities * (high - low)


def _rounded(values: np.ndarray, spread: Spread) -> np.ndarray:
    """Round to `_DIGITS` digits of the spread, but keep a small value that would become 0."""
    scale = spread.high - spread.low
    if spread.centre:
        scale = min(scale, spread.centre)
    rounded = values.round(_DIGITS - math.ceil(math.log10(scale)))
    return np.where((rounded > 0) | (values < SMALLEST), rounded, values)


def _sobol_order(study: Study) -> list[str]:
    """Order the uncertain inputs by their figures, so that no change of name changes no draw."""
    figures = {row.name: row.model_dump_json(exclude={"name"}) for row in study.rows}
    # Buyers' places are part of the question, as they seed the orders of new business.
    places = {row.name: str(at) for at, row in enumerate(study.buyer_rows)}

    def sort_key(axis: str) -> tuple[str, ...]:
        owner, field = split_axis(axis)
        of_owners = places if is_of_a_buyer(axis) else figures
        return field, of_owners.get(owner or "", ""), str(study.uncertain[axis])

    return sorted(study.uncertain, key=sort_key)


def draws(study: Study) -> dict[str, np.ndarray]:
    """Return each uncertain input's value in each sample. For `within`, that is the factor."""
    if not study.uncertain:
        return {}
    from scipy.stats import qmc  # slow to load

    axes = _sobol_order(study)
    with warnings.catch_warnings(action="ignore"):  # that a power of two would be more even
        points = qmc.Sobol(len(axes), rng=study.seed).random(study.samples)
    points = points + _STEP / 2  # so that no probability is 0

    by_axis = {}
    for axis, probabilities in zip(axes, points.T, strict=True):
        spread = study.uncertain[axis]
        upper_limit = 1.0 if split_axis(axis)[1] == "service_level" else np.inf
        values = _quantiles(spread, probabilities, upper_limit)
        by_axis[axis] = _rounded(values, spread)
    return {axis: by_axis[axis] for axis in study.uncertain}
