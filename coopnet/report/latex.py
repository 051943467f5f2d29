"""Tables as LaTeX, with booktabs' rules. Users' text stays text, and always compiles."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from coopnet.analysis.parts import Printed
from coopnet.base.files import write_text
from coopnet.report.tables import text_rows

# A longer table is no use in print, and slow to write.
MOST_ROWS = 25_000
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK_NAMES.split(), strict=True))
_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "[": "{[}",
        "*": "{*}",
        "ₑ": "$_e$",
        "ₐ": "$_a$",
        "±": r"$\pm$",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
    }
)
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_PAST_LATIN_1 = re.compile(r"[^\x00-\xff]")
# pdfLaTeX stops at a letter that it does not know, so there its code point is set instead.
_LETTER = r"\coopnetletter"
_LETTER_DEFINITION = (
    rf"\providecommand{{{_LETTER}}}[2]{{\ifdefined\Umathcode#2\else"
    r"\ifcsname u8:\detokenize{#2}\endcsname#2\else{[}U+#1]\fi\fi}%"
)


def _escaped(text: str) -> str:
    text = _CONTROLS.sub(" ", unicodedata.normalize("NFC", text)).translate(_ESCAPES)
    return _PAST_LATIN_1.sub(lambda found: f"{_LETTER}{{{ord(found[0]):04X}}}{{{found[0]}}}", text)


def _line(cells: Iterable[str]) -> str:
    return " & ".join(map(_escaped, cells)) + r" \\"


def _heading_lines(printed: dict[str, Printed]) -> list[str]:
    """Return the lines of the headings. Short ones sit on the last."""
    headings = [column.heading.split("\n") for column in printed.values()]
    height = max(map(len, headings))
    padded = [[""] * (height - len(heading)) + heading for heading in headings]
    return [_line(cells) for cells in zip(*padded, strict=True)]


def _printed_rows(table: pd.DataFrame, printed: dict[str, Printed]) -> Iterable[Iterable[str]]:
    columns = [
        ["--" if pd.isna(value) else format(value, column.format) for value in table[name]]
        for name, column in printed.items()
    ]
    return zip(*columns, strict=True)


def write_latex(table: pd.DataFrame, path: Path, printed: dict[str, Printed] | None = None) -> None:
    """Write a `tabular` of the whole table, or of only the `printed` columns."""
    if printed:
        table = table[list(printed)]
        headings = _heading_lines(printed)
        rows = [_line(row) for row in _printed_rows(table, printed)]
    else:
        headings = [_line(map(str, table.columns))]
        rows = [_line(row) for row in text_rows(table)]
    alignment = "".join("r" if dtype.kind in "if" else "l" for dtype in table.dtypes)
    lines = [r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}."]
    if any(_LETTER in line for line in (*headings, *rows)):
        lines.append(_LETTER_DEFINITION)
    body = [r"\toprule", *headings, r"\midrule", *rows, r"\bottomrule"]
    if printed:  # set close, to fit between a page's margins
        lines.append(r"{\small\setlength{\tabcolsep}{4pt}%")
        lines += [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", *body, r"\end{tabular}}"]
    else:
        lines += [rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}"]
    write_text(path, "\n".join(lines) + "\n")
