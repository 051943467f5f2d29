"""The advice on the offers around one that was asked about, for its brief."""

from bisect import bisect_left, bisect_right
from dataclasses import replace

import numpy as np

from coopnet.base.errors import CoopnetError
from coopnet.model.problem import LoggedOrders, Problem
from coopnet.model.results import NearbyOffer
from coopnet.model.settings import Options
from coopnet.questions.engines.engine import Engine
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.recommend import recommend
from coopnet.questions.recommendation import Wanted, recommendation_of
from coopnet.solvers.limits.effort import USUAL_PLANS

_LEVELS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999)
# The factors on the price, the levels to each side, and the most estimated seconds for them all.
# The first that fits is taken. Open stock limits can take five times their estimate.
_GRIDS = (([0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.6], 2, 10.0), ([0.6, 1, 1.4], 1, 30.0))
# The estimated seconds for one member, where orders are simulated.
_SIMULATED = 1.0
# A log of so many orders doubles that.
_MANY_ORDERS = 400_000


def _work_of_an_offer(engine: Engine) -> float:
    network = engine.network
    if engine.tunes_network_rules or network.is_deep:
        orders = len(engine.problem.log or ())
        demand = engine.problem.demand
        stages = len(demand.stage_starts) if isinstance(demand, LoggedOrders) else 1
        return _SIMULATED * network.size * stages * (1 + orders / _MANY_ORDERS)
    return USUAL_PLANS * engine.work_of_a_solve


def _grid(engine: Engine) -> list[tuple[float, float]]:
    """The factors on every external price, each with each level. Empty if all take too long."""
    level = engine.problem.contract.service_level
    lower = _LEVELS[: bisect_left(_LEVELS, level)]
    higher = _LEVELS[bisect_right(_LEVELS, level) :]
    has_price = engine.network.column("external_price").any()
    work = _work_of_an_offer(engine)
    for factors, reach, most_work in _GRIDS:
        if len(factors) * (2 * reach + 1) * work <= most_work:
            levels = (*lower[-reach:], level, *higher[:reach])
            return [(f, other) for f in (factors if has_price else [1]) for other in levels]
    return []


def nearby_offers(problem: Problem, options: Options) -> list[NearbyOffer]:
    """The advice at each offer of a small grid that holds the problem's own."""
    first_engine = engine_for(problem, options)
    offers = []
    for factor, service_level in _grid(first_engine):
        members = [replace(m, external_price=factor * m.external_price) for m in problem.members]
        contract = replace(problem.contract, service_level=service_level)
        other = replace(problem, members=tuple(members), contract=contract)
        try:
            advice = recommend(other, options, like=first_engine)
        except CoopnetError:  # the other offers may still have an answer
            offers.append(NearbyOffer(factor, service_level, None, None))
            continue
        best = advice.best
        by_group = np.vstack([best.member_figures()[:, 0], best.alone.profits])
        # Its policy would keep the solver's working state, and is of no use here.
        plan = replace(recommendation_of(advice, Wanted()), build_policy=None)
        offers.append(NearbyOffer(factor, service_level, plan, other.network.per_row(by_group)))
    return offers
