"""Reading a column of dates, each with or without a time of day."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.tables.arrow_text import as_text
from coopnet.tables.cells import SERIAL_ZERO
from coopnet.tables.dates.ambiguous import AmbiguousDates
from coopnet.tables.dates.clocks import DAY_SECONDS, find_clocks, seconds_of
from coopnet.tables.dates.days import parse_days
from coopnet.tables.dates.serials import SERIAL, numbers_matching
from coopnet.tables.dates.zone_names import Zone, take_zone
from coopnet.tables.dates.zones import shifts_to_one_zone
from coopnet.tables.long_table import distinct

# Stands where a cell's time of day was.
_CLOCK = "\0"
# Windows puts marks of direction between the parts of a date.
_INVISIBLE = re.compile("[\u200e\u200f]")
_HALF = re.compile(r" ?([ap])(?:\.? ?m\b\.?|$)", re.IGNORECASE)
_ZONE_AFTER_DATE = re.compile(r"(.*\d)( ?Z| [A-Z].*|\+\d\d:\d\d)")


@dataclass
class Stamps:
    """For each cell, its day's ordinal (NaN if it is no date) and the share of that day gone."""

    day: np.ndarray
    part: np.ndarray


class _Setting(NamedTuple):
    """What stands around a time of day: the date, 'a' or 'p' for AM or PM, and the zone."""

    date: str
    half: str
    zone: Zone | None


def _setting_of(text: str) -> _Setting:
    text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))
    before, _, after = " ".join(text.split()).partition(_CLOCK)
    if not after:
        # A zone says nothing of a date that has no time.
        match = _ZONE_AFTER_DATE.fullmatch(before.strip())
        if match and not take_zone(match[2])[1]:
            before = match[1]
    half = _HALF.match(after)
    if half:
        after = after[half.end() :]
    zone, after = take_zone(after)
    date = f"{before} {after}".strip(" ,").removesuffix("T")
    return _Setting(date, half[1].lower() if half else "", zone)


def _days_of(
    settings: list[_Setting], setting_of_cell: np.ndarray, order: str | None
) -> np.ndarray:
    """Each cell's ordinal, or NaN."""
    dates, date_of_setting = distinct(pa.array([each.date for each in settings], pa.string()))
    date_of_cell = date_of_setting[setting_of_cell]
    try:
        return parse_days(dates, order)[date_of_cell]
    except AmbiguousDates as error:
        first_cell = int((date_of_cell == error.cell).argmax())
        raise AmbiguousDates(first_cell, str(error)) from None


def _parse_texts(cells: pa.Array, order: str | None) -> Stamps:
    # A log has few days and zones, so each text around a time is parsed only once.
    clocks = find_clocks(cells)
    around = pc.binary_join_element_wise(clocks.before, clocks.after, _CLOCK)
    texts, setting_of_cell = distinct(around)
    settings = [_setting_of(text) for text in texts]

    day = _days_of(settings, setting_of_cell, order)
    is_am = np.array([each.half == "a" for each in settings], dtype=bool)
    is_pm = np.array([each.half == "p" for each in settings], dtype=bool)
    seconds = seconds_of(clocks, is_am[setting_of_cell], is_pm[setting_of_cell])
    day[np.isnan(seconds)] = np.nan
    seconds = np.nan_to_num(seconds)

    zones = list(dict.fromkeys(each.zone for each in settings if each.zone))
    zone_of_setting = [zones.index(each.zone) if each.zone else -1 for each in settings]
    zone_of_cell = np.array(zone_of_setting, dtype=int)[setting_of_cell]
    seconds += shifts_to_one_zone(day, seconds, zones, zone_of_cell)
    days_later, seconds = np.divmod(seconds, DAY_SECONDS)
    return Stamps(day + days_later, seconds / DAY_SECONDS)


def parse_stamps(cells: pa.Array, order: str | None) -> Stamps:
    """The day and the time of day in each cell of text.

    `order` is dmy, mdy or ymd, for dates that do not start with a year of four digits. Without it
    the order is inferred, and `AmbiguousDates` is raised if it cannot be. It is also raised for
    times in several zones, of which one is unknown.
    """
    cells = as_text(cells)
    serials = numbers_matching(cells, SERIAL)
    is_serial = ~np.isnan(serials)
    if not is_serial.any():
        return _parse_texts(cells, order)
    others = parse_stamps(cells.filter(~is_serial), order or "dmy")
    # Among dates in text, a number may be anything, or a date with day and month swapped.
    if not np.isnan(others.day).all():
        return _parse_texts(cells, order)
    part, day = np.modf(serials)
    days_later, seconds = np.divmod((np.nan_to_num(part) * DAY_SECONDS).round(), DAY_SECONDS)
    return Stamps(day + days_later + SERIAL_ZERO.toordinal(), seconds / DAY_SECONDS)
