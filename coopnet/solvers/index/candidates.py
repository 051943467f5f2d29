"""Index policies for given subsidies, and blends of two of them."""

import numpy as np

from coopnet.model.network import Network
from coopnet.model.policies import PRIORITY, PRODUCE, SERVE_OWN, TAKE_ORDER, LocalPolicy
from coopnet.solvers.index.auction import equilibrium
from coopnet.solvers.index.one_member import KEEP, relaxed
from coopnet.solvers.index.stock_range import StockRange

# Longer tables would take too long to warm up in a simulation.
_HIGHEST_STOCK = 1500
# Stock levels above all but this much of the probability are cut from a member's table.
_TAIL = 1e-5
# Real orders come more slowly than in the relaxation, so its stocks get this much more room.
_HEADROOM = 10
# Enough for best responses to settle. Subsidies on own service take as many again.
_ROUNDS = 80
# A probability this close to 0 or 1 is rounded, to keep the tables plain.
_PLAIN = 0.02


class Candidates:
    def __init__(self, network: Network, own_service: str) -> None:
        self.network, self.always = network, own_service == "always"
        self.stocks = StockRange(network, _HIGHEST_STOCK)
        groups = len(network.groups)
        self.worth = self.stocks.padded(np.zeros((groups, 1)))
        self.mass = self.stocks.padded(np.ones((groups, 1)))
        self.own_subsidies = np.zeros(groups)

    def _widened(self, mass: np.ndarray) -> bool:
        stocks = self.stocks
        if not stocks.widen(mass[np.arange(len(mass)), stocks.limits] > _TAIL):
            return False
        self.worth, self.mass = stocks.padded(self.worth), stocks.padded(self.mass)
        return True

    def from_relaxation(self, subsidy: float, own_floors: np.ndarray) -> LocalPolicy:
        """Each member plans as if it could have any order. This suits large networks.

        A negative subsidy is a charge that keeps members from making more than the network can
        sell. It is no reason to refuse an order.
        """
        while True:
            parameters, worth = self.stocks.parameters(subsidy), np.zeros_like(self.worth)
            pooled = self.network.external_rate
            _, mass, chosen = relaxed(
                parameters, self.stocks.limits, pooled, self.always, own_floors, worth
            )
            if not self._widened(mass):
                break
        bids = self._bids(worth)
        if subsidy < 0:
            chosen[TAKE_ORDER:, :, 1:] = np.maximum(chosen[TAKE_ORDER:], bids >= 0)[:, :, 1:]
        reach = (1 - mass.cumsum(axis=1) >= _TAIL).sum(axis=1) + _HEADROOM
        return self._tabled(chosen, bids, reach)

    def from_best_responses(
        self, subsidy: float, own_floors: np.ndarray, holding_factor: float
    ) -> LocalPolicy:
        """Each member plans against the others' bids, as if h were `holding_factor` times h."""
        while True:
            parameters = self.stocks.parameters(subsidy)
            parameters["holding_cost"] *= holding_factor
            chosen = equilibrium(
                parameters,
                self.stocks.limits,
                self.network.external_rate,
                self.always,
                own_floors,
                (self.worth, self.mass, self.own_subsidies),
                _ROUNDS * (1 + bool(own_floors.any())),
            )
            if not self._widened(self.mass):
                break
        chosen = np.where(np.minimum(chosen, 1 - chosen) < _PLAIN, chosen.round(), chosen)
        bids = self._bids(self.worth)
        return self._tabled(chosen, bids, (1 - self.mass.cumsum(axis=1) >= _TAIL).sum(axis=1))

    def _bids(self, worth: np.ndarray) -> np.ndarray:
        """[2, group, stock]: for another member's order, and for its own."""
        parameters = self.stocks.parameters(0.0)[:, None]
        at_home = parameters["external_reward"] - worth
        return np.array([at_home - parameters["transfer_cost"], at_home])

    def _tabled(self, chosen: np.ndarray, bids: np.ndarray, reach: np.ndarray) -> LocalPolicy:
        chosen[PRODUCE, np.arange(bids.shape[2]) >= reach[:, None]] = 0.0
        tables = np.array([*chosen[:KEEP], bids[0], chosen[KEEP], bids[1]])
        if not self.network.has_transfer_cost:
            tables = tables[: PRIORITY + 1]
        tops = (chosen[PRODUCE] == 0).argmax(axis=1)
        return LocalPolicy(self.network, *_extended(tables, tops, tops.max() + 1))


def _extended(tables: np.ndarray, tops: np.ndarray, width: int) -> np.ndarray:
    """Above its top a member sells all it can, so that a run can start anywhere."""
    levels = np.arange(width)
    tables = np.take_along_axis(tables, np.minimum(levels, tops[:, None])[None], axis=2)
    above = levels > tops[:, None]
    tables[SERVE_OWN, above] = tables[TAKE_ORDER::2, above] = 1.0
    return tables


def with_reserve(policy: LocalPolicy, reserve: float) -> LocalPolicy:
    """The same policy, but refusing orders at a priority below `reserve`."""
    tables = policy.tables
    tables[TAKE_ORDER::2] *= (tables[PRIORITY::2] >= reserve) | (policy.produce == 0)
    return LocalPolicy(policy.network, *tables)


def lifted(policy: LocalPolicy, lifts: np.ndarray) -> LocalPolicy:
    """Each group does at a stock what it did at one so much lower. `lifts` need not be whole."""
    width = policy.produce.shape[1] + max(int(np.ceil(lifts.max())), 0)
    tables = _extended(policy.tables, np.array(policy.limits), width + 1)
    tables[SERVE_OWN, :, 0], tables[PRIORITY::2, :, 0] = 1.0, tables[PRIORITY::2, :, 1]
    was = np.clip(np.arange(width) - lifts[:, None], 0, width - 1)[None]
    below, above = (np.take_along_axis(tables, was.astype(int) + up, axis=2) for up in (0, 1))
    tables = below + was % 1 * (above - below)
    tables[PRODUCE, np.arange(width) >= policy.network.column("max_stock")[:, None]] = 0.0
    # A member that would only sometimes take an order would keep the others from it.
    tables[TAKE_ORDER::2] = np.where(below != above, tables.round(), tables)[TAKE_ORDER::2]
    tables[SERVE_OWN, :, 0] = tables[TAKE_ORDER::2, :, 0] = 0.0
    return LocalPolicy(policy.network, *tables)


def blend(first: LocalPolicy, second: LocalPolicy, weight: float) -> LocalPolicy:
    """The policy `weight` of the way from the first to the second, cell by cell."""
    width = max(first.produce.shape[1], second.produce.shape[1])
    start, end = (
        _extended(policy.tables, np.full(len(policy.produce), policy.produce.shape[1] - 1), width)
        for policy in (first, second)
    )
    return LocalPolicy(first.network, *(start + weight * (end - start)))
