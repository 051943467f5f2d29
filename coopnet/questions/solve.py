"""Should these members take the offer, alone or as a network?"""

import weakref
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from coopnet.base.errors import check_choice
from coopnet.base.machine import allowed_threads
from coopnet.base.periods import YEAR
from coopnet.model.buyer import Buyer
from coopnet.model.closures import GivenClosures
from coopnet.model.comparison import percent_over
from coopnet.model.member import Member
from coopnet.model.notes import Note, worded_for
from coopnet.model.orders import History, OrderLog
from coopnet.model.plant import common_level, plant_of
from coopnet.model.plant_facts import PlantFacts
from coopnet.model.problem import LoggedOrders
from coopnet.model.results import Outlook, Result, optional
from coopnet.model.settings import (
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    DEFAULT_TOLERANCE,
    Options,
    Progress,
    silent,
)
from coopnet.questions import records
from coopnet.questions.advice_warnings import (
    advice_warnings,
    of_the_comparison,
    recommends_the_compared,
)
from coopnet.questions.backtest import backtest_of
from coopnet.questions.one_product import NextYear
from coopnet.questions.plans.best_plans import Pooling
from coopnet.questions.recommend import Advice, recommend
from coopnet.questions.recommendation import Wanted, extras_of, recommendation_of
from coopnet.questions.stating import Stated, contract_of, state_problem
from coopnet.questions.structure import network_record
from coopnet.questions.tender import tender_of
from coopnet.solvers.methods import NETWORK_METHODS

_latest: list[Advice] = []


