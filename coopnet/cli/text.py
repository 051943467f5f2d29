"""Answers as text for a terminal."""

from coopnet.model.results import Evaluation, Fit, Result, Shares
from coopnet.model.review import Review
from coopnet.report.text import accounts, plan_wording
from coopnet.report.text.plain import joined as joined


def of_result(result: Result) -> str:
    advice = result.recommendation
    hints = []
    terms = advice.terms if advice.network else result.terms
    if not terms and not plan_wording.is_a_tender(result):
        hints.append("--terms for the break-even price and level")
    if not (advice.simple_rule or result.sought_rule):
        hints.append("--simple-rule for thresholds to run")
    hint = f"Add {', or '.join(hints)}." if hints else ""
    return accounts.of_result(result, hint).text()


def of_review(review: Review) -> str:
    return accounts.of_review(review).text()


def of_fit(fit: Fit) -> str:
    return accounts.of_fit(fit).text()


def of_shares(shares: Shares) -> str:
    return accounts.of_shares(shares).text()


def of_evaluation(evaluation: Evaluation) -> str:
    return accounts.of_evaluation(evaluation).text()
