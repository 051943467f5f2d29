"""Index policies for given subsidies, and small changes to such policies.

`tables` are those of a `LocalPolicy`, [table, group, stock]. `tables[TAKE_ORDER::2]` and
`tables[PRIORITY::2]` cover away orders and, if the policy heeds origin, home orders too, of
every buyer.
"""

import numpy as np

from coopnet.model.network import Network
from coopnet.model.policies import PRIORITY, PRODUCE, SERVE_OWN, TAKE_ORDER, LocalPolicy
from coopnet.model.streams import stream_shares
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
_ROUND_WITHIN = 0.02


class Candidates:
    """A source of index policies. Each search for best responses starts where the last ended."""

    def __init__(self, network: Network, own_service: str) -> None:
        self.network = network
        self.always = own_service == "always"
        self.stocks = StockRange(network, _HIGHEST_STOCK)
        groups = len(network.groups)
        self.worth = self.stocks.padded(np.zeros((groups, 1)))
        self.mass = self.stocks.padded(np.ones((groups, 1)))
        self.own_subsidies = np.zeros(groups)

    def _widen(self, mass: np.ndarray) -> bool:
        """Raise the stock limits that `mass` [group, stock] reaches. Return whether any rose."""
        at_limit = mass[np.arange(len(mass)), self.stocks.limits]
        if not self.stocks.widen(at_limit > _TAIL):
            return False
        self.worth = self.stocks.padded(self.worth)
        self.mass = self.stocks.padded(self.mass)
        return True

    def from_relaxation(self, subsidy: float, own_floors: np.ndarray) -> LocalPolicy:
        """Return the policy of members that each plan as if they could have any order.

        This suits large networks. `own_floors` [group] are the own fill rates to plan for.
        """
        parameters = self.stocks.parameters(subsidy)
        pooled = self.network.external_rate
        while True:
            worth = np.zeros_like(self.worth)
            _, mass, chosen = relaxed(
                parameters, self.stocks.limits, pooled, self.always, own_floors, worth
            )
            if not self._widen(mass):
                break

        bids = self._bids(worth)
        if subsidy < 0:
            # A charge keeps members from making more than the network can sell. It is no reason
            # to refuse an order.
            takes = np.maximum(chosen[TAKE_ORDER:], bids >= 0)
            chosen[TAKE_ORDER:, :, 1:] = takes[:, :, 1:]
        # A buyer whose discount the subsidy has to make up is served only at the members' price.
        discounts = self.network.discounts
        reserves = np.where(discounts > 0, np.minimum(discounts, -subsidy), -np.inf)
        return self._policy(chosen, bids, _highest_stocks(mass) + _HEADROOM, reserves)

    def from_best_responses(
        self, subsidy: np.ndarray | float, own_floors: np.ndarray, holding_factor: float
    ) -> LocalPolicy:
        """Return the policy of members that each plan against the others' bids.

        They plan as if holding cost `holding_factor` times what it does. The `subsidy` is for
        all buyers, or [buyer].
        """
        extras = subsidy - self.network.discounts
        parameters = self.stocks.parameters(extras.max())
        parameters["holding_cost"] *= holding_factor
        pooled = self.network.external_rate
        rounds = 2 * _ROUNDS if own_floors.any() else _ROUNDS
        while True:
            bidders, limits, worth, mass = self._with_discounts(parameters, extras.max() - extras)
            state = (worth, mass, self.own_subsidies)
            chosen = equilibrium(bidders, limits, pooled, self.always, own_floors, state, rounds)
            self.worth = worth[: len(parameters)]
            self.mass = mass[: len(parameters)]
            if not self._widen(self.mass):
                break

        nearly_certain = np.minimum(chosen, 1 - chosen) < _ROUND_WITHIN
        chosen = np.where(nearly_certain, chosen.round(), chosen)
        bids = self._bids(self.worth)
        reserves = np.where(extras < extras.max(), -extras, -np.inf)
        return self._policy(chosen, bids, _highest_stocks(self.mass), reserves)

    def _with_discounts(
        self, parameters: np.ndarray, discounts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the parameters, limits, worth and mass, with a rival for each buyer but the best.

        To a member, a buyer's discount is just like a rival's bid: it must be beaten, and is paid.
        The highest of the rivals' bids is each discount as often as that buyer orders.
        """
        rising = np.argsort(discounts)
        shares = stream_shares(self.network)[rising]
        chances = (shares / shares.cumsum())[1:, None]
        rivals = np.zeros(len(chances), dtype=parameters.dtype)
        rivals["count"] = 1
        rivals["external_reward"] = discounts[rising[1:]]
        # A rival bids when its stock is 1, and that unit is worth nothing.
        stock = np.arange(self.mass.shape[1])
        mass = (stock == 0) * (1 - chances) + (stock == 1) * chances
        return (
            np.concatenate([parameters, rivals], dtype=parameters.dtype),
            np.append(self.stocks.limits, np.ones(len(rivals), dtype=int)),
            np.vstack([self.worth, np.zeros_like(mass)]),
            np.vstack([self.mass, mass]),
        )

    def _bids(self, worth: np.ndarray) -> np.ndarray:
        """Return the bids with no subsidy, [(away order, home order), group, stock]."""
        parameters = self.stocks.parameters(0.0)[:, None]
        home_bids = parameters["external_reward"] - worth
        away_bids = home_bids - parameters["transfer_cost"]
        return np.array([away_bids, home_bids])

    def _policy(
        self, chosen: np.ndarray, bids: np.ndarray, highest: np.ndarray, reserves: np.ndarray
    ) -> LocalPolicy:
        """Return the policy with the `chosen` actions [action, group, stock] and these `bids`.

        Production stops at the `highest` stocks [group], if not before. A buyer's orders are
        refused at a bid below its reserve, of the `reserves` [buyer].
        """
        levels = np.arange(bids.shape[2])
        chosen[PRODUCE, levels >= highest[:, None]] = 0.0
        away_bids, home_bids = bids
        tables = [chosen[PRODUCE], chosen[SERVE_OWN]]
        for reserve in reserves:
            tables += [chosen[TAKE_ORDER] * (away_bids >= reserve), away_bids]
            if self.network.has_transfer_cost:
                tables += [chosen[KEEP] * (home_bids >= reserve), home_bids]
        tops = (chosen[PRODUCE] == 0).argmax(axis=1)
        return LocalPolicy.from_tables(
            self.network, _extended(np.array(tables), tops, tops.max() + 1)
        )


def _highest_stocks(mass: np.ndarray) -> np.ndarray:
    """Return the stock [group] above which lies only the tail of `mass` [group, stock]."""
    mass_above = 1 - mass.cumsum(axis=1)
    return (mass_above >= _TAIL).sum(axis=1)


def _extended(tables: np.ndarray, tops: np.ndarray, width: int) -> np.ndarray:
    """Return `tables` for `width` stock levels, with new entries above the `tops` [group].

    There a member acts as at its top but sells all that it can, so that a run can start anywhere.
    """
    levels = np.arange(width)
    source_levels = np.minimum(levels, tops[:, None])
    tables = np.take_along_axis(tables, source_levels[None], axis=2)
    above = levels > tops[:, None]
    tables[SERVE_OWN, above] = 1.0
    tables[TAKE_ORDER::2, above] = 1.0
    return tables


def with_reserve(policy: LocalPolicy, reserve: float) -> LocalPolicy:
    """Return the same policy, but refusing orders at a priority below `reserve`.

    A member that has stopped producing still takes them, so that its stock can fall.
    """
    tables = policy.tables
    still_takes = (tables[PRIORITY::2] >= reserve) | (policy.produce == 0)
    tables[TAKE_ORDER::2] = np.where(still_takes, tables[TAKE_ORDER::2], 0.0)
    return LocalPolicy.from_tables(policy.network, tables)


def lifted(policy: LocalPolicy, lifts: np.ndarray) -> LocalPolicy:
    """Return the policy with all of each group's levels raised by `lifts` [group].

    A lift may be negative. One that is not whole interpolates between two stocks' entries.
    """
    width = policy.produce.shape[1] + max(int(np.ceil(lifts.max())), 0)
    levels = np.arange(width)
    old = _extended(policy.tables, np.array(policy.limits), width + 1)
    # The new stocks at the bottom copy stock 0, so give it what a member with stock would do.
    old[SERVE_OWN, :, 0] = 1.0
    old[PRIORITY::2, :, 0] = old[PRIORITY::2, :, 1]

    old_levels = np.clip(levels - lifts[:, None], 0, width - 1)[None]
    whole_levels = old_levels.astype(int)
    below = np.take_along_axis(old, whole_levels, axis=2)
    above = np.take_along_axis(old, whole_levels + 1, axis=2)
    tables = below + (old_levels % 1) * (above - below)

    # A member that would only sometimes take an order would keep the others from it.
    rounded = np.where(below != above, tables.round(), tables)
    tables[TAKE_ORDER::2] = rounded[TAKE_ORDER::2]
    tables[PRODUCE, levels >= policy.network.column("max_stock")[:, None]] = 0.0
    tables[SERVE_OWN, :, 0] = 0.0
    tables[TAKE_ORDER::2, :, 0] = 0.0
    return LocalPolicy.from_tables(policy.network, tables)


def blend(first: LocalPolicy, second: LocalPolicy, weight: float) -> LocalPolicy:
    """Return the policy `weight` of the way from the first to the second, entry by entry."""
    width = max(first.produce.shape[1], second.produce.shape[1])

    def widened(policy: LocalPolicy) -> np.ndarray:
        groups, levels = policy.produce.shape
        return _extended(policy.tables, np.full(groups, levels - 1), width)

    start = widened(first)
    end = widened(second)
    return LocalPolicy.from_tables(first.network, start + weight * (end - start))
