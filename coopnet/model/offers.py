"""Members of whom only some take their outside business."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from coopnet.base.errors import InputError, suggestion
from coopnet.model.member import Member, name_key, producer_names


def _producers_by_name(members: Sequence[Member]) -> dict[str, list[str]]:
    """Return the producers that each name stands for: a producer's own name, or a row's."""
    exact = {}
    for member in members:
        for name in producer_names(member):
            exact[name] = [name]
    for member in members:
        exact[str(member.name)] = producer_names(member)
    loose = {name_key(name): producers for name, producers in exact.items()}
    return loose | exact


def producers_named(members: Sequence[Member], offers: Iterable[str]) -> set[str]:
    """Return the producers that `offers` names, one by one or by their rows."""
    if isinstance(offers, str):
        offers = [offers]
    producers_by_name = _producers_by_name(members)
    chosen = set()
    for name in map(str, offers):
        producers = producers_by_name.get(name) or producers_by_name.get(name_key(name))
        if not producers:
            known = [str(member.name) for member in members[:20]]
            raise InputError(f"offers: no member is named {name!r}. {suggestion(name, known)}")
        chosen.update(producers)
    return chosen


def counts_named(members: Sequence[Member], offers: Iterable[str] | None) -> list[int]:
    """Return how many of each row's members `offers` names. None names them all."""
    if offers is None:
        return [member.count for member in members]
    chosen = producers_named(members, offers)
    return [len(chosen.intersection(producer_names(member))) for member in members]


def with_offers(member: Member, inside: int, taken: int) -> Member:
    """Return a row of `inside` members that take `taken` offers between them.

    They share the offers equally, so that they stay identical.
    """
    return replace(member, count=inside, external_rate=member.external_rate * (taken / inside))


def rows_taking(members: Sequence[Member], offers: Iterable[str] | None) -> tuple[Member, ...]:
    """Return the rows with only the external demand of the named offers."""
    rows = []
    for member, taken in zip(members, counts_named(members, offers), strict=True):
        if 0 < taken < member.count and any(row.transfer_cost for row in members):
            raise InputError(
                f"offers: with a transfer cost it matters to which of {member.name!r} the orders "
                "come. Give those whose offers are taken a row of their own."
            )
        if taken == member.count:
            rows.append(member)
        else:
            rows.append(with_offers(member, member.count, taken))
    return tuple(rows)
