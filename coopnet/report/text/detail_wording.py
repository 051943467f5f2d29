"""A plan's further figures: by member, over next year, and at other terms."""

from collections.abc import Callable

from coopnet.base.periods import a_unit
from coopnet.model.results import NetworkResult, Result, Terms, Unseen
from coopnet.report.text import decision_wording, promise_wording
from coopnet.report.text.log_wording import chance
from coopnet.report.text.wording import Block, Table, money, moved, rate, who


def members_table(network: NetworkResult, title: str) -> Block:
    if network.profit is None:
        return []
    rows = [
        [
            who(member.name, member.count),
            money(member.profit),
            rate(member.own_fill_rate),
            f"{member.mean_stock:.2f}",
        ]
        for member in network.members
    ]
    notes = [moved(network.moved_share)] if network.moved_share else []
    return Table(title, ["member", "profit", "own orders filled", "mean stock"], rows, notes)


def unseen_table(result: Result, by_plan: dict[str, Unseen | None]) -> Block:
    """What to expect of these plans on weeks outside the log."""
    rows = [_unseen_row(plan, unseen) for plan, unseen in by_plan.items() if unseen]
    if not (rows and result.outlook):
        return []
    title = f"Over the 52 weeks from {result.outlook.first_day}, with 95% ranges"
    headings = ["plan", f"profit {a_unit(result.per)}", "fill rate", "promise kept"]
    return Table(title, [*headings, "quarters that miss"], rows)


def _unseen_row(plan: str, unseen: Unseen) -> list[str]:
    profit = f"{money(unseen.profit_low)} to {money(unseen.profit_high)}"
    if unseen.fill_rate_low is None:  # nothing is promised
        return [plan, profit, "-", "-", "-"]
    fill_rate = f"{rate(unseen.fill_rate_low)} to {rate(unseen.fill_rate_high)}"
    missed = f"{chance(unseen.quarters_missed)} ({unseen.quarters_missed_in_log:.0%} in the log)"
    return [plan, profit, fill_rate, chance(unseen.chance_kept), missed]


def of_plan(result: Result) -> list[Block]:
    plan = result.recommendation
    unseen = {"recommended": promise_wording.next_year(result)}
    blocks = [] if result.plant else [unseen_table(result, unseen)]
    if plan.network:
        title = "Each member under the recommended plan, before any payments"
        blocks.append(members_table(plan.network, title))
    return blocks


def terms(found: Terms | None, result: Result, plan: str, with_price: bool = False) -> list[str]:
    """List the break-even terms of the named `plan`. Its price need not be the walk-away price."""
    if not found:
        return []

    def term(name: str, formatter: Callable[[float], str], otherwise: str = "none") -> str:
        if name in found.undecided:
            return "not decided, since a limit on time or size ended the search"
        value = getattr(found, name)
        return otherwise if value is None else formatter(value)

    level = term("highest_service_level", rate)
    outlook = result.outlook
    if outlook and found.highest_service_level is not None:
        level += f", which is kept with {100 * outlook.confidence:g}% confidence, not for certain"
    point = term("cost_of_one_more_point", money, otherwise="it cannot be met")
    approximate = "" if found.status == "optimal" else ", approximately"
    lines = [f"Terms for {plan}{approximate}:"]
    if with_price:
        price = term("lowest_external_price", money)
        lines.append(f"  Lowest price at which it beats refusing: {price}.")
    lines.append(f"  Highest service level at which it beats refusing: {level}.")
    lines.append(f"  Cost of one more point of service level: {point}.")
    if len(decision_wording.everyone(result)) > 1:
        transfer = term("highest_transfer_cost", money)
        if found.gain_without_transfers:
            left = money(found.gain_without_transfers)
            transfer = f"any, but once no order moves only {left} is left, from the shared promise"
        lines.append(f"  Highest transfer cost at which it beats working alone: {transfer}.")
    return lines
