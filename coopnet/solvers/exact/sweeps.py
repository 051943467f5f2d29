"""Passes over a lumped state space that choose, build and measure a deterministic policy.

A cohort is the members of one group that hold the same stock. Its `place` is its position among
the cohorts of a state. A state's actions are packed into one integer for each buyer, all of
which agree on production and own customers:

* bit 2 × place: the cohort produces;
* bit 2 × place + 1: it serves own customers;
* bit `_KEEP_SHIFT` − place: it keeps the external orders that come to it (only `by_origin`);
* the bits from `_TAKER_SHIFT` up: 1 + the place of the taker, the cohort that is sent all other
  external orders, or 0 if those are refused.

The kernels share these arguments:

* `parameters` [buyer, group], whose rates are shares of the event rate. Buyers differ only in
  `external_rate`, and in `external_reward` by an amount that is the same for all groups;
* `pooled` [buyer], the rate of all its orders, as such a share too;
* `always`, whether own customers must be served while there is stock;
* `by_origin`, whether it matters to which member an order came;
* `values`, `rewards` and `mass`, all [state], and `actions` [buyer, state].

Hot loops index with `np.uint64`, which spares Numba its check for a negative index.
"""

import numpy as np

from coopnet.base.compiled import inlined, kernel
from coopnet.evaluation.markov.krylov import Moves
from coopnet.evaluation.markov.state_space import COUNT, DOWN, LEVEL, UP, Tables
from coopnet.model.network import AT_LIMIT, MEAN_STOCK, MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL

_TAKER_SHIFT = 56
_KEEP_SHIFT = _TAKER_SHIFT - 1
# The bits below the taker hold this many cohorts, without origins and with them.
MAX_COHORTS = (_TAKER_SHIFT // 2, _TAKER_SHIFT // 3)

# The columns of the list, in `improve`, of the cohorts that could keep an order.
_PLACE, _GROUP, _COUNT, _BID = range(4)
# In place of a buyer, for a sale to own customers.
_OWN = -1


@inlined
def advance(local: np.ndarray, sizes: np.ndarray) -> None:
    """Step the groups' `local` states [group] on to the network's next state, like an odometer."""
    for group in range(len(local) - 1, -1, -1):
        local[group] += 1
        if local[group] < sizes[group]:
            break
        local[group] = 0


@inlined
def _keeps(action: int, place: int, by_origin: bool) -> int:
    """Return 1 if the cohort at `place` keeps the orders that come to it, and otherwise 0."""
    return (action >> (_KEEP_SHIFT - place)) & 1 if by_origin else 0


@inlined
def extra_reward(parameters: np.ndarray, buyer: int) -> float:
    """Return how much more than the first buyer this one pays."""
    return parameters[buyer, 0].external_reward - parameters[0, 0].external_reward


@inlined
def _forced_sale(
    parameters: np.ndarray, pooled: np.ndarray, always: bool, by_origin: bool, group: int
) -> int:
    """Return the buyer from whom the group gets its best reward, or `_OWN`."""
    best_buyer = 0
    best_order = -np.inf
    for buyer in range(len(pooled)):
        member = parameters[buyer, group]
        reward = member.external_reward
        if not (by_origin and member.external_rate > 0):
            reward -= member.transfer_cost
        if pooled[buyer] > 0 and reward > best_order:
            best_buyer = buyer
            best_order = reward
    member = parameters[0, group]
    own_is_best = always or member.own_reward >= best_order
    return _OWN if member.own_rate > 0 and own_is_best else best_buyer


@kernel
def improve(
    tables: Tables,
    parameters: np.ndarray,
    pooled: np.ndarray,
    always: bool,
    by_origin: bool,
    values: np.ndarray,
    actions: np.ndarray,
) -> tuple[float, float]:
    """Fill `actions` with the best for `values`. Return a lower and an upper bound on the gain.

    The lower bound is on the gain of these actions, and the upper on that of any policy.

    A unit of stock is never worth more than the best reward that its member can get, so an optimal
    policy never refuses that reward. Imposing this lets every state drain to empty, which leaves
    each policy one recurrent class. The upper bound does not rely on it: it adds back whatever was
    `forgone` by a forced sale.
    """
    sizes, firsts, starts, cohorts = tables

    # A group's forced sale, and if that is of an order which came to another, a bit for its buyer.
    forced = np.empty(len(sizes), np.int64)
    forced_bits = np.zeros(len(sizes), np.int64)
    for group in range(len(sizes)):
        buyer = _forced_sale(parameters, pooled, always, by_origin, group)
        forced[group] = buyer
        if buyer != _OWN and not (by_origin and parameters[buyer, group].external_rate > 0):
            forced_bits[group] = 1 << buyer

    origins = np.empty((_KEEP_SHIFT, _BID + 1))
    local = np.zeros(len(sizes), np.int64)
    lower = np.inf
    upper = -np.inf
    for state in range(len(values)):
        here = values[state]
        action = 0
        residual = 0.0  # the Bellman residual of `action`
        forgone = 0.0
        best_bid = -np.inf
        taker = 0
        must_take = 0  # a bit for each buyer
        origin_count = 0

        # Each cohort chooses whether to produce and to serve own customers, and bids for orders.
        place = 0
        for group in range(len(sizes)):
            member = parameters[0, group]
            own_rate = member.own_rate
            own_reward = member.own_reward
            moved_reward = member.external_reward - member.transfer_cost
            row = np.uint64(firsts[group] + local[group])
            for cohort in range(np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])):
                count = cohorts[cohort, COUNT]
                rise = values[np.uint64(state + cohorts[cohort, UP])] - here
                if rise > 0:
                    residual += count * member.production_rate * rise
                    action |= 1 << (2 * place)
                if cohorts[cohort, DOWN]:  # it has stock
                    residual -= count * cohorts[cohort, LEVEL] * member.holding_cost
                    worth = here - values[np.uint64(state - cohorts[cohort, DOWN])]
                    if forced[group] == _OWN or own_reward >= worth:
                        residual += count * own_rate * (own_reward - worth)
                        action |= 2 << (2 * place)
                        if not always and own_reward < worth:
                            forgone += count * own_rate * (worth - own_reward)
                    if moved_reward - worth > best_bid:
                        best_bid = moved_reward - worth
                        taker = place + 1
                    must_take |= forced_bits[group]
                    if by_origin:
                        origins[origin_count, _PLACE] = place
                        origins[origin_count, _GROUP] = group
                        origins[origin_count, _COUNT] = count
                        origins[origin_count, _BID] = member.external_reward - worth
                        origin_count += 1
                place += 1

        # The highest bidder is the same for every buyer.
        for buyer in range(len(pooled)):
            extra = extra_reward(parameters, buyer)
            away_bid = best_bid + extra
            routing = 0

            # The buyer's orders go to it, if that pays or is forced.
            taken = pooled[buyer] > 0 and (away_bid > 0 or (must_take >> buyer) & 1 == 1)
            taken_bid = 0.0
            if taken:
                taken_bid = away_bid
                routing = taker << _TAKER_SHIFT
            residual += pooled[buyer] * taken_bid
            forgone += pooled[buyer] * max(-taken_bid, 0.0)

            # An origin keeps its orders instead if, free of the transfer cost, it bids as much.
            for origin in range(origin_count):
                group = int(origins[origin, _GROUP])
                rate = origins[origin, _COUNT] * parameters[buyer, group].external_rate
                bid = origins[origin, _BID] + extra
                forgone += rate * max(bid - max(away_bid, 0.0), 0.0)
                if rate > 0 and (bid >= taken_bid or (forced[group] == buyer and not taken)):
                    residual += rate * (bid - taken_bid)
                    forgone -= rate * (bid - taken_bid)
                    routing |= 1 << (_KEEP_SHIFT - int(origins[origin, _PLACE]))
            actions[buyer, state] = action | routing

        lower = min(lower, residual)
        upper = max(upper, residual + forgone)
        advance(local, sizes)
    return lower, upper


