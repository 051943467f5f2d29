"""One member's decision process, when it must outbid a random rival for each external order.

The member sees the whole pooled stream. With `worth[x]` the value of its x-th unit, it bids
price − worth[x], wins if that beats the rival's bid, and is charged the rival's bid. With no
rival this is the Lagrangian relaxation of the network; with the other members as the rival it
is the best response on which the index policy is built.

`figures` has a row for each group, and the columns below.
"""

import numpy as np

from coopnet.solvers.compiled import kernel

MAKE, OWN, OWN_PRICE, EXTERNAL_PRICE, HOLDING, COUNT, LIMIT = range(7)
PRODUCE, SERVE_OWN, TAKE_ORDER = range(3)

Rival = tuple[np.ndarray, np.ndarray, np.ndarray]


@kernel
def _distribution(up: np.ndarray, down: np.ndarray, limit: int, mass: np.ndarray) -> None:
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
def _respond(
    figures: np.ndarray,
    pooled: float,
    always: bool,
    rival: Rival,
    worth: np.ndarray,
    mass: np.ndarray,
    actions: np.ndarray,
) -> float:
    """Policy iteration from `worth`. Returns the largest Bellman residual, a bound on the gain.

    `rival` holds its possible bids in rising order, and the running sums of their chances and of
    chance times bid, each starting from 0.
    """
    make, own, own_price = figures[MAKE], figures[OWN], figures[OWN_PRICE]
    price, limit = figures[EXTERNAL_PRICE], int(figures[LIMIT])
    bids, chance_below, paid_below = rival
    up, down, reward = np.empty(limit + 1), np.empty(limit + 1), np.empty(limit + 1)
    own_first = own > 0 and (always or pooled == 0 or own_price >= price)
    # No unit is worth more than its best price. Holding to that keeps stock draining.
    ceiling = own_price if pooled == 0 else max(price, own_price if own > 0 else price)
    scale = (make + own + pooled) * abs(ceiling) + figures[HOLDING] * limit
    bound = np.inf
    for _ in range(100):
        lowest, highest = np.inf, -np.inf
        for stock in range(limit + 1):
            produces = stock < limit and worth[stock + 1] > 0
            up[stock], down[stock] = make * produces, 0.0
            reward[stock] = -figures[HOLDING] * stock
            serves, beaten = False, 0
            if stock:
                serves = own_first or own_price >= worth[stock]
                beaten = np.searchsorted(bids, price - min(worth[stock], ceiling), side="right")
                down[stock] = own * serves + pooled * chance_below[beaten]
                reward[stock] += own * serves * own_price
                reward[stock] += pooled * (price * chance_below[beaten] - paid_below[beaten])
            drift = reward[stock] - down[stock] * worth[stock]
            drift += up[stock] * worth[stock + 1] if produces else 0.0
            lowest, highest = min(lowest, drift), max(highest, drift)
            down[stock] = max(down[stock], 1e-9 * make)
            actions[PRODUCE, stock], actions[SERVE_OWN, stock] = produces, serves
            actions[TAKE_ORDER, stock] = beaten > 0
        bound = highest
        _distribution(up, down, limit, mass)
        if highest - lowest <= 1e-12 * scale:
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
    figures: np.ndarray, pooled: float, always: bool, own_floors: np.ndarray, worth: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With no rival: each group's bound on the gain, its stock distribution and its actions.

    A floor on own service is priced too. Any subsidy gives a valid bound, bisection finds a low
    one, and the policies on either side of the floor are mixed.
    """
    nobody = (np.zeros(1), np.array([0.0, 1.0]), np.zeros(2))
    groups, width = worth.shape
    gains, masses = np.full(groups, np.inf), np.zeros((groups, width))
    chosen = np.zeros((3, groups, width))
    # Row 0 holds the latest policy that misses the floor, and row 1 the latest that meets it.
    mass, actions, own_fill = np.zeros((3, width)), np.zeros((3, 3, width)), np.zeros(2)
    for group in range(groups):
        terms, floor = figures[group].copy(), own_floors[group]
        unit = terms[OWN_PRICE] + abs(terms[EXTERNAL_PRICE]) + terms[HOLDING] / terms[MAKE]
        low, high, subsidy, weight = 0.0, np.inf, 0.0, 1.0
        for _ in range(28):
            terms[OWN_PRICE] = figures[group, OWN_PRICE] + subsidy
            gain = _respond(terms, pooled, always, nobody, worth[group], mass[2], actions[2])
            gains[group] = min(gains[group], gain - subsidy * terms[OWN] * floor)
            served = 0.0
            for stock in range(width):
                served += mass[2, stock] * actions[2, SERVE_OWN, stock]
            side = int(served >= floor)
            own_fill[side] = served
            for stock in range(width):
                mass[side, stock] = mass[2, stock]
                for action in range(3):
                    within = stock <= terms[LIMIT]
                    actions[side, action, stock] = actions[2, action, stock] * within
            if side and subsidy == 0:
                weight = 1.0
                break
            low, high = (low, subsidy) if side else (subsidy, high)
            weight = (floor - own_fill[0]) / (own_fill[1] - own_fill[0]) if high < np.inf else 0.0
            subsidy = (low + high) / 2 if high < np.inf else 2 * low + unit
        for stock in range(width):
            short, enough = (1 - weight) * mass[0, stock], weight * mass[1, stock]
            masses[group, stock] = short + enough
            share = enough / (short + enough) if short + enough else weight
            for action in range(3):
                first = actions[0, action, stock]
                chosen[action, group, stock] = first + share * (actions[1, action, stock] - first)
    return gains, masses, chosen


@kernel
def _auction(
    figures: np.ndarray, worth: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Bids from the highest down, their cells, the chance that nobody bids as much, and wins.

    Members are taken to be independent. Identical ones with equal stock win equally often.
    """
    groups, width = worth.shape
    offers = np.empty(groups * width)
    for group in range(groups):
        for stock in range(width):
            held = 0 < stock <= figures[group, LIMIT]
            bid = figures[group, EXTERNAL_PRICE] - worth[group, stock]
            offers[group * width + stock] = bid if held else -1.0
    cells = np.argsort(-offers)
    unbeaten, lower = np.empty(len(cells)), np.ones(groups)
    wins = np.zeros((groups, width))
    nobody, kept = 1.0, 0
    for cell in cells:
        if offers[cell] < 0 or nobody < 1e-22:
            break
        group, stock = divmod(cell, width)
        share = min(mass[group, stock] / lower[group], 1 - 1e-9)
        count = figures[group, COUNT]
        anyone = -np.expm1(count * np.log1p(-share))
        wins[group, stock] = nobody / lower[group] * (anyone / (count * share) if share else 1.0)
        lower[group] *= 1 - share
        nobody = unbeaten[kept] = nobody * (1 - anyone)
        kept += 1
    return offers[cells[:kept]], cells[:kept], unbeaten[:kept], wins


