"""The network as one producer with one stock, which can do all that the network can.

It is paid the best external reward, holds stock at the lowest cost, and loses the lowest own reward
for an own customer not served. Its optimum is therefore an upper bound, and is close at high load.
"""

import numpy as np

from coopnet.model.answers import INFEASIBLE, OPTIMAL, one_offer
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.exact.solver import Exact

# One stock is cheap to solve, and a gain can be a millionth of the profit.
FINE_TOLERANCE = 1e-9
# Past this stock the bound is given up, as the solve would take seconds.
_HIGHEST_STOCK = 50_000
# A change of the service level that is small beside any usual miss, and large beside that.
_NUDGE = 1e-4


class Pooled:
    def __init__(self, network: Network, own_service: str) -> None:
        self.network, p = network, network.parameters
        makers = p[p["production_rate"] > 0] if p["production_rate"].any() else p
        own = makers["count"] * makers["own_rate"]
        own_reward = makers["own_reward"][own > 0].min() if own.any() else 0.0
        external_reward = makers["external_reward"].max()
        # A member's prices cannot be negative, but its rewards can.
        shift = max(0.0, -own_reward, -external_reward)
        producer = Member(
            production_rate=makers["count"] @ makers["production_rate"],
            own_rate=own.sum(),
            external_rate=network.external_rate,
            own_price=own_reward + shift,
            external_price=external_reward + shift,
            holding_cost=makers["holding_cost"].min(),
            unit_cost=shift,
        )
        self._more = own @ (makers["own_reward"] - own_reward) - network.fixed_cost
        # Under `always`, a member that runs out loses own customers while others still sell.
        rule = "protected" if own_service == "protected" else "free"
        settings = Settings(
            own_service=rule, tolerance=FINE_TOLERANCE, max_states=_HIGHEST_STOCK, store_policy=True
        )
        self._solver = Exact(Network.lumped([producer]), settings)

    def bounds(self, premiums: np.ndarray, service_levels: np.ndarray) -> np.ndarray:
        """For each offer: -inf where the level cannot be met, and NaN where unknown."""
        answers = self._solver.solve(premiums, service_levels)
        bounds = np.where(answers.status == OPTIMAL, answers.total("upper_bound"), np.nan)
        return np.where(answers.status == INFEASIBLE, -np.inf, bounds + self._more)

    def multiplier(self, service_level: float) -> float:
        """What a whole unit more of the service level would cost, at the margin."""
        lower, higher = self.bounds(np.zeros(2), service_level - np.array([_NUDGE, 0]))
        return max(float(lower - higher) / _NUDGE, 0.0) if np.isfinite(higher + lower) else 0.0

    def fill_rate(self, service_level: float) -> float:
        return self._solver.solve(*one_offer(service_level)).total("fill_rate")[0]

    def levels(self, service_level: float) -> tuple[int, int]:
        """Its base stock and own rationing level, which are 0 if it has no policy."""
        build = self._solver.solve(*one_offer(service_level)).policies.get(0)
        if not (policy := build and build()):
            return 0, 0
        top = int((policy.produce[:, 0] == 0).argmax())
        return top, int((policy.serve_own[1:top, 0] == 0).sum())
