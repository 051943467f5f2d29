"""One member's decision process, when it must outbid a random rival for each external order.

The member sees the whole pooled stream. With `worth[x]` the value of its x-th unit, it bids its
reward less worth[x], wins if that beats the rival's bid, and is charged the rival's bid. With no
rival this is the Lagrangian relaxation of the network; with the other members as the rival it
is the best response on which the index policy is built.

"Home" orders come to the member itself, at its `external_rate`. They carry no transfer cost and
have a rival of their own. "Away" orders come to the others. Where origin does not matter, the
record's rate and cost are both 0, so that every order counts as away.

`pooled` is the rate of all external orders, and `always` says whether own customers must be served
while there is stock. Arrays by stock run to the highest of all the members' limits.
"""

from typing import Any

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.model.policies import PRODUCE, SERVE_OWN, TAKE_ORDER

# A member's last action, after those of any policy: keeping an order that came to it.
KEEP = TAKE_ORDER + 1
# Stock drains at least at this share of the production rate, so that every chain has one class.
TRICKLE = 1e-9
# Policy iteration ends when the residuals agree to this share of their size.
_ROUNDING = 1e-12
# That takes far fewer steps than this.
_MOST_IMPROVEMENTS = 100
# Enough to place an own subsidy to some 1e-7 of the prices.
_BISECTIONS = 28
# The policies that a bisection holds: the latest that misses the floor, the latest that meets it,
# and the one being tried.
_MISSES, _MEETS, _TRIED = range(3)

# A rival's possible bids in rising order [bid], and the running sums [bid + 1] of their chances
# and of chance times bid, each starting from 0.
Rival = tuple[np.ndarray, np.ndarray, np.ndarray]


@kernel
def distribution(up: np.ndarray, down: np.ndarray, limit: int, mass: np.ndarray) -> None:
    """Fill `mass` [stock] with the stationary distribution of a birth-death chain.

    `up` and `down` are its rates [stock]. The products of their ratios could overflow, so `mass`
    first holds their logs.
    """
    mass[0] = 0.0
    peak = 0.0
    for stock in range(1, limit + 1):
        mass[stock] = mass[stock - 1] + np.log(up[stock - 1] / down[stock])
        peak = max(peak, mass[stock])
    total = 0.0
    for stock in range(len(mass)):
        mass[stock] = np.exp(mass[stock] - peak) if stock <= limit else 0.0
        total += mass[stock]
    for stock in range(limit + 1):
        mass[stock] /= total


@kernel
def respond(
    member: Any,
    limit: int,
    own_subsidy: float,
    pooled: float,
    always: bool,
    rivals: tuple[Rival, Rival],
    worth: np.ndarray,
    mass: np.ndarray,
    actions: np.ndarray,
) -> float:
    """Find the member's best response to its `rivals`, by policy iteration from `worth`.

    `member` is a record of parameters, and `rivals` are for away orders and for home orders. It
    fills `worth` and `mass` [stock], and `actions` [action, stock]. It returns the largest Bellman
    residual, which is an upper bound on the gain.
    """
    production_rate = member.production_rate
    own_rate = member.own_rate
    own_reward = member.own_reward + own_subsidy
    home_rate = member.external_rate
    home_reward = member.external_reward
    away_rate = pooled - member.external_rate
    away_reward = member.external_reward - member.transfer_cost
    away_bids, away_chance_below, away_paid_below = rivals[0]
    home_bids, home_chance_below, home_paid_below = rivals[1]

    # No unit is worth more than its best reward. Never refusing that keeps the stock draining.
    order_reward = home_reward if home_rate else away_reward
    own_first = own_rate > 0 and (always or pooled == 0 or own_reward >= order_reward)
    best_reward = own_reward if pooled == 0 else order_reward
    if own_rate > 0:
        best_reward = max(best_reward, own_reward)
    scale = (production_rate + own_rate + pooled) * abs(best_reward) + member.holding_cost * limit

    up = np.empty(limit + 1)
    down = np.empty(limit + 1)
    reward = np.empty(limit + 1)
    bound = np.inf
    for _ in range(_MOST_IMPROVEMENTS):
        # Improve: choose the best actions for `worth`. Choices multiply as 0 or 1, for speed.
        lowest = np.inf
        highest = -np.inf
        for stock in range(limit + 1):
            produces = stock < limit and worth[stock + 1] > 0
            up[stock] = production_rate * produces
            down[stock] = 0.0
            reward[stock] = -member.holding_cost * stock
            serves = False
            beaten_away = 0
            beaten_home = 0
            if stock:
                serves = own_first or own_reward >= worth[stock]
                capped_worth = min(worth[stock], best_reward)
                beaten_away = np.searchsorted(away_bids, away_reward - capped_worth, side="right")
                chance = away_chance_below[beaten_away]
                paid = away_paid_below[beaten_away]
                down[stock] = own_rate * serves + away_rate * chance
                reward[stock] += own_rate * serves * own_reward
                reward[stock] += away_rate * (away_reward * chance - paid)
                if home_rate:
                    home_bid = home_reward - capped_worth
                    beaten_home = np.searchsorted(home_bids, home_bid, side="right")
                    chance = home_chance_below[beaten_home]
                    paid = home_paid_below[beaten_home]
                    down[stock] += home_rate * chance
                    reward[stock] += home_rate * (home_reward * chance - paid)
            residual = reward[stock] - down[stock] * worth[stock]
            residual += up[stock] * worth[stock + 1] if produces else 0.0
            lowest = min(lowest, residual)
            highest = max(highest, residual)
            down[stock] = max(down[stock], TRICKLE * production_rate)
            actions[PRODUCE, stock] = produces
            actions[SERVE_OWN, stock] = serves
            actions[TAKE_ORDER, stock] = beaten_away > 0
            actions[KEEP, stock] = beaten_home > 0
        bound = highest
        distribution(up, down, limit, mass)
        if highest - lowest <= _ROUNDING * scale:
            break

        # Evaluate: find the gain of those actions, and from it the worth of each unit.
        gain = 0.0
        mode = 0
        for stock in range(limit + 1):
            gain += mass[stock] * reward[stock]
            mode = stock if mass[stock] > mass[mode] else mode
        # Each recursion is stable only while it runs towards the mode.
        for stock in range(mode):
            worth[stock + 1] = (gain - reward[stock] + down[stock] * worth[stock]) / up[stock]
        for stock in range(limit, mode, -1):
            onward = up[stock] * worth[stock + 1] if stock < limit else 0.0
            worth[stock] = (reward[stock] - gain + onward) / down[stock]
    return bound


