"""A spreadsheet's day numbers, such as 45292.5 for noon on 1 January 2024."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.tables.cells import SERIAL_ZERO
from coopnet.tables.dates.clocks import DAY_SECONDS, as_numbers

# From 1982 to 2064.
SERIAL = r"^[345]\d{4}([.,]\d+)?$"


def numbers_matching(cells: pa.Array, pattern: str) -> np.ndarray:
    """The number in each cell that matches the pattern, and NaN for the others."""
    is_match = pc.match_substring_regex(cells, pattern)
    return as_numbers(pc.if_else(is_match, cells, ""))


def serial_stamps(serials: np.ndarray) -> pa.Array:
    """Day numbers as texts such as '2024-01-01 12:00:00', and NaN as null."""
    seconds = (np.nan_to_num(serials) * DAY_SECONDS).round().astype("timedelta64[s]")
    stamps = np.datetime64(SERIAL_ZERO) + seconds
    return pa.array(stamps, mask=np.isnan(serials)).cast(pa.string())
