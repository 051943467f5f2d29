"""Who should work with whom, and what does each member get?"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from coopnet.decision import cautions
from coopnet.decision.choice import MethodAnswer
from coopnet.decision.solve import checked_network
from coopnet.model.answers import APPROXIMATE, OPTIMAL
from coopnet.model.machine import allowed_threads
from coopnet.model.member import Member, named, producer_names
from coopnet.model.network import Network
from coopnet.model.results import GroupValue, MemberShare, Objection, Shares
from coopnet.model.settings import DEFAULT_TOLERANCE, Progress, Settings, silent
from coopnet.sharing import game
from coopnet.sharing.groups import refuse_if_too_many, solve_groups
from coopnet.solvers.independent import Independent

# A tie between partitions, as a share of the solves' error: only rounding counts as one.
_TIE = 1e-5


def share(
    members: Iterable[Member],
    service_level: float,
    *,
    own_service: str = "free",
    max_stock: int | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> Shares:
    """The best partition into networks, and the Shapley and nucleolus shares of its profit.

    A lone member's value is its profit alone, and a group's is the best that it can do by
    splitting into networks and lone members. A row with a `count` becomes "name #1", "name #2"...

    >>> members = coopnet.read_members("members.csv")
    >>> shares = coopnet.share(members, 0.5, max_stock=20)
    >>> shares.partition
    [['north', 'south']]
    >>> round(sum(shares.shapley.values()) - shares.total, 6) == 0
    True
    """
    network = checked_network(members, service_level, max_stock)
    refuse_if_too_many(network)
    service_level = float(service_level)
    threads = allowed_threads() if threads is None else threads
    settings = Settings(own_service=own_service, threads=threads, progress=progress)
    producers = named(replace(m, name=name) for m in network.members for name in producer_names(m))
    names = [str(producer.name) for producer in producers]
    kinds = np.repeat([part[0] for part in network.parts], [m.count for m in network.members])
    lone = Independent(network, settings).solve(np.zeros(1), np.array([service_level]))
    alone = lone.of_groups("profit")[0, kinds]

    solved = solve_groups(network, service_level, settings)
    inside = game.membership(np.empty(2 ** len(names))).astype(bool)
    networks: list[MethodAnswer | None] = [
        solved.get(tuple(np.bincount(kinds[row], minlength=len(network.groups)))) for row in inside
    ]
    block_values = np.array(
        [
            found.profit if found else alone[row].sum()
            for found, row in zip(networks, inside, strict=True)
        ]
    )
    noise = DEFAULT_TOLERANCE * np.abs(block_values[np.isfinite(block_values)]).max()
    values, blocks = game.best_partitions(block_values, tie=_TIE * noise)

    def names_in(coalition: int) -> list[str]:
        return [names[player] for player in np.flatnonzero(inside[coalition])]

    earned, own_fill_rates = alone.copy(), dict[str, float | None]()
    for block in blocks:
        if found := networks[block]:
            # A group keeps the order of the network's kinds.
            places = np.unique(kinds[inside[block]], return_inverse=True)[1]
            earned[inside[block]] = found.answers.of_groups("profit")[0, places]
            fills = found.answers.of_groups("own_fill_rate")[0, places]
            own_fill_rates.update(zip(names_in(block), fills, strict=True))

    splits = {"shapley": game.shapley(values), "nucleolus": game.nucleolus(values)}
    would_leave: dict[str, Objection | None] = {}
    for rule, shares in splits.items():
        np.maximum(shares, alone, out=shares)  # both rules ensure this, up to rounding
        coalition, gain = game.unhappiest(values, shares)
        would_leave[rule] = Objection(names_in(coalition), gain) if gain > noise else None

    warnings = cautions.about_members(network.members)
    warnings += cautions.about_own_customers(own_fill_rates, service_level)
    rough = [found for found in solved.values() if not found.proved]
    if network.is_variable:
        together = [found for block in blocks if (found := networks[block])]
        warnings += _about_variability(network, together, service_level, settings)
    warnings += _about_rough_groups(rough, len(solved))
    table = [alone, earned]
    for shares in splits.values():
        table += [shares, shares - earned]
    return Shares(
        status=APPROXIMATE if rough or network.is_variable else OPTIMAL,
        service_level=service_level,
        own_service=own_service,
        total=float(values[-1]),
        partition=[names_in(block) for block in blocks],
        shapley=dict(zip(names, splits["shapley"].tolist(), strict=True)),
        nucleolus=dict(zip(names, splits["nucleolus"].tolist(), strict=True)),
        core_is_empty=bool(game.least_core_excess(values) > noise),
        would_leave=would_leave,
        members=[
            MemberShare(name, *row)
            for name, row in zip(names, np.array(table).T.tolist(), strict=True)
        ],
        groups=[
            GroupValue(
                names_in(coalition),
                float(values[coalition]),
                found.method if found else "independent",
                found.answers.status[0] if found else lone.status[0],
            )
            for coalition, found in sorted(enumerate(networks), key=lambda c: c[0].bit_count())
            if coalition
        ],
        warnings=warnings,
    )


def _about_variability(
    network: Network, blocks: list[MethodAnswer], service_level: float, settings: Settings
) -> list[str]:
    """A simulation checks each network of the best partition against its members alone."""
    from coopnet.solvers.replay.check import check_alone, check_network

    found = ["With variability the values are approximate, and so are the shares."]
    offer = np.zeros(1), np.array([service_level])
    for block in blocks:
        answers, lone = block.answers, Independent(block.answers.network, settings).solve(*offer)
        check_network(answers, *offer, settings)
        check_alone(lone, *offer, settings)
        gain, true = (
            float(answers.total(n)[0] - lone.total(n)[0]) for n in ("profit", "true_profit")
        )
        error = np.hypot(answers.total("profit_error")[0], lone.total("profit_error")[0])
        if not np.isnan(true):
            found.append(
                f"A network of {answers.network.size} is taken to gain {gain:,.2f}. In a "
                f"simulation with this variability it gains {true:,.2f} ± {error:,.2f}."
            )
        found += answers.notes.get(0, [])
    return found + cautions.about_lots(network)


def _about_rough_groups(rough: list[MethodAnswer], groups: int) -> list[str]:
    if not rough:
        return []
    gaps = np.array([s.answers.total("upper_bound")[0] - s.profit for s in rough])
    gap = f"at most {gaps.max():,.2f}" if np.isfinite(gaps).all() else "an unknown amount"
    return [
        f"{len(rough)} of the {groups} groups were too large to solve to proven optimality, so the "
        f"shares are approximate. A group's value is what a real policy earns, and may be low by "
        f"{gap}. A low --max-stock makes the groups small enough to solve exactly."
    ]
