"""Reading and checking the cells that both forms of policy table have."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from coopnet.base.errors import MOST_NAMED, quoted, suggestion
from coopnet.base.files import spreadsheet_safe
from coopnet.model.member import WHOLE_RANGES, loose_name_key, name_key
from coopnet.model.policies import ORIGIN, TAKE_ORDER
from coopnet.tables.faults import Faults
from coopnet.tables.long_table import LongTable, as_text, distinct
from coopnet.tables.values.numbers import hundredth, parse_figure
from coopnet.tables.values.units import Unit

# A probability may pass 1 by this much.
ROUNDING = 1e-6


def first_rows(is_wrong: ArrayLike) -> np.ndarray:
    """The indices of the first few rows that are wrong."""
    return np.flatnonzero(is_wrong)[:MOST_NAMED]


def row_at(table: pd.DataFrame, at: int) -> str:
    """The place in the file of the row at this index, for a message."""
    return f"row {table.index[at]}"


def _parse_cell(text: str, is_stock: bool, mark: str | None) -> float:
    """The cell's number, or NaN if it has none."""
    # Only a stock can reach a thousand, so in any other number a mark is the decimal one.
    if not is_stock:
        mark = "," if "," in text else "."
    try:
        number, unit = parse_figure(text, mark)
    except ValueError:
        return np.nan
    if not isinstance(number, float) or unit not in (Unit(), Unit(percent=True)):
        return np.nan
    return hundredth(number) if unit.percent else number


def take_column(name: str, table: LongTable, faults: Faults) -> np.ndarray:
    """A column's names or checked numbers. It is taken out of the table, to free its text."""
    cells = table.columns.pop(name)
    if name in ("member", ORIGIN):
        return as_text(cells).to_numpy(zero_copy_only=False)
    is_stock = name.startswith("stock")
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        column = cells.to_numpy(zero_copy_only=False).astype(float)
    else:
        texts, text_of_row = distinct(as_text(cells))
        column = np.array([_parse_cell(text, is_stock, table.mark) for text in texts])[text_of_row]

    if name == "priority":
        is_valid = np.isfinite(column)
        wanted = "a number"
    elif is_stock:
        is_valid = (column >= 0) & (column <= WHOLE_RANGES["max_stock"][1]) & (column % 1 == 0)
        wanted = "a whole number of 0 or more, in plain digits"
    else:
        is_valid = (column >= 0) & (column <= 1 + ROUNDING)
        wanted = "a probability from 0 to 1"
    for at in first_rows(~is_valid):
        cell = quoted(cells[int(at)].as_py())
        faults.add(f"row {table.rows[at]}, {name}", f"{cell} must be {wanted}.")
    return column


def numbers_in(table: pd.DataFrame, names: list[str], faults: Faults) -> np.ndarray:
    """The columns with these names, as [name, row]. A heading may differ in case and spacing."""
    heading_of = {name_key(heading): heading for heading in table}
    heading_of |= {heading: heading for heading in table}
    columns = []
    for name in names:
        heading = heading_of.get(name) or heading_of.get(name_key(name))
        if heading:
            columns.append(table[heading])
        else:
            faults.add("header", f"the column {name!r} is missing. Is this the right member table?")
    faults.raise_any()
    return np.array(columns)


def check_actions(
    table: pd.DataFrame, faults: Faults, stocks: np.ndarray, tops: np.ndarray, actions: np.ndarray
) -> None:
    """Refuse rows that produce at the highest stock, `tops`, or that sell with no stock.

    `stocks` and each of `actions` are by row, or by producer and row.
    """
    overproduces = (stocks == tops) & (actions[0] > 0)
    for at in first_rows(np.atleast_2d(overproduces).any(axis=0)):
        faults.add(row_at(table, at), "a member produces at its highest stock. Add the next level.")
    oversells = (stocks == 0) & actions[1:].any(axis=0)
    for at in first_rows(np.atleast_2d(oversells).any(axis=0)):
        faults.add(row_at(table, at), "a member sells with no stock. Set that to 0.")
    faults.raise_any()


def places_in(
    table: pd.DataFrame, column: str, names: Sequence[str], what: str, faults: Faults
) -> np.ndarray:
    """For each row, the index into `names` of the name in this column, or NaN and a fault."""
    place_of_key = {loose_name_key(name): at for at, name in enumerate(names)}
    place_of = {text: place_of_key.get(loose_name_key(text)) for text in table[column].unique()}
    # An exact spelling wins, since two names may have one loose key.
    for at, name in enumerate(names):
        place_of[name] = at
        place_of[spreadsheet_safe(name)] = at
    places = table[column].map(place_of).to_numpy(dtype=float)
    for row in first_rows(np.isnan(places)):
        name = str(table[column].iloc[row])
        fault = f"{quoted(name)} is no {what}. {suggestion(name, names[:20])}"
        faults.add(row_at(table, row), fault)
    return places


def by_origin(table: pd.DataFrame, origins: Sequence[str], faults: Faults) -> list[pd.DataFrame]:
    """The rows for each origin, or the whole table if it has no column of origins."""
    if ORIGIN not in table:
        return [table]
    places = places_in(table, ORIGIN, origins, "origin", faults)
    faults.raise_any()
    missing = sorted(set(range(len(origins))) - set(places))
    for at in missing[:MOST_NAMED]:
        faults.add(ORIGIN, f"no row is for {quoted(origins[at])}. Give the rows of each origin.")
    faults.raise_any()
    return [table[places == at] for at in range(len(origins))]


def check_alike(parts: Sequence[np.ndarray], origins: Sequence[str], faults: Faults) -> None:
    """Refuse origins whose actions differ in more than what is done with an order.

    `parts` holds an array for each origin, whose first axis is the action.
    """
    for part, origin in zip(parts[1:], origins[1:], strict=False):
        if not np.array_equal(part[:TAKE_ORDER], parts[0][:TAKE_ORDER]):
            faults.add(
                ORIGIN,
                f"the rows for {quoted(origin)} and {quoted(origins[0])} differ in their stocks, "
                "produce or serve_own. Make those the same for every origin.",
            )
    faults.raise_any()
