"""Which rows are demand: those that the user chooses, and warnings of others that may not be."""

from collections.abc import Sequence

import numpy as np

from coopnet.base.errors import InputError, counted, listed, quoted, suggestion
from coopnet.io.orders.aside_columns import NO_DEMAND
from coopnet.io.orders.log_options import Condition
from coopnet.io.orders.log_rows import LogRows
from coopnet.io.orders.order_columns import IGNORE, where_key
from coopnet.model.member import loose_name_key, name_key

_MOST_LISTED = 20
# Rows with no order number may be alike by chance, but not so many in a run.
_SHORTEST_RUN = 5


def _wanted_keys(rows: LogRows, condition: Condition, texts: list[str]) -> set[str]:
    """A value with commas is a list, unless the column has it as it is."""
    known = set(map(loose_name_key, texts))
    values = []
    for value in condition.values:
        values += [value] if loose_name_key(value) in known else value.split(",")
    wanted = set(map(loose_name_key, values))
    for value in (value for value in values if loose_name_key(value) not in known):
        mend = suggestion(value, texts[:_MOST_LISTED])
        fault = f"no row has {quoted(value)} under {quoted(condition.heading)}. {mend}"
        if condition.is_among and known.isdisjoint(wanted):
            raise InputError(f"{rows.path}: {fault}")
        rows.warn(fault)
    return wanted


def keep_where(rows: LogRows, conditions: Sequence[Condition]) -> None:
    kept = np.ones(len(rows), dtype=bool)
    for at, condition in enumerate(conditions):
        texts, text_of_row = rows.distinct(where_key(at))
        wanted = _wanted_keys(rows, condition, texts)
        is_among = np.array([loose_name_key(text) in wanted for text in texts])
        kept &= is_among[text_of_row] == condition.is_among
    if not kept.all():
        rows.warn(f"{counted((~kept).sum(), 'row')} left out by --where, as asked.")
        rows.keep(kept)
    rows.refuse_if_empty()


def drop_ignored(rows: LogRows) -> None:
    """Drop the rows whose member, kind or product is labelled 'ignore'."""
    if not rows.labels:
        return
    ignored = np.zeros(len(rows), dtype=bool)
    for field in filter(rows.has, ("member", "kind", "product")):
        texts, text_of_row = rows.labelled(field)
        is_ignored = [text == IGNORE for text in texts]
        ignored |= np.array(is_ignored)[text_of_row]
    if ignored.any():
        rows.warn(f"{counted(ignored.sum(), 'row')} ignored, as asked.")
        rows.keep(~ignored)


def warn_of_unused_labels(rows: LogRows) -> None:
    unused = set(rows.labels)
    for field in filter(rows.has, ("member", "kind", "product")) if unused else ():
        unused.difference_update(map(name_key, rows.distinct(field)[0]))
    if unused:
        rows.warn(f"no row has the label {', '.join(map(quoted, sorted(unused)))}.")


def warn_of_statuses(rows: LogRows) -> None:
    """Of each column that seems to say whether a row is demand, unless the user chose by it."""
    chosen_by = {heading for name, heading in rows.headings.items() if name.startswith("where")}
    quantity = rows.values["quantity"]
    for name, heading in rows.headings.items():
        if not name.startswith("status"):
            continue
        texts, text_of_row = rows.distinct(name)
        doubtful = [text for text in texts if NO_DEMAND.search(text)]
        if not doubtful and (len(texts) == 1 or heading in chosen_by):
            continue
        counts = np.bincount(text_of_row)
        shares = np.bincount(text_of_row, quantity) / quantity.sum()
        held = [
            f"{quoted(texts[at])} ({counted(counts[at], 'row')}, {shares[at]:.0%} of the units)"
            for at in np.argsort(-counts, kind="stable")
        ]
        example = f"{heading}!={(doubtful or [texts[counts.argmin()]])[0]}"
        rows.warn(
            f"the column {quoted(heading)} holds {listed(held)}. All of them count as demand. If "
            f"some are not, the rates and the stock are too high: give --where {quoted(example)} "
            "(where, in a study)."
        )


def _repeats(rows: LogRows) -> np.ndarray:
    """Which rows are like an earlier one. An order's later lines repeat if its first does."""
    time = rows.values["day"] + rows.values["part"]
    if (time[1:] > time[:-1]).all() or (time[1:] < time[:-1]).all():
        return np.zeros(len(rows), dtype=bool)
    continues = rows.values["continues"]
    in_order = np.sort(time)
    shared_times = in_order[1:][in_order[1:] == in_order[:-1]]
    among = np.flatnonzero(np.isin(time, shared_times) & ~continues)
    keys = [rows.values[name][among] for name in ("quantity", "member", "kind")]
    for name in filter(rows.has, ("order", "position", "product")):
        keys.append(rows.table.columns[name].take(among).dictionary_encode().indices.to_numpy())
    keys.append(time[among])
    order = np.lexsort(keys)
    is_like_last = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    repeats = np.zeros(len(rows), dtype=bool)
    repeats[among[order[1:]][is_like_last]] = True
    first_line = np.maximum.accumulate(np.where(continues, 0, np.arange(len(rows))))
    return repeats[first_line]


def _come_in_runs(repeats: np.ndarray, time: np.ndarray) -> bool:
    """Whether a stretch of the log comes again, as where two exports overlap."""
    is_new_time = np.append(True, np.diff(time) != 0)
    run = np.cumsum(~repeats)
    times_in_run = np.bincount(run[repeats & is_new_time], minlength=1)
    return bool(times_in_run.max() >= _SHORTEST_RUN)


def settle_repeats(rows: LogRows, drops: bool) -> None:
    repeats = _repeats(rows)
    if not repeats.any():
        return
    quantity = rows.values["quantity"]
    count = counted(repeats.sum(), "row")
    first = rows.table.rows[repeats.argmax()]
    if drops:
        rows.warn(f"{count} that repeat an earlier one left out, as asked.")
        rows.keep(~repeats)
    elif rows.has("order") or _come_in_runs(repeats, rows.values["day"] + rows.values["part"]):
        number = (
            f", with its number under {quoted(rows.headings['order'])}" if rows.has("order") else ""
        )
        rise = quantity[repeats].sum() / quantity[~repeats].sum()
        rows.warn(
            f"{count} from row {first} on repeat an earlier row{number}. They count twice, which "
            f"adds {rise:.1%} to demand. If exports overlap, give --drop-repeats (drop_repeats, in "
            "a study)."
        )
