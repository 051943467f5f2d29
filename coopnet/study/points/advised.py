"""Points of the methods that give advice. It is the advice of `solve`, with its warnings."""

from dataclasses import replace

import numpy as np

from coopnet.demand.lots import in_lots
from coopnet.model.answers import MEMBER_FIGURES, Answers
from coopnet.model.contract import Contracts
from coopnet.model.settings import FILL_SLACK
from coopnet.questions.advice_warnings import advice_warnings
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.engines.rates import RatesEngine
from coopnet.questions.recommend import Advice, recommend
from coopnet.solvers.limits.effort import exact_effort
from coopnet.solvers.methods import METHODS
from coopnet.solvers.scope import Needs, beyond_the_kernels
from coopnet.study.points.family import Family
from coopnet.study.points.plan_levels import plan_rules
from coopnet.study.points.tendered import buyer_columns
from coopnet.study.points.unadvised import add_break_even_prices
from coopnet.study.points.with_levels import AnswersWithLevels

# Above this many seconds for a solve, a break-even price is added only where it comes cheap.
_QUICK = 0.25


def answer(family: Family, contracts: Contracts) -> Answers:
    """The network that takes every offer, with the best plan and the members alone beside it."""
    problem, network = family.problem, family.network
    if family.recommend:
        options = family.options
        if family.finds_levels and problem.contract.buyers:  # the search starts from the policy
            options = replace(options, store_policy=True)
        advice = recommend(problem, options, contracts)
        engine, alone = advice.engine, advice.unchecked_alone
        answers = of_advice(advice, family)
        if family.finds_levels:
            answers = AnswersWithLevels.of(answers, plan_rules(advice, family))
    else:
        engine, alone = engine_for(problem, family.options), None
        answers = engine.checked(engine.solve(network, contracts), contracts)
    if beyond_the_kernels(Needs.of(problem).fields):
        return answers  # any further figure would be of another model

    answers.set_total("reject_profit", engine.reject_profit(network))
    if isinstance(engine, RatesEngine) and (alone or not problem.contract.buyers):
        alone = alone or engine.best_alone(contracts)
        answers.set_total("lone_optimal_profit", alone.total)
        if family.break_even and METHODS[family.method].shares_work:
            wanted = _break_even_is_cheap(family, answers, contracts)
            solver = engine.solver_of(network)
            add_break_even_prices(
                family, solver, answers, contracts, wanted, proved=engine.bounds_are_proofs
            )
    return answers


def of_advice(advice: Advice, family: Family) -> Answers:
    by_buyer = buyer_columns(advice, family) if family.problem.contract.buyers else {}
    warnings = advice_warnings(advice)
    verdicts = advice.verdicts
    answers, best = advice.whole, advice.best
    answers.notes = {at: notes for at, notes in enumerate(warnings) if notes}
    answers.set_total("recommended_action", best.actions)
    answers.set_total("recommended_profit", best.profit)
    answers.set_total("recommended_gain", best.gain)
    answers.set_total("recommended_gain_error", best.gain_error)
    answers.set_total("recommended_gain_bound", best.gain_bound)
    answers.set_total("tender_decision", verdicts.decisions)
    answers.set_total("tender_gain", verdicts.gains.gain)
    answers.set_total("tender_gain_error", verdicts.gains.error)
    answers.set_total("tender_refusing_profit", verdicts.gains.refusing)
    answers.set_total("tender_pooling", verdicts.pooling)
    answers.set_groups("lone_optimal_profit", best.alone.profits)
    for name, figures in zip(MEMBER_FIGURES, best.member_figures(), strict=True):
        answers.set_groups(f"recommended_{name}", figures)
        # Where the network has no answer, its members still have a place in the row.
        answers.set_groups(name, answers.of_groups(name))
    count = answers.network.parameters["count"]
    answers.set_groups("offer_taken", best.taken() / count)
    answers.set_groups("pools", best.inside() / count)
    answers.by_buyer = by_buyer
    return answers


def _break_even_is_cheap(family: Family, answers: Answers, contracts: Contracts) -> np.ndarray:
    """By contract. Where the level binds, the frontier is already known at the point needed."""
    network, settings = family.network, family.settings
    is_cheap = (answers.methods == "exact") & ~np.isnan(answers.total("profit"))
    is_slack = is_cheap & (answers.total("fill_rate") > contracts.service_levels + FILL_SLACK)
    in_use = answers.of_groups("max_stock")[is_slack] / in_lots(network).lot
    distinct, back = np.unique(in_use, axis=0, return_inverse=True)
    efforts = [exact_effort(network, settings, tuple(map(int, limits))) for limits in distinct]
    is_quick = np.array([effort.seconds <= _QUICK for effort in efforts], dtype=bool)
    is_cheap[is_slack] = is_quick[back]
    return is_cheap
