"""The values of a study's uncertain inputs, from a scrambled Sobol' sequence.

The first n samples are the same however many are drawn, so raising `samples` keeps the old points.
"""

import math
import warnings

import numpy as np

from coopnet.model.member import SMALLEST
from coopnet.study.spec.axes import split_axis
from coopnet.study.spec.spreads import Spread
from coopnet.study.spec.study_schema import Study

# Values keep this many digits of their spread, so that no library's last bits can change a key.
_DIGITS = 6
# The sequence's values are whole multiples of this, from 0 up.
_STEP = 2.0**-30
_Z_95 = 1.959963984540054


def _quantiles(spread: Spread, shares: np.ndarray, most: float) -> np.ndarray:
    from scipy import stats

    low, centre, high = spread.low, spread.centre, spread.high
    match spread.shape:
        case "triangular":
            return stats.triang.ppf(shares, (centre - low) / (high - low), low, high - low)
        case "normal":
            sd = high - centre
            return stats.truncnorm.ppf(shares, -centre / sd, (most - centre) / sd, centre, sd)
        case "lognormal":
            sigma = math.sqrt(2 * math.log(math.hypot(1, (high - centre) / centre)))
            bell = stats.lognorm(sigma, scale=centre * math.exp(-(sigma**2) / 2))
            return bell.ppf(shares * bell.cdf(most))
        case "fitted":
            # The estimate is the median, and each side reaches its own end of the interval.
            steps = stats.norm.ppf(shares) / _Z_95
            ends = np.where(steps < 0, low, high)
            if low > 0:
                return centre * (ends / centre) ** abs(steps)
            return np.maximum(centre + (ends - centre) * abs(steps), 0)
    return low + shares * (high - low)


def draws(study: Study) -> dict[str, np.ndarray]:
    """By input, its value in each sample; for `within`, the factor."""
    if not study.uncertain:
        return {}
    from scipy.stats import qmc  # slow to load

    figures = {row.name: row.model_dump_json(exclude={"name"}) for row in study.rows}

    def regardless_of_names(axis: str) -> tuple[str, ...]:
        member, field = split_axis(axis)
        return field, figures.get(member, ""), str(study.uncertain[axis])

    order, found = sorted(study.uncertain, key=regardless_of_names), {}
    with warnings.catch_warnings(action="ignore"):  # that a power of two would be more even
        cube = qmc.Sobol(len(order), rng=study.seed).random(study.samples) + _STEP / 2
    for axis, shares in zip(order, cube.T, strict=True):
        spread = study.uncertain[axis]
        values = _quantiles(spread, shares, 1.0 if axis == "service_level" else np.inf)
        scale = min(spread.high - spread.low, spread.centre or np.inf)
        rounded = values.round(_DIGITS - math.ceil(math.log10(scale)))
        found[axis] = np.where((rounded > 0) | (values < SMALLEST), rounded, values)
    return {axis: found[axis] for axis in study.uncertain}
