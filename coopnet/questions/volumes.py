"""What a plan's levels do if the volumes that the user stated turn out higher or lower."""

from dataclasses import replace

import numpy as np

from coopnet.demand.logged_members import with_rates
from coopnet.demand.outside_orders import logged_rates
from coopnet.demand.plant.summed import summed
from coopnet.model.levels import Levels
from coopnet.model.plant import PlantOrders
from coopnet.model.problem import LoggedOrders, Problem
from coopnet.model.tender import AtVolume
from coopnet.questions.engines.engine import Engine
from coopnet.questions.engines.kinds import engine_for

_FACTORS = (0.75, 1.0, 1.25)


def _at_volume(problem: Problem, factor: float) -> Problem:
    demand, buyers = problem.demand, problem.contract.buyers
    if not isinstance(demand, LoggedOrders):
        return problem.supplying(factor * problem.buyer_rates)
    if isinstance(demand, PlantOrders):
        workshops = [
            replace(each, products=tuple(_at_volume(product, factor) for product in each.products))
            for each in demand.workshops
        ]
        return summed(replace(demand, workshops=tuple(workshops)), problem.contract)
    log = demand.log.with_volume(demand.log.stated, factor)
    members = tuple(with_rates(problem.members, log))
    other = Problem(members, replace(demand, log=log), problem.contract)
    return other.supplying(logged_rates(log, members, buyers)) if buyers else other


def _takes_a_stated_volume(problem: Problem, levels: Levels) -> bool:
    parts = levels.parts(problem.members, problem.contract.buyers)
    if problem.contract.buyers:
        return any(buyer.rate is not None for part in parts for buyer in part.buyers)
    stated = {name for _, name in problem.log.stated} if problem.log else set()
    return any(stated.intersection(part.offers) for part in parts)


def at_other_volumes(engine: Engine, levels: Levels, refusing: float) -> list[AtVolume]:
    """Empty unless the levels take some business whose volume is a guess."""
    if not _takes_a_stated_volume(engine.problem, levels):
        return []
    rows = []
    for factor in _FACTORS:
        engine.settings.progress(f"volumes: {factor:.0%} of those stated")
        other = engine
        if factor != 1:
            other = engine_for(_at_volume(engine.problem, factor), engine.options)
        problem = other.problem
        profit = 0.0
        is_kept = True
        chances = []
        for part in levels.parts(problem.members, problem.contract.buyers):
            performances = other.judge_levels(levels, part, "auto")
            profit += part.copies * sum(each.profit for each in performances)
            promising = [each for each in performances if each.network.external_rate]
            if promising:
                is_kept &= all(each.keeps(problem.promise_of(each.network)) for each in promising)
                chances.append(other.chance_kept(levels, part))
        chance = float(np.min(chances))
        chance_kept = None if np.isnan(chance) else chance
        rows.append(AtVolume(factor, profit, profit - refusing, is_kept, chance_kept))
    return rows
