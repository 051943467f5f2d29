"""Paragraphs and tables as plain text."""

import unicodedata

from coopnet.report.text.wording import Block, Table

_SCREEN_LINES = 25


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
    return "\n".join([*lines, *filter(None, [" ".join(table.notes)])])


def joined(parts: list[Block], warnings: list[str]) -> str:
    """Join paragraphs, tables and warnings into one text.

    Blank lines part them, unless only that would make it too long for one screen.
    """
    parts = [*parts, [f"warning: {sentence}" for sentence in warnings]]
    blocks = [_table(part) if isinstance(part, Table) else "\n".join(part) for part in parts]
    text = "\n\n".join(filter(None, blocks))
    tight = "\n".join(filter(None, blocks))
    if tight.count("\n") < _SCREEN_LINES <= text.count("\n"):
        text = tight
    # A name must not be able to send commands to the terminal.
    return "".join(c if c == "\n" or unicodedata.category(c) != "Cc" else "?" for c in text)