@kernel
def _rival_of(
    group: int, mass: np.ndarray, bids: np.ndarray, cells: np.ndarray, unbeaten: np.ndarray
) -> Rival:
    """The best bid of everyone but one member of `group`, and never less than 0."""
    size, width = len(bids), mass.shape[1]
    rising, chance_below, paid_below = np.zeros(size + 1), np.zeros(size + 2), np.zeros(size + 2)
    chance_below[size + 1] = lower = 1.0
    for at in range(size):
        stock = cells[at] - group * width
        if 0 <= stock < width:
            lower *= 1 - min(mass[group, stock] / lower, 1 - 1e-9)
        rising[size - at], chance_below[size - at] = bids[at], unbeaten[at] / lower
    for at in range(size + 1):
        paid_below[at + 1] = paid_below[at] + rising[at] * (chance_below[at + 1] - chance_below[at])
    return rising, chance_below, paid_below


@kernel
def equilibrium(
    figures: np.ndarray,
    pooled: float,
    always: bool,
    own_floors: np.ndarray,
    state: tuple[np.ndarray, np.ndarray, np.ndarray],
    rounds: int,
) -> np.ndarray:
    """Let members respond to each other, in damped steps; `state` is updated in place.

    Returns how often each action was chosen in the later rounds. Own subsidies rise and fall
    with the shortfall from `own_floors`, so that the floors are met on average.
    """
    worth, mass, own_subsidies = state
    groups, width = worth.shape
    chosen, seen = np.zeros((3, groups, width)), np.zeros((groups, width))
    actions, scratch = np.zeros((groups, 3, width)), np.zeros(width)
    up, down = np.zeros(width), np.zeros(width)
    for turn in range(rounds):
        later = turn - rounds // 2
        damping = 0.4 if later < 0 else 0.4 / (1 + 0.2 * later)
        bids, cells, unbeaten, _ = _auction(figures, worth, mass)
        for group in range(groups):
            terms, response = figures[group].copy(), worth[group].copy()
            terms[OWN_PRICE] += own_subsidies[group]
            rival = _rival_of(group, mass, bids, cells, unbeaten)
            _respond(terms, pooled, always, rival, response, scratch, actions[group])
            for stock in range(width):
                worth[group, stock] += damping * (response[stock] - worth[group, stock])
        wins = _auction(figures, worth, mass)[3]
        for group in range(groups):
            terms, acts = figures[group], actions[group]
            for stock in range(width):
                bids_at_all = terms[EXTERNAL_PRICE] >= worth[group, stock]
                acts[TAKE_ORDER, stock] = bids_at_all and stock > 0
                up[stock] = terms[MAKE] * acts[PRODUCE, stock]
                selling = terms[OWN] * acts[SERVE_OWN, stock] + pooled * wins[group, stock]
                down[stock] = max(selling, 1e-9 * terms[MAKE])
            _distribution(up, down, int(terms[LIMIT]), scratch)
            own_fill = 0.0
            for stock in range(width):
                own_fill += scratch[stock] * acts[SERVE_OWN, stock]
                mass[group, stock] += damping * (scratch[stock] - mass[group, stock])
                if later >= 0:
                    seen[group, stock] += scratch[stock] + 1e-30
                    for action in range(3):
                        chosen[action, group, stock] += (scratch[stock] + 1e-30) * acts[
                            action, stock
                        ]
            step = 0.25 * (terms[OWN_PRICE] + terms[EXTERNAL_PRICE])
            subsidy = own_subsidies[group] + step * (own_floors[group] - own_fill)
            own_subsidies[group] = max(subsidy, 0.0)
    for action in range(3):
        for group in range(groups):
            for stock in range(width):
                chosen[action, group, stock] /= seen[group, stock]
    return chosen