@kernel
def _passed_on(
    tables: Tables, parameters: np.ndarray, pooled: float, local: np.ndarray, action: int
) -> float:
    """Return the rate of one buyer's orders that their origins do not keep, in the state `local`.

    `parameters` [group] and `pooled` are that buyer's.
    """
    sizes, firsts, starts, cohorts = tables
    rate = pooled
    place = 0
    for group in range(len(sizes)):
        row = firsts[group] + local[group]
        for cohort in range(starts[row], starts[row + 1]):
            if _keeps(action, place, True):
                rate -= cohorts[cohort, COUNT] * parameters[group].external_rate
            place += 1
    return max(rate, 0.0)


@kernel
def build_chain(
    tables: Tables,
    parameters: np.ndarray,
    pooled: np.ndarray,
    by_origin: bool,
    actions: np.ndarray,
    moves: Moves,
    rewards: np.ndarray,
) -> None:
    """Fill in the `moves` and the reward rates of the policy that takes `actions`.

    Row 0 of each array in `moves` is for sales, which go down, and row 1 for production.
    """
    sizes, firsts, starts, cohorts = tables
    move_starts, targets, rates = moves
    local = np.zeros(len(sizes), np.int64)
    downs = 0
    ups = 0
    # [1 + place]: the rate of the orders that are sent to a cohort. Refused ones go to the first.
    sent_rates = np.zeros(_TAKER_SHIFT)
    for state in range(len(rewards)):
        reward = 0.0
        for buyer in range(len(pooled)):
            action = actions[buyer, state]
            sent_rate = pooled[buyer]
            if by_origin:
                sent_rate = _passed_on(tables, parameters[buyer], sent_rate, local, action)
            taker = np.uint64(action >> _TAKER_SHIFT)
            sent_rates[taker] += sent_rate
            reward += (taker > 0) * sent_rate * extra_reward(parameters, buyer)

        action = actions[0, state]
        place = 0
        for group in range(len(sizes)):
            member = parameters[0, group]
            row = np.uint64(firsts[group] + local[group])
            for cohort in range(np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])):
                count = cohorts[cohort, COUNT]
                produces = (action >> (2 * place)) & 1
                if produces:
                    targets[1, ups] = state + cohorts[cohort, UP]
                    rates[1, ups] = count * member.production_rate
                    ups += 1

                serves_own = (action >> (2 * place + 1)) & 1  # 0 or 1, to save a branch
                sales_rate = serves_own * count * member.own_rate
                reward += sales_rate * member.own_reward
                reward -= count * cohorts[cohort, LEVEL] * member.holding_cost
                if by_origin:
                    for buyer in range(len(pooled)):
                        if _keeps(actions[buyer, state], place, True):
                            kept_rate = count * parameters[buyer, group].external_rate
                            sales_rate += kept_rate
                            reward += kept_rate * parameters[buyer, group].external_reward
                sent_rate = sent_rates[np.uint64(place + 1)]
                sent_rates[np.uint64(place + 1)] = 0.0
                sales_rate += sent_rate
                reward += sent_rate * (member.external_reward - member.transfer_cost)
                if sales_rate:
                    targets[0, downs] = state - cohorts[cohort, DOWN]
                    rates[0, downs] = sales_rate
                    downs += 1
                place += 1
        move_starts[0, state + 1] = downs
        move_starts[1, state + 1] = ups
        rewards[state] = reward
        advance(local, sizes)


