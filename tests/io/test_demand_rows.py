"""Which of an export's rows are demand, and which product each is for."""

import numpy as np
import pandas as pd
import pytest

import coopnet
from tests.log_support import CLEAN, ORDERS, as_log, told

NUMBERED = ORDERS.assign(**{"Order No": [f"SO-{at}" for at in range(len(ORDERS))]})


def with_status(heading, good, bad):
    others = ORDERS.iloc[5::3].assign(quantity=40, **{heading: bad})
    return pd.concat([ORDERS.assign(**{heading: good}), others]).sort_values("time")


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Status", "Delivered", "Cancelled"),
        ("Belegstatus", "geliefert", "storniert"),
        ("Is Void", "N", "Y"),
        ("Remark", "Shipped", "Rejected by customer"),
    ],
)
def test_a_status_is_named_with_its_values_until_rows_are_chosen(heading, good, bad):
    export = with_status(heading, good, bad)
    warning = told(as_log(export))
    assert all(f"'{text}'" in warning for text in (heading, good, bad, f"{heading}!={bad}"))
    for where in ({heading: good}, {heading: [good.upper()]}, [f"{heading}!={bad}"]):
        log = as_log(export, where=where)
        assert log.digest == CLEAN.digest
        assert "count as demand" not in told(log)


def test_conditions_on_one_column_are_choices_and_on_two_must_both_hold():
    export = ORDERS.assign(Region=np.resize(["N", "S", "W"], len(ORDERS)))
    log = as_log(export, where=["Region=N", "Region=S", "kind=own"])
    assert len(log) == len(export.query("Region != 'W' and kind == 'own'"))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("State=Delivered", "no column 'State'.*'Status'"),
        ("Status=Deliverd", "no row has 'Deliverd' under 'Status'.*Delivered"),
        ("Status", "must be HEADING=VALUE"),
        ("Status!=Delivered,Cancelled", "no order is left"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused(where, message):
    with pytest.raises(coopnet.InputError, match=message):
        as_log(with_status("Status", "Delivered", "Cancelled"), where=where)


@pytest.mark.parametrize("orders", [ORDERS, NUMBERED], ids=["plain", "numbered"])
def test_exports_that_overlap(orders):
    export = pd.concat([orders[:50], orders[30:]])
    assert "20 rows from row 52 on repeat" in told(as_log(export))
    assert as_log(export, drop_repeats=True).digest == CLEAN.digest


def test_like_rows_with_different_numbers_are_no_repeats():
    twins = pd.concat([NUMBERED, NUMBERED.assign(**{"Order No": NUMBERED["Order No"] + "b"})])
    assert len(as_log(twins, drop_repeats=True)) == 2 * len(CLEAN)


@pytest.mark.parametrize("label", ["Subtotal", "Zwischensumme", ""])
def test_subtotals_are_left_out_whatever_they_are_called(label):
    parts = []
    for name, orders in ORDERS.groupby("member"):
        parts += [
            orders,
            pd.DataFrame([[label, name, "", orders["quantity"].sum()]], None, [*ORDERS]),
        ]
    parts.append(pd.DataFrame([[label, "", "", ORDERS["quantity"].sum()]], None, [*ORDERS]))
    log = as_log(pd.concat(parts))
    assert log.digest == CLEAN.digest
    assert "total" in told(log)


@pytest.mark.parametrize(
    ("orders", "blank"),
    [
        (ORDERS, ["time", "member", "kind"]),
        (ORDERS, ["time"]),
        (NUMBERED, ["time", "member", "kind"]),
        (NUMBERED, ["time", "member", "kind", "Order No"]),
    ],
    ids=range(4),
)
def test_an_orders_later_lines_take_what_they_lack_from_its_first(orders, blank):
    later = orders.assign(quantity=orders["quantity"] + 3)
    whole = pd.concat([orders, later]).sort_index(kind="stable")
    report = pd.concat([orders, later.assign(**dict.fromkeys(blank, ""))]).sort_index(kind="stable")
    log = as_log(report)
    assert log.digest == as_log(whole).digest
    assert f"{len(orders)} rows from row 3 on" in told(log)


def test_one_lost_date_is_an_error():
    export = ORDERS.astype({"time": str})
    export.iloc[9, export.columns.get_loc("time")] = ""
    with pytest.raises(coopnet.InputError, match="row 11, time"):
        as_log(export)


def coded(*codes):
    return ORDERS.assign(product=np.resize(codes, len(ORDERS)))


def test_a_code_that_has_lost_its_zeros_is_the_same_product():
    export = coded("00123", "123", "123.0")
    assert as_log(export, product="00123").digest == CLEAN.digest
    log = as_log(export)
    assert (log.product, log.products) == ("00123", ())
    assert "read as one product" in told(log)


def test_a_code_that_has_lost_its_digits_is_never_guessed():
    export = coded("123456789012", "1.23E+11", "A")
    with pytest.raises(coopnet.InputError, match=r"row 3, product: .*shortened.*as text"):
        as_log(export, product="123456789012")
    assert "may hold the orders of several" in told(as_log(export))
    log = as_log(export, product="123456789012", labels={"1.23E+11": "123456789012"})
    assert len(log) == len(export.query("product != 'A'"))