def solve(
    members: Iterable[Member],
    service_level: float | None = None,
    *,
    buyers: Iterable[Buyer] | None = None,
    method: str = "auto",
    own_service: str = "free",
    max_stock: int | None = None,
    offers: Iterable[str] | None = None,
    orders: OrderLog | None = None,
    closed: GivenClosures | None = None,
    per: str | None = None,
    confidence: float | None = None,
    seasonal: bool = False,
    drift: float | None = None,
    growth: float | None = None,
    levels_per: str | None = None,
    terms: bool | str | None = False,
    simple_rule: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    max_states: int = DEFAULT_MAX_STATES,
    lp_solver: str = "HiGHS",
    seed: int = 0,
    precision: float = DEFAULT_PRECISION,
    threads: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Recommend the best plan: to reject the offers, to take them alone, or to pool some or all.

    Beside it stands the paper's comparison (eq. 22), for the network that takes every offer. With
    `offers`, the network takes those members' offers and no others.

    With `buyers` in place of a `service_level`, it chooses among them, and `offers` names buyers.
    The result's `tender` says whether to take any, apart from whether to pool.

    `terms` adds the walk-away price and the offer's break-even terms. With None it adds the terms
    where that is quick, and with "price" the price unless the network is large. `simple_rule` adds
    the levels to set. An offer that cannot be met is an answer, with
    `network.status` "infeasible". Bad input raises `InputError`.

    With a log of `orders` from `read_orders`, the plan is for the 52 weeks after it. Thresholds
    are tuned to keep the promise with this `confidence`, 0.9 by default; if `seasonal`, also where
    the log's busy weeks come again in the same places. Demand is the log's, plus a `growth` such as
    0.1, give or take a `drift` of 0.2, or what a log of several years shows. With `levels_per`
    "quarter" or "month", the levels follow the seasons.

    Members with several products, a `batch_size` or `closed` days are planned by replay, on the log
    or on orders drawn at their rates, which are `per` week, say. The result's `plant` then has each
    product and line. A closure is "2025-07-14..2025-07-27", or a pair of dates.

    >>> members = coopnet.read_members("members.csv")
    >>> result = coopnet.solve(members, 0.8, max_stock=20)
    >>> round(result.network.profit, 2), round(result.independent.profit, 2)
    (667.2, 628.77)
    >>> result.recommendation.action, result.recommendation.offers
    ('network', ['north'])
    """
    contract = contract_of(service_level, own_service, offers, buyers)
    next_year = NextYear(confidence, bool(seasonal), drift, growth, levels_per)
    stated = state_problem(
        members,
        contract,
        max_stock=max_stock,
        orders=orders,
        next_year=next_year,
        buyers=buyers,
        closed=closed,
        per=per,
    )
    check_choice("method", method, NETWORK_METHODS)
    options = Options(
        method=method,
        tolerance=tolerance,
        time_limit=time_limit,
        max_states=max_states,
        lp_solver=lp_solver,
        seed=seed,
        precision=precision,
        threads=allowed_threads() if threads is None else threads,
        progress=progress,
        store_policy=True,
    )
    _latest.clear()
    advice = recommend(stated.problem, options)
    result = _result(advice, stated, options, Wanted(simple_rule, terms))
    return replace(result, backtest=backtest_of(result, options.seed))


def _result(advice: Advice, stated: Stated, options: Options, wanted: Wanted) -> Result:
    """The advice with the extras that are wanted, and the paper's comparison beside it."""
    problem, whole, alone = stated.problem, advice.whole, advice.thresholds_alone
    of_whole = extras_of(advice, Pooling(advice.compared_plan, np.array([0]), whole), wanted)
    pooling = advice.best.only_pooling
    if pooling and advice.is_compared(pooling):
        of_plan = of_whole
    else:
        of_plan = extras_of(advice, pooling, wanted)

    (notes,) = advice_warnings(advice)
    about_rule: list[Note] = list(of_whole.warnings)
    if not recommends_the_compared(advice)[0]:
        about_rule = [*of_plan.warnings, *of_the_comparison(about_rule, list(of_plan.warnings))]

    profit = whole.total("profit")[0]
    profit_alone = np.nan if advice.unheeded else alone.total("profit")[0]
    # On a log the members alone run thresholds too, so no part of the gain is a better policy's.
    lone_optimal = np.nan if problem.log else advice.unchecked_alone.total[0]
    decision = records.decision(whole, alone, options.tolerance)
    build_policy = whole.policies.get(0)
    recommendation = recommendation_of(advice, wanted, of_plan)
    return Result(
        decision="undecided" if advice.unheeded else decision,
        gain_percent=optional(percent_over(profit, profit_alone)),
        service_level=common_level(problem),
        own_service=problem.contract.own_service,
        independent=records.independent_result(alone),
        network=network_record(advice, whole),
        gain_split=records.gain_split(profit_alone, lone_optimal, profit),
        terms=of_whole.terms,
        simple_rule=of_whole.rule,
        warnings=stated.warnings + worded_for(problem.network, notes + about_rule),
        assumes=advice.engine.assumption,
        log=records.facts_of_real_log(problem),
        outlook=_outlook(advice),
        per=stated.per,
        recommendation=recommendation,
        tender=tender_of(advice, options, wanted.terms, recommendation),
        plant=_plant_facts(advice),
        problem=problem,
        options=replace(options, progress=silent),
        sought_rule=wanted.simple_rule or advice.engine.tunes_every_rule,
        build_policy=cache(build_policy) if build_policy else None,
        recall_advice=_kept_until_the_next(advice),
        histories=_histories(advice),
    )


def _kept_until_the_next(advice: Advice) -> Callable[[], Advice | None]:
    """A brief can reuse the advice, but its drawn years are too large to keep for every result."""
    _latest[:] = [advice]
    return weakref.ref(advice)


def _plant_facts(advice: Advice) -> PlantFacts | None:
    if not plant_of(advice.engine.problem):
        return None
    from coopnet.questions.plant_facts import plant_facts_of  # the replay is slow to load

    return plant_facts_of(advice)


def _outlook(advice: Advice) -> Outlook | None:
    demand = advice.engine.problem.demand
    if not isinstance(demand, LoggedOrders):
        return None
    plant = plant_of(advice.engine.problem)
    has_dates = not (plant and plant.is_drawn and not plant.closed)
    gain_low = gain_high = None
    if advice.whole.unseen_profits:
        profits = advice.whole.unseen_profits[0], advice.thresholds_alone.unseen_profits[0]
        gain_low, gain_high = records.gain_range(*profits)
    return Outlook(
        confidence=demand.confidence,
        days=YEAR,
        seasonal=demand.seasonal,
        gain_low=gain_low,
        gain_high=gain_high,
        first_day=str(demand.first_day) if has_dates else None,
        drift=demand.drift,
        growth=demand.log.growth,
        levels_per=demand.levels_per,
    )


def _histories(advice: Advice) -> dict[str, History]:
    """The replays of the recommended network, or else the compared one, and of members alone."""
    pooling = advice.best.only_pooling
    replays = {
        "As a network": pooling.answers if pooling else advice.whole,
        "Alone": advice.thresholds_alone,
    }
    return {title: answers.histories[0] for title, answers in replays.items() if answers.histories}
