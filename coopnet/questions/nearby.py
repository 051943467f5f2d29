"""The answers to the offers around one that was asked about, for its brief."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace

from coopnet.base.errors import CoopnetError
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.results import Result
from coopnet.model.settings import Settings
from coopnet.questions.plans.plan_search import solve_work
from coopnet.solvers.limits.effort import USUAL_PLANS

_LEVELS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999)
# The factors on the price, the levels to each side, and the most estimated seconds for them all.
# The first that fits is taken. Open stock limits can take five times their estimate.
_GRIDS = (([0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.6], 2, 10.0), ([0.6, 1, 1.4], 1, 30.0))
# The estimated seconds for one member, where orders are simulated.
_SIMULATED = 1.0
# A log of so many orders doubles that.
_MANY_ORDERS = 400_000


def _work(network: Network, method: str, settings: Settings) -> float:
    if (log := settings.orders) or network.is_variable or network.is_deep:
        return _SIMULATED * network.size * (1 + len(log or ()) / _MANY_ORDERS)
    return USUAL_PLANS * solve_work(network, method, settings)


def nearby_offers(
    asked: Result,
    network: Network,
    method: str,
    settings: Settings,
    answer: Callable[[Sequence[Member], float], Result],
) -> dict[tuple[float, float], Result | None]:
    """By the factor on every external price, and the level. Empty if it would take too long."""
    level, work = asked.service_level, _work(network, method, settings)
    fitting = ((f, reach) for f, reach, most in _GRIDS if len(f) * (2 * reach + 1) * work <= most)
    factors, reach = next(fitting, ([], 0))
    if not network.column("external_price").any():
        factors = [1] * bool(factors)
    lower, higher = _LEVELS[: bisect_left(_LEVELS, level)], _LEVELS[bisect_right(_LEVELS, level) :]
    found: dict[tuple[float, float], Result | None] = {}
    for factor in factors:
        rows = [replace(m, external_price=factor * m.external_price) for m in network.members]
        for other in (*lower[-reach:], level, *higher[:reach]):
            try:
                found[factor, other] = (
                    asked if (factor, other) == (1, level) else answer(rows, other)
                )
            except CoopnetError:  # the other offers may still have an answer
                found[factor, other] = None
    return found
