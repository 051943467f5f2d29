"""Matching a member table to an order log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopnet.base.errors import InputError, listed, quoted, suggestion
from coopnet.demand.gaps import about_gaps, without_gaps
from coopnet.demand.outside_orders import at_tables_volumes
from coopnet.model.member import LOGGED_FIELDS, Member, name_key
from coopnet.model.orders import OrderLog
from coopnet.model.results import figure
from coopnet.model.suppliers import refusing

# A table's own rates are worth a word if they are this many times the log's, either way.
_DISAGREES = 1.25
FOR_ALL_PRODUCTS = (
    ", or to plan them all give the member table a column 'product' and a row for each"
)


def _names_by_key(members: Sequence[Member]) -> dict[str, str]:
    """Each member's name, under the form in which a log's names are compared with it."""
    names: dict[str, str] = {}
    for member in members:
        name = str(member.name)
        if member.count > 1:
            raise InputError(
                f"The member {name!r} has a count of {member.count}, but in a log each "
                "producer has its own orders. Give each a row, under its name in the log."
            )
        first = names.setdefault(name_key(name), name)
        if first != name:
            raise InputError(f"A log cannot tell {first!r} from {name!r}. Rename one.")
    return names


def _renamed(log: OrderLog, members: Sequence[Member]) -> OrderLog:
    """The log with all the members' names in place of its own, the busiest first.

    Chance and ties go by that order, so they owe nothing to a name or to a row's place.
    """
    names = _names_by_key(members)
    strangers = [name for name in log.names if name_key(name) not in names]
    if strangers:
        raise InputError(
            f"The log has orders for {listed([quoted(name) for name in strangers])}, which the "
            f"member table lacks. {suggestion(strangers[0], list(names.values())[:20])} Add a "
            f"row, or give --label {quoted(strangers[0] + '=NAME')} or =ignore (labels, in a "
            "study)."
        )
    ranks = dict(zip(map(name_key, log.names), log.ranks.tolist(), strict=True))
    capacities = {name_key(str(member.name)): member.production_rate for member in members}
    keys = sorted(names, key=lambda key: (ranks.get(key, len(ranks)), -capacities[key], key))
    places = np.array([keys.index(name_key(name)) for name in log.names], dtype=int)
    return log.renamed([names[key] for key in keys], places)


def _about_rates(given: Sequence[Member], logged: Sequence[Member], per: str) -> list[str]:
    """Warnings for members that have no orders, or whose own rates are far from the log's."""
    warnings = []
    absent = [quoted(m.name) for m in logged if not (m.own_rate or m.external_rate)]
    if absent:
        warnings.append(f"The log has no orders for {listed(absent)}, whose demand is taken as 0.")
    differing = []
    for in_table, in_log in zip(given, logged, strict=True):
        for field in LOGGED_FIELDS:
            stated = getattr(in_table, field)
            rate = getattr(in_log, field)
            if stated and not stated / _DISAGREES <= rate <= stated * _DISAGREES:
                differing.append(f"{in_log.name}'s {field} ({figure(rate)}, not {figure(stated)})")
    if differing:
        warnings.append(
            f"The log's rates are used, and differ from the table's: {listed(differing)}. Check "
            f"that the table's unit of time is the {per}."
        )
    return warnings


def with_rates(members: Sequence[Member], log: OrderLog) -> list[Member]:
    """The members, with the log's rates for their own."""
    rates = log.demand.sum(axis=0) / log.span
    logged = []
    for member in members:
        own, *external = rates[:, log.names.index(str(member.name))].tolist()
        figures = {"own_rate": own, "external_rate": sum(external), "demand_variability": 1}
        logged.append(replace(refusing(member), **figures))
    return logged


def matched(
    members: Sequence[Member] | None, log: object, growth: float | None = None, plans: bool = False
) -> tuple[list[Member], OrderLog, list[str]]:
    """The members with the log's rates; the log with their names and any `growth`; and warnings.

    An `external_rate` of which the log has no orders is new business. It stays as it is, and in a
    log that `plans` are made on it gets orders. So do a member's gaps.
    """
    if not isinstance(log, OrderLog):
        raise InputError("orders must be a log from coopnet.read_orders(path, per='week').")
    log.refuse_several_products("" if members is None else FOR_ALL_PRODUCTS)
    if members is None:
        return [], log, about_gaps(log)
    log = _renamed(log, members)
    while_open = without_gaps(log)
    warnings = about_gaps(log)
    warnings += _about_rates(members, _with_new_business(members, while_open), log.per)
    if not plans:
        return _with_new_business(members, while_open.grown(growth)), log.grown(growth), warnings
    log, about_new = at_tables_volumes(while_open.grown(growth), members)
    return with_rates(members, log), log, warnings + about_new


def _with_new_business(members: Sequence[Member], log: OrderLog) -> list[Member]:
    return [
        replace(logged, external_rate=logged.external_rate or member.external_rate)
        for member, logged in zip(members, with_rates(members, log), strict=True)
    ]


def fitted(members: Sequence[Member], log: OrderLog) -> list[Member]:
    """Matched members, with the log's variability too."""
    from coopnet.demand.estimates import estimates  # SciPy is slow to load

    if log.periods < 2:
        return list(members)
    with_variability = []
    for member in members:
        estimate = estimates(log, log.names.index(str(member.name)))["demand_variability"]
        with_variability.append(replace(member, demand_variability=estimate.value))
    return with_variability
