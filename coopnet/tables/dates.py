"""Dates and times as programs export them. What could be two different days is refused."""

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
# Three numbers that could be day, month and year in more than one order.
_ANY_ORDER = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\.?")
# A spreadsheet's day numbers from 1982 to 2064, and the day that it calls 0.
_SERIAL = r"^([345]\d{4}([.,]\d+)?)?$"
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
# Years of two digits from here up are last century's.
_CENTURY_TURN = 70
_DAY_SECONDS = 86_400


@dataclass
class Stamps:
    """For each cell, its day's ordinal (NaN if it is no date) and the share of that day gone."""

    day: np.ndarray
    part: np.ndarray


class AmbiguousDates(ValueError):
    """The order of day and month cannot be told. `cell` is the index of a cell that shows it."""

    def __init__(self, cell: int, fault: str) -> None:
        super().__init__(fault)
        self.cell = cell


def _ordinal(year: str, month: str, day: str) -> float:
    """The date's ordinal, or NaN if there is no such date."""
    full_year = int(year)
    if len(year) <= 2:
        full_year += 1900 if full_year >= _CENTURY_TURN else 2000
    try:
        return date(full_year, int(month), int(day)).toordinal()
    except ValueError:
        return np.nan


def _parse_with_month_name(text: str, order: str) -> float:
    """The ordinal of a date such as '31 Mar 2024', or NaN if it is not a whole date.

    dateutil takes a missing day, month or year from a default. So the text is parsed with two
    defaults, and must give the same date with both.
    """
    dates = set()
    for default in (datetime(2000, 1, 1), datetime(2004, 3, 3)):
        try:
            parsed = parser.parse(text, default=default, dayfirst=True, yearfirst=order == "ymd")
        except (ValueError, OverflowError):
            return np.nan
        dates.add(parsed.date())
    return dates.pop().toordinal() if len(dates) == 1 else np.nan


def _parse_day(text: str, order: str) -> float:
    """The ordinal of a date without a time, or NaN."""
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
        return _ordinal(year, month, day)
    if match := _ANY_ORDER.fullmatch(text):
        parts = dict(zip(order, match.groups(), strict=True))
        return _ordinal(parts["y"], parts["m"], parts["d"])
    if re.search(r"[A-Za-z]{3}", text):
        return _parse_with_month_name(text, order)
    return np.nan


def _possible_orders(days: dict[str, np.ndarray]) -> list[str]:
    """The orders under which every date exists. `days` holds the ordinals under each order."""
    spans = {}
    for order, ordinals in days.items():
        if not np.isnan(ordinals).any():
            spans[order] = np.ptp(ordinals)
    # Almost any date with a short year also exists year first, but scattered over decades.
    other_spans = [span for order, span in spans.items() if order != "ymd"]
    if "ymd" in spans and other_spans and spans["ymd"] >= min(other_spans):
        del spans["ymd"]
    return list(spans)


def _is_half_converted(texts: list[str]) -> bool:
    """Whether there are dates with the year first, and each has a day that could be a month.

    A spreadsheet that expects the other order converts just those, and leaves the rest as text.
    """
    days = []
    for text in texts:
        match = _YEAR_FIRST.fullmatch(text)
        if match and match[3]:
            days.append(int(match[3]))
    return bool(days) and max(days) <= 12


