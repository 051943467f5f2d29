"""Independent runs of one policy, each of which can be continued."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from coopnet.demand.timeline import generated, generated_event_rate
from coopnet.evaluation.joint import Tabulated
from coopnet.evaluation.replay.any_policy import start
from coopnet.evaluation.replay.runs import measures_of
from coopnet.evaluation.simulation import events
from coopnet.evaluation.simulation.own_fills import member_flows, own_fill_worth
from coopnet.evaluation.simulation.splitting import DEEPEST, Sample, cell_count, run_split, started
from coopnet.evaluation.simulation.values import Values, cell_ranges, flows_of, log_masses
from coopnet.model.network import (
    OWN_FILL,
    Network,
)
from coopnet.model.policies import (
    PRIORITY,
    PRODUCE,
    SERVE_OWN,
    TAKE_ORDER,
    JointPolicy,
    LocalPolicy,
    Policy,
)

# Enough events to pay for generating them, in little memory.
_GENERATED_AT_ONCE = 200_000
# Split runs are read at every so many steps: neighbours say little more. It is odd, since nearly
# every step changes the parity of the total stock.
_STRIDE, _DRAWN_AT_ONCE = 41, 2_000_000
# The share of a warm-up that runs unsplit, to find which stocks are rare.
_PILOT = 0.15
# A level's rarity is its probability to minus this power, in these units. At 1, every level would
# be seen equally often, and a slight misjudgement would split without end.
_SPLITTING, _RARITY_UNIT = 0.6, 256


def _alias(network: Network, group_of: np.ndarray, by_origin: bool = False) -> np.ndarray:
    producers = network.parameters[group_of]
    own = np.column_stack([producers["production_rate"], producers["own_rate"]])
    rates = np.append(own, producers["external_rate"] if by_origin else network.external_rate)
    rates[-1] += not rates.any()
    return events.alias_table(rates)


def _scaled(*chances: np.ndarray) -> np.ndarray:
    return np.round(np.stack(chances, axis=-1) * events.CERTAIN).astype(np.uint64)


def _encoded(policy: LocalPolicy) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """The kernels' first four arguments."""
    network, tables = policy.network, policy.tables.reshape(-1, policy.produce.size)
    standings = np.where(tables[TAKE_ORDER::2] > 0, -tables[PRIORITY::2], np.inf)
    ranked, rank_of = np.unique(standings[0], return_inverse=True)
    # A member keeps its own order unless a queue before its rank is in use.
    keep_rank_of = np.where(standings < np.inf, ranked.searchsorted(standings), len(ranked))[1:]
    return (
        _alias(network, network.group_of, policy.heeds_origin),
        _scaled(tables[PRODUCE], tables[SERVE_OWN], *tables[TAKE_ORDER::2]),
        rank_of.astype(np.uint64),
        keep_rank_of[0].astype(np.uint64) if policy.heeds_origin else None,
    )


