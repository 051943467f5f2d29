"""One step of policy iteration on a local policy: for an index policy, or for a threshold rule.

The values hold only near the policy that was sampled, so a step goes a `share` of the way. Each
kind of step returns the new policy's tables [table, group, stock], and the multipliers [promise]
at which its refusals are the best that keep the `floors`.

Objectives, prices and the axis "origin" are as in `advantages`. `tables[TAKE_ORDER::2]` and
`tables[PRIORITY::2]` are [origin, group, stock].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coopnet.model.policies import PRIORITY, PRODUCE, SERVE_OWN, TAKE_ORDER, LocalPolicy
from coopnet.solvers.index.advantages import Advantages
from coopnet.solvers.mixing import mix
from coopnet.solvers.tuning.rule_moves import allowed

# Priorities are quantiles of the draws, with this much more spread evenly over all the stocks.
_EVEN_WEIGHT = 0.1
# A step at most doubles the share of orders refused, and adds this.
_RESERVE_REACH = 0.01
# A step at most doubles a rationing level, and adds this.
_LEVEL_REACH = 6
# For a rule, the reach of a rationing level also grows by this share of the base stock.
_REACH_PER_BASE_STOCK = 0.2
# Column generation takes up to this many rounds for each objective.
_ROUNDS = 12
# The cost of missing a floor by a whole unit of fill rate, in money scales.
_PENALTY = 10.0
# Multipliers have converged once they change by no more than this, in money scales.
_CONVERGED = 1e-7


class Aim(NamedTuple):
    """What a step is to do.

    It goes a `share` of the way, and keeps the fill rates above the `floors` [promise], starting
    from the `multipliers` [promise]. If `refusals_only`, it changes only who is refused.
    """

    multipliers: np.ndarray
    floors: np.ndarray
    share: float
    own_service: str
    refusals_only: bool = False

    @property
    def prices(self) -> np.ndarray:
        """The weight of each objective: 1 for the profit, and then the multipliers."""
        return np.append(1.0, self.multipliers)


# From prices to the best choice at them, and its predicted objectives.
Choose = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
Step = Callable[[Advantages, Aim], tuple[np.ndarray, np.ndarray]]


def _generate_columns(choose: Choose, aim: Aim, money_scale: float) -> tuple[np.ndarray, ...]:
    """Find the best mix of choices that keeps the floors, by column generation.

    Returns the choices [choice, ...], their objectives [choice, objective], their weights in the
    mix [choice], and its multipliers [promise].
    """
    multipliers = aim.multipliers
    choices = []
    predictions = []
    for _ in range(_ROUNDS * len(aim.prices)):
        choice, prediction = choose(np.append(1.0, multipliers))
        choices.append(choice)
        predictions.append(prediction)
        objectives = np.array(predictions)
        profits = objectives[:, 0]
        surpluses = objectives[:, 1:] - aim.floors
        weights, _, duals = mix(profits / money_scale, surpluses, _PENALTY)

        previous = multipliers
        multipliers = money_scale * duals
        if abs(multipliers - previous).max() <= _CONVERGED * money_scale:
            break
    return np.array(choices), objectives, weights, multipliers


def _own_rationing_levels(advantages: Advantages, prices: np.ndarray, aim: Aim) -> np.ndarray:
    """Return the best own rationing levels [group] within a step's reach."""
    if aim.own_service == "always":
        return np.zeros(len(advantages.network.groups), dtype=int)
    present = (1 - advantages.policy.serve_own[:, 1:]).sum(axis=1, keepdims=True)
    gains = np.tensordot(prices, advantages.own_service_gains(), 1)
    lost = gains.cumsum(axis=1)  # [group, level], by refusing at that level and below
    lost[advantages.levels > 2 * present + _LEVEL_REACH] = np.inf
    return lost.argmin(axis=1)


def _idle_units(advantages: Advantages, aim: Aim) -> np.ndarray:
    """Return the whole units [group] by which this step lowers all of a member's levels."""
    if aim.refusals_only:
        return np.zeros(len(advantages.network.groups), dtype=int)
    share = min(2 * aim.share, 1)
    return np.round(share * advantages.idle_stocks(aim.prices)).astype(int)


def _rising_order(priorities: np.ndarray) -> np.ndarray:
    """Return the flat indices of `priorities` [origin, group, stock], from the lowest up.

    Those of stock 0 come first. Of equal priorities, that of the higher stock comes later.
    """
    stocks = np.broadcast_to(np.arange(priorities.shape[-1]), priorities.shape).ravel()
    return np.lexsort((stocks, priorities.ravel(), stocks > 0))


