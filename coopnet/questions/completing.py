"""Adding to a result what it was solved without: its levels, walk-away price or payments."""

from dataclasses import replace

from coopnet.model.results import Result, Shares
from coopnet.questions.recommend import Advice, recommend
from coopnet.questions.recommendation import ONLY_THE_PRICE, Wanted, extras_of, recommendation_of
from coopnet.questions.sharing.settling import payments_for, recommended_split
from coopnet.questions.tender import tender_of


def advice_behind(result: Result) -> Advice | None:
    """Return the advice that a result came from, or None if it does not say what was asked.

    Only the latest result has it still. Any other, or a copy, is solved again.
    """
    advice = result.recall_advice and result.recall_advice()
    if advice:
        return advice
    if result.problem and result.options:
        return recommend(result.problem, result.options)
    return None


def completed(result: Result, advice: Advice) -> Result:
    """Return the result as the command gives it: with levels, and a walk-away price if quick."""
    options = result.options
    assert options
    # What was solved again may differ, as after a time limit, so all of it is then taken anew.
    is_recalled = result.recall_advice is not None and result.recall_advice() is advice
    if not (result.sought_rule and is_recalled):
        wanted = Wanted(simple_rule=True)
        extras = extras_of(advice, advice.best.only_pooling, wanted)
        plan = recommendation_of(advice, wanted, extras)
        if plan.profit != result.recommendation.profit:
            result = replace(result, backtest=None, histories=None, tender=None)
        result = replace(result, recommendation=plan, warnings=result.warnings + extras.warnings)
    tender = result.tender
    if tender and tender.sought_prices and result.sought_rule:
        return result
    return replace(result, tender=tender_of(advice, options, ONLY_THE_PRICE, result.recommendation))


def settled(shares: Shares) -> Shares:
    """Return the shares with a split and its payments, which release 1.1 did not save."""
    if shares.split or not shares.shapley:
        return shares
    split = recommended_split(shares.would_leave)
    payments = payments_for(getattr(shares, split), shares.members)
    return replace(shares, split=split, payments=payments)
