"""The answer to a tender in words, in the order in which it is acted on."""

import math
from collections.abc import Sequence

from coopnet.base.errors import joined_with_and
from coopnet.base.periods import a_unit
from coopnet.model.plant_facts import ProductPromise
from coopnet.model.results import Result, ServedBuyer
from coopnet.model.tender import BuyerOutcome, Tender
from coopnet.report.text import log_wording, wording
from coopnet.report.text.log_wording import chance
from coopnet.report.text.wording import Block, Table, money, rate


def promise(buyer: BuyerOutcome | ServedBuyer | ProductPromise) -> str:
    each = "" if buyer.measured_per == "year" else f" each {buyer.measured_per}"
    return f"{100 * buyer.service_level:g}%{each}"


def over_refusing(tender: Tender, per: str | None) -> str:
    return f"{money(tender.gain, tender.gain_error)} {a_unit(per)} more than refusing"


def lowest_price(tender: Tender) -> list[str]:
    """For one offer or one buyer."""
    if not tender.sought_prices:
        return []
    if tender.lowest_price is None:
        return ["No price was found at which the advice is to take it."]
    return [f"The lowest price at which the advice is to take it is {money(tender.lowest_price)}."]


def _headline(tender: Tender) -> str:
    taken = joined_with_and([buyer.name for buyer in tender.buyers if buyer.taken])
    refused = joined_with_and([buyer.name for buyer in tender.buyers if not buyer.taken])
    if tender.decision == "refuse":
        return "Refuse the tender."
    if tender.decision == "undecided":
        plan = f" The plan below takes {taken}." if taken else ""
        return f"Not decided: taking the tender and refusing it are too close to call.{plan}"
    if len(tender.buyers) == 1:
        return "Take the tender."
    return f"Take {taken}, but not {refused}." if refused else f"Take every buyer: {taken}."


def _conflict(names: list[str], result: Result) -> str:
    how = (
        "No plan can keep" if result.network.status == "infeasible" else "No plan was found to keep"
    )
    if len(names) == 1:
        return f"{how} the promise to {names[0]}, even by itself."
    return f"{how} the promises to {joined_with_and(names)} together."


def lead(result: Result, tender: Tender) -> list[str]:
    """Whether to take it, and what that gains."""
    profit = money(result.recommendation.profit)
    lines = [_headline(tender), f"Without it the members earn {profit} {a_unit(result.per)}."]
    if any(buyer.taken for buyer in tender.buyers):
        lines[1] = f"That earns {over_refusing(tender, result.per)}, and {profit} in all."
    lines += [_conflict(names, result) for names in tender.conflicts]
    return lines + (lowest_price(tender) if len(tender.buyers) == 1 else [])


def prices(tender: Tender) -> Block:
    if len(tender.buyers) == 1 or not tender.sought_prices:
        return []
    rows = []
    for buyer in tender.buyers:
        lowest = "none" if buyer.lowest_price is None else money(buyer.lowest_price)
        rows.append([buyer.name, "take" if buyer.taken else "refuse", money(buyer.price), lowest])
    title = "The lowest price at which to take each buyer, while the others pay as offered"
    return Table(title, ["buyer", "advice", "offered", "lowest"], rows)


def pooling(result: Result, tender: Tender) -> list[str]:
    advice = result.recommendation
    if sum(member.count for member in result.independent.members) == 1 or not advice.offers:
        return []
    gain = f"{money(advice.gain, advice.gain_error)} {a_unit(result.per)}"
    if tender.pooling == "pays" and math.isclose(advice.gain or 0, tender.gain or 0):
        return ["Pool the orders. Without that, the members would do best to refuse."]
    if tender.pooling == "pays":
        return [f"Pool the orders. That adds {gain} to the best that the members can do alone."]
    if tender.pooling == "adds_nothing":
        return ["Pooling adds nothing. Each member serves its own share."]
    plan = "pool the orders" if advice.network else "are for each member alone"
    doubt = f"{money(advice.gain_error)} {a_unit(result.per)}"
    return [
        f"Whether pooling adds anything is not decided: the two may differ by {doubt} either way. "
        f"The levels below {plan}."
    ]


