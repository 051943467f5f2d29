"""A length of time in a cell, in days."""

import re

from coopnet.base.errors import quoted
from coopnet.base.periods import DAYS_IN
from coopnet.tables.values.units import Unit

_PERIODS = ("hour", "day", "week")
_LETTERS = {"h": "hours", "d": "days", "w": "weeks"}


def with_unit_in_full(cell: object) -> object:
    """The cell with '48h' as '48 hours'. In other columns a lone letter is no unit."""
    if type(cell) is not str:
        return cell
    return re.sub(r"(?<=\d)\s*([hdw])\s*$", lambda match: f" {_LETTERS[match[1]]}", cell)


def in_days(number: float, unit: Unit, heading: str, text: str) -> float:
    """A `number` in this unit, or else in a heading's days. Raises ValueError if it is neither."""
    if unit.period in _PERIODS:
        return float(f"{number * DAYS_IN[unit.period]:.14g}")
    if unit.is_stated or "days" not in heading.lower():
        raise ValueError(f"{quoted(text)} must be in hours, days or weeks, as in '48 hours'.")
    return number
