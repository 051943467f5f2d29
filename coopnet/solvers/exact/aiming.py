"""How far the subsidy must move for the best policy's fill rate to change by a given amount.

The hull's slope only halves the range of subsidies in each round. But under one policy, values
are linear in the subsidy, so each choice in each state turns at a subsidy that is known. To first
order, a turn adds its gain in orders, by those values, times the probability of its state.

This is only a guess: the bounds alone say when a solve is done. The arguments are as in `sweeps`,
for one buyer and no transfer cost.
"""

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.evaluation.markov.state_space import COUNT, DOWN, UP, Tables
from coopnet.solvers.exact.sweeps import MAX_COHORTS, advance

# States with less than this share of the mean probability add too little to matter.
_RARE = 1e-3
# The rows of the turns: how far the subsidy has moved, and the rate of orders that is then gained.
_DISTANCE, _ORDERS = range(2)
# Turns are counted in bins of distance, so many to a doubling, from 2 ** -_DOUBLINGS of the reach.
_BINS, _DOUBLINGS = 64, 24
_MOST_BIDDERS = max(MAX_COHORTS)


@kernel
def _count(turns: np.ndarray, reach: float, margin: float, trend: float, rate: float) -> None:
    """Count a choice whose `margin` changes by `trend` with the subsidy, if it turns in reach."""
    distance = -margin / trend
    if 0 < distance < reach:
        place = int(_BINS * max(np.log2(distance / reach) + _DOUBLINGS, 0.0))
        turns[_DISTANCE, place] = max(turns[_DISTANCE, place], distance)
        turns[_ORDERS, place] += rate * abs(trend)


@kernel
def distance_for(
    tables: Tables,
    parameters: np.ndarray,
    pooled: float,
    always: bool,
    values: np.ndarray,
    trends: np.ndarray,
    mass: np.ndarray,
    change: float,
    reach: float,
) -> float:
    """Return how far to move the subsidy for this `change` in fill rate, or inf past `reach`.

    `parameters` is [group], and `trends` [state] is what a unit of subsidy adds to the `values`.
    """
    sizes, firsts, starts, cohorts = tables
    sign = 1.0 if change > 0 else -1.0
    turns = np.zeros((2, _BINS * _DOUBLINGS + 1))
    bids = np.zeros((2, 1 + _MOST_BIDDERS))  # each one's size and trend, after those of refusing
    local = np.zeros(len(sizes), np.int64)
    for state in range(len(values)):
        chance = mass[state]
        if chance * len(values) > _RARE:
            bidders = 1
            best = 0
            for group in range(len(sizes)):
                member = parameters[group]
                row = firsts[group] + local[group]
                for cohort in range(starts[row], starts[row + 1]):
                    weight = chance * cohorts[cohort, COUNT]
                    above = state + cohorts[cohort, UP]
                    rise = values[above] - values[state]
                    trend = sign * (trends[above] - trends[state])
                    if rise * trend < 0:
                        _count(turns, reach, rise, trend, weight * member.production_rate)
                    below = state - cohorts[cohort, DOWN]
                    if below == state:
                        continue
                    worth = values[state] - values[below]
                    trend = sign * (trends[state] - trends[below])
                    margin = member.own_reward - worth
                    if margin * trend > 0 and not always:
                        _count(turns, reach, margin, -trend, weight * member.own_rate)
                    bids[0, bidders] = member.external_reward - worth
                    bids[1, bidders] = sign - trend
                    best = bidders if bids[0, bidders] > bids[0, best] else best
                    bidders += 1

            # Of the bids that overtake the best, only the first counts.
            lead = reach
            closing = 1.0
            for other in range(bidders):
                its_lead = bids[0, best] - bids[0, other]
                its_closing = bids[1, other] - bids[1, best]
                if its_closing > 0 and its_lead * closing < lead * its_closing:
                    lead = its_lead
                    closing = its_closing
            _count(turns, reach, lead, -closing, chance * pooled)
        advance(local, sizes)

    missing = abs(change) * pooled
    for place in range(turns.shape[1]):
        missing -= turns[_ORDERS, place]
        if missing < 0:
            return turns[_DISTANCE, place]
    return np.inf
