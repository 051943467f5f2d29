"""Where advice should not be taken at face value. Commands and studies give the same warnings."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from coopnet.base.errors import MOST_NAMED
from coopnet.model.answers import INFEASIBLE, OPTIMAL, Answers
from coopnet.model.member import oddities
from coopnet.model.network import Network
from coopnet.model.notes import MEMBERS, NAME, MemberNote, Note, with_prefix
from coopnet.model.plant import is_summed
from coopnet.model.results import OF_COMPARISON
from coopnet.model.settings import UNNOTICED_MISS
from coopnet.model.suppliers import refusing
from coopnet.questions.engines.engine import Engine
from coopnet.questions.plans.best_plans import Pooling
from coopnet.questions.plans.plans import origins
from coopnet.questions.recommend import Advice

# A given max_stock is worth a warning when stock spends this share of the time at it.
_OFTEN_FULL = 0.01
_OUT_OF_TIME = "The time limit ended the search among plans. Raise it, or leave it out."


def _about_figures(network: Network, premium: float) -> list[Note]:
    notes: list[Note] = []
    for group, member in enumerate(network.groups):
        unnamed = replace(member, name=MEMBERS, external_price=member.external_price + premium)
        if network.buyers:  # whose terms are in no member's row
            unnamed = refusing(unnamed)
        notes += [MemberNote.about(group, sentence) for sentence in oddities(unnamed)]
    if len(notes) > MOST_NAMED + 1:
        notes[MOST_NAMED:] = [f"{len(notes) - MOST_NAMED} more figures are unusual in these ways."]
    lowest_cost = network.column("unit_cost").min()
    for buyer in network.buyers:
        if buyer.price < lowest_cost:
            notes.append(f"{buyer.name} pays less than the unit_cost, so each sale loses money.")
    return notes


def about_members(engine: Engine, premium: float = 0.0) -> list[Note]:
    """Figures that can be solved, but are often a slip. Plants check theirs row by row."""
    network = engine.network
    notes = [] if is_summed(engine.problem) else _about_figures(network, premium)
    if not network.external_rate:
        notes.append("Every external_rate is 0, so there is no outside business to decide on.")
    return notes


def about_own_customers(fill_rates: list[float], service_level: float) -> list[Note]:
    """A warning if own customers fare worse than outsiders. `fill_rates` are by group."""
    phrases = tuple(
        (group, f"{NAME} ({fill_rate:.1%})")
        for group, fill_rate in enumerate(fill_rates)
        if fill_rate < service_level - UNNOTICED_MISS
    )
    if not phrases:
        return []
    sentence = (
        f"With pooling, own customers get a fill rate below the {100 * service_level:g}% "
        f"promised to outsiders: {MEMBERS}. --own-service protected prevents that."
    )
    return [MemberNote(sentence, phrases)]


def _about_limits(answers: Answers) -> dict[int, str]:
    """By contract, where a max_stock that was given stands in the way."""
    is_limited = ~np.isnan(answers.network.column("max_stock"))
    if not is_limited.any():
        return {}
    time_full = np.nan_to_num(answers.of_groups("at_limit")[:, is_limited]).max(axis=1)
    warnings = {
        at: f"With pooling, stock is at max_stock up to {time_full[at]:.0%} of the time, so a "
        "higher limit may earn more. The profits alone have no such limit."
        for at in np.flatnonzero(time_full > _OFTEN_FULL).tolist()
    }
    is_unmet = (answers.status == INFEASIBLE) & (answers.total("shortfall") > 0)
    for at in np.flatnonzero(is_unmet).tolist():
        warnings[at] = "The offer cannot be met within max_stock. With more stock it might be."
    return warnings


def _lowest_own_fill_rates(network: Network, pooling: Pooling) -> np.ndarray:
    """[contract, group of `network`]: among its members that pool, or NaN if none does."""
    pooled = pooling.answers.network
    by_row = pooled.per_row(pooling.answers.of_groups("own_fill_rate"))
    lowest = np.full((len(pooling.places), len(network.groups)), np.nan)
    for row, group in enumerate(origins(network, pooling.plan, pooled)):
        lowest[:, group] = np.fmin(lowest[:, group], by_row[:, row])
    return lowest


def about_network(advice: Advice, pooling: Pooling) -> dict[int, list[Note]]:
    """Warnings about one plan's network, by the contract's place in the advice."""
    answers = pooling.answers
    notes: dict[int, list[Note]] = defaultdict(list)
    for at, of_the_solver in answers.notes.items():
        notes[at] += of_the_solver
    for at, warning in _about_limits(answers).items():
        notes[at].append(warning)
    fill_rates = _lowest_own_fill_rates(advice.engine.network, pooling)
    levels = advice.contracts.service_levels[pooling.places]
    if answers.network.buyers:
        levels = np.array([answers.network.own_promise(answers.network.pooled_promise)])
    is_short = (fill_rates < levels[:, None] - UNNOTICED_MISS).any(axis=1)
    is_short &= not is_summed(advice.engine.problem)  # whose engine warns by product
    for at in np.flatnonzero(is_short).tolist():
        notes[at] += about_own_customers(fill_rates[at].tolist(), levels[at])
    places = pooling.places.tolist()
    return {places[at]: of_contract for at, of_contract in notes.items()}


def _about_comparison(advice: Advice) -> dict[int, list[Note]]:
    """Warnings about the network of the paper's comparison, by contract."""
    whole = advice.whole
    every = np.arange(len(whole))
    notes = about_network(advice, Pooling(advice.compared_plan, every, whole))
    is_inexact = (whole.status != OPTIMAL) & ~np.isnan(whole.total("profit"))
    for at in np.flatnonzero(is_inexact).tolist():
        doubts = advice.engine.about_comparison(whole, advice.thresholds_alone, at)
        notes.setdefault(at, []).extend(doubts)
    return notes


