"""One member's decision process, when it must outbid a random rival for each external order.

The member sees the whole pooled stream. With `worth[x]` the value of its x-th unit, it bids its
reward less worth[x], wins if that beats the rival's bid, and is charged the rival's bid. With no
rival this is the Lagrangian relaxation of the network; with the other members as the rival it
is the best response on which the index policy is built.

Orders that come to the member itself, at its `external_rate`, carry no transfer cost and have a
rival of their own. Where origin does not matter, the record's rate and cost are both 0.

Arrays by stock run to the highest of all the members' limits.
"""

from typing import Any

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.model.policies import PRODUCE, SERVE_OWN, TAKE_ORDER

# A member's last action, after those of any policy: keeping an order that came to it.
KEEP = TAKE_ORDER + 1
# Stock drains at least at this share of the production rate, so that every chain has one class.
TRICKLE = 1e-9
# Policy iteration ends when the residuals agree to rounding, which takes far fewer steps than this.
_ROUNDING, _MOST_IMPROVEMENTS = 1e-12, 100
# Enough to place an own subsidy to some 1e-7 of the prices.
_BISECTIONS = 28

# Its possible bids in rising order [bid], and the running sums [bid + 1] of their chances and of
# chance times bid, each starting from 0.
Rival = tuple[np.ndarray, np.ndarray, np.ndarray]


@kernel
def distribution(up: np.ndarray, down: np.ndarray, limit: int, mass: np.ndarray) -> None:
    """Fill `mass` [stock] with the long run of a birth-death chain with these rates [stock]."""
    mass[0] = peak = 0.0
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
    """Policy iteration from `worth`. Returns the largest Bellman residual, a bound on the gain.

    `member` is a record of parameters, and `rivals` are for others' orders and for its own. It
    fills `worth` and `mass` [stock], and `actions` [action, stock].
    """
    make, own, own_reward = member.production_rate, member.own_rate, member.own_reward + own_subsidy
    rates = (pooled - member.external_rate, member.external_rate)
    rewards = (member.external_reward - member.transfer_cost, member.external_reward)
    order_reward = rewards[1] if rates[1] else rewards[0]
    bids, chance_below, paid_below = rivals[0]
    home_bids, home_below, home_paid = rivals[1]
    up, down, reward = np.empty(limit + 1), np.empty(limit + 1), np.empty(limit + 1)
    own_first = own > 0 and (always or pooled == 0 or own_reward >= order_reward)
    # No unit is worth more than its best reward. Holding to that keeps stock draining.
    ceiling = own_reward if pooled == 0 else order_reward
    if own > 0:
        ceiling = max(ceiling, own_reward)
    scale = (make + own + pooled) * abs(ceiling) + member.holding_cost * limit
    bound = np.inf
    for _ in range(_MOST_IMPROVEMENTS):
        lowest, highest = np.inf, -np.inf
        for stock in range(limit + 1):
            produces = stock < limit and worth[stock + 1] > 0
            up[stock], down[stock] = make * produces, 0.0
            reward[stock] = -member.holding_cost * stock
            serves, beaten, beaten_at_home = False, 0, 0
            if stock:
                serves, held = own_first or own_reward >= worth[stock], min(worth[stock], ceiling)
                beaten = np.searchsorted(bids, rewards[0] - held, side="right")
                down[stock] = own * serves + rates[0] * chance_below[beaten]
                reward[stock] += own * serves * own_reward
                reward[stock] += rates[0] * (rewards[0] * chance_below[beaten] - paid_below[beaten])
                if rates[1]:
                    beaten_at_home = np.searchsorted(home_bids, rewards[1] - held, side="right")
                    chance, paid = home_below[beaten_at_home], home_paid[beaten_at_home]
                    down[stock] += rates[1] * chance
                    reward[stock] += rates[1] * (rewards[1] * chance - paid)
            drift = reward[stock] - down[stock] * worth[stock]
            drift += up[stock] * worth[stock + 1] if produces else 0.0
            lowest, highest = min(lowest, drift), max(highest, drift)
            down[stock] = max(down[stock], TRICKLE * make)
            actions[PRODUCE, stock], actions[SERVE_OWN, stock] = produces, serves
            actions[TAKE_ORDER, stock], actions[KEEP, stock] = beaten > 0, beaten_at_home > 0
        bound = highest
        distribution(up, down, limit, mass)
        if highest - lowest <= _ROUNDING * scale:
            break
        gain, mode = 0.0, 0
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
    """With no rival: bounds on the gain [group], masses [group, stock], and actions.

    The actions are [action, group, stock]; `worth` [group, stock] is updated. A floor on own
    service is priced too. Any subsidy gives a valid bound, bisection finds a low one, and the
    policies on either side of the floor are mixed.
    """
    nobody = (np.zeros(1), np.array([0.0, 1.0]), np.zeros(2))
    groups, width = worth.shape
    gains, masses = np.full(groups, np.inf), np.zeros((groups, width))
    chosen = np.zeros((KEEP + 1, groups, width))
    # Row 0 holds the latest policy that misses the floor, row 1 the latest that meets it, and
    # row 2 the one being tried.
    mass, actions, own_fill = np.zeros((3, width)), np.zeros((3, KEEP + 1, width)), np.zeros(2)
    for group in range(groups):
        member, limit, floor = parameters[group], limits[group], own_floors[group]
        price_scale = abs(member.own_reward) + abs(member.external_reward)
        price_scale += member.holding_cost / member.production_rate
        low, high, subsidy, weight = 0.0, np.inf, 0.0, 1.0
        for _ in range(_BISECTIONS):
            gain = respond(
                member,
                limit,
                subsidy,
                pooled,
                always,
                (nobody, nobody),
                worth[group],
                mass[2],
                actions[2],
            )
            gains[group] = min(gains[group], gain - subsidy * member.own_rate * floor)
            served = 0.0
            for stock in range(width):
                served += mass[2, stock] * actions[2, SERVE_OWN, stock]
            side = int(served >= floor)
            own_fill[side] = served
            for stock in range(width):
                mass[side, stock] = mass[2, stock]
                for action in range(len(chosen)):
                    actions[side, action, stock] = actions[2, action, stock] * (stock <= limit)
            if side and subsidy == 0:
                weight = 1.0
                break
            low, high = (low, subsidy) if side else (subsidy, high)
            weight = (floor - own_fill[0]) / (own_fill[1] - own_fill[0]) if high < np.inf else 0.0
            subsidy = (low + high) / 2 if high < np.inf else 2 * low + price_scale
        for stock in range(width):
            short, enough = (1 - weight) * mass[0, stock], weight * mass[1, stock]
            masses[group, stock] = short + enough
            share = enough / (short + enough) if short + enough else weight
            for action in range(len(chosen)):
                first = actions[0, action, stock]
                chosen[action, group, stock] = first + share * (actions[1, action, stock] - first)
    return gains, masses, chosen
