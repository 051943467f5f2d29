"""A log's quantities, in whatever unit and with whatever sign they are booked."""

import numpy as np
import pytest

import coopnet
from tests.log_support import CLEAN, ORDERS, as_log, told

IS_PACKED = np.arange(len(ORDERS)) % 3 == 0
IN_PIECES = as_log(ORDERS.assign(quantity=ORDERS["quantity"] * np.where(IS_PACKED, 12, 1)))


def packed(pack, single="EA", heading="UoM"):
    return ORDERS.assign(**{heading: np.where(IS_PACKED, pack, single)})


@pytest.mark.parametrize(
    "export",
    [
        packed("Box of 12"),
        packed("CS12", "pcs", "Sales unit"),
        packed("Dozen", "", "Einheit"),
        packed("Carton (12)", "Each", "Sold as"),
        ORDERS.assign(
            quantity=ORDERS["quantity"].astype(str) + np.where(IS_PACKED, " doz", " pcs")
        ),
    ],
    ids=range(5),
)
def test_packs_that_say_their_size_become_pieces(export):
    log = as_log(export)
    assert log.digest == IN_PIECES.digest
    assert "as 12" in told(log)


def test_packs_that_do_not_are_refused_until_told():
    with pytest.raises(coopnet.InputError, match=r"row 2, quantity: .*'UoM'.*--unit 'BX=12'"):
        as_log(packed("BX"))
    assert as_log(packed("BX"), units={"bx": 12}).digest == IN_PIECES.digest


def test_one_unit_throughout_is_named_and_not_converted():
    log = as_log(packed("Box of 12", "Box of 12"))
    assert log.digest == CLEAN.digest
    assert "not converted" in told(log)


def test_a_column_of_pack_sizes_counts_once_it_is_named():
    export = packed(12, 1, "Pack size")
    assert "--column 'Pack size=pack_size'" in told(as_log(export))
    assert as_log(export, columns={"Pack size": "pack_size"}).digest == IN_PIECES.digest


def test_weights_are_put_in_the_commonest():
    export = packed("g", "kg").assign(quantity=ORDERS["quantity"] * np.where(IS_PACKED, 1000, 1))
    assert as_log(export).digest == CLEAN.digest


def test_weights_and_pieces_are_not_added_up():
    with pytest.raises(coopnet.InputError, match="cannot be added up"):
        as_log(packed("kg"))


@pytest.mark.parametrize("mark", [".", ","])
def test_fractions(mark):
    export = ORDERS.assign(quantity=ORDERS["quantity"] / 8)
    log = as_log(export.to_csv(index=False, sep=";", decimal=mark))
    assert log.quantity.tolist() == (CLEAN.quantity / 8).tolist()


def test_a_decimal_mark_that_cannot_be_told():
    export = ORDERS.assign(quantity=[f"{units},500" for units in ORDERS["quantity"]])
    with pytest.raises(coopnet.InputError, match=r"either of two numbers.*--decimal-mark"):
        as_log(export)
    assert (as_log(export, decimal_mark=",").quantity == CLEAN.quantity + 0.5).all()
    assert (as_log(export, decimal_mark=".").quantity == 1000 * CLEAN.quantity + 500).all()


@pytest.mark.parametrize("form", ["-{}", "{}-", "({})", "−{}"])
def test_issues_that_are_booked_below_zero(form):
    export = ORDERS.assign(quantity=ORDERS["quantity"].map(form.format))
    receipt = "2024-01-10 08:00,east,own,500\n"
    log = as_log(export.to_csv(index=False) + receipt)
    assert log.digest == CLEAN.digest
    assert all(text in told(log) for text in ("most quantities are negative", "1 return of 500"))
