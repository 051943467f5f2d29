"""The advice on the offers around one that was asked about, for its brief.

They get no more work than the question itself took. That goes by estimates and never by the clock,
so that a busy machine gives the same page.
"""

from bisect import bisect_left, bisect_right
from dataclasses import replace

from coopnet.base.errors import CoopnetError
from coopnet.model.plant import plant_of
from coopnet.model.results import NearbyOffer
from coopnet.model.settings import Options, Progress, Step
from coopnet.questions.engines.engine import Engine
from coopnet.questions.recommend import recommend
from coopnet.questions.recommendation import Wanted, recommendation_of
from coopnet.questions.tender import tender_of

_LEVELS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999)
# Work is counted in first solves: that of one offer and its levels, with nothing known.
# A log's replays serve every price, but another promise needs other levels tried.
_PRICE_ON_A_LOG, _PROMISE_ON_A_LOG = 0.35, 0.75
# What the offers may take for the first solve, and for the search for a walk-away price.
_FOR_THE_SOLVE = 0.5
_FOR_THE_WALK_AWAY, _FOR_THE_WALK_AWAY_ON_A_LOG = 0.5, 1.3
# And in estimated seconds, for the time that a command takes to start.
_FOR_STARTING = 0.9
# The estimated seconds to find levels: at least, and for each second of one plan's solve.
_LEAST_FOR_LEVELS, _LEVELS_BY_SOLVE = 0.1, 15


def _candidates(engine: Engine) -> list[tuple[float, float]]:
    """Factors on every price, with promises, from the most telling. Each changes one term."""
    level = engine.problem.contract.service_level
    lower = _LEVELS[: bisect_left(_LEVELS, level)][-1:]
    higher = _LEVELS[bisect_right(_LEVELS, level) :][:1]
    promises = [(1.0, other) for other in (*lower, *higher)]
    if not engine.network.column("external_price").any():
        return promises
    return [(0.8, level), (1.2, level), *promises, (0.6, level), (1.4, level)]


def _allowance(engine: Engine, sought_prices: bool) -> float:
    if engine.problem.log:  # whose pictures take as long as starting does
        return _FOR_THE_SOLVE + sought_prices * _FOR_THE_WALK_AWAY_ON_A_LOG
    allowance = _FOR_THE_SOLVE + sought_prices * _FOR_THE_WALK_AWAY
    if engine.tunes_network_rules:  # by simulation, which takes longer than to start
        return allowance
    seconds = _LEAST_FOR_LEVELS + _LEVELS_BY_SOLVE * engine.work_of_a_solve
    return allowance + _FOR_STARTING / seconds


def _work(engine: Engine, factor: float) -> float:
    if not engine.problem.log:
        return 1.0
    return _PROMISE_ON_A_LOG if factor == 1 else _PRICE_ON_A_LOG


def _affordable(engine: Engine, sought_prices: bool) -> list[tuple[float, float]]:
    problem = engine.problem
    if problem.contract.buyers or plant_of(problem) or not engine.network.external_rate:
        return []
    left = _allowance(engine, sought_prices)
    chosen = []
    for factor, level in _candidates(engine):
        left -= _work(engine, factor)
        if left < 0:
            break
        chosen.append((factor, level))
    return chosen


def _offer(engine: Engine, options: Options, factor: float, level: float) -> NearbyOffer:
    problem = engine.problem
    # Rounded as a user would type it, so that the command gives the same answer for that offer.
    members = [
        replace(member, external_price=float(f"{factor * member.external_price:.12g}"))
        for member in problem.members
    ]
    contract = replace(problem.contract, service_level=level)
    other = replace(problem, members=tuple(members), contract=contract)
    try:
        advice = recommend(other, options, like=engine)
        plan = recommendation_of(advice, Wanted(simple_rule=True))
    except CoopnetError:  # the other offers may still have an answer
        return NearbyOffer(factor, level, None, None)
    tender = tender_of(advice, options, terms=False, plan=None)
    # Its policy would keep the solver's working state, and is of no use here.
    return NearbyOffer(factor, level, replace(plan, build_policy=None), tender)


def nearby_offers(
    engine: Engine, options: Options, sought_prices: bool, progress: Progress
) -> list[NearbyOffer]:
    """Return the advice on other prices and promises. Buyers and plants have none.

    The `engine` has solved the offer itself, and perhaps `sought_prices` for it too.
    """
    terms = _affordable(engine, sought_prices)
    offers = []
    for done, (factor, level) in enumerate(terms):
        text = f"offers nearby, for the brief: {len(terms) - done} of {len(terms)} left"
        progress(Step.at(done / len(terms), text))
        offers.append(_offer(engine, options, factor, level))
    return offers
