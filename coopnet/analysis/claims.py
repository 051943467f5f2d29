"""Checking a study's claims against its own tables.

The first reading of a claim is the literal one. If only a later one passes, the claim holds
under that reading.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coopnet.base.errors import suggestion
from coopnet.study.spec.study_schema import Bounds, Claim, Filter, Reading

HOLDS, READ, FAILS = "holds", "holds under a stated reading", "does not hold"
# The source gives too little to check the claim; or this run does.
UNCHECKABLE, UNCHECKED = "cannot be checked", "could not be checked"
_SLACK = 1e-9


@dataclass(frozen=True)
class Verdict:
    source: str
    claim: str
    claimed: str
    computed: list[str]
    verdict: str


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise LookupError(f"there is no column {name!r}. {suggestion(name, table.columns)}")
    return table[name]


def _selected(table: pd.DataFrame, conditions: Filter) -> pd.DataFrame:
    for name, wanted in conditions.items():
        column = _column(table, name)
        if isinstance(wanted, Bounds):
            keeps = column.astype(float).between(wanted.at_least - _SLACK, wanted.at_most + _SLACK)
        elif column.dtype.kind in "if":
            keeps = np.isclose(column, float(wanted), rtol=_SLACK, atol=0)
        else:
            keeps = column.astype(str).str.casefold() == wanted.casefold()
        table = table[keeps]
    return table


def _measured(reading: Reading, tables: dict[str, pd.DataFrame]) -> float:
    if reading.table not in tables:
        raise LookupError(
            f"there is no table {reading.table!r}. {suggestion(reading.table, tables)}"
        )

    def over(conditions: Filter) -> float:
        values = (
            _column(_selected(tables[reading.table], conditions), reading.of).dropna().astype(float)
        )
        value = values.diff().min() if reading.take == "smallest_step" else values.agg(reading.take)
        if np.isnan(value):
            raise LookupError("no rows match")
        return float(value)

    if reading.minus is None:
        return over(reading.where)
    return over(reading.where) - over({**reading.where, **reading.minus})


def _expected(bounds: Bounds) -> str:
    open_ended = Bounds()
    if bounds.at_least == open_ended.at_least:
        return f"at most {bounds.at_most:g}"
    if bounds.at_most == open_ended.at_most:
        return f"at least {bounds.at_least:g}"
    return " to ".join(dict.fromkeys(f"{end:g}" for end in (bounds.at_least, bounds.at_most)))


def check(claim: Claim, tables: dict[str, pd.DataFrame], complete: bool) -> Verdict:
    """With failed points the tables are not `complete`, and no verdict can rest on them."""
    computed, passes = [], []
    for reading in claim.readings:
        try:
            value = _measured(reading, tables)
        except (LookupError, ValueError) as error:
            computed.append(f"{reading.reading}: {error}")
            complete = False
            continue
        passes.append(reading.expect.at_least - _SLACK <= value <= reading.expect.at_most + _SLACK)
        outcome = "yes" if passes[-1] else "no"
        computed.append(
            f"{reading.reading}: {round(value, 9) + 0:.4g} ({_expected(reading.expect)}? {outcome})"
        )
    if claim.cannot_be_checked:
        verdict, computed = UNCHECKABLE, [claim.cannot_be_checked, *computed]
    elif not complete:
        verdict = UNCHECKED
    else:
        verdict = HOLDS if passes[0] else READ if any(passes) else FAILS
    return Verdict(claim.source, claim.says, claim.value, computed, verdict)
