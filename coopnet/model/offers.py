"""Members of whom only some take their outside business."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from coopnet.base.errors import InputError, suggestion
from coopnet.model.member import Member, name_key, producer_names


def counts_named(members: Sequence[Member], offers: Iterable[str] | None) -> list[int]:
    """For each row, how many of its members are named, one by one or by the row's name."""
    if offers is None:
        return [member.count for member in members]
    meanings = {name: [name] for member in members for name in producer_names(member)}
    meanings |= {str(member.name): producer_names(member) for member in members}
    meanings = {name_key(name): meant for name, meant in meanings.items()} | meanings
    chosen = set()
    for name in map(str, [offers] if isinstance(offers, str) else offers):
        if not (meant := meanings.get(name) or meanings.get(name_key(name))):
            known = [str(member.name) for member in members[:20]]
            raise InputError(f"offers: no member is named {name!r}. {suggestion(name, known)}")
        chosen.update(meant)
    return [len(chosen.intersection(producer_names(member))) for member in members]


def with_offers(member: Member, inside: int, taken: int) -> Member:
    """Members that are alike share their offers, so that they stay alike."""
    return replace(member, count=inside, external_rate=member.external_rate * (taken / inside))


def rows_taking(members: Sequence[Member], offers: Iterable[str] | None) -> tuple[Member, ...]:
    rows = []
    for member, taken in zip(members, counts_named(members, offers), strict=True):
        if 0 < taken < member.count and any(each.transfer_cost for each in members):
            raise InputError(
                f"offers: with a transfer cost it matters to which of {member.name!r} the orders "
                "come. Give those whose offers are taken a row of their own."
            )
        rows.append(member if taken == member.count else with_offers(member, member.count, taken))
    return tuple(rows)
