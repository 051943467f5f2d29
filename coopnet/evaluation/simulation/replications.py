"""Independent runs of one policy, each of which can be continued.

Every class here has a run for each of its `seeds`. `advance(run, steps)` continues one of them,
and returns the measures [measure, group] of those steps. Different runs may advance in different
threads. Kernels get `seeds[run:]`, a view whose first item they update.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from coopnet.demand.timeline import generated, generated_event_rate
from coopnet.evaluation.joint import Tabulated
from coopnet.evaluation.replay.any_policy import start
from coopnet.evaluation.replay.runs import measures_of
from coopnet.evaluation.routing import ranks
from coopnet.evaluation.simulation import events
from coopnet.evaluation.simulation.flow_balance import net_flow
from coopnet.evaluation.simulation.own_fills import own_fill_correction, own_fill_worth
from coopnet.evaluation.simulation.splitting import (
    DEEPEST,
    Sample,
    cell_count,
    new_stack,
    run_split,
)
from coopnet.evaluation.simulation.values import Map, Values, cell_ranges, flows_of, log_masses
from coopnet.model.network import OWN_FILL, Network
from coopnet.model.policies import (
    ORDER_CHANCES,
    PRODUCE,
    SERVE_OWN,
    JointPolicy,
    LocalPolicy,
    Policy,
)
from coopnet.model.streams import all_streams, stream_shares

# Enough events to pay for generating them, in little memory.
_GENERATED_AT_ONCE = 200_000
# Split runs are read at every so many steps, or so many for each producer: neighbours say little
# more. It is made odd, since nearly every step changes the parity of the total stock.
_STRIDE = 61
_STRIDE_PER_PRODUCER = 5
# Among more producers than this, one rare stock adds little to the rarity of the whole state.
_FEW_PRODUCERS = 6
# The most steps of a split run whose draws are held in memory together.
_DRAWN_AT_ONCE = 2_000_000
# The share of a warm-up that runs unsplit, to find which stocks are rare.
_PILOT = 0.15
# A level's rarity is its probability to minus this power, in these units. At 1, every level would
# be seen equally often, and a slight misjudgement would split without end.
_SPLITTING = 0.6
_RARITY_UNIT = 256


def _event_table(network: Network, group_of: np.ndarray, by_origin: bool = False) -> np.ndarray:
    """The alias table of the events, for producers in the order of `group_of` [producer]."""
    producers = network.parameters[group_of]
    own_rates = np.column_stack([producers["production_rate"], producers["own_rate"]])
    order_rates = network.buyer_rates[:, group_of] if by_origin else network.external_rate
    rates = np.append(own_rates, order_rates)
    if not rates.any():
        rates[-1] = 1.0  # something must be drawn, and orders that find no stock change nothing
    return events.alias_table(rates)


def _scaled(*chances: np.ndarray) -> np.ndarray:
    """The `chances` as the kernels' integers, stacked along a last axis."""
    return np.round(np.stack(chances, axis=-1) * events.CERTAIN).astype(np.uint64)


class _Encoded(NamedTuple):
    """A local policy, as the first four arguments of `run_local` and `run_split`."""

    alias: np.ndarray
    chances: np.ndarray
    rank_of: np.ndarray
    keep_rank_of: np.ndarray | None


def _encoded(policy: LocalPolicy) -> _Encoded:
    network = policy.network
    tables = policy.tables.reshape(-1, policy.produce.size)
    rank_of, keep_rank_of = ranks(policy)
    return _Encoded(
        _event_table(network, network.group_of, policy.heeds_origin),
        _scaled(tables[PRODUCE], tables[SERVE_OWN], *tables[ORDER_CHANCES]),
        rank_of,
        keep_rank_of if policy.heeds_origin else None,
    )


def _encoded_by_buyer(policy: LocalPolicy) -> tuple[_Encoded, np.ndarray]:
    """A policy for several buyers as `run_local` takes it, and their `first_words`."""
    network = policy.network
    cells = policy.produce.size
    words = cells // events.RANKS_PER_WORD + 1  # a buyer has at most a rank for each cell
    first_words = np.arange(len(network.buyers), dtype=np.uint64) * np.uint64(words)
    chances = np.zeros((len(first_words), cells, events.KEEP + 1), dtype=np.uint64)
    both_ranks = []
    for buyer, part in enumerate(policy.by_buyer):
        scaled = _encoded(part).chances
        chances[buyer, :, : scaled.shape[1]] = scaled
        both_ranks.append(np.array(ranks(part)) + first_words[buyer] * events.RANKS_PER_WORD)
    rank_of, keep_rank_of = np.hstack(both_ranks)
    alias = _event_table(network, network.group_of, by_origin=True)
    return _Encoded(alias, np.vstack(list(chances)), rank_of, keep_rank_of), first_words


