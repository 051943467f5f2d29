"""The model, stated once: a Markov decision process in continuous time (eq. 10-21).

A state is the stock of every producer. Events happen at given rates, and at each the network takes
one of the event's actions, or none. An action moves the state and earns a reward; stock costs
money all the time. The aim is the highest long-run profit that keeps the promises.

The method `lp` solves whatever stands here, and the tests hold every fast kernel to it.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from coopnet.model.network import MOVED_SHARE, ORDER_SHARE, OWN_FILL, Network


@dataclass(frozen=True)
class Action:
    """`move` is [state, state], with a 1 where it leads and an empty row where it is impossible."""

    name: str
    producer: int
    move: sparse.csr_array
    reward: float = 0.0
    # The measures of its producer's group to which it adds.
    counts_as: tuple[int, ...] = ()


@dataclass(frozen=True)
class Event:
    """`rate` is one number, or [state]. A `compulsory` event is acted on wherever it can be."""

    rate: float | np.ndarray
    actions: list[Action]
    compulsory: bool = False


@dataclass(frozen=True)
class DecisionProcess:
    """`stocks`, and the `running_rewards` for a unit of time, are [state, producer].

    A promise is a measure and some groups, over which it must add up to the service level.
    """

    network: Network
    stocks: np.ndarray
    events: list[Event]
    running_rewards: np.ndarray
    promises: list[tuple[int, list[int]]]


def step(stocks: np.ndarray, producer: int, units: int) -> sparse.csr_array:
    """The move that changes one producer's stock by `units`, where that stays within its limits."""
    sizes, after = stocks[-1] + 1, stocks[:, producer] + units
    able = np.flatnonzero((after >= 0) & (after < sizes[producer]))
    targets = able + units * math.prod(sizes[producer + 1 :])
    return sparse.csr_array((np.ones(len(able)), (able, targets)), shape=(len(stocks),) * 2)


def decision_process(
    network: Network, limits: tuple[int, ...], own_service: str
) -> DecisionProcess:
    """With a stock limit for each group. Nothing is lumped, and state 0 is empty."""
    producers = network.parameters[network.group_of]
    stocks = np.array(list(itertools.product(*(range(limits[g] + 1) for g in network.group_of))))
    events, keeps, moves = [], [], []
    for i, p in enumerate(producers):
        up, down = step(stocks, i, 1), step(stocks, i, -1)
        events.append(Event(p["production_rate"], [Action(f"make{i}", i, up)]))
        serve = Action(f"own{i}", i, down, p["own_reward"], (OWN_FILL,))
        events.append(Event(p["own_rate"], [serve], compulsory=own_service == "always"))
        reward, moved = p["external_reward"], (ORDER_SHARE, MOVED_SHARE)
        keeps.append(Action(f"order{i}", i, down, reward, (ORDER_SHARE,)))
        moves.append(Action(f"order{i}", i, down, reward - p["transfer_cost"], moved))
    if network.has_transfer_cost:
        for origin, rate in enumerate(producers["external_rate"]):
            takes = [*moves[:origin], keeps[origin], *moves[origin + 1 :]]
            events.append(Event(rate, [replace(a, name=f"{a.name}from{origin}") for a in takes]))
    else:
        events.append(Event(network.external_rate, keeps))
    running_rewards = -producers["holding_cost"] * stocks - producers["fixed_cost"]

    promises = [(ORDER_SHARE, list(range(len(limits))))] if network.external_rate else []
    if own_service == "protected":
        promises += [(OWN_FILL, [g]) for g, group in enumerate(network.groups) if group.own_rate]
    return DecisionProcess(network, stocks, events, running_rewards, promises)