def _quantiles(priorities: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return for each priority the sum of the `weights` below it, and half of its own."""
    order = _rising_order(priorities)
    sorted_weights = weights.flat[order]
    quantiles = np.empty(priorities.size)
    quantiles[order] = sorted_weights.cumsum() - sorted_weights / 2
    return quantiles.reshape(priorities.shape)


def _ranks(priorities: np.ndarray) -> np.ndarray:
    """Return the rank of each of the `priorities` [origin, group, stock], and 0 at stock 0."""
    ranks = 1 + _rising_order(priorities).argsort()
    ranks = ranks.reshape(priorities.shape)
    ranks[..., 0] = 0
    return ranks


def _eager_tables(advantages: Advantages, aim: Aim) -> np.ndarray:
    """Return tables that refuse no order, with the base stocks and priorities moved by one step."""
    tables = advantages.policy.tables
    levels = advantages.levels
    share = 0.0 if aim.refusals_only else aim.share
    tables[TAKE_ORDER::2] = levels > 0

    base = tables[PRODUCE].sum(axis=1)
    base += share * (advantages.base_stocks(aim.prices) - base)
    tables[PRODUCE] = np.clip(base[:, None] - levels, 0, 1)

    # Bids can be nearly flat, so that a blend of them would jump. A blend of quantiles does not.
    draws = advantages.draws
    weights = draws / draws.sum() + _EVEN_WEIGHT / draws.size
    weights[:, 0] = 0.0
    weights = np.broadcast_to(weights, tables[PRIORITY::2].shape)
    start = _quantiles(tables[PRIORITY::2], weights)
    end = _quantiles(advantages.priorities(aim.prices), weights)
    tables[PRIORITY::2] = start + share * (end - start)
    return tables


def index_step(advantages: Advantages, aim: Aim) -> tuple[np.ndarray, np.ndarray]:
    """Return an improved index policy's tables, and the multipliers.

    It moves the base stocks and priorities, then chooses whom to refuse, and then drops idle stock.
    """
    levels = advantages.levels
    eager = _eager_tables(advantages, aim)
    eager_objectives = advantages.predicted(eager)
    own_gains = advantages.own_service_gains()

    # Orders are refused up to a reserve rank. It must refuse about as many as are lost now.
    ranks = _ranks(eager[PRIORITY::2])
    refusal_losses, refused_shares = advantages.refusals(ranks)
    unfilled = max(1 - advantages.achieved[1], 0.0)
    distance = abs(refused_shares - unfilled)
    second_nearest = np.sort(distance)[1]
    within_reach = distance <= second_nearest + unfilled + _RESERVE_REACH

    def choose(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reserve = np.where(within_reach, prices @ refusal_losses, np.inf).argmin()
        serve_own = levels > _own_rationing_levels(advantages, prices, aim)[:, None]
        own_change = aim.share * (serve_own - eager[SERVE_OWN])
        tables = eager.copy()
        tables[TAKE_ORDER::2] = ranks > reserve
        tables[SERVE_OWN] += own_change
        own_gain = np.tensordot(own_gains, own_change, 2)
        return tables, eager_objectives - refusal_losses[:, reserve] + own_gain

    money_scale = advantages.network.money_scale
    choices, _, weights, multipliers = _generate_columns(choose, aim, money_scale)
    mixed = eager + np.tensordot(weights, choices - eager, 1)

    # To lower its levels, a member does at each stock what it did at a higher one.
    source_levels = np.minimum(levels + _idle_units(advantages, aim)[:, None], levels[-1])
    return np.take_along_axis(mixed, source_levels[None], axis=2), multipliers


def rule_step(advantages: Advantages, aim: Aim, routing: str) -> tuple[np.ndarray, np.ndarray]:
    """Return an improved threshold rule's tables, and the multipliers.

    Levels are whole numbers, so in place of a mix it takes the best choice that keeps the floors.
    """
    network = advantages.network
    width = len(advantages.levels)
    old_base, old_rationing, old_own_rationing = advantages.policy.thresholds

    def tables_of(thresholds: np.ndarray) -> np.ndarray:
        return LocalPolicy.from_thresholds(network, thresholds, routing, width).tables

    def towards(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        # The quarter rounds away from `start`, so that short steps still move.
        return start + np.round(aim.share * (end - start) + 0.25 * np.sign(end - start))

    base = old_base
    if not aim.refusals_only:
        base = towards(old_base, advantages.base_stocks(aim.prices))

    # Five rationing levels to try [group, option], and the effects of moving to each one alone.
    reach = np.ceil(aim.share * (_LEVEL_REACH + _REACH_PER_BASE_STOCK * old_base) / 2)
    offsets = np.round(reach[:, None] * np.linspace(-1, 1, 5))
    options = np.clip(old_rationing[:, None] + offsets, 0, old_base[:, None])
    effects = np.empty((*options.shape, len(aim.prices)))
    for (group, option), level in np.ndenumerate(options):
        moved = np.array([old_base, old_rationing, old_own_rationing])
        moved[1, group] = level
        effects[group, option] = advantages.predicted(tables_of(moved)) - advantages.achieved

    def choose(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        best_options = (effects @ prices).argmax(axis=1)
        rationing = options[np.arange(len(options)), best_options]
        own_rationing = towards(old_own_rationing, _own_rationing_levels(advantages, prices, aim))
        rule = np.array([base, rationing, own_rationing])
        return rule, advantages.predicted(tables_of(rule))

    rules, objectives, _, multipliers = _generate_columns(choose, aim, network.money_scale)
    misses = np.maximum(aim.floors - objectives[:, 1:], 0).sum(axis=1)
    penalised = objectives[:, 0] - _PENALTY * network.money_scale * misses
    lowered = rules[penalised.argmax()] - _idle_units(advantages, aim)
    return tables_of(allowed(lowered, network, aim.own_service)), multipliers
