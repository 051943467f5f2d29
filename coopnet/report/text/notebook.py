"""Answers at Python's prompt and in a notebook, in the words that the commands print."""

from html import escape
from typing import Any

from coopnet.report.text import accounts
from coopnet.report.text.accounts import Account
from coopnet.report.text.plain import joined
from coopnet.report.text.wording import Block, Table

# By the name of the answer's class.
_ACCOUNTS: dict[str, Any] = {
    "Result": accounts.of_result,
    "Evaluation": accounts.of_evaluation,
    "Shares": accounts.of_shares,
    "Fit": accounts.of_fit,
    "Review": accounts.of_review,
    "OrderLog": accounts.of_log,
    "Structure": accounts.of_structure,
}


def _account(answer: object) -> Account:
    return _ACCOUNTS[type(answer).__name__](answer)


def summary(answer: object) -> str:
    """Return an answer's first paragraph on one line, with a count of its warnings."""
    account = _account(answer)
    sentences = joined([account.lead], []).split("\n")
    count = len(account.warnings)
    if count:
        sentences.append(f"See its {count} warnings." if count > 1 else "See its warning.")
    return f"<{type(answer).__name__}: {' '.join(line.strip() for line in sentences)}>"


def as_text(answer: object) -> str:
    """Return all that is said of an answer, as plain text."""
    return _account(answer).text()


def as_html(answer: object) -> str:
    """Return the same as HTML, which leaves its style to the notebook."""
    account = _account(answer)
    warnings = [[f"Warning: {sentence}"] for sentence in account.warnings]
    blocks = [_block(block) for block in (account.lead, *account.details, *warnings) if block]
    # These classes keep Jupyter from reading a name between dollar signs as mathematics.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *blocks, "</div>"])


def _block(block: Block) -> str:
    if not isinstance(block, Table):
        lines = "\n".join(block).split("\n")
        return f"<p>{'<br>'.join(map(escape, lines))}</p>"
    head = _row("th", block.headings)
    body = "".join(_row("td", row) for row in block.rows)
    title = f"<p><b>{escape(block.title)}</b></p>"
    notes = _block(list(block.notes)) if block.notes else ""
    return f"{title}<table><thead>{head}</thead><tbody>{body}</tbody></table>{notes}"


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
