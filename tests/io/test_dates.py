"""Dates, times of day and zones, as programs write them."""

from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from coopnet.tables.dates import AmbiguousDates, parse_stamps, with_times

# A year of times, which crosses both changes of the clocks.
TIMES = pd.date_range("2024-01-02 17:06", periods=60, freq="8777min")
SERIALS = (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


def read(cells, order=None):
    """Each cell as a datetime, or None."""
    stamps = parse_stamps(cells if isinstance(cells, pa.Array) else pa.array(list(cells)), order)
    return [
        None
        if np.isnan(day)
        else datetime.fromordinal(int(day)) + timedelta(0, round(part * 86400))
        for day, part in zip(stamps.day, stamps.part, strict=True)
    ]


@pytest.mark.parametrize(
    "form",
    [
        "%a %m/%d/%Y %H:%M",
        "%A, %d/%m/%Y at %I:%M %p",
        "%a %Y-%m-%d %H:%M",
        "%Y/%m/%d (%a) %H:%M",
        "%m/%d/%y %a %H:%M",
        "%H:%M %m/%d/%Y",
        "%I:%M%p on %B %dth, %Y",
        "the %dth of %B %Y at %I:%M %p",
        "%Y-%b-%d %H:%M",
        "%a %b %d %H:%M:%S CET %Y",
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%d%b%Y:%H:%M:%S",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%b %d %Y %I:%M:%S:000%p",
        "%Y-%m-%d-%H.%M.%S.000000",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "Mo., %d.%m.%Y um %H:%M Uhr",
        "mar. %d/%m/%Y à %Hh%M",
        "%d.%m.%Y %H.%M",
        "%Y年%m月%d日 %H:%M",
        "%m/%d/%Y %I:%M %p Eastern Standard Time",
        "%m/%d/%Y %I:%M %p ET",
        "%Y-%m-%d %H:%M IST",
        "%Y-%m-%d %H:%M Pacific Time (US & Canada)",
        "\u200e%d/\u200e%m/\u200e%Y \u200f%H:%M",
        "%Y-%m-%d %H:%M GMT+1",
        "%Y-%m-%d %H:%M (UTC-05:00)",
        "%Y-%m-%d %H:%M Europe/Berlin",
    ],
)
def test_forms(form):
    assert read(time.strftime(form) for time in TIMES) == list(TIMES)


@pytest.mark.parametrize(
    "text",
    ["5. März 2024", "mar. 5 mars 2024", "5 de marzo de 2024", "Mar 5 '24", "2024-03-05 UTC"],
)
def test_dates_alone(text):
    assert read([text]) == [datetime(2024, 3, 5)]


def test_words_do_not_decide_the_order():
    cells = ["soon", "Wed 01/03/2024 at 5 pm"]
    with pytest.raises(AmbiguousDates, match="01 March 2024 or 03 January") as refusal:
        read(cells)
    assert refusal.value.cell == 1
    assert read(cells, "mdy")[1] == datetime(2024, 1, 3, 17)
    assert read(cells, "dmy")[1] == datetime(2024, 3, 1, 17)
    for order in ("dmy", "mdy", "ymd"):
        assert (
            read(["Wed 2024-01-03", "3 Jan 2024", "Jan 3, 24"], order) == [datetime(2024, 1, 3)] * 3
        )


def test_a_short_year_before_a_month_name_is_not_taken_for_the_day():
    cells = TIMES.strftime("%y-%b-%d %H:%M")
    with pytest.raises(AmbiguousDates, match="dmy or ymd"):
        read(cells)
    assert read(cells, "ymd") == list(TIMES)


def test_what_is_no_whole_date_is_not_read():
    periods = ["2024-W05", "2024-01", "Jan 2024", "Q1 2024", "202401", "Jan-24", "KW 5 2024"]
    spans = ["Mar 1-7 2024", "Jan 1-15", "01.01.24 - 07.01.24"]
    others = ["", "17:06", "Monday", "2024-01-05 Total", "2024-01-05 9:00 or later", "45292"]
    assert set(read(["2024-01-05", *periods, *spans, *others])[1:]) == {None}


@pytest.mark.parametrize("place", ["Europe/Berlin", "Europe/London", "America/Halifax", "NZ"])
@pytest.mark.parametrize("zone", [" %Z", "%z", " %z %Z", "%z[Europe/Berlin]"])
def test_summer_and_winter_time_are_one_zone(place, zone):
    assert read(TIMES.tz_localize(place).strftime(f"%Y-%m-%d %H:%M{zone}")) == list(TIMES)


@pytest.mark.parametrize("place", ["Europe/London", "America/New_York", "UTC", "Asia/Tokyo"])
@pytest.mark.parametrize("zone", ["%Z", "%z", "{}"])
def test_other_places_are_put_on_the_clock_of_the_commonest(place, zone):
    home = TIMES.tz_localize("Europe/Berlin")
    form = f"%Y-%m-%d %H:%M {zone}"
    cells = [*home.strftime(form.format(home.tz))]
    cells += [*home[::3].tz_convert(place).strftime(form.format(place))]
    assert read(cells) == [*TIMES, *TIMES[::3]]


def test_offsets_an_hour_apart_in_one_season_are_two_zones():
    cells = ["2024-01-01 09:00+01:00", "2024-01-02 09:00+01:00", "2024-01-03 09:00+02:00"]
    assert [stamp.hour for stamp in read(cells)] == [9, 9, 8]


@pytest.mark.parametrize("name", ["IST", "CST"])
def test_an_unclear_zone_among_others_is_refused(name):
    with pytest.raises(AmbiguousDates, match=f"'{name}' is. Write its offset") as refusal:
        read(["2024-01-01 09:00 CET", f"2024-01-01 09:00 {name}"])
    assert refusal.value.cell == 1


def test_a_stand_in_date_among_zones():
    cells = ["9999-12-31 23:59+05:00", "0001-01-01 00:00Z", "2024-01-01 09:00 CET"]
    assert [stamp.year for stamp in read(cells)] == [9999, 1, 2024]


def test_day_numbers_beside_a_word():
    assert read(["45292,5", "Total"]) == [datetime(2024, 1, 1, 12), None]


DATES = {
    "midnight": TIMES.strftime("%Y-%m-%dT00:00:00.000Z"),
    "american": TIMES.strftime("%m/%d/%Y 12:00:00 AM"),
    "java": TIMES.strftime("%a %b %d 00:00:00 CET %Y"),
    "full": TIMES.strftime("%d.%m.%Y %H:%M"),
    "serial": [str(int(serial)) for serial in SERIALS],
    "typed": list(TIMES.date),
}
CLOCKS = {
    "plain": TIMES.strftime("%I:%M %p"),
    "access": TIMES.strftime("12/30/1899 %I:%M:%S %p"),
    "unix": TIMES.strftime("1970-01-01T%H:%M:%SZ"),
    "day of export": TIMES.strftime("2025-06-01 %H:%M"),
    "full": TIMES.strftime("%Y-%m-%d %H:%M"),
    "pandas": TIMES.strftime("0 days %H:%M:%S"),
    "points": TIMES.strftime("%H.%M.%S"),
    "digits": TIMES.strftime("%H%M%S"),
    "fraction": [f"{serial % 1:.8f}".replace(".", ",") for serial in SERIALS],
    "serial": list(SERIALS),
    "typed": list(TIMES.time),
    "duration": list((TIMES - TIMES.normalize()).to_pytimedelta()),
}


@pytest.mark.parametrize("clocks", CLOCKS)
def test_a_date_and_a_time_in_two_columns(clocks):
    for dates in DATES.values():
        joined = with_times(pa.array(list(dates)), pa.array(list(CLOCKS[clocks])))
        assert read(joined) == list(TIMES)


def test_a_time_with_a_true_date_stands_alone():
    joined = with_times(pa.array(["2024-01-01"] * 2), pa.array(["2024-01-02 09:00", "2024-01-03"]))
    assert read(joined) == [datetime(2024, 1, 2, 9), datetime(2024, 1, 3)]


def test_midnight_as_a_bare_day_zero():
    joined = with_times(pa.array(["2024-01-01"] * 2), pa.array(["1899-12-30", "1899-12-30 09:00"]))
    assert read(joined) == [datetime(2024, 1, 1), datetime(2024, 1, 1, 9)]


def test_blanks_in_two_columns():
    dates = pa.array(["45292", "", "", "45293"])
    joined = with_times(dates, pa.array([None, None, time(9), time(9)]))
    assert joined[1].as_py() == ""
    assert read(joined) == [datetime(2024, 1, 1), None, None, datetime(2024, 1, 2, 9)]


@pytest.mark.parametrize(
    ("date", "clock"),
    [("2023-12-31T23:00:00Z", "09:00"), ("2024-01-01", "17"), ("2024-01-01", timedelta(hours=30))],
)
def test_two_columns_in_doubt_are_not_read(date, clock):
    assert read(with_times(pa.array([date]), pa.array([clock]))) == [None]
