"""Answers as text for a terminal."""

from coopnet.model.results import Evaluation, Fit, Result, Shares
from coopnet.model.review import Review
from coopnet.report.text import accounts
from coopnet.report.text.accounts import Extras
from coopnet.report.text.plain import joined as joined


def _hint(result: Result, extras: Extras) -> str:
    plan, tender = result.recommendation, result.tender
    hints = []
    if tender and not tender.sought_prices and not extras.terms:
        hints.append("--terms finds the walk-away price")
    if plan.network and not extras.details:
        hints.append("--details gives each member's figures")
    if plan.network and tender and tender.payments is None:
        hints.append("coopnet share says who pays whom")
    return f"Next: {'; '.join(hints)}." if hints else ""


def of_result(
    result: Result, details: bool = False, terms: bool = False, paper: bool = False
) -> str:
    extras = Extras(details, terms, paper)
    return accounts.of_result(result, extras._replace(hint=_hint(result, extras))).text()


def of_review(review: Review) -> str:
    return accounts.of_review(review).text()


def of_fit(fit: Fit) -> str:
    return accounts.of_fit(fit).text()


def of_shares(shares: Shares) -> str:
    return accounts.of_shares(shares).text()


def of_evaluation(evaluation: Evaluation) -> str:
    return accounts.of_evaluation(evaluation).text()
