"""A function of the stocks as a table, so that it is evaluated like any other policy."""

import math
from collections.abc import Callable

import numpy as np

from coopnet.evaluation.functions.actions import FunctionPolicy, PolicyError
from coopnet.model.policies import JointPolicy

# To follow a stock upwards takes a call of the function for each unit.
MOST_STOCK = 10_000
# NumPy's limit on the axes of an array.
_MOST_PRODUCERS = 32


def never_stops(stock: int) -> PolicyError:
    return PolicyError(
        f"Under this policy a member's stock passes {stock:,} and is still rising. Stop producing "
        "at some level, or give a max_stock. For stocks so deep, use a ThresholdPolicy, or count "
        "in larger units."
    )


def tabulated(policy: FunctionPolicy, admits: Callable[[int], bool]) -> JointPolicy | None:
    """The policy's table, unless it has more states than `admits` allows."""
    limits = _highest_stocks(policy, admits)
    if limits is None:
        return None
    states = np.indices(limits + 1).reshape(len(limits), -1).T
    actions = policy.steady_actions(states)
    # A producer that never holds stock has no column, though a table has at least one.
    columns = np.flatnonzero(limits) if limits.any() else [0]
    produce, serve_own, take_order = actions[:, :, columns]
    return JointPolicy(
        policy.network, tuple(limits.tolist()), produce, serve_own, take_order[:, None]
    )


def _highest_stocks(policy: FunctionPolicy, admits: Callable[[int], bool]) -> np.ndarray | None:
    """[producer]: the most that each holds in any state that is reached from empty."""
    size = policy.network.size
    if size > _MOST_PRODUCERS:
        return None
    limits = np.zeros(size, dtype=np.int64)
    is_known = np.ones(limits + 1, dtype=bool)
    latest = np.zeros((1, size), dtype=np.int64)
    while len(latest):
        reached = _next_states(policy, latest)
        highest = reached.max(axis=0, initial=0)
        if highest.max() > MOST_STOCK:
            raise never_stops(MOST_STOCK)
        growth = np.maximum(highest - limits, 0)
        if growth.any():
            limits += growth
            if not admits(math.prod((limits + 1).tolist())):
                return None
            is_known = np.pad(is_known, [(0, more) for more in growth])
        places = np.unique(np.ravel_multi_index(tuple(reached.T), is_known.shape))
        places = places[~is_known.flat[places]]
        is_known.flat[places] = True
        latest = np.column_stack(np.unravel_index(places, is_known.shape))
    return limits


def _next_states(policy: FunctionPolicy, states: np.ndarray) -> np.ndarray:
    """[move, producer]: wherever one event can lead from any of these states."""
    produce, serve_own, take_order = policy.actions(states)
    unit = np.eye(states.shape[1], dtype=np.int64)
    rising, maker = np.nonzero(produce)
    falling, seller = np.nonzero((serve_own + take_order) * states)
    return np.concatenate([states[rising] + unit[maker], states[falling] - unit[seller]])
