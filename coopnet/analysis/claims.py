"""Checking a study's claims against its own tables.

The first reading of a claim is the literal one. If only a later one passes, the claim holds
under that reading, which the verdict names.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coopnet.base.errors import suggestion
from coopnet.study.spec.study_schema import Bounds, Claim, Filter, Reading

HOLDS = "holds"
READ = "holds under a stated reading"
FAILS = "does not hold"
# The source gives too little to check the claim.
UNCHECKABLE = "cannot be checked"
# This run gives too little.
UNCHECKED = "could not be checked"
_SLACK = 1e-9


@dataclass(frozen=True)
class Verdict:
    source: str
    claim: str
    claimed: str
    computed: list[str]
    verdict: str
    # The reading under which the claim holds, if that is not the literal one.
    stated_reading: str = ""


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise LookupError(f"there is no column {name!r}. {suggestion(name, table.columns)}")
    return table[name]


def _selected(table: pd.DataFrame, conditions: Filter) -> pd.DataFrame:
    """Return the rows that meet all the conditions."""
    for name, wanted in conditions.items():
        column = _column(table, name)
        if isinstance(wanted, Bounds):
            matches = column.astype(float).between(
                wanted.at_least - _SLACK, wanted.at_most + _SLACK
            )
        elif column.dtype.kind in "if":
            matches = np.isclose(column, float(wanted), rtol=_SLACK, atol=0)
        else:
            matches = column.astype(str).str.casefold() == wanted.casefold()
        table = table[matches]
    return table


def _statistic(reading: Reading, table: pd.DataFrame, conditions: Filter) -> float:
    """Return the reading's statistic of its column, over the rows that meet the conditions."""
    rows = _selected(table, conditions)
    values = _column(rows, reading.of).dropna().astype(float)
    value = values.diff().min() if reading.take == "smallest_step" else values.agg(reading.take)
    if np.isnan(value):
        raise LookupError("no rows match")
    return float(value)


def _measured(reading: Reading, tables: dict[str, pd.DataFrame]) -> float:
    """Return the reading's value. Raises LookupError if the tables do not have it."""
    if reading.table not in tables:
        raise LookupError(
            f"there is no table {reading.table!r}. {suggestion(reading.table, tables)}"
        )
    table = tables[reading.table]
    value = _statistic(reading, table, reading.where)
    if reading.minus is not None:
        value -= _statistic(reading, table, {**reading.where, **reading.minus})
    return value


def _bounds_in_words(bounds: Bounds) -> str:
    unbounded = Bounds()
    low = f"{bounds.at_least:g}"
    high = f"{bounds.at_most:g}"
    if bounds.at_least == unbounded.at_least:
        return f"at most {high}"
    if bounds.at_most == unbounded.at_most:
        return f"at least {low}"
    return low if low == high else f"{low} to {high}"


def check(claim: Claim, tables: dict[str, pd.DataFrame], complete: bool) -> Verdict:
    """Measure each reading of a claim in the tables, and return the verdict.

    With failed points the tables are not `complete`, and no verdict can rest on them.
    """
    computed = []
    passes = []
    for reading in claim.readings:
        try:
            value = _measured(reading, tables)
        except (LookupError, ValueError) as error:
            computed.append(f"{reading.reading}: {error}")
            complete = False
            continue
        passed = reading.expect.at_least - _SLACK <= value <= reading.expect.at_most + _SLACK
        passes.append(passed)
        shown = round(value, 9) + 0  # adding 0 turns -0.0 into 0.0
        expected = _bounds_in_words(reading.expect)
        outcome = "yes" if passed else "no"
        computed.append(f"{reading.reading}: {shown:.4g} ({expected}? {outcome})")

    stated_reading = ""
    if claim.cannot_be_checked:
        verdict = UNCHECKABLE
        computed.insert(0, claim.cannot_be_checked)
    elif not complete:
        verdict = UNCHECKED
    elif passes[0]:
        verdict = HOLDS
    elif any(passes):
        verdict = READ
        stated_reading = claim.readings[passes.index(True)].reading
    else:
        verdict = FAILS
    return Verdict(claim.source, claim.says, claim.value, computed, verdict, stated_reading)
