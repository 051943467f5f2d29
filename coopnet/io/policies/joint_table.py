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
    first_rows,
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
    """The policy in a table that has a stock and three actions for each single producer."""
    producers = [name for member in members for name in producer_names(member)]
    parts = [
        _JointRows(rows, members, producers, faults) for rows in by_origin(table, producers, faults)
    ]
    check_alike([part.actions for part in parts], producers, faults)
    first = parts[0]
    produce, serve_own, take_order = (first.sum_by_cohort(action) for action in first.actions)
    if len(parts) == 1:
        routes = take_order[:, None]
    else:
        for origin, part in enumerate(parts):
            part.check_twins(origin, faults)
        rates = [member.external_rate for member in members for _ in range(member.count)]
        routes = _routes(parts, rates)
    sizes = first.cohort_sizes
    return JointPolicy(first.network, first.limits, produce / sizes, serve_own / sizes, routes)


def _routes(parts: list["_JointRows"], rates: list[float]) -> np.ndarray:
    """A joint policy's `take_order`, as [state, the origin's cohort, the cohort that serves].

    Origins that share a cohort are averaged, weighted by their external rates.
    """
    states, cohorts = parts[0].cohort_sizes.shape
    routes = np.zeros((states, cohorts + 1, cohorts))
    weights = np.zeros((states, cohorts + 1, 1))
    every_state = np.arange(states)
    for origin, (part, rate) in enumerate(zip(parts, rates, strict=True)):
        origin_cohort = part.cohort_of[:, origin]
        weight = rate + TINY
        routes[every_state, origin_cohort] += weight * part.sum_by_cohort(part.actions[TAKE_ORDER])
        weights[every_state, origin_cohort] += weight
    return routes / np.maximum(weights, TINY)


class _JointRows:
    """One origin's rows, in the order of the states. A cohort is identical producers at one stock.

    `actions` is [action, state, producer], `cohort_of` is [state, producer], and `cohort_sizes` is
    [state, cohort], with 1 for an empty cohort.
    """

    def __init__(
        self, table: pd.DataFrame, members: tuple[Member, ...], producers: list[str], faults: Faults
    ) -> None:
        stocks, actions = _joint_numbers(table, producers, faults)
        tops = stocks.max(axis=1)
        combinations = math.prod(int(top) + 1 for top in tops)
        self.network, group_of = _network_of(members, tops, lumped=len(table) < combinations)
        groups = range(len(self.network.groups))
        self.limits = tuple(int(tops[group_of == group].max()) for group in groups)

        incomplete = InputError(
            f"{faults.path}: the {len(table):,} rows do not list each of the {combinations:,} "
            "states once. Give a row for every combination of stocks, or export the policy again."
        )
        # Counting comes first: a wrong table may imply more states than memory holds.
        if count_states(self.network, self.limits) != len(table):
            raise incomplete
        space = StateSpace(self.network, self.limits)
        states = space.index([stocks[group_of == group].T for group in groups])
        if len(np.unique(states)) != len(table):
            raise incomplete

        order = states.argsort()
        cohorts = space.cohorts()
        self.table = table.iloc[order]
        self.actions = actions.transpose(0, 2, 1)[:, order]
        self.cohort_of = cohorts.of_producers(states[order], group_of, stocks.T[order])
        self.cohort_sizes = np.maximum(cohorts.members, 1)

    def sum_by_cohort(self, chances: np.ndarray) -> np.ndarray:
        """From [state, producer] to [state, cohort]."""
        states, cohorts = self.cohort_sizes.shape
        every_state = np.arange(states)
        # The extra column takes the producers that are in no cohort.
        sums = np.zeros((states, cohorts + 1))
        for cohort, chance in zip(self.cohort_of.T, chances.T, strict=True):
            sums[every_state, cohort] += chance
        return sums[:, :-1]

    def check_twins(self, origin: int, faults: Faults) -> None:
        """Refuse rows that pass an order to another producer in the origin's own cohort.

        A policy that lists identical members once cannot tell those two apart.
        """
        is_twin = self.cohort_of == self.cohort_of[:, [origin]]
        is_twin[:, origin] = False
        goes_to_twin = is_twin & (self.actions[TAKE_ORDER] > 0)
        for at in first_rows(goes_to_twin.any(axis=1)):
            faults.add(
                row_at(self.table, at),
                "the order goes to a member just like its origin. Let the origin take it.",
            )
        faults.raise_any()


def _unrounded(chances: np.ndarray) -> np.ndarray:
    """The chances, [producer, row], with rows rescaled that added up to 1 before rounding."""
    sums = chances.sum(axis=0)
    takers = (chances > 0).sum(axis=0)
    # The value of the last decimal that a row's chances show, or 0 if they are not rounded.
    last_place = np.zeros(len(sums))
    for digits in reversed(_ROUNDED_TO):
        is_rounded = (chances == chances.round(digits)).all(axis=0)
        last_place[is_rounded] = 10.0**-digits
    tolerance = takers * last_place / 2 + ROUNDING
    is_near_one = (last_place > 0) & (np.abs(sums - 1) <= tolerance)
    # A sum just below 1 may be meant. It is not, if the order is split equally.
    is_split = (takers > 1) & np.isclose(takers * chances.max(axis=0), sums, rtol=0, atol=1e-12)
    was_one = is_near_one & ((sums > 1) | is_split)
    return chances / np.where(was_one, sums, 1)


def _joint_numbers(
    table: pd.DataFrame, producers: list[str], faults: Faults
) -> tuple[np.ndarray, np.ndarray]:
    """The checked stocks, [producer, row], and actions, [action, producer, row]."""
    fields = ("stock", *ACTIONS)
    names = [f"{field}:{producer}" for field in fields for producer in producers]
    keys = set(map(name_key, names))
    for name in table.columns:
        if name.startswith("stock:") and name_key(name) not in keys:
            faults.add("header", f"{quoted(name)} names no member. Is this the right member table?")
    numbers = numbers_in(table, names, faults).reshape(len(fields), len(producers), -1)
    stocks = numbers[0].astype(int)
    actions = numbers[1:]
    actions[TAKE_ORDER] = _unrounded(actions[TAKE_ORDER])
    for at in first_rows(actions[TAKE_ORDER].sum(axis=0) > 1 + ROUNDING):
        faults.add(row_at(table, at), "take_order adds up to more than 1. Lower it.")
    check_actions(table, faults, stocks, stocks.max(axis=1, keepdims=True), actions)
    return stocks, actions


def _network_of(
    members: tuple[Member, ...], tops: np.ndarray, lumped: bool
) -> tuple[Network, np.ndarray]:
    """The network of a table whose producers have these highest stocks, and each one's group.

    A table is `lumped` if it lists only once the states that swap identical producers.
    """
    if not lumped:
        return Network.apart(members), np.arange(len(tops))
    counts = [member.count for member in members]
    member_tops = tops[np.cumsum(counts) - 1]
    # Members are identical only if their highest stocks are, too.
    limited = [replace(m, max_stock=top) for m, top in zip(members, member_tops, strict=True)]
    network = Network.lumped(limited)
    group_of_member = [part[0] for part in network.parts]
    return replace(network, members=members), np.repeat(group_of_member, counts)
