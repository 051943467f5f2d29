"""Sentences that tell the reader where an answer should not be taken at face value."""

from collections.abc import Sequence

from coopnet.model.member import Member, oddities
from coopnet.model.results import NetworkResult

_MOST_NAMED = 5


def listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def about_members(members: Sequence[Member]) -> list[str]:
    found = [sentence for member in members for sentence in oddities(member)]
    if len(found) > _MOST_NAMED + 1:
        found[_MOST_NAMED:] = [
            f"{len(found) - _MOST_NAMED} more figures are unusual in these ways."
        ]
    if not any(member.external_rate for member in members):
        found.append("Every external_rate is 0, so there is no outside business to decide on.")
    return found


def about_own_customers(fill_rates: dict[str, float | None], level: float) -> list[str]:
    below = [
        f"{name} ({fill:.1%})"
        for name, fill in fill_rates.items()
        if fill is not None and fill < level - 1e-7
    ]
    if not below:
        return []
    return [
        f"In the network, own customers get a fill rate below the {100 * level:g}% promised to "
        f"outsiders: {listed(below)}. --own-service protected prevents that."
    ]


def about_decision(network: NetworkResult, alone: float) -> list[str]:
    if network.profit is None or network.status == "optimal":
        return []
    found = []
    if network.method == "sqa":
        found.append("SQA is an approximation, and it tries only (S, R) policies.")
    error = network.profit_error or 0.0
    true = network.profit if network.true_profit is None else network.true_profit
    if abs(true - alone) < error:
        found.append(
            "The gain is within the simulation's error, so the decision could go either way."
        )
    elif (true >= alone) != (network.profit >= alone):
        found.append(f"The policy's true profit, {true:,.2f}, would reverse the decision.")
    elif network.profit < alone and (network.upper_bound is None or network.upper_bound >= alone):
        found.append("A better policy than this approximation found might make cooperating pay.")
    return found
