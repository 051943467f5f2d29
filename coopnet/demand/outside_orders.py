"""What the outside business orders from each member: by a table's volumes, by a log, or by both."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopnet.base.errors import InputError, joined_with_and, quoted, suggestion
from coopnet.base.periods import a_unit
from coopnet.demand.new_business import source_of, with_copies
from coopnet.model.buyer import OWN_KIND, Buyer
from coopnet.model.member import Member, name_key
from coopnet.model.orders import EXTERNAL, KINDS, OrderLog
from coopnet.model.results import figure


def _recipient(buyer: Buyer, names: Sequence[str]) -> int | None:
    """The place among these `names` of the member that the buyer's orders come to, if only one."""
    if not buyer.member:
        return None
    keys = [name_key(name) for name in names]
    if name_key(buyer.member) not in keys:
        mend = suggestion(buyer.member, names[:20])
        raise buyer.error(f"no member is named {quoted(buyer.member)}. {mend}")
    return keys.index(name_key(buyer.member))


def stated_rates(buyer: Buyer, members: Sequence[Member]) -> np.ndarray:
    """[member]: the buyer's `rate`, as it comes to one member of each row."""
    if buyer.rate is None:
        raise buyer.error("it has no volume. Give its rate, or a log that has its orders.")
    weights = np.array([member.production_rate for member in members])
    recipient = _recipient(buyer, [str(member.name) for member in members])
    if recipient is not None:
        weights = np.eye(len(members))[recipient]
    elif not weights.any():
        weights += 1
    return buyer.rate * weights / (weights @ [member.count for member in members])


def logged_rates(log: OrderLog, members: Sequence[Member], buyers: Sequence[Buyer]) -> np.ndarray:
    """[member, buyer]: the rates of a log whose kinds are `assigned`."""
    rates = log.demand.sum(axis=0).T / log.span
    places = [log.names.index(str(member.name)) for member in members]
    return rates[np.ix_(places, [log.kinds.index(buyer.name) for buyer in buyers])]


def assigned(log: OrderLog, buyers: Sequence[Buyer]) -> OrderLog:
    """The log with a kind for each of these buyers, and their orders at any `member` they name."""
    kinds = (OWN_KIND, *(buyer.name for buyer in buyers)) if buyers else KINDS
    keys = [name_key(kind) for kind in kinds]
    places = np.zeros(len(log.kinds), dtype=int)
    for at in np.unique(log.kind):
        kind = log.kinds[at]
        if name_key(kind) not in keys:
            raise InputError(
                f"The log has orders from {quoted(kind)}, which is not among the buyers. Add it to "
                "them, and give the same buyers to coopnet.read_orders."
            )
        places[at] = keys.index(name_key(kind))
    kind_of_order = places[log.kind]
    member = log.member
    for at, buyer in enumerate(buyers, start=EXTERNAL):
        recipient = _recipient(buyer, log.names)
        if recipient is not None:
            member = np.where(kind_of_order == at, recipient, member)
    later = None if log.later is None else assigned(log.later, buyers)
    return replace(log, kinds=kinds, kind=kind_of_order, member=member, later=later)


def _source_for(buyer: Buyer, log: OrderLog, others: Sequence[OrderLog]) -> OrderLog:
    assert buyer.rate
    source = source_of(log, buyer.orders_like, buyer.rate, others)
    if source is None:
        kinds = {each.kinds[kind]: None for each in (log, *others) for kind in np.unique(each.kind)}
        mend = suggestion(buyer.orders_like, list(kinds))
        raise buyer.error(
            f"orders_like is {quoted(buyer.orders_like)}, and the log has no such orders. {mend}"
        )
    return source


def _like(kind: str, source: OrderLog, log: OrderLog) -> str:
    as_logged = next(each for each in source.kinds if name_key(each) == name_key(kind))
    return f"like {as_logged}" if source is log else f"like {as_logged} for {source.product}"


def at_buyers_volumes(
    log: OrderLog,
    members: Sequence[Member],
    buyers: Sequence[Buyer],
    others: Sequence[OrderLog] = (),
) -> tuple[OrderLog, list[str]]:
    """An `assigned` log in which these buyers order at their `rate`; and what was done for that.

    `others` are the logs of other products, for one that has no orders to copy.
    """
    in_logs_order = sorted(members, key=lambda member: log.names.index(str(member.name)))
    rates = log.demand.sum(axis=(0, 2)) / log.span
    kinds = {buyer: log.kinds.index(buyer.name) for buyer in buyers}
    planned = log
    new = []
    for buyer in (buyer for buyer in buyers if not rates[kinds[buyer]]):
        by_member = stated_rates(buyer, in_logs_order)
        if buyer.rate:
            source = _source_for(buyer, log, others)
            planned = with_copies(planned, kinds[buyer], source, buyer.orders_like, by_member)
            like = _like(buyer.orders_like, source, log)
            new.append(f"{buyer.name} ({figure(buyer.rate)}, {like})")
    notes = [_about_copies(new, log.per)] if new else []

    for buyer, kind in kinds.items():
        if rates[kind] and buyer.rate is not None:
            streams = {(buyer.name, name) for name in log.names}
            planned = planned.with_volume(streams, buyer.rate / rates[kind])
            notes.append(
                f"{buyer.name}'s orders are scaled from the log's {figure(rates[kind])} units "
                f"{a_unit(log.per)} to its rate of {figure(buyer.rate)}."
            )
    return planned, notes


def _about_copies(new: list[str], per: str) -> str:
    return (
        f"New business is planned on copies of logged orders, each moved by up to two weeks. In "
        f"units {a_unit(per)}: {joined_with_and(new)}. Larger orders than those, or another "
        "season, would need more stock."
    )


def at_tables_volumes(
    log: OrderLog, members: Sequence[Member], others: Sequence[OrderLog] = ()
) -> tuple[OrderLog, list[str]]:
    """The log with orders for each member whose `external_rate` it has none of; and a note."""
    units = log.demand.sum(axis=0)
    rates = np.zeros(len(log.names))
    for member in members:
        place = log.names.index(str(member.name))
        if not units[EXTERNAL, place]:
            rates[place] = member.external_rate
    source = source_of(log, OWN_KIND, rates.sum(), others) if rates.any() else None
    if source is None:
        return log, []
    like = _like(OWN_KIND, source, log)
    new = [
        f"the offer to {log.names[at]} ({figure(rates[at])}, {like})"
        for at in np.flatnonzero(rates)
    ]
    return with_copies(log, EXTERNAL, source, OWN_KIND, rates), [_about_copies(new, log.per)]
