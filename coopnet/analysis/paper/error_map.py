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
_LOSS, _SHORTFALL = "sqa_loss", "fill_rate_shortfall"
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
    """SQA's members are identical, so the first stands for all."""
    grid = Grid(results.study)
    firsts = pd.DataFrame([rows[0] for rows, _ in grid.families()])
    loads = (firsts["own_rate"] + firsts["external_rate"]) / firsts["production_rate"]
    loads = loads.where(np.isfinite(loads)).round(2)
    loads = loads if loads.nunique() <= _MOST_LOADS else loads.round(1)
    return loads.to_numpy()[grid.positions(grid.family_axes)]


def _finding(subject: str, worst: pd.DataFrame) -> str:
    """`worst` has a row for each size and a column for each load."""
    by_load = worst.max().dropna()
    safe, (size, load) = by_load[by_load.cummax() <= _SAFE], worst.stack().idxmax()
    if len(safe) == len(by_load):
        return f"{subject} is at most {_SAFE:g}% at every load up to {by_load.index[-1]:g}"
    first = f"{by_load.iloc[0]:.2g}% even at a load of {by_load.index[0]:g}"
    if len(safe):
        first = f"at most {_SAFE:g}% up to a load of {safe.index[-1]:g}"
    return (
        f"{subject} is {first}, and reaches {by_load.max():.3g}% with {size} members at a load "
        f"of {load:g}"
    )


def _errors(results: StudyResults) -> dict[str, np.ndarray]:
    pairs = profit_pairs(results)
    errors = {name: error_percent(*pair) for name, pair in pairs.items()}
    if "sqa_optimum" in pairs and "sqa_same_policy" in pairs:
        true, best = pairs["sqa_same_policy"][1], pairs["sqa_optimum"][1]
        errors[_LOSS] = error_percent(np.minimum(true, best), best)
    errors |= {_SHORTFALL: shortfalls(results)} | errors_in_measures(results)
    return {n: errors[n] for n in _TITLES if n in errors and not np.isnan(errors[n]).all()}


def error_map(results: StudyResults) -> Section | None:
    if "count" not in results.varied or not (errors := _errors(results)):
        return None
    sizes = results.values(results.study.methods[0], "network_size").astype(int)
    table = pd.DataFrame({"load": _loads(results), "members": sizes, **errors})
    if table["load"].nunique() < 2:
        return None
    worst, panels, findings = table.groupby(["load", "members"]).max(), [], []
    for name in errors:
        cells = worst[name].unstack("load")
        x, y, z = cells.columns.to_numpy(), cells.index.to_numpy(), cells.to_numpy()
        drawn = Cells(x, y, z, "largest (%)", missing="no policy to compare")
        panels.append(Panel(_TITLES[name], _LOAD, axis_label("count"), cells=drawn))
        findings += [_finding(f"the {_TITLES[name]}", cells)] if cells.count().any() else []
    if not findings:
        return None
    subject = f"for {sizes.min()} to {sizes.max()} members, the largest of SQA's errors"
    findings.insert(0, _finding(subject, worst.max(axis=1).unstack("load")))
    caption = "The largest at each load and size, over the study's other axes."
    return Section(
        "Where SQA is safe",
        "At which loads and sizes can the single queue approximation be trusted?",
        list(map(sentence, findings)),
        {"error_map": worst.reset_index()},
        [Chart("error_map", caption, panels)],
    )
