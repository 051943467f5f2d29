"""Where SQA is safe: its largest error at each load and number of members."""

import numpy as np
import pandas as pd

from coopnet.analysis.paper.accuracy import (
    MEASURES,
    error_percent,
    errors_in_measures,
    profit_pairs,
    shortfalls,
)
from coopnet.analysis.parts import Cells, Chart, Panel, Section
from coopnet.analysis.phrases import axis_label, sentence
from coopnet.analysis.study_results import StudyResults
from coopnet.study.spec.grid import Grid

_LOAD = "load (λ + λₑ) / μ"
_LOSS = "sqa_loss"
_SHORTFALL = "fill_rate_shortfall"
_TITLES = {
    _LOSS: "profit lost by running SQA's policy",
    "sqa_optimum": "error of SQA's profit against the optimum",
    "sqa_same_policy": "error of SQA's profit for its own policy",
    _SHORTFALL: "share of external demand that is promised and not served",
    **{name: f"error in {label}" for name, label in MEASURES.items()},
}
# An error up to this many percent counts as safe.
_SAFE = 1.0
# With more loads than this, they are rounded to tenths.
_MOST_LOADS = 20


def _loads(results: StudyResults) -> np.ndarray:
    """Return the load at each point. SQA's members are identical, so the first stands for all."""
    grid = Grid(results.study)
    members = pd.DataFrame([rows[0] for rows, _ in grid.families()])
    loads = (members["own_rate"] + members["external_rate"]) / members["production_rate"]
    loads = loads.where(np.isfinite(loads)).round(2)
    if loads.nunique() > _MOST_LOADS:
        loads = loads.round(1)
    return loads.to_numpy()[grid.positions(grid.family_axes)]


def _finding(subject: str, worst: pd.DataFrame) -> str:
    """Say up to what load an error is safe, and where it peaks. `worst` is [size, load]."""
    by_load = worst.max().dropna()
    safe = by_load[by_load.cummax() <= _SAFE]
    if len(safe) == len(by_load):
        return f"{subject} is at most {_SAFE:g}% at every load up to {by_load.index[-1]:g}"
    if len(safe):
        at_low_loads = f"at most {_SAFE:g}% up to a load of {safe.index[-1]:g}"
    else:
        at_low_loads = f"{by_load.iloc[0]:.2g}% even at a load of {by_load.index[0]:g}"
    size, load = worst.stack().idxmax()
    return (
        f"{subject} is {at_low_loads}, and reaches {by_load.max():.3g}% with {size} members at a "
        f"load of {load:g}"
    )


def _errors(results: StudyResults) -> dict[str, np.ndarray]:
    """Return those of SQA's errors that the study measures, in the order of `_TITLES`."""
    pairs = profit_pairs(results)
    errors = {name: error_percent(*pair) for name, pair in pairs.items()}
    if "sqa_optimum" in pairs and "sqa_same_policy" in pairs:
        _, earned = pairs["sqa_same_policy"]
        _, optimum = pairs["sqa_optimum"]
        # A policy that misses the promise can earn more than the optimum, which is no loss.
        errors[_LOSS] = error_percent(np.minimum(earned, optimum), optimum)
    errors[_SHORTFALL] = shortfalls(results)
    errors |= errors_in_measures(results)
    return {
        name: errors[name]
        for name in _TITLES
        if name in errors and not np.isnan(errors[name]).all()
    }


def _panel(title: str, worst: pd.DataFrame) -> Panel:
    cells = Cells(
        x=worst.columns.to_numpy(),
        y=worst.index.to_numpy(),
        z=worst.to_numpy(),
        label="largest (%)",
        missing="no policy to compare",
    )
    return Panel(title, _LOAD, axis_label("count"), cells=cells)


def error_map(results: StudyResults) -> Section | None:
    """Report SQA's largest errors, if the study varies the load and the number of members."""
    if "count" not in results.varied:
        return None
    errors = _errors(results)
    if not errors:
        return None
    sizes = results.values(results.study.methods[0], "network_size").astype(int)
    table = pd.DataFrame({"load": _loads(results), "members": sizes, **errors})
    if table["load"].nunique() < 2:
        return None

    worst = table.groupby(["load", "members"]).max()
    panels = []
    findings = []
    for name in errors:
        by_size_and_load = worst[name].unstack("load")
        panels.append(_panel(_TITLES[name], by_size_and_load))
        if by_size_and_load.count().any():
            findings.append(_finding(f"the {_TITLES[name]}", by_size_and_load))
    if not findings:
        return None
    subject = f"for {sizes.min()} to {sizes.max()} members, the largest of SQA's errors"
    findings.insert(0, _finding(subject, worst.max(axis=1).unstack("load")))
    caption = "The largest at each load and size, over the study's other axes."
    return Section(
        "Where SQA is safe",
        "At which loads and sizes can the single queue approximation be trusted?",
        [sentence(text) for text in findings],
        {"error_map": worst.reset_index()},
        [Chart("error_map", caption, panels)],
    )