def _infer_order(texts: list[str], text_of_cell: np.ndarray) -> str:
    """The one order of day, month and year under which every date exists.

    `texts` are the distinct dates, and `text_of_cell` each cell's index into them.
    """
    candidates = [at for at, text in enumerate(texts) if _ANY_ORDER.fullmatch(text)]
    days = {}
    for order in DATE_ORDERS:
        days[order] = np.array([_parse_day(texts[at], order) for at in candidates])
    # A text that is no date in any order says nothing of the order.
    is_date = ~np.isnan(list(days.values())).all(axis=0)
    if not is_date.any():
        return "dmy"
    text_of_date = np.array(candidates)[is_date]
    days = {order: ordinals[is_date] for order, ordinals in days.items()}

    def ambiguous(at: int, fault: str) -> AmbiguousDates:
        first_cell = int((text_of_cell == text_of_date[at]).argmax())
        return AmbiguousDates(first_cell, f"{quoted(texts[text_of_date[at]])} {fault}")

    orders = _possible_orders(days)
    if not orders:
        usual = min(("dmy", "mdy"), key=lambda order: np.isnan(days[order]).sum())
        first = "day" if usual == "dmy" else "month"
        raise ambiguous(
            int(np.isnan(days[usual]).argmax()),
            f"cannot have the {first} first, as other dates do. Write all dates in one way.",
        )
    order = orders[0]
    for other in orders[1:]:
        differs = days[order] != days[other]
        if differs.any():
            at = int(differs.argmax())
            one_date = date.fromordinal(int(days[order][at]))
            other_date = date.fromordinal(int(days[other][at]))
            raise ambiguous(
                at,
                f"could be {one_date:%d %B %Y} or {other_date:%d %B %Y}, and no other date "
                f"settles it. Give --date-order {order} or {other} (date_order, in a study).",
            )
    if _is_half_converted(texts):
        raise ambiguous(
            0,
            "stayed text while a spreadsheet turned other cells into dates, probably with day and "
            "month swapped. Export the log again, as CSV.",
        )
    return order


def _numbers(cells: pa.Array) -> np.ndarray:
    """Texts as floats, with NaN for an empty one."""
    text = pc.replace_substring(cells, ",", ".")
    text = pc.replace_substring(text, "+", "")
    text = pc.if_else(pc.equal(text, ""), None, text)
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _numbers_or_zero(cells: pa.Array) -> np.ndarray:
    return np.nan_to_num(_numbers(cells))


def _on_24_hour_clock(hour: np.ndarray, am_or_pm: pa.Array) -> np.ndarray:
    halves, half_of_cell = distinct(pc.utf8_lower(am_or_pm))
    half = np.array(halves)[half_of_cell]
    start_of_half = np.where(half == "p", 12, 0)
    return np.where(half == "", hour, start_of_half + hour % 12)


def _in_commonest_zone(hour: np.ndarray, parts: pa.StructArray) -> np.ndarray:
    """The hours, moved to the time zone that most cells have."""
    zone_hour = _numbers(parts.field("zone_hour"))
    zone_minute = np.copysign(_numbers_or_zero(parts.field("zone_minute")), zone_hour)
    zone = np.nan_to_num(zone_hour + zone_minute / 60)
    zones, counts = np.unique(zone, return_counts=True)
    return hour - zone + zones[counts.argmax()]


def parse_stamps(cells: pa.Array, order: str | None) -> Stamps:
    """The day and the time of day in each cell of text.

    `order` is dmy, mdy or ymd, for dates that do not start with a year of four digits. Without it
    the order is inferred, and `AmbiguousDates` is raised if it cannot be.
    """
    if pc.all(pc.match_substring_regex(cells, _SERIAL)).as_py():
        part, day = np.modf(_numbers(cells))
        seconds = (part * _DAY_SECONDS).round()
        return Stamps(day + _SERIAL_ZERO, seconds / _DAY_SECONDS)

    parts = pc.extract_regex(cells, _STAMP.replace(" ", _SPACE))
    texts, text_of_cell = distinct(parts.field("day"))
    texts = [" ".join(text.split()) for text in texts]
    order = order or _infer_order(texts, text_of_cell)
    day = np.array([_parse_day(text, order) for text in texts], dtype=float)[text_of_cell]

    hour = _numbers_or_zero(parts.field("hour"))
    minute = _numbers_or_zero(parts.field("minute"))
    second = _numbers_or_zero(parts.field("second"))
    day[(hour > 24) | (minute > 59) | (second >= 61)] = np.nan
    hour = _on_24_hour_clock(hour, parts.field("half"))
    hour = _in_commonest_zone(hour, parts)
    days_later, seconds = np.divmod(hour * 3600 + minute * 60 + second, _DAY_SECONDS)
    return Stamps(day + days_later, seconds / _DAY_SECONDS)


def with_times(dates: pa.Array, times: pa.Array) -> pa.Array:
    """A column of dates and one of times of day, as one text for each row."""
    lacks_date = pc.match_substring_regex(times, r"^(\d\d?:\d\d|$)")
    joined = pc.binary_join_element_wise(dates, times, " ")
    return pc.utf8_trim_whitespace(pc.if_else(lacks_date, joined, times))
