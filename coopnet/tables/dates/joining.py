"""Joining a column of dates to a column of times of day."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.tables.arrow_text import as_text
from coopnet.tables.dates.clocks import DAY_SECONDS, any_match, find_clocks
from coopnet.tables.dates.serials import SERIAL, numbers_matching, serial_stamps

_PLAIN_CLOCK = r"^(\d\d?:\d\d|$)"
_NUMBER = r"^(\d+([.,]\d*)?|[.,]\d+)([eE]-\d+)?$"
_ISO_DURATION = r"^PT(\d\d?)H(\d\d)M(\d\d)S$"
# The days on which spreadsheets and databases put a time that has no date.
_NO_DATE = (
    r"^(0 days?|T|\D*(1899|190[04]|1970|0001)\D.*|.*\D(1899|190[04]|1970|0001)\D*"
    r"|(0?[01][-/.]0?[01][-/.](00|70)|(3[01][-/.]12|12[-/.]3[01])[-/.]99)\D*)\s*$"
)
_HAS_DATE = r"\d[-/.]\w+[-/.]\d|[A-Za-z]{3}.* \d{4}|^\d{8}"
_UTC = r"^ ?(Z|UTC|GMT|\+00:?0*)$"


def _matches(cells: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(cells, pattern)


def _joined(*columns: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*columns, "")


def _numbers_as_clocks(times: pa.Array) -> pa.Array:
    """The times, with fractions of a day, day numbers and forms such as 170600 written out."""
    if any_match(times, _ISO_DURATION):
        times = pc.replace_substring_regex(times, _ISO_DURATION, r"\1:\2:\3")
    # 17.06.24 could be a date, but not in a column with 17.45.00.
    if any_match(times, r"^\d\d?\.(00|3[2-9]|[45]\d)\.\d\d$"):
        times = pc.replace_substring_regex(times, r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3")
    numbers = numbers_matching(times, _NUMBER)
    is_number = ~np.isnan(numbers)
    if not is_number.any():
        return times
    # The whole column decides: 0.30 is no fraction of a day beside 17.45.
    is_serial = _matches(times, SERIAL).to_numpy(zero_copy_only=False)
    if ((numbers <= 1) | is_serial)[is_number].all():
        # A time that rounds up to midnight stays on its day.
        last_second = 1 - 1 / DAY_SECONDS
        numbers = np.where(is_serial, numbers, np.minimum(numbers, last_second))
        return pc.coalesce(serial_stamps(numbers), times)
    for pattern, clock in ((r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3"), (r"^(\d\d)(\d\d)$", r"\1:\2")):
        if pc.all(_matches(times.filter(is_number), pattern)).as_py():
            return pc.replace_substring_regex(times, pattern, clock)
    return times


def _count_filled(cells: pa.Array) -> int:
    """The number of different texts, besides the empty one."""
    return len(set(cells.unique().to_pylist()) - {""})


def _without_false_dates(times: pa.Array, days: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The times without any date that only fills a place, and whether each keeps a date."""
    if pc.all(_matches(times, _PLAIN_CLOCK)).as_py():
        return times, pa.array(np.zeros(len(times), dtype=bool))
    clocks = find_clocks(times)
    has_clock = pc.not_equal(clocks.hour, "")
    own_days = pc.if_else(has_clock, clocks.before, "")
    is_false = _matches(clocks.before, _NO_DATE)
    # Some programs put every time on the day of the export.
    if _count_filled(own_days) == 1 and _count_filled(days) > 1:
        is_false = pc.or_(is_false, pc.not_equal(own_days, ""))
    second = pc.if_else(pc.equal(clocks.second, ""), "00", clocks.second)
    bare = _joined(clocks.hour, ":", clocks.minute, ":", second, clocks.after)
    bare = pc.if_else(has_clock, bare, "00:00")
    # Without a time of day, or after it, a date is known by its form.
    has_date = pc.or_(_matches(own_days, r"\d"), _matches(clocks.after, _HAS_DATE))
    has_date = pc.or_(has_date, _matches(clocks.before, _HAS_DATE))
    return pc.if_else(is_false, bare, times), pc.and_not(has_date, is_false)


def _split_dates(dates: pa.Array) -> tuple[pa.Array, pa.Array, pa.Array]:
    """The dates with day numbers written out, their days alone, and any times of day in UTC.

    Midnight and noon only fill a place, and are not given as times.
    """
    encoded = dates.dictionary_encode()
    texts = encoded.dictionary
    texts = pc.coalesce(serial_stamps(numbers_matching(texts, SERIAL)), texts)
    clocks = find_clocks(texts)
    year = pc.extract_regex(clocks.after, r"(?P<year> \d{4}|)$").field("year")
    days = _joined(pc.utf8_rtrim(clocks.before, " T,"), year)
    clock = _joined(clocks.hour, ":", clocks.minute)
    is_utc = pc.and_not(_matches(clocks.after, _UTC), _matches(clock, r"^(0?0|12):00"))
    utc_clocks = pc.if_else(is_utc, clock, None)
    at = encoded.indices
    return texts.take(at), days.take(at), utc_clocks.take(at)


def with_times(dates: pa.Array, times: pa.Array) -> pa.Array:
    """A column of dates and one of times of day, as one text for each row.

    Either may hold full stamps or day numbers. A time that has a true date of its own stands alone.
    """
    dates, days, utc_clocks = _split_dates(as_text(dates))
    times = _numbers_as_clocks(as_text(times))
    times, has_date = _without_false_dates(times, days)
    # 23:00Z may be the next day's midnight elsewhere. With two times of day, it is not read.
    is_in_doubt = pc.not_equal(utc_clocks, pc.utf8_slice_codeunits(times, 0, len("23:00")))
    days = pc.if_else(pc.fill_null(is_in_doubt, False), dates, days)
    joined = pc.if_else(has_date, times, _joined(days, " ", times))
    return pc.utf8_trim_whitespace(pc.if_else(pc.equal(times, ""), dates, joined))
