"""Writing a brief. Whatever it still needs is solved here, since the report solves nothing."""

import os
from pathlib import Path

from coopnet.base.errors import InputError
from coopnet.model.results import Fit, Result, Shares
from coopnet.model.review import Review
from coopnet.model.settings import Progress, silent
from coopnet.report.pages import brief_decision, brief_shares
from coopnet.report.pages.brief_parts import Brief
from coopnet.report.pages.rendering import write_page


def _of_result(result: Result, nearby: bool, progress: Progress) -> Brief:
    # A fit's brief needs no solver.
    from coopnet.questions.completing import advice_behind, completed
    from coopnet.questions.nearby import nearby_offers

    advice, options = advice_behind(result), result.options
    if not (advice and options):
        return brief_decision.brief_of(result, [])
    result = completed(result, advice)
    sought_prices = bool(result.tender and result.tender.sought_prices)
    offers = nearby_offers(advice.engine, options, sought_prices, progress) if nearby else []
    return brief_decision.brief_of(result, offers)


def _of_shares(shares: Shares) -> Brief:
    from coopnet.questions.completing import settled

    return brief_shares.brief_of(settled(shares))


def _of_log(answer: Fit | Review) -> Brief:
    from coopnet.report.pages import brief_logs  # its pictures are slow to load

    return brief_logs.of_fit(answer) if isinstance(answer, Fit) else brief_logs.of_review(answer)


def write_brief(
    answer: Result | Shares | Fit | Review,
    path: str | os.PathLike[str],
    *,
    nearby: bool = True,
    progress: Progress = silent,
) -> None:
    """Save a brief of a result of `solve`, `share`, `fit` or `review`: one page, for a manager.

    For `solve`, it finds the levels and the walk-away price if the result lacks them. If `nearby`,
    it also solves a few other prices and promises, with no more work than the command's solve.

    >>> members = coopnet.read_members("members.csv")
    >>> coopnet.write_brief(coopnet.solve(members, 0.8, max_stock=20), "brief.html")
    """
    if isinstance(answer, Result):
        brief = _of_result(answer, nearby, progress)
    elif isinstance(answer, Shares):
        brief = _of_shares(answer)
    elif isinstance(answer, Fit | Review):
        brief = _of_log(answer)
    else:
        raise InputError("write_brief takes a result of coopnet.solve, share, fit or review.")
    write_page("brief.html", Path(path), brief=brief)
