"""The values of a study's uncertain inputs, from a scrambled Sobol' sequence.

The first n samples are the same however many are drawn, so raising `samples` keeps the old points.
"""

import warnings

import numpy as np

from coopnet.study.spec.axes import is_of_a_buyer, split_axis
from coopnet.study.spec.quantiles import values_at
from coopnet.study.spec.study_schema import Study

# The sequence's values are whole multiples of this, from 0 up.
_STEP = 2.0**-30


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
        by_axis[axis] = values_at(study.uncertain[axis], probabilities, split_axis(axis)[1])
    return {axis: by_axis[axis] for axis in study.uncertain}