@kernel
def relaxed(
    parameters: np.ndarray,
    limits: np.ndarray,
    pooled: float,
    always: bool,
    own_floors: np.ndarray,
    worth: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve each group's problem with no rival, and update `worth` [group, stock].

    Returns upper bounds on the gains [group], the distributions [group, stock], and the chance of
    each action [action, group, stock].

    `own_floors` [group] are floors on own fill rates, priced by a subsidy on own sales. Any subsidy
    gives a valid bound, bisection finds a low one, and the policies on either side of the floor are
    mixed.
    """
    nobody = (np.zeros(1), np.array([0.0, 1.0]), np.zeros(2))  # a rival who always bids 0
    groups, width = worth.shape
    gains = np.full(groups, np.inf)
    masses = np.zeros((groups, width))
    chosen = np.zeros((KEEP + 1, groups, width))
    mass = np.zeros((_TRIED + 1, width))
    actions = np.zeros((_TRIED + 1, KEEP + 1, width))
    own_fill = np.zeros(_MEETS + 1)
    for group in range(groups):
        member = parameters[group]
        limit = limits[group]
        floor = own_floors[group]
        price_scale = abs(member.own_reward) + abs(member.external_reward)
        price_scale += member.holding_cost / member.production_rate

        low = 0.0
        high = np.inf
        subsidy = 0.0
        weight = 1.0  # in the mix, of the policy that meets the floor
        for _ in range(_BISECTIONS):
            gain = respond(
                member,
                limit,
                subsidy,
                pooled,
                always,
                (nobody, nobody),
                worth[group],
                mass[_TRIED],
                actions[_TRIED],
            )
            gains[group] = min(gains[group], gain - subsidy * member.own_rate * floor)
            served = 0.0
            for stock in range(width):
                served += mass[_TRIED, stock] * actions[_TRIED, SERVE_OWN, stock]

            side = _MEETS if served >= floor else _MISSES
            own_fill[side] = served
            for stock in range(width):
                mass[side, stock] = mass[_TRIED, stock]
                # Past the limit lie an earlier group's actions, which this product clears.
                in_range = stock <= limit
                for action in range(len(chosen)):
                    actions[side, action, stock] = actions[_TRIED, action, stock] * in_range

            if side == _MISSES:
                low = subsidy
            elif subsidy == 0:  # the floor does not bind
                weight = 1.0
                break
            else:
                high = subsidy
            if high < np.inf:
                weight = (floor - own_fill[_MISSES]) / (own_fill[_MEETS] - own_fill[_MISSES])
                subsidy = (low + high) / 2
            else:
                weight = 0.0
                subsidy = 2 * low + price_scale

        # Mix the two policies' occupation measures.
        for stock in range(width):
            missing = (1 - weight) * mass[_MISSES, stock]
            meeting = weight * mass[_MEETS, stock]
            mixed = missing + meeting
            masses[group, stock] = mixed
            share = meeting / mixed if mixed else weight
            for action in range(len(chosen)):
                start = actions[_MISSES, action, stock]
                end = actions[_MEETS, action, stock]
                chosen[action, group, stock] = start + share * (end - start)
    return gains, masses, chosen
