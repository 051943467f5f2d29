"""Members that bid against each other for orders, each as if the others' stocks were independent.

`worth` [group, stock] is the value of a member's last unit, and `mass` [group, stock] the
distribution of its stock. A cell is one group at one stock, as a flat index into those. Bids, and
home and away orders, are as in `one_member`.
"""

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.model.policies import PRODUCE, SERVE_OWN, TAKE_ORDER
from coopnet.solvers.index.one_member import KEEP, TRICKLE, Rival, distribution, respond

# The share of the way to its best response that a member moves. If all moved the whole way at
# once, they would overshoot.
_STEP = 0.4
# In the later half of the rounds the step shrinks at this rate, to average out what oscillates.
_STEP_DECAY = 0.2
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
    """Return whether origins matter. If not, `StockRange` has set every external rate to 0."""
    return parameters["external_rate"].max() > 0


@kernel
def _auction(
    parameters: np.ndarray, limits: np.ndarray, worth: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Rank the bids for away orders, and find each one's chance of winning.

    Returns the bids from the highest down [bid], their cells [bid], the chance that nobody bids as
    much [bid], and the chance that a member in each cell wins [group, stock]. Members of a group
    at the same stock share their wins.
    """
    groups, width = worth.shape
    bids = np.empty(groups * width)
    for group in range(groups):
        for stock in range(width):
            member = parameters[group]
            bid = member.external_reward - member.transfer_cost - worth[group, stock]
            bids[group * width + stock] = bid if 0 < stock <= limits[group] else -1.0
    cells = np.argsort(-bids)

    all_below = np.empty(len(cells))
    wins = np.zeros((groups, width))
    # The chances that one member of a group, and that everyone, is in none of the cells so far.
    member_below = np.ones(groups)
    everyone_below = 1.0
    kept = 0
    for cell in cells:
        if bids[cell] < 0 or everyone_below < _HOPELESS:
            break
        group, stock = divmod(cell, width)
        count = parameters[group].count
        # Given that no higher bid is made: that one member is in this cell, and that any is.
        one_here = min(mass[group, stock] / member_below[group], _NEARLY_CERTAIN)
        any_here = -np.expm1(count * np.log1p(-one_here))
        share_of_tie = any_here / (count * one_here) if one_here else 1.0
        wins[group, stock] = everyone_below / member_below[group] * share_of_tie
        member_below[group] *= 1 - one_here
        everyone_below *= 1 - any_here
        all_below[kept] = everyone_below
        kept += 1
    return bids[cells[:kept]], cells[:kept], all_below[:kept], wins


@kernel
def _rival(rising_bids: np.ndarray, chance_below: np.ndarray) -> Rival:
    """Return the rival with these bids [bid] and this running sum of their chances [bid + 1]."""
    paid_below = np.zeros(len(chance_below))
    for rank in range(len(rising_bids)):
        chance = chance_below[rank + 1] - chance_below[rank]
        paid_below[rank + 1] = paid_below[rank] + rising_bids[rank] * chance
    return rising_bids, chance_below, paid_below


@kernel
def _rival_of(
    group: int, mass: np.ndarray, bids: np.ndarray, cells: np.ndarray, all_below: np.ndarray
) -> Rival:
    """Return the rival of one member of `group`: the best bid of all the others, and at least 0.

    `bids`, `cells` and `all_below` are from `_auction`.
    """
    size = len(bids)
    width = mass.shape[1]
    rising_bids = np.zeros(size + 1)
    chance_below = np.zeros(size + 2)
    chance_below[size + 1] = 1.0
    member_below = 1.0
    for rank in range(size):
        stock = cells[rank] - group * width
        if 0 <= stock < width:  # the cell is of this group
            member_below *= 1 - min(mass[group, stock] / member_below, _NEARLY_CERTAIN)
        rising_bids[size - rank] = bids[rank]
        chance_below[size - rank] = all_below[rank] / member_below
    return _rival(rising_bids, chance_below)


@kernel
def _passed_on(
    parameters: np.ndarray,
    limits: np.ndarray,
    worth: np.ndarray,
    mass: np.ndarray,
    bids: np.ndarray,
) -> np.ndarray:
    """Return the chance that an away order is not kept by its origin, [group, bids beaten].

    That is given that the origin was outbid with its transfer cost, which it does not really pay.
    `bids` are from `_auction`. A member's bids are taken to rise with its stock.
    """
    groups = len(parameters)
    size = len(bids)
    chances = np.ones((groups, size + 2))

    # First each group's chance of passing on its own orders, and the total rate passed on.
    total_rate = np.zeros(size + 2)
    pooled = 0.0
    for group in range(groups):
        member = parameters[group]
        # Without and with the transfer cost: the highest stock that is outbid, and the mass to it.
        outbid = np.zeros(2, np.int64)
        below = np.full(2, mass[group, 0])
        for beaten in range(1, size + 2):
            bid = bids[size + 1 - beaten] if beaten > 1 else 0.0
            for pays in range(2):
                reward = member.external_reward - pays * member.transfer_cost
                while (
                    outbid[pays] < limits[group] and reward - worth[group, outbid[pays] + 1] < bid
                ):
                    outbid[pays] += 1
                    below[pays] += mass[group, outbid[pays]]
            chances[group, beaten] = below[0] / max(below[1], _UNSEEN)
            total_rate[beaten] += member.count * member.external_rate * chances[group, beaten]
        pooled += member.count * member.external_rate

    # Then, for a member of each group, the mean of those chances over all other origins.
    for group in range(groups):
        home_rate = parameters[group].external_rate
        away_rate = max(pooled - home_rate, _UNSEEN)
        for beaten in range(1, size + 2):
            from_others = max(total_rate[beaten] - home_rate * chances[group, beaten], 0.0)
            chances[group, beaten] = min(from_others / away_rate, 1.0)
    return chances


@kernel
def _order_rates(
    parameters: np.ndarray, limits: np.ndarray, pooled: float, worth: np.ndarray, mass: np.ndarray
) -> np.ndarray:
    """Return the rate at which a member wins orders, [group, stock]."""
    bids, cells, all_below, wins = _auction(parameters, limits, worth, mass)
    if not _heeds_origin(parameters):
        return pooled * wins

    passed_on = _passed_on(parameters, limits, worth, mass, bids)
    rates = wins  # the chances become rates in place
    for group in range(len(parameters)):
        member = parameters[group]
        rising_bids, chance_below, _ = _rival_of(group, mass, bids, cells, all_below)
        for stock in range(1, limits[group] + 1):
            home_bid = member.external_reward - worth[group, stock]
            away_bid = home_bid - member.transfer_cost
            beaten_away = np.searchsorted(rising_bids, away_bid, side="right")
            beaten_home = np.searchsorted(rising_bids, home_bid, side="right")
            rates[group, stock] *= (pooled - member.external_rate) * passed_on[group, beaten_away]
            rates[group, stock] += member.external_rate * chance_below[beaten_home]
    return rates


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
    """Let members respond to each other for some `rounds`, and return their average actions.

    Those are how often each action was chosen in the later half, [action, group, stock]. `state`
    is the worth, the mass and the own subsidies [group], and is updated. The subsidies follow the
    shortfall from `own_floors` [group], so that those are met on average.

    Any further groups, past those of `own_floors`, only bid, and stay as they are.
    """
    worth, mass, own_subsidies = state
    groups = len(own_floors)
    width = worth.shape[1]
    by_origin = _heeds_origin(parameters)
    chosen = np.zeros((KEEP + 1, groups, width))
    total_weight = np.zeros((groups, width))
    actions = np.zeros((groups, len(chosen), width))
    new_mass = np.zeros(width)
    up = np.zeros(width)
    down = np.zeros(width)
    for turn in range(rounds):
        past_half = turn - rounds // 2
        step = _STEP / (1 + _STEP_DECAY * max(past_half, 0))

        # Each group's worth moves towards that of its best response to the others' bids.
        bids, cells, all_below, _ = _auction(parameters, limits, worth, mass)
        # Without origins this is not used, but Numba needs an array of the same type.
        passed_on = _passed_on(parameters, limits, worth, mass, bids) if by_origin else mass[:0]
        for group in range(groups):
            home_rival = _rival_of(group, mass, bids, cells, all_below)
            away_rival = home_rival
            if by_origin:
                rising_bids, chance_below, _ = home_rival
                away_rival = _rival(rising_bids, chance_below * passed_on[group])
            new_worth = worth[group].copy()
            respond(
                parameters[group],
                limits[group],
                own_subsidies[group],
                pooled,
                always,
                (away_rival, home_rival),
                new_worth,
                new_mass,
                actions[group],
            )
            for stock in range(width):
                worth[group, stock] += step * (new_worth[stock] - worth[group, stock])

        # Each group's mass moves towards that of the orders which it now wins.
        order_rates = _order_rates(parameters, limits, pooled, worth, mass)
        for group in range(groups):
            member = parameters[group]
            choices = actions[group]
            for stock in range(width):
                home_bid = member.external_reward - worth[group, stock] if stock else -np.inf
                choices[TAKE_ORDER, stock] = home_bid >= member.transfer_cost
                choices[KEEP, stock] = home_bid >= 0
                up[stock] = member.production_rate * choices[PRODUCE, stock]
                sales_rate = member.own_rate * choices[SERVE_OWN, stock] + order_rates[group, stock]
                down[stock] = max(sales_rate, TRICKLE * member.production_rate)
            distribution(up, down, limits[group], new_mass)

            own_fill = 0.0
            for stock in range(width):
                own_fill += new_mass[stock] * choices[SERVE_OWN, stock]
                mass[group, stock] += step * (new_mass[stock] - mass[group, stock])
                if past_half >= 0:
                    weight = new_mass[stock] + _UNSEEN
                    total_weight[group, stock] += weight
                    for action in range(len(chosen)):
                        chosen[action, group, stock] += weight * choices[action, stock]

            subsidy_step = _SUBSIDY_STEP * (abs(member.own_reward) + abs(member.external_reward))
            subsidy = own_subsidies[group] + subsidy_step * (own_floors[group] - own_fill)
            own_subsidies[group] = max(subsidy, 0.0)

    for action in range(len(chosen)):
        for group in range(groups):
            for stock in range(width):
                chosen[action, group, stock] /= total_weight[group, stock]
    return chosen