@kernel
def tally(
    tables: Tables,
    parameters: np.ndarray,
    pooled: float,
    by_origin: bool,
    actions: np.ndarray,
    mass: np.ndarray,
) -> np.ndarray:
    """Return the measures [measure, group] of a policy whose stationary distribution is `mass`.

    They count one buyer's orders, and `parameters`, `pooled` and `actions` are that buyer's.
    Every order that a taker is sent counts as moved.
    """
    sizes, firsts, starts, cohorts = tables
    local = np.zeros(len(sizes), np.int64)
    totals = np.zeros((MEASURES, len(sizes)))
    for state in range(len(actions)):
        if mass[state]:
            action = actions[state]
            sent_share = mass[state]
            if by_origin:
                sent_share *= _passed_on(tables, parameters, pooled, local, action) / pooled
            place = 0
            for group in range(len(sizes)):
                member = parameters[group]
                row = firsts[group] + local[group]
                for cohort in range(starts[row], starts[row + 1]):
                    weight = mass[state] * cohorts[cohort, COUNT]
                    # These three are multiplied in as 0 or 1, to save branches.
                    serves_own = (action >> (2 * place + 1)) & 1
                    is_taker = (action >> _TAKER_SHIFT) == place + 1
                    at_limit = cohorts[cohort, UP] == 0
                    totals[OWN_FILL, group] += weight * serves_own
                    if _keeps(action, place, by_origin):
                        totals[ORDER_SHARE, group] += weight * member.external_rate / pooled
                    totals[MOVED_SHARE, group] += sent_share * is_taker
                    totals[MEAN_STOCK, group] += weight * cohorts[cohort, LEVEL]
                    totals[AT_LIMIT, group] += weight * at_limit
                    place += 1
        advance(local, sizes)

    for group in range(len(sizes)):
        totals[ORDER_SHARE, group] += totals[MOVED_SHARE, group]
        for measure in (OWN_FILL, MEAN_STOCK, AT_LIMIT):
            totals[measure, group] /= parameters[group].count
    return totals


def takes_orders(actions: np.ndarray) -> np.ndarray:
    """Return whether one buyer's `actions` send its orders to a taker, [state]."""
    return actions >= 1 << _TAKER_SHIFT


def unpack(actions: np.ndarray, width: int, by_origin: bool) -> list[np.ndarray]:
    """Return one buyer's `actions` as the tables of a `JointPolicy`, for states of `width` cohorts.

    `produce` and `serve_own` are [state, cohort], and `take_order` is [state, origin, cohort].
    """
    packed = actions[:, None]
    places = np.arange(width)
    produce = ((packed >> (2 * places)) & 1) == 1
    serve_own = ((packed >> (2 * places + 1)) & 1) == 1
    is_taker = (packed >> _TAKER_SHIFT) == places + 1
    take_order = is_taker[:, None]
    if by_origin:
        keeps = ((packed >> (_KEEP_SHIFT - places)) & 1) == 1
        # The last origin stands for members that are in no cohort, and they keep nothing.
        keeps = np.pad(keeps, ((0, 0), (0, 1)))
        to_origin = np.eye(width + 1, width, dtype=bool)
        take_order = np.where(keeps[:, :, None], to_origin, take_order)
    return [produce, serve_own, take_order]
