"""The days on which the plants are closed."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import InputError, quoted
from coopnet.base.periods import YEAR, as_date

MAX_CLOSURES = 400
_FORM = "Write it as 2025-07-14..2025-07-27, with the year first."


class Closure(NamedTuple):
    """Both days are closed."""

    first: date
    last: date

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}..{self.last}"


Closures = tuple[Closure, ...]
# As users give them: a text such as "2025-07-14..2025-07-27", one day, or a first and a last.
GivenClosures = Iterable[str | date | tuple[date | str, date | str]]


def closure_of(given: object) -> Closure:
    """Raises InputError unless the days are clear and in order."""
    if isinstance(given, tuple | list):
        ends = list(given)
    else:
        ends = str(given).split("..") if isinstance(given, str) else [given]
    what = f"closed {quoted('..'.join(map(str, ends)))}"
    if len(ends) not in (1, 2):
        raise InputError(f"{what} must be one day, or a first and a last. {_FORM}")
    try:
        first, last = as_date(ends[0], what), as_date(ends[-1], what)
    except InputError:
        raise InputError(f"{what} does not give clear dates. {_FORM}") from None
    if last < first:
        raise InputError(f"{what} ends before it starts. Write {Closure(last, first)}.")
    if (last - first).days >= YEAR - 1:
        raise InputError(f"{what} lasts a year or more. Check its years.")
    return Closure(first, last)


def _refuse_a_bare_pair(given: object) -> None:
    """Inside a list it is one closure, so by itself it must not pass for two single days."""
    if not isinstance(given, tuple) or len(given) != 2:
        return
    if all(isinstance(end, str | date) and ".." not in str(end) for end in given):
        first, last = given
        raise InputError(
            f"closed: a pair of days could be one closure or two. Write '{first}..{last}', or "
            "give single days in a list."
        )


def checked_closures(given: object) -> Closures:
    """In the order of time. Those that overlap or touch become one."""
    if given is None:
        return ()
    _refuse_a_bare_pair(given)
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    closures: list[Closure] = []
    for closure in sorted(map(closure_of, several)):
        if closures and closure.first - timedelta(1) <= closures[-1].last:
            closures[-1] = Closure(closures[-1].first, max(closures[-1].last, closure.last))
        else:
            closures.append(closure)
    if len(closures) > MAX_CLOSURES:
        raise InputError(
            f"closed: {len(closures)} closures are past the limit of {MAX_CLOSURES}. Leave out "
            "weekends, and give production_rate for a whole week."
        )
    return tuple(closures)


def days_from(day: date, closures: Closures) -> np.ndarray:
    """[closure, (first day, day on which it opens)], as days after this one."""
    days = [((first - day).days, (last - day).days + 1) for first, last in closures]
    return np.array(days, dtype=int).reshape(-1, 2)


def in_year_from(day: date, closures: Closures) -> np.ndarray:
    """Their `days_from` this one, as far as they fall within 52 weeks of it."""
    days = days_from(day, closures).clip(0, YEAR)
    return days[days[:, 0] < days[:, 1]]
