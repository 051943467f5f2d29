"""Answers as text for a terminal."""

import unicodedata

from coopnet.base.periods import a_unit
from coopnet.model.results import Evaluation, Fit, Result, Shares
from coopnet.model.review import Review
from coopnet.report.text import (
    log_wording,
    plan_wording,
    review_wording,
    share_wording,
    tender_wording,
    wording,
)
from coopnet.report.text.wording import Block, Table


def _width(text: str) -> int:
    """Return the columns that `text` takes in a terminal, where some characters take two."""
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _table(table: Table) -> str:
    rows = [table.headings, *table.rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = [table.title]
    for row in rows:
        cells = []
        for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
            padding = " " * (width - _width(cell))
            cells.append(cell + padding if column == 0 else padding + cell)
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines)


def joined(parts: list[Block], warnings: list[str]) -> str:
    """Join paragraphs, tables and warnings into one text, with blank lines between them."""
    parts = [*parts, [f"warning: {sentence}" for sentence in warnings]]
    blocks = [_table(part) if isinstance(part, Table) else "\n".join(part) for part in parts]
    text = "\n\n".join(filter(None, blocks))
    # A name must not be able to send commands to the terminal.
    return "".join(c if c == "\n" or unicodedata.category(c) != "Cc" else "?" for c in text)


def of_result(result: Result) -> str:
    advice = result.recommendation
    hints = []
    terms = advice.terms if advice.network else result.terms
    if not terms and not plan_wording.is_a_tender(result):
        hints.append("--terms for the break-even price and level")
    if not (advice.simple_rule or result.sought_rule):
        hints.append("--simple-rule for thresholds to run")
    parts = [
        plan_wording.lead(result),
        *plan_wording.of_plan(result),
        *plan_wording.of_comparison(result),
        [f"Add {', or '.join(hints)}."] if hints else [],
        [result.assumes],
    ]
    return joined(parts, plan_wording.warnings(result))


def of_review(review: Review) -> str:
    parts = [review_wording.lead(review), *review_wording.details(review), [review.assumes]]
    return joined(parts, review.warnings)


def of_fit(fit: Fit) -> str:
    parts: list[Block] = [
        log_wording.fit_lead(fit),
        log_wording.fit_table(fit),
        [fit.assumes],
    ]
    return joined(parts, fit.warnings)


def of_shares(shares: Shares) -> str:
    parts: list[Block] = [
        share_wording.partition(shares),
        share_wording.share_table(shares),
        share_wording.stability(shares),
    ]
    return joined(parts, shares.warnings)


def of_evaluation(evaluation: Evaluation) -> str:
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
    by_buyer = tender_wording.served_table(evaluation.buyers, evaluation.per)
    return joined([lead, by_buyer, table], evaluation.warnings)
