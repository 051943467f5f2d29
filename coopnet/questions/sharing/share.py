"""Who should work with whom, and what does each member get?"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from coopnet.base.errors import CoopnetError, InputError, check_choice
from coopnet.base.machine import allowed_threads
from coopnet.model.answers import APPROXIMATE, OPTIMAL
from coopnet.model.buyer import Buyer
from coopnet.model.closures import GivenClosures
from coopnet.model.contract import Contracts
from coopnet.model.member import Member, named, producer_names
from coopnet.model.network import Network
from coopnet.model.notes import Note
from coopnet.model.orders import OrderLog
from coopnet.model.plant import common_level
from coopnet.model.results import GroupValue, MemberShare, Objection, Shares, optional
from coopnet.model.settings import BASELINES, Options, Progress, silent
from coopnet.questions.buyer_search import BuyerSearch
from coopnet.questions.engines.engine import Engine
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.one_product import NextYear
from coopnet.questions.recommend import Advice
from coopnet.questions.records import facts_of_real_log
from coopnet.questions.sharing import game
from coopnet.questions.sharing.coalitions import Coalitions
from coopnet.questions.sharing.groups import refuse_if_too_many, value_groups
from coopnet.questions.sharing.settling import payments_for, recommended_split
from coopnet.questions.sharing.share_warnings import share_warnings
from coopnet.questions.stating import Stated, contract_of, state_problem
from coopnet.solvers.alone import Alone
from coopnet.solvers.methods import METHODS

_RULES = {"shapley": game.shapley, "nucleolus": game.nucleolus}


def share(
    members: Iterable[Member],
    service_level: float | None = None,
    *,
    buyers: Iterable[Buyer] | None = None,
    own_service: str = "free",
    max_stock: int | None = None,
    baseline: str = "best",
    orders: OrderLog | None = None,
    closed: GivenClosures | None = None,
    per: str | None = None,
    confidence: float | None = None,
    seasonal: bool = False,
    drift: float | None = None,
    growth: float | None = None,
    levels_per: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = silent,
) -> Shares:
    """The best partition into networks, and the Shapley and nucleolus shares of its profit.

    Each lone member and each group is valued at the plan that `solve` recommends to it, on a log of
    `orders` too. With the `baseline` "paper", a lone member runs its best (S, R) and a network
    takes every offer. There is no split if the values are not known as closely as the gain. A row
    with a `count` becomes "name #1", "name #2"...

    With `buyers`, a group cannot take or refuse by itself a buyer that others serve too. Members
    that would earn less alone than by refusing are first made whole by the others.

    >>> members = coopnet.read_members("members.csv")
    >>> shares = coopnet.share(members, 0.5, max_stock=20)
    >>> shares.partition
    [['north', 'south']]
    >>> round(sum(shares.shapley.values()) - shares.total, 6) == 0
    True
    """
    stated = state_problem(
        members,
        contract_of(service_level, own_service, None, buyers),
        max_stock=max_stock,
        orders=orders,
        next_year=NextYear(confidence, bool(seasonal), drift, growth, levels_per),
        buyers=buyers,
        closed=closed,
        per=per,
    )
    refuse_if_too_many(stated.problem.network)
    check_choice("baseline", baseline, BASELINES)
    threads = allowed_threads() if threads is None else threads
    options = Options(seed=seed, threads=threads, progress=progress)
    METHODS[options.method].scope.check(options.method, stated.problem)
    if buyers is not None and baseline == "paper":
        raise InputError("The baseline paper knows no buyers. Use the baseline best.")
    return shares_of(stated, options, baseline)


def shares_of(
    stated: Stated, options: Options, baseline: str, advice: Advice | None = None
) -> Shares:
    """Any `advice` on the same problem spares the work that it has done."""
    shares, _ = shares_and_notes(stated, options, baseline, advice)
    return shares


def shares_and_notes(
    stated: Stated, options: Options, baseline: str, advice: Advice | None = None
) -> tuple[Shares, list[Note]]:
    """Return the shares, and their warnings once more without names, as a study stores them."""
    problem = stated.problem
    names, kinds = _players(problem.network)
    engine = advice.engine if advice else engine_for(problem, options)
    contract = Contracts.one(problem.contract.service_level)
    at_best = baseline == "best"
    if advice:
        alone = advice.unchecked_alone
    elif problem.contract.buyers:
        alone = BuyerSearch(engine).best_alone()
    elif at_best:
        alone = engine.best_alone(contract)
    else:
        alone = Alone.of(engine.thresholds_alone(contract))
    if np.isnan(alone.profits).any():
        raise CoopnetError("A member's best profit alone did not converge. Try the baseline paper.")
    valued = value_groups(engine, options, alone, at_best, advice)
    refusing = (
        engine.best_alone(contract, alone.network.taking(())) if alone.network.buyers else None
    )
    if at_best and any(group.gain > -np.inf for group in valued.values()):
        alone = engine.checked_alone(alone, contract)  # as the gains were
        refusing = refusing and engine.checked_alone(refusing, contract)

    coalitions = Coalitions(kinds, alone, valued, refusing)
    warnings = share_warnings(engine, contract, coalitions, names, alone)
    shares = _shares(stated, engine, coalitions, names, baseline, warnings.sentences)
    return shares, warnings.notes


def _players(network: Network) -> tuple[list[str], np.ndarray]:
    """The name and the group of each single producer."""
    rows = [replace(row, name=name) for row in network.members for name in producer_names(row)]
    names = [str(producer.name) for producer in named(rows)]
    groups = [part[0] for part in network.parts]
    return names, np.repeat(groups, [row.count for row in network.members])


def _shares(
    stated: Stated,
    engine: Engine,
    coalitions: Coalitions,
    names: list[str],
    baseline: str,
    warnings: list[str],
) -> Shares:
    problem = stated.problem
    values, error, alone = coalitions.values, coalitions.error, coalitions.profits_alone
    outcome = coalitions.outcome()

    def names_in(coalition: int) -> list[str]:
        return [names[player] for player in np.flatnonzero(coalitions.inside[coalition])]

    # A share is an average of differences between values, so it is out by no more than one is.
    is_undecided = error > 0 and error >= values[-1] - alone.sum()
    splits: dict[str, dict[str, float]] = {rule: {} for rule in _RULES}
    would_leave: dict[str, Objection | None] = dict.fromkeys(_RULES)
    core_is_empty = None
    if not is_undecided:
        core_is_empty = bool(game.least_core_excess(values) > coalitions.noise)
        for rule, split in _RULES.items():
            shares = np.maximum(split(values), alone)  # both rules ensure this, up to rounding
            splits[rule] = dict(zip(names, shares.tolist(), strict=True))
            coalition, gain = game.unhappiest(values, shares)
            if gain > coalitions.noise:
                would_leave[rule] = Objection(names_in(coalition), gain)

    members = []
    for name, profit_alone, profit in zip(names, alone, outcome.profits, strict=True):
        shapley = splits["shapley"].get(name, np.nan)
        nucleolus = splits["nucleolus"].get(name, np.nan)
        member = MemberShare(
            name=name,
            profit_alone=float(profit_alone),
            profit_in_network=float(profit),
            shapley=optional(shapley),
            shapley_payment=optional(shapley - profit),
            nucleolus=optional(nucleolus),
            nucleolus_payment=optional(nucleolus - profit),
        )
        members.append(member)

    best_status = OPTIMAL if engine.bounds_are_proofs else APPROXIMATE
    lone_method = "exact" if baseline == "best" else "independent"
    groups = []
    for coalition in sorted(range(1, len(values)), key=int.bit_count):
        method, status = "replay" if problem.log else lone_method, best_status
        network = coalitions.networks[coalition]
        if network:
            method, status = network.pooling.answers.methods[0], network.pooling.answers.status[0]
        groups.append(GroupValue(names_in(coalition), float(values[coalition]), method, status))

    offers = [buyer.name for buyer in problem.contract.buyers] or names
    taken = outcome.buyers or {names[player] for player in np.flatnonzero(outcome.offer_is_taken)}
    status = APPROXIMATE if error else best_status
    split_name = None if is_undecided else recommended_split(would_leave)
    return Shares(
        split=split_name,
        payments=payments_for(splits[split_name], members) if split_name else [],
        status="undecided" if is_undecided else status,
        service_level=common_level(problem),
        own_service=problem.contract.own_service,
        total=float(values[-1]),
        partition=[names_in(block) for block in coalitions.blocks],
        shapley=splits["shapley"],
        nucleolus=splits["nucleolus"],
        core_is_empty=core_is_empty,
        would_leave=would_leave,
        members=members,
        groups=groups,
        warnings=stated.warnings + warnings,
        baseline=baseline,
        offers=[name for name in offers if name in taken],
        error=error if np.isfinite(error) and not problem.log else None,
        per=stated.per,
        log=facts_of_real_log(problem),
        problem=problem,
        assumes=engine.assumption,
    )
