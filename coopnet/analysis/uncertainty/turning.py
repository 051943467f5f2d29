"""The ranges of the inputs in which the advice turns, from a small classification tree."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopnet.analysis.phrases import axis_name, joined, value_text

_MOST_CONDITIONS = 3
# A range holds at least this share of the samples, and at least this many.
_LEAST_SHARE = 0.02
_FEWEST_SAMPLES = 8

# The lower and upper bounds of some inputs, by their column's number.
_Box = dict[int, tuple[float, float]]


class Range(NamedTuple):
    """A range of the inputs in words. `plan` is most often best there: in `best_in` samples."""

    where: str
    plan: int
    samples: int
    best_in: int


def _bound_text(axis: str, column: pd.Series, bound: float) -> str:
    """Format a bound to two digits of the input's standard deviation."""
    digits = 1 - math.floor(math.log10(column.std()))
    return value_text(axis, round(bound, digits))


def _in_words(inputs: pd.DataFrame, box: _Box, means: set[str]) -> str:
    parts = []
    for index, (low, high) in box.items():
        axis = inputs.columns[index]
        column = inputs[axis]
        if math.isinf(high):
            side = f"above {_bound_text(axis, column, low)}"
        elif math.isinf(low):
            side = f"below {_bound_text(axis, column, high)}"
        else:
            side = f"from {_bound_text(axis, column, low)} to {_bound_text(axis, column, high)}"
        name = f"the mean {axis_name(axis)}" if axis in means else axis_name(axis)
        parts.append(f"{name} is {side}")
    return joined(parts) or "anywhere"


def ranges(inputs: pd.DataFrame, plan: np.ndarray, means: set[str]) -> list[Range]:
    """Split the samples into ranges with different best plans; or one, if the advice never turns.

    The inputs in `means` are named as a mean over the members.
    """
    from sklearn.tree import DecisionTreeClassifier  # slow to load

    fewest = max(_FEWEST_SAMPLES, math.ceil(_LEAST_SHARE * len(plan)))
    classifier = DecisionTreeClassifier(
        max_depth=_MOST_CONDITIONS, min_samples_leaf=fewest, random_state=0
    )
    # On ranks, since the tree keeps only seven digits.
    ranks = inputs.rank(method="dense").to_numpy()
    tree = classifier.fit(ranks, plan).tree_

    def ranges_under(node: int, inside: np.ndarray, box: _Box) -> list[Range]:
        column = int(tree.feature[node])
        if column >= 0:  # not a leaf
            goes_left = ranks[:, column] <= tree.threshold[node]
            left = inside & goes_left
            right = inside & ~goes_left
            values = inputs.iloc[:, column].to_numpy()
            edge = (values[left].max() + values[right].min()) / 2
            low, high = box.get(column, (-np.inf, np.inf))
            parts = ranges_under(tree.children_left[node], left, box | {column: (low, edge)})
            parts += ranges_under(tree.children_right[node], right, box | {column: (edge, high)})
            # A split is kept only if the advice differs across it.
            if len({part.plan for part in parts}) > 1:
                return parts
        counts = np.bincount(plan[inside])
        where = _in_words(inputs, box, means)
        return [Range(where, int(counts.argmax()), inside.sum(), counts.max())]

    return ranges_under(0, np.ones(len(plan), dtype=bool), {})
