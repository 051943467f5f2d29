"""Figures and small tables as text, for the terminal and the brief alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    # Sentences that follow it closely.
    notes: Sequence[str] = ()


# A paragraph's lines, or a table.
Block = list[str] | Table


def money(amount: float | None, error: float | None = None, sign: str = "") -> str:
    """Format an amount to two decimals, or three digits if it is small. `sign` may be "+"."""
    if amount is None:
        return "-"
    if 1e-9 < abs(amount) < 0.1:
        text = f"{amount:{sign}.3g}"
    else:
        text = f"{round(amount, 2) + 0:{sign},.2f}"  # adding 0 turns -0.0 into 0.0
    return f"{text} ± {money(error)}" if error else text


def rate(share: float | None) -> str:
    """Format a fill rate. It is never rounded up to 100%, which no stock achieves."""
    if share is None:
        return "-"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def attainable(fill_rate: float | None, error: float | None) -> float:
    """Return the fill rate to print. A simulated one can come out at 1, which no stock achieves."""
    return min(fill_rate or 0.0, 1 - (error or 0.0) / 2)


def signed_percent(percent: float | None) -> str:
    """Format a gain to follow its amount, as in " (+1.5%)"; or nothing, if it is unknown.

    A small gain keeps two digits, since at real volumes it is hundredths of a percent.
    """
    if percent is None or math.isnan(percent):
        return ""
    digits = 1
    if 1e-4 < abs(percent) < 0.95:
        digits = 1 - math.floor(math.log10(abs(percent)))
    return f" ({round(percent, digits) + 0:+.{digits}f}%)"


def who(name: str, count: int) -> str:
    return name if count == 1 else f"{name} (each of {count:,})"


def moved(share: float) -> str:
    return f"{rate(share)} of outside orders move from one member to another."
