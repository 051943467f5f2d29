"""What each change to a local policy would add, going by its relative values on a sample.

An objective is the profit, or a promised fill rate. `prices` [objective] weigh them: 1 for the
profit, and then each promise's multiplier. Tables are [objective, group, stock].
"""

import numpy as np

from coopnet.evaluation.simulation.splitting import Sample
from coopnet.evaluation.simulation.values import FEWEST_BEYOND, Values, flows_of
from coopnet.model.network import MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import TINY
from coopnet.solvers.index.one_member import TRICKLE

# Enough draws to compare two policies on.
_FEWER_DRAWS = 30_000
# A base stock that is this unlikely to be reached, as a log, need be no higher.
_NEVER = -22.0
# Stock is taken to fall away from a stock-out by at most this ratio a level.
_SLOWEST_DECAY = 0.99
# A sale that is lost for want of stock costs at least this share of its reward.
_LEAST_LOSS = 0.3


def objectives(network: Network, own_service: str) -> np.ndarray:
    """[objective, measure, group], in the order of `Performance.surpluses` after the profit."""
    groups = np.arange(len(network.groups) * (own_service == "protected"))
    found = np.zeros((2 + len(groups), MEASURES, len(network.groups)))
    found[0, : len(network.earnings)] = network.earnings * network.parameters["count"]
    found[1, ORDER_SHARE] = 1.0
    found[2 + groups, OWN_FILL, groups] = 1.0
    return found


