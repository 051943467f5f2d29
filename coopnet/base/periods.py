"""Units of time, in calendar days, and the ways to write a date or a decimal."""

from datetime import date, datetime

from coopnet.base.errors import InputError, quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = (".", ",")
# What each row of a log may be the total of.
NO_TOTALS = "no"
TOTALS_PER = ("day", "week", "month", "quarter", NO_TOTALS)
# A year is 52 whole weeks, as budgets count it. Every conversion follows from this one length, so
# that a table's rates and a log's agree in any period.
WEEK, WEEKS_IN_YEAR = 7, 52
YEAR = WEEKS_IN_YEAR * WEEK
DAYS_IN = {
    "hour": 1 / 24,
    "day": 1.0,
    "week": float(WEEK),
    "month": YEAR / 12,
    "quarter": YEAR / 4,
    "year": float(YEAR),
}
# Levels that change with the season do so at the start of a week: a month is 4, 4 or 5 weeks.
STAGES_IN_YEAR = {"quarter": 4, "month": 12}
# A table may also be for these, but a log may not.
PERIODS = (*DAYS_IN, "minute", "shift", "fortnight")


def as_date(given: object, what: str) -> date:
    """A date, or its ISO text, as a date. Raises InputError, naming `what`, for all else."""
    if isinstance(given, datetime):
        return given.date()
    if isinstance(given, date):
        return given
    try:
        return datetime.strptime(str(given).strip(), "%Y-%m-%d").date()
    except ValueError:
        raise InputError(
            f"{what} {quoted(str(given))} is not a date. Write it as 2024-03-31."
        ) from None


def a_unit(per: str | None) -> str:
    """The words that follow a rate, such as 'a week' or 'an hour'."""
    if per is None:
        return "per unit of time"
    return "an hour" if per == "hour" else f"a {per}"
