"""Answers in words and small tables, for the terminal and the brief alike."""

import math
from collections.abc import Callable
from typing import NamedTuple

from coopnet.model.results import IndependentResult, NetworkResult, Result, SimpleRule, Terms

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
    if amount is None:
        return "-"
    text = (
        f"{amount:{sign}.3g}" if 1e-9 < abs(amount) < 0.1 else f"{round(amount, 2) + 0:{sign},.2f}"
    )
    return f"{text} ± {money(error)}" if error else text


def rate(share: float | None) -> str:
    """Never rounded up to 100%, which no stock achieves."""
    if share is None:
        return "-"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def signed_percent(percent: float | None) -> str:
    """At real volumes a gain is hundredths of a percent."""
    if percent is None or math.isnan(percent):
        return ""
    digits = 1 if not 1e-4 < abs(percent) < 0.95 else 1 - math.floor(math.log10(abs(percent)))
    return f" ({round(percent, digits) + 0:+.{digits}f}%)"


def _level(value: int | None) -> str:
    return "-" if value is None else str(value)


def who(name: str, count: int) -> str:
    return name if count == 1 else f"{name} (each of {count:,})"


def moved(share: float) -> str:
    return f"{rate(share)} of external orders move from one member to another."


def network_figures(network: NetworkResult, simulated: bool) -> list[str]:
    """`simulated` says that any true figures are a simulation's, and not a check of SQA."""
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
        where = (
            "In a simulation with this variability its thresholds earn"
            if simulated
            else "On the real network that policy earns"
        )
        lines.append(
            f"{where} {money(network.true_profit, network.profit_error)}, with a fill rate of "
            f"{rate(network.true_fill_rate)}."
        )
    return lines


def gain_split(result: Result) -> list[str]:
    if not (split := result.gain_split):
        return []
    return [
        f"From a better policy, each member alone: {money(split.policy_gain, sign='+')}"
        f"{signed_percent(split.policy_gain_percent)}, to {money(split.lone_optimal_profit)}.",
        f"From pooling, on top of that: {money(split.pooling_gain, sign='+')}"
        f"{signed_percent(split.pooling_gain_percent)}.",
    ]


def rule_is_the_policy(result: Result) -> bool:
    """With a log or with variability, the simple rule is not a simpler form of something else."""
    return bool(result.log or result.independent.true_profit is not None)


def alone_table(independent: IndependentResult, title: str) -> Table:
    rows = [
        [
            *(who(m.name, m.count), m.decision, money(m.profit), str(m.base_stock)),
            *(_level(m.rationing_level), rate(m.fill_rate), rate(m.own_fill_rate)),
            f"{m.mean_stock:.2f}",
        ]
        for m in independent.members
    ]
    headings = ["member", "offer", "profit", "base stock", "rationing", "fill", "own fill"]
    if any(m.own_rationing_level for m in independent.members):
        headings.insert(5, "own rationing")
        for row, m in zip(rows, independent.members, strict=True):
            row.insert(5, str(m.own_rationing_level))
    return Table(title, [*headings, "mean stock"], rows)


def network_table(network: NetworkResult, with_levels: bool) -> Block:
    if network.profit is None:
        return []
    members, shown = network.members, {"stock limit": "max_stock"}
    if not with_levels:
        shown = {}
    elif members[0].base_stock is not None:
        shown = {"base stock": "base_stock", "rationing": "rationing_level"}
    rows = [
        [
            *(who(m.name, m.count), money(m.profit), rate(m.own_fill_rate)),
            f"{m.mean_stock:.2f}",
            *(_level(getattr(m, field)) for field in shown.values()),
        ]
        for m in members
    ]
    headings = ["member", "profit", "own fill", "mean stock", *shown]
    return Table("In the network, before side payments", headings, rows)


def terms(found: Terms | None, several: bool) -> list[str]:
    if not found:
        return []

    def said(name: str, written: Callable[[float], str] = money, otherwise: str = "none") -> str:
        if name in found.undecided:
            return "not decided, since a limit on time or size ended the search"
        return otherwise if (figure := getattr(found, name)) is None else written(figure)

    transfer = said("highest_transfer_cost")
    if left := found.gain_without_transfers:
        transfer = (
            f"any, but once no order moves only {money(left)} is left, from the shared promise"
        )
    approximate = "" if found.status == "optimal" else ", approximately"
    return [
        f"Terms for the network, against {money(found.reject_profit)} "
        f"from rejecting the offer{approximate}:",
        "  Lowest external price worth taking at this service level: "
        f"{said('lowest_external_price')}.",
        "  Highest service level worth promising at this price: "
        f"{said('highest_service_level', rate)}.",
        "  Cost of one more point of service level: "
        f"{said('cost_of_one_more_point', otherwise='it cannot be met')}.",
        *[f"  Highest transfer cost at which pooling beats working alone: {transfer}."] * several,
    ]


def simple_rule(rule: SimpleRule | None, result: Result) -> list[Block]:
    if not rule:
        return []
    how = f". Its simplicity costs {money(rule.cost)}"
    if rule_is_the_policy(result):
        how = " on the log" if result.log else " in simulation"
    elif rule.cost <= 2 * (rule.profit_error or 0.0):
        how = ". Its simplicity costs nothing that can be measured"
    lines = [
        f"A simple rule earns {money(rule.profit, rule.profit_error)} and fills "
        f"{rate(rule.fill_rate)}{how}."
    ]
    if rule.routing and sum(member.count for member in result.independent.members) > 1:
        lines.append(f"It sends each external order to {_ROUTINGS[rule.routing]}.")
    lines += [moved(rule.moved_share)] if rule.moved_share else []
    rows = [
        [
            m.name,
            str(m.base_stock),
            str(m.rationing_level) if m.rationing_level < m.base_stock else "never",
            str(m.own_rationing_level),
        ]
        for m in rule.members
    ]
    headings = ["member", "produce below", "take orders above", "serve own above"]
    return [lines, Table("The simple rule, by stock", headings, rows)]
