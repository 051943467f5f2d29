"""The opening of the paper's comparison: which plans it compares, and how far they fall short."""

import numpy as np

from coopnet.analysis.advice import PROFIT, advice_of
from coopnet.analysis.parts import Section
from coopnet.analysis.phrases import sentence
from coopnet.analysis.study_results import StudyResults

TITLE = "The paper's comparison"
_POOLING = (
    "Pooling every offer: all the members serve outside orders from each other's stock, and they "
    "take every offer, even one that loses money."
)
_THRESHOLDS = (
    "Thresholds alone: each member works by itself, with one stock level at which it stops "
    "producing and one above which it takes outside orders. It refuses an offer that does not pay."
)
_AT_THEIR_BEST = (
    "The members alone at their best are not held to such levels, and so can earn more than with "
    "thresholds alone."
)


def _beside_the_recommended(results: StudyResults, method: str) -> str:
    """Give each plan's profit at the point with which the page opens."""
    advice = advice_of(results)
    assert advice is not None
    point = results.stated_point

    def earns(profit: float) -> str:
        return "has no answer" if np.isnan(profit) else f"earns {profit:,.2f}{results.a_period}"

    profits = {
        "the recommended plan": advice.figures[PROFIT][point],
        "pooling every offer": results.values(method, "profit")[point],
    }
    if results.has("independent"):
        profits["thresholds alone"] = results.values("independent", "profit")[point]
    parts = [f"{plan} {earns(profit)}" for plan, profit in profits.items()]
    return sentence(results.lead(point, results.varied) + "; ".join(parts))


def compared(results: StudyResults) -> Section:
    """Say what the sections of the paper's comparison are about."""
    findings = []
    if results.network_methods:
        findings.append(_POOLING)
    if results.has("independent"):
        findings.append(_THRESHOLDS)
        optimal = [results.values(name, "lone_optimal_profit") for name in results.network_methods]
        if not np.isnan(optimal).all():
            findings.append(_AT_THEIR_BEST)
    question = "What follows is about the plans that Hosseini and Tan (2019) compare."
    if results.recommending:
        question += " Its gains and prices are not those of the recommended plan."
        if not results.study.uncertain:
            findings.append(_beside_the_recommended(results, results.recommending))
    return Section(TITLE, question, findings, {}, [])
