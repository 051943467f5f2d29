"""Any method, for members whose variability is not the paper's: solved in lots, told in units."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from coopnet.base.errors import InputError
from coopnet.demand.lots import in_lots, level_in_lots, level_in_units
from coopnet.model.answers import APPROXIMATE, OPTIMAL, Answers, Solver
from coopnet.model.network import Network
from coopnet.model.policies import PRODUCE, SERVE_OWN, LocalPolicy, Policy
from coopnet.model.settings import Settings
from coopnet.model.thresholds import LEVEL_FIELDS, ThresholdPolicy

# Chances and priorities that agree to so many decimals are equal.
_DIGITS = 9


def settings_in_lots(settings: Settings, lot: float) -> Settings:
    policy = settings.policy
    if isinstance(policy, ThresholdPolicy):
        thresholds = {name: level_in_lots(policy.levels(name, 1)[0], lot) for name in LEVEL_FIELDS}
        policy = ThresholdPolicy(**thresholds, routing=policy.routing)
    return replace(settings, policy=policy, check_sqa=False)


def _policy_in_units(build: Callable[[], Policy], network: Network) -> LocalPolicy:
    """A member produces as at the lot below its stock, and sells as at the lot above."""
    if not isinstance(policy := build(), LocalPolicy):
        raise InputError("With variability, a network this large gets a policy from index or sqa.")
    edges = level_in_units(np.arange(policy.produce.shape[1]), policy.network.lot)
    stock = np.arange(edges[-1] + 1)
    below, above = np.searchsorted(edges, stock, "right") - 1, np.searchsorted(edges, stock)
    full = stock >= network.column("max_stock")[:, None]
    tables = policy.tables
    return LocalPolicy(network, tables[PRODUCE][:, below] * ~full, *tables[SERVE_OWN:, :, above])


def policy_in_lots(policy: LocalPolicy) -> LocalPolicy:
    """In each lot, a member acts as it does on average over that lot's units."""
    lots = in_lots(policy.network)
    edges = lots.lot * np.arange(-1, math.ceil(max(policy.limits) / lots.lot) + 2)
    tables = np.pad(policy.tables, ((0, 0), (0, 0), (0, math.ceil(2 * lots.lot) + 1)), "edge")
    tables[PRODUCE] *= np.arange(tables.shape[2]) < np.array(policy.limits)[:, None]

    def means(table: np.ndarray, edges: np.ndarray) -> np.ndarray:
        sums = np.pad(table.cumsum(axis=1), ((0, 0), (1, 0)))
        found = np.diff([np.interp(edges, np.arange(len(row)), row) for row in sums]) / lots.lot
        return found.round(_DIGITS)

    selling = (means(table[:, 1:], edges[:-1]) for table in tables[SERVE_OWN:])
    return LocalPolicy(lots, means(tables[PRODUCE], edges[1:]), *selling)


def in_units(answers: Answers, network: Network) -> Answers:
    """`answers` are for `in_lots(network)`. Their bound held only in that approximation."""
    lot, limits = answers.network.lot, network.column("max_stock")
    found = replace(answers, network=network, totals=dict(answers.totals), by_group={})
    found.status = np.where(answers.status == OPTIMAL, APPROXIMATE, answers.status)
    found.totals.pop("upper_bound", None)
    for name, values in answers.by_group.items():
        if name == "mean_stock":
            values = np.where(values * lot > limits, limits, values * lot)
        elif name in ("max_stock", *LEVEL_FIELDS):
            values = level_in_units(values, lot)
            values = np.where(values > limits, limits, values)
        found.by_group[name] = values
    found.policies = {
        offer: partial(_policy_in_units, build, network)
        for offer, build in answers.policies.items()
    }
    return found


class InLots:
    def __init__(
        self, solver: Callable[[Network, Settings], Solver], network: Network, settings: Settings
    ) -> None:
        self.network, lots = network, in_lots(network)
        self.solver, self.lot = solver(lots, settings_in_lots(settings, lots.lot)), lots.lot

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        return in_units(self.solver.solve(premiums * self.lot, service_levels), self.network)
