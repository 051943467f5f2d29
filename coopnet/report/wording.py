"""Answers in words and small tables, for the terminal and the brief alike."""

from typing import NamedTuple

from coopnet.model.periods import a_unit
from coopnet.model.results import Result, Shares

_ROUTINGS = {
    "random": "any member that would take it, whatever its origin",
    "highest_stock": "the member furthest above its level, whatever its origin",
    "origin_first": "the member that it came to, or else to the one furthest above its level",
}


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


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


def _signed_percent(percent: float | None) -> str:
    return "" if percent is None else f" ({round(percent, 1) + 0:+.1f}%)"


def _level(value: int | None) -> str:
    return "-" if value is None else str(value)


def who(name: str, count: int) -> str:
    return name if count == 1 else f"{name} (each of {count:,})"


def decision(result: Result) -> str:
    network = result.network
    if network.profit is None:
        reason = (
            "The network cannot meet"
            if network.status == "infeasible"
            else "No policy was found that meets"
        )
        return f"Stay independent. {reason} a service level of {100 * result.service_level:g}%."
    difference = network.profit - result.independent.profit
    verdict = "Cooperate" if result.decision == "cooperate" else "Stay independent"
    way = "more" if result.decision == "cooperate" else "less"
    about = "" if network.status == "optimal" else "about "
    return (
        f"{verdict}. The network earns {about}{money(abs(difference))} {way} than the members "
        f"alone{_signed_percent(result.gain_percent)}."
    )


def period(result: Result) -> str:
    return a_unit(result.log.per) if result.log else "per unit of time"


def moved(share: float) -> str:
    return f"{rate(share)} of external orders move from one member to another."


def profits(result: Result) -> list[str]:
    network, alone = result.network, result.independent
    lines = [f"Alone: {money(alone.profit)} {period(result)}."]
    if network.profit is not None:
        error = None if network.true_profit is not None else network.profit_error
        bound = ""
        if network.status != "optimal" and network.upper_bound is not None:
            bound = f" No policy earns more than {money(network.upper_bound)}."
        lines.append(
            f"As a network: {money(network.profit, error)}, filling {rate(network.fill_rate)} of "
            f"external orders (method {network.method}, {network.status}).{bound}"
        )
    if network.moved_share and not rule_is_the_policy(result):
        lines.append(moved(network.moved_share))
    if network.true_profit is not None and alone.true_profit is not None:
        lines.append(
            f"In a simulation with this variability, thresholds earn "
            f"{money(alone.true_profit, alone.profit_error)} alone, and "
            f"{money(network.true_profit, network.profit_error)} as a network."
        )
    elif network.true_profit is not None:
        lines.append(
            f"On the real network that policy earns "
            f"{money(network.true_profit, network.profit_error)} and fills "
            f"{rate(network.true_fill_rate)}."
        )
    return lines


def gain_split(result: Result) -> list[str]:
    if not (split := result.gain_split):
        return []
    return [
        f"From a better policy, each member alone: {money(split.policy_gain, sign='+')}"
        f"{_signed_percent(split.policy_gain_percent)}, to {money(split.lone_optimal_profit)}.",
        f"From pooling, on top of that: {money(split.pooling_gain, sign='+')}"
        f"{_signed_percent(split.pooling_gain_percent)}.",
    ]


def rule_is_the_policy(result: Result) -> bool:
    """With a log or with variability, the simple rule is not a simpler form of something else."""
    tuned = result.log or result.independent.true_profit is not None
    return bool(tuned and result.simple_rule)


def member_tables(result: Result) -> list[Table]:
    alone = [
        [
            *(who(m.name, m.count), m.decision, money(m.profit), str(m.base_stock)),
            *(
                _level(m.rationing_level),
                rate(m.fill_rate),
                rate(m.own_fill_rate),
                f"{m.mean_stock:.2f}",
            ),
        ]
        for m in result.independent.members
    ]
    headings = [
        "member",
        "offer",
        "profit",
        "base stock",
        "rationing",
        "fill",
        "own fill",
        "mean stock",
    ]
    if any(m.own_rationing_level for m in result.independent.members):
        headings.insert(5, "own rationing")
        for row, m in zip(alone, result.independent.members, strict=True):
            row.insert(5, str(m.own_rationing_level))
    tables = [Table("Alone", headings, alone)]
    if result.network.profit is not None:
        members, shown = result.network.members, {"stock limit": "max_stock"}
        if rule_is_the_policy(result):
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
        tables.append(Table("In the network, before side payments", headings, rows))
    return tables


