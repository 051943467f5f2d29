"""Tables as CSV, and as text for a page. Users' text stays text in each."""

import codecs
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from coopnet.base.files import replacing, spreadsheet_safe


def cell_text(value: object) -> str:
    """Format a cell. A float gets six digits, or two decimals if that is more."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if math.isfinite(value) and abs(value) >= 1e4:
        return f"{value:.2f}"
    return f"{round(value, 12) + 0:.6g}"  # adding 0 turns -0.0 into 0.0


def rounded(values: np.ndarray) -> np.ndarray:
    """Round to the digits that `cell_text` shows."""
    has_magnitude = np.isfinite(values) & (values != 0)
    magnitude = np.log10(abs(values), out=np.zeros(values.shape), where=has_magnitude)
    decimals = np.clip(5 - np.floor(magnitude), 2, 12)
    scale = 10.0**decimals
    return np.round(values * scale) / scale + 0.0


def text_rows(table: pd.DataFrame) -> list[tuple[str, ...]]:
    """Return the table's rows, with each cell as text."""
    columns = []
    for _, column in table.items():
        # A grid's columns repeat a few values, so each is formatted once.
        codes, values = pd.factorize(column)
        texts = [cell_text(value) for value in values.tolist()]
        texts.append("")  # for a missing value, whose code is -1
        columns.append([texts[code] for code in codes.tolist()])
    return list(zip(*columns, strict=True))


def csv_field(value: str | bool) -> str:
    """Return a cell that is no number as `write_csv` writes it, for a page to do the same."""
    if isinstance(value, bool):
        return str(value).lower()
    escaped = spreadsheet_safe(value).replace('"', '""')
    return f'"{escaped}"'


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file. If any text is not ASCII, a byte-order mark tells Excel it is UTF-8."""
    texts = list(table.columns)
    safe_columns = {}
    for name, column in table.items():
        if column.dtype.kind not in "ifb":
            column = column.astype("category")
            texts += map(str, column.cat.categories)
            column = column.cat.rename_categories(lambda text: spreadsheet_safe(str(text)))
        safe_columns[spreadsheet_safe(str(name))] = pa.array(column, from_pandas=True)
    with replacing(path) as draft, draft.open("wb") as file:
        if not all(text.isascii() for text in texts):
            file.write(codecs.BOM_UTF8)
        csv.write_csv(pa.table(safe_columns), file)
