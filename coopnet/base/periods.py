"""Units of time, in calendar days, and the ways to write a date."""

DATE_ORDERS = ("dmy", "mdy", "ymd")
# A year is 52 whole weeks, as budgets count it. Every conversion follows from this one length, so
# that a table's rates and a log's agree in any period.
_DAYS_IN_YEAR = 52 * 7.0
DAYS_IN = {
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": _DAYS_IN_YEAR / 12,
    "quarter": _DAYS_IN_YEAR / 4,
    "year": _DAYS_IN_YEAR,
}
# A table may also be for these, but a log may not.
PERIODS = (*DAYS_IN, "minute", "shift", "fortnight")


def a_unit(per: str | None) -> str:
    """The words that follow a rate, such as 'a week' or 'an hour'."""
    if per is None:
        return "per unit of time"
    return "an hour" if per == "hour" else f"a {per}"
