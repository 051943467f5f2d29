"""When a workshop's levels change in the year: with the seasons, and ahead of a closure."""

import math
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import DAYS_IN, WEEK, YEAR
from coopnet.demand.plant.loads import load_of
from coopnet.evaluation.replay.workshop import WorkshopPart
from coopnet.model.closures import in_year_from

# The usual stock covers a closure of fewer days.
_SHORTEST_BUILT_FOR = 3
# The time to build stock is reckoned for a year this much busier than the log, up to this load.
_BUSY_YEAR, _HIGHEST_LOAD = 1.1, 0.9


class Stages(NamedTuple):
    """They start on these `days` of the year. `ahead` is the days of closure that each is for."""

    days: np.ndarray
    seasons: np.ndarray
    ahead: np.ndarray


def expected_rates(part: WorkshopPart) -> np.ndarray:
    """[producer]: its own demand, and a share of its product's outside orders by capacity."""
    rates = []
    for product in part.products:
        parameters = product.network.parameters
        capacities = parameters["production_rate"]
        shares = capacities / (capacities.sum() or 1)
        rates.append(parameters["own_rate"] + shares * product.network.external_rate)
    return np.concatenate(rates)


def _days_to_build(part: WorkshopPart) -> float:
    """For each day of closure, on the busiest line."""
    rates = expected_rates(part)
    loads = [
        load_of([part.rows[at] for at in line], rates[line].tolist(), part.log.per, 1).total
        for line in part.lines
    ]
    load = min(_BUSY_YEAR * max(loads, default=0), _HIGHEST_LOAD)
    return load / (1 - load)


def stages_of(part: WorkshopPart) -> Stages:
    """Stock is built from whole weeks before a closure, and held until the plant opens again.

    What would have to start before the year is done at its end too, for the same days next year.
    """
    demand = part.workshop.demand
    closures = in_year_from(demand.first_day, part.workshop.closed)
    closures = closures[closures[:, 1] - closures[:, 0] >= _SHORTEST_BUILT_FOR]
    pace = _days_to_build(part) if len(closures) else 0.0
    building = []
    for closes, opens in closures.tolist():
        length = opens - closes
        start = closes - min(WEEK * math.ceil(pace * length / WEEK), YEAR // 2)
        building += [(start, opens, length), (start + YEAR, opens + YEAR, length)]
    starts, ends, lengths = np.array(building, dtype=int).reshape(-1, 3).T

    seasons = demand.stage_starts
    days = np.union1d(seasons, np.append(starts, ends))
    days = days[(days >= 0) & (days < YEAR)]
    is_building = (starts <= days[:, None]) & (days[:, None] < ends)
    return Stages(days, np.searchsorted(seasons, days, side="right") - 1, is_building @ lengths)


def built_ahead(part: WorkshopPart, stages: Stages) -> np.ndarray:
    """[stage, producer]: what is ordered during the closures that a stage is for."""
    return np.outer(stages.ahead / DAYS_IN[part.log.per], expected_rates(part))
