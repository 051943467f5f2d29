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

from coopnet.model.network import MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL, Network


@dataclass(frozen=True)
class Action:
    """What one producer can do at an event.

    `move` is [state, state], with a 1 where it leads and an empty row where it is impossible.
    """

    name: str
    producer: int
    move: sparse.csr_array
    reward: float = 0.0
    # The measures of its producer's group to which it adds.
    counts_as: tuple[int, ...] = ()


@dataclass(frozen=True)
class Event:
    """Something that happens at `rate`, which is one number or [state], and allows `actions`.

    A `compulsory` event is acted on wherever it can be.
    """

    rate: float | np.ndarray
    actions: list[Action]
    compulsory: bool = False


@dataclass(frozen=True)
class DecisionProcess:
    """A network's states, events, rewards and promises.

    `stocks`, and the `running_rewards` for a unit of time, are [state, producer].
    A promise is a measure and some groups, over which it must add up to its promised level.
    """

    network: Network
    stocks: np.ndarray
    events: list[Event]
    running_rewards: np.ndarray
    promises: list[tuple[int, list[int]]]


def step(stocks: np.ndarray, producer: int, units: int) -> sparse.csr_array:
    """Return the move that changes a producer's stock by `units`, where its limits allow that."""
    states = len(stocks)
    sizes = stocks[-1] + 1
    after = stocks[:, producer] + units
    sources = np.flatnonzero((after >= 0) & (after < sizes[producer]))
    stride = math.prod(sizes[producer + 1 :])
    targets = sources + units * stride
    return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(states, states))


def _order_events(
    network: Network, origin_rates: np.ndarray, keeps: list[Action], transfers: list[Action]
) -> list[Event]:
    """Return the events of one buyer's orders, which come at `origin_rates` [producer]."""
    # They are one stream, unless it matters to whom they came.
    if not network.has_transfer_cost:
        return [Event(origin_rates.sum(), keeps)]
    events = []
    for origin, rate in enumerate(origin_rates):
        actions = list(transfers)
        actions[origin] = keeps[origin]
        actions = [replace(action, name=f"{action.name}from{origin}") for action in actions]
        events.append(Event(rate, actions))
    return events


def _for_buyer(action: Action, network: Network, buyer: int) -> Action:
    """Return the action on an order of one of several buyers, which has a price and a measure."""
    return replace(
        action,
        name=f"{action.name}for{buyer}",
        reward=action.reward - network.discounts[buyer],
        counts_as=(*action.counts_as, MEASURES + buyer),
    )


def decision_process(
    network: Network, limits: tuple[int, ...], own_service: str
) -> DecisionProcess:
    """State the model, with a stock limit for each group. Nothing is lumped; state 0 is empty."""
    producers = network.parameters[network.group_of]
    levels = [range(limits[group] + 1) for group in network.group_of]
    stocks = np.array(list(itertools.product(*levels)))
    running_rewards = -producers["holding_cost"] * stocks - producers["fixed_cost"]

    events = []
    keeps = []  # a producer serves an external order that came to it
    transfers = []  # or one that came to another
    for i, producer in enumerate(producers):
        up = step(stocks, i, 1)
        down = step(stocks, i, -1)
        make = Action(f"make{i}", i, up)
        events.append(Event(producer["production_rate"], [make]))
        serve = Action(f"own{i}", i, down, producer["own_reward"], (OWN_FILL,))
        events.append(Event(producer["own_rate"], [serve], compulsory=own_service == "always"))
        reward = producer["external_reward"]
        keeps.append(Action(f"order{i}", i, down, reward, (ORDER_SHARE,)))
        net_reward = reward - producer["transfer_cost"]
        transfers.append(Action(f"order{i}", i, down, net_reward, (ORDER_SHARE, MOVED_SHARE)))

    promises = []
    everyone = list(range(len(limits)))
    if network.has_several_buyers:
        for buyer, origin_rates in enumerate(network.buyer_rates[:, network.group_of]):
            for event in _order_events(network, origin_rates, keeps, transfers):
                actions = [_for_buyer(action, network, buyer) for action in event.actions]
                events.append(replace(event, actions=actions))
            promises.append((MEASURES + buyer, everyone))
    else:
        events += _order_events(network, producers["external_rate"], keeps, transfers)
        if network.external_rate:
            promises.append((ORDER_SHARE, everyone))
    if own_service == "protected":
        promises += [(OWN_FILL, [g]) for g, group in enumerate(network.groups) if group.own_rate]
    return DecisionProcess(network, stocks, events, running_rewards, promises)
