"""The external price at which accepting just pays, and the transfer cost at which pooling does.

The best profit is convex and piecewise linear in either. Its slope is the rate of external sales,
or of moves. Newton's method therefore lands on the crossing in a few steps.
"""

from collections.abc import Callable

import numpy as np

from coopnet.model.answers import OPTIMAL, Answers, Solver
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.settings import DEFAULT_TOLERANCE, FILL_SLACK
from coopnet.solvers.birth_death import threshold_search as search

# Prices and service levels in; profits and rates of external sales out.
Accepting = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
# Newton's method needs about five. This many only ends a search on noisy profits.
_MAX_STEPS = 40
# A profit is known to one tolerance, so a crossing is asked for to several.
_SLACK = 10
# The gain from pooling tails off as moves get rare. It counts as gone below this share of itself.
_GONE = 1e-3
# With deep stocks it is known less closely. The first cost tried there is this many price scales.
_GONE_IF_DEEP, _LEAP = 0.02, 0.2
# Its solves need only resolve that much, but a looser tolerance would stop their limits too low.
_ROUGHEST = 1e-5
# In price scales. Only a promise that cannot be kept otherwise moves an order at such a cost.
_FORBIDDING = 10


def reject_profit(network: Network) -> float:
    return float(sum(g.count * search.best_rejecting(g)[search.PROFIT] for g in network.groups))


def _crossing(
    accepting: Accepting, target: float, service_levels: np.ndarray, slack: float, guess: float
) -> np.ndarray:
    prices, found = np.zeros(len(service_levels)), np.full(len(service_levels), np.nan)
    left = np.arange(len(service_levels))
    for _ in range(_MAX_STEPS):
        price = prices[left]
        profit, sales = accepting(price, service_levels[left])
        short = target - profit
        crossed = (abs(short) <= slack) | ((price == 0) & (short <= 0))
        # Where nothing is sold there is no slope to follow, so try a higher price.
        step = np.divide(short, sales, out=(price + guess) * ~crossed, where=sales > 0)
        prices[left] = np.maximum(price + step, 0.0)
        found[left[crossed]] = prices[left[crossed]]
        left = left[~crossed & ~np.isnan(short)]
        if not len(left):
            break
    return found


def network_break_even(
    solver: Solver,
    network: Network,
    service_levels: np.ndarray,
    tolerance: float,
    proved: bool = False,
) -> np.ndarray:
    """For each level, or NaN if no price will do. The solver's external prices must all be 0.

    With `proved`, a price that would rest on an answer that is not optimal is NaN too.
    """

    def accepting(prices: np.ndarray, service_levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        answers = solver.solve(prices, service_levels)
        usable = (answers.status == OPTIMAL) | (not proved)
        profit = np.where(usable, answers.total("profit"), np.nan)
        return profit, network.external_rate * answers.total("fill_rate")

    if not network.external_rate:
        return np.full(len(service_levels), np.nan)
    target, scale = reject_profit(network), network.money_scale
    slack = _SLACK * tolerance * network.size_of(target)
    return _crossing(accepting, target, service_levels, slack, scale / network.event_rate)


def lone_break_even(member: Member, service_levels: np.ndarray) -> np.ndarray:
    def accepting(prices: np.ndarray, service_levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        premiums = prices - member.external_price
        found = search.best_thresholds(member, member.external_rate, premiums, service_levels)
        return found[:, search.PROFIT], member.external_rate * found[:, search.FILL]

    if not member.external_rate:
        return np.full(len(service_levels), np.nan)
    target = search.best_rejecting(member)[search.PROFIT]
    slack = _SLACK * search.PROFIT_TOLERANCE * max(abs(target), member.holding_cost)
    return _crossing(accepting, target, service_levels, slack, member.own_price or 1.0)


def highest_transfer_cost(
    free: Answers, solve_at: Callable[[float, float], Answers], alone: float
) -> tuple[float, float]:
    """The cost up to which the network earns more than `alone`; or else its gain at any cost.

    `free` is the answer at no cost. `solve_at` takes a cost that all members share, and a
    tolerance. The steps never pass the crossing. What does not apply is NaN.
    """
    scale, deep = free.network.size_of(alone), free.network.is_deep
    slack = max(
        (_GONE_IF_DEEP if deep else _GONE) * (free.total("profit")[0] - alone),
        _SLACK * DEFAULT_TOLERANCE * scale,
    )
    tolerance = min(slack / (_SLACK * scale), _ROUGHEST)

    def gain(answer: Answers) -> float:
        """0 if it is too small to count."""
        # Beside a true profit, the error is that one's.
        error = answer.total("profit_error")[0] * np.isnan(answer.total("true_profit")[0])
        found = float(answer.total("profit")[0] - alone)
        return 0.0 if found <= np.fmax(slack, error) else found

    if not gain(free) > 0:
        return np.nan, np.nan
    # One solve at a forbidding cost spares the long way there.
    answer = solve_at(cost := _FORBIDDING * free.network.price_scale, tolerance)
    if not gain(answer) > 0:
        answer, cost = free, 0.0
        # With deep stocks the gain lies in rare moves, which pay for a high cost.
        if deep and gain(leap := solve_at(_LEAP * free.network.price_scale, tolerance)) > 0:
            answer, cost = leap, _LEAP * free.network.price_scale
    for _ in range(_MAX_STEPS):
        if (moved := answer.total("moved_share")[0]) <= FILL_SLACK:
            return np.nan, gain(answer)
        cost += float(gain(answer) / (moved * answer.network.external_rate))
        if not gain(answer := solve_at(cost, tolerance)) > 0:
            break
    return cost, np.nan
