"""Units of time, in calendar days, and the ways to write a date."""

DATE_ORDERS = ("dmy", "mdy", "ymd")
DAYS_IN = {
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "quarter": 365.25 / 4,
    "year": 365.25,
}
# A table may also be for these, but a log may not.
PERIODS = (*DAYS_IN, "minute", "shift", "fortnight")


def a_unit(per: str | None) -> str:
    """The words that follow a rate, such as 'a week' or 'an hour'."""
    if per is None:
        return "per unit of time"
    return "an hour" if per == "hour" else f"a {per}"
