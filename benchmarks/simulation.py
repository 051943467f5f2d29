"""The simulator, beside the same model in SimPy."""

import random
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import coopnet
from benchmarks.support import Rows, member, random_member, timed
from coopnet import Member, ThresholdPolicy
from coopnet.evaluation.simulation.replications import LocalRuns
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy

_BASE, _RATIONING = 8, 2


def _simpy_run(group: Member, horizon: float) -> tuple[int, float]:
    """Events and profit. As in the product, a finish at full stock counts as an event."""
    import simpy

    world, luck = simpy.Environment(), random.Random(0)
    stocks, changed = [0] * group.count, [0.0] * group.count
    events, earned = 0, 0.0

    def change(unit: int, by: int, price: float) -> None:
        nonlocal earned
        earned += price - group.holding_cost * stocks[unit] * (world.now - changed[unit])
        stocks[unit], changed[unit] = stocks[unit] + by, world.now

    def finish(unit: int) -> None:
        if stocks[unit] < _BASE:
            change(unit, 1, 0.0)

    def own_customer(unit: int) -> None:
        if stocks[unit]:
            change(unit, -1, group.own_price)

    def order() -> None:
        if willing := [unit for unit, stock in enumerate(stocks) if stock > _RATIONING]:
            change(luck.choice(willing), -1, group.external_price)

    def stream(rate: float, happen: Callable[[], None]) -> Iterator[Any]:
        nonlocal events
        while True:
            yield world.timeout(luck.expovariate(rate))
            events += 1
            happen()

    for unit in range(group.count):
        world.process(stream(group.production_rate, partial(finish, unit)))
        world.process(stream(group.own_rate, partial(own_customer, unit)))
    world.process(stream(group.count * group.external_rate, order))
    world.run(horizon)
    return events, earned / horizon


def against_simpy() -> Rows:
    yield "members", "threads", "million events a second", "SimPy", "times SimPy"
    rule = ThresholdPolicy(base_stock=_BASE, rationing_level=_RATIONING)
    for count in (2, 10, 50):
        group = member(5, 3, 4, 100, 50, 15, count=count)
        slow, (events, profit) = timed(partial(_simpy_run, group, 100_000 / count), 3)
        for threads in (1, 2):
            options = {"method": "simulation", "precision": 2e-4, "threads": threads}
            fast, found = timed(partial(coopnet.evaluate, [group], rule, **options), 3)
            assert abs(profit / found.profit - 1) < 0.01
            ours, theirs = found.events / fast / 1e6, events / slow / 1e6
            yield count, threads, f"{ours:.0f}", f"{theirs:.2f}", f"{ours / theirs:.0f}"


def routing_cost() -> Rows:
    yield "different members", "ns an event"
    luck, steps = np.random.default_rng(0), 20_000_000
    for size in (5, 50, 500, 2000):
        network = Network.lumped([random_member(luck, 1.0) for _ in range(size)])
        policy = LocalPolicy.from_thresholds(
            network, np.tile([[10], [1], [0]], size), "highest_stock"
        )
        policy.priority[:] += luck.random(policy.priority.shape)  # a rank for every cell
        runs = LocalRuns(policy, np.ones(1, dtype=np.uint64))
        yield size, f"{1e9 * timed(partial(runs.advance, 0, steps), 3)[0] / steps:.0f}"
