"""Finding the time of day in each cell of a column."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

DAY_SECONDS = 86_400
# After a sign, 01:00 is a zone's offset. SQL Server puts a colon before the milliseconds.
_STAMP = (
    r"(?s)^(?P<before>(?:.*?[^\d+-])??)"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?)(?::\d{3})?)?"
    r"(?P<after>.*)$"
)
_DATE_THEN_SPACE = r"([-/.]\w+[-/.]\d+\.?(?:T|,? )|^\d{4}-\d\d-\d\d-)"
# Other ways to write a time of day, and how each is written with colons.
_OTHER_CLOCKS = {
    _DATE_THEN_SPACE + r"(\d\d?)\.(\d\d)\.(\d\d)\b": r"\1 \2:\3:\4",
    _DATE_THEN_SPACE + r"(\d\d?)\.(\d\d)($|[^\d.])": r"\1 \2:\3\4",
    r"^((?:19|20)\d{6})[T _]?(\d\d)(\d\d)(\d\d)($|\D)": r"\1 \2:\3:\4\5",
    r"^((?:19|20)\d{6})[T _]?(\d\d)(\d\d)($|\D)": r"\1 \2:\3\4",
    r"( \d\d?) ?h ?(\d\d)\b": r"\1:\2",
    r"( \d\d?) ?([AaPp]\.?[Mm]\b|h$|Uhr\b)": r"\1:00 \2",
    r"^(\d{4}-\d\d-\d\dT\d\d)(\d\d)(\d\d)": r"\1:\2:\3",
}


class Clocks(NamedTuple):
    """For each cell, the parts of its time of day as text, and what stands before and after it.

    In a cell without a time of day, all the text is `before`.
    """

    before: pa.Array
    hour: pa.Array
    minute: pa.Array
    second: pa.Array
    after: pa.Array


def any_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _with_colons(cells: pa.Array) -> pa.Array:
    # Searching is much faster than replacing, and most columns need nothing.
    if not any_match(cells, "|".join(_OTHER_CLOCKS)):
        return cells
    for pattern, replacement in _OTHER_CLOCKS.items():
        if any_match(cells, pattern):
            cells = pc.replace_substring_regex(cells, pattern, replacement, max_replacements=1)
    return cells


def find_clocks(cells: pa.Array) -> Clocks:
    """Split each cell around its time of day."""
    parts = pc.extract_regex(_with_colons(cells), _STAMP)
    before, *others = parts.flatten()
    return Clocks(pc.coalesce(before, cells), *(pc.fill_null(part, "") for part in others))


def as_numbers(cells: pa.Array) -> np.ndarray:
    """Texts as floats, with NaN for an empty one."""
    text = pc.replace_substring(cells, ",", ".")
    text = pc.if_else(pc.equal(text, ""), None, text)
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def seconds_of(clocks: Clocks, is_am: np.ndarray, is_pm: np.ndarray) -> np.ndarray:
    """The seconds since midnight: 0 if a cell has no time, and NaN if there is no such time."""
    hour = np.nan_to_num(as_numbers(clocks.hour))
    minute = np.nan_to_num(as_numbers(clocks.minute))
    second = np.nan_to_num(as_numbers(clocks.second))
    is_valid = (hour <= 24) & (minute <= 59) & (second < 61)
    hour = np.where(is_am, hour % 12, hour)
    hour = np.where(is_pm, hour % 12 + 12, hour)
    return np.where(is_valid, hour * 3600 + minute * 60 + second, np.nan)
