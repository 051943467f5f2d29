"""Dates and times as programs export them. What could be two different days is refused."""

from coopnet.tables.dates.ambiguous import AmbiguousDates
from coopnet.tables.dates.joining import with_times
from coopnet.tables.dates.stamps import Stamps, parse_stamps

__all__ = ["AmbiguousDates", "Stamps", "parse_stamps", "with_times"]
