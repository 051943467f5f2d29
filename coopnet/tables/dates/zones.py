"""Putting times from several zones on one clock. A place's summer and winter time are one zone."""

from datetime import date

import numpy as np
import pandas as pd

from coopnet.base.errors import quoted
from coopnet.tables.dates.ambiguous import AmbiguousDates
from coopnet.tables.dates.clocks import DAY_SECONDS
from coopnet.tables.dates.zone_names import PLACES, Zone, is_in_database

_HOUR = 3600
_UNIX_ZERO = date(1970, 1, 1).toordinal()
# Stand-ins such as 9999-12-31 cannot be moved to another zone.
_FIRST_DAY = date(1900, 1, 1).toordinal()
_LAST_DAY = date(2200, 1, 1).toordinal()
# No place changes its clocks twice within so many days.
_SHORTEST_SEASON = 25
# Nor does one change them within either group of months.
_STEADY_MONTHS = ((12, 1), (5, 6, 7, 8))
# So many cells are enough to find the commonest place.
_SAMPLE = 5000


def _as_index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype(np.int64).astype("datetime64[s]"))


def _offsets_at(instants: np.ndarray, place: str) -> np.ndarray:
    """The seconds by which the place's clocks are ahead of UTC, at these seconds since 1970."""
    utc = _as_index(instants)
    local = utc.tz_localize("UTC").tz_convert(place).tz_localize(None)
    return (local - utc).total_seconds().to_numpy()


def _offsets_of(zone: Zone, clock: np.ndarray) -> np.ndarray | float:
    """The seconds by which the zone is ahead of UTC, when its clocks show these times."""
    if zone.hours is not None:
        return zone.hours * _HOUR
    roughly = _offsets_at(clock, zone.place)
    return _offsets_at(clock - roughly, zone.place)


def _is_unclear(zone: Zone, zones: list[Zone]) -> bool:
    """Whether it cannot be told how far the zone is from the others."""
    if zone.text.upper() == "CST":  # China's too
        others = [other for other in zones if other.text.upper() != "CST"]
        return not any(other.place.startswith("America/") for other in others)
    return zone.hours is None and not is_in_database(zone.place)


def _follow_the_seasons(clock: np.ndarray, offsets: np.ndarray) -> bool:
    """Whether the offsets could be one place's winter and summer time."""
    if np.ptp(offsets) != _HOUR or len(np.unique(offsets)) > 2:
        return False
    in_order = np.argsort(clock)
    is_change = np.diff(offsets[in_order]) != 0
    days_of_change = np.unique(clock[in_order][1:][is_change] // DAY_SECONDS)
    if (np.diff(days_of_change) < _SHORTEST_SEASON).any():
        return False
    month = _as_index(clock).month
    return all(len(np.unique(offsets[month.isin(months)])) < 2 for months in _STEADY_MONTHS)


def _home_offsets(instants: np.ndarray, offsets: np.ndarray, places: list[str]) -> np.ndarray:
    """The offset, at each instant, of the place or the fixed zone that fits the most cells."""
    step = len(instants) // _SAMPLE + 1
    sample = np.random.default_rng(0).permutation(np.argsort(instants))[::step]
    values, counts = np.unique(offsets[sample], return_counts=True)
    fits = [(_offsets_at(instants[sample], place) == offsets[sample]).sum() for place in places]
    if max(fits) > counts.max():
        return _offsets_at(instants, places[np.argmax(fits)])
    return np.full(len(instants), values[counts.argmax()])


def shifts_to_one_zone(
    day: np.ndarray, seconds: np.ndarray, zones: list[Zone], zone_of_cell: np.ndarray
) -> np.ndarray:
    """The seconds to add to each cell's time, to put it in the commonest zone.

    `zone_of_cell` indexes `zones`. It is -1 for a cell that names none, whose time stands.
    """
    shifts = np.zeros(len(day))
    named_places = {zone.place for zone in zones}
    is_one_place = len(named_places) == 1 and "" not in named_places
    is_in_range = (day >= _FIRST_DAY) & (day <= _LAST_DAY)
    cells = np.flatnonzero((zone_of_cell >= 0) & is_in_range)
    if len(zones) < 2 or is_one_place or not len(cells):
        return shifts

    clock = (day[cells] - _UNIX_ZERO) * DAY_SECONDS + seconds[cells]
    offsets = np.zeros(len(cells))
    for at, zone in enumerate(zones):
        if _is_unclear(zone, zones):
            raise AmbiguousDates(
                int((zone_of_cell == at).argmax()),
                f"the times are in several zones, and it is not clear which {quoted(zone.text)} "
                "is. Write its offset, as in 2024-03-31 14:05+05:30.",
            )
        is_in_zone = zone_of_cell[cells] == at
        offsets[is_in_zone] = _offsets_of(zone, clock[is_in_zone])
    if not np.ptp(offsets):
        return shifts
    if len(named_places - {""}) < 2 and _follow_the_seasons(clock, offsets):
        return shifts
    places = [*filter(is_in_database, sorted(named_places)), *PLACES]
    shifts[cells] = _home_offsets(clock - offsets, offsets, places) - offsets
    return shifts
