"""Answers in words and small tables, for the terminal and the brief alike."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from coopnet.model.results import (
    BuyerLevel,
    DatedLevels,
    IndependentResult,
    NetworkResult,
    Outlook,
    Result,
    RuleMember,
    SimpleRule,
    Terms,
)

_ROUTINGS = {
    "random": "any member that would take it, whatever its origin",
    "highest_stock": "the member furthest above its level, whatever its origin",
    "origin_first": "the member that it came to, or else to the one furthest above its level",
}


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


# A paragraph's lines, or a table.
Block = list[str] | Table


def money(amount: float | None, error: float | None = None, sign: str = "") -> str:
    """Format an amount to two decimals, or three digits if it is small. `sign` may be "+"."""
    if amount is None:
        return "-"
    if 1e-9 < abs(amount) < 0.1:
        text = f"{amount:{sign}.3g}"
    else:
        text = f"{round(amount, 2) + 0:{sign},.2f}"  # adding 0 turns -0.0 into 0.0
    return f"{text} ± {money(error)}" if error else text


def rate(share: float | None) -> str:
    """Format a fill rate. It is never rounded up to 100%, which no stock achieves."""
    if share is None:
        return "-"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def signed_percent(percent: float | None) -> str:
    """Format a gain to follow its amount, as in " (+1.5%)"; or nothing, if it is unknown.

    A small gain keeps two digits, since at real volumes it is hundredths of a percent.
    """
    if percent is None or math.isnan(percent):
        return ""
    digits = 1
    if 1e-4 < abs(percent) < 0.95:
        digits = 1 - math.floor(math.log10(abs(percent)))
    return f" ({round(percent, digits) + 0:+.{digits}f}%)"


def _level(value: int | None) -> str:
    return "-" if value is None else str(value)


def who(name: str, count: int) -> str:
    return name if count == 1 else f"{name} (each of {count:,})"


def moved(share: float) -> str:
    return f"{rate(share)} of external orders move from one member to another."


def network_figures(network: NetworkResult, simulated: bool) -> list[str]:
    """Say what the network earns and fills, and its true figures if it has any.

    `simulated` says that those are a simulation's, and not a check of SQA.
    """
    if network.profit is None:
        return []
    error = None if network.true_profit is not None else network.profit_error
    # A simulated fill rate can come out at 1, which no stock achieves.
    fill_rate = min(network.fill_rate or 0.0, 1 - (network.fill_rate_error or 0.0) / 2)
    lines = [
        f"The network earns {money(network.profit, error)} and fills {rate(fill_rate)} of "
        f"external orders (method {network.method}, {network.status})."
    ]
    if network.true_profit is not None:
        if simulated:
            where = "In a simulation with this variability its thresholds earn"
        else:
            where = "On the real network that policy earns"
        lines.append(
            f"{where} {money(network.true_profit, network.profit_error)}, with a fill rate of "
            f"{rate(network.true_fill_rate)}."
        )
    return lines


def gain_split(result: Result) -> list[str]:
    """Say how much of the gain comes from a better policy, and how much from pooling."""
    split = result.gain_split
    if not split:
        return []
    return [
        f"From a better policy, each member alone: {money(split.policy_gain, sign='+')}"
        f"{signed_percent(split.policy_gain_percent)}, to {money(split.lone_optimal_profit)}.",
        f"From pooling, on top of that: {money(split.pooling_gain, sign='+')}"
        f"{signed_percent(split.pooling_gain_percent)}.",
    ]


def rule_is_the_policy(result: Result) -> bool:
    """Whether the simple rule is itself the policy found, as with a log or with variability."""
    return bool(result.outlook or result.log or result.independent.true_profit is not None)


def alone_table(independent: IndependentResult, title: str) -> Table:
    """Tabulate each member's decision, thresholds and figures when it works alone."""
    rations_own = any(member.own_rationing_level for member in independent.members)
    headings = ["member", "offer", "profit", "base stock", "rationing"]
    if rations_own:
        headings.append("own rationing")
    headings += ["fill", "own fill", "mean stock"]
    rows = []
    for member in independent.members:
        row = [
            who(member.name, member.count),
            member.decision,
            money(member.profit),
            str(member.base_stock),
            _level(member.rationing_level),
        ]
        if rations_own:
            row.append(str(member.own_rationing_level))
        row += [rate(member.fill_rate), rate(member.own_fill_rate), f"{member.mean_stock:.2f}"]
        rows.append(row)
    return Table(title, headings, rows)


