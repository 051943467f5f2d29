"""The network as one producer with one stock, which can do all that the network can.

It is paid the best external reward, holds stock at the lowest cost, and loses the lowest own reward
for an own customer not served. Its optimum is therefore an upper bound, and is close at high load.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from coopnet.model.answers import INFEASIBLE, OPTIMAL, Answers
from coopnet.model.contract import Contracts
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.model.suppliers import supplying
from coopnet.solvers.exact.solver import Exact

# One stock is cheap to solve, and a gain can be a millionth of the profit.
FINE_TOLERANCE = 1e-9
# Past this stock the bound is given up, as the solve would take seconds.
_HIGHEST_STOCK = 50_000
# A change of the service level that is small beside any usual miss, and large beside that.
_NUDGE = 1e-4


def _with_buyers_of(network: Network, producer: Member, best_price: float) -> Member:
    """The `producer` with the network's buyers, whose penalties are left to the fixed cost."""
    buyers = [
        replace(buyer, price=max(best_price - discount, 0.0), penalty=0.0)
        for buyer, discount in zip(network.buyers, network.discounts, strict=True)
    ]
    rates = network.buyer_rates @ network.parameters["count"]
    return supplying([producer], buyers, rates[None])[0]


@dataclass(frozen=True)
class _OneStock:
    producer: Member
    own_service: str

    @cached_property
    def solver(self) -> Exact:
        settings = Settings(
            own_service=self.own_service,
            tolerance=FINE_TOLERANCE,
            max_states=_HIGHEST_STOCK,
            store_policy=True,
        )
        return Exact(Network.lumped([self.producer]), settings)


# Near a load of 1 a solve takes up to a second, and one question asks for it in several places.
@lru_cache(maxsize=32)
def _solved(stock: _OneStock, service_level: float) -> Answers:
    return stock.solver.solve(Contracts(np.zeros(1), np.array([service_level])))


class Pooled:
    def __init__(self, network: Network, own_service: str) -> None:
        self.network = network
        makers = network.parameters
        if makers["production_rate"].any():
            makers = makers[makers["production_rate"] > 0]
        own_rates = makers["count"] * makers["own_rate"]
        own_reward = makers["own_reward"][own_rates > 0].min() if own_rates.any() else 0.0
        external_reward = makers["external_reward"].max()
        # A member's prices cannot be negative, but its rewards can.
        shift = max(0.0, -own_reward, network.discounts.max() - external_reward)
        producer = Member(
            production_rate=makers["count"] @ makers["production_rate"],
            own_rate=own_rates.sum(),
            external_rate=network.external_rate,
            own_price=own_reward + shift,
            external_price=external_reward + shift,
            holding_cost=makers["holding_cost"].min(),
            unit_cost=shift,
        )
        if network.has_several_buyers:
            producer = _with_buyers_of(network, producer, external_reward + shift)
        # What own customers pay above the lowest reward is counted as if all were served.
        self._constant = own_rates @ (makers["own_reward"] - own_reward) - network.fixed_cost
        # Under `always`, a member that runs out loses own customers while others still sell.
        self._stock = _OneStock(producer, "protected" if own_service == "protected" else "free")

    def bound(self, service_level: float) -> float:
        """The most that the network can earn: -inf if it cannot meet the level, NaN if unknown."""
        answers = _solved(self._stock, float(service_level))
        if answers.status[0] == INFEASIBLE:
            return -np.inf
        if answers.status[0] != OPTIMAL:
            return np.nan
        return float(answers.total("upper_bound")[0] + self._constant)

    def multiplier(self, service_level: float) -> float:
        """What a whole unit more of the service level would cost, at the margin. For one buyer."""
        at_lower = self.bound(service_level - _NUDGE)
        at_level = self.bound(service_level)
        if not np.isfinite(at_lower + at_level):
            return 0.0
        return max(float(at_lower - at_level) / _NUDGE, 0.0)

    def fill_rate(self, service_level: float) -> float:
        return _solved(self._stock, service_level).total("fill_rate")[0]

    def levels(self, service_level: float) -> tuple[int, int]:
        """Its base stock and own rationing level, which are 0 if it has no policy."""
        build_policy = _solved(self._stock, service_level).policies.get(0)
        if not build_policy:
            return 0, 0
        policy = build_policy()
        base_stock = int((policy.produce[:, 0] == 0).argmax())
        own_rationing_level = int((policy.serve_own[1:base_stock, 0] == 0).sum())
        return base_stock, own_rationing_level
