"""Answers at other prices from policies already found, since a price changes no stock path.

Where stocks are deep, one policy is nearly the best over a wide range of prices: either it serves
almost every order, or it serves just what is promised. The upper bound shows whether that is so.
"""

from typing import NamedTuple

import numpy as np

from coopnet.model.answers import APPROXIMATE, Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import Network

# A policy will do while it is at most this many times as far from the bound as at its own price.
_FURTHER = 2.0
# Tuning leaves a fill rate some errors above the promise, which costs more at a lower price.
_SPARE_ERRORS = 8


class _Found(NamedTuple):
    answers: Answers
    premium: float


class FoundPolicies:
    """What the policies for some networks achieve. Each question has a single contract."""

    def __init__(self, own_service: str) -> None:
        self.own_service = own_service
        self._found: dict[tuple[Network, float], _Found] = {}

    def copy(self) -> "FoundPolicies":
        other = FoundPolicies(self.own_service)
        other._found = dict(self._found)
        return other

    def add(self, answers: Answers, contract: Contracts) -> None:
        """Keep this answer in place of the last for its network, if it is one that can serve."""
        network = answers.network
        if len(contract) > 1 or not network.is_deep or network.buyers:
            return
        if not np.isnan(answers.total("profit")[0]):
            ((premium, service_level),) = contract
            self._found[network, service_level] = _Found(answers, premium)

    def repriced(self, network: Network, contract: Contracts) -> Answers | None:
        """Return the network's totals under a policy found before, or None if none will do."""
        if not self._found or len(contract) > 1:
            return None
        from coopnet.solvers.index.relaxation import upper_bound  # slow to load

        ((premium, service_level),) = contract
        found = self._found.get((network, service_level))
        if not found:
            return None
        old = found.answers
        old_network = network.with_premium(found.premium)
        new_network = network.with_premium(premium)
        # What the profit gains if every order is served.
        rise = (premium - found.premium) * network.external_rate
        profit = old.total("profit")[0] + rise * old.total("fill_rate")[0]
        added_error = abs(rise) * np.nan_to_num(old.total("fill_rate_error")[0])
        error = np.nan_to_num(old.total("profit_error")[0]) + added_error

        old_gap = upper_bound(old_network, self.own_service, service_level) - old.total("profit")[0]
        bound = upper_bound(new_network, self.own_service, service_level)
        widest_gap = _FURTHER * (old_gap + error) + _SPARE_ERRORS * added_error
        if not bound - profit <= widest_gap:
            return None

        answers = Answers.blank(network, 1, APPROXIMATE)
        answers.methods[:] = "index"
        for name in ("fill_rate", "fill_rate_error", "moved_share"):
            answers.set_total(name, old.total(name))
        answers.set_total("profit", min(profit, bound))
        answers.set_total("profit_error", error)
        answers.set_total("upper_bound", bound)
        return answers
