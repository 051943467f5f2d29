"""What each change to a local policy would add, going by its relative values on a sample.

An objective is the profit, or a promised fill rate. `prices` [objective] weigh them: 1 for the
profit, and then each promise's multiplier. An axis "origin" holds away orders and, if the policy
heeds origin, home orders, as in `one_member`.

The relative values are a function of each member's stock plus one of the total stock. So a unit's
worth has two parts: the member's and the total's.
"""

import math

import numpy as np

from coopnet.evaluation.simulation.splitting import Sample
from coopnet.evaluation.simulation.values import FEWEST_BEYOND, Values, flows_of
from coopnet.model.network import MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import TINY
from coopnet.solvers.index.one_member import TRICKLE

# Enough draws to compare two policies on.
_SUBSAMPLE_DRAWS = 30_000
# A stock counts as never reached if the log of its relative probability is below this.
_NEVER = -22.0
# A sale that is lost for want of stock costs at least this many price scales.
_LEAST_LOSS = 0.3


def objectives(network: Network, own_service: str) -> np.ndarray:
    """Return each objective as weights on the measures, [objective, measure, group].

    The profit is first, and the promises follow in the order of `Performance.surpluses`.
    """
    groups = len(network.groups)
    protected = groups if own_service == "protected" else 0
    weights = np.zeros((2 + protected, MEASURES, groups))
    weights[0, : len(network.earnings)] = network.earnings * network.parameters["count"]
    weights[1, ORDER_SHARE] = 1.0
    for group in range(protected):
        weights[2 + group, OWN_FILL, group] = 1.0
    return weights


