"""Dates and times as order systems write them. What could be two different days is refused."""

import re
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from coopnet.base.errors import quoted
from coopnet.base.periods import DATE_ORDERS
from coopnet.tables.long_table import distinct

_SPACE = r"[\s\p{Zs}]"
_STAMP = (
    r"(?s)^(?P<day>.*?)(?:[T,]| )*"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" *(?:(?P<half>[AaPp])\.?[Mm]\.?)?"
    r" *(?:Z|UTC|GMT)?(?:(?P<zone_hour>[+-]\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. 年]+(\d\d?)[-/. 月]+(\d\d?)日?|(\d{4})(\d\d)(\d\d)")
_EITHER_WAY = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\.?")
# A spreadsheet's day numbers from 1982 to 2064, and the day that it calls 0.
_SERIAL, _SERIAL_ZERO = r"^([345]\d{4}([.,]\d+)?)?$", date(1899, 12, 30).toordinal()
# Years of two digits from here up are last century's.
_CENTURY_TURN = 70
_DAY_SECONDS = 86_400


@dataclass
class Stamps:
    """For each cell, its day's ordinal (NaN if it is no date) and the share of that day gone."""

    day: np.ndarray
    part: np.ndarray


class AmbiguousDates(ValueError):
    """`cell` is the place of the first cell that shows the fault."""

    def __init__(self, cell: int, fault: str) -> None:
        super().__init__(fault)
        self.cell = cell


def _ordinal(year: str, month: str, day: str) -> float:
    number = int(year)
    if len(year) <= 2:
        number += 1900 if number >= _CENTURY_TURN else 2000
    try:
        return date(number, int(month), int(day)).toordinal()
    except ValueError:
        return np.nan


def _with_month_name(text: str, order: str) -> float:
    """The parser fills in what is missing, so the date must not depend on what it fills in."""
    try:
        found = {
            parser.parse(text, default=default, dayfirst=True, yearfirst=order == "ymd").date()
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        }
    except (ValueError, OverflowError):
        return np.nan
    return found.pop().toordinal() if len(found) == 1 else np.nan


def _day(text: str, order: str) -> float:
    if match := _YEAR_FIRST.fullmatch(text):
        return _ordinal(*filter(None, match.groups()))
    if match := _EITHER_WAY.fullmatch(text):
        part = dict(zip(order, match.groups(), strict=True))
        return _ordinal(part["y"], part["m"], part["d"])
    return _with_month_name(text, order) if re.search(r"[A-Za-z]{3}", text) else np.nan


def _order_of(texts: list[str], text_of_cell: np.ndarray) -> str:
    """The one order of day, month and year under which every date exists."""
    open_ones = [at for at, text in enumerate(texts) if _EITHER_WAY.fullmatch(text)]
    days = {o: np.array([_day(texts[at], o) for at in open_ones]) for o in DATE_ORDERS}
    real = ~np.isnan(list(days.values())).all(axis=0)
    if not real.any():
        return "dmy"
    places, days = np.array(open_ones)[real], {order: found[real] for order, found in days.items()}

    def fault(at: int, text: str) -> AmbiguousDates:
        cell = int((text_of_cell == places[at]).argmax())
        return AmbiguousDates(cell, f"{quoted(texts[places[at]])} {text}")

    spans = {order: np.ptp(found) for order, found in days.items() if not np.isnan(found).any()}
    # Almost any date with a short year also exists year first, but scattered over decades.
    if spans.get("ymd", 0) >= min((spans[o] for o in spans if o != "ymd"), default=np.inf):
        spans.pop("ymd", None)
    if not spans:
        usual = min(("dmy", "mdy"), key=lambda order: np.isnan(days[order]).sum())
        first = "day" if usual == "dmy" else "month"
        raise fault(
            int(np.isnan(days[usual]).argmax()),
            f"cannot have the {first} first, as other dates do. Write all dates in one way.",
        )
    one, *others = spans
    for other in others:
        if (differ := days[one] != days[other]).any():
            at = int(differ.argmax())
            both = (date.fromordinal(int(days[order][at])) for order in (one, other))
            raise fault(
                at,
                "could be {:%d %B %Y} or {:%d %B %Y}, and no other date settles it. ".format(*both)
                + f"Give --date-order {one} or {other} (date_order, in a study).",
            )
    converted = [int(m[3]) for text in texts if (m := _YEAR_FIRST.fullmatch(text)) and m[3]]
    if converted and max(converted) <= 12:
        raise fault(
            0,
            "stayed text while a spreadsheet turned other cells into dates, probably with day and "
            "month swapped. Export the log again, as CSV.",
        )
    return one


def _numbers(cells: pa.Array) -> np.ndarray:
    text = pc.replace_substring(pc.replace_substring(cells, ",", "."), "+", "")
    filled = pc.if_else(pc.equal(text, ""), None, text)
    return filled.cast(pa.float64()).to_numpy(zero_copy_only=False)


def parse_stamps(cells: pa.Array, order: str | None) -> Stamps:
    """`order` is dmy, mdy or ymd, for dates that do not start with a year of four digits."""
    if pc.all(pc.match_substring_regex(cells, _SERIAL)).as_py():
        part, day = np.modf(_numbers(cells))
        return Stamps(day + _SERIAL_ZERO, (part * _DAY_SECONDS).round() / _DAY_SECONDS)
    found = pc.extract_regex(cells, _STAMP.replace(" ", _SPACE))
    texts, text_of_cell = distinct(found.field("day"))
    texts = [" ".join(text.split()) for text in texts]
    order = order or _order_of(texts, text_of_cell)
    day = np.array([_day(text, order) for text in texts], dtype=float)[text_of_cell]

    hour, minute, second = (
        np.nan_to_num(_numbers(found.field(name))) for name in ("hour", "minute", "second")
    )
    day[(hour > 24) | (minute > 59) | (second >= 61)] = np.nan
    halves, half_of_cell = distinct(pc.utf8_lower(found.field("half")))
    half = np.array(halves)[half_of_cell]
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    # Every time is put in the zone that most of them have.
    zone = _numbers(found.field("zone_hour"))
    zone = np.nan_to_num(
        zone + np.copysign(np.nan_to_num(_numbers(found.field("zone_minute"))), zone) / 60
    )
    zones, uses = np.unique(zone, return_counts=True)
    seconds = (hour - zone + zones[uses.argmax()]) * 3600 + minute * 60 + second
    later, seconds = np.divmod(seconds, _DAY_SECONDS)
    return Stamps(day + later, seconds / _DAY_SECONDS)
