"""Which day each date of a column names. Its words never decide between day and month."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import quoted
from coopnet.base.periods import DATE_ORDERS
from coopnet.tables.dates.ambiguous import AmbiguousDates
from coopnet.tables.dates.words import is_filler, month_of

_CJK_MARKS = re.compile(r"\([月火水木金土日]\)|[年月日년월일]")
_WORD = re.compile(r"[^\W\d_]+")
_NUMBER = re.compile(r"[0-9]+")
_PUNCTUATED = re.compile(r"[\w\s,./:;@()'’–-]*")
_EIGHT_DIGITS = re.compile(r"(\d{4})(\d\d)(\d\d)")
_JOINED_NUMBERS = re.compile(r"\d([-/.])\d+\1\d")
# Years of two digits from here up are last century's.
_CENTURY_TURN = 70
# Dates such as 24-Jan-31, taken day first, scatter over more days than this.
_SCATTERED = 8 * 365


class _Date(NamedTuple):
    """A date's three parts as written, and the `orders` that its form allows, the usual first.

    If it `names_month`, that part has been turned into the month's number.
    """

    parts: tuple[str, ...]
    orders: tuple[str, ...]
    names_month: bool = False

    def ordinal(self, order: str) -> float:
        """The day's ordinal, or NaN if there is no such day. `order` counts if the form allows."""
        if order not in self.orders:
            order = self.orders[0]
        part = dict(zip(order, self.parts, strict=True))
        if len(part["y"]) not in (2, 4) or len(part["m"]) > 2 or len(part["d"]) > 2:
            return np.nan
        year = int(part["y"])
        if len(part["y"]) == 2:
            year += 1900 if year >= _CENTURY_TURN else 2000
        try:
            return date(year, int(part["m"]), int(part["d"])).toordinal()
        except ValueError:
            return np.nan


def _in_numbers(numbers: list[str]) -> _Date | None:
    if len(numbers) == 1:
        match = _EIGHT_DIGITS.fullmatch(numbers[0])
        return _Date(match.groups(), ("ymd",)) if match else None
    if len(numbers) != 3:
        return None
    if len(numbers[0]) == 4:
        return _Date(tuple(numbers), ("ymd",))
    return _Date(tuple(numbers), tuple(DATE_ORDERS))


def _with_month_name(first: str, month: str, last: str, month_leads: bool) -> _Date:
    orders: tuple[str, ...]
    if int(first) > 31:
        orders = ("ymd",)
    elif month_leads or int(last) > 31:
        orders = ("dmy",)
    else:
        orders = ("dmy", "ymd")
    return _Date((first, month, last), orders, names_month=True)


def _split(text: str) -> _Date | None:
    """The parts of a date without a time, or None if the text is not one whole date."""
    text = _CJK_MARKS.sub(" ", text)
    if not _PUNCTUATED.fullmatch(text):
        return None
    numbers = _NUMBER.findall(text)
    if any(len(number) > 8 for number in numbers):
        return None
    words = _WORD.findall(text)
    months = [word for word in words if month_of(word)]
    # 'mar' is March, or Tuesday in French, Spanish and Italian.
    if not months or _JOINED_NUMBERS.search(text):
        return _in_numbers(numbers) if all(map(is_filler, words)) else None
    month = months[-1]
    words.remove(month)
    if len(numbers) != 2 or not all(map(is_filler, words)):
        return None
    month_leads = text.rindex(month) < text.index(numbers[0])
    # 'Jan 1-15' is a span of days with no year.
    if month_leads and re.search(r"[^\W\d]\.? \d+ ?[-–] ?\d\d?\b", text):
        return None
    return _with_month_name(numbers[0], str(month_of(month)), numbers[1], month_leads)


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


def _is_half_converted(dates: list[_Date]) -> bool:
    """Whether there are dates with the year first, and each has a day that could be a month.

    A spreadsheet that expects the other order converts just those, and leaves the rest as text.
    """
    converted = [each for each in dates if each.orders == ("ymd",) and not each.names_month]
    return bool(converted) and all(int(each.parts[2]) <= 12 for each in converted)


def _ordinals_by_order(dates: list[_Date]) -> dict[str, np.ndarray]:
    return {order: np.array([each.ordinal(order) for each in dates]) for order in DATE_ORDERS}


def _infer_order(dates: dict[int, _Date], texts: list[str]) -> str:
    """The one order of day, month and year under which every date exists.

    `dates` holds the parts of those `texts` that have any, by index.
    """
    # A text that is no date in any order says nothing of the order.
    open_to_order = []
    for at, each in dates.items():
        if len(each.orders) > 1 and any(each.ordinal(order) > 0 for order in each.orders):
            open_to_order.append(at)
    in_numbers = [at for at in open_to_order if not dates[at].names_month]
    telling = in_numbers or open_to_order
    if not telling:
        return "dmy"
    days = _ordinals_by_order([dates[at] for at in telling])
    orders = _possible_orders(days)
    if not in_numbers:
        # By custom 31-Jan-24 has the day first. Only decades of such dates put that in doubt.
        if "ymd" not in orders or not np.ptp(days["dmy"]) > _SCATTERED:
            return "dmy"
        orders = ["dmy", "ymd"]

    def ambiguous(at: int, fault: str) -> AmbiguousDates:
        return AmbiguousDates(telling[at], f"{quoted(texts[telling[at]])} {fault}")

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
    if _is_half_converted(list(dates.values())):
        raise ambiguous(
            0,
            "stayed text while a spreadsheet turned other cells into dates, probably with day and "
            "month swapped. Export the log again, as CSV.",
        )
    return order


def parse_days(texts: list[str], order: str | None) -> np.ndarray:
    """The ordinal of each date, or NaN. Without an `order`, it is inferred from all of them.

    dateutil cannot do this: it picks an order for each date alone, whatever it is told.
    """
    dates = {}
    for at, text in enumerate(texts):
        parts = _split(text)
        if parts:
            dates[at] = parts
    order = order or _infer_order(dates, texts)
    days = np.full(len(texts), np.nan)
    for at, parts in dates.items():
        days[at] = parts.ordinal(order)
    return days
