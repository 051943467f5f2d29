"""The ranges of the inputs in which the advice turns, from a small classification tree."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopnet.analysis.phrases import axis_name, joined, value_text

# A range has at most so many conditions, and holds this share of the samples and this many.
_MOST_CONDITIONS, _LEAST_SHARE, _FEWEST = 3, 0.02, 8


class Range(NamedTuple):
    """The plan that is most often best in it, and in how many of its samples."""

    where: str
    plan: int
    samples: int
    best_in: int


def _edge(axis: str, column: pd.Series, value: float) -> str:
    """To two digits of the input's standard deviation."""
    digits = 1 - math.floor(math.log10(column.std()))
    return value_text(axis, round(value, digits))


def _in_words(inputs: pd.DataFrame, box: dict[int, list[float]], means: set[str]) -> str:
    parts = []
    for at, (low, high) in box.items():
        axis = inputs.columns[at]
        above, below = (
            math.isfinite(end) and _edge(axis, inputs[axis], end) for end in (low, high)
        )
        if above and below:
            side = f"from {above} to {below}"
        else:
            side = f"above {above}" if above else f"below {below}"
        parts.append(f"{'the mean ' * (axis in means)}{axis_name(axis)} is {side}")
    return joined(parts) or "anywhere"


def ranges(inputs: pd.DataFrame, plan: np.ndarray, means: set[str]) -> list[Range]:
    """Ranges that together cover all the samples. There is one if the advice turns in none.

    The inputs in `means` are named as a mean over the members.
    """
    from sklearn.tree import DecisionTreeClassifier  # slow to load

    leaf = max(_FEWEST, math.ceil(_LEAST_SHARE * len(plan)))
    learner = DecisionTreeClassifier(
        max_depth=_MOST_CONDITIONS, min_samples_leaf=leaf, random_state=0
    )
    # On ranks, since the tree keeps only seven digits.
    ranks = inputs.rank(method="dense").to_numpy()
    tree = learner.fit(ranks, plan).tree_

    def within(node: int, rows: np.ndarray, box: dict[int, list[float]]) -> list[Range]:
        if (at := int(tree.feature[node])) >= 0:
            below, values = ranks[:, at] <= tree.threshold[node], inputs.iloc[:, at].to_numpy()
            edge = (values[rows & below].max() + values[rows & ~below].min()) / 2
            low, high = box.get(at, [-np.inf, np.inf])
            parts = within(tree.children_left[node], rows & below, box | {at: [low, edge]})
            parts += within(tree.children_right[node], rows & ~below, box | {at: [edge, high]})
            if len({part.plan for part in parts}) > 1:
                return parts
        counts = np.bincount(plan[rows])
        return [
            Range(_in_words(inputs, box, means), int(counts.argmax()), rows.sum(), counts.max())
        ]

    return within(0, np.ones(len(plan), dtype=bool), {})