class Advantages:
    """`own` is what serving an own customer adds, and `draws` [group, stock] what was seen."""

    def __init__(self, policy: LocalPolicy, values: Values, aims: np.ndarray) -> None:
        self.policy, self.values, self.aims = policy, values, aims
        network, shape, p = policy.network, policy.produce.shape, policy.network.parameters
        self.levels, self.tops = np.arange(shape[1]), np.array(policy.limits)
        self.time, down, self.draws, self.log_mass = (
            table[: policy.produce.size].reshape(shape)
            for table in (values.flows.time, values.flows.down, values.draws, values.log_mass)
        )
        self.mean_stocks = self.time @ self.levels / p["count"]
        self.worth = np.tensordot(aims, values.worth, ([1, 2], [1, 2]))
        worth = self.worth[:, : policy.produce.size].reshape(-1, *shape).copy()
        self._making = worth[:, :, 1:] + self._of_total(1)[:, :, :-1]

        # Past the stocks seen, each unit is held for one more sale, or wards off a stock-out.
        near_top = self.levels >= self.tops[:, None] - 2
        selling = (down * near_top).sum(axis=1) / ((self.time * near_top).sum(axis=1) + TINY)
        self._fall = p["holding_cost"] / (
            np.maximum(selling, p["own_rate"]) + TRICKLE * network.event_rate
        )
        below = self.draws.cumsum(axis=1)
        self._highest = (below >= below[:, -1:] - FEWEST_BEYOND).argmax(axis=1)
        lowest = (below >= FEWEST_BEYOND).argmax(axis=1)
        guards = stock_out_worth(network, shape[1])
        worth[0] += np.maximum(guards - np.take_along_axis(guards, lowest[:, None], 1), 0)
        worth[0] -= np.maximum(self.levels - self._highest[:, None], 0) * self._fall[:, None]

        own_rewards = aims[:, OWN_FILL] / np.maximum(p["count"] * p["own_rate"], TINY)
        self.own = (own_rewards[..., None] - worth - self._of_total(0)) * (p["own_rate"] > 0)[
            :, None
        ]
        rewards = aims[:, [ORDER_SHARE, MOVED_SHARE], :, None] / network.external_rate
        kept = rewards[:, 0] - worth
        # [objective, (another's order, its own), group, stock], before the total stock's part.
        self._bids = np.stack([kept + rewards[:, 1], kept][: 1 + policy.heeds_origin], axis=1)

        cells, weights = (part[:: -(-len(part) // _FEWER_DRAWS)] for part in values.sample)
        self._fewer = Sample(cells.copy(), weights / weights.sum())
        self.achieved = np.tensordot(aims, values.measures(values.flows), 2)
        self._luck = self._on_fewer(policy) - self.achieved

    def _of_total(self, more: int) -> np.ndarray:
        """The mean worth of the total stock's last unit, or of so many `more`, at each stock."""
        cells, weights = self.values.sample
        found = [np.empty(self.time.shape) for _ in self.worth]
        for table, worth in zip(found, self.worth, strict=True):
            amounts = (weights * worth[cells[:, -1] + more]).repeat(cells.shape[1] - 1)
            sums = np.bincount(cells[:, :-1].ravel(), amounts, table.size).reshape(table.shape)
            for group, (total, time) in enumerate(zip(sums, self.time, strict=True)):
                table[group] = np.interp(
                    self.levels, self.levels[time > 0], (total / (time + TINY))[time > 0]
                )
        return np.array(found)

    def _on_fewer(self, policy: LocalPolicy) -> np.ndarray:
        return np.tensordot(self.aims, self.values.measures(flows_of(policy, self._fewer)), 2)

    def predicted(self, tables: np.ndarray) -> np.ndarray:
        """Each objective under other tables of the same width, to first order."""
        return self._on_fewer(LocalPolicy(self.policy.network, *tables)) - self._luck

    def base_stocks(self, prices: np.ndarray) -> np.ndarray:
        """[group]: where making one more unit stops paying. They at most halve."""
        found = np.zeros(len(self.tops))
        for group, (top, worth) in enumerate(
            zip(self.tops, np.tensordot(prices, self._making, 1), strict=True)
        ):
            best = (
                top - np.append(0, (worth[:top] * self.time[group, :top]).cumsum())[::-1].argmax()
            )
            if (highest := self._highest[group]) < top:
                reached = np.flatnonzero(self.log_mass[group, : top + 1] > _NEVER).max()
                best = min(best, max(highest + 1, reached))
            elif best == top > 0:
                # Stock-outs fade exponentially, over about the usual distance from the top.
                span = top - self.mean_stocks[group] + 1
                best += np.floor(span * np.log1p(max(worth[top - 1] / self._fall[group], 0) / span))
            found[group] = best
        most = np.fmin(self.levels[-1], self.policy.network.column("max_stock"))
        return np.clip(found, self.tops // 2, most)

    def idle_stocks(self, prices: np.ndarray) -> np.ndarray:
        """[group]: by how much all of a member's levels could fall, since it is seldom that low."""
        p = self.policy.network.parameters[:, None]
        mass = np.exp(self.log_mass) * (self.levels <= self.tops[:, None])
        loss = np.maximum(
            np.tensordot(prices, self.own, 1), _LEAST_LOSS * self.policy.network.price_scale
        )
        # As many sales fall to a level as units rise from it.
        lost = mass[:, :-1] / mass.sum(axis=1, keepdims=True) * p["production_rate"] * loss[:, 1:]
        saved = p["holding_cost"] * self.levels[1:] - np.maximum.accumulate(lost, axis=1)
        saved[self.levels[1:] > self.mean_stocks[:, None]] = -1.0
        return np.pad(saved, ((0, 0), (1, 0))).argmax(axis=1)

    def priorities(self, prices: np.ndarray) -> np.ndarray:
        """[(another's order, its own), group, stock]: the bids, made never to fall with stock."""
        return np.minimum.accumulate(np.tensordot(prices, self._bids, 1)[..., ::-1], -1)[..., ::-1]

    def refusals(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[objective, rank]: what is lost by refusing the orders whose best bid has at most it.

        And the share of orders that they are, [rank].
        `ranks` are as `priorities`: 0 with no stock, and otherwise all different.
        """
        network, (cells, weights) = self.policy.network, self._fewer
        flat = ranks.reshape(len(ranks), -1)
        best, shares = flat[0, cells[:, :-1]].max(axis=1)[:, None], np.ones(1)
        if self.policy.heeds_origin:
            best = np.maximum(best, flat[1, cells[:, :-1]])
            shares = network.origin_shares[network.group_of]

        def by_rank(amounts: np.ndarray) -> np.ndarray:
            return np.bincount(best.ravel(), np.outer(amounts, shares).ravel(), ranks.max() + 1)

        bids = np.zeros((len(self.aims), ranks.max() + 1))
        bids[:, flat.ravel()] = self._bids.reshape(len(bids), -1)
        lost = by_rank(weights) * bids - [by_rank(weights * w[cells[:, -1]]) for w in self.worth]
        lost[:, 0] = 0.0
        return network.external_rate * lost.cumsum(axis=1), by_rank(weights).cumsum()

    def own_service(self) -> np.ndarray:
        """What is earned by serving own customers at each stock."""
        rates = self.policy.network.parameters["own_rate"][:, None]
        return self.own * self.time * rates * (self.levels > 0)


def stock_out_worth(network: Network, width: int, elsewhere: float = 0.0) -> np.ndarray:
    """[group, stock]: about what a unit is worth to own customers, over what it is `elsewhere`."""
    p = network.parameters[:, None]
    decay = np.minimum(p["own_rate"] / (p["production_rate"] + TINY), _SLOWEST_DECAY)
    return np.maximum(p["own_reward"] - elsewhere, 0) * decay ** np.arange(width)