def levels(result: Result) -> list[Block]:
    rule = result.recommendation.simple_rule
    if not rule:
        return []
    lines = wording.routing(rule, result)
    if any(member.own_rationing_level for member in rule.by_date or rule.members):
        lines.append(
            "At or below the last level, own customers are turned away to keep a promise. "
            "--own-service always prevents that."
        )
    if not wording.rule_is_the_policy(result) and rule.cost > max(
        2 * (rule.profit_error or 0.0), 0.005
    ):
        lines.append(f"Plain levels earn {money(rule.cost)} less than the best policy, as above.")
    return [wording.levels_table(rule.by_date or rule.members, "The levels", rule.by_buyer), lines]


def payments(result: Result, tender: Tender) -> list[str]:
    advice = result.recommendation
    if sum(member.count for member in result.independent.members) == 1 or not advice.offers:
        return []
    if tender.payments is None:
        return ["For who pays whom, use coopnet share."]
    lines = [
        f"{payment.payer} pays {payment.payee} {money(payment.amount)} {a_unit(result.per)}."
        for payment in tender.payments
    ]
    if not lines:
        return ["No member need pay another."]
    basis = "Each keeps what it is paid for its own deliveries. The payments share the gain fairly."
    return [*lines, basis]


def _promises(result: Result, tender: Tender) -> Block:
    taken = [buyer for buyer in tender.buyers if buyer.taken]
    if not taken:
        return []
    headings = [
        "buyer",
        "promise",
        "filled on the log" if result.log else "filled in the long run",
    ]
    rows = [[buyer.name, promise(buyer), rate(buyer.fill_rate)] for buyer in taken]
    if result.log:
        headings += ["kept next year", "misses a month"]
        for row, buyer in zip(rows, taken, strict=True):
            row += [chance(buyer.chance_kept), chance(buyer.chance_of_missed_month)]
    if result.problem and any(buyer.penalty for buyer in result.problem.contract.buyers):
        headings.append(f"expected penalty {a_unit(result.per)}")
        for row, buyer in zip(rows, taken, strict=True):
            row.append(money(buyer.penalty))
    return Table("The promises", headings, rows)


def volumes(result: Result, tender: Tender) -> Block:
    if not tender.volumes:
        return []
    headings = ["volume", f"gain {a_unit(result.per)}"]
    headings.append("promises kept next year" if result.outlook else "promises kept")
    rows = []
    for case in tender.volumes:
        change = "as stated" if case.factor == 1 else f"{case.factor - 1:+.0%}"
        is_kept = "yes" if case.kept else "no"
        rows.append(
            [change, money(case.gain), chance(case.chance_kept) if result.outlook else is_kept]
        )
    return Table("If the new volume turns out otherwise, under the same levels", headings, rows)


def details(result: Result, tender: Tender) -> list[Block]:
    """What follows the lead."""
    return [
        prices(tender),
        pooling(result, tender),
        *levels(result),
        payments(result, tender),
        _promises(result, tender),
        volumes(result, tender),
        log_wording.basis(result),
        log_wording.backtest(result),
    ]


def served_table(
    buyers: Sequence[ServedBuyer], per: str | None, chances: Sequence[float] = ()
) -> Block:
    """How each buyer fared, with any `chances` that its promise holds to the year's end."""
    if not buyers:
        return []
    who = ["buyer", "product"] if buyers[0].product else ["buyer"]
    headings = [*who, "promise", "fill rate", "at worst", f"penalty {a_unit(per)}"]
    rows = []
    for buyer in buyers:
        fill_rates = [rate(buyer.fill_rate), rate(buyer.worst_fill_rate)]
        names = [buyer.name, buyer.product] if buyer.product else [buyer.name]
        rows.append([*names, promise(buyer), *fill_rates, money(buyer.penalty)])
    if chances:
        headings.append("chance kept")
        for row, kept in zip(rows, chances, strict=True):
            row.append(chance(kept))
    return Table("By buyer", headings, rows)
