"""Sentences that tell the reader where an answer should not be taken at face value."""

import math
from collections.abc import Sequence

import numpy as np

from coopnet.base.errors import MOST_NAMED, listed
from coopnet.demand.lots import lot_size
from coopnet.model.answers import INFEASIBLE, Answers
from coopnet.model.member import Member, oddities
from coopnet.model.network import Network
from coopnet.model.results import OF_COMPARISON, IndependentResult, NetworkResult
from coopnet.model.settings import UNNOTICED_MISS

# One lot serves members whose own lots are within this factor of each other.
_UNLIKE = 4
# Profits within this share of each other are too close to tell apart.
_TIE = 1e-7
# A given max_stock is worth a warning when stock spends this share of the time at it.
_OFTEN_FULL = 0.01


def about_members(members: Sequence[Member]) -> list[str]:
    found = [sentence for member in members for sentence in oddities(member)]
    if len(found) > MOST_NAMED + 1:
        found[MOST_NAMED:] = [f"{len(found) - MOST_NAMED} more figures are unusual in these ways."]
    if not any(member.external_rate for member in members):
        found.append("Every external_rate is 0, so there is no outside business to decide on.")
    return found


def about_own_customers(fill_rates: dict[str, float], service_level: float) -> list[str]:
    below = [
        f"{name} ({fill:.1%})"
        for name, fill in fill_rates.items()
        if fill < service_level - UNNOTICED_MISS
    ]
    if not below:
        return []
    return [
        f"In the network, own customers get a fill rate below the {100 * service_level:g}% "
        f"promised to outsiders: {listed(below)}. --own-service protected prevents that."
    ]


def about_own_fill_rates(answers: Answers, service_level: float) -> list[str]:
    """As `about_own_customers`, for the rows of a network's one answer."""
    network = answers.network
    names = [str(member.name) for member in network.members]
    fill_rates = network.per_row(answers.of_groups("own_fill_rate")[0])
    return about_own_customers(dict(zip(names, fill_rates, strict=True)), service_level)


def assumption(network: Network) -> str:
    if any(group.demand_variability != 1 for group in network.groups):
        return (
            "This is approximate: it knows demand only by its rate and variability, with no season "
            "and no giant order. To plan on real orders, use --orders."
        )
    return (
        "This assumes that orders come at random, one unit at a time. Real orders are lumpier and "
        "need more stock: use --orders with a log, or give demand_variability."
    )


def about_lots(network: Network) -> list[str]:
    lots = [lot_size([group]) for group in network.groups] if network.is_variable else [1.0]
    if max(lots) <= _UNLIKE * min(lots):
        return []
    return [
        "The members' variabilities differ widely, which the approximation of the network handles "
        "badly. Go by the simulation."
    ]


def about_limits(answers: Answers) -> list[str]:
    given = ~np.isnan(answers.network.column("max_stock"))
    if answers.status[0] == INFEASIBLE and answers.total("shortfall")[0] > 0 and given.any():
        return ["The offer cannot be met within max_stock. With more stock it might be."]
    full = answers.of_groups("at_limit")[0][given]
    if (full > _OFTEN_FULL).any():
        return [
            f"Stock is at max_stock up to {full.max():.0%} of the time, so a higher limit may earn "
            "more. The profits alone have no such limit."
        ]
    return []


def of_the_comparison(warnings: list[str], said: list[str]) -> list[str]:
    """For the warnings of a network that is not the recommended one, unless already `said`."""
    return [OF_COMPARISON + each for each in warnings if each not in said]


def about_decision(network: NetworkResult, independent: IndependentResult) -> list[str]:
    if network.profit is None or network.status == "optimal":
        return []
    found = []
    alone = independent.profit if independent.true_profit is None else independent.true_profit
    if network.method == "sqa":
        found.append("SQA is an approximation, and it tries only (S, R) policies.")
    error = math.hypot(network.profit_error or 0.0, independent.profit_error or 0.0)
    true = network.profit if network.true_profit is None else network.true_profit
    if abs(true - alone) < error + _TIE * abs(alone):
        found.append(
            "The gain is within the simulation's error, so the decision could go either way."
        )
    elif (true >= alone) != (network.profit >= independent.profit):
        found.append(
            f"The policy's true profit, {true:,.2f} against {alone:,.2f} alone, would reverse the "
            "decision."
        )
    elif (
        independent.true_profit is None
        and true < alone
        and (network.upper_bound is None or network.upper_bound >= alone)
    ):
        found.append("A better policy than this approximation found might make cooperating pay.")
    return found
