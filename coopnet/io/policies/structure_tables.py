"""A policy, its distribution and its values as DataFrames, indexed by the members' stocks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from coopnet.evaluation.markov.state_space import StateSpace, count_states
from coopnet.io.policies.policy_export import (
    joint_columns,
    listed_states,
    producers_of,
    refuse_large_table,
)
from coopnet.model.network import Network
from coopnet.model.policies import ORIGIN, JointPolicy

_BUYER = "buyer"


def refuse_if_too_large(network: Network, limits: tuple[int, ...]) -> None:
    """Raise TooLargeError if the table of an exact policy would be too large to hold."""
    states_by_buyer = count_states(network, limits) * len(network.buyer_rates)
    refuse_large_table(states_by_buyer, network.size, network.has_transfer_cost)


def policy_table(policy: JointPolicy) -> pd.DataFrame:
    """Return the actions by stocks, by any origin, and by buyer if there are several."""
    network = policy.network
    names, _ = producers_of(network)
    keys = [f"stock:{name}" for name in names]
    if policy.heeds_origin:
        keys.append(ORIGIN)
    if not network.has_several_buyers:
        return pd.DataFrame(joint_columns(policy)).set_index(keys)
    tables = []
    for buyer, routes in zip(network.buyers, policy.take_order, strict=True):
        columns = joint_columns(replace(policy, take_order=routes))
        tables.append(pd.DataFrame(columns).assign(**{_BUYER: buyer.name}))
    return pd.concat(tables).set_index([*keys, _BUYER]).sort_index()


def by_state(
    policy: JointPolicy, mass: np.ndarray, values: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
    """Return tables of `mass` and `values` [lumped state], and whether their rows are lumped."""
    space = StateSpace(policy.network, policy.limits)
    names, group_of = producers_of(policy.network)
    states, stocks = listed_states(space, space.cohorts(), group_of)
    keys = [f"stock:{name}" for name in names]
    index = pd.DataFrame(stocks, columns=keys).set_index(keys).index
    # Identical members are treated alike, so the rows of one lumped state are equally likely.
    rows_of_state = np.bincount(states)
    distribution = pd.DataFrame({"probability": (mass / rows_of_state)[states]}, index)
    relative_values = pd.DataFrame({"value": values[states]}, index)
    all_states = np.prod(np.array(policy.limits)[group_of] + 1.0)
    return distribution, relative_values, bool(len(states) < all_states)
