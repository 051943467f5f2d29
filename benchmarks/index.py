"""How close the index method comes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import coopnet
from benchmarks.support import Rows, random_member, timed
from coopnet.model.member import named
from coopnet.model.results import NetworkResult

_NETWORKS = 60


def _with_costs(luck: np.random.Generator, member: coopnet.Member) -> coopnet.Member:
    costs = luck.uniform(0, (25, 30, 15))
    return replace(member, unit_cost=costs[0], lost_sale_cost=costs[1], transfer_cost=costs[2])


def _with_every_offer(members: list[coopnet.Member], level: float, **options: Any) -> NetworkResult:
    """So that no other plan is searched."""
    offers = [each.name for each in named(members)]
    return coopnet.solve(members, level, offers=offers, **options).network


def against_exact() -> Rows:
    yield (
        "rule",
        "networks",
        "median loss (%)",
        "worst loss (%)",
        "no policy found",
        "bound above exact (%)",
    )
    for rule, wanted, costs in (
        ("free", _NETWORKS, False),
        ("always", _NETWORKS // 3, False),
        ("protected", _NETWORKS // 3, False),
        ("free", _NETWORKS // 3, True),
    ):
        losses, slacks, seed = [], [], 1000
        while len(losses) < wanted:
            luck, kind = np.random.default_rng(seed := seed + 1), len(losses) % 4
            load, level = luck.uniform(0.6, 1.6), luck.uniform(0.5, 0.95)
            if rule != "free":  # near capacity, where the rule matters
                level = luck.uniform(0.85, 0.97) * min(1, 1 / load)
            members = [random_member(luck, load) for _ in range(3 + kind)]
            if kind == 3:
                members = [random_member(luck, load, int(luck.integers(10, 21)))]
            members = [_with_costs(luck, each) if costs else each for each in members]
            solve = partial(
                _with_every_offer, members, level, own_service=rule, max_stock=(12, 9, 7, 6)[kind]
            )
            if (best := solve(method="exact").profit) is None:
                continue
            index = solve(method="index")
            assert index.upper_bound >= best
            assert index.profit is None or index.fill_rate - index.fill_rate_error >= level
            losses.append(np.nan if index.profit is None else 100 * (1 - index.profit / best))
            slacks.append(100 * (index.upper_bound / best - 1))
        spread = f"{min(slacks):.2f} to {max(slacks):.2f}"
        yield (
            rule + ", with costs" * costs,
            wanted,
            f"{np.nanmedian(losses):.2f}",
            f"{np.nanmax(losses):.2f}",
            np.isnan(losses).sum(),
            spread,
        )


def against_bound(rule: str = "free") -> Rows:
    yield "members", "load", "service level", "fill rate", "proven gap (%)", "seconds"
    for size in (50, 500):
        cases = [(0.7, 0.9), (1.0, 0.95), (1.15, 0.9), (1.4, 0.85)]
        if rule == "protected":  # own customers' floors take capacity too
            cases[2:] = [(1.15, 0.8)]
        for load, level, costs in [*((*case, False) for case in cases), (*cases[1], True)]:
            luck = np.random.default_rng(size + 1)
            members = [random_member(luck, load) for _ in range(size)]
            members = [_with_costs(luck, each) if costs else each for each in members]
            seconds, found = timed(
                partial(_with_every_offer, members, level, method="index", own_service=rule)
            )
            # From the low end of the profit's interval.
            gap = 100 * (1 - (found.profit - found.profit_error) / found.upper_bound)
            yield (
                size,
                f"{load}" + ", with costs" * costs,
                level,
                f"{found.fill_rate:.4f}",
                f"{gap:.2f}",
                f"{seconds:.0f}",
            )
