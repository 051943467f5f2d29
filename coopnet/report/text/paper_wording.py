"""The paper's comparison, between two plans that need not be the recommended one."""

from coopnet.base.periods import a_unit
from coopnet.model.results import OF_COMPARISON, IndependentResult, Result
from coopnet.report.text import decision_wording, detail_wording, levels_wording
from coopnet.report.text.wording import Block, Table, attainable, money, rate, signed_percent, who


def pooled_plan(result: Result) -> str:
    """The name of the plan that the JSON calls `network`."""
    if len(decision_wording.everyone(result)) == 1:
        return "taking the offer"
    return "pooling every offer" if result.fixed_offers is None else "pooling the named offers"


def is_about_it(warning: str) -> bool:
    return warning.startswith(OF_COMPARISON)


def _profits(result: Result) -> list[str]:
    network, alone = result.network, result.independent
    plan = pooled_plan(result).capitalize()
    lines = [f"Thresholds alone earn {money(alone.profit)} {a_unit(result.per)}."]
    if alone.true_profit is not None:
        lines[0] += f" In simulation they earn {money(alone.true_profit, alone.profit_error)}."
    if network.profit is None:
        level = f"a service level of {100 * (result.service_level or 0):g}%"
        reason = "cannot meet" if network.status == "infeasible" else "has no policy yet that meets"
        return [*lines, f"{plan} {reason} {level}."]

    error = None if network.true_profit is not None else network.profit_error
    fill_rate = attainable(network.fill_rate, network.fill_rate_error)
    takes_any = result.problem is None or result.problem.network.external_rate
    fills = f" and fills {rate(fill_rate)}" if takes_any else ""
    lines.append(
        f"{plan} earns {money(network.profit, error)}{signed_percent(result.gain_percent)}{fills} "
        f"(method {network.method}, {network.status})."
    )
    if network.true_profit is not None:
        where = "On the real network its policy earns"
        if levels_wording.rule_is_the_policy(result):
            where = "In simulation its thresholds earn"
        true = money(network.true_profit, network.profit_error)
        lines.append(f"{where} {true}, with a fill rate of {rate(network.true_fill_rate)}.")
    return lines


def _gain_split(result: Result) -> list[str]:
    split = result.gain_split
    if not split:
        return []
    policy = money(split.policy_gain, sign="+")
    pooling = money(split.pooling_gain, sign="+")
    return [
        f"From thresholds alone to the members alone at their best: {policy}"
        f"{signed_percent(split.policy_gain_percent)}, to {money(split.lone_optimal_profit)}.",
        f"From there to {pooled_plan(result)}: {pooling}"
        f"{signed_percent(split.pooling_gain_percent)}.",
    ]


def _alone_table(independent: IndependentResult) -> Table:
    rations_own = any(member.own_rationing_level for member in independent.members)
    headings = ["member", "offer", "profit", "base stock", "rationing"]
    if rations_own:
        headings.append("own rationing")
    headings += ["fill", "own fill", "mean stock"]
    rows = []
    for member in independent.members:
        accepts = member.decision == "accept"
        row = [who(member.name, member.count), "take" if accepts else "refuse"]
        row += [money(member.profit), str(member.base_stock)]
        row.append("-" if member.rationing_level is None else str(member.rationing_level))
        if rations_own:
            row.append(str(member.own_rationing_level))
        row.append(rate(member.fill_rate if accepts else None))
        row += [rate(member.own_fill_rate), f"{member.mean_stock:.2f}"]
        rows.append(row)
    return Table("Thresholds alone", headings, rows)


def comparison(result: Result) -> list[Block]:
    """It says what it compares, and whether either is the recommended plan."""
    plan = pooled_plan(result)
    is_recommended = result.recommendation.network == result.network
    opening = (
        f"The paper's comparison is between {plan}, and thresholds alone: each member by itself, "
        "with two levels and never turning its own customers away."
    )
    if result.outlook:
        opening = f"The paper's comparison is between {plan}, and thresholds alone."
    if is_recommended:
        opening += " The first is the recommended plan."
    blocks: list[Block] = [[opening, *_profits(result), *_gain_split(result)]]
    blocks.append(_alone_table(result.independent))
    unseen = {"thresholds alone": result.independent.unseen, plan: result.network.unseen}
    blocks.append(detail_wording.unseen_table(result, unseen))
    blocks.append(detail_wording.members_table(result.network, plan.capitalize()))
    if not is_recommended:
        blocks += levels_wording.of_rule(result.simple_rule, result, f"Levels for {plan}")
    blocks.append(detail_wording.terms(result.terms, result, plan, with_price=True))
    return blocks