def terms(result: Result) -> list[str]:
    if not (found := result.terms):
        return []
    price, service_level, cost = (
        found.lowest_external_price,
        found.highest_service_level,
        found.cost_of_one_more_point,
    )
    transfer = "none" if found.highest_transfer_cost is None else money(found.highest_transfer_cost)
    if left := found.gain_without_transfers:
        transfer = (
            f"any, but once no order moves only {money(left)} is left, from the shared promise"
        )
    several = sum(member.count for member in result.network.members) > 1
    approximate = "" if found.status == "optimal" else ", approximately"
    return [
        f"Terms for the network, against {money(found.reject_profit)} "
        f"from rejecting the offer{approximate}:",
        "  Lowest external price worth taking at this service level: "
        f"{'none' if price is None else money(price)}.",
        "  Highest service level worth promising at this price: "
        f"{'none' if service_level is None else rate(service_level)}.",
        "  Cost of one more point of service level: "
        f"{'it cannot be met' if cost is None else money(cost)}.",
        *[f"  Highest transfer cost at which pooling beats working alone: {transfer}."] * several,
    ]


def simple_rule(result: Result) -> list[str]:
    if not (rule := result.simple_rule):
        return []
    share = "" if rule.cost_percent is None else f" ({rule.cost_percent:.2f}%)"
    how = f". Its simplicity costs {money(rule.cost)}{share}"
    if rule_is_the_policy(result):
        how = " on the log" if result.log else " in that simulation"
    return [
        f"A simple rule earns {money(rule.profit)} and fills {rate(rule.fill_rate)}{how}.",
        f"It sends each external order to {_ROUTINGS[rule.routing]}.",
        *([moved(rule.moved_share)] if rule.moved_share else []),
    ]


def rule_tables(result: Result) -> list[Table]:
    if not (rule := result.simple_rule):
        return []
    rows = [
        [m.name, *map(str, (m.base_stock, m.rationing_level, m.own_rationing_level))]
        for m in rule.members
    ]
    return [
        Table(
            "The simple rule, by stock",
            ["member", "produce below", "take orders above", "serve own above"],
            rows,
        )
    ]


def partition(shares: Shares) -> list[str]:
    alone = sum(member.profit_alone for member in shares.members)
    about = "" if shares.status == "optimal" else "about "
    lines = [
        f"At best the members earn {about}{money(shares.total)} per unit of time, "
        f"against {money(alone)} alone."
    ]
    lines += [f"One network: {', '.join(block)}." for block in shares.partition if len(block) > 1]
    if lone := [block[0] for block in shares.partition if len(block) == 1]:
        lines.append(f"Alone: {', '.join(lone)}.")
    return lines


def share_table(shares: Shares) -> Table:
    rows = [
        [
            *(m.name, money(m.profit_alone), money(m.profit_in_network)),
            *(money(m.shapley), money(m.shapley_payment, sign="+")),
            *(money(m.nucleolus), money(m.nucleolus_payment, sign="+")),
        ]
        for m in shares.members
    ]
    headings = ["member", "alone", "in network", "Shapley", "payment", "nucleolus", "payment"]
    return Table(
        "Shares, and the side payment that each member receives (+) or makes (-)", headings, rows
    )


def stability(shares: Shares) -> list[str]:
    lines = [
        "The core is empty: under any split, some group does better by leaving."
        if shares.core_is_empty
        else "The core is not empty: some split keeps every group from leaving."
    ]
    for rule, label in (("shapley", "Shapley value"), ("nucleolus", "nucleolus")):
        group = shares.would_leave[rule]
        outcome = (
            f"{', '.join(group.members)} would gain {money(group.gain)} by leaving"
            if group
            else "no group would leave"
        )
        lines.append(f"Under the {label}, {outcome}.")
    return lines
