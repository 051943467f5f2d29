"""Matching a log of several products to the rows that make them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from coopnet.base.errors import InputError, counted, listed, quoted, suggestion
from coopnet.model.member import Member, key_among, name_key
from coopnet.model.orders import OWN, OrderLog


def _without_orders(log: OrderLog) -> OrderLog:
    none = log.of([])
    later = None if log.later is None else _without_orders(log.later)
    return replace(none, names=log.names, later=later)


def logs_by_product(log: OrderLog, names: Mapping[str, str]) -> dict[str, OrderLog]:
    """A log for each of the table's products, whose `names` are by their keys."""
    logs = log.by_product()
    assert log.item is not None
    keys = [key_among(product, list(names)) for product in log.products]
    strangers = [at for at, key in enumerate(keys) if key is None and len(logs[at])]
    if strangers:
        first, *others = (log.products[at] for at in strangers)
        likewise = f" Likewise for {listed(list(map(quoted, others)))}." if others else ""
        raise InputError(
            f"{log.places[strangers[0]]}, product: no member makes {quoted(first)}. "
            f"{suggestion(first, list(names.values())[:20])} Add a row for it to the member table, "
            f"or give --label {quoted(first + '=ignore')} (labels, in a study).{likewise}"
        )
    by_key: dict[str, OrderLog] = {}
    for key, each, place in zip(keys, logs, log.places, strict=True):
        if key in by_key:
            raise InputError(
                f"{place}, product: {quoted(each.product)} and {quoted(by_key[key].product)} both "
                f"stand for {quoted(names[key])}. If they are one, give --label "
                f"{quoted(f'{each.product}={by_key[key].product}')} (labels, in a study)."
            )
        if key is not None:
            by_key[key] = each
    return {key: by_key[key] if key in by_key else _without_orders(logs[0]) for key in names}


def at_its_makers(
    log: OrderLog, rows: Sequence[Member], everyone: Sequence[str]
) -> tuple[OrderLog, list[str]]:
    """One product's log, without those of `everyone` that have no row for it; and warnings.

    Outside orders that came to those go to its largest maker.
    """
    makers = {name_key(str(row.name)) for row in rows}
    others = {name_key(name) for name in everyone} - makers
    is_other = np.array([name_key(name) in others for name in log.names])
    if not is_other.any():
        return log, []
    has_come = is_other[log.member]
    if (log.kind[has_come] == OWN).any():
        name = log.names[log.member[has_come & (log.kind == OWN)][0]]
        raise InputError(
            f"The log has own customers' orders for {quoted(rows[0].product)} at {quoted(name)}, "
            "which has no row for it in the member table. Add one, with a production_rate of 0 if "
            "it does not make it."
        )
    largest = str(max(rows, key=lambda row: row.production_rate).name)
    names = [name for name in log.names if name_key(name) not in {*others, name_key(largest)}]
    places = [names.index(name) if name in names else len(names) for name in log.names]
    warnings = []
    if has_come.any():
        warnings.append(
            f"{counted(int(has_come.sum()), 'outside order')} came to a member that does not make "
            f"it. They are taken to come to {largest}."
        )
    return log.renamed([*names, largest], np.array(places)), warnings
