"""A policy table with a row for each state of the network."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from coopnet.base.errors import InputError, quoted
from coopnet.evaluation.markov.state_space import StateSpace, count_states
from coopnet.io.policies.policy_cells import (
    ROUNDING,
    by_origin,
    check_actions,
    check_alike,
    numbers_in,
    row_at,
)
from coopnet.model.member import Member, name_key, producer_names
from coopnet.model.network import Network
from coopnet.model.policies import ACTIONS, TAKE_ORDER, JointPolicy
from coopnet.model.settings import TINY
from coopnet.tables.faults import Faults

# The decimals that a spreadsheet may have kept.
_ROUNDED_TO = range(2, 10)


def joint_policy(table: pd.DataFrame, members: tuple[Member, ...], faults: Faults) -> JointPolicy:
    producers = [name for member in members for name in producer_names(member)]
    parts = [
        _JointRows(rows, members, producers, faults) for rows in by_origin(table, producers, faults)
    ]
    check_alike([list(part.actions) for part in parts], producers, faults)
    first = parts[0]
    produce, serve_own = (first.by_cohort(a) / first.members for a in first.actions[:TAKE_ORDER])
    routes = first.by_cohort(first.actions[TAKE_ORDER])[:, None]
    if len(parts) > 1:
        for origin, part in enumerate(parts):
            part.check_twins(origin, faults)
        routes = _routes(parts, [m.external_rate for m in members for _ in range(m.count)])
    return JointPolicy(first.network, first.limits, produce, serve_own, routes)


def _routes(parts: list["_JointRows"], rates: list[float]) -> np.ndarray:
    """As a joint policy's `take_order`. Origins that share a cohort count by their rates."""
    states, width = parts[0].members.shape
    routes, weights = np.zeros((states, width + 1, width)), np.zeros((states, width + 1, 1))
    for origin, (part, rate) in enumerate(zip(parts, rates, strict=True)):
        at, weight = (np.arange(states), part.cohort_of[:, origin]), rate + TINY
        routes[at] += weight * part.by_cohort(part.actions[TAKE_ORDER])
        weights[at] += weight
    return routes / np.maximum(weights, TINY)


class _JointRows:
    """One origin's rows. `actions` is [action, state, producer], and `cohort_of` the last two."""

    def __init__(
        self, table: pd.DataFrame, members: tuple[Member, ...], producers: list[str], faults: Faults
    ) -> None:
        stocks, actions = _joint_numbers(table, producers, faults)
        tops = stocks.max(axis=1)
        every_state = math.prod(int(top) + 1 for top in tops)
        self.network, group_of = _network_of(members, tops, lumped=len(table) < every_state)
        groups = range(len(self.network.groups))
        self.limits = tuple(int(tops[group_of == group].max()) for group in groups)
        states = np.zeros(0, dtype=np.int64)
        if count_states(self.network, self.limits) == len(table):
            space = StateSpace(self.network, self.limits)
            states = space.index([stocks[group_of == group].T for group in groups])
        if len(np.unique(states)) != len(table):
            raise InputError(
                f"{faults.path}: the {len(table):,} rows do not list each of the {every_state:,} "
                "states once. Give a row for every combination of stocks, or export the policy "
                "again."
            )
        order, cohorts = states.argsort(), space.cohorts()
        self.table, self.actions = table.iloc[order], actions.transpose(0, 2, 1)[:, order]
        self.cohort_of = cohorts.of_producers(states[order], group_of, stocks.T[order])
        self.members = np.maximum(cohorts.members, 1)

    def by_cohort(self, chances: np.ndarray) -> np.ndarray:
        """Sums over each cohort's producers."""
        sums, states = np.zeros((len(chances), self.members.shape[1] + 1)), np.arange(len(chances))
        for cohort, chance in zip(self.cohort_of.T, chances.T, strict=True):
            sums[states, cohort] += chance
        return sums[:, :-1]

    def check_twins(self, origin: int, faults: Faults) -> None:
        """Where identical members are listed once, an order cannot move between equal stocks."""
        twins = self.cohort_of == self.cohort_of[:, [origin]]
        twins[:, origin] = False
        for at in np.flatnonzero((self.actions[TAKE_ORDER] * twins).any(axis=1))[:5]:
            faults.add(
                row_at(self.table, at),
                "the order goes to a member just like its origin. Let the origin take it.",
            )
        faults.raise_any()


def _unrounded(chances: np.ndarray) -> np.ndarray:
    """Of [producer, row], the rows that added up to 1 before a spreadsheet rounded them."""
    sums, takers = chances.sum(axis=0), (chances > 0).sum(axis=0)
    last_place = np.zeros(len(sums))
    for digits in reversed(_ROUNDED_TO):
        last_place[(chances == chances.round(digits)).all(axis=0)] = 10.0**-digits
    is_near = (last_place > 0) & (np.abs(sums - 1) <= takers * last_place / 2 + ROUNDING)
    # A sum just below 1 may be meant. It is not, if the order is split equally.
    is_split = (takers > 1) & np.isclose(takers * chances.max(axis=0), sums, rtol=0, atol=1e-12)
    return chances / np.where(is_near & ((sums > 1) | is_split), sums, 1)


def _joint_numbers(
    table: pd.DataFrame, producers: list[str], faults: Faults
) -> tuple[np.ndarray, np.ndarray]:
    """Stocks, [producer, row], and actions, [action, producer, row]."""
    names = [f"{kind}:{producer}" for kind in ("stock", *ACTIONS) for producer in producers]
    keys = set(map(name_key, names))
    for name in table.columns:
        if name.startswith("stock:") and name_key(name) not in keys:
            faults.add("header", f"{quoted(name)} names no member. Is this the right member table?")
    numbers = numbers_in(table, names, faults).reshape(4, len(producers), -1)
    stocks, actions = numbers[0].astype(int), numbers[1:]
    actions[TAKE_ORDER] = _unrounded(actions[TAKE_ORDER])
    for at in np.flatnonzero(actions[TAKE_ORDER].sum(axis=0) > 1 + ROUNDING)[:5]:
        faults.add(row_at(table, at), "take_order adds up to more than 1. Lower it.")
    check_actions(table, faults, stocks, stocks.max(axis=1, keepdims=True), actions)
    return stocks, actions


def _network_of(
    members: tuple[Member, ...], tops: np.ndarray, lumped: bool
) -> tuple[Network, np.ndarray]:
    """The groups as a table with these highest stocks has them, and each producer's."""
    if not lumped:
        return Network.apart(members), np.arange(len(tops))
    counts = [member.count for member in members]
    pairs = zip(members, tops[np.cumsum(counts) - 1], strict=True)
    network = Network.lumped([replace(member, max_stock=top) for member, top in pairs])
    return replace(network, members=members), np.repeat([p[0] for p in network.parts], counts)
