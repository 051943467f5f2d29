"""Answers as text for a terminal."""

import unicodedata

from coopnet.base.periods import a_unit
from coopnet.model.results import Evaluation, Fit, Result, Shares
from coopnet.report.text import log_wording, plan_wording, share_wording, wording
from coopnet.report.text.wording import Block, Table


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _table(table: Table) -> str:
    rows = [table.headings, *table.rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = [table.title]
    for row in rows:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [
            row[0] + pads[0],
            *(pad + cell for pad, cell in zip(pads[1:], row[1:], strict=True)),
        ]
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines)


def joined(parts: list[Block], warnings: list[str]) -> str:
    parts = [*parts, [f"warning: {sentence}" for sentence in warnings]]
    blocks = [_table(part) if isinstance(part, Table) else "\n".join(part) for part in parts]
    text = "\n\n".join(filter(None, blocks))
    # A name must not be able to send commands to the terminal.
    return "".join(c if c == "\n" or unicodedata.category(c) != "Cc" else "?" for c in text)


def of_result(result: Result) -> str:
    advice = result.recommendation
    hints = []
    if not (advice.terms if advice.network else result.terms):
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
    return joined(parts, result.warnings)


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


def of_evaluation(found: Evaluation) -> str:
    how = {
        "exact": "Exact",
        "simulation": f"Simulated ({found.events:,} events; 95% intervals)",
        "replay": f"Replayed ({found.events:,} orders)",
    }[found.method]
    profit = wording.money(found.profit, found.profit_error)
    fill = f"{found.fill_rate:.4f}" + (
        f" ± {found.fill_rate_error:.4f}" if found.method == "simulation" else ""
    )
    rows = [
        [
            wording.who(member.name, member.count),
            wording.money(member.profit),
            wording.rate(member.own_fill_rate),
            wording.rate(member.order_share),
            f"{member.mean_stock:.2f}",
        ]
        for member in found.members
    ]
    headings = ["member", "profit", "own fill", "share of orders", "mean stock"]
    table = Table("For one member of each row", headings, rows)
    profit += f" {a_unit(found.per)}" if found.per else ""
    lead = [f"{how}: profit {profit}, external fill rate {fill}."]
    lead += [wording.moved(found.moved_share)] if found.moved_share else []
    return joined([lead, table], found.warnings)
