"""The members' parameters for the kernels, with stock limits that grow until they do not matter."""

import numpy as np

from coopnet.model.network import Network

# Enough for most of the paper's cases, and each widening doubles it.
_FIRST_LIMIT = 24
# Over all members, which keeps a kernel's arrays within some 100 MB.
_MOST_CELLS = 2_000_000


class StockRange:
    def __init__(self, network: Network, highest: int) -> None:
        self.highest = min(highest, max(_FIRST_LIMIT, _MOST_CELLS // len(network.groups)))
        trades = network.trades
        self.allowed = np.where(trades, np.nan_to_num(network.column("max_stock"), nan=np.inf), 0)
        self.limits = np.minimum(self.allowed, _FIRST_LIMIT).astype(int)
        self._parameters = network.parameters.copy()
        for name in ("external_rate", "transfer_cost"):
            self._parameters[name] *= network.has_transfer_cost
        # A member that cannot trade stays at 0, but the kernels divide by its production rate.
        self._parameters["production_rate"][~trades] = network.event_rate

    def parameters(self, subsidy: float) -> np.ndarray:
        subsidised = self._parameters.copy()
        subsidised["external_reward"] += subsidy
        return subsidised

    def cramped(self, reached: np.ndarray) -> np.ndarray:
        """Which of the groups that reach their working limit are allowed more."""
        return reached & (self.limits < self.allowed)

    def widen(self, reached: np.ndarray) -> bool:
        grows = self.cramped(reached) & (self.limits < self.highest)
        self.limits[grows] = np.minimum(2 * self.limits, self.allowed)[grows]
        return bool(grows.any())

    def padded(self, table: np.ndarray) -> np.ndarray:
        return np.pad(table, ((0, 0), (0, self.limits.max() + 1 - table.shape[1])))
