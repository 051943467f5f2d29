"""Tables as CSV, as LaTeX, and as text for a page. Users' text stays text in each."""

import codecs
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from coopnet.base.files import replacing, spreadsheet_safe, write_text

# A longer table is no use in print, and slow to write.
MOST_LATEX_ROWS = 25_000
_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"γ": r"$\gamma$", "λ": r"$\lambda$", "μ": r"$\mu$", "ₑ": "$_e$", "ₐ": "$_a$", "\n": " "},
    **{"±": r"$\pm$", "≥": r"$\geq$", "≤": r"$\leq$"},
}


def cell_text(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return (
            f"{value:.2f}"
            if math.isfinite(value) and abs(value) >= 1e4
            else f"{round(value, 12) + 0:.6g}"
        )
    return str(value)


def rounded(values: np.ndarray) -> np.ndarray:
    """To the digits that `cell_text` shows."""
    size = np.log10(
        abs(values), out=np.zeros(values.shape), where=np.isfinite(values) & (values != 0)
    )
    scale = 10.0 ** np.clip(5 - np.floor(size), 2, 12)
    return np.round(values * scale) / scale + 0.0


def text_rows(table: pd.DataFrame) -> list[tuple[str, ...]]:
    columns = []
    for _, column in table.items():
        codes, values = pd.factorize(column)  # a grid's columns repeat a few values
        texts = [*map(cell_text, values.tolist()), ""]
        columns.append([texts[code] for code in codes.tolist()])
    return list(zip(*columns, strict=True))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """With a byte-order mark if any text needs one, so that Excel reads it as UTF-8."""
    texts, safe = [*table.columns], {}
    for name, column in table.items():
        if column.dtype.kind not in "ifb":
            column = column.astype("category")
            texts += map(str, column.cat.categories)
            column = column.cat.rename_categories(lambda text: spreadsheet_safe(str(text)))
        safe[spreadsheet_safe(str(name))] = pa.array(column, from_pandas=True)
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(b"" if all(text.isascii() for text in texts) else codecs.BOM_UTF8)
        csv.write_csv(pa.table(safe), file)


def write_latex(table: pd.DataFrame, path: Path) -> None:
    escapes = str.maketrans(_LATEX)

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cell.translate(escapes) for cell in cells) + r" \\"

    alignment = "".join("r" if dtype.kind in "if" else "l" for dtype in table.dtypes)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        line([str(name) for name in table.columns]),
        r"\midrule",
        *map(line, text_rows(table)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    write_text(path, "\n".join(lines) + "\n")
