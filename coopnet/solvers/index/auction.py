"""Members that bid against each other for orders, each as if the others' stocks were independent.

`worth` and `mass` are [group, stock]. A cell is one group at one stock, as an index into those.
"""

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.model.policies import PRODUCE, SERVE_OWN, TAKE_ORDER
from coopnet.solvers.index.one_member import KEEP, TRICKLE, Rival, distribution, respond

# Undamped, the members all react at once and overshoot. In the later half of the rounds the
# damping fades, so that those rounds average out what still oscillates.
_DAMPING, _FADING = 0.4, 0.2
# An own subsidy moves by this share of the two rewards for each unit by which its floor is missed.
_SUBSIDY_STEP = 0.25
# Bids with less chance than this of ever winning are dropped, which keeps large networks quick.
_HOPELESS = 1e-22
# A chance is kept below 1, since its complement is divided by.
_NEARLY_CERTAIN = 1 - 1e-9
# The weight of a stock that is never held, so that its actions are still averaged.
_UNSEEN = 1e-30


@kernel
def _heeds_origin(parameters: np.ndarray) -> bool:
    return parameters["external_rate"].max() > 0


@kernel
def _auction(
    parameters: np.ndarray, limits: np.ndarray, worth: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Bids for other members' orders from the highest down, and their cells: both [bid].

    Then the chance that nobody bids as much [bid], and that each cell wins, with ties shared.
    """
    groups, width = worth.shape
    bids = np.empty(groups * width)
    for group in range(groups):
        for stock in range(width):
            member = parameters[group]
            bid = member.external_reward - member.transfer_cost - worth[group, stock]
            bids[group * width + stock] = bid if 0 < stock <= limits[group] else -1.0
    cells = np.argsort(-bids)
    unbeaten, lower = np.empty(len(cells)), np.ones(groups)
    wins = np.zeros((groups, width))
    nobody, kept = 1.0, 0
    for cell in cells:
        if bids[cell] < 0 or nobody < _HOPELESS:
            break
        group, stock = divmod(cell, width)
        share = min(mass[group, stock] / lower[group], _NEARLY_CERTAIN)
        count = parameters[group].count
        anyone = -np.expm1(count * np.log1p(-share))
        wins[group, stock] = nobody / lower[group] * (anyone / (count * share) if share else 1.0)
        lower[group] *= 1 - share
        nobody = unbeaten[kept] = nobody * (1 - anyone)
        kept += 1
    return bids[cells[:kept]], cells[:kept], unbeaten[:kept], wins


@kernel
def _rival(rising: np.ndarray, chance_below: np.ndarray) -> Rival:
    """From its bids [bid] and the running sum of their chances [bid + 1]."""
    paid_below = np.zeros(len(chance_below))
    for at in range(len(rising)):
        paid_below[at + 1] = paid_below[at] + rising[at] * (chance_below[at + 1] - chance_below[at])
    return rising, chance_below, paid_below


@kernel
def _rival_of(
    group: int, mass: np.ndarray, bids: np.ndarray, cells: np.ndarray, unbeaten: np.ndarray
) -> Rival:
    """The best bid of everyone but one member of `group`, and never less than 0."""
    size, width = len(bids), mass.shape[1]
    rising, chance_below = np.zeros(size + 1), np.zeros(size + 2)
    chance_below[size + 1] = lower = 1.0
    for at in range(size):
        stock = cells[at] - group * width
        if 0 <= stock < width:
            lower *= 1 - min(mass[group, stock] / lower, _NEARLY_CERTAIN)
        rising[size - at], chance_below[size - at] = bids[at], unbeaten[at] / lower
    return _rival(rising, chance_below)


@kernel
def _yielding(
    parameters: np.ndarray,
    limits: np.ndarray,
    worth: np.ndarray,
    mass: np.ndarray,
    bids: np.ndarray,
) -> np.ndarray:
    """[group, bids beaten]: the chance that another member's order is not kept by its origin.

    That is given that the origin was outbid with its transfer cost, which it does not really pay.
    A member's bids are taken to rise with its stock.
    """
    groups, size = len(parameters), len(bids)
    chances, total, pooled = np.ones((groups, size + 2)), np.zeros(size + 2), 0.0
    for group in range(groups):
        member, stocks, below = parameters[group], np.zeros(2, np.int64), np.full(2, mass[group, 0])
        for beaten in range(1, size + 2):
            bid = bids[size + 1 - beaten] if beaten > 1 else 0.0
            for pays in range(2):
                reward = member.external_reward - pays * member.transfer_cost
                while (
                    stocks[pays] < limits[group] and reward - worth[group, stocks[pays] + 1] < bid
                ):
                    stocks[pays] += 1
                    below[pays] += mass[group, stocks[pays]]
            chances[group, beaten] = below[0] / max(below[1], _UNSEEN)
            total[beaten] += member.count * member.external_rate * chances[group, beaten]
        pooled += member.count * member.external_rate
    for group in range(groups):
        own = parameters[group].external_rate
        for beaten in range(1, size + 2):
            others = max(total[beaten] - own * chances[group, beaten], 0.0)
            chances[group, beaten] = min(others / max(pooled - own, _UNSEEN), 1.0)
    return chances


@kernel
def _order_rates(
    parameters: np.ndarray, limits: np.ndarray, pooled: float, worth: np.ndarray, mass: np.ndarray
) -> np.ndarray:
    """[group, stock]: the rate at which a member wins orders."""
    bids, cells, unbeaten, wins = _auction(parameters, limits, worth, mass)
    if not _heeds_origin(parameters):
        return pooled * wins
    yielding = _yielding(parameters, limits, worth, mass, bids)
    for group in range(len(parameters)):
        member = parameters[group]
        rising, chance_below, _ = _rival_of(group, mass, bids, cells, unbeaten)
        for stock in range(1, limits[group] + 1):
            bid = member.external_reward - worth[group, stock]
            beaten = np.searchsorted(rising, bid - member.transfer_cost, side="right")
            wins[group, stock] *= (pooled - member.external_rate) * yielding[group, beaten]
            beaten = np.searchsorted(rising, bid, side="right")
            wins[group, stock] += member.external_rate * chance_below[beaten]
    return wins


@kernel
def equilibrium(
    parameters: np.ndarray,
    limits: np.ndarray,
    pooled: float,
    always: bool,
    own_floors: np.ndarray,
    state: tuple[np.ndarray, np.ndarray, np.ndarray],
    rounds: int,
) -> np.ndarray:
    """Let members respond to each other. `state` is worth, mass and own subsidies, and is updated.

    Returns how often each action was chosen in the later rounds, [action, group, stock]. Own
    subsidies [group] follow the shortfall from `own_floors`, so that those are met on average.
    """
    worth, mass, own_subsidies = state
    groups, width = worth.shape
    chosen, seen = np.zeros((KEEP + 1, groups, width)), np.zeros((groups, width))
    actions, held = np.zeros((groups, len(chosen), width)), np.zeros(width)
    up, down, by_origin = np.zeros(width), np.zeros(width), _heeds_origin(parameters)
    for turn in range(rounds):
        later = turn - rounds // 2
        damping = _DAMPING / (1 + _FADING * max(later, 0))
        bids, cells, unbeaten, _ = _auction(parameters, limits, worth, mass)
        yielding = _yielding(parameters, limits, worth, mass, bids) if by_origin else mass[:0]
        for group in range(groups):
            member, limit, subsidy = parameters[group], limits[group], own_subsidies[group]
            at_home = _rival_of(group, mass, bids, cells, unbeaten)
            away = _rival(at_home[0], at_home[1] * yielding[group]) if by_origin else at_home
            rivals, response = (away, at_home), worth[group].copy()
            respond(member, limit, subsidy, pooled, always, rivals, response, held, actions[group])
            for stock in range(width):
                worth[group, stock] += damping * (response[stock] - worth[group, stock])
        orders = _order_rates(parameters, limits, pooled, worth, mass)
        for group in range(groups):
            member, acts = parameters[group], actions[group]
            for stock in range(width):
                bid = member.external_reward - worth[group, stock] if stock else -np.inf
                acts[TAKE_ORDER, stock], acts[KEEP, stock] = bid >= member.transfer_cost, bid >= 0
                up[stock] = member.production_rate * acts[PRODUCE, stock]
                selling = member.own_rate * acts[SERVE_OWN, stock] + orders[group, stock]
                down[stock] = max(selling, TRICKLE * member.production_rate)
            distribution(up, down, limits[group], held)
            own_fill = 0.0
            for stock in range(width):
                own_fill += held[stock] * acts[SERVE_OWN, stock]
                mass[group, stock] += damping * (held[stock] - mass[group, stock])
                if later >= 0:
                    weight = held[stock] + _UNSEEN
                    seen[group, stock] += weight
                    for action in range(len(chosen)):
                        chosen[action, group, stock] += weight * acts[action, stock]
            step = _SUBSIDY_STEP * (abs(member.own_reward) + abs(member.external_reward))
            subsidy = own_subsidies[group] + step * (own_floors[group] - own_fill)
            own_subsidies[group] = max(subsidy, 0.0)
    for action in range(len(chosen)):
        for group in range(groups):
            for stock in range(width):
                chosen[action, group, stock] /= seen[group, stock]
    return chosen
