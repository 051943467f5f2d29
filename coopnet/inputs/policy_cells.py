"""Reading and checking the cells that both forms of policy table have."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coopnet.inputs.faults import Faults, quoted
from coopnet.model.errors import suggestion
from coopnet.model.files import spreadsheet_safe
from coopnet.model.member import WHOLE_RANGES
from coopnet.model.policies import ORIGIN, TAKE_ORDER

# A probability may pass 1 by this much.
ROUNDING = 1e-6


def numbers_in(table: pd.DataFrame, names: list[str], faults: Faults) -> np.ndarray:
    for name in names:
        if name not in table:
            faults.add("row 1", f"the column {name!r} is missing. Is this the right member table?")
    if table.empty:
        faults.add("row 2", "the table is empty. Export the policy again.")
    faults.raise_any()
    columns = []
    for name in names:
        cells = table[name]
        text = cells if cells.dtype.kind in "if" else cells.astype(str).str.replace(",", ".")
        column = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
        good, wanted = (column >= 0) & (column <= 1 + ROUNDING), "a probability from 0 to 1"
        if name == "priority":
            good, wanted = np.isfinite(column), "a number"
        elif name.startswith("stock"):
            good = (column >= 0) & (column <= WHOLE_RANGES["max_stock"][1]) & (column % 1 == 0)
            wanted = "a whole number of 0 or more"
        for at in np.flatnonzero(~good)[:5]:
            faults.add(
                f"{row_at(table, at)}, {name}", f"{quoted(cells.iloc[at])} must be {wanted}."
            )
        columns.append(column)
    faults.raise_any()
    return np.array(columns)


def row_at(table: pd.DataFrame, at: int) -> str:
    return f"row {table.index[at] + 2}"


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
    place_of = {form: at for at, n in enumerate(names) for form in (n, spreadsheet_safe(n))}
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
