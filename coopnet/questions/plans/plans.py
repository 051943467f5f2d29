"""A plan says who pools, and whose offers that network takes. The others work alone."""

import itertools
import math
from collections.abc import Iterable, Sequence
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
    counts = tuple(group.count for group in network.groups)
    return Plan(counts, tuple(g.count * (g.external_rate > 0) for g in network.groups))


def only_the_total_matters(network: Network, on_log: bool) -> bool:
    return not (on_log or network.has_transfer_cost or network.is_variable)


def _chain(whole: Plan, order: np.ndarray) -> list[Plan]:
    """Offers are dropped group by group, in this `order`."""
    offers = np.array(whole.taken)[order]
    plans = []
    for dropped in evenly(offers.sum(), _CHAIN):
        left = np.clip(offers.cumsum() - dropped, 0, offers)[order.argsort()]
        plans.append(Plan(whole.inside, tuple(left.tolist())))
    return plans


def _ways(count: int, offers: int, may_leave: bool) -> list[tuple[int, int]]:
    """For one group: how many could pool, each with how many offers could then be taken."""
    insides = range(count, -1, -1) if may_leave else [count]
    return [(inside, taken) for inside in insides for taken in range(min(inside, offers), -1, -1)]


def listed_plans(network: Network, by_total: bool, may_leave: bool) -> tuple[list[Plan], bool]:
    """The plans that differ, from the whole down, and whether those are all there are."""
    whole, rates = whole_plan(network), network.parameters["external_rate"]
    if math.prod(offers + 1 for offers in whole.taken) > _MOST_PLANS:
        return _chain(whole, rates.argsort(kind="stable")), False
    groups, few = list(zip(*whole, strict=True)), network.size <= _MOST_PLANS
    ways = [_ways(*group, may_leave and few) for group in groups]
    if may_leave and not (few and math.prod(map(len, ways)) <= _MOST_PLANS):
        return listed_plans(network, by_total, may_leave=False)[0], False
    distinct: dict[object, Plan] = {}
    for choice in itertools.product(*ways):
        plan = Plan(*map(tuple, zip(*choice, strict=True)))
        if sum(plan.inside) > 1 and any(plan.taken):
            total = f"{rates @ plan.taken:.{_DIGITS}g}"
            distinct.setdefault((plan.inside, total) if by_total else plan, plan)
    return list(distinct.values()), True


def by_row(network: Network, counts: Sequence[int]) -> list[int]:
    """So many of each group's members, as so many of each row's, taking the first."""
    left, found = list(counts), []
    for member, (group,) in zip(network.members, network.parts, strict=True):
        found.append(min(member.count, left[group]))
        left[group] -= found[-1]
    return found


def names_of(network: Network, counts: Sequence[int]) -> list[str]:
    return [
        n
        for m, count in zip(network.members, counts, strict=True)
        for n in producer_names(m)[:count]
    ]


def fixed_plan(
    network: Network, offers: Iterable[str] | None
) -> tuple[Plan | None, Network, list[str] | None]:
    """The plan in which all pool and take these members' `offers`; its network; their names."""
    if offers is None:
        return None, network, None
    rows = counts_named(network.members, offers)
    rows = [count * (m.external_rate > 0) for m, count in zip(network.members, rows, strict=True)]
    taken = np.bincount([part[0] for part in network.parts], rows, len(network.groups))
    plan = whole_plan(network)._replace(taken=tuple(taken.astype(int).tolist()))
    return plan, network_of(network, plan, rows), names_of(network, rows)


def network_of(network: Network, plan: Plan, taken: Sequence[int] | None = None) -> Network:
    """The plan's network. `taken` says of which rows the offers are, if not the first."""
    if plan == whole_plan(network):
        return network
    kept = [at for at, inside in enumerate(plan.inside) if inside]
    inside, taken = by_row(network, plan.inside), taken or by_row(network, plan.taken)
    rows = [
        row for row in zip(network.members, inside, taken, network.parts, strict=True) if row[1]
    ]
    members = tuple(with_offers(*row[:3]) for row in rows)
    if network.has_transfer_cost and any(0 < plan.taken[at] < plan.inside[at] for at in kept):
        return _parted(network, rows)
    groups = tuple(with_offers(network.groups[at], plan.inside[at], plan.taken[at]) for at in kept)
    return Network(members, groups, tuple((kept.index(row[3][0]),) for row in rows))


def origins(network: Network, plan: Plan, pooled: Network) -> list[tuple[int, int]]:
    """For each row of the plan's own network: the group that it comes from, and its count."""
    counts = [member.count for member in pooled.members]
    rows = np.searchsorted(np.cumsum(by_row(network, plan.inside)), np.cumsum(counts))
    return [(network.parts[row][0], count) for row, count in zip(rows, counts, strict=True)]


def _parted(network: Network, rows: list[tuple[Member, int, int, tuple[int, ...]]]) -> Network:
    """With a transfer cost it matters to whom the orders come, so rows are split in two."""
    members = []
    for member, inside, taken, (group,) in rows:
        limited = replace(member, max_stock=network.groups[group].max_stock)
        for first, last, rate in ((0, taken, member.external_rate), (taken, inside, 0.0)):
            if last > first:
                span = f" #{first + 1}" + f" to #{last}" * (last > first + 1)
                name = f"{member.name}{span * (last - first < member.count)}"
                members.append(replace(limited, name=name, count=last - first, external_rate=rate))
    return Network.lumped(members)
