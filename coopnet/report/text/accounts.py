"""All that is said of each kind of answer, in order, for a terminal and a notebook alike."""

from typing import NamedTuple

import numpy as np

from coopnet.base.periods import a_unit
from coopnet.model.orders import OrderLog
from coopnet.model.results import Evaluation, Fit, LogFacts, Result, Shares, figure
from coopnet.model.review import Review
from coopnet.model.structure import Structure
from coopnet.report.text import (
    detail_wording,
    log_wording,
    paper_wording,
    plan_wording,
    promise_wording,
    review_wording,
    share_wording,
    wording,
)
from coopnet.report.text.plain import joined
from coopnet.report.text.wording import Block, Table


class Account(NamedTuple):
    """The `lead` can stand alone."""

    lead: list[str]
    details: list[Block]
    warnings: list[str]

    def text(self) -> str:
        return joined([self.lead, *self.details], self.warnings)


class Extras(NamedTuple):
    """What to say of a result besides the answer. A `hint` says what else can be asked for."""

    details: bool = False
    terms: bool = False
    paper: bool = False
    hint: str = ""


def of_result(result: Result, extras: Extras | None = None) -> Account:
    """By default, with the members' figures and whatever terms were asked for."""
    extras = extras or Extras(details=True, terms=True)
    details = plan_wording.of_plan(result)
    if extras.details:
        details += detail_wording.of_plan(result)
    if extras.terms:
        details.append(plan_wording.terms(result))
    basis = " ".join([*plan_wording.basis(result), result.assumes])
    details.append([basis, extras.hint] if extras.hint else [basis])
    if not extras.paper:
        return Account(plan_wording.lead(result), details, plan_wording.warnings(result))
    details += paper_wording.comparison(result)
    return Account(plan_wording.lead(result), details, result.warnings)


def of_review(review: Review) -> Account:
    details = [*review_wording.details(review), [review.assumes]]
    return Account(review_wording.lead(review), details, review.warnings)


def of_fit(fit: Fit) -> Account:
    details: list[Block] = [log_wording.fit_table(fit), [fit.assumes]]
    return Account(log_wording.fit_lead(fit), details, fit.warnings)


def of_shares(shares: Shares) -> Account:
    details: list[Block] = [
        share_wording.partition(shares) + share_wording.reason(shares),
        share_wording.share_table(shares),
        share_wording.other_split(shares),
    ]
    return Account(share_wording.payments(shares), details, shares.warnings)


def of_evaluation(evaluation: Evaluation) -> Account:
    fill_rate = f"{evaluation.fill_rate:.4f}"
    if evaluation.method == "simulation":
        how = f"Simulated ({evaluation.events:,} events; 95% intervals)"
        fill_rate += f" ± {evaluation.fill_rate_error:.4f}"
    elif evaluation.method == "replay":
        how = f"Replayed ({evaluation.events:,} orders)"
    else:
        how = "Exact"
    profit = wording.money(evaluation.profit, evaluation.profit_error)
    if evaluation.per:
        profit += f" {a_unit(evaluation.per)}"
    lowest = " for the product that fares worst" if evaluation.members[0].product else ""
    lead = [f"{how}: profit {profit}, external fill rate {fill_rate}{lowest}."]
    if evaluation.moved_share:
        lead.append(wording.moved(evaluation.moved_share))

    rows = [
        [
            wording.who(member.name, member.count)
            + (f"/{member.product}" if member.product else ""),
            wording.money(member.profit),
            wording.rate(member.own_fill_rate),
            wording.rate(member.order_share),
            f"{member.mean_stock:.2f}",
        ]
        for member in evaluation.members
    ]
    headings = ["member", "profit", "own fill", "share of orders", "mean stock"]
    table = Table("For one member of each row", headings, rows)
    by_buyer = promise_wording.served_table(evaluation.buyers, evaluation.per)
    return Account(lead, [by_buyer, table], evaluation.warnings)


def of_log(log: OrderLog) -> Account:
    extent = log_wording.extent(LogFacts(str(log.first_day), log.days, len(log), log.per))
    lead = [f"The log has {extent}."]
    if log.products:
        lead.append(f"They are for {len(log.products):,} products, which are added up here.")
    orders = np.bincount(log.member, minlength=len(log.names))
    units = np.zeros((len(log.names), len(log.kinds)))
    np.add.at(units, (log.member, log.kind), log.quantity)
    rows = [
        [name, f"{count:,}", *map(figure, by_kind)]
        for name, count, by_kind in zip(log.names, orders, units, strict=True)
    ]
    headings = ["member", "orders", *(f"{kind} units" for kind in log.kinds)]
    return Account(lead, [Table("In the whole log", headings, rows)], list(log.notes))


def of_structure(structure: Structure) -> Account:
    probability = structure.distribution["probability"]
    states = "lumped states" if structure.lumped else "states"
    lead = [
        f"The optimum earns {wording.money(structure.profit)}, and visits "
        f"{(probability > 0).sum():,} of {len(probability):,} {states}.",
        "Its tables are policy, distribution, relative_values and multipliers.",
    ]
    rows = [
        [
            str(promise),
            wording.rate(row["service_level"]),
            wording.rate(row["fill_rate"]),
            wording.money(row["multiplier"]),
            wording.money(row["subsidy"]),
        ]
        for promise, row in structure.multipliers.iterrows()
    ]
    headings = ["promise", "service level", "fill rate", "multiplier", "subsidy"]
    title = "What each promise costs: for a whole unit of fill rate, and for each unit sold"
    return Account(lead, [Table(title, headings, rows)] if rows else [], [])
