"""What a page's scripts work on, packed into the page itself so that it needs no other file."""

import base64
import gzip
import math
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic_core import to_json

from coopnet.analysis.parts import INFEASIBLE_LABEL, Chart, Explorer, Panel, Views
from coopnet.base.spacing import evenly
from coopnet.report.charts.figures import colour_range
from coopnet.report.charts.names import is_turned, names_of, row_labels
from coopnet.report.charts.style import COLOURS, NEUTRAL
from coopnet.report.pages.table_layout import Layout, layout_of
from coopnet.report.tables import csv_field, rounded
from coopnet.report.text import wording

# Of one table, so that a page stays quick to open and small enough to mail.
_MOST_CELLS = 400_000
# A table with more has only the digits that the page shows, which take a third of the room.
_MOST_EXACT_CELLS = 20_000
# Of a longer one, so many rows at each end of each column are kept, so that sorting shows them.
_EXTREMES = 30


def _packed(content: bytes) -> str:
    """Compress, and encode in base 64, so that no user's text can close the HTML element."""
    return base64.b64encode(gzip.compress(content, 4, mtime=0)).decode()


def _as_list(values: np.ndarray) -> list[Any]:
    if values.dtype.kind == "f":
        values = rounded(values)
    return values.tolist()


def _packed_json(value: Any) -> str:
    return _packed(to_json(value, inf_nan_mode="null", fallback=_as_list))


@cache
def plotting_library() -> str:
    """Return Plotly.js, packed. It is read from its Python package, without importing that."""
    package = find_spec("plotly")
    assert package and package.origin
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return _packed(script.read_bytes())


def _panel_data(panel: Panel) -> dict[str, Any]:
    """Return a panel's fields. One that is turned also has the name and label of each row."""
    if not is_turned(panel):
        return vars(panel)
    names = names_of(panel)
    return vars(panel) | {"rows": {"names": names, "labels": list(row_labels(names).items())}}


def chart_data(chart: Chart) -> str:
    """Pack all of a chart's views, with the colours to draw them in."""
    views = chart.views or Views({}, [chart.panels])
    return _packed_json(
        {
            "controls": list(views.controls.items()),
            "start": views.start,
            "views": [[_panel_data(panel) for panel in view] for view in views.panels],
            "columns": chart.columns,
            "range": colour_range([panel for view in views.panels for panel in view]),
            "colours": COLOURS,
            "neutral": NEUTRAL,
            "infeasible": INFEASIBLE_LABEL,
        }
    )


def _whole_percent(percent: float | None) -> str:
    """Format a percentage, without rounding it to none or all."""
    if percent is None:
        return "-"
    if 0 < percent < 1:
        return "<1"
    return ">99" if 99 < percent < 100 else f"{percent:.0f}"


def _wording_of(name: str) -> Callable[[float | None], str]:
    if "fill rate" in name:
        return wording.rate
    return _whole_percent if name.endswith("(%)") else wording.money


def _figure_texts(name: str, values: np.ndarray) -> np.ndarray:
    """Word figures as the commands do. Whole numbers and text, such as levels, stay as they are."""
    if values.dtype.kind != "f":
        return values.astype(str).astype(object)
    word = _wording_of(name)
    distinct, places = np.unique(values, return_inverse=True)
    texts = [word(None if math.isnan(value) else value) for value in distinct.tolist()]
    return np.array(texts, dtype=object)[places].reshape(values.shape)


def _member_layout(members: list[str], by_member: list[tuple[str, np.ndarray]]) -> Layout:
    """Lay out the members' table once, for its longest figures."""
    longest = [max(texts.flat, key=len, default="") for _, texts in by_member]
    headings = ["member", *(name for name, _ in by_member)]
    return layout_of(headings, [[member, *longest] for member in members])


def explorer_data(explorer: Explorer) -> str:
    """Pack an explorer. Its figures go as text, so that no script rounds them again.

    Mappings go as pairs, as a script sorts keys that look like numbers.
    """
    figures = [(name, _figure_texts(name, each)) for name, each in explorer.figures.items()]
    by_member = [(name, _figure_texts(name, each)) for name, each in explorer.by_member.items()]
    changed = {
        "controls": list(explorer.controls.items()),
        "figures": figures,
        "by_member": by_member,
        "layout": _member_layout(explorer.members, by_member)._asdict(),
    }
    return _packed_json(vars(explorer) | changed)


def _held_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that a page holds: all, or a sample with the first, last and extreme ones."""
    most = _MOST_CELLS // len(table.columns)
    if len(table) <= most:
        return table
    # At random, since a stride would keep step with the grid and show only some of its values.
    rng = np.random.default_rng(0)
    kept = [rng.choice(len(table), most, replace=False), evenly(len(table), 2)]
    for _, column in table.items():
        if column.dtype.kind in "if":
            values = column.to_numpy(float, na_value=np.nan)
            kept.append(np.argpartition(values, _EXTREMES)[:_EXTREMES])
            kept.append(np.argpartition(-values, _EXTREMES)[:_EXTREMES])
    return table.iloc[np.unique(np.concatenate(kept))]


def _column_data(column: pd.Series, is_exact: bool) -> dict[str, Any]:
    if column.dtype.kind in "if":
        values = column.to_numpy(float, na_value=np.nan)
        return {"values": values.tolist() if is_exact else values}
    codes, texts = pd.factorize(column)
    return {
        "values": codes,
        "texts": [str(text) for text in texts],
        "fields": [
            csv_field(bool(text) if column.dtype.kind == "b" else str(text)) for text in texts
        ],
    }


class PackedTable(NamedTuple):
    """A table's columns, how many rows they hold, and whether their numbers have every digit."""

    data: str
    rows: int
    is_exact: bool


def table_data(table: pd.DataFrame) -> PackedTable:
    """Pack a table's columns, with their texts both as a page and as a CSV file has them."""
    held = _held_rows(table)
    is_exact = table.size <= _MOST_EXACT_CELLS
    columns = [
        {"name": str(name), "heading": csv_field(str(name)), **_column_data(column, is_exact)}
        for name, column in held.items()
    ]
    # As strings, an infinite value stays apart from a missing one.
    content = to_json(columns, inf_nan_mode="strings", fallback=_as_list)
    return PackedTable(_packed(content), len(held), is_exact)
