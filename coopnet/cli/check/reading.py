"""What was made of a file, in the form in which `check` shows it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from coopnet.base.periods import a_unit
from coopnet.io.buyers.buyer_columns import FIELDS, REQUIRED
from coopnet.model.buyer import Buyer
from coopnet.model.member import (
    COLUMNS,
    DEFAULTS,
)

Rows = list[dict[str, Any]]


class Reading(NamedTuple):
    """How a file was read. With --json, these fields are the output."""

    kind: str
    summary: list[str]
    rows: Rows
    warnings: list[str]
    per: str | None = None


def period_sentence(per: str | None) -> str:
    if per:
        return f"Rates and holding costs are for {a_unit(per)}."
    return "No period is named, so rates and holding costs are taken to share one."


def member_rows(members: Sequence[Any], without: Sequence[str] = ()) -> Rows:
    """Return a row for each member, with only the columns in which one departs from the default."""
    columns = []
    for name in COLUMNS:
        if name in without:
            continue
        if any(getattr(member, name) != DEFAULTS.get(name) for member in members):
            columns.append(name)
    return [{name: getattr(member, name) for name in columns} for member in members]


def buyer_rows(buyers: Sequence[Buyer]) -> Rows:
    """Return a row for each buyer, with only the terms in which one departs from the default."""
    columns = ["price", "service_level"]
    for name in FIELDS:
        default = getattr(Buyer, name, None)
        if name not in REQUIRED and any(getattr(buyer, name) != default for buyer in buyers):
            columns.append(name)
    return [{"buyer": b.name} | {name: getattr(b, name) for name in columns} for b in buyers]


def cell_text(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.7g}"
    return str(value)
