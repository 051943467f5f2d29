"""A plan says who pools, and whose offers that network takes. The others work alone."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopnet.base.spacing import evenly
from coopnet.model.member import Member, producer_names
from coopnet.model.network import Network
from coopnet.model.offers import counts_named, with_offers

# Past this many plans, only a chain of them is listed: each takes fewer offers than the last.
_MOST_PLANS, _CHAIN = 300, 64
# Total rates of external demand that agree to so many digits are one.
_DIGITS = 12


class Plan(NamedTuple):
    """How many members of each group pool, and of how many of those the offer is taken."""

    inside: tuple[int, ...]
    taken: tuple[int, ...]


def whole_plan(network: Network) -> Plan:
    """All pool, and take every offer."""
    inside = tuple(group.count for group in network.groups)
    taken = tuple(group.count if group.external_rate else 0 for group in network.groups)
    return Plan(inside, taken)


def _chain(whole: Plan, order: np.ndarray) -> list[Plan]:
    """Plans that drop ever more offers, group by group in this `order`."""
    offers = np.array(whole.taken)[order]
    plans = []
    for dropped in evenly(offers.sum(), _CHAIN):
        left = np.clip(offers.cumsum() - dropped, 0, offers)
        plans.append(Plan(whole.inside, tuple(left[order.argsort()].tolist())))
    return plans


def _ways(count: int, offers: int, may_leave: bool) -> list[tuple[int, int]]:
    """For one group: how many could pool, each with how many offers could then be taken."""
    insides = range(count, -1, -1) if may_leave else [count]
    return [(inside, taken) for inside in insides for taken in range(min(inside, offers), -1, -1)]


def listed_plans(network: Network, by_total: bool, may_leave: bool) -> tuple[list[Plan], bool]:
    """The plans that differ, from the whole down, and whether those are all there are.

    With `by_total`, plans that take the same total rate of orders count as one.
    """
    whole = whole_plan(network)
    rates = network.parameters["external_rate"]
    if math.prod(offers + 1 for offers in whole.taken) > _MOST_PLANS:
        return _chain(whole, rates.argsort(kind="stable")), False
    if may_leave and network.size > _MOST_PLANS:
        return listed_plans(network, by_total, may_leave=False)[0], False
    ways = [_ways(count, offers, may_leave) for count, offers in zip(*whole, strict=True)]
    if math.prod(map(len, ways)) > _MOST_PLANS:
        return listed_plans(network, by_total, may_leave=False)[0], False

    distinct: dict[object, Plan] = {}
    for choice in itertools.product(*ways):
        inside, taken = zip(*choice, strict=True)
        if sum(inside) > 1 and any(taken):
            total_rate = f"{rates @ taken:.{_DIGITS}g}"
            key = (inside, total_rate if by_total else taken)
            distinct.setdefault(key, Plan(inside, taken))
    return list(distinct.values()), True


def by_row(network: Network, counts: Sequence[int]) -> list[int]:
    """So many of each group's members, as so many of each row's, taking the first."""
    left = list(counts)
    in_rows = []
    for member, (group,) in zip(network.members, network.parts, strict=True):
        in_rows.append(min(member.count, left[group]))
        left[group] -= in_rows[-1]
    return in_rows


def names_of(network: Network, counts: Sequence[int]) -> list[str]:
    """The names of the first so many members of each row."""
    names = []
    for member, count in zip(network.members, counts, strict=True):
        names += producer_names(member)[:count]
    return names


def offers_by_row(network: Network, names: Sequence[str]) -> list[int]:
    """For each row, how many of these members are in it and have an offer."""
    counts = zip(network.members, counts_named(network.members, names), strict=True)
    return [count if member.external_rate else 0 for member, count in counts]


def first_plan(network: Network, offers: Sequence[str] | None) -> tuple[Plan, Network]:
    """The plan in which all pool and take these members' offers, or all; and its network."""
    whole = whole_plan(network)
    if offers is None:
        return whole, network
    in_rows = offers_by_row(network, offers)
    groups = [group for (group,) in network.parts]
    taken = np.bincount(groups, in_rows, len(network.groups)).astype(int)
    plan = Plan(whole.inside, tuple(taken.tolist()))
    return plan, network_of(network, plan, in_rows)


class _Row(NamedTuple):
    """A row of members, of which some are `inside` a network, and have their offers `taken`."""

    member: Member
    inside: int
    taken: int
    group: int


def network_of(network: Network, plan: Plan, taken: Sequence[int] | None = None) -> Network:
    """The plan's network. `taken` says of which rows the offers are, if not the first."""
    if plan == whole_plan(network):
        return network
    columns = (
        network.members,
        by_row(network, plan.inside),
        taken or by_row(network, plan.taken),
        [group for (group,) in network.parts],
    )
    rows = [row for row in map(_Row, *columns) if row.inside]
    kept = [group for group, inside in enumerate(plan.inside) if inside]
    splits_a_group = any(0 < plan.taken[group] < plan.inside[group] for group in kept)
    if network.has_transfer_cost and splits_a_group:
        return _with_rows_split(rows)
    members = [with_offers(row.member, row.inside, row.taken) for row in rows]
    groups = [with_offers(network.groups[at], plan.inside[at], plan.taken[at]) for at in kept]
    parts = [(kept.index(row.group),) for row in rows]
    return Network(tuple(members), tuple(groups), tuple(parts))


def _with_rows_split(rows: list[_Row]) -> Network:
    """With a transfer cost it matters to whom the orders come, so rows are split in two."""
    members = []
    for member, inside, taken, _ in rows:
        if taken:
            members.append(_some_of(member, 0, taken))
        if inside > taken:
            members.append(replace(_some_of(member, taken, inside), external_rate=0.0))
    return Network.lumped(members)


def _some_of(member: Member, start: int, stop: int) -> Member:
    """A row for this range of a row's members."""
    count = stop - start
    if count == member.count:
        return member
    numbers = f"#{stop}" if count == 1 else f"#{start + 1} to #{stop}"
    return replace(member, name=f"{member.name} {numbers}", count=count)


def origins(network: Network, plan: Plan, pooled: Network) -> list[int]:
    """For each row of the plan's own network, the group of `network` that it comes from."""
    ends = np.cumsum([member.count for member in pooled.members])
    rows = np.searchsorted(np.cumsum(by_row(network, plan.inside)), ends)
    return [network.parts[row][0] for row in rows]
