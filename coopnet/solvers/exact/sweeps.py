"""Passes over a lumped state space that choose, build and measure a deterministic policy.

A state's actions are one integer. Bits 2c and 2c + 1 say whether cohort c produces and serves own
customers. The top bits hold the taker, plus one: the cohort that is sent external orders. Where
orders have an origin, bit `_KEEP_SHIFT` - c says that cohort c instead keeps those that come to it.

`parameters` is [group], and its rates are shares of the event rate, as is the `pooled` rate.
`values`, `actions`, `rewards` and `mass` are [state].
"""

import numpy as np

from coopnet.base.compiled import inlined, kernel
from coopnet.evaluation.markov.krylov import Moves
from coopnet.evaluation.markov.state_space import COUNT, DOWN, LEVEL, UP
from coopnet.model.network import AT_LIMIT, MEAN_STOCK, MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL

_TAKER_SHIFT = 56
_KEEP_SHIFT = _TAKER_SHIFT - 1
# The bits below the taker hold this many cohorts, without origins and with them.
MAX_COHORTS = (_TAKER_SHIFT // 2, _TAKER_SHIFT // 3)

# As `StateSpace.tables`.
Tables = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@inlined
def _advance(local: np.ndarray, sizes: np.ndarray) -> None:
    """Step each group's `local` state [group] on to the network's next state."""
    for group in range(len(local) - 1, -1, -1):
        local[group] += 1
        if local[group] < sizes[group]:
            break
        local[group] = 0


@inlined
def _keeps(action: int, place: int, by_origin: bool) -> int:
    return action >> _KEEP_SHIFT - place & 1 if by_origin else 0


@kernel
def improve(
    tables: Tables,
    parameters: np.ndarray,
    pooled: float,
    always: bool,
    by_origin: bool,
    values: np.ndarray,
    actions: np.ndarray,
) -> tuple[float, float]:
    """Choose the best actions for `values`. Returns bounds on their gain and on any policy's.

    A unit of stock is never worth more than the best reward that its member can get, so an optimal
    policy never refuses that reward. Imposing this lets every state drain to empty, which leaves
    each policy one recurrent class. The upper bound does not rely on it.
    """
    sizes, firsts, starts, cohorts = tables
    own_first, has_orders = np.empty(len(sizes), np.bool_), np.empty(len(sizes), np.bool_)
    for group in range(len(sizes)):
        member = parameters[group]
        has_orders[group] = by_origin and member.external_rate > 0
        best_order = member.external_reward - member.transfer_cost * (not has_orders[group])
        own_is_best = always or pooled == 0 or member.own_reward >= best_order
        own_first[group] = member.own_rate > 0 and own_is_best
    # For each stocked cohort that orders come to: its place, group, their rate, and its bid.
    origins = np.empty((_KEEP_SHIFT, 4))
    local = np.zeros(len(sizes), np.int64)
    lower, upper = np.inf, -np.inf
    for state in range(len(values)):
        here = values[state]
        chosen, forgone, best_bid = 0.0, 0.0, -np.inf
        action, place, taker, must_take, listed = 0, 0, 0, False, 0
        for group in range(len(sizes)):
            member = parameters[group]
            own, own_reward = member.own_rate, member.own_reward
            moved_reward = member.external_reward - member.transfer_cost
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
                    if own_first[group] or own_reward >= worth:
                        chosen += count * own * (own_reward - worth)
                        action |= 2 << 2 * place
                        if not always and own_reward < worth:
                            forgone += count * own * (worth - own_reward)
                    if moved_reward - worth > best_bid:
                        best_bid, taker = moved_reward - worth, place + 1
                    if has_orders[group]:
                        origins[listed, 0], origins[listed, 1] = place, group
                        origins[listed, 2] = count * member.external_rate
                        origins[listed, 3] = member.external_reward - worth
                        listed += 1
                    else:
                        must_take |= not own_first[group]
                place += 1
        sent, taken = 0.0, pooled > 0 and (best_bid > 0 or must_take)
        if taken:
            sent = best_bid
            action |= taker << _TAKER_SHIFT
        chosen += pooled * sent
        forgone += pooled * max(-sent, 0.0)
        for at in range(listed):
            rate, bid = origins[at, 2], origins[at, 3]
            forgone += rate * max(bid - max(best_bid, 0.0), 0.0)
            if bid >= sent or not (taken or own_first[int(origins[at, 1])]):
                chosen += rate * (bid - sent)
                forgone -= rate * (bid - sent)
                action |= 1 << _KEEP_SHIFT - int(origins[at, 0])
        actions[state] = action
        lower, upper = min(lower, chosen), max(upper, chosen + forgone)
        _advance(local, sizes)
    return lower, upper


@kernel
def _passed_on(
    tables: Tables, parameters: np.ndarray, pooled: float, local: np.ndarray, action: int
) -> float:
    """The rate of the orders that their origins do not keep."""
    sizes, firsts, starts, cohorts = tables
    place = 0
    for group in range(len(sizes)):
        row = firsts[group] + local[group]
        for cohort in range(starts[row], starts[row + 1]):
            if _keeps(action, place, True):
                pooled -= cohorts[cohort, COUNT] * parameters[group].external_rate
            place += 1
    return max(pooled, 0.0)


@kernel
def build_chain(
    tables: Tables,
    parameters: np.ndarray,
    pooled: float,
    by_origin: bool,
    actions: np.ndarray,
    moves: Moves,
    rewards: np.ndarray,
) -> None:
    """Fill in the policy's `moves` and `rewards`."""
    sizes, firsts, starts, cohorts = tables
    move_starts, targets, rates = moves
    local = np.zeros(len(sizes), np.int64)
    downs = ups = 0
    for state in range(len(actions)):
        action, place, reward = actions[state], 0, 0.0
        sent = _passed_on(tables, parameters, pooled, local, action) if by_origin else pooled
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
                if _keeps(action, place, by_origin):
                    selling += count * member.external_rate
                    reward += count * member.external_rate * member.external_reward
                place += 1
                if action >> _TAKER_SHIFT == place:
                    selling += sent
                    reward += sent * (member.external_reward - member.transfer_cost)
                if selling:
                    targets[0, downs] = state - cohorts[cohort, DOWN]
                    rates[0, downs] = selling
                    downs += 1
        move_starts[0, state + 1], move_starts[1, state + 1] = downs, ups
        rewards[state] = reward
        _advance(local, sizes)


@kernel
def tally(
    tables: Tables,
    parameters: np.ndarray,
    pooled: float,
    by_origin: bool,
    actions: np.ndarray,
    mass: np.ndarray,
) -> np.ndarray:
    """The policy's measures, [measure, group]. All that a taker is sent counts as moved."""
    sizes, firsts, starts, cohorts = tables
    local = np.zeros(len(sizes), np.int64)
    totals = np.zeros((MEASURES, len(sizes)))
    for state in range(len(actions)):
        if mass[state]:
            action, place, sent = actions[state], 0, mass[state]
            if by_origin:
                sent *= _passed_on(tables, parameters, pooled, local, action) / pooled
            for group in range(len(sizes)):
                member, row = parameters[group], firsts[group] + local[group]
                for cohort in range(starts[row], starts[row + 1]):
                    weight = mass[state] * cohorts[cohort, COUNT]
                    totals[OWN_FILL, group] += weight * (action >> 2 * place + 1 & 1)
                    if _keeps(action, place, by_origin):
                        totals[ORDER_SHARE, group] += weight * member.external_rate / pooled
                    place += 1
                    totals[MOVED_SHARE, group] += sent * (action >> _TAKER_SHIFT == place)
                    totals[MEAN_STOCK, group] += weight * cohorts[cohort, LEVEL]
                    totals[AT_LIMIT, group] += weight * (cohorts[cohort, UP] == 0)
        _advance(local, sizes)
    for group in range(len(sizes)):
        totals[ORDER_SHARE, group] += totals[MOVED_SHARE, group]
        for measure in (OWN_FILL, MEAN_STOCK, AT_LIMIT):
            totals[measure, group] /= parameters[group].count
    return totals


def unpack(actions: np.ndarray, width: int, by_origin: bool) -> list[np.ndarray]:
    """As the three tables of a `JointPolicy`, for states of `width` cohorts."""
    column, places = actions[:, None], np.arange(width)
    produce, serve_own = (column >> 2 * places + bit & 1 == 1 for bit in (0, 1))
    take_order = (column >> _TAKER_SHIFT == places + 1)[:, None]
    if by_origin:
        keeps = np.pad(column >> _KEEP_SHIFT - places & 1 == 1, ((0, 0), (0, 1)))
        take_order = np.where(keeps[:, :, None], np.eye(width + 1, width, dtype=bool), take_order)
    return [produce, serve_own, take_order]
