"""Logs as they are exported: every form gives the same orders, or a message."""

import pandas as pd
import pytest

import coopnet
from coopnet.io.orders import order_log
from tests.log_support import CLEAN, ORDERS, PLANTS, as_log, told

HEADER = "time,member,kind,quantity\n"
TWO = HEADER + "2024-01-01 09:00,east,own,3\n2024-01-20 10:00,west,external,4\n"


def test_a_log_is_what_its_rows_say():
    log = as_log(TWO)
    assert (log.names, str(log.first_day), log.days, log.notes) == (
        ("east", "west"),
        "2024-01-01",
        20,
        (),
    )
    assert log.time == pytest.approx([9 / 24, 19 + 10 / 24])
    assert [c.tolist() for c in (log.member, log.kind, log.quantity)] == [[0, 1], [0, 1], [3, 4]]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.000+01:00",
        "%Y/%m/%d %H:%M",
        "%Y%m%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%Y, %I:%M:%S\u202f%p",
        "%d-%b-%y %H:%M",
        "%a, %B %d, %Y %H:%M",
    ],
)
def test_date_forms(form):
    log = as_log(ORDERS.assign(time=ORDERS["time"].dt.strftime(form)))
    assert (log.digest, log.first_day) == (CLEAN.digest, CLEAN.first_day)


