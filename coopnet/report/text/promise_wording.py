"""How sure the recommended plan's promises are, and what its figures rest on."""

from collections.abc import Sequence

from coopnet.base.periods import a_unit
from coopnet.model.buyer import Buyer
from coopnet.model.plant_facts import ProductPromise
from coopnet.model.results import Result, ServedBuyer, Unseen
from coopnet.model.tender import BuyerOutcome, Tender
from coopnet.report.text import decision_wording
from coopnet.report.text.log_wording import chance
from coopnet.report.text.wording import Block, Table, attainable, money, rate


def promise(buyer: Buyer | BuyerOutcome | ServedBuyer | ProductPromise) -> str:
    each = "" if buyer.measured_per == "year" else f" each {buyer.measured_per}"
    return f"{100 * buyer.service_level:g}%{each}"


def next_year(result: Result) -> Unseen | None:
    """The recommended plan's, on a log. Of members alone, it has the least safe promise."""
    plan = result.recommendation
    if not plan.offers:
        return None
    return plan.network.unseen if plan.network else result.independent.unseen


def fill_rate(result: Result) -> float | None:
    """That of the levels to set, or else of the plan. One that takes no offer has none."""
    plan = result.recommendation
    if not plan.offers:
        return None
    if plan.simple_rule:
        # A simulated fill rate can come out at 1, which no stock achieves in the long run.
        return plan.simple_rule.fill_rate if result.log else min(plan.simple_rule.fill_rate, 0.9999)
    if not plan.network:
        return None
    found = plan.network.true_fill_rate or plan.network.fill_rate
    return attainable(found, plan.network.fill_rate_error)


def of_the_offer(result: Result) -> list[str]:
    """For the one promise of members' own offers."""
    plan, filled = result.recommendation, fill_rate(result)
    if filled is None:
        return []
    promised = f"{100 * (result.service_level or 0):g}%"
    is_apart = len(plan.offers) > 1 and not set(plan.offers) <= set(plan.members)
    share = f"{'at least ' if is_apart else ''}{rate(filled)} of outside orders"
    unseen = next_year(result)
    if not unseen:
        fills = "These levels fill" if plan.simple_rule else "It fills"
        return [f"{fills} {share} in the long run. The promise is {promised}."]
    subject = "The least safe promise" if is_apart else "The promise"
    return [
        f"{subject} of {promised} holds next year with a chance of {chance(unseen.chance_kept)}. "
        f"On the log, these levels fill {share}."
    ]


def buyers_table(result: Result, tender: Tender, with_promises: bool = True) -> Block:
    """Each buyer's terms, and for those that are taken, how sure the promise is."""
    buyers = tender.buyers
    columns = {"buyer": [buyer.name for buyer in buyers]}
    if len(buyers) > 1:
        columns["advice"] = ["take" if buyer.taken else "refuse" for buyer in buyers]
    columns["price"] = [money(buyer.price) for buyer in buyers]
    has_prices = len(buyers) > 1 and tender.sought_prices
    if has_prices:
        lowest = [buyer.lowest_price for buyer in buyers]
        columns["walk-away"] = ["none" if price is None else money(price) for price in lowest]
    if with_promises:
        columns["promise"] = [promise(buyer) for buyer in buyers]
    if with_promises and any(buyer.taken for buyer in buyers):
        columns |= _how_sure(result, buyers)
    elif len(buyers) == 1:
        return []
    title = "The buyers"
    if has_prices:
        title += ". A walk-away price holds while the others pay as offered"
    return Table(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _how_sure(result: Result, buyers: list[BuyerOutcome]) -> dict[str, list[str]]:
    filled = "filled on the log" if result.log else "filled in the long run"
    columns = {filled: [rate(buyer.fill_rate) for buyer in buyers]}
    if result.log:
        columns["kept next year"] = [chance(buyer.chance_kept) for buyer in buyers]
        columns["misses a month"] = [chance(buyer.chance_of_missed_month) for buyer in buyers]
    if result.problem and any(buyer.penalty for buyer in result.problem.contract.buyers):
        columns[f"penalty {a_unit(result.per)}"] = [money(buyer.penalty) for buyer in buyers]
    return columns


def volumes(result: Result, tender: Tender) -> list[str]:
    """What the same levels do if new business turns out larger or smaller."""
    sentences: list[str] = []
    for case in tender.volumes:
        if case.factor == 1:
            continue
        change = f"{abs(case.factor - 1):.0%} {'higher' if case.factor > 1 else 'lower'}"
        kept = "every promise holds" if case.kept else "a promise is missed"
        if result.outlook:
            kept = f"the least safe promise has a chance of {chance(case.chance_kept)}"
        opening = "If it is" if sentences else "If the new volume is"
        sentences.append(f"{opening} {change}, the gain is {money(case.gain)} and {kept}.")
    return [" ".join(sentences)] if sentences else []


def payments(result: Result, tender: Tender) -> list[str]:
    """Those that were worked out with the plan."""
    if len(decision_wording.everyone(result)) == 1 or not tender.payments:
        return []
    lines = [
        f"{payment.payer} pays {payment.payee} {money(payment.amount)} {a_unit(result.per)}."
        for payment in tender.payments
    ]
    lines[-1] += " Each keeps what it is paid for its own deliveries."
    return lines


def accuracy(result: Result) -> list[str]:
    """Say how the plan was found, where it is not on a log."""
    network = result.recommendation.network or result.network
    if result.outlook or result.recommendation.profit is None:
        return []
    if network.status in ("optimal", "infeasible"):
        sentences = [f"The figures are exact for the model (method {network.method})."]
    else:
        sentences = [f"The figures are approximate (method {network.method})."]
    return [" ".join(sentences + decision_wording.room_to_improve(result))]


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
