"""The engine for each kind of demand."""

from coopnet.model.plant import plant_of
from coopnet.model.problem import Problem
from coopnet.model.settings import LOG, VARIABILITY, Options
from coopnet.questions.engines.engine import Engine
from coopnet.questions.engines.rates import RatesEngine


def engine_for(problem: Problem, options: Options, like: Engine | None = None) -> Engine:
    """The replay's code is slow to load, so it is imported only where it is needed."""
    if plant_of(problem):
        from coopnet.questions.engines.plant import PlantEngine

        return PlantEngine(problem, options, like)
    if problem.demand.kind == LOG:
        from coopnet.questions.engines.log import LogEngine

        return LogEngine(problem, options, like)
    if problem.demand.kind == VARIABILITY:
        from coopnet.questions.engines.variability import VariabilityEngine

        return VariabilityEngine(problem, options, like)
    return RatesEngine(problem, options, like)