def test_spreadsheet_day_numbers_and_a_separate_time_of_day():
    numbers = (ORDERS["time"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert as_log(ORDERS.assign(time=numbers)).digest == CLEAN.digest
    apart = ORDERS.assign(Date=ORDERS["time"].dt.date, time=ORDERS["time"].dt.time)
    assert as_log(apart).digest == CLEAN.digest


def test_times_in_several_zones_are_put_in_one():
    rows = ("01-01T09:00+01:00", "01-02T09:00+01:00", "01-03T00:30+0530")
    log = as_log(HEADER + "".join(f"2024-{row},east,own,1\n" for row in rows))
    assert log.time * 24 == pytest.approx([9, 33, 44])


def test_day_and_month_are_never_guessed():
    text = HEADER + "01/02/2024,east,own,1\n03/02/2024,east,own,1\n"
    with pytest.raises(
        coopnet.InputError, match=r"row 2, time.*01 February 2024 or 02 January.*dmy or mdy"
    ):
        as_log(text)
    assert [as_log(text, date_order=order).days for order in ("dmy", "mdy")] == [3, 61]
    year_first = ORDERS.assign(time=ORDERS["time"].dt.strftime("%y-%m-%d %H:%M"))
    with pytest.raises(coopnet.InputError, match="dmy or ymd"):
        as_log(year_first)
    assert as_log(year_first, date_order="ymd").digest == CLEAN.digest


def test_dates_without_a_time_and_rows_in_any_order():
    days = ORDERS.assign(time=ORDERS["time"].dt.date)
    log = as_log(days)
    assert set(log.time % 1) == {0.5}
    assert "no time" in log.notes[0]
    assert as_log(days.sample(frac=1, random_state=1)).digest == log.digest


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_other_kinds_of_file(tmp_path, ending):
    path = tmp_path / f"orders.{ending}"
    if ending == "xlsx":
        ORDERS.to_excel(path, index=False, startrow=2, startcol=1)
    else:
        ORDERS.astype({"member": "category", "quantity": float}).to_parquet(path)
    assert coopnet.read_orders(path, per="week").digest == CLEAN.digest
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(coopnet.InputError, match="not a readable"):
        coopnet.read_orders(path, per="week")


def exported():
    """Two products, newest first, with a return, a sample, and the system's own words."""
    odd = ORDERS.head(2).assign(quantity=["-5", "7"], kind=["own", "Samples"])
    rows = pd.concat([ORDERS.assign(p="007"), odd.assign(p="007"), ORDERS[::2].assign(p="B")])
    columns = {
        "Bestellt am": rows["time"].dt.strftime("%d.%m.%Y %H:%M"),
        "Article": rows["p"],
        "Plant": rows["member"].replace({"east": " EAST", "west": "Werk 2"}),
        "Channel": rows["kind"].replace({"own": "Direct", "external": "Private label"}),
        "Qty": rows["quantity"],
        "Unit price": "1,79",
    }
    return "\ufeffOrders\r\n\r\n" + pd.DataFrame(columns)[::-1].to_csv(sep=";", index=False)


MAPPED = {
    "columns": {"Bestellt am": "time"},
    "labels": {"direct": "own", "Private label": "external", "Samples": "ignore", "Werk 2": "west"},
    "product": "007",
}


def test_an_export():
    log = as_log(exported(), **MAPPED)
    assert log.digest == CLEAN.digest
    assert all(
        s in told(log)
        for s in ("'Qty' as quantity", "'Unit price'", "1 row ignored", "1 return of 5 units")
    )


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("columns", "row 3: no column gives the time.*'Bestellt am'.*--column"),
        ("labels", "row \\d+, kind: 'Direct' is neither own nor external.*--label"),
        ("product", "2 products.*--product.*'007'"),
    ],
)
def test_an_export_says_which_option_it_needs(option, message):
    with pytest.raises(coopnet.InputError, match=message):
        coopnet.fit(as_log(exported(), **{**MAPPED, option: None}))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-02-30 09:00,east,own,1", "row 4, time: .* is not a date"),
        ("Soon,east,own,2", "row 4, time: 'Soon' is not a date"),
        ("March 2024,east,own,1", "row 4, time: .* is not a date"),
        ("2024-01-05 25:00,east,own,1", "row 4, time: .* is not a date"),
        ("2042-01-05,east,own,1", "row 4, time: no order lies between 2024-01-20 and 2042"),
        ("2024-01-05,,own,1", "row 4, member: the cell is empty"),
        ("2024-01-05,east,own,", "row 4, quantity: the value is empty"),
        ("2024-01-05,east,own,some", "row 4, quantity: 'some' is not a number"),
        ('2024-01-05,east,own,"1,200"', "row 4, quantity: .* either of two numbers"),
        ("2024-01-05,east,own,1,200", "row 4: '200' stands under no heading"),
        ('2024-01-05,"east,own,1', "quote"),
        ("13/01/2024,east,own,1\n01/14/2024,east,own,1", "row 5, time: .* in one way"),
    ],
)
def test_faults_name_the_row(row, message):
    with pytest.raises(coopnet.InputError, match=f"orders.csv.*{message}"):
        as_log(TWO + row)


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    with pytest.raises(coopnet.InputError, match="day and month swapped"):
        as_log(HEADER + "2024-05-01,east,own,1\n13/01/2024,east,own,1\n")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (TWO.replace("quantity", "Menge"), "each row counts as one unit"),
        (TWO + "2024-01-05,east,own,(2)\n2024-01-05,east,own,3-", "2 returns of 5 units"),
        (ORDERS[~ORDERS["time"].dt.day_of_year.between(10, 40)], "no order lies between"),
    ],
    ids=range(3),
)
def test_what_is_assumed_or_left_out_is_said(text, note):
    assert note in told(as_log(text))


def test_the_size_limit(monkeypatch):
    monkeypatch.setattr(order_log, "MAX_ROWS", 10)
    with pytest.raises(coopnet.InputError, match="more than 10 rows"):
        as_log(ORDERS)


def test_members_missing_from_either_file():
    with pytest.raises(
        coopnet.InputError, match=r"orders for 'west', which the member table lacks"
    ):
        coopnet.fit(CLEAN, PLANTS[:1])
    fit = coopnet.fit(as_log(ORDERS.query("member == 'east'")), PLANTS)
    assert "no orders for 'west'" in fit.warnings[0]
    assert (fit.members[1].own_rate, fit.members[1].orders) == (0, 0)
