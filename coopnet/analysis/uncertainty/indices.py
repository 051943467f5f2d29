"""Sobol' indices from the samples that a study has, without solving any more.

Their usual estimator needs (inputs + 2) times as many solves. So it is run on a smooth surface
through the samples instead. Samples held out in turn show how much that surface misses, and how
much the indices move; the intervals allow for both.
"""

from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.interpolate import RBFInterpolator

from coopnet.analysis.uncertainty.estimates import TAIL, Estimate

FEWEST_SAMPLES = 32
# The surface's cost grows with the cube of its samples.
_MOST_SAMPLES = 2048
# It follows only so many inputs, and needs so many samples for each.
_MOST_INPUTS = 16
_SAMPLES_PER_INPUT = 8
_FOLDS = 8
# Points of the estimator, and the error that they leave. The folds share theirs, so fewer will do.
_POINTS = 2048
_ROUGH_POINTS = 256
_ESTIMATOR_ERROR = 0.005
# An input is shrunk by this power of its total index, so that the surface bends where it must.
_SHRINKING_POWER = 0.35
_LEAST_INDEX = 1e-4
_SHRINKING_ROUNDS = 2
_SCREENING_BINS = 8


@dataclass(frozen=True)
class Indices:
    """Shares of each output's variance, [output, input]. NaN for an input that was screened out.

    `first` is the input's by itself, and `total` adds what it makes with others. `explained` is
    the share that the surface predicts, by output.
    """

    first: Estimate
    total: Estimate
    explained: np.ndarray


def _screening_scores(inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Score each input by the most that an output's mean and spread vary along it."""
    scores = []
    for order in inputs.argsort(axis=0).T:
        bins = [outputs[rows] for rows in np.array_split(order, _SCREENING_BINS)]
        means = [np.mean(values, axis=0) for values in bins]
        deviations = [np.std(values, axis=0) for values in bins]
        by_output = np.var(means, axis=0) + np.var(deviations, axis=0)
        scores.append(by_output.max())
    return np.array(scores)


def _fit_surface(inputs: np.ndarray, outputs: np.ndarray) -> RBFInterpolator:
    # A little smoothing keeps samples that coincide from making the system singular.
    return RBFInterpolator(inputs, outputs, kernel="cubic", smoothing=1e-8)


def _surface_indices(surface: RBFInterpolator, inputs: np.ndarray, points: int) -> np.ndarray:
    """Return the surface's Sobol' indices, as [first-order or total, output, input].

    Each input is distributed as its samples are.
    """
    marginals = [SimpleNamespace(ppf=partial(np.quantile, column)) for column in inputs.T]

    # SciPy fails on a single output of a single input, so each output is given twice.
    def outputs_twice(x: np.ndarray) -> np.ndarray:
        return np.tile(surface(x.T).T, (2, 1))

    result = stats.sobol_indices(func=outputs_twice, n=points, dists=marginals, rng=0)
    # [first-order or total, copy, output, input]
    indices = np.reshape([result.first_order, result.total_order], (2, 2, -1, inputs.shape[1]))
    return indices[:, 0]


def _scaled_by_importance(
    inputs: np.ndarray, outputs: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """Shrink the inputs that matter little: first by their `scores`, then by their indices."""

    def shrunk(importance: np.ndarray) -> np.ndarray:
        return inputs * np.maximum(importance, _LEAST_INDEX) ** _SHRINKING_POWER

    scaled = shrunk(scores)
    for _ in range(_SHRINKING_ROUNDS):
        _, total = _surface_indices(_fit_surface(scaled, outputs), scaled, _ROUGH_POINTS)
        scaled = shrunk(total.max(axis=0))
    return scaled


def _cross_validate(inputs: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of each output's variance that the surface misses, and each index's error.

    The outputs have unit variance. The error is half the width of a jackknife interval.
    """
    rows = np.arange(len(inputs))
    residuals = np.empty(outputs.shape)
    indices_by_fold = []
    for held_out in np.array_split(rows, _FOLDS):
        training = np.delete(rows, held_out)
        surface = _fit_surface(inputs[training], outputs[training])
        residuals[held_out] = surface(inputs[held_out]) - outputs[held_out]
        indices_by_fold.append(_surface_indices(surface, inputs, _ROUGH_POINTS))
    unexplained = np.minimum((residuals**2).mean(axis=0), 1)
    standard_error = np.sqrt((_FOLDS - 1) * np.var(indices_by_fold, axis=0))
    return unexplained, stats.t.ppf(1 - TAIL, _FOLDS - 1) * standard_error


def sobol_indices(inputs: np.ndarray, outputs: np.ndarray) -> Indices:
    """Estimate each input's share of each output's variance.

    `inputs` is [sample, input] and `outputs` is [sample, output]. Each column must vary.
    """
    inputs = stats.zscore(inputs)[:_MOST_SAMPLES]
    outputs = stats.zscore(outputs)[:_MOST_SAMPLES]
    scores = _screening_scores(inputs, outputs)
    most_inputs = min(_MOST_INPUTS, len(inputs) // _SAMPLES_PER_INPUT)
    kept = np.sort(scores.argsort()[-most_inputs:])
    scaled = _scaled_by_importance(inputs[:, kept], outputs, scores[kept])

    value = _surface_indices(_fit_surface(scaled, outputs), scaled, _POINTS)
    unexplained, error = _cross_validate(scaled, outputs)
    error += _ESTIMATOR_ERROR
    # What the surface misses may belong to any input, or to none of these.
    low = value * (1 - unexplained[:, None]) - error
    high = value + unexplained[:, None] * (1 - value) + error

    # [value or low or high, first-order or total, output, input]
    bounds = np.full((3, 2, outputs.shape[1], inputs.shape[1]), np.nan)
    bounds[..., kept] = np.clip([value, low, high], 0, 1)
    return Indices(
        first=Estimate(*bounds[:, 0]), total=Estimate(*bounds[:, 1]), explained=1 - unexplained
    )