def _about_the_search(advice: Advice) -> list[Note]:
    notes: list[Note] = [_OUT_OF_TIME] if advice.ran_out_of_time else []
    if advice.unheeded:
        notes.append(
            f"Only the network's own figures heed {' and '.join(advice.unheeded)}. Those of the "
            "members alone do not, so nothing is decided."
        )
    return notes


def _about_rival(advice: Advice, at: int) -> list[Note]:
    rival = advice.best.rivals.get(at)
    if rival is None or not advice.engine.tunes_every_rule:
        return []
    takers = tuple((group, NAME) for group, taken in enumerate(rival.taken) if taken)
    return [
        MemberNote(f"A network that takes the offers made to {MEMBERS} is equally good.", takers)
    ]


def of_the_comparison(notes: list[Note], said: list[Note]) -> list[Note]:
    """Mark the warnings of a network that is not the recommended one, unless already `said`."""
    return [with_prefix(OF_COMPARISON, note) for note in notes if note not in said]


def recommends_the_compared(advice: Advice) -> np.ndarray:
    """By contract: whether the advice is about the network of the paper's comparison."""
    # One member is that network, whatever it is advised to do.
    has_its_buyers = advice.best.alone.network.buyers in (advice.unchecked_whole.network.buyers, ())
    is_compared = np.full(len(advice.contracts), advice.engine.network.size == 1 and has_its_buyers)
    for pooling in advice.best.poolings:
        is_compared[pooling.places] = advice.is_compared(pooling)
    return is_compared


def advice_warnings(advice: Advice) -> list[list[Note]]:
    """Each contract's warnings: on the question, on the best plan, and on the comparison."""
    engine = advice.engine
    of_members = cache(lambda premium: about_members(engine, premium))
    of_demand = cache(engine.about_demand)
    of_search = _about_the_search(advice)
    of_alone = advice.thresholds_alone.notes if engine.tunes_network_rules else {}
    of_comparison = _about_comparison(advice)
    # Where nobody pools, a limit on the network's stock may be the reason.
    is_apart = advice.best.inside().sum(axis=1) == 0
    limits = _about_limits(advice.whole)
    of_plan: dict[int, list[Note]] = {at: [limits[at]] for at in limits if is_apart[at]}
    for pooling in advice.best.poolings:
        if not advice.is_compared(pooling):
            of_plan |= about_network(advice, pooling)

    warnings = []
    is_compared = recommends_the_compared(advice).tolist()
    for at, (premium, service_level) in enumerate(advice.contracts):
        notes = [*of_members(premium), *of_demand(service_level), *of_search]
        notes += _about_rival(advice, at)
        is_aside = advice.buyer_search and advice.best.poolings
        notes += of_the_comparison(of_alone.get(at, []), []) if is_aside else of_alone.get(at, [])
        if is_compared[at]:
            notes += [note for note in of_comparison.get(at, []) if note not in notes]
        else:
            notes += [note for note in of_plan.get(at, []) if note not in notes]
            notes += of_the_comparison(of_comparison.get(at, []), notes)
        warnings.append(notes)
    return warnings
