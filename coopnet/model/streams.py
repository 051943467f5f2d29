"""Each buyer's orders as a stream of their own, and the measures of all the streams together."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from coopnet.model.network import AVAILABLE, BY_BUYER, MOVED_SHARE, ORDER_SHARE, Network


@lru_cache(maxsize=8)
def _for_each_buyer(network: Network) -> tuple[Network, ...]:
    return tuple(network.taking([buyer.name]) for buyer in network.buyers)


def streams_of(network: Network) -> tuple[Network, ...]:
    """For each buyer, the same groups with only its orders. The paper's offer counts as one."""
    return _for_each_buyer(network) if network.has_several_buyers else (network,)


def stream_shares(network: Network) -> np.ndarray:
    """[buyer]: its share of all external orders."""
    if not network.has_several_buyers:
        return np.ones(1)
    return network.buyer_rates @ network.parameters["count"] / network.external_rate


def all_streams(network: Network, by_buyer: Sequence[np.ndarray]) -> np.ndarray:
    """A policy's measures [measure, group], from those that count one buyer's orders each.

    A member is available for as long as it is to the buyer that it favours most.
    """
    if not network.has_several_buyers:
        return by_buyer[0]
    stacked = np.array(by_buyer)
    measures = np.vstack([stacked[0], stacked[:, ORDER_SHARE]])
    for row in (ORDER_SHARE, MOVED_SHARE):
        measures[row] = stream_shares(network) @ stacked[:, row]
    measures[AVAILABLE] = stacked[:, AVAILABLE].max(axis=0)
    return measures


def moved_if_blind(network: Network, measures: np.ndarray) -> np.ndarray:
    """[group]: the `MOVED_SHARE` of these measures, if routing takes no notice of origin."""
    if not network.has_several_buyers:
        return network.moved_if_blind(measures[ORDER_SHARE])
    to_others = stream_shares(network)[:, None] - network.buyer_rates / network.external_rate
    return (to_others * measures[BY_BUYER]).sum(axis=0)
