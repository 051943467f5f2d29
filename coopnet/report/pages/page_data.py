"""What a page's scripts work on, packed into the page itself so that it needs no other file."""

import base64
import gzip
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from coopnet.analysis.parts import INFEASIBLE_LABEL, Chart, Explorer, Views
from coopnet.base.spacing import evenly
from coopnet.report.charts.figures import colour_range
from coopnet.report.charts.style import COLOURS, NEUTRAL
from coopnet.report.tables import rounded

# Of one table, so that a page stays quick to open and small enough to mail.
_MOST_CELLS = 400_000
# Of a longer one, so many rows at each end of each column are kept, so that sorting shows them.
_EXTREMES = 30


def _packed(content: bytes) -> str:
    """In base 64, in which no name can end its element."""
    return base64.b64encode(gzip.compress(content, 4, mtime=0)).decode()


def _listed(values: np.ndarray) -> list[Any]:
    return (rounded(values) if values.dtype.kind == "f" else values).tolist()


def _data(value: Any) -> str:
    return _packed(to_json(value, inf_nan_mode="null", fallback=_listed))


@cache
def plotting_library() -> str:
    """Plotly.js, from its Python package, which is not itself loaded."""
    package = find_spec("plotly")
    assert package and package.origin
    return _packed(
        Path(package.origin).with_name("package_data").joinpath("plotly.min.js").read_bytes()
    )


def chart_data(chart: Chart) -> str:
    views = chart.views or Views({}, [chart.panels])
    return _data(
        {
            "controls": list(views.controls.items()),
            "views": views.panels,
            "columns": chart.columns,
            "range": colour_range([panel for view in views.panels for panel in view]),
            "colours": COLOURS,
            "neutral": NEUTRAL,
            "infeasible": INFEASIBLE_LABEL,
        }
    )


def explorer_data(explorer: Explorer) -> str:
    """Mappings go as pairs, since a script would sort keys that look like numbers."""
    pairs: Any = {
        n: list(getattr(explorer, n).items()) for n in ("controls", "figures", "by_member")
    }
    return _data(replace(explorer, **pairs))


def _held_rows(table: pd.DataFrame) -> pd.DataFrame:
    if len(table) <= (most := _MOST_CELLS // len(table.columns)):
        return table
    # A stride would keep step with the grid, and show only some of its values.
    kept = [np.random.default_rng(0).choice(len(table), most, replace=False), evenly(len(table), 2)]
    for _, column in table.items():
        if column.dtype.kind in "if":
            values = column.to_numpy(float, na_value=np.nan)
            kept += [np.argpartition(each, _EXTREMES)[:_EXTREMES] for each in (values, -values)]
    return table.iloc[np.unique(np.concatenate(kept))]


def table_data(table: pd.DataFrame) -> tuple[str, int]:
    """And how many of its rows that holds."""
    columns: list[dict[str, Any]] = []
    for _, column in (held := _held_rows(table)).items():
        if column.dtype.kind in "if":
            columns.append({"values": column.to_numpy(float, na_value=np.nan)})
        else:
            codes, texts = pd.factorize(column)
            columns.append({"values": codes, "texts": list(map(str, texts))})
    return _data(columns), len(held)
