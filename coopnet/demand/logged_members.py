"""Matching a member table to an order log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopnet.base.errors import InputError, listed, quoted, suggestion
from coopnet.model.member import LOGGED_FIELDS, Member, name_key
from coopnet.model.orders import OrderLog
from coopnet.model.results import figure

# A table's own rates are worth a word if they are this many times the log's, either way.
_DISAGREES = 1.25


def matched(
    members: Sequence[Member] | None, log: object
) -> tuple[list[Member], OrderLog, list[str]]:
    """The members with the log's rates; the log with their names, sorted; and warnings."""
    if not isinstance(log, OrderLog):
        raise InputError("orders must be a log from coopnet.read_orders(path, per='week').")
    if members is None:
        return [], log, []
    by_key: dict[str, str] = {}
    for member in members:
        if member.count > 1:
            raise InputError(
                f"The member {member.name!r} has a count of {member.count}, but in a log each "
                "producer has its own orders. Give each a row, under its name in the log."
            )
        if (
            first := by_key.setdefault(name_key(str(member.name)), str(member.name))
        ) != member.name:
            raise InputError(f"A log cannot tell {first!r} from {member.name!r}. Rename one.")
    if strangers := [name for name in log.names if name_key(name) not in by_key]:
        raise InputError(
            f"The log has orders for {listed([quoted(name) for name in strangers])}, which the "
            f"member table lacks. {suggestion(strangers[0], list(by_key.values())[:20])} Add a "
            f"row, or give --label {quoted(strangers[0] + '=NAME')} or =ignore (labels, in a "
            "study)."
        )
    keys = sorted(by_key)
    places = np.array([keys.index(name_key(name)) for name in log.names])
    log = replace(log, names=tuple(by_key[key] for key in keys), member=places[log.member])
    rates = dict(zip(log.names, (log.demand.sum(axis=0) / log.span).T.tolist(), strict=True))

    warnings, differing = [], []
    if absent := [quoted(name) for name, found in rates.items() if not any(found)]:
        warnings.append(f"The log has no orders for {listed(absent)}, whose demand is taken as 0.")
    for member in members:
        for field, found in zip(LOGGED_FIELDS, rates[str(member.name)], strict=True):
            if (
                given := getattr(member, field)
            ) and not given / _DISAGREES <= found <= given * _DISAGREES:
                differing.append(f"{member.name}'s {field} ({figure(found)}, not {figure(given)})")
    if differing:
        warnings.append(
            f"The log's rates are used, and differ from the table's: {listed(differing)}. Check "
            f"that the table's unit of time is the {log.per}."
        )
    found_members = [
        replace(member, own_rate=own, external_rate=external, demand_variability=1)
        for member in members
        for own, external in [rates[str(member.name)]]
    ]
    return found_members, log, warnings


def fitted(members: Sequence[Member], log: OrderLog) -> list[Member]:
    """Matched members, with the log's variability too."""
    from coopnet.demand.estimates import estimates  # SciPy is slow to load

    if log.periods < 2:
        return list(members)
    found = {name: estimates(log, at)["demand_variability"] for at, name in enumerate(log.names)}
    return [replace(m, demand_variability=found[str(m.name)].value) for m in members]
