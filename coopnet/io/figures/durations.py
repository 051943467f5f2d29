"""A length of time in a cell."""

import re

from coopnet.base.errors import quoted
from coopnet.base.periods import DAYS_IN
from coopnet.tables.values.units import Unit

_DAYS_IN = {"minute": DAYS_IN["hour"] / 60} | {p: DAYS_IN[p] for p in ("hour", "day", "week")}
_LETTERS = {"min": "minutes", "mins": "minutes", "h": "hours", "d": "days", "w": "weeks"}


def with_unit_in_full(cell: object) -> object:
    """The cell with '48h' as '48 hours'. In other columns a lone letter is no unit."""
    if type(cell) is not str:
        return cell
    return re.sub(r"(?<=\d)\s*(mins?|[hdw])\s*$", lambda match: f" {_LETTERS[match[1]]}", cell)


def in_own_period(period: str, number: float, unit: Unit, heading: str, text: str) -> float:
    """A `number` in this unit, or else in the `period` that its heading names, in that period.

    Raises ValueError if it is in neither.
    """
    if unit.period in _DAYS_IN:
        return float(f"{number * _DAYS_IN[unit.period] / _DAYS_IN[period]:.14g}")
    if unit.is_stated or f"{period}s" not in heading.lower():
        raise ValueError(f"{quoted(text)} must be in hours, days or weeks, as in '48 hours'.")
    return number
