"""Sobol' indices from the samples that a study has, without solving any more.

Their usual estimator needs (inputs + 2) times as many solves. So it is run on a smooth surface
through the samples instead. Samples held out in turn show how much that surface misses, and how
much the indices move; the intervals allow for both.
"""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.interpolate import RBFInterpolator

from coopnet.analysis.uncertainty.estimates import TAIL, Estimate

FEWEST_SAMPLES = 32
# The surface costs the cube of its samples, and each input that it follows needs so many.
_MOST_SAMPLES, _MOST_INPUTS, _SAMPLES_AN_INPUT = 2048, 16, 8
_FOLDS = 8
# Points of the estimator, and the error that they leave. The folds share theirs, so fewer will do.
_POINTS, _ROUGH_POINTS, _ESTIMATOR_ERROR = 2048, 256, 0.005
# An input is shrunk by this power of its total index, so that the surface bends where it must.
_SHRINKING, _LEAST_INDEX, _ROUNDS = 0.35, 1e-4, 2
_BINS = 8


@dataclass(frozen=True)
class Indices:
    """Shares of each output's variance, [output, input]. NaN for an input that was screened out.

    `first` is the input's by itself, and `total` adds what it makes with others. `explained` is
    the share that the surface predicts, by output.
    """

    first: Estimate
    total: Estimate
    explained: np.ndarray


def _moves(inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """For each input: how much the outputs' means or spreads vary along it, at most."""
    moves = []
    for order in inputs.argsort(axis=0).T:
        bins = [outputs[part] for part in np.array_split(order, _BINS)]
        means, spreads = (
            np.var([f(each, axis=0) for each in bins], axis=0) for f in (np.mean, np.std)
        )
        moves.append((means + spreads).max())
    return np.array(moves)


def _on_surface(surface: RBFInterpolator, inputs: np.ndarray, points: int) -> np.ndarray:
    """[first or total, output, input], with each input spread as its samples are."""
    margins = [SimpleNamespace(ppf=lambda q, of=column: np.quantile(of, q)) for column in inputs.T]
    # SciPy fails on a single output of a single input, so each output is given twice.
    found = stats.sobol_indices(
        func=lambda x: np.tile(surface(x.T).T, (2, 1)), n=points, dists=margins, rng=0
    )
    shape = (2, 2, -1, inputs.shape[1])
    return np.reshape([found.first_order, found.total_order], shape)[:, 0]


def sobol_indices(inputs: np.ndarray, outputs: np.ndarray) -> Indices:
    """`inputs` is [sample, input] and `outputs` [sample, output]. Each column must vary."""
    shape = (2, outputs.shape[1], inputs.shape[1])
    inputs, outputs = (stats.zscore(each)[:_MOST_SAMPLES] for each in (inputs, outputs))
    moves = _moves(inputs, outputs)
    kept = np.sort(moves.argsort()[-min(_MOST_INPUTS, len(inputs) // _SAMPLES_AN_INPUT) :])
    standard = inputs[:, kept]

    def shrunk(importance: np.ndarray) -> np.ndarray:
        return standard * np.maximum(importance, _LEAST_INDEX) ** _SHRINKING

    def through(rows: np.ndarray | slice) -> RBFInterpolator:
        # The least smoothing keeps samples that coincide from making the system singular.
        return RBFInterpolator(inputs[rows], outputs[rows], kernel="cubic", smoothing=1e-8)

    inputs = shrunk(moves[kept])
    for _ in range(_ROUNDS):
        inputs = shrunk(_on_surface(through(slice(None)), inputs, _ROUGH_POINTS)[1].max(axis=0))
    found = _on_surface(through(slice(None)), inputs, _POINTS)

    every, folds, misses = np.arange(len(inputs)), [], np.empty(outputs.shape)
    for held_out in np.array_split(every, _FOLDS):
        surface = through(np.delete(every, held_out))
        misses[held_out] = surface(inputs[held_out]) - outputs[held_out]
        folds.append(_on_surface(surface, inputs, _ROUGH_POINTS))
    missed = np.minimum((misses**2).mean(axis=0), 1)[:, None]
    error = stats.t.ppf(1 - TAIL, _FOLDS - 1) * np.sqrt((_FOLDS - 1) * np.var(folds, axis=0))
    error += _ESTIMATOR_ERROR
    # What the surface misses may belong to any input, or to none of these.
    ends = np.full((3, *shape), np.nan)
    ends[..., kept] = found, found * (1 - missed) - error, found + missed * (1 - found) + error
    first, total = (Estimate(*each) for each in ends.clip(0, 1).swapaxes(0, 1))
    return Indices(first, total, 1 - missed[:, 0])
