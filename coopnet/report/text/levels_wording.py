"""The levels to set, and how to run them."""

from collections.abc import Sequence

from coopnet.base.periods import a_unit
from coopnet.model.results import BuyerLevel, DatedLevels, Result, RuleMember, SimpleRule
from coopnet.report.text.wording import Block, Table, money

_ROUTINGS = {
    "random": "any member that is above its level for it",
    "highest_stock": "the member whose stock is furthest above its level for it",
    "origin_first": "the member that it came to, or else to the one furthest above its level",
}
_TURNED_AWAY = (
    "At or below the last column's level, a member turns its own customers away, although it has "
    "stock."
)


def _rations_own(levels: Sequence[RuleMember | DatedLevels]) -> bool:
    return any(row.own_rationing_level for row in levels)


def levels_table(
    levels: Sequence[RuleMember | DatedLevels], title: str, by_buyer: list[BuyerLevel] | None = None
) -> Table:
    """Tabulate each member's thresholds, with their dates and buyers if they have any."""
    level_of = {
        (row.name, row.product, row.start, row.buyer): row.rationing_level for row in by_buyer or ()
    }
    buyers = list(dict.fromkeys(buyer for *_, buyer in level_of))
    serves_outsiders = any(row.rationing_level < row.base_stock for row in levels)
    rations_own = _rations_own(levels)
    headings = ["member", "product"] if levels[0].product else ["member"]
    headings += ["from"] if isinstance(levels[0], DatedLevels) else []
    headings.append("produce below")
    if serves_outsiders:
        headings += [f"serve {buyer} above" for buyer in buyers or ["outside orders"]]
    if rations_own:
        headings.append("serve own customers above")

    rows = []
    for row in levels:
        start = row.start if isinstance(row, DatedLevels) else None
        cells = [cell for cell in (row.name, row.product, start) if cell]
        cells.append(str(row.base_stock))
        for_buyers = [
            level_of.get((row.name, row.product, start, b), row.base_stock) for b in buyers
        ]
        if serves_outsiders:
            for level in for_buyers or [row.rationing_level]:
                cells.append(str(level) if level < row.base_stock else "never")
        if rations_own:
            cells.append(str(row.own_rationing_level))
        rows.append(cells)
    return Table(title, headings, rows, [_TURNED_AWAY] if rations_own else [])


def rule_is_the_policy(result: Result) -> bool:
    """Whether the simple rule is itself the policy found, as with a log or with variability."""
    is_tuned = bool(result.outlook or result.log or result.independent.true_profit is not None)
    return is_tuned or result.network.method == "thresholds"


def how_to_run(rule: SimpleRule, result: Result) -> list[str]:
    """Where orders go, and what the levels' simplicity costs."""
    lines = []
    if rule.routing and sum(member.count for member in result.independent.members) > 1:
        lines.append(f"Each outside order goes to {_ROUTINGS[rule.routing]}.")
    cost = f"{money(rule.cost)} {a_unit(result.per)}"
    if rule.cost <= max(2 * (rule.profit_error or 0.0), 0.005):
        return lines
    if not rule_is_the_policy(result):
        lines.append(f"These levels earn {cost} less than the plan's best policy, a long table.")
    elif not (rule.routing or result.outlook):  # a network's plan has the simulated profit already
        lines.append(f"In simulation these levels earn {cost} less than the plan's figure.")
    return lines


def of_rule(rule: SimpleRule | None, result: Result, title: str) -> list[Block]:
    if not rule:
        return []
    table = levels_table(rule.by_date or rule.members, title, rule.by_buyer)
    return [table._replace(notes=[*table.notes, *how_to_run(rule, result)])]


def to_set(result: Result) -> list[Block]:
    """The recommended plan's."""
    return of_rule(result.recommendation.simple_rule, result, "Levels to set, in units of stock")
