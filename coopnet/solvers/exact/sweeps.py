"""Passes over a lumped state space that choose, build and measure a deterministic policy.

A state's actions are one integer: bits 2s and 2s + 1 say whether cohort s produces and serves own
customers, and the top bits hold the cohort that takes the next order, plus one.

`parameters` is [group], and its rates are shares of the event rate, as is the `pooled` rate.
`values`, `actions`, `rewards` and `mass` are [state].
"""

import numpy as np

from coopnet.model.network import AT_LIMIT, MEAN_STOCK, MEASURES, ORDER_SHARE, OWN_FILL
from coopnet.solvers.compiled import inlined, kernel
from coopnet.solvers.state_space import COUNT, DOWN, LEVEL, UP

MAX_COHORTS = 28
ROUTE_SHIFT = 2 * MAX_COHORTS

Tables = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@inlined
def _advance(local: np.ndarray, sizes: np.ndarray) -> None:
    for group in range(len(local) - 1, -1, -1):
        local[group] += 1
        if local[group] < sizes[group]:
            break
        local[group] = 0


@kernel
def improve(
    tables: Tables,
    parameters: np.ndarray,
    pooled: float,
    always: bool,
    values: np.ndarray,
    actions: np.ndarray,
) -> tuple[float, float]:
    """Choose the best actions for `values`. Returns bounds on their gain and on any policy's.

    A unit of stock is never worth more than the higher of its member's two prices, so an optimal
    policy never refuses that price. Imposing this lets every state drain to empty, which leaves
    each policy one recurrent class. The upper bound does not rely on it.
    """
    sizes, firsts, starts, cohorts = tables
    local = np.zeros(len(sizes), np.int64)
    lower, upper = np.inf, -np.inf
    for state in range(len(values)):
        here = values[state]
        chosen, forgone, best_bid = 0.0, 0.0, -np.inf
        action, place, taker, must_take = 0, 0, 0, False
        for group in range(len(sizes)):
            member = parameters[group]
            own, own_reward, external_reward = (
                member.own_rate,
                member.own_reward,
                member.external_reward,
            )
            own_first = own > 0 and (always or pooled == 0 or own_reward >= external_reward)
            row = np.uint64(firsts[group] + local[group])
            for cohort in range(np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])):
                count = cohorts[cohort, COUNT]
                rise = values[np.uint64(state + cohorts[cohort, UP])] - here
                if rise > 0:
                    chosen += count * member.production_rate * rise
                    action |= 1 << 2 * place
                if cohorts[cohort, DOWN]:
                    chosen -= count * cohorts[cohort, LEVEL] * member.holding_cost
                    worth = here - values[np.uint64(state - cohorts[cohort, DOWN])]
                    if own_first or own_reward >= worth:
                        chosen += count * own * (own_reward - worth)
                        action |= 2 << 2 * place
                        if not always and own_reward < worth:
                            forgone += count * own * (worth - own_reward)
                    must_take |= not own_first
                    if external_reward - worth > best_bid:
                        best_bid, taker = external_reward - worth, place + 1
                place += 1
        if pooled and (best_bid > 0 or must_take):
            chosen += pooled * best_bid
            forgone += pooled * max(-best_bid, 0.0)
            action |= taker << ROUTE_SHIFT
        actions[state] = action
        lower, upper = min(lower, chosen), max(upper, chosen + forgone)
        _advance(local, sizes)
    return lower, upper


@kernel
def build_chain(
    tables: Tables,
    parameters: np.ndarray,
    pooled: float,
    actions: np.ndarray,
    moves: tuple[np.ndarray, np.ndarray, np.ndarray],
    rewards: np.ndarray,
) -> None:
    sizes, firsts, starts, cohorts = tables
    move_starts, targets, rates = moves
    local = np.zeros(len(sizes), np.int64)
    downs = ups = 0
    for state in range(len(actions)):
        action, place, reward = actions[state], 0, 0.0
        for group in range(len(sizes)):
            member = parameters[group]
            row = np.uint64(firsts[group] + local[group])
            for cohort in range(np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])):
                count = cohorts[cohort, COUNT]
                if action >> 2 * place & 1:
                    targets[1, ups] = state + cohorts[cohort, UP]
                    rates[1, ups] = count * member.production_rate
                    ups += 1
                selling = (action >> 2 * place + 1 & 1) * count * member.own_rate
                reward += selling * member.own_reward
                reward -= count * cohorts[cohort, LEVEL] * member.holding_cost
                place += 1
                if action >> ROUTE_SHIFT == place:
                    selling += pooled
                    reward += pooled * member.external_reward
                if selling:
                    targets[0, downs] = state - cohorts[cohort, DOWN]
                    rates[0, downs] = selling
                    downs += 1
        move_starts[0, state + 1], move_starts[1, state + 1] = downs, ups
        rewards[state] = reward
        _advance(local, sizes)


@kernel
def tally(
    tables: Tables, parameters: np.ndarray, actions: np.ndarray, mass: np.ndarray
) -> np.ndarray:
    """The policy's measures, [measure, group]."""
    sizes, firsts, starts, cohorts = tables
    local = np.zeros(len(sizes), np.int64)
    totals = np.zeros((MEASURES, len(sizes)))
    for state in range(len(actions)):
        if mass[state]:
            action, place = actions[state], 0
            for group in range(len(sizes)):
                row = firsts[group] + local[group]
                for cohort in range(starts[row], starts[row + 1]):
                    weight = mass[state] * cohorts[cohort, COUNT] / parameters[group].count
                    totals[OWN_FILL, group] += weight * (action >> 2 * place + 1 & 1)
                    place += 1
                    totals[ORDER_SHARE, group] += mass[state] * (action >> ROUTE_SHIFT == place)
                    totals[MEAN_STOCK, group] += weight * cohorts[cohort, LEVEL]
                    totals[AT_LIMIT, group] += weight * (cohorts[cohort, UP] == 0)
        _advance(local, sizes)
    return totals


def unpack(actions: np.ndarray, width: int) -> np.ndarray:
    """Whether each state's cohorts produce, serve own customers and take the order."""
    column, places = actions[:, None], np.arange(width)
    routed = column >> ROUTE_SHIFT == places + 1
    return np.stack([column >> 2 * places & 1 == 1, column >> 2 * places + 1 & 1 == 1, routed])
