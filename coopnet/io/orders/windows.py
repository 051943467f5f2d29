"""The part of a log between two dates."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from coopnet.base.errors import InputError
from coopnet.base.periods import as_date
from coopnet.model.orders import OrderLog


def window_of(
    log: OrderLog, since: date | str | None, until: date | str | None, path: Path
) -> OrderLog:
    """The log from the day `since` to the day `until`, with the orders after that as `later`."""
    if since is None and until is None:
        return log
    first_day = log.first_day if since is None else as_date(since, "since")
    last_day = log.last_day if until is None else as_date(until, "until")
    start = log.day_of(first_day, f"{path}: since")
    end = log.day_of(last_day, f"{path}: until") + 1
    if start >= end:
        raise InputError(f"{path}: since {first_day} is after until {last_day}. Swap them.")
    window = log.during(start, end)
    if not len(window):
        raise InputError(
            f"{path}: no order lies from {first_day} to {last_day}. Give dates further apart."
        )
    if end < log.days:
        window = replace(window, later=log.during(end, log.days))
    # A member whose orders had all come before needs no row in the member table.
    remaining = np.unique(log.member[log.time >= start])
    return window.of([log.names[member] for member in remaining])
