"""The brief of `share`: who pays whom, under one split."""

from coopnet.base.periods import a_unit
from coopnet.model.results import Shares
from coopnet.report.pages import brief_parts
from coopnet.report.pages.brief_parts import Brief, Figure, section
from coopnet.report.text import question_wording, share_wording
from coopnet.report.text.reader_wording import cautions
from coopnet.report.text.wording import money

_HOW_TO_PAY = "Each member keeps what it is paid for its own deliveries. The payments come on top."


def _figures(shares: Shares) -> list[Figure]:
    period = a_unit(shares.per)
    alone = sum(member.profit_alone for member in shares.members)
    how = "each at its best" if shares.baseline == "best" else "each with simple levels"
    figures = [
        Figure("Profit together", money(shares.total), period),
        Figure("Profit working alone", money(alone), f"{period}, {how}"),
    ]
    if shares.status != "undecided":
        gain = money(shares.total - alone, sign="+")
        figures.insert(0, Figure("Gain from pooling, to share", gain, period))
    return figures


def brief_of(shares: Shares) -> Brief:
    problem = shares.problem
    log = shares.log
    period = f"On the {log.days:,} days from {log.first_day}" if log else "For the long run"
    basis = question_wording.contract(shares.service_level, shares.own_service, problem)
    why = [*share_wording.reason(shares), _HOW_TO_PAY] if shares.payments else []
    return Brief(
        question="Who pays whom?",
        subject=brief_parts.subject(brief_parts.products_of(problem), period),
        decision=share_wording.payments(shares),
        figures=_figures(shares),
        summary=share_wording.partition(shares),
        sections=[
            section("What each member gets", share_wording.share_table(shares)),
            section("Why this split", why),
        ],
        cautions=cautions(shares.warnings),
        asked=brief_parts.asked(problem, shares.per, [*basis, shares.assumes]),
        more=[section("Another way to split it", share_wording.other_split(shares))],
    )
