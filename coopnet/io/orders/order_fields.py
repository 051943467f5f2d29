"""When each of a log's orders came, to whom, and of which kind."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.base.errors import InputError, quoted, suggestion
from coopnet.io.orders.log_rows import LogRows
from coopnet.io.orders.order_columns import IGNORE
from coopnet.io.orders.period_codes import parse_periods
from coopnet.io.orders.wide import lacks_a_year
from coopnet.model.buyer import OWN_KIND, Buyer, as_buyers
from coopnet.model.member import loose_name_key, name_key
from coopnet.model.orders import KINDS
from coopnet.tables.dates import AmbiguousDates, parse_stamps, with_times

MAX_MEMBERS = 100
_MOST_LISTED = 20
# Whether a column names periods shows in so many of its cells.
_SAMPLE = 200


def _take_times(rows: LogRows) -> tuple[pa.Array, str]:
    """Each row's date and time, or its period, as one text; and the heading of that."""
    cells = rows.table.columns
    name = next(name for name in ("date", "time", "period") if name in cells)
    times = cells.pop(name)
    if name == "date" and "time" in cells:
        times = with_times(times, cells["time"])
    first = next(filter(None, times[:_SAMPLE].to_pylist()), "")
    if "year" in cells and (lacks_a_year(first) or re.fullmatch(r"\d\d?", first)):
        times = pc.binary_join_element_wise(times, cells["year"], " ")
    cells["time"] = times
    return times, rows.headings.get(name, "")


def read_times(rows: LogRows, date_order: str | None) -> str | None:
    """Give each row its `day` and `part`. Returns the period that they name, if they name any."""
    times, heading = _take_times(rows)
    if parse_periods(times[:_SAMPLE].to_pylist(), heading):
        texts, text_of_row = rows.distinct("time")
        periods = parse_periods(texts, heading)
        if periods:
            per, days = periods
            rows.values |= {"day": days[text_of_row], "part": np.zeros(len(rows))}
            return per
    try:
        stamps = parse_stamps(times, date_order)
    except AmbiguousDates as error:
        raise InputError(f"{rows.path}, row {rows.table.rows[error.cell]}, time: {error}") from None
    rows.values |= {"day": stamps.day, "part": stamps.part}
    return None


def check_dates(rows: LogRows) -> None:
    is_unread = np.isnan(rows.values["day"])
    if is_unread.any():
        text = quoted(rows.table.columns["time"][int(is_unread.argmax())].as_py())
        rows.fault(is_unread, "time", f"{text} is not a date. Write it as 2024-03-31 14:05.")


def kinds_of(buyers: Iterable[Buyer]) -> tuple[str, ...]:
    """Own customers, and then each buyer once, as its first row spells it."""
    spelling = {OWN_KIND: OWN_KIND}
    for buyer in as_buyers(buyers):
        spelling.setdefault(name_key(buyer.name), buyer.name)
    return tuple(spelling.values())


def _unknown_kind(text: str, kinds: tuple[str, ...]) -> str:
    """What is wrong with a kind that is none of the `kinds`, and how to mend it."""
    if not text:
        return f"the cell is empty. Give one of: {', '.join(kinds)}."
    label = f"--label {quoted(text + '=own')}"
    if kinds == KINDS:
        return (
            f"{quoted(text)} is neither own nor external. Say which it is, with {label}, =external "
            f"or ={IGNORE} (labels, in a study). If it is a buyer with terms of its own, give "
            "--buyers FILE."
        )
    return (
        f"{quoted(text)} is neither own nor in the buyers table. {suggestion(text, kinds)} Add a "
        f"row for it there, or give {label}, =BUYER or ={IGNORE} (labels, in a study)."
    )


def number_kinds(rows: LogRows, kinds: tuple[str, ...]) -> None:
    """Give each row its `kind`, as an index into `kinds`."""
    texts, text_of_row = rows.labelled("kind")
    exact = {name_key(kind): at for at, kind in enumerate(kinds)}
    loose = {loose_name_key(kind): at for at, kind in enumerate(kinds)}
    kind_of_text = np.array(
        [exact.get(name_key(text), loose.get(loose_name_key(text), -1)) for text in texts]
    )
    for at in np.flatnonzero(kind_of_text < 0)[:_MOST_LISTED]:
        rows.fault(text_of_row == at, "kind", _unknown_kind(texts[at], kinds))
    rows.values["kind"] = kind_of_text[text_of_row]


def number_members(rows: LogRows) -> tuple[str, ...]:
    """Give each row its `member`, as an index into the names that are returned."""
    texts, text_of_row = rows.labelled("member")
    keys, member_of_text = np.unique([name_key(text) for text in texts], return_inverse=True)
    member = rows.values["member"] = member_of_text[text_of_row]
    if keys[0] == "":
        rows.fault(member == 0, "member", "the cell is empty. Name the member that got the order.")
    if len(keys) > MAX_MEMBERS:
        raise InputError(
            f"{rows.path}: the log names {len(keys):,} members, past the limit of {MAX_MEMBERS}. "
            "Check that the member column holds producers, not customers."
        )
    # Of a name's spellings the first in sorted order is used, whatever the order of the rows.
    spelling = {name_key(text): text for text in sorted(texts, reverse=True)}
    return tuple(spelling[key] for key in keys)
