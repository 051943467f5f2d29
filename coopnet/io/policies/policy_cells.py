"""Reading and checking the cells that both forms of policy table have."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from coopnet.base.errors import quoted, suggestion
from coopnet.base.files import spreadsheet_safe
from coopnet.model.member import WHOLE_RANGES, name_key
from coopnet.model.policies import ORIGIN, TAKE_ORDER
from coopnet.tables.faults import Faults
from coopnet.tables.long_table import LongTable, as_text, distinct
from coopnet.tables.values.numbers import hundredth, parse_figure
from coopnet.tables.values.units import Unit

# A probability may pass 1 by this much.
ROUNDING = 1e-6


def _number(text: str, is_stock: bool, mark: str | None) -> float:
    """Only a stock can reach a thousand, so in any other number a mark is the decimal one."""
    try:
        number, unit = parse_figure(text, mark if is_stock else "," if "," in text else ".")
    except ValueError:
        return np.nan
    if not isinstance(number, float) or unit not in (Unit(), Unit(percent=True)):
        return np.nan
    return hundredth(number) if unit.percent else number


def column_of(name: str, table: LongTable, faults: Faults) -> np.ndarray:
    """Taken out of the table, to free its text."""
    cells, is_stock = table.columns.pop(name), name.startswith("stock")
    if name in ("member", ORIGIN):
        return as_text(cells).to_numpy(zero_copy_only=False)
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        column = cells.to_numpy(zero_copy_only=False).astype(float)
    else:
        texts, text_of_row = distinct(as_text(cells))
        column = np.array([_number(text, is_stock, table.mark) for text in texts])[text_of_row]
    good, wanted = (column >= 0) & (column <= 1 + ROUNDING), "a probability from 0 to 1"
    if name == "priority":
        good, wanted = np.isfinite(column), "a number"
    elif is_stock:
        good = (column >= 0) & (column <= WHOLE_RANGES["max_stock"][1]) & (column % 1 == 0)
        wanted = "a whole number of 0 or more, in plain digits"
    for at in np.flatnonzero(~good)[:5]:
        cell = quoted(cells[int(at)].as_py())
        faults.add(f"row {table.rows[at]}, {name}", f"{cell} must be {wanted}.")
    return column


def numbers_in(table: pd.DataFrame, names: list[str], faults: Faults) -> np.ndarray:
    own = {name_key(name): name for name in table} | {name: name for name in table}
    found = [own.get(name) or own.get(name_key(name)) for name in names]
    for name in (name for name, column in zip(names, found, strict=True) if not column):
        faults.add("header", f"the column {name!r} is missing. Is this the right member table?")
    faults.raise_any()
    return np.array([table[column] for column in found])


def row_at(table: pd.DataFrame, at: int) -> str:
    return f"row {table.index[at]}"


def _as_a_spreadsheet_has_it(name: str) -> str:
    """It drops the apostrophe that guarded a name, and the zeros before a number."""
    return re.sub(r"^0+(?=\d+$)", "", name_key(name))


def check_actions(
    table: pd.DataFrame, faults: Faults, stocks: np.ndarray, tops: np.ndarray, actions: np.ndarray
) -> None:
    for wrong, fault in (
        ((stocks == tops) & (actions[0] > 0), "produces at its highest stock. Add the next level."),
        ((stocks == 0) & actions[1:].any(axis=0), "sells with no stock. Set that to 0."),
    ):
        for at in np.flatnonzero(np.atleast_2d(wrong).any(axis=0))[:5]:
            faults.add(row_at(table, at), f"a member {fault}")
    faults.raise_any()


def places_in(
    table: pd.DataFrame, column: str, names: Sequence[str], what: str, faults: Faults
) -> np.ndarray:
    """For each row, the place among `names` of the one in this column."""
    loosely = {_as_a_spreadsheet_has_it(name): at for at, name in enumerate(names)}
    place_of = {
        text: loosely.get(_as_a_spreadsheet_has_it(text)) for text in table[column].unique()
    }
    place_of |= {form: at for at, n in enumerate(names) for form in (n, spreadsheet_safe(n))}
    places = table[column].map(place_of).to_numpy(dtype=float)
    for at in np.flatnonzero(np.isnan(places))[:5]:
        name = str(table[column].iloc[at])
        faults.add(
            row_at(table, at), f"{quoted(name)} is no {what}. {suggestion(name, names[:20])}"
        )
    return places


def by_origin(table: pd.DataFrame, origins: Sequence[str], faults: Faults) -> list[pd.DataFrame]:
    """The rows for each origin, or the whole table if it has none."""
    if ORIGIN not in table:
        return [table]
    places = places_in(table, ORIGIN, origins, "origin", faults)
    faults.raise_any()
    for missing in sorted(set(range(len(origins))) - set(places))[:5]:
        faults.add(
            ORIGIN, f"no row is for {quoted(origins[missing])}. Give the rows of each origin."
        )
    faults.raise_any()
    return [table[places == at] for at in range(len(origins))]


def check_alike(
    parts: Sequence[Sequence[np.ndarray]], origins: Sequence[str], faults: Faults
) -> None:
    """Only what is done with an order can depend on its origin."""
    for part, origin in zip(parts[1:], origins[1:], strict=False):
        if not all(map(np.array_equal, part[:TAKE_ORDER], parts[0][:TAKE_ORDER])):
            faults.add(
                ORIGIN,
                f"the rows for {quoted(origin)} and {quoted(origins[0])} differ in their stocks, "
                "produce or serve_own. Make those the same for every origin.",
            )
    faults.raise_any()