def _queue_room(policy: LocalPolicy, rank_of: np.ndarray) -> np.ndarray:
    """[rank]: the most producers that can have it: all those of the groups that ever do."""
    groups, width = policy.produce.shape
    group_of_cell = np.arange(len(rank_of)) // width % groups
    pairs = np.unique(rank_of.astype(int) * groups + group_of_cell)
    rank, group = np.divmod(pairs, groups)
    return np.bincount(rank, policy.network.parameters["count"][group])


class LocalRuns:
    """Runs of a local policy, for a network of any size. They start empty."""

    def __init__(self, policy: LocalPolicy, seeds: np.ndarray) -> None:
        self.policy = policy
        self.by_buyer = policy.by_buyer
        self.seeds = seeds
        network = policy.network
        self.first_words = None
        if network.has_several_buyers:
            self.encoded, self.first_words = _encoded_by_buyer(policy)
        else:
            self.encoded = _encoded(policy)
        empty_cells = network.group_of * policy.produce.shape[1]
        room = _queue_room(policy, self.encoded.rank_of)
        last_ranks = self.encoded.rank_of[:: policy.produce.size].tolist()  # those of no stock
        self.cells = [empty_cells.astype(np.uint64) for _ in seeds]
        self.queues = [events.starting_queues(room, network.size, last_ranks) for _ in seeds]
        self.own_worth: np.ndarray | None = None
        # [run]: summed over its steps.
        self.net_flows = np.zeros(len(seeds))

    def _shares(self, run: int, steps: int) -> np.ndarray:
        """Continue a run. Returns [buyer, (time, taken, moved), group, stock], for `measures`."""
        shape = (-1, *self.policy.produce.shape)
        state = (self.cells[run], self.queues[run], self.seeds[run:])
        spent, taken, moved, offered = events.run_local(
            *self.encoded, self.first_words, *state, steps
        )
        taken = taken.reshape(shape)
        time = np.broadcast_to(spent.reshape(shape)[0] / steps, taken.shape)
        if self.encoded.keep_rank_of is None:
            moved = self.policy.network.moved_if_blind(taken[0].T).T
        orders = np.maximum(offered, 1)[:, None, None]
        return np.stack([time, taken / orders, moved.reshape(shape) / orders], axis=1)

    def _pooled(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The time and the orders taken in these `_shares`, for all buyers together."""
        time, taken, _ = np.tensordot(stream_shares(self.policy.network), shares, axes=1)
        return time, taken

    def warm_up(self, steps: int, map_runs: Map) -> None:
        """Advance every run, and fit what takes most of the noise out of the own fill rates."""
        by_run = map_runs(partial(self._shares, steps=steps), range(len(self.seeds)))
        time, taken = self._pooled(np.mean(list(by_run), axis=0))
        self.own_worth = own_fill_worth(self.policy, time, taken)

    def advance(self, run: int, steps: int) -> np.ndarray:
        shares = self._shares(run, steps)
        by_buyer = [part.measures(*own) for part, own in zip(self.by_buyer, shares, strict=True)]
        measures = all_streams(self.policy.network, by_buyer)
        time, taken = self._pooled(shares)
        self.net_flows[run] += steps * net_flow(self.policy, time, taken)
        if self.own_worth is not None:
            measures[OWN_FILL] += own_fill_correction(self.policy, time, taken, self.own_worth)
        return measures


class SplitRuns:
    """Runs for members with deep stocks: split where states are rare, and corrected.

    A pilot starts at stocks from empty to full, and so soon sees all of them. The runs then start
    again, spread over the long-run distribution of the total that it shows. Call `warm_up` first.
    """

    def __init__(self, policy: LocalPolicy, seeds: np.ndarray, map_runs: Map) -> None:
        self.policy = policy
        self.seeds = seeds
        self.map_runs = map_runs
        self.encoded = _encoded(policy)
        network = policy.network
        width = policy.produce.shape[1]
        self.stride = max(_STRIDE, _STRIDE_PER_PRODUCER * network.size) | 1
        self.dilution = max(network.size / _FEW_PRODUCERS, 1)

        full = np.array(policy.limits)[network.group_of]
        stocks = np.outer(np.linspace(0, 1, len(seeds)), full).astype(int)
        producer_cells = width * network.group_of + stocks
        total_cells = policy.produce.size + stocks.sum(axis=1)
        self.stacks = [new_stack(cells) for cells in np.column_stack([producer_cells, total_cells])]
        # Nothing is rare yet, so the pilot does not split.
        self.rarity_of = np.zeros(cell_count(network, width), dtype=np.int64)
        self.usual_rarity = 1
        self.values: Values | None = None

    def _draws(self, run: int, steps: int) -> Sample:
        """Continue a run, and return its draws with their weights as they are."""
        cells, weights = run_split(
            *self.encoded,
            self.rarity_of,
            self.usual_rarity,
            self.stacks[run],
            self.seeds[run:],
            max(steps // self.stride, 1),
            self.stride,
        )
        return Sample(cells, weights)

    def sample(self, steps: int) -> Sample:
        """The draws from so many more steps of each run, one run after another."""
        by_run = list(self.map_runs(partial(self._draws, steps=steps), range(len(self.seeds))))
        cells = np.concatenate([draws.cells for draws in by_run])
        weights = np.concatenate([draws.weights for draws in by_run])
        return Sample(cells, weights / weights.sum())

    def warm_up(self, steps: int) -> Values:
        """Find which stocks are rare, and fit and return the `values` that correct the measures."""
        pilot_steps = int(_PILOT * steps)
        pilot = self.sample(pilot_steps)
        log_mass = log_masses(self.policy, flows_of(self.policy, pilot))
        starts = self._usual_states(pilot, log_mass)
        self.stacks = [new_stack(cells) for cells in starts]

        log_rarity = np.minimum(-_SPLITTING * log_mass, DEEPEST * np.log(2))
        rarity = _RARITY_UNIT * np.exp(log_rarity)
        rarity[self.policy.produce.size :] *= self.dilution  # the total's, which must still count
        self.rarity_of = rarity.astype(np.int64)
        self.usual_rarity = int(np.median(self.rarity_of[starts].sum(axis=1)))
        sample = self.sample(steps - pilot_steps)
        self.values = Values(self.policy, sample, len(self.seeds), self.map_runs)
        return self.values

    def _usual_states(self, pilot: Sample, log_mass: np.ndarray) -> np.ndarray:
        """The cells of a draw for each run, at evenly spaced quantiles of the total stock."""
        runs = len(self.seeds)
        total_range = cell_ranges(self.policy)[-1]
        cumulative = np.exp(log_mass[total_range]).cumsum()
        quantiles = cumulative[-1] * (np.arange(runs) + 0.5) / runs
        totals = total_range.start + cumulative.searchsorted(quantiles)
        # The latest draws nearest to those totals, since early ones may still be settling.
        latest_first = pilot.cells[::-1]
        nearest = [abs(latest_first[:, -1] - total).argmin() for total in totals]
        return latest_first[nearest]

    def advance(self, run: int, steps: int) -> np.ndarray:
        assert self.values
        parts = math.ceil(steps / _DRAWN_AT_ONCE)
        sums = np.zeros(self.values.worth.shape[1:])
        weight = 0.0
        for _ in range(parts):
            draws = self._draws(run, steps // parts)
            sums += self.values.measures(flows_of(self.policy, draws))
            weight += draws.weights.sum()
        return sums / weight


class JointRuns:
    """Runs of a joint policy. They start empty."""

    def __init__(self, policy: JointPolicy, seeds: np.ndarray) -> None:
        table = Tabulated(policy)
        self.table = table
        self.seeds = seeds
        # Producers that hold no stock have no cohort, so they go last, where none reaches them.
        group_of = policy.network.group_of
        stockless = np.array(policy.limits)[group_of] == 0
        self.alias = _event_table(policy.network, group_of[np.argsort(stockless, kind="stable")])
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
    """Replays of generated orders, for members whose variability is not the paper's.

    They start empty, and a step is one generated event.
    """

    def __init__(self, policy: Policy, seeds: np.ndarray) -> None:
        self.network = policy.network
        self.event_rate = generated_event_rate(policy.network)
        empty = start(policy, full=False)
        self.runs = [empty.copy() for _ in seeds]
        self.rngs = [np.random.default_rng(seed) for seed in seeds]

    def advance(self, run: int, steps: int) -> np.ndarray:
        rng = self.rngs[run]
        parts = math.ceil(steps / _GENERATED_AT_ONCE)
        span = steps / self.event_rate
        only_period = np.zeros((1, 1), dtype=int)
        tallies = []
        demand = []
        for _ in range(parts):
            timeline = generated(self.network, span / parts, 1, rng)
            seed = int(rng.integers(2**32))
            tallies.append(self.runs[run].run(timeline, only_period, seed)[0])
            demand.append(timeline.demand[0])
        return measures_of(self.network, np.sum(tallies, axis=0), np.sum(demand, axis=0), span)