class LocalRuns:
    def __init__(self, policy: LocalPolicy, seeds: np.ndarray) -> None:
        self.policy, self.seeds, self.encoded = policy, seeds, _encoded(policy)
        groups, width = policy.produce.shape
        group_of, rank_of = policy.network.group_of, self.encoded[2].astype(int)
        pairs = np.unique(rank_of * groups + np.arange(groups).repeat(width))
        room = np.bincount(pairs // groups, policy.network.parameters["count"][pairs % groups])
        firsts = room.cumsum() - room
        # Everyone starts empty, and so in the last queue: those who take no order.
        last, producers = len(room) - 1, np.arange(len(group_of))
        queues, lengths = np.zeros(int(room.sum()), np.uint64), np.zeros(len(room), np.uint64)
        queues[int(firsts[last]) + producers], lengths[last] = producers, len(producers)
        used, used_words = (
            np.zeros(last // 64 + 1, np.uint64),
            np.zeros(last // 4096 + 1, np.uint64),
        )
        used[-1], used_words[-1] = 1 << last % 64, 1 << last // 64 % 64
        empty = (
            group_of * width,
            firsts[last] + producers,
            queues,
            firsts,
            lengths,
            used,
            used_words,
        )
        self.own_worth: np.ndarray | None = None
        self.states = [tuple(part.astype(np.uint64) for part in empty) for _ in seeds]

    def _counted(self, run: int, steps: int) -> np.ndarray:
        """[(time, taken, moved), group, stock], as `LocalPolicy.measures` takes them."""
        policy = self.policy
        *counts, offered = events.run_local(
            *self.encoded, self.states[run], self.seeds[run:], steps
        )
        spent, taken, moved = np.reshape(counts, (3, *policy.produce.shape))
        if not policy.heeds_origin:
            moved = policy.network.moved_if_blind(taken.T).T
        return np.array([spent / steps, taken / max(offered, 1), moved / max(offered, 1)])

    def warm_up(self, steps: int, each: Callable[..., Any]) -> None:
        """Also fit what takes most of the noise out of each member's own fill rate."""
        time, taken, _ = np.mean(
            [*each(partial(self._counted, steps=steps), range(len(self.seeds)))], 0
        )
        self.own_worth = own_fill_worth(self.policy, time, taken)

    def advance(self, run: int, steps: int) -> np.ndarray:
        """Continue a run, and return the measures of this stretch."""
        time, taken, moved = self._counted(run, steps)
        found = self.policy.measures(time, taken, moved)
        if self.own_worth is not None:
            up, down = member_flows(self.policy, time, taken)
            found[OWN_FILL] += ((up[:, :-1] - down[:, 1:]) * self.own_worth).sum(axis=1)
        return found


class SplitRuns:
    """For a few members with deep stocks: split where states are rare, and corrected by `values`.

    A pilot starts at stocks from empty to full, and so soon sees all of them. The runs then start
    again, spread over the long-run distribution of the total that it shows.
    """

    def __init__(self, policy: LocalPolicy, seeds: np.ndarray, each: Callable[..., Any]) -> None:
        self.policy, self.seeds, self.encoded, self.each = policy, seeds, _encoded(policy), each
        network, width = policy.network, policy.produce.shape[1]
        full = np.array(policy.limits)[network.group_of]
        fills = np.linspace(0, 1, len(seeds))
        stocks = np.outer(fills, full).astype(int)
        totals = policy.produce.size + stocks.sum(axis=1)
        self.stacks = [*map(started, np.column_stack([width * network.group_of + stocks, totals]))]
        self.rarity = np.zeros(cell_count(network, width), dtype=np.int64), 1
        self.values: Values | None = None

    def _draws(self, run: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
        state, draws = (self.stacks[run], self.seeds[run:]), max(steps // _STRIDE, 1)
        return run_split(*self.encoded, *self.rarity, *state, draws, _STRIDE)

    def sample(self, steps: int) -> Sample:
        """From so many more steps of each run."""
        parts = self.each(partial(self._draws, steps=steps), range(len(self.seeds)))
        cells, weights = map(np.concatenate, zip(*parts, strict=True))
        return Sample(cells, weights / weights.sum())

    def warm_up(self, steps: int) -> Values:
        """Find which stocks are rare, and fit `values`."""
        pilot = int(_PILOT * steps)
        cells, weights = self.sample(pilot)
        flows = flows_of(self.policy, Sample(cells, weights))
        log_mass, totals = log_masses(self.policy, flows), cell_ranges(self.policy)[-1]
        log_rarity = np.minimum(-_SPLITTING * log_mass, DEEPEST * np.log(2))
        rarity = (_RARITY_UNIT * np.exp(log_rarity)).astype(np.int64)
        below, runs = np.exp(log_mass[totals]).cumsum(), len(self.stacks)
        usual = totals.start + below.searchsorted(below[-1] * (np.arange(runs) + 0.5) / runs)
        # The latest draws nearest to those totals, since early ones may still be settling.
        starts = cells[[len(cells) - 1 - abs(cells[::-1, -1] - total).argmin() for total in usual]]
        self.stacks = [started(start) for start in starts]
        self.rarity = rarity, int(np.median(rarity[starts].sum(axis=1)))
        self.values = Values(self.policy, self.sample(steps - pilot))
        return self.values

    def advance(self, run: int, steps: int) -> np.ndarray:
        assert self.values
        parts = -(-steps // _DRAWN_AT_ONCE)
        sums, weight = np.zeros(self.values.worth.shape[1:]), 0.0
        for _ in range(parts):
            sample = Sample(*self._draws(run, steps // parts))
            sums += self.values.measures(flows_of(self.policy, sample))
            weight += sample.weights.sum()
        return sums / weight


class JointRuns:
    def __init__(self, policy: JointPolicy, seeds: np.ndarray) -> None:
        self.table, self.seeds = (table := Tabulated(policy)), seeds
        # Producers that hold no stock have no cohort, so they go last, where none reaches them.
        group_of = policy.network.group_of
        idle = np.array(policy.limits)[group_of] == 0
        self.alias = _alias(policy.network, group_of[np.argsort(idle, kind="stable")])
        self.chances = _scaled(table.produce, table.serve_own, table.take_order.cumsum(axis=1))
        self.steps = np.stack([table.cohorts.up, -table.cohorts.down], axis=-1)
        self.producers_through = table.cohorts.members.cumsum(axis=1)
        self.states = np.zeros(len(seeds), dtype=np.int64)

    def advance(self, run: int, steps: int) -> np.ndarray:
        spent = events.run_joint(
            self.alias,
            self.chances,
            self.steps,
            self.producers_through,
            self.states[run:],
            self.seeds[run:],
            steps,
        )
        return self.table.measures(spent / steps)


class GeneratedRuns:
    """For members whose variability is not the paper's. A step is one generated event."""

    def __init__(self, policy: Policy, seeds: np.ndarray) -> None:
        self.network, self.event_rate = policy.network, generated_event_rate(policy.network)
        empty = start(policy, full=False)
        self.runs = [empty.copy() for _ in seeds]
        self.lucks = [np.random.default_rng(seed) for seed in seeds]

    def advance(self, run: int, steps: int) -> np.ndarray:
        luck, parts = self.lucks[run], -(-steps // _GENERATED_AT_ONCE)
        span, tallies, demand = steps / self.event_rate, [], []
        for _ in range(parts):
            timeline = generated(self.network, span / parts, 1, luck)
            seed = int(luck.integers(2**32))
            tallies.append(self.runs[run].run(timeline, np.zeros((1, 1), dtype=int), seed)[0])
            demand.append(timeline.demand[0])
        return measures_of(self.network, np.sum(tallies, axis=0), np.sum(demand, axis=0), span)
