"""Which product each row is for, though a spreadsheet may have taken its code for a number."""

import re
from decimal import Decimal
from typing import Any

import numpy as np

from coopnet.base.errors import InputError, listed, quoted, suggestion
from coopnet.io.orders.log_rows import LogRows
from coopnet.model.member import loose_name_key

_MOST_LISTED = 20
# Groups: the digits that are left, and the power of ten.
_SHORTENED = re.compile(r"(\d(?:[.,]\d+)?)E\+(\d\d)", re.IGNORECASE)
_AS_TEXT = "Export the log again, with that column as text"


def _number(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def _has_lost_digits(text: str) -> bool:
    match = _SHORTENED.fullmatch(text)
    return bool(match and len(re.sub(r"\D", "", match[1])) <= int(match[2]))


def _key(text: str) -> str:
    """It is the same for 007, 7 and 7.0."""
    if _SHORTENED.fullmatch(text) and not _has_lost_digits(text):
        text = f"{_number(text):f}"
    return loose_name_key(re.sub(r"^(\d+)\.0$", r"\1", text))


def _may_be(shortened: str, code: str) -> bool:
    """Whether a spreadsheet would show the `code` so."""
    if not (code.isascii() and code.isdigit()):
        return False
    shown = _number(shortened)
    last_digit = Decimal(1).scaleb(int(shown.as_tuple().exponent))
    return abs(Decimal(code) - shown) <= last_digit / 2


def keep_product(rows: LogRows, product: str | None) -> None:
    """Keep the rows of this product, if one is asked for."""
    if product is None:
        return
    if not rows.has("product"):
        raise InputError(
            f"{rows.path}: no column gives the product. Name it with --column 'HEADING=product', "
            "or ask for no product."
        )
    product = str(product).strip()
    texts, text_of_row = rows.labelled("product")
    for at, text in enumerate(texts):
        if _has_lost_digits(text) and _may_be(text, product):
            rows.fault(
                text_of_row == at,
                "product",
                f"a spreadsheet has shortened the code to {quoted(text)}, which may or may not be "
                f"{quoted(product)}. {_AS_TEXT}, or give --label {quoted(f'{text}={product}')}.",
            )
    rows.faults.raise_any()
    is_chosen = np.array([_key(text) == _key(product) for text in texts])
    if not is_chosen.any():
        by_use = np.argsort(-np.bincount(text_of_row), kind="stable")
        mend = suggestion(product, [texts[at] for at in by_use[:_MOST_LISTED]])
        raise InputError(f"{rows.path}: no row is for the product {quoted(product)}. {mend}")
    rows.keep(is_chosen[text_of_row])


def _warn_of_mangled_codes(rows: LogRows, texts: list[str]) -> None:
    spellings: dict[str, set[str]] = {}
    for text in texts:
        spellings.setdefault(_key(text), set()).add(text.casefold())
    merged = [
        " and ".join(map(quoted, sorted(each))) for each in spellings.values() if len(each) > 1
    ]
    if merged:
        rows.warn(
            f"read as one product, since a spreadsheet changes codes so: {listed(merged)}. If they "
            "are two, give one another name with --label."
        )
    shortened = [quoted(text) for text in texts if _has_lost_digits(text)]
    if shortened:
        rows.warn(
            f"a spreadsheet has shortened the product codes {listed(shortened)}. Each counts as "
            f"one product, but may hold the orders of several. {_AS_TEXT}."
        )


def number_products(rows: LogRows) -> dict[str, Any]:
    """Give each row its `item`, if there are several. Returns the log's fields that name them."""
    if not rows.has("product"):
        return {}
    texts, text_of_row = rows.labelled("product")
    _warn_of_mangled_codes(rows, texts)
    keys, item_of_text = np.unique(list(map(_key, texts)), return_inverse=True)
    # The spelling with its leading zeros is the first in sorted order.
    spelling = {_key(text): text for text in sorted(texts, reverse=True)}
    if len(keys) == 1:
        return {"product": spelling[keys[0]] or None}
    item = rows.values["item"] = item_of_text[text_of_row]
    if keys[0] == "":
        rows.fault(item == 0, "product", "the cell is empty. Name the product.")
    _, first_rows = np.unique(item, return_index=True)
    places = [f"{rows.path}, row {row}" for row in rows.table.rows[first_rows]]
    return {"products": tuple(spelling[key] for key in keys), "places": tuple(places)}
