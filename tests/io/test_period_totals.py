"""Logs that hold only the totals of days, weeks or months."""

import numpy as np
import pandas as pd
import pytest

import coopnet
from tests.log_support import PLANTS, as_log, lumpy, told

ORDERS = lumpy(weeks=52, orders_a_week={"east": (5, 2), "west": (4, 3)})
ORDERS = ORDERS[ORDERS["time"].dt.year == 2024]


def totals(frequency, orders=ORDERS):
    """With each period's first day as the `time`."""
    start = orders["time"].dt.to_period(frequency).dt.start_time
    return orders.groupby([start, "member", "kind"], as_index=False)["quantity"].sum()


def written(frequency, form):
    rows = totals(frequency)
    return rows.assign(time=rows["time"].dt.strftime(form))


def as_columns(rows):
    table = rows.pivot_table("quantity", ["member", "kind"], "time", "sum", sort=False)
    return table.reset_index()


def totals_in(log, frequency):
    time = pd.Timestamp(log.first_day) + pd.to_timedelta(log.time, "D")
    member, kind = np.array(log.names)[log.member], np.array(log.kinds)[log.kind]
    orders = pd.DataFrame({"time": time, "member": member, "kind": kind, "quantity": log.quantity})
    return totals(frequency, orders)


@pytest.mark.parametrize("layout", [pd.DataFrame, as_columns], ids=["rows", "columns"])
@pytest.mark.parametrize(
    ("per", "frequency", "form"),
    [
        ("month", "M", "%Y-%m-%d"),
        ("month", "M", "%Y-%m-15"),
        ("month", "M", "%Y-%m"),
        ("month", "M", "%Y%m"),
        ("month", "M", "%b-%y"),
        ("month", "M", "%B %Y"),
        ("week", "W", "%Y-%m-%d"),
        ("week", "W", "%G-W%V"),
        ("week", "W", "KW %V/%G"),
        ("day", "D", "%d.%m.%Y"),
    ],
)
def test_totals_become_orders_that_add_up_to_them(per, frequency, form, layout):
    log = as_log(layout(written(frequency, form)))
    assert f"totals for a {per}" in told(log)
    assert totals_in(log, frequency).to_numpy().tolist() == totals(frequency).to_numpy().tolist()
    assert log.days == (366 if per == "month" else pytest.approx(364, abs=1))


def test_a_year_in_a_column_of_its_own():
    rows = written("M", "%b").assign(Year=2024)
    expected = as_log(written("M", "%Y-%m")).digest
    assert as_log(rows).digest == expected
    assert as_log(as_columns(rows).assign(Year=2024)).digest == expected
    with pytest.raises(coopnet.InputError, match="of which year"):
        as_log(as_columns(rows))


def test_the_size_of_orders_is_estimated_or_stated():
    # Geometric sizes with a mean of 10 vary as much as equal ones of 19.
    assert as_log(totals("W")).quantity.mean() == pytest.approx(19, rel=0.25)
    log = as_log(totals("M"), order_size=10)
    assert log.quantity.mean() == pytest.approx(10, rel=0.03)
    assert "about 10 units" in told(log)


def test_single_orders_with_only_a_date_are_no_totals():
    dated = ORDERS.assign(time=ORDERS["time"].dt.date)
    assert len(as_log(dated)) == len(ORDERS)
    assert "totals for a day" in told(as_log(dated, totals="day"))
    assert len(as_log(totals("M"), totals="no")) == len(totals("M"))
    with pytest.raises(coopnet.InputError, match="order_size is for totals"):
        as_log(dated, order_size=5)


def test_a_plan_on_totals_holds_about_the_stock_of_one_on_their_orders():
    def stock(log):
        answer = coopnet.solve(PLANTS, 0.9, orders=log, own_service="always", drift=0)
        return sum(row.base_stock for row in answer.recommendation.simple_rule.members)

    assert stock(as_log(totals("W"))) == pytest.approx(stock(as_log(ORDERS)), rel=0.3)
