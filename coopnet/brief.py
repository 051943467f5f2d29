"""Writing a brief: the offers nearby are solved here, since the report itself solves nothing."""

import os
from pathlib import Path

from coopnet.base.errors import InputError
from coopnet.model.results import Fit, Result, Shares
from coopnet.model.review import Review
from coopnet.report.pages import brief


def write_brief(answer: Result | Shares | Fit | Review, path: str | os.PathLike[str]) -> None:
    """Save a brief of a result of `solve`, `share`, `fit` or `review`.

    For `solve`, this also solves the offers nearby, if that takes no more than about half a minute.

    >>> members = coopnet.read_members("members.csv")
    >>> coopnet.write_brief(coopnet.solve(members, 0.8, max_stock=20), "brief.html")
    """
    if isinstance(answer, Result):
        from coopnet.questions.nearby import nearby_offers  # a fit's brief needs no solver

        problem, options = answer.problem, answer.options
        nearby = (
            nearby_offers(problem, options)
            if problem and options and not (problem.contract.buyers or answer.plant)
            else []
        )
        brief.write_result(answer, nearby, Path(path))
    elif isinstance(answer, Shares):
        brief.write_shares(answer, Path(path))
    elif isinstance(answer, Fit):
        brief.write_fit(answer, Path(path))
    elif isinstance(answer, Review):
        brief.write_review(answer, Path(path))
    else:
        raise InputError("write_brief takes a result of coopnet.solve, share, fit or review.")
