"""Reading the time zone that follows a time of day."""

import re
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from coopnet.tables.dates.words import is_filler, month_of

# For each place: its hours ahead of UTC in winter, and the names of its winter and summer time.
# Names that several places use, such as IST, are left out.
PLACES = {
    "Europe/London": (0, "GMT WET WEZ", "BST WEST WESZ"),
    "Europe/Berlin": (1, "CET MET MEZ", "CEST CEDT MEST MESZ"),
    "Europe/Athens": (2, "EET OEZ", "EEST OESZ"),
    "Europe/Moscow": (3, "MSK", ""),
    "Africa/Johannesburg": (2, "SAST", ""),
    "Asia/Singapore": (8, "SGT HKT AWST", ""),
    "Asia/Tokyo": (9, "JST KST", ""),
    "Australia/Adelaide": (9.5, "ACST", "ACDT"),
    "Australia/Sydney": (10, "AEST", "AEDT"),
    "Pacific/Auckland": (12, "NZST", "NZDT"),
    "Pacific/Honolulu": (-10, "HST", ""),
    "America/Anchorage": (-9, "AKST", "AKDT"),
    "America/Los_Angeles": (-8, "PST", "PDT"),
    "America/Denver": (-7, "MST", "MDT"),
    "America/Chicago": (-6, "CST", "CDT"),
    "America/New_York": (-5, "EST", "EDT"),
    "America/Sao_Paulo": (-3, "BRT", "BRST"),
}
_ALL_YEAR = {
    "PT": "America/Los_Angeles",
    "MT": "America/Denver",
    "CT": "America/Chicago",
    "ET": "America/New_York",
}
_OFFSET = r"(?i:UTC|GMT)? ?(?P<sign>[-+−])(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?"
_SPELT_OUT = r"[A-Z][\w. ]*(?: Time|zeit| Zeit)\b|Eastern|Central|Mountain|Pacific"
_NAME = rf"[A-Za-z]+(?:/[A-Za-z][\w+-]*)+|{_SPELT_OUT}|[A-Za-z]+"
_LEADING_OFFSET = re.compile(rf"[ (]*{_OFFSET}(?![\d/.-])\)?(?: ?\(\D*\))?")
_LEADING_NAME = re.compile(rf"[ ,(\[]*({_NAME})[)\]]?(?: \(US & Canada\))?")
_ABBREVIATION = re.compile(r"[A-Z]{2,4}T|WIB|WITA")
_SEASON = re.compile(r" (Standard|Daylight|Summer|Winter|Saving|Time|Zeit|\w+zeit)")


class Zone(NamedTuple):
    """A zone as it is written, the `place` that it names, and its `hours` ahead of UTC.

    A bare offset has no place. A place may have no hours: they are unknown, or go by the date.
    """

    text: str
    place: str
    hours: float | None


@cache
def is_in_database(place: str) -> bool:
    """Whether the place is one such as Europe/Berlin, whose rules are known."""
    try:
        ZoneInfo(place)
    except (KeyError, ValueError, OSError):
        return False
    return "/" in place


def _named(name: str) -> Zone | None:
    """The zone with this name, or None if it does not look like a zone's."""
    key = name.upper()
    if key in ("Z", "UT", "UTC"):
        return Zone(name, "", 0)
    if name in _ALL_YEAR:
        return Zone(name, _ALL_YEAR[name], None)
    for place, (hours, winter, summer) in PLACES.items():
        if key in winter.split():
            return Zone(name, place, hours)
        if key in summer.split():
            return Zone(name, place, hours + 1)
    if re.fullmatch(_SPELT_OUT, name):
        return Zone(name, _SEASON.sub("", name), None)
    if _ABBREVIATION.fullmatch(name) and not month_of(name) and not is_filler(name):
        # Standard and daylight time differ in one letter, as AST and ADT do.
        return Zone(name, re.sub("DT$", "ST", name), None)
    if is_in_database(name):
        return Zone(name, name, None)
    return None


def take_zone(text: str) -> tuple[Zone | None, str]:
    """The zone at the start of the text, if there is one, and the rest of the text.

    Where there is an offset and a name, as in '+0100 CET', the offset counts.
    """
    zone = None
    while True:
        match = _LEADING_OFFSET.match(text)
        if match:
            hours = int(match["hours"]) + int(match["minutes"] or 0) / 60
            zone = Zone(match[0].strip(), "", hours if match["sign"] == "+" else -hours)
        else:
            match = _LEADING_NAME.match(text)
            named = _named(match[1]) if match else None
            if not match or not named:
                return zone, text
            zone = zone or named
        text = text[match.end() :]
