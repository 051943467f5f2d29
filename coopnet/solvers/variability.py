"""Any method, for members whose variability is not the paper's: solved in lots, told in units."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from coopnet.base.errors import InputError
from coopnet.demand.lots import in_lots, level_in_units
from coopnet.model.answers import APPROXIMATE, OPTIMAL, Answers, Solver
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.policies import PRODUCE, SERVE_OWN, LocalPolicy, Policy
from coopnet.model.settings import Settings
from coopnet.model.thresholds import LEVEL_FIELDS

# Chances and priorities that agree to so many decimals are equal.
_DIGITS = 9


def _policy_in_units(build_policy: Callable[[], Policy], network: Network) -> LocalPolicy:
    """A table in lots, as one in units: produce as at the lot below, and sell as at that above."""
    policy = build_policy()
    if not isinstance(policy, LocalPolicy):
        raise InputError("With variability, a network this large gets a policy from index or sqa.")
    edges = level_in_units(np.arange(policy.produce.shape[1]), policy.network.lot)
    stock = np.arange(edges[-1] + 1)
    lot_below = np.searchsorted(edges, stock, "right") - 1
    lot_above = np.searchsorted(edges, stock)
    full = stock >= network.column("max_stock")[:, None]
    tables = policy.tables
    produce = tables[PRODUCE][:, lot_below] * ~full
    return LocalPolicy.from_tables(network, np.array([produce, *tables[SERVE_OWN:, :, lot_above]]))


def policy_in_lots(policy: LocalPolicy) -> LocalPolicy:
    """A table in units, as one in lots: in each lot, act as on average over that lot's units."""
    lots = in_lots(policy.network)
    edges = lots.lot * np.arange(-1, math.ceil(max(policy.limits) / lots.lot) + 2)
    room = math.ceil(2 * lots.lot) + 1
    tables = np.pad(policy.tables, ((0, 0), (0, 0), (0, room)), "edge")
    tables[PRODUCE] *= np.arange(tables.shape[2]) < np.array(policy.limits)[:, None]

    def means_between(table: np.ndarray, edges: np.ndarray) -> np.ndarray:
        sums = np.pad(table.cumsum(axis=1), ((0, 0), (1, 0)))
        sums_at_edges = [np.interp(edges, np.arange(len(row)), row) for row in sums]
        return (np.diff(sums_at_edges) / lots.lot).round(_DIGITS)

    produce = means_between(tables[PRODUCE], edges[1:])
    selling = [means_between(table[:, 1:], edges[:-1]) for table in tables[SERVE_OWN:]]
    return LocalPolicy.from_tables(lots, np.array([produce, *selling]))


def in_units(of_lots: Answers, network: Network) -> Answers:
    """Answers for the network in lots, told in units. Their bound held only in lots."""
    lot = of_lots.network.lot
    limits = network.column("max_stock")
    answers = of_lots.copy()
    answers.network = network
    answers.status[answers.status == OPTIMAL] = APPROXIMATE
    answers.totals.pop("upper_bound", None)
    for name, stocks in of_lots.by_group.items():
        if name == "mean_stock":
            units = stocks * lot
        elif name in ("max_stock", *LEVEL_FIELDS):
            units = level_in_units(stocks, lot)
        else:
            continue
        answers.set_groups(name, np.where(units > limits, limits, units))
    for at, build_policy in of_lots.policies.items():
        answers.policies[at] = partial(_policy_in_units, build_policy, network)
    return answers


class InLots:
    """A solver of the paper's model, made to solve a network that has a variability."""

    def __init__(
        self, solver: Callable[[Network, Settings], Solver], network: Network, settings: Settings
    ) -> None:
        self.network = network
        self.lots = in_lots(network)
        # The network in lots is not the real one, so a check on it would prove nothing.
        self.solver = solver(self.lots, replace(settings, check_sqa=False))

    def solve(self, contracts: Contracts) -> Answers:
        for_a_lot = replace(contracts, premiums=contracts.premiums * self.lots.lot)
        return in_units(self.solver.solve(for_a_lot), self.network)
