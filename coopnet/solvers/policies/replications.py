"""Independent runs of one policy, each of which can be continued."""

import numpy as np

from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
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
from coopnet.solvers.policies import events
from coopnet.solvers.policies.joint import Tabulated
from coopnet.solvers.replay.any_policy import start
from coopnet.solvers.replay.runs import measures_of
from coopnet.solvers.replay.timeline import generated, generated_event_rate

# Enough events to pay for generating them, in little memory.
_GENERATED_AT_ONCE = 200_000


def _alias(network: Network, group_of: np.ndarray, by_origin: bool = False) -> np.ndarray:
    producers = network.parameters[group_of]
    own = np.column_stack([producers["production_rate"], producers["own_rate"]])
    rates = np.append(own, producers["external_rate"] if by_origin else network.external_rate)
    rates[-1] += not rates.any()
    return events.alias_table(rates)


def _scaled(*chances: np.ndarray) -> np.ndarray:
    return np.round(np.stack(chances, axis=-1) * events.CERTAIN).astype(np.uint64)


class LocalRuns:
    def __init__(self, policy: LocalPolicy, seeds: np.ndarray) -> None:
        self.policy, self.seeds = policy, seeds
        groups, width = policy.produce.shape
        group_of = policy.network.group_of
        self.alias = _alias(policy.network, group_of, policy.heeds_origin)
        tables = policy.tables.reshape(-1, groups * width)
        self.chances = _scaled(tables[PRODUCE], tables[SERVE_OWN], *tables[TAKE_ORDER::2])

        standings = np.where(tables[TAKE_ORDER::2] > 0, -tables[PRIORITY::2], np.inf)
        ranked, rank_of = np.unique(standings[0], return_inverse=True)
        # A member keeps its own order unless a queue before its rank is in use.
        keep_rank_of = np.where(standings < np.inf, ranked.searchsorted(standings), len(ranked))[1:]
        keep_ranks = keep_rank_of[0].astype(np.uint64) if policy.heeds_origin else None
        self.ranks = rank_of.astype(np.uint64), keep_ranks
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
        self.states = [tuple(part.astype(np.uint64) for part in empty) for _ in seeds]

    def advance(self, run: int, steps: int) -> np.ndarray:
        """Continue a run, and return the measures of this stretch."""
        policy = self.policy
        spent, taken, moved, offered = events.run_local(
            self.alias, self.chances, *self.ranks, self.states[run], self.seeds[run:], steps
        )
        shape = policy.produce.shape
        time = spent.reshape(shape) / (steps * policy.network.parameters["count"][:, None])
        found = np.empty((MEASURES, shape[0]))
        found[OWN_FILL] = (time * policy.serve_own).sum(axis=1)
        found[ORDER_SHARE] = taken.reshape(shape).sum(axis=1) / max(offered, 1)
        found[MOVED_SHARE] = (
            moved.reshape(shape).sum(axis=1) / max(offered, 1)
            if policy.heeds_origin
            else policy.network.moved_if_blind(found[ORDER_SHARE])
        )
        found[MEAN_STOCK] = time @ np.arange(shape[1])
        found[AVAILABLE] = (time * policy.willing).sum(axis=1)
        return found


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
