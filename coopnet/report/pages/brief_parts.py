"""What a brief is made of, and the parts that all kinds share."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

from coopnet.model.problem import Problem
from coopnet.report.text import question_wording
from coopnet.report.text.decision_wording import named
from coopnet.report.text.reader_wording import reworded
from coopnet.report.text.wording import Block, Table

if TYPE_CHECKING:
    from coopnet.report.charts.style import Picture


class Figure(NamedTuple):
    """One of the few at the top of the page."""

    label: str
    value: str
    note: str = ""


class Section(NamedTuple):
    heading: str
    blocks: list[Block]


class Offer(NamedTuple):
    """One nearby: its terms, the advice and its gain in a line each, and the levels."""

    terms: str
    advice: str
    gain: str
    blocks: list[Block]


class Brief(NamedTuple):
    """All down to `asked` is printed, and stands alone. The rest is mostly for the screen."""

    question: str
    subject: list[str]
    decision: list[str]
    figures: list[Figure]
    summary: list[str]
    sections: list[Section]
    cautions: list[str]
    asked: Section
    pictures: "Sequence[Picture]" = ()
    prints_pictures: bool = False
    offers: Sequence[Offer] = ()
    more: Sequence[Section] = ()


def for_reader(blocks: Iterable[Block]) -> list[Block]:
    """Return the blocks that are not empty, with their sentences as a manager reads them."""
    kept: list[Block] = []
    for block in blocks:
        if isinstance(block, Table):
            kept.append(block._replace(notes=[reworded(note) for note in block.notes]))
        elif any(block):
            kept.append([reworded(line) for line in block if line])
    return kept


def section(heading: str, *blocks: Block) -> Section:
    return Section(heading, for_reader(blocks))


def subject(products: Sequence[str], period: str) -> list[str]:
    """Return what stands under the title: the products, the period and today's date."""
    parts = [period, f"Prepared on {date.today()}"]
    if products:
        parts.insert(0, f"{'Products' if len(products) > 1 else 'Product'}: {named([*products])}")
    return parts


def products_of(problem: Problem | None) -> list[str]:
    return question_wording.products(problem) if problem else []


def asked(problem: Problem | None, per: str | None, basis: list[str]) -> Section:
    """Return the members and the offer, and then the sentences that the answer rests on."""
    tables: list[Block] = []
    if problem:
        tables.append(question_wording.offer_table(problem, per))
        tables.append(question_wording.members_table(problem, per))
    return section("What this rests on", *tables, [" ".join(basis)])