class Advantages:
    """The effects of changing a sampled `policy`, whose fitted relative values are `values`.

    `levels` [stock] are the stocks in the policy's tables, `draws` [group, stock] how often each
    was sampled, and `achieved` [objective] what the policy achieves.
    """

    def __init__(self, policy: LocalPolicy, values: Values, objective_weights: np.ndarray) -> None:
        self.policy = policy
        self.network = policy.network
        self._values = values
        self._objective_weights = objective_weights
        self.levels = np.arange(policy.produce.shape[1])
        self._tops = np.array(policy.limits)

        # What the sample saw.
        self.draws = self._by_group(values.draws)
        self._time = self._by_group(values.flows.time)
        self._log_mass = self._by_group(values.log_mass)
        self._mean_stocks = self._time @ self.levels / self.network.parameters["count"]
        draws_up_to = self.draws.cumsum(axis=1)
        self._highest_seen = (draws_up_to >= draws_up_to[:, -1:] - FEWEST_BEYOND).argmax(axis=1)

        # The worth of a unit: [objective, cell], and a member's part as [objective, group, stock].
        self._cell_worth = np.tensordot(objective_weights, values.worth, ([1, 2], [1, 2]))
        worth = self._by_group(self._cell_worth).copy()
        self._production_gains = worth[:, :, 1:] + self._worth_in_total(1)[:, :, :-1]
        self._waiting_cost = self._cost_of_waiting_for_a_sale()
        self._extrapolate(worth[0])
        self._own_sale_gains = self._gains_of_an_own_sale(worth)
        self._bids = self._bids_for_an_order(worth)

        # Other policies are predicted on a subsample, less the error that it shows for this one.
        self._subsample = _thinned(values.sample)
        self.achieved = np.tensordot(objective_weights, values.measures(values.flows), 2)
        self._subsample_error = self._on_subsample(policy) - self.achieved

    def _by_group(self, by_cell: np.ndarray) -> np.ndarray:
        """Return an array [..., cell] as [..., group, stock], without the total stock's cells."""
        produce = self.policy.produce
        return by_cell[..., : produce.size].reshape(*by_cell.shape[:-1], *produce.shape)

    def _worth_in_total(self, extra_units: int) -> np.ndarray:
        """Return the mean worth of the total stock's last unit, [objective, group, stock].

        The mean is over the draws in which a member has that stock, with `extra_units` added to
        the total. It is interpolated at stocks that were not seen.
        """
        cells, weights = self._values.sample
        member_cells = cells[:, :-1]
        total_cells = cells[:, -1] + extra_units
        means = np.empty((len(self._cell_worth), *self._time.shape))
        for objective, worth in enumerate(self._cell_worth):
            amounts = (weights * worth[total_cells]).repeat(member_cells.shape[1])
            sums = np.bincount(member_cells.ravel(), amounts, self._time.size)
            sums = sums.reshape(self._time.shape)
            for group, time in enumerate(self._time):
                seen = time > 0
                mean = sums[group] / (time + TINY)
                means[objective, group] = np.interp(self.levels, self.levels[seen], mean[seen])
        return means

    def _cost_of_waiting_for_a_sale(self) -> np.ndarray:
        """Return the cost [group] of holding a unit until the next sale, when stock is high."""
        p = self.network.parameters
        near_top = self.levels >= self._tops[:, None] - 2
        sales = (self._by_group(self._values.flows.down) * near_top).sum(axis=1)
        time = (self._time * near_top).sum(axis=1)
        sales_rate = np.maximum(sales / (time + TINY), p["own_rate"])
        return p["holding_cost"] / (sales_rate + TRICKLE * self.network.event_rate)

    def _extrapolate(self, profit_worth: np.ndarray) -> None:
        """Correct `profit_worth` [group, stock] in place, above the stocks that were seen.

        There, each unit waits for one more sale.
        """
        units_above = np.maximum(self.levels - self._highest_seen[:, None], 0)
        profit_worth -= units_above * self._waiting_cost[:, None]

    def _gains_of_an_own_sale(self, worth: np.ndarray) -> np.ndarray:
        """Return what serving one own customer adds. Like `worth`, [objective, group, stock]."""
        p = self.network.parameters
        own_demand = np.maximum(p["count"] * p["own_rate"], TINY)
        rewards = self._objective_weights[:, OWN_FILL] / own_demand
        gains = rewards[..., None] - worth - self._worth_in_total(0)
        gains[:, p["own_rate"] == 0] = 0.0
        return gains

    def _bids_for_an_order(self, worth: np.ndarray) -> np.ndarray:
        """Return what taking one order adds, [objective, origin, group, stock].

        The total stock's part is left out, since it is the same whoever takes the order.
        """
        pooled = self.network.external_rate
        per_order = self._objective_weights[:, ORDER_SHARE, :, None] / pooled
        per_move = self._objective_weights[:, MOVED_SHARE, :, None] / pooled
        home_bids = per_order - worth
        bids = [home_bids + per_move]
        if self.policy.heeds_origin:
            bids.append(home_bids)
        return np.stack(bids, axis=1)

    def _on_subsample(self, policy: LocalPolicy) -> np.ndarray:
        """Return the objectives [objective] of `policy` in the states of the subsample."""
        measures = self._values.measures(flows_of(policy, self._subsample))
        return np.tensordot(self._objective_weights, measures, 2)

    def predicted(self, tables: np.ndarray) -> np.ndarray:
        """Return the objectives [objective] under other tables of this width, to first order."""
        return self._on_subsample(LocalPolicy(self.network, *tables)) - self._subsample_error

    def base_stocks(self, prices: np.ndarray) -> np.ndarray:
        """Return the stock [group] at which making one more unit stops paying.

        It is at least half of the present base stock.
        """
        gains = np.tensordot(prices, self._production_gains, 1)
        bases = np.zeros(len(self._tops))
        for group in range(len(bases)):
            bases[group] = self._base_stock(group, gains[group])
        highest = np.fmin(self.levels[-1], self.network.column("max_stock"))
        return np.clip(bases, self._tops // 2, highest)

    def _base_stock(self, group: int, gains: np.ndarray) -> float:
        """Return one group's best base stock, from the `gains` [stock] of making one more unit."""
        top = self._tops[group]
        # What is gained with each base stock up to the present one. Of equals, take the highest.
        gained = np.append(0, (gains[:top] * self._time[group, :top]).cumsum())
        best = top - gained[::-1].argmax()

        highest_seen = self._highest_seen[group]
        if highest_seen < top:
            highest_reached = np.flatnonzero(self._log_mass[group, : top + 1] > _NEVER).max()
            return min(best, max(highest_seen + 1, highest_reached))
        if best == top and top > 0:
            # Even the last unit pays, so go higher. Stock-outs fade exponentially, over about the
            # usual distance from the top.
            span = top - self._mean_stocks[group] + 1
            sales_worth_waiting = max(gains[top - 1] / self._waiting_cost[group], 0)
            return best + np.floor(span * np.log1p(sales_worth_waiting / span))
        return best

    def idle_stocks(self, prices: np.ndarray) -> np.ndarray:
        """Return the units [group] by which all of a member's levels should fall.

        Stock that is seldom drawn on costs more to hold than the sales that it saves.
        """
        p = self.network.parameters[:, None]
        mass = np.where(self.levels <= self._tops[:, None], np.exp(self._log_mass), 0.0)
        mass /= mass.sum(axis=1, keepdims=True)
        sale_gains = np.tensordot(prices, self._own_sale_gains, 1)
        loss_per_sale = np.maximum(sale_gains, _LEAST_LOSS * self.network.price_scale)

        # [group, cut]. A cut of k loses the sales made at stock k, which are as many as the units
        # made at k − 1.
        cuts = self.levels[1:]
        lost = mass[:, :-1] * p["production_rate"] * loss_per_sale[:, 1:]
        saved = p["holding_cost"] * cuts - np.maximum.accumulate(lost, axis=1)
        saved[cuts > self._mean_stocks[:, None]] = -1.0
        with_no_cut = np.pad(saved, ((0, 0), (1, 0)))
        return with_no_cut.argmax(axis=1)

    def priorities(self, prices: np.ndarray) -> np.ndarray:
        """Return the bids [origin, group, stock], lowered so that they never fall with stock."""
        bids = np.tensordot(prices, self._bids, 1)
        from_the_top = np.minimum.accumulate(bids[..., ::-1], axis=-1)
        return from_the_top[..., ::-1]

    def refusals(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the effects of refusing every order whose best bid is at or below each rank.

        They are the loss [objective, rank], and the share of orders that are refused [rank].
        `ranks` [origin, group, stock] order the bids: 0 with no stock, and otherwise all different.
        """
        cells, weights = self._subsample
        member_cells = cells[:, :-1]
        total_cells = cells[:, -1]
        rank_count = ranks.max() + 1
        cell_ranks = ranks.reshape(len(ranks), -1)

        # The rank of the best bid, [draw, member to which the order came], or one column for all.
        best_ranks = cell_ranks[0, member_cells].max(axis=1)[:, None]
        origin_shares = np.ones(1)
        if self.policy.heeds_origin:
            best_ranks = np.maximum(best_ranks, cell_ranks[1, member_cells])
            origin_shares = self.network.origin_shares[self.network.group_of]

        def sum_by_rank(by_draw: np.ndarray) -> np.ndarray:
            amounts = np.outer(by_draw, origin_shares)
            return np.bincount(best_ranks.ravel(), amounts.ravel(), rank_count)

        order_shares = sum_by_rank(weights)
        bids = np.zeros((len(self._bids), rank_count))
        bids[:, cell_ranks.ravel()] = self._bids.reshape(len(bids), -1)
        worth_in_total = [sum_by_rank(weights * worth[total_cells]) for worth in self._cell_worth]
        lost = order_shares * bids - worth_in_total
        lost[:, 0] = 0.0  # nobody has stock, so the order is lost anyway
        return self.network.external_rate * lost.cumsum(axis=1), order_shares.cumsum()

    def own_service_gains(self) -> np.ndarray:
        """Return what serving own customers adds in a unit of time, [objective, group, stock]."""
        own_rates = self.network.parameters["own_rate"][:, None]
        gains = self._own_sale_gains * self._time * own_rates
        gains[:, :, 0] = 0.0
        return gains


def _thinned(sample: Sample) -> Sample:
    """Return evenly spaced draws of the `sample`, few enough to try many policies on."""
    stride = math.ceil(len(sample.weights) / _SUBSAMPLE_DRAWS)
    weights = sample.weights[::stride]
    return Sample(sample.cells[::stride].copy(), weights / weights.sum())
