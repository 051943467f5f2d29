"""A log's quantities: as numbers, in one unit, and with orders above 0."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from coopnet.base.errors import counted, listed, quoted
from coopnet.io.orders.log_rows import LogRows
from coopnet.io.orders.pack_sizes import PIECES, pack_size
from coopnet.model.member import name_key
from coopnet.tables.values.numbers import decimal_mark, parse_figure

_LARGEST = 1e9
_MOST_FAULTS = 5
# -5, 5- or (5). The one group that matches holds the digits.
_NEGATIVE = re.compile(r"[-−–]\s*(.+)|(.+?)\s*-|\((.+)\)")
# Groups: a number, and the words after it, as in '3 boxes of 12'.
_WITH_WORDS = re.compile(r"([\d.,'’ ]*\d)\s*(?![eE][+-]?\d)([^\W\d_].*)")


def _parse(text: str, mark: str | None) -> tuple[float, str]:
    """A number, which is negative for a return, and any unit. Raises ValueError."""
    sign = 1
    if negative := _NEGATIVE.fullmatch(text):
        sign = -1
        text = next(filter(None, negative.groups()))
    digits, unit = text, ""
    with_words = _WITH_WORDS.fullmatch(text)
    if with_words and pack_size(with_words[2]).is_known:
        digits, unit = with_words.groups()
    try:
        number, other_unit = parse_figure(digits, mark, is_whole=True)
    except ValueError as error:
        option = " Or give --decimal-mark (decimal_mark, in a study)." if digits else ""
        raise ValueError(f"{error}{option}") from None
    is_plain = not (other_unit.period or other_unit.percent or other_unit.of)
    if not (
        isinstance(number, float) and is_plain and other_unit.measure in (None, "unit", "piece")
    ):
        raise ValueError(f"{quoted(text)} is not a number. Give a number, such as 4.5.")
    if not 0 <= number <= _LARGEST:
        raise ValueError(f"{quoted(text)} is past the limit of {_LARGEST:,.0f}. Correct it.")
    return sign * number, unit


class Quantities:
    """Reads them into the rows' `quantity`, with NaN for any that is wrong.

    Faults wait for `check`, since they count only in the rows that are kept.
    """

    def __init__(self, rows: LogRows, mark: str | None) -> None:
        self.rows = rows
        self._faults: dict[str, str] = {}
        if not rows.has("quantity"):
            rows.values["quantity"] = np.ones(len(rows))
            return
        texts, text_of_row = rows.distinct("quantity")
        self.mark = mark or decimal_mark([text.strip("-−–() ") for text in texts], rows.table.mark)
        parsed = [self._parsed(text) for text in texts]
        rows.values["quantity"] = np.array([number for number, _ in parsed])[text_of_row]
        units = [unit for _, unit in parsed]
        if any(units) and not rows.has("unit"):
            rows.table.columns["unit"] = pa.array(units).take(text_of_row)

    def _parsed(self, text: str) -> tuple[float, str]:
        try:
            return _parse(text, self.mark)
        except ValueError as error:
            self._faults[text] = str(error)
            return np.nan, ""

    def check(self) -> None:
        rows = self.rows
        if not np.isnan(rows.values["quantity"]).any():
            return
        texts, text_of_row = rows.distinct("quantity")
        wrong = [at for at, text in enumerate(texts) if text in self._faults]
        for at in wrong[:_MOST_FAULTS]:
            rows.fault(text_of_row == at, "quantity", self._faults[texts[at]])


def multiply_by_pack_sizes(rows: LogRows, mark: str | None) -> None:
    """By the column that the user has named for that. One that only looks so gets a warning."""
    if rows.has("pack") and not rows.has("pack_size") and len(rows.distinct("pack")[0]) > 1:
        heading = rows.headings["pack"]
        rows.warn(
            f"the column {quoted(heading)} holds {listed(rows.distinct('pack')[0])}. If quantities "
            f"count such packs, they are too low: give --column {quoted(heading + '=pack_size')}."
        )
    if not rows.has("pack_size"):
        return
    texts, text_of_row = rows.distinct("pack_size")
    sizes = np.ones(len(texts))
    for at, text in enumerate(texts):
        try:
            sizes[at] = _parse(text or "1", mark or rows.table.mark)[0]
        except ValueError as error:
            rows.fault(text_of_row == at, "pack_size", str(error))
    rows.values["quantity"] = rows.values["quantity"] * sizes[text_of_row]


def _factors(texts: list[str], counts: np.ndarray, told: Mapping[str, float]) -> np.ndarray:
    """What to multiply a quantity in each of one product's units by; NaN if that is not known.

    Packs become pieces, and weights the commonest of theirs. Units that are all alike stay.
    """
    factors = np.array([told.get(name_key(text), np.nan) for text in texts])
    untold = np.flatnonzero(np.isnan(factors) & (counts > 0))
    if len({name_key(texts[at]) for at in untold}) == 1 and len(untold) == np.count_nonzero(counts):
        return np.ones(len(texts))
    # A row with no unit is for single pieces.
    sizes = {at: pack_size(texts[at] or "each") for at in untold}
    known = [at for at in untold if sizes[at].measure]
    if known:
        measure = sizes[max(known, key=counts.__getitem__)].measure
        alike = [at for at in known if sizes[at].measure == measure]
        plain = [at for at in alike if not re.search(r"\d", texts[at])]
        base = (
            1 if measure == PIECES or not plain else sizes[max(plain, key=counts.__getitem__)].size
        )
        factors[alike] = [sizes[at].size / base for at in alike]
    return factors


def convert_units(rows: LogRows, told: Mapping[str, float]) -> None:
    """Bring each product's quantities to one unit, or add a fault."""
    if not rows.has("unit"):
        if told:
            fault = (
                "no column gives one. Name it with --column 'HEADING=unit' (columns, in a study)."
            )
            rows.faults.add("--unit", fault)
        return
    told = {name_key(name): size for name, size in told.items()}
    texts, text_of_row = rows.distinct("unit")
    column = f"the column {quoted(rows.headings.get('unit', rows.headings.get('quantity')))}"
    for unused in told.keys() - set(map(name_key, texts)):
        rows.warn(f"no row has the unit {quoted(unused)}.")
    item = rows.values.get("item", np.zeros(len(rows), dtype=int))
    counts = np.zeros((item.max() + 1, len(texts)))
    np.add.at(counts, (item, text_of_row), 1)
    by_item = np.array([_factors(texts, of_item, told) for of_item in counts])
    factors = by_item[item, text_of_row]

    for at in np.unique(text_of_row[np.isnan(factors)])[:_MOST_FAULTS]:
        rows.fault(
            np.isnan(factors) & (text_of_row == at),
            "quantity",
            f"{column} has {listed(list(map(quoted, texts)))}, which cannot be added up. Say how "
            f"many units each is, as in --unit {quoted(texts[at] + '=12')} (units, in a study).",
        )
    converted = np.argwhere((counts > 0) & (by_item != 1))
    said = {f"{quoted(texts[at])} as {by_item[of, at]:g}": None for of, at in converted}
    if said:
        rows.warn(
            f"by {column}, quantities were converted: {listed(list(said))}. The member table must "
            "count in the same unit."
        )
    elif any(pack_size(text or "each")[:2] != (PIECES, 1) for text in texts):
        rows.warn(
            f"by {column}, quantities are in {listed(list(map(quoted, texts)))}, and are not "
            "converted: the member table must count in the same."
        )
    rows.values["quantity"] = (rows.values["quantity"] * factors).round(9)


def turn_issues_positive(rows: LogRows) -> None:
    """A ledger of stock books what goes out below 0."""
    quantity = rows.values["quantity"]
    if (quantity < 0).sum() > (quantity > 0).sum():
        rows.values["quantity"] = -quantity
        rows.warn(
            "most quantities are negative, so those were read as the orders, and any positive "
            "ones as returns or receipts."
        )


def drop_returns(rows: LogRows, are_totals: bool) -> None:
    """Totals of 0 stay, and get no warning."""
    quantity = rows.values["quantity"]
    is_return = quantity < 0
    if is_return.any():
        units = -quantity[is_return].sum()
        share = units / (quantity[~is_return].sum() or 1)
        amount = counted(int(units), "unit") if units % 1 == 0 else f"{units:,.6g} units"
        rows.warn(
            f"{counted(is_return.sum(), 'return')} of {amount} ({share:.1%} of those ordered) left "
            "out. They neither lower demand nor add to stock."
        )
    zeros = (quantity == 0).sum()
    if zeros and not are_totals:
        rows.warn(f"{counted(zeros, 'row')} of 0 units left out.")
    rows.keep(quantity >= 0 if are_totals else quantity > 0)
