"""The external price at which accepting just pays, and the transfer cost at which pooling does.

The best profit is convex and piecewise linear in either. Its slope is the rate of external sales,
or of moves. Newton's method therefore lands on the crossing in a few steps.
"""

from collections.abc import Callable

import numpy as np

from coopnet.model.answers import OPTIMAL, Answers, Solver
from coopnet.model.contract import Contracts
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.settings import DEFAULT_TOLERANCE, FILL_SLACK
from coopnet.solvers.birth_death import threshold_search as search

# From contracts whose premiums are the whole price, to profits and rates of external sales.
Accepting = Callable[[Contracts], tuple[np.ndarray, np.ndarray]]
# Newton's method needs about five.
_MAX_STEPS = 40
# A profit is known to one tolerance, so a crossing is asked for to several.
_SLACK = 10
# A tuned rule's profit can jump over the target. Two prices this near, as a share, then settle it.
_NARROW = 1e-4
# The gain from pooling tails off as moves get rare. It counts as gone below this share of itself.
_GONE = 1e-3
# With deep stocks it is known less closely. The first cost tried there is this many price scales.
_GONE_IF_DEEP, _LEAP = 0.02, 0.2
# Its solves need only resolve that much, but a looser tolerance would stop their limits too low.
_ROUGHEST = 1e-5
# In price scales. Only a promise that cannot be kept otherwise moves an order at such a cost.
_FORBIDDING = 10


def _crossing(
    accepting: Accepting, target: float, service_levels: np.ndarray, slack: float, guess: float
) -> np.ndarray:
    """For each level, the lowest price at which accepting earns the `target`; NaN if none does."""
    prices = np.zeros(len(service_levels))
    crossings = np.full(len(prices), np.nan)
    too_low = np.zeros(len(prices))
    enough = np.full(len(prices), np.inf)
    left = np.arange(len(prices))
    for _ in range(_MAX_STEPS):
        price = prices[left]
        profit, sales = accepting(Contracts(price, service_levels[left]))
        short = target - profit
        too_low[left] = np.where(short > 0, price, too_low[left])
        enough[left] = np.where(short <= 0, price, enough[left])
        low, high = too_low[left], enough[left]

        is_crossed = (abs(short) <= slack) | (high == 0)
        # Where nothing is sold there is no slope to follow, so try a higher price.
        step = np.where(is_crossed, 0.0, price + guess)
        np.divide(short, sales, out=step, where=sales > 0)
        following = np.maximum(price + step, 0.0)
        has_strayed = ~is_crossed & (high < np.inf) & ((following <= low) | (following >= high))
        prices[left] = np.where(has_strayed, (low + high) / 2, following)

        is_pinned = ~is_crossed & (low >= (1 - _NARROW) * high)
        crossings[left[is_crossed]] = following[is_crossed]
        crossings[left[is_pinned]] = high[is_pinned]
        left = left[~(is_crossed | is_pinned | np.isnan(short))]
        if not len(left):
            break
    return crossings


def network_break_even(
    solver: Solver,
    network: Network,
    rejecting: float,
    service_levels: np.ndarray,
    tolerance: float,
    proved: bool = False,
) -> np.ndarray:
    """For each level, the price at which the network earns what `rejecting` does; or NaN.

    The solver's external prices must all be 0. With `proved`, a price that would rest on an answer
    that is not optimal is NaN too.
    """

    def accepting(contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        answers = solver.solve(contracts)
        profit = answers.total("profit")
        if proved:
            profit = np.where(answers.status == OPTIMAL, profit, np.nan)
        return profit, network.external_rate * answers.total("fill_rate")

    if not network.external_rate:
        return np.full(len(service_levels), np.nan)
    slack = _SLACK * tolerance * network.size_of(rejecting)
    guess = network.money_scale / network.event_rate
    return _crossing(accepting, rejecting, service_levels, slack, guess)


def lone_break_even(member: Member, service_levels: np.ndarray) -> np.ndarray:
    """For each level, the price at which a member alone should just accept; or NaN."""

    def accepting(contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        premiums = contracts.premiums - member.external_price
        best = search.best_thresholds(
            member, member.external_rate, premiums, contracts.service_levels
        )
        return best[:, search.PROFIT], member.external_rate * best[:, search.FILL]

    if not member.external_rate:
        return np.full(len(service_levels), np.nan)
    rejecting = search.best_rejecting(member)[search.PROFIT]
    slack = _SLACK * search.PROFIT_TOLERANCE * max(abs(rejecting), member.holding_cost)
    return _crossing(accepting, rejecting, service_levels, slack, member.own_price or 1.0)


def highest_transfer_cost(
    free: Answers, solve_at: Callable[[float, float], Answers], alone: float
) -> tuple[float, float]:
    """The cost up to which the network earns more than `alone`; or else its gain at any cost.

    `free` is the answer at no cost. `solve_at` takes a cost that all members share, and a
    tolerance. The steps never pass the crossing. What does not apply is NaN.
    """
    network = free.network
    scale = network.size_of(alone)
    share_gone = _GONE_IF_DEEP if network.is_deep else _GONE
    least_gain = max(
        share_gone * (free.total("profit")[0] - alone), _SLACK * DEFAULT_TOLERANCE * scale
    )
    tolerance = min(least_gain / (_SLACK * scale), _ROUGHEST)

    def gain(answer: Answers) -> float:
        """0 if it is too small to count."""
        # Beside a true profit, the error is that one's.
        has_true_profit = not np.isnan(answer.total("true_profit")[0])
        error = 0.0 if has_true_profit else answer.total("profit_error")[0]
        more = float(answer.total("profit")[0] - alone)
        return more if more > np.fmax(least_gain, error) else 0.0

    if not gain(free):
        return np.nan, np.nan
    # One solve at a forbidding cost spares the long way there. With deep stocks the gain lies in
    # rare moves, which pay for a high cost, so a leap is tried too.
    cost, answer = 0.0, free
    for scales in (_FORBIDDING, _LEAP) if network.is_deep else (_FORBIDDING,):
        dearer = solve_at(scales * network.price_scale, tolerance)
        if gain(dearer):
            cost, answer = scales * network.price_scale, dearer
            break
    for _ in range(_MAX_STEPS):
        moved_share = answer.total("moved_share")[0]
        if moved_share <= FILL_SLACK:
            return np.nan, gain(answer)
        cost += float(gain(answer) / (moved_share * network.external_rate))
        answer = solve_at(cost, tolerance)
        if not gain(answer):
            break
    return cost, np.nan
