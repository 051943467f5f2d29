"""Names along an axis, such as a study's cases, kept legible however many they are."""

import math
from collections.abc import Sequence

from coopnet.analysis.parts import Panel

# What fits side by side under a narrow panel: each name takes as much room as the longest word.
LETTERS_ACROSS = 45
_LONGEST_ACROSS = 24
# With more rows than this, only every so many has its name.
MOST_LABELS = 128
_LONGEST_LABEL = 44


def names_of(panel: Panel) -> list[str]:
    """Return the distinct names on the panel's x axis, in order. An axis of numbers has none."""
    named = [series.x for series in panel.series if series.x.dtype.kind not in "if"]
    return list(dict.fromkeys(str(name) for names in named for name in names))


def is_turned(panel: Panel) -> bool:
    """Whether the panel lies on its side, with a row for each name. Bars are drawn apart."""
    names = names_of(panel)
    if not names or panel.series[0].kind == "bars":
        return False
    longest_word = max((len(word) for name in names for word in name.split()), default=0)
    is_crowded = len(names) * (longest_word + 2) > LETTERS_ACROSS
    return is_crowded or (len(names) > 2 and max(map(len, names)) > _LONGEST_ACROSS)


def _shortened(name: str) -> str:
    """Cut a long name in its middle, since names often differ only at one end."""
    name = " ".join(name.split())
    if len(name) <= _LONGEST_LABEL:
        return name
    half = _LONGEST_LABEL // 2
    return f"{name[: half - 1]}…{name[-half:]}"


def row_labels(names: Sequence[str]) -> dict[int, str]:
    """Return the labels of a turned panel, by row."""
    step = math.ceil(len(names) / MOST_LABELS)
    return {row: _shortened(names[row]) for row in range(0, len(names), step)}
