"""Answers as text for a terminal."""

import unicodedata

from coopnet.model.results import Evaluation, Result, Shares
from coopnet.report import wording
from coopnet.report.wording import Table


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
        lines.append("  " + "  ".join(cells))
    return "\n".join(lines)


def _joined(parts: list[list[str] | Table], warnings: list[str]) -> str:
    parts = [*parts, [f"warning: {sentence}" for sentence in warnings]]
    blocks = [_table(part) if isinstance(part, Table) else "\n".join(part) for part in parts]
    text = "\n\n".join(filter(None, blocks))
    # A name must not be able to send commands to the terminal.
    return "".join(c if c == "\n" or unicodedata.category(c) != "Cc" else "?" for c in text)


def of_result(result: Result) -> str:
    terms = wording.terms(result) or ["Add --terms for the break-even price and service level."]
    parts: list[list[str] | Table] = [
        [wording.decision(result), *wording.profits(result)],
        wording.gain_split(result),
        *wording.member_tables(result),
        terms,
        wording.simple_rule(result),
        *wording.rule_tables(result),
    ]
    return _joined(parts, result.warnings)


def of_shares(shares: Shares) -> str:
    parts: list[list[str] | Table] = [
        wording.partition(shares),
        wording.share_table(shares),
        wording.stability(shares),
    ]
    return _joined(parts, shares.warnings)


def of_evaluation(found: Evaluation) -> str:
    how = f"Simulated ({found.events:,} events; 95% intervals)" if found.events else "Exact"
    profit = wording.money(found.profit, found.profit_error)
    fill = f"{found.fill_rate:.4f}" + (f" ± {found.fill_rate_error:.4f}" if found.events else "")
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
    return _joined([[f"{how}: profit {profit}, external fill rate {fill}."], table], found.warnings)
