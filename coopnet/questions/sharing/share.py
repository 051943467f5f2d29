"""Who should work with whom, and what does each member get?"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from coopnet.base.errors import CoopnetError, check_choice
from coopnet.base.machine import allowed_threads
from coopnet.model.answers import APPROXIMATE, OPTIMAL, one_offer
from coopnet.model.member import Member, named, period_of, producer_names
from coopnet.model.results import GroupValue, MemberShare, Objection, Shares, optional
from coopnet.model.settings import BASELINES, Progress, Settings, silent
from coopnet.questions import cautions
from coopnet.questions.plans.lone_optimum import Alone, lone_optima
from coopnet.questions.sharing import game
from coopnet.questions.sharing.cautions import about_error, about_variability
from coopnet.questions.sharing.coalitions import Coalitions
from coopnet.questions.sharing.groups import refuse_if_too_many, solve_groups
from coopnet.questions.solve import checked_network
from coopnet.solvers.birth_death.independent import Independent


def share(
    members: Iterable[Member],
    service_level: float,
    *,
    own_service: str = "free",
    max_stock: int | None = None,
    baseline: str = "best",
    threads: int | None = None,
    progress: Progress = silent,
) -> Shares:
    """The best partition into networks, and the Shapley and nucleolus shares of its profit.

    Each lone member and each group is valued at its best plan. With the `baseline` "paper", a lone
    member runs its best (S, R) and a network takes every offer. There is no split if the values are
    not known as closely as the gain. A row with a `count` becomes "name #1", "name #2"...

    >>> members = coopnet.read_members("members.csv")
    >>> shares = coopnet.share(members, 0.5, max_stock=20)
    >>> shares.partition
    [['north', 'south']]
    >>> round(sum(shares.shapley.values()) - shares.total, 6) == 0
    True
    """
    network = checked_network(members, service_level, max_stock)
    refuse_if_too_many(network)
    check_choice("baseline", baseline, BASELINES)
    service_level = float(service_level)
    threads = allowed_threads() if threads is None else threads
    settings = Settings(own_service=own_service, threads=threads, progress=progress)
    producers = named(replace(m, name=name) for m in network.members for name in producer_names(m))
    names = [str(producer.name) for producer in producers]
    kinds = np.repeat([part[0] for part in network.parts], [m.count for m in network.members])
    offer, at_best = one_offer(service_level), baseline == "best"
    lone = (
        lone_optima(network, settings, *offer)
        if at_best
        else Alone.of(Independent(network, settings).solve(*offer))
    )
    if np.isnan(alone := lone.profits[0, kinds]).any():
        raise CoopnetError("A member's best profit alone did not converge. Try the baseline paper.")

    solved = solve_groups(network, service_level, settings, lone if at_best else None)
    found = Coalitions(kinds, lone, solved)
    values, error, noise = found.values, found.error, found.noise
    earned, own_fill_rates, takes = found.in_best_partition()
    # A share is an average of differences between values, so it is out by no more than one is.
    undecided = bool(error) and error >= values[-1] - alone.sum()

    def names_in(coalition: int) -> list[str]:
        return [names[player] for player in np.flatnonzero(found.inside[coalition])]

    splits = {"shapley": game.shapley(values), "nucleolus": game.nucleolus(values)}
    would_leave: dict[str, Objection | None] = {}
    for rule, shares in splits.items():
        np.maximum(shares, alone, out=shares)  # both rules ensure this, up to rounding
        coalition, gain = game.unhappiest(values, shares)
        leaves = gain > noise and not undecided
        would_leave[rule] = Objection(names_in(coalition), gain) if leaves else None

    warnings = cautions.about_members(network.members)
    warnings += cautions.about_own_customers(
        dict(zip(names, own_fill_rates, strict=True)), service_level
    )
    if network.is_variable:
        together = [each.solved for block in found.blocks if (each := found.networks[block])]
        warnings += about_variability(network, together, service_level, settings)
    warnings += about_error(error)
    table = [alone, earned]
    for shares in splits.values():
        table += [np.where(undecided, np.nan, figures) for figures in (shares, shares - earned)]
    rough = APPROXIMATE if error or network.is_variable else OPTIMAL
    by_itself = (
        "exact" if at_best else "independent",
        APPROXIMATE if network.is_variable else OPTIMAL,
    )
    named_splits = {
        rule: {} if undecided else dict(zip(names, shares.tolist(), strict=True))
        for rule, shares in splits.items()
    }
    return Shares(
        status="undecided" if undecided else rough,
        service_level=service_level,
        own_service=own_service,
        total=float(values[-1]),
        partition=[names_in(block) for block in found.blocks],
        shapley=named_splits["shapley"],
        nucleolus=named_splits["nucleolus"],
        core_is_empty=None if undecided else bool(game.least_core_excess(values) > noise),
        would_leave=would_leave,
        members=[
            MemberShare(name, *row[:2], *map(optional, row[2:]))
            for name, row in zip(names, np.array(table).T.tolist(), strict=True)
        ],
        groups=[
            GroupValue(
                names_in(coalition),
                float(values[coalition]),
                *((each.solved.method, each.solved.answers.status[0]) if each else by_itself),
            )
            for coalition, each in sorted(enumerate(found.networks), key=lambda c: c[0].bit_count())
            if coalition
        ],
        warnings=warnings,
        baseline=baseline,
        offers=[name for name, taken in zip(names, takes, strict=True) if taken],
        error=error if np.isfinite(error) else None,
        per=period_of(members),
    )