def network_table(network: NetworkResult, with_levels: bool) -> Block:
    """Tabulate each member's figures in the network, and on request its thresholds or limit."""
    if network.profit is None:
        return []
    # Each further column's heading, and the member's field that it shows.
    if not with_levels:
        levels = {}
    elif network.members[0].base_stock is not None:
        levels = {"base stock": "base_stock", "rationing": "rationing_level"}
    else:
        levels = {"stock limit": "max_stock"}
    rows = []
    for member in network.members:
        row = [
            who(member.name, member.count),
            money(member.profit),
            rate(member.own_fill_rate),
            f"{member.mean_stock:.2f}",
        ]
        row += [_level(getattr(member, field)) for field in levels.values()]
        rows.append(row)
    headings = ["member", "profit", "own fill", "mean stock", *levels]
    return Table("In the network, before side payments", headings, rows)


def terms(found: Terms | None, several: bool, outlook: Outlook | None) -> list[str]:
    """List the break-even terms. Only a network of `several` members has a transfer cost."""
    if not found:
        return []

    def term(name: str, formatter: Callable[[float], str], otherwise: str = "none") -> str:
        if name in found.undecided:
            return "not decided, since a limit on time or size ended the search"
        value = getattr(found, name)
        return otherwise if value is None else formatter(value)

    price = term("lowest_external_price", money)
    level = term("highest_service_level", rate)
    if outlook and found.highest_service_level is not None:
        level += f", which is kept with {100 * outlook.confidence:g}% confidence, not for certain"
    point = term("cost_of_one_more_point", money, otherwise="it cannot be met")
    approximate = "" if found.status == "optimal" else ", approximately"
    lines = [
        f"Terms for the network, against {money(found.reject_profit)} "
        f"from rejecting the offer{approximate}:",
        f"  Lowest external price worth taking at this service level: {price}.",
        f"  Highest service level worth promising at this price: {level}.",
        f"  Cost of one more point of service level: {point}.",
    ]
    if several:
        if found.gain_without_transfers:
            left = money(found.gain_without_transfers)
            transfer = f"any, but once no order moves only {left} is left, from the shared promise"
        else:
            transfer = term("highest_transfer_cost", money)
        lines.append(f"  Highest transfer cost at which pooling beats working alone: {transfer}.")
    return lines


def levels_table(
    levels: Sequence[RuleMember | DatedLevels], title: str, by_buyer: list[BuyerLevel] | None = None
) -> Table:
    """Tabulate each member's thresholds, with their dates and buyers if they have any."""
    level_of = {
        (row.name, row.product, row.start, row.buyer): row.rationing_level for row in by_buyer or ()
    }
    buyers = list(dict.fromkeys(buyer for *_, buyer in level_of))
    rows = []
    for row in levels:
        start = row.start if isinstance(row, DatedLevels) else None
        for_buyers = [
            level_of.get((row.name, row.product, start, b), row.base_stock) for b in buyers
        ]
        cells = [cell for cell in (row.name, row.product, start) if cell]
        cells.append(str(row.base_stock))
        for level in for_buyers or [row.rationing_level]:
            cells.append(str(level) if level < row.base_stock else "never")
        rows.append([*cells, str(row.own_rationing_level)])
    keys = ["member", "product"] if levels[0].product else ["member"]
    keys += ["from"] if isinstance(levels[0], DatedLevels) else []
    serving = [f"serve {buyer} above" for buyer in buyers] or ["take orders above"]
    return Table(title, [*keys, "produce below", *serving, "serve own above"], rows)


def routing(rule: SimpleRule, result: Result) -> list[str]:
    lines = []
    if rule.routing and sum(member.count for member in result.independent.members) > 1:
        lines.append(f"Each external order goes to {_ROUTINGS[rule.routing]}.")
    if rule.moved_share:
        lines.append(moved(rule.moved_share))
    return lines


def simple_rule(rule: SimpleRule | None, result: Result) -> list[Block]:
    """Describe a simple rule: what it earns, how it routes orders, and its thresholds."""
    if not rule:
        return []
    if rule_is_the_policy(result):
        ending = " on the log" if result.log else " in simulation"
    elif rule.cost <= 2 * (rule.profit_error or 0.0):
        ending = ". Its simplicity costs nothing that can be measured"
    else:
        ending = f". Its simplicity costs {money(rule.cost)}"
    lines = [
        f"A simple rule earns {money(rule.profit, rule.profit_error)} and fills "
        f"{rate(rule.fill_rate)}{ending}."
    ]
    lines += routing(rule, result)
    return [lines, levels_table(rule.by_date or rule.members, "The simple rule, by stock")]
