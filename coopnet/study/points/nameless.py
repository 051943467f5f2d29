"""Buyers as the store keeps them: by their places, so that to rename one solves nothing again."""

from collections.abc import Sequence
from typing import Any

from coopnet.model.buyer import OWN_KIND, Buyer
from coopnet.model.member import Member, name_key


def stand_in(place: int) -> str:
    """The name under which a buyer is solved. A study's messages get the true one back."""
    return f"⟦{place}⟧"


def without_names(
    buyers: Sequence[dict[str, Any]], member_places: dict[str, int], logged: Sequence[str]
) -> dict[str, Any]:
    """Describe the buyers, given each member's place and the buyers that a log was read for."""
    names = {name_key(buyer["name"]): stand_in(at) for at, buyer in enumerate(buyers)}
    # A log may have been read for buyers of other products too.
    for name in logged:
        names.setdefault(name_key(name), stand_in(len(names)))
    place_by_key = {name_key(name): place for name, place in member_places.items()}
    rows = []
    for buyer in buyers:
        row = {key: value for key, value in buyer.items() if key not in ("name", "product")}
        row["member"] = place_by_key[name_key(buyer["member"])] if buyer["member"] else None
        row["orders_like"] = names.get(name_key(buyer["orders_like"]), OWN_KIND)
        rows.append(row)
    return {"rows": rows, "logged": [names[name_key(name)] for name in logged]}


def buyers_from(rows: Sequence[dict[str, Any]], members: Sequence[Member]) -> list[Buyer]:
    """The buyers that `without_names` described, for these named members."""
    buyers = []
    for at, row in enumerate(rows):
        member = None if row["member"] is None else members[row["member"]].name
        terms: dict[str, Any] = row | {"name": stand_in(at), "member": member}
        buyers.append(Buyer(**terms))
    return buyers
